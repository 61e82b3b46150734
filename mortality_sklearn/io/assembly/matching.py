"""Bringing the tables of several sources to the same measures, levels and age groups."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mortality_sklearn.io.assembly import age_groups
from mortality_sklearn.io.cells import listed
from mortality_sklearn.io.tables.grid import Grid
from mortality_sklearn.io.tables.labels import OPEN, UNSTATED
from mortality_sklearn.io.tables.units import UNNAMED
from mortality_sklearn.io.tables.vocabulary import sex_within


def match(grids: list[Grid]) -> list[Grid]:
    """Grids that differ only in their measures, populations and years."""
    return _same_groups(_name_counts(_same_levels(_with_sexes(_with_country_codes(grids)))))


def _relabelled(grid: Grid, level: str, label: str) -> Grid:
    """`grid` with one label throughout `level`, which is added last if it is new."""
    at = grid.levels.index(level) if level in grid.levels else len(grid.levels)
    return replace(
        grid,
        levels=[*grid.levels[:at], level, *grid.levels[at + 1 :]],
        populations=[(*labels[:at], label, *labels[at + 1 :]) for labels in grid.populations],
    )


def _with_country_codes(grids: list[Grid]) -> list[Grid]:
    """A renamed HMD file takes the code of another with the same country in its title."""
    codes: dict[str, set[str]] = {}
    for table in (grid.table for grid in grids if grid.table.facts.country_name):
        codes.setdefault(table.facts.country_name, set()).add(table.facts.labels.get("country", ""))
    for code in set().union(*codes.values()):
        if len(names := sorted(name for name in codes if code in codes[name])) > 1 and code:
            grids[0].origin.notes.add(
                f"The files named {code} have different countries in their titles: "
                f"{' and '.join(names)}. Check that they belong together."
            )
    matched = []
    for grid in grids:
        name = grid.table.facts.country_name
        known = codes.get(name, set()) - {name}
        is_renamed = grid.table.facts.labels.get("country") == name and len(known) == 1
        matched.append(_relabelled(grid, "country", known.pop()) if is_renamed else grid)
    return matched


def _with_sexes(grids: list[Grid]) -> list[Grid]:
    """Where each sex has its own file or sheet, its name or title gives the level."""
    sexes = {}
    for grid in (grid for grid in grids if "sex" not in grid.levels):
        texts = (
            grid.origin.sheet,
            *grid.table.title.splitlines()[:1],
            grid.table.title,
            Path(grid.origin.file).stem,
        )
        sexes[grid] = next(filter(None, map(sex_within, texts)), None)
        if sexes[grid] is None and grid.origin.sheet.lower() in ("total", "both", "insgesamt"):
            sexes[grid] = "total"
    if None in sexes.values() or (len(set(sexes.values())) < 2 and len(sexes) == len(grids)):
        return grids
    for grid, sex in sexes.items():
        grid.origin.say(f"the sex is {sex}, by the name or title.")
    return [
        _relabelled(grid, "sex", sexes[grid] or "") if grid in sexes else grid for grid in grids
    ]


def _same_levels(grids: list[Grid]) -> list[Grid]:
    """A table without a level takes the label that all the others have."""
    fullest = max(grids, key=lambda grid: len(grid.levels))
    levels = list(dict.fromkeys(level for grid in [fullest, *grids] for level in grid.levels))
    matched = []
    for grid in grids:
        for level in (level for level in levels if level not in grid.levels):
            having = [other for other in grids if level in other.levels]
            labels = {p[other.levels.index(level)] for other in having for p in other.populations}
            if len(labels) > 1:
                raise grid.origin.error(
                    f"this does not line up with {having[0].origin}, which has the level {level!r} "
                    f"({listed(sorted(map(str, labels)))}). Add that column, pass rename= if it "
                    "has another name, or pick one label with where=."
                )
            grid = _relabelled(grid, level, labels.pop())
            grid.origin.say(f"no {level} is given, so it was taken as {grid.populations[0][-1]}.")
        order = [grid.levels.index(level) for level in levels]
        populations = [tuple(labels[at] for at in order) for labels in grid.populations]
        matched.append(replace(grid, levels=levels, populations=populations))
    return matched


def _name_counts(grids: list[Grid]) -> list[Grid]:
    """Counts without a name are what their partner lacks; of two such, deaths are far the fewer."""
    named = []
    for grid in grids:
        if UNNAMED in grid.measures:
            partners = [
                g for g in grids if g is not grid and set(g.populations) & set(grid.populations)
            ]
            measure = _partner_of(grid, partners)
            if measure is None:
                raise grid.origin.error(
                    "nothing says what the numbers are. Pass measure= with one of deaths, "
                    "exposure, population, rate or probability for each file, and per= for rates "
                    "per 1,000 or 100,000. Deaths need a file of exposures beside them."
                )
            grid.origin.say(
                f"nothing says what the counts are. By their size beside {partners[0].origin} they "
                f"were read as {measure}; pass measure= if that is wrong."
            )
            grid = replace(grid, measures=[measure if m == UNNAMED else m for m in grid.measures])
        named.append(grid)
    return named


def _partner_of(grid: Grid, partners: list[Grid]) -> str | None:
    if len(partners) != 1 or len(partners[0].measures) != 1 or partners[0].measures == ["rate"]:
        return None
    other = partners[0]
    shared = set(grid.populations) & set(other.populations)
    mine, theirs = (
        np.nansum(g.take(1, [p in shared for p in g.populations]).values) / len(g.years)
        for g in (grid, other)
    )
    if mine > 3 * theirs and other.measures[0] in ("deaths", UNNAMED):
        return "population" if grid.table.facts.on_january else "exposure"
    return "deaths" if theirs > 3 * mine and other.measures[0] != "deaths" else None


def _same_groups(grids: list[Grid]) -> list[Grid]:
    """Open groups that start at different ages are merged to the lowest; all else must agree."""
    if all(grid.groups[-1, 1] == OPEN for grid in grids):
        lowest = min(grid.groups[-1, 0] for grid in grids)
        grids = [_opened_at(grid, lowest) for grid in grids]
    first = next((grid for grid in grids if grid.groups[-1, 1] != UNSTATED), grids[0])
    for grid in grids:
        same_end = grid.groups[-1, 1] in (UNSTATED, first.groups[-1, 1])
        if not same_end or not np.array_equal(grid.groups[:, 0], first.groups[:, 0]):
            raise ValueError(
                f"The ages do not line up: {_describe(first)}, but {_describe(grid)}. Use files "
                "with the same age groups."
            )
    return [replace(grid, groups=first.groups) for grid in grids]


def _opened_at(grid: Grid, age: int) -> Grid:
    starts = grid.groups[:, 0]
    if age not in starts[:-1]:
        return grid
    grid.origin.say(f"the ages from {age} were merged, to match the open group of another table.")
    merged = age_groups.merge_oldest(grid.take(3, starts >= age))
    return age_groups.with_open_group(grid.take(3, starts < age), age, merged)


def _describe(grid: Grid) -> str:
    names = [age_groups.name(group) for group in grid.groups]
    shown = names if len(names) < 7 else [*names[:3], "...", *names[-2:]]
    return f"{grid.origin} has {len(names)} age groups ({', '.join(shown)})"
