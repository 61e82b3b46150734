import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, poisson

from mortality_sklearn.numerics.observations.mixtures import Mixture, rate_quantiles

LEVELS = np.array([0.005, 0.025, 0.3, 0.5, 0.9, 0.975, 0.995])
WEIGHTS = np.array([0.25, 0.75])


def two_normals(centre, apart, spread):
    means = np.stack([centre - apart, centre + apart])
    return Mixture(WEIGHTS, means, np.full(means.shape, spread**2))


@pytest.mark.parametrize("apart", [0, 0.1, 3])
def test_underlying_quantiles_invert_the_distribution_even_with_two_modes(apart):
    mixture = two_normals(np.array([-5.0]), apart, 0.1)
    found = np.log(rate_quantiles(mixture, LEVELS, None))
    assert_allclose(norm.cdf(found, mixture.means.T, 0.1) @ WEIGHTS, LEVELS, atol=1e-5)


@pytest.mark.parametrize(("apart", "spread"), [(0, 0), (0.02, 0.03), (0.2, 0.5), (1, 0.1)])
def test_observed_quantiles_are_those_of_poisson_deaths(apart, spread):
    mixture = two_normals(np.log(np.geomspace(1e-6, 1e3, 120)), apart, spread)
    deaths = (1000 * rate_quantiles(mixture, LEVELS, np.full(120, 1000.0))).round()
    nodes = norm.ppf((np.arange(400) + 0.5) / 400)
    expected = 1000 * np.exp(mixture.means[:, None, :, None] + spread * nodes)

    def chance(at_most):
        return np.tensordot(WEIGHTS, poisson.cdf(at_most[..., None], expected).mean(axis=-1), 1)

    assert (chance(deaths) > LEVELS[:, None] - 0.006).all()
    assert (chance(deaths - 1) < LEVELS[:, None] + 0.006).all()


def test_a_cell_without_exposure_gets_no_noise():
    mixture = two_normals(np.full(2, -5.0), 0.1, 0.1)
    observed = rate_quantiles(mixture, LEVELS, np.array([np.nan, 100]))
    assert_allclose(observed[:, 0], rate_quantiles(mixture, LEVELS, None)[:, 0])
    assert observed[0, 1] == 0
