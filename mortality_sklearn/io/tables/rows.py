"""Telling rows of data from totals, notes and damage."""

import re
from dataclasses import replace

import numpy as np

from mortality_sklearn.io.cells import as_text, carried, counted, each, listed
from mortality_sklearn.io.tables.columns import Columns
from mortality_sklearn.io.tables.labels import KEY_READERS, is_calendar_year
from mortality_sklearn.io.tables.numbers import is_number
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import is_total, is_unknown, meaning
from mortality_sklearn.numerics.arrays import BoolArray

NO_ROWS = "there is a header, but no row of data under it."
CUT_OFF = "The file seems to be cut off: download or export it again."
_EXAMPLES = {"year": "a year, such as 1990 or 1990-1994", "age": "an age, such as 40, 1-4 or 85+"}
_OUTER_LABELS = ("year", "age", "sex", "country", "level")
_ADDED = ("Year", "Sex", "Indicator")  # by `outside`, after the values
_SPARSE = 0.3  # of a column's first cells empty: more than blank rows and notes explain
_WRITTEN_ONCE = 0.5  # of its rows of data empty: each label then serves at least two
_FIXED_DECIMALS = 20  # numbers with equally many decimals: fewer may have them by chance
_NEWBORN = re.compile(r"neo-?natal|\d.* (days?|weeks?|months?)\b", re.IGNORECASE)
_SPOILED = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?[-./ ]+[A-Za-zä]{3,4}\.?|[A-Za-z]{3}[-. ]\d\d|[34]\d{4}"
)


def with_labels_carried_down(table: Table, columns: Columns) -> Table:
    """A pivot table writes a year or a population once, on the first of its rows."""
    first = columns.values[0].position
    end = first if min(columns.keys.values()) < first else max(columns.keys.values()) + 1
    stubs = sorted(
        at
        for at in [*columns.keys.values(), *columns.others, columns.measure]
        if at is not None and at < end
    )
    sparse = [at for at in stubs if np.mean(each(table.body[at].iloc[:40]) == "") > _SPARSE]
    if not sparse or not (full := [at for at in stubs if at not in sparse]):
        return table
    inner = full[-1]
    key = next((key for key, at in columns.keys.items() if at == inner), None)
    is_data = each(table.body[inner], KEY_READERS[key] if key else bool).astype(bool)
    if key is None:
        is_data &= np.any(
            [each(table.body[v.position], bool, bool) for v in columns.values], axis=0
        )
    repeats = len(set(each(table.body[inner])[is_data])) < is_data.sum()
    for at in (at for at in sparse if at < inner and is_data.any()):
        heading, labels = table.header[at], each(table.body[at])[is_data]
        is_label = meaning(heading)[0] in _OUTER_LABELS or not heading or at == columns.measure
        is_label |= repeats and len(set(labels)) > 2 and not re.match("note", heading, re.I)
        if is_label and labels[0] and np.mean(labels == "") >= _WRITTEN_ONCE:
            body = table.body.astype({at: object})
            body.loc[is_data, at] = carried(labels)
            table = replace(table, body=body)
            place = f"under {heading!r}" if heading else f"in column {at + 1}"
            table.origin.warn(f"empty cells {place} took the label above them.")
    return table


def data_rows(table: Table, columns: Columns) -> Table:
    """The rows that have a year and an age. Rows of text make the footer."""
    valid = {
        key: each(table.body[at], KEY_READERS[key]).astype(bool) for key, at in columns.keys.items()
    }
    keep = np.logical_and.reduce(list(valid.values()))
    positions = [values.position for values in columns.values]
    keep = _without_footnotes(table, keep, positions[0])
    last = np.flatnonzero(keep)[-1] if keep.any() else -1
    own = [
        at for at, heading in enumerate(table.header) if heading not in _ADDED or at < positions[0]
    ]
    left_out: dict[str, list[int]] = {}
    footer = []
    others = np.flatnonzero(~keep)
    for row, cells in zip(others, table.body.iloc[others].to_numpy(dtype=object), strict=True):
        texts, line = [as_text(cell) for cell in cells], table.body.index[row]
        faulty = [key for key in valid if not valid[key][row]]
        if not any(texts[at] for at in own) or all(texts[at] == table.header[at] for at in own):
            continue
        if not faulty:
            footer.append(" ".join(filter(None, texts)))
        elif "age" in faulty and row < last and _NEWBORN.search(texts[columns.keys["age"]]):
            left_out.setdefault("for parts of the first year of life", []).append(line)
        elif any(is_unknown(texts[columns.keys[key]]) for key in faulty):
            left_out.setdefault("of unknown age or year", []).append(line)
        elif _is_total(texts, columns, faulty):
            left_out.setdefault("of totals", []).append(line)
        elif _is_note(
            texts,
            positions,
            bool(row > last)
            and set(own) & set(columns.keys.values()) <= {columns.keys[key] for key in faulty},
        ):
            if row < last:
                left_out.setdefault("of text among the data", []).append(line)
            footer.append(" ".join(filter(None, texts)))
        else:
            _require_whole(table, [line])
            raise _bad_key(table, faulty[0], texts[columns.keys[faulty[0]]], line)
    if not keep.any():
        raise table.origin.unclear(NO_ROWS)
    _require_whole(table, table.body.index[keep].intersection(table.damage.ragged.index).tolist())
    if table.body.index[last] == table.damage.open_line:
        _require_whole_last_number(table.with_rows(keep), positions)
    for kind, lines in left_out.items():
        table.origin.warn(
            f"left out {counted(len(lines), 'row')} {kind} ({table.origin.row_word} "
            f"{listed(lines, 3)})."
        )
    return replace(table.with_rows(keep), footer="\n".join(footer))


def _without_footnotes(table: Table, keep: BoolArray, at: int) -> BoolArray:
    """Under the table and its notes, a row such as `1, Source: ...` is a footnote, not an age."""
    rows, cells = np.flatnonzero(keep), table.body[at].to_numpy()
    n_rows = len(rows)
    while n_rows and len(re.findall(r"[^\W\d]{2,}", as_text(cells[rows[n_rows - 1]]))) > 2:
        n_rows -= 1
    if 0 < n_rows < len(rows) and rows[n_rows] > rows[n_rows - 1] + 1:
        return keep & (np.arange(len(keep)) < rows[n_rows])
    return keep


def _is_total(texts: list[str], columns: Columns, faulty: list[str]) -> bool:
    """Whether the year or age says "total", or is empty in a row that says so."""
    keys = [texts[columns.keys[key]] for key in faulty]
    return any(map(is_total, keys if all(keys) else texts))


def _is_note(texts: list[str], positions: list[int], at_end: bool) -> bool:
    numbers = [texts[at] for at in positions if is_number(texts[at])]
    if not numbers or not at_end or len(numbers) > 2:
        return not numbers
    # A footer that holds the separator spills into the columns of values: "Source: ONS, 2020".
    is_credit = ":" in texts[0] and all(map(is_calendar_year, numbers))
    return is_credit or len(numbers) <= sum(map(bool, texts)) / 3


def _bad_key(table: Table, key: str, text: str, line: int) -> ValueError:
    advice, refusal = "Correct it, or remove the row.", table.origin.unclear
    if key == "age" and _SPOILED.fullmatch(text):
        refusal = table.origin.error  # type: ignore[assignment]
        advice = (
            "A spreadsheet seems to have turned an age group such as 1-4 into a date. Import the "
            "ages as text, and save again."
        )
    return refusal(f"the {key} is {text[:60]!r}, not {_EXAMPLES[key]}. {advice}", row=line)


def _require_whole(table: Table, lines: list[int]) -> None:
    for line in lines:
        if line in table.damage.ragged.index:
            n_fields, width = table.damage.ragged[line], table.damage.width
            advice = "Add what is missing; an empty field still needs its separator."
            if n_fields > width:
                advice = (
                    f"Put quotes around any number or label that holds {table.origin.separator!r}."
                )
            elif line == table.damage.open_line:
                advice = CUT_OFF
            # Where most lines differ from the header, it is the header that was misjudged.
            is_rare = len(table.damage.ragged) < len(table.body) / 2
            raise (table.origin.error if is_rare else table.origin.unclear)(
                f"this line has {counted(n_fields, 'field')}, and the header has {width}. {advice}",
                row=line,
            )


def _require_whole_last_number(table: Table, positions: list[int]) -> None:
    """A last number that is shorter than those above it, with no line end, may have lost digits."""
    at = min(table.damage.width, len(table.header)) - 1
    at = at if table.header[at] and not table.facts.levels else len(table.header) - 1
    *above, last = map(as_text, table.body[at].iloc[-200:])
    if at in positions and not last and above and all(above[-5:]):
        table.origin.warn(
            f"the file stops after a separator, so the last value of line {table.body.index[-1]} "
            "is missing. Check that it is not cut off."
        )
    above = [text for text in above if is_number(text)]
    if at not in positions or not above or not is_number(last):
        return
    decimals = set(map(_decimals, above))
    # Three digits after a mark may be thousands, which smaller numbers lack.
    if (
        len(above) >= _FIXED_DECIMALS
        and len(decimals) == 1
        and _decimals(last) < decimals.pop() != 3
    ):
        raise table.origin.error(
            f"the last number, {last}, has fewer decimals than the others. {CUT_OFF}",
            row=table.body.index[-1],
        )
    if len(last) < min(map(len, above[-5:])):
        table.origin.warn(
            f"the file stops without a line end, on a number shorter than those above it ({last}). "
            "Check that it is not cut off."
        )


def _decimals(text: str) -> int:
    found = re.search(r"[.,](\d*)$", text)
    return len(found[1]) if found else 0
