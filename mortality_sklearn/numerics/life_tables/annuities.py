"""Present values of life annuities of 1 a year."""

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.life_tables.life_table import survivors


def present_value(
    qx: FloatArray,
    maturities: FloatArray,
    spot_rates: FloatArray,
    instalments: FloatArray,
    deferral: int,
    for_life: bool,
) -> FloatArray:
    """The value, shape (...), of payments in the years of `qx`, shape (..., n_years).

    `instalments` are the times of equal payments within a year, from 0 to 1; deaths are spread
    evenly over it. If `for_life`, the last year's `qx` and spot rate hold for ever after, and a
    sum that has no limit is infinite.
    """
    years = np.arange(qx.shape[-1])[:, None]
    times = years + instalments
    paid = (years >= deferral) / len(instalments)
    discounted = paid * (1 + np.interp(times, maturities, spot_rates)) ** -times
    by_year = survivors(qx) * (discounted.sum(axis=1) - qx * (discounted @ instalments))
    if for_life:
        shrinkage = 1 - (1 - qx[..., -1]) / (1 + spot_rates[-1])
        with np.errstate(divide="ignore", invalid="ignore"):
            by_year[..., -1] = np.where(shrinkage <= 0, np.inf, by_year[..., -1] / shrinkage)
    return by_year.sum(axis=-1)
