"""From a table to arrays of (measure, population, year, age group): the path all formats share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.checks import suggest
from mortality_sklearn.io import vocabulary
from mortality_sklearn.io.columns import Columns, find_columns, useful_measures
from mortality_sklearn.io.labels import age_group, period
from mortality_sklearn.io.levels import find_levels, is_native, joint_codes
from mortality_sklearn.io.numbers import read_numbers
from mortality_sklearn.io.options import MEASURES
from mortality_sklearn.io.rows import data_rows
from mortality_sklearn.io.sources import require_cells
from mortality_sklearn.io.table import Origin, Table, as_text, counted, each, listed
from mortality_sklearn.io.units import UNNAMED, name_measure, rescale
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray

Population = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """The numbers of one table.

    Attributes
    ----------
    table : Table
    measures, levels, populations : list
    periods, groups : ndarray of shape (n, 2)
        Ascending: the first and last year as written, and the ages from and before.
    values : ndarray of shape (n_measures, n_populations, n_periods, n_groups)
    present : ndarray of the same shape
        Whether the table has the cell at all, even if empty.
    last : tuple or None
        The position of the table's last cell, if that is still in the grid.
    """

    table: Table
    measures: list[str]
    levels: list[str]
    populations: list[Population]
    periods: IntArray
    groups: IntArray
    values: FloatArray
    present: BoolArray
    last: tuple[int, ...] | None = None

    @property
    def origin(self) -> Origin:
        """Where the table comes from."""
        return self.table.origin

    @property
    def years(self) -> IntArray:
        """The first year of each period."""
        return self.periods[:, 0]

    def take(self, axis: int, keep: Any) -> "Grid":
        """The part that a mask picks along an axis of `values`."""
        name = ("measures", "populations", "periods", "groups")[axis]
        labels, kept = getattr(self, name), np.flatnonzero(keep)
        if len(kept) == len(labels):
            return self
        part: dict[str, Any] = {name: labels[kept] if axis > 1 else [labels[at] for at in kept]}
        values, present = self.values.take(kept, axis), self.present.take(kept, axis)
        return replace(self, values=values, present=present, last=None, **part)

    def locate(self, cells: BoolArray) -> str:
        """Where the first marked cell is, for a message."""
        _, population, year, group = np.argwhere(cells)[0]
        labels = "".join(f"{label}, " for label in self.populations[population])
        return f"{labels}{self.years[year]}, age {self.groups[group, 0]}"


def read_grid(table: Table) -> Grid:
    """Place each number of a tidy or wide table by the keys of its row and of its column."""
    columns = find_columns(table)
    table = data_rows(table, columns)
    table, columns = _useful_rows(table, columns)
    rows = {key: _parsed(table.body[at], key) for key, at in reversed(columns.keys.items())}
    rows = dict(sorted(rows.items()))
    if columns.measure is not None:
        rows["measure"] = each(table.body[columns.measure], lambda t: vocabulary.meaning(t)[0])
    levels = find_levels(table, columns, list(rows.values()))
    values, measures = _numbers(table, columns, rows)

    heads = {
        key: np.array([column.keys[key] for column in columns.values], dtype=object)
        for key in columns.values[0].keys
    }
    heads |= {key: _parsed(pd.Series(heads[key]), key) for key in {"year", "age"} & set(heads)}
    heads |= {} if "measure" in rows else {"measure": np.array(measures, dtype=object)}
    if both := set(heads) & set(levels):
        raise table.origin.error(f"both a column and the headings give the {both.pop()}.")
    rows |= levels
    keep = _first_of_each(table, rows, values, table.body.index, table.origin.row_word)
    rows, values = {key: labels[keep] for key, labels in rows.items()}, values[keep]
    numbers = pd.Index([column.position + 1 for column in columns.values])
    keep = _first_of_each(table, heads, values.T, numbers, "column")
    heads, values = {key: labels[keep] for key, labels in heads.items()}, values[:, keep]
    return _chosen_populations(_with_age_limit(_scatter(table, rows, heads, values), columns))


def _parsed(cells: pd.Series, key: str) -> IntArray:
    """Years or ages, each pair of bounds packed into one number that sorts as the pair does."""
    read = period if key == "year" else age_group

    def packed(text: str) -> int:
        start, end = read(text) or (0, 0)
        return start << 16 | end

    return each(cells, packed, np.int64)


def _useful_rows(table: Table, columns: Columns) -> tuple[Table, Columns]:
    """Where a column names each row's measure, the rows of the measures that make the panel."""
    if columns.measure is None:
        return table, columns
    cells = table.body[columns.measure]
    labels = set(each(cells))
    if {"lx", "tx"} & {label.lower() for label in labels}:  # dx and ex of a life table
        labels = {label for label in labels if label.lower() not in ("dx", "ex")}
    kinds = {label: vocabulary.meaning(label)[0] for label in labels}
    wanted = useful_measures(set(kinds.values()) & {None, *MEASURES}) - {None}
    keep = each(cells, lambda label: kinds.get(label) in wanted, bool)
    if not keep.all():
        table.origin.say(f"left out the rows of {listed(each(cells)[~keep])}.")
    return table.with_rows(keep), columns


def _numbers(
    table: Table, columns: Columns, rows: dict[str, np.ndarray]
) -> tuple[FloatArray, list[str]]:
    """The values as (row, column), per person, and each column's measure."""
    positions = [column.position for column in columns.values]
    given = rows["measure"] if "measure" in rows else [v.measure for v in columns.values]
    hint = name_measure(table, columns, None) if None in set(given) else None
    counts = not {measure or hint for measure in set(given)} & {"rate", "probability"}
    values = read_numbers(table, positions, counts)
    ages = (
        rows["age"][:, None]
        if "age" in rows
        else _parsed(pd.Series([v.keys["age"] for v in columns.values]), "age")
    )
    ages = np.broadcast_to(ages >> 16, values.shape)
    if np.isnan(values).all():
        raise table.origin.error("every value is empty or missing.")
    if None in set(given):
        hint = name_measure(table, columns, (values, ages))
    measures = [column.measure or hint or UNNAMED for column in columns.values]
    parts: dict[tuple[str, str], BoolArray] = {}
    if columns.measure is not None:
        labels = each(table.body[columns.measure])
        parts = {
            (rows["measure"][labels == label][0], label): (labels == label)[:, None]
            for label in pd.unique(labels)
        }
    else:
        kinds = [
            (measure, column.heading)
            for measure, column in zip(measures, columns.values, strict=True)
        ]
        parts = {
            kind: np.array([[other == kind for other in kinds]]) for kind in dict.fromkeys(kinds)
        }
    is_alone = len({measure for measure, _ in parts}) == 1
    values = values.copy()
    for (measure, heading), part in parts.items():
        cells = np.broadcast_to(part, values.shape)
        _require_valid(table, columns, np.where(cells, values, 0), measure, rows)
        values[cells] = rescale(table, values[cells], ages[cells], measure, heading, is_alone)
    return values, measures


def _require_valid(
    table: Table, columns: Columns, values: FloatArray, measure: str, rows: dict[str, np.ndarray]
) -> None:
    bad = (values < 0) | np.isinf(values)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        keys = columns.values[column].keys | {
            key: as_text(table.body[at].iloc[row]) for key, at in columns.keys.items()
        }
        value = values[row, column]
        kind = {"rate": "Rates", "probability": "Probabilities"}.get(measure, "Counts")
        raise table.origin.error(
            f"{measure} is {value:g} for {keys['year']}, age {keys['age']}. {kind} cannot be "
            f"{'negative' if value < 0 else 'infinite'}. Correct it, or pass missing="
            f"'{as_text(table.body[columns.values[column].position].iloc[row])}' if it marks a "
            "missing value.",
            table.body.index[row],
        )


def _first_of_each(
    table: Table, keys: dict[str, np.ndarray], values: FloatArray, numbers: pd.Index, word: str
) -> BoolArray:
    """Mark the first of the rows, or columns, with the same keys, provided that they agree."""
    codes = joint_codes(keys.values(), len(values))
    if codes.max() + 1 == len(codes):
        return np.ones(len(codes), dtype=bool)
    first = np.unique(codes, return_index=True)[1][codes]
    differ = (values != values[first]) & ~(np.isnan(values) & np.isnan(values[first]))
    if differ.any():
        at, across = np.argwhere(differ)[0]
        place = ", ".join(
            f"{key} {labels[at] >> 16 if key in ('year', 'age') else labels[at]}"
            for key, labels in keys.items()
        )
        option = (
            "values= or rename=" if word == "column" else "levels= if a column tells them apart"
        )
        raise table.origin.error(
            f"{word}s {numbers[first[at]]} and {numbers[at]} repeat {place} with conflicting "
            f"values, {values[first[at], across]:.10g} and {values[at, across]:.10g}. Remove one, "
            f"or pass {option}."
        )
    keep = first == np.arange(len(first))
    table.origin.say(
        f"{counted((~keep).sum(), f'exactly repeated {word}')} counted once "
        f"({word} {listed(numbers[~keep], 3)})."
    )
    return keep


def _scatter(
    table: Table, rows: dict[str, np.ndarray], heads: dict[str, np.ndarray], values: FloatArray
) -> Grid:
    axes: dict[str, Any] = {}
    index: dict[str, IntArray] = {}
    for key in "measure", "year", "age":
        codes, axes[key] = pd.factorize((rows | heads)[key], sort=key != "measure")
        index[key] = codes[:, None] if key in rows else codes[None, :]
    names, codes_of, labels_of = list(table.labels), [], []
    for keys, size in (rows, values.shape[0]), (heads, values.shape[1]):
        levels = {name: labels for name, labels in keys.items() if name not in axes}
        codes = joint_codes(levels.values(), size)
        first = np.unique(codes, return_index=True)[1]
        names += levels
        codes_of.append(codes)
        labels_of.append([tuple(labels[at] for labels in levels.values()) for at in first])
    populations = [
        (*table.labels.values(), *down, *across) for down in labels_of[0] for across in labels_of[1]
    ]
    population = codes_of[0][:, None] * len(labels_of[1]) + codes_of[1]
    shape = len(axes["measure"]), len(populations), len(axes["year"]), len(axes["age"])
    require_cells(int(np.prod(shape, dtype=object)), table.origin)
    cells = np.broadcast_arrays(index["measure"], population, index["year"], index["age"])
    grid, present = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    grid[tuple(cells)], present[tuple(cells)] = values, True
    if "sex" in names and not is_native(table):
        order = sorted(range(len(names)), key=lambda at: names[at] == "sex")
        names = [names[at] for at in order]
        populations = [tuple(labels[at] for at in order) for labels in populations]
    periods, groups = (np.column_stack(divmod(axes[key], 2**16)) for key in ("year", "age"))
    last = tuple(int(axis[-1, -1]) for axis in cells)
    measures = list(axes["measure"])
    return Grid(table, measures, names, populations, periods, groups, grid, present, last)


def _with_age_limit(grid: Grid, columns: Columns) -> Grid:
    """Close the last group where a column `age_limit` says that it ends."""
    if columns.age_limit is None:
        return grid
    limits = set(each(grid.table.body[columns.age_limit]))
    if limits == {""}:
        return grid
    limit = age_group(min(limits))
    if len(limits) > 1 or limit is None or limit[0] <= grid.groups[-1, 0]:
        raise grid.origin.error(
            f"age_limit must be one age above the last group, but is {listed(sorted(limits))}."
        )
    groups = grid.groups.copy()
    groups[-1, 1] = limit[0]
    return replace(grid, groups=groups)


def _chosen_populations(grid: Grid) -> Grid:
    """Without populations that `where` excludes, or that are the sum of the others."""
    for at, level in enumerate(grid.levels):
        labels = [as_text(population[at]) for population in grid.populations]
        if wanted := grid.origin.options.where.get(level):
            if not set(wanted) & set(labels):
                raise grid.origin.error(
                    f"where asks for the {level} {wanted[0]!r}. {suggest(wanted[0], labels)}"
                )
            grid = grid.take(1, np.isin(labels, wanted))
        elif level != "sex" and not is_native(grid.table):
            totals = [label for label in set(labels) if vocabulary.is_total(label)]
            if 0 < len(totals) < len(set(labels)):
                grid.origin.say(
                    f"left out the {level} {totals[0]!r}, which sums the others. Pass "
                    f"where='{level}={totals[0]}' to read it."
                )
                grid = grid.take(1, ~np.isin(labels, totals))
    return grid.take(3, grid.present.any(axis=(0, 1, 2)))
