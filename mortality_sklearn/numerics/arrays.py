"""Array types, and the small operations that every method uses."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

# Far outside any death rate, and small enough that squares and sums of rates stay finite.
_LOG_LIMIT = 100.0


def exp_rates(log_rates: FloatArray) -> FloatArray:
    """Exponentiate without overflowing to infinity or underflowing to zero."""
    return np.exp(np.clip(log_rates, -_LOG_LIMIT, _LOG_LIMIT))


def ratio(top: FloatArray, bottom: FloatArray, otherwise: float = np.nan) -> FloatArray:
    """`top / bottom` where `bottom` is positive, and `otherwise` elsewhere."""
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=out, where=bottom > 0)


def mean_over_years(values: FloatArray) -> FloatArray:
    """Mean of the known cells, or NaN: (..., n_years, n_ages) to (..., 1, n_ages)."""
    count = (~np.isnan(values)).sum(axis=-2, keepdims=True)
    return ratio(np.nansum(values, axis=-2, keepdims=True), count)


def path_quantiles(paths: FloatArray, levels: FloatArray) -> FloatArray:
    """Quantiles over the first axis: (n_paths, ...) to (n_levels, ...).

    The rank is `level * (n + 1)`, so that a new draw falls below with probability `level`.
    """
    n_paths = len(paths)
    ordered = paths.reshape(n_paths, -1).T.copy()
    ordered.sort()  # on contiguous rows, several times faster than numpy.quantile
    rank = np.clip(levels * (n_paths + 1) - 1, 0, n_paths - 1)
    below = np.floor(rank).astype(np.int64)
    above = np.minimum(below + 1, n_paths - 1)
    values = ordered[:, below] + (rank - below) * (ordered[:, above] - ordered[:, below])
    return values.T.reshape(len(levels), *paths.shape[1:])
