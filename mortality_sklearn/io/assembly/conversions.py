"""Turning populations into exposures, and ages reached in the year into ages at death."""

from dataclasses import replace

import numpy as np

from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.io.tables.grid import Grid
from mortality_sklearn.io.tables.labels import OPEN, UNSTATED, period_length

DAYS = {"january": "1 January", "july": "1 July", "december": "31 December"}
_OFFSETS = {"january": 0.0, "july": 0.5, "december": 1.0, None: 0.5}


def counted_on(grid: Grid) -> str | None:
    """When in its year a population was counted, if anything says."""
    return grid.origin.options.counted_on or grid.table.facts.counted_on


def mid_year_population(grid: Grid, year_end: Grid | None) -> Grid:
    """The mean of the populations at the start and end of each year, as exposure.

    `year_end` has closing populations that are given apart, each under the next year.
    """
    if "population" not in grid.measures:
        return grid
    date, at = counted_on(grid), grid.measures.index("population")
    if date == "july":
        grid.origin.say("the population is that of mid-year already, and was not averaged.")
        return grid
    shift = -1 if date == "december" else 1
    other = np.full(grid.values.shape[1:], np.nan)
    has_other = np.isin(grid.years + shift, grid.years)
    other[:, has_other] = grid.values[at][:, np.isin(grid.years - shift, grid.years)]
    if year_end is not None:
        changed = np.isin(grid.years, year_end.years - 1)
        other[:, changed] = year_end.values[0][:, np.isin(year_end.years - 1, grid.years)]
        has_other |= changed
    if not has_other.any() or (np.diff(grid.years) != 1).any():
        raise grid.origin.error(
            Remedy("mid_year", True), " needs the population of consecutive years."
        )
    values = grid.values.copy()
    values[at] = (values[at] + other) / 2
    grid = replace(grid, values=values).take(2, has_other)
    grid.origin.say(
        "the exposure is the mean of the population on "
        + (
            f"31 December of each year and of the one before, so it starts in {grid.years[0]}."
            if date == "december"
            else f"1 January of each year and of the next, so it ends in {grid.years[-1]}."
        ),
        *[
            " Nothing gives its date: pass ",
            Remedy("counted_on", "december"),
            " if it is the year's end.",
        ]
        * (date is None),
    )
    return _as_exposure(grid)


def _as_exposure(grid: Grid) -> Grid:
    """Mark a population as one that no longer belongs to a day."""
    origin = replace(grid.origin, options=replace(grid.origin.options, counted_on=None))
    return replace(grid, table=replace(grid.table, origin=origin).knowing(counted_on="july"))


def with_person_years(grids: list[Grid]) -> list[Grid]:
    """Beside deaths that are summed over periods, populations as the person-years of each."""
    summed = [grid for grid in grids if "deaths" in grid.measures and grid.period > 1]
    if not summed:
        return grids
    periods = np.unique(np.vstack([grid.periods for grid in summed]), axis=0)
    for grid in grids:
        if "population" in grid.measures and grid.period > 1:
            grid.origin.say(
                f"the population was taken as the person-years of all {grid.period} years, like "
                f"the deaths. If it is that of one year, the rates are {grid.period} times too "
                "high: give it apart, under its own years."
            )
    return [
        _person_years(grid, periods)
        if grid.measures == ["population"] and grid.period == 1
        else grid
        for grid in grids
    ]


def _person_years(grid: Grid, periods: np.ndarray) -> Grid:
    """The population changes evenly between counts, and stays as it is beyond them."""
    date = counted_on(grid)
    times, kept, sums, n_open = grid.years + _OFFSETS[date], [], [], 0
    for first, last in periods:
        length = period_length(first, last)
        # The UN's 2010-2015 runs from July to July.
        start = first + 0.5 * (length == last - first and date in ("july", None))
        if not ((times >= start) & (times < start + length)).any():
            continue
        n_open += times[0] > start + 0.5 or times[-1] < start + length - 0.5
        middles = start + 0.5 + np.arange(length)
        weights = np.array([np.interp(middles, times, one).sum() for one in np.eye(len(times))])
        used = weights > 0
        sums.append(np.einsum("mpya,y->mpa", grid.values[:, :, used], weights[used]))
        kept.append((first, last))
    if not kept:
        return grid
    grid.origin.say(
        "the deaths are summed over periods, so the exposure is the person-years of each, from the "
        "population of its years."
        + f" For {n_open} of them the counts cover only part of the period."
        * bool(n_open)
    )
    values = np.stack(sums, axis=2)
    present = np.broadcast_to(grid.present.any(axis=2, keepdims=True), values.shape)
    return _as_exposure(replace(grid, periods=np.array(kept), values=values, present=present))


def by_age_at_death(grid: Grid) -> Grid:
    """Of those who reach an age in the year that they die, about half die before that birthday."""
    asked = grid.origin.options.age_reached
    if asked is None and grid.table.facts.age_reached:
        grid.origin.say(
            "the ages are those reached in the year, on average half a year above the age at "
            "death, so adults' rates are about 5% too low. Use the table by age at last birthday, "
            "or pass ",
            Remedy("age_reached", True),
            " to convert the deaths.",
        )
    if not asked or "deaths" not in grid.measures:
        return grid
    starts = grid.groups[:, 0]
    if len(starts) < 4 or (np.diff(starts) != 1).any():
        raise grid.origin.error(Remedy("age_reached", True), " needs deaths by single ages.")
    values = grid.values.copy()
    deaths = values[grid.measures.index("deaths")]
    younger = deaths / 2
    if starts[0] == 0:
        # Infants die far more often than one-year-olds, who are about as many as the next age's.
        younger[..., 0], younger[..., 1] = (
            0,
            np.fmax(younger[..., 1], deaths[..., 1] - deaths[..., 2]),
        )
    is_open = grid.groups[-1, 1] in (OPEN, UNSTATED)
    if is_open:
        younger[..., -1] = np.fmin(younger[..., -1], younger[..., -2])
    deaths += np.append(younger[..., 1:], younger[..., -1:] * (not is_open), axis=-1) - younger
    grid.origin.say(
        "the deaths were moved from the age reached in the year to the age at death: half of each "
        "age's go to the age below."
    )
    return replace(grid, values=values)
