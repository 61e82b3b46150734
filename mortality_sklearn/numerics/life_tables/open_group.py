"""Telling from the rates whether the last age group is open-ended, or a cut.

An open group holds all older ages, so its rate jumps above the trend of the groups before it.
"""

import numpy as np
from scipy.special import expit, logit

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio

_TREND_YEARS = 12
_FLATTEST = 0.04  # slope of the logit below which the ages show no senescence to extrapolate
_SHARE_OF_JUMP = 0.35
_STANDARD_ERRORS = 2.5
_MATERIAL_YEARS = 0.02
_NOISY_AGE, _MATERIAL_YEARS_IF_NOISY = 95, 0.2
_EARLY_YEARS = 15
_YOUNG, _OLDEST_DEATH = 60, 130
_MAX_POPULATIONS = 200


def years_overstated(rates: FloatArray, ages: IntArray) -> float:
    """By how much an apparent cut inflates life expectancy, in years; 0 if there is no sign of one.

    `rates` has shape (population, year, age). A cut applies to a whole panel, so this is the
    median over populations, each judged by its mean schedule over the years.
    """
    if len(rates) > _MAX_POPULATIONS:
        rates = rates[np.linspace(0, len(rates) - 1, _MAX_POPULATIONS).astype(np.int64)]
    mean = _mean_schedule(rates)
    usable = mean[:, -1] > 0
    mean, early = mean[usable], _mean_schedule(rates[usable, :_EARLY_YEARS])
    if not len(mean) or not np.ptp(mean, axis=-1).any():
        return 0.0
    alive = np.exp(-mean[:, :-1] @ np.diff(ages))
    if ages[-1] < _YOUNG:
        return max(float(np.median(alive * (ages[-1] + 1 / mean[:, -1] - _OLDEST_DEATH))), 0.0)
    # A long forecast can wear the jump down, but its early years still show it.
    early_too = _excess_years(np.where(early[:, -1:] > 0, early, mean), ages) > 0
    excess = float(np.median(alive * _excess_years(mean, ages) * early_too))
    material = _MATERIAL_YEARS if ages[-1] < _NOISY_AGE else _MATERIAL_YEARS_IF_NOISY
    return excess if excess > material else 0.0


def runs_away(rates: FloatArray, ages: IntArray) -> BoolArray:
    """The schedules (...) whose open rate has collapsed, and keeps enough people alive to matter.

    Extrapolating the noise of an open group with few deaths does that to forecasts and paths.
    """
    last = rates[..., -1]
    beyond = ages[-1] + ratio(np.ones(()), last) - _OLDEST_DEATH
    suspect = (beyond > 0) & (ages[-1] >= _YOUNG)
    part = rates[suspect]
    alive = np.exp(-np.nansum(part[:, :-1] * np.diff(ages), axis=-1))
    fallen = part[:, -1] < np.nanmax(part, axis=-1) / 2
    found = np.zeros_like(suspect)
    found[suspect] = fallen & (alive * beyond[suspect] > _MATERIAL_YEARS_IF_NOISY)
    return found


def _mean_schedule(rates: FloatArray) -> FloatArray:
    """The mean over the years that have every rate, shape (population, age)."""
    known = np.isfinite(rates).all(axis=-1, keepdims=True)
    return ratio(np.where(known, rates, 0.0).sum(axis=1), known.sum(axis=1))


def _excess_years(rates: FloatArray, ages: IntArray) -> FloatArray:
    """For each schedule that lacks the jump, the last group's life expectancy less the trend's."""
    widths = np.diff(ages)
    n = max(int((ages[:-1] >= ages[-1] - _TREND_YEARS).sum()), 3)
    if n > len(widths):
        return np.zeros(len(rates))
    x = (ages[:-1] + widths / 2 - ages[-1])[-n:]
    y = logit(np.clip(rates[:, -n - 1 : -1], 1e-6, 0.99))
    slope, level = np.polyfit(x, y.T, 1)
    scatter = np.sqrt(((y - level[:, None] - slope[:, None] * x) ** 2).sum(axis=1) / (n - 2))

    hazard = expit(level[:, None] + slope[:, None] * (np.arange(80) + 0.5))
    expectancy = np.exp(hazard / 2 - np.cumsum(hazard, axis=1)).sum(axis=1)
    if_cut = np.log(expit(level + slope * widths[-1] / 2))
    jump = -np.log(expectancy) - if_cut
    seen = np.log(rates[:, -1]) - if_cut
    lacking = (seen < _SHARE_OF_JUMP * jump) & (jump - seen > _STANDARD_ERRORS * scatter)
    return np.where(lacking & (slope > _FLATTEST), 1 / rates[:, -1] - expectancy, 0.0)
