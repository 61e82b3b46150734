"""A checked panel as (population, year, age) arrays: the form that all methods work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio
from mortality_sklearn.numerics.life_tables.age_groups import merge_deaths_and_exposure, merge_rates
from mortality_sklearn.numerics.observations.dispersion import death_size
from mortality_sklearn.numerics.observations.gaps import complete_rates
from mortality_sklearn.numerics.observations.noise import implied_exposure, latest_exposure
from mortality_sklearn.panel._attrs import ALTERED_BY, UNOBSERVED_FROM, Source
from mortality_sklearn.panel._columns import read_columns, read_years
from mortality_sklearn.panel._layout import MEASURES, Layout
from mortality_sklearn.panel._meaning import resolve

# Exposures are published to two decimals, so one printed as 0.00 can go with a sliver of a death.
_STRAY_DEATHS = 0.1


@dataclass(frozen=True, eq=False)
class Cube:
    """The numbers of a panel, and what they mean. Treat the arrays as read-only.

    Attributes
    ----------
    layout : Layout
        The populations and ages.
    years : ndarray of shape (n_years,)
    rates : ndarray of shape (n_populations, n_years, n_ages)
        NaN where a cell is missing or has no exposure.
    deaths, exposure : ndarray of the same shape, or None
        `None` for a rate panel.
    source : str or None
        The steps that filled or smoothed cells, if any did. See `evidence`.
    unobserved_from : int or None
        The first year that is partial or projected.
    """

    layout: Layout
    years: IntArray
    rates: FloatArray
    deaths: FloatArray | None = None
    exposure: FloatArray | None = None
    source: Source | None = None
    unobserved_from: int | None = None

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
        layout, column = read_columns(panel.columns)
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
        return resolve(cube, panel.attrs)

    @property
    def ages(self) -> IntArray:
        """Lower bounds of the age groups."""
        return self.layout.ages

    @property
    def step(self) -> int:
        """Years from one row to the next."""
        if len(self.years) < 2:
            return self.layout.period or 1
        return int(np.diff(np.sort(self.years)).min())

    @property
    def is_regular(self) -> bool:
        """Whether the years, once sorted, are evenly spaced."""
        return int(np.ptp(self.years)) == self.step * (len(self.years) - 1)

    @property
    def period(self) -> int:
        """The years that a row stands for. It is more than `step` where periods overlap."""
        return self.layout.period or (self.step if self.is_regular else 1)

    @property
    def span(self) -> int:
        """The years that a row is used for: its period, or those until the next row if more."""
        return max(self.period, self.step if self.is_regular else 1)

    @property
    def replaced_years(self) -> BoolArray:
        """The rows that a step replaced as a whole while it left others, as `ShockRemover` does."""
        seen = self.evidence > 0
        replaced = seen.any(axis=(0, 2)) & ~(seen & (self.evidence == self.rates)).any(axis=(0, 2))
        return replaced & ~replaced.all()

    @cached_property
    def evidence(self) -> FloatArray:
        """The rates as they were observed, before any step filled or smoothed them; else NaN.

        Variances, scores and scales come from these, and never from `complete_rates`.
        """
        from mortality_sklearn.panel._alignment import observed_rates

        return self.rates if self.source is None else observed_rates(self)

    @cached_property
    def complete_rates(self) -> FloatArray:
        """Rates that are positive in every cell, by the rule of `numerics.gaps`."""
        if self.deaths is None or self.exposure is None or self.rates.all():
            return complete_rates(self.rates, self.exposure)
        return complete_rates(self.rates, self.exposure / death_size(self.deaths, self.exposure))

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
        exposure = np.broadcast_to(implied_exposure(self.evidence, self.ages), self.rates.shape)
        return replace(self, deaths=self.rates * exposure, exposure=exposure)

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """Deaths and exposure, both 0 in cells that have no rate."""
        if self.deaths is None or self.exposure is None:
            raise ValueError("This needs deaths and exposures, but the panel holds only rates.")
        known = ~np.isnan(self.rates)
        return np.where(known, self.deaths, 0.0), np.where(known, self.exposure, 0.0)

    def to_panel(self) -> pd.DataFrame:
        """A count panel if there are counts, else a rate panel."""
        if self.deaths is None or self.exposure is None:
            panel = self.layout.panel(self.rates, self.years)
        else:
            counts, measures = (
                np.stack([self.deaths, self.exposure]),
                pd.Index(MEASURES, name="measure"),
            )
            panel = self.layout.stacked_panel(counts, self.years, measures)
        facts = {ALTERED_BY: self.source, UNOBSERVED_FROM: self.unobserved_from}
        panel.attrs.update({key: value for key, value in facts.items() if value is not None})
        return panel

    def altered(self, step: str, result: "Cube") -> "Cube":
        """`result`, which `step` made from this cube, with the record of what was observed."""
        result = replace(result, source=None, unobserved_from=self._unobserved_in(result.years))
        steps = ", ".join(filter(None, [self.source, step]))
        before = self if self.source is None else self.source.before
        return replace(result, source=Source.of(steps, before, result))

    def with_rates(self, rates: FloatArray) -> "Cube":
        """Other rates on the same exposures. Deaths change only where the rate does."""
        if self.deaths is None or self.exposure is None:
            return replace(self, rates=rates)
        same = (rates == self.rates) | (np.isnan(rates) & np.isnan(self.rates))
        deaths = np.where(same, self.deaths, rates * self.exposure)
        return replace(self, rates=ratio(deaths, self.exposure), deaths=deaths)

    def without_years(self, rows: BoolArray) -> "Cube":
        """The same years, with the marked ones unknown."""
        if not rows.any():
            return self
        return self.with_rates(np.where(rows[:, None], np.nan, self.rates))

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
        if stop < len(self.ages):
            layout = self.layout.with_ages(self.ages[start:stop], int(self.ages[stop]))
        else:
            layout = self.layout.regrouped(self.ages[start:])
        return self._take(layout, self.years, np.s_[..., start:stop])

    def merge_ages(self, ages: IntArray) -> "Cube":
        """Merge into the groups that start at `ages`: the first of this cube's, and some others."""
        if len(ages) == len(self.ages):
            return self
        starts = np.searchsorted(self.ages, ages)
        layout, widths = self.layout.regrouped(ages), self.layout.widths
        if self.deaths is None or self.exposure is None:
            return replace(
                self, layout=layout, rates=merge_rates(self.rates, self.ages, widths, starts)
            )
        deaths, exposure = merge_deaths_and_exposure(
            self.deaths, self.exposure, self.ages, widths, starts
        )
        rates = ratio(deaths, exposure)
        return replace(self, layout=layout, rates=rates, deaths=deaths, exposure=exposure)

    def locate(self, cells: BoolArray) -> str:
        """Where the first marked cell is, for a message."""
        population, year, age = np.argwhere(cells)[0]
        name = "" if self.layout.populations is None else f"{self.layout.describe(population)}, "
        return f"{name}year {self.years[year]}, age {self.ages[age]}"

    def _take(self, layout: Layout, years: IntArray, key: Any) -> "Cube":
        deaths, exposure = (None if n is None else n[key] for n in (self.deaths, self.exposure))
        first = self._unobserved_in(years)
        return Cube(layout, years, self.rates[key], deaths, exposure, self.source, first)

    def _unobserved_in(self, years: IntArray) -> int | None:
        first = self.unobserved_from
        return first if first is not None and (years >= first).any() else None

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


def _frame_from_array(values: Any) -> pd.DataFrame:
    from sklearn.utils import check_array

    return pd.DataFrame(check_array(values, dtype=np.float64, ensure_all_finite=False))
