"""One wrong row in a long table, and downloads that are not what they seem."""

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.panel import combine, select, to_tidy
from tests.io.helpers import read, tidy
from tests.io.test_formats import WONDER, tsv


@pytest.fixture(scope="module")
def long():
    panels = {
        sex: make_mortality(10, range(60, 80), exposure=1e5, random_state=seed)
        for seed, sex in enumerate(["female", "male"])
    }
    return to_tidy(combine(panels, name="sex")).astype(object)


@pytest.mark.parametrize(
    ("column", "value"),
    [("sex", "mael"), ("age", 145), ("year", 2091), ("year", 1980), ("sex", "")],
)
def test_a_slip_in_one_row_is_named_with_its_line(file, long, column, value):
    table = long.copy()
    table.loc[250, column] = value
    with pytest.raises(ValueError, match=f"line 252: the {column} '?{value or 'is empty'}"):
        read(file(table.to_csv(index=False)))


def test_a_cell_with_its_counts_swapped_is_named_and_left_out(file, long):
    table = long.copy()
    year, sex, age, died, lived = table.loc[250]
    table.loc[250, ["deaths", "exposure"]] = lived, died
    panel, notes = read(file(table.to_csv(index=False)))
    assert f"sex={sex}, year {year}, age {age}" in notes and "swapped" in notes
    assert panel.isna().to_numpy().sum() == 2 and np.isnan(panel.loc[year, ("deaths", sex, age)])
    table.loc[250, ["deaths", "exposure"]] = died, lived / 10
    assert "far from those" in read(file(table.to_csv(index=False)))[1]
    assert not read(file(long.to_csv(index=False)))[1]


def test_a_file_cut_after_its_last_comma_is_pointed_out(file):
    assert "cut off" in read(file(tidy()[: tidy().rindex(",") + 1]))[1]


def eurostat(scale, last=89, cause=""):
    ages = {"Y_LT1": 5, **{f"Y{age}": age for age in range(1, 100)}, "Y_OPEN": 150}
    kept = {age: n for age, n in ages.items() if not age[1:].isdecimal() or n <= last}
    rows = [
        (f"F,{a},AT{cause}", *[str(n * scale)] * 2)
        for a, n in {**kept, "TOTAL": sum(ages.values())}.items()
    ]
    return tsv("sex,age,geo" + ",icd10" * bool(cause), rows)


def test_eurostats_open_class_is_not_moved_down_to_where_a_filter_stops(file):
    panel, notes = read(file(eurostat(1), "demo_magec.tsv"), file(eurostat(20), "demo_pjan.tsv"))
    assert panel.attrs["age_limit"] == 90 and "Download all ages" in notes


@pytest.mark.parametrize(
    ("name", "cause", "note"),
    [("demo_mager", "", "reached in the year"), ("hlth_cd_aro", ",C34", "not all mortality")],
)
def test_eurostat_deaths_of_another_kind_are_pointed_out(file, name, cause, note):
    people = file(eurostat(20, 99), "demo_pjan.tsv")
    assert note in read(file(eurostat(1, 99, cause), f"{name}.tsv"), people)[1]
    assert note not in read(file(eurostat(1, 99, ",A-R_V-Y"), "demo_magec.tsv"), people)[1]


@pytest.mark.parametrize(
    "line",
    ["ICD-10 113 Cause List: #Diabetes (E10-E14)", "UCD - Drug/Alcohol Induced Causes: Drug"],
)
def test_wonder_deaths_of_some_causes_are_pointed_out(file, line):
    assert "not all mortality" in read(file(f'{WONDER}"{line}"\n'))[1]
    assert "not all mortality" not in read(file(f'{WONDER}"ICD-10 Codes: All"\n'))[1]


def test_wonder_population_exports_meet_its_deaths(file):
    people = WONDER.replace('"Year', '"Yearly July 1st Estimates').replace(",Deaths,", ",Other,")
    people = people.replace("Ten-Year Age Groups", "Age Group").replace("Crude Rate", "More")
    died = WONDER.replace(",Population,Crude Rate", ",Other,More")
    panel, _ = read(file(died, "a.txt"), file(people, "b.txt"))
    pd.testing.assert_frame_equal(panel, read(file(WONDER))[0])


def test_the_long_tables_of_wpps_r_package_are_in_thousands_on_31_december(file):
    rows = [f"4,Afghanistan,{y},{a},{y - 2000},1" for y in (2018, 2019) for a in (0, 1)]
    people = file("\n".join(["country_code,name,year,age,popM,popF", *rows, ""]), "popAge1dt.csv")
    rates = pd.DataFrame({"sex": "male", "year": 2019, "age": [0, 1], "mx": 0.5})
    panel, _ = read(rates, people, mid_year=True)
    assert select(panel, country="Afghanistan", sex="male").loc[2019, ("exposure", 0)] == 18_500
