"""The weights of cells, from the forms in which a user gives them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.panel import Cube

Weights: TypeAlias = pd.DataFrame | Callable[[IntArray, IntArray], ArrayLike]
WEIGHTS = checks.Rule(
    "a DataFrame of years by ages, a function of year and age",
    lambda value: isinstance(value, pd.DataFrame) or callable(value),
)


def cell_weights(setting: Weights | None, data: Cube) -> FloatArray:
    """Shape (population, year, age), and 0 in the cells that have no rate."""
    known = ~np.isnan(data.rates)
    if setting is None:
        return known.astype(np.float64)
    given = _table(setting, data) if isinstance(setting, pd.DataFrame) else _called(setting, data)
    weights = np.where(known, given, 0.0)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        value = weights[bad][0]
        raise ValueError(
            f"weights must be a number >= 0 for every cell with data, but is "
            f"{'missing' if np.isnan(value) else f'{value:g}'} for {data.locate(bad)}. A table of "
            "weights has the years in its rows and the ages in its columns."
        )
    return weights


def _called(function: Callable[..., Any], data: Cube) -> FloatArray:
    years, ages = np.meshgrid(data.years, data.ages, indexing="ij")
    values = np.asarray(function(years, ages), dtype=np.float64)
    if values.shape not in ((), years.shape):
        raise ValueError(
            f"weights(year, age) must return the shape of its arguments, {years.shape}, but "
            f"returned {values.shape}."
        )
    return values


def _table(table: pd.DataFrame, data: Cube) -> FloatArray:
    """Matched by label; NaN where there is none. Without a level, its populations share weights."""
    cells = data.layout.tidy(data.years[:1], {})
    levels = ["age"] if table.columns.nlevels == 1 else list(table.columns.names)
    if not set(levels) <= {"age", *data.layout.levels}:
        raise ValueError(
            f"The columns of weights have the levels {levels}, but may have only those of the "
            f"rates: {[*data.layout.levels, 'age']}."
        )
    if table.index.has_duplicates or table.columns.has_duplicates:
        raise ValueError("weights has a year or a column more than once.")
    wanted = pd.MultiIndex.from_frame(cells[levels]) if len(levels) > 1 else cells["age"]
    values = table.reindex(index=data.years, columns=wanted).to_numpy(np.float64, na_value=np.nan)
    return values.reshape(len(data.years), -1, len(data.ages)).swapaxes(0, 1)
