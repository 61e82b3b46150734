"""Turning probabilities into rates, and populations into exposures."""

from dataclasses import replace

import numpy as np

from mortality_sklearn.io.tables.grid import Grid
from mortality_sklearn.io.tables.labels import OPEN
from mortality_sklearn.numerics.life_tables.life_table import rates_from_probabilities
from mortality_sklearn.panel._sexes import SEXES


def probabilities_as_rates(grid: Grid) -> Grid:
    """The rates from which this package's life tables give back the same probabilities."""
    if "probability" not in grid.measures:
        return grid
    at = grid.measures.index("probability")
    too_high = grid.values[[at]] > 1
    if too_high.any():
        raise grid.origin.error(
            f"the probability is {grid.values[[at]][too_high][0]:g} for {grid.locate(too_high)}, "
            "but cannot exceed 1. Pass per= if they have a scale, or measure='rate'."
        )
    start, end = grid.groups[-1]
    bounds = np.append(grid.groups[:, 0], start + 1 if end == OPEN else end)
    level = grid.levels.index("sex") if "sex" in grid.levels else None
    sexes = np.array(["total" if level is None else str(p[level]) for p in grid.populations])
    values = grid.values.copy()
    for sex in set(sexes):
        part = values[at, sexes == sex]
        values[at, sexes == sex] = rates_from_probabilities(
            part, bounds, sex if sex in SEXES else "total"
        )
    grid.origin.say(
        "the death probabilities (qx) were converted to central rates, m = q / (n - (n - a) q), "
        "with the a of a life table: one half at single ages above 0."
        + ("" if end == OPEN else f" They end at age {end - 1}, without an open age group.")
    )
    measures = ["rate" if measure == "probability" else measure for measure in grid.measures]
    return replace(grid, measures=measures, values=values)


def mid_year_population(grid: Grid, year_end: Grid | None) -> Grid:
    """The mean of each year's population and the next one's, as exposure.

    `year_end` holds the closing population of years before a change of territory.
    """
    if "population" not in grid.measures:
        return grid
    if len(grid.years) < 2 or (np.diff(grid.years) != 1).any():
        raise grid.origin.error("mid_year=True needs the population of consecutive years.")
    at = grid.measures.index("population")
    closing = grid.values[at, :, 1:].copy()
    grid = grid.take(2, grid.years < grid.years[-1])
    if year_end is not None:
        changed = np.isin(grid.years, year_end.years - 1)
        closing[:, changed] = year_end.values[0][:, np.isin(year_end.years - 1, grid.years)]
    values = grid.values.copy()
    values[at] = (values[at] + closing) / 2
    grid.origin.say(
        "the exposure is the mean of the population on 1 January of each year and of the next, "
        f"so it ends in {grid.years[-1]}."
    )
    return replace(grid, values=values, table=grid.table.knowing(on_january=False))
