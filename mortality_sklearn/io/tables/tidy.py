"""Tidy tables: a row for each year and age, and a column for each measure or sex."""

from dataclasses import replace

import numpy as np

from mortality_sklearn.checks import suggest
from mortality_sklearn.io.cells import each, listed
from mortality_sklearn.io.options import MEASURES, useful_measures
from mortality_sklearn.io.tables.columns import (
    Columns,
    Values,
    key_column,
    upper_rows,
    with_caption,
)
from mortality_sklearn.io.tables.labels import UNSTATED, age_group
from mortality_sklearn.io.tables.numbers import is_number
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import meaning

_LIFE_TABLE = {"ax", "lx", "dx", "tx", "ex", "px", "sx"}


def tidy_columns(table: Table, header: list[str]) -> Columns:
    """The columns of years, ages and values, by their headings."""
    labels = _label_columns(table)
    named = [heading if at not in labels else "" for at, heading in enumerate(header)]
    columns = Columns(
        {key: at for key in ("year", "age") if (at := key_column(named, key)) is not None}
    )
    if "age" in columns.keys:
        columns.keys["age"] = _most_telling_ages(table, named, columns.keys["age"])
    candidates = [at for at, text in enumerate(named) if meaning(text)[0] in (*MEASURES, "value")]
    if not candidates and header[-1] == "0":  # as pandas heads a Series without a name
        candidates = [len(header) - 1]
    captions = upper_rows(table, header, candidates) + table.below
    derived = _life_table_columns(header)
    for at, heading in enumerate(named):
        kind, sex = meaning(heading)
        if heading.lower() in derived or at in columns.keys.values() or kind == "band":
            continue
        if kind == "age_limit":
            columns.age_limit = at
        elif at in candidates:
            values = Values(
                at, heading, kind if kind in MEASURES else None, {"sex": sex} if sex else {}
            )
            for row in captions:
                values = with_caption(values, row[at], None)
            columns.values.append(values)
        else:
            columns.others[at] = header[at]
    if table.origin.options.values is not None:
        return _with_chosen_values(table, columns, table.origin.options.values)
    columns.values = _by_sex(_most_informative(table, columns), columns)
    if not columns.values:
        raise table.origin.error(
            f"none of the columns {listed(filter(None, header), 12)} is known as deaths, exposure, "
            "rates or probabilities. Pass values= for the column of rates, or rename=, such as "
            "rename={'Kuolleet': 'deaths'}."
        )
    return columns


def _most_telling_ages(table: Table, header: list[str], first: int) -> int:
    """Beside labels such as `1-4`, a column with one number for each may only count the groups."""
    for at, heading in enumerate(header):
        if at != first and meaning(heading)[0] == "age":
            labels, numbers = (set(each(table.body[column])) - {""} for column in (at, first))
            groups = [group for group in map(age_group, labels) if group and group[1] != UNSTATED]
            is_bare = sum(map(str.isdecimal, numbers)) > len(numbers) / 2
            if is_bare and len(labels) == len(numbers) < 2 * len(groups):
                return at
    return first


def with_age_ranges(table: Table) -> Table:
    """Where one column has each group's first age and another its last, one column of both."""
    start = key_column(table.header, "age")
    end = key_column(table.header, "age_end")
    if start is None or end is None:
        return table
    ends = each(table.body[end], lambda age: f"-{age}" if age.isdecimal() else "+")
    starts = each(table.body[start])
    body = table.body.copy()
    body[start] = np.where(each(table.body[start], str.isdecimal, bool), starts + ends, starts)
    body[end] = ""
    return replace(table, body=body)


def _life_table_columns(header: list[str]) -> set[str]:
    """In a life table, `dx` and `ex` are not the deaths and exposure that `Dx` and `Ex` can be."""
    names = {heading.lower() for heading in header}
    is_life_table = names & {"lx", "tx"} or (
        names & {"mx", "qx"} and not {"Dx", "Ex"} & set(header)
    )
    return _LIFE_TABLE if is_life_table else set()


def _label_columns(table: Table) -> set[int]:
    """Columns that name populations, though a heading such as `population` suggests numbers."""
    header, body = table.header, table.body
    labels = set()
    for at, heading in enumerate(header):
        if heading.lower() in ("population", "nombre"):
            texts = each(body[at].iloc[:2000])
            labels |= {at} if texts.any() and not any(map(is_number, set(texts))) else set()
    if table.is_native:
        start, end = header.index("year") + 1, header.index("age")
        if "rate" in header[end:] or {"deaths", "exposure"} <= set(header[end:]):
            labels |= {at for at in range(start, end) if body[at].nunique() <= len(body) / 2}
    return labels


def _with_chosen_values(table: Table, columns: Columns, name: str) -> Columns:
    matches = [at for at, heading in enumerate(table.header) if heading == name] or [
        at for at, heading in enumerate(table.header) if heading.lower() == name.lower()
    ]
    if not matches:
        raise table.origin.error(f"there is no column {name!r}. {suggest(name, table.header)}")
    kind, sex = meaning(name)
    measure = table.origin.options.measure or (kind if kind in MEASURES else "rate")
    columns.others.pop(matches[0], None)
    columns.values = [Values(matches[0], name, measure, {"sex": sex} if sex else {})]
    return columns


def _most_informative(table: Table, columns: Columns) -> list[Values]:
    """The columns to read, where a table gives the same facts in several ways."""
    found = {values.measure for values in columns.values}
    if any(meaning(heading)[0] == "survivors" for heading in table.header):
        # The deaths and person-years of a life table are those of an imaginary cohort.
        found = found & {"rate", "probability"} or found
    wanted, stated = useful_measures(found), table.origin.options.measure
    if stated in found & {"rate", "probability"}:
        wanted = {stated}
    for values in columns.values:
        if values.measure is None and None not in wanted:
            columns.others[values.position] = values.heading
    kept = [values for values in columns.values if values.measure in wanted]
    if stated is None and "deaths" in found - wanted:
        table.origin.say("the deaths have no exposure beside them, so only the rates were read.")
    if stated is None or stated in wanted:
        return kept
    if len(wanted) > 1:
        raise table.origin.error(
            f"measure={stated!r} does not fit the columns {listed(v.heading for v in kept)}. Leave "
            "it out, or pick a column with values=."
        )
    return [replace(values, measure=stated) for values in kept]


def _by_sex(kept: list[Values], columns: Columns) -> list[Values]:
    """`Total` is a sex beside `Female` or `Male`. Alone, it is only a word for the values."""
    has_sex_column = any(meaning(heading)[0] == "sex" for heading in columns.others.values())
    if has_sex_column or all(values.keys.get("sex", "total") == "total" for values in kept):
        return [replace(v, keys={}) if v.keys.get("sex") == "total" else v for v in kept]
    return [replace(values, keys={"sex": "total"} | values.keys) for values in kept]
