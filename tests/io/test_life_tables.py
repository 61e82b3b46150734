"""Life tables: their functions, their last age, and what is not a table of mortality."""

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.actuarial import annuity, life_expectancy
from mortality_sklearn.panel import Cube
from tests.io.helpers import read

AGES = np.arange(111)


@pytest.fixture(scope="module")
def table():
    """Gompertz's law, with deaths at the middle of each age."""
    q = np.append(-np.expm1(-4e-5 * np.exp(0.092 * AGES[:-1])), 1)
    lx = np.cumprod(np.append(1, 1 - q[:-1]))
    tx = np.cumsum((lx * (1 - q / 2))[::-1])[::-1]
    columns = {"qx": q, "lx": lx, "dx": lx * q, "Tx": tx, "ex": tx / lx}
    return pd.DataFrame(columns, pd.Index(AGES, name="age"))


def e0(panel):
    return life_expectancy(panel).iloc[0]


@pytest.mark.parametrize(
    ("column", "name", "radix"),
    [
        ("lx", "lx.csv", 1),
        ("lx", "survivors.csv", 1),
        ("lx", "table.csv", 1),
        ("lx", "table.csv", 100_000),
        ("dx", "dx.csv", 1),
        ("dx", "dx.csv", 100_000),
        ("qx", "qx.csv", 1),
    ],
)
def test_one_function_is_enough(file, table, column, name, radix):
    wide = pd.DataFrame(dict.fromkeys((2000, 2001), radix * table[column]))
    assert e0(read(file(wide.to_csv(), name))[0]) == pytest.approx(table["ex"][0], abs=1e-3)


@pytest.mark.parametrize("radix", [1, 100_000])
def test_dx_and_ex_are_not_deaths_and_exposure(table, radix):
    panel, _ = read(table[["dx", "ex"]] * [radix, 1], year=2000)
    assert e0(panel) == pytest.approx(table["ex"][0], abs=1e-3)


@pytest.mark.parametrize(
    "columns", [["qx", "ex"], ["lx", "Tx"], ["qx", "Tx"], ["qx", "lx", "Tx"], ["dx", "ex"]]
)
@pytest.mark.parametrize("label", ["85", "85+"])
def test_an_open_group_keeps_its_life_expectancy(table, columns, label):
    short = table.loc[:85].copy()
    short.loc[85, ["qx", "dx"]] = 1, short.loc[85, "lx"]
    panel, _ = read(short[columns].rename(index={85: label}), year=2000)
    assert life_expectancy(panel, age=85).iloc[0] == pytest.approx(table["ex"][85])
    assert e0(panel) == pytest.approx(table["ex"][0], abs=1e-3)


def test_a_table_that_stops_early_goes_on_as_its_life_expectancy_says(table):
    panel, notes = read(table.loc[:100, ["qx", "ex"]], year=2000)
    assert "101+ was added" in notes and panel.loc[2000, 100] == pytest.approx(
        1 / (1 / table["qx"][100] - 0.5)
    )
    assert life_expectancy(panel, age=100).iloc[0] == pytest.approx(table["ex"][100])


def test_ages_may_end_where_the_next_begin_under_long_headings(file, table):
    names = {
        "qx": "Probability of dying between ages x and x + 1",
        "lx": "Number surviving to age x",
    }
    labels = {age: f"{age}-{age + 1}" for age in AGES} | {110: "110 and over"}
    text = table[list(names)].rename(index=labels, columns=names).to_csv()
    assert e0(read(file(f"Life table for 2019\n{text}"))[0]) == pytest.approx(
        table["ex"][0], abs=1e-3
    )


def test_a_table_closed_by_certain_death_stays_closed(file):
    panel, notes = read(file("age,qx\n98,0.3\n99,0.4\n100,1\n"), year=2020)
    assert annuity(panel, age=98, interest=0).iloc[0] == pytest.approx(1 + 0.7 + 0.7 * 0.6)
    assert "jumps" not in notes


def test_the_textbook_law_gives_its_annuity(file):
    ages, c = np.arange(20, 131), 1.124
    q = -np.expm1(-0.00022 - 2.7e-6 * c**ages * (c - 1) / np.log(c))
    rows = pd.DataFrame({"age": ages, "qx": np.append(q[:-1], 1)})
    panel, _ = read(file(rows.to_csv(index=False)), year=2020)
    assert annuity(panel, age=100, interest=0.05).iloc[0] == pytest.approx(2.71563, abs=5e-6)


def test_certain_death_after_a_low_probability_is_pointed_out(table):
    short = table.loc[:80, ["qx"]].copy()
    short.loc[80] = 1
    assert "jumps from" in read(short, year=2000)[1]
    panel, _ = read(short.rename(index={80: "80+"}), year=2000)
    assert Cube.from_panel(panel).layout.end == 80


def test_closed_tables_of_the_sexes_may_end_at_different_ages(file):
    men = file("age,qx\n98,0.4\n99,1\n", "men.csv")
    panel, _ = read(men, file("age,qx\n98,0.3\n99,0.4\n100,1\n", "women.csv"), year=2020)
    values = annuity(panel, age=98, interest=0).iloc[0]
    assert values[["male", "female"]].tolist() == pytest.approx([1.6, 2.12])


@pytest.mark.parametrize(
    ("name", "title"),
    [("life_expectancy.csv", ""), ("a.csv", "Lebenserwartung\n"), ("ex.csv", ""), ("a.csv", "")],
)
def test_life_expectancies_are_never_rates(file, table, name, title):
    wide = pd.DataFrame(dict.fromkeys((2000, 2001), table["ex"]))
    with pytest.raises(ValueError, match=r"not of mortality|nothing says what"):
        read(file(title + wide.to_csv(), name))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (lambda t: t["lx"], "live ten years"),
        (lambda t: t["ex"] / 1000, "fall through old age"),
        (lambda t: t["qx"] / 1000, "one cause"),
    ],
)
def test_a_schedule_that_cannot_be_human_is_pointed_out(table, values, cause):
    _, notes = read(values(table).rename("mx"), year=2000)
    assert "cannot be human mortality" in notes and cause in notes
    assert not read(table["qx"].rename("mx"), year=2000)[1]
