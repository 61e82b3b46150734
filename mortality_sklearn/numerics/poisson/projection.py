"""From estimates to the predictor: in every training year, and in future years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.poisson.grid import Grid, n_knots
from mortality_sklearn.numerics.poisson.structure import Parameters
from mortality_sklearn.numerics.time_series import exact_arima
from mortality_sklearn.numerics.time_series.exact_arima import Order, Process
from mortality_sklearn.numerics.time_series.order_choice import fit_best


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
    estimated : ndarray
        The places in `gc` of the cohorts that have data.
    known_rows, known_cohorts : ndarray
        Those of `rows` and of `estimated` that the time-series models learn from.
    period_processes : tuple of Process
        One for each period index; none if they are a random walk with drift.
    process : Process or None
        That of the cohort index.
    """

    estimates: Parameters
    grid: Grid
    rows: IntArray
    cohorts: range
    estimated: IntArray
    known_rows: IntArray
    known_cohorts: IntArray
    period_processes: tuple[Process, ...] = ()
    process: Process | None = None

    def with_processes(self, period: Sequence[Order | None], cohort: Order | None) -> "Projection":
        """With ARIMA models of these orders fitted to the indexes. `None` chooses the order."""
        indexes = zip(self.known_indexes.T, period, strict=False)
        periods = tuple(_process(k, self.known_rows, order) for k, order in indexes)
        gc, known = self.estimates.gc, self.known_cohorts
        process = _process(gc[known], known, cohort) if len(gc) else None
        return replace(self, period_processes=periods, process=process)

    def with_estimates(self, estimates: Parameters) -> "Projection":
        """Models of the same orders, fitted to other estimates."""
        period = [process.order for process in self.period_processes]
        cohort = None if self.process is None else self.process.order
        return replace(self, estimates=estimates).with_processes(period, cohort)

    @property
    def known_indexes(self) -> FloatArray:
        """The period indexes in the years `known_rows`."""
        return self.estimates.kt[np.searchsorted(self.rows, self.known_rows)]

    @property
    def drift(self) -> FloatArray:
        """Mean change per step of each period index, since the first of `known_rows`."""
        change = self.estimates.kt[-1] - self.known_indexes[0]
        return change / (self.rows[-1] - self.known_rows[0])

    def period_indexes(self, rows: IntArray) -> FloatArray:
        """Interpolated between the years with data, and forecast outside them."""
        kt = np.column_stack([np.interp(rows, self.rows, k) for k in self.estimates.kt.T])
        kt += np.outer(rows - np.clip(rows, self.rows[0], self.rows[-1]), self.drift)
        if (later := rows > self.rows[-1]).any():
            ahead = rows[later] - self.known_rows[-1]
            for k, process in zip(kt.T, self.period_processes, strict=False):
                k[later] = process.forecast(ahead.max())[ahead - 1]
        return kt

    def cohort_index(self, size: int) -> FloatArray:
        """The first `size` values or more. A cohort without data has its expected value."""
        assert self.process is not None
        gc, known = self.estimates.gc, self.known_cohorts
        early = np.interp(np.arange(known[0]), self.estimated, gc[self.estimated])
        future = self.process.forecast(max(size - known[-1] - 1, 0))
        return np.concatenate([early, self.process.series, future])

    def predictor(self, rows: IntArray) -> FloatArray:
        """Shape (n_rows, n_ages). Cohorts before the estimated ones take the first's effect."""
        positions, gc = self.positions(rows), self.estimates.gc
        if self.process is not None:
            gc = self.cohort_index(n_knots(positions))
        return replace(self.estimates, kt=self.period_indexes(rows), gc=gc).predictor(positions)

    def positions(self, rows: IntArray) -> FloatArray:
        """Each cell's year of birth, in knots from the first fitted cohort."""
        return np.maximum(self.grid.positions(rows) - self.cohorts[0], 0)


def _process(values: FloatArray, places: IntArray, order: Order | None) -> Process:
    series = np.full(np.ptp(places) + 1, np.nan)
    series[places - places[0]] = values
    return fit_best(series) if order is None else exact_arima.fit(series, order)
