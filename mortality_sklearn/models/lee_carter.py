"""The Lee-Carter model."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.actuarial.schedules import by_sex, end_at_limit
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.base._faults import MERGING, NotConverged, require_counts
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter import fitting_period
from mortality_sklearn.numerics.lee_carter.decomposition import (
    Factors,
    fit_lee_carter,
    match_index,
    surface,
)
from mortality_sklearn.numerics.life_tables.life_table import life_expectancy
from mortality_sklearn.panel import Cube


class LeeCarter(EmpiricalIntervals, IndexForecaster):
    """Lee and Carter (1992): `log m = ax + bx * kt`, with `kt` a random walk with drift.

    Each population is fitted on its own. Paths hold the walk, the error of its drift and, for
    observed rates, residuals; they keep the past correlation between ages and populations.

    Parameters
    ----------
    adjust : {"none", "dt", "dxt", "e0"}, default="none"
        Estimate each year's `kt` again, to match its total deaths (`"dt"`), its deaths by age in
        Poisson deviance (`"dxt"`), or its life expectancy at the panel's first age (`"e0"`).
        The first two need counts.
    jump_off : {"fitted", "observed"}, default="fitted"
        Which rates of the last training year the forecast starts from.
    fitting_period : {"all", "bms"}, default="all"
        "bms" fits each population from the year on which its `kt` is nearest to a line (Booth,
        Maindonald and Smith 2002, who also set `adjust="dxt"`). It needs counts.
    min_period : int, default=20
        That year lies at least so many years before the last.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" adds to the paths what the model leaves out: misfit that persists and grows,
        and a drift that changes. "published" gives the model's own, which assume that it is true.

    Attributes
    ----------
    ax_, bx_ : Series or DataFrame
        By age, with a column for each population. `bx_` sums to 1.
    kt_ : Series or DataFrame
        By year; NaN before `first_year_`.
    first_year_ : int or Series
        Where the fitting period starts. Fitted rates before it go back along the drift.
    drift_ : float or Series
        Mean change of `kt_` per step.

    See Also
    --------
    PoissonLeeCarter : The same model, fitted to deaths by likelihood.
    BoostedLeeCarter : Further fits to its residuals.
    LiLee : For related populations that should not drift apart.

    References
    ----------
    .. [1] Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality. Journal of
       the American Statistical Association 87(419), 659-671.
    .. [2] Booth, H., Maindonald, J. and Smith, L. (2002). Applying Lee-Carter under conditions of
       variable mortality decline. Population Studies 56(3), 325-336.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> from mortality_sklearn.panel import select
    >>> women = select(load_us_ssa(), sex="female", years=(1950, 2007))
    >>> model = LeeCarter(jump_off="observed").fit(women)
    >>> model.predict(range(2008, 2038)).shape
    (30, 120)
    """

    _rules: ClassVar = {
        "adjust": checks.choice("none", "dt", "dxt", "e0"),
        "jump_off": checks.choice("fitted", "observed"),
        "fitting_period": checks.choice("all", "bms"),
        "min_period": checks.integer(2),
    }

    def __init__(
        self,
        *,
        adjust: str = "none",
        jump_off: str = "fitted",
        fitting_period: str = "all",
        min_period: int = 20,
        intervals: str = "empirical",
    ) -> None:
        self.adjust = adjust
        self.jump_off = jump_off
        self.fitting_period = fitting_period
        self.min_period = min_period
        self.intervals = intervals

    def _fit(self, data: Cube) -> None:
        self._first, (ax, bx, kt), failed = self._best_period(data)
        if failed.any():
            population, year = np.argwhere(failed)[0]
            warn(
                f"adjust={self.adjust!r} found no match in {failed.sum()} years (the "
                f"first: {data.years[year]}, {data.layout.describe(population)}), which "
                "keep their unadjusted kt. Merging sparse old ages with ",
                MERGING,
                " often helps.",
                category=NotConverged,
            )
        self._ax, self._bx, self._kt = ax, bx, kt
        self._from_observed = self.jump_off == "observed"
        self._level = data.log_rates[:, -1] - bx * kt[:, -1:] if self._from_observed else ax
        self.ax_, self.bx_ = data.layout.by_age(ax), data.layout.by_age(bx)
        fitted = np.arange(len(data.years)) >= self._first[:, None]
        self.kt_ = data.layout.by_year(np.where(fitted, kt, np.nan), data.years)
        self.first_year_ = data.layout.by_population(np.asarray(data.years[self._first].tolist()))
        self.drift_ = data.layout.by_population(random_walk.drift(kt))

    def _factors(self, data: Cube) -> tuple[Factors, BoolArray]:
        """`ax`, `bx` and `kt`, and the years in which `adjust` found no match."""
        ax, bx, kt = fit_lee_carter(data.log_rates)
        if self.adjust == "none":
            return (ax, bx, kt), np.zeros(kt.shape, dtype=bool)
        kt, failed = match_index((ax, bx, kt), self._mismatch(data, bx))
        return (ax, bx, kt), failed

    def _best_period(self, data: Cube) -> tuple[IntArray, Factors, BoolArray]:
        """Each population's first row, and `_factors` from there on."""
        if self.fitting_period == "all":
            return np.zeros(len(data.rates), dtype=np.int64), *self._factors(data)
        require_counts(data, "fitting_period='bms'", "choose the years with select")
        steps = max(-(-self.min_period // data.step), 2)
        starts = range(max(len(data.years) - steps, 1))
        deaths, exposure = data.counts()  # a population may have no data in the shorter periods
        filled = replace(data, rates=data.complete_rates, deaths=deaths, exposure=exposure)
        fits = [self._factors(filled.take_years(slice(start, None))) for start in starts]
        first, factors = fitting_period.best_period((f for f, _ in fits), deaths, exposure, steps)
        failed = [np.pad(fits[start][1][i], (start, 0)) for i, start in enumerate(first)]
        return first, factors, np.array(failed)

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        walk = self._walk(self.data_.layout.by_year(self._kt, self.years_), horizon)
        return {"kt": replace(walk, past=self.kt_)}

    def _seen(self, past: pd.Series | pd.DataFrame) -> BoolArray:
        return super()._seen(past) & (np.arange(len(past)) >= self._first[:, None])

    def _mismatch(self, data: Cube, bx: FloatArray) -> Callable[[FloatArray], FloatArray]:
        """A function of fitted rates that is 0 in each year that matches the data."""
        if self.adjust == "e0":
            sexes = data.layout.sex_names()

            def expectancy(rates: FloatArray) -> FloatArray:
                closed, ages = end_at_limit(rates, data.layout)
                return by_sex(lambda m, sex: life_expectancy(m, ages, sex)[..., 0], closed, sexes)

            target = expectancy(data.complete_rates)
            return lambda rates: expectancy(rates) - target
        require_counts(data, f"adjust={self.adjust!r}", "use ", Remedy("adjust", "e0", "LeeCarter"))
        deaths, exposure = data.counts()
        weight = bx[:, None] if self.adjust == "dxt" else 1.0  # the Poisson score, or the total
        return lambda rates: (weight * (rates * exposure - deaths)).sum(axis=-1)

    def _fitted(self) -> FloatArray:
        return exp_rates(surface(self._ax, self._bx, self._kt))

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(surface(self._level, self._bx, random_walk.extrapolate(self._kt, horizon)))

    def _model_paths(self, draw: Draw) -> FloatArray:
        rows, n_paths, rng = draw.populations, draw.n_paths, draw.common
        bx, kt, first = self._bx[rows], self._kt[rows], self._first[rows]
        if self._first.any():
            future = fitting_period.walk_paths(kt, first, draw.horizon, n_paths, rng)
        else:
            future = random_walk.walk_paths(kt, draw.horizon, n_paths, rng)
        paths = surface(self._level[rows], bx, future)
        residuals = np.log(self.data_.complete_rates[rows]) - surface(self._ax[rows], bx, kt)
        if self._from_observed:
            # The jump-off takes over the lasting part of the last residual, and its noise too.
            residuals = np.diff(residuals, axis=1) / np.sqrt(2)
        residuals = fitting_period.since(residuals, first)
        if self._from_observed:
            paths += random_walk.correlated_noise(residuals, 1, n_paths, rng)
        if draw.noise:
            paths += random_walk.correlated_noise(residuals, draw.horizon, n_paths, rng, ddof=2)
        return exp_rates(paths)
