import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from mortality_sklearn import (
    CalibratedForecaster,
    CredibilityMortality,
    EnsembleForecaster,
    LeeCarter,
    RandomWalkDrift,
)
from mortality_sklearn.datasets import make_mortality
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.metrics import coverage
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper, ZeroDeathImputer

MEMBERS = [("lc", LeeCarter()), ("walk", make_pipeline(ZeroDeathImputer(), RandomWalkDrift()))]
FUTURE = range(2020, 2025)


@pytest.fixture(scope="module")
def counts():
    return make_mortality(ages=range(50, 70), exposure=20_000, random_state=0)


def test_given_weights_make_a_geometric_mean(counts):
    lc, walk = (clone(member).fit(counts).predict(FUTURE) for _, member in MEMBERS)
    combined = EnsembleForecaster(MEMBERS, weights=[3, 1]).fit(counts).predict(FUTURE)
    assert_allclose(combined, lc**0.75 * walk**0.25)


def test_the_backtest_favours_the_model_behind_the_data(counts):
    assert EnsembleForecaster(MEMBERS).fit(counts).weights_["lc"] > 0.8
    walks = np.random.default_rng(0).normal(0, 0.03, (50, 20)).cumsum(axis=0)
    assert EnsembleForecaster(MEMBERS).fit(pd.DataFrame(np.exp(walks - 5))).weights_["walk"] > 0.8


def test_paths_come_from_the_members_in_proportion(counts):
    apart = [(str(r), CredibilityMortality(long_term_improvement=r)) for r in (-0.05, 0.08)]
    paths = EnsembleForecaster(apart, weights=[1, 3]).fit(counts).sample([2119], 40, 0)
    assert (paths.xs(60, level="age", axis=1) > 0.01).to_numpy().sum() == 10


def test_members_and_their_parameters_can_be_searched(counts):
    model = clone(EnsembleForecaster(MEMBERS)).set_params(lc__jump_off="observed", walk=LeeCarter())
    assert model.get_params()["lc__jump_off"] == "observed"
    assert isinstance(dict(model.estimators)["walk"], LeeCarter)
    assert MEMBERS[0][1].jump_off == "fitted"


@pytest.mark.parametrize("name", ["a__b", "weights", ""])
def test_a_name_that_set_params_could_not_reach_is_refused(counts, name):
    with pytest.raises(ValueError, match="cannot be named"):
        EnsembleForecaster([(name, LeeCarter())]).fit(counts)


def test_given_weights_name_the_options_that_they_leave_unused(counts):
    with pytest.warns(DataWarning, match="no use for tolerance"):
        EnsembleForecaster(MEMBERS, weights=[1, 1], tolerance=0.5).fit(counts)


def test_a_member_that_changes_the_ages_is_refused(counts):
    grouped = make_pipeline(AgeGrouper(open_age=65), LeeCarter())
    with pytest.raises(ValueError, match="Put the step that does so in front"):
        CalibratedForecaster(grouped).fit(counts)


class Misjudged(LeeCarter):
    """Lee-Carter whose paths spread `factor` times as far as they should."""

    factor = 1.0

    def _simulate(self, draw):
        central = self._project(draw.horizon)[draw.populations]
        return central * (super()._simulate(draw) / central) ** self.factor


@pytest.mark.parametrize("factor", [0.33, 3.0])
def test_calibration_repairs_intervals_of_the_wrong_width(factor, monkeypatch):
    monkeypatch.setattr(Misjudged, "factor", factor)
    scales, covered = [], []
    for seed in range(25):
        panel = make_mortality(51, range(70, 76), exposure=1e7, random_state=seed)
        model = CalibratedForecaster(Misjudged(), n_splits=20, horizon=1).fit(panel.iloc[:50])
        scales.append(model.scale_.median(axis=None) * factor)
        covered.append(coverage(panel, *model.predict_interval([2020], level=0.8, n_paths=200)))
    assert np.median(scales) == pytest.approx(1, abs=0.25)
    assert np.mean(covered) == pytest.approx(0.8, abs=0.15)


def test_calibration_changes_no_forecast_and_is_the_same_on_workers(counts):
    serial, parallel = (CalibratedForecaster(n_jobs=n).fit(counts) for n in (None, 2))
    assert_frame_equal(serial.predict(FUTURE), LeeCarter().fit(counts).predict(FUTURE))
    assert_frame_equal(serial.scale_, parallel.scale_)


def test_a_history_too_short_to_calibrate_says_so(counts):
    with pytest.warns(DataWarning, match="not calibrated"):
        assert (CalibratedForecaster().fit(counts.iloc[:4]).scale_ == 1).all(axis=None)


def test_tolerance_runs_from_picking_the_best_member_to_equal_weights(counts):
    members = [(str(r), CredibilityMortality(responsiveness=r)) for r in (0.3, 3)]
    strict, usual, lax = (
        EnsembleForecaster(members, tolerance=t, horizon=1).fit(counts) for t in (1e-6, 0.3, 1e6)
    )
    best, worst = usual.backtest_errors_.sort_values().index
    excess = usual.backtest_errors_[worst] / usual.backtest_errors_[best] - 1
    assert usual.weights_[worst] / usual.weights_[best] == pytest.approx(np.exp(-excess / 0.3))
    assert list(strict.estimators_) == [best]
    assert_allclose(lax.weights_, 0.5, atol=1e-5)


@pytest.mark.parametrize("model", [RandomWalkDrift(), CredibilityMortality(pooling=False)])
def test_max_populations_limits_the_backtests_but_not_the_forecast(model):
    five = make_mortality(25, range(60, 70), 5, random_state=0)
    ends = select(five, population=["p0", "p4"])
    limited, alone, whole = (
        EnsembleForecaster([("only", model)], max_populations=most).fit(panel)
        for most, panel in [(2, five), (None, ends), (None, five)]
    )
    assert_allclose(limited.backtest_errors_, alone.backtest_errors_, rtol=1e-4)
    assert not np.allclose(limited.backtest_errors_, whole.backtest_errors_, rtol=1e-3)
    assert_frame_equal(limited.predict([2000]), whole.predict([2000]))

    scale = CalibratedForecaster(model, n_splits=3, max_populations=2).fit(five).scale_
    assert_frame_equal(scale["p1"], scale["p3"])
    assert not np.allclose(scale["p0"], scale["p1"])


def test_calibrated_noise_is_that_of_lives_when_deaths_are_amounts(counts):
    lives, amounts = (
        CalibratedForecaster(RandomWalkDrift(), n_splits=3).fit(unit * counts) for unit in (1, 7500)
    )
    widths = [np.subtract(*m.predict_interval([2020])).mean(axis=None) for m in (lives, amounts)]
    assert widths[1] == pytest.approx(widths[0], rel=0.05)
