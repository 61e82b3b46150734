"""Each member's value on one table, at exact ages and times."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.life_tables.annuities import ROUNDING
from mortality_sklearn.numerics.valuation.scheme import Calendar, Lives, Payments, Scheme

_BLOCK = 100_000  # payments at a time, so that the working arrays stay in the processor's cache
_NOW = np.zeros((1, 1, 1))


@dataclass(frozen=True, eq=False)
class Values:
    """What a scheme is expected to pay.

    Attributes
    ----------
    own, spouse : ndarray
        For each member, the present value of the own pension and of the spouse's.
    flows : ndarray of shape (3, year)
        By calendar year: the payments, their present value, and that times their time.
    """

    own: FloatArray
    spouse: FloatArray
    flows: FloatArray

    @property
    def total(self) -> float:
        """The present value of all pensions."""
        return float(self.own.sum() + self.spouse.sum())


def value(scheme: Scheme, qx: FloatArray, calendar: Calendar, payments: Payments) -> Values:
    """The values on the probabilities `qx`, shape (population, row, age)."""
    table = _Table(qx, calendar, payments, scheme.youngest)
    flows = np.zeros((3, payments.n_years + int(scheme.deferral.max()) + 3))
    members = scheme.members

    # Members of one population, birthday and starting age have the same value for each unit.
    keys = members.population + 1j * members.age, scheme.deferral
    codes = [np.unique(key, return_inverse=True)[1] for key in keys]
    _, first, pool = np.unique(codes[0] * len(codes[1]) + codes[1], True, True)
    amounts, unit = np.bincount(pool, scheme.amount).astype(np.float64), np.zeros(len(first))
    deferral, age = scheme.deferral[first], members.age[first]
    for is_deferred in False, True:
        for rows, n_years in table.blocks(age + deferral, (deferral > 0) == is_deferred):
            alive = table.alive(members.take(first[rows]), n_years, deferral[rows])
            wait = deferral[rows, None, None] if is_deferred else _NOW
            unit[rows] = table.pay(alive, amounts[rows], wait, flows)

    couples, spouse = members.take(scheme.married), np.zeros(len(scheme.amount))
    for rows, n_years in table.blocks(scheme.spouses.age, scheme.spouse_amount > 0):
        widowed = table.alive(scheme.spouses.take(rows), n_years)
        widowed -= widowed * table.alive(couples.take(rows), n_years)
        amount = scheme.spouse_amount[rows]
        spouse[scheme.married[rows]] = amount * table.pay(widowed, amount, _NOW, flows)
    return Values(scheme.amount * unit[pool], spouse, flows)


@dataclass(frozen=True, eq=False)
class _Table:
    qx: FloatArray
    calendar: Calendar
    payments: Payments
    youngest: float

    def blocks(self, age: FloatArray, wanted: np.ndarray) -> Iterator[tuple[IntArray, int]]:
        """The wanted positions, those of like `age` together, and the years that they need."""
        order = np.flatnonzero(wanted)[np.argsort(age[wanted], kind="stable")]
        size = max(_BLOCK // self.payments.times.size, 32)
        for rows in np.split(order, np.arange(size, len(order), size)) if len(order) else ():
            spared = min(age[rows[0]], self.calendar.last_age) - self.youngest
            yield rows, self.payments.n_years - max(int(spared), 0)

    def alive(self, lives: Lives, n_years: int, wait: FloatArray | None = None) -> FloatArray:
        """The chance of living to each instalment after `wait`, (life, year, instalment)."""
        position = lives.age % 1 + (0 if wait is None else wait)
        skipped = position.astype(np.int64)[:, None]
        lx = self.calendar.alive(self.qx, lives, n_years + int(skipped.max()) + 1)
        if skipped.any():
            lx = np.take_along_axis(lx, skipped + np.arange(n_years + 2), axis=1)
        # An instalment lies between two of the three birthdays around its year.
        within = (position % 1)[:, None, None] + self.payments.within_year
        weights = np.maximum(1 - np.abs(within - np.arange(3)[:, None]), 0)
        return np.ascontiguousarray(sliding_window_view(lx, 3, axis=1)) @ weights

    def pay(
        self, chances: FloatArray, amounts: FloatArray, wait: FloatArray, flows: FloatArray
    ) -> FloatArray:
        """The value of 1 a year for each row of `chances`. What `amounts` pay goes into `flows`."""
        times = (wait + self.payments.times[: chances.shape[1]]).reshape(len(wait), -1)
        chances = chances.reshape(len(chances), -1)
        sizes, discount = self.payments.sizes(times), self.payments.curve.discount(times)
        paid = sizes * (amounts @ chances if len(wait) == 1 else amounts[:, None] * chances)
        year = (self.calendar.elapsed + times + ROUNDING).astype(np.int64).ravel()
        worth = paid * discount
        for total, part in zip(flows, (paid, worth, worth * times), strict=True):
            total += np.bincount(year, part.ravel(), len(total))
        return np.vecdot(chances, sizes * discount)
