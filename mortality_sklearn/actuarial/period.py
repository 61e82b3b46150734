"""Period life tables: each year's rates, as if they held for a whole life."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.cube import Cube
from mortality_sklearn.numerics import life_table as tables


def _sexes(data: Cube, sex: str | None) -> list[str]:
    return data.layout.labels("sex") or [sex or "total"] * data.layout.n_populations


def life_table(panel: Any, sex: str | None = None) -> pd.DataFrame:
    """A tidy life table for each year and population."""
    data = Cube.from_panel(panel)
    parts = [
        tables.table(r, data.ages, s) for r, s in zip(data.rates, _sexes(data, sex), strict=True)
    ]
    return data.layout.tidy(data.years, {n: np.stack([p[n] for p in parts]) for n in parts[0]})


def life_expectancy(panel: Any, age: int = 0, sex: str | None = None) -> pd.Series | pd.DataFrame:
    """Period life expectancy: a row for each year, a column for each population."""
    data = Cube.from_panel(panel)
    at = data.ages.tolist().index(age)
    pairs = zip(data.rates, _sexes(data, sex), strict=True)
    ex = np.stack([tables.life_expectancy(r, data.ages, s)[:, at] for r, s in pairs])
    return data.layout.by_year(ex, data.years)
