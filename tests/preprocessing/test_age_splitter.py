import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline

from benchmarks import studies
from mortality_sklearn import AutoMortality, LeeCarter, PoissonLeeCarter, RandomWalkDrift
from mortality_sklearn.actuarial import annuity
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.metrics import coverage, log_mae, make_mase_scorer, make_scorer
from mortality_sklearn.model_selection import RollingOriginSplit, backtest
from mortality_sklearn.panel import Cube, combine, rates, select
from mortality_sklearn.preprocessing import AgeGrouper, AgeSplitter, OldAgeExtender, ShockRemover

SINGLE = make_mortality(40, range(50, 91), 2, exposure=20_000, random_state=0)
FIVES = AgeGrouper(breaks=range(50, 91, 5))
GROUPS = FIVES.fit_transform(SINGLE)
TRAIN, TEST = GROUPS.loc[:2004], GROUPS.loc[2005:]
KINDS = pytest.mark.parametrize("kind", [pd.DataFrame.copy, rates], ids=["counts", "rates"])


def split(panel):
    return AgeSplitter().fit_transform(panel)


@KINDS
def test_a_gompertz_law_comes_back_from_its_groups(kind):
    ages = np.arange(40, 96)
    law = 3e-5 * np.exp(0.095 * (ages + 0.5))
    people = 1e6 * np.exp(law - law.cumsum()) * -np.expm1(-law) / law
    tables = {"deaths": law * people, "exposure": people}
    counts = pd.concat(
        {name: pd.DataFrame([row], [2020], ages) for name, row in tables.items()},
        axis=1,
        names=["measure", "age"],
    )
    counts.attrs["age_limit"] = None
    found = split(kind(AgeGrouper(breaks=range(40, 96, 5)).fit_transform(counts)))
    assert_allclose(rates(found).iloc[0], law, rtol=0.012)
    if kind is not rates:
        assert_allclose(found["exposure"].iloc[0], people, rtol=0.02)


@KINDS
def test_groups_keep_their_numbers_with_zeros_gaps_and_empty_years(kind):
    groups = FIVES.fit_transform(make_mortality(9, range(50, 91), 2, exposure=30, random_state=0))
    groups.iloc[1, 3] = groups.iloc[2] = np.nan
    groups.iloc[3, [4, 22]] = 0
    groups.iloc[4, :9] = 0
    found = split(kind(groups))
    assert_frame_equal(FIVES.fit_transform(found), kind(groups), rtol=1e-8)
    assert_frame_equal(split(kind(groups).iloc[[5]]), found.iloc[[5]], rtol=1e-3)


def test_a_cut_panel_is_split_to_its_end_and_stays_cut():
    found = split(select(GROUPS, ages=(50, 84)))
    assert found.columns.unique("age").tolist() == list(range(50, 85))
    assert found.attrs["age_limit"] == 85


def test_groups_that_say_too_little_are_refused_or_named():
    with pytest.raises(ValueError, match="at least 3 age groups"):
        split(AgeGrouper(breaks=[50, 70, 90]).fit_transform(SINGLE))
    with pytest.warns(DataWarning, match="60-79 is so wide"):
        split(AgeGrouper(breaks=[50, 55, 60, 80, 90]).fit_transform(SINGLE))
    with pytest.warns(DataWarning, match="infants"):
        split(make_mortality(2, range(0, 90, 5), random_state=0))


@KINDS
@pytest.mark.parametrize("model", [LeeCarter(), RandomWalkDrift(), AutoMortality()], ids=repr)
def test_intervals_of_single_ages_are_as_from_single_ages(kind, model):
    observed = rates(SINGLE).loc[2005:]
    lower, upper = model.fit(split(kind(TRAIN))).predict_interval(observed, n_paths=200)
    assert 0.9 < coverage(observed, lower, upper) < 0.998
    low, high = model.fit(kind(SINGLE).loc[:2004]).predict_interval(observed, n_paths=200)
    assert 0.6 < ((upper - lower) / (high - low)).median(axis=None) < 1.3


def test_the_size_of_a_death_is_that_of_the_groups():
    amounts = 500 * GROUPS
    for panel in split(amounts), select(split(amounts), ages=(50, 90)):
        assert_allclose(Cube.from_panel(panel).dispersion(), Cube.from_panel(amounts).dispersion())
    assert_allclose(PoissonLeeCarter().fit(split(amounts)).dispersion_, 500, rtol=0.3)


def test_what_was_observed_is_the_groups_after_further_steps():
    steps = make_pipeline(AgeSplitter(), ShockRemover(years=[2009]), OldAgeExtender())
    found = combine({"a": steps.fit_transform(GROUPS)}, "copy")
    seen = Cube.from_panel(found).as_observed()
    assert_allclose(seen.deaths, Cube.from_panel(GROUPS).deaths)
    evidence = Cube.from_panel(found).evidence * Cube.from_panel(found).exposure
    assert_allclose(evidence[..., :40].reshape(2, 40, 8, 5).sum(axis=-1), seen.deaths[..., :8])


def test_once_edited_only_the_edit_and_the_open_group_count_as_observed():
    edited = rates(split(GROUPS))
    edited.loc[2000, ("p0", 62)] = 0.5
    seen = Cube.from_panel(edited).as_observed().rates
    assert seen[..., :-1][~np.isnan(seen[..., :-1])].tolist() == [0.5]
    assert not np.isnan(seen[..., -1]).any()


def test_a_pipeline_is_scored_on_the_groups():
    pipeline = make_pipeline(AgeSplitter(), LeeCarter()).fit(TRAIN)
    merged = FIVES.fit_transform(pipeline.predict(TEST.index))
    expected = np.abs(np.log(merged / rates(TEST))).mean(axis=None)
    with warnings.catch_warnings(action="error"):
        assert_allclose([pipeline.score(TEST), make_scorer("log_mae")(pipeline, TEST)], -expected)
        assert_allclose(log_mae(TEST, pipeline.predict(TEST.index)), expected)
    plain, scorer = LeeCarter().fit(TRAIN), make_mase_scorer(GROUPS)
    assert_allclose(scorer(pipeline, TEST), scorer(plain, TEST), rtol=0.1)


def test_a_backtest_scores_the_intervals_of_groups_and_not_of_their_ages():
    models = {"split": make_pipeline(AgeSplitter(), LeeCarter()), "plain": LeeCarter()}
    cv = RollingOriginSplit(n_splits=6, horizon=2)
    groups = FIVES.fit_transform(rates(SINGLE))
    scores = backtest(models, groups, cv, level=0.95, n_paths=300).summary()["winkler"]
    assert_allclose(scores["split"], scores["plain"], rtol=0.15)
    bounds = models["split"].fit(TRAIN)[-1].predict_interval(TEST.index, n_paths=20)
    with pytest.raises(ValueError, match="finer ages"):
        coverage(TEST, *bounds)


def test_annuities_of_real_men_are_those_of_their_single_ages(shared):
    counts = studies.hmd(shared / "data", ["JPN", "POL", "SWE"], open_age=100)
    truth = select(counts, sex="male", years=[2019])
    found = split(AgeGrouper(breaks=[0, 1, *range(5, 101, 5)]).fit_transform(truth))
    assert_allclose(annuity(found, interest=0.03), annuity(truth, interest=0.03), rtol=0.0015)
