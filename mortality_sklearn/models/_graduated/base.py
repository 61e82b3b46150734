"""Graduating a population's ages, and paths around a forecast from a graduated surface."""

import warnings
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from scipy.ndimage import uniform_filter1d
from sklearn.exceptions import ConvergenceWarning

from mortality_sklearn import checks
from mortality_sklearn.base import Draw
from mortality_sklearn.models._graduated.lives import LivesForecaster
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.observations.noise import latest_exposure, poisson_rates
from mortality_sklearn.numerics.smoothing.graduation import differences
from mortality_sklearn.panel import Layout

N_PATTERNS = 24
"""Of the error of estimation, kept for each population's paths."""
LEAST_VOLATILITY = 0.01
"""Of log rates in a year: nations show as much, and sparse data hides it. Chosen by hand."""
_LAG = 10  # years over which a graduation keeps nearly all of a lasting change
_OWN_RATE = 10  # deaths that infants or an open group need, to stand apart from the curve


def pair_of(rule: checks.Rule) -> checks.Rule:
    """One value for both axes, or a pair: over age, and over years."""
    return rule | checks.Rule(
        "a pair of those, over age and over years",
        lambda v: isinstance(v, tuple | list) and len(v) == 2 and all(map(rule.accepts, v)),
    )


def by_axis(value: object) -> list:
    """A parameter of `pair_of` in the order of the arrays: over years, then over age."""
    return list(value[::-1]) if isinstance(value, tuple | list) else [value, value]


def centres(layout: Layout) -> FloatArray:
    """The middle of each age group. The last is taken to be as wide as the one before it."""
    ages = layout.ages
    return ages + np.diff(ages, append=2 * ages[-1] - ages[-2] if len(ages) > 1 else ages + 1) / 2


def age_differences(layout: Layout, deaths: FloatArray, order: int) -> FloatArray:
    """Differences in steps of the usual group. Infants and an open group lie off the curve."""
    x, totals = centres(layout), deaths.sum(axis=0)
    infants = layout.ages[0] == 0 and totals[0] >= _OWN_RATE
    oldest = layout.is_open and layout.end_is_stated and totals[-1] >= _OWN_RATE
    usual = np.median(np.diff(x)) if len(x) > 1 else 1
    return differences(x / usual, order, np.s_[int(infants) : len(x) - int(oldest)])


class GraduatedForecaster(LivesForecaster):
    """A model that continues a graduated surface by a rule, which has no chance of its own.

    Its paths add three errors to the forecast: that of the estimated level and improvement; a
    random walk as volatile as the surface's own past; and, in observed rates, the cells' scatter.
    """

    _gap_rule: ClassVar = "the likelihood reads zeros as they are, and bridges missing cells"

    @abstractmethod
    def _persistence(self, ahead: FloatArray) -> FloatArray:
        """How many times an error in the last improvement counts, so many steps after it."""

    def _keep_errors(
        self,
        log_rates: FloatArray,
        deaths: FloatArray,
        exposure: FloatArray,
        patterns: FloatArray,
        behind: FloatArray,
        converged: BoolArray,
    ) -> None:
        """Keep what paths need.

        `patterns` (population, pattern, 2, age) are the errors of level and improvement at the
        jump-off, which is `behind` steps before the last training year.
        """
        if not converged.all():
            name = self.data_.layout.describe(int(converged.argmin()))
            warnings.warn(
                f"{type(self).__name__} did not converge for {name}: there are too few deaths. "
                "Lower the order, or group the ages.",
                ConvergenceWarning,
                stacklevel=4,
            )
        self._patterns, self._behind = patterns, behind.astype(np.int64)
        self._exposure = latest_exposure(exposure)
        self._shocks = _lasting_shocks(log_rates, exposure.sum(axis=2) > 0, self.data_.step)
        expected = exposure * exp_rates(log_rates)
        sums = ((deaths - expected) ** 2 - deaths).sum(axis=1), (expected**2).sum(axis=1)
        excess, size = (uniform_filter1d(part, 5) for part in sums)
        self._scatter = np.sqrt(np.log1p(np.clip(ratio(excess, size, 0.0), 0, 1)))

    def _simulate(self, draw: Draw) -> FloatArray:
        rows, n_paths = draw.populations, draw.n_paths
        central = draw.once(self, lambda: self._project(draw.horizon))[rows]
        steps = self._behind[rows, None] + np.arange(draw.horizon)
        reach = draw.horizon + int(self._behind.max())
        walks = random_walk.walk_errors(self._shocks[rows], reach, n_paths, draw.common)
        errors = walks[:, np.arange(len(steps))[:, None], steps]
        weights = draw.own.standard_normal((len(steps), n_paths, N_PATTERNS))
        level, slope = (
            (weights @ self._patterns[rows, :, part]).swapaxes(0, 1)[:, :, None] for part in (0, 1)
        )
        errors += level + slope * self._persistence(np.arange(1.0, reach + 1))[steps, None]
        if not draw.noise:
            return exp_rates(np.log(central) + errors)
        errors += self._scatter[rows, None] * draw.own.standard_normal(errors.shape)
        return poisson_rates(exp_rates(np.log(central) + errors), self._exposure[rows], draw.own)


def _lasting_shocks(log_rates: FloatArray, known: BoolArray, step: int) -> FloatArray:
    """Innovations for `walk_errors`, from the surface's changes over about ten years."""
    n_rows = log_rates.shape[1]
    lag = max(min(_LAG // step, n_rows // 3), 1)
    changes = log_rates[:, lag:] - log_rates[:, :-lag]
    counted = (known[:, lag:] & known[:, :-lag])[..., None]
    n_changes = counted.sum(axis=1, keepdims=True)
    drift = ratio((changes * counted).sum(axis=1, keepdims=True), n_changes, 0.0)
    # Overlapping changes about their own mean vary less than changes about the true drift.
    weight = ratio(n_changes + lag, lag * n_changes**2, 0.0)
    shocks = (changes - drift) * counted * np.sqrt(weight)
    lacking = np.maximum(LEAST_VOLATILITY**2 * step - (shocks**2).sum(axis=1, keepdims=True), 0)
    shocks = np.concatenate([shocks, np.sqrt(lacking)], axis=1)
    return shocks * np.sqrt(max(shocks.shape[1] - 1, 1))
