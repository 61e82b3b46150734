"""The model confidence set of Hansen, Lunde and Nason (2011), on a backtest's windows."""

from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import IntArray


def confidence_set(
    losses: pd.DataFrame, years: list[IntArray], level: float, n_resamples: int, random_state: Any
) -> pd.DataFrame:
    """`losses` has a row for each window, whose test years are in `years`."""
    from arch.bootstrap import MCS

    checks.SHARE.check("level", level)
    block = int(np.unique(np.concatenate(years), return_counts=True)[1].max())
    test = MCS(losses.to_numpy(), 1 - level, n_resamples, block, seed=checks.as_seed(random_state))
    test.compute()
    p_values = test.pvalues["Pvalue"].sort_index().to_numpy()
    return pd.DataFrame(
        {"loss": losses.mean(), "p_value": p_values, "included": p_values > 1 - level}
    )
