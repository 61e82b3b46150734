"""Shapes that a long forecast of log rates, (population, step, age), has to keep."""

import numpy as np
from scipy.optimize import isotonic_regression

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

# All chosen by hand.
_LEAST_ROOM = 0.02
_RISING_FROM = 40
_LEAST_RISE = 0.01  # of the log rate, per year of age
_PHASE_IN = (5, 20)  # years ahead


def keep_apart(log_rates: FloatArray, lower: IntArray, higher: IntArray) -> FloatArray:
    """Let the gap from population `lower[i]` to `higher[i]` narrow ever more slowly, not close.

    Step 0 is the jump-off. A gap that is tiny or negative there can fall only a little further.
    """
    gap = log_rates[higher] - log_rates[lower]
    change = np.minimum(gap - gap[:, :1], 0)
    room = np.maximum(gap[:, :1], _LEAST_ROOM)
    held_back = room * np.expm1(change / room) - change
    kept = log_rates.copy()
    kept[higher] += held_back / 2
    kept[lower] -= held_back / 2
    return kept


def keep_rising(
    log_rates: FloatArray, ages: IntArray, years_ahead: IntArray, weights: FloatArray
) -> FloatArray:
    """Move towards the nearest schedule that rises with age from 40, fully from 20 years ahead.

    A dip is real at first, for instance along a cohort. With the same `weights` by age for all,
    a population that lies above another at every age stays above it.
    """
    first = int(np.searchsorted(ages, _RISING_FROM))
    share = np.interp(years_ahead, _PHASE_IN, (0, 1))
    excess = log_rates[..., first:] - _LEAST_RISE * ages[first:]
    kept = log_rates.copy()
    dipping = (np.diff(excess) < 0).any(axis=-1) & (share > 0)
    if dipping.any():
        rows = excess[dipping]
        # Each row is lifted above the one before, so that one regression serves them all.
        lifted = rows + (np.ptp(rows) + 1) * np.arange(len(rows))[:, None]
        rising = isotonic_regression(lifted.ravel(), weights=np.tile(weights[first:], len(rows))).x
        change = rising.reshape(rows.shape) - lifted
        kept[..., first:][dipping] += share[np.nonzero(dipping)[1], None] * change
    return kept
