"""Boosted Lee-Carter (Li, Li and Panagiotelis 2025) on rates of shape (population, year, age)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter.decomposition import (
    Factors,
    as_product,
    decompose,
    surface,
)
from mortality_sklearn.numerics.lee_carter.penalties import Penalties, age_laplacian

_DIVERGED = 2.0  # growth of the squared residual over its lowest value


class DivergenceError(ArithmeticError):
    """The residual grows from stage to stage. `stages` are those before it did."""

    def __init__(self, stage: int, stages: "Stages") -> None:
        super().__init__(stage)
        self.stages = stages


@dataclass(frozen=True)
class Stages:
    """The factors of every stage, on a first axis. Stage 0 models log rates; the rest are raw."""

    ax: FloatArray
    bx: FloatArray
    kt: FloatArray
    gamma: FloatArray

    def take(self, populations: slice | IntArray) -> "Stages":
        """The stages of some populations."""
        ax, bx, kt = (part[:, populations] for part in (self.ax, self.bx, self.kt))
        return Stages(ax, bx, kt, self.gamma)

    def future_index(self, horizon: int) -> FloatArray:
        """Each `kt` continued at its drift, (stage, population, step)."""
        flat = random_walk.extrapolate(self.kt.reshape(-1, self.kt.shape[-1]), horizon)
        return flat.reshape(*self.kt.shape[:2], horizon)

    def terms(self, kt: FloatArray) -> Iterator[FloatArray]:
        """Each stage's part of the rates, at the index `kt` (stage, population, year)."""
        for stage, gamma in enumerate(self.gamma):
            values = surface(self.ax[stage], self.bx[stage], kt[stage])
            yield gamma * (values if stage else exp_rates(values))

    def correction(self, kt: FloatArray, stages: slice = np.s_[1:]) -> FloatArray:
        """The sum of all terms but the first, at `kt` of shape (stage, ..., population, year)."""
        gamma = self.gamma[stages, None, None]
        loadings = (gamma * self.bx[stages]).swapaxes(0, 1)
        level = (gamma * self.ax[stages]).sum(axis=0)[:, None]
        return level + np.moveaxis(kt[stages], 0, -1) @ loadings

    def partial_sums(
        self, kt: FloatArray, counts: IntArray
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The first term and its `correction`, with each of the rising `counts` of stages."""
        first, rest, done = next(self.terms(kt)), np.zeros(()), 1
        for count in counts:
            rest, done = rest + self.correction(kt, np.s_[done:count]), count
            yield first, rest


def boost(
    rates: FloatArray, penalties: Penalties, learning_rate: float, max_iter: int, tol: float
) -> Stages:
    """Fit stages until the loss, or with several populations its change, falls below `tol`."""
    residual, work = rates.copy(), np.empty((2, *rates.shape))
    factors, gammas = [], []
    previous, lowest = np.inf, np.inf
    rounding = 1e-24 * np.vdot(rates, rates)
    for stage in range(max_iter):
        factors.append(decompose(residual if stage else np.log(rates)))
        fitted, pull = fit_and_pull(factors[-1], stage, penalties, work)
        size, overlap = np.vdot(fitted, fitted), np.vdot(residual, fitted)
        gamma = (learning_rate if stage else 1.0) * overlap / size if size > 0 else 0.0
        gammas.append(gamma)

        loss = np.vdot(fitted, pull) / 2
        fitted *= gamma
        residual -= fitted
        loss += np.vdot(residual, residual)
        residual -= pull
        misfit = np.vdot(residual, residual)
        if not misfit <= _DIVERGED * lowest + rounding:
            sound = max(stage, 1)
            raise DivergenceError(stage + 1, _stack(factors[:sound], gammas[:sound]))
        if stage and (loss if len(rates) == 1 else abs(loss - previous)) < tol:
            break
        previous, lowest = loss, min(lowest, float(misfit))
    return _stack(factors, gammas)


def _stack(factors: list[Factors], gammas: list[float]) -> Stages:
    ax, bx, kt = (np.array(part) for part in zip(*factors, strict=True))
    return Stages(ax, bx, kt, np.array(gammas))


def fit_and_pull(
    factors: Factors, stage: int, penalties: Penalties, out: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A stage's fitted values `F`, and the gradient of its penalties, `2 lambda W F`.

    They are written to `out[0]` and `out[1]`: fresh arrays of this size cost more than their sums.
    """
    over_years, over_ages = as_product(*factors)
    fitted, pull = out
    np.matmul(over_years, over_ages, out=fitted)
    if stage:  # F is linear in ax and bx, so W need only touch those
        np.matmul(over_years, 2 * penalties.age * age_laplacian(over_ages), out=pull)
    else:
        fitted[:] = exp_rates(fitted)
        pull[:] = 2 * penalties.age * age_laplacian(fitted)
    flat = out.reshape(2, len(fitted), -1)
    for rows, block in penalties.region_gradient:
        flat[1, rows] += block @ flat[0]
    return fitted, pull
