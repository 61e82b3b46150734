"""What the members of the generalised age-period-cohort family share."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.cube import Cube
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.models import poisson_tables
from mortality_sklearn.models.poisson_terms import Specification
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.noise import poisson_rates
from mortality_sklearn.numerics.poisson import plausibility, statistics
from mortality_sklearn.numerics.poisson.cohort_process import CohortProcess
from mortality_sklearn.numerics.poisson.fit import Problem, fit, refit_resampled
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.newton import Solution
from mortality_sklearn.numerics.poisson.projection import Projection, forecast_errors
from mortality_sklearn.numerics.poisson.structure import Structure
from mortality_sklearn.simulation import Draw

_TOP_UP = "ages, years and cohorts with too few deaths (min_deaths) lean on a smooth surface"
_RESIDUALS = {"deviance": statistics.deviance_residuals, "pearson": statistics.pearson_residuals}
OLD_AGES_START = 40


class PoissonForecaster(BaseForecaster):
    """A member of the family says what its terms are, in `_specification`.

    `GeneralizedAgePeriodCohort` describes the parameters and the fitted attributes.
    """

    _needs_counts = True
    _gap_rule = f"zeros count as they are, missing cells are left out, and {_TOP_UP}"
    _with_young_ages: ClassVar[str | None] = None  # what then befalls a model for old ages
    _rules: ClassVar[dict[str, checks.Rule]] = {
        "jump_off": checks.choice("fitted", "observed"),
        "min_deaths": checks.number(0, above=True),
        "n_bootstrap": checks.integer(0),
        "max_iter": checks.integer(1),
        "tol": checks.number(0, above=True),
        "random_state": checks.RANDOM_STATE,
        "n_jobs": checks.N_JOBS,
    }

    def __init__(
        self,
        *,
        jump_off: str = "fitted",
        min_deaths: float = 10,
        n_bootstrap: int = 0,
        max_iter: int = 500,
        tol: float = 1e-9,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.jump_off = jump_off
        self.min_deaths = min_deaths
        self.n_bootstrap = n_bootstrap
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs

    @abstractmethod
    def _specification(self) -> Specification:
        """The terms of the model. It may look at `data_`."""

    def residuals(self, kind: str = "deviance", *, scaled: bool = False) -> pd.DataFrame:
        """A panel of residuals for the training years; NaN in cells that were not fitted.

        Parameters
        ----------
        kind : {"deviance", "pearson"}, default="deviance"
        scaled : bool, default=False
            Divide by the root of the dispersion, the deviance per degree of freedom, as StMoMo
            does. Unscaled, the squares of deviance residuals sum to `deviance_`.
        """
        self._require_fitted()
        checks.choice(*_RESIDUALS).check("kind", kind)
        checks.BOOLEAN.check("scaled", scaled)
        values = np.where(self._used, _RESIDUALS[kind](*self._deaths()), np.nan)
        if scaled:
            values /= np.sqrt(self._statistics["dispersion"].to_numpy())[:, None, None]
        return self.data_.layout.panel(values, self.years_)

    def summary(self) -> pd.DataFrame:
        """A row for each population: the size of its fit, how good it is, and how it ended."""
        self._require_fitted()
        return self._statistics.set_axis(self.data_.layout.population_index).copy()

    def parameter_table(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each estimate: the population, `parameter`, `label` and `estimate`.

        The label is an age, a year or a year of birth. With `n_bootstrap`, the table also has
        `std_error`, and the `lower` and `upper` ends of a percentile interval at `level`.
        """
        self._require_fitted()
        checks.SHARE.check("level", level)
        return poisson_tables.parameter_table(
            self.data_, self._structure, self._projections, self._replicates, level
        )

    def _fit(self, data: Cube) -> None:
        grid = Grid.of(data.years, data.ages, data.layout.widths)
        self._structure = self._specification().on_grid(grid)
        self._warn_of_young_ages(data)
        problems = [
            self._problem(grid, deaths, exposure, data.layout.describe(population))
            for population, (deaths, exposure) in enumerate(zip(*data.counts(), strict=True))
        ]
        solutions, added = zip(*self._map(fit, zip(problems)), strict=True)
        self._used = np.stack([problem.used for problem in problems])
        self._ceiling = plausibility.ceiling(*data.counts())
        self._projections = list(map(self._projection, problems, solutions))
        self._statistics = poisson_tables.fit_statistics(*self._deaths(), self._used, solutions)
        self._statistics["pseudo_deaths"] = added
        self._scatter = statistics.extra_poisson_spread(*self._deaths())
        self._warn_of_weak_fits(data)
        self._replicates = self._bootstrap(problems, solutions)

        for name in ("deviance", "log_likelihood", "aic", "bic", "n_parameters", "converged"):
            setattr(self, f"{name}_", data.layout.by_population(self._statistics[name].to_numpy()))
        self.n_iter_ = int(self._statistics["n_iter"].max())
        self.ax_, self.bx_, self.kt_, self.drift_, self.b0x_, self.gc_ = poisson_tables.labelled(
            data, self._structure, self._projections
        )

    def _fitted(self) -> FloatArray:
        rows = np.arange(len(self.years_))
        rates = exp_rates(np.stack([p.log_rates(rows) for p in self._projections]))
        return np.where(self._used, rates, np.minimum(rates, self._ceiling))

    def _project(self, horizon: int) -> FloatArray:
        log_rates = np.stack(
            [self._forecast(p, i, horizon) for i, p in enumerate(self._projections)]
        )
        self._warn_of_runaway(log_rates)
        return np.minimum(exp_rates(log_rates[:, 1:]), self._ceiling)

    def _simulate(self, draw: Draw) -> FloatArray:
        chosen, horizon = draw.populations, draw.horizon
        paths = forecast_errors(self._projections, chosen, horizon, draw.n_paths, draw.common)
        for column, i in enumerate(range(len(self._projections))[chosen]):
            fits = self._replicates[i][: draw.n_paths] or [self._projections[i]]
            for turn, projection in enumerate(fits):
                paths[turn :: len(fits), column] += self._forecast(projection, i, horizon)[1:]
        np.minimum(paths, np.log(self._ceiling[chosen]), out=paths)
        if not draw.noise:
            return exp_rates(paths)
        paths += self._scatter[chosen] * draw.own.standard_normal(paths.shape)
        return poisson_rates(exp_rates(paths), self.data_.future_exposure[chosen], draw.own)

    def _cohorts(self, structure: Structure, grid: Grid, exposure: FloatArray, name: str) -> range:
        """The knots of the grid whose cells are fitted."""
        return range(len(grid.births))

    def _cohort_process(self, problem: Problem, index: FloatArray) -> CohortProcess | None:
        """The time-series model of the cohort index, if there is one."""
        return None

    def _problem(self, grid: Grid, deaths: FloatArray, exposure: FloatArray, name: str) -> Problem:
        n_years, n_free = exposure.any(axis=1).sum(), self._structure.free.sum()
        if n_years < (needed := max(self._min_years, n_free + 1)):
            raise ValueError(
                f"Too few years: {type(self).__name__} needs at least {needed} with data, but "
                f"{name} has {n_years}. Add years, or leave it out with select."
            )
        cohorts = self._cohorts(self._structure, grid, exposure, name)
        return Problem(
            self._structure,
            grid,
            deaths,
            exposure,
            cohorts,
            self.min_deaths,
            self.max_iter,
            self.tol,
        )

    def _projection(self, problem: Problem, solution: Solution) -> Projection:
        process = self._cohort_process(problem, solution.parameters.gc)
        return Projection(solution.parameters, problem.grid, problem.rows, problem.cohorts, process)

    def _forecast(self, projection: Projection, population: int, horizon: int) -> FloatArray:
        """Log rates of the last training year and the `horizon` steps after it."""
        log_rates = projection.log_rates(len(self.years_) - 1 + np.arange(horizon + 1))
        if self.jump_off == "observed":
            last = np.log(self.data_.complete_rates[population, -1])
            log_rates += np.where(self.data_.rates[population, -1] > 0, last - log_rates[0], 0)
        return log_rates

    def _deaths(self) -> tuple[FloatArray, FloatArray]:
        """Observed and expected deaths; both 0 in the cells that were not fitted."""
        deaths, exposure = self.data_.counts()
        return deaths * self._used, exposure * self._used * self._fitted()

    def _bootstrap(
        self, problems: list[Problem], solutions: Iterable[Solution]
    ) -> list[list[Projection]]:
        if not (n := self.n_bootstrap):
            return [[] for _ in problems]
        seed = checks.as_seed(self.random_state)
        tasks = [
            (problem, solution.parameters, [seed, population, replicate])
            for population, (problem, solution) in enumerate(zip(problems, solutions, strict=True))
            for replicate in range(n)
        ]
        refits = self._map(refit_resampled, tasks)
        if n_failed := sum(not refit.converged for refit in refits):
            self._warn_unconverged(f"in {n_failed} of {len(refits)} bootstrap fits")
        return [
            [self._projection(problem, refit) for refit in refits[i * n : (i + 1) * n]]
            for i, problem in enumerate(problems)
        ]

    def _map(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
        # Also limited out here, or workers that are threads would restore each other's limit.
        run = Parallel(n_jobs=self.n_jobs)
        return _on_one_thread(run, (delayed(_on_one_thread)(function, *task) for task in tasks))

    def _warn_of_young_ages(self, data: Cube) -> None:
        if self._with_young_ages and data.ages[0] < OLD_AGES_START:
            warnings.warn(
                f"{type(self).__name__} is meant for old ages, where log rates are nearly linear "
                f"in age, but X starts at age {data.ages[0]}, so {self._with_young_ages}. "
                "Use select(X, ages=(55, 89)), or a model for all ages such as PoissonLeeCarter.",
                DataWarning,
                stacklevel=4,
            )

    def _warn_of_weak_fits(self, data: Cube) -> None:
        failed = np.flatnonzero(~self._statistics["converged"])
        if len(failed):
            others = f" and {len(failed) - 1} more (see summary())" if len(failed) > 1 else ""
            self._warn_unconverged(f"for {data.layout.describe(failed[0])}{others}")
        thin = np.flatnonzero(self._statistics["pseudo_deaths"])
        if len(thin) and (data.rates > 0).all():  # else the warning about gaps has said so
            warnings.warn(
                f"{type(self).__name__}: for {data.layout.describe(thin[0])}, {_TOP_UP}. "
                "summary() counts the pseudo-deaths that this adds.",
                DataWarning,
                stacklevel=4,
            )

    def _warn_of_runaway(self, log_rates: FloatArray) -> None:
        ahead = self.data_.step * np.arange(log_rates.shape[1])
        changes = log_rates - log_rates[:, :1]
        if (cells := plausibility.runs_away(changes, ahead[:, None])).any():
            forecast = Cube(self.data_.layout, self.years_[-1] + ahead, changes)
            warnings.warn(
                f"{type(self).__name__} forecasts an implausible change of rates, first for "
                f"{forecast.locate(cells)}: {np.exp(changes[cells][0]):.2g} times the rate of "
                f"{self.years_[-1]}. Fit more years or fewer ages, or choose a simpler model.",
                DataWarning,
                stacklevel=5,
            )

    def _warn_unconverged(self, where: str) -> None:
        warnings.warn(
            f"{type(self).__name__} did not converge {where}, with max_iter={self.max_iter}. "
            "Raise max_iter, merge sparse ages with AgeGrouper, or choose a simpler model.",
            ConvergenceWarning,
            stacklevel=5,
        )


_thread_pools = cache(ThreadpoolController)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """The matrices are small, and rounding must not depend on a worker's number of threads."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(*arguments)
