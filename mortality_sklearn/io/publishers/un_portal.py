"""The data portal of the UN's Population Division: persons, not thousands, with codes for all."""

import re

import pandas as pd

from mortality_sklearn.io.cells import each, listed
from mortality_sklearn.io.publishers.wpp import point_out_projections
from mortality_sklearn.io.tables.labels import period
from mortality_sklearn.io.tables.table import Table
from mortality_sklearn.io.tables.units import not_mortality
from mortality_sklearn.io.tables.vocabulary import measure_within, other_subject

NAME = "the UN Data Portal"
_COLUMNS = {
    "country": ("location",),
    "variant": ("variant",),
    "sex": ("sex",),
    "year": ("timelabel", "time"),
    "age": ("agelabel", "age"),  # AgeEnd is the last age of some groups, and the next of others
    "value": ("value",),
    "indicator": ("indicator", "indicatorname"),
}


def _columns(table: Table) -> dict[str, pd.Series]:
    return {
        re.sub("[ _]", "", text).lower(): table.body[at] for at, text in enumerate(table.header)
    }


def matches(table: Table) -> bool:
    """Whether the places and indicators have the portal's codes."""
    names = set(_columns(table))
    return {"locationid", "indicatorid"} <= names and all(
        names & set(headings) for key, headings in _COLUMNS.items() if key != "variant"
    )


def rewrite(table: Table) -> Table:
    """Keep the labels, and take the measure from the indicator's name."""
    columns = _columns(table)
    found = ((key, columns.get(name)) for key, names in _COLUMNS.items() for name in names[::-1])
    kept = {key: cells for key, cells in found if cells is not None}
    indicators = sorted(set(each(kept.pop("indicator"))) - {""})
    if len(indicators) != 1:
        raise table.origin.error(
            f"there are several indicators ({listed(indicators)}). Export one."
        )
    measure = measure_within(indicators[0])
    if measure is None or other_subject(indicators[0]) or re.search("%|ercent", indicators[0]):
        raise not_mortality(table.origin, repr(indicators[0]))
    if "variant" in kept and len(set(each(kept["variant"])) - {""}) == 1:
        del kept["variant"]
    point_out_projections(table, list(filter(None, map(period, set(each(kept["year"]))))))
    levels = ["country", "variant", "sex"]
    return table.with_columns(kept).knowing(measure=measure, levels=levels, counted_on="july")
