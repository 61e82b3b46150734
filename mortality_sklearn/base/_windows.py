"""Planning the windows of a backtest inside a model's own fit."""

from math import ceil

import numpy as np

from mortality_sklearn.panel import Cube

FEWEST_ROWS = 3
"""What every model needs to learn from."""
_ENOUGH_ROWS, _FEWEST_INNER_ROWS = 10, 5


def inner_windows(data: Cube, horizon: int, n_windows: int) -> list[slice]:
    """The test rows of each window, the earliest first. It trains on the rows before them.

    The origins are rows with data that have enough before them and some after. They are spread
    over the last two `horizon`s, in years, so that the latest years get tested at every step ahead.
    No test goes beyond the data, so the latest may be shorter. Too few years give fewer windows,
    or none.
    """
    n_steps, has_deaths = ceil(horizon / data.step), (data.rates > 0).any(axis=2)
    with_data = np.flatnonzero(has_deaths.any(axis=0))
    earliest = min(_ENOUGH_ROWS, max(len(with_data) // 2, _FEWEST_INNER_ROWS)) - 1
    origins, stop = with_data[earliest:-1], int(with_data[-1]) + 1
    origins = origins[origins >= has_deaths.argmax(axis=1).max()]
    origins = origins[-max(2 * n_steps, n_windows) :]
    if len(origins) > n_windows:
        origins = origins[np.linspace(0, len(origins) - 1, n_windows).round().astype(int)]
    return [slice(origin + 1, min(origin + 1 + n_steps, stop)) for origin in origins]
