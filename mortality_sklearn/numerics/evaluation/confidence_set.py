"""The model confidence set of Hansen, Lunde and Nason (2011), for few and overlapping windows.

The elimination rule and the range statistic are theirs. Their block bootstrap needs far more
windows than a mortality backtest has, and without them throws out equally good models. Here the
studentised statistic is compared with its distribution on Gaussian losses that have the observed
covariance between models, and are means over each window's years of a persistent yearly series.
"""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, ratio

_ROUNDING = 1e-12
_PERSISTENCE = np.arange(10) / 10


def p_values(
    losses: FloatArray, tested: BoolArray, n_draws: int, rng: np.random.Generator
) -> FloatArray:
    """Each model's p-value, from `losses` (window, model) and `tested` (window, year)."""
    n_windows, n_models = losses.shape
    losses = ratio(losses - losses.mean(axis=1, keepdims=True), np.abs(losses).max(), 0.0)
    bandwidth = max(tested.sum(axis=0).max(), np.sqrt(n_windows))
    kernel = np.maximum(1 - _apart(n_windows) / bandwidth, 0.0)
    centred = losses - losses.mean(axis=0)
    root = np.linalg.qr(centred, mode="r")
    mixing = _dependence(centred, tested)
    draws = mixing @ rng.standard_normal((n_draws, tested.shape[1], len(root))) @ root
    observed, null = _pairwise_t(losses, kernel), _pairwise_t(draws, kernel)

    result, highest, left = np.ones(n_models), 0.0, np.arange(n_models)
    while len(left) > 1:
        statistic = observed[left[:, None], left].max(axis=1)
        exceeded = null[:, left[:, None], left].max(axis=(1, 2)) >= statistic.max()
        highest = max(highest, (exceeded.sum() + 1) / (n_draws + 1))
        result[left[statistic.argmax()]] = highest
        left = np.delete(left, statistic.argmax())
    return result


def _dependence(centred: FloatArray, tested: BoolArray) -> FloatArray:
    """A (window, year) matrix that turns independent yearly draws into losses like these.

    Years follow the AR(1) whose windows are expected to be as smooth as the observed ones.
    """
    pooling = tested / tested.sum(axis=1, keepdims=True)
    apart = _apart(tested.shape[1])
    options = [pooling @ np.linalg.cholesky(persistence**apart) for persistence in _PERSISTENCE]
    return min(options, key=lambda mixing: abs(_roughness(mixing) - _roughness(centred)))


def _roughness(series: FloatArray) -> float:
    """Von Neumann's ratio, pooled over the columns and to six digits, so that ties are ties."""
    spread = ((series - series.mean(axis=0)) ** 2).sum()
    return round(float(ratio((np.diff(series, axis=0) ** 2).sum(), spread, 2.0)), 6)


def _apart(n: int) -> FloatArray:
    return np.abs(np.arange(n, dtype=float)[:, None] - np.arange(n))


def _pairwise_t(losses: FloatArray, kernel: FloatArray) -> FloatArray:
    """Mean differences over Newey-West errors: (..., window, model) to (..., model, model)."""
    mean = losses.mean(axis=-2, keepdims=True)
    covariance = (losses - mean).swapaxes(-1, -2) @ kernel @ (losses - mean) / len(kernel) ** 2
    variance = covariance.diagonal(axis1=-2, axis2=-1)
    spread = variance[..., None] + variance[..., None, :] - 2 * covariance
    difference = mean.swapaxes(-1, -2) - mean
    difference[np.abs(difference) < _ROUNDING] = 0.0
    return difference / np.sqrt(np.maximum(spread, _ROUNDING**2))
