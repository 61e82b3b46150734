"""Calibration of any model's intervals by a backtest."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.base._intervals import LogNormal, Projector
from mortality_sklearn.models._wrapping.delegating import DelegatingForecaster
from mortality_sklearn.models._wrapping.members import (
    ESTIMATOR,
    Backtest,
    fit_member,
    forget_past,
)
from mortality_sklearn.models.lee_carter import LeeCarter
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.evaluation import calibration
from mortality_sklearn.numerics.observations.mixtures import Mixture
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._cube import DISPERSION

_PATHS_PER_WINDOW = 60  # enough, as their variances are averaged over windows, ages and steps


class CalibratedForecaster(DelegatingForecaster):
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
        How many windows the backtest has.
    horizon : int, default=10
        Their length in years.
    max_populations : int, optional
        Backtest on about this many populations, to save time. The others get the shared factors.
    dispersion : float or "auto", default="auto"
        The variance of deaths over their mean, which is large if they are weighted by amounts.
        `"auto"` takes the number that the model was given, or else estimates it.
    n_jobs : int, optional
        Workers, over the windows.

    Attributes
    ----------
    estimator_ : model
        Fitted on all training years.
    scale_ : DataFrame
        The factor on the standard deviation, by steps ahead, with a rate panel's columns.

    See Also
    --------
    mortality_sklearn.model_selection.backtest : With `level`, it measures how well intervals hold.

    References
    ----------
    The method has no published source. It builds on time series cross-validation [1]_.

    .. [1] Hyndman, R. J. and Athanasopoulos, G. (2021). Forecasting: Principles and Practice, 3rd
       edition. OTexts.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = CalibratedForecaster(LeeCarter()).fit(load_us_ssa().loc[1960:])
    >>> model.scale_.index.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    """

    _rules: ClassVar = {
        "estimator": ESTIMATOR | checks.NONE,
        "n_splits": checks.integer(1),
        "horizon": checks.integer(1),
        "max_populations": checks.integer(1) | checks.NONE,
        "dispersion": DISPERSION,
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
        dispersion: float | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.n_splits = n_splits
        self.horizon = horizon
        self.max_populations = max_populations
        self.dispersion = dispersion
        self.n_jobs = n_jobs

    def _fit(self, data: Cube) -> None:
        estimator = LeeCarter() if self.estimator is None else self.estimator
        test = Backtest.plan(data, self.horizon, self.n_splits, self.max_populations)
        self.estimator_: Any = fit_member(estimator, data, test.lookback)
        setting = self.dispersion
        if setting == "auto" and data.exposure is not None:
            setting = getattr(self.estimator_, "dispersion", setting)
        dispersion = data.dispersion(setting)
        self._exposure = data.poisson_exposure(dispersion)
        forecasts = self._past_forecasts(estimator, test)
        forget_past(self.estimator_)

        n_steps = max((window.stop - window.start for window in test.windows), default=1)
        log_factor = np.zeros((data.layout.n_populations, n_steps, len(data.ages)))
        if forecasts:
            lives = np.asarray(test.sample.with_counts.exposure) / dispersion[test.rows, None, None]
            shape = len(forecasts), len(test.rows), n_steps, len(data.ages)
            errors, noise, variance = np.full((3, *shape), np.nan)
            for i, window in enumerate(test.windows):
                cells = np.s_[i, :, : window.stop - window.start]
                rates, variance[cells] = forecasts[i]
                deaths, expected = np.stack([test.observed[:, window], rates]) * lives[:, window]
                errors[cells], noise[cells] = calibration.squared_errors(deaths, expected)
            shared, own = calibration.log_variance_factors(errors, noise, variance, data.ages)
            log_factor += shared
            log_factor[test.rows] += own
        else:
            warn("The history is too short to backtest, so the intervals are not calibrated.")
        self._scale = np.exp(log_factor / 2)
        steps = pd.RangeIndex(1, n_steps + 1, name="step")
        self.scale_ = data.layout.panel(self._scale, steps.to_numpy()).set_axis(steps)

    def _past_forecasts(
        self, estimator: Any, test: Backtest
    ) -> list[tuple[FloatArray, FloatArray]]:
        """For each window, the rates forecast and the variance of their logs."""
        recalled = [test.recall(self.estimator_, window, spread=True) for window in test.windows]
        refits = [
            delayed(_refit)(estimator, test.training(window), test.sample.years[window])
            for window, known in zip(test.windows, recalled, strict=True)
            if known is None
        ]
        refitted = iter(Parallel(self.n_jobs)(refits) if refits else ())
        return [next(refitted) if k is None else (exp_rates(k.mean), k.variance) for k in recalled]

    def _inner(self) -> BaseForecaster:
        return self.estimator_

    def _closed_form(self, horizon: int) -> LogNormal | None:
        if (inner := Projector(self.estimator_).log_normal(horizon)) is None:
            return None

        def log_rates(rows: IntArray, origin: None = None, spread: bool = True) -> Mixture:
            return inner.log_rates(rows, origin, spread).stretched(self._scales(horizon, rows))

        # It offers no past: its factors have seen the later years.
        return LogNormal(CalibratedForecaster, horizon, log_rates, self._exposure)

    def _scales(self, horizon: int, rows: IntArray) -> FloatArray:
        return self._scale[rows][:, np.minimum(np.arange(horizon), self._scale.shape[1] - 1)]

    def _simulate(self, draw: Draw, start: int = 0) -> FloatArray:
        rows, model = np.arange(len(self._exposure))[draw.populations], Projector(self.estimator_)
        if form := draw.once(self, lambda: model.log_normal(draw.horizon), "closed form"):
            central = draw.in_blocks(
                self, len(self._exposure), lambda block: form.log_rates(block, spread=False).mean
            )
            paths = np.log(model.paths(draw.part(0, noise=False), start))
        else:
            central = draw.once(self, lambda: _log(self._project(draw.horizon)))[rows]
            paths = self._widened_paths(draw)[..., start:]
        central = central[..., start:]
        paths -= central
        paths *= self._scales(draw.horizon, rows)[..., start:]
        paths += central
        rates = exp_rates(paths)
        return poisson_rates(rates, self._exposure[rows], draw.own) if draw.noise else rates

    def _widened_paths(self, draw: Draw) -> FloatArray:
        """The model's log paths, with some spread at ages where it sees none."""
        # The spread is measured on the paths, so a request for a few still draws enough.
        inner = draw.part(0, n_paths=max(draw.n_paths, _PATHS_PER_WINDOW), noise=False)
        paths = _log(Projector(self.estimator_).paths(inner))
        _, lacking = calibration.path_variance(paths)
        paths = paths[: draw.n_paths]
        if lacking.any():
            shape = (*paths.shape[:2], 1, paths.shape[-1])
            paths += np.sqrt(lacking) * draw.own.standard_normal(shape)
        return paths


def _log(rates: FloatArray) -> FloatArray:
    if rates.min() <= 0:
        raise ValueError("A model whose rates are not all positive cannot be calibrated.")
    return np.log(rates)


def _path_variance(paths: FloatArray, layout: Layout) -> FloatArray:
    return np.add(*calibration.path_variance(_log(paths)))


def _refit(estimator: Any, train: Cube, years: IntArray) -> tuple[FloatArray, FloatArray]:
    """The rates that a fit to `train` forecasts, and the variance of their logs."""
    model = fit_member(estimator, train)
    if form := Projector(model).log_normal(len(years)):
        known = form.log_rates(np.arange(len(train.rates)))
        return exp_rates(known.mean), known.variance
    variances = model.map_paths(_path_variance, years, _PATHS_PER_WINDOW, len(train.years))
    return Projector(model).forecast(len(years)), np.concatenate(variances)
