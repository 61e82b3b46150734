"""The labels of a panel, and how its columns map to a (population, age) grid."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.arrays import FloatArray, IntArray

MEASURES = ("deaths", "exposure")
AGE_LIMIT = "age_limit"
"""Key in `DataFrame.attrs`: the last group ends before this age, so it is not open-ended."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Labels for arrays of shape (population, year, age).

    Attributes
    ----------
    populations : pandas.MultiIndex or None
        In order of first appearance; `None` for a panel with only an `age` level.
    ages : ndarray
        Lower bounds, ascending.
    order : ndarray or None
        For each column of the rate panel, its cell in the flattened grid; `None` if in sequence.
    age_limit : int or None
        Where the last group ends, if it is known not to be open-ended.
    """

    populations: pd.MultiIndex | None
    ages: IntArray
    order: IntArray | None = None
    age_limit: int | None = None

    @property
    def n_populations(self) -> int:
        """How many populations there are."""
        return 1 if self.populations is None else len(self.populations)

    @property
    def levels(self) -> list[str]:
        """Names of the population levels."""
        return [] if self.populations is None else list(self.populations.names)

    @property
    def place_levels(self) -> list[str]:
        """The population levels other than `sex`."""
        return [name for name in self.levels if name != "sex"]

    @property
    def places(self) -> IntArray:
        """A code from 0 for each population, shared by the sexes of one place."""
        return self.groups(self.place_levels)

    @property
    def sexes(self) -> IntArray:
        """A code from 0 for each population's sex; all 0 without that level."""
        return self.groups(["sex"] if "sex" in self.levels else [])

    @property
    def widths(self) -> FloatArray:
        """Years in each age group; infinite for an open one."""
        return np.diff(self.ages, append=float(self.age_limit or np.inf))

    @cached_property
    def columns(self) -> pd.Index:
        """The columns of a rate panel."""
        n_ages = len(self.ages)
        cells = np.arange(self.n_populations * n_ages) if self.order is None else self.order
        if self.populations is None:
            return pd.Index(self.ages[cells], name="age")
        return pd.MultiIndex(
            levels=[*self.populations.levels, self.ages],
            codes=[*(codes[cells // n_ages] for codes in self.populations.codes), cells % n_ages],
            names=[*self.levels, "age"],
            verify_integrity=False,
        )

    @property
    def population_index(self) -> pd.Index:
        """A label for each population: plain for one level, a tuple for several."""
        if self.populations is None:
            return pd.RangeIndex(1)
        if self.populations.nlevels == 1:
            return self.populations.get_level_values(0)
        return self.populations

    def labels(self, level: str) -> list[Any] | None:
        """Each population's label in `level`, or `None` if there is no such level."""
        if self.populations is None or level not in self.levels:
            return None
        return list(self.populations.get_level_values(level))

    def groups(self, levels: list[str]) -> IntArray:
        """A code from 0 for each population, equal where the labels in `levels` are."""
        if self.populations is None or not levels:
            return np.zeros(self.n_populations, dtype=np.int64)
        codes = np.column_stack([self.populations.codes[self.levels.index(n)] for n in levels])
        return np.unique(codes, axis=0, return_inverse=True)[1].ravel()

    def same_grid(self, other: "Layout") -> bool:
        """Whether both have the same populations and ages, in the same order."""
        same_ages = np.array_equal(self.ages, other.ages)
        return same_ages and self.population_index.equals(other.population_index)

    def describe(self, population: int) -> str:
        """A population's name for messages, such as `country=AUT, sex=male`."""
        if self.populations is None:
            return "the population"
        pairs = zip(self.levels, self.populations[population], strict=True)
        return ", ".join(f"{level}={label}" for level, label in pairs)

    def take(self, populations: slice | IntArray) -> "Layout":
        """The layout of some of the populations."""
        if self.populations is None:
            return self
        return replace(self, populations=self.populations[populations], order=None)

    def with_ages(self, ages: IntArray, age_limit: int | None) -> "Layout":
        """The same populations with other age groups."""
        return Layout(self.populations, np.asarray(ages, dtype=np.int64), None, age_limit)

    def panel(self, values: FloatArray, years: IntArray) -> pd.DataFrame:
        """Label (population, year, age) as a rate panel."""
        return self._frame(self._flatten(values), years, self.columns.view())

    def stacked_panel(self, values: FloatArray, years: IntArray, keys: pd.Index) -> pd.DataFrame:
        """Label (key, population, year, age) as a panel with the level `keys` in front."""
        inner = self.columns
        if not isinstance(inner, pd.MultiIndex):
            inner = pd.MultiIndex.from_arrays([inner])
        outer = pd.MultiIndex.from_arrays([keys])
        columns = pd.MultiIndex(
            levels=[*outer.levels, *inner.levels],
            codes=[
                np.repeat(outer.codes[0], len(inner)),
                *(np.tile(codes, len(keys)) for codes in inner.codes),
            ],
            names=[keys.name, *inner.names],
            verify_integrity=False,
        )
        return self._frame(np.hstack([self._flatten(part) for part in values]), years, columns)

    def tidy(self, years: IntArray, values: Mapping[str, FloatArray]) -> pd.DataFrame:
        """Label (population, year, age) arrays as columns of a table with a row for each cell."""
        clash = set(self.levels) & {"year", *values}
        if clash:
            raise ValueError(f"The population level {clash.pop()!r} is named like a result column.")
        population, year, age = np.indices((self.n_populations, len(years), len(self.ages)))
        table: dict[str, Any] = {"year": years[year.ravel()]}
        if self.populations is not None:
            for level in self.levels:
                table[level] = self.populations.get_level_values(level)[population.ravel()]
        table["age"] = self.ages[age.ravel()]
        frame = pd.DataFrame(table | {name: cells.ravel() for name, cells in values.items()})
        if self.age_limit is not None:
            frame.attrs[AGE_LIMIT] = self.age_limit
        return frame

    def by_age(self, values: FloatArray) -> pd.Series | pd.DataFrame:
        """Label (population, age) as `table` does."""
        return self.table(values, pd.Index(self.ages, name="age"))

    def by_year(self, values: FloatArray, years: IntArray) -> pd.Series | pd.DataFrame:
        """Label (population, year) as `table` does."""
        return self.table(values, pd.Index(years, name="year"))

    def table(self, values: FloatArray, rows: pd.Index) -> pd.Series | pd.DataFrame:
        """Label (population, row): a column for each population, or a Series for a single one."""
        if self.n_populations == 1:
            return pd.Series(values[0], index=rows, copy=True)
        return pd.DataFrame(values.T, index=rows, columns=self.population_index, copy=True)

    def by_population(self, values: FloatArray) -> pd.Series | float:
        """Label (population,): a Series, or a number for a single population."""
        if self.n_populations == 1:
            return values[0].item()
        return pd.Series(values, index=self.population_index, copy=True)

    def _flatten(self, values: FloatArray) -> FloatArray:
        flat = values.transpose(1, 0, 2).copy().reshape(values.shape[1], -1)
        return flat if self.order is None else flat[:, self.order]

    def _frame(self, flat: FloatArray, years: IntArray, columns: pd.Index) -> pd.DataFrame:
        frame = pd.DataFrame(flat, pd.Index(years, name="year", copy=True), columns, copy=False)
        if self.age_limit is not None:
            frame.attrs[AGE_LIMIT] = self.age_limit
        return frame


_RECENT: deque[tuple[pd.Index, tuple, tuple[Layout, IntArray]]] = deque(maxlen=4)
_LARGEST_KEPT = 50_000


def whole_numbers(labels: Any, what: str) -> IntArray:
    """`labels` as integers; the error names the first label that is not one."""
    values = np.asarray(labels)
    if values.dtype.kind not in "iu":
        for label in values.astype(object) if values.dtype.kind != "M" else values:
            is_number = isinstance(label, int | float | np.number) and not isinstance(label, bool)
            if not is_number or not float(label).is_integer():
                raise ValueError(
                    f"{what} must be integers, but got {label!r}. mortality_sklearn.io.read_panel "
                    "turns a table with other labels into a panel."
                )
    return values.astype(np.int64)


def read_columns(columns: pd.Index, age_limit: int | None) -> tuple[Layout, IntArray]:
    """The layout of a panel, and each cell's column number: (measure, population, age).

    A rate panel has one measure; a count panel has deaths, then exposure. A search slices the
    same panel thousands of times, so the last few answers are kept.
    """
    key = (tuple(columns.names), age_limit)
    for seen, seen_key, answer in tuple(_RECENT):
        if seen.is_(columns) and seen_key == key:
            return answer
    answer = _parse_columns(columns, age_limit)
    if len(columns) <= _LARGEST_KEPT:
        _RECENT.appendleft((columns, key, answer))
    return answer


def _parse_columns(columns: pd.Index, age_limit: int | None) -> tuple[Layout, IntArray]:
    index = columns if isinstance(columns, pd.MultiIndex) else pd.MultiIndex.from_arrays([columns])
    names = list(index.names)
    if names[-1] not in ("age", None) or "measure" in names[1:]:
        raise ValueError(
            f"The column levels of the panel are {names}. The last must be 'age', and "
            "'measure', if there is one, the first. Years go in the rows."
        )
    codes = [level_codes.astype(np.int64) for level_codes in index.codes]
    for name, level_codes in zip(names, codes, strict=True):
        if level_codes.min() < 0:
            raise ValueError(f"Column {level_codes.argmin()} of the panel has no {name} label.")
    used, age = np.unique(codes[-1], return_inverse=True)
    labels = whole_numbers(index.levels[-1].to_numpy()[used], "Ages (the last column level)")
    ages, rank = np.unique(labels, return_inverse=True)
    if ages[0] < 0:
        raise ValueError(f"The panel has the age {ages[0]}. Ages cannot be negative.")
    has_counts = names[0] == "measure"
    measure = _measure_codes(index) if has_counts else np.zeros(len(index), dtype=np.int64)
    populations, population = _populations(index, codes, range(has_counts, index.nlevels - 1))
    layout = Layout(populations, ages, None, age_limit if (age_limit or 0) > ages[-1] else None)

    shape = (1 + has_counts, layout.n_populations, len(ages))
    cell = np.ravel_multi_index((measure, population, rank[age]), shape)
    _require_full_grid(np.bincount(cell, minlength=np.prod(shape)).reshape(shape), layout)
    order = cell[measure == 0]
    if (np.diff(order) != 1).any():
        layout = replace(layout, order=order)
    return layout, np.argsort(cell).reshape(shape)


def _measure_codes(index: pd.MultiIndex) -> IntArray:
    labels, codes = index.levels[0].tolist(), index.codes[0]
    found = {labels[code] for code in np.unique(codes)}
    if found != set(MEASURES):
        cause = "deaths without exposure" if found == {"deaths"} else sorted(map(str, found))
        raise ValueError(
            f"The level 'measure' must hold 'deaths' and 'exposure', but the panel has {cause}. "
            "Read both together, or pass rates without that level."
        )
    return (codes == labels.index("exposure")).astype(np.int64)


def _populations(
    index: pd.MultiIndex, codes: list[IntArray], levels: range
) -> tuple[pd.MultiIndex | None, IntArray]:
    """The distinct populations, and the number of each column's."""
    population = np.zeros(len(index), dtype=np.int64)
    if not levels:
        return None, population
    for level in levels:
        population = pd.factorize(population * len(index.levels[level]) + codes[level])[0]
    first = np.unique(population, return_index=True)[1]
    populations = pd.MultiIndex(
        levels=[index.levels[level] for level in levels],
        codes=[codes[level][first] for level in levels],
        names=[index.names[level] or f"level_{level}" for level in levels],
        verify_integrity=False,
    )
    return populations, population


def _require_full_grid(n_columns: IntArray, layout: Layout) -> None:
    if (n_columns == 1).all():
        return
    measure, population, age = np.argwhere(n_columns != 1)[0]
    kind = MEASURES[measure] if len(n_columns) == 2 else "rate"
    place = f"{kind} column for {layout.describe(population)}, age {layout.ages[age]}"
    if n_columns[measure, population, age]:
        raise ValueError(f"The panel has more than one {place}.")
    raise ValueError(
        f"The panel has no {place}. Every population needs the same age groups, and deaths need "
        "their exposure. AgeGrouper brings panels to common groups."
    )
