"""Random departures of log rates from their forecast: (n_paths, population, horizon, age).

All indexes, of all populations, keep the correlation of their past innovations. What is drawn
for them from `rng` does not depend on which populations are chosen.
"""

from collections.abc import Sequence

import numpy as np

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.poisson.grid import at_cells, by_knot, n_knots
from mortality_sklearn.numerics.poisson.projection import Projection
from mortality_sklearn.numerics.poisson.structure import Structure

# However well noise explains an index's changes, a history is too short to rule out a small walk.
_LEAST_WALK_SHARE = 0.2
_LEAST_DEGREES_OF_FREEDOM = 5


def period_errors(
    projections: Sequence[Projection],
    expected: Sequence[FloatArray],
    chosen: slice,
    size: tuple[int, int],
    rng: np.random.Generator,
    exact_start: bool,
) -> FloatArray:
    """The part of the period indexes, for `size` (horizon, n_paths).

    It holds the walk and the errors of its drift and variance; unless `exact_start`, also that of
    the estimates which the forecast starts from. `expected` is the deaths that `fit` returns.
    """
    (horizon, n_paths), n_steps = size, projections[0].grid.n_years - 1
    leads = [n_steps - p.rows[-1] for p in projections]  # a walk starts at its last known year
    steps = np.arange(1, horizon + max(leads) + 1)[:, None]
    parts = map(_walk_and_noise, projections[chosen], expected[chosen])
    shocks, noise = (np.stack(part) for part in zip(*parts, strict=True))

    errors = random_walk.walk_errors(shocks, len(steps), n_paths, rng)
    degrees = max(n_steps - 1, _LEAST_DEGREES_OF_FREEDOM)
    errors *= np.sqrt(degrees / rng.chisquare(degrees, (n_paths, 1, 1, 1)))
    if not exact_start:  # the last estimate enters the level and the drift, the first the drift
        reach = np.hypot(1 + steps / n_steps, steps / n_steps)
        errors += reach * random_walk.correlated_noise(noise, 1, n_paths, rng)
    pairs = enumerate(zip(projections[chosen], leads[chosen], strict=True))
    return np.stack([errors[:, i, n : n + horizon] @ p.estimates.bx for i, (p, n) in pairs], axis=1)


def cohort_errors(
    projections: Sequence[Projection],
    chosen: slice,
    size: tuple[int, int],
    rng: np.random.Generator,
) -> FloatArray:
    """The part of the cohorts after the last estimated one, for `size` (horizon, n_paths)."""
    (horizon, n_paths), grid = size, projections[0].grid
    rows = grid.n_years + np.arange(horizon)
    n_new = n_knots(grid.positions(rows)) - min(p.cohorts.stop for p in projections)
    loadings = _cohort_loadings(projections)[:, chosen]
    draws = rng.standard_normal((n_paths, 1 + n_new, len(loadings))) @ loadings
    errors = []
    for projection, shocks in zip(projections[chosen], np.moveaxis(draws, -1, 0), strict=True):
        assert projection.process is not None
        positions, n_known = projection.positions(rows), len(projection.cohorts)
        own = shocks[:, n_known - n_knots(positions) :]
        index = np.pad(projection.process.errors(own, shocks[:, :1]), ((0, 0), (n_known, 0)))
        errors.append(projection.estimates.b0x * at_cells(index, positions))
    return np.stack(errors, axis=1)


def estimation_errors(
    projection: Projection,
    expected: FloatArray,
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
    sizes, axes = np.linalg.eigh(expected.T[:, None] * past.T @ past)
    sizes *= sizes > 1e-12 * sizes.max(initial=0)
    draws = axes @ ratio(
        rng.standard_normal((*sizes.shape, n_paths)), np.sqrt(sizes)[..., None], 0.0
    )
    errors = future @ draws.transpose(2, 1, 0)
    if structure.b0x is not None:
        n_known, positions = len(projection.cohorts), projection.positions(rows)
        known = np.minimum(projection.positions(projection.rows), n_known - 1)
        information = by_knot(expected * estimates.b0x**2, known)
        index = np.zeros((n_paths, n_knots(positions)))
        index[:, :n_known] = ratio(
            rng.standard_normal((n_paths, n_known)), np.sqrt(information), 0.0
        )
        errors += estimates.b0x * at_cells(index, positions)
    return errors


def _innovations(projection: Projection) -> FloatArray:
    """Changes less the drift, (n_years - 1, n_terms), scaled to make up for missing years."""
    rows, n_steps = projection.rows, projection.grid.n_years - 1
    shocks = np.diff(projection.period_indexes(np.arange(n_steps + 1)), axis=0) - projection.drift
    gaps = np.diff(rows)
    shocks[rows[0] : rows[-1]] *= np.sqrt(np.repeat(gaps, gaps))[:, None]
    return shocks * np.sqrt((n_steps - 1) / (gaps.sum() - 1))


def _walk_and_noise(projection: Projection, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The innovations, rescaled to the covariance of the walk and to that of an estimate's error.

    Poisson noise gives each year's estimates an error of covariance `V`, which adds `2 V` to
    that of their changes but does not accumulate. In a small population it is most of it.
    """
    shocks, bx = _innovations(projection), projection.estimates.bx
    left, sizes, right = np.linalg.svd(shocks, full_matrices=False)
    whiten = ratio(right, sizes[:, None] * (sizes[:, None] > 1e-10 * sizes[0]), 0.0)
    noise = np.linalg.pinv(bx * expected.mean(axis=0) @ bx.T, hermitian=True)
    shares, axes = np.linalg.eigh((len(shocks) - 1) * whiten @ noise @ whiten.T)
    shares = np.clip(shares, 0, (1 - _LEAST_WALK_SHARE) / 2)
    years, terms = left @ axes, axes.T * sizes @ right
    return years * np.sqrt(1 - 2 * shares) @ terms, years * np.sqrt(shares) @ terms


def _cohort_loadings(projections: Sequence[Projection]) -> FloatArray:
    """Columns of unit length whose products are the correlations of the cohort innovations."""
    history = np.zeros((max(p.cohorts.stop for p in projections), len(projections)))
    for column, projection in zip(history.T, projections, strict=True):
        assert projection.process is not None
        residuals, stop = projection.process.residuals, projection.cohorts.stop
        column[stop - len(residuals) : stop] = residuals
    return np.linalg.qr(ratio(history, np.linalg.norm(history, axis=0), 0.0)).R
