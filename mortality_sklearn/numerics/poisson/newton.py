"""Maximum likelihood by damped Newton steps in all parameters at once.

Updating one block of parameters at a time crawls along the ridge between period and cohort
trends. A joint step follows it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.poisson.derivatives import Derivatives
from mortality_sklearn.numerics.poisson.links import Link
from mortality_sklearn.numerics.poisson.structure import Parameters

# Relative to a unit diagonal. The least damping keeps what the data cannot identify where it is.
_DAMPINGS = np.append(1e-11, 10.0 ** np.arange(-8, 9))
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Solution:
    """Where the iterations ended.

    `n_parameters` counts those that the data identifies. With estimated age functions it depends
    on the estimates, and is left to `count_parameters`.
    """

    parameters: Parameters
    deviance: float
    n_parameters: int | None
    n_iter: int
    converged: bool


class _System:
    """Newton's equations, scaled to a unit diagonal and projected on the allowed steps."""

    def __init__(self, information: FloatArray, constraints: FloatArray) -> None:
        self.scale = ratio(np.ones(()), np.sqrt(information.diagonal()), 0.0)
        information *= self.scale
        information *= self.scale[:, None]
        rows = constraints * self.scale
        rows = ratio(rows, np.linalg.norm(rows, axis=1, keepdims=True), 0.0)
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        self.forbidden = q = directions[sizes > _RANK_TOLERANCE].T
        self.matrix = information.T  # symmetric, and now in LAPACK's order
        if q.size:
            # (I - QQ') H (I - QQ') + QQ' as one symmetric update of the lower triangle
            pull = information @ q
            pull -= q @ (q.T @ pull + np.eye(q.shape[1])) / 2
            self.matrix = blas.dsyr2k(-1.0, q, pull, 1.0, self.matrix, lower=1, overwrite_c=1)

    def solve(self, score: FloatArray, damping: float) -> FloatArray | None:
        """The step, or `None` if the likelihood is not concave here."""
        matrix = self.matrix.copy(order="F")
        np.fill_diagonal(matrix, matrix.diagonal() + damping)
        factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
        if failed:
            return None
        target = self.scale * score
        target -= self.forbidden @ (target @ self.forbidden)
        return self.scale * lapack.dpotrs(factor, target, lower=1)[0]

    def rank(self) -> int:
        """The number of allowed directions in which the likelihood is curved."""
        rank = lapack.dpstrf(self.matrix, tol=_RANK_TOLERANCE, lower=1)[2]
        return int(rank) - self.forbidden.shape[1]


def maximise(
    deaths: FloatArray,
    at_risk: FloatArray,
    link: Link,
    model: Derivatives,
    start: Parameters,
    max_iter: int,
    tol: float,
) -> Solution:
    """Iterate until a full step promises less than `tol` times the deviance plus the cells."""
    at, predictor, level = start, start.predictor(model.positions), 0
    n_iter, converged, stuck = 0, False, False
    while n_iter < max_iter and not converged and not stuck:
        n_iter += 1
        expected = at_risk * link.risk(predictor)
        excess, slopes = deaths - expected, model.slopes(at)
        variance = link.variance(expected, at_risk)
        score, constraints = model.score(slopes, excess), model.constraints(at, variance)
        negligible = tol * (link.deviances(deaths, expected, at_risk).sum() + deaths.size)

        system = _System(model.information(slopes, variance, excess), constraints)
        step = system.solve(score, _DAMPINGS[level])
        if step is None and model.products:  # Fisher's information is concave everywhere
            system = _System(model.information(slopes, variance), constraints)
            step = system.solve(score, _DAMPINGS[level])
        while True:
            if step is not None:
                promised = score @ step
                converged = level == 0 and promised < negligible
                trial = model.move(at, step)
                moved = trial.predictor(model.positions)
                gain = link.deviance_drop(deaths, expected, at_risk, moved - predictor)
                if gain > 0:
                    at, predictor = trial, moved
                if gain > 0 or promised < negligible:
                    if promised < negligible:
                        level = 0
                    elif gain > promised / 2:
                        level = max(level - 1, 0)
                    break
            if stuck := level == len(_DAMPINGS) - 1:
                break
            level += 1
            step = system.solve(score, _DAMPINGS[level])

    expected = at_risk * link.risk(predictor)
    deviance = link.deviances(deaths, expected, at_risk).sum()
    return Solution(
        at, deviance, None if model.products else system.rank(), n_iter, bool(converged)
    )


def count_parameters(model: Derivatives, at: Parameters, variance: FloatArray) -> int:
    """How many the data identifies at the estimates `at`."""
    information = model.information(model.slopes(at), variance)
    return _System(information, model.constraints(at, variance)).rank()
