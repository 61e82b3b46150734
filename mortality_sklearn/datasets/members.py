"""Records of a pension scheme, simulated from known rates."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.datasets.us_ssa import load_us_ssa
from mortality_sklearn.numerics.observations.exposure import lived
from mortality_sklearn.panel import Cube

_YOUNGEST, _NEW_SHARE = 60, 0.25


def make_members(
    n_members: int = 5000, rates: pd.DataFrame | None = None, *, random_state: Any = None
) -> pd.DataFrame:
    """Simulate the records of pensioners aged 60 and over, who die at known rates.

    Three in four draw their pension when the first year begins, and the others retire later.
    Nobody leaves but by death. Pensions are lognormal, and have no bearing on mortality.

    Parameters
    ----------
    n_members : int, default=5000
    rates : DataFrame, optional
        A panel of single years and ages, whose populations are the sexes. The records cover its
        years. By default, 80% of the rates of `load_us_ssa` in 1998-2007.
    random_state : int, generator or None

    Returns
    -------
    DataFrame
        With `id`, `birth`, `entry`, `exit` (empty for the living), `died`, `sex` and `amount`.

    Examples
    --------
    >>> make_members(1000, random_state=0).shape
    (1000, 7)
    """
    checks.integer(1).check("n_members", n_members)
    checks.require_memory(30 * n_members, "These records", "Simulate fewer.")
    data = Cube.from_panel(0.8 * load_us_ssa().loc[1998:] if rates is None else rates)
    sexes, years, ages = np.array(data.layout.sex_names()), data.years, data.ages
    single = (np.diff(years) == 1).all() and (np.diff(ages) == 1).all()
    if not single or ages[0] > _YOUNGEST or "total" in sexes or np.isnan(data.rates).any():
        raise ValueError(
            f"rates must be by sex, with every year, and every age from {_YOUNGEST} or less."
        )
    rng = np.random.default_rng(checks.as_seed(random_state))
    start, end = (np.datetime64(f"{year}-01-01") for year in (years[0], years[-1] + 1))
    new = rng.random(n_members) < _NEW_SHARE
    first = start + new * rng.integers((end - start).astype(int), size=n_members)
    retired_at = _YOUNGEST + 5 * rng.random(n_members)
    age = retired_at + ~new * 40 * rng.beta(1.1, 3.2, n_members)
    birth, entry = (first - np.ceil(366 * span).astype(int) for span in (age, age - retired_at))
    group = rng.integers(len(sexes), size=n_members)

    # A member dies when the hazard that has built up passes an exponential draw.
    left, today = rng.exponential(size=n_members), first.copy()
    exit = np.full(n_members, np.datetime64("NaT", "D"))
    for row, some, at, share in lived(birth, first, np.full(n_members, end), years):
        hazard = share * data.rates[group[some], row, np.minimum(at, ages[-1]) - ages[0]]
        days = np.rint(share * pd.Timestamp(years[row], 12, 31).day_of_year).astype(int)
        dies = (left[some] >= 0) & (left[some] < hazard)
        after = (left[some] * days)[dies] / hazard[dies]
        exit[some[dies]] = today[some[dies]] + after.astype(int)
        left[some] -= hazard
        today[some] += days
    return pd.DataFrame(
        {
            "id": np.arange(1, n_members + 1),
            "birth": birth,
            "entry": entry,
            "exit": exit,
            "died": ~np.isnat(exit),
            "sex": sexes[group],
            "amount": rng.lognormal(8.7, 0.8, n_members).round(),
        }
    )
