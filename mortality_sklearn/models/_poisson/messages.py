"""What a Poisson model, called `name`, tells its user about the data and the fit."""

import warnings

import numpy as np
import pandas as pd

from mortality_sklearn.base._faults import MERGING, NotConverged
from mortality_sklearn.exceptions import DataWarning, Remedy
from mortality_sklearn.panel import Cube

OLD_AGES_START = 40
TOP_UP = "ages, years and cohorts with too few deaths (min_deaths) lean on a smooth surface"


def of_young_ages(name: str, data: Cube, consequence: str) -> None:
    """For a model of old ages."""
    if data.ages[0] < OLD_AGES_START:
        warnings.warn(
            DataWarning(
                f"{name} is meant for old ages, where log rates are nearly linear in age, but X "
                f"starts at age {data.ages[0]}, so {consequence}. Use ",
                Remedy("ages", (55, 89), "select"),
                ", or a model for all ages such as PoissonLeeCarter.",
            ),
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
            NotConverged(
                f"{name} did not converge in {len(failed)} of {fits}, the first for "
                f"{data.layout.describe(failed[0])}. Raise max_iter, merge sparse ages with ",
                MERGING,
                ", or choose a simpler model.",
            ),
            stacklevel=4,
        )
