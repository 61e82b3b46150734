"""Fitting the models inside another model, and backtesting them within its training years."""

from typing import Any

import numpy as np
from sklearn.base import clone

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, final_forecaster
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.panel import Cube

ESTIMATOR = checks.Rule("a model, pipeline or search", lambda v: hasattr(v, "get_params"))
_FEWEST_TRAINING_YEARS = 10


def fit_member(estimator: Any, data: Cube) -> BaseForecaster:
    """Fit a clone of a model, pipeline or search, and return the model at its end."""
    direct = isinstance(estimator, BaseForecaster)
    model = final_forecaster(clone(estimator).fit(data if direct else data.to_panel()))
    if not model.data_.layout.same_grid(data.layout) or model.years_[-1] != data.years[-1]:
        raise ValueError(
            f"{estimator!r} changes the panel's ages, populations or years. Put the step that "
            "does so in front, in a pipeline that ends with the combined or calibrated model."
        )
    return model


def inner_windows(data: Cube, n_splits: int, horizon: int) -> list[tuple[Cube, Cube]]:
    """(training, test) pairs that end ever earlier; none if the history is too short.

    The origins are spread over twice the `horizon` (in years), so that every step ahead gets
    tested; the latest windows are shorter than the horizon.
    """
    n_steps = -(-horizon // data.step)
    with_data = np.flatnonzero((data.rates > 0).any(axis=(0, 2)))
    everyone_started = np.argmax((data.rates > 0).any(axis=2), axis=1).max()
    earliest = max(min(_FEWEST_TRAINING_YEARS, max(len(with_data) // 2, 5)) - 1, 0)
    origins = with_data[earliest:-1]
    origins = origins[origins >= everyone_started][-max(2 * n_steps, n_splits) :]
    if len(origins) > n_splits:
        origins = origins[np.linspace(0, len(origins) - 1, n_splits).round().astype(int)]
    end = with_data[-1] + 1
    return [
        (data.take_years(slice(o + 1)), data.take_years(slice(o + 1, min(o + 1 + n_steps, end))))
        for o in origins
    ]


def spread_sample(data: Cube, at_most: int | None) -> IntArray:
    """About `at_most` populations, evenly spread over the panel, the sexes of a place together."""
    layout = data.layout
    if at_most is None or layout.n_populations <= at_most:
        return np.arange(layout.n_populations)
    places = layout.places
    n_places = max(1, at_most * (places.max() + 1) // layout.n_populations)
    return np.flatnonzero(np.isin(places, np.linspace(0, places.max(), n_places).round()))
