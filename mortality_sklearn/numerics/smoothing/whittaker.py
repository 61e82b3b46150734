"""Poisson Whittaker smoothing over age, of all years and populations in one banded system.

Two other penalised Poisson smoothers remain apart. `graduation` links the years of one population
and chooses its own smoothing. It could fit these curves too, but takes twice as long, and its ridge
moves those with few deaths. `age_curve` is a P-spline that must rise at old ages.
"""

import numpy as np
from scipy.linalg import solveh_banded

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.smoothing.graduation import differences

_PRIOR_DEATHS = 0.01  # in each cell at its filled-in rate, so that a year without deaths has a fit
_STEP_DEATHS = 10  # what the usual step up to the last group weighs against a year's own deaths
_MAX_ITER, _TOLERANCE = 100, 1e-5
_BATCH = 16  # populations at a time


def smooth_log_rates(
    rates: FloatArray,
    exposure: FloatArray,
    filled: FloatArray,
    ages: IntArray,
    smoothness: float,
) -> tuple[FloatArray, bool]:
    """Smooth log rates (population, year, age), and whether they converged.

    They minimise the Poisson deviance plus `smoothness` times the integral of the squared second
    derivative in the square root of age. `filled` has a positive rate in every cell. Age 0 lies
    off the curve, and keeps that rate. So does the last group, as far as its deaths support it.
    """
    curves = np.log(filled)
    inner = np.s_[..., int(ages[0] == 0) : -1]
    centres = np.sqrt((ages[:-1] + ages[1:]) / 2)[int(ages[0] == 0) :]
    if smoothness == 0 or len(centres) < 3:
        return curves, True
    bands, converged = smoothness * _penalty_bands(centres), True
    for start in range(0, len(rates), _BATCH):
        rows = slice(start, start + _BATCH)
        deaths, size = _counts(rates[rows], exposure[rows], filled[rows])
        curves[rows][inner], done = _newton(curves[rows][inner], deaths[inner], size[inner], bands)
        curves[rows, :, -1] = _last_group(curves[rows, :, -2], deaths[..., -1], size[..., -1])
        converged &= done
    return curves, converged


def _last_group(below: FloatArray, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
    """Log rates (population, year), drawn to the usual multiple of the rate of the group below."""
    expected = exposure * np.exp(below)
    totals = [part.sum(axis=1, keepdims=True) + _STEP_DEATHS for part in (deaths, expected)]
    usual = totals[0] / totals[1]
    return below + np.log((deaths + _STEP_DEATHS) / (expected + _STEP_DEATHS / usual))


def _counts(
    rates: FloatArray, exposure: FloatArray, filled: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Deaths and exposure. A missing cell has its filled-in rate, and its series' usual weight."""
    known = ~np.isnan(rates)
    deaths = np.where(known, rates * exposure, 0.0)
    usual = ratio(deaths.sum(axis=1, keepdims=True), known.sum(axis=1, keepdims=True), 0.0)
    added = np.where(known, 0.0, usual) + _PRIOR_DEATHS
    return deaths + added, np.where(known, exposure, 0.0) + added / filled


def _penalty_bands(x: FloatArray) -> FloatArray:
    """The diagonal and the two bands below it, of the penalty on a curve known at `x`."""
    bends = differences(x, 2) * np.sqrt((x[2:] - x[:-2]) / 2)[:, None]
    return np.array([np.pad(np.diagonal(bends.T @ bends, k), (0, k)) for k in range(3)])


def _newton(
    curves: FloatArray, deaths: FloatArray, exposure: FloatArray, bands: FloatArray
) -> tuple[FloatArray, bool]:
    # The bands end in zeros, so curves laid end to end do not touch each other.
    penalty = np.tile(bands, curves.size // bands.shape[1])
    for _ in range(_MAX_ITER):
        expected = exposure * np.exp(curves)
        system = penalty.copy()
        system[0] += expected.ravel()
        working = (expected * (curves - 1) + deaths).ravel()
        step = solveh_banded(system, working, lower=True).reshape(curves.shape) - curves
        longest = np.abs(step).max(axis=-1, keepdims=True)
        curves = curves + step / np.maximum(longest / 2, 1)
        if longest.max() < _TOLERANCE:
            return curves, True
    return curves, False
