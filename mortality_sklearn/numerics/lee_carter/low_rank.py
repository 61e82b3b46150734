"""The leading singular pair of many small matrices at once."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

_MAX_SQUARINGS = 24
# Squaring stops when the trace of the square passes this share of the squared trace. The other
# eigenvalues are then below 1.6% of the largest, and applying the power leaves 1e-14 of them.
_PURE = 0.8
_APPLICATIONS = 7


def leading_pair(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`u` (n, rows) and `v` (n, columns) whose outer products best fit (n, rows, columns).

    One of the two has unit length, and the sign is arbitrary.
    """
    if matrices.shape[1] > matrices.shape[2]:
        return leading_pair(matrices.swapaxes(1, 2))[::-1]
    if len(matrices) == 1:
        vector = _single_eigenvector(matrices[0].dot(matrices[0].T))
        return vector[None], vector.dot(matrices[0])[None]
    u = leading_eigenvector(matrices @ matrices.swapaxes(1, 2))
    return u, (u[:, None] @ matrices)[:, 0]


def leading_eigenvector(gram: FloatArray) -> FloatArray:
    """A unit vector for the largest eigenvalue of each positive semi-definite (n, k, k).

    Squaring a matrix squares the ratios of its eigenvalues, so a few matrix products leave only
    the largest. For small matrices that is several times faster than a tridiagonal solver.
    """
    trace = gram.trace(axis1=1, axis2=2)
    powers = gram * ratio(np.ones(()), trace, 0.0)[:, None, None]
    active: IntArray = np.arange(len(gram))
    power = powers
    for _ in range(_MAX_SQUARINGS // 2):
        power = power @ power
        square_trace = power.trace(axis1=1, axis2=2)
        power = power @ power
        trace = power.trace(axis1=1, axis2=2)
        power *= ratio(np.ones(()), trace, 0.0)[:, None, None]
        done = trace >= _PURE * square_trace**2
        if done.any():
            powers[active[done]] = power[done]
            active, power = active[~done], power[~done]
        if not len(active):
            break
    vectors = _dominant_column(powers)
    if len(active):  # the two largest are tied
        vectors[active] = np.linalg.eigh(gram[active])[1][..., -1]
    return vectors


def _single_eigenvector(gram: FloatArray) -> FloatArray:
    """`leading_eigenvector` for one matrix, where its bookkeeping would cost more than its sums."""
    power, trace = gram.copy(), gram.trace()
    for _ in range(_MAX_SQUARINGS if trace > 0 else 0):
        power *= 1 / trace
        trace = np.vdot(power, power)  # that of the square, as the matrix is symmetric
        power = power.dot(power)
        if trace > _PURE:
            vector = power[power.diagonal().argmax()]
            for _ in range(_APPLICATIONS):
                vector = power.dot(vector)
            return vector / np.sqrt(vector.dot(vector))
    return leading_eigenvector(gram[None])[0]


def _dominant_column(power: FloatArray) -> FloatArray:
    largest = power.diagonal(axis1=1, axis2=2).argmax(axis=1)
    vector = power[np.arange(len(power)), largest][..., None]
    for _ in range(_APPLICATIONS):
        vector = power @ vector
    return ratio(vector[..., 0], np.sqrt((vector * vector).sum(axis=1)), 0.0)
