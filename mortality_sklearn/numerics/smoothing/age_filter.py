"""A Kalman filter that separates the lasting part of a surface of residuals from its noise.

The lasting part is a random walk whose steps are alike at neighbouring ages; the noise is
independent. Whitened by the noise and turned to the eigenvectors of the steps' covariance, the
ages become independent local-level models.
"""

from typing import NamedTuple

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

_REACH = 20.0  # years of age over which the correlation of steps falls to 1/e
_STEP_SIZES = np.geomspace(0.002, 0.3, 18)
_LEAST_VARIANCE = 1e-12


class Filtered(NamedTuple):
    """What the filter finds, for a batch of populations.

    Attributes
    ----------
    level : ndarray of shape (population, year, age)
        The lasting part, each year as known by then.
    errors : ndarray of shape (population, year - 1, age)
        A history with the covariance of the level's error.
    noise : ndarray of shape (population, age)
        The standard deviation of the noise, from the yearly changes.
    """

    level: FloatArray
    errors: FloatArray
    noise: FloatArray


def filter_residuals(residuals: FloatArray, ages: IntArray) -> Filtered:
    """Filter (population, year, age), with each population's step size by maximum likelihood."""
    variance = (np.diff(residuals, axis=1) ** 2).mean(axis=1) / 2
    noise = np.sqrt(np.maximum(variance, _LEAST_VARIANCE))
    parts = [_filter_one(*pair, ages) for pair in zip(residuals, noise, strict=True)]
    level, errors = (np.stack(part) for part in zip(*parts, strict=True))
    return Filtered(level, errors, noise)


def _filter_one(
    residuals: FloatArray, scale: FloatArray, ages: IntArray
) -> tuple[FloatArray, FloatArray]:
    likeness = np.exp(-np.abs(ages[:, None] - ages) / _REACH)
    strength, basis = np.linalg.eigh(likeness / np.outer(scale, scale))
    series = (residuals / scale) @ basis
    steps = _STEP_SIZES[:, None] ** 2 * np.maximum(strength, 0)

    levels = np.empty((len(series), *steps.shape))
    surprises = np.empty((len(series) - 1, *steps.shape))
    levels[0], uncertainty, misfit = series[0], np.ones_like(steps), np.zeros(len(steps))
    for t in range(1, len(series)):
        total = uncertainty + steps + 1
        uncertainty = 1 - 1 / total  # with noise of variance 1, this is also the gain
        levels[t] = levels[t - 1] + uncertainty * (series[t] - levels[t - 1])
        surprises[t - 1] = (series[t] - levels[t - 1]) / np.sqrt(total)
        misfit += (np.log(total) + surprises[t - 1] ** 2).sum(axis=1)
    best = misfit.argmin()
    errors = surprises[:, best] * np.sqrt(uncertainty[best])
    return levels[:, best] @ basis.T * scale, errors @ basis.T * scale
