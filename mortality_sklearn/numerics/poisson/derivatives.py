"""The derivatives of the likelihood with respect to a model's free parameters."""

from itertools import combinations_with_replacement

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.poisson.grid import at_cells, knot_shares, n_knots
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure


class Derivatives:
    """Numbers the free parameters, and sums their score and information over the cells.

    A cell depends on only a handful of parameters, one in each *slot*: its `a[x]`, its `k_1[t]`
    and so on. The information is therefore a sum over pairs of slots, and the design matrix is
    never formed. `trends` are the rows that the cohort index stays orthogonal to.
    """

    def __init__(self, structure: Structure, positions: FloatArray, trends: FloatArray) -> None:
        self.structure, self.positions, self.size = structure, positions, 0
        n_years, n_ages = positions.shape
        self.levelled = (np.arange(n_ages) == n_ages - 1) | structure.static_age
        self.ax = self._number(
            int(structure.static_age or structure.open_level), int(self.levelled.sum())
        )
        self.bx = self._number(int(structure.free.sum()), n_ages)
        self.b0x = self._number(int(structure.free_cohort), n_ages)
        self.kt = self._number(len(structure.bx), n_years)
        self.shares = [] if structure.b0x is None else knot_shares(positions)
        self.gc = self._number(1, n_knots(positions) if self.shares else 0)[0]
        self.trends = trends

        slots = [*self.ax, *self.bx, *self.b0x, *self.kt[:, :, None]]
        slots += [self.gc[knot] for knot, _ in self.shares]
        self.slots = np.stack([np.broadcast_to(slot, positions.shape) for slot in slots])
        self.pairs = list(combinations_with_replacement(range(len(slots)), 2))
        self.entries = np.stack([self.slots[i] * self.size + self.slots[j] for i, j in self.pairs])

        # Second derivatives of the predictor: each estimated age function with its own index.
        first_bx, first_kt = len(self.ax), len(self.ax) + len(self.bx) + len(self.b0x)
        self.products: dict[tuple[int, int], FloatArray | float] = {
            (first_bx + i, first_kt + term): 1.0
            for i, term in enumerate(np.flatnonzero(structure.free).tolist())
        }
        if structure.free_cohort:
            for i, (_, share) in enumerate(self.shares):
                self.products[first_kt - 1, first_kt + len(self.kt) + i] = share

    def _number(self, n_rows: int, length: int) -> IntArray:
        self.size += n_rows * length
        return np.arange(self.size - n_rows * length, self.size).reshape(n_rows, length)

    def slopes(self, at: Parameters) -> FloatArray:
        """The derivative of each cell's predictor in each slot, (n_slots, n_years, n_ages)."""
        slopes = [1.0 * self.levelled for _ in self.ax]
        slopes += [index[:, None] for index in at.kt.T[self.structure.free]]
        slopes += [at_cells(at.gc, self.positions) for _ in self.b0x]
        slopes += [*at.bx, *(at.b0x * share for _, share in self.shares)]
        out = np.empty(self.slots.shape)
        for slot, slope in enumerate(slopes):
            out[slot] = slope
        return out

    def score(self, slopes: FloatArray, excess: FloatArray) -> FloatArray:
        """The gradient of the log-likelihood; `excess` is observed less expected deaths."""
        return np.bincount(self.slots.ravel(), (slopes * excess).ravel(), self.size).astype(float)

    def information(
        self, slopes: FloatArray, variance: FloatArray, excess: FloatArray | None = None
    ) -> FloatArray:
        """Fisher's information; with `excess`, minus the exact Hessian."""
        weighted = slopes * variance
        terms = np.empty(self.entries.shape)
        for term, (i, j) in zip(terms, self.pairs, strict=True):
            np.multiply(weighted[i], slopes[j], out=term)
            if i == j:
                term /= 2
            elif excess is not None and (i, j) in self.products:
                term -= excess * self.products[i, j]
        half = np.bincount(self.entries.ravel(), terms.ravel(), self.size**2)
        square = half.reshape(self.size, self.size)
        return (square + square.T).astype(np.float64, copy=False)

    def constraints(self, at: Parameters, variance: FloatArray) -> FloatArray:
        """Rows that a step must be orthogonal to, (n_constraints, size).

        They keep the cohort index free of its trends, and forbid the moves that leave all rates
        as they are: shifting a period index, and rescaling or mixing age functions.
        """
        by_age, by_year = variance.sum(axis=0), variance.sum(axis=1)
        parts = [(self.gc, trend) for trend in self.trends]
        parts += [(numbers, by_year) for numbers in self.kt if self.structure.static_age]
        parts += [(numbers, by_age * other) for numbers in self.bx for other in at.bx]
        parts += [(numbers, by_age * at.b0x) for numbers in self.b0x]
        rows = np.zeros((len(parts), self.size))
        for row, (numbers, values) in zip(rows, parts, strict=True):
            row[numbers] = values
        return rows

    def move(self, at: Parameters, step: FloatArray) -> Parameters:
        """The parameters after `step`."""
        bx = at.bx.copy()
        bx[self.structure.free] += step[self.bx]
        return Parameters(
            ax=at.ax + self.levelled * step[self.ax].sum(axis=0),
            bx=bx,
            kt=at.kt + step[self.kt].T,
            b0x=at.b0x + step[self.b0x].sum(axis=0),
            gc=at.gc + step[self.gc],
        )
