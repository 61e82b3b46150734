"""Which years a request asks for, and where they lie from the training years."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.checks import Rule
from mortality_sklearn.exceptions import TooLargeError
from mortality_sklearn.numerics.arrays import BoolArray, IntArray
from mortality_sklearn.panel._cube import Cube, read_years
from mortality_sklearn.panel._layout import whole_numbers

MAX_HORIZON = 1000
"""The most years that a forecast may reach past the training years."""


_LONGEST_PAIR = 10


def is_years(X: Any) -> bool:
    """Whether `X` is one year or a sequence of years, rather than a table of data."""
    if isinstance(X, range | pd.Index | int | np.integer):
        return True
    if isinstance(X, pd.DataFrame):
        return False
    values = np.asarray(X)
    return values.ndim == 1 and values.dtype.kind in "iuf" and bool((values % 1 == 0).all())


YEARS = Rule("a year or a list of years", lambda v: is_years(list(v) if isinstance(v, set) else v))


def rows_with(years: Any, data: Cube) -> BoolArray:
    """The rows of `data`, in ascending order, whose period holds one of `years`."""
    offset = _listed(years)[:, None] - data.years
    is_regular = (np.diff(data.years) == data.step).all()
    return ((offset >= 0) & (offset < (data.step if is_regular else 1))).sum(axis=0) > 0


def _listed(years: Any) -> IntArray:
    """A parameter that names years, spelled out. As in `select`, a pair is (first, last)."""
    if isinstance(years, tuple) and len(years) == 2:
        if not 0 <= years[1] - years[0] <= _LONGEST_PAIR:
            raise ValueError(
                f"It is unclear whether {years} means two years or all from one to the other. "
                "Give a list or a range."
            )
        return np.arange(years[0], years[1] + 1)
    return np.atleast_1d(list(years) if isinstance(years, set) else years).astype(np.int64)


def requested_years(X: Any, training: IntArray) -> IntArray:
    """The years that `X`, a panel or years, stands for."""
    if isinstance(X, range) and X:
        for year in X[0], X[-1]:  # before the range is spelled out in memory
            _require_in_reach(year, year, training)
    if isinstance(X, pd.DataFrame):
        years = read_years(X)
    else:
        years = whole_numbers(np.atleast_1d(X), "Years")
    if len(years) == 0:
        raise ValueError("No years were asked for: X is empty.")
    _require_in_reach(years.min(), years.max(), training)
    if len(set(years.tolist())) < len(years):
        raise ValueError("A year is repeated in X. Ask for each year once.")
    return years


def steps_ahead(years: IntArray, training: IntArray) -> IntArray:
    """Steps from the last training year: 1 is the first forecast, 0 or less a training year."""
    step = training[1] - training[0]
    steps, between = np.divmod(years - training[-1], step)
    if between.any():
        raise ValueError(
            f"The model was fitted on years {step} apart, up to {training[-1]}, so it has no "
            f"rate for {years[between > 0][0]}. Ask for years on that grid; in cross-validation, "
            "use TimeSeriesSplit."
        )
    return steps


def _require_in_reach(first: int, last: int, training: IntArray) -> None:
    if first < training[0]:
        raise ValueError(
            f"The year {first} is before the training years, {training[0]}-{training[-1]}. Ask "
            "for calendar years, not a number of them. In cross-validation, a shuffled or k-fold "
            "split such as cv=5 tests on the past: use TimeSeriesSplit or RollingOriginSplit."
        )
    if last - training[-1] > MAX_HORIZON:
        raise TooLargeError(
            f"The year {last} is a horizon of {last - training[-1]:,} years, and the limit is "
            f"{MAX_HORIZON:,}. Ask for a shorter horizon."
        )
