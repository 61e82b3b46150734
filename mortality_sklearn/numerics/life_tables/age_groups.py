"""Merging age groups. Group `i` takes the positions `starts[i]` up to `starts[i + 1]`."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

_NEGLIGIBLE_SHARE = 0.01


def merge_counts(counts: FloatArray, starts: IntArray) -> FloatArray:
    """Sums over the last axis. A group with a missing member is missing."""
    return np.add.reduceat(counts, starts, axis=-1)


def merge_rates(rates: FloatArray, widths: FloatArray, starts: IntArray) -> FloatArray:
    """Means over the last axis, weighted by the stationary population that the rates imply.

    `widths` is in years, and infinite for an open group. Missing rates above the oldest known
    age are ages that nobody reached, and get no weight, nor do those that under 1% of the group
    reaches. Any other makes its group missing.
    """
    missing = np.isnan(rates)
    unreached = np.logical_and.accumulate(missing[..., ::-1], axis=-1)[..., ::-1]
    known = np.where(missing, 0.0, rates)
    # An open group without deaths has no finite person-years: it counts as one year wide.
    span = np.where(np.isinf(widths) & (known == 0), 1.0, widths)
    hazard = known * span
    passed = np.zeros_like(hazard)
    np.cumsum(hazard[..., :-1], axis=-1, out=passed[..., 1:])
    sizes = np.diff(starts, append=rates.shape[-1])
    survivors = np.exp(np.repeat(passed[..., starts], sizes, axis=-1) - passed)
    lived = survivors * np.where(known > 0, ratio(-np.expm1(-hazard), known), span) * ~unreached
    total = merge_counts(lived * ~missing, starts)
    merged = ratio(merge_counts(lived * known, starts), total)
    merged[merge_counts(lived * missing, starts) > _NEGLIGIBLE_SHARE * total] = np.nan
    return np.where(sizes == 1, rates[..., starts], merged)
