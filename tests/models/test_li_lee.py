import numpy as np
import pandas as pd
import pytest

from mortality_sklearn import LiLee
from mortality_sklearn.panel import combine

AGES = np.arange(60, 66)
LEVEL = -5 + 0.1 * np.arange(6)
COMMON_BX = np.array([0.25, 0.2, 0.2, 0.15, 0.1, 0.1])
OWN_BX = np.array([0.1, 0.1, 0.1, 0.2, 0.2, 0.3])


def twins(common, own):
    """Two populations whose own factors are opposite, so that their mean is the common factor."""
    years = pd.RangeIndex(2000, 2000 + len(common), name="year")
    shared = LEVEL + np.outer(common, COMMON_BX)
    return combine(
        {
            name: pd.DataFrame(np.exp(shared + sign * np.outer(own, OWN_BX)), years, AGES)
            for name, sign in {"a": 1, "b": -1}.items()
        }
    )


def test_an_exact_model_is_continued_exactly():
    t = np.arange(40)
    panel = twins(-0.2 * t, 0.8**t)
    model = LiLee().fit(panel.iloc[:20])
    assert model.drift_ == pytest.approx(-0.2)
    np.testing.assert_allclose(model.common_bx_, COMMON_BX)
    np.testing.assert_allclose(model.persistence_, 0.8)
    np.testing.assert_allclose(model.predict(panel.index), panel, rtol=1e-8)


def test_populations_that_have_been_diverging_settle_at_a_fixed_ratio():
    t = np.arange(20)
    forecast = np.log(LiLee().fit(twins(-0.2 * t, 0.05 * t)).predict([2500, 2600]))
    gap = forecast["a"] - forecast["b"]
    np.testing.assert_allclose(gap.loc[2500], gap.loc[2600], atol=1e-3)


def test_the_spread_of_a_ratio_is_that_of_a_stationary_autoregression():
    rng = np.random.default_rng(0)
    own = np.zeros(800)
    for year in range(1, len(own)):
        own[year] = 0.6 * own[year - 1] + rng.normal(0, 0.1)
    model = LiLee(intervals="published").fit(twins(rng.normal(0, 0.05, len(own)).cumsum(), own))
    paths = np.log(model.sample([2810], n_paths=600, random_state=0)).to_numpy().reshape(600, 2, 6)
    gap = paths[:, 0, -1] - paths[:, 1, -1]
    assert gap.std() == pytest.approx(2 * OWN_BX[-1] * 0.1 / np.sqrt(1 - 0.6**2), rel=0.12)


def test_the_observed_jump_off_carries_the_last_residual():
    t = np.arange(20)
    panel = twins(-0.2 * t, 0.8**t) * np.exp(np.random.default_rng(0).normal(0, 0.05, (20, 12)))
    fitted, observed = (LiLee(jump_off=start).fit(panel) for start in ("fitted", "observed"))
    np.testing.assert_allclose(
        observed.predict([2025]).to_numpy() / fitted.predict([2025]).to_numpy(),
        panel.loc[[2019]] / fitted.predict([2019]),
    )
