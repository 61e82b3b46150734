"""Which years a request asks for, and where they lie from the training years."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import pipeline_advice, warn
from mortality_sklearn.checks import Rule
from mortality_sklearn.exceptions import DataWarning, Remedy, TooLargeError, UnobservedYearsWarning
from mortality_sklearn.numerics.arrays import BoolArray, IntArray
from mortality_sklearn.panel._columns import read_years, whole_numbers
from mortality_sklearn.panel._cube import Cube

MAX_HORIZON = 1000
"""The most years that a forecast may reach past the training years."""


_LONGEST_PAIR = 10


def require_even_years(years: IntArray) -> None:
    """Refuse years that are out of order or have gaps, as a shuffled or k-fold split leaves."""
    steps = np.diff(years)
    if len(steps) == 0 or (steps[0] > 0 and (steps == steps[0]).all()):
        return
    at = np.argmin(steps) if steps.min() < 0 else np.argmax(steps)
    raise ValueError(
        f"Years must be ascending and evenly spaced, but {years[at]} is followed by "
        f"{years[at + 1]}. Sort the rows, and give a missing year a row of NaN. In "
        "cross-validation, a shuffled or k-fold split such as cv=5 trains on the future: use "
        "TimeSeriesSplit or RollingOriginSplit. A halving search draws years at random, unless it "
        'is given resource="max_iter" or another parameter, and max_resources.'
    )


def report_years(data: Cube, user: str) -> None:
    """Warn `user`, a fit or a score, of years that were not observed, or that overlap."""
    if (first := data.unobserved_from) is not None:
        advice = DataWarning(
            f"{user}: the years from {first} are partial or projected, and are used as if they "
            "had been observed. Leave them out with ",
            Remedy("years", (None, first - 1), "select"),
            ".",
        )
        warn(UnobservedYearsWarning(advice, first))
    if data.period > data.step:
        warn(
            f"{user}: each row stands for the {data.period} years that it starts, and shares some "
            "with the next. So do the rows of a forecast. Rates look steadier than they are, "
            "which makes intervals too narrow and the errors of a backtest too small."
        )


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
    """The rows of `data` whose period holds one of `years`. A pair is (first, last)."""
    if isinstance(years, tuple) and len(years) == 2:
        if not 0 <= years[1] - years[0] <= _LONGEST_PAIR:
            raise ValueError(
                f"It is unclear whether {years} means two years or all from one to the other. "
                "Give a list or a range."
            )
        years = np.arange(years[0], years[1] + 1)
    listed = np.atleast_1d(list(years) if isinstance(years, set) else years).astype(np.int64)
    offset = listed[:, None] - data.years
    return ((offset >= 0) & (offset < data.span)).sum(axis=0) > 0


def years_after(data: Cube, horizon: int) -> IntArray:
    """The years of the `horizon` rows that would follow those of `data`."""
    return data.years[-1] + data.step * np.arange(1, horizon + 1)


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
        raise ValueError("A year is repeated in X. Ask for each year once." + pipeline_advice())
    return years


def steps_ahead(years: IntArray, training: IntArray, step: int) -> IntArray:
    """Steps from the last training year: 1 is the first forecast, 0 or less a training year."""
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
            + pipeline_advice()
        )
    if last - training[-1] > MAX_HORIZON:
        raise TooLargeError(
            f"The year {last} is a horizon of {last - training[-1]:,} years, and the limit is "
            f"{MAX_HORIZON:,}. Ask for a shorter horizon." + pipeline_advice()
        )
