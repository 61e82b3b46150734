import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortality_sklearn import CredibilityMortality, LeeCarter
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.numerics.credibility.coherence import keep_apart, keep_rising
from mortality_sklearn.panel import Cube, combine, rates

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def log_error(forecast, truth):
    return np.abs(np.log(forecast / truth)).mean(axis=None)


@pytest.mark.parametrize("improvement", [-0.005, 0.03])
def test_a_steady_trend_is_learnt_from_history_and_continued(improvement):
    counts, truth = make_mortality(
        70, exposure=1e8, improvement=improvement, volatility=0, return_truth=True, random_state=0
    )
    model = CredibilityMortality(long_term_improvement="history").fit(counts.iloc[:50])
    expected = -truth["drift"] * truth["bx"]
    assert_allclose(model.long_term_improvement_, expected, atol=0.1 * abs(improvement))
    assert log_error(model.predict([2039]), truth["rates"].loc[[2039]]) < 0.02


def test_trends_fade_into_the_long_term_rate():
    model = CredibilityMortality(long_term_improvement=0.005).fit(make_mortality(random_state=0))
    far = np.log(model.predict([2200, 2201]))
    assert_allclose(-far.diff().loc[2201, [35, 65]], [0.007, 0.005], rtol=0.02)


def test_small_populations_gain_from_their_peers_and_zeros_cause_no_bias():
    counts, truth = make_mortality(30, 91, 20, exposure=500, return_truth=True, random_state=0)
    assert (counts["deaths"] == 0).mean(axis=None) > 0.3
    last = truth["rates"].loc[[1999]]
    pooled, alone, plain = (
        model.fit(counts).predict([1999])
        for model in (CredibilityMortality(), CredibilityMortality(pooling=False), LeeCarter())
    )
    assert log_error(pooled, last) < 0.8 * log_error(alone, last) < 0.5 * log_error(plain, last)
    assert abs(np.log(pooled / last).mean(axis=None)) < 0.03


def test_a_cohorts_excess_ages_with_it():
    _, truth = make_mortality(volatility=0, return_truth=True, random_state=0)
    panel = truth["rates"]
    marked = panel * (
        1 + 0.2 * (np.subtract.outer(panel.index.values, panel.columns.values) == 1960)
    )
    model = CredibilityMortality()
    excess = np.log(model.fit(marked).predict([2024]) / model.fit(panel).predict([2024])).loc[2024]
    assert excess.idxmax() == 64
    assert excess[64] == pytest.approx(np.log(1.2), rel=0.35)


@pytest.mark.parametrize("exposure", [2e3, 1e6])
def test_exposure_is_inferred_from_the_roughness_of_rates(exposure):
    panel = rates(make_mortality(exposure=exposure, volatility=0.03, random_state=0))
    implied = Cube.from_panel(panel).with_counts.exposure
    assert np.median(implied) == pytest.approx(exposure, rel=0.2)


def test_paths_are_correlated_over_ages_years_and_populations():
    model = CredibilityMortality().fit(make_mortality(30, range(60, 80), 2, random_state=0))
    paths = np.log(model.sample([2009, 2010], 300, 0)).stack("path")
    late = paths.xs(2010)
    assert late["p0", 65].corr(late["p0", 70]) > 0.7
    assert late["p0", 65].corr(paths.xs(2009)["p0", 65]) > 0.9
    assert 0.3 < late["p0", 65].corr(late["p1", 65]) < 0.9


def test_a_closing_gap_never_crosses_and_a_widening_one_is_left_alone():
    men = np.array([[0.3, 0.3], [0.2, 0.4], [-0.5, 0.9]])
    kept = keep_apart(np.stack([0 * men, men]), np.array([0]), np.array([1]))
    assert_allclose((kept[1] - kept[0])[:, 0], 0.3 * np.exp([0, -1 / 3, -8 / 3]))
    assert_allclose(kept[1, :, 1], men[:, 1])


@pytest.mark.parametrize("labels", [("female", "male"), ("F", "M"), ("Female", "Male")])
def test_the_sexes_do_not_cross_however_they_are_labelled(labels):
    _, truth = make_mortality(30, range(60, 70), volatility=0, return_truth=True, random_state=0)
    women = truth["rates"]
    men = women.mul(np.exp(np.linspace(0.6, 0.05, 30)), axis=0)
    panel = combine(dict(zip(labels, (women, men), strict=True)), name="sex")
    forecast = CredibilityMortality().fit(panel).predict([2020])
    assert (forecast[labels[1]] > forecast[labels[0]]).all(axis=None)


def test_a_dip_stays_at_first_and_is_gone_after_twenty_years():
    log_rates = np.tile([-6.0, -7.0, -5.0, -5.2, -4.0], (1, 2, 1))
    ages = np.array([30, 35, 40, 45, 50])
    near, far = keep_rising(log_rates, ages, np.array([1, 20]), np.ones(5))[0]
    assert_allclose(near, log_rates[0, 0])
    assert_allclose(far, [-6, -7, -5.125, -5.075, -4])


def test_fitted_attributes_are_labelled_by_age_and_population():
    model = CredibilityMortality().fit(make_mortality(20, range(50, 70), 2, random_state=0))
    first = model.jump_off_ * np.exp(-model.improvement_)
    pd.testing.assert_frame_equal(first, model.predict([1990]).loc[1990].unstack("population"))
