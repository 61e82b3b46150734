"""Choosing ages, and giving the data an oldest group that models and life tables can use."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.cli.journal import Journal
from mortality_sklearn.numerics.life_tables.open_group import years_overstated
from mortality_sklearn.panel import Cube, select
from mortality_sklearn.panel._layout import AGE_LIMIT
from mortality_sklearn.preprocessing import AgeGrouper, OldAgeExtender

_OPEN_AGE, _EXTEND_TO = 100, 110
_EXTENDABLE_FROM = 75
_PATCHY_FROM, _PATCHY_SHARE = 90, 0.1


def prepare_ages(
    panel: pd.DataFrame, options: Namespace, journal: Journal, for_models: bool
) -> tuple[pd.DataFrame, list[tuple[str, Any]]]:
    """The panel at the chosen ages, and the transformers that finish the job."""
    panel, is_cut_by_user = _selected(panel, options, journal)
    by_default = not (options.as_is or is_cut_by_user)
    if options.read_open_ended:
        warnings.filterwarnings("ignore", "The panel looks cut")  # the user has answered that
    elif by_default:
        panel = _without_unknown_ages(panel, journal)
    data, open_age, steps = Cube.from_panel(panel), options.open_age, []

    if options.extend_to is not None:
        extender = OldAgeExtender(max_age=options.extend_to, from_age=open_age or _patchy_age(data))
        steps, open_age = [("old_ages", extender)], None
        journal.note(f"{_extension(extender)}.")
    elif by_default and not options.read_open_ended and (cause := _lack_of_open_group(data)):
        extender = OldAgeExtender(max_age=_EXTEND_TO, from_age=_patchy_age(data))
        steps = [("old_ages", extender)]
        journal.note(
            f"{_extension(extender)}, because {cause}. --extend-to sets that age, and "
            "--open-ended takes the last group as it is."
        )
    elif by_default and for_models and open_age is None and not options.age_groups:
        open_age = _OPEN_AGE if _OPEN_AGE in data.ages[:-1] else None

    if options.age_groups:
        journal.note(f"Merging ages into groups from {', '.join(map(str, options.age_groups))}.")
    if open_age is not None:
        why = "" if options.open_age else ", as few people reach them. --open-age sets another age"
        journal.note(f"Merging the ages from {open_age} up into one group{why}.")
    if open_age is not None or options.age_groups:
        steps.append(("groups", AgeGrouper(open_age=open_age, breaks=options.age_groups)))
    return panel, steps


def _selected(
    panel: pd.DataFrame, options: Namespace, journal: Journal
) -> tuple[pd.DataFrame, bool]:
    """The ages of `--ages`, and whether that cut off the oldest."""
    if options.ages is None:
        return panel, False
    first, last = options.ages
    if None not in (last, options.open_age) and last >= options.open_age - 1:
        last = None  # the open group needs the ages above it
    part = select(panel, ages=(first, last))
    is_cut = part.attrs.get(AGE_LIMIT) != panel.attrs.get(AGE_LIMIT)
    if is_cut and options.extend_to is None:
        journal.note(
            f"--ages cuts off the ages from {part.attrs[AGE_LIMIT]}, so there is no life "
            "expectancy. --open-age merges them instead, and --extend-to replaces them by a curve."
        )
    return part, is_cut


def _without_unknown_ages(panel: pd.DataFrame, journal: Journal) -> pd.DataFrame:
    """Ages that nobody reached may stay; those that the source does not cover must go."""
    data = Cube.from_panel(panel)
    known = data.ages[~np.isnan(data.rates).all(axis=(0, 1))]
    if not len(known) or known[-1] == data.ages[-1] or known[-1] >= _OPEN_AGE:
        return panel
    part = select(panel, ages=(None, known[-1]))
    journal.note(f"Leaving out the ages from {part.attrs[AGE_LIMIT]}, which have no known rate.")
    return part


def _lack_of_open_group(data: Cube) -> str | None:
    """Why the oldest ages need a curve, if they do and the data reaches far enough for one."""
    if data.ages[-1] < _EXTENDABLE_FROM:
        return None
    if data.layout.age_limit is not None:
        return f"the data ends at age {data.layout.age_limit - 1} without an open group"
    if years_overstated(data.rates, data.ages):
        return f"the rate at age {data.ages[-1]} is too low to be that of an open group"
    return None


def _patchy_age(data: Cube) -> int | None:
    """The first old age, below the extender's own start, that often has no rate."""
    missing = np.isnan(data.rates).mean(axis=(0, 1))
    old = (data.ages >= _PATCHY_FROM) & (data.ages < _OPEN_AGE)
    patchy = data.ages[old & (missing > missing.min() + _PATCHY_SHARE)]
    return int(patchy[0]) if len(patchy) else None


def _extension(extender: OldAgeExtender) -> str:
    ages = "the oldest ages" if extender.from_age is None else f"the ages from {extender.from_age}"
    return f"Taking {ages}, up to {extender.max_age}+, from a Kannisto curve for each year"
