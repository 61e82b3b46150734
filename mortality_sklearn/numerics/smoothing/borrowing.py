"""Letting ages with few deaths borrow their trend from the ages beside them."""

import numpy as np
from scipy.linalg import solve_banded

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

_LEAST_PRECISION = 1e-6  # as a share of a link between neighbours, so that there is a solution


def borrow(values: FloatArray, precision: FloatArray, ages: IntArray, spread: float) -> FloatArray:
    """The posterior mean of `values`, (..., age), each estimated with the variance `1 / precision`.

    The true values are a random walk over age, with steps of `spread` for one year of age.
    Infants are too unlike the others to take part.
    """
    weights = np.maximum(precision * spread**2, _LEAST_PRECISION).ravel()
    # The last age has no link to the next, so schedules laid end to end do not touch each other.
    links = np.append((ages[:-1] > 0) / np.diff(ages), 0.0)
    above = np.tile(links, values.size // len(ages))
    below = np.roll(above, 1)
    bands = np.array([-below, weights + above + below, -above])
    return solve_banded((1, 1), bands, weights * values.ravel()).reshape(values.shape)
