"""What the additive and the linear mixed model share: covariates, trimming, forecasts, paths."""

from abc import abstractmethod
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.base._faults import require_counts
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.models._mixed import tables as mixed_tables
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.mixed.mixed_terms import (
    Design,
    Regression,
    Solver,
    Term,
    fit_regression,
    solve_reml,
)
from mortality_sklearn.numerics.smoothing.borrowing import borrow
from mortality_sklearn.panel import Cube

_FEWEST_KEPT = 5
_WANDERING_YEARS = 10
_WANDERING_SPREAD = 0.01  # between the sizes of the wandering at neighbouring single ages
_VALUES_PER_CELL = 150


class MixedForecaster(EmpiricalIntervals, IndexForecaster):
    """A regression of log rates on `k`, `kc` and cohort. A subclass lists its terms.

    Parameters
    ----------
    age_split : int, default=45
        The first age of the older band. Ages all on one side of it make a single band.
    trim : float, optional
        Fit again without the cells whose log rate is further than this from the first fit. The
        additive model's paper uses 0.07. Each series keeps its five closest cells.
    weights : {"deaths"}, optional
        Weight each cell by its deaths, the inverse of its Poisson variance. Needs counts.
    curve_years : int or None, default=10
        How far ahead the forecast follows the curves. After that, each series moves with `kc` at
        its average slope over the training years. `None` follows them throughout, as in the
        paper; far from the data that can give absurd rates. A population that lacks most of its
        years leaves the curves at once.
    max_iter : int, default=500
        The most trials in a search for the smoothing parameters.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" adds to the paths what the model leaves out: misfit that persists and grows,
        and a drift that changes. "published" gives the model's own, which assume that it is true.

    Attributes
    ----------
    scale_ : float
        The residual variance; with weights by deaths, that of a cell with one death.
    edf_, deviance_explained_ : float
        Effective degrees of freedom, and the share of the sum of squares that is fitted.
    k_ : Series
        By year.
    kc_ : DataFrame
        By year, with a column for each country and band.
    residuals_, weighted_residuals_, kept_ : DataFrame
        Panels: the observed less the fitted log rates, the same times the root of the weights,
        and which cells were fitted.
    n_iter_ : int
        The trials in the search for the smoothing parameters.
    """

    age_split: int
    trim: float | None
    weights: str | None
    curve_years: int | None
    max_iter: int

    _rules: ClassVar = {
        "age_split": checks.integer(0),
        "trim": checks.number(0, above=True) | checks.NONE,
        "weights": checks.choice("deaths") | checks.NONE,
        "curve_years": checks.integer(0) | checks.NONE,
        "max_iter": checks.integer(1),
    }
    _gap_rule: ClassVar[str] = (
        "a zero counts as half a death (at most the age's average rate), and a missing cell is "
        "left out of the regression, but interpolated for k and kc and in a series that lacks "
        "most of its years"
    )

    @abstractmethod
    def _terms(self, several_countries: bool) -> list[Term]:
        """The formula, starting with `INTERCEPTS`."""

    def _solver(self, design: Design, terms: list[Term]) -> Solver:
        checks.require_memory(
            _VALUES_PER_CELL * design.n_units[-1] * len(self.years_),
            f"Fitting {design.n_units[-1]:,} series of {len(self.years_):,} years",
            "Fit fewer populations at a time, or merge ages with AgeGrouper.",
        )
        return partial(solve_reml, max_iter=self.max_iter)

    def summary(self) -> mixed_tables.Summary:
        """The parametric terms, a test of each penalised term, and the overall fit, as in mgcv.

        Returns
        -------
        Summary
            Print it, or read its tables `parametric` and `smooths`, and its numbers
            `adjusted_r_squared`, `deviance_explained`, `reml_score`, `scale`, `edf` and `n`.

        Examples
        --------
        >>> from mortality_sklearn import AdditiveMixedMortality
        >>> from mortality_sklearn.datasets import load_us_ssa
        >>> rates = load_us_ssa().loc[1970:, "male"].loc[:, 60:69]
        >>> summary = AdditiveMixedMortality().fit(rates).summary()
        >>> bool(summary.smooths.loc["s(kc)", "p_value"] < 0.001)
        True
        """
        self._require_fitted()
        data, regression = self.data_, self._regression
        kept = Cube.from_panel(self.kept_.astype(np.float64)).rates > 0
        weights, n = self._cell_weights(data) * kept, int(kept.sum())
        fitted = regression.predict(self._indices, data.years)
        left, total = (
            float(np.var((np.sqrt(weights) * (data.log_rates - centre))[kept]))
            for centre in (fitted, np.average(data.log_rates, weights=weights))
        )
        tests = regression.tests(self._indices, data.years, weights)
        return mixed_tables.Summary(
            type(self).__name__,
            mixed_tables.parametric(regression, data.layout),
            mixed_tables.smooths(regression, data.layout, tests),
            self.scale_,
            self.deviance_explained_,
            self.edf_,
            n,
            float(1 - ratio(np.array(left * (n - 1)), np.array(total * (n - self.edf_)))),
            regression.solution.reml,
        )

    def _fit(self, data: Cube) -> None:
        layout, log_rates = data.layout, data.log_rates
        design = Design(layout.sexes, layout.places, layout.ages, self.age_split)
        terms = self._terms(several_countries=bool(design.countries.any()))
        solver = self._solver(design, terms)
        self._indices = design.indices(log_rates)
        fit = partial(fit_regression, design, terms, solver, self._indices, data.years, log_rates)

        known = ~np.isnan(data.rates)
        kept = known | (known.mean(axis=1, keepdims=True) < 0.5)
        weights = self._cell_weights(data)
        residuals = log_rates - self._adopt(fit(weights * kept))
        # From before trimming, which would leave intervals far too narrow.
        left = max(1 - self.edf_ / kept.sum(), 1 / len(data.years))
        shares = known.mean(axis=1, keepdims=True)
        self._noise = ratio(residuals * known, np.sqrt(left * shares), 0.0)
        if self.trim is not None:
            kept = self._trimmed(kept, residuals, self.trim)
            residuals = log_rates - self._adopt(fit(weights * kept))

        used = weights * kept
        total = (used * (log_rates - np.average(log_rates, weights=used)) ** 2).sum()
        self.deviance_explained_ = float(1 - ratio((used * residuals**2).sum(), total, 0.0))
        observed = np.where(known, residuals, np.nan)
        self.residuals_ = layout.panel(observed, data.years)
        self.weighted_residuals_ = layout.panel(observed * np.sqrt(weights), data.years)
        self.kept_ = layout.panel(kept.astype(np.float64), data.years).astype(bool)
        self.k_ = pd.Series(self._indices[0, :, 0], self.kept_.index, name="k", copy=True)
        self.kc_ = mixed_tables.band_indices(self._indices, design, layout, data.years)
        self._learn_trends(data, design, log_rates - residuals)

    def _learn_trends(self, data: Cube, design: Design, fitted: FloatArray) -> None:
        """Each series' slope on `kc`, and its wandering. Sparse ages lean on their neighbours."""
        deaths, _ = data.with_counts.counts()
        slopes = design.slopes(fitted, self._indices)
        self._slopes = design.pool_slopes(slopes, self._indices, deaths)
        # Smooth curves change little in one year, so their wandering is measured over several.
        own = fitted - slopes * design.by_age(self._indices)
        lag = max(min(_WANDERING_YEARS // data.step, len(data.years) // 3), 1)
        wandering = (own[:, lag:] - own[:, :-lag]) / np.sqrt(lag)
        size = np.sqrt((wandering**2).mean(axis=1))
        pooled = borrow(size, deaths.sum(axis=1), data.ages, _WANDERING_SPREAD)
        self._wandering = wandering * np.minimum(ratio(pooled, size, 1.0), 1)[:, None]

    def _cell_weights(self, data: Cube) -> FloatArray:
        if self.weights is None:
            return np.ones(data.rates.shape)
        unweighted = Remedy("weights", None, type(self).__name__)
        require_counts(data, 'weights="deaths"', "use ", unweighted)
        return np.maximum(data.counts()[0], 0.5)

    def _adopt(self, regression: Regression) -> FloatArray:
        """Keep `regression` as the fit, and return its log rates."""
        solution = regression.solution
        if not solution.converged:
            warn(
                f"{type(self).__name__}: the smoothing parameters had not converged after "
                f"{solution.n_iter} iterations. Raise max_iter.",
                category=ConvergenceWarning,
            )
        self._regression, self.scale_, self.n_iter_ = regression, solution.scale, solution.n_iter
        self.edf_ = float(sum(estimate.edf.sum() for estimate in solution.estimates))
        return regression.predict(self._indices, self.years_)

    def _trimmed(self, used: BoolArray, residuals: FloatArray, limit: float) -> BoolArray:
        """The cells within `limit`, and each series' closest few, without which it has no level."""
        size = np.where(used, np.abs(residuals), np.inf)
        if (size <= limit).sum() < used.sum() / 10:
            raise InputError(
                f"trim={limit:g} would keep only {(size <= limit).sum():,} of {used.sum():,} "
                f"cells: the median absolute residual is {np.median(size[used]):.2g}. Raise trim, "
                "or use ",
                Remedy("trim", None, type(self).__name__),
                ".",
            )
        closest = np.sort(size, axis=1)[:, :_FEWEST_KEPT].max(axis=1, keepdims=True)
        return used & (size <= np.maximum(limit, closest))

    def _fitted(self) -> FloatArray:
        return exp_rates(self._regression.predict(self._indices, self.years_))

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(self._log_forecast(horizon, np.s_[:]))

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        return {"k": self._walk(self.k_, horizon), "kc": self._walk(self.kc_, horizon)}

    def _model_paths(self, draw: Draw) -> FloatArray:
        # Walks stray far from the data, where a curve's slope is a guess, so they act through
        # the average slope. What the curves add to that is a walk of the series' own.
        chosen, size = draw.populations, (draw.horizon, draw.n_paths)
        shocks = random_walk.innovations(self._indices[chosen])
        strays = self._regression.design.by_age(random_walk.walk_errors(shocks, *size, draw.common))
        paths = self._log_forecast(draw.horizon, chosen) + self._slopes[chosen] * strays
        paths += random_walk.walk_errors(self._wandering[chosen], *size, draw.common)
        if draw.noise:
            paths += random_walk.correlated_noise(self._noise[chosen], *size, draw.common, ddof=0)
        return exp_rates(paths)

    def _log_forecast(self, horizon: int, chosen: slice) -> FloatArray:
        """Log rates on the curves for `curve_years`, and on straight lines after that."""
        if self.curve_years is None:
            return self._follow(horizon, horizon, chosen)
        curved = self._follow(min(self.curve_years // self.data_.step, horizon), horizon, chosen)
        # Curves through interpolated years bend at the few known ones, and must not be continued.
        sparse = np.isnan(self.data_.rates[chosen]).all(axis=2).mean(axis=1) > 0.5
        if not sparse.any():
            return curved
        return np.where(sparse[:, None, None], self._follow(0, horizon, chosen), curved)

    def _follow(self, reach: int, horizon: int, chosen: slice) -> FloatArray:
        """Log rates on the curves for `reach` steps, and on straight lines after that."""
        step, past = self.data_.step, self._indices[chosen]
        indices = np.concatenate([past[:, -1:], random_walk.extrapolate(past, horizon)], axis=1)
        years = self.years_[-1] + step * np.arange(reach + 1)
        near = self._regression.predict(indices[:, : reach + 1], years, chosen)
        further = self._regression.design.by_age(indices[:, reach + 1 :] - indices[:, [reach]])
        return np.concatenate([near[:, 1:], near[:, -1:] + self._slopes[chosen] * further], axis=1)
