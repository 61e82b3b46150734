"""The functions that users apply to panels."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.arrays import BoolArray, IntArray
from mortality_sklearn.panel._cube import Cube
from mortality_sklearn.panel._layout import AGE_LIMIT


def check_panel(panel: pd.DataFrame) -> None:
    """Raise a `ValueError` that names the first place where `panel` breaks the convention."""
    require_even_years(Cube.from_panel(panel).years)


def require_even_years(years: IntArray) -> None:
    """Refuse years that are out of order or have gaps, as a shuffled or k-fold split leaves."""
    steps = np.diff(years)
    if len(steps) == 0 or (steps[0] > 0 and (steps == steps[0]).all()):
        return
    at = np.argmin(steps) if steps.min() < 0 else np.argmax(steps)
    raise ValueError(
        f"Years must be ascending and evenly spaced, but {years[at]} is followed by "
        f"{years[at + 1]}. Sort the rows, and give a missing year a row of NaN. In "
        "cross-validation, a shuffled or k-fold split such as cv=5 trains on the future: use "
        "TimeSeriesSplit or RollingOriginSplit."
    )


def has_counts(panel: pd.DataFrame) -> bool:
    """Whether `panel` holds deaths and exposures, not rates."""
    return "measure" in panel.columns.names


def rates(panel: pd.DataFrame) -> pd.DataFrame:
    """Deaths over exposure, NaN where there is no exposure. A rate panel is copied as it is.

    Examples
    --------
    >>> columns = pd.MultiIndex.from_product(
    ...     [["deaths", "exposure"], [65]], names=["measure", "age"])
    >>> rates(pd.DataFrame([[12, 1000]], index=[2020], columns=columns))
    age      65
    year
    2020  0.012
    """
    cube = Cube.from_panel(panel)
    return cube.layout.panel(cube.rates, cube.years)


def select(
    panel: pd.DataFrame, *, years: Any = None, ages: Any = None, **levels: Any
) -> pd.DataFrame:
    """Part of a panel.

    Parameters
    ----------
    panel : DataFrame
    years, ages : (first, last), list, range or int, optional
        A tuple includes both ends, and `None` leaves an end open. Cutting off the oldest ages
        marks the result as not open-ended, so that life tables refuse it; `AgeGrouper` merges
        them instead.
    **levels
        A label, which drops its level, or a list of labels, which keeps it.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> select(load_us_ssa(), sex="male", years=(1990, 1999), ages=(60, 64)).shape
    (10, 5)
    """
    columns = panel.columns
    keep = np.ones(len(columns), dtype=bool)
    for level, wanted in levels.items():
        keep &= _has_label(columns, level, wanted, keep)
    limit = None
    if ages is not None:
        all_ages = columns.get_level_values(-1).to_numpy()
        chosen = _within(all_ages, ages, "ages")
        older = all_ages[all_ages > all_ages[chosen].max()]
        limit = int(older.min()) if len(older) else None
        skipped = all_ages[~chosen & (all_ages > all_ages[chosen].min())]
        if len(skipped) > len(older):
            raise ValueError(
                f"ages skips age {skipped.min()}, so the group below it would seem wider than it "
                "is. Select a range of ages, or merge ages with AgeGrouper."
            )
        keep &= chosen
    rows = slice(None) if years is None else _within(panel.index.to_numpy(), years, "years")
    part = panel.loc[rows, keep].copy()
    if isinstance(columns, pd.MultiIndex):
        single = [
            level for level, wanted in levels.items() if not pd.api.types.is_list_like(wanted)
        ]
        part.columns = part.columns.remove_unused_levels().droplevel(single)
    if limit is not None:
        part.attrs[AGE_LIMIT] = limit
    return part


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
        warnings.warn(f"{name}={wanted} was asked for, but {extent}.", DataWarning, stacklevel=3)
    return chosen


def combine(panels: Mapping[Hashable, pd.DataFrame], name: str = "population") -> pd.DataFrame:
    """Join panels side by side, on the years that they share, under a new population level.

    Parameters
    ----------
    panels : mapping of label to panel
        All counts or all rates, with the same levels and age groups.
    name : str
        The new level, which becomes the first population level. It replaces a level of that
        name that holds a single label.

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
    parts = {label: _without_level(panel, name, label) for label, panel in panels.items()}
    shapes = {
        label: {
            "column levels": list(part.columns.names),
            "age groups": np.unique(part.columns.get_level_values(-1)).tolist(),
            "ends of the last age group": part.attrs.get(AGE_LIMIT, "open"),
        }
        for label, part in parts.items()
    }
    first, expected = next(iter(shapes.items()))
    for label, shape in shapes.items():
        for aspect, found in shape.items():
            if found != expected[aspect]:
                raise ValueError(
                    f"{first!r} and {label!r} have different {aspect}: {expected[aspect]} and "
                    f"{found}. Make them alike with rates, select or AgeGrouper."
                )
    steps = {
        label: int(np.diff(np.sort(p.index)).min()) for label, p in parts.items() if len(p) > 1
    }
    if len(set(steps.values())) > 1:
        raise ValueError(f"The panels' periods differ in length, in years: {steps}.")
    joined = pd.concat(parts, axis=1, join="inner", names=[name]).sort_index()
    if joined.empty:
        spans = ", ".join(f"{k}: {p.index.min()}-{p.index.max()}" for k, p in parts.items())
        raise ValueError(f"The panels share no year ({spans}).")
    if has_counts(joined):
        joined = joined.swaplevel(0, 1, axis=1)
    joined.attrs = dict(parts[first].attrs) if AGE_LIMIT in parts[first].attrs else {}
    return Cube.from_panel(joined).to_panel()


def _without_level(panel: pd.DataFrame, name: str, label: Hashable) -> pd.DataFrame:
    if name not in panel.columns.names:
        return panel
    if name in ("age", "measure") or panel.columns.get_level_values(name).nunique() > 1:
        raise ValueError(f"The panel {label!r} already has a level {name!r}. Choose another name.")
    return panel.droplevel(name, axis=1)


def to_tidy(panel: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell: `year`, the population levels, `age`, then `rate` or the two counts.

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
