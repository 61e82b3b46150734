"""Eurostat's deaths, population and life tables, as TSV or SDMX-CSV, with codes or labels."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from mortality_sklearn.io.cells import each, listed
from mortality_sklearn.io.tables.labels import is_calendar_year
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.numerics.arrays import BoolArray

_TSV_CORNER = re.compile(r"(.+,.+)\\(time|time_period)", re.IGNORECASE)
_NO_DIMENSION = {"dataflow", "last update", "structure", "structure_id", "structure_name", "action"}
_DATASETS = {
    "deaths": re.compile(r"magec|demo_r_mage|deaths by age"),
    "population": re.compile(r"pjan|d2jan|population on 1"),
}
_INDICATORS = {
    "rate": re.compile(r"deathrate|.*death rate.*"),
    "probability": re.compile(r"probdeath|probability of dying.*"),
}
_UNITS = {"nr": 1.0, "number": 1.0, "per": 1.0, "person": 1.0, "ths": 1000.0, "thousand": 1000.0}
_FLAGGED = re.compile(r"(:|[-\d.,eE+]*\d)?\s*([a-z@A-Z]*)")
_FLAGS = {
    "b": "a break in the series",
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "u": "of low reliability",
    "d": "of another definition",
}


def matches(table: Table) -> bool:
    """Whether the first heading lists the dimensions, or the columns are those of SDMX."""
    names = {_code(heading).lower() for heading in table.header}
    return (
        bool(_TSV_CORNER.fullmatch(table.header[0])) or {"geo", "time_period", "obs_value"} <= names
    )


def _code(text: str) -> str:
    """`AT` of `AT:Austria`."""
    return re.sub(r"^([\w-]+): ?\S.*", r"\1", text)


def rewrite(table: Table) -> Table:
    """A column for each dimension, and values without their flags."""
    corner = _TSV_CORNER.fullmatch(table.header[0])
    dimensions, values, flags = _tsv(table, corner[1]) if corner else _sdmx(table)
    if "age" not in dimensions:
        raise table.origin.error("this Eurostat table has no ages. Download one by age and sex.")
    about = " ".join([table.origin.file, *map(str, table.body.iloc[:1, :3].to_numpy().ravel())])
    measure = next((name for name, mark in _DATASETS.items() if mark.search(about.lower())), None)
    keep = np.ones(len(table.body), dtype=bool)
    if "indic_de" in dimensions:
        measure, keep = _indicator(table, dimensions.pop("indic_de"))
    dimensions.pop("freq", None)
    unit = _unit(table, dimensions.pop("unit", None))
    if "geo" in dimensions:
        dimensions = {"country": dimensions.pop("geo"), **dimensions}
    for name in set(dimensions) - {"country", "sex", "age", "year"}:
        if dimensions[name].nunique() == 1:
            del dimensions[name]
    marks = {letter for cells in flags for flag in set(each(cells[keep])) for letter in flag}
    if found := [meaning for letter, meaning in _FLAGS.items() if letter in marks]:
        table.origin.say(f"some values are flagged as {listed(found)}. They were read as they are.")
    return (
        table.with_columns(dimensions | values)
        .with_rows(keep)
        .knowing(
            levels=[name for name in dimensions if name not in ("age", "year")],
            measure=measure,
            unit=unit,
            on_january=True,
        )
    )


Parts = tuple[dict[str, pd.Series], dict[str, pd.Series], list[pd.Series]]
"""The columns of dimensions, of values and of flags."""


def _series(table: Table, cells: pd.Series, read: Callable[..., str]) -> pd.Series:
    return pd.Series(each(cells, read), table.body.index, dtype=object)


def _tsv(table: Table, names: str) -> Parts:
    dimensions = {
        name.strip().lower(): _series(table, table.body[0], lambda key, at=at: _part(key, at))
        for at, name in enumerate(names.split(","))
    }
    values, flags = {}, []
    for at, heading in enumerate(table.header):
        if is_calendar_year(heading):
            values[heading] = _series(table, table.body[at], lambda cell: _unflagged(cell)[0])
            flags.append(_series(table, table.body[at], lambda cell: _unflagged(cell)[1]))
    if not values:
        raise table.origin.error("this Eurostat table is not by year. Download an annual one.")
    return dimensions, values, flags


def _part(key: str, at: int) -> str:
    return "".join(key.split(",")[at : at + 1]).strip()


def _unflagged(cell: str) -> tuple[str, str]:
    """`12 p` is the value 12 with the flag p. A colon is a value that is not available."""
    found = _FLAGGED.fullmatch(cell)
    return ((found[1] or "").strip(":"), found[2]) if found and found[1] else (cell, "")


def _sdmx(table: Table) -> Parts:
    """Dimensions come before OBS_VALUE, in lower case; a column of labels may follow each."""
    names = [_code(heading) for heading in table.header]
    end = [name.lower() for name in names].index("obs_value")
    has_labels = "STRUCTURE_NAME" in names
    dimensions = {
        name.lower().replace("time_period", "year"): _series(table, table.body[at], _code)
        for at, name in enumerate(names[:end])
        if name and name.lower() not in _NO_DIMENSION
        if not has_labels or name.islower() or name == "TIME_PERIOD"
    }
    flags = [
        _series(
            table, table.body[at], lambda flag: _code(flag) if len(_code(flag)) < 5 else flag[0]
        )
        for at, name in enumerate(names)
        if name.upper() in ("OBS_FLAG", "OBS_STATUS")
    ]
    return dimensions, {"value": table.body[end]}, flags


def _indicator(table: Table, cells: pd.Series) -> tuple[str, BoolArray]:
    """The measure to read from a life table, and its rows."""
    for measure, pattern in _INDICATORS.items():
        rows = each(cells.map(str.lower), pattern.fullmatch).astype(bool)
        if rows.any():
            return measure, rows
    raise table.origin.error(
        f"the indicators are {listed(cells.unique())}, without death rates (DEATHRATE) or "
        "probabilities (PROBDEATH). Download one of those."
    )


def _unit(table: Table, cells: pd.Series | None) -> float:
    units = set() if cells is None else set(each(cells, str.lower)) - {""}
    options = table.origin.options
    if len(units) > 1 or not (units <= set(_UNITS) or options.per):
        raise table.origin.error(
            f"the unit is {listed(sorted(map(str.upper, units)))}. Download numbers (NR) alone, or "
            "pass per= if these are rates."
        )
    return _UNITS.get(units.pop(), 1.0) if units else 1.0
