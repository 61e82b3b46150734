"""From a panel to the one population that a plot shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.panel import Cube, Layout, select


def select_keeping_levels(panel: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """`select`, but a single label keeps its level, so that a chart can name it."""
    kept = {k: v if k in ("years", "ages") else np.ravel(v).tolist() for k, v in labels.items()}
    return select(panel, **kept)


def selected(panel: pd.DataFrame, labels: Mapping[str, Any]) -> Cube:
    """What is left of `panel` once `labels` are selected, with its years in order."""
    cube = Cube.from_panel(select_keeping_levels(panel, labels) if labels else panel)
    return cube.take_years(np.argsort(cube.years))


def one_population(panel: pd.DataFrame, labels: Mapping[str, Any]) -> Cube:
    """The only population that is `selected`."""
    cube = selected(panel, labels)
    populations = cube.layout.populations
    if populations is not None and len(populations) > 1:
        pairs = zip(cube.layout.levels, populations[0], strict=True)
        example = ", ".join(f"{level}={label!r}" for level, label in pairs)
        raise ValueError(
            f"This plot shows one population, but the panel has {len(populations)}. Select one, "
            f"such as {example}."
        )
    return cube


def population_name(layout: Layout, population: int = 0) -> str:
    """A population's labels as a title, such as `AUT, male`; empty if it has none."""
    return "" if layout.populations is None else ", ".join(map(str, layout.populations[population]))


def age_names(layout: Layout) -> list[str]:
    """Each age group as people write it: `0`, `1-4`, `85+`."""
    return [
        f"{age}+" if np.isinf(width) else f"{age}" if width == 1 else f"{age}-{age + width - 1:.0f}"
        for age, width in zip(layout.ages, layout.widths, strict=True)
    ]


def typical_ages(ages: np.ndarray) -> list[int]:
    """A few of `ages` whose rates lie far enough apart to share a chart."""
    usual = [age for age in (20, 45, 65, 85) if ages[0] <= age <= ages[-1]]
    if len(usual) < 3:
        usual += [ages[0]] if len(usual) == 2 else [ages[0], ages[-1]]
    return np.unique(ages[np.searchsorted(ages, usual, side="right") - 1]).tolist()
