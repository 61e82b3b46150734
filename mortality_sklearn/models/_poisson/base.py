"""What the members of the generalised age-period-cohort family share."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from inspect import signature
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from mortality_sklearn import checks
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.base._empirical import Empirical
from mortality_sklearn.models._poisson import messages as poisson_warnings
from mortality_sklearn.models._poisson import orders
from mortality_sklearn.models._poisson import tables as poisson_tables
from mortality_sklearn.models._poisson.orders import OrderSetting
from mortality_sklearn.models._poisson.problems import looking_back, observed_deaths
from mortality_sklearn.models._poisson.terms import Specification
from mortality_sklearn.models._poisson.weights import WEIGHTS, Weights, cell_weights
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.observations.dispersion import dispersed_rates
from mortality_sklearn.numerics.poisson import paths, plausibility, statistics
from mortality_sklearn.numerics.poisson.bootstrap import KINDS, refit_resampled
from mortality_sklearn.numerics.poisson.fit import LEAST_YEARS, Fit, Problem, fit
from mortality_sklearn.numerics.poisson.grid import Grid, least_gap, observed_cohorts
from mortality_sklearn.numerics.poisson.links import LINKS
from mortality_sklearn.numerics.poisson.newton import Solution
from mortality_sklearn.numerics.poisson.projection import Projection
from mortality_sklearn.numerics.time_series.exact_arima import Order
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._cube import DISPERSION


class PoissonForecaster(EmpiricalIntervals, IndexForecaster):
    """A member of the family says what its terms are, in `_specification`.

    Parameters
    ----------
    link : {"log", "logit"}, default="log"
        Poisson deaths on the central exposure `E`, or binomial deaths among `E + D / 2` lives.
        Results are central rates either way: `m = q / (1 - q / 2)`.
    min_cohort_cells : int, optional
        The oldest and youngest cohorts are left out of the fit if they have fewer cells. Without
        a cohort term the default keeps all. With one it is 4, or a third of what the best observed
        cohort has if that is less.
    weights : DataFrame or function, optional
        How much each cell counts in the likelihood; 0 leaves it out. A table has the years in
        its rows and the ages in its columns, under population levels if those differ. A function
        takes arrays of the year and the age, as `lambda year, age: year - age != 1919` does.
    dispersion : "auto" or float, default="auto"
        The variance of the deaths over their mean: 1 for counts of lives, and thousands for
        deaths weighted by pensions. It sets the chance variation in intervals and the bootstrap,
        and the unit of `min_deaths`. "auto" estimates it from neighbouring cells.
    period_order : (p, d, q), "auto", or a list of those by term, optional
        An ARIMA model for each period index, with a mean (`d` 0) or a drift (`d` 1);
        `(p, d, q, False)` has neither. "auto" searches as R's `auto.arima` does. By default the
        indexes are one multivariate random walk with drift.
    period_lookback : int, optional
        The period indexes' time-series model learns only from so many of the last years.
    jump_off : {"fitted", "observed"}, default="fitted"
        The rates of the last year that the forecast starts from. A cell without deaths always
        starts from its fitted rate.
    intervals : {"empirical", "model", "published"}, default="empirical"
        "published" paths are StMoMo's: the shocks of the indexes, and the bootstrap if there is
        one. "model" adds the errors of the estimates, and is right if the model is true.
        "empirical" also adds what the model leaves out: misfit that persists and grows, and a
        drift that changes.
    min_deaths : float, default=10
        An age, year or cohort with fewer deaths in all is topped up with pseudo-deaths at the
        rates of a smooth surface. With free age functions, an age needs five times as many in
        each half of the years.
    n_bootstrap : int, default=0
        Refits to resampled deaths. They give `parameter_table` its standard errors, and paths
        their parameter uncertainty, which is otherwise a normal approximation.
    bootstrap : {"semiparametric", "parametric", "residual"}, default="semiparametric"
        Draw deaths around the observed ones, around the fitted ones, or from resampled deviance
        residuals, which also carry the model's misfit.
    max_iter : int, default=500
        The most Newton steps.
    tol : float, default=1e-9
        Stop when a step would lower the deviance by less than this share.
    random_state : int, generator or None, default=0
        For the bootstrap.
    n_jobs : int, optional
        Workers, over populations and bootstrap refits. The result does not depend on it.

    Attributes
    ----------
    ax_, b0x_ : Series, DataFrame or None
        By age, with a column for each population; `None` if the model has no such term.
    bx_, kt_ : Series or DataFrame
        By age and by year. Several period terms add the column level `term`, from 1.
    drift_ : float, Series or DataFrame
        Mean change of `kt_` per step, with a row for each term if there are several.
    gc_ : Series, DataFrame or None
        By year of birth; NaN for the cohorts that were left out.
    deviance_, log_likelihood_, aic_, bic_, n_parameters_, converged_ : number or Series
        For each population, over the cells that were fitted. `summary` has them in one table.
    dispersion_ : float or Series
        The dispersion that was stated or estimated.
    n_iter_ : int
        The most steps that a population took.
    """

    # For a subclass whose constructor stores only the parameters that it knows of.
    link, bootstrap = "log", "semiparametric"
    dispersion: float | str = "auto"
    min_cohort_cells: int | None = None
    weights: Weights | None = None
    period_order: OrderSetting | Sequence[OrderSetting] | None = None
    period_lookback: int | None = None

    _needs_counts = True
    _gap_rule = f"zeros count as such, missing cells are left out, and {poisson_warnings.TOP_UP}"
    _with_young_ages: ClassVar[str | None] = None  # what then befalls a model for old ages
    _rules: ClassVar[dict[str, checks.Rule]] = {
        "link": checks.choice(*LINKS),
        "min_cohort_cells": checks.integer(1) | checks.NONE,
        "weights": WEIGHTS | checks.NONE,
        "dispersion": DISPERSION,
        "period_order": orders.ORDERS | checks.NONE,
        "period_lookback": checks.integer(1) | checks.NONE,
        "jump_off": checks.choice("fitted", "observed"),
        "intervals": checks.choice("empirical", "model", "published"),
        "min_deaths": checks.number(0, above=True),
        "n_bootstrap": checks.integer(0),
        "bootstrap": checks.choice(*KINDS),
        "max_iter": checks.integer(1),
        "tol": checks.number(0, above=True),
        "random_state": checks.RANDOM_STATE,
        "n_jobs": checks.N_JOBS,
    }

    def __init__(
        self,
        *,
        link: str = "log",
        min_cohort_cells: int | None = None,
        weights: Weights | None = None,
        dispersion: float | str = "auto",
        period_order: OrderSetting | Sequence[OrderSetting] | None = None,
        period_lookback: int | None = None,
        jump_off: str = "fitted",
        intervals: str = "empirical",
        min_deaths: float = 10,
        n_bootstrap: int = 0,
        bootstrap: str = "semiparametric",
        max_iter: int = 500,
        tol: float = 1e-9,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.link = link
        self.min_cohort_cells = min_cohort_cells
        self.weights = weights
        self.dispersion = dispersion
        self.period_order = period_order
        self.period_lookback = period_lookback
        self.jump_off = jump_off
        self.intervals = intervals
        self.min_deaths = min_deaths
        self.n_bootstrap = n_bootstrap
        self.bootstrap = bootstrap
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    @abstractmethod
    def _specification(self) -> Specification:
        """The terms of the model. It may look at `data_`."""

    def residuals(self, kind: str = "deviance", *, scaled: bool = False) -> pd.DataFrame:
        """The residuals of the training years.

        Parameters
        ----------
        kind : {"deviance", "pearson"}, default="deviance"
            The signed root of each cell's deviance, or its error over its standard deviation.
        scaled : bool, default=False
            Divide by the root of the deviance per degree of freedom, as StMoMo does.
            Unscaled, the squares of deviance residuals sum to `deviance_`.

        Returns
        -------
        DataFrame
            A panel, with NaN in cells that were not fitted.
        """
        self._require_fitted()
        checks.choice("deviance", "pearson").check("kind", kind)
        checks.BOOLEAN.check("scaled", scaled)
        values = np.sqrt(self._weights) * self._link.residuals(kind, *self._deaths())
        values[self._weights == 0] = np.nan
        if scaled:
            values /= np.sqrt(self._statistics["dispersion"])[:, None, None]
        return self.data_.layout.panel(values, self.years_)

    def summary(self) -> pd.DataFrame:
        """The statistics of the fit.

        Returns
        -------
        DataFrame
            A row for each population: the size of its fit, how good it is, and how it ended.
        """
        self._require_fitted()
        return pd.DataFrame(self._statistics, self.data_.layout.population_index, copy=True)

    def parameter_table(self, level: float = 0.95) -> pd.DataFrame:
        """The estimates as a tidy table.

        Parameters
        ----------
        level : float, default=0.95
            That of the bootstrap's percentile intervals.

        Returns
        -------
        DataFrame
            The population, `parameter`, `label` (an age, a year or a year of birth) and `estimate`.
            With `n_bootstrap`, also `std_error`, `lower` and `upper`.
        """
        self._require_fitted()
        checks.SHARE.check("level", level)
        return poisson_tables.parameter_table(
            self.data_, self._structure, self._projections, self._replicates, level
        )

    def bootstrap_bounds(self, level: float = 0.95) -> list[dict[str, Any]]:
        """The bounds of `parameter_table`, each shaped like `ax_` and its kin.

        Parameters
        ----------
        level : float, default=0.95
            That of the bootstrap's percentile intervals.

        Returns
        -------
        list of dict
            The lower and the upper bounds, by name, such as "ax". Empty without `n_bootstrap`.
        """
        self._require_fitted()
        if not self._replicates[0]:
            return []
        return poisson_tables.bootstrap_bounds(self.data_, self._structure, self._replicates, level)

    def arima_table(self) -> pd.DataFrame:
        """The order and the estimates of each ARIMA model that forecasts an index.

        Returns
        -------
        DataFrame
            A row for each index. `constant` is the mean if `d` is 0 and the drift if `d` is 1, and
            `sigma` is the standard deviation of a shock. The signs are those of R's `arima`.
        """
        self._require_fitted()
        return poisson_tables.arima_table(self.data_, self._projections)

    def _fit(self, data: Cube) -> None:
        model, weights = type(self).__name__, cell_weights(self.weights, data)
        gap = least_gap(np.asarray(weights.any(axis=(0, 2))))
        grid = Grid.of(data.years, data.ages, data.layout.widths, gap)
        self._structure, self._link = self._specification().on_grid(grid), LINKS[self.link]
        if self._with_young_ages:
            poisson_warnings.of_young_ages(model, data, self._with_young_ages)
        if self._structure.b0x is not None:
            poisson_warnings.of_sparse_years(model, data, weights, grid.spacing)
        observed, (deaths, exposure) = observed_deaths(data, weights), data.counts()
        self._dispersion = data.dispersion(self.dispersion, weights > 0)
        unit = self._dispersion[:, None, None]
        parts = zip(deaths / unit, exposure / unit, weights, ~np.isnan(observed), strict=True)
        problems = [self._problem(grid, *p, data.layout.describe(i)) for i, p in enumerate(parts)]
        self._has_weight = weights > 0
        self._weights = weights * np.stack([problem.used for problem in problems])
        if self.link == "logit":
            poisson_warnings.of_rates_above_two(model, data, self._weights > 0)
        fits = self._map(fit, list(zip(problems)))
        solutions = [f.solution for f in fits]
        self._projections = self._project_indexes(problems, solutions)
        self._ceiling = plausibility.ceiling(deaths / unit, exposure / unit)

        self._statistics = poisson_tables.fit_statistics(
            self._link, self._deaths(), self._weights, solutions
        )
        self._statistics["pseudo_deaths"] = self._dispersion * [f.pseudo_deaths for f in fits]
        self._evidence = np.stack([problem.evidence for problem in problems])
        self._information = [
            f.information * p.evidence[p.rows].any(axis=1, keepdims=True)
            for p, f in zip(problems, fits, strict=True)
        ]
        failed = [i for i, solution in enumerate(solutions) if not solution.converged]
        poisson_warnings.of_no_convergence(model, data, failed, f"{len(solutions)} fits")
        poisson_warnings.of_pseudo_deaths(model, data, self._statistics["pseudo_deaths"])
        self._replicates = self._bootstrap(problems, fits)

        for name in ("deviance", "log_likelihood", "aic", "bic", "n_parameters", "converged"):
            setattr(self, f"{name}_", data.layout.by_population(self._statistics[name]))
        self.dispersion_ = data.layout.by_population(self._dispersion)
        self.n_iter_ = int(self._statistics["n_iter"].max())
        self.ax_, self.bx_, self.kt_, self.drift_, self.b0x_, self.gc_ = poisson_tables.labelled(
            data, self._structure, self._projections
        )

    def _fitted(self) -> FloatArray:
        rates = self._link.rates(self._fitted_risk())
        return np.where(self._weights > 0, rates, np.minimum(rates, self._ceiling))

    def _project(self, horizon: int) -> FloatArray:
        rates = [self._forecast(p, i, horizon) for i, p in enumerate(self._projections)]
        return np.minimum(np.stack(rates), self._ceiling)

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        rows = len(self.years_) + np.arange(horizon)
        means = [p.period_indexes(rows) for p in self._projections]
        spreads = [paths.index_spread(p, horizon, self._shocks_only) for p in self._projections]
        mean, spread = (np.transpose(a, (2, 0, 1)).reshape(-1, horizon) for a in (means, spreads))
        return {"kt": IndexForecast(self.kt_, mean, spread)}

    @property
    def _shocks_only(self) -> bool:
        return self.intervals == "published"

    def _is_published(self, noise: bool) -> bool:
        return self.intervals != "empirical"

    def _empirical(self, horizon: int) -> Empirical:
        whole = super()._empirical(horizon)
        return replace(whole, evidence=np.where(self._has_weight, whole.evidence, np.nan))

    def _model_paths(self, draw: Draw) -> FloatArray:
        chosen, size, plain = draw.populations, (draw.horizon, draw.n_paths), self._shocks_only
        fits, information = self._projections, self._information
        exact = plain or bool(self._replicates[0])  # the estimates that a path starts from
        if fits[0].period_processes:
            errors = paths.arima_errors(fits, chosen, size, draw.common, plain)
        else:
            errors = paths.walk_errors(fits, information, chosen, size, draw.common, exact, plain)
        if self._structure.b0x is not None:
            errors += paths.cohort_errors(fits, chosen, size, draw.common, plain)
        for i, own in zip(range(len(fits))[chosen], errors.swapaxes(0, 1), strict=True):
            if not exact:
                structure = self._structure
                own += paths.estimation_errors(fits[i], information[i], structure, size, draw.own)
            centres = self._replicates[i][: draw.n_paths] or [fits[i]]
            for turn, centre in enumerate(centres):
                its = own[turn :: len(centres)]
                its[:] = self._forecast(centre, i, draw.horizon, its)
        rates = np.minimum(errors, self._ceiling[chosen], out=errors)
        if not draw.noise:
            return rates
        rates *= np.exp(self._scatter(chosen) * draw.own.standard_normal(rates.shape))
        exposure = self.data_.future_exposure[chosen]
        return dispersed_rates(rates, exposure, self._dispersion[chosen], draw.own)

    def _problem(
        self,
        grid: Grid,
        deaths: FloatArray,
        exposure: FloatArray,
        weights: FloatArray,
        observed: BoolArray,
        name: str,
    ) -> Problem:
        structure, n_years = self._structure, weights.any(axis=1).sum()
        if n_years < (needed := max(self._min_years, structure.free.sum() + 1)):
            raise ValueError(
                f"Too few years: {type(self).__name__} needs at least {needed} with data, but "
                f"{name} has {n_years}. Add years, or leave it out with select."
            )
        if not (deaths * weights).any():
            raise ValueError(f"weights leaves {name} no cell with deaths to fit.")
        if not structure.static_age and self.data_.layout.is_open:
            stands_out = plausibility.last_group_stands_out(deaths, exposure, grid.ages)
            structure = replace(structure, open_level=stands_out)
        cohorts = range(len(grid.births))
        if structure.b0x is not None or self.min_cohort_cells is not None:
            cohorts = observed_cohorts(weights > 0, grid.positions(), self.min_cohort_cells)
        if self.min_cohort_cells is not None and len(cohorts) < 2:
            raise ValueError(
                f"min_cohort_cells={self.min_cohort_cells} leaves {len(cohorts)} cohorts of {name} "
                "to fit. Lower it, or give more years and ages."
            )
        cells = deaths, exposure, weights / weights.max(), observed
        return Problem(
            structure, self._link, grid, *cells, cohorts, self.min_deaths, self.max_iter, self.tol
        )

    def _project_indexes(
        self, problems: list[Problem], solutions: list[Solution]
    ) -> list[Projection]:
        """Give each population's indexes their time-series models."""
        wanted, tasks = orders.by_term(self.period_order, len(self._structure.bx)), []
        first_row = len(self.years_) - (self.period_lookback or np.inf) / self.data_.step
        for i, (problem, solution) in enumerate(zip(problems, solutions, strict=True)):
            name, seen = self.data_.layout.describe(i), problem.evidence.any(axis=1)
            seen = seen if seen.sum() >= LEAST_YEARS else problem.weights.any(axis=1)
            rows = looking_back(np.asarray(seen), first_row, "period_lookback", name)
            period = [orders.supported(order, len(rows), "period_order", name) for order in wanted]
            cohorts, order = self._cohort_model(problem, name)
            places = problem.rows, problem.cohorts, np.flatnonzero(problem.estimated), rows, cohorts
            tasks.append((Projection(solution.parameters, problem.grid, *places), period, order))
        return self._map(Projection.with_processes, tasks)

    def _cohort_model(self, problem: Problem, name: str) -> tuple[IntArray, Order | None]:
        """The cohorts that the cohort index's ARIMA model learns from, and its order."""
        return np.zeros(0, dtype=np.int64), None

    def _forecast(
        self, projection: Projection, population: int, horizon: int, errors: Any = 0.0
    ) -> FloatArray:
        """Rates for `horizon` steps, with `errors` (..., horizon, age) added to the predictor."""
        link = self._link
        predictor = projection.predictor(len(self.years_) - 1 + np.arange(horizon + 1))
        risk = link.risk(predictor[1:] + errors)
        if self.jump_off == "observed":
            last = self.data_.rates[population, -1]
            risk *= np.where(last > 0, link.risk_at(last) / link.risk(predictor[0]), 1)
        return link.rates(risk)

    def _fitted_risk(self, chosen: slice = np.s_[:]) -> FloatArray:
        rows = np.arange(len(self.years_))
        return self._link.risk(np.stack([p.predictor(rows) for p in self._projections[chosen]]))

    def _deaths(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Observed and expected deaths, and those at risk; 0 in the cells that were not fitted."""
        deaths, exposure = (counts * (self._weights > 0) for counts in self.data_.counts())
        at_risk = self._link.at_risk(deaths, exposure)
        return deaths, at_risk * self._fitted_risk(), at_risk

    def _scatter(self, chosen: slice) -> FloatArray:
        """The relative scatter of observed rates beyond what the dispersion explains."""
        deaths = observed_deaths(self.data_.take_populations(chosen), self._weights[chosen])
        counted = self._evidence[chosen] & ~np.isnan(deaths)
        expected = self.data_.counts()[1][chosen] * self._link.rates(self._fitted_risk(chosen))
        unit = self._dispersion[chosen, None, None]
        return statistics.extra_poisson_spread(
            np.where(counted, deaths, 0.0) / unit, expected * counted / unit
        )

    def _bootstrap(self, problems: list[Problem], fits: list[Fit]) -> list[list[Projection]]:
        if not (n := self.n_bootstrap):
            return [[] for _ in problems]
        seed = checks.as_seed(self.random_state)
        tasks = [
            (problem, main, self.bootstrap, [seed, population, replicate])
            for population, (problem, main) in enumerate(zip(problems, fits, strict=True))
            for replicate in range(n)
        ]
        refits = self._map(refit_resampled, tasks)
        failed = [i // n for i, refit in enumerate(refits) if not refit.converged]
        among = f"{len(refits)} bootstrap fits"
        poisson_warnings.of_no_convergence(type(self).__name__, self.data_, failed, among)
        return [
            [main.with_estimates(refit.parameters) for refit in refits[i * n : (i + 1) * n]]
            for i, main in enumerate(self._projections)
        ]

    def _map(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        if len(tasks) == 1:
            return [_on_one_thread(function, *tasks[0])]
        # Also limited out here, or workers that are threads would restore each other's limit.
        run = Parallel(n_jobs=self.n_jobs)
        return _on_one_thread(run, (delayed(_on_one_thread)(function, *task) for task in tasks))


def inherited(arguments: dict[str, Any], parent: type) -> dict[str, Any]:
    """Those of a constructor's `arguments` that its `parent` class stores."""
    return {name: arguments[name] for name in signature(parent).parameters}


_thread_pools = cache(ThreadpoolController)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """The matrices are small, and rounding must not depend on a worker's number of threads."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(*arguments)
