"""The checks that every model passes: of the years that it starts from, and of its forecast."""

from collections.abc import Callable, Sequence

import numpy as np

from mortality_sklearn._warnings import is_called_by, warn
from mortality_sklearn.exceptions import PreparationWarning, Remedy
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, ratio
from mortality_sklearn.numerics.observations import shocks
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._years import years_after

# All chosen by hand. `python -m benchmarks.false_alarms` counts how often they are passed.
_RUNAWAY, _FASTEST_RISE, _FASTEST_FALL = 5.0, 0.01, 0.08  # a factor, and on top of it each year
_PENSION_AGE = 65
_LARGEST_LOSS = 1.0  # years of life expectancy, beyond what the training years would suggest
_LAST_GROUP = 30  # the most years that are counted in an open group, which may start young
_MATERIAL_YEARS = 0.25  # of life expectancy


def is_in_search() -> bool:
    """Whether scikit-learn is only trying a model out. The one that it refits is checked."""
    return is_called_by("sklearn.model_selection._validation")


def report_low_years(data: Cube, ignored: Sequence[int] = ()) -> None:
    """Point out a year that seems to hold only a part of its deaths."""
    if data.step > 1:
        return
    gaps = _beyond_chance(data, shocks.deficits)
    gaps[:, np.isin(data.years, ignored)] = 0
    if gaps.any():
        population, row = np.unravel_index(gaps.argmax(), gaps.shape)
        years = data.years[gaps.any(axis=0)].tolist()
        n_others = gaps.any(axis=1).sum() - 1
        others = f", and far below for {n_others:,} more" if n_others else ""
        warn(
            f"The death rates of {data.years[row]} are {-np.expm1(-gaps.max()):.0%} below those of "
            f"the years around it, at young and old ages, for "
            f"{data.layout.describe(int(population))}{others}. Such a year usually lacks a part of "
            "its deaths, and it distorts trends and intervals. ",
            Remedy("shock_years", years, "prepare"),
            " sets it aside.",
        )


def report_final_shock(data: Cube, model: str) -> None:
    """Point out training years that end in a shock, which `model` will take for lasting."""
    if data.span > 1 or len(data.years) == 1 or data.record.set_aside[:, -1].any():
        return
    last, pandemic = int(data.years[-1]), shocks.PANDEMIC_YEARS
    if last in pandemic:
        warn(
            f"The data ends in {last}, and {model} carries any excess of the pandemic forward. ",
            Remedy("shock_years", (pandemic[0], pandemic[-1]), "prepare"),
            " treats it as temporary.",
            category=PreparationWarning,
        )
        return
    length, excess = _beyond_chance(data, shocks.final_shocks)
    if length.any():
        worst = int(excess.argmax())
        warn(
            f"The data ends in a shock: in {last}, mortality is {np.expm1(excess[worst]):.0%} "
            f"above its earlier course for {data.layout.describe(worst)}, and {model} carries that "
            "forward. If it will pass, set it aside with ",
            Remedy("shock_years", data.years[-int(length[worst]) :].tolist(), "prepare"),
            ".",
        )


def _beyond_chance(data: Cube, find: Callable[[FloatArray, FloatArray], FloatArray]) -> FloatArray:
    """`find(deaths, exposure)`. Only if that finds something is the dispersion worth its cost."""
    deaths, exposure = data.with_counts.without_set_aside().counts()
    if not (found := find(deaths, exposure)).any():
        return found
    unit = data.dispersion()[:, None, None]
    return find(deaths / unit, exposure / unit)


def report_forecast(
    data: Cube, model: str, forecast: FloatArray, floored: BoolArray | None
) -> None:
    """Point out what is implausible in the rates (population, step, age) that follow `data`."""
    future = Cube(data.layout, years_after(data, forecast.shape[1]), forecast)
    _report_runaway(future, model)
    _report_lost_years(data, future, model)
    if floored is not None and floored.any():
        _report_floor(future, floored, model)


def _report_runaway(future: Cube, model: str) -> None:
    ahead = (future.years - future.years[0])[:, None]
    change = ratio(future.rates, future.rates[:, :1])
    highest = _RUNAWAY * np.exp(_FASTEST_RISE * ahead)
    lowest = np.exp(-_FASTEST_FALL * ahead) / _RUNAWAY
    if (cells := (change > highest) | ((change < lowest) & (change > 0))).any():
        warn(
            f"{model} forecasts an implausible change of rates, first for {future.locate(cells)}: "
            f"{change[cells][0]:.2g} times the rate of {future.years[0]}. Merge sparse ages, fit "
            "more years, or choose another model."
        )


def _report_lost_years(data: Cube, future: Cube, model: str) -> None:
    """Life expectancy that falls, though it did not in the training years."""
    layout, ahead = data.layout, future.years[-1] - future.years[0]
    for start in sorted(
        {0, min(int(np.searchsorted(data.ages, _PENSION_AGE)), len(data.ages) - 1)}
    ):
        first, last = _expectancy(future.rates[:, [0, -1]], layout, start).T
        if not (first - last > _LARGEST_LOSS).any():
            continue
        n = max(len(data.years) // 3, 1)
        thirds = np.stack(
            [data.complete_rates[:, rows].mean(axis=1) for rows in (np.s_[:n], np.s_[-n:])], 1
        )
        early, late = _expectancy(thirds, layout, start).T
        continued = np.maximum(early - late, 0) * ahead / (data.step * max(len(data.years) - n, 1))
        if (beyond := first - last - 2 * continued).max() > _LARGEST_LOSS:
            worst = int(beyond.argmax())
            warn(
                f"{model} forecasts that life expectancy at {data.ages[start]} falls from "
                f"{first[worst]:.1f} years in {future.years[0]} to {last[worst]:.1f} in "
                f"{future.years[-1]} for {layout.describe(worst)}, unlike its course in "
                "the training years. A drifting cohort index does that, and so do ages whose rates "
                "have been rising. AutoMortality lets such trends fade."
            )
            return


def _report_floor(future: Cube, floored: BoolArray, model: str) -> None:
    """Rates that are set by a floor, where halving the floor would move life expectancy."""
    rows = np.flatnonzero(floored.any(axis=(1, 2)))
    rates, layout = future.rates[rows], future.layout
    lower = _expectancy(np.where(floored[rows], rates / 2, rates), layout, 0)
    effect = lower - _expectancy(rates, layout, 0)
    if (matters := (effect > _MATERIAL_YEARS).any(axis=0)).any():
        worst, safe = int(effect[:, -1].argmax()), int(matters.argmax())
        warn(
            f"{model}: in {future.years[-1]}, {floored[rows[worst], -1].mean():.0%} of the ages of "
            f"{layout.describe(int(rows[worst]))} sit on the floor, and half of it would add "
            f"{effect[worst, -1]:.1f} years to life expectancy. The floor does not matter up to "
            f"{future.years[safe] - future.step}, a horizon of {safe * future.step} years. Keep to "
            "that, or use AutoMortality for a longer one."
        )


def _expectancy(rates: FloatArray, layout: Layout, start: int) -> FloatArray:
    """Rough life expectancy from the group at `start`: (..., age) to (...). It never fails."""
    rates, widths = (
        np.maximum(rates[..., start:], 1e-10),
        np.minimum(layout.widths[start:], _LAST_GROUP),
    )
    hazard = rates * widths
    dying = -np.expm1(-hazard)
    alive = np.cumprod(np.concatenate([np.ones_like(dying[..., :1]), 1 - dying[..., :-1]], -1), -1)
    return (alive * dying / rates).sum(axis=-1)
