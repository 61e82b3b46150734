"""The years that suit Lee-Carter best, as Booth, Maindonald and Smith (2002) choose them.

The forecast takes `kt` to be a line. So the period, which ends with the last year, starts where
putting a line in the place of `kt` spoils the fit least.
"""

from collections.abc import Iterable

import numpy as np

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates, ratio
from mortality_sklearn.numerics.lee_carter.decomposition import Factors, surface
from mortality_sklearn.numerics.poisson.statistics import cell_deviances


def deviance_ratio(factors: Factors, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
    """The mean deviance with a line for `kt`, over that with `kt` itself, (population,)."""
    (ax, bx, kt), (_, n_years, n_ages) = factors, deaths.shape
    time = np.arange(n_years) - (n_years - 1) / 2
    line = kt.mean(axis=1, keepdims=True) + random_walk.drift(kt)[:, None] * time
    total, base = (
        cell_deviances(deaths, exposure * exp_rates(surface(ax, bx, index))).sum(axis=(1, 2))
        for index in (line, kt)
    )
    return ratio(total * (n_ages - 1), base * n_ages, np.inf)


def best_period(
    fits: Iterable[Factors], deaths: FloatArray, exposure: FloatArray, min_steps: int
) -> tuple[IntArray, Factors]:
    """Each population's first row and factors, of `fits` to the rows from 0, 1, 2 ... on.

    A period starts with a year that has data, and has more than `min_steps` such years. Before
    it, `kt` goes back along its drift, so that the drift of the whole is that of the period.
    """
    has_data = exposure.max(axis=2) > 0
    ratios, padded = [], []
    for first, (ax, bx, kt) in enumerate(fits):
        allowed = has_data[:, first] & (has_data[:, first:].sum(axis=1) > min_steps)
        found = deviance_ratio((ax, bx, kt), deaths[:, first:], exposure[:, first:])
        ratios.append(np.where(allowed, found, np.inf))
        earlier = kt[:, :1] + random_walk.drift(kt)[:, None] * np.arange(-first, 0)
        padded.append((ax, bx, np.hstack([earlier, kt])))
    best = np.argmin(ratios, axis=0)
    ax, bx, kt = (np.stack(part)[best, np.arange(len(best))] for part in zip(*padded, strict=True))
    return best, (ax, bx, kt)


def since(history: FloatArray, first: IntArray) -> FloatArray:
    """`history` (population, year, ...) as 0 before `first`, with the variance of the rest."""
    kept = np.arange(history.shape[1]) >= first[:, None]
    scale = np.sqrt((history.shape[1] - 1) / np.maximum(kept.sum(axis=1, keepdims=True) - 1, 1))
    return history * (kept * scale).reshape(*kept.shape, *[1] * (history.ndim - 2))


def walk_paths(
    kt: FloatArray, first: IntArray, horizon: int, n_paths: int, rng: np.random.Generator
) -> FloatArray:
    """`random_walk.walk_paths` for indexes that are known only from the rows `first` on."""
    shocks = since(random_walk.innovations(kt), first)
    walks = random_walk.correlated_noise(shocks, horizon, n_paths, rng).cumsum(axis=2)
    reach = np.arange(1, horizon + 1) / np.sqrt(shocks.shape[1] - first)[:, None]
    drift_errors = reach * random_walk.correlated_noise(shocks, 1, n_paths, rng)
    return random_walk.extrapolate(kt, horizon) + walks + drift_errors
