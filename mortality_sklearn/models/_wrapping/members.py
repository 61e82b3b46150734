"""Fitting the models inside another model, and backtesting them within its training years."""

from typing import Any

import numpy as np
from sklearn.base import clone

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, final_forecaster
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.panel import Cube

ESTIMATOR = checks.Rule("a model, pipeline or search", lambda v: hasattr(v, "get_params"))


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


def spread_sample(data: Cube, at_most: int | None) -> IntArray:
    """About `at_most` populations, evenly spread over the panel, the sexes of a place together."""
    layout = data.layout
    if at_most is None or layout.n_populations <= at_most:
        return np.arange(layout.n_populations)
    places = layout.places
    n_places = max(1, at_most * (places.max() + 1) // layout.n_populations)
    return np.flatnonzero(np.isin(places, np.linspace(0, places.max(), n_places).round()))
