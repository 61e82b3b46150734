"""Fitting one population: which cells count, where to start, and the bootstrap."""

from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.poisson.derivatives import Derivatives
from mortality_sklearn.numerics.poisson.grid import Grid, by_knot, n_knots
from mortality_sklearn.numerics.poisson.newton import Solution, maximise
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure, identify
from mortality_sklearn.numerics.poisson.top_up import pseudo_deaths, smooth_rates


@dataclass(frozen=True)
class Problem:
    """What to fit, and how.

    Attributes
    ----------
    structure : Structure
    grid : Grid
    deaths, exposure : ndarray of shape (n_years, n_ages)
        Both 0 in a missing cell.
    cohorts : range
        The knots whose cohort effect is estimated; the cells of the others are left out.
    min_deaths, max_iter, tol
        See `pseudo_deaths` and `maximise`.
    """

    structure: Structure
    grid: Grid
    deaths: FloatArray
    exposure: FloatArray
    cohorts: range
    min_deaths: float
    max_iter: int
    tol: float

    @property
    def rows(self) -> IntArray:
        """The years that have data. Only they have an estimate of the period indexes."""
        return np.flatnonzero(self.exposure.any(axis=1))

    @property
    def used(self) -> BoolArray:
        """The cells that enter the likelihood."""
        positions = self.grid.positions()
        inside = (positions >= self.cohorts[0]) & (positions <= self.cohorts[-1])
        return inside & (self.exposure > 0)

    def positions(self, rows: IntArray) -> FloatArray:
        """Positions among the estimated cohorts; a cell beyond them takes the nearest."""
        return np.clip(self.grid.positions(rows) - self.cohorts[0], 0, len(self.cohorts) - 1)


def fit(problem: Problem, start: Parameters | None = None) -> tuple[Solution, float]:
    """The estimates, for `problem.rows` and `problem.cohorts`, and the pseudo-deaths they took."""
    structure, grid, rows, used = problem.structure, problem.grid, problem.rows, problem.used
    positions = problem.positions(rows)
    deaths, exposure = (problem.deaths * used)[rows], (problem.exposure * used)[rows]
    added = pseudo_deaths(deaths, structure, positions, problem.min_deaths)
    if added.any():
        years = grid.step * rows.astype(np.float64)
        smooth = smooth_rates(problem.deaths[rows], problem.exposure[rows], years, grid.ages)
        deaths, exposure = deaths + added, exposure + added / smooth

    def solve(terms: Structure, first: Parameters) -> Solution:
        n_trends = terms.n_cohort_trends(grid.positions())
        trends = terms.cohort_constraints(n_trends, by_knot(deaths, positions))
        model = Derivatives(terms, positions, trends)
        return maximise(deaths, exposure, model, first, problem.max_iter, problem.tol)

    if start is None:
        start = _first_guess(deaths, exposure, structure, positions)
        if structure.free_cohort:  # its age function has no slope while the index is 0
            simpler = replace(structure, b0x=start.b0x, cohort_trend=False)
            start = solve(simpler, start).parameters
    solution = solve(structure, start)
    return replace(solution, parameters=identify(solution.parameters, structure)), added.sum()


def refit_resampled(problem: Problem, start: Parameters, seed: list[int]) -> Solution:
    """One bootstrap fit, to Poisson deaths around the observed ones (Brouhns et al. 2005)."""
    rng = np.random.default_rng(seed)
    deaths = rng.poisson(problem.deaths)
    while not deaths.any():  # such a sample has no estimate
        deaths = rng.poisson(problem.deaths / min(problem.deaths.sum(), 1))
    return fit(replace(problem, deaths=deaths.astype(np.float64)), start)[0]


def _first_guess(
    deaths: FloatArray, exposure: FloatArray, structure: Structure, positions: FloatArray
) -> Parameters:
    """Least squares on log rates, ages weighted by their deaths, without a cohort effect."""
    totals = deaths.sum(axis=0) + 1e-6
    typical = totals / (exposure.sum(axis=0) + 1e-6 * exposure.sum() / deaths.sum())
    log_rates = np.log((deaths + 0.5) / (exposure + 0.5 / typical))
    ax = log_rates.mean(axis=0) if structure.static_age else np.zeros_like(totals)
    weights, free = np.sqrt(totals), structure.free
    rest = (log_rates - ax) * weights

    bx, kt = structure.bx.copy(), np.zeros((len(deaths), len(free)))
    kt[:, ~free] = rest @ np.linalg.pinv(bx[~free] * weights)
    if rank := free.sum():
        rest -= kt[:, ~free] @ bx[~free] * weights
        left, sizes, right = np.linalg.svd(rest, full_matrices=False)
        kt[:, free], bx[free] = left[:, :rank] * sizes[:rank], right[:rank] / weights
    if structure.b0x is None:
        return Parameters(ax, bx, kt, np.zeros_like(ax), np.zeros(0))
    return Parameters(
        ax, bx, kt, np.nan_to_num(structure.b0x, nan=1.0), np.zeros(n_knots(positions))
    )
