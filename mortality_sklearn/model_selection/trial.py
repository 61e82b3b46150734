"""One model in one window: the piece of a backtest that a worker does."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mortality_sklearn.cube import Cube
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.layout import Layout
from mortality_sklearn.metrics.forecasts import predict, predict_quantiles
from mortality_sklearn.metrics.outcome import (
    CRPS_LEVELS,
    INTERVAL_METRICS,
    POINT_METRICS,
    Outcome,
    tails,
)
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.losses import totals

LIFE_EXPECTANCY = "life_expectancy_mae"


@dataclass(frozen=True)
class Scores:
    """What is kept of a trial: for each metric, the sum and the number of its scored cells.

    Attributes
    ----------
    layout : Layout
        The populations and age groups that were scored.
    by_population : dict of ndarray of shape (2, population, test year)
    by_age : dict of ndarray of shape (2, test year, age)
    """

    layout: Layout
    by_population: dict[str, FloatArray]
    by_age: dict[str, FloatArray]


@dataclass(frozen=True)
class Report:
    """How a trial went: its scores or its error, and its warnings."""

    scores: Scores | None = None
    error: str | None = None
    best_params: dict[str, Any] = field(default_factory=dict)
    warned: tuple[tuple[type[Warning], str], ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
    """Fit `model` on the rows `train` of `panel`, and score it on the rows `test`."""

    model: Any
    panel: pd.DataFrame
    train: slice
    test: slice
    level: float | None
    n_paths: int
    seed: int
    age: int | None
    sex: str | None

    def run(self) -> Report:
        """Errors and warnings come back as text, which any worker can send."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                model = clone(self.model)
                model.fit(self.panel.iloc[self.train].copy())
                report = Report(self._score(model), None, getattr(model, "best_params_", {}))
            except Exception as error:
                report = Report(error=f"{type(error).__name__}: {error}")
        return replace(report, warned=tuple((w.category, str(w.message)) for w in caught))

    def _score(self, model: Any) -> Scores:
        data = Cube.from_panel(self.panel)
        observed, history = data.take_years(self.test), data.take_years(slice(self.test.start))
        forecast = predict(model, observed.years)
        if not np.array_equal(forecast.years, observed.years):
            raise ValueError("The forecast is not for the years that were asked for.")
        if forecast.layout.n_populations != data.layout.n_populations:
            raise ValueError("The forecast does not cover every population of the panel.")
        if (forecast.rates <= 0).any():
            warnings.warn(
                f"Forecast rates are zero or negative: {(forecast.rates <= 0).sum():,} of them "
                f"(the first: {forecast.locate(forecast.rates <= 0)}).",
                DataWarning,
                stacklevel=1,
            )
        outcome = Outcome(observed, forecast, history, age=self.age, sex=self.sex)
        metrics = dict(POINT_METRICS)
        if data.layout.age_limit is not None or forecast.layout.age_limit is not None:
            del metrics[LIFE_EXPECTANCY]
        if self.level is not None:
            levels = [*tails(self.level), 0.5, *CRPS_LEVELS]
            quantiles = predict_quantiles(model, observed.years, levels, self.n_paths, self.seed)
            outcome = replace(outcome, quantiles=quantiles, level=self.level)
            metrics |= INTERVAL_METRICS
        scores = Scores(outcome.aligned[1].layout, {}, {})
        for name, metric in metrics.items():
            cells = metric.cells(outcome)
            scores.by_population[name] = np.array(totals(cells, axis=2))
            if name != LIFE_EXPECTANCY:
                scores.by_age[name] = np.array(totals(cells, axis=0))
        return scores
