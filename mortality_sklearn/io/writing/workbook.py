"""Writing an Excel workbook."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.exceptions import TooLargeError
from mortality_sklearn.io.cells import distinct_texts

MAX_ROWS = 2**20 - 1


def require_fit(n_rows: int, path: Path) -> None:
    """Refuse a table with more rows than a sheet has."""
    if n_rows > MAX_ROWS:
        raise TooLargeError(
            f"{path}: the table has {n_rows:,} rows, and an Excel sheet holds {MAX_ROWS:,}. "
            "Write it as .csv or .parquet, or keep fewer populations or years."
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

    try:
        sheet.append([cell(str(name)) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append([cell(value) for value in row])
        book.save(path)
    except OSError:
        with suppress(Exception):  # a sheet left open fails again when collected, with a traceback
            sheet.close()
        raise
