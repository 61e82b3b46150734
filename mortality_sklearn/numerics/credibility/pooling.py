"""Aggregates of peers, and the improvement that a panel has shown."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.credibility.dynamics import Dynamics, long_term_shape
from mortality_sklearn.numerics.observations.gaps import interpolate

# A population weighs by this power of its size, so that the largest does not speak for all.
_SIZE_POWER = 0.56


def pool(
    deaths: FloatArray, exposure: FloatArray, complete_rates: FloatArray, groups: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposure (group, year, age), scaled to the precision of their weighted rate."""
    pooled = np.zeros((2, groups.max() + 1, *deaths.shape[1:]))
    for group in range(groups.max() + 1):
        rows = groups == group
        known = exposure[rows] > 0
        # A member's gap is filled, or the aggregate would jump whenever the member is missing.
        lived = np.nan_to_num(interpolate(np.where(known, exposure[rows], np.nan), axis=1))
        died = np.where(known, deaths[rows], complete_rates[rows] * lived)
        weight = np.maximum(lived.sum(axis=(1, 2)), 1e-300) ** (_SIZE_POWER - 1)
        total = np.tensordot(weight, lived, axes=1)
        scale = ratio(total, np.tensordot(weight**2, lived, axes=1), 0.0) * known.any(axis=0)
        pooled[:, group] = np.tensordot(weight, died, axes=1) * scale, total * scale
    return pooled[0], pooled[1]


def past_improvement(
    deaths: FloatArray, exposure: FloatArray, years: IntArray, ages: FloatArray, model: Dynamics
) -> FloatArray:
    """The yearly fall of log rates at the knots: one gentle curve over age for all populations.

    The last group may be open, and then lies off the curve: it keeps its own if it has the deaths.
    """
    known = exposure > 0
    time = np.where(known, years[:, None], 0.0)
    count = known.sum(axis=1, keepdims=True)
    time = known * (time - ratio(time.sum(axis=1, keepdims=True), count, 0.0))
    log_rates = np.log(ratio(deaths + 0.5, exposure, 1.0))
    # Sparse series say little, and beyond a hundred deaths a year Poisson noise no longer counts.
    typical = ratio(deaths.sum(axis=1, keepdims=True), count, 0.0)
    weight = (typical / (typical + 100)) ** 2
    fall, spread = ((weight * time * values).sum(axis=(0, 1)) for values in (-log_rates, time))

    def design(points: FloatArray, shape: FloatArray) -> FloatArray:
        # Past the ages that carry weight the curve must not swing away, so it stops at 95.
        return np.vander(np.minimum(points, 95) / 100, 3) * shape[:, None]

    terms = design(ages, np.append(long_term_shape(ages[:-1]), 0.0))
    normal = terms.T @ (spread[:, None] * terms) + np.diag([1e-4, 1e-4, 1e-9]) * spread.sum()
    curve = design(model.knots, model.long_term_shape) @ np.linalg.lstsq(normal, terms.T @ fall)[0]
    if spread[-1] > 0:
        curve[-1] += weight[..., -1].max() * (fall[-1] / spread[-1] - curve[-1])
    return curve
