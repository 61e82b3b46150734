"""The rule by which a model of log rates reads zeros and missing cells."""

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, ratio

RULE = (
    "a zero counts as half a death (at most the age's average rate), and a missing log rate is "
    "interpolated from neighbouring years, else from neighbouring ages"
)
_SLOPE_AGES = 10
_MOST_CONTINUED = 5.0  # on the log scale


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
    log_rates = interpolate(np.log(np.where(positive, rates, np.nan)), -2)
    log_rates = _continue_years(_continue_ages(log_rates), known.max(axis=-1))
    return np.where(positive, rates, np.exp(log_rates))


def _continue_ages(log_rates: FloatArray) -> FloatArray:
    """Fill ages that have no rate at all. Above the oldest that has, rates rise on, up to 1."""
    seen = ~np.isnan(log_rates[..., :1, :])
    filled = interpolate(log_rates, -1)
    position = np.arange(seen.shape[-1])
    last = np.where(seen, position, 0).max(axis=-1, keepdims=True)
    earlier = np.maximum(last - _SLOPE_AGES, 0)
    mean = filled.mean(axis=-2, keepdims=True)
    rise = np.take_along_axis(mean, last, -1) - np.take_along_axis(mean, earlier, -1)
    added = np.maximum(ratio(rise, last - earlier, 0.0), 0) * np.maximum(position - last, 0)
    return filled + np.minimum(added, np.maximum(-filled, 0))


def _continue_years(log_rates: FloatArray, has_data: BoolArray) -> FloatArray:
    """Before a population's first year and after its last, go on at each series' drift.

    A flat fill would read as years without improvement. Rates stop at 1, or the highest known.
    """
    position = np.arange(has_data.shape[-1])[:, None]
    first = has_data.argmax(axis=-1)[..., None, None]
    last = position[-1] - has_data[..., ::-1].argmax(axis=-1)[..., None, None]
    drift = ratio(log_rates[..., -1:, :] - log_rates[..., :1, :], last - first, 0.0)
    continued = log_rates + drift * (position - np.clip(position, first, last))
    highest = log_rates.max(axis=(-2, -1), keepdims=True)
    return np.clip(continued, log_rates - _MOST_CONTINUED, np.maximum(highest, 0))
