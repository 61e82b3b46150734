"""The roles of a table's columns, and headings that take more than one row."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from mortality_sklearn.io.cells import as_text
from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.tables.labels import age_group, is_calendar_year, period
from mortality_sklearn.io.tables.life_table import is_function, life_table_kinds
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import (
    VALUE_KINDS,
    is_total,
    meaning,
    sex_label,
    sex_within,
    symbol_of,
)
from mortality_sklearn.panel._sexes import words

_VAGUE = {"x", "an", "time", "date", "zeit"}


@dataclass(frozen=True)
class Values:
    """A column of numbers, with the `year`, `age` and population labels that its heading gives."""

    position: int
    heading: str
    measure: str | None
    keys: dict[str, str] = field(default_factory=dict)
    captions: tuple[str, ...] = ()


@dataclass
class Columns:
    """The roles of a table's columns, by position.

    Attributes
    ----------
    keys : dict
        The columns of `year` and `age`, of which a wide table has one.
    values : list of Values
    others : dict
        The remaining columns and their headings: population levels, or of no use.
    measure : int or None
        The column that names each row's measure.
    facts : dict
        The columns in which `write_panel` says what a panel means, such as `age_limit`.
    """

    keys: dict[str, int] = field(default_factory=dict)
    values: list[Values] = field(default_factory=list)
    others: dict[int, str] = field(default_factory=dict)
    measure: int | None = None
    facts: dict[str, int] = field(default_factory=dict)


def key_column(header: list[str], key: str) -> int | None:
    """The column whose heading says `year`, or `age`, most plainly."""
    fitting = [at for at, heading in enumerate(header) if meaning(heading)[0] == key]
    return min(
        fitting,
        key=lambda at: (words(header[at]) != key, words(header[at]) in _VAGUE),
        default=None,
    )


def has_key(table: Table, key: str, unnamed: bool = True) -> bool:
    """Whether the table has years, ages or the like: under a heading, or across the top."""
    if roles := table.facts.roles:
        named = [*roles, *map(str.lower, table.header[len(roles) :])]
        return any(role == key or (isinstance(role, dict) and key in role) for role in named)
    header = spanned_header(table)
    if key_column(header, key) is not None:
        return True
    has_years = any(map(is_calendar_year, header))
    has_ages = sum(age_group(heading) is not None for heading in header) > 1
    if key == "year":
        return has_years or (has_ages and _has_column_of(table, is_calendar_year))
    if key != "age":
        return False
    is_coded = any(
        re.search(r"\\time|year age|1_\w+_label|dim1 type", heading, re.I) for heading in header
    )
    return has_ages or is_coded or (unnamed and has_years and _has_column_of(table, age_group))


def _has_column_of(table: Table, read: Callable[[str], object]) -> bool:
    """Whether a column before the values holds such labels."""
    for at, heading in enumerate(table.header):
        if is_calendar_year(heading) or age_group(heading):
            break
        if any(read(as_text(cell)) for cell in table.body[at].iloc[:400].unique()):
            return True
    return False


def spanned_header(table: Table) -> list[str]:
    """The header, with a heading repeated over the columns of each sex or measure under it."""
    header = list(table.header)
    # pandas writes the names of its index in a row of their own, under the other headings.
    rest = slice(sum(map(bool, header)), None)
    if table.above and not any(header[rest]) and all(map(_has_role, table.above[-1][rest])):
        header[rest] = table.above[-1][rest]
    for row in table.below:
        for at, text in enumerate(row):
            left = next((before for before in range(at - 1, -1, -1) if header[before]), at)
            is_under_year = text and row[left] and is_calendar_year(header[left])
            is_known = meaning(text)[0] in VALUE_KINDS or is_function(text)
            if not header[at] and at and (is_known or is_under_year):
                header[at] = header[left] if is_under_year else header[at - 1]
            elif meaning(text)[0] and not _has_role(header[at]):
                header[at] = text
    return header


def upper_rows(table: Table, header: list[str], positions: list[int]) -> list[list[str]]:
    """The rows over the header that label the columns at `positions`, each label spread right."""
    repeated = len({header[at] for at in positions}) < len(positions)
    rows = []
    for row in table.above:
        labels = {row[at] for at in positions}
        named = "" not in labels and (table.typed or meaning(row[0])[0] or row[0] == "measure")
        sexes = [text for text in row if text and meaning(text)[0] != "age"]
        if positions and row[positions[0]] and (named or (repeated and len(labels - {""}) > 1)):
            rows.append(_spread(row, positions[0]))
        elif repeated and len(sexes) > 1 and all(map(sex_of_caption, sexes)):
            rows.append(_spread(row, 0))  # each over the ages of its own block
    return rows


def lower_rows(table: Table, header: list[str]) -> list[list[str]]:
    """The rows under the header, each label spread over the columns that share its heading."""
    rows = [list(row) for row in table.below]
    for row in rows:
        for at in range(1, len(row)):
            row[at] = row[at] or (row[at - 1] if header[at] == header[at - 1] else "")
    return rows


def _spread(row: list[str], start: int) -> list[str]:
    spread = list(row)
    for at in range(start + 1, len(row)):
        spread[at] = spread[at] or spread[at - 1]
    return spread


def sex_of_caption(caption: str) -> str | None:
    return meaning(caption)[1] or sex_label(caption) or sex_within(caption)


def with_caption(values: Values, caption: str, level: str | None) -> Values:
    """Add what a second row of headings says: a sex, a measure, a unit, or a label of `level`."""
    kind, sex = meaning(caption)
    sex = sex or (
        sex_of_caption(caption) if level in (None, "sex") and not is_total(caption) else None
    )
    kind = None if values.measure and any(map(symbol_of, values.captions)) else kind
    heading, captions = f"{values.heading} {caption}".strip(), (*values.captions, caption)
    values = replace(values, heading=heading, captions=captions)
    if level in (None, "sex", "measure", "population") and (sex or kind in MEASURES):
        measure = kind if kind in MEASURES else values.measure
        return replace(values, measure=measure, keys=values.keys | ({"sex": sex} if sex else {}))
    return values if level is None else replace(values, keys=values.keys | {level: caption})


def as_life_table(columns: list[Values]) -> list[Values]:
    """The columns with the measures that they have in a life table, if they are one's."""
    kinds = life_table_kinds({text for values in columns for text in values.captions})
    kept = []
    for values in columns:
        symbols = [text for text in values.captions if symbol_of(text)]
        own = [kinds[text] for text in symbols or values.captions if text in kinds]
        if not own or own[0] is not None:
            kept.append(replace(values, measure=own[0]) if own else values)
    return kept


def _has_role(heading: str) -> bool:
    return bool(meaning(heading)[0] or period(heading) or age_group(heading) or symbol_of(heading))
