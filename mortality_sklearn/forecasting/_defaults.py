"""How far to forecast, and from how many paths, when nobody says; and what to know first."""

from typing import Any

from mortality_sklearn._warnings import warn
from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.exceptions import PreparationWarning, Remedy
from mortality_sklearn.panel import Cube

USUAL_HORIZON, _SHORT_HISTORY = 30, 10
_USUAL_PATHS, _FEW_PATHS, _MANY_SERIES = 1000, 200, 30_000


def usual_horizon(data: Cube) -> int:
    """30 years, but no more than there are to learn from."""
    n_years = len(data.years) * data.step
    if n_years < USUAL_HORIZON:
        warn(
            f"Forecasting only {n_years} years, as many as the data has.",
            category=PreparationWarning,
        )
    return min(n_years, USUAL_HORIZON)


def usual_paths(data: Cube) -> int:
    """1,000, or fewer for a very large panel."""
    if data.n_columns <= _MANY_SERIES:
        return _USUAL_PATHS
    warn(
        f"Drawing only {_FEW_PATHS} paths for so many populations, which makes the bounds of "
        "intervals rough. ",
        Remedy("n_paths"),
        " sets more.",
        category=PreparationWarning,
    )
    return _FEW_PATHS


def report_basis(model: BaseForecaster) -> None:
    """Point out a history that is too short for a trend."""
    learnt: Any = getattr(model, "forecaster_", model)  # as for the trend of a reference
    if learnt is None:
        return
    data = learnt.data_
    if (n_years := len(data.years) * data.step) < _SHORT_HISTORY:
        warn(
            f"A trend from {n_years} years is unreliable, more so than the intervals show.",
            category=PreparationWarning,
        )
