"""Boosted Lee-Carter (Li, Li and Panagiotelis 2025) on rates of shape (population, year, age)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter.decomposition import Factors, decompose, surface
from mortality_sklearn.numerics.lee_carter.low_rank import leading_pair, successive_pairs
from mortality_sklearn.numerics.lee_carter.penalties import Penalties

_DIVERGED = 2.0  # growth of the squared residual over its lowest value
_STAGES_PER_SVD = 10  # what a full singular value decomposition costs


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

    def first_term(self, kt: FloatArray) -> FloatArray:
        """The first stage's part of the rates, at `kt` of shape (stage, population, year)."""
        return self.gamma[0] * exp_rates(surface(self.ax[0], self.bx[0], kt[0]))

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
        first, rest, done = self.first_term(kt), np.zeros(()), 1
        for count in counts:
            rest, done = rest + self.correction(kt, np.s_[done:count]), count
            yield first, rest


def boost(
    rates: FloatArray, penalties: Penalties, learning_rate: float, max_iter: int, tol: float
) -> Stages:
    """Fit stages until the loss, or with several populations its change, falls below `tol`."""
    factors = [decompose(np.log(rates))]
    fitted = exp_rates(surface(*factors[0]))
    gammas = [float(np.vdot(rates, fitted) / np.vdot(fitted, fitted))]
    pull, residual = penalties.gradient(fitted), rates - gammas[0] * fitted
    loss = np.vdot(residual, residual) + np.vdot(fitted, pull) / 2
    residual -= pull
    misfit = lowest = np.vdot(residual, residual)
    rounding = 1e-24 * np.vdot(rates, rates)
    # From here the residual is its mean over the years, `ax`, plus `residual`.
    n_years, ax = rates.shape[1], residual.mean(axis=1)
    residual -= ax[:, None]
    pairs: Iterator[tuple[FloatArray, FloatArray]] = map(leading_pair, repeat(residual))
    if not penalties.age and penalties.region is None and max_iter > _STAGES_PER_SVD:
        pairs = successive_pairs(residual, learning_rate)
    for stage, (kt, bx) in zip(range(1, max_iter), pairs, strict=False):
        factors.append((ax, bx, kt))
        size = n_years * np.vdot(ax, ax) + np.vdot(np.vecdot(bx, bx), np.vecdot(kt, kt))
        # The stage is a projection of the residual, so the best step along it is 1.
        gammas.append(learning_rate if size > 0 else 0.0)
        level_pull = penalties.gradient(ax)
        penalty = n_years * np.vdot(ax, level_pull) / 2
        ax = (1 - learning_rate) * ax - level_pull
        # The stage and its gradient stay in factors: a pass over all cells costs more than they do.
        for rows, over_years, over_ages in penalties.gradient_factors(bx, kt):
            penalty += np.vdot(over_years @ kt[rows, :, None], over_ages @ bx[rows, :, None]) / 2
            over_ages[:, 0] += learning_rate * bx[rows]
            residual[rows] -= np.matmul(over_years.swapaxes(1, 2), over_ages, out=pull[rows])
        previous, loss = loss, abs(misfit - learning_rate * (2 - learning_rate) * size + penalty)
        misfit = n_years * np.vdot(ax, ax) + np.vdot(residual, residual)
        if not misfit <= _DIVERGED * lowest + rounding:
            raise DivergenceError(stage + 1, _stack(factors[:stage], gammas[:stage]))
        if (loss if len(rates) == 1 else abs(loss - previous)) < tol:
            break
        lowest = min(lowest, misfit)
    return _stack(factors, gammas)


def _stack(factors: list[Factors], gammas: list[float]) -> Stages:
    ax, bx, kt = (np.array(part) for part in zip(*factors, strict=True))
    return Stages(ax, bx, kt, np.array(gammas))
