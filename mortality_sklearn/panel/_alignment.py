"""Bringing observations to a forecast's populations, years and age groups."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.panel._cube import Cube
from mortality_sklearn.panel._layout import Layout


def align(observed: Cube, predicted: Cube) -> tuple[Cube, Cube]:
    """Both cubes on the forecast's years, populations and ages, cell for cell."""
    rows = pd.Index(observed.years).get_indexer(predicted.years)
    if (rows < 0).any():
        raise ValueError(f"The observed panel lacks the year {predicted.years[rows < 0][0]}.")
    observed = conform(observed.take_years(rows), predicted.layout)
    if len(observed.ages) < len(predicted.ages):
        predicted = predicted.take_ages(0, len(observed.ages))
    return observed, predicted


def conform(observed: Cube, layout: Layout) -> Cube:
    """`observed` with the populations and age groups of `layout`.

    Groups of `layout` that split or lie beyond the oldest observed group have nothing to be
    compared with, so the result stops short of them.
    """
    observed = _match_populations(observed, layout)
    have = np.append(observed.ages, observed.layout.age_limit or np.inf)
    want = np.append(layout.ages, layout.age_limit or np.inf)
    if np.array_equal(have[:-1], want[:-1]):
        return observed
    shared = np.isin(want, have)
    unknown = want[~shared & (want < have[-2])]
    if len(unknown) or not shared[:2].all():
        raise ValueError(
            f"The forecast has an age group bounded by {want[~shared][0]:g}, which the observed "
            "panel's groups cannot be merged into. Group both alike with AgeGrouper."
        )
    bounds = want[np.logical_and.accumulate(shared)]
    start, stop = np.searchsorted(have, bounds[[0, -1]])
    return observed.take_ages(start, stop).merge_ages(bounds[:-1].astype(np.int64))


def _match_populations(observed: Cube, layout: Layout) -> Cube:
    have, want = observed.layout.populations, layout.populations
    if have is want:
        return observed
    if have is None or want is None or set(have.names) != set(want.names):
        if observed.layout.n_populations == layout.n_populations == 1:
            return observed
        raise ValueError(
            f"The observed panel has the population levels {observed.layout.levels}, and the "
            f"forecast has {layout.levels}. They must be the same."
        )
    position = have.reorder_levels(want.names).get_indexer(want)
    if (position < 0).any():
        raise ValueError(f"The observed panel lacks {layout.describe(int(position.argmin()))}.")
    taken = observed.take_populations(position)
    relabelled = layout.with_ages(observed.ages, observed.layout.age_limit)
    return Cube(relabelled, taken.years, taken.rates, taken.deaths, taken.exposure)


def remember_source(transformed: pd.DataFrame, source: pd.DataFrame) -> None:
    """Note on this very object (no copy or slice inherits it) what it was made from.

    `Pipeline.score` transforms the test years before the model sees them. Without the source, a
    model would be scored against smoothed or imputed rates, and a search would favour smoothing.
    """
    object.__setattr__(transformed, "_observed_source", as_observed(source))


def as_observed(panel: Any) -> Any:
    """The panel before any transformer changed it."""
    return getattr(panel, "__dict__", {}).get("_observed_source", panel)
