"""Which ages make the difference between two life expectancies."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.actuarial.schedules import Schedules
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.life_tables import life_table as tables
from mortality_sklearn.panel import Layout


def decompose_life_expectancy(
    before: Any, after: Any, age: int = 0, sex: str | None = None, *, assume_open: bool = False
) -> pd.DataFrame:
    """The years that each age adds to the life expectancy of `after` less that of `before`.

    The rates of one panel are replaced by those of the other, age by age from the youngest, and
    each step's change is noted. The result is the mean over both directions, so the ages add up to
    the whole difference, and swapping the panels only changes the sign.

    Parameters
    ----------
    before, after : DataFrame or Forecast
        Counts or rates, with the same age groups and as many years and populations. Years are
        paired in order. Populations are paired by their labels, or else in order.
    age : int, default=0
        The age of the period life expectancy.
    sex : {"female", "male", "total"}, optional
        For panels without a `sex` level, as in `life_table`.
    assume_open : bool, default=False
        Read the last group as open-ended even if the panels were cut there.

    Returns
    -------
    DataFrame
        A panel of years of life, with the years and populations of `after` and the ages from `age`.

    See Also
    --------
    mortality_sklearn.plotting.plot_decomposition : The result as bars.

    References
    ----------
    Andreev, Shkolnikov and Begun (2002). Algorithm for decomposition of differences between
    aggregate demographic measures. Demographic Research 7(14).

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> women = load_us_ssa()["female"]
    >>> gains = decompose_life_expectancy(women.loc[[1900]], women.loc[[2000]])
    >>> gains.loc[2000].idxmax().item(), round(gains.loc[2000].sum())
    (0, 30)
    """
    old, new = (
        Schedules.read(getattr(side, "central", side), sex, assume_open, age)
        for side in (before, after)
    )
    _require_alike(old, new)
    rows = _partners(old.data.layout, new.data.layout)
    old = Schedules(old.data.take_populations(rows), [old.sexes[row] for row in rows])
    first, data = new.position(age), new.data
    gains = (_replacing(old, new, first) - _replacing(new, old, first)) / 2
    unknown = np.isnan(gains).any(axis=-1, keepdims=True)
    for side in old, new:
        side.report_unknown(side.apply(tables.life_expectancy)[..., first])
    layout = data.layout.regrouped(data.ages[first:])
    return layout.panel(np.where(unknown, np.nan, gains), data.years)


def _replacing(start: Schedules, end: Schedules, first: int) -> FloatArray:
    """The change at each step from `start` to `end`, (population, year, age from `first`)."""
    ages, values = start.data.ages, [start.apply(tables.life_expectancy)[..., first]]
    for last in ages[first:]:
        rates = np.where(ages <= last, end.data.rates, start.data.rates)
        mixed = replace(end, data=replace(end.data, rates=rates))
        values.append(mixed.apply(tables.life_expectancy)[..., first])
    return np.diff(np.stack(values, axis=-1))


def _require_alike(old: Schedules, new: Schedules) -> None:
    if not np.array_equal(old.data.ages, new.data.ages):
        odd = np.setxor1d(old.data.ages, new.data.ages)[0]
        raise InputError(
            f"before and after need the same age groups, but only one has a group from age {odd}. "
            "Take the same ages of both with select, or merge them with ",
            Remedy(None, owner="AgeGrouper"),
            ".",
        )
    shapes = old.data.rates.shape[:2], new.data.rates.shape[:2]
    if shapes[0] != shapes[1]:
        have = [f"{n_years} year(s) of {n} population(s)" for n, n_years in shapes]
        raise ValueError(
            f"before has {have[0]}, and after has {have[1]}. They are compared in pairs, so take "
            "as many of each, with select."
        )


def _partners(old: Layout, new: Layout) -> IntArray:
    """For each population of `new`, the one of `old` that it is compared with."""
    rows = _varying(old).positions_of(_varying(new))
    if (rows >= 0).all():
        return rows
    in_order = np.arange(new.n_populations)
    same_sexes = old.sex_names() == new.sex_names() or len(set(new.sex_names())) == 1
    if ((rows < 0) | (rows == in_order)).all() and same_sexes:
        return in_order
    raise ValueError(
        f"before lacks {new.describe(int(rows.argmin()))}, and its other populations are in "
        "another order, so it is unclear which to compare. Give both the same labels or order."
    )


def _varying(layout: Layout) -> Layout:
    """Without the levels that have a single label, such as each panel's own country."""
    constant = [level for level in layout.levels if len(set(layout.labels(level) or [])) == 1]
    return layout.without_levels(constant)
