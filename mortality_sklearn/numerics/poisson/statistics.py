"""How well expected deaths match observed ones."""

import numpy as np
from scipy.special import gammaln, kl_div, xlogy

from mortality_sklearn.numerics.arrays import FloatArray


def cell_deviances(deaths: FloatArray, expected: FloatArray) -> FloatArray:
    """Each cell's Poisson deviance. A cell without deaths has twice its expected number."""
    return 2 * np.maximum(kl_div(deaths, expected), 0)


def log_likelihoods(deaths: FloatArray, expected: FloatArray) -> FloatArray:
    """Each cell's Poisson log-likelihood; deaths need not be whole numbers."""
    return xlogy(deaths, expected) - expected - gammaln(deaths + 1)


def deviance_residuals(deaths: FloatArray, expected: FloatArray) -> FloatArray:
    """Signed roots of the cells' deviances."""
    return np.sign(deaths - expected) * np.sqrt(cell_deviances(deaths, expected))


def extra_poisson_spread(deaths: FloatArray, expected: FloatArray) -> FloatArray:
    """The relative scatter of each age's rate beyond Poisson's, (..., 1, n_ages).

    A moment estimate. Its denominator keeps it below 1, and near 0 where deaths are rare.
    """
    excess = ((deaths - expected) ** 2 - expected).sum(axis=-2, keepdims=True)
    size = (np.maximum(deaths, expected) ** 2 + 1).sum(axis=-2, keepdims=True)
    return np.sqrt(np.maximum(excess, 0) / size)
