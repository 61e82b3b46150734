import numpy as np
from scipy.optimize import minimize

from mortality_sklearn.numerics.observations.gaps import complete_rates
from mortality_sklearn.numerics.observations.noise import implied_exposure
from mortality_sklearn.numerics.smoothing.whittaker import smooth_log_rates


def smooth(rates, exposure, ages, smoothness):
    curves, converged = smooth_log_rates(
        rates, exposure, complete_rates(rates, exposure), ages, smoothness
    )
    assert converged
    return curves


def test_each_curve_minimises_the_penalised_poisson_loss_on_its_own():
    ages = np.array([0, 1, 5, 10, 20, 30, 45, 60, 80])
    exposure = np.full((2, 3, 9), 5000.0)
    deaths = np.random.default_rng(0).poisson(exposure * 0.004 * np.exp(ages / 30))
    x = np.sqrt((ages[1:-1] + ages[2:]) / 2)

    def loss(f):
        bends = np.diff(np.diff(f) / np.diff(x)) ** 2 / ((x[2:] - x[:-2]) / 2)
        return 2 * (5000 * np.exp(f) - deaths[1, 1, 1:-1] * f).sum() + 50 * bends.sum()

    curves = smooth(deaths / exposure, exposure, ages, 50)
    np.testing.assert_allclose(curves[1, 1, 1:-1], minimize(loss, np.full(7, -4.0)).x, atol=1e-3)
    np.testing.assert_array_equal(curves[..., 0], np.log(deaths / exposure)[..., 0])
    np.testing.assert_allclose(curves[..., -1], np.log(deaths / exposure)[..., -1], atol=0.01)


def test_smoothing_finds_the_truth_among_zeros_with_or_without_exposures():
    ages, exposure = np.arange(30, 90), np.full((1, 40, 60), 1000.0)
    truth = np.log(5e-4) + 0.08 * (ages - 30)
    rates = np.random.default_rng(0).poisson(exposure * np.exp(truth)) / exposure
    raw = np.abs(smooth(rates, exposure, ages, 0) - truth).mean()
    for size in exposure, implied_exposure(rates, ages):
        assert np.abs(smooth(rates, size, ages, 1) - truth).mean() < raw / 2
