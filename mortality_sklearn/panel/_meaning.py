"""Resolving what a panel means beyond its numbers. `Cube.from_panel` asks here, and nobody else."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.life_tables import open_group
from mortality_sklearn.numerics.life_tables.life_table import CLOSING_RATE
from mortality_sklearn.panel._attrs import (
    AGE_LIMIT,
    AGES,
    ALTERED_BY,
    CLOSED,
    PERIOD,
    UNOBSERVED_FROM,
    Source,
    read_ages,
    read_sex,
)
from mortality_sklearn.panel._layout import Layout

if TYPE_CHECKING:
    from mortality_sklearn.panel._cube import Cube


def resolve(data: "Cube", attrs: Mapping[Any, Any]) -> "Cube":
    """`data`, which has only labels and numbers, with the facts that `attrs` still vouch for."""
    layout = _with_end(data.layout, attrs, data.rates, data.deaths is None)
    first = _whole_number(attrs, UNOBSERVED_FROM)
    sex = None if layout.sex_level else read_sex(attrs, layout.n_populations)
    return replace(
        data,
        layout=replace(layout, period=_whole_number(attrs, PERIOD), only_sex=sex),
        source=_source(data, attrs.get(ALTERED_BY)),
        unobserved_from=first if first is not None and first <= data.years.max() else None,
    )


def _whole_number(attrs: Mapping[Any, Any], key: str) -> int | None:
    value = attrs.get(key)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    (checks.integer(1) | checks.NONE).check(f"attrs[{key!r}] of the panel", value)
    return None if value is None else int(value)


def _with_end(
    layout: Layout, attrs: Mapping[Any, Any], rates: FloatArray, may_be_table: bool
) -> Layout:
    """How the last group ends: as recorded, as a later cut shows, or as the rates suggest."""
    ages, last = layout.ages, int(layout.ages[-1])
    record = attrs.get(AGES)
    recorded = read_ages(record) if isinstance(record, str) else ()
    kept = [age for age in recorded if ages[0] <= age <= last]
    is_current = bool(kept) and set(ages.tolist()) <= set(kept)
    is_whole = is_current and last == recorded[-1]
    layout = replace(layout, skips_ages=is_current and len(kept) > len(ages))

    limit = _whole_number(attrs, AGE_LIMIT)
    # A limit beyond the recorded ages was theirs. Any other is the user's word on these.
    if limit is not None and (limit <= last or (recorded and last != recorded[-1] < limit)):
        limit = None
    if (attrs.get(CLOSED) and (is_whole or not recorded)) or (
        may_be_table and _is_certain_death(layout, rates, limit)
    ):
        return replace(layout, closed=True)
    if limit is not None:
        cut = None if recorded else open_group.narrower_limit(rates, ages, limit)
        return replace(layout, age_limit=limit, likely_limit=cut)
    if attrs.get(AGE_LIMIT, ...) is None or (is_whole and str(record).endswith("+")):
        return layout
    # Someone who cuts off the oldest columns may have put their sum into the last.
    if is_current and not is_whole and not layout.skips_ages and not open_group.jumps(rates, ages):
        return replace(layout, age_limit=recorded[recorded.index(last) + 1])
    looks_cut = open_group.years_overstated(rates, ages) > 0
    width = int(ages[-1] - ages[-2]) if len(ages) > 1 else 1
    return replace(layout, end_is_stated=False, likely_limit=last + width if looks_cut else None)


def _is_certain_death(layout: Layout, rates: FloatArray, limit: int | None) -> bool:
    """Whether every schedule ends with a single age whose `q` is 1."""
    ages, last = layout.ages, rates[..., -1]
    if len(ages) < 2 or ages[-1] - ages[-2] > 1 or limit not in (None, ages[-1] + 1):
        return False
    return bool(np.isfinite(last).any() and not (np.abs(last - CLOSING_RATE) > 1e-9).any())


def _source(data: "Cube", source: Any) -> Source | None:
    """The record, without its data if the panel is no longer part of what the steps made."""
    if source is None:
        return None
    if isinstance(source, Source) and (made := source.after) is not None:
        positions = (
            made.layout.positions_of(data.layout),
            pd.Index(made.years).get_indexer(data.years),
            pd.Index(made.ages).get_indexer(data.ages),
        )
        if all((found >= 0).all() for found in positions):
            same = np.isclose(made.rates[np.ix_(*positions)], data.rates, 1e-6, 0, equal_nan=True)
            if same.mean() > 0.5:  # a later step may have clipped or filled a few cells
                return source
    return Source(source)
