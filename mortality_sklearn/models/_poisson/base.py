"""What the members of the generalised age-period-cohort family share."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.models._poisson import messages as poisson_warnings
from mortality_sklearn.models._poisson import tables as poisson_tables
from mortality_sklearn.models._poisson.terms import Specification
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.poisson import plausibility, statistics
from mortality_sklearn.numerics.poisson.cohort_process import CohortProcess
from mortality_sklearn.numerics.poisson.fit import Fit, Problem, fit, refit_resampled
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.newton import Solution
from mortality_sklearn.numerics.poisson.paths import cohort_errors, estimation_errors, period_errors
from mortality_sklearn.numerics.poisson.projection import Projection
from mortality_sklearn.numerics.poisson.structure import Structure
from mortality_sklearn.panel import Cube

_RESIDUALS = {"deviance": statistics.deviance_residuals, "pearson": statistics.pearson_residuals}


class PoissonForecaster(BaseForecaster):
    """A member of the family says what its terms are, in `_specification`.

    `GeneralizedAgePeriodCohort` describes the parameters and the fitted attributes.
    """

    _needs_counts = True
    _gap_rule = f"zeros count as such, missing cells are left out, and {poisson_warnings.TOP_UP}"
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
        model, grid = type(self).__name__, Grid.of(data.years, data.ages, data.layout.widths)
        self._structure = self._specification().on_grid(grid)
        if self._with_young_ages:
            poisson_warnings.of_young_ages(model, data, self._with_young_ages)
        problems = [
            self._problem(grid, deaths, exposure, data.layout.describe(population))
            for population, (deaths, exposure) in enumerate(zip(*data.counts(), strict=True))
        ]
        fits = self._map(fit, zip(problems))
        solutions, self._expected = [f.solution for f in fits], [f.expected for f in fits]
        self._used = np.stack([problem.used for problem in problems])
        self._ceiling = plausibility.ceiling(*data.counts())
        self._projections = list(map(self._projection, problems, solutions))
        deaths, expected = self._deaths()
        self._statistics = poisson_tables.fit_statistics(deaths, expected, self._used, solutions)
        self._statistics["pseudo_deaths"] = [f.pseudo_deaths for f in fits]
        self._scatter = statistics.extra_poisson_spread(deaths, expected)
        failed = [i for i, solution in enumerate(solutions) if not solution.converged]
        poisson_warnings.of_no_convergence(model, data, failed, f"{len(solutions)} fits")
        poisson_warnings.of_pseudo_deaths(model, data, self._statistics["pseudo_deaths"])
        self._replicates = self._bootstrap(problems, fits)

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
        return np.minimum(exp_rates(log_rates[:, 1:]), self._ceiling)

    def _simulate(self, draw: Draw) -> FloatArray:
        chosen, size = draw.populations, (draw.horizon, draw.n_paths)
        fits, expected, resampled = self._projections, self._expected, bool(self._replicates[0])
        paths = period_errors(fits, expected, chosen, size, draw.common, exact_start=resampled)
        if self._structure.b0x is not None:
            paths += cohort_errors(fits, chosen, size, draw.common)
        for i, own in zip(range(len(fits))[chosen], paths.swapaxes(0, 1), strict=True):
            centres = self._replicates[i][: draw.n_paths] or [fits[i]]
            for turn, centre in enumerate(centres):
                own[turn :: len(centres)] += self._forecast(centre, i, draw.horizon)[1:]
            if not resampled:
                own += estimation_errors(fits[i], expected[i], self._structure, size, draw.own)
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
        structure = self._structure
        if not structure.static_age and self.data_.layout.is_open:
            stands_out = plausibility.last_group_stands_out(deaths, exposure, grid.ages)
            structure = replace(structure, open_level=stands_out)
        cohorts = self._cohorts(structure, grid, exposure, name)
        return Problem(
            structure, grid, deaths, exposure, cohorts, self.min_deaths, self.max_iter, self.tol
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

    def _bootstrap(self, problems: list[Problem], fits: list[Fit]) -> list[list[Projection]]:
        if not (n := self.n_bootstrap):
            return [[] for _ in problems]
        seed = checks.as_seed(self.random_state)
        tasks = [
            (problem, main, [seed, population, replicate])
            for population, (problem, main) in enumerate(zip(problems, fits, strict=True))
            for replicate in range(n)
        ]
        refits = self._map(refit_resampled, tasks)
        failed = [i // n for i, refit in enumerate(refits) if not refit.converged]
        among = f"{len(refits)} bootstrap fits"
        poisson_warnings.of_no_convergence(type(self).__name__, self.data_, failed, among)
        return [
            [self._projection(problem, refit) for refit in refits[i * n : (i + 1) * n]]
            for i, problem in enumerate(problems)
        ]

    def _map(self, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
        # Also limited out here, or workers that are threads would restore each other's limit.
        run = Parallel(n_jobs=self.n_jobs)
        return _on_one_thread(run, (delayed(_on_one_thread)(function, *task) for task in tasks))


_thread_pools = cache(ThreadpoolController)


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """The matrices are small, and rounding must not depend on a worker's number of threads."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        return function(*arguments)
