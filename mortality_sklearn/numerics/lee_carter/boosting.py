"""Boosted Lee-Carter (Li, Li and Panagiotelis 2025) on rates of shape (population, year, age)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter.decomposition import (
    Factors,
    as_product,
    decompose,
    surface,
)
from mortality_sklearn.numerics.lee_carter.penalties import Penalties, age_laplacian

# Innovations sum to zero over the history, so long blocks of them would vary too little.
_LONGEST_BLOCK = 10
_DIVERGED = 2.0  # growth of the squared residual over its lowest value


class DivergenceError(ArithmeticError):
    """The residual grows from stage to stage."""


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

    def correction(self, kt: FloatArray) -> FloatArray:
        """The sum of all terms but the first, at `kt` of shape (stage, ..., population, year)."""
        gamma = self.gamma[1:, None, None]
        loadings = (gamma * self.bx[1:]).swapaxes(0, 1)
        return (gamma * self.ax[1:]).sum(axis=0)[:, None] + np.moveaxis(kt[1:], 0, -1) @ loadings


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
        fitted, pull = _fit_and_pull(factors[-1], stage, penalties, work)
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
            raise DivergenceError(stage + 1)
        if stage and (loss if len(rates) == 1 else abs(loss - previous)) < tol:
            break
        previous, lowest = loss, min(lowest, float(misfit))
    ax, bx, kt = (np.array(part) for part in zip(*factors, strict=True))
    return Stages(ax, bx, kt, np.array(gammas))


def _fit_and_pull(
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


def stage_residuals(
    rates: FloatArray, stages: Stages, penalties: Penalties, rows: slice
) -> FloatArray:
    """What each stage left of its own target, (stage, year, population in `rows`, age).

    They are replayed from the factors: keeping them would take a copy of the panel per stage.
    """
    halo, local = penalties.around(rows, len(rates))
    own = np.searchsorted(halo, np.arange(len(rates))[rows])
    near, target = stages.take(halo), rates[rows]
    residuals, work = [], np.empty((2, len(halo), *rates.shape[1:]))
    for stage, gamma in enumerate(stages.gamma):
        factors = near.ax[stage], near.bx[stage], near.kt[stage]
        fitted, pull = _fit_and_pull(factors, stage, local, work)
        residuals.append(target - fitted[own] if stage else np.log(target / fitted[own]))
        target = target - gamma * fitted[own] - pull[own]
    return np.stack([residual.swapaxes(0, 1) for residual in residuals])


def draw_blocks(
    n_changes: int, n_stages: int, n_paths: int, horizon: int, rng: np.random.Generator
) -> IntArray:
    """For each stage and path, chained blocks of consecutive past changes: (stage, path, step)."""
    length = max(1, min(horizon, n_changes // 2, _LONGEST_BLOCK))
    starts = rng.integers(n_changes - length + 1, size=(n_stages, n_paths, -(-horizon // length)))
    return (starts[..., None] + np.arange(length)).reshape(n_stages, n_paths, -1)[..., :horizon]


def bootstrap(
    stages: Stages, blocks: IntArray, residuals: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Paths of the first stage's term, and of the sum of the others: (path, population, step, age).

    Each stage's `kt` takes the innovations of its blocks, and its values take their `residuals`.
    """
    n_stages, n_paths, horizon = blocks.shape
    future = stages.future_index(horizon)
    kt = np.empty((n_stages, n_paths, *future.shape[1:]))
    for stage in range(n_stages):
        shocks = random_walk.innovations(stages.kt[stage])[:, blocks[stage]]
        kt[stage] = future[stage] + shocks.cumsum(axis=-1).swapaxes(0, 1)
    first, rest = surface(stages.ax[0], stages.bx[0], kt[0]), stages.correction(kt)
    if residuals is not None:
        years = blocks + 1  # change i leads to year i + 1
        first += residuals[0][years[0]].swapaxes(1, 2)
        rest += _gather(residuals[1:], years[1:], stages.gamma[1:]).swapaxes(1, 2)
    return stages.gamma[0] * exp_rates(first), rest


def _gather(residuals: FloatArray, years: IntArray, weights: FloatArray) -> FloatArray:
    """`sum(weights[s] * residuals[s][years[s]] for s in stages)`, as one sparse product."""
    n_stages, n_years, n_populations, n_ages = residuals.shape
    n_rows = years.shape[1] * years.shape[2]
    columns = years.reshape(n_stages, n_rows).T + n_years * np.arange(n_stages)
    picks = sparse.csr_array(
        (np.tile(weights, n_rows), columns.ravel(), n_stages * np.arange(n_rows + 1)),
        shape=(n_rows, n_stages * n_years),
    )
    total = picks @ residuals.reshape(-1, n_populations * n_ages)
    return total.reshape(*years.shape[1:], n_populations, n_ages)
