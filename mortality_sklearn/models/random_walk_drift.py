"""The random walk with drift: the baseline that every other model has to beat."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from mortality_sklearn import checks
from mortality_sklearn.base import Draw, EmpiricalIntervals
from mortality_sklearn.base._intervals import ClosedForm, Projector
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates, ratio
from mortality_sklearn.panel import Cube

# Chosen by hand: the noise of 400 deaths a year, and the share of ages that may have more.
_NOISY, _NOISY_SHARE = 0.05, 0.1


class RandomWalkDrift(EmpiricalIntervals):
    """Each series' log rate continues from its last value, at its mean past change.

    The fitted rates are the observed ones.

    Parameters
    ----------
    intervals : {"auto", "empirical", "published"}, default="auto"
        "published" gives the textbook normal intervals of the observed rate, the error of the
        drift included; those of the underlying rate leave out the part of each change that the
        next year reverses. "empirical" is as in `BoostedLeeCarter`, and scores better where deaths
        are few. "auto" is "published", as befits a baseline, unless whole years were filled or
        smoothed. Where deaths are few it is "empirical" for underlying rates, since the textbook's
        walk would add up each year's chance variation.

    Attributes
    ----------
    drift_ : Series or DataFrame
        Mean change of the log rate per step, by age, with a column for each population.

    See Also
    --------
    LeeCarter : One random walk for all ages.

    References
    ----------
    .. [1] Hyndman, R. J. and Athanasopoulos, G. (2021). Forecasting: Principles and Practice, 3rd
       edition. OTexts.

    Examples
    --------
    >>> import pandas as pd
    >>> halving = pd.DataFrame({65: [0.08, 0.04, 0.02]}, index=[2000, 2001, 2002])
    >>> RandomWalkDrift().fit(halving).predict([2003, 2004])
    age      65
    year
    2003  0.010
    2004  0.005
    """

    intervals = "auto"
    _rules: ClassVar = {"intervals": checks.choice("auto", "empirical", "published")}
    _builds_on_model_paths: ClassVar[bool] = False

    def __init__(self, *, intervals: str = "auto") -> None:
        self.intervals = intervals

    def _is_published(self, noise: bool) -> bool:
        if self.intervals != "auto":
            return super()._is_published(noise)
        return self._is_observed and (noise or not self._is_noisy)

    def _fit(self, data: Cube) -> None:
        self.drift_ = data.layout.by_age(random_walk.drift(log_rates := data.log_rates))
        # A smoother leaves infants as they are, so it is most of a year's cells that count.
        is_known = ~np.isnan(data.rates).all(axis=2)
        self._is_observed = bool((is_known & (data.record.altered.mean(axis=2) <= 0.5)).all())
        is_noisy = _variances(random_walk.innovations(log_rates))[1] > _NOISY**2
        self._is_noisy = bool(is_noisy.mean(axis=2).max() > _NOISY_SHARE)

    def _fitted(self) -> FloatArray:
        return self.data_.complete_rates

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(random_walk.extrapolate(self.data_.log_rates, horizon))

    def _model_paths(self, draw: Draw) -> FloatArray:
        log_rates = np.log(self.data_.complete_rates[draw.populations])
        shocks = random_walk.innovations(log_rates)
        errors = random_walk.walk_errors(shocks, draw.horizon, draw.n_paths, draw.common)
        if not draw.noise:
            errors *= ratio(
                _spread(shocks, draw.horizon, False), _spread(shocks, draw.horizon, True), 0.0
            )
        return exp_rates(random_walk.extrapolate(log_rates, draw.horizon) + errors)

    def _closed_form(self, horizon: int) -> ClosedForm | None:
        measured = super()._closed_form(horizon)
        if not self._is_published(noise=True):
            return measured
        if not Projector(self).draws_like(RandomWalkDrift, "_model_paths", horizon):
            return None
        return _Textbook(EmpiricalIntervals, horizon, self.data_.complete_rates, measured)


@dataclass(frozen=True, eq=False)
class _Textbook(ClosedForm):
    """The normal distribution of a random walk that continues the logs of `rates`."""

    rates: FloatArray
    underlying: ClosedForm | None  # what stands in for it where there is no noise

    def quantiles(self, rows: IntArray, levels: FloatArray, noise: bool) -> FloatArray:
        if self.underlying is not None and not noise:
            return self.underlying.quantiles(rows, levels, noise)
        log_rates = np.log(self.rates[rows])
        spread = _spread(random_walk.innovations(log_rates), self.horizon, noise)
        centre = random_walk.extrapolate(log_rates, self.horizon)
        return exp_rates(centre + ndtri(levels)[:, None, None, None] * spread)


def _spread(shocks: FloatArray, horizon: int, noise: bool) -> FloatArray:
    """Standard deviation of the forecast error of the log rate, (population, step, age)."""
    n = shocks.shape[1]
    h = np.arange(1, horizon + 1)[:, None]
    variance, v = _variances(shocks)
    if noise:
        return np.sqrt(variance * (h + h**2 / n))
    # Noise stays in the forecast through the first and the last observation.
    return np.sqrt((variance - 2 * v) * (h + h**2 / n) + v * ((1 + h / n) ** 2 + (h / n) ** 2))


def _variances(shocks: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of a yearly change, and of the noise in a year's log rate, (population, 1, age)."""
    n = shocks.shape[1]
    variance = (shocks**2).sum(axis=1, keepdims=True) / (n - 1)
    # Noise of variance v adds 2v to the variance of a change, and -v to its lag-1 covariance.
    reversal = -(shocks[:, 1:] * shocks[:, :-1]).sum(axis=1, keepdims=True) / (n - 1)
    # Only what exceeds its own standard error counts, or a pure walk would seem to have noise.
    return variance, np.clip(reversal - variance / np.sqrt(n), 0, variance / 2)
