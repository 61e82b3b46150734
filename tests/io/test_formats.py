"""Other tables of the publishers' layouts, with made-up numbers."""

import gzip

import numpy as np
import pytest

from mortality_sklearn.panel import select
from tests.io.helpers import read


def hmd(title, years, ages=("0", "1-4", "5+"), values="10.00 20.00 30.00"):
    lines = [f"  {year}  {age}  {values}" for year in years for age in ages]
    return "\n".join(
        [f"{title}\tLast modified: 1 May 2020", "", "Year Age Female Male Total", *lines, ""]
    )


def test_hmd_periods_drop_a_short_first_one_and_point_out_a_short_last_one(file):
    periods = "1947-1949", "1950-1954", "1955-1959", "1960-1962"
    text = hmd("Ruritania, Death rates (period 5x5), ", periods, values="0.1 0.2 0.15")
    panel, notes = read(file(text, "download.txt"))
    assert panel.index.tolist() == [1950, 1955, 1960]
    assert panel.loc[1955, ("Ruritania", "male", 5)] == 0.2
    assert "partial first period, 1947-1949" in notes and "1960-1962, is partial" in notes


@pytest.mark.parametrize(
    ("title", "name"), [("X, Death rates (cohort 1x1), ", "a.txt"), ("", "SWE.cMx_1x1.txt")]
)
def test_hmd_cohort_files_are_not_taken_for_calendar_years(file, title, name):
    with pytest.raises(ValueError, match="years of birth"):
        read(file(hmd(title, [1900, 1901], values="0.1 0.2 0.15"), name))


def test_deaths_where_the_population_is_zero_have_no_exposure(file):
    deaths = file(hmd("X, Deaths (period 5x1), ", [2000], values="1.00 1.00 2.00"), "a.txt")
    people = hmd("X, Population size (abridged)", [2000, 2001]).replace("5+  10.00", "5+  0.00")
    panel, notes = read(deaths, file(people, "b.txt"))
    assert np.isnan(panel.loc[2000, ("exposure", "X", "female", 5)])
    assert panel.loc[2000, ("exposure", "X", "male", 5)] == 20
    assert "population of 0 in 1 cell" in notes


def test_an_hmd_file_without_its_oldest_ages_is_not_open_ended(file):
    text = hmd("X, Death rates (period 1x1), ", [2000, 2001], ("60", "61", "62"), "0.1 0.2 0.15")
    assert read(file(text))[0].attrs["age_limit"] == 63


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (hmd("Y, Exposure to risk (period 5x1)", [2000, 2001]), "no file has the exposure of X"),
        (hmd("X, Exposure to risk (period 5x1)", [1990, 1991]), "years do not line up"),
        (hmd("X, Exposure to risk (period 5x5)", ["2000-2004"]), "years do not line up"),
        (hmd("X, Exposure to risk (period 5x1)", [2000], ("0-4", "5+")), "ages do not line up"),
        (hmd("Y, Deaths (period 5x1)", [2000, 2001]), "deaths without exposure"),
    ],
)
def test_deaths_and_exposures_that_do_not_line_up_say_so(file, second, message):
    deaths = file(hmd("X, Deaths (period 5x1)", [2000, 2001]), "a.txt")
    with pytest.raises(ValueError, match=message):
        read(deaths, file(second, "b.txt"))


WONDER = """\
"Notes","State","State Code","Gender","Gender Code","Year","Year Code","Ten-Year Age Groups",\
"Ten-Year Age Groups Code",Deaths,Population,Crude Rate,% of Total Deaths
,"Utah","49","Female","F","2019","2019","< 1 year","1",120,24000,500.0,1%
,"Utah","49","Female","F","2019","2019","1-84 years","1-84",15,1500000,1.0 (Unreliable),1%
,"Utah","49","Female","F","2019","2019","85+ years","85+",3000,20000,15000.0,98%
"Total","Utah","49","Female","F","2019","2019",,,3135,1544000,203.0,100%
,"Utah","49","Female","F","2020 ","2020","< 1 year","1",110,22000,500.0,1%
"Total",,,,,,,,,3245,1566000,207.2,100%
"---"
"Calculate Rates Per: 100,000"
"""


def test_wonder_totals_are_left_out_and_hidden_rows_are_missing(file):
    panel, notes = read(file(WONDER))
    deaths = select(panel, state="Utah", sex="female")["deaths"]
    np.testing.assert_array_equal(deaths, [[120, 15, 3000], [110, np.nan, np.nan]])
    assert (
        "2 rows of totals" in notes
        and "no row for 2 cells" in notes
        and "age_limit" not in panel.attrs
    )


def test_wonder_crude_rates_are_scaled_where_there_is_no_population(file):
    panel, _ = read(file(WONDER.replace(",Population,", ",Other,")))
    np.testing.assert_allclose(panel.loc[2019], [0.005, 0.00001, 0.15])


def test_wpp_csv_counts_are_in_thousands(file):
    def table(measure, values):
        head = "LocID,Notes,ISO3_code,Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart"
        lines = [
            f"4,,AFG,Afghanistan,2,Medium,{year},{year}.5,{age},{age[0]},{values}"
            for year in (2021, 2022)
            for age in ("0-4", "5+")
        ]
        return "\n".join([f"{head},{measure}Male,{measure}Female,{measure}Total", *lines, ""])

    deaths = file(table("Death", "1.5,1.25,2.75"), "WPP2022_DeathsByAge.csv")
    people = file(table("Pop", "300.5,200.25,500.75"), "WPP2022_PopulationByAge.csv")
    panel, notes = read(deaths, people)
    assert panel.loc[2021, (slice(None), "Afghanistan", "female", 5)].tolist() == [1250, 200250]
    assert "thousands" in notes and "years from 2022 are projections" in notes


def tsv(first, rows):
    lines = [f"{first}\\TIME_PERIOD\t2018 \t2019 ", *("\t".join(row) for row in rows)]
    return "\n".join(lines) + "\n"


def eurostat_counts(scale):
    """Ages to 79 and an open class in 2018, and to 80 and an open class in 2019."""
    ages = {"TOTAL": (999, 999), "UNK": (0, 0), "Y_LT1": (5, 6), "Y_OPEN": (70, 50)}
    ages |= {f"Y{age}": (age, age) for age in range(1, 80)}
    rows = [(f"A,NR,F,{age},AT", f"{a * scale} ", f"{b * scale} p") for age, (a, b) in ages.items()]
    rows.append(("A,NR,F,Y80,AT", ": ", f"{30 * scale} ep"))
    return tsv("freq,unit,sex,age,geo", sorted(rows))


@pytest.mark.parametrize("names", [("estat_demo_magec", "estat_demo_pjan"), ("a", "b")])
def test_eurostat_open_class_starts_where_each_years_ages_stop(file, names):
    deaths = file(gzip.compress(eurostat_counts(1).encode()), f"{names[0]}.tsv.gz")
    panel, notes = read(deaths, file(eurostat_counts(100), f"{names[1]}.tsv"))
    counts = select(panel, country="AT", sex="female")
    assert counts["deaths"][[0, 79, 80]].to_numpy().tolist() == [[5, 79, 70], [6, 79, 80]]
    assert counts["exposure"][80].tolist() == [7000, 8000] and "age_limit" not in panel.attrs
    assert "provisional" in notes and "1 January" in notes and "totals" in notes


def test_eurostat_life_table_gives_its_death_rates(file):
    indicators = {"DEATHRATE": "0.25", "LIFEXP": "4.0", "PROBDEATH": "0.22"}
    rows = [
        (f"A,{name},T,{age},{geo}", f"{value} ", ": " if geo == "BE" else f"{value} b")
        for name, value in indicators.items()
        for age in ("Y83", "Y84", "Y_GE85")
        for geo in ("AT", "BE")
    ]
    panel, _ = read(file(tsv("freq,indic_de,sex,age,geo", rows), "data.tsv"))
    np.testing.assert_array_equal(panel, [[0.25] * 6, [0.25] * 3 + [np.nan] * 3])
    assert panel.columns[-1] == ("BE", "total", 85)


@pytest.mark.parametrize(
    ("header", "line", "ages", "country"),
    [
        (
            "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "ESTAT:{flow}(1.0),01/02/24 23:00:00,A,NR,M,{age},AT,{year},{value},p",
            ["Y_LT5", "Y5-9", "Y_GE10"],
            "AT",
        ),
        (
            "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "ESTAT:{flow}(1.0),01/02/24,Annual,Number,Males,{age},Austria,{year},{value},",
            ["Less than 5 years", "From 5 to 9 years", "10 years or over"],
            "Austria",
        ),
        (
            "DATAFLOW,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "ESTAT:{flow}(1.0),A:Annual,NR:Number,M:Males,{age},AT:Austria,{year},{value},",
            ["Y_LT5:Less than 5 years", "Y5-9:From 5 to 9 years", "Y_OPEN:Open-ended age class"],
            "AT",
        ),
        (
            "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,freq,Time frequency,sex,Sex,age,Age class,geo,"
            "Geopolitical entity (reporting),TIME_PERIOD,Time,OBS_VALUE,Observation value",
            "dataflow,ESTAT:{flow}(1.0),Name,A,Annual,M,Males,{age},Text,AT,Austria,{year},,{value},",
            ["Y_LT5", "Y5-9", "Y_GE10"],
            "AT",
        ),
    ],
)
def test_eurostat_sdmx_with_codes_or_labels(file, header, line, ages, country):
    def table(flow, scale):
        lines = [
            line.format(flow=flow, age=age, year=year, value=scale * (at + 1))
            for at, age in enumerate(ages)
            for year in (2018, 2019)
        ]
        return file("\n".join([header, *lines, ""]), f"{scale}.csv")

    panel, notes = read(table("DEMO_PJANGROUP", 500), table("DEMO_MAGEC", 10))
    counts = select(panel, country=country, sex="male")
    assert counts.loc[2019].tolist() == [10, 20, 30, 500, 1000, 1500]
    assert counts["deaths"].columns.tolist() == [0, 5, 10] and "nothing says" not in notes


def test_a_bulk_eurostat_file_starts_with_hundreds_of_totals(file):
    ages = {"TOTAL": "0.2", "Y84": "0.1", "Y_GE85": "0.3"}
    rows = [(f"DEATHRATE,T,{a},R{n}", v, v) for a, v in ages.items() for n in range(250)]
    panel, _ = read(file(tsv("indic_de,sex,age,geo", rows)), where={"country": ["R7", "R9"]})
    assert panel.to_numpy().tolist() == [[0.1, 0.3, 0.1, 0.3]] * 2


def test_an_age_that_wonder_hid_in_every_year_is_missing(file):
    text = WONDER.replace("1-84", "5-84")
    with pytest.raises(ValueError, match="gap"):
        read(file(text))
    panel, _ = read(file(text + '"Show Suppressed: False"\n'))
    deaths = select(panel, state="Utah", sex="female")["deaths"]
    np.testing.assert_array_equal(deaths.loc[2019], [120, np.nan, 15, 3000])
