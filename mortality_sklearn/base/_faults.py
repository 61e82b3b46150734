"""Telling the user of faults in a model's training data, and in its forecast."""

import warnings

import numpy as np

from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.observations import gaps
from mortality_sklearn.panel import Cube

_MATERIAL_SHARE = 0.02


def report_faults(data: Cube, model: str, rule: str) -> None:
    """Count zeros and missing cells in one warning, which ends with the model's `rule`."""
    younger = data.rates[..., data.ages < 80]
    if (younger > 1).sum() > (younger > 0).sum() / 10:
        _warn(
            f"{model}: death rates below age 80 reach {np.nanmax(younger):,.4g}. Rates must be per "
            "person, not per 1,000 or 100,000, and exposures in persons, not thousands."
        )
    positive = data.rates > 0
    if positive.all():
        return
    empty = ~positive.any(axis=(1, 2))
    if empty.any():
        raise ValueError(
            f"There are no deaths at any age or year for "
            f"{data.layout.describe(int(empty.argmax()))}. Leave it out with select."
        )
    _warn(
        f"{model}: of {positive.size:,} cells, {(data.rates == 0).sum():,} have zero deaths and "
        f"{np.isnan(data.rates).sum():,} are missing or without exposure (the first: "
        f"{data.locate(~positive)}); {rule}.{_harm(data) if rule == gaps.RULE else ''}"
    )


def report_runaway(data: Cube, model: str, forecast: FloatArray) -> None:
    """Point out rates that move from the first forecast step as no mortality does.

    That is by a factor of 5, and on top of it 1% a year upwards or 8% a year downwards.
    """
    ahead = data.step * np.arange(forecast.shape[1])
    change = ratio(forecast, forecast[:, :1])
    highest, lowest = 5 * np.exp(0.01 * ahead[:, None]), np.exp(-0.08 * ahead[:, None]) / 5
    cells = (change > highest) | ((change < lowest) & (change > 0))
    if cells.any():
        years = data.years[-1] + data.step + ahead
        _warn(
            f"{model} forecasts an implausible change of rates, first for "
            f"{Cube(data.layout, years, change).locate(cells)}: {change[cells][0]:.2g} times the "
            f"rate of {years[0]}. Merge sparse ages, fit more years, or choose another model."
        )


def _harm(data: Cube) -> str:
    """Where filling the gaps is no small matter."""
    deaths, exposure = data.with_counts.counts()
    added = (data.complete_rates * exposure).sum(axis=(1, 2)) / deaths.sum(axis=(1, 2)) - 1
    ragged = np.isnan(data.rates[:, [0, -1]]).min(axis=2).max(axis=1)
    harm = ""
    if added.max() > _MATERIAL_SHARE:
        harm += (
            f" That adds {added.max():.0%} to the deaths of "
            f"{data.layout.describe(int(added.argmax()))}, so its rates come out too high: group "
            "ages, or use AutoMortality or PoissonLeeCarter."
        )
    if ragged.any():
        harm += (
            f" The first or last years of {data.layout.describe(int(ragged.argmax()))} are empty "
            "and follow its trend, so its intervals come out too narrow: fit it on its own years."
        )
    return harm


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
