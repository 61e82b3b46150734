"""The rule by which a model of log rates reads zeros and missing cells."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, ratio

RULE = (
    "a zero counts as half a death (at most the age's average rate), and a missing log rate is "
    "interpolated from neighbouring years, else from neighbouring ages"
)


def interpolate(values: FloatArray, axis: int) -> FloatArray:
    """Fill NaN linearly along `axis`, with the nearest value at the ends. Empty lines stay NaN."""
    filled = np.moveaxis(values, axis, -1).copy()
    gaps = np.isnan(filled)
    partial = gaps.any(axis=-1) & ~gaps.all(axis=-1)
    lines, known = filled[partial], ~gaps[partial]
    size = filled.shape[-1]
    position = np.arange(size)
    before = np.maximum.accumulate(np.where(known, position, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, position, size)[:, ::-1], axis=-1)[:, ::-1]
    before, after = np.where(before < 0, after, before), np.where(after == size, before, after)
    left, right = np.take_along_axis(lines, before, -1), np.take_along_axis(lines, after, -1)
    filled[partial] = left + (right - left) * (position - before) / np.maximum(after - before, 1)
    return np.ascontiguousarray(np.moveaxis(filled, -1, axis))


def smallest_positive(rates: FloatArray) -> FloatArray:
    """Each series' lowest rate above zero, or NaN: (..., n_years, n_ages) to (..., 1, n_ages)."""
    return np.fmin.reduce(np.where(rates > 0, rates, np.nan), axis=-2, keepdims=True)


def complete_rates(rates: FloatArray, exposure: FloatArray | None) -> FloatArray:
    """Positive rates in every cell by `RULE`, shape (..., n_years, n_ages).

    Without exposures, a series' smallest positive rate stands for one death.
    """
    positive = rates > 0
    if positive.all():
        return rates
    known = ~np.isnan(rates)
    if exposure is None:
        weight, one_death = known.astype(float), smallest_positive(rates)
    else:
        weight, one_death = np.where(known, exposure, 0.0), ratio(np.ones(()), exposure)
    average = ratio(
        np.nansum(rates * weight, axis=-2, keepdims=True), weight.sum(axis=-2, keepdims=True)
    )
    rates = np.where(rates == 0, np.minimum(one_death / 2, average), rates)
    positive = rates > 0
    log_rates = interpolate(interpolate(np.log(np.where(positive, rates, np.nan)), -2), -1)
    return np.where(positive, rates, np.exp(log_rates))
