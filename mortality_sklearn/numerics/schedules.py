"""Making a schedule of rates, the last axis of (..., n_ages), fit for a life table."""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray


def unreached(rates: FloatArray) -> BoolArray:
    """The missing rates above the oldest known one."""
    return np.logical_and.accumulate(np.isnan(rates)[..., ::-1], axis=-1)[..., ::-1]


def close_tail(rates: FloatArray) -> FloatArray:
    """Give ages that nobody reached, and an open group without deaths, the highest known rate.

    Without deaths in the open group, people would live for ever. A schedule without any deaths
    has no such rate, and ends in NaN.
    """
    unclosed = ~(rates[..., -1] > 0)
    if not unclosed.any():
        return rates
    part = rates[unclosed]
    tail = unreached(part)
    tail[:, -1] = True
    highest = np.fmax.reduce(np.where(part > 0, part, np.nan), axis=-1, keepdims=True)
    closed = rates.copy()
    closed[unclosed] = np.where(tail, highest, part)
    return closed
