"""What a table's numbers measure, and on what scale."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from mortality_sklearn.io.tables.columns import Columns
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.vocabulary import measure_within, per_within, unit_within
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.panel._sexes import words

UNNAMED = "count"
"""The measure of counts that could be deaths or exposure, until another source settles it."""

_UNSAID = "nothing says whether the values are death rates (mx) or probabilities (qx)."
_LIFE_TABLE = re.compile(r"life ?tables?|sterbetafel|tables? de mortalite|tablas? de mortalidad")


def stated_measure(table: Table, columns: Columns) -> str | None:
    """The measure that the options, the format or the words around a table give its values."""
    options = table.origin.options
    if options.measure or table.facts.measure:
        return options.measure or table.facts.measure
    texts = _surroundings(table) + [table.header[at] for at in columns.keys.values()]
    named = next(filter(None, map(measure_within, texts)), None)
    has_scale = options.per is not None or (named is None and any(map(per_within, texts)))
    return "rate" if has_scale and named != "probability" else named


def judge_measure(table: Table, columns: Columns, values: FloatArray, ages: IntArray) -> str:
    """The stated measure, if the values bear it out, or else the one that they show."""
    named = stated_measure(table, columns)
    if named and (
        table.origin.options.measure or table.facts.measure or named in ("rate", "probability")
    ):
        return named
    if are_too_large(values, ages) or not (values % 1 > 0).any():
        return named or UNNAMED
    if (values[ages == ages.max()] == 1).all() and np.nanmax(values) == 1:
        return "probability"
    could_be_either = np.nanmax(values) <= 1 and not _has_open_group(table, columns)
    if named is None and not could_be_either:
        return "rate"
    if could_be_either and _end_as_life_tables_do(values, ages):
        table.origin.say(
            f"{_UNSAID} They were read as probabilities, because the years stop at different ages "
            "without an open group, as published life tables do. Pass measure='rate' if they are "
            "rates, or measure='probability' to confirm."
        )
        return "probability"
    if named is None and not _LIFE_TABLE.search(words(" ".join(_surroundings(table)))):
        table.origin.say(
            f"{_UNSAID} They were read as rates. Pass measure='probability' if they are "
            "probabilities, or measure='rate' to confirm."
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


def _end_as_life_tables_do(values: FloatArray, ages: IntArray) -> bool:
    """Whether many years stop short of the others, at high ages, on an ordinary value.

    Rates end otherwise: with the jump of an open group, or in the zeros and wild values of the
    last few survivors.
    """
    if (ages[0] != ages[0, 0]).any():
        values, ages = values.T, ages.T
    table = pd.DataFrame(values, index=ages[:, 0]).loc[lambda rows: rows.index >= 85]
    table = table.set_index(table.groupby(level=0).cumcount(), append=True).unstack()
    series = table.dropna(how="all").dropna(how="all", axis=1).to_numpy()
    if len(series) < 5 or (series == 0).any() or np.nanmax(series) > 0.7:
        return False
    last = len(series) - 1 - np.isnan(series[::-1]).argmin(axis=0)
    short = np.flatnonzero((last < len(series) - 1) & (last > 0))
    if len(short) < max(series.shape[1] / 4, 3):
        return False
    return bool(np.median(series[last[short], short] / series[last[short] - 1, short]) < 1.15)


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
        about = [heading, *texts] if is_alone else [heading]
        if measure != "deaths" and origin.options.measure is None:
            _require_central(table, about)
        unit = next(filter(None, map(unit_within, about)), table.facts.unit)
        if unit != 1:
            word = "thousands" if unit == 1000 else "millions"
            origin.say(f"the {measure} figures are in {word}, and were multiplied by {unit:,.0f}.")
        return values * unit
    # A per cent sign in a title is more often that of "95% interval" than a unit.
    stated = map(per_within, [heading, *(re.sub(r"\d ?%", "", text) for text in texts)])
    per = origin.options.per or next(filter(None, stated), 1.0)
    name = "rates" if measure == "rate" else "probabilities"
    if origin.options.per is None and per == 1 and _are_per_100_000(values, ages):
        origin.say(
            f"nothing gives the scale of the {name}. By their size at old ages they were read as "
            "per 100,000; pass per= if that is wrong."
        )
        return values / 100_000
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


def _are_per_100_000(values: FloatArray, ages: IntArray) -> bool:
    """Whether values at ages 80-89 are human mortality on that scale, and so on no other usual one.

    No such test settles 1,000: the same values could be one cause of death per 100,000.
    """
    old = values[(ages >= 80) & (ages < 90) & (values > 0)]
    return bool(len(old) and 3_500 < np.median(old) < 35_000)


def _require_central(table: Table, texts: list[str]) -> None:
    if any(re.search(r"\binitial (expo|etr)|\bexpos\w+ initial", words(text)) for text in texts):
        raise table.origin.error(
            "this is initial exposure, and rates need central exposure (person-years). Take off "
            "half the deaths, and name the result exposure."
        )
