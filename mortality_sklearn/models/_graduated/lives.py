"""Deaths and exposures in the unit in which the deaths are Poisson counts."""

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.base._evidence import evidence_of
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.observations.dispersion import evident_dispersion
from mortality_sklearn.panel import Cube

DISPERSION = checks.number(0, above=True) | checks.choice("auto")


def as_lives(data: Cube, setting: float | str) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Deaths and exposure, 0 where unknown or set aside, and the dispersion divided out of them.

    The exposures that a rate panel implies are in that unit already.
    """
    deaths, exposure = data.with_counts.without_years(data.replaced_years).counts()
    dispersion = np.ones(len(deaths))
    if data.exposure is not None and isinstance(setting, str):
        dispersion = evident_dispersion(evidence_of(data) * exposure, exposure)
    elif data.exposure is not None:
        dispersion *= float(setting)
    if data.layout.closed:  # its last rate is a convention
        deaths[..., -1] = exposure[..., -1] = 0
    if (empty := ~deaths.any(axis=(1, 2))).any():
        name = data.layout.describe(int(empty.argmax()))
        raise ValueError(f"Outside the years that were set aside, there are no deaths for {name}.")
    return deaths / dispersion[:, None, None], exposure / dispersion[:, None, None], dispersion
