"""One life table and its counts, in the layouts of offices whose files the tests do not have."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.panel import combine
from tests.io.helpers import AGES, YEARS, assert_same, counts, deaths, exposure, read, tidy

SEXES = {"female": 1, "male": 2}
BY_SEX = combine({sex: n * counts() for sex, n in SEXES.items()}, name="sex")

Q = np.append(-np.expm1(-4e-5 * np.exp(0.092 * np.arange(120))), 1)
LX = np.cumprod(np.append(1e5, 1 - Q[:-1]))
EX = np.cumsum((LX * (1 - Q / 2))[::-1])[::-1] / LX


def lines(header, line, ages=AGES, **own):
    """A line for each sex, year and age, with deaths `d` and population `p`."""
    rows = (
        line.format(s=sex, n=n, y=y, a=label, d=n * deaths(y, a), p=n * exposure(y, a), **own)
        for sex, n in SEXES.items()
        for y in YEARS
        for a, label in zip(AGES, ages.values(), strict=True)
    )
    return "\n".join([header, *rows, ""])


def e0(panel):
    return np.ravel(life_expectancy(panel))


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            "DATAFLOW,MEASURE: Measure,SEX: Sex,AGE: Age,TIME_PERIOD: Time Period,OBS_VALUE",
            "DF,4: Deaths,{n}: {s},A: {a},{y},{d}\nDF,7: Population,{n}: {s},A: {a},{y},{p}",
        ),
        (
            "STRUCTURE,MEASURE,Measure,SEX,Sex,AGE,Age,TIME_PERIOD,Time period,OBS_VALUE,UNIT_MULT",
            "X,D,Deaths,{n},{s},Y{a},{a},{y},,{d}0,-1\nX,P,Population,{n},{s},Y{a},{a},{y},,{p},0",
        ),
        (
            "STATISTIC,Statistic Label,TLIST(A1),Year,SEX,Sex Label,C02,Age,UNIT,VALUE",
            "D,Deaths,{y},{y},{n},{s},Y{a},{a},No,{d}\nP,Population,{y},{y},{n},{s},Y{a},{a},No,{p}",
        ),
        (
            "Indicator,Location,Period,Dim1 type,Dim1,Dim2 type,Dim2,FactValueNumeric,Value",
            "Deaths,X,{y},Sex,{s},Age,{a},{d},0\nPopulation,X,{y},Sex,{s},Age,{a},{p},0",
        ),
        (
            "tab_code,表章項目,cat01_code,性別,cat02_code,年齢,time_code,時間軸(年次),value",
            "1,死亡数,{n},{s},0,{a}歳,0,{y}年,{d}\n2,人口,{n},{s},0,{a}歳,0,{y}年,{p}",
        ),
    ],
)
def test_labels_are_read_and_not_their_codes(file, header, line):
    np.testing.assert_allclose(read(file(lines(header, line)))[0], BY_SEX)


def test_values_under_the_title_and_labels_after_their_codes(file):
    ages = {a: f"{a:03} {label} år" for a, label in (AGES | {1: "1", 5: "2", 85: "3"}).items()}
    paths = [
        file(lines(f"kjønn;alder;år;{title}, etter alder", "{n} {s};{a};{y};" + value, ages), name)
        for title, value, name in [("1: Døde", "{d}", "a.csv"), ("2: Befolkning", "{p}", "b.csv")]
    ]
    np.testing.assert_allclose(read(paths)[0], BY_SEX)


def test_of_several_counts_a_year_that_of_july_is_read(file):
    line = "{s};{a};1 de enero de {y};1\n{s};{a};1 de julio de {y};{p}"
    people = file(lines("Sexo;Edad;Periodo;Total", line), "a.csv")
    assert_same(read(file(lines("sex,age,year,deaths", "{s},{a},{y},{d}")), people)[0], BY_SEX)


def test_parts_of_years_are_named(file):
    with pytest.raises(ValueError, match="'2019Q3' is part of a year"):
        read(file("Population\nAge,2019Q3,2020Q3\n0,5,5\n1+,50,50\n"))


def test_the_description_packed_with_a_table_is_passed_over(file):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("1_MetaData.csv", "Cube Title\nx\n")
        archive.writestr("1.csv", tidy())
    assert_same(read(file(packed.getvalue(), "1.zip"))[0], counts())


@pytest.mark.parametrize("every", ["A-R_V-Y", "TOTAL"])
def test_of_a_table_by_cause_all_causes_are_read(file, every):
    line = "ESTAT:HLTH_CD_ARO,{s},{a},{every},SE,{y},{d}\nESTAT:HLTH_CD_ARO,{s},{a},C,SE,{y},1"
    died = file(lines("DATAFLOW,sex,age,icd10,geo,TIME_PERIOD,OBS_VALUE", line, every=every))
    people = file(lines("sex,age,year,exposure", "{s},{a},{y},{p}"), "a.csv")
    np.testing.assert_allclose(read(died, people)[0], BY_SEX)
    assert "not all mortality" in read(died, people, where="icd10=C")[1]


def test_a_bare_last_age_with_more_people_is_open():
    died = pd.DataFrame({"age": [88, 89, 90, "91+"], "deaths": [1, 2, 3, 4]})
    people = pd.DataFrame({"age": [88, 89, 90], "population": [30, 20, 70]})
    assert read(died, people, year=2000)[0].loc[2000, "deaths"].tolist() == [1, 2, 7]
    with pytest.raises(ValueError, match="do not line up"):
        read(died, people.assign(population=[30, 20, 15]), year=2000)


@pytest.mark.parametrize(
    "columns",
    [
        {"Death probability a": Q, "Number of lives b": LX, "Life expectancy": EX},
        {"Probability of death, per mille": 1000 * Q, "Life expectancy, years": EX},
        {"S(x)": LX, "Q(x, x+1) pour 100 000": 1e5 * Q, "E(x)": EX},
        {"Qx": Q, "Ex": EX},
        {"Survivors": LX, "Death rate (per 100,000)": 1e5 * Q, "Life expectancy": EX},
        {"Sterftekans (kans)": Q, "Overledenen (aantal)": LX * Q, "Levensverwachting (jaar)": EX},
        {"Probability of death at age x 2000": Q, "Lost 2000": LX * Q, "Life expectancy 2000": EX},
    ],
)
def test_life_tables_in_other_words(file, columns):
    table = pd.DataFrame(columns).iloc[:101].rename_axis("Age")
    year = None if "Lost 2000" in columns else 2000
    panel, _ = read(file(table.to_csv()), year=year)
    np.testing.assert_allclose(panel.iloc[0, 1:100], (Q / (1 - Q / 2))[1:100])
    np.testing.assert_allclose(e0(panel), EX[0], atol=0.001)


def test_central_rates_beside_survivors_stay_rates():
    table = pd.DataFrame({"survivors": LX, "death rate": Q / (1 - Q / 2)}).rename_axis("age")
    np.testing.assert_allclose(read(table, year=2000)[0].iloc[0], table["death rate"])


def test_ages_across_the_top_under_the_names_of_both_axes(file):
    text = "Death rates per 100\nYear,Age\n,0,1,2+\n2000,1,1,2\n2001,1,1,3\n"
    assert read(file(text))[0].loc[2001].tolist() == [0.01, 0.01, 0.03]


def test_sheets_by_cohort_are_left_out_beside_those_by_period(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, q in ("period qx", 0.1), ("cohort qx", 0.2):
            pd.DataFrame({"age": [60, 61], 2000: q}).to_excel(book, sheet_name=name, index=False)
    np.testing.assert_allclose(read(tmp_path / "a.xlsx")[0], 0.1 / 0.95)


def abridged(last):
    starts = np.array([0, 1, *range(5, last + 1, 5)])
    q = 1 - np.append(LX[starts[1:]], 0) / LX[starts]
    return pd.DataFrame({"age": [*starts[:-1], f"{last}+"], "qx": q, "ex": EX[starts]})


@pytest.mark.parametrize("last", [85, 100])
def test_the_open_group_of_survivors_alone_is_estimated(last):
    table = abridged(last)[["age"]].assign(lx=LX[[0, 1, *range(5, last + 1, 5)]])
    panel, notes = read(table, year=2000)
    assert panel.columns[-1] == last
    np.testing.assert_allclose(e0(panel), EX[0], atol=0.15)
    assert "it is an estimate" in notes


def test_eurostat_probabilities_keep_their_open_group(file):
    table = abridged(85).melt("age", var_name="indic_de", value_name="OBS_VALUE")
    table["indic_de"] = table["indic_de"].map({"qx": "PROBDEATH", "ex": "LIFEXP"})
    table = table.assign(geo="SE", TIME_PERIOD=2000)
    text = table[["indic_de", "age", "geo", "TIME_PERIOD", "OBS_VALUE"]].to_csv(index=False)
    np.testing.assert_allclose(read(file(text))[0].iloc[0, -1], 1 / EX[85])


@pytest.mark.parametrize("n_years", [3, 5])
@pytest.mark.parametrize("is_summed", [False, True])
def test_a_population_beside_the_deaths_of_a_period(n_years, is_summed):
    lived = LX * (1 - Q / 2) * np.exp(-0.01 * np.arange(len(Q)))
    table = pd.DataFrame({"period": f"2010-{2009 + n_years}", "age": range(len(Q))})
    table["deaths"] = n_years * lived * Q / (1 - Q / 2)
    table["population"] = lived * (n_years if is_summed else 1)
    np.testing.assert_allclose(read(table)[0]["exposure"].iloc[0], n_years * lived)


def test_one_table_of_deaths_by_period_and_population_by_year(file):
    text = "Age,Deaths 2010-2015,Population 2010\n0-64,500,1000\n65+,200,400\n"
    np.testing.assert_allclose(read(file(text))[0], [[500, 200, 5000, 2000]])


def test_pc_axis_with_keys_leaves_out_rows_of_zeros(file):
    text = (
        'CHARSET="ANSI";\nSTUB="contents","age";\nHEADING="year";\n'
        'VALUES("contents")="Deaths","Population";\nVALUES("age")="0","1","2+";\n'
        'VALUES("year")="2000","2001";\nCODES("contents")="D","P";\n'
        'KEYS("contents")=CODES;\nKEYS("age")=VALUES;\nDATA=\n'
        '"P","0",10 11\n"P","1",20 21\n"P","2+",30 31\n"D","0",1 2\n"D","2+",3 4\n;\n'
    )
    assert read(file(text))[0].loc[2001].tolist() == [2, 0, 4, 11, 21, 31]
    with pytest.raises(ValueError, match="cut off"):
        read(file(text[: text.index('"D","2+"')]))
    with pytest.raises(ValueError, match="is not 2 known keys and 2 values"):
        read(file(text.replace("20 21", "20")))


PXSTAT = "STATISTIC,Statistic Label,TLIST(A1),Year,C01,Sex,C02,Age,UNIT,VALUE"
SDMX = "STRUCTURE,MEASURE,Measure,SEX,Sex,AGE,Age,TIME_PERIOD,Time period,"


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (PXSTAT, "P,Population,{y},{y},{n},{s},Y{a},{a},Thousand,{p}"),
        (PXSTAT, "P,Population (thousands),{y},{y},{n},{s},Y{a},{a},Thousand,{p}"),
        ("sex,age,year,unit,population", "{s},{a},{y},thousands,{p}"),
        (
            SDMX + "PowerCode Code,PowerCode,Value,Flag Codes",
            "X,P,Population,{n},{s},Y{a},{a},{y},,3,Thousands,{p},",
        ),
        (SDMX + "OBS_VALUE,UNIT_MULT", "X,P,Population in thousands,{n},{s},Y{a},{a},{y},,{p},3.0"),
    ],
)
def test_the_scale_in_a_column_of_units_counts_once(file, header, line):
    died = file(lines("sex,age,year,deaths", "{s},{a},{y},{d}"), "a.csv")
    panel, _ = read(died, file(lines(header, line)))
    np.testing.assert_allclose(panel["deaths"], BY_SEX["deaths"])
    np.testing.assert_allclose(panel["exposure"], 1000 * BY_SEX["exposure"])


@pytest.mark.parametrize(
    ("header", "line"),
    [
        (
            SDMX + "UNIT_MEASURE,Unit of measure,OBS_VALUE",
            "X,D,Deaths,{n},{s},Y{a},{a},{y},,R,Deaths per 100 000 inhabitants,{d}",
        ),
        ("sex,age,year,unit,deaths", "{s},{a},{y},per 100000,{d}"),
    ],
)
def test_deaths_whose_unit_is_a_rate_are_rates(file, header, line):
    np.testing.assert_allclose(read(file(lines(header, line)))[0], BY_SEX["deaths"] / 1e5)


def test_of_several_units_the_chosen_one_gives_the_scale(file):
    line = "{s},{a},{y},Deaths,number,{d}\n{s},{a},{y},Deaths,per 100000,{d}"
    path = file(lines("sex,age,year,measure,unit,value", line))
    np.testing.assert_allclose(read(path, where="unit=per 100000")[0], BY_SEX["deaths"] / 1e5)


def test_ages_are_not_the_codes_of_a_single_year(file):
    text = "Measure,Age,Year,OBS_VALUE\nDeath rate,0,2000,0.01\nDeath rate,1+,2000,0.02\n"
    assert read(file(text))[0].loc[2000].tolist() == [0.01, 0.02]


def test_an_observatory_file_without_its_ages_is_refused(file):
    header = "Indicator,Location,Period,Dim1 type,Dim1,Dim2 type,FactValueNumeric"
    with pytest.raises(ValueError, match="age"):
        read(file(lines(header, "Deaths,X,{y},Sex,{s},Age,{d}")))


def test_a_commutation_column_alone_is_no_rate():
    table = pd.DataFrame({"x": range(101), "M(x)": np.linspace(19_000, 5_000, 101)})
    with pytest.raises(ValueError, match="too high to be per person"):
        read(table, year=2000)


@pytest.mark.parametrize(
    ("died", "lived", "is_break"), [(1, 1.25, True), (1.25, 1.25, False), (1.5, 1, False)]
)
def test_a_population_that_jumps_without_its_deaths_is_named(died, lived, is_break):
    table = pd.DataFrame(
        {"year": year, "age": age, "deaths": 2e4 * n, "exposure": 1e6}
        for year in range(1986, 1994)
        for n, age in enumerate(["50-64", "65-79", "80+"], 1)
    )
    table.loc[table["year"] >= 1990, ["deaths", "exposure"]] *= [died, lived]
    assert ("changes by +25% in 1990" in read(table)[1]) == is_break
