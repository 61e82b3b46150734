"""The functions that users apply to panels."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import warn
from mortality_sklearn.checks import Rule, suggest
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import BoolArray, IntArray
from mortality_sklearn.panel._alignment import ends_differ, require_same_period
from mortality_sklearn.panel._attrs import (
    ALTERED_BY,
    CLOSED,
    DEATH_SIZE,
    UNOBSERVED_FROM,
    Carrier,
)
from mortality_sklearn.panel._columns import measure_level, read_columns
from mortality_sklearn.panel._cube import Cube
from mortality_sklearn.panel._frames import as_panel
from mortality_sklearn.panel._layout import Layout
from mortality_sklearn.panel._record import Record
from mortality_sklearn.panel._sexes import SEX_HEADINGS, sex_of, words, write_sex
from mortality_sklearn.panel._years import require_even_years

POPULATIONS = Rule(
    "a dict of level to labels, such as {'sex': 'male'}",
    lambda value: isinstance(value, Mapping) and not {"years", "ages"} & set(value),
)


def check_panel(panel: pd.DataFrame) -> None:
    """Raise a `ValueError` that names the first place where `panel` breaks the convention.

    Parameters
    ----------
    panel : DataFrame
        Counts or rates.
    """
    require_even_years(Cube.from_panel(panel).years)


def has_counts(panel: pd.DataFrame) -> bool:
    """Whether `panel` holds deaths and exposures, not rates.

    Parameters
    ----------
    panel : DataFrame
        Counts or rates.

    Returns
    -------
    bool
        True if it has the level `measure`.
    """
    return measure_level(as_panel(panel).columns) is not None


def rates(panel: pd.DataFrame) -> pd.DataFrame:
    """The central death rates: deaths over exposure.

    Parameters
    ----------
    panel : DataFrame
        Counts, or rates, which are copied as they are.

    Returns
    -------
    DataFrame
        A rate panel, with NaN where there is no exposure.

    Examples
    --------
    >>> columns = pd.MultiIndex.from_product(
    ...     [["deaths", "exposure"], [65]], names=["measure", "age"])
    >>> rates(pd.DataFrame([[12, 1000]], index=[2020], columns=columns))
    age      65
    year
    2020  0.012
    """
    return replace(Cube.from_panel(panel), deaths=None, exposure=None).to_panel()


def select(
    panel: pd.DataFrame, *, years: Any = None, ages: Any = None, **levels: Any
) -> pd.DataFrame:
    """Part of a panel.

    Parameters
    ----------
    panel : DataFrame
        Counts or rates.
    years, ages : (first, last), list, range or int, optional
        A tuple includes both ends, and `None` leaves an end open. Cutting off the oldest ages
        marks the result as not open-ended, so that life tables refuse it; `AgeGrouper` merges
        them instead.
    **levels : label or list of labels
        A label drops its level, and a list keeps it. `sex` finds the level of the sexes, and its
        labels, however they are spelled.

    Returns
    -------
    DataFrame
        A copy of that part.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> select(load_us_ssa(), sex="male", years=(1990, 1999), ages=(60, 64)).shape
    (10, 5)
    """
    panel = as_panel(panel)
    columns = panel.columns
    keep, single = np.ones(len(columns), dtype=bool), []
    for keyword, asked in levels.items():
        level, wanted = _as_spelled(panel, keyword, asked)
        keep &= _has_label(columns, level, wanted, keep)
        single += [] if pd.api.types.is_list_like(wanted) else [level]
    limit = None
    if ages is not None:
        all_ages = columns.get_level_values(-1).to_numpy()
        chosen = _within(all_ages, ages, "ages")
        older = all_ages[all_ages > all_ages[chosen].max()]
        limit = int(older.min()) if len(older) else None
        skipped = all_ages[~chosen & (all_ages > all_ages[chosen].min())]
        if len(skipped) > len(older):
            raise InputError(
                f"ages skips age {skipped.min()}, so the group below it would seem wider than it "
                "is. Select a range of ages, or merge ages with ",
                Remedy("breaks", owner="AgeGrouper"),
                ".",
            )
        keep &= chosen
    rows = slice(None) if years is None else _within(panel.index.to_numpy(), years, "years")
    part = panel.loc[rows, keep].copy()
    if isinstance(columns, pd.MultiIndex):
        part.columns = part.columns.remove_unused_levels().droplevel(single)
    if limit is not None:
        cut = Layout(None, np.unique(all_ages[chosen]).astype(np.int64), None, limit)
        part.attrs = {key: fact for key, fact in part.attrs.items() if key != CLOSED} | cut.attrs
    sexes = [columns[keep].unique(name)[0] for name in single if words(str(name)) in SEX_HEADINGS]
    if sexes:
        part.attrs |= _remembered(sex_of(sexes[0]) or "", part)
    for key in {ALTERED_BY, DEATH_SIZE} & set(part.attrs) if single else ():
        part.attrs[key] = Carrier.of(part.attrs[key], _selected_record(panel, keep, single))
    return part


def population_rows(layout: Layout, populations: Mapping[str, Any] | None) -> IntArray:
    """The positions of the populations with these labels, as `select` finds them; else of all."""
    rows = np.arange(layout.n_populations)
    if populations is None:
        return rows
    POPULATIONS.check("populations", populations)
    positions = rows.astype(np.float64)[:, None, None]
    marks = layout.with_ages(layout.ages[:1], None).panel(positions, rows[:1])
    return np.unique(select(marks, **populations)).astype(np.int64)


def age_span(layout: Layout, ages: Any) -> tuple[int, int]:
    """The positions from and up to which the age groups are those that `select` finds."""
    if ages is None:
        return 0, len(layout.ages)
    chosen = select(pd.DataFrame([layout.ages], columns=layout.ages), ages=ages).columns
    start = int(np.searchsorted(layout.ages, chosen[0]))
    return start, start + len(chosen)


def _as_spelled(panel: pd.DataFrame, level: str, wanted: Any) -> tuple[str, Any]:
    """The panel's own names for a level and its labels, which may differ if they are the sexes."""
    name: str | None = level
    if level == "sex" and level not in panel.columns.names:
        name = read_columns(panel.columns)[0].sex_level
    if level != "sex" or name is None:
        return level, wanted
    labels = panel.columns.unique(name)

    def spelled(label: Any) -> list[Any]:
        same = [own for own in labels if sex_of(own) == sex_of(label) and sex_of(own)]
        return same or [label]

    if pd.api.types.is_list_like(wanted):
        return name, [own for label in wanted for own in spelled(label)]
    return name, wanted if wanted in labels else spelled(wanted)[0]


def _remembered(sex: str, part: pd.DataFrame) -> dict[str, Carrier]:
    """The sex whose level `part` has lost, with the rates that it holds for."""
    n_populations = read_columns(part.columns)[0].n_populations
    try:
        data = Cube.from_panel(part)
    except ValueError:  # a scale, whose numbers may be negative
        return write_sex(sex, n_populations)
    return write_sex(sex, n_populations, (data.years, data.ages, data.rates))


def _selected_record(panel: pd.DataFrame, keep: BoolArray, dropped: list[str]) -> Record:
    """The record of the columns to `keep`, under labels that have lost the levels `dropped`."""
    rows = np.flatnonzero(keep[read_columns(panel.columns)[1][0]].any(axis=1))
    record = Cube.from_panel(panel).take_populations(rows).record
    layout = record.cells.layout.without_levels(dropped)
    return replace(record, cells=replace(record.cells, layout=layout))


def _has_label(columns: pd.Index, level: str, wanted: Any, among: BoolArray) -> BoolArray:
    if level not in columns.names[:-1]:
        hint = suggest(level, [*columns.names[:-1], "years", "ages"])
        raise ValueError(f"The panel has no population level {level!r}. {hint}")
    labels = columns.get_level_values(level)
    known = labels[among].unique()
    chosen = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    for label in chosen or [chosen]:
        if not chosen or label not in known:
            raise ValueError(f"The panel has no {level} {label!r}. {suggest(label, known)}")
    return labels.isin(chosen)


def _within(values: IntArray, wanted: Any, name: str) -> BoolArray:
    extent = f"the panel's {name} run from {values.min()} to {values.max()}"
    if not isinstance(wanted, tuple):
        listed = np.atleast_1d(wanted)
        absent = listed[~np.isin(listed, values)]
        if len(absent) or not len(listed):
            raise ValueError(f"{name} asks for {absent[:5].tolist()}, but {extent} without them.")
        return np.isin(values, listed)
    if len(wanted) != 2:
        raise ValueError(f"{name} must be (first, last) or a list, but got {wanted!r}.")
    first = values.min() if wanted[0] is None else wanted[0]
    last = values.max() if wanted[1] is None else wanted[1]
    chosen = (values >= first) & (values <= last)
    if not chosen.any():
        raise ValueError(f"{name}={wanted} selects nothing: {extent}.")
    # The last label stands for a whole group or period, which may well reach `last`.
    reach = values.max() + np.diff(np.unique(values), prepend=values.min() - 1)[-1] - 1
    if first < values.min() or last > reach:
        warn(f"{name}={wanted} was asked for, but {extent}.")
    return chosen


def combine(panels: Mapping[Hashable, pd.DataFrame], name: str = "population") -> pd.DataFrame:
    """Join panels side by side, on the years that they share, under a new population level.

    Parameters
    ----------
    panels : mapping of label to panel
        All counts or all rates, with the same levels and age groups.
    name : str, default="population"
        The new level, which becomes the first population level. It replaces a level of that name
        that holds a single label.

    Returns
    -------
    DataFrame
        One panel, with the keys of `panels` as the labels of that level.

    Examples
    --------
    >>> early = pd.DataFrame({65: [0.02, 0.019]}, index=[2000, 2001]).rename_axis(columns="age")
    >>> combine({"north": early, "south": early.loc[2001:]}, name="region")
    region  north  south
    age        65     65
    year
    2001    0.019  0.019
    """
    if not isinstance(panels, Mapping) or not panels:
        raise ValueError("combine needs a dict of at least one panel, such as {'USA': usa}.")
    parts = {
        label: Cube.from_panel(_without_level(as_panel(panel), name, label))
        for label, panel in panels.items()
    }
    joined = _join(parts, name)
    shared = [p.take_years(pd.Index(p.years).get_indexer(joined.years)) for p in parts.values()]
    return joined.with_records(shared, axis=0).to_panel()


def _join(parts: Mapping[Hashable, Cube], name: str) -> Cube:
    first, model = next(iter(parts.items()))
    for label, part in parts.items():
        _require_alike(model, part, first, label)
    frames = {label: part.to_panel() for label, part in parts.items()}
    for frame in frames.values():
        frame.columns = frame.columns.set_names(frames[first].columns.names)
    table = pd.concat(frames, axis=1, join="inner", names=[name]).sort_index()
    if table.empty:
        spans = ", ".join(f"{k}: {p.years.min()}-{p.years.max()}" for k, p in parts.items())
        raise ValueError(f"The panels share no year ({spans}).")
    if model.deaths is not None:
        table = table.swaplevel(0, 1, axis=1)
    # What one panel states holds for those that are silent, as they were found to be alike.
    table.attrs = {}
    for part in sorted(parts.values(), key=lambda part: part.layout.end_is_stated):
        table.attrs |= replace(part.layout, only_sex=None).attrs
    sexes = {part.layout.only_sex for part in parts.values()}
    if late := [part.unobserved_from for part in parts.values() if part.unobserved_from]:
        table.attrs[UNOBSERVED_FROM] = min(late)
    joined = Cube.from_panel(table)
    if len(sexes) > 1 or joined.layout.sex_level:
        return joined
    is_sure = all(part.layout.sex_is_sure for part in parts.values())
    return replace(joined, layout=replace(joined.layout, only_sex=sexes.pop(), sex_is_sure=is_sure))


def _require_alike(first: Cube, second: Cube, name: Hashable, other_name: Hashable) -> None:
    def aspects(cube: Cube) -> dict[str, Any]:
        layout, counts = cube.layout, ["measure"] * (cube.deaths is not None)
        levels = ["sex" if level == layout.sex_level else level for level in layout.levels]
        return {"column levels": [*counts, *levels, "age"], "age groups": cube.ages.tolist()}

    ours, theirs = aspects(first), aspects(second)
    differences = [(key, ours[key], theirs[key]) for key in ours if ours[key] != theirs[key]]
    if not differences and (
        ends_differ(first, second) or first.layout.closed != second.layout.closed
    ):
        ends = ["closed" if c.layout.closed else c.layout.end or "open" for c in (first, second)]
        differences.append(("ends of the last age group", ends[0], ends[1]))
    for aspect, one, other in differences:
        raise ValueError(
            f"{name!r} and {other_name!r} have different {aspect}: {one} and {other}. Make them "
            "alike with rates, select or AgeGrouper."
        )
    if min(len(first.years), len(second.years)) > 1 and first.step != second.step:
        steps = {name: first.step, other_name: second.step}
        raise ValueError(f"The panels' periods differ in length, in years: {steps}.")
    require_same_period(first, second, repr(name), repr(other_name))


def _without_level(panel: pd.DataFrame, name: str, label: Hashable) -> pd.DataFrame:
    if name not in panel.columns.names:
        return panel
    if name in ("age", "measure") or panel.columns.get_level_values(name).nunique() > 1:
        raise ValueError(f"The panel {label!r} already has a level {name!r}. Choose another name.")
    return panel.droplevel(name, axis=1)


def to_tidy(panel: pd.DataFrame) -> pd.DataFrame:
    """A panel as a table with a row for each cell.

    Parameters
    ----------
    panel : DataFrame
        Counts or rates.

    Returns
    -------
    DataFrame
        `year`, the population levels, `age`, then `rate` or `deaths` and `exposure`.

    Examples
    --------
    >>> to_tidy(pd.DataFrame({65: [0.02]}, index=[2000]))
       year  age  rate
    0  2000   65  0.02
    """
    cube = Cube.from_panel(panel)
    if cube.deaths is None or cube.exposure is None:
        return cube.layout.tidy(cube.years, {"rate": cube.rates})
    return cube.layout.tidy(cube.years, {"deaths": cube.deaths, "exposure": cube.exposure})
