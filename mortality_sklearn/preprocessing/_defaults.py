"""The default steps from data as it is published to data that a model can learn from.

Each function decides one of them, and says what it decided.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mortality_sklearn._warnings import warn
from mortality_sklearn.base._faults import USUAL_OPEN_AGE, USUAL_ROWS
from mortality_sklearn.exceptions import PreparationWarning, Remedy
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._sexes import SEXES, sex_of
from mortality_sklearn.preprocessing.age_grouper import AgeGrouper
from mortality_sklearn.preprocessing.base import PanelTransformer
from mortality_sklearn.preprocessing.old_age_extender import OldAgeExtender

_EXTEND_TO, _EXTENDABLE_FROM = 110, 75
_PATCHY_FROM, _PATCHY_SHARE = 90, 0.1
_SHORT_HISTORY = range(2, 10)
"""With so few earlier years, the pandemic would set the trend."""


def observed_years(data: Cube) -> Cube:
    """Without the years that are partial or projected, unless there are no others."""
    first, years = data.unobserved_from, data.years
    if first is None or first <= years[0]:
        return data
    warn(
        f"Leaving out the years from {first}, which are partial or projected. ",
        Remedy("years", (int(years[0]), int(years[-1]))),
        " keeps them.",
        category=PreparationWarning,
    )
    return data.take_years(years < first)


def recent_years(data: Cube) -> Cube:
    """The latest rows of a long history."""
    if len(data.years) <= USUAL_ROWS:
        return data
    warn(
        f"Using the years from {data.years[-USUAL_ROWS]}, as earlier ones say little about the "
        "coming trend. ",
        Remedy("years", (int(data.years[0]), None)),
        " uses all.",
        category=PreparationWarning,
    )
    return data.take_years(slice(-USUAL_ROWS, None))


def without_total(data: Cube) -> Cube:
    """Without the total of the sexes, where both are there too."""
    sexes = [sex_of(label) for label in data.layout.labels(data.layout.sex_level or "") or []]
    if set(sexes) != set(SEXES):
        return data
    warn(
        "Leaving out the total of the sexes, which would count everybody twice. ",
        Remedy("sex", "total", "select"),
        " selects it.",
        category=PreparationWarning,
    )
    return data.take_populations(np.flatnonzero(np.array(sexes) != "total"))


def without_empty_populations(data: Cube) -> Cube:
    """Without the populations that no model could learn from."""
    empty = ~(data.rates > 0).any(axis=(1, 2))
    if empty.all() or not empty.any():
        return data
    names = "; ".join(data.layout.describe(int(p)) for p in np.flatnonzero(empty)[:5])
    warn(
        f"Leaving out {empty.sum():,} population(s) without any known death rate above zero: "
        f"{names}{'; ...' if empty.sum() > 5 else '.'}",
        category=PreparationWarning,
    )
    return data.take_populations(np.flatnonzero(~empty))


def without_unknown_ages(data: Cube) -> Cube:
    """Ages that nobody reached may stay; those that the source does not cover must go."""
    known = np.flatnonzero(~np.isnan(data.rates).all(axis=(0, 1)))
    if not len(known) or known[-1] == len(data.ages) - 1 or data.ages[known[-1]] >= USUAL_OPEN_AGE:
        return data
    warn(
        f"Leaving out the ages from {data.ages[known[-1] + 1]}, which have no known rate.",
        category=PreparationWarning,
    )
    return data.take_ages(0, known[-1] + 1)


def extension(data: Cube, max_age: int | None, from_age: int | None) -> OldAgeExtender | None:
    """The curve for the oldest ages: as asked, or if the data has no open group and needs one."""
    why: list[Any] = []
    if max_age is None:
        if data.ages[-1] < _EXTENDABLE_FROM or data.layout.end is None:
            return None
        cause = (
            f"the rate at age {data.ages[-1]} is too low to be that of an open group"
            if data.layout.age_limit is None
            else f"the data ends at age {data.layout.end - 1} without an open group"
        )
        why = [f", because {cause}. ", Remedy("extend_to"), " sets that age, and "]
        why += [Remedy("assume_open", True), " takes the last group as it is"]
        max_age = max(_EXTEND_TO, data.layout.end)
    from_age = from_age or _patchy_age(data)
    ages = "the oldest ages" if from_age is None else f"the ages from {from_age}"
    warn(
        f"Taking {ages}, up to {max_age}+, from a Kannisto curve for each year",
        *why,
        ".",
        category=PreparationWarning,
    )
    return OldAgeExtender(max_age=max_age, from_age=from_age)


class EmptyOldAges(PanelTransformer):
    """Ages without any exposure after those of a panel that was cut, up to an open group."""

    _alters_cells, _needs_counts = False, True

    def _transform(self, data: Cube) -> Cube:
        if (end := data.layout.end) is None:
            return data
        ages = np.append(data.ages, np.arange(end, max(_EXTEND_TO, end) + 1))
        added = [(0, 0), (0, 0), (0, len(ages) - len(data.ages))]
        counts = (np.pad(np.asarray(part), added) for part in (data.deaths, data.exposure))
        return Cube.from_counts(data.layout.with_ages(ages, None), data.years, *counts)


def empty_ages(data: Cube) -> EmptyOldAges | None:
    """The oldest ages for a model that has its own rates for them, if the data ends before."""
    if data.layout.end is None or data.deaths is None or data.ages[-1] < _EXTENDABLE_FROM:
        return None
    warn(
        f"The data ends at age {data.layout.end - 1}. The model gives the older ages itself.",
        category=PreparationWarning,
    )
    return EmptyOldAges()


def _patchy_age(data: Cube) -> int | None:
    """The first old age, below the extender's own start, that often has no rate."""
    missing = np.isnan(data.rates).mean(axis=(0, 1))
    old = (data.ages >= _PATCHY_FROM) & (data.ages < USUAL_OPEN_AGE)
    patchy = data.ages[old & (missing > missing.min() + _PATCHY_SHARE)]
    return int(patchy[0]) if len(patchy) else None


def sparse_ages(data: Cube) -> AgeGrouper | None:
    """The merging of the ages that few people reach. A closed table is smooth there, and stays."""
    if USUAL_OPEN_AGE not in data.ages[:-1] or data.layout.closed:
        return None
    warn(
        f"Merging the ages from {USUAL_OPEN_AGE} up into one group, as few people reach them. ",
        Remedy("open_age"),
        " sets another age.",
        category=PreparationWarning,
    )
    return AgeGrouper(open_age=USUAL_OPEN_AGE)


def grouping(open_age: int | None, breaks: Sequence[int] | None) -> AgeGrouper | None:
    """The merging that was asked for."""
    if open_age is None and breaks is None:
        return None
    if breaks is not None:
        warn(
            f"Merging ages into groups from {', '.join(map(str, breaks))}.",
            category=PreparationWarning,
        )
    if open_age is not None:
        warn(f"Merging the ages from {open_age} up into one group.", category=PreparationWarning)
    return AgeGrouper(open_age=open_age, breaks=breaks)


def pandemic_of_short_history(data: Cube) -> list[int]:
    """The pandemic years, if there are too few before them to set the trend."""
    years = [year for year in PANDEMIC_YEARS if year in data.years]
    if data.span > 1 or not years or (data.years < min(PANDEMIC_YEARS)).sum() not in _SHORT_HISTORY:
        return []
    warn(
        f"Treating {', '.join(map(str, years))} as a temporary shock, as so short a history would "
        "turn the pandemic into a trend. ",
        Remedy("shock_years"),
        " names other years, and ",
        Remedy("shock_years", None),
        " keeps all as they are.",
        category=PreparationWarning,
    )
    return years
