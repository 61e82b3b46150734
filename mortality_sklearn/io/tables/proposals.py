"""A guess at the `cells` and `columns` of a refused table. It is only ever offered, never used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.io.cells import address, carried, each
from mortality_sklearn.io.containers.sheet import SEARCHED_ROWS, Sheet
from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.tables.columns import sex_of_caption
from mortality_sklearn.io.tables.labels import (
    CALENDAR_YEARS,
    OLDEST,
    age_group,
    in_digits,
    is_calendar_year,
)
from mortality_sklearn.io.tables.levels import joint_codes, level_name
from mortality_sklearn.io.tables.numbers import as_number
from mortality_sklearn.io.tables.shapes import likely_measures
from mortality_sklearn.io.tables.vocabulary import meaning, sex_label, speaks_of_cohorts
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray

_WIDEST = 1000  # columns: nobody could check a longer proposal
_MOST_ROWS = 0.8  # of those with numbers have an age, beside totals and notes
_LONGEST_STEP = 25  # years between the ages of a table
_MOST_LABELS = 1000  # distinct ones in a column of years or ages
_HEADING_ROWS = 3
_INFANT_ROWS = 20

Role = dict[str, Any]


@dataclass
class _Block:
    """Rows of data: their texts, their numbers, and the headings over each column."""

    texts: np.ndarray
    numbers: FloatArray
    captions: list[list[str]]


def propose(sheet: Sheet, is_scale: bool) -> Iterator[tuple[str, list[Any], str]]:
    """Values of `cells` and `columns` that may read a sheet, each with what to check."""
    whole, given = sheet.addressed(), sheet.origin.options.cells
    inner = whole.block()
    if (
        inner.empty or inner.shape[1] > _WIDEST or "TableName" in sheet.metadata
    ):  # XTbML is no layout
        return
    cells = whole.cells.loc[: inner.index[-1]].reindex(columns=inner.columns, fill_value="")
    flat = pd.Series(cells.to_numpy(dtype=object).ravel())
    texts = each(flat).reshape(cells.shape)
    marks = sheet.origin.options.decimal or (",." if sheet.origin.separator == ";" else ".,")
    readings = [each(flat, partial(as_number, decimal=mark), float) for mark in marks]
    numbers = max(readings, key=lambda found: np.isfinite(found).sum()).reshape(cells.shape)
    numbers[np.isinf(numbers)] = np.nan
    numbers[cells.index < inner.index[0]] = np.nan
    # Fractions and large counts are no labels, nor is anything but a heading among so many texts.
    labels = np.where((numbers % 1 > 0) | (numbers > CALENDAR_YEARS[-1]), "", texts)
    labels[SEARCHED_ROWS:, [len(set(column)) > _MOST_LABELS for column in labels.T]] = ""
    starts = each(pd.Series(labels.ravel()), _first_age, int).reshape(cells.shape)
    is_year = each(pd.Series(labels.ravel()), _is_year, bool).reshape(cells.shape)
    down = _ages_down(texts, numbers, starts, is_year)
    if down is None:
        return
    column, rows = down
    across = None if column is not None else rows[0]
    rows = rows if across is None else rows[1:]
    restarts = np.flatnonzero((np.diff(rows) > 1) & (np.diff(starts[rows, column or 0]) <= 0))
    for own in [rows, *[rows[: at + 1] for at in restarts[:1] if across is None]]:
        block = _Block(texts[own], numbers[own], _captions(texts[: own[0]]))
        for at in range(column or 0):  # a pivot table writes each label once
            block.texts[:, at] = carried(block.texts[:, at])
        are_years = (is_year[own] | (texts[own] == "")).all(axis=0) & is_year[own[0]]
        ages = starts[own, column] if across is None else starts[across]
        if any(
            speaks_of_cohorts(text)
            for at in np.flatnonzero(are_years)
            for text in block.captions[at]
        ):
            return
        roles, remark = _roles(block, ages, column, are_years, is_scale, sheet)
        if not any(isinstance(role, dict) for role in roles):
            continue
        used = [at for at, role in enumerate(roles) if role]
        left, right = (0, len(roles) - 1) if given else (used[0], used[-1])
        corner = address(cells.index[own[0]], cells.columns[left])
        name = f"{corner}:{address(cells.index[own[-1]], cells.columns[right])}"
        outside = np.delete(np.isfinite(numbers) & ~is_year, slice(own[0], own[-1] + 1), axis=0)
        if (n_others := (outside.sum(axis=1) > 1).sum()) > _HEADING_ROWS:
            remark += f"; they leave out {n_others:,} other rows with numbers"
        yield name, _short(roles[left : right + 1]), remark


def _first_age(text: str) -> int:
    if text.isdecimal():
        return int(text) if len(text) < 4 and int(text) <= OLDEST else -1
    group = age_group(text) or age_group(in_digits(text, "age") or "")
    return group[0] if group else -1


def _is_year(text: str) -> bool:
    if text.isdecimal():
        return len(text) == 4 and int(text) in CALENDAR_YEARS
    return is_calendar_year(text) or in_digits(text, "year") is not None


def _ages_down(
    texts: np.ndarray, numbers: FloatArray, starts: IntArray, is_year: BoolArray
) -> tuple[int | None, IntArray] | None:
    """The column of ages and the rows of data; or `None`, the row of ages and those rows."""
    known = np.isfinite(numbers)
    n_numbers, n_values = known.sum(axis=1), (known & ~is_year).sum(axis=1)
    # A row of years, or one that numbers the columns, is a heading.
    is_count = (np.diff(numbers) == 1).sum(axis=1) >= np.maximum(n_numbers - 1, 2)
    found = {}
    for at in range(texts.shape[1]):
        is_data = n_values > known[:, at]
        is_aged = (starts[:, at] >= 0) & (n_numbers > known[:, at])
        rows = np.flatnonzero(is_aged & np.logical_or.accumulate(is_aged & is_data & ~is_count))
        again = np.flatnonzero(starts[rows[:_INFANT_ROWS], at] == 0)
        if len(again) > 1 and (np.diff(starts[rows[again[-1] :], at]) > 0).all():
            rows = rows[again[-1] :]  # after the weeks and months of the first year
        if (
            len(rows)
            and len(rows) >= _MOST_ROWS * is_data[rows[0] :].sum()
            and _are_ages(starts[rows, at])
        ):
            is_named = any(
                meaning(text)[0] == "age" for text in texts[: rows[0], at][-_HEADING_ROWS:]
            )
            ages = starts[rows, at]
            found[is_named, not known[rows, at].all(), ages.min() != 1, ages.max(), -at] = at, rows
    if found:
        return found[max(found)]
    for row in range(min(len(texts), SEARCHED_ROWS)):
        if _are_ages(starts[row][starts[row] >= 0]):
            below = np.flatnonzero(is_year[row + 1 :][:, starts[row] < 0].any(axis=1)) + row + 1
            return (None, np.append(row, below)) if len(below) else None
    return None


def _are_ages(starts: IntArray) -> bool:
    """Whether labels come about equally often, in small steps, and mostly in rising order."""
    distinct, counts = np.unique(starts, return_counts=True)
    if len(distinct) < 3 or np.median(np.diff(distinct)) > _LONGEST_STEP:
        return False
    is_rising = np.mean(np.diff(pd.unique(starts)) > 0) >= _MOST_ROWS
    return bool(is_rising and counts.max() <= 2 * np.median(counts))


def _captions(above: np.ndarray) -> list[list[str]]:
    """The headings over each column. An upper one also covers the empty cells to its right."""
    rows = [row for row in above[-SEARCHED_ROWS:] if len(set(row) - {""}) > (row[0] != "")]
    spread = list(map(carried, rows[-_HEADING_ROWS:-1]))
    return [
        [text for text in dict.fromkeys(row[at] for row in [*spread, *rows[-1:]]) if text]
        for at in range(above.shape[1])
    ]


def _roles(
    block: _Block,
    ages: IntArray,
    down: int | None,
    is_year: BoolArray,
    is_scale: bool,
    sheet: Sheet,
) -> tuple[list[Any], str]:
    """An entry of `columns` for each column, and what to check of them."""
    roles: list[Any] = [None] * len(block.captions)
    keys = []
    if down is not None:
        roles[down], keys = "age", [ages]
        for at, own in enumerate(block.captions):  # further tables, or parts of one, beside it
            if own[-1:] and own[-1:] == block.captions[down][-1:]:
                roles[at] = (
                    "age"
                    if at == down or (block.texts[:, at] != block.texts[:, down]).any()
                    else ""
                )
    n_distinct = [len(set(column)) for column in block.texts.T]
    for at in np.flatnonzero(is_year).tolist():
        if roles[at] is None and (down is None or n_distinct[at] <= len(ages) / 2):
            roles[at], keys = "year", [*keys, block.texts[:, at]]
            break
    filled = (block.texts != "").sum(axis=0)
    is_numeric = np.isfinite(block.numbers).sum(axis=0) > filled / 2
    rows = joint_codes(keys, len(block.texts))
    for at in np.argsort(
        is_numeric, kind="stable"
    ).tolist():  # labels that tell rows apart, before codes
        finer = joint_codes([rows, block.texts[:, at]], len(rows))
        is_label = n_distinct[at] <= len(rows) / 3 and not (block.numbers[:, at] % 1 > 0).any()
        if roles[at] is None and filled[at] and is_label and finer.max() > rows.max():
            roles[at], rows = (
                _level(set(block.texts[:, at]) - {""}, block.captions[at], roles),
                finer,
            )
    free = [at for at in np.flatnonzero(is_numeric).tolist() if roles[at] is None]
    if down is None:
        free = [at for at in free if ages[at] >= 0]
        values = {at: {"age": _age_label(block.captions[at][-1])} for at in free}
        kind = (
            likely_measures(block.numbers[:1, free].T, ages[free], [[]], is_scale) if free else {}
        )
        chosen = {at: kind.get(0, {}) | role for at, role in values.items()}
    else:
        chosen = _values(block, ages, free, roles, is_scale)
    is_guess = any("guess" in role for role in chosen.values())
    is_dated = "year" in roles or len({role.get("year") for role in chosen.values()}) > 1
    for at, role in chosen.items():
        role.pop("guess", None)
        if role.get("measure") == "fraction":  # tables of one year are published as probabilities
            is_certain = np.nanmax(block.numbers[:, at]) == 1
            role["measure"] = "rate" if is_dated and not is_certain else "probability"
        if sheet.origin.options.measure or "measure" in roles:
            role.pop("measure", None)
        roles[at] = role or {"measure": "value"}
    remark = ": the measure is a guess from the numbers, and rates and probabilities look alike"
    return [role or None for role in roles], remark * (is_guess and not is_scale)


def _age_label(text: str) -> int | str:
    label = text if age_group(text) else str(in_digits(text, "age"))
    return int(label) if label.isdecimal() else label


def _level(labels: set[str], captions: list[str], taken: list[Any]) -> str:
    if all(map(sex_label, labels)):
        name = "sex"
    elif any(meaning(label)[0] in MEASURES for label in labels):
        name = "measure"
    else:
        name = level_name(captions[-1]) if captions else ""
        name = name if name and meaning(name)[0] in (None, "sex", "country", "level") else "group"
    return f"{name}_{taken.count(name) + len(set(map(str, taken)))}" if name in taken else name


def _values(
    block: _Block, ages: IntArray, free: list[int], roles: list[Any], is_scale: bool
) -> dict[int, Role]:
    """The columns of values worth reading, each with the labels that tell it from the others."""
    labels: dict[int, Role] = {at: {} for at in free}
    for key, read in ("year", _year_within), ("sex", sex_of_caption):
        found = {at: next(filter(None, map(read, block.captions[at][::-1])), None) for at in free}
        if key not in roles and sum(map(bool, found.values())) >= len(free) / 2:
            labels = {at: own | {key: found[at]} for at, own in labels.items() if found[at]}
    parts = np.cumsum([role == "age" for role in roles]).clip(1)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for at, own in labels.items():
        groups.setdefault((parts[at], *own.values()), []).append(at)
    by_age = pd.DataFrame(block.numbers).groupby(ages).first()
    chosen = {}
    for group in groups.values():
        captions = [block.captions[at] for at in group]
        kinds = likely_measures(
            by_age[group].to_numpy(), by_age.index.to_numpy(), captions, is_scale
        )
        for number, kind in kinds.items():
            chosen[group[number]] = kind | labels[group[number]]
    tables: dict[tuple[Any, ...], list[int]] = {}  # the first of each measure, the second, ...
    seen: list[tuple[Any, ...]] = []
    for at, role in chosen.items():
        seen.append((role.get("measure"), parts[at], *labels[at].values()))
        tables.setdefault((seen.count(seen[-1]), *seen[-1][1:]), []).append(at)
    if len(set(seen)) < len(seen):
        names = {
            k: _name([block.captions[at] for at in v], labels[v[0]]) for k, v in tables.items()
        }
        is_named = len({(name, *k[1:]) for k, name in names.items() if name}) == len(names)
        for place, group in tables.items():
            for at in group:
                chosen[at]["table"] = names[place] if is_named else str(place[0])
    return chosen


def _year_within(text: str) -> int | str | None:
    label = text if is_calendar_year(text) else in_digits(text, "year")
    return int(label) if label and label.isdecimal() else label


def _name(captions: list[list[str]], labels: Role) -> str:
    """The headings that some columns share, beyond those that gave their `labels`."""
    shared = [text for text in captions[0] if all(text in own for own in captions)]
    own = [
        text
        for text in shared
        if not {sex_of_caption(text), _year_within(text)} & {*labels.values()}
    ]
    return " ".join(re.sub("[,:=]", " ", " ".join(own or shared)).split())


def _short(roles: list[Any]) -> list[Any]:
    """Entries as a user would write them: a measure alone as text, and a run of years as one."""
    short: list[Any] = []
    for role in roles:
        last = short[-1] if short else None
        key = "year" if isinstance(role, dict) and "year" in role else "age"
        if isinstance(role, dict) and isinstance(last, dict) and isinstance(role.get(key), int):
            run = last.get(key)
            run = range(run, run + 1, max(role[key] - run, 1)) if isinstance(run, int) else run
            if (
                isinstance(run, range)
                and run.step > 0
                and {**last, key: run[-1] + run.step} == role
            ):
                short[-1] = last | {key: range(run.start, role[key] + 1, run.step)}
                continue
        short.append(role["measure"] if isinstance(role, dict) and [*role] == ["measure"] else role)
    return short
