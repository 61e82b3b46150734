"""A checked panel as (population, year, age) arrays: the form that all methods work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio
from mortality_sklearn.numerics.life_tables.age_groups import merge_counts, merge_rates
from mortality_sklearn.numerics.observations.gaps import complete_rates
from mortality_sklearn.numerics.observations.noise import implied_exposure, latest_exposure
from mortality_sklearn.panel._layout import AGE_LIMIT, MEASURES, Layout, read_columns, whole_numbers

# Exposures are published to two decimals, so one printed as 0.00 can go with a sliver of a death.
_STRAY_DEATHS = 0.1


@dataclass(frozen=True, eq=False)
class Cube:
    """The numbers of a panel. Treat the arrays as read-only.

    Attributes
    ----------
    layout : Layout
        The populations and ages.
    years : ndarray of shape (n_years,)
    rates : ndarray of shape (n_populations, n_years, n_ages)
        NaN where a cell is missing or has no exposure.
    deaths, exposure : ndarray of the same shape, or None
        `None` for a rate panel.
    """

    layout: Layout
    years: IntArray
    rates: FloatArray
    deaths: FloatArray | None = None
    exposure: FloatArray | None = None

    @classmethod
    def from_counts(
        cls, layout: Layout, years: IntArray, deaths: FloatArray, exposure: FloatArray
    ) -> "Cube":
        """A cube of deaths and exposures."""
        return cls(layout, years, ratio(deaths, exposure), deaths, exposure)

    @classmethod
    def from_panel(cls, panel: Any) -> "Cube":
        """Check a panel, or a bare (year, age) array of rates, and copy its numbers."""
        if not isinstance(panel, pd.DataFrame):
            panel = _frame_from_array(panel)
        if panel.empty:
            raise ValueError(f"The panel is empty: {len(panel)} years, {panel.shape[1]} columns.")
        years = read_years(panel)
        layout, column = read_columns(panel.columns, panel.attrs.get(AGE_LIMIT))
        try:
            table = panel.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The panel must hold numbers only: {error}.") from None
        values = np.ascontiguousarray(table[:, column].transpose(1, 2, 0, 3))
        if len(values) == 1:
            cube = cls(layout, years, values[0])
        else:
            cube = cls.from_counts(layout, years, values[0], values[1])
        cube._check_values()
        return cube

    @property
    def ages(self) -> IntArray:
        """Lower bounds of the age groups."""
        return self.layout.ages

    @property
    def step(self) -> int:
        """Years from the first row to the second."""
        return int(self.years[1] - self.years[0]) if len(self.years) > 1 else 1

    @cached_property
    def complete_rates(self) -> FloatArray:
        """Rates that are positive in every cell, by the rule of `numerics.gaps`."""
        return complete_rates(self.rates, self.exposure)

    @property
    def log_rates(self) -> FloatArray:
        """Logarithms of `complete_rates`."""
        return np.log(self.complete_rates)

    @cached_property
    def future_exposure(self) -> FloatArray:
        """The exposure assumed in forecast years, (population, 1, age): the last known, or NaN."""
        return latest_exposure(self.counts()[1])

    @property
    def with_counts(self) -> "Cube":
        """This cube, with the exposures that the roughness of its rates implies if it has none."""
        return self if self.deaths is not None else self._implied_counts

    @cached_property
    def _implied_counts(self) -> "Cube":
        exposure = np.broadcast_to(implied_exposure(self.rates, self.ages), self.rates.shape)
        return Cube(self.layout, self.years, self.rates, self.rates * exposure, exposure)

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """Deaths and exposure, both 0 in cells that have no rate."""
        if self.deaths is None or self.exposure is None:
            raise ValueError("This needs deaths and exposures, but the panel holds only rates.")
        known = ~np.isnan(self.rates)
        return np.where(known, self.deaths, 0.0), np.where(known, self.exposure, 0.0)

    def to_panel(self) -> pd.DataFrame:
        """A count panel if there are counts, else a rate panel."""
        if self.deaths is None or self.exposure is None:
            return self.layout.panel(self.rates, self.years)
        measures = pd.Index(MEASURES, name="measure")
        return self.layout.stacked_panel(
            np.stack([self.deaths, self.exposure]), self.years, measures
        )

    def with_rates(self, rates: FloatArray) -> "Cube":
        """Other rates on the same exposures. Deaths change only where the rate does."""
        if self.deaths is None or self.exposure is None:
            return replace(self, rates=rates)
        same = (rates == self.rates) | (np.isnan(rates) & np.isnan(self.rates))
        deaths = np.where(same, self.deaths, rates * self.exposure)
        return Cube.from_counts(self.layout, self.years, deaths, self.exposure)

    def without_years(self, rows: BoolArray) -> "Cube":
        """The same years, with the marked ones unknown."""
        return self.with_rates(np.where(rows[:, None], np.nan, self.rates)) if rows.any() else self

    def latest(self, n_years: int) -> "Cube":
        """The rows of the last `n_years` calendar years."""
        return self.take_years(slice(-max(n_years // self.step, 1), None))

    def take_years(self, rows: slice | IntArray | BoolArray) -> "Cube":
        """Some of the years, by position."""
        return self._take(self.layout, self.years[rows], np.s_[:, rows])

    def take_populations(self, populations: slice | IntArray) -> "Cube":
        """Some of the populations, by position."""
        return self._take(self.layout.take(populations), self.years, populations)

    def take_ages(self, start: int, stop: int) -> "Cube":
        """The age groups at positions `start` up to `stop`."""
        limit = int(self.ages[stop]) if stop < len(self.ages) else self.layout.age_limit
        layout = self.layout.with_ages(self.ages[start:stop], limit)
        return self._take(layout, self.years, np.s_[..., start:stop])

    def merge_ages(self, ages: IntArray) -> "Cube":
        """Merge into the groups that start at `ages`: the first of this cube's, and some others."""
        if len(ages) == len(self.ages):
            return self
        starts = np.searchsorted(self.ages, ages)
        layout = self.layout.with_ages(ages, self.layout.age_limit)
        if self.deaths is None or self.exposure is None:
            return Cube(layout, self.years, merge_rates(self.rates, self.layout.widths, starts))
        deaths, exposure = merge_counts(self.deaths, starts), merge_counts(self.exposure, starts)
        return Cube.from_counts(layout, self.years, deaths, exposure)

    def locate(self, cells: BoolArray) -> str:
        """Where the first marked cell is, for a message."""
        population, year, age = np.argwhere(cells)[0]
        name = "" if self.layout.populations is None else f"{self.layout.describe(population)}, "
        return f"{name}year {self.years[year]}, age {self.ages[age]}"

    def _take(self, layout: Layout, years: IntArray, key: Any) -> "Cube":
        counts = (None if part is None else part[key] for part in (self.deaths, self.exposure))
        return Cube(layout, years, self.rates[key], *counts)

    def _check_values(self) -> None:
        if self.deaths is None or self.exposure is None:
            self._require_valid("the rate", self.rates, "Rates")
            return
        self._require_valid("deaths", self.deaths, "Counts")
        self._require_valid("exposure", self.exposure, "Counts")
        orphans = (self.exposure == 0) & (self.deaths > _STRAY_DEATHS)
        if orphans.any():
            raise ValueError(
                f"There are deaths without exposure: {self.deaths[orphans][0]:g} deaths and an "
                f"exposure of 0 for {self.locate(orphans)}. Correct the cell, or make it NaN."
            )

    def _require_valid(self, name: str, values: FloatArray, kind: str) -> None:
        bad = (values < 0) | (values == np.inf)
        if bad.any():
            value = values[bad][0]
            fault = "Negative" if value < 0 else "Infinite"
            raise ValueError(
                f"{fault} values in data: {name} is {value:g} for {self.locate(bad)}. "
                f"{kind} cannot be {fault.lower()}; mark an unknown cell as NaN."
            )


def read_years(panel: pd.DataFrame) -> IntArray:
    """The years of a panel's rows, each of which may appear only once."""
    if panel.index.name == "age" or "year" in panel.columns.names:
        raise ValueError("A panel has years in its rows and ages in its columns. Transpose it.")
    years = whole_numbers(panel.index, "Years (the row labels)")
    if not panel.index.is_unique:
        repeated = panel.index[panel.index.duplicated()][0]
        raise ValueError(f"The year {repeated} is repeated. A panel has one row for each year.")
    return years


def _frame_from_array(values: Any) -> pd.DataFrame:
    from sklearn.utils import check_array

    return pd.DataFrame(check_array(values, dtype=np.float64, ensure_all_finite=False))
