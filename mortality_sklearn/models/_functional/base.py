"""What the functional models share: smooth curves over age, as a sum of component models."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.base._faults import MERGING, NotConverged
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.smoothing.functional import Components
from mortality_sklearn.numerics.smoothing.whittaker import smooth_log_rates
from mortality_sklearn.panel import Cube, Layout


class FunctionalForecaster(EmpiricalIntervals, IndexForecaster):
    """A subclass says how the smooth log rates split into parts, which add up again.

    A part has a row for each population, or one row that all share.
    """

    n_components: int
    smoothness: float
    score_model: str

    _rules: ClassVar = {
        "n_components": checks.integer(1),
        "smoothness": checks.number(0, 1e4),
        "score_model": checks.choice("arima", "rwdrift"),
    }

    @abstractmethod
    def _decompose(self, curves: FloatArray) -> list[Components]:
        """The parts of the smooth log rates (population, year, age)."""

    def _fit(self, data: Cube) -> None:
        _, exposure = data.with_counts.counts()
        curves, converged = smooth_log_rates(
            data.rates, exposure, data.complete_rates, data.ages, self.smoothness
        )
        if not converged:
            warn(
                f"{type(self).__name__}: smoothing over age did not converge. Merge the "
                "sparsest ages with ",
                MERGING,
                ", or set ",
                Remedy("smoothness", 0, type(self).__name__),
                ".",
                category=NotConverged,
            )
        self._parts = self._decompose(curves)

    def _describe(self, part: Components, layout: Layout) -> None:
        """Label the first part as the fitted attributes."""
        numbers = pd.RangeIndex(1, part.basis.shape[1] + 1, name="component")
        by_age = pd.MultiIndex.from_product([numbers, self.data_.ages], names=["component", "age"])
        by_year = pd.MultiIndex.from_product([numbers, self.years_], names=["component", "year"])
        self.ax_ = layout.by_age(part.mean[:, 0])
        self.components_ = layout.table(part.basis.reshape(len(part.basis), -1), by_age)
        self.scores_ = layout.table(part.scores.swapaxes(1, 2).reshape(-1, len(by_year)), by_year)
        self.explained_variance_ratio_ = layout.table(part.explained, numbers)

    def _fitted(self) -> FloatArray:
        return exp_rates(np.asarray(sum(part.fitted() for part in self._parts)))

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(np.asarray(sum(part.project(horizon) for part in self._parts)))

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        past = self.scores_.unstack("component")
        mean, spread = (a.reshape(-1, horizon) for a in self._parts[0].future_scores(horizon))
        seen = self._seen(past)
        spread *= np.sqrt((seen.shape[1] - 2) / np.maximum(seen.sum(axis=1) - 2, 1))[:, None]
        return {"scores": IndexForecast(past, mean, spread)}

    def _model_paths(self, draw: Draw) -> FloatArray:
        rows, size, data = draw.populations, (draw.horizon, draw.n_paths), self.data_
        parts = [part if len(part.mean) == 1 else part.take(rows) for part in self._parts]
        paths = np.asarray(sum(part.simulate(*size, draw.common) for part in parts))
        if not draw.noise:
            return exp_rates(paths)
        fitted = np.asarray(sum(part.fitted() for part in parts))
        residuals = np.log(data.complete_rates[rows]) - fitted
        if (lives := data.in_lives).exposure is None:
            return exp_rates(paths + random_walk.correlated_noise(residuals, *size, draw.common))
        # Poisson noise is drawn as such, so the residuals keep only the variance beyond it.
        chance = ratio(np.ones(()), np.exp(fitted) * lives.exposure[rows], 0.0).sum(axis=1)
        beyond = np.maximum(1 - ratio(chance, (residuals**2).sum(axis=1), 1.0), 0.0)
        residuals *= np.sqrt(beyond)[:, None]
        rates = exp_rates(paths + random_walk.correlated_noise(residuals, *size, draw.common))
        return poisson_rates(rates, lives.future_exposure[rows], draw.own)
