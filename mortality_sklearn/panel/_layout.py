"""The labels of a panel, and what they mean."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.panel import _attrs
from mortality_sklearn.panel._attrs import AGE_LIMIT, AGES, CLOSED, PERIOD, write_ages
from mortality_sklearn.panel._sexes import SEX_HEADINGS, SEXES, are_sexes, sex_of, words, write_sex

MEASURES = ("deaths", "exposure")
SEX = checks.choice(*SEXES) | checks.NONE


@dataclass(frozen=True, eq=False)
class Layout:
    """Labels for arrays of shape (population, year, age).

    Parameters
    ----------
    populations : pandas.MultiIndex or None
        In order of first appearance; `None` for a panel with only an `age` level.
    ages : ndarray
        Lower bounds, ascending.
    order : ndarray or None
        For each column of the rate panel, its cell in the flattened grid; `None` if in sequence.
    age_limit : int or None
        Where the last group ends, if it is known not to be open-ended.
    end_is_stated : bool
        False if nothing says whether the last group is open.
    likely_limit : int or None
        Where the last group seems to end, if only its rates say so.
    closed : bool
        True for a table that ends with `q = 1`: nobody outlives its last age.
    skips_ages : bool
        True if ages between the first and the last were taken out.
    period : int or None
        The years that a row stands for, if that was recorded. See `Cube.period`.
    only_sex : str or None
        The sex that a panel without a level of sexes was selected or published for.
    sex_is_sure : bool
        False if the rates have changed since, so that they may be of another sex or of both.
    """

    populations: pd.MultiIndex | None
    ages: IntArray
    order: IntArray | None = None
    age_limit: int | None = None
    end_is_stated: bool = True
    likely_limit: int | None = None
    closed: bool = False
    skips_ages: bool = False
    period: int | None = None
    only_sex: str | None = None
    sex_is_sure: bool = True

    @property
    def n_populations(self) -> int:
        """How many populations there are."""
        return 1 if self.populations is None else len(self.populations)

    @property
    def levels(self) -> list[str]:
        """Names of the population levels."""
        return [] if self.populations is None else list(self.populations.names)

    @cached_property
    def sex_level(self) -> str | None:
        """The level that holds the sexes, by its name or else by its labels."""
        if self.populations is None:
            return None
        named = [name for name in self.levels if words(str(name)) in SEX_HEADINGS]
        texts = [own.name for own in self.populations.levels if own.dtype.kind not in "iuf"]
        labelled = (name for name in texts if are_sexes(self.populations.unique(name)))
        return named[0] if named else next(labelled, None)

    @property
    def place_levels(self) -> list[str]:
        """The population levels other than that of the sexes."""
        return [name for name in self.levels if name != self.sex_level]

    @property
    def places(self) -> IntArray:
        """A code from 0 for each population, shared by the sexes of one place."""
        return self.groups(self.place_levels)

    @property
    def sexes(self) -> IntArray:
        """A code from 0 for each population's sex; all 0 without that level."""
        if self.populations is None or self.sex_level is None:
            return self.groups([])
        level = self.levels.index(self.sex_level)
        # Two spellings of one sex, as panels from two sources may have, get one code.
        codes = _as_sexes(self.populations.levels[level]).factorize()[0]
        return np.unique(codes[self.populations.codes[level]], return_inverse=True)[1]

    @property
    def couples(self) -> tuple[IntArray, IntArray]:
        """The female and the male population of each place that has both."""
        sexes, places = np.array(self.sex_names()), self.places
        women, men = np.flatnonzero(sexes == "female"), np.flatnonzero(sexes == "male")
        _, first, second = np.intersect1d(places[women], places[men], return_indices=True)
        return women[first], men[second]

    @property
    def end(self) -> int | None:
        """Where the last group ends, as far as anything tells; `None` if nobody is older."""
        return self.likely_limit or self.age_limit

    @property
    def is_open(self) -> bool:
        """Whether the last group holds people of all older ages."""
        return self.end is None and not self.closed

    @property
    def bounds(self) -> FloatArray:
        """Where each age group starts, and where the last ends: infinity if nothing cuts it."""
        return np.append(self.ages, self.end or np.inf)

    @property
    def widths(self) -> FloatArray:
        """Years in each age group; infinite for an open one."""
        end = self.ages[-1] + 1 if self.closed else self.end or np.inf
        return np.diff(self.ages, append=float(end))

    @cached_property
    def attrs(self) -> dict[str, Any]:
        """What a panel with these labels records. A guess is not written down as a fact."""
        facts: dict[str, Any] = {
            AGE_LIMIT: self.age_limit,
            CLOSED: self.closed,
            PERIOD: self.period,
        }
        if self.only_sex and self.sex_level is None:
            facts |= write_sex(self.only_sex, self.n_populations)
        if not (self.age_limit and self.likely_limit):
            ages = np.arange(self.ages[0], self.ages[-1] + 1) if self.skips_ages else self.ages
            facts[AGES] = write_ages(ages, self.is_open and self.end_is_stated)
        return {key: value for key, value in facts.items() if value}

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
        """Each population's label in one level.

        Parameters
        ----------
        level : str
            Its name.

        Returns
        -------
        list or None
            `None` if there is no such level.
        """
        if self.populations is None or level not in self.levels:
            return None
        return list(self.populations.get_level_values(level))

    def sex_names(self, sex: str | None = None) -> list[str]:
        """Each population's sex.

        Parameters
        ----------
        sex : {"female", "male", "total"}, optional
            For those whose labels name none; "total" by default.

        Returns
        -------
        list of str
            One of those three words for each.
        """
        SEX.check("sex", sex)
        labels = self.labels(self.sex_level or "") or [None] * self.n_populations
        meaning = {label: sex_of(label) for label in dict.fromkeys(labels)}
        other = [label for label, found in meaning.items() if sex and found not in (sex, None)]
        if other:
            raise InputError(
                Remedy("sex", sex),
                f" was given, but the panel's own sex level holds {other[0]!r}. Leave it out, or "
                "keep one sex with ",
                Remedy("sex", owner="select"),
                ".",
            )
        return [meaning[label] or sex or "total" for label in labels]

    def positions_of(self, other: "Layout") -> IntArray:
        """Find another layout's populations among these.

        Parameters
        ----------
        other : Layout
            The order of its levels, and how it spells the sexes and their level, do not matter.

        Returns
        -------
        ndarray
            The position of each, or -1.
        """
        if self.populations is other.populations:
            return np.arange(self.n_populations)
        mine, theirs = self._keys(), other._keys()
        agree = self.n_populations == other.n_populations == 1
        if mine is not None and theirs is not None:
            if set(mine.names) == set(theirs.names):
                return mine.reorder_levels(theirs.names).get_indexer(theirs)
            shared = set(mine.names) & set(theirs.names)
            agree = agree and all(mine.unique(n).equals(theirs.unique(n)) for n in shared)
        return np.full(other.n_populations, 0 if agree else -1)

    def _keys(self) -> pd.MultiIndex | None:
        if self.populations is None or self.sex_level is None:
            return self.populations
        level = self.levels.index(self.sex_level)
        meanings = _as_sexes(self.populations.levels[level])
        keys = self.populations.set_names("sex", level=level)
        return keys.set_levels(meanings, level=level) if meanings.is_unique else keys

    def groups(self, levels: list[str]) -> IntArray:
        """Group the populations by their labels.

        Parameters
        ----------
        levels : list of str
            The levels in which a group's labels are equal.

        Returns
        -------
        ndarray
            A code from 0 for each population.
        """
        if self.populations is None or not levels:
            return np.zeros(self.n_populations, dtype=np.int64)
        codes = np.column_stack([self.populations.codes[self.levels.index(n)] for n in levels])
        return np.unique(codes, axis=0, return_inverse=True)[1].ravel()

    def same_grid(self, other: "Layout") -> bool:
        """Compare the labels of two layouts.

        Parameters
        ----------
        other : Layout
            The second one.

        Returns
        -------
        bool
            Whether both have the same populations and ages, in the same order.
        """
        same_ages = np.array_equal(self.ages, other.ages)
        return same_ages and self.population_index.equals(other.population_index)

    def describe(self, population: int) -> str:
        """A population's name, for messages.

        Parameters
        ----------
        population : int
            Its position.

        Returns
        -------
        str
            Such as `country=AUT, sex=male`.
        """
        if self.populations is None:
            return "the population"
        pairs = zip(self.levels, self.populations[population], strict=True)
        return ", ".join(f"{level}={label}" for level, label in pairs)

    def take(self, populations: slice | IntArray) -> "Layout":
        """Some of the populations.

        Parameters
        ----------
        populations : slice or ndarray
            Their positions.

        Returns
        -------
        Layout
            With the same ages.
        """
        if self.populations is None:
            return self
        return replace(self, populations=self.populations[populations], order=None)

    def without_levels(self, levels: list[str]) -> "Layout":
        """Drop population levels.

        Parameters
        ----------
        levels : list of str
            Their names.

        Returns
        -------
        Layout
            The same populations, under the labels that are left.
        """
        if self.populations is None or set(self.levels) <= set(levels):
            return replace(self, populations=None)
        labels = self.populations.to_frame().drop(columns=levels)
        return replace(self, populations=pd.MultiIndex.from_frame(labels))

    def with_ages(self, ages: IntArray, age_limit: int | None) -> "Layout":
        """Other age groups, with an end of their own.

        Parameters
        ----------
        ages : ndarray
            Their lower bounds.
        age_limit : int or None
            Where the last ends; `None` if it is open.

        Returns
        -------
        Layout
            With the same populations.
        """
        ages = np.asarray(ages, dtype=np.int64)
        kept = {name: getattr(self, name) for name in ("period", "only_sex", "sex_is_sure")}
        return Layout(self.populations, ages, None, age_limit, **kept)

    def regrouped(self, ages: IntArray) -> "Layout":
        """Other age groups, which end where these do.

        Parameters
        ----------
        ages : ndarray
            Their lower bounds.

        Returns
        -------
        Layout
            With the same populations.
        """
        closed = self.closed and bool(ages[-1] == self.ages[-1])
        return replace(self, ages=np.asarray(ages, dtype=np.int64), order=None, closed=closed)

    def panel(self, values: FloatArray, years: IntArray) -> pd.DataFrame:
        """Label rates.

        Parameters
        ----------
        values : ndarray of shape (n_populations, n_years, n_ages)
            The rates.
        years : ndarray of shape (n_years,)
            The years of the rows.

        Returns
        -------
        DataFrame
            A rate panel.
        """
        frame = self._frame(values[None], years, self.columns.view())
        frame.attrs = self.attrs_of(values, years)
        return frame

    def attrs_of(self, rates: FloatArray, years: IntArray) -> dict[str, Any]:
        """What a panel with these labels and rates records.

        Parameters
        ----------
        rates : ndarray of shape (n_populations, n_years, n_ages)
            Its rates.
        years : ndarray of shape (n_years,)
            The years of the rows.

        Returns
        -------
        dict
            Its `attrs`.
        """
        if not (self.only_sex and self.sex_is_sure and _attrs.SEX in self.attrs):
            return self.attrs
        cells = years, self.ages, rates
        return self.attrs | write_sex(self.only_sex, self.n_populations, cells)

    def stacked_panel(self, values: FloatArray, years: IntArray, keys: pd.Index) -> pd.DataFrame:
        """Label several arrays side by side, such as paths.

        Parameters
        ----------
        values : ndarray of shape (n_keys, n_populations, n_years, n_ages)
            The arrays.
        years : ndarray of shape (n_years,)
            The years of the rows.
        keys : Index
            A label for each array.

        Returns
        -------
        DataFrame
            A panel with the level `keys` in front.
        """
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
        return self._frame(values, years, columns)

    def tidy(self, years: IntArray, values: Mapping[str, FloatArray]) -> pd.DataFrame:
        """Label arrays as the columns of a table.

        Parameters
        ----------
        years : ndarray of shape (n_years,)
            The years of the rows.
        values : dict of str to ndarray
            Each column, of shape (n_populations, n_years, n_ages).

        Returns
        -------
        DataFrame
            With a row for each cell.
        """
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
        frame.attrs = self.attrs
        return frame

    def by_age(self, values: FloatArray) -> pd.Series | pd.DataFrame:
        """Label a number for each population and age.

        Parameters
        ----------
        values : ndarray of shape (n_populations, n_ages)
            The numbers.

        Returns
        -------
        DataFrame or Series
            As from `table`, with a row for each age.
        """
        return self.table(values, pd.Index(self.ages, name="age"))

    def by_year(self, values: FloatArray, years: IntArray) -> pd.Series | pd.DataFrame:
        """Label a number for each population and year.

        Parameters
        ----------
        values : ndarray of shape (n_populations, n_years)
            The numbers.
        years : ndarray of shape (n_years,)
            The years of the rows.

        Returns
        -------
        DataFrame or Series
            As from `table`, with a row for each year.
        """
        return self.table(values, pd.Index(years, name="year"))

    def table(self, values: FloatArray, rows: pd.Index) -> pd.Series | pd.DataFrame:
        """Label a number for each population and row.

        Parameters
        ----------
        values : ndarray of shape (n_populations, n_rows)
            The numbers.
        rows : Index
            The labels of the rows.

        Returns
        -------
        DataFrame or Series
            A column for each population, or a Series for a single one.
        """
        if self.n_populations == 1:
            return pd.Series(values[0], index=rows, copy=True)
        return pd.DataFrame(values.T, index=rows, columns=self.population_index, copy=True)

    def by_population(self, values: FloatArray) -> pd.Series | float:
        """Label a number for each population.

        Parameters
        ----------
        values : ndarray of shape (n_populations,)
            The numbers.

        Returns
        -------
        Series or float
            A float for a single population.
        """
        if self.n_populations == 1:
            return values[0].item()
        return pd.Series(values, index=self.population_index, copy=True)

    def _frame(self, values: FloatArray, years: IntArray, columns: pd.Index) -> pd.DataFrame:
        """`values` (key, population, year, age), with each key's cells in the panel's order."""
        cells = values.transpose(2, 0, 1, 3).copy().reshape(len(years), len(values), -1)
        flat = (cells if self.order is None else cells[..., self.order]).reshape(len(years), -1)
        frame = pd.DataFrame(flat, pd.Index(years, name="year", copy=True), columns, copy=False)
        frame.attrs = self.attrs
        return frame


def _as_sexes(labels: pd.Index) -> pd.Index:
    return pd.Index([sex_of(label) or label for label in labels])
