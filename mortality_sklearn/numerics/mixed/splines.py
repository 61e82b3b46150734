"""Bases of one variable, scaled so that their penalty is the coefficients' sum of squares.

A basis is built from the values seen in training. Called on any array, it adds an axis of columns.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from mortality_sklearn.numerics.arrays import FloatArray

Basis = Callable[[FloatArray], FloatArray]

# Ten functions are fixed well by far fewer knots, and the eigenproblem is cubic in their number.
_MAX_KNOTS = 400
# The straight line of a shrinkage smooth costs this share of the smoothest curve, as in mgcv.
_LINE_PENALTY = 0.1
# Values that agree to this many decimals differ by rounding error alone.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Spline:
    """Piecewise cubic columns that continue beyond their knots with the slopes `ends`."""

    pieces: CubicHermiteSpline
    ends: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        inside = np.clip(x, self.pieces.x[0], self.pieces.x[-1])
        beyond = x - inside
        return self.pieces(inside) + beyond[..., None] * self.ends[(beyond > 0).astype(np.int64)]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """Columns that are polynomials in `x - centre`, with `coefficients` (power, column)."""

    coefficients: FloatArray
    centre: float = 0.0

    def __call__(self, x: FloatArray) -> FloatArray:
        powers = np.arange(len(self.coefficients))
        return (x[..., None] - self.centre) ** powers @ self.coefficients


CONSTANT = Polynomial(np.ones((1, 1)))
EMPTY = Polynomial(np.ones((1, 0)))


def orthogonal_power(x: FloatArray, degree: int) -> Basis:
    """One column: the part of `x ** degree` that lower powers leave, with a mean square of 1."""
    if len(np.unique(x.round(_DECIMALS))) <= degree:
        return EMPTY
    centre = float(x.mean())
    triangle = np.linalg.qr(np.vander(x - centre, degree + 1, increasing=True), mode="r")
    column = np.linalg.inv(triangle)[:, -1:] * np.sqrt(len(x))
    return Polynomial(column * np.sign(column[-1]), centre)


def shrinkage_spline(x: FloatArray, size: int = 10) -> Basis:
    """The thin-plate shrinkage smooth, `bs="ts"` in mgcv: `size - 1` columns of mean 0 over `x`.

    The penalty is the integral of the squared second derivative, and a small one on the line.
    Beyond the range of `x` the columns are straight. Few distinct values give fewer columns.
    """
    knots, counts = _knots(x)
    if len(knots) < 3:
        return orthogonal_power(x, 1)
    values, slopes, penalty = _thin_plate(knots, counts, min(size, len(knots)), order=2)
    strengths, directions = np.linalg.eigh(penalty)
    strengths[:2] = _LINE_PENALTY * strengths[2]
    whiten = directions / np.sqrt(strengths)
    means = counts @ values @ whiten
    centred = whiten @ np.linalg.qr(means[:, None], mode="complete")[0][:, 1:]
    slopes = slopes @ centred
    return Spline(CubicHermiteSpline(knots, values @ centred, slopes), slopes[[0, -1]])


def deviation_spline(x: FloatArray, size: int = 9) -> Basis:
    """The curves of a random smooth, `bs="fs", m=1` in mgcv, without the constant among them.

    The penalty is the integral of the squared slope. The `size - 1` columns have a mean of 0 over
    `x`, and are level beyond its range.
    """
    knots, counts = _knots(x)
    if len(knots) < 2:
        return EMPTY
    values, _, penalty = _thin_plate(knots, counts, min(size, len(knots)), order=1)
    strengths, directions = np.linalg.eigh(penalty[:-1, :-1])
    curves = values[:, :-1] @ (directions / np.sqrt(strengths))
    return _Polyline(knots, curves - counts @ curves / counts.sum())


@dataclass(frozen=True, eq=False)
class _Polyline:
    knots: FloatArray
    values: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        return np.stack([np.interp(x, self.knots, column) for column in self.values.T], axis=-1)


def _knots(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The distinct values of `x`, thinned evenly if many, and how many values each stands for."""
    knots, counts = np.unique(x.round(_DECIMALS), return_counts=True)
    if len(knots) <= _MAX_KNOTS:
        return knots, counts.astype(np.float64)
    knots = knots[np.linspace(0, len(knots) - 1, _MAX_KNOTS).round().astype(np.int64)]
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, x)
    return knots, np.bincount(nearest, minlength=len(knots)).astype(np.float64)


def _thin_plate(
    knots: FloatArray, counts: FloatArray, size: int, order: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The regression spline of Wood (2003): its values and slopes at the knots, and its penalty.

    The last `order` columns are the polynomials that the penalty leaves free.
    """
    x = knots - counts @ knots / counts.sum()
    distance = x[:, None] - x
    if order == 2:
        kernel, kernel_slope = np.abs(distance) ** 3 / 12, distance * np.abs(distance) / 4
    else:
        kernel, kernel_slope = -np.abs(distance) / 2, -np.sign(distance) / 2
    eigenvalues, vectors = np.linalg.eigh(kernel)
    leading = vectors[:, np.sort(np.argsort(np.abs(eigenvalues))[-size:])]
    free = np.vander(x, order, increasing=True)
    weights = leading @ np.linalg.qr(leading.T @ free, mode="complete")[0][:, order:]

    values = np.hstack([kernel @ weights, free])
    slopes = np.hstack([kernel_slope @ weights, np.tile(np.arange(order), (len(x), 1))])
    penalty = np.zeros((size, size))
    penalty[:-order, :-order] = weights.T @ values[:, :-order]
    scales = np.sqrt(counts @ values**2 / counts.sum())
    return values / scales, slopes / scales, penalty / np.outer(scales, scales)
