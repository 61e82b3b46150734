"""Splits that train on the past and test on what follows."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import IntArray

_RULES = {
    "n_splits": checks.integer(1),
    "horizon": checks.integer(1),
    "step": checks.integer(1),
    "gap": checks.integer(0),
    "max_train_size": checks.integer(1) | checks.NONE,
}
_FORWARD = "Use TimeSeriesSplit or RollingOriginSplit."


class RollingOriginSplit(BaseCrossValidator):
    """`TimeSeriesSplit` with test windows that may overlap. The last ends with the panel.

    All sizes count rows, which are years unless the panel has longer periods.

    Parameters
    ----------
    n_splits : int, default=5
    horizon : int, default=10
        The length of each test window.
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
        horizon: int = 10,
        *,
        step: int = 1,
        gap: int = 0,
        max_train_size: int | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.horizon = horizon
        self.step = step
        self.gap = gap
        self.max_train_size = max_train_size
        checks.check_parameters(self, _RULES)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[IntArray, ...]]:
        """The training and test rows of each window, the earliest first."""
        held_out = (self.n_splits - 1) * self.step + self.gap + self.horizon
        if held_out >= len(X):
            raise ValueError(
                f"Too few years: {self!r} holds out {held_out} rows, and the panel has {len(X)}. "
                "Ask for fewer splits or a shorter horizon."
            )
        for split in range(self.n_splits):
            stop = len(X) - held_out + split * self.step
            start = max(stop - (self.max_train_size or stop), 0)
            yield np.arange(start, stop), np.arange(self.horizon) + stop + self.gap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of windows."""
        return self.n_splits


def forward_windows(cv: Any, panel: Any) -> list[tuple[slice, slice]]:
    """The training and test rows of each split, refused unless all of them look forward."""
    if isinstance(cv, Integral | str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f"cv must be a splitter that tests on later years, but got {cv!r}. A number stands "
            f"for k-fold splits, which train on the future. {_FORWARD}"
        )
    windows = []
    for number, split in enumerate(cv.split(panel) if hasattr(cv, "split") else cv, start=1):
        train, test = (np.arange(len(panel))[rows] for rows in split)
        unbroken = all(len(rows) and (np.diff(rows) == 1).all() for rows in (train, test))
        if not unbroken or test[0] <= train[-1]:
            raise ValueError(
                f"Split {number} of cv does not train on consecutive years and test on later "
                f"consecutive years. A shuffled or k-fold split trains on the future. {_FORWARD}"
            )
        windows.append((slice(train[0], train[-1] + 1), slice(test[0], test[-1] + 1)))
    if not windows:
        raise ValueError(f"cv gave no splits. {_FORWARD}")
    return windows
