"""Random departures of the predictor from its forecast: (n_paths, population, horizon, age).

All indexes, of all populations, keep the correlation of their past innovations. What is drawn
for them from `rng` does not depend on which populations are chosen. With `shocks_only`, the
time-series models are taken as known, as StMoMo's `simulate` takes them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.poisson.grid import at_cells, by_knot, n_knots
from mortality_sklearn.numerics.poisson.projection import Projection
from mortality_sklearn.numerics.poisson.structure import Structure
from mortality_sklearn.numerics.time_series.exact_arima import Process

# Both chosen by hand. However well noise explains an index's changes, a history is too short to
# rule out a small walk; and with fewer degrees of freedom some paths would be absurd.
_LEAST_WALK_SHARE = 0.2
_LEAST_DEGREES_OF_FREEDOM = 4


def walk_errors(
    projections: Sequence[Projection],
    information: Sequence[FloatArray],
    chosen: slice,
    size: tuple[int, int],
    rng: np.random.Generator,
    exact_start: bool,
    shocks_only: bool,
) -> FloatArray:
    """The part of period indexes that are random walks, for `size` (horizon, n_paths).

    It holds the walk and the errors of its drift and variance; unless `exact_start`, also that of
    the estimates which the forecast starts from. `information` is what `fit` returns.
    """
    (horizon, n_paths), last = size, projections[0].grid.n_years - 1
    longest = horizon + last - min(p.known_rows[-1] for p in projections)
    steps, own = np.arange(1, longest + 1)[:, None], projections[chosen]
    if shocks_only:
        shocks = np.stack([_innovations(p) for p in own])
        errors = random_walk.correlated_noise(shocks, longest, n_paths, rng).cumsum(axis=2)
    else:
        parts = map(_walk_and_noise, own, information[chosen])
        shocks, noise = (np.stack(part) for part in zip(*parts, strict=True))
        spans = np.array([np.ptp(p.known_rows) for p in own])[:, None, None]
        errors = random_walk.correlated_noise(shocks, longest, n_paths, rng).cumsum(axis=2)
        errors += steps / np.sqrt(spans) * random_walk.correlated_noise(shocks, 1, n_paths, rng)
        errors *= _unsure_spread([len(p.known_rows) - 2 for p in own], n_paths, rng)
        if not exact_start:  # the last estimate enters the level and the drift, the first the drift
            reach = np.hypot(1 + steps / spans, steps / spans)
            errors += reach * random_walk.correlated_noise(noise, 1, n_paths, rng)
    leads = (last - p.known_rows[-1] for p in own)  # a walk starts at its last known year
    pairs = enumerate(zip(own, leads, strict=True))
    return np.stack([errors[:, i, n : n + horizon] @ p.estimates.bx for i, (p, n) in pairs], axis=1)


def arima_errors(
    projections: Sequence[Projection],
    chosen: slice,
    size: tuple[int, int],
    rng: np.random.Generator,
    shocks_only: bool,
) -> FloatArray:
    """The part of period indexes that have ARIMA models. With `shocks_only`, each is on its own."""
    (horizon, n_paths), own = size, projections[chosen]
    n_years, n_terms = own[0].grid.n_years, len(own[0].period_processes)
    series = [(k, p.known_rows[-1] + 1) for p in projections for k in p.period_processes]
    first, stop, _ = chosen.indices(len(projections))
    errors = []
    for terms in [[term] for term in range(n_terms)] if shocks_only else [list(range(n_terms))]:
        together = [one for i, one in enumerate(series) if i % n_terms in terms]
        columns = slice(first * len(terms), stop * len(terms))
        drawn = _process_errors(together, columns, n_years + horizon, n_paths, rng, shocks_only)
        errors.append(drawn[..., n_years:].reshape(n_paths, len(own), len(terms), horizon))
    indexes = np.concatenate(errors, axis=2).swapaxes(2, 3)
    if not shocks_only:
        indexes *= _unsure_spread([p.period_processes[0].degrees for p in own], n_paths, rng)
    return indexes @ np.stack([p.estimates.bx for p in own])


def cohort_errors(
    projections: Sequence[Projection],
    chosen: slice,
    size: tuple[int, int],
    rng: np.random.Generator,
    shocks_only: bool,
) -> FloatArray:
    """The part of the cohorts after the last estimated one, for `size` (horizon, n_paths)."""
    (horizon, n_paths), grid = size, projections[0].grid
    positions = grid.positions(grid.n_years + np.arange(horizon))
    series = [(p.process, p.cohorts[p.known_cohorts[-1]] + 1) for p in projections if p.process]
    errors = _process_errors(series, chosen, n_knots(positions), n_paths, rng, shocks_only)
    b0x = np.stack([p.estimates.b0x for p in projections[chosen]])
    return b0x[:, None] * at_cells(errors, positions)


def estimation_errors(
    projection: Projection,
    information: FloatArray,
    structure: Structure,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> FloatArray:
    """The part of one population's age and cohort estimates, (n_paths, horizon, age).

    A normal approximation, with each age and each cohort taken as if the rest were known.
    """
    (horizon, n_paths), estimates = size, projection.estimates
    rows = projection.grid.n_years + np.arange(horizon)
    past, future = (
        np.hstack([np.ones((len(kt), int(structure.static_age))), kt[:, structure.free]])
        for kt in (estimates.kt, projection.period_indexes(rows))
    )
    sizes, axes = np.linalg.eigh(information.T[:, None] * past.T @ past)
    sizes *= sizes > 1e-12 * sizes.max(initial=0)
    draws = axes @ ratio(
        rng.standard_normal((*sizes.shape, n_paths)), np.sqrt(sizes)[..., None], 0.0
    )
    errors = future @ draws.transpose(2, 1, 0)
    if projection.process is not None:
        n_known, positions = projection.known_cohorts[-1] + 1, projection.positions(rows)
        known = np.minimum(projection.positions(projection.rows), len(projection.cohorts) - 1)
        by_cohort = by_knot(information * estimates.b0x**2, known)[:n_known]
        spread = ratio(np.ones(()), np.sqrt(by_cohort), projection.process.spread)
        index = np.zeros((n_paths, n_knots(positions)))
        index[:, :n_known] = spread * rng.standard_normal((n_paths, n_known))
        errors += estimates.b0x * at_cells(index, positions)
    return errors


def index_spread(projection: Projection, horizon: int, shocks_only: bool) -> FloatArray:
    """The standard deviation of each period index's forecast error, (horizon, n_terms)."""
    rows, n_years = projection.known_rows, projection.grid.n_years
    lead = n_years - 1 - rows[-1]
    if processes := projection.period_processes:
        spreads = [process.error_spread(lead + horizon, shocks_only) for process in processes]
        return np.column_stack(spreads)[lead:]
    if shocks_only:
        variance = (_innovations(projection) ** 2).sum(axis=0) / (n_years - 2)
        return np.sqrt(np.outer(lead + np.arange(1, horizon + 1), variance))
    years = np.arange(rows[0], n_years)
    series = projection.period_indexes(years).T
    seen = np.broadcast_to(np.isin(years, rows), series.shape)
    return random_walk.walk_spread(series, seen, horizon).T


def _innovations(projection: Projection) -> FloatArray:
    """Changes less the drift, (n_years - 1, n_terms), whose covariance is that of one step.

    A change over several years counts once, in its last year; years without one are 0.
    """
    rows, kt = projection.known_rows, projection.known_indexes
    gaps, shocks = np.diff(rows)[:, None], np.zeros((projection.grid.n_years - 1, kt.shape[1]))
    shocks[rows[1:] - 1] = (np.diff(kt, axis=0) - gaps * (kt[-1] - kt[0]) / gaps.sum()) / gaps**0.5
    return shocks * np.sqrt((len(shocks) - 1) / (len(gaps) - 1))


def _walk_and_noise(
    projection: Projection, information: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The innovations, rescaled to the covariance of the walk and to that of an estimate's error.

    Poisson noise gives each year's estimates an error of covariance `V`, which adds `2 V` to
    that of their changes but does not accumulate. In a small population it is most of it.
    """
    shocks, bx, rows = _innovations(projection), projection.estimates.bx, projection.known_rows
    left, sizes, right = np.linalg.svd(shocks, full_matrices=False)
    whiten = ratio(right, sizes[:, None] * (sizes[:, None] > 1e-10 * sizes[0]), 0.0)
    yearly = information[np.searchsorted(projection.rows, rows)].mean(axis=0)
    noise = np.linalg.pinv(bx * yearly @ bx.T, hermitian=True)
    shares, axes = np.linalg.eigh((len(shocks) - 1) * whiten @ noise @ whiten.T)
    per_step = 2 * np.mean(1 / np.diff(rows))
    shares = np.clip(shares, 0, (1 - _LEAST_WALK_SHARE) / per_step)
    years, terms = left @ axes, axes.T * sizes @ right
    return years * np.sqrt(1 - per_step * shares) @ terms, years * np.sqrt(shares) @ terms


def _unsure_spread(degrees: list[int], n_paths: int, rng: np.random.Generator) -> FloatArray:
    """Factors (n_paths, population, 1, 1) that turn normal errors into Student's."""
    distinct, which = np.unique(np.maximum(degrees, _LEAST_DEGREES_OF_FREEDOM), return_inverse=True)
    factors = np.sqrt(distinct / chdtri(distinct, rng.random((n_paths, 1))))
    return factors[:, which, None, None]


def _process_errors(
    series: Sequence[tuple[Process, int]],
    chosen: slice,
    end: int,
    n_paths: int,
    rng: np.random.Generator,
    shocks_only: bool,
) -> FloatArray:
    """Errors (n_paths, chosen series, end) of processes, each known up to the place beside it."""
    history = np.zeros((max(stop for _, stop in series), len(series)))
    for column, (process, stop) in zip(history.T, series, strict=True):
        column[stop - len(process.residuals) : stop] = process.residuals
    # Columns of unit length whose products are the correlations of the innovations.
    loadings = np.linalg.qr(ratio(history, np.linalg.norm(history, axis=0), 0.0)).R[:, chosen]
    n_new = end - min(stop for _, stop in series)
    draws = rng.standard_normal((n_paths, 1 + n_new, len(loadings))) @ loadings
    errors = np.zeros((n_paths, loadings.shape[1], end))
    for i, (process, stop) in enumerate(series[chosen]):
        constant_shocks = draws[:, :1, i] * (not shocks_only)
        errors[:, i, stop:] = process.errors(draws[:, stop - end :, i], constant_shocks)
    return errors
