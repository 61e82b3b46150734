"""The additive model's terms stated in pyGAM: P-splines, and ridge penalties for random terms.

pyGAM has no REML. The penalties stand in fixed proportions, and GCV picks their common factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from math import ceil, inf
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.mixed.block_reml import Estimate, Solution
from mortality_sklearn.numerics.mixed.mixed_terms import ALL, GROUP, SERIES, Term, constant
from mortality_sklearn.numerics.mixed.splines import CONSTANT, Basis

_N_SPLINES = {ALL: 10, GROUP: 6, SERIES: 7}
_ROUGHNESS = {ALL: 0.01, GROUP: 0.01, SERIES: 0.03}
_RIDGE = {ALL: 1e-5, GROUP: 1e-4, SERIES: 0.003}
# GCV tends to undersmooth, so each degree of freedom counts this much, as in pyGAM's own.
_EDF_COST = 1.4
_SEARCH_STEP, _MOST_STEPS = 10.0, 4


def width(term: Term) -> int:
    """How many coefficients each curve of `term` has."""
    return 1 if term.build is constant else _N_SPLINES[term.depth]


def solve_pygam(
    terms: Sequence[Term],
    covariates: list[FloatArray],
    response: FloatArray,
    weights: FloatArray,
    max_iter: int,
) -> tuple[list[Basis], Solution]:
    """As `solve_reml`. The factor on the penalties moves in powers of ten while GCV falls."""
    used = weights > 0
    groups, members, _ = np.nonzero(used)
    present, series = np.unique(groups * used.shape[1] + members, return_inverse=True)
    values = [x[used] for x in covariates]
    X = np.column_stack([*values, groups, series])
    mean_weight = weights[used].mean()
    fit = partial(_fit, terms, X, response[used], weights[used] / mean_weight)

    trials = {0: fit(1.0)}
    while True:
        best = min(trials, key=lambda power: trials[power].gcv)
        untried = [p for p in (best + 1, best - 1) if p not in trials and abs(p) <= _MOST_STEPS]
        if not untried or len(trials) >= max_iter:
            break
        trials[untried[0]] = fit(_SEARCH_STEP ** untried[0])
    chosen = trials[best]

    bases: list[Basis] = []
    estimates, start = [], 0
    # Centring a smooth hands its mean to the intercepts, which become these sums of coefficients.
    intercepts = np.eye(len(used), len(chosen.coefficients))
    for term, x in zip(terms, values, strict=True):
        units, size = used.shape[: term.depth], width(term)
        rows = present if term.depth == SERIES else np.arange(int(np.prod(units)))
        own = start + np.arange(len(rows) * size).reshape(-1, size)
        start += own.size
        bases.append(CONSTANT if size == 1 else _PSpline.build(x, size, term.depth == SERIES))
        if isinstance(bases[-1], _PSpline) and term.depth != SERIES:
            intercepts[np.arange(len(used))[:, None], own] = bases[-1].means
        parts = (
            chosen.coefficients[own],
            chosen.covariance[own[:, :, None], own[:, None]],
            chosen.edf[own].sum(axis=1),
        )
        estimates.append(Estimate(*(_spread(part, rows, units) for part in parts)))
    between = intercepts @ chosen.covariance @ intercepts.T
    levels = (intercepts @ chosen.coefficients)[:, None]
    estimates[0] = Estimate(levels, between.diagonal()[:, None, None], estimates[0].edf)
    return bases, Solution(estimates, between, chosen.scale * mean_weight, len(trials), not untried)


@dataclass(frozen=True, eq=False)
class _Trial:
    coefficients: FloatArray
    covariance: FloatArray
    edf: FloatArray
    scale: float
    gcv: float


def _fit(
    terms: Sequence[Term], X: FloatArray, y: FloatArray, weights: FloatArray, factor: float
) -> _Trial:
    from pygam import LinearGAM

    stated = [_state(term, column, X, factor) for column, term in enumerate(terms)]
    # One step solves a linear model, so no second one is needed to confirm it.
    gam = LinearGAM(reduce(add, stated), fit_intercept=False, tol=inf, callbacks=[])
    # pyGAM solves for no more coefficients than it has rows. Repeating rows lifts that limit.
    units = {ALL: 1, GROUP: X[:, -2].max() + 1, SERIES: X[:, -1].max() + 1}
    copies = ceil(sum(width(term) * units[term.depth] for term in terms) / len(y))
    with np.errstate(divide="ignore", invalid="ignore"):  # in its statistics of an exact fit
        gam.fit(np.tile(X, (copies, 1)), np.tile(y, copies), np.tile(weights / copies, copies))

    # pyGAM's own covariance is not the Bayesian one, and its edf is not by coefficient.
    columns = gam.terms.build_columns(X)
    products = (columns.T @ sparse.diags(weights) @ columns).toarray()
    inverse = np.linalg.inv(products + gam.terms.build_penalties().toarray())
    edf = (inverse * products).sum(axis=1)
    squares = float(weights @ (y - columns @ gam.coef_) ** 2)
    scale = squares / max(len(y) - edf.sum(), 1e-6)
    gcv = squares / max(len(y) - _EDF_COST * edf.sum(), 1e-6) ** 2
    return _Trial(gam.coef_, scale * inverse, edf, scale, gcv)


def _state(term: Term, column: int, X: FloatArray, factor: float) -> Any:
    """`term` for pyGAM. The last two columns of `X` number the groups and the series."""
    from pygam import f, s, te
    from pygam.penalties import derivative

    ridge = factor * _RIDGE[term.depth] * (term.penalty != "none")
    roughness = factor * _ROUGHNESS[term.depth]
    units = f(X.shape[1] - 3 + max(term.depth, GROUP), lam=ridge)
    if term.build is constant:
        return units
    spline = partial(s, column, n_splines=width(term))
    if term.depth == ALL:
        return spline(penalties=["derivative", "l2"], lam=[roughness, ridge])
    order = 1 if term.depth == SERIES else 2
    return te(units, spline(penalties=partial(derivative, derivative=order), lam=roughness))


@dataclass(frozen=True, eq=False)
class _PSpline:
    """pyGAM's basis. A random smooth stays level beyond the data; the others are centred."""

    edges: FloatArray
    means: FloatArray
    random: bool

    @classmethod
    def build(cls, x: FloatArray, size: int, random: bool) -> "_PSpline":
        plain = cls(np.array([x.min(), x.max()]), np.zeros(size), random)
        return plain if random else cls(plain.edges, plain(x).mean(axis=0), random)

    def __call__(self, x: FloatArray) -> FloatArray:
        from pygam.utils import b_spline_basis

        flat = (np.clip(x, *self.edges) if self.random else x).ravel()
        size = len(self.means)
        columns = b_spline_basis(flat, self.edges, size, sparse=False, periodic=False)
        return columns.reshape(*x.shape, size) - self.means


def _spread(values: FloatArray, rows: Any, units: tuple[int, ...]) -> FloatArray:
    """`values` at the flat positions `rows` of an array of zeros whose leading axes are `units`."""
    full = np.zeros((int(np.prod(units)), *values.shape[1:]))
    full[rows] = values
    return full.reshape((*units, *values.shape[1:]))
