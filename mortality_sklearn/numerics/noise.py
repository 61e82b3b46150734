"""The chance variation between an underlying rate and the rate that gets observed."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray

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
