"""Calibration of any model's intervals by a backtest."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.base._windows import plan_windows
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.models._wrapping.members import (
    ESTIMATOR,
    fit_member,
    spread_sample,
)
from mortality_sklearn.models.lee_carter import LeeCarter
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.evaluation import calibration
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.panel import Cube, Layout

_PATHS_PER_WINDOW = 60  # enough, as their variances are averaged over windows, ages and steps


class CalibratedForecaster(BaseForecaster):
    """A model whose paths are stretched until they are as wide as its past errors.

    The model is fitted on earlier parts of the training years. Its errors, less Poisson noise,
    are compared with the spread of its own underlying paths, which gives a factor for each
    horizon, age and population. Forecasts and the correlations of paths do not change. Observed
    rates get Poisson noise; a rate panel's exposures are inferred from how rough it is.

    Years beyond `horizon` get the factor of the last tested year.

    Parameters
    ----------
    estimator : model, pipeline or search, default=LeeCarter()
        It must keep the panel's ages.
    n_splits : int, default=10
    horizon : int, default=10
        The windows of the backtest, and their length in years.
    max_populations : int, optional
        Backtest on about this many populations, to save time. The others get the shared factors.
    n_jobs : int, optional

    Attributes
    ----------
    estimator_ : model
        Fitted on all training years.
    scale_ : DataFrame
        The factor on the standard deviation, by steps ahead, with a rate panel's columns.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = CalibratedForecaster(LeeCarter()).fit(load_us_ssa().loc[1960:])
    >>> bool(model.scale_.loc[1].median() > 1)  # Lee-Carter's own intervals were too narrow
    True
    """

    _rules: ClassVar = {
        "estimator": ESTIMATOR | checks.NONE,
        "n_splits": checks.integer(1),
        "horizon": checks.integer(1),
        "max_populations": checks.integer(1) | checks.NONE,
        "n_jobs": checks.N_JOBS,
    }
    _gap_rule = "the model inside reads them by its own rule"

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_splits: int = 10,
        horizon: int = 10,
        max_populations: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_splits = n_splits
        self.horizon = horizon
        self.max_populations = max_populations
        self.n_jobs = n_jobs

    def _fit(self, data: Cube) -> None:
        estimator = LeeCarter() if self.estimator is None else self.estimator
        self.estimator_ = fit_member(estimator, data)
        rows = spread_sample(data, self.max_populations)
        sample = data.take_populations(rows)
        windows = plan_windows(sample, self.horizon, self.n_splits, whole=False).cut(sample)
        n_steps = max((len(test.years) for _, test in windows), default=1)
        log_factor = np.zeros((data.layout.n_populations, n_steps, len(data.ages)))
        if windows:
            results = Parallel(self.n_jobs)(
                delayed(_errors_and_spread)(estimator, train, test, sample.with_counts, n_steps)
                for train, test in windows
            )
            errors, noise, variance = np.stack(results, axis=1)
            shared, own = calibration.log_variance_factors(errors, noise, variance, data.ages)
            log_factor += shared
            log_factor[rows] += own
        else:
            warnings.warn(
                "The history is too short to backtest, so the intervals are not calibrated.",
                DataWarning,
                stacklevel=3,
            )
        self._scale = np.exp(log_factor / 2)
        steps = pd.RangeIndex(1, n_steps + 1, name="step")
        self.scale_ = data.layout.panel(self._scale, steps.to_numpy()).set_axis(steps)

    def _fitted(self) -> FloatArray:
        return self.estimator_._fitted()

    def _project(self, horizon: int) -> FloatArray:
        return self.estimator_._project(horizon)

    def _simulate(self, draw: Draw) -> FloatArray:
        central = draw.once(self, lambda: _log(self._project(draw.horizon)))[draw.populations]
        # The spread is measured on the paths, so a request for a few still draws enough.
        inner = draw.part(0, n_paths=max(draw.n_paths, _PATHS_PER_WINDOW), noise=False)
        paths = _log(self.estimator_._simulate(inner))
        _, lacking = calibration.path_variance(paths)
        paths = paths[: draw.n_paths] - central
        if lacking.any():
            shape = (draw.n_paths, len(central), 1, central.shape[-1])
            paths += np.sqrt(lacking) * draw.own.standard_normal(shape)
        tested = np.minimum(np.arange(draw.horizon), self._scale.shape[1] - 1)
        paths *= self._scale[draw.populations][:, tested]
        rates = exp_rates(paths + central)
        if not draw.noise:
            return rates
        exposure = self.data_.with_counts.future_exposure[draw.populations]
        return poisson_rates(rates, exposure, draw.own)


def _log(rates: FloatArray) -> FloatArray:
    if rates.min() <= 0:
        raise ValueError("A model whose rates are not all positive cannot be calibrated.")
    return np.log(rates)


def _path_variance(paths: FloatArray, layout: Layout) -> FloatArray:
    return np.add(*calibration.path_variance(_log(paths)))


def _errors_and_spread(
    estimator: Any, train: Cube, test: Cube, counts: Cube, n_steps: int
) -> FloatArray:
    """Squared errors, their Poisson part and the model's variance, padded to `n_steps`."""
    model = fit_member(estimator, train)
    observed = counts.take_years(np.isin(counts.years, test.years))
    deaths, exposure = observed.with_rates(test.evidence).counts()
    errors, noise = calibration.squared_errors(deaths, exposure * model._project(len(test.years)))
    seed = len(train.years)
    variance = np.concatenate(model.map_paths(_path_variance, test.years, _PATHS_PER_WINDOW, seed))
    padding = [(0, 0), (0, 0), (0, n_steps - len(test.years)), (0, 0)]
    return np.pad(np.stack([errors, noise, variance]), padding, constant_values=np.nan)
