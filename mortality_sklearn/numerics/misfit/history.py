"""Observed rates, pooled over neighbouring ages until chance no longer hides their movements.

Arrays have the shape (population, year, age), with a length of 1 where a sum over years is taken.
Times are in calendar years, and an unknown cell has no weight.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

# All chosen by hand.
_WIDTHS = 2.0 * 1.5 ** np.arange(8)  # of the bell over age: the first that holds enough deaths
_ENOUGH_DEATHS = 300.0  # a year
_LEAST_KNOWN = 0.1  # of a bell's usual deaths, for a year to count
_NEARBY = 5.0  # the width of the bell over which variances are averaged
_MEMORY = 20.0  # over which a year's weight in a variance falls to 1/e


class Changes(NamedTuple):
    """For each known year, the change since an earlier known one, less the drift.

    Attributes
    ----------
    start : ndarray of int
        The row of the earlier year.
    weight : ndarray
        Sums to 1 over the years, and is highest in the latest.
    length, size, chance : ndarray
        The years between the two, the change, and the variance that Poisson noise gives it.
    """

    start: IntArray
    weight: FloatArray
    length: FloatArray
    size: FloatArray
    chance: FloatArray

    def mean(self, values: FloatArray) -> FloatArray:
        """The weighted mean over the years."""
        return total(self.weight * values)


class History:
    """`rates` are NaN where they were not observed, and their rows lie `step` years apart.

    Attributes
    ----------
    deaths, exposure : ndarray
        0 in unknown cells.
    pooled, chance : ndarray
        The log of the deaths at nearby ages over those at the usual rates, and its variance.
    expected : ndarray
        Each cell's deaths at its usual rate, moved by `pooled`.
    seen : ndarray of bool
        Where `pooled` is known.
    back, unseen, length : ndarray
        The years from each row to the last seen, from that to the last row, and between the first
        and the last seen.
    """

    def __init__(self, rates: FloatArray, exposure: FloatArray, ages: IntArray, step: int) -> None:
        known = ~np.isnan(rates) & (exposure > 0)
        self.step, self.exposure = step, np.where(known, exposure, 0.0)
        self.deaths = np.where(known, rates, 0.0) * self.exposure
        self._rows = np.arange(rates.shape[1])[:, None]
        weight = shares(known * np.exp(step * (self._rows - self._rows[-1]) / _MEMORY))
        self._usual_exposure = total(weight * self.exposure)
        usual_deaths = total(weight * self.deaths) + 0.1 * weight.max(axis=1, keepdims=True)
        usual = ratio(usual_deaths, self._usual_exposure, 0.0) * self.exposure

        bells = _bell(ages, _WIDTHS[:, None, None])
        narrow = (usual_deaths[:, None] @ bells[:-1])[:, :, 0] < _ENOUGH_DEATHS
        self._bells = bells[narrow.sum(axis=1), np.arange(len(ages))].swapaxes(1, 2)
        self._nearby, self._usual_pool = _bell(ages, _NEARBY), usual_deaths @ self._bells
        pool = usual @ self._bells
        self.seen = (pool > 0) & (
            (known * usual_deaths) @ self._bells > _LEAST_KNOWN * self._usual_pool
        )
        self.relative = (self.deaths @ self._bells + 0.5) / (pool + 0.5)
        self.pooled, self.expected = np.log(self.relative), usual * self.relative
        self.chance = (usual @ self._bells**2 + 0.5) / (pool + 0.5) ** 2 / self.relative

        self._latest = np.maximum.accumulate(np.where(self.seen, self._rows, -1), axis=1)
        self._first, self._last = self.seen.argmax(axis=1)[:, None], self._latest[:, -1:]
        self.back = step * np.maximum(self._last - self._rows, 0.0)
        self.unseen = step * (self._rows[-1] - self._last) * (self._last >= 0)
        self.length = step * np.maximum(self._last - self._first, 1.0)

    def pool(self, rates: FloatArray) -> FloatArray:
        """What `pooled` would be at other `rates`, (population, step, age)."""
        return np.log(ratio((rates * self._usual_exposure) @ self._bells, self._usual_pool, 1.0))

    def nearby(self, values: FloatArray, weight: FloatArray | None = None) -> FloatArray:
        """The mean over neighbouring ages."""
        weight = np.ones(values.shape[-1]) if weight is None else weight
        return ratio((values * weight) @ self._nearby, weight @ self._nearby, 0.0)

    def recent(self, memory: FloatArray | float) -> FloatArray:
        """Weights of the seen years that sum to 1, and fall to 1/e over `memory` years."""
        return shares(self.seen * np.exp(-self.back / memory))

    def changes(self, lag: int) -> Changes:
        """The changes of `pooled` over `lag` rows, or over more where that year is not known."""
        start = np.concatenate([np.full_like(self._latest[:, :lag], -1), self._latest[:, :-lag]], 1)
        length = self.step * (self._rows - start).astype(np.float64)
        memory = np.maximum(_MEMORY, 3 * length)
        weight = shares((self.seen & (start >= 0)) * np.exp(-self.back / memory))
        drift = (at(self.pooled, self._last) - at(self.pooled, self._first)) / self.length
        size = self.pooled - at(self.pooled, start) - length * drift
        return Changes(start, weight, length, size, self.chance + at(self.chance, start))

    @cached_property
    def yearly(self) -> Changes:
        """The changes from each known year to the next."""
        return self.changes(1)


def total(values: FloatArray) -> FloatArray:
    """The sum over the years."""
    return values.sum(axis=1, keepdims=True)


def shares(weights: FloatArray) -> FloatArray:
    """`weights` scaled to sum to 1 over the years, unless all are 0."""
    return weights * ratio(np.ones(()), total(weights), 0.0)


def at(values: FloatArray, rows: IntArray) -> FloatArray:
    """Each series' values in its own `rows`."""
    return np.take_along_axis(values, np.maximum(rows, 0), axis=1)


def _bell(ages: IntArray, width: FloatArray | float) -> FloatArray:
    """Weights between ages. Infants are too unlike the others to mix with them."""
    alike = (ages[:, None] == 0) == (ages == 0)
    closeness = np.exp(-0.5 * np.minimum(((ages[:, None] - ages) / width) ** 2, 50))
    return closeness * alike
