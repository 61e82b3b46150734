"""The Kalman filter: each year moves the estimate as far as its deaths are credible."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, exp_rates, ratio
from mortality_sklearn.numerics.credibility.dynamics import Dynamics

_BATCH = 32  # populations at a time: what stays in the processor's cache
_STARTING_YEARS = 5


@dataclass(frozen=True)
class Estimate:
    """What is known after one year. The first axis is the population."""

    state: FloatArray
    covariance: FloatArray
    age_effect: FloatArray
    age_variance: FloatArray
    cohort_effect: FloatArray
    cohort_variance: FloatArray

    def take(self, rows: IntArray | BoolArray) -> "Estimate":
        """That of some populations."""
        return Estimate(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True)
class Filtered:
    """The result of one pass over the years."""

    fitted: FloatArray  # log rates (population, year, age), each from the years up to its own
    levels: FloatArray  # likewise (population, year, knot)
    last: Estimate
    earlier: dict[int, Estimate]


def starting_level(
    deaths: FloatArray, exposure: FloatArray, model: Dynamics, fallback: FloatArray
) -> FloatArray:
    """The level (population, knot) of the first years that have data.

    It runs on straight where they have none, and `fallback` (population, age) settles the rest.
    """
    early = (np.cumsum(exposure.any(axis=2), axis=1) <= _STARTING_YEARS)[..., None]
    died, lived = (deaths * early).sum(axis=1), (exposure * early).sum(axis=1)
    log_rates = np.where(died > 0, np.log(ratio(died + 0.5, lived, 1.0)), fallback)
    weight = np.clip(died, 1e-3, 1e3)
    slopes = np.diff(np.eye(len(model.knots)), axis=0) / np.diff(model.knots)[:, None]
    bends = np.diff(slopes, axis=0)[model.knots[:-2] >= 30][:-1]
    basis = model.basis
    normal = basis.T @ (weight[..., None] * basis) + 1e3 * bends.T @ bends
    if len(bends):  # a sparse last group starts near the age before it
        normal += np.outer(slopes[-1], slopes[-1])
    return np.linalg.solve(normal, ((weight * log_rates) @ basis)[..., None])[..., 0]


def run_filter(
    deaths: FloatArray,
    exposure: FloatArray,
    model: Dynamics,
    level: FloatArray,
    improvement: FloatArray,
    origins: Collection[int] = (),
    kept: BoolArray | None = None,
) -> Filtered:
    """Filter counts (population, year, age), in which an exposure of 0 marks an unknown cell.

    `level` (population, knot) is where each population starts, and `improvement` (year, knot) is
    the long-term yearly fall after each year. The estimates at the years `origins` are kept for
    the populations marked in `kept`, so that one pass serves all windows of a backtest.
    """
    kept = np.ones(len(deaths), dtype=bool) if kept is None else kept
    batches = (slice(start, start + _BATCH) for start in range(0, len(deaths), _BATCH))
    parts = [
        _filter(deaths[b], exposure[b], model, level[b], improvement, origins, kept[b])
        for b in batches
    ]
    return Filtered(
        np.concatenate([part.fitted for part in parts]),
        np.concatenate([part.levels for part in parts]),
        _join([part.last for part in parts]),
        {year: _join([part.earlier[year] for part in parts]) for year in origins},
    )


def _join(parts: Sequence[Estimate]) -> Estimate:
    return Estimate(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def _filter(
    deaths: FloatArray,
    exposure: FloatArray,
    model: Dynamics,
    level: FloatArray,
    improvement: FloatArray,
    origins: Collection[int],
    kept: BoolArray,
) -> Filtered:
    n_populations, n_years, n_ages = deaths.shape
    basis, size = model.basis, len(model.knots)
    products = (basis[:, :, None] * basis[:, None]).reshape(n_ages, -1)
    identity = np.eye(size)

    state = np.hstack([level, np.zeros_like(level)])
    covariance = np.tile(model.first_state, (n_populations, 1, 1))
    age, cohort = np.zeros((2, n_populations, n_ages))
    age_variance, cohort_variance = age + model.first_age_effect, cohort + model.new_cohort
    fitted, levels = np.empty_like(deaths), np.empty((n_populations, n_years, size))
    earlier = {}
    for year in range(n_years):
        if year:
            for _ in range(model.step):
                state = state @ model.transition.T
                state[:, :size] -= improvement[year - 1]
                covariance = _advance(covariance, model)
            age = model.age_persistence * age
            age_variance = model.age_persistence**2 * age_variance + model.age_step
            cohort = model.older(cohort)
            cohort_variance = model.older(cohort_variance, 2) + model.cohort_step

        prior = state[:, :size] @ basis.T + age + cohort
        score, weight = evidence(deaths[:, year], exposure[:, year] * exp_rates(prior))
        # To the smooth part, the age and cohort effects are more noise.
        detail = age_variance + cohort_variance
        discount = 1 / (1 + weight * (detail + model.cell))
        score, weight = score * discount, weight * discount

        information = (weight @ products).reshape(-1, size, size)
        spread = covariance[:, :size, :size] + model.shock
        inverse = np.linalg.inv(identity + information @ spread)
        pull = inverse @ (score @ basis)[..., None]
        with_level = covariance[:, :, :size]
        state = state + (with_level @ pull)[..., 0]
        covariance -= with_level @ (inverse @ information) @ covariance[:, :size]

        smooth = (spread @ pull)[..., 0] @ basis.T
        left = score - weight * smooth
        fitted[:, year], levels[:, year] = prior + smooth + detail * left, state[:, :size]
        age, cohort = age + age_variance * left, cohort + cohort_variance * left
        age_variance = age_variance * (1 - age_variance * weight)
        cohort_variance = cohort_variance * (1 - cohort_variance * weight)
        estimate = Estimate(state, covariance, age, age_variance, cohort, cohort_variance)
        if year in origins:
            earlier[year] = estimate.take(kept)
    return Filtered(fitted, levels, estimate, earlier)


def _advance(covariance: FloatArray, model: Dynamics) -> FloatArray:
    """`F C F' + Q`, made symmetric again, since rounding errors would otherwise grow."""
    size = covariance.shape[-1]
    half = (covariance.reshape(-1, size) @ model.transition.T).reshape(covariance.shape)
    moved = (model.transition / 2) @ half
    moved += moved.swapaxes(1, 2).copy()
    moved += model.innovation
    return moved


def evidence(deaths: FloatArray, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The Poisson score, and a weight for which score / weight is about log(deaths / expected).

    The plain weight, the expected deaths, would overshoot after a large jump. This one tends to
    it for small counts, so zero deaths are ordinary evidence.
    """
    score = deaths - expected
    surprise = np.log1p(deaths) - np.log1p(expected)
    clear = np.abs(surprise) > 1e-6
    stretch = np.where(clear, score / (1 + expected) / np.where(clear, surprise, 1.0), 1.0)
    return score, expected * stretch
