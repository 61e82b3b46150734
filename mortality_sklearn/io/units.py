"""What a table's numbers measure, and on what scale."""

import re
from pathlib import Path

import numpy as np

from mortality_sklearn.io.columns import Columns
from mortality_sklearn.io.table import Table
from mortality_sklearn.io.vocabulary import in_thousands, measure_within, per_within, words
from mortality_sklearn.numerics.arrays import FloatArray, IntArray

UNNAMED = "count"
"""The measure of counts that could be deaths or exposure, until another source settles it."""

_LIFE_TABLE = re.compile(r"life ?tables?|sterbetafel|tables? de mortalite|tablas? de mortalidad")


def name_measure(
    table: Table, columns: Columns, cells: tuple[FloatArray, IntArray] | None
) -> str | None:
    """The measure of values whose heading does not give it.

    It comes from the options, the format, or the words around the table. Given `cells`, the
    values and their ages, it is checked against them, or else judged from them.
    """
    options = table.origin.options
    if options.measure or table.measure:
        return options.measure or table.measure
    texts = _surroundings(table) + [table.header[at] for at in columns.keys.values()]
    named = next(filter(None, map(measure_within, texts)), None)
    if named not in ("rate", "probability") and options.per is not None:
        return "rate"
    if named is None and any(map(per_within, texts)):
        return "rate"
    if cells is None or named in ("rate", "probability"):
        return named
    values, ages = cells
    if are_too_large(values, ages) or not (values % 1 > 0).any():
        return named or UNNAMED
    if np.nanmax(values) > 1 or _has_open_group(table, columns):
        oldest = values[ages == ages.max()]
        if (oldest == 1).all():
            return "probability"
        if named is None:
            return "rate"
    elif (values[ages == ages.max()] == 1).all():
        return "probability"
    elif named is None and not _LIFE_TABLE.search(words(" ".join(texts))):
        table.origin.say(
            "nothing says whether the values are death rates (mx) or probabilities (qx). They were "
            "read as rates. Pass measure='probability' if they are probabilities, or "
            "measure='rate' to confirm."
        )
        return "rate"
    raise table.origin.error(
        "the values could be death probabilities (qx) or central death rates (mx), and the file "
        "does not say which. Pass measure='probability' or measure='rate'."
    )


def _surroundings(table: Table) -> list[str]:
    """The words around a table, the nearest first."""
    return [table.origin.sheet, *table.title.splitlines(), Path(table.origin.file).stem]


def _has_open_group(table: Table, columns: Columns) -> bool:
    """The probability of dying in an open group is 1, so any other value there is a rate."""
    labels = table.body[columns.keys["age"]].unique() if "age" in columns.keys else table.header
    return any(str(label).strip().endswith("+") for label in labels)


def are_too_large(values: FloatArray, ages: IntArray) -> bool:
    """Whether values cannot be rates per person, which pass 1 only among the very oldest."""
    known = values > 0
    younger = values[known & (ages < 90)]
    if len(younger):
        return bool(np.mean(younger > 1) > 0.1)
    return bool(known.any() and np.median(values[known]) > 3)


def rescale(
    table: Table, values: FloatArray, ages: IntArray, measure: str, heading: str, is_alone: bool
) -> FloatArray:
    """Rates and probabilities per person, and counts in persons.

    `is_alone` says that the table has no other measure, so that its title speaks of this one.
    """
    origin, texts = table.origin, _surroundings(table)
    if measure not in ("rate", "probability"):
        thousands = in_thousands(heading) or (is_alone and any(map(in_thousands, texts)))
        unit = 1000 if thousands else table.unit
        if unit != 1:
            origin.say(f"the {measure} figures are in thousands, and were multiplied by 1,000.")
        return values * unit
    # A per cent sign in a title is more often that of "95% interval" than a unit.
    stated = map(per_within, [heading, *(re.sub(r"\d ?%", "", text) for text in texts)])
    per = origin.options.per or next(filter(None, stated), 1.0)
    name = "rates" if measure == "rate" else "probabilities"
    if origin.options.per is None and are_too_large(values / per, ages):
        raise origin.error(
            f"the {name} reach {np.nanmax(values):,.6g}, too high to be per "
            f"{'person' if per == 1 else f'{per:,.0f}'}. Give their scale, such as per=1000 or "
            "per=100000."
        )
    if per != 1:
        origin.say(f"the {name} are per {per:,.0f}, and were divided by that.")
    return values / per
