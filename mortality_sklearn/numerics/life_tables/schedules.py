"""Making a schedule of rates, the last axis of (..., n_ages), fit for a life table."""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.observations.gaps import interpolate

WIDEST_HOLE = 5
"""The most years of age that are bridged between two known rates, below `EXTREME_AGE`."""
EXTREME_AGE = 95
# Rates can be missing for want of people only where life is nearly over, by either sign.
_FEW_SURVIVORS = 0.1
HIGH_RATE = 0.3


def unreached(rates: FloatArray) -> BoolArray:
    """The missing rates above the oldest known one."""
    return np.logical_and.accumulate(np.isnan(rates)[..., ::-1], axis=-1)[..., ::-1]


def close_tail(rates: FloatArray, ages: IntArray) -> FloatArray:
    """Give ages that nobody reached, and an open group without deaths, the highest known rate.

    Without deaths in the open group, people would live for ever. A schedule that has no deaths,
    or that breaks off while many are alive, has no such rate and ends in NaN.
    """
    unclosed = ~(rates[..., -1] > 0)
    if not unclosed.any():
        return rates
    part = rates[unclosed]
    highest = np.fmax.reduce(np.where(part > 0, part, np.nan), axis=-1)
    alive = np.exp(-np.nansum(part[:, :-1] * np.diff(ages), axis=-1))
    highest[np.isnan(part[:, -1]) & (alive > _FEW_SURVIVORS) & (highest < HIGH_RATE)] = np.nan
    tail = unreached(part)
    tail[:, -1] = True
    closed = rates.copy()
    closed[unclosed] = np.where(tail, highest[:, None], part)
    return closed


def bridge_holes(rates: FloatArray, ages: IntArray) -> FloatArray:
    """Interpolate over age across short runs of NaN. Infants are too unlike to lend their rate."""
    missing = np.isnan(rates)
    if not missing.any():
        return rates
    next_ages = np.append(ages[1:], np.inf)
    start = np.maximum.accumulate(np.where(missing, -np.inf, next_ages), axis=-1)
    stop = np.minimum.accumulate(np.where(missing, np.inf, ages)[..., ::-1], axis=-1)[..., ::-1]
    short = (stop <= start + WIDEST_HOLE) | ((start >= EXTREME_AGE) & np.isfinite(stop))
    lent = interpolate(np.where(ages == 0, np.nan, rates), axis=-1)
    return np.where(missing & short, lent, rates)
