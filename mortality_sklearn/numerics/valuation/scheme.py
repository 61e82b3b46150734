"""A scheme as arrays, and the chances that its people survive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.life_tables.annuities import ROUNDING, YieldCurve
from mortality_sklearn.numerics.life_tables.life_table import survivors


@dataclass(frozen=True, eq=False)
class Lives:
    """People, each with a population and an exact age on the valuation date."""

    population: IntArray
    age: FloatArray

    def take(self, rows: IntArray | slice) -> "Lives":
        """Some of them."""
        return Lives(self.population[rows], self.age[rows])


@dataclass(frozen=True, eq=False)
class Scheme:
    """Members, and the spouses of those at the positions `married`.

    Attributes
    ----------
    amount : ndarray
        Each member's pension a year.
    deferral : ndarray
        Years until it starts.
    spouse_amount : ndarray
        What each spouse gets a year after the member's death.
    """

    members: Lives
    amount: FloatArray
    deferral: FloatArray
    married: IntArray
    spouses: Lives
    spouse_amount: FloatArray

    @property
    def youngest(self) -> float:
        """The lowest age of any life."""
        return float(min(self.members.age.min(), self.spouses.age.min(initial=np.inf)))


@dataclass(frozen=True, eq=False)
class Payments:
    """When pensions are paid over the next `n_years`, how they rise, and what they are worth."""

    curve: YieldCurve
    escalation: float
    frequency: int
    in_arrears: bool
    n_years: int

    @cached_property
    def within_year(self) -> FloatArray:
        """The times of one year's instalments."""
        return (np.arange(self.frequency) + self.in_arrears) / self.frequency

    @cached_property
    def times(self) -> FloatArray:
        """Of the instalments of a pension in payment, (year, instalment)."""
        return np.arange(self.n_years)[:, None] + self.within_year

    @cached_property
    def values(self) -> FloatArray:
        """Today's value of each of those instalments, for a pension of 1 a year."""
        return self.sizes(self.times) * self.curve.discount(self.times)

    def sizes(self, times: FloatArray) -> FloatArray:
        """The instalments at `times` of 1 a year, which rises on each anniversary of today."""
        rises = np.floor(times - self.in_arrears / self.frequency + ROUNDING)
        return np.exp(rises * np.log1p(self.escalation)) / self.frequency


@dataclass(frozen=True, eq=False)
class Calendar:
    """Where a life finds its death probabilities in a table of shape (..., row, single age).

    Attributes
    ----------
    rows : ndarray
        The row for the valuation year and for each later one. The last serves from then on.
    elapsed : float
        The part of the valuation year that has passed.
    first_age, last_age : int
        Of the table. Whoever reaches the last keeps its probability of that year.
    """

    rows: IntArray
    elapsed: float
    first_age: int
    last_age: int

    def alive(self, qx: FloatArray, lives: Lives, n_years: int) -> FloatArray:
        """The chance of living to the last birthday (above 1), and to the next `n_years`.

        `qx` is (..., population, row, age), and the result (..., life, birthday). A year of age
        that spans two calendar years takes the probability of each for the time spent in it.
        """
        whole = lives.age.astype(np.int64)[:, None]
        lived = lives.age[:, None] - whole
        n_distinct = min(max(self.last_age - int(whole.min()), 0), n_years) + 1
        ahead = np.minimum(np.arange(n_distinct), np.maximum(self.last_age - whole, 0))
        end = self.elapsed + ahead + 1 - lived
        start = np.maximum(end - 1, self.elapsed)
        year = start.astype(np.int64)
        later = np.maximum(end - year - 1, 0) / (end - start)

        n_rows, n_ages = qx.shape[-2:]
        flat = qx.reshape(*qx.shape[:-3], -1)
        cell = lives.population[:, None] * n_rows * n_ages - self.first_age
        cell = cell + np.minimum(whole + ahead, self.last_age)
        own = flat.take(cell + n_ages * self.rows.take(year, mode="clip"), axis=-1)
        if later.any():
            following = flat.take(cell + n_ages * self.rows.take(year + 1, mode="clip"), axis=-1)
            own += later * (following - own)
        padding = [(0, 0)] * (own.ndim - 1) + [(0, n_years + 1 - n_distinct)]
        return survivors(np.pad(own, padding, mode="edge")) / (1 - lived * own[..., :1])
