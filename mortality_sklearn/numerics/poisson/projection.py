"""From estimates to rates: in every training year, and in future years."""

from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.poisson.cohort_process import CohortProcess
from mortality_sklearn.numerics.poisson.grid import Grid, n_knots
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
        positions, gc = self.positions(rows), self.estimates.gc
        if self.process is not None:
            gc = self.process.extend(n_knots(positions))
        return replace(self.estimates, kt=self.period_indexes(rows), gc=gc).log_rates(positions)

    def positions(self, rows: IntArray) -> FloatArray:
        """Each cell's year of birth, in knots from the first estimated cohort."""
        return np.maximum(self.grid.positions(rows) - self.cohorts[0], 0)
