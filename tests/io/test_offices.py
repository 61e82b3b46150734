"""Downloads from statistical offices. Expected values are read off the files."""

import pandas as pd
import pytest

from mortality_sklearn.actuarial import life_expectancy, life_table
from mortality_sklearn.cli import main
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.io import inspect_files
from mortality_sklearn.panel import Cube, select
from tests.io.helpers import cell, read


@pytest.fixture
def office(shared):
    def path(pattern):
        (found,) = (shared / "formats/offices").glob(pattern)
        return found

    return path


@pytest.mark.parametrize(
    ("name", "measure", "keys", "value"),
    [
        ("12613*", "deaths", {"sex": "total", "year": 2019, "age": 65}, 11_520),
        ("12621*", "probability", {"sex": "male", "year": 1991, "age": 0}, 0.00698929),
        ("1310*", "rate", {"geography": "Canada", "year": 2015, "age": 0}, 0.0045),
        ("*nigeria*", "rate", {"sex": "total", "year": 2019, "age": 0}, 0.07795753),
        (
            "demo_*",
            "population",
            {"country": "Belgium", "sex": "female", "year": 2014, "age": 15},
            60_420,
        ),
        ("BE*.csv", "deaths", {"sex": "male", "year": 2019, "age": 0}, 132),
        ("BE*.xlsx", "deaths", {"sex": "male", "year": 2019, "age": 0}, 132),
        ("0000*", "population", {"sex": "male", "year": 1860, "age": 0}, 60_589),
        ("px-*", "population", {"sex": "total", "year": 1860, "age": 0}, 65_867),
        ("un_uk*", "deaths", {"sex": "male", "year": 2021, "age": 0}, 1_389),
        ("WPP*", "deaths", {"country": "WORLD", "year": 1950, "age": 0}, 48_411_000),
        ("INSEE*", "deaths", {"year": 1962, "age": 0}, 17_644),
        ("../r/ES_P*", "population", {"sex": "female", "year": 1908, "age": 0}, 293_127.94),
        ("../r/flt*", "rate", {"region_code_hmd": "AUT", "year": 2015, "age": 0}, 0.0029),
    ],
)
def test_a_download_holds_its_value(office, name, measure, keys, value):
    assert cell(office(name), measure=measure, **keys) == pytest.approx(value, rel=1e-12)


def test_commutation_columns_are_not_rates(office):
    panel, _ = read(office("PerLife*"))
    assert life_table(panel.loc[[2017]]).reset_index()["qx"][65] == pytest.approx(0.016013)
    assert life_expectancy(panel)[2017] == pytest.approx(75.97, abs=0.005)


def test_overlapping_periods_keep_their_length(office):
    panel, _ = read(office("national*"), sheet=["2016-2018", "2017-2019"])
    assert panel.loc[2017, ("male", 0)] == 0.004276 and panel.loc[2016, ("female", 0)] == 0.003554
    cube = Cube.from_panel(panel)
    assert (cube.step, cube.period) == (1, 3)


def test_a_dash_is_zero_among_counts_but_not_among_probabilities(office):
    panel, _ = read(office("12621*"))
    assert Cube.from_panel(panel).period == 3 and pd.isna(panel.loc[1991, ("male", 95)])
    assert not inspect_files(office("12613*")).sources[0].values["value"].isna().any()


def test_sheets_may_end_at_different_ages(office):
    men = select(read(office("Gegl*"))[0], sex="male", years=[2020])
    table = life_table(men, sex="male").reset_index()
    assert table["qx"][0] == pytest.approx(0.002783, abs=5e-7)
    assert table["ex"][0] == pytest.approx(78.9288, abs=0.001)


def test_uneven_years_name_their_option(office):
    with pytest.raises(InputError) as caught:
        read(office("*sweden*"))
    assert caught.value.remedies == [Remedy("allow_gaps", True)]
    assert read(office("*sweden*"), allow_gaps=True)[0].loc[2015, ("total", 0)] == 0.00245168


def test_a_prevalence_is_not_mortality(office):
    with pytest.raises(InputError, match="prevalence, not of mortality"):
        read(office("IHME*"))


def test_a_population_of_both_sexes_on_31_december_meets_the_total_deaths(office):
    panel, notes = read(office("12613*"), office("12411*"), mid_year=True)
    assert panel.loc[1971, ("exposure", "total", 0)] == 773_720
    assert panel.loc[2019, ("deaths", "total", 65)] == 11_520
    assert "left out male, female" in notes


def test_a_population_by_single_ages_meets_deaths_in_groups(office):
    men = select(read(office("VSD*"), office("DPE*"))[0], sex="male").loc[2021]
    assert men[:, 0].tolist() == [165, 31_130]
    assert men[:, 1].tolist() == [15, 30_500 + 31_080 + 31_420 + 32_200]
    assert men[:, 95].tolist() == [651 + 84, 2_310]


def test_the_start_and_end_of_a_year_give_its_exposure(office):
    path = office("../r/ES_P*")
    deaths = inspect_files(path).sources[0].values.query("year in (1908, 1909, 2021)")
    deaths = deaths.assign(measure="deaths", value=0.0, age=deaths["age"].replace(110, "110+"))
    panel, _ = read(deaths, path, mid_year=True, allow_gaps=True)
    assert panel.loc[1908, ("exposure", "female", 0)] == (293_127.94 + 288_052.3) / 2
    assert panel.index[-1] == 2021


def test_deaths_and_population_of_one_office_give_a_report(office, tmp_path):
    files, report = [str(office("BE*.csv")), str(office("0000*"))], tmp_path / "report.html"
    flags = ["--model", "LeeCarter", "--years", "2000-2019", "--horizon", "3", "--paths", "50"]
    assert (
        main(
            ["forecast", *files, *flags, "--sex", "male", "--windows", "0", "--report", str(report)]
        )
        == 0
    )
    assert "00 Sweden" in report.read_text()


def test_inspect_shows_a_lone_file_and_a_refused_one(office, capsys):
    assert (
        main(["inspect", str(office("12411*")), str(office("IHME*")), str(office("INSEE*"))]) == 0
    )
    shown = capsys.readouterr().out
    assert "population on 31 December" in shown and "by the words 'Bevölkerung" in shown
    assert "not of mortality" in shown and "--age-reached" in shown
    assert main(["inspect", "absent.csv"]) == 2
