"""Statistics Canada: tables as shown, with numbered footnotes, and the files for databases."""

import re
from dataclasses import replace

import pandas as pd

from mortality_sklearn.io.cells import each, listed
from mortality_sklearn.io.tables.labels import is_calendar_year
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import meaning

NAME = "Statistics Canada"


def matches(table: Table) -> bool:
    """Whether the title has the table's number, or the columns are a database file's."""
    is_titled = re.search(r"^Table(au)? ?: \d\d-\d\d-\d{4}", table.title, re.MULTILINE)
    return bool(is_titled) or {"REF_DATE", "GEO", "UOM", "VALUE"} <= set(table.header)


def rewrite(table: Table) -> Table:
    """Labels without their footnotes' numbers, and a level for the place and the sex."""
    if "UOM" in table.header:
        return _database(table)
    above = [[_bare(text) for text in row] for row in table.above]
    table = replace(table, above=above, header=[_bare(text) for text in table.header])
    for name, label in table.dimensions.items():
        if meaning(name)[0] in ("sex", "level") and any(map(is_calendar_year, table.header)):
            above = [row for row in table.above if row[0] != _bare(name)]
            table = replace(table, above=above).with_column(_bare(name), _bare(label))
    # The heading of one series may be another's than the title's: "Deaths and mortality rates".
    series = [_bare(label) for label in table.dimensions.values() if meaning(label)[0]]
    lines = [] if len(table.below) != 1 or len(set(table.below[0]) - {""}) < 2 else table.below[0]
    title = [line for line in table.title.splitlines() if not any(t and t in line for t in lines)]
    return replace(table, title="\n".join([*series, *title]))


def _bare(label: str) -> str:
    return re.sub(r"( \d\d?)+$", "", label).removesuffix(", place of residence")


def _database(table: Table) -> Table:
    """The dimensions stand between the code of the place and the unit."""
    header = table.header
    places = pd.Series(each(table.body[header.index("GEO")], _bare), table.body.index)
    kept = {"Year": table.body[header.index("REF_DATE")], "Geography": places}
    dimensions = range(header.index("GEO") + 1, header.index("UOM"))
    kept |= {header[at]: table.body[at] for at in dimensions if header[at] != "DGUID"}
    kept["value"] = table.body[header.index("VALUE")]
    scales = table.column("SCALAR_FACTOR")
    if scales is not None and (others := set(each(scales)) - {"units", ""}):
        raise table.origin.error(f"the values are in {listed(others)}. Download them in units.")
    is_population = set(each(table.body[header.index("UOM")])) - {"Years", ""} == {"Persons"}
    table = table.with_columns(kept)
    return table.knowing(measure="population", counted_on="july") if is_population else table
