"""A small population's level and slope against the deaths that a reference expects."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray

_MAX_ITER, _TOLERANCE = 200, 1e-10


def fit_relation(
    deaths: FloatArray, expected: FloatArray, terms: FloatArray, spread: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The posterior mode (population, term), and a root of its covariance (population, term, term).

    Deaths (population, age) are Poisson with the mean `expected * exp(terms @ effects)`, where
    `terms` is (population, age, term). The effects are normal about 0, with the standard deviations
    `spread`, which may be 0.
    """
    design, identity = terms * spread, np.eye(len(spread))
    standard = np.zeros((len(deaths), len(spread), 1))
    for _ in range(_MAX_ITER):
        mean = expected[..., None] * np.exp(design @ standard)
        precision = design.mT @ (mean * design) + identity
        step = np.linalg.solve(precision, design.mT @ (deaths[..., None] - mean) - standard)
        longest = np.abs(design @ step).max(axis=1, keepdims=True)
        standard += step / np.maximum(longest, 1)
        if longest.max() < _TOLERANCE:
            break
    root = np.linalg.inv(np.linalg.cholesky(precision)).mT
    return standard[..., 0] * spread, root * spread[:, None]
