"""The Lee-Carter model."""

import warnings
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.actuarial.schedules import by_sex, end_at_limit
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecaster
from mortality_sklearn.base._faults import MERGING, NotConverged
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.lee_carter.decomposition import fit_lee_carter, match_index, surface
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
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" adds to the paths what the model leaves out: misfit that persists and grows,
        and a drift that changes. "published" gives the model's own, which assume that it is true.

    Attributes
    ----------
    ax_, bx_ : Series or DataFrame
        By age, with a column for each population. `bx_` sums to 1.
    kt_ : Series or DataFrame
        By year.
    drift_ : float or Series
        Mean change of `kt_` per step.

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
    }

    def __init__(
        self, *, adjust: str = "none", jump_off: str = "fitted", intervals: str = "empirical"
    ) -> None:
        self.adjust = adjust
        self.jump_off = jump_off
        self.intervals = intervals

    def _fit(self, data: Cube) -> None:
        log_rates = data.log_rates
        ax, bx, kt = fit_lee_carter(log_rates)
        if self.adjust != "none":
            kt, failed = match_index((ax, bx, kt), self._mismatch(data, bx))
            if failed.any():
                population, year = np.argwhere(failed)[0]
                warnings.warn(
                    NotConverged(
                        f"adjust={self.adjust!r} found no match in {failed.sum()} years (the "
                        f"first: {data.years[year]}, {data.layout.describe(population)}), which "
                        "keep their unadjusted kt. Merging sparse old ages with ",
                        MERGING,
                        " often helps.",
                    ),
                    stacklevel=3,
                )
        self._ax, self._bx, self._kt = ax, bx, kt
        self._from_observed = self.jump_off == "observed"
        self._level = log_rates[:, -1] - bx * kt[:, -1:] if self._from_observed else ax
        self.ax_, self.bx_ = data.layout.by_age(ax), data.layout.by_age(bx)
        self.kt_ = data.layout.by_year(kt, data.years)
        self.drift_ = data.layout.by_population(random_walk.drift(kt))

    def _mismatch(self, data: Cube, bx: FloatArray) -> Callable[[FloatArray], FloatArray]:
        """A function of fitted rates that is 0 in each year that matches the data."""
        if self.adjust == "e0":
            sexes = data.layout.sex_names()

            def expectancy(rates: FloatArray) -> FloatArray:
                closed, ages = end_at_limit(rates, data.layout)
                return by_sex(lambda m, sex: life_expectancy(m, ages, sex)[..., 0], closed, sexes)

            target = expectancy(data.complete_rates)
            return lambda rates: expectancy(rates) - target
        if data.deaths is None:
            raise InputError(
                f"adjust={self.adjust!r} needs deaths and exposures, but X holds only rates. "
                "Read both files, or use ",
                Remedy("adjust", "e0", "LeeCarter"),
                ".",
            )
        deaths, exposure = data.counts()
        weight = bx[:, None] if self.adjust == "dxt" else 1.0  # the Poisson score, or the total
        return lambda rates: (weight * (rates * exposure - deaths)).sum(axis=-1)

    def _fitted(self) -> FloatArray:
        return exp_rates(surface(self._ax, self._bx, self._kt))

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(surface(self._level, self._bx, random_walk.extrapolate(self._kt, horizon)))

    def _model_paths(self, draw: Draw) -> FloatArray:
        rows, n_paths, rng = draw.populations, draw.n_paths, draw.common
        bx, kt = self._bx[rows], self._kt[rows]
        future = random_walk.walk_paths(kt, draw.horizon, n_paths, rng)
        paths = surface(self._level[rows], bx, future)
        residuals = np.log(self.data_.complete_rates[rows]) - surface(self._ax[rows], bx, kt)
        if self._from_observed:
            # The jump-off takes over the lasting part of the last residual, and its noise too.
            residuals = np.diff(residuals, axis=1) / np.sqrt(2)
            paths += random_walk.correlated_noise(residuals, 1, n_paths, rng)
        if draw.noise:
            paths += random_walk.correlated_noise(residuals, draw.horizon, n_paths, rng, ddof=2)
        return exp_rates(paths)
