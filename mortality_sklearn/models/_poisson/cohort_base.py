"""What the members of the Poisson family that have a cohort term add to the others."""

from typing import Any, ClassVar

from mortality_sklearn import checks
from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.poisson.cohort_process import CohortProcess
from mortality_sklearn.numerics.poisson.fit import Problem
from mortality_sklearn.numerics.poisson.grid import Grid, observed_cohorts
from mortality_sklearn.numerics.poisson.structure import Structure

_ORDER = checks.Rule(
    "(p, d, 0), with p >= 0 autoregressive terms and d 0 or 1",
    lambda order: (
        isinstance(order, tuple | list)
        and all(map(checks.integer(0).accepts, order))
        and tuple(order[1:]) in ((0, 0), (1, 0))
    ),
)


class CohortForecaster(PoissonForecaster):
    """Leaves out thinly observed cohorts, and forecasts the cohort index."""

    _rules: ClassVar[dict[str, checks.Rule]] = PoissonForecaster._rules | {
        "min_cohort_cells": checks.integer(1) | checks.NONE,
        "cohort_order": _ORDER | checks.NONE,
    }

    def __init__(
        self,
        *,
        min_cohort_cells: int | None = None,
        cohort_order: tuple[int, int, int] | None = None,
        jump_off: str = "fitted",
        min_deaths: float = 10,
        n_bootstrap: int = 0,
        max_iter: int = 500,
        tol: float = 1e-9,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            jump_off=jump_off,
            min_deaths=min_deaths,
            n_bootstrap=n_bootstrap,
            max_iter=max_iter,
            tol=tol,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        self.min_cohort_cells = min_cohort_cells
        self.cohort_order = cohort_order

    def _cohorts(self, structure: Structure, grid: Grid, exposure: FloatArray, name: str) -> range:
        if structure.b0x is None:
            return super()._cohorts(structure, grid, exposure, name)
        cohorts = observed_cohorts(exposure > 0, grid.positions(), self.min_cohort_cells)
        if self.min_cohort_cells is not None and len(cohorts) < 2:
            raise ValueError(
                f"min_cohort_cells={self.min_cohort_cells} leaves {len(cohorts)} cohorts of {name} "
                "to fit. Lower it, or give more years and ages."
            )
        return cohorts

    def _cohort_process(self, problem: Problem, index: FloatArray) -> CohortProcess | None:
        if problem.structure.b0x is None:
            return None
        # An index that is free even of a quadratic trend has nothing left that could drift.
        stationary = problem.structure.n_cohort_trends(problem.grid.positions()) > 2
        lags, differences, _ = self.cohort_order or ((2, 0, 0) if stationary else (1, 1, 0))
        return CohortProcess.fit(index, lags, differences)
