"""Turning a population's pattern of improvement to a benchmark's, as the gap between them closes.

Gaps have shape (..., target, year, feature). The first feature is the gap in life expectancy.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

Summary = Callable[[FloatArray], FloatArray]
"""Maps log rates (target, path, age) to what gaps compare, (target, path, feature)."""


class Trend(NamedTuple):
    """Log rates `start + bx * k`, where `k` moves from 0 by `drift` a step, for each population."""

    start: FloatArray
    bx: FloatArray
    drift: FloatArray

    def take(self, rows: slice | IntArray) -> "Trend":
        """Some of the populations."""
        return Trend(self.start[rows], self.bx[rows], self.drift[rows])

    def project(self, horizon: int) -> FloatArray:
        """Log rates, shape (population, step, age)."""
        index = self.drift[:, None] * np.arange(1, horizon + 1)
        return self.start[:, None] + index[..., None] * self.bx[:, None]


def recent_drift(index: FloatArray, discount: float) -> FloatArray:
    """Mean change of (population, year), each step counting `discount` times the next."""
    changes = np.diff(index, axis=1)
    return np.average(changes, axis=1, weights=discount ** np.arange(changes.shape[1])[::-1])


class Rotation(NamedTuple):
    """Log rates (path, target, step, age), weights (path, target, step), and gaps."""

    log_rates: FloatArray
    weights: FloatArray
    gaps: FloatArray


def rotate(
    own: Trend,
    benchmark: Trend,
    errors: tuple[FloatArray, FloatArray],
    recent_gaps: FloatArray,
    next_weight: Callable[[FloatArray], FloatArray],
    summaries: tuple[Summary, Summary],
    fade: float | None = None,
) -> Rotation:
    """The closed loop: gaps give a weight, the weight gives rates, and the rates the next gap.

    Parameters
    ----------
    own, benchmark : Trend
        One of each for every target.
    errors : two arrays of shape (path, target, step, age)
        Added to the log rates of the targets and of their benchmarks.
    recent_gaps : ndarray of shape (target, window, feature)
    next_weight : callable
        From gaps (path, target, window, feature) to weights (path, target).
    summaries : two callables
        For the targets and for their benchmarks.
    fade : float, optional
        If given, each step's improvement is a mix of the two trends', and the target's own share
        is multiplied by `fade` once more in each step. By default `bx` and the drift are mixed
        apart, as published, and each new `bx` applies to all the steps so far.
    """
    n_paths, n_targets, horizon, _ = errors[0].shape
    window, n_features = recent_gaps.shape[1:]
    gaps = np.empty((n_paths, n_targets, window + horizon, n_features))
    gaps[:, :, :window] = recent_gaps
    log_rates, weights = errors[0].copy(), np.empty((n_paths, n_targets, horizon))
    ahead = benchmark.project(horizon)
    k, turned = np.zeros((2, n_paths, n_targets))
    change, leading_change = (trend.bx * trend.drift[:, None] for trend in (own, benchmark))
    for t in range(horizon):
        w = next_weight(gaps[:, :, t : t + window])
        if fade is None:
            k += (1 - w) * own.drift + w * benchmark.drift
            moved = (own.bx + w[..., None] * (benchmark.bx - own.bx)) * k[..., None]
        else:
            w = 1 - (1 - w) * fade**t
            turned += w
            moved = (t + 1) * change + turned[..., None] * (leading_change - change)
        weights[:, :, t] = w
        log_rates[:, :, t] += own.start + moved
        behind = summaries[0](log_rates[:, :, t].swapaxes(0, 1))
        leading = summaries[1]((ahead[:, t] + errors[1][:, :, t]).swapaxes(0, 1))
        gaps[:, :, window + t] = (leading - behind).swapaxes(0, 1)
    return Rotation(log_rates, weights, gaps[:, :, window:])
