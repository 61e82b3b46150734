"""The file in which a basis goes to a valuation system, and the names of published tables."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import collect
from mortality_sklearn.actuarial import apply_scale, improvement_scale
from mortality_sklearn.actuarial._scale import as_probabilities, as_rates
from mortality_sklearn.io.cells import each
from mortality_sklearn.io.containers import Sheet, read_sheets
from mortality_sklearn.io.tables.labels import unescape
from mortality_sklearn.io.tables.numbers import read_numbers
from mortality_sklearn.panel import Cube, Layout

_IMPROVEMENT = "improvement_"
# An open group is written out at its own rate, until so small a share of its people is left that
# closing the table moves no value; but not beyond the age at which the longest tables end.
_LEFT_OVER, _LAST_AGE = 1e-4, 130
_DIGITS = 12  # which drops the rounding error of converting between q and m, and nothing else


def exported(data: Cube, scale: Any, name: str | None, description: str) -> pd.DataFrame:
    """The table of `Basis.export`, from the base year's rates at single ages."""
    layout, year = data.layout, int(data.years[0])
    qx, added = as_probabilities(data.rates, layout), int(layout.end is not None)
    if layout.is_open:
        qx[..., -1] = -np.expm1(-data.rates[..., -1])
        lasts = np.ceil(-np.log(_LEFT_OVER) / data.rates[..., -1].min())
        added = int(max(min(_LAST_AGE - data.ages[-1], lasts), 1))
    values = {"q": qx}
    if scale is not None:
        years = [year + 1] if isinstance(scale, Real) or np.ndim(scale) < 2 else sorted(scale.index)
        # The scale as it falls on this table's ages: what it does to rates that cannot reach 1.
        low = replace(layout, closed=False, age_limit=int(data.ages[-1]) + 1, likely_limit=None)
        with collect():
            moved = apply_scale(
                low.panel(np.full(qx.shape, 1e-9), data.years), scale, [years[0] - 1, *years]
            )
        falls = Cube.from_panel(improvement_scale(moved) + 1).rates - 1
        values |= {f"{_IMPROVEMENT}{own}": falls[:, [at]] for at, own in enumerate(years)}
    for key, own in values.items():
        values[key] = np.pad(own, [(0, 0), (0, 0), (0, added)], mode="edge").round(_DIGITS) + 0.0
        values[key][..., -1] = key == "q"
    ages = np.arange(data.ages[0], data.ages[-1] + added + 1)
    table = Layout(layout.populations, ages).tidy(data.years, values)
    if layout.only_sex:
        table.insert(1, "sex", layout.only_sex)
    table.insert(0, "name", name or description)
    return table.rename(columns={"year": "base_year"}).assign(description=description)


def read_exported(files: Sequence[Any]) -> tuple[pd.DataFrame, Any, str] | None:
    """The table, scale and description in a file from `exported`; `None` for other files."""
    sheet = _first_sheet(files[0]) if len(files) == 1 else None
    top = (
        []
        if sheet is None
        else [[re.sub(r"\W", "_", c.lower()) for c in row] for row in sheet.top()]
    )
    header = next((at for at, row in enumerate(top) if {"base_year", "age", "q"} <= {*row}), None)
    if sheet is None or header is None:
        return None
    cells = sheet.under(header).set_axis(top[header], axis=1)
    cells = cells.loc[each(cells["age"]) != "", list(filter(None, top[header]))]
    columns = [name for name in cells if re.fullmatch(rf"{_IMPROVEMENT}\d+", name)]
    names = ["base_year", "age", "q", *columns]
    numbers = pd.DataFrame(read_numbers(cells[names], sheet.origin), cells.index, names)
    spelled = dict(zip(top[header], sheet.top(header + 1)[-1], strict=True))
    labels = {name: each(cells[name], unescape) for name in cells.columns.drop(names)}
    words = [text for key in ("name", "description") for text in labels.pop(key, [])[:1]]
    labels = {unescape(spelled[name]): own for name, own in labels.items()}
    rows = numbers.assign(**labels).astype({"age": "Int64"}).set_index([*labels, "age"])
    is_whole = rows.index.is_unique and rows["base_year"].nunique(dropna=False) == 1
    if not is_whole or numbers["age"].isna().any() or (rows["q"] > 1).any():
        raise sheet.origin.error(
            "an exported basis has one base year, one row for each age, and no q above 1. Export "
            "it again."
        )
    title = ": ".join(dict.fromkeys(words)) or sheet.origin.file
    qx = Cube.from_panel(rows[["q"]].T.set_axis([int(rows["base_year"].iloc[0])]))
    layout = Layout(qx.layout.populations, qx.ages, closed=bool((qx.rates[..., -1] == 1).all()))
    if not layout.closed:
        raise sheet.origin.error("the table does not end with q = 1. Check that the file is whole.")
    scale = rows[columns].T.set_axis([int(name.removeprefix(_IMPROVEMENT)) for name in columns])
    scale = scale if len(columns) > 1 else scale.iloc[0].rename(None) if columns else None
    return layout.panel(as_rates(qx.rates, layout), qx.years), scale, title


def title_of(files: Iterable[Any]) -> str | None:
    """What the files call their tables, or else the files' own names."""
    titles = []
    for file in files:
        if (sheet := _first_sheet(file)) is not None:
            titles.append(sheet.metadata.get("TableName") or Path(file).name)
    return " and ".join(dict.fromkeys(titles)) or None


def _first_sheet(file: Any) -> Sheet | None:
    """`None` for anything but a file that can be read. The proper reader says what is wrong."""
    try:
        is_file = isinstance(file, str | os.PathLike) and Path(file).expanduser().is_file()
        return read_sheets(file)[0] if is_file else None  # a pipe can be read only once
    except (ValueError, OSError):
        return None
