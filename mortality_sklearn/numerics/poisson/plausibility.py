"""Where a log-linear curve, over time or over age, stops describing death rates."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, ratio

# With deaths spread evenly over the year, this rate leaves no survivor.
_CERTAIN_DEATH = 2.0
_RELIABLE_DEATHS = 100


def ceiling(deaths: FloatArray, exposure: FloatArray) -> FloatArray:
    """The highest rate to extrapolate to, (..., 1, 1): 2, or twice an age's average if more."""
    totals = deaths.sum(axis=-2, keepdims=True)
    averages = ratio(totals * (totals >= _RELIABLE_DEATHS), exposure.sum(-2, keepdims=True), 0.0)
    return np.maximum(2 * averages.max(axis=-1, keepdims=True), _CERTAIN_DEATH)


def last_group_stands_out(deaths: FloatArray, exposure: FloatArray, ages: FloatArray) -> bool:
    """Whether the last group's rate is clearly above the Gompertz line of the three below it.

    That of a wide open group is, because its members are older than its label.
    """
    totals = deaths.sum(axis=0)[-4:]
    if len(totals) < 4 or not totals.all():
        return False
    below = np.vander(ages[-4:-1] - ages[-1], 2)
    contrast = np.append(-np.linalg.pinv(below)[1], 1)
    excess = contrast @ np.log(totals / exposure.sum(axis=0)[-4:])
    return bool(excess > max(0.05, 3 * np.sqrt(contrast**2 @ (1 / totals))))
