"""From files and DataFrames to a panel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.io.assembly.age_groups import settle_groups
from mortality_sklearn.io.assembly.conversions import mid_year_population, probabilities_as_rates
from mortality_sklearn.io.assembly.coverage import check_cells, whole_periods
from mortality_sklearn.io.assembly.joining import join
from mortality_sklearn.io.assembly.matching import match
from mortality_sklearn.io.cells import as_text
from mortality_sklearn.io.containers import read_sheets
from mortality_sklearn.io.containers.frames import read_frame
from mortality_sklearn.io.containers.sheet import Sheet
from mortality_sklearn.io.options import Options, as_list
from mortality_sklearn.io.origin import Notes, Origin
from mortality_sklearn.io.publishers import as_ordinary
from mortality_sklearn.io.publishers.soa import mortality_sheets
from mortality_sklearn.io.tables.finding import find_tables
from mortality_sklearn.io.tables.grid import Grid, read_grid
from mortality_sklearn.io.tables.header import find_header
from mortality_sklearn.io.tables.rows import NO_ROWS
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.writing.tables import with_age_limit, with_spelled_out_ages
from mortality_sklearn.panel import to_tidy

Texts = str | Sequence[str]


def read_panel(
    *sources: Any,
    measure: Texts | None = None,
    per: float | None = None,
    values: str | None = None,
    year: int | None = None,
    rename: Mapping[str, str] | Texts | None = None,
    levels: Texts | None = None,
    where: Mapping[str, Any] | Texts | None = None,
    sheet: Texts | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Texts | None = None,
    zero: Texts | None = None,
    open_ended: bool | None = None,
    mid_year: bool = False,
    allow_gaps: bool = False,
) -> pd.DataFrame:
    """Read deaths and exposures, rates or probabilities as one panel.

    The format is told from the content: HMD, CDC WONDER, UN WPP, Eurostat, or a tidy or wide
    table, as text, Excel or Parquet. Whatever is done to the data is said in a `DataWarning`;
    for partial or projected years that is an `UnobservedYearsWarning`, with their `first_year`.
    Options are needed only where an error asks for one.

    Parameters
    ----------
    *sources : path, open file or DataFrame
        Deaths and exposures may come apart, and so may populations and spans of years.
    measure : {"deaths", "exposure", "population", "rate", "probability"} or list, optional
        What the numbers are, where no heading says so. A list has one for each source.
    per : float, optional
        The scale of rates or probabilities, such as 1000 or 100000.
    values : str, optional
        The one column to read, such as "lower" or "upper" of a forecast.
    year : int, optional
        The year of a table that names none.
    rename : dict or list of "old=new", optional
        Usual names for unusual headings, such as {"Vuosi": "year"}.
    levels : str or list, optional
        The columns that name the population.
    where : dict or list of "level=label", optional
        Read only these populations, before their age groups are compared.
    sheet : str or list, optional
        The sheets to read, or the objects of an R file. By default,
        all visible sheets that hold a table.
    encoding : str, optional
        The encoding of a text file without a byte-order mark.
    separator : str, optional
        The character between fields; a space stands for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark.
    missing, zero : str or list, optional
        Further marks for a missing value, and marks for zero.
    open_ended : bool, optional
        Whether the last age group takes in all older ages, whatever its label.
    mid_year : bool, default=False
        Take exposure as the mean of the populations on 1 January of a year and of the next.
    allow_gaps : bool, default=False
        Read absent years and ages as missing, where they would be an error.

    Returns
    -------
    DataFrame
        A count panel if there are exposures or populations, else a rate panel.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"Jahr": [2020, 2020], "Alter": ["0-64", "65+"], "Sterberate": [0.002, 0.04]})
    >>> read_panel(table)
    age      0     65
    year
    2020  0.002  0.04
    """
    flat = [s for item in sources for s in (item if isinstance(item, list | tuple) else [item])]
    if not flat:
        raise ValueError("read_panel needs at least one file or DataFrame.")
    measures: list[Any] = as_list(measure) or [None]
    if len(measures) not in (1, len(flat)):
        raise ValueError(f"measure has {len(measures)} entries, for {len(flat)} sources.")
    given = {"per": per, "values": values, "rename": rename, "levels": levels, "where": where}
    given |= {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
    given |= {"missing": missing, "zero": zero, "open_ended": open_ended}
    given |= {"mid_year": mid_year, "allow_gaps": allow_gaps, "year": year}
    notes = Notes()
    grids: list[Grid] = []
    for number, source in enumerate(flat):
        origin = Origin.of(source, measure=measures[number % len(measures)], **given)
        is_nameless = len(flat) > 1 and origin.file == type(source).__name__
        origin = replace(origin, file=origin.file + f" {number + 1}" * is_nameless, notes=notes)
        sheets = read_sheets(source, origin, partial(find_header, origin=origin))
        grids += map(_grid, find_tables(list(map(_as_tidy, mortality_sheets(sheets)))))
    grids = [_as_rates_or_counts(grid) for grid in match(grids)]
    _require_options_used(grids, origin.options)
    panel = join(grids, notes)
    notes.warn()
    return panel


def _as_tidy(sheet: Sheet) -> Sheet:
    """A DataFrame that is a panel, or that has `attrs`, as `write_panel` would write it."""
    frame, options = sheet.frame, sheet.origin.options
    if frame is None:
        return sheet
    ages = frame.columns.get_level_values(-1)
    is_panel = ages.name == "age" and ages.dtype.kind in "iu" and frame.index.dtype.kind in "iu"
    if is_panel and options.measure is None and options.per is None:
        frame = with_spelled_out_ages(to_tidy(frame))
    frame = with_age_limit(frame)
    return sheet if frame is sheet.frame else read_frame(frame, sheet.origin)


def _grid(table: Table) -> Grid:
    if table.body.empty:
        raise table.origin.error(NO_ROWS)
    grid = read_grid(as_ordinary(table))
    check_cells(grid)
    return settle_groups(whole_periods(grid))


def _as_rates_or_counts(grid: Grid) -> Grid:
    if grid.origin.options.mid_year:
        closing = grid.table.facts.year_end
        grid = mid_year_population(grid, None if closing is None else read_grid(closing))
    return probabilities_as_rates(grid)


def _require_options_used(grids: list[Grid], options: Options) -> None:
    """An option that nothing answers to is a slip, and must not pass as if it had been applied."""
    levels = grids[0].levels
    for level, wanted in options.where.items():
        if level not in levels:
            raise ValueError(f"where names {level!r}, which is no level. {suggest(level, levels)}")
        known = {as_text(p[levels.index(level)]) for grid in grids for p in grid.populations}
        if absent := [label for label in wanted if label not in known]:
            raise ValueError(f"where asks for the {level} {absent[0]!r}, which no source has.")
    measures = {measure for grid in grids for measure in grid.measures}
    if options.per is not None and "rate" not in measures:
        raise ValueError("per= scales rates and probabilities, but the sources hold only counts.")
    if options.mid_year and "population" not in measures:
        raise ValueError("mid_year=True averages a population, but no source holds one.")
    if options.sheet and not any(grid.origin.sheet for grid in grids):
        raise ValueError("sheet= picks a sheet, but no source is a workbook.")
