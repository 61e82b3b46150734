"""Labelled numbers of shape (population, year, age), and taking parts of them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio
from mortality_sklearn.numerics.life_tables.age_groups import merge_deaths_and_exposure, merge_rates
from mortality_sklearn.panel._layout import Layout


@dataclass(frozen=True, eq=False)
class Cells:
    """The labels and numbers of a `Cube`, without its history."""

    layout: Layout
    years: IntArray
    rates: FloatArray
    deaths: FloatArray | None = None
    exposure: FloatArray | None = None

    @classmethod
    def from_counts(
        cls, layout: Layout, years: IntArray, deaths: FloatArray, exposure: FloatArray
    ) -> Self:
        """A cube of deaths and exposures.

        Parameters
        ----------
        layout : Layout
            The populations and ages.
        years : ndarray of shape (n_years,)
            The years of the rows.
        deaths, exposure : ndarray of shape (n_populations, n_years, n_ages)
            The counts.

        Returns
        -------
        Cube
            With their ratio as its rates.
        """
        return cls(layout, years, ratio(deaths, exposure), deaths, exposure)

    @property
    def ages(self) -> IntArray:
        """Lower bounds of the age groups."""
        return self.layout.ages

    @property
    def n_columns(self) -> int:
        """How many columns its panel has."""
        return self.rates[:, 0].size * (1 if self.deaths is None else 2)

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

    def counts(self) -> tuple[FloatArray, FloatArray]:
        """The counts, with 0 in cells that have no rate.

        Returns
        -------
        tuple of ndarray
            Deaths and exposure.
        """
        if self.deaths is None or self.exposure is None:
            raise ValueError("This needs deaths and exposures, but the panel holds only rates.")
        known = ~np.isnan(self.rates)
        return np.where(known, self.deaths, 0.0), np.where(known, self.exposure, 0.0)

    def with_rates(self, rates: FloatArray) -> Self:
        """Other rates on the same exposures.

        Parameters
        ----------
        rates : ndarray
            In the shape of this cube's.

        Returns
        -------
        Cube
            Its deaths change only where the rate does.
        """
        if self.deaths is None or self.exposure is None:
            return replace(self, rates=rates)
        same = (rates == self.rates) | (np.isnan(rates) & np.isnan(self.rates))
        deaths = np.where(same, self.deaths, rates * self.exposure)
        return replace(self, rates=ratio(deaths, self.exposure), deaths=deaths)

    def without_years(self, rows: BoolArray) -> Self:
        """Make some years unknown.

        Parameters
        ----------
        rows : ndarray of bool
            True for each such year.

        Returns
        -------
        Cube
            The same years, with NaN in those.
        """
        if not rows.any():
            return self
        return self.with_rates(np.where(rows[:, None], np.nan, self.rates))

    def latest(self, n_years: int) -> Self:
        """The end of the history.

        Parameters
        ----------
        n_years : int
            Calendar years, not rows.

        Returns
        -------
        Cube
            With at least one row.
        """
        return self.take_years(slice(-max(n_years // self.step, 1), None))

    def take_years(self, rows: slice | IntArray | BoolArray) -> Self:
        """Some of the years.

        Parameters
        ----------
        rows : slice or ndarray
            Their positions, or a mask.

        Returns
        -------
        Cube
            With those years.
        """
        return self._take(self.layout, self.years[rows], np.s_[:, rows])

    def take_populations(self, populations: slice | IntArray) -> Self:
        """Some of the populations.

        Parameters
        ----------
        populations : slice or ndarray
            Their positions.

        Returns
        -------
        Cube
            With those populations.
        """
        return self._take(self.layout.take(populations), self.years, populations)

    def take_ages(self, start: int, stop: int) -> Self:
        """A range of the age groups.

        Parameters
        ----------
        start, stop : int
            Their positions, without `stop` itself.

        Returns
        -------
        Cube
            It is no longer open-ended if the oldest ages were cut off.
        """
        if stop < len(self.ages):
            layout = self.layout.with_ages(self.ages[start:stop], int(self.ages[stop]))
        else:
            layout = self.layout.regrouped(self.ages[start:])
        return self._take(layout, self.years, np.s_[..., start:stop])

    def merge_ages(self, ages: IntArray) -> Self:
        """Merge age groups.

        Parameters
        ----------
        ages : ndarray
            Where the new groups start: the first of this cube's ages, and some others.

        Returns
        -------
        Cube
            In those groups.
        """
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

    def rates_in(self, layout: Layout) -> FloatArray:
        """The rates in other age groups.

        Parameters
        ----------
        layout : Layout
            It has those groups.

        Returns
        -------
        ndarray
            NaN from the first group that this cube's do not make up.
        """
        if np.array_equal(self.ages, layout.ages):
            return self.rates
        rates = np.full((*self.rates.shape[:2], len(layout.ages)), np.nan)
        if (merged := self.merged_like(layout)) is not None:
            rates[..., : len(merged.ages)] = merged.rates
        return rates

    def merged_like(self, layout: Layout) -> Self | None:
        """This cube in other age groups.

        Parameters
        ----------
        layout : Layout
            It has those groups.

        Returns
        -------
        Cube or None
            In its first groups, as many as this cube's make up; `None` if none.
        """
        have, want = self.layout.bounds, layout.bounds
        bounds = want[np.logical_and.accumulate(np.isin(want, have))]
        if len(bounds) < 2:
            return None
        start, stop = np.searchsorted(have, bounds[[0, -1]])
        return self.take_ages(start, stop).merge_ages(bounds[:-1].astype(np.int64))

    def ages_within(self, layout: Layout) -> IntArray:
        """These ages, less those that split a closed group of `layout` which they make up.

        Parameters
        ----------
        layout : Layout
            It has the wider groups.

        Returns
        -------
        ndarray
            Lower bounds, for `merge_ages`.
        """
        bounds = layout.bounds
        is_shared = np.isin(bounds, self.layout.bounds) & np.isfinite(bounds)
        is_made_up = np.pad(is_shared[:-1] & is_shared[1:], 1)
        group = np.searchsorted(bounds, self.ages, side="right")
        return self.ages[~is_made_up[group] | np.isin(self.ages, bounds)]

    def shared_out(self, finer: "Cells") -> FloatArray:
        """The rates in finer age groups.

        Parameters
        ----------
        finer : Cube
            Its rates share out each closed group that it splits.

        Returns
        -------
        ndarray
            Otherwise as from `rates_in`.
        """
        merged = finer.merge_ages(finer.ages_within(self.layout))
        if merged is finer:
            return self.rates_in(finer.layout)
        group = np.searchsorted(merged.ages, finer.ages, side="right") - 1
        shape = ratio(finer.rates, merged.rates[..., group], 1.0)
        return self.rates_in(merged.layout)[..., group] * shape

    def locate(self, cells: BoolArray) -> str:
        """Name a cell, for a message.

        Parameters
        ----------
        cells : ndarray of bool
            In the shape of `rates`.

        Returns
        -------
        str
            The population, year and age of the first that is True.
        """
        population, year, age = np.argwhere(cells)[0]
        name = "" if self.layout.populations is None else f"{self.layout.describe(population)}, "
        return f"{name}year {self.years[year]}, age {self.ages[age]}"

    def _take(self, layout: Layout, years: IntArray, key: Any) -> Self:
        deaths, exposure = (None if n is None else n[key] for n in (self.deaths, self.exposure))
        rates = self.rates[key]
        return replace(
            self, layout=layout, years=years, rates=rates, deaths=deaths, exposure=exposure
        )
