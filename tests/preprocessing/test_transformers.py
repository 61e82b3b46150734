import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from mortality_sklearn import LeeCarter, RandomWalkDrift
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.datasets import load_us_ssa, make_mortality
from mortality_sklearn.panel import rates
from mortality_sklearn.preprocessing import AgeGrouper, ShockRemover, ZeroDeathImputer
from tests.estimators import TRANSFORMERS


@pytest.fixture
def counts():
    return make_mortality(12, range(60, 96), first_year=2012, random_state=0)


@pytest.mark.parametrize("transformer", TRANSFORMERS)
def test_a_pipeline_predicts_from_bare_years_and_leaves_its_input_alone(counts, transformer):
    before = counts.copy()
    pipeline = make_pipeline(transformer(), LeeCarter()).fit(counts)
    assert pipeline.predict(range(2024, 2027)).index.tolist() == [2024, 2025, 2026]
    assert_frame_equal(pipeline.predict([2021]), pipeline.predict(counts.loc[[2021]]))
    assert_frame_equal(counts, before)


def test_grouped_counts_add_up_and_a_missing_member_makes_its_group_missing(counts):
    counts.loc[2015, ("deaths", 72)] = np.nan
    grouped = AgeGrouper(open_age=85, breaks=[60, 70, 80, 90]).fit_transform(counts)["deaths"]
    assert grouped.columns.tolist() == [60, 70, 80, 85]
    assert_allclose(grouped[85], counts["deaths"].loc[:, 85:].sum(axis=1))
    assert grouped.isna().stack().loc[lambda cell: cell].index.tolist() == [(2015, 70)]


def test_grouped_rates_keep_life_expectancy():
    panel = load_us_ssa()
    grouped = AgeGrouper(open_age=85).fit_transform(panel)
    assert_allclose(life_expectancy(grouped), life_expectancy(panel), atol=0.015)


def test_grouped_rates_pass_over_ages_that_nobody_reached():
    panel = pd.DataFrame([[0.1, 0.5, np.nan], [0.1, np.nan, 0.5]], columns=[99, 100, 101])
    assert_allclose(AgeGrouper(open_age=100).fit_transform(panel)[100], [0.5, np.nan])


@pytest.mark.parametrize(
    ("grouper", "message"),
    [
        (AgeGrouper(open_age=100), "open_age=100 asks for a group from age 100"),
        (AgeGrouper(breaks=[65, 70]), "would drop the ages from 60"),
        (AgeGrouper(breaks=[70, 60]), "ascending integer ages"),
    ],
)
def test_groups_that_would_lose_or_split_ages_are_refused(counts, grouper, message):
    with pytest.raises(ValueError, match=message):
        grouper.fit(counts)


def test_only_zero_deaths_with_exposure_are_imputed(counts):
    counts.loc[2013, ("deaths", [60, 61, 62])] = [0, 0, np.nan]
    counts.loc[2013, ("exposure", 61)] = 0
    expected = counts.copy()
    expected.loc[2013, ("deaths", 60)] = 0.1
    assert_frame_equal(ZeroDeathImputer().fit_transform(counts), expected)


@pytest.mark.parametrize("years", [[2012], (2015, 2017), range(2022, 2024), {2013, 2023}])
def test_a_removed_shock_gives_back_the_exact_trend(years):
    trend = pd.DataFrame(np.exp(-4 - np.outer(np.arange(12), [0.01, 0.03])), range(2012, 2024))
    shocked = trend.copy()
    shocked.loc[[2015, 2016, 2017] if isinstance(years, tuple) else sorted(years)] *= 1.5
    assert_allclose(ShockRemover(years=years).fit_transform(shocked), trend, rtol=2e-3)


def test_the_size_of_a_removed_shock_changes_no_forecast(counts):
    shocked = counts.loc[:2021].copy()
    shocked.loc[2020:, "deaths"] = 2 * shocked.loc[2020:, "deaths"].to_numpy()
    pipeline = make_pipeline(ShockRemover(), RandomWalkDrift())
    calm = pipeline.fit(counts.loc[:2021]).predict([2030])
    assert_frame_equal(pipeline.fit(shocked).predict([2030]), calm)
    treated = ShockRemover().fit_transform(shocked)
    assert_frame_equal(treated["exposure"], shocked["exposure"])
    assert_frame_equal(rates(treated).loc[:2019], rates(shocked).loc[:2019])


def test_two_distant_years_as_a_pair_are_ambiguous(counts):
    with pytest.raises(ValueError, match="two years or all"):
        ShockRemover(years=(1918, 2020)).fit(counts)


def test_a_period_is_replaced_if_it_holds_a_shock_year():
    periods = pd.DataFrame({70: [0.08, 0.9, 0.02]}, index=[2005, 2010, 2015])
    assert_allclose(ShockRemover(years=2011).fit_transform(periods)[70], [0.08, 0.04, 0.02])


def test_a_missing_rate_that_hardly_anybody_reaches_keeps_its_group():
    panel = pd.DataFrame([[0.5] * 20], columns=range(85, 105))
    panel[103] = np.nan
    assert_allclose(AgeGrouper(open_age=85).fit_transform(panel), 0.5)


@pytest.mark.filterwarnings("ignore::mortality_sklearn.exceptions.DataWarning")
def test_a_zero_is_filled_with_part_of_a_death_and_not_of_a_unit_of_money():
    lives = make_mortality(20, range(60, 96), exposure=100, random_state=0)
    zero = (lives["deaths"] == 0).to_numpy()
    filled = ZeroDeathImputer(deaths=0.5).fit_transform(7500 * lives)["deaths"].to_numpy()
    assert zero.sum() > 20
    assert_allclose(filled[zero], 0.5 * 7500, rtol=0.2)
    by_lives, by_amounts = (LeeCarter().fit(unit * lives).ax_ for unit in (1, 7500))
    assert_allclose(by_amounts, by_lives, atol=0.1)
