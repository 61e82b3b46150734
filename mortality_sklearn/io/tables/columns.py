"""The roles of a table's columns, and headings that take more than one row."""

from dataclasses import dataclass, field, replace

from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.tables.labels import age_group, period
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import meaning
from mortality_sklearn.panel._sexes import words

_VAGUE = {"x", "an", "time", "date", "zeit"}


@dataclass(frozen=True)
class Values:
    """A column of numbers, with the `year`, `age` and population labels that its heading gives."""

    position: int
    heading: str
    measure: str | None
    keys: dict[str, str] = field(default_factory=dict)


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
    measure, age_limit : int or None
        The columns that name each row's measure, and the end of the last age group.
    """

    keys: dict[str, int] = field(default_factory=dict)
    values: list[Values] = field(default_factory=list)
    others: dict[int, str] = field(default_factory=dict)
    measure: int | None = None
    age_limit: int | None = None


def key_column(header: list[str], key: str) -> int | None:
    """The column whose heading says `year`, or `age`, most plainly."""
    fitting = [at for at, heading in enumerate(header) if meaning(heading)[0] == key]
    return min(
        fitting,
        key=lambda at: (words(header[at]) != key, words(header[at]) in _VAGUE),
        default=None,
    )


def spanned_header(table: Table) -> list[str]:
    """The header, with a heading repeated over the columns of each sex or measure under it."""
    header = list(table.header)
    # pandas writes the names of its index in a row of their own, under the other headings.
    rest = slice(sum(map(bool, header)), None)
    if table.above and not any(header[rest]) and all(map(_has_role, table.above[-1][rest])):
        header[rest] = table.above[-1][rest]
    for row in table.below:
        for at, text in enumerate(row):
            if not header[at] and at and meaning(text)[0] in (*MEASURES, "value"):
                header[at] = header[at - 1]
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
        if positions and row[positions[0]] and (named or (repeated and len(labels - {""}) > 1)):
            spread = list(row)
            for at in range(positions[0] + 1, len(row)):
                spread[at] = spread[at] or spread[at - 1]
            rows.append(spread)
    return rows


def with_caption(values: Values, caption: str, level: str | None) -> Values:
    """Add what a second row of headings says: a sex, a measure, a unit, or a label of `level`."""
    kind, sex = meaning(caption)
    values = replace(values, heading=f"{values.heading} {caption}".strip())
    if level in (None, "sex", "measure", "population") and (sex or kind in MEASURES):
        measure = kind if kind in MEASURES else values.measure
        return replace(values, measure=measure, keys=values.keys | ({"sex": sex} if sex else {}))
    return values if level is None else replace(values, keys=values.keys | {level: caption})


def _has_role(heading: str) -> bool:
    return bool(meaning(heading)[0] or period(heading) or age_group(heading))
