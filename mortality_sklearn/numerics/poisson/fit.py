"""Fitting one population: which cells count, where to start, and the bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.poisson.derivatives import Derivatives
from mortality_sklearn.numerics.poisson.grid import Grid, by_knot, n_knots
from mortality_sklearn.numerics.poisson.newton import Solution, maximise
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure, identify
from mortality_sklearn.numerics.poisson.top_up import pseudo_deaths, smooth_rates

_PROPORTIONAL_ROUNDS = 20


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


@dataclass(frozen=True)
class Fit:
    """The outcome, for `Problem.rows` and `Problem.cohorts`.

    Attributes
    ----------
    structure : Structure
        With the trends that were held in the end.
    solution : Solution
    expected : ndarray of shape (n_rows, n_ages)
        The expected deaths behind the estimates, pseudo-deaths included.
    pseudo_deaths : float
    """

    structure: Structure
    solution: Solution
    expected: FloatArray
    pseudo_deaths: float


def fit(problem: Problem, start: Parameters | None = None) -> Fit:
    """Estimate the parameters. With a `start`, the structure is taken as it is."""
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
        guess = _first_guess(deaths, exposure, structure, positions)
        structure, solution = _in_stages(solve, structure, guess)
    else:
        solution = solve(structure, start)
    solution = replace(solution, parameters=identify(solution.parameters, structure))
    expected = exposure * exp_rates(solution.parameters.log_rates(positions))
    return Fit(structure, solution, expected, added.sum())


def refit_resampled(problem: Problem, main: Fit, seed: list[int]) -> Solution:
    """One bootstrap fit, to Poisson deaths around the observed ones (Brouhns et al. 2005)."""
    rng = np.random.default_rng(seed)
    deaths = rng.poisson(problem.deaths)
    while not deaths.any():  # such a sample has no estimate
        deaths = rng.poisson(problem.deaths / min(problem.deaths.sum(), 1))
    resampled = replace(problem, structure=main.structure, deaths=deaths.astype(np.float64))
    return fit(resampled, main.solution.parameters).solution


def _in_stages(
    solve: Callable[[Structure, Parameters], Solution], structure: Structure, guess: Parameters
) -> tuple[Structure, Solution]:
    """Release the parameters that are hard to estimate one after the other."""
    if structure.free_cohort:  # its age function has no slope while the index is 0
        simpler, first = _in_stages(solve, replace(structure, b0x=guess.b0x, held_degree=1), guess)
        if structure.held_degree:
            structure = replace(structure, held_degree=simpler.held_degree)
        return structure, solve(structure, first.parameters)
    if structure.held_degree == 0 or not structure.free.any():
        return structure, solve(structure, guess)
    # Where a period index is nearly a line, its free age function can offset a parabola in the
    # cohort index. Chance would then set the parabola, and the forecast with it.
    straight = replace(structure, held_degree=2)
    plain, curved = solve(straight, guess), solve(structure, guess)
    # The parabola lets `b` and `k` fit noise as well, so chance gains grow with their length.
    # A small parabola can do little harm, and needs less evidence.
    shift = np.abs(guess.b0x).max() * np.ptp(curved.parameters.gc - plain.parameters.gc)
    clear_gain = (len(guess.ax) + len(guess.kt)) * min(shift, 1) / 2
    if plain.converged and plain.deviance - curved.deviance < clear_gain:
        return straight, plain
    return structure, curved


def _first_guess(
    deaths: FloatArray, exposure: FloatArray, structure: Structure, positions: FloatArray
) -> Parameters:
    """Least squares on log rates, ages weighted by their deaths, without a cohort effect."""
    totals, by_year = deaths.sum(axis=0) + 1e-9, np.ones(len(deaths))
    for _ in range(_PROPORTIONAL_ROUNDS):
        by_age = totals / (by_year @ exposure + 1e-9 * exposure.sum() / deaths.sum())
        by_year = deaths.sum(axis=1) / (exposure @ by_age)
    # Cells stay near the product of the two, or one outlier could set the free age function.
    product = np.outer(by_year, by_age)
    log_rates = np.log(product * np.clip((deaths + 1) / (exposure * product + 1), 0.4, 2.5))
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
