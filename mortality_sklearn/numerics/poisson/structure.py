"""A member of the family: its terms, its parameters and the constraints that identify them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray
from mortality_sklearn.numerics.poisson.grid import at_cells

AGE_FUNCTIONS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "constant": np.ones_like,
    "linear": lambda x: x - x.mean(),
    "quadratic": lambda x: (x - x.mean()) ** 2 - x.var(),
    "falling": lambda x: x.mean() - x,
    "young": lambda x: np.maximum(x.mean() - x, 0),
}
_MAX_TRENDS = 5


@dataclass(frozen=True)
class Structure:
    """The terms of a model.

    Attributes
    ----------
    static_age : bool
        Whether there is an `a[x]`.
    bx : ndarray of shape (n_terms, n_ages)
        The age function of each period term; NaN for one that is estimated.
    b0x : ndarray of shape (n_ages,) or None
        That of the cohort term, if there is one; NaN if it is estimated.
    held_degree : int
        The cohort index has no trends up to this degree, even where that changes the fit.
    may_hold_parabola : bool
        Whether a `held_degree` of 1 rises to 2 unless the data clearly shows a parabola.
    open_level : bool
        Without `static_age`, whether the last age group has an `a[x]` all the same.
    """

    static_age: bool
    bx: FloatArray
    b0x: FloatArray | None = None
    held_degree: int = 0
    open_level: bool = False
    may_hold_parabola: bool = True

    @property
    def free(self) -> BoolArray:
        """Which period terms have an estimated age function."""
        return np.isnan(self.bx[:, 0])

    @property
    def free_cohort(self) -> bool:
        """Whether there is a cohort term with an estimated age function."""
        return self.b0x is not None and bool(np.isnan(self.b0x[0]))

    def n_cohort_trends(self, positions: FloatArray) -> int:
        """How many powers of the year of birth, from 0 up, the cohort index is kept free of.

        They are those that the other terms can take over without changing any rate.
        """
        if self.b0x is None:
            return 0
        if self.free_cohort:
            return int(self.static_age)
        births = (positions - positions.mean()) / np.ptp(positions)
        fixed, surface = self.bx[~self.free], self.b0x * np.ones_like(births)
        unspanned = np.eye(fixed.shape[1]) - np.linalg.pinv(fixed) @ fixed
        for power in range(_MAX_TRENDS):
            rest = surface - surface.mean(axis=0) if self.static_age else surface
            if np.abs(rest @ unspanned).max() > 1e-9 * np.abs(surface).max():
                return power
            surface = surface * births
        return _MAX_TRENDS

    def cohort_constraints(self, n_trends: int, deaths: FloatArray) -> FloatArray:
        """Rows that the cohort index is orthogonal to, given the `deaths` of each cohort."""
        births = np.linspace(-1, 1, len(deaths))
        rows = np.vander(births, min(n_trends, len(births))).T
        if self.held_degree < max(n_trends, 1):
            return rows
        # These restrict the fit. At full weight, a cohort with hardly any deaths would be the
        # cheapest way to meet them, and would get an absurd effect.
        weights = np.minimum(deaths, np.median(deaths[deaths > 0]) / 100)
        powers = np.vander(births, self.held_degree + 1, increasing=True)
        polynomials = np.linalg.qr(np.sqrt(weights)[:, None] * powers).Q.T
        return np.vstack([rows, np.sqrt(weights) * polynomials[max(n_trends, 1) :]])


@dataclass(frozen=True)
class Parameters:
    """The values of all terms. Those that a model lacks are zero.

    Attributes
    ----------
    ax, b0x : ndarray of shape (n_ages,)
    bx : ndarray of shape (n_terms, n_ages)
    kt : ndarray of shape (n_years, n_terms)
    gc : ndarray of shape (n_knots,)
        Empty without a cohort term.
    """

    ax: FloatArray
    bx: FloatArray
    kt: FloatArray
    b0x: FloatArray
    gc: FloatArray

    def predictor(self, positions: FloatArray) -> FloatArray:
        """Shape (n_years, n_ages), for cells whose cohorts are at `positions`."""
        period = self.ax + self.kt @ self.bx
        return period + self.b0x * at_cells(self.gc, positions) if len(self.gc) else period


def identify(parameters: Parameters, structure: Structure) -> Parameters:
    """The same rates from parameters that meet the usual constraints.

    With an `a[x]`, each period index has mean 0. Estimated age functions sum to 1, and those of
    period terms are orthogonal to each other and to the fixed ones.
    """
    ax, bx, kt, free = parameters.ax, parameters.bx.copy(), parameters.kt.copy(), structure.free
    if structure.static_age:
        ax = ax + kt.mean(axis=0) @ bx
        kt -= kt.mean(axis=0)
    if free.any() and not free.all():
        overlap = bx[free] @ np.linalg.pinv(bx[~free])
        bx[free] -= overlap @ bx[~free]
        kt[:, ~free] += kt[:, free] @ overlap
    if (rank := free.sum()) > 1:
        left, sizes, right = np.linalg.svd(kt[:, free] @ bx[free], full_matrices=False)
        kt[:, free], bx[free] = left[:, :rank] * sizes[:rank], right[:rank]
    for term in np.flatnonzero(free):
        size = _size(bx[term])
        bx[term] /= size
        kt[:, term] *= size
    size = _size(parameters.b0x) if structure.free_cohort else 1.0
    return replace(
        parameters, ax=ax, bx=bx, kt=kt, b0x=parameters.b0x / size, gc=parameters.gc * size
    )


def _size(values: FloatArray) -> float:
    """The sum; or, for a function that sums to 0, its length with the sign of its extreme."""
    length = np.linalg.norm(values)
    if abs(values.sum()) > 1e-6 * length:
        return float(values.sum())
    return float(length * np.sign(values[np.abs(values).argmax()])) or 1.0
