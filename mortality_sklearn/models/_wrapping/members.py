"""Fitting the models inside another model, and backtesting them within its training years.

Two other models backtest inside `fit`. `BoostedLeeCarterCV` shares the plan of windows, but scores
all stages of one fit at once. The rotation judges two trends in closed form, and fits no estimator.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, final_forecaster
from mortality_sklearn.base._intervals import Projector
from mortality_sklearn.base._windows import inner_windows
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.observations.mixtures import Mixture
from mortality_sklearn.panel import Cube

ESTIMATOR = checks.Rule("a model, pipeline or search", lambda v: hasattr(v, "get_params"))


@dataclass(frozen=True, eq=False)
class Lookback:
    """The years after which a fit should keep its forecasts, and for which populations."""

    years: frozenset[int]
    populations: IntArray

    def __or__(self, other: "Lookback | None") -> "Lookback":
        if other is None:
            return self
        return Lookback(self.years | other.years, np.union1d(self.populations, other.populations))


class ReusablePast(BaseForecaster):
    """A model whose one fit can serve all windows of a backtest, through its `LogNormal` form.

    Attributes
    ----------
    _lookback : Lookback or None
        What the next fit is to keep. `fit_member` sets it on its own clone of the model.
    """

    _lookback: Lookback | None = None

    def _forget_past(self) -> None:
        """Free what was kept for `_lookback`."""
        self.__dict__.pop("_lookback", None)


def forget_past(model: BaseForecaster) -> None:
    """Free what `model` kept for a backtest."""
    if isinstance(model, ReusablePast):
        model._forget_past()


def fit_member(estimator: Any, data: Cube, lookback: Lookback | None = None) -> BaseForecaster:
    """Fit a clone of a model, pipeline or search, and return the model at its end.

    A model that can do so keeps the forecasts of `lookback`, until `forget_past`.
    """
    model, direct = clone(estimator), isinstance(estimator, BaseForecaster)
    if lookback is not None and isinstance(model, ReusablePast):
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
        windows = inner_windows(sample.without_set_aside(), horizon, n_splits)
        return cls(rows, sample, data.ordinary_evidence[rows], windows)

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
        form = None if model is None else Projector(model).log_normal(window.stop - window.start)
        if form is None or (origin := self.origin(window)) not in form.origins:
            return None
        return form.log_rates(self.rows, origin, spread)
