"""Finding, in a table or a scale, the population and the ages that another panel needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import warn
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.life_tables.open_group import jumps
from mortality_sklearn.numerics.observations.gaps import interpolate
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._sexes import sex_of

_YEARS_IN_OPEN_GROUP = 60


def serving_populations(source: Layout, target: Layout, name: str) -> IntArray:
    """For each population of `target`, the one of `source` that applies to it.

    `source` may have fewer levels: a table by sex serves every scheme. A level with a single label
    only names the table, unless that label is a sex.
    """
    theirs, ours = _labels(source), _labels(target)
    sexes = set(theirs.get("sex", ()))
    if "sex" not in ours and target.only_sex and (target.only_sex in sexes or "total" not in sexes):
        ours["sex"] = [target.only_sex] * target.n_populations
        if not target.sex_is_sure and sexes - {target.only_sex}:
            warn(
                f"The {name} of {target.only_sex}s is used, since the panel was once selected for "
                "them, but its rates have been changed or saved since. If they are of both sexes "
                f"or of the other, select the {name} yourself. To confirm the sex, use "
                "del panel.attrs['selected_sex']."
            )
    if "sex" not in ours and "total" in sexes:
        ours["sex"] = ["total"] * target.n_populations
    keys = [key for key in theirs if len(set(theirs[key])) > 1]
    if "sex" in ours and sexes in ({"female"}, {"male"}):
        keys.append("sex")
    elif source.only_sex and {"female", "male"} & set(ours.get("sex", ())) - {source.only_sex}:
        warn(
            f"The {name} is that of {source.only_sex}s, but is used for the other sex. Read the "
            "files of both together, or join them with combine({'female': ..., 'male': ...}, "
            "'sex')."
        )
    elif "sex" not in keys and {"female", "male"} <= set(ours.get("sex", ())) and name != "scale":
        warn(
            f"The {name} is not by sex, so it is used for women and men alike. If there is one "
            "for each sex, read both files together, or join them with combine({'female': ..., "
            "'male': ...}, 'sex')."
        )
    for key in keys:
        if key not in ours:
            raise InputError(
                f"The {name} differs by {key}, but the panel that it is used for has no such "
                f"level. Keep one {key} of the {name} with ",
                Remedy(key, theirs[key][0], "select"),
                ".",
            )
    if not keys:
        return np.zeros(target.n_populations, dtype=np.int64)
    have, want = (pd.MultiIndex.from_arrays([side[k] for k in keys]) for side in (theirs, ours))
    if not have.is_unique:
        raise ValueError(f"The {name} has {have[have.duplicated()][0]} twice, in two spellings.")
    rows = have.get_indexer(want)
    if (rows < 0).any():
        raise ValueError(
            f"The {name} has nothing for {target.describe(int(rows.argmin()))}. Its first "
            f"population is {source.describe(0)}. Add the missing one with combine, or leave it "
            "out with select."
        )
    return rows


def year_rows(source: Cube, years: IntArray, period: int) -> IntArray:
    """The row of `source` for the middle of each period that starts in `years`, or -1.

    A table of a single year serves every year.
    """
    if len(source.years) == 1:
        return np.zeros(len(years), dtype=np.int64)
    since = years[:, None] + (period - 1) // 2 - source.years
    off_centre = np.abs(since - (source.span - 1) / 2)
    return np.where(off_centre.min(axis=1) < source.span / 2, off_centre.argmin(axis=1), -1)


def age_weights(source: Cube, target: Cube, name: str) -> FloatArray:
    """Weights (source population, target age, source age) that turn rates into `target`'s groups.

    Ages within a group count as much as the table's own survivors. A group that `source` does not
    reach has no weights.
    """
    ours = target.layout
    if ours.is_open and not (ours.end_is_stated or jumps(target.rates, target.ages)):
        width = np.diff(target.ages, prepend=target.ages[0] - 1)[-1]
        ours = replace(ours, age_limit=int(target.ages[-1] + width))
    single = np.arange(max(source.ages[-1], target.ages[-1]) + _YEARS_IN_OPEN_GROUP)
    inside, wanted = _membership(source.layout, single), _membership(ours, single)
    if (split := (wanted @ inside.T > 0).sum(axis=0) > 1).any():
        warn(
            f"The {name} has one rate for the age group from {source.ages[split][0]}, and it is "
            "used for each of the finer ages within that group. Group both alike with ",
            Remedy(None, owner="AgeGrouper"),
            f", or give the {name} its old ages with ",
            Remedy(None, owner="OldAgeExtender"),
            ".",
        )
    typical = np.nan_to_num(interpolate(interpolate(source.rates, 1)[:, -1], -1))
    hazard = np.minimum(typical, 1) @ inside
    alive = np.exp(hazard / 2 - hazard.cumsum(axis=1))
    weights = (alive[:, None] * wanted) @ inside.T
    return ratio(weights, weights.sum(axis=2, keepdims=True), 0.0)


def in_groups(rates: FloatArray, weights: FloatArray) -> FloatArray:
    """`rates` (..., population, year, age) under `age_weights`; NaN where any of them is."""
    turned = weights.transpose(0, 2, 1)
    unknown = (np.isnan(rates) @ turned > 0) | ~turned.any(axis=1, keepdims=True)
    return np.where(unknown, np.nan, np.nan_to_num(rates) @ turned)


def _labels(layout: Layout) -> dict[str, list[object]]:
    labels: dict[str, list[object]] = {}
    for level in layout.levels:
        own = layout.labels(level) or []
        if level == layout.sex_level:
            labels["sex"] = [sex_of(label) or label for label in own]
        else:
            labels[level] = own
    return labels


def _membership(layout: Layout, single: IntArray) -> FloatArray:
    """1 where a group (row) holds a single age (column)."""
    start = layout.ages[:, None]
    return ((single >= start) & (single < start + layout.widths[:, None])).astype(np.float64)
