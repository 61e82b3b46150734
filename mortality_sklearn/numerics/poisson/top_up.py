"""Pseudo-deaths for the ages, years and cohorts that have too few real ones.

The likelihood of an age without deaths has no maximum, and with a handful its trend is noise.
Making up the shortfall at the rates of a smooth surface is a conjugate prior that vanishes
altogether wherever the data suffices.
"""

import numpy as np
from scipy.linalg import solveh_banded

from mortality_sklearn.numerics.arrays import FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.poisson.grid import at_cells, by_knot
from mortality_sklearn.numerics.poisson.structure import Structure

# An estimated age function multiplies an index that is extrapolated, and its error with it.
_FREE_FUNCTION_FACTOR = 5

# Prior standard deviations of the smooth surface.
_LEVEL_PER_AGE = 0.12
_TREND_PER_ROOT_AGE = 0.002
_TREND = 0.05


def pseudo_deaths(
    deaths: FloatArray, structure: Structure, positions: FloatArray, min_deaths: float
) -> FloatArray:
    """What brings each parameter's cells to `min_deaths`, spread evenly over those cells."""
    added = np.zeros_like(deaths)
    if structure.free.any() or structure.free_cohort:  # a trend needs deaths early and late
        added += _shortfall(deaths.T, _FREE_FUNCTION_FACTOR * min_deaths, n_bands=2).T
    elif structure.static_age:
        added += _shortfall(deaths.T, min_deaths, n_bands=1).T
    # Several period indexes set the young and the old apart, so both need deaths.
    added += _shortfall(deaths + added, min_deaths, n_bands=min(2, len(structure.bx)))
    if structure.b0x is not None:
        shortfall = np.maximum(min_deaths - by_knot(deaths + added, positions), 0)
        n_cells = by_knot(np.ones_like(deaths), positions)
        added += at_cells(ratio(shortfall, n_cells, 0.0), positions)
    return added


def _shortfall(deaths: FloatArray, needed: float, n_bands: int) -> FloatArray:
    """What each of `n_bands` equal parts of each row lacks of `needed` deaths, by cell."""
    bands = np.array_split(deaths, min(n_bands, deaths.shape[1]), axis=1)
    sizes = [band.shape[1] for band in bands]
    lacking = np.column_stack([np.maximum(needed - band.sum(axis=1), 0) for band in bands])
    return np.repeat(lacking / sizes, sizes, axis=1)


def smooth_rates(
    deaths: FloatArray, exposure: FloatArray, years: FloatArray, ages: FloatArray
) -> FloatArray:
    """Rates with a level and a log-linear trend at each age, both random walks over age.

    Ages without data thereby continue the nearest that have some.
    """
    time = (years - years.mean())[:, None]
    gaps = np.diff(ages)
    level_steps = _LEVEL_PER_AGE * gaps + np.diff(np.log(ages + 0.1))  # wide in infancy
    # Level and trend alternate in one vector, so the equations have two bands off the diagonal.
    ties = np.column_stack([level_steps**-2, 1 / (_TREND_PER_ROOT_AGE**2 * gaps)]).ravel()
    prior = np.zeros((3, 2 * len(ages)))
    prior[0] = np.pad(ties, (0, 2)) + np.pad(ties, (2, 0))
    prior[0, 1::2] += _TREND**-2 / len(ages)
    prior[2, :-2] = -ties

    overall = deaths.sum() / exposure.sum()
    values = np.zeros(2 * len(ages))
    values[::2] = np.log((deaths.sum(axis=0) + 0.5) / (exposure.sum(axis=0) + 0.5 / overall))
    for _ in range(100):
        log_rates = values[::2] + time * values[1::2]
        expected = exposure * exp_rates(log_rates)
        working = expected * log_rates + deaths - expected
        bands = prior.copy()
        bands[0] += np.column_stack([expected.sum(axis=0), (expected * time**2).sum(0)]).ravel()
        bands[1, ::2] = (expected * time).sum(axis=0)
        target = np.column_stack([working.sum(axis=0), (working * time).sum(axis=0)]).ravel()
        step = solveh_banded(bands[: len(values)], target, lower=True) - values
        largest = np.abs(step[::2] + time * step[1::2]).max()
        values += step / max(largest / 2, 1)
        if largest < 1e-6:
            break
    return exp_rates(values[::2] + time * values[1::2])
