"""Which cells of a panel are evidence, and how much one death in them counts for."""

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray
from mortality_sklearn.numerics.observations.dispersion import dispersion_of
from mortality_sklearn.numerics.observations.noise import latest_exposure
from mortality_sklearn.panel import Cube

DISPERSION = checks.number(0, above=True) | checks.choice("auto")


def unobserved_years(data: Cube) -> BoolArray:
    """The rows that a step replaced or filled as a whole: better unknown than taken for data."""
    if data.source is None:
        return np.zeros(len(data.years), dtype=bool)
    unobserved = data.replaced_years | np.isnan(data.evidence).all(axis=(0, 2))
    # If that would leave a population without deaths, the years were smoothed, not set aside.
    return unobserved & (data.rates[:, ~unobserved] > 0).any(axis=(1, 2)).all()


def tested_rates(data: Cube) -> FloatArray:
    """The rates that a backtest may score: as observed, and NaN in years that were set aside."""
    if data.source is None:
        return data.rates
    aside = unobserved_years(data) | np.isnan(data.rates).all(axis=(0, 2))
    return np.where(aside[:, None], np.nan, data.evidence)


def find_dispersion(data: Cube, setting: float | str) -> FloatArray:
    """Each population's, from the observed cells. The exposures that rates imply need none."""
    if data.exposure is None:
        if setting not in ("auto", 1):
            raise InputError(
                f"A dispersion of {setting:g} needs deaths and exposures, but X holds only rates, "
                "whose noise is found from their roughness. Pass ",
                Remedy("dispersion", "auto"),
                ".",
            )
        return np.ones(len(data.rates))
    return dispersion_of(setting, tested_rates(data) * data.exposure, data.exposure)


def future_exposure(data: Cube, dispersion: FloatArray) -> FloatArray:
    """The last known exposure (population, 1, age), in the unit that makes deaths Poisson."""
    return latest_exposure(np.asarray(data.with_counts.exposure)) / dispersion[:, None, None]
