"""The US Social Security Administration's historical mortality."""

from importlib.resources import files

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.life_tables.life_table import rates_from_probabilities
from mortality_sklearn.panel import Layout


def load_us_ssa() -> pd.DataFrame:
    """Death rates of the US Social Security area, 1900-2007, ages 0-119, by sex.

    The source is the death probabilities behind the 2011 Trustees Report (Office of the Chief
    Actuary, Social Security Administration; public domain), as tables 1501 and 1502 of the
    Society of Actuaries' table service. They are converted by `m = q / (1 - (1 - a) q)`, with
    the `a` of this package's life tables. The agency graduated them over age and extrapolated
    the oldest ages, so they are smoother than raw data, and there are no exposures.

    Returns
    -------
    DataFrame
        A rate panel with the levels `sex` and `age`.

    Examples
    --------
    >>> load_us_ssa().shape
    (108, 240)
    """
    with files(__package__).joinpath("us_ssa_probabilities.csv").open() as file:
        table = pd.read_csv(file, index_col=["sex", "year"])
    sexes, ages = table.index.unique("sex"), table.columns.astype(np.int64).to_numpy()
    bounds = np.append(ages, ages[-1] + 1)
    rates = [rates_from_probabilities(table.loc[sex].to_numpy(), bounds, sex) for sex in sexes]
    layout = Layout(pd.MultiIndex.from_arrays([sexes]), ages, period=1)
    return layout.panel(np.array(rates), table.index.unique("year").to_numpy())
