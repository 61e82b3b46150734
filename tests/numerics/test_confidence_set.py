import numpy as np
import pytest
from scipy import stats

from benchmarks.confidence_set import equal_losses, windows
from mortality_sklearn.numerics.evaluation.confidence_set import p_values


@pytest.mark.parametrize(("n", "horizon", "persistence"), [(3, 1, 0), (13, 10, 0), (13, 1, 0.6)])
def test_equally_good_models_are_seldom_excluded(n, horizon, persistence):
    rng, tested = np.random.default_rng(0), windows(n, horizon)
    lowest = [
        p_values(equal_losses(tested, persistence, rng), tested, 99, rng).min() for _ in range(250)
    ]
    assert 0.04 < np.mean(np.array(lowest) <= 0.1) < 0.2


def test_with_many_separate_windows_two_models_get_the_paired_t_test():
    rng = np.random.default_rng(0)
    losses = rng.normal([5, 5.1], size=(400, 2))
    expected = stats.ttest_rel(*losses.T).pvalue
    assert p_values(losses, windows(400, 1), 1999, rng).min() == pytest.approx(expected, abs=0.05)


def test_a_clearly_worse_model_goes_and_identical_ones_stay():
    rng, tested = np.random.default_rng(0), windows(13, 10)
    best, _, other = equal_losses(tested, 0, rng).T
    found = p_values(np.column_stack([other + 5, best, best, best + 1e-3]), tested, 999, rng)
    assert found[0] < 0.05 and found[3] < 0.05
    assert found[1] == found[2] == 1
