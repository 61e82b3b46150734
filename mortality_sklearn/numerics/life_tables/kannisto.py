"""Kannisto's law of old-age mortality: `logit mu(x) = level + slope * x`."""

import numpy as np
from scipy.special import expit, logit

from mortality_sklearn.numerics.arrays import FloatArray, ratio

# Slopes of national populations lie around this; only noisy schedules are drawn towards it.
_USUAL_SLOPE, _SLOPE_SPREAD = 0.11, 0.02
_SLOPE_RANGE = (0.0, 0.3)
_MAX_STEPS, _TOLERANCE = 50, 1e-9
_STEEPEST_TURN, _TURNS = 0.18, 4
_LAST_YEARS = 60
_FASTEST_GROWTH, _GROWTH_STEPS = 0.1, 6


def fit_kannisto(rates: FloatArray, weights: FloatArray, x: FloatArray) -> FloatArray:
    """`(level, slope)` of each schedule, shape (2, ...), by Poisson quasi-likelihood.

    `weights` are exposures on any scale. A schedule without deaths, or with fewer than two known
    rates, gets NaN.
    """
    known = ~np.isnan(rates) & (weights > 0)
    usable = (known.sum(axis=-1) >= 2) & (known & (rates > 0)).any(axis=-1)
    known, x = known[usable], np.broadcast_to(x, rates.shape)[usable]
    m, w = np.where(known, rates[usable], 0.0), np.where(known, weights[usable], 0.0)
    w /= w.sum(axis=-1, keepdims=True)
    level = logit(np.minimum((w * m).sum(axis=-1), 0.9)) - _USUAL_SLOPE * (w * x).sum(axis=-1)
    curve = np.stack([level, np.full_like(level, _USUAL_SLOPE)])
    curve = _maximise(curve, m, w, x, np.zeros_like(level))
    mu = hazard(curve, x)
    dispersion = (w * (m - mu) ** 2 / mu).sum(axis=-1) / np.maximum(known.sum(axis=-1) - 2, 1)
    result = np.full((2, *usable.shape), np.nan)
    result[:, usable] = _maximise(curve, m, w, x, dispersion / _SLOPE_SPREAD**2)
    return result


def hazard(curve: FloatArray, x: FloatArray) -> FloatArray:
    """The force of mortality at `x`, shape (..., n_ages)."""
    return expit(curve[0][..., None] + curve[1][..., None] * x)


def stationary_population(rates: FloatArray) -> FloatArray:
    """Person-years at each of the single ages of `rates`, for one who enters the first."""
    return np.exp(rates - np.cumsum(rates, axis=-1)) * ratio(-np.expm1(-rates), rates, 1.0)


def remaining_years(curve: FloatArray, x: float) -> FloatArray:
    """Life expectancy at `x` under the curve, shape (...)."""
    return stationary_population(hazard(curve, x + np.arange(0.5, _LAST_YEARS))).sum(axis=-1)


def cohort_growth(
    curve: FloatArray, n_below: int, below: FloatArray, deaths: FloatArray, exposure: FloatArray
) -> FloatArray:
    """By how much a year an open group's younger cohorts outnumber its older ones, shape (...).

    `below` is the exposure of the `n_below` years of age before the group, which starts at `x = 0`.
    They tell how many enter it. Those who enter and are not offset by `deaths` are its growth.
    """
    x = np.arange(0.5 - n_below, 0, dtype=np.float64)
    rates = hazard(curve, x)
    people = stationary_population(rates) * np.exp(rates.sum(axis=-1, keepdims=True))
    growth = np.zeros_like(below)
    for _ in range(_GROWTH_STEPS):
        entrants = below / (people * np.exp(-growth[..., None] * x)).sum(axis=-1)
        implied = np.nan_to_num(ratio(entrants - deaths, exposure))
        pull = np.nan_to_num(ratio(entrants * n_below / 2, exposure))  # minus d implied / d growth
        growth = np.clip(growth + (implied - growth) / (1 + pull), 0, _FASTEST_GROWTH)
    return growth


def steepen(curve: FloatArray, lowest: FloatArray, growth: FloatArray) -> FloatArray:
    """Turn each curve about `x = 0` until the rate of all ages from there is at least `lowest`."""
    too_flat = _years_per_death(curve, growth) * lowest > 1
    part, wanted, growth = curve[:, too_flat], 1 / lowest[too_flat], growth[too_flat]
    steepest = np.maximum(part[1], _STEEPEST_TURN)
    for _ in range(_TURNS):
        years = _years_per_death(part, growth)
        gradient = (years - _years_per_death(part + np.array([[0], [1e-6]]), growth)) / 1e-6
        part[1] = np.minimum(part[1] + ratio(years - wanted, gradient, 0.0), steepest)
    turned = curve.copy()
    turned[:, too_flat] = part
    return turned


def _years_per_death(curve: FloatArray, growth: FloatArray) -> FloatArray:
    """One over the open group's rate. Without growth, that is its life expectancy."""
    x = np.arange(0.5, _LAST_YEARS)
    rates = hazard(curve, x)
    people = stationary_population(rates) * np.exp(-growth[..., None] * x)
    return ratio(people.sum(axis=-1), (people * rates).sum(axis=-1), np.inf)


def _maximise(
    curve: FloatArray, m: FloatArray, w: FloatArray, x: FloatArray, penalty: FloatArray
) -> FloatArray:
    """Fisher scoring, with the slope penalised for its distance from the usual one."""
    for _ in range(_MAX_STEPS):
        mu = np.clip(hazard(curve, x), 1e-12, 1 - 1e-6)
        score, information = w * (m - mu) * (1 - mu), w * mu * (1 - mu) ** 2
        total = information.sum(axis=-1)
        centre = (information * x).sum(axis=-1) / total
        offset = x - centre[:, None]
        turn = (score * offset).sum(axis=-1) - penalty * (curve[1] - _USUAL_SLOPE)
        turn /= (information * offset**2).sum(axis=-1) + penalty
        turn = np.clip(curve[1] + turn, *_SLOPE_RANGE) - curve[1]
        step = np.stack([np.clip(score.sum(axis=-1) / total, -1, 1) - turn * centre, turn])
        curve = curve + step
        if np.abs(step).max(initial=0.0) < _TOLERANCE:
            break
    return curve
