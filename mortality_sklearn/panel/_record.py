"""The record of what was observed in a panel that steps have filled or smoothed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio
from mortality_sklearn.panel._cells import Cells

_ROUNDING = 1e-6  # a relative change below this, as from single precision, is no edit


@dataclass(frozen=True, eq=False)
class Record:
    """What is known of each cell of a panel. The steps write it, and `Cube.record` holds it.

    All arrays have the shape of `cells.rates`.

    Attributes
    ----------
    cells : Cells
        The panel as it was when this was written. A cell that differs now has been edited.
    altered : ndarray of bool
        The cells that a step filled or smoothed.
    evidence : ndarray
        The rates before that; NaN where there were none. The ages of a group that was split share
        out its observed deaths, so only their sum says anything.
    set_aside : ndarray of bool
        The cells of years that a step declared no guide to the future, or filled as a whole.
    death_sizes : ndarray or None
        In a panel by amounts, what one death counts for.
    original : Cells or None
        The same populations and years before the first step, in the age groups that they had
        then; `None` once a cell has been edited.
    is_complete : bool
        False if cells may have been altered of which nothing is known, as after saving.
    groups : ndarray or None
        If age groups were split, the bounds of those that were observed.
    """

    cells: Cells
    altered: BoolArray
    evidence: FloatArray
    set_aside: BoolArray
    death_sizes: FloatArray | None = None
    original: Cells | None = None
    is_complete: bool = True
    groups: FloatArray | None = None

    @classmethod
    def plain(cls, cells: Cells, death_sizes: FloatArray | None = None) -> "Record":
        """The record of cells that are all observations."""
        none = np.broadcast_to(False, cells.rates.shape)
        return cls(cells, none, cells.rates, none, death_sizes)

    @property
    def before(self) -> Cells:
        """What was observed, in its own age groups if no cell has been edited."""
        if self.original is None:
            seen = np.where(self.altered & self._is_split, np.nan, self.evidence)
            return self.cells.with_rates(seen) if self.altered.any() else self.cells
        layout, bounds = self.cells.layout, self.original.layout.bounds
        start = np.searchsorted(bounds, layout.ages[0], side="right") - 1
        stop = np.searchsorted(bounds[:-1], layout.bounds[-1])
        part = self.original.take_ages(max(int(start), 0), int(stop))
        names = ("populations", "only_sex", "sex_is_sure")
        labels = replace(part.layout, order=None, **{n: getattr(layout, n) for n in names})
        return replace(part, layout=labels)

    @property
    def is_smoothed(self) -> bool:
        """Whether most cells were altered, as by a smoother and not by filling gaps."""
        return bool(self.altered.mean() > 0.5)

    @property
    def _is_split(self) -> BoolArray:
        """The ages that are only a part of a group that was observed."""
        if self.groups is None:
            return np.zeros(len(self.cells.ages), dtype=bool)
        is_shared = np.isin(self.cells.layout.bounds, self.groups)
        is_closed = self.cells.ages < self.groups[np.isfinite(self.groups)].max()
        return is_closed & ~(is_shared[:-1] & is_shared[1:])

    @property
    def group_starts(self) -> IntArray:
        """The positions of the ages at which an observed group starts."""
        if self.groups is None:
            return np.arange(len(self.cells.ages))
        is_start = ~self._is_split | np.isin(self.cells.ages, self.groups)
        return np.union1d(0, np.flatnonzero(is_start))

    def followed_by(self, result: Cells, set_aside: BoolArray | None) -> "Record":
        """The record after a step has made `result` of these cells, and set aside some rows."""
        result = _bare(result)
        populations, years, _ = _positions(self.cells, result)
        known = ((populations >= 0)[:, None] & (years >= 0))[..., None]
        original = self.before.take_populations(populations).take_years(years)
        seen, groups = original, self.groups
        if groups is not None:
            seen = self.cells.with_rates(self.evidence)
            seen = seen.take_populations(populations).take_years(years)
        elif len(result.ages_within(seen.layout)) < len(result.ages):
            groups = seen.layout.bounds
        evidence = np.where(known, seen.shared_out(result), np.nan)
        ages = np.searchsorted(self.cells.ages, result.ages, side="right") - 1
        aside = self.set_aside[np.ix_(populations, years, ages)] & known
        aside |= np.isnan(evidence).all(axis=(0, 2), keepdims=True)
        if set_aside is not None:
            aside |= set_aside[:, None]
        altered = (evidence != result.rates) & ~(np.isnan(evidence) & np.isnan(result.rates))
        if groups is not None:  # a year that was split counts as smoothed as a whole
            altered |= ~np.isnan(result.rates)
        sizes = self._sizes_in(result, populations, years) if known.all() else None
        kept = original if known.all() else None
        return Record(result, altered, evidence, aside, sizes, kept, self.is_complete, groups)

    def applied_to(self, cells: Cells) -> "Record":
        """The record of `cells`, which a user took from the recorded ones and may have edited."""
        if cells.rates is self.cells.rates and cells.exposure is self.cells.exposure:
            return replace(self, cells=cells)
        populations, years, ages = _positions(self.cells, cells)
        at = np.ix_(populations, years, ages)
        found = (at[0] >= 0) & (at[1] >= 0) & (at[2] >= 0)
        kept = found & _same(self.cells.rates[at], cells.rates)
        altered = kept & self.altered[at]

        sizes, original = None, None
        if self.death_sizes is not None and self.cells.exposure is not None:
            exposure = np.nan if cells.exposure is None else cells.exposure
            if (found & _same(self.cells.exposure[at], exposure)).all():
                sizes = self.death_sizes[at]
        if self.original is not None and kept.all():
            original = self.original.take_populations(populations).take_years(years)
        # What is added to a smoothed panel, or made of most of it, is likely to be smooth too.
        is_new = ~found & ~np.isnan(cells.rates)
        is_lost = (populations < 0).any() or (
            (is_new.any() or kept.mean() < 0.5) and self.is_smoothed
        )
        return Record(
            cells,
            altered,
            np.where(altered, self.evidence[at], cells.rates),
            kept & self.set_aside[at],
            sizes,
            original,
            self.is_complete and not is_lost,
            self.groups,
        )

    @classmethod
    def joined(cls, parts: Sequence["Record"], cells: Cells, axis: int) -> "Record":
        """The record of `cells`, which join `parts` along populations (0) or years (1)."""

        def join(owners: Sequence[object], name: str) -> np.ndarray | None:
            arrays = [getattr(owner, name) for owner in owners]
            return None if any(a is None for a in arrays) else np.concatenate(arrays, axis)

        befores, original = [part.before for part in parts], None
        if len({tuple(before.layout.bounds) for before in befores}) == 1:
            layout = replace(befores[0].layout, populations=cells.layout.populations, order=None)
            numbers = [join(befores, name) for name in ("rates", "deaths", "exposure")]
            original = Cells(layout, cells.years, *numbers)  # type: ignore[arg-type]
        arrays = [join(parts, name) for name in ("altered", "evidence", "set_aside", "death_sizes")]
        is_complete = all(part.is_complete for part in parts)
        groups = next((part.groups for part in parts if part.groups is not None), None)
        return cls(_bare(cells), *arrays, original, is_complete, groups)  # type: ignore[arg-type, call-arg]

    def _sizes_in(self, result: Cells, populations: IntArray, years: IntArray) -> FloatArray | None:
        """`death_sizes` in the age groups of `result`. A new age has its population's mean."""
        if self.death_sizes is None or result.exposure is None:
            return None
        at = np.ix_(populations, years)
        exposure = np.nan_to_num(np.asarray(self.cells.exposure))[at]
        exposure = exposure * (self.cells.ages < result.layout.bounds[-1])
        starts = (np.searchsorted(self.cells.ages, result.ages, side="right") - 1).clip(0)
        squares, weights = (
            np.add.reduceat(values, starts, axis=2)
            for values in (self.death_sizes[at] * exposure, exposure)
        )
        mean = ratio(squares.sum(axis=(1, 2)), weights.sum(axis=(1, 2)), 1.0)[:, None, None]
        return np.where(weights > 0, ratio(squares, weights), mean)


def _bare(cells: Cells) -> Cells:
    return Cells(cells.layout, cells.years, cells.rates, cells.deaths, cells.exposure)


def _same(recorded: FloatArray, now: FloatArray | float) -> BoolArray:
    return np.isclose(now, recorded, _ROUNDING, 0, equal_nan=True)


def _positions(recorded: Cells, cells: Cells) -> tuple[IntArray, IntArray, IntArray]:
    """Where the populations, years and ages of `cells` are among those `recorded`, or -1."""
    populations = recorded.layout.positions_of(cells.layout)
    years = pd.Index(recorded.years).get_indexer(cells.years)
    ages = pd.Index(recorded.ages).get_indexer(cells.ages)
    if (populations < 0).all() and (years >= 0).all() and (ages >= 0).all():
        # pandas can drop or rename a level. A population is then known by all of its rates.
        rows = {part[np.ix_(years, ages)].tobytes(): at for at, part in enumerate(recorded.rates)}
        populations = np.array([rows.get(part.tobytes(), -1) for part in cells.rates])
    return populations, years, ages
