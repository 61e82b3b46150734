"""Forecasting log rates from their own past by any regression, one step at a time.

Arrays of log rates have the shape (population, year, age).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.smoothing.borrowing import borrow
from mortality_sklearn.numerics.time_series import arima

Regression = Callable[[FloatArray], FloatArray]
"""From features (population, year, age, feature) to the target (population, year, age)."""

# Fed its own smooth forecasts, a regression settles on a small error that would add up for ever.
_FADE = 0.8
_DRIFT_SPREAD = 0.001  # between the yearly changes of log rates at neighbouring single ages
_PRIOR_YEARS = 5  # what the response of all ages weighs in that of each


def pooled_drift(
    log_rates: FloatArray, deaths: FloatArray, years: IntArray, ages: IntArray
) -> FloatArray:
    """Mean changes (population, 1, age), those of few `deaths` drawn to their neighbours'."""
    step, n_changes = years[1] - years[0], len(years) - 1
    precision = deaths.mean(axis=1) * n_changes**2 / 2
    return borrow(random_walk.drift(log_rates), precision, ages, _DRIFT_SPREAD * step)[:, None]


@dataclass(frozen=True)
class LagDesign:
    """What a regression explains, and by what.

    The target is the log rate, explained by its lags. With `changes` it is the change of the log
    rate less the series' `drift`, explained by its lags and the age.
    """

    n_lags: int
    changes: bool
    ages: IntArray
    drift: FloatArray

    def take(self, rows: slice) -> "LagDesign":
        """The design of some of the populations."""
        return replace(self, drift=self.drift[rows])

    @property
    def n_start(self) -> int:
        """The years that have too short a past to be explained."""
        return self.n_lags + self.changes

    def target(self, log_rates: FloatArray) -> FloatArray:
        """What is explained, for the years from `n_start` on."""
        return self._series(log_rates)[:, self.n_lags :]

    def features(self, log_rates: FloatArray) -> FloatArray:
        """What explains the `target`: (population, year, age, feature), the latest lag first."""
        return self._lags(self._series(log_rates)[:, :-1])

    def project(self, regression: Regression, log_rates: FloatArray, horizon: int) -> FloatArray:
        """Each step's forecast becomes a lag of the next."""
        past = self._series(log_rates)[:, -self.n_lags :]
        path = np.concatenate([past, np.empty((len(past), horizon, len(self.ages)))], axis=1)
        for step in range(horizon):
            predicted = regression(self._lags(path[:, step : step + self.n_lags]))[:, 0]
            path[:, step + self.n_lags] = predicted * (_FADE**step if self.changes else 1.0)
        future = path[:, self.n_lags :]
        if self.changes:
            return log_rates[:, -1:] + (self.drift + future).cumsum(axis=1)
        return future

    def response(self, features: FloatArray, fitted: FloatArray) -> FloatArray:
        """How the regression answers a change in each lag, on average: (population, age, lag)."""
        lags = features[..., : self.n_lags].swapaxes(1, 2)
        lags = lags - lags.mean(axis=2, keepdims=True)
        cross = np.einsum("patl,pta->pal", lags, fitted)
        gram = lags.swapaxes(2, 3) @ lags
        if not self.changes:
            return arima.regress(gram, cross, 1.0)
        # Changes are summed, so a chance estimate near a unit root would make the paths explode.
        scale = ratio(np.ones(()), gram.trace(axis1=2, axis2=3), 0.0)[..., None]
        gram, cross, prior = gram * scale[..., None], cross * scale, _PRIOR_YEARS / lags.shape[2]
        gram, cross = (part + prior * part.mean(axis=1, keepdims=True) for part in (gram, cross))
        return arima.regress(gram, cross, 0.9)

    def errors(
        self,
        response: FloatArray,
        residuals: FloatArray,
        size: tuple[int, int],
        noise: bool,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Departures from the forecast, for `size` = (horizon, n_paths).

        Shocks like the `residuals`, and an error of their mean, pass through `response`. Without
        `noise`, a shock counts from the start only by what is left of it after `n_lags` steps.
        """
        walk = random_walk.walk_errors(residuals, *size, rng).swapaxes(2, 3)
        shocks = np.diff(walk, prepend=0.0)
        errors = self._propagate(shocks, response)
        if not noise:
            effect = self._propagate(np.eye(1, self.n_lags + 1) + 0 * response[..., :1], response)
            passing = effect - np.clip(effect, 0, np.abs(effect[..., -1:]))
            for lag in range(min(self.n_lags, size[0])):
                errors[..., lag:] -= passing[..., [lag]] * shocks[..., : size[0] - lag]
        return errors.swapaxes(2, 3)

    def _propagate(self, shocks: FloatArray, response: FloatArray) -> FloatArray:
        effects = arima.autoregress(shocks, response, np.zeros(self.n_lags))
        return effects.cumsum(axis=-1) if self.changes else effects

    def _series(self, log_rates: FloatArray) -> FloatArray:
        return np.diff(log_rates, axis=1) - self.drift if self.changes else log_rates

    def _lags(self, series: FloatArray) -> FloatArray:
        lags = sliding_window_view(series, self.n_lags, axis=1)[..., ::-1]
        if not self.changes:
            return lags
        ages = np.broadcast_to(self.ages[:, None], (*lags.shape[:-1], 1))
        return np.concatenate([lags, ages], axis=-1)
