"""Present values of life annuities. Deaths are spread evenly over each year of age."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.life_tables.life_table import survivors

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ROUNDING = 1e-9
"""Years by which a time may miss a whole one, and still be taken for it."""


@dataclass(frozen=True, eq=False)
class YieldCurve:
    """Spot rates, linear between their ascending maturities and flat outside them."""

    maturities: FloatArray
    rates: FloatArray

    def discount(self, times: FloatArray) -> FloatArray:
        """The value today of 1 at each of `times`."""
        return np.exp(-times * np.log1p(np.interp(times, self.maturities, self.rates)))


@dataclass(frozen=True, eq=False)
class Life:
    """Someone who has lived `fraction` of the first year of age of `qx`, shape (..., n_years)."""

    qx: FloatArray
    fraction: float

    def alive(self) -> FloatArray:
        """The chance of reaching each birthday from the last, (..., n_years + 1); the first > 1."""
        lx = survivors(np.concatenate([self.qx, self.qx[..., -1:]], axis=-1))
        return lx / (1 - self.fraction * self.qx[..., :1])

    def between_birthdays(self, times: FloatArray) -> "csr_array":
        """The weights (time, birthday) that turn `alive` into the chance of living to `times`."""
        age = self.fraction + times
        last = np.clip(np.ceil(age - ROUNDING).astype(np.int64) - 1, 0, None)
        rows, share = np.tile(np.arange(len(times)), 2), age - last
        cells = np.concatenate([1 - share, share]), (rows, np.concatenate([last, last + 1]))
        from scipy.sparse import csr_array

        return csr_array(cells, shape=(len(times), self.qx.shape[-1] + 1))


def instalments(
    deferral: float, term: float, frequency: int, in_arrears: bool
) -> tuple[FloatArray, FloatArray]:
    """The times and sizes of payments of 1 a year. A broken last period is paid in proportion."""
    bounds = np.minimum(np.arange(ceil(term * frequency - ROUNDING) + 1) / frequency, term)
    return deferral + (bounds[1:] if in_arrears else bounds[:-1]), np.diff(bounds)


def present_value(lives: Sequence[Life], times: FloatArray, values: FloatArray) -> FloatArray:
    """The expected sum (...) of `values`, each paid if all of one or two `lives` reach its time."""
    first = lives[0].between_birthdays(times).T
    if len(lives) == 1:
        return lives[0].alive() @ (first @ values)
    both = (first @ lives[1].between_birthdays(times).multiply(values[:, None])).toarray()
    return ((lives[0].alive() @ both) * lives[1].alive()).sum(axis=-1)


def for_life(
    lives: Sequence[Life], times: FloatArray, values: FloatArray, frequency: int, interest: float
) -> FloatArray:
    """`present_value`, with the last year's payments, deaths and `interest` repeated for ever.

    A sum that has no limit is infinite.
    """
    last_year = present_value(lives, times[-frequency:], values[-frequency:])
    shrinkage = np.prod([1 - life.qx[..., -1] for life in lives], axis=0) / (1 + interest)
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = np.where(shrinkage >= 1, np.inf, last_year * shrinkage / (1 - shrinkage))
    return present_value(lives, times, values) + tail
