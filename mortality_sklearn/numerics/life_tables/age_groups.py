"""Merging age groups. Group `i` takes the positions `starts[i]` up to `starts[i + 1]`."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.life_tables.schedules import EXTREME_AGE, HIGH_RATE, unreached

_NEGLIGIBLE_SHARE = 0.01


def merge_counts(counts: FloatArray, starts: IntArray) -> FloatArray:
    """Sums over the last axis. A group with a missing member is missing."""
    return np.add.reduceat(counts, starts, axis=-1)


def merge_deaths_and_exposure(
    deaths: FloatArray, exposure: FloatArray, ages: IntArray, widths: FloatArray, starts: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Both sums. A cell that nobody was in has no deaths, whether or not the source says so.

    An unknown cell at an extreme age is left out of both, where `merge_rates` would leave it out
    and it is not known to hold 1% of the group. Any other makes its group missing.
    """
    deaths = np.where((exposure == 0) & np.isnan(deaths), 0.0, deaths)
    exposure = np.where((deaths == 0) & np.isnan(exposure) & (ages >= EXTREME_AGE), 0.0, exposure)
    spare = np.isnan(deaths + exposure) & (ages >= EXTREME_AGE)
    if spare.any():
        people = np.nan_to_num(exposure)
        few = merge_counts(people * spare, starts) <= _NEGLIGIBLE_SHARE * merge_counts(
            people, starts
        )
        few &= ~np.isnan(merge_rates(ratio(deaths, exposure), ages, widths, starts))
        spare &= np.repeat(few, np.diff(starts, append=len(ages)), axis=-1)
        deaths, exposure = np.where(spare, 0.0, deaths), np.where(spare, 0.0, exposure)
    return merge_counts(deaths, starts), merge_counts(exposure, starts)


def merge_rates(
    rates: FloatArray, ages: IntArray, widths: FloatArray, starts: IntArray
) -> FloatArray:
    """Means over the last axis, weighted by the stationary population that the rates imply.

    `widths` is in years, and infinite for an open group. Missing rates get no weight if under 1%
    of the group reaches them, or if they end a schedule in which life is nearly over, so that
    nobody reached them. Any other makes its group missing.
    """
    missing = np.isnan(rates)
    known, tail = np.where(missing, 0.0, rates), unreached(rates)
    broken_off = (tail & (ages < EXTREME_AGE)).any(axis=-1, keepdims=True)
    tail &= ~broken_off | (known[..., ages > 0].max(axis=-1, initial=0, keepdims=True) >= HIGH_RATE)
    # An open group without deaths has no finite person-years: it counts as one year wide.
    span = np.where(np.isinf(widths) & (known == 0), 1.0, widths)
    hazard = known * span
    passed = np.zeros_like(hazard)
    np.cumsum(hazard[..., :-1], axis=-1, out=passed[..., 1:])
    sizes = np.diff(starts, append=rates.shape[-1])
    survivors = np.exp(np.repeat(passed[..., starts], sizes, axis=-1) - passed)
    lived = survivors * np.where(known > 0, ratio(-np.expm1(-hazard), known), span) * ~tail
    total = merge_counts(lived * ~missing, starts)
    merged = ratio(merge_counts(lived * known, starts), total)
    merged[merge_counts(lived * missing, starts) > _NEGLIGIBLE_SHARE * total] = np.nan
    return np.where(sizes == 1, rates[..., starts], merged)
