"""Life expectancy up to 50 years ahead: in 15 countries, in the world, and its intervals at 65.

Each study is a function of an estimator and a panel, so it runs on any model.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks import studies
from mortality_sklearn import AutoMortality, RandomWalkDrift
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import select

EARLY, LATE = range(1955, 2001, 5), (2005, 2010, 2015)
BANDS = {"1-5": 5, "6-10": 10, "11-15": 15, "16-25": 25, "26-35": 35, "36-50": 50}
PUBLISHED = [0.41, 0.72, 0.97, 1.19, 1.52, 2.27, 0.25, 0.52, 0.62]  # Clark (2026), 40 countries
_INFLUENZA = [1957, 1958, 1968, 1969]


def e0_errors(estimator: Any, panel: pd.DataFrame, origins: Any = (*EARLY, *LATE)) -> pd.DataFrame:
    """Forecast less observed life expectancy, by origin, country and band of years ahead.

    `panel` is `studies.hmd_all_years`. The columns are the mean `error` and its mean `size`.
    """
    has_year = panel["deaths"].notna().T.groupby("country").any().T
    parts = {}
    for origin in origins:
        n_years = has_year.loc[origin - 59 : origin].sum()
        some = select(panel, country=n_years.index[n_years >= 30].tolist())
        years = [y for y in range(origin + 1, min(origin + 50, 2019) + 1) if y not in _INFLUENZA]
        forecast = clone(estimator).fit(some.loc[origin - 59 : origin]).predict(years)
        errors = life_expectancy(forecast) - life_expectancy(some.loc[years])
        errors = errors.T.groupby("country").mean().T
        band = pd.cut(errors.index - origin, [0, *BANDS.values()], labels=list(BANDS))
        both = {"error": errors, "size": errors.abs()}
        parts[origin] = pd.DataFrame(
            {name: e.groupby(band, observed=True).mean().stack() for name, e in both.items()}
        )
    return pd.concat(parts, names=["origin", "band", "country"])


def by_band(errors: pd.DataFrame) -> pd.Series:
    """The study's row, from `e0_errors`."""
    early = errors.index.get_level_values("origin").isin(EARLY)
    means = [part.groupby("band", observed=True).mean() for part in (errors[early], errors[~early])]
    far = errors.index.get_level_values("band").isin(["26-35", "36-50"])
    bias = pd.Series({"bias beyond 25": errors["error"][far].mean()})
    return pd.concat([means[0]["size"], means[1]["size"].rename("from 2005: {}".format), bias])


def world(estimator: Any, panel: pd.DataFrame) -> pd.Series:
    """The mean absolute error of life expectancy at birth in `studies.world`, by origin."""
    errors = {}
    for origin in 1990, 2000:
        test = panel.loc[origin + 1 :]
        forecast = clone(estimator).fit(panel.loc[:origin]).predict(test.index)
        errors[origin] = (life_expectancy(forecast) - life_expectancy(test)).abs().mean(axis=None)
    return pd.Series(errors)


def priced_intervals(estimator: Any, panel: pd.DataFrame, n_paths: int = 300) -> pd.DataFrame:
    """How the paths of life expectancy at 65 match its errors, 10 and 20 years ahead."""
    rows = []
    for origin in range(1979, 2000, 5):
        years = [origin + 10, origin + 20]
        model = clone(estimator).fit(panel.loc[:origin])
        paths = life_expectancy(model.sample(years, n_paths, origin), 65).stack("path")
        observed = life_expectancy(panel.loc[years], 65)
        by_year = paths.groupby("year")
        table = {
            "inside": (by_year.quantile(0.1) <= observed) & (observed <= by_year.quantile(0.9)),
            "variance": by_year.var(),
            "error": (life_expectancy(model.predict(years), 65) - observed) ** 2,
        }
        rows.append(
            pd.DataFrame({k: v.mean(axis=1).to_numpy() for k, v in table.items()}, [10, 20])
        )
    means = pd.concat(rows).groupby(level=0).mean()
    means.loc["both"] = means.mean()
    width = np.sqrt(means["variance"] / means["error"])
    return pd.DataFrame({"covered by 80%": means["inside"], "spread over error": width})


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    models = {
        "AutoMortality": AutoMortality(),
        'long_term_improvement="history"': AutoMortality(long_term_improvement="history"),
        "convergence=0": AutoMortality(convergence=0),
        "RandomWalkDrift": RandomWalkDrift(),
    }
    panel = studies.hmd_all_years(data)
    errors = {name: e0_errors(model, panel) for name, model in models.items()}
    table = pd.DataFrame({name: by_band(e) for name, e in errors.items()}).T
    table.loc["Published"] = [*PUBLISHED, np.nan]
    table.loc["AutoMortality, from 1990 on"] = by_band(errors["AutoMortality"].loc[1990:])
    print(f"Long horizons\n{table.round(2).to_string()}", flush=True)
    panel = studies.world(data)
    table = pd.DataFrame({name: world(model, panel) for name, model in models.items()}).T
    print(f"\nThe world\n{table.round(2).to_string()}", flush=True)
    table = priced_intervals(AutoMortality(), studies.hmd_all_years(data, 95).loc[1960:])
    print(f"\nIntervals of life expectancy at 65\n{table.round(2).to_string()}")


if __name__ == "__main__":
    main()
