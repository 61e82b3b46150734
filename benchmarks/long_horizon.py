"""Forecasts of 30 years from 1989 in the HMD study's panel, and the boosted model's floor."""

import warnings

import numpy as np
import pandas as pd

from benchmarks import studies
from mortality_sklearn import (
    AutoMortality,
    BoostedLeeCarter,
    LeeCarter,
    RandomWalkDrift,
    forecast,
)
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.metrics import coverage, log_mae
from mortality_sklearn.model_selection import backtest
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper


def thirty_years(panel: pd.DataFrame) -> pd.DataFrame:
    """Errors and 95% intervals in 2019, of models trained to 1989."""
    rows, observed = {}, life_expectancy(panel.loc[[2019]]).loc[2019]
    for model in AutoMortality(), RandomWalkDrift(), BoostedLeeCarter(), LeeCarter():
        outlook = forecast(model.fit(panel.loc[:1989]), 30, n_paths=400)
        lower, upper = (b.loc[2019] for b in outlook.life_expectancy_interval(kind="observed"))
        rows[type(model).__name__] = {
            "log MAE": log_mae(panel, outlook.mean.loc[[2019]]),
            "coverage": coverage(panel, *(bound.loc[[2019]] for bound in outlook.interval())),
            "e0 error": (outlook.life_expectancy().loc[2019] - observed).abs().mean(),
            "e0 coverage": observed.between(lower, upper).mean(),
            "e0 width": (upper - lower).mean(),
        }
    return pd.DataFrame(rows).T


def floors(panel: pd.DataFrame) -> pd.DataFrame:
    """Errors by floor, trained to 1969 and to 1979, and tested up to 1989."""
    rows = np.arange(len(panel))
    splits = [(rows[panel.index <= year], rows[panel.index > year]) for year in (1969, 1979)]
    models = {
        str(floor): BoostedLeeCarter(floor=floor) for floor in (None, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
    }
    return backtest(models, panel, splits).summary()[["mase", "log_mae", "life_expectancy_mae"]]


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    print(thirty_years(studies.hmd(data)).round(3).to_string(), end="\n\n")
    codes = [c for c in studies.countries(data) if 1950 in studies.hmd_counts(data, [c]).index]
    early = select(studies.hmd_counts(data, codes), sex=["female", "male"], years=(1950, 1989))
    print(floors(AgeGrouper(open_age=90).fit_transform(early)).round(3).to_string())


if __name__ == "__main__":
    main()
