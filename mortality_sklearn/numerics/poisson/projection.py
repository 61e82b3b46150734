"""From estimates to rates: in every training year, in future years, and along random paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.poisson.cohort_process import CohortProcess
from mortality_sklearn.numerics.poisson.grid import Grid, at_cells, n_knots
from mortality_sklearn.numerics.poisson.structure import Parameters


@dataclass(frozen=True)
class Projection:
    """One population's estimates with their time-series models.

    Attributes
    ----------
    estimates : Parameters
        `kt` is for the years `rows`, and `gc` for the knots `cohorts`.
    grid : Grid
    rows : ndarray
    cohorts : range
    process : CohortProcess or None
    """

    estimates: Parameters
    grid: Grid
    rows: IntArray
    cohorts: range
    process: CohortProcess | None

    @property
    def drift(self) -> FloatArray:
        """Mean change per step of each period index."""
        return (self.estimates.kt[-1] - self.estimates.kt[0]) / np.ptp(self.rows)

    def period_indexes(self, rows: IntArray) -> FloatArray:
        """Interpolated between the years with data, and on the drift outside them."""
        within = np.column_stack([np.interp(rows, self.rows, k) for k in self.estimates.kt.T])
        return within + np.outer(rows - np.clip(rows, self.rows[0], self.rows[-1]), self.drift)

    def log_rates(self, rows: IntArray) -> FloatArray:
        """Shape (n_rows, n_ages). Cohorts before the estimated ones take the first's effect."""
        positions, gc = self._positions(rows), self.estimates.gc
        if self.process is not None:
            gc = self.process.extend(n_knots(positions))
        return replace(self.estimates, kt=self.period_indexes(rows), gc=gc).log_rates(positions)

    def period_shocks(self) -> FloatArray:
        """The walk's innovations, (n_years - 1, n_terms), scaled to make up for missing years."""
        n_steps = self.grid.n_years - 1
        shocks = np.diff(self.period_indexes(np.arange(n_steps + 1)), axis=0) - self.drift
        gaps = np.diff(self.rows)
        shocks[self.rows[0] : self.rows[-1]] *= np.sqrt(np.repeat(gaps, gaps))[:, None]
        return shocks * np.sqrt((n_steps - 1) / (gaps.sum() - 1))

    def cohort_errors(self, shocks: FloatArray, rows: IntArray) -> FloatArray:
        """Errors of log rates from standard normal `shocks`, (n_paths, 1 + n_shocks).

        The first column is for the error of the mean, and the last for the last cohort of `rows`.
        """
        assert self.process is not None
        positions, n_known = self._positions(rows), len(self.cohorts)
        n_new = n_knots(positions) - n_known
        errors = self.process.errors(shocks[:, -n_new:], shocks[:, :1])
        return self.estimates.b0x * at_cells(np.pad(errors, ((0, 0), (n_known, 0))), positions)

    def _positions(self, rows: IntArray) -> FloatArray:
        return np.maximum(self.grid.positions(rows) - self.cohorts[0], 0)


def forecast_errors(
    projections: Sequence[Projection],
    populations: slice,
    horizon: int,
    n_paths: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Departures of log rates from their forecast, (n_paths, n_populations, horizon, n_ages).

    All indexes, of all populations, keep the correlation of their past innovations. What is drawn
    from `rng` does not depend on `populations`.
    """
    grid, chosen = projections[0].grid, projections[populations]
    longest_lead = grid.n_years - 1 - min(p.rows[-1] for p in projections)
    shocks = np.stack([p.period_shocks() for p in chosen])
    walks = random_walk.walk_errors(shocks, horizon + longest_lead, n_paths, rng)
    errors = np.empty((n_paths, len(chosen), horizon, len(grid.ages)))
    for i, projection in enumerate(chosen):
        lead = grid.n_years - 1 - projection.rows[-1]  # its walk starts at its last known year
        errors[:, i] = walks[:, i, lead : lead + horizon] @ projection.estimates.bx
    if projections[0].process is not None:
        rows = grid.n_years + np.arange(horizon)
        n_new = n_knots(grid.positions(rows)) - min(p.cohorts.stop for p in projections)
        loadings = _cohort_loadings(projections)[:, populations]
        draws = rng.standard_normal((n_paths, 1 + n_new, len(loadings))) @ loadings
        for i, projection in enumerate(chosen):
            errors[:, i] += projection.cohort_errors(draws[..., i], rows)
    return errors


def _cohort_loadings(projections: Sequence[Projection]) -> FloatArray:
    """Columns of unit length whose products are the correlations of the cohort innovations."""
    history = np.zeros((max(p.cohorts.stop for p in projections), len(projections)))
    for column, projection in zip(history.T, projections, strict=True):
        assert projection.process is not None
        residuals, stop = projection.process.residuals, projection.cohorts.stop
        column[stop - len(residuals) : stop] = residuals
    return np.linalg.qr(ratio(history, np.linalg.norm(history, axis=0), 0.0)).R
