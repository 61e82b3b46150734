"""What a Poisson model, called `name`, tells its user about the data and the fit."""

import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from mortality_sklearn.cube import Cube
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.poisson.plausibility import runs_away

OLD_AGES_START = 40
TOP_UP = "ages, years and cohorts with too few deaths (min_deaths) lean on a smooth surface"


def of_young_ages(name: str, data: Cube, consequence: str) -> None:
    """For a model of old ages."""
    if data.ages[0] < OLD_AGES_START:
        warnings.warn(
            f"{name} is meant for old ages, where log rates are nearly linear in age, but X "
            f"starts at age {data.ages[0]}, so {consequence}. Use select(X, ages=(55, 89)), or a "
            "model for all ages such as PoissonLeeCarter.",
            DataWarning,
            stacklevel=4,
        )


def of_pseudo_deaths(name: str, data: Cube, added: pd.Series) -> None:
    """Unless the warning about gaps has said so."""
    if added.any() and (data.rates > 0).all():
        warnings.warn(
            f"{name}: for {data.layout.describe(np.flatnonzero(added)[0])}, {TOP_UP}. summary() "
            "counts the pseudo-deaths that this adds.",
            DataWarning,
            stacklevel=4,
        )


def of_no_convergence(name: str, data: Cube, failed: list[int], fits: str) -> None:
    """`failed` has the population of each of the `fits` that did not converge."""
    if failed:
        warnings.warn(
            f"{name} did not converge in {len(failed)} of {fits}, the first for "
            f"{data.layout.describe(failed[0])}. Raise max_iter, merge sparse ages with "
            "AgeGrouper, or choose a simpler model.",
            ConvergenceWarning,
            stacklevel=4,
        )


def of_runaway(name: str, data: Cube, log_rates: FloatArray) -> None:
    """`log_rates` are those of the last training year and of the forecast."""
    ahead, changes = data.step * np.arange(log_rates.shape[1]), log_rates - log_rates[:, :1]
    if (cells := runs_away(changes, ahead[:, None])).any():
        place = Cube(data.layout, data.years[-1] + ahead, changes).locate(cells)
        warnings.warn(
            f"{name} forecasts an implausible change of rates, first for {place}: "
            f"{exp_rates(changes[cells])[0]:.2g} times the rate of {data.years[-1]}. Fit more "
            "years or fewer ages, or choose a simpler model.",
            DataWarning,
            stacklevel=5,
        )
