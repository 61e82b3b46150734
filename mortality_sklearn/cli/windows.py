"""Laying out test windows that suit the length of the data."""

from math import ceil

import pandas as pd

from mortality_sklearn.model_selection import RollingOriginSplit

_FEWEST_ROWS = 3
"""What every model needs to learn from."""


def period_of(panel: pd.DataFrame) -> int:
    """The years that a row stands for."""
    return int(panel.index[1] - panel.index[0]) if len(panel) > 1 else 1


def can_test(n_rows: int) -> bool:
    """Whether so many rows leave one to test on."""
    return n_rows > _FEWEST_ROWS


def plan_windows(
    panel: pd.DataFrame,
    horizon: int | None = None,
    n_windows: int | None = None,
    spacing: int | None = None,
    usual: tuple[int, int] = (10, 5),
) -> RollingOriginSplit:
    """Windows over the later half of `panel`. `horizon` and `spacing` are in years.

    What is not given is `usual`, a horizon and a number of windows, or less if the data is short.
    """
    n_rows, period = len(panel), period_of(panel)
    rows = ceil(horizon / period) if horizon else max(min(usual[0] // period, n_rows // 4), 1)
    room = max(n_rows - rows - max(ceil(n_rows / 2), _FEWEST_ROWS), 0)
    step = ceil(spacing / period) if spacing else 1
    n_windows = n_windows or min(usual[1], room // step + 1)
    if not spacing and n_windows > 1:
        step = min(max(room // (n_windows - 1), 1), rows)
    needed = _FEWEST_ROWS + (n_windows - 1) * step + rows
    if needed > n_rows:
        way_out = (
            "Ask for fewer windows or a shorter horizon, or use" if can_test(n_rows) else "Use"
        )
        raise ValueError(
            f"Too few years: testing {rows * period} ahead in {n_windows} window(s) needs "
            f"{needed * period}, and there are {n_rows * period}. {way_out} more years."
        )
    return RollingOriginSplit(n_windows, rows, step=step)


def first_training(panel: pd.DataFrame, cv: RollingOriginSplit) -> pd.DataFrame:
    """The shortest part of `panel` that a model is fitted to."""
    return panel.iloc[next(cv.split(panel))[0]]
