"""Carrying a filtered estimate forward, as a central forecast and as random departures from it."""

from collections.abc import Callable

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.credibility.dynamics import (
    COHORT_PERSISTENCE,
    Dynamics,
    age_cohorts,
    symmetric_root,
)
from mortality_sklearn.numerics.credibility.filtering import Estimate

_OWN_TREND_PERSISTENCE = 0.959  # of the difference between the sexes' trends
_AGE_EFFECT_PERSISTENCE = 0.95


def project(
    estimate: Estimate,
    model: Dynamics,
    improvement: FloatArray,
    families: IntArray,
    step: int,
    horizon: int,
) -> FloatArray:
    """Log rates 0 ... `horizon` steps ahead, (population, step, age).

    The trends within one of `families`, the sexes of a place, grow alike.
    """
    level, trend = np.hsplit(estimate.state, 2)
    age, cohort = estimate.age_effect, estimate.cohort_effect
    size = len(model.knots)
    members = np.bincount(families)[:, None]
    log_rates = np.empty((len(level), horizon + 1, len(model.basis)))
    for ahead in range(horizon + 1):
        log_rates[:, ahead] = level @ model.basis.T + age + cohort
        for _ in range(step):
            level = model.level_persistence * level + trend - improvement
            trend = trend @ model.transition[size:, size:].T
            totals = np.zeros((len(members), size))
            np.add.at(totals, families, trend)
            shared = (totals / members)[families]
            trend = shared + _OWN_TREND_PERSISTENCE * (trend - shared)
        age = age * _AGE_EFFECT_PERSISTENCE**step
        cohort = age_cohorts(cohort, model, COHORT_PERSISTENCE**step)
    return log_rates


def departures(
    estimate: Estimate,
    population: int,
    model: Dynamics,
    step: int,
    horizon: int,
    normal: Callable[[int], FloatArray],
) -> FloatArray:
    """One population's paths of log rates less the central forecast, (path, step, age).

    `normal(n)` draws standard normal numbers of shape (n_paths, n).
    """
    size, n_ages = len(model.knots), len(model.basis)
    innovation, shock = model.roots
    state = normal(2 * size) @ symmetric_root(estimate.covariance[population])
    detail = normal(n_ages)
    long_term = normal(1) * model.long_term_doubt
    smooth = np.empty((len(state), horizon, size))
    for ahead in range(horizon):
        for _ in range(step):
            state = state @ model.transition.T + normal(2 * size) @ innovation
            state[:, :size] += long_term
        smooth[:, ahead] = state[:, :size] + normal(size) @ shock
    steps = np.arange(1, horizon + 1)[:, None]
    growth = model.age_step + model.cohort_step * (model.new_cohort > 0)
    spread = np.sqrt(estimate.detail_variance[population] + steps * growth + model.cell)
    paths = (smooth.reshape(-1, size) @ model.basis.T).reshape(-1, horizon, n_ages)
    paths += detail[:, None] * spread
    return paths
