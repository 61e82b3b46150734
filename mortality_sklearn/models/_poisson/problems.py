"""From a panel to what the engine fits: the precision of its deaths, and the years that count."""

import numpy as np

from mortality_sklearn.base._evidence import evidence_of
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.observations.dispersion import dispersion_of
from mortality_sklearn.numerics.poisson.fit import LEAST_YEARS
from mortality_sklearn.panel import Cube


def observed_deaths(data: Cube, weights: FloatArray) -> FloatArray:
    """The deaths before any step smoothed them; NaN in cells that were filled or have no weight."""
    return np.where(weights > 0, evidence_of(data) * data.counts()[1], np.nan)


def dispersions(setting: float | str, data: Cube, observed: FloatArray) -> FloatArray:
    """One for each population. With a single age, noise cannot be told from the period index."""
    if setting == "auto" and len(data.ages) == 1:
        return np.ones(len(observed))
    return dispersion_of(setting, observed, data.counts()[1])


def looking_back(known: BoolArray, first: float, option: str, name: str) -> IntArray:
    """The places of `known` from `first` on, which `option` set for the population `name`."""
    places = np.flatnonzero(known)
    recent = places[places >= first]
    if len(recent) < min(LEAST_YEARS, len(places)):
        raise ValueError(
            f"{option} leaves {len(recent)} values of the index of {name} to learn from, but "
            f"{LEAST_YEARS} are needed. Raise it, or leave it out."
        )
    return recent
