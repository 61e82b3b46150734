"""Reading a user's splits, which must look forward."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

_FORWARD = "Use TimeSeriesSplit or RollingOriginSplit."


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
