"""Finding the tables among a source's sheets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.io.cells import as_text, each, listed
from mortality_sklearn.io.containers.sheet import Sheet
from mortality_sklearn.io.origin import Origin
from mortality_sklearn.io.tables.header import (
    blocks,
    find_header,
    is_caption,
    no_header,
    renamed,
    with_renames,
)
from mortality_sklearn.io.tables.labels import is_calendar_year
from mortality_sklearn.io.tables.numbers import is_number
from mortality_sklearn.io.tables.table import Damage, Table
from mortality_sklearn.io.tables.vocabulary import meaning


def find_tables(sheets: list[Sheet]) -> list[Table]:
    """The tables of all the sheets that are visible and hold one."""
    tables, skipped = [], []
    for sheet in sheets:
        table = None if sheet.hidden else _table(sheet)
        if table is None:
            skipped.append(repr(sheet.name))
        else:
            tables += blocks(with_renames(table))
    origin = replace(sheets[0].origin, sheet="")
    if not tables:
        rows = ((origin.separator or " ").join(row) for row in sheets[0].top())
        raise no_header(
            origin, next((row.strip(" ,;|\t") for row in rows if row.strip(" ,;|\t")), "")
        )
    if skipped:
        origin.say(f"left out sheets that are hidden or hold no years and ages: {listed(skipped)}.")
    return tables


def _table(sheet: Sheet) -> Table | None:
    if sheet.headings:
        *above, header = sheet.headings
        cells = sheet.cells
        if sheet.origin.options.year and not any(meaning(text)[0] == "year" for text in header):
            header, cells = [*header, "Year"], cells.copy()
            cells[cells.shape[1]] = sheet.origin.options.year
        return Table(sheet.origin, header, cells, above, title=sheet.title, typed=True)
    rows = sheet.top()
    position = find_header(rows, sheet.origin)
    year = sheet.name if is_calendar_year(sheet.name) else as_text(sheet.origin.options.year)
    if position is None and year:
        cells = _with_year(sheet.cells.to_numpy().tolist(), year, sheet.origin)
        cells_by_line = pd.DataFrame(cells, sheet.cells.index, dtype=object)
        sheet = replace(sheet, cells=cells_by_line, n_fields=None)
        rows = sheet.top()
        position = find_header(rows, sheet.origin)
    return None if position is None else _split(sheet, rows, position)


def _split(sheet: Sheet, rows: list[list[str]], position: int) -> Table:
    """The table whose header is the row at `position`."""
    header, damage = rows[position], Damage()
    if sheet.n_fields is not None:
        header, damage = _judge_lines(sheet, sheet.n_fields, header, position)
    first = position + 1
    while first < min(len(rows), position + 6) and is_caption(rows[first]):
        first += 1
    start = position
    while start > 0 and any(rows[start - 1]):
        start -= 1
    texts = (" ".join(filter(None, row)) for row in rows[:position] + rows[position + 1 : first])
    return Table(
        sheet.origin,
        header,
        sheet.under(first - 1),
        above=rows[start:position],
        below=[row for row in rows[position + 1 : first] if any(row)],
        title="\n".join(filter(None, texts)),
        damage=damage,
    )


def _judge_lines(
    sheet: Sheet, n_fields: pd.Series, header: list[str], position: int
) -> tuple[list[str], Damage]:
    """The header of a text file, over the fields that it names, and the lines that do not fit."""
    body, n_headings = sheet.under(position), int(n_fields.iloc[position])
    n_fields = n_fields.iloc[position + 1 :]
    if _has_row_names(body, n_fields, n_headings):
        header, n_headings = ["", *header[:-1]], n_headings + 1
    width = max(at for at, heading in enumerate(header) if heading) + 1
    beyond = body.iloc[:, n_headings:]
    surplus = np.any([each(beyond[at], bool, bool) for at in beyond], axis=0)
    open_line = sheet.cells.index[-1] if sheet.unterminated else None
    return header, Damage(n_fields[(n_fields < width) | surplus], width, open_line, True)


def _has_row_names(body: pd.DataFrame, n_fields: pd.Series, n_headings: int) -> bool:
    """R writes a name before each row, and no heading for it. No two are alike, unlike years."""
    rows = body[n_fields > 0]
    if rows.empty or (n_fields[n_fields > 0] != n_headings + 1).any():
        return False
    return bool(rows[0].is_unique and each(rows[n_headings], bool, bool).all())


def _with_year(rows: list[list[Any]], year: str, origin: Origin) -> list[list[Any]]:
    """The rows of a sheet that is named for its year, with a column that says so."""

    def cell(row: list[Any]) -> str:
        if any(meaning(renamed(as_text(text), origin))[0] == "age" for text in row):
            return "Year"
        return year if any(map(is_number, row)) else ""

    return [[*row, cell(row)] for row in rows]
