"""Splits that train on the past and test on what follows."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base._windows import FEWEST_ROWS
from mortality_sklearn.exceptions import PreparationWarning, Remedy
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS
from mortality_sklearn.panel import Cube

_RULES = {
    "n_splits": checks.integer(1),
    "horizon": checks.integer(1) | checks.NONE,
    "horizon_rows": checks.integer(1) | checks.NONE,
    "horizon_years": checks.integer(1) | checks.NONE,
    "step": checks.integer(1),
    "gap": checks.integer(0),
    "max_train_size": checks.integer(1) | checks.NONE,
}
_TESTING, _TUNING = (10, 5), (5, 3)
"""The usual horizon and number of windows."""


class RollingOriginSplit(BaseCrossValidator):
    """`TimeSeriesSplit` with test windows that may overlap. The last ends with the panel.

    All sizes but `horizon_years` count rows, which are years unless the panel has longer periods.

    Parameters
    ----------
    n_splits : int, default=5
        How many windows.
    horizon : int, default=10
        The rows in each test window. In `forecast`, `horizon` counts years.
    horizon_rows, horizon_years : int, optional
        In place of `horizon`, under a name that says its unit. Years are rounded up to periods.
    step : int, default=1
        From the end of one training window to the end of the next. `step=horizon` gives the
        windows of `TimeSeriesSplit(test_size=horizon)`.
    gap : int, default=0
        Rows left out between training and test.
    max_train_size : int, optional
        Train on at most so many rows. By default the window expands.

    Examples
    --------
    >>> for train, test in RollingOriginSplit(n_splits=2, horizon=3).split(range(7)):
    ...     print(train, test)
    [0 1 2] [3 4 5]
    [0 1 2 3] [4 5 6]
    """

    def __init__(
        self,
        n_splits: int = 5,
        horizon: int | None = None,
        *,
        horizon_rows: int | None = None,
        horizon_years: int | None = None,
        step: int = 1,
        gap: int = 0,
        max_train_size: int | None = None,
    ) -> None:
        self.n_splits = n_splits
        is_unsaid = horizon is None and horizon_rows is None and horizon_years is None
        self.horizon = _TESTING[0] if is_unsaid else horizon
        self.horizon_rows = horizon_rows
        self.horizon_years = horizon_years
        self.step = step
        self.gap = gap
        self.max_train_size = max_train_size
        checks.check_parameters(self, _RULES)
        if (horizon is not None) + (horizon_rows is not None) + (horizon_years is not None) > 1:
            raise ValueError("Give only one of horizon, horizon_rows and horizon_years.")

    @classmethod
    def for_panel(
        cls,
        panel: Any,
        horizon_years: int | None = None,
        n_splits: int | None = None,
        spacing_years: int | None = None,
        *,
        tuning: bool = False,
    ) -> "RollingOriginSplit":
        """The command line's windows, spread over the later half of a panel.

        Parameters
        ----------
        panel : DataFrame
            The data that will be split.
        horizon_years, n_splits : int, optional
            The length of the test windows, and their number. By default 5 windows of 10 years, or
            fewer and shorter ones if the panel is short.
        spacing_years : int, optional
            From the end of one training window to the end of the next.
        tuning : bool, default=False
            Make the default 3 windows of 5 years, for a search.

        Returns
        -------
        RollingOriginSplit
            With its sizes in rows.
        """
        usual_years, usual_splits = _TUNING if tuning else _TESTING
        data = Cube.from_panel(panel)
        n_rows, period = len(data.years), data.step
        usual_horizon = max(min(usual_years // period, n_rows // 4), 1)
        horizon = ceil(horizon_years / period) if horizon_years else usual_horizon
        room = max(n_rows - horizon - max(ceil(n_rows / 2), FEWEST_ROWS), 0)
        step = ceil(spacing_years / period) if spacing_years else 1
        n_splits = n_splits or min(usual_splits, room // step + 1)
        if not spacing_years and n_splits > 1:
            step = min(max(room // (n_splits - 1), 1), horizon)
        if n_rows < (needed := FEWEST_ROWS + (n_splits - 1) * step + horizon):
            fewer = "Ask for fewer windows or a shorter horizon, or use"
            raise ValueError(
                f"Too few years: testing {horizon * period} ahead in {n_splits} window(s) needs "
                f"{needed * period}, and there are {n_rows * period}. "
                f"{fewer if n_rows > FEWEST_ROWS else 'Use'} more years."
            )
        return cls(n_splits, horizon, step=step if n_splits > 1 else 1)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[IntArray, ...]]:
        """The rows of each window, the earliest first.

        Parameters
        ----------
        X : panel
            The data to split.
        y, groups : object, optional
            Ignored.

        Yields
        ------
        tuple of ndarray
            The positions of the training rows, and those of the test rows.
        """
        n_rows = self.horizon_rows or self.horizon or 0
        if self.horizon_years is not None:
            n_rows = ceil(self.horizon_years / Cube.from_panel(X).step)
        held_out = (self.n_splits - 1) * self.step + self.gap + n_rows
        if held_out >= len(X):
            raise ValueError(
                f"Too few years: {self!r} holds out {held_out} rows, and the panel has {len(X)}. "
                "Ask for fewer splits or a shorter horizon."
            )
        for split in range(self.n_splits):
            stop = len(X) - held_out + split * self.step
            start = max(stop - (self.max_train_size or stop), 0)
            yield np.arange(start, stop), np.arange(n_rows) + stop + self.gap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of windows.

        Parameters
        ----------
        X, y, groups : object, optional
            Ignored.

        Returns
        -------
        int
            `n_splits`.
        """
        return self.n_splits


def report_pandemic_tests(data: Cube, cv: RollingOriginSplit) -> None:
    """Say so if a backtest scores the pandemic years."""
    tested = np.concatenate([data.years[rows] for _, rows in cv.split(data.years)])
    if data.span == 1 and np.isin(tested, PANDEMIC_YEARS).any():
        warn(
            "The test years include the pandemic, which raises every model's errors. ",
            Remedy("years", (int(data.years[0]), min(PANDEMIC_YEARS) - 1), "select"),
            " leaves it out.",
            category=PreparationWarning,
        )
