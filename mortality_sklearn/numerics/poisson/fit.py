"""Fitting one population: which cells count, and where to start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.poisson import ridge
from mortality_sklearn.numerics.poisson.derivatives import Derivatives
from mortality_sklearn.numerics.poisson.grid import Grid, at_cells, by_knot, n_knots
from mortality_sklearn.numerics.poisson.links import Link
from mortality_sklearn.numerics.poisson.newton import Solution, count_parameters, maximise
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure, identify
from mortality_sklearn.numerics.poisson.top_up import pseudo_deaths, smooth_rates

LEAST_YEARS = 3  # from which a walk has a drift and a variance
_PROPORTIONAL_ROUNDS = 20
_STEPS_BEFORE_SEARCH, _STEPS_AT_A_POINT, _SEARCH_TOLERANCE = 20, 30, 0.02  # chosen by hand


@dataclass(frozen=True)
class Problem:
    """What to fit, and how.

    Attributes
    ----------
    structure : Structure
    link : Link
    grid : Grid
    deaths, exposure : ndarray of shape (n_years, n_ages)
        Divided by their dispersion, and both 0 in a missing cell. The exposure is central.
    weights : ndarray of shape (n_years, n_ages)
        From 0 to 1, and 0 in a missing cell.
    observed : ndarray of shape (n_years, n_ages)
        Which cells were not filled in.
    cohorts : range
        The knots whose cohort effect is estimated; the cells of the others are left out.
    min_deaths, max_iter, tol
        See `pseudo_deaths` and `maximise`.
    """

    structure: Structure
    link: Link
    grid: Grid
    deaths: FloatArray
    exposure: FloatArray
    weights: FloatArray
    observed: BoolArray
    cohorts: range
    min_deaths: float
    max_iter: int
    tol: float

    @cached_property
    def rows(self) -> IntArray:
        """The years that have data. Only they have an estimate of the period indexes."""
        return np.flatnonzero(self.weights.any(axis=1))

    @cached_property
    def used(self) -> BoolArray:
        """The cells that enter the likelihood."""
        positions = self.grid.positions()
        inside = (positions >= self.cohorts[0]) & (positions <= self.cohorts[-1])
        return inside & (self.weights > 0)

    @cached_property
    def evidence(self) -> BoolArray:
        """Those of them that were observed; all of them if too few years were."""
        cells = self.used & self.observed
        return cells if cells.any(axis=1).sum() >= LEAST_YEARS else self.used

    @cached_property
    def estimated(self) -> BoolArray:
        """Which of `cohorts` have an effect on some cell that is used."""
        if self.structure.b0x is None:
            return np.zeros(0, dtype=bool)
        cells = self.used[self.rows] & (self.structure.b0x != 0)
        found = by_knot(cells.astype(np.float64), self.positions(self.rows)) > 0
        return found if found.any() else ~found

    @cached_property
    def n_cohort_trends(self) -> int:
        """See `Structure.n_cohort_trends`."""
        return self.structure.n_cohort_trends(self.grid.positions())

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
    information : ndarray of shape (n_rows, n_ages)
        What each cell says about its predictor, pseudo-deaths included: about its expected deaths.
    pseudo_deaths : float
    """

    structure: Structure
    solution: Solution
    information: FloatArray
    pseudo_deaths: float


def fit(problem: Problem, start: Parameters | None = None) -> Fit:
    """Estimate the parameters. With a `start`, the structure is taken as it is."""
    structure, link, grid, rows = problem.structure, problem.link, problem.grid, problem.rows
    positions, weights = problem.positions(rows), (problem.weights * problem.used)[rows]
    deaths, exposure = weights * problem.deaths[rows], weights * problem.exposure[rows]
    added = pseudo_deaths(deaths, structure, positions, problem.min_deaths)
    if not problem.estimated.all():  # the time-series model stands in for such a cohort
        added *= at_cells(np.where(problem.estimated, 0.0, 1.0), positions) == 0
    if added.any():
        years = grid.step * rows.astype(np.float64)
        died, lived = ((problem.weights * n)[rows] for n in (problem.deaths, problem.exposure))
        smooth = smooth_rates(died, lived, years, grid.ages)
        deaths, exposure = deaths + added, exposure + added / smooth
    at_risk = link.at_risk(deaths, exposure)

    def derivatives(terms: Structure) -> Derivatives:
        trends = np.zeros((0, 0))
        if terms.b0x is not None:
            same = terms.b0x is structure.b0x
            n_trends = problem.n_cohort_trends if same else terms.n_cohort_trends(grid.positions())
            trends = terms.cohort_constraints(n_trends, by_knot(deaths, positions))
        return Derivatives(terms, positions, trends)

    def solve(terms: Structure, first: Parameters, max_iter: int = problem.max_iter) -> Solution:
        return maximise(deaths, at_risk, link, derivatives(terms), first, max_iter, problem.tol)

    if start is None:
        guess = _first_guess(deaths, exposure, structure, link, positions)
        if ridge.has_ridge(structure):
            final, solution = structure, _along_ridge(solve, problem, guess)
        else:
            final, solution = _in_stages(solve, structure, guess)
    else:
        final, solution = structure, solve(structure, start)
    variance = link.variance(at_risk * link.risk(solution.parameters.predictor(positions)), at_risk)
    if solution.n_parameters is None and start is None:
        count = count_parameters(derivatives(final), solution.parameters, variance)
        solution = replace(solution, n_parameters=count)
    solution = replace(solution, parameters=identify(solution.parameters, final))
    return Fit(final, solution, variance, added.sum())


def _in_stages(
    solve: Callable[[Structure, Parameters], Solution], structure: Structure, guess: Parameters
) -> tuple[Structure, Solution]:
    """Release the parameters that are hard to estimate one after the other."""
    if structure.free_cohort:  # its age function has no slope while the index is 0
        simpler, first = _in_stages(solve, replace(structure, b0x=guess.b0x, held_degree=1), guess)
        if structure.held_degree:
            structure = replace(structure, held_degree=simpler.held_degree)
        return structure, solve(structure, first.parameters)
    if not (structure.may_hold_parabola and structure.held_degree and structure.free.any()):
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


def _along_ridge(solve: Callable[..., Solution], problem: Problem, guess: Parameters) -> Solution:
    """A fit that is slow to converge is running out along the `ridge`: search that for the peak."""
    structure, rows = problem.structure, problem.rows
    first = solve(structure, guess, min(_STEPS_BEFORE_SEARCH, problem.max_iter))
    if first.converged or first.n_iter == problem.max_iter:
        return first
    tried, slope = [first], ridge.slope(first.parameters, rows)
    cohorts = problem.cohorts[0], np.flatnonzero(problem.estimated)

    def best() -> Parameters:
        return min(tried, key=lambda solution: solution.deviance).parameters

    def deviance(share: float) -> float:  # at `share / slope`, held there by the cohort trend
        start = ridge.moved(
            best(), slope / (share or _SEARCH_TOLERANCE), problem.grid, rows, *cohorts
        )
        tried.append(solve(replace(structure, held_degree=1), start, _STEPS_AT_A_POINT))
        return tried[-1].deviance

    if slope:
        minimize_scalar(deviance, bracket=(1, -1), tol=_SEARCH_TOLERANCE)
    last = solve(structure, best(), problem.max_iter - first.n_iter)
    return replace(last, n_iter=first.n_iter + last.n_iter)


def _first_guess(
    deaths: FloatArray,
    exposure: FloatArray,
    structure: Structure,
    link: Link,
    positions: FloatArray,
) -> Parameters:
    """Least squares on the predictor, ages weighted by their deaths, without a cohort effect."""
    totals, by_year = deaths.sum(axis=0) + 1e-9, np.ones(len(deaths))
    for _ in range(_PROPORTIONAL_ROUNDS):
        by_age = totals / (by_year @ exposure + 1e-9 * exposure.sum() / deaths.sum())
        by_year = deaths.sum(axis=1) / (exposure @ by_age)
    # Cells stay near the product of the two, or one outlier could set the free age function.
    product = np.outer(by_year, by_age)
    crude = link.first_guess(product * np.clip((deaths + 1) / (exposure * product + 1), 0.4, 2.5))
    ax = crude.mean(axis=0) if structure.static_age else np.zeros_like(totals)
    weights, free = np.sqrt(totals), structure.free
    rest = (crude - ax) * weights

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
