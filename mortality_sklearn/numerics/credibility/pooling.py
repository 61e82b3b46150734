"""Aggregates of peers, and the improvement that a panel has shown."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.credibility.dynamics import (
    Dynamics,
    Settings,
    long_term_shape,
    mid_ages,
)
from mortality_sklearn.numerics.observations.gaps import interpolate

# Chosen by hand.
_NOISELESS_DEATHS = 100
_FEWEST_YEARS = 10


def pool(
    deaths: FloatArray,
    exposure: FloatArray,
    complete_rates: FloatArray,
    groups: IntArray,
    size_power: float,
) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposure (group, year, age), scaled to the precision of their weighted rate.

    A population weighs by a power of its size, so that the largest does not speak for all.
    """
    pooled = np.zeros((2, groups.max() + 1, *deaths.shape[1:]))
    for group in range(groups.max() + 1):
        rows = groups == group
        known = exposure[rows] > 0
        # A member's gap is filled, or the aggregate would jump whenever the member is missing.
        lived = np.nan_to_num(interpolate(np.where(known, exposure[rows], np.nan), axis=1))
        died = np.where(known, deaths[rows], complete_rates[rows] * lived)
        weight = np.maximum(lived.sum(axis=(1, 2)), 1e-300) ** (size_power - 1)
        total = np.tensordot(weight, lived, axes=1)
        scale = ratio(total, np.tensordot(weight**2, lived, axes=1), 0.0) * known.any(axis=0)
        pooled[:, group] = np.tensordot(weight, died, axes=1) * scale, total * scale
    return pooled[0], pooled[1]


def past_improvement(
    deaths: FloatArray, exposure: FloatArray, settings: Settings, model: Dynamics
) -> FloatArray:
    """The yearly fall of log rates up to each year, (year, knot): one gentle curve for all.

    The first ten years with data all get that of the tenth. The last group may be open, and then
    lies off the curve: it keeps its own fall if it has the deaths.
    """
    known = exposure > 0
    time = known * settings.step * np.arange(deaths.shape[1])[:, None]
    log_rates = np.log(ratio(deaths + 0.5, exposure, 1.0))
    count, times = known.cumsum(axis=1), time.cumsum(axis=1)
    middle = ratio(times, count, 0.0)
    # Sparse series say little, and with many deaths Poisson noise no longer counts.
    typical = ratio(deaths.cumsum(axis=1), count, 0.0)
    weight = (typical / (typical + _NOISELESS_DEATHS)) ** 2
    fall = middle * log_rates.cumsum(axis=1) - (time * log_rates).cumsum(axis=1)
    spread = (time**2).cumsum(axis=1) - middle * times
    fall, spread = (weight * fall).sum(axis=0), (weight * spread).sum(axis=0)

    def design(points: FloatArray, shape: FloatArray) -> FloatArray:
        # Past the ages that carry weight the curve must not swing away, so it stops at 95.
        return np.vander(np.minimum(points, 95) / 100, 3) * shape[:, None]

    ages = mid_ages(settings.ages)
    terms = design(ages, np.append(long_term_shape(ages[:-1], settings.constants), 0.0))
    ridge = np.diag([1e-4, 1e-4, 1e-9]) * spread.sum(axis=1)[:, None, None]
    normal = terms.T @ (spread[..., None] * terms) + ridge
    coefficients = (np.linalg.pinv(normal) @ (fall @ terms)[..., None])[..., 0]
    curve = coefficients @ design(model.knots, model.long_term_shape).T
    trust = weight[..., -1].max(axis=0) * (spread[:, -1] > 0)
    curve[:, -1] += trust * (ratio(fall[:, -1], spread[:, -1], 0.0) - curve[:, -1])
    with_data = np.flatnonzero(known.any(axis=(0, 2)))
    first = with_data[: max(_FEWEST_YEARS // settings.step, 3)].max(initial=0)
    curve[:first] = curve[first]
    return curve
