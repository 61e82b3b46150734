"""Excel workbooks, in and out."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.exceptions import TooLargeError
from mortality_sklearn.io.header import (
    SEARCHED_ROWS,
    find_header,
    no_header,
    renamed,
    split_at_header,
)
from mortality_sklearn.io.labels import is_calendar_year
from mortality_sklearn.io.numbers import is_number
from mortality_sklearn.io.origin import Origin
from mortality_sklearn.io.sources import require_cells
from mortality_sklearn.io.table import Table, as_text, counted, distinct_texts, listed
from mortality_sklearn.io.vocabulary import meaning

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_ROWS = 2**20 - 1

_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)["']""")
_UNCALCULATED = re.compile(rb"""r="([A-Z]+\d+)"[^<>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>""")


def read_workbook(data: bytes, origin: Origin) -> list[Table]:
    """The tables of the sheets asked for, or else of all visible sheets that hold one."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    origin = replace(origin, row_word="row")
    _inspect_sheets(data, origin)
    tables, skipped, first_row = [], [], ""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {s.name: s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet}
        for name in origin.options.sheet:
            if name not in sheets:
                raise origin.error(f"there is no sheet {name!r}. {suggest(name, sheets)}")
        for name in origin.options.sheet or sheets:
            rows = _rows(book.get_sheet_by_name(name))
            position = find_header(rows[:SEARCHED_ROWS], origin)
            if position is None and is_calendar_year(name):
                rows = _with_year(rows, name, origin)
                position = find_header(rows[:SEARCHED_ROWS], origin)
            texts = (" ".join(map(as_text, row)).strip() for row in rows)
            first_row = first_row or next(filter(None, texts), "")
            shown = origin.options.sheet or sheets[name].visible == SheetVisibleEnum.Visible
            if position is not None and shown:
                cells = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
                tables.append(split_at_header(replace(origin, sheet=name), cells, position))
            elif rows:
                skipped.append(repr(name))
    except CalamineError as error:
        raise origin.error(
            f"the workbook is damaged, cut off or locked ({error}). Save it again, without a "
            "password."
        ) from None
    if not tables:
        raise no_header(origin, first_row) if first_row else origin.error("the workbook is empty.")
    if skipped:
        origin.say(f"left out sheets that are hidden or hold no years and ages: {listed(skipped)}.")
    return tables


def _rows(sheet: Any) -> list[list[Any]]:
    """A sheet's cells, with the text of a merged cell in each cell that it covers."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if top < len(rows) and left < len(rows[top]):
            across = slice(left, min(right + 1, len(rows[top])))
            # A banner over the whole table is a title, not a heading of each column.
            if left > 0 or right == 0:
                for row in rows[top : bottom + 1]:
                    row[across] = [rows[top][left]] * (across.stop - left)
    return rows


def _with_year(rows: list[list[Any]], year: str, origin: Origin) -> list[list[Any]]:
    """The rows of a sheet that is named for its year, with a column that says so."""

    def cell(row: list[Any]) -> str:
        if any(meaning(renamed(as_text(text), origin))[0] == "age" for text in row):
            return "Year"
        return year if any(map(is_number, row)) else ""

    return [[*row, cell(row)] for row in rows]


def _inspect_sheets(data: bytes, origin: Origin) -> None:
    """Look for cells that would read as empty, and for a stray one in a far corner.

    That would make a sheet of billions of cells.
    """
    for xml in _sheet_markup(data):
        letters, last_row = {b"A"}, 1
        for start in range(0, len(xml), 2**22):
            if cells := _REFERENCE.findall(xml, start, start + 2**22 + 32):
                columns, rows = zip(*cells, strict=True)
                letters.update(columns)
                last_row = max(last_row, *map(int, set(rows)))
        last = max(letters, key=lambda name: (len(name), name))
        n_cells = last_row * sum((c - 64) * 26**at for at, c in enumerate(last[::-1]))
        if n_cells > max(10**7, len(xml)):
            raise TooLargeError(
                f"{origin} is too large: a sheet spans {n_cells:,} cells, as far as "
                f"{last.decode()}{last_row}, and nearly all are empty. Delete the stray cells."
            )
        require_cells(n_cells, origin)
        found = _UNCALCULATED.search(xml) if b"<f>" in xml else None
        if found and b't="str"' not in found[0]:
            raise origin.error(
                f"the formula in cell {found[1].decode()} has never been calculated. Open the "
                "workbook in a spreadsheet program, and save it."
            )
        if n_errors := xml.count(b' t="e"'):
            origin.say(f"{counted(n_errors, 'cell')} with an error such as #N/A read as missing.")


def _sheet_markup(data: bytes) -> Iterator[bytes]:
    if data.startswith(SIGNATURES[0]):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for name in archive.namelist():
                if "worksheets/" in name and name.endswith(".xml"):
                    yield archive.read(name)


def require_fit(table: pd.DataFrame, path: Path) -> None:
    """Refuse a table with more rows than a sheet has."""
    if len(table) > MAX_ROWS:
        raise TooLargeError(
            f"{path}: the table has {len(table):,} rows, and an Excel sheet holds {MAX_ROWS:,}. "
            "Write it as .csv or .parquet."
        )


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    """One sheet, in which text is never a formula and numbers keep all their digits."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    for text in distinct_texts(table):
        if ILLEGAL_CHARACTERS_RE.search(text):
            raise ValueError(
                f"Excel cannot hold the control character in {text!r}. Rename that label, or "
                "write .csv or .parquet."
            )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if pd.isna(value) is True:
            return None
        if isinstance(value, int | np.integer):
            return value
        # Left to itself, openpyxl rounds to 16 digits and takes text after "=" for a formula.
        written = WriteOnlyCell(sheet, str(value))
        written.data_type = "n" if isinstance(value, float) and np.isfinite(value) else "s"
        return written

    sheet.append([cell(str(name)) for name in table.columns])
    for row in table.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)
