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


def stated_measure(table: Table, columns: Columns) -> str | None:
    """The measure that the options, the format or the words around a table give its values."""
    options = table.origin.options
    if options.measure or table.measure:
        return options.measure or table.measure
    texts = _surroundings(table) + [table.header[at] for at in columns.keys.values()]
    named = next(filter(None, map(measure_within, texts)), None)
    has_scale = options.per is not None or (named is None and any(map(per_within, texts)))
    return "rate" if has_scale and named != "probability" else named


def judge_measure(table: Table, columns: Columns, values: FloatArray, ages: IntArray) -> str:
    """The stated measure, if the values bear it out, or else the one that they show."""
    named = stated_measure(table, columns)
    if named and (
        table.origin.options.measure or table.measure or named in ("rate", "probability")
    ):
        return named
    if are_too_large(values, ages) or not (values % 1 > 0).any():
        return named or UNNAMED
    if (values[ages == ages.max()] == 1).all() and np.nanmax(values) == 1:
        return "probability"
    if named is None:
        if np.nanmax(values) > 1 or _has_open_group(table, columns):
            return "rate"
        if not _LIFE_TABLE.search(words(" ".join(_surroundings(table)))):
            table.origin.say(
                "nothing says whether the values are death rates (mx) or probabilities (qx). They "
                "were read as rates. Pass measure='probability' if they are probabilities, or "
                "measure='rate' to confirm."
            )
            return "rate"
    doubt = (
        f" They are too small for the {named} that its name or title speaks of." if named else ""
    )
    raise table.origin.error(
        "the values could be death probabilities (qx) or central death rates (mx), and the file "
        f"does not say which.{doubt} Pass measure='probability' or measure='rate'."
    )


def _surroundings(table: Table) -> list[str]:
    """The words around a table, the most telling first."""
    stem = Path(table.origin.file).stem
    return [table.origin.sheet, *table.title.splitlines(), stem, *table.footer.splitlines()]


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
    old = values[(ages >= 70) & (values > 0)]
    if (
        origin.options.per is None
        and per >= 1000
        and len(old)
        and old.max() < 1
        and not per_within(heading)
    ):
        raise origin.error(
            f"the text around the table speaks of {name} per {per:,.0f}, but the values look like "
            f"{name} per person. Pass per=1 or per={per:.0f}."
        )
    if per != 1:
        origin.say(f"the {name} are per {per:,.0f}, and were divided by that.")
    return values / per
