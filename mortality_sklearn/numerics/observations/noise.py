"""The chance variation between an underlying rate and the rate that gets observed."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, mean_over_years, ratio
from mortality_sklearn.numerics.observations.gaps import interpolate

_RECENT_YEARS = 25
_DYING_OUT_FROM = 70
_MOST_DEATHS = 1e6  # implied for one cell: graduated rates are not rough at all

# Beyond this many expected deaths the noise is below a millionth, and the sampler may overflow.
_NOISELESS_DEATHS = 1e12


def latest_exposure(exposure: FloatArray) -> FloatArray:
    """Each series' last positive exposure, or NaN: (..., n_years, n_ages) to (..., 1, n_ages)."""
    known = exposure > 0
    last = exposure.shape[-2] - 1 - np.argmax(known[..., ::-1, :], axis=-2, keepdims=True)
    return np.take_along_axis(np.where(known, exposure, np.nan), last, axis=-2)


def poisson_rates(rates: FloatArray, exposure: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Poisson deaths over exposure. Cells whose exposure is NaN keep their rate."""
    expected = rates * exposure
    noisy = expected < _NOISELESS_DEATHS
    return np.where(noisy, rng.poisson(np.where(noisy, expected, 0.0)) / exposure, rates)


def implied_exposure(rates: FloatArray, ages: IntArray) -> FloatArray:
    """The exposure at which Poisson noise is as rough as the recent `rates`, (..., 1, n_ages).

    A yearly relative change has the variance `2 / deaths`. Its second difference over age drops
    what neighbouring ages share, and has six times that. The oldest rates are often graduated
    or extended, and then look precise, so from age 70 exposure must fall as people die.
    """
    with_data = np.flatnonzero(~np.isnan(rates).all(axis=(*range(rates.ndim - 2), -1)))
    recent = rates[..., with_data[-_RECENT_YEARS:], :]
    mean = mean_over_years(recent)
    changes = np.diff(ratio(recent, mean), axis=-2)
    variance = mean_over_years(changes**2) / 2
    if rates.shape[-1] > 2:
        rough = mean_over_years(np.diff(changes, n=2, axis=-1) ** 2) / 12
        rough = np.concatenate([rough[..., :1], rough, rough[..., -1:]], axis=-1)
        variance = np.fmin(variance, rough)
    log_exposure = -np.log(
        np.where(mean > 0, mean * np.maximum(variance, 1 / _MOST_DEATHS), np.nan)
    )
    log_exposure = np.nan_to_num(interpolate(log_exposure, -1), nan=np.log(_MOST_DEATHS))
    neighbours = np.clip(np.arange(len(ages))[:, None] + np.arange(-3, 4), 0, len(ages) - 1)
    log_exposure = np.median(log_exposure[..., neighbours], axis=-1)
    old = slice(np.searchsorted(ages, _DYING_OUT_FROM), None)
    hazard = np.minimum(np.nan_to_num(mean), 1) * np.diff(ages, append=ages[-1])
    lost = (np.cumsum(hazard, axis=-1) - hazard)[..., old]
    log_exposure[..., old] = np.minimum.accumulate(log_exposure[..., old] + lost, axis=-1) - lost
    return np.exp(log_exposure)
