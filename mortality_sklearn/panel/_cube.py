"""A checked panel as (population, year, age) arrays: the form that all methods work on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, ratio
from mortality_sklearn.numerics.life_tables.age_groups import merge_counts
from mortality_sklearn.numerics.observations import dispersion
from mortality_sklearn.numerics.observations.gaps import complete_rates
from mortality_sklearn.numerics.observations.noise import implied_exposure, latest_exposure
from mortality_sklearn.panel._attrs import ALTERED_BY, DEATH_SIZE, UNOBSERVED_FROM, Carrier, load_of
from mortality_sklearn.panel._cells import Cells
from mortality_sklearn.panel._columns import read_columns, read_years
from mortality_sklearn.panel._frames import as_panel, frame_of_array
from mortality_sklearn.panel._layout import MEASURES
from mortality_sklearn.panel._meaning import resolve_layout, whole_number
from mortality_sklearn.panel._record import Record

DISPERSION = checks.number(0, above=True) | checks.choice("auto")
# Exposures are published to two decimals, so one printed as 0.00 can go with a sliver of a death.
_STRAY_DEATHS = 0.1


@dataclass(frozen=True, eq=False)
class Cube(Cells):
    """The numbers of a panel, and what they mean. Treat the arrays as read-only.

    Parameters
    ----------
    layout : Layout
        The populations and ages.
    years : ndarray of shape (n_years,)
        The years of the rows.
    rates : ndarray of shape (n_populations, n_years, n_ages)
        NaN where a cell is missing or has no exposure.
    deaths, exposure : ndarray of the same shape, or None
        `None` for a rate panel.
    source : str or None
        The names of the steps that filled or smoothed cells, if any did.
    unobserved_from : int or None
        The first year that is partial or projected. It becomes `None` if all rows are earlier.
    carried : Record or None
        As it was written, perhaps for a larger panel or before an edit. Ask `record`.
    """

    source: str | None = None
    unobserved_from: int | None = None
    carried: Record | None = None

    def __post_init__(self) -> None:
        # A part that ends before that year was observed throughout.
        if self.unobserved_from is not None and np.less(self.years, self.unobserved_from).all():
            object.__setattr__(self, "unobserved_from", None)

    @classmethod
    def from_panel(cls, panel: Any) -> "Cube":
        """Check a panel, and copy its numbers.

        Parameters
        ----------
        panel : DataFrame or ndarray
            Counts or rates. A bare array holds rates by year and age.

        Returns
        -------
        Cube
            With the facts that its `attrs` record.
        """
        if not isinstance(panel := as_panel(panel), pd.DataFrame):
            panel = frame_of_array(panel)
        if panel.empty:
            raise ValueError(f"The panel is empty: {len(panel)} years, {panel.shape[1]} columns.")
        years = read_years(panel)
        layout, column = read_columns(panel.columns)
        try:
            table = panel.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The panel must hold numbers only: {error}.") from None
        is_sorted = (np.diff(column.ravel()) == 1).all()
        grid = table.reshape(len(table), *column.shape) if is_sorted else table[:, column]
        values = grid.transpose(1, 2, 0, 3).copy()
        if len(values) == 1:
            cube = cls(layout, years, values[0])
        else:
            cube = cls.from_counts(layout, years, values[0], values[1])
        cube._check_values()
        return cube.with_attrs(panel.attrs)

    def with_attrs(self, attrs: Mapping[Any, Any]) -> "Cube":
        """Add the facts that a panel records.

        Parameters
        ----------
        attrs : dict
            The panel's `attrs`.

        Returns
        -------
        Cube
            With those that still hold for these labels and numbers.
        """
        first, steps = whole_number(attrs, UNOBSERVED_FROM), attrs.get(ALTERED_BY)
        return replace(
            self,
            layout=resolve_layout(
                self.layout, attrs, self.years, self.rates, self.deaths is not None
            ),
            source=None if steps is None else str(steps),
            unobserved_from=first,
            carried=load_of(attrs.get(DEATH_SIZE) if steps is None else steps),
        )

    def to_panel(self) -> pd.DataFrame:
        """Label the numbers.

        Returns
        -------
        DataFrame
            A count panel if there are counts, else a rate panel.
        """
        facts: dict[str, Any] = {UNOBSERVED_FROM: self.unobserved_from}
        if self.deaths is None or self.exposure is None:
            panel = self.layout.panel(self.rates, self.years)
        else:
            counts = np.stack([self.deaths, self.exposure])
            panel = self.layout.stacked_panel(
                counts, self.years, pd.Index(MEASURES, name="measure")
            )
            panel.attrs = self.layout.attrs_of(self.rates, self.years)
            if self.carried is not None and (sizes := self.record.death_sizes) is not None:
                weights = self.counts()[1]
                mean = ratio((sizes * weights).sum(), weights.sum(), 1.0).item()
                facts[DEATH_SIZE] = Carrier.of(str(mean), self.record)
        if self.source is not None:
            facts[ALTERED_BY] = Carrier.of(self.source, self.record)
        panel.attrs.update({key: value for key, value in facts.items() if value is not None})
        return panel

    # What was observed

    @cached_property
    def record(self) -> Record:
        """What was observed in exactly these cells."""
        cells = Cells(self.layout, self.years, self.rates, self.deaths, self.exposure)
        if self.carried is None:
            return replace(Record.plain(cells), is_complete=self.source is None)
        record = self.carried.applied_to(cells)
        return record if self.source is not None else Record.plain(cells, record.death_sizes)

    @property
    def evidence(self) -> FloatArray:
        """The rates as they were observed, before any step filled or smoothed them; else NaN.

        Scores and scales come from these, and never from `complete_rates`. The ages of a group
        that was split share out its observed deaths, so only their sum says anything.
        """
        return self.record.evidence

    @cached_property
    def ordinary_evidence(self) -> FloatArray:
        """`evidence`, and NaN in the years that were set aside. Variances come from these."""
        aside = self.record.set_aside
        return np.where(aside, np.nan, self.evidence) if aside.any() else self.evidence

    @property
    def replaced_years(self) -> BoolArray:
        """The rows that were observed and then set aside, as by `ShockRemover`."""
        return np.asarray((self.record.set_aside & (self.evidence > 0)).any(axis=(0, 2)))

    def as_observed(self) -> "Cube":
        """Undo the steps that filled or smoothed cells.

        Returns
        -------
        Cube
            These years and populations as they were before.
        """
        if self.source is None:
            return self
        before = self.record.before
        numbers = before.rates, before.deaths, before.exposure
        return Cube(before.layout, self.years, *numbers, None, self.unobserved_from)

    def without_set_aside(self) -> "Cube":
        """Make the years that were set aside unknown.

        Returns
        -------
        Cube
            The same cells, with NaN in those.
        """
        aside = self.record.set_aside
        return self.with_rates(np.where(aside, np.nan, self.rates)) if aside.any() else self

    def altered(self, step: str, result: "Cube", *, set_aside: BoolArray | None = None) -> "Cube":
        """Record that a step changed this cube.

        Parameters
        ----------
        step : str
            Its name.
        result : Cube
            What it made.
        set_aside : ndarray of bool, optional
            The rows that are no guide to the future, such as those of a pandemic.

        Returns
        -------
        Cube
            `result`, with the record of what was observed.
        """
        record = self.record.followed_by(result, set_aside)
        steps = ", ".join(filter(None, [self.source, step])) or None
        return replace(result, source=steps, unobserved_from=self.unobserved_from, carried=record)

    def by_amounts(self, death_sizes: FloatArray) -> "Cube":
        """Record that the deaths are weighted by amounts.

        Parameters
        ----------
        death_sizes : ndarray
            What one death counts for in each cell: squared amounts over amounts.

        Returns
        -------
        Cube
            The same numbers, with that record.
        """
        return replace(self, carried=replace(self.record, death_sizes=death_sizes))

    def with_records(self, parts: Sequence["Cube"], axis: int) -> "Cube":
        """Take over the records of the cubes that this one joins.

        Parameters
        ----------
        parts : sequence of Cube
            In their order.
        axis : {0, 1}
            Whether they were joined along populations (0) or years (1).

        Returns
        -------
        Cube
            The same numbers, with the joined record.
        """
        steps = ", ".join(dict.fromkeys(part.source for part in parts if part.source)) or None
        if steps is None and all(part.carried is None for part in parts):
            return self
        record = Record.joined([part.record for part in parts], self, axis)
        return replace(self, source=steps, carried=record)

    def dispersion(self, setting: float | str = "auto", where: Any = True) -> FloatArray:
        """The variance of deaths over their mean, by the one rule of all models.

        Parameters
        ----------
        setting : float or "auto", default="auto"
            A number is taken as it is. "auto" takes the sizes of deaths that a panel by amounts
            records, and else estimates it from the observed cells.
        where : ndarray of bool, default=True
            The cells to estimate it from.

        Returns
        -------
        ndarray
            One for each population.
        """
        if self.exposure is None:
            if setting not in ("auto", 1):
                raise InputError(
                    f"A dispersion of {setting:g} needs deaths and exposures, but X holds only "
                    "rates, whose noise is found from their roughness. Pass ",
                    Remedy("dispersion", "auto"),
                    ".",
                )
            return np.ones(len(self.rates))
        deaths = np.where(where, self.ordinary_evidence * self.exposure, np.nan)
        exposure, sizes = self.exposure, self.record.death_sizes
        if self.record.groups is not None and sizes is None:  # split ages are too smooth to tell
            starts = self.record.group_starts
            deaths, exposure = merge_counts(deaths, starts), merge_counts(exposure, starts)
        return dispersion.dispersion_of(setting, deaths, exposure, sizes)

    def poisson_exposure(self, dispersion: FloatArray) -> FloatArray:
        """The last known exposure, in the unit that makes deaths Poisson.

        Parameters
        ----------
        dispersion : ndarray
            One for each population.

        Returns
        -------
        ndarray of shape (n_populations, 1, n_ages)
            The exposure over the dispersion.
        """
        return latest_exposure(np.asarray(self.with_counts.exposure)) / dispersion[:, None, None]

    # What models learn from

    @cached_property
    def complete_rates(self) -> FloatArray:
        """Rates that are positive in every cell, by the rule of `numerics.gaps`."""
        if self.exposure is None or self.rates.all():
            return complete_rates(self.rates, self.exposure)
        return complete_rates(self.rates, self.exposure / self.one_death)

    @property
    def one_death(self) -> FloatArray:
        """What a death counts for where a zero is filled: 1 for lives, (population, 1, 1)."""
        if self.record.death_sizes is not None:
            return self.dispersion()[:, None, None]
        return dispersion.death_size(np.asarray(self.deaths), np.asarray(self.exposure))

    @cached_property
    def in_lives(self) -> "Cube":
        """A panel by amounts as the lives that it is worth. Any other stays as it is."""
        if self.deaths is None or self.exposure is None:
            return self
        is_stated = self.record.death_sizes is not None
        observed = self.ordinary_evidence * self.exposure, self.exposure
        size = self.dispersion() if is_stated else dispersion.evident_dispersion(*observed)
        deaths, exposure = (part / size[:, None, None] for part in (self.deaths, self.exposure))
        return Cube(self.layout, self.years, self.rates, deaths, exposure)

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
        starts = self.record.group_starts
        seen = Cells(self.layout, self.years, self.evidence).merge_ages(self.ages[starts])
        n_ages = np.diff(starts, append=len(self.ages))
        exposure = np.repeat(implied_exposure(seen.rates, seen.ages) / n_ages, n_ages, axis=-1)
        exposure = np.broadcast_to(exposure, self.rates.shape)
        return replace(self, deaths=self.rates * exposure, exposure=exposure)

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
