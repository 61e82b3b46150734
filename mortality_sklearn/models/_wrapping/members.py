"""Fitting the models inside another model, and backtesting them within its training years."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, final_forecaster
from mortality_sklearn.base._windows import plan_windows
from mortality_sklearn.models._wrapping.closed_form import Lookback, is_plain, recalls
from mortality_sklearn.models._wrapping.evidence import tested_rates, unobserved_years
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.observations.mixtures import Mixture
from mortality_sklearn.panel import Cube

ESTIMATOR = checks.Rule("a model, pipeline or search", lambda v: hasattr(v, "get_params"))


def fit_member(estimator: Any, data: Cube, lookback: Lookback | None = None) -> BaseForecaster:
    """Fit a clone of a model, pipeline or search, and return the model at its end.

    A model that can do so remembers `lookback`, until it is told to `forget`.
    """
    model, direct = clone(estimator), isinstance(estimator, BaseForecaster)
    if lookback is not None and is_plain(model):
        model._lookback = lookback
    model = final_forecaster(model.fit(data if direct else data.to_panel()))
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


@dataclass(frozen=True, eq=False)
class Backtest:
    """The windows of a backtest inside `fit`, on the populations `rows`, which `sample` holds."""

    rows: IntArray
    sample: Cube
    observed: FloatArray  # the rates of `sample` that may be scored
    windows: list[slice]  # the test rows of each; it trains on those before

    @classmethod
    def plan(cls, data: Cube, horizon: int, n_splits: int, at_most: int | None) -> "Backtest":
        """About `n_splits` windows of up to `horizon` years, on about `at_most` populations."""
        rows = spread_sample(data, at_most)
        sample = data if len(rows) == len(data.rates) else data.take_populations(rows)
        seen = sample.without_years(unobserved_years(data))
        plan = plan_windows(seen, horizon, n_splits, whole=False)
        windows = [slice(o + 1, min(o + 1 + plan.n_steps, plan.stop)) for o in plan.origins]
        return cls(rows, sample, tested_rates(data)[rows], windows)

    @property
    def lookback(self) -> Lookback:
        """What a model must remember to serve all windows from one fit."""
        return Lookback(frozenset(map(self.origin, self.windows)), self.rows)

    def origin(self, window: slice) -> int:
        """The last training year."""
        return int(self.sample.years[window.start - 1])

    def training(self, window: slice) -> Cube:
        """The training years."""
        return self.sample.take_years(slice(window.start))

    def recall(self, model: Any, window: slice, spread: bool) -> Mixture | None:
        """The fitted `model`'s forecast of the window, or `None` if that needs a refit."""
        if not recalls(model, origin := self.origin(window)):
            return None
        return model._distribution(window.stop - window.start, self.rows, origin, spread)
