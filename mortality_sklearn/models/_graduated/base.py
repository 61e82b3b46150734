"""Graduating a population's ages, and paths around a forecast from a graduated surface."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import Draw, EmpiricalIntervals
from mortality_sklearn.models._graduated.lives import LivesForecaster
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.smoothing.graduation import differences
from mortality_sklearn.panel import Layout

N_PATTERNS = 24
"""Of the error of estimation, kept for each population's paths."""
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


class GraduatedForecaster(EmpiricalIntervals, LivesForecaster):
    """A model that continues a graduated surface by a rule, which has no chance of its own.

    Its own paths hold only the error of the estimated level and improvement. The rest is measured.
    """

    n_jobs: int | None
    _behind: IntArray  # the steps from each population's jump-off to the last training year
    _gap_rule: ClassVar = "the likelihood reads zeros as they are, and bridges missing cells"

    @abstractmethod
    def _persistence(self, ahead: FloatArray) -> FloatArray:
        """How many times an error in the last improvement counts, so many steps after it."""

    def _graduate_each(self, graduate: Callable[..., tuple], *tables: FloatArray) -> list:
        """What `graduate` finds in each population's `tables`, stacked, but for its last two parts.

        Those are the errors of level and improvement at the jump-off, (pattern, 2, age), which are
        kept for the paths, and whether it converged.
        """
        tasks = (delayed(graduate)(*own) for own in zip(*tables, strict=True))
        fits = Parallel(self.n_jobs)(tasks)
        *results, self._patterns, converged = map(np.array, zip(*fits, strict=True))
        if not converged.all():
            name = self.data_.layout.describe(int(converged.argmin()))
            warn(
                f"{type(self).__name__} did not converge for {name}: there are too few deaths. "
                "Lower the order, or group the ages.",
                category=ConvergenceWarning,
            )
        return results

    def _model_paths(self, draw: Draw) -> FloatArray:
        rows = draw.populations
        central = draw.once(self, lambda: self._project(draw.horizon))[rows]
        steps = self._behind[rows, None] + np.arange(draw.horizon)
        weights = draw.own.standard_normal((len(steps), draw.n_paths, N_PATTERNS))
        level, slope = (
            (weights @ self._patterns[rows, :, part]).swapaxes(0, 1)[:, :, None] for part in (0, 1)
        )
        counts = self._persistence(np.arange(1.0, steps.max() + 2))[steps, None]
        rates = exp_rates(np.log(central) + level + slope * counts)
        return poisson_rates(rates, self._exposure[rows], draw.own) if draw.noise else rates
