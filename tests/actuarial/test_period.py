import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from benchmarks import studies
from mortality_sklearn import RandomWalkDrift
from mortality_sklearn.actuarial import life_expectancy, life_table, lifespan_disparity
from mortality_sklearn.datasets import load_us_ssa
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import combine, select
from mortality_sklearn.preprocessing import AgeGrouper

pytestmark = pytest.mark.filterwarnings("error::mortality_sklearn.exceptions.DataWarning")
ABRIDGED = [0, 1, *range(5, 111, 5)]


@pytest.fixture
def men():
    return select(load_us_ssa(), sex="male", years=(2000, 2007))


def published(shared, sex, grid):
    path = shared / "formats" / "hmd_life_table" / f"AUT.{sex[0]}ltper_{grid}.txt"
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, dtype={"Age": str})
    table["age"] = table.pop("Age").str.extract(r"(\d+)").astype(int)
    return table.pivot(index="Year", columns="age")


@pytest.mark.parametrize("sex", ["female", "male"])
@pytest.mark.parametrize("grid", ["1x1", "5x1"])
@pytest.mark.parametrize("age", [0, 65])
def test_life_expectancy_is_the_hmds_in_every_year(shared, sex, grid, age):
    hmd = published(shared, sex, grid)
    assert_allclose(life_expectancy(hmd["mx"], age, sex), hmd["ex"][age], atol=0.02)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_every_column_is_the_hmds_up_to_its_rounding(shared, sex):
    hmd = published(shared, sex, "1x1")
    ours = life_table(hmd["mx"], sex).pivot(index="year", columns="age")
    for column, error in {"qx": 2e-5, "ax": 0.006, "lx": 12, "dx": 2, "Lx": 12, "Tx": 500}.items():
        assert_allclose(ours[column], hmd[column], atol=error, err_msg=column)


@pytest.mark.parametrize("ages", [range(111), range(20, 101), ABRIDGED, range(0, 86, 5), [60]])
def test_any_rates_give_a_valid_table(ages):
    rates = np.exp(np.random.default_rng(0).uniform(-12, 3, (200, len(ages))))
    rates[:, :-1] *= rates[:, :-1] > 1e-4
    with pytest.warns(DataWarning, match="per person"):
        table = life_table(pd.DataFrame(rates, columns=ages), assume_open=True)
    widths = np.tile(np.diff(ages, append=np.inf), 200)
    assert np.isfinite(table).all(axis=None)
    assert table["qx"].between(0, 1).all()
    assert table["ax"].between(0, widths).all()
    assert_allclose(table.groupby("year")["dx"].sum(), 100_000)
    assert_allclose(table["dx"], table["mx"] * table["Lx"], atol=1e-7)


@pytest.mark.parametrize("ages", [range(111), ABRIDGED])
def test_a_constant_force_gives_its_inverse_as_expectancy_and_disparity(ages):
    panel = pd.DataFrame(0.04, index=[2000], columns=ages)
    assert_allclose(life_expectancy(panel), 25)
    assert_allclose(lifespan_disparity(panel, age=65), 25)


def test_disparity_is_the_entropy_integral_of_a_gompertz_law():
    def cumulative(x):
        return 3e-5 / 0.1 * np.expm1(0.1 * x)

    panel = pd.DataFrame([np.diff(cumulative(np.arange(122)))])
    expected = quad(lambda x: cumulative(x) * np.exp(-cumulative(x)), 0, 130)[0]
    assert_allclose(lifespan_disparity(panel), expected, atol=0.02)


def test_a_later_first_age_changes_nothing_above_it(men):
    older = select(men, ages=(60, None))
    assert_allclose(life_expectancy(older, 65), life_expectancy(men, 65))
    with pytest.raises(ValueError, match=r"first age, 60\. Pass age=60"):
        life_expectancy(older)


@pytest.mark.parametrize(("age", "message"), [(67, "Ask for 65 or 70"), (115, "OldAgeExtender")])
def test_an_age_that_starts_no_group_is_refused(age, message):
    with pytest.raises(ValueError, match=message):
        life_expectancy(pd.DataFrame(0.04, index=[2000], columns=ABRIDGED), age)


def test_each_population_gets_the_infant_rule_of_its_own_sex():
    one = pd.DataFrame({0: [0.1], 1: [0.02]}).rename_axis(columns="age")
    panel = combine({"Male": one, "other": one, "F": one, "male": one}, name="sex")
    ax = life_table(panel).query("age == 0")["ax"]
    assert_allclose(ax, [0.29915, (0.29915 + 0.31411) / 2, 0.31411, 0.29915])
    with pytest.raises(ValueError, match="own sex level holds 'Male'"):
        life_table(panel, sex="female")
    with pytest.raises(ValueError, match="sex must be one of"):
        life_table(one, sex="mal")


def test_paths_are_populations_like_any_other():
    paths = RandomWalkDrift().fit(load_us_ssa().loc[1980:]).sample([2010, 2020], 3, 0)
    result = life_expectancy(paths, 65)
    assert result.columns.names == ["path", "sex"]
    assert_allclose(result[2, "male"], life_expectancy(paths[2]["male"], 65, "male"))


def test_a_cut_panel_is_refused_unless_the_caller_insists(men):
    cut = select(men, ages=(0, 89))
    for function in life_table, life_expectancy, lifespan_disparity:
        with pytest.raises(ValueError, match=r"cut at age 89.*AgeGrouper.*OldAgeExtender"):
            function(cut)
    assert (life_expectancy(cut, assume_open=True) > life_expectancy(men)).all()


@pytest.mark.parametrize("last", [30, 64, 84, 89])
def test_an_unmarked_cut_is_seen_in_the_rates(men, last):
    with pytest.warns(DataWarning, match="looks cut"):
        life_expectancy(men.loc[:, :last].stack().unstack())


@pytest.mark.parametrize("open_age", [85, 90, 100])
def test_real_open_groups_and_their_forecasts_raise_no_alarm(shared, open_age):
    counts = select(studies.hmd_counts(shared / "data", ["JPN"]), years=(1960, 2019))
    counts = AgeGrouper(open_age=open_age).fit_transform(counts)
    future = RandomWalkDrift().fit(counts).predict(range(2020, 2080))
    assert (life_expectancy(future).iloc[-1] > life_expectancy(counts).iloc[-1]).all()


@pytest.mark.parametrize("tail", [[0.4, 0.0], [0.4, np.nan], [np.nan, np.nan]])
def test_an_empty_tail_takes_the_highest_rate_with_a_warning(tail):
    panel = pd.DataFrame([[0.5, 0.3, *tail]], columns=range(100, 104))
    with pytest.warns(DataWarning, match="highest rate"):
        table = life_table(panel)
    assert table["mx"].tolist() == [0.5, 0.3, np.nan_to_num(tail[0], nan=0.5), 0.5]


def test_a_short_hole_is_bridged_with_a_warning(men):
    holed = men.copy()
    holed.loc[2003, [1, 40, 41]] = np.nan
    with pytest.warns(DataWarning, match="3 rates are missing"):
        assert_allclose(life_expectancy(holed), life_expectancy(men), atol=0.02)


@pytest.mark.parametrize("ages", [slice(None), slice(80, None), slice(20, 40), slice(0, 0)])
def test_a_year_with_no_sound_answer_is_nan_with_a_warning(men, ages):
    men.loc[2003, ages] = np.nan
    with pytest.warns(DataWarning, match="1 of 8 life tables give NaN.*year 2003"):
        assert life_expectancy(men).isna().tolist() == [year == 2003 for year in men.index]
    with pytest.raises(ValueError, match="No life table can be made"):
        life_expectancy(men.loc[[2003]])


def test_a_small_country_has_a_table_in_every_year(shared):
    counts = select(studies.hmd_counts(shared / "data", ["ISL"]), years=(1950, 2019))
    with pytest.warns(DataWarning, match="nobody reached"):
        full = life_expectancy(counts)
    grouped = AgeGrouper(open_age=95).fit_transform(counts)
    assert_allclose(full, life_expectancy(grouped), atol=0.15)
