"""Forecast errors, cell by cell. NaN marks a cell that is not scored, and nothing else.

Forecasts must be finite, so only an observation or its scale can take a cell out of a mean.
"""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, mean_over_years, ratio


def mean_change(history: FloatArray) -> FloatArray:
    """Mean absolute change between known neighbouring years, or NaN: (..., 1, n_ages)."""
    return mean_over_years(np.abs(np.diff(history, axis=-2)))


def totals(cells: FloatArray, axis: int | tuple[int, ...] | None) -> tuple[FloatArray, FloatArray]:
    """The sum and the number of the scored cells along `axis`."""
    scored = ~np.isnan(cells)
    return np.where(scored, cells, 0.0).sum(axis=axis), scored.sum(axis=axis, dtype=np.float64)


def log_error(observed: FloatArray, predicted: FloatArray) -> FloatArray:
    """Absolute error of the log rate where there were deaths; infinite for a forecast <= 0."""
    with np.errstate(divide="ignore"):
        return np.abs(np.log(ratio(np.maximum(predicted, 0.0), observed)))


def covered(observed: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """1 inside the interval, its ends included, and 0 outside."""
    return np.where(np.isnan(observed), np.nan, (lower <= observed) & (observed <= upper))


def winkler(observed: FloatArray, lower: FloatArray, upper: FloatArray, level: float) -> FloatArray:
    """The width, plus `2 / (1 - level)` times the distance by which the interval missed."""
    miss = np.maximum(lower - observed, 0.0) + np.maximum(observed - upper, 0.0)
    return upper - lower + 2 / (1 - level) * miss


def pinball(observed: FloatArray, quantiles: list[FloatArray], levels: FloatArray) -> FloatArray:
    """The pinball loss, averaged over the `quantiles` at `levels`."""
    total = np.zeros(observed.shape)
    for quantile, level in zip(quantiles, levels, strict=True):
        total += (observed - quantile) * (level - (observed < quantile))
    return total / len(levels)


def midpoints(n: int) -> FloatArray:
    """The levels of the quantiles that stand for a distribution in `n` equal parts."""
    return (np.arange(n) + 0.5) / n


def crps(observed: FloatArray, ascending: list[FloatArray]) -> FloatArray:
    """The continuous ranked probability score of equally likely values, in ascending order."""
    return 2 * pinball(observed, ascending, midpoints(len(ascending)))
