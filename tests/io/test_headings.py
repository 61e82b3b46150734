"""What headings, titles and the numbers themselves say of a table's measure and scale."""

import pickle

import numpy as np
import pandas as pd
import pytest

from mortality_sklearn.exceptions import DataWarning, UnobservedYearsWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.io.tables.labels import OPEN, age_group, period
from tests.io.helpers import assert_same, counts, deaths, exposure, read, rows, tidy

OLD = np.arange(80, 101)
GOMPERTZ = pd.DataFrame(
    {year: 0.05 * np.exp(0.1 * (OLD - 80) - 0.01 * (year - 2000)) for year in range(2000, 2008)},
    pd.Index(OLD, name="age"),
)


def column(heading, scale=1.0):
    return (scale * GOMPERTZ).rename_axis(columns="year").stack().rename(heading).reset_index()


@pytest.mark.parametrize(
    "header",
    [
        "year_id,age_group_name,Actual deaths,pop_size",
        "Berichtsjahr,Lebensalter,Verstorbene,Durchschnittsbevölkerung",
        "Periodo,Grupo etario,Fallecidos,Población a 1 de julio",
        "yr,age range,events,pyears",
    ],
)
def test_qualified_headings_are_known(file, header):
    assert_same(read(file(tidy(header)))[0], counts())


def test_a_population_dated_in_january_is_pointed_out(file):
    panel, notes = read(file(tidy("Année,Âge,Décès,Population au 1er janvier")))
    assert_same(panel, counts())
    assert "mid_year=True" in notes


@pytest.mark.parametrize(
    ("heading", "scale"),
    [
        ("Central death rate m(x,n)", 1),
        ("hazard", 1),
        ("rate100k", 1e5),
        ("rate_1000", 1e3),
        ("Sterbeziffer je 100.000 Einwohner", 1e5),
    ],
)
def test_a_rate_is_known_by_its_heading_and_has_no_sex(heading, scale):
    panel, _ = read(column(heading, scale))
    assert panel.columns.names == ["age"]
    np.testing.assert_allclose(panel, GOMPERTZ.T)


@pytest.mark.parametrize(
    ("heading", "scale"),
    [("Mortality rate (qx)", 1), ("Death rate q(x)", 1), ("Taux de décès qx", 1), ("1000qx", 1e3)],
)
def test_a_rate_with_the_symbol_q_is_a_probability(heading, scale):
    q = GOMPERTZ.T
    np.testing.assert_allclose(read(column(heading, scale))[0], q / (1 - q / 2))


def test_the_population_in_a_scale_is_not_the_measure(file):
    panel, _ = read(file("Mortality per 100,000 population\n" + (1e5 * GOMPERTZ).to_csv()))
    np.testing.assert_allclose(panel, GOMPERTZ.T)


def test_an_unstated_scale_is_inferred_only_where_it_can_be_no_other():
    panel, notes = read(column("Crude Rate", 1e5))
    np.testing.assert_allclose(panel, GOMPERTZ.T)
    assert "read as per 100,000" in notes
    for scale in 1e3, 1e4:
        with pytest.raises(ValueError, match="per="):
            read(column("Crude Rate", scale))


@pytest.mark.parametrize(("unit", "size"), [("(millions)", 1e6), ("x1000", 1e3)])
def test_counts_in_larger_units_are_multiplied(unit, size):
    table = pd.DataFrame(rows(), columns=["year", "age", "deaths", f"Population {unit}"])
    table.iloc[:, 3] /= size
    np.testing.assert_allclose(read(table)[0], counts())


def test_initial_exposure_is_not_taken_for_central(file):
    with pytest.raises(ValueError, match="half the deaths"):
        read(file(tidy("year,age,deaths,Initial exposure")))


def test_a_mark_that_would_leave_fewer_persons_than_deaths_groups_thousands(file):
    text = "Jahr;Alter;Gestorbene;{}\n2000;0;{};50.685\n2000;1+;{};81.200\n"
    panel, _ = read(file(text.format("Bevölkerung", 90, 700)))
    assert panel.loc[2000].tolist() == [90, 700, 50685, 81200]
    for doubtful in ("Bevölkerung in 1000", 90, 700), ("Bestand", 1, 7):
        with pytest.raises(ValueError, match="decimal="):
            read(file(text.format(*doubtful)))


def test_age_labels_outrank_a_column_that_numbers_the_groups():
    table = pd.DataFrame(rows(), columns=["year", "age_group", "deaths", "exposure"])
    table.insert(1, "age", [1, 2, 3, 4] * 3)
    assert_same(read(table)[0], counts())


def test_single_ages_outrank_a_column_of_their_groups():
    table = column("rate").assign(age_group=lambda t: np.where(t["age"] < 90, "80-89", "90+"))
    np.testing.assert_allclose(read(table)[0], GOMPERTZ.T)


def test_words_for_the_sexes_make_the_level_sex_whatever_its_heading(file):
    rates = {"männlich": 0.5, "weiblich": 0.25}
    lines = [f"{sex};{age};{rate};0.1\n" for sex, rate in rates.items() for age in ("60", "61+")]
    panel, _ = read(file(";;2000;2001\n" + "".join(lines)))
    assert panel.columns.names == ["sex", "age"]
    assert panel.loc[2000, ("female", 60)] == 0.25


@pytest.mark.parametrize("turn", [lambda table: table, pd.DataFrame.transpose])
def test_unnamed_fractions_that_end_as_life_tables_do_are_probabilities(file, turn):
    q = GOMPERTZ.copy()
    q.loc[96:, :2004] = np.nan
    panel, notes = read(file(turn(q).to_csv()))
    np.testing.assert_allclose(panel, (q / (1 - q / 2)).T)
    assert "read as probabilities" in notes


@pytest.mark.parametrize("last", [0.0, 0.35, 0.9])
def test_unnamed_fractions_that_end_in_an_open_group_or_in_noise_are_rates(file, last):
    rates = GOMPERTZ.copy()
    rates.loc[96:, :2004] = np.nan
    rates.loc[95, :2004] = last
    np.testing.assert_allclose(read(file(rates.to_csv()))[0], rates.T)


@pytest.mark.parametrize("name", ["life_table.csv", "population_observed.csv"])
def test_unnamed_fractions_under_a_name_that_casts_doubt_are_refused(file, name):
    with pytest.raises(ValueError, match="measure='probability'"):
        read(file(GOMPERTZ.to_csv(), name))


def test_more_spellings_of_ages_and_years_are_known():
    labels = ["85 et +", "5_9", "[5.0, 10.0)", "[85.0, inf)"]
    assert list(map(age_group, labels)) == [(85, OPEN), (5, 10), (5, 10), (85, OPEN)]
    assert set(map(period, ["2019p", "1 de julio de 2019", "1 January 2019"])) == {(2019, 2019)}


@pytest.mark.parametrize(
    ("name", "year"), [("wonder/hispanic_by_age_year.txt", 2022), ("wpp/mxF.txt", 2020)]
)
def test_one_warning_carries_the_first_year_that_was_not_observed(shared, name, year):
    with pytest.warns(DataWarning) as caught:
        read_panel(shared / "formats" / name)
    (said,) = (w.message for w in caught if w.category is UnobservedYearsWarning)
    assert said.first_year == pickle.loads(pickle.dumps(said)).first_year == year
    assert str(said).startswith(name.partition("/")[2])


def test_a_total_in_our_own_layout_is_kept_and_pointed_out():
    parts = {"A": 1, "B": 2, "Total": 3}
    table = pd.DataFrame(
        [(2000, name, 0, n * deaths(2000, 0), n * exposure(2000, 0)) for name, n in parts.items()],
        columns=["year", "region", "age", "deaths", "exposure"],
    )
    panel, notes = read(table)
    assert panel["deaths"].loc[2000].tolist() == [900, 1800, 2700]
    assert "'Total' sums the others" in notes
