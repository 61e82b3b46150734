"""Writing panels and tidy tables."""

import csv
import os
import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import warn
from mortality_sklearn.checks import suggest
from mortality_sklearn.io.cells import distinct_texts
from mortality_sklearn.io.tables.labels import escape, skipped_age
from mortality_sklearn.io.writing import workbook
from mortality_sklearn.io.writing.atomic import atomic_path
from mortality_sklearn.panel import Cube, to_tidy
from mortality_sklearn.panel._attrs import AGE_LIMIT

_TELLING_DEATHS = 1000  # whose noise, 3%, is the least jump that marks an open group


def write_panel(panel: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a panel as a tidy table that `read_panel` reads back.

    Parameters
    ----------
    panel : DataFrame
        The columns written are `year`, the population levels, `age`, and then `rate`, or
        `deaths` and `exposure`. Further columns say what the rows cannot, where there is need:
        `age_limit`, `closed`, `open_ended`, `period_length` and `unobserved_from`.
    path : path
        Its suffix picks the format, as in `write_table`.
    """
    write_table(tidy_with_facts(panel), path)
    if (data := Cube.from_panel(panel)).record.is_smoothed:
        warn(
            f"The panel was smoothed by {data.source}, which the file does not say. A model fitted "
            "to it will give intervals that are too narrow: for that, write the observed panel."
        )


def tidy_with_facts(panel: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell, and a column for each fact that the rows alone would lose."""
    cube, table = Cube.from_panel(panel), to_tidy(panel)
    layout, bare = (
        cube.layout,
        Cube.from_panel(pd.DataFrame(panel.to_numpy(), panel.index, panel.columns)),
    )
    # A scheme's last group has too few deaths for its rate to show that it is open.
    is_thin = cube.deaths is not None and np.nansum(cube.deaths[..., -1]) < _TELLING_DEATHS
    facts = {
        "closed": layout.closed and not bare.layout.closed,
        "open_ended": layout.is_open
        and layout.end_is_stated
        and (is_thin or not bare.layout.is_open),
        "period_length": cube.period != bare.period and cube.period,
        "unobserved_from": cube.unobserved_from,
    }
    return table.assign(**{name: int(value) for name, value in facts.items() if value})


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a tidy table, such as a forecast, a life table or the scores of a backtest.

    Numbers keep every digit, and text never becomes a formula in a spreadsheet.

    Parameters
    ----------
    table : DataFrame
        Named levels of its index become columns. If its last age group is not open-ended, the
        column `age_limit` says where that ends.
    path : path
        Ending in `.csv`, `.tsv`, `.xlsx` or `.parquet`.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(
            f"Cannot write {path}: its suffix names no format. {suggest(suffix, _WRITERS)}"
        )
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels > 1:
        raise ValueError(
            "write_table takes a DataFrame with plain columns. For a panel, use write_panel."
        )
    is_labelled = any(table.index.names) or table.index.dtype.kind not in "iu"
    table = with_age_limit(table.reset_index(drop=not is_labelled)).rename(columns=str)
    table = with_spelled_out_ages(table)
    if suffix == ".xlsx":
        workbook.require_fit(len(table), Path(path))
    with atomic_path(path) as temporary:
        _WRITERS[suffix](table, temporary)


def with_age_limit(table: pd.DataFrame) -> pd.DataFrame:
    """A tidy table that has the `age_limit` of its `attrs` as a column."""
    if table.columns.nlevels > 1 or "age" not in table or "year" not in table:
        return table
    limit = table.attrs.get(AGE_LIMIT)
    return table if limit is None or AGE_LIMIT in table else table.assign(**{AGE_LIMIT: limit})


def with_spelled_out_ages(table: pd.DataFrame) -> pd.DataFrame:
    """Ranges such as `10-19` in place of lower bounds that would read as skipping an age."""
    if not {"year", "age"} <= set(table) or table["age"].dtype.kind not in "iu":
        return table
    ages = np.unique(table["age"])
    if skipped_age(ages) is None:
        return table
    names = {start: f"{start} to {end - 1}" for start, end in pairwise(ages)}
    return table.assign(age=table["age"].map(names | {ages[-1]: str(ages[-1])}))


def _write_text(table: pd.DataFrame, path: Path) -> None:
    texts = distinct_texts(table)
    if unsafe := {text: escape(text) for text in texts if escape(text) != text}:
        table = table.copy(deep=False)
        for name in table.select_dtypes(exclude="number"):
            table[name] = table[name].astype(object).map(lambda cell: unsafe.get(cell, cell))
    table.rename(columns=escape).to_csv(
        path,
        sep="\t" if path.suffix.lower() == ".tsv" else ",",
        index=False,
        lineterminator="\n",
        # Without a byte-order mark, Excel garbles accents.
        encoding="utf-8" if all(map(str.isascii, texts)) else "utf-8-sig",
        quoting=csv.QUOTE_NONNUMERIC
        if re.search(r"[;\t\r]", "".join(texts))
        else csv.QUOTE_MINIMAL,
    )


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    mixed = [name for name in table if pd.api.types.infer_dtype(table[name]).startswith("mixed")]
    plain = table.astype(dict.fromkeys(mixed, str))
    plain.attrs = {}
    plain.to_parquet(path, index=False)


_WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    ".csv": _write_text,
    ".tsv": _write_text,
    ".xlsx": workbook.write_workbook,
    ".parquet": _write_parquet,
}
