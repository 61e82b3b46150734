"""What each column of a table holds. A wide table is one whose headings carry years or ages."""

import re
from dataclasses import dataclass, field, replace

from mortality_sklearn.checks import suggest
from mortality_sklearn.io import vocabulary
from mortality_sklearn.io.header import no_header
from mortality_sklearn.io.labels import age_group, is_calendar_year
from mortality_sklearn.io.numbers import is_number
from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.table import Table, as_text, listed
from mortality_sklearn.io.vocabulary import meaning, sex_of

_LIFE_TABLE = {"ax", "lx", "dx", "tx", "ex", "px", "sx"}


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


def find_columns(table: Table) -> Columns:
    """Tell keys from values, in a tidy table or a wide one."""
    header = _spanned_header(table)
    kinds = [meaning(heading)[0] for heading in header]
    is_tidy = {"year", "age"} <= set(kinds) and not any(map(is_calendar_year, header))
    if is_tidy and not any(map(age_group, header)):
        columns = _tidy(table, header)
    else:
        columns = _wide(table, header)
    if any(values.measure is None for values in columns.values):
        columns.measure = next((p for p in columns.others if _names_measures(table, p)), None)
        if columns.measure is not None:
            del columns.others[columns.measure]
    return columns


def _spanned_header(table: Table) -> list[str]:
    """The header, with a heading repeated over the columns of each sex or measure under it."""
    header = list(table.header)
    for row in table.below:
        for at, text in enumerate(row):
            if not header[at] and at and meaning(text)[0] in (*MEASURES, "value"):
                header[at] = header[at - 1]
            elif meaning(text)[0] and not is_number(header[at]) and not meaning(header[at])[0]:
                header[at] = header[at] if is_calendar_year(header[at]) else text
    return header


def _upper_rows(table: Table, header: list[str], positions: list[int]) -> list[list[str]]:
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


def _tidy(table: Table, header: list[str]) -> Columns:
    columns = Columns()
    names = {heading.lower() for heading in header}
    is_life_table = bool(names & {"lx", "tx"}) or (
        "ex" in names and "dx" not in names and bool(names & {"mx", "qx"})
    )
    candidates = [at for at, text in enumerate(header) if meaning(text)[0] in (*MEASURES, "value")]
    captions = _upper_rows(table, header, candidates) + table.below
    for at, heading in enumerate(header):
        kind, sex = meaning(heading)
        if is_life_table and heading.lower() in _LIFE_TABLE:
            continue
        if kind in ("year", "age") and kind not in columns.keys:
            columns.keys[kind] = at
        elif kind == "age_limit":
            columns.age_limit = at
        elif at in candidates and not _holds_labels(table, at):
            values = Values(at, heading, kind if kind in MEASURES else None, _sex_key(sex))
            for row in captions:
                values = _with_caption(values, row[at], None)
            columns.values.append(values)
        elif kind != "band":
            columns.others[at] = heading
    if table.origin.options.values is not None:
        return _with_chosen_values(table, columns, table.origin.options.values)
    columns.values = _most_informative(table, columns)
    if not columns.values:
        raise table.origin.error(
            f"none of the columns {listed(filter(None, header), 12)} is known as deaths, exposure, "
            "rates or probabilities. Pass values= for the column of rates, or rename=, such as "
            "rename={'Kuolleet': 'deaths'}."
        )
    return columns


def _sex_key(sex: str | None) -> dict[str, str]:
    return {} if sex is None else {"sex": sex}


def _holds_labels(table: Table, at: int) -> bool:
    """Whether a column with the name of a measure, such as `population`, names populations."""
    if table.header[at].lower() not in ("population", "nombre"):
        return False
    cells = table.body[at]
    if table.header[0] == "year" and "age" in table.header[at:]:
        later = {meaning(heading)[0] for heading in table.header[table.header.index("age") :]}
        if later & {"exposure", "rate"} and cells.nunique() <= len(cells) / 2:
            return True
    texts = [as_text(cell) for cell in cells.iloc[:2000].unique()]
    return any(texts) and not any(map(is_number, texts))


def _with_caption(values: Values, caption: str, level: str | None) -> Values:
    """Add what a second row of headings says: a sex, a measure, a unit, or a label of `level`."""
    kind, sex = meaning(caption)
    values = replace(values, heading=f"{values.heading} {caption}".strip())
    if level in (None, "sex", "measure", "population") and (sex or kind in MEASURES):
        measure = kind if kind in MEASURES else values.measure
        return replace(values, measure=measure, keys=values.keys | _sex_key(sex))
    return values if level is None else replace(values, keys=values.keys | {level: caption})


def _with_chosen_values(table: Table, columns: Columns, name: str) -> Columns:
    matches = [at for at, heading in enumerate(table.header) if heading == name] or [
        at for at, heading in enumerate(table.header) if heading.lower() == name.lower()
    ]
    if not matches:
        raise table.origin.error(f"there is no column {name!r}. {suggest(name, table.header)}")
    kind, sex = meaning(name)
    measure = table.origin.options.measure or (kind if kind in MEASURES else "rate")
    columns.others.pop(matches[0], None)
    columns.values = [Values(matches[0], name, measure, _sex_key(sex))]
    return columns


def _most_informative(table: Table, columns: Columns) -> list[Values]:
    """The columns to read, where a table gives the same facts in several ways."""
    wanted = useful_measures({values.measure for values in columns.values})
    for values in columns.values:
        if values.measure is None and None not in wanted:
            columns.others[values.position] = values.heading
    kept = [values for values in columns.values if values.measure in wanted]
    if "deaths" not in wanted and any(values.measure == "deaths" for values in columns.values):
        table.origin.say("the deaths have no exposure beside them, so only the rates were read.")
    has_sex_column = any(meaning(heading)[0] == "sex" for heading in columns.others.values())
    if has_sex_column or all(values.keys.get("sex", "total") == "total" for values in kept):
        return [replace(v, keys={}) if v.keys.get("sex") == "total" else v for v in kept]
    return [replace(values, keys={"sex": "total"} | values.keys) for values in kept]


def useful_measures(found: set[str | None]) -> set[str | None]:
    """Counts rather than rates, rates rather than probabilities, exposure rather than population."""
    at_risk = next(([name] for name in ("exposure", "population") if name in found), [])
    order = ["deaths"] * bool(at_risk) + ["rate", "probability", "deaths"]
    events = next(([name] for name in order if name in found), [])
    return {*at_risk, *events} or found


def _wide(table: Table, header: list[str]) -> Columns:
    across, down = ("year", "age") if any(map(is_calendar_year, header)) else ("age", "year")
    is_label = is_calendar_year if across == "year" else age_group
    positions = [at for at, heading in enumerate(header) if is_label(heading)]
    columns = Columns(others={at: text for at, text in enumerate(header) if at not in positions})
    key = next((at for at, text in columns.others.items() if meaning(text)[0] == down), None)
    if key is None:
        key = _column_of(table, down, [at for at in columns.others if at < min(positions or [0])])
    if key is None or not positions:
        raise no_header(table.origin, ", ".join(filter(None, header)))
    if table.origin.options.values is not None:
        raise table.origin.error(
            f"values= picks a column of a tidy table, but {across}s head these."
        )
    columns.keys[down] = key
    del columns.others[key]
    for at, heading in list(columns.others.items()):
        if at > positions[0] and (vocabulary.is_total(heading) or vocabulary.is_unknown(heading)):
            table.origin.say(f"the column {heading!r} was left out.")
            del columns.others[at]
        elif at > positions[0] and re.search(r"\d", heading):
            raise table.origin.error(
                f"the heading {heading!r} is not {'a year' if across == 'year' else 'an age group'}"
                ". Correct it, or pass rename=."
            )
    upper = _upper_rows(table, header, positions)
    for at in positions:
        values = Values(at, "", None)
        for number, row in enumerate(upper):
            name = next(filter(None, row[: positions[0]]), f"level_{number}")
            is_known = all(meaning(row[p])[0] in (*MEASURES, "value") for p in positions)
            level = "sex" if all(sex_of(row[p]) for p in positions) else name
            values = _with_caption(values, row[at], None if is_known else level)
        for row in table.below:
            values = _with_caption(values, row[at], None)
        columns.values.append(replace(values, keys=values.keys | {across: header[at]}))
    if len({tuple(values.keys) for values in columns.values}) > 1:
        raise table.origin.error("the second row of headings names a sex for only some columns.")
    return columns


def _column_of(table: Table, key: str, candidates: list[int]) -> int | None:
    """The last of the columns before the values that holds ages, or years."""
    read = age_group if key == "age" else is_calendar_year
    for at in reversed(candidates):
        texts = [text for text in map(as_text, table.body[at].unique()[:200]) if text]
        if sum(bool(read(text)) for text in texts) > len(texts) / 2:
            return at
    return None


def _names_measures(table: Table, at: int) -> bool:
    texts = [text for text in map(as_text, table.body[at].unique()[:30]) if text]
    return sum(meaning(text)[0] in MEASURES for text in texts) >= max(len(texts) / 2, 1)
