"""The boosting algorithm as it is published: one full SVD for each population and stage.

It stands in for the authors' R package, which no registry serves.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def chain_laplacian(n_ages: int) -> Array:
    """The Laplacian of the chain of ages, less the first and the last."""
    adjacent = np.zeros((n_ages, n_ages))
    adjacent[1:-1, 1:-1] = np.eye(n_ages - 2, k=1) + np.eye(n_ages - 2, k=-1)
    return np.diag(adjacent.sum(axis=1)) - adjacent


def plain_boosting(
    rates: Array,
    n_stages: int,
    horizon: int,
    lambda_age: float = 0.0,
    weighted_regions: Array | None = None,
    learning_rate: float = 1.0,
) -> Array:
    """Forecasts (population, step, age) from rates (population, year, age)."""
    n_populations, n_years, n_ages = rates.shape
    ages, steps = chain_laplacian(n_ages), np.arange(1, horizon + 1)
    target, total = rates, np.zeros((n_populations, horizon, n_ages))
    for stage in range(n_stages):
        fitted, future = np.empty_like(target), np.empty_like(total)
        for population, values in enumerate(target if stage else np.log(target)):
            ax = values.mean(axis=0)
            left, singular, right = np.linalg.svd(values - ax, full_matrices=False)
            kt = singular[0] * left[:, 0]
            fitted[population] = ax + np.outer(kt, right[0])
            ahead = kt[-1] + steps * (kt[-1] - kt[0]) / (n_years - 1)
            future[population] = ax + np.outer(ahead, right[0])
        if not stage:
            fitted, future = np.exp(fitted), np.exp(future)
        gamma = np.vdot(target, fitted) / np.vdot(fitted, fitted) * (learning_rate if stage else 1)
        total += gamma * future
        target = target - gamma * fitted
        if lambda_age:
            target -= 2 * lambda_age * (fitted @ ages)
        if weighted_regions is not None:
            target -= 2 * np.tensordot(weighted_regions, fitted, axes=1)
    return total
