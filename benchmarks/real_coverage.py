"""Do 95% intervals hold on real data? Each model's default paths beside its published ones."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn.actuarial import life_expectancy
from mortality_sklearn.metrics import coverage, winkler
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper

MODELS = [
    "LeeCarter",
    "BoostedLeeCarter",
    "AdditiveMixedMortality",
    "LinearMixedMortality",
    "LiLee",
    "HyndmanUllah",
    "ProductRatio",
    "LightGBMMortality",
    "RandomWalkDrift",
]
# The first training year, the last ones, and the years ahead.
STUDIES = {
    "hmd": (1960, [1989, 1999, 2009], 10),
    "census": (1959, [2009], 10),
    "early": (1947, [1974, 1979], 10),
    "long": (1930, [1969, 1979], 40),
}
FEWEST_YEARS = 20


def windows(data: Path, study: str) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The training and the test years of each country on its own, by sex and to 90+.

    The "world" is one window of the UN's five-year periods, with all its countries together.
    """
    if study == "world":
        world = studies.world(data)
        yield world.loc[:2005], world.loc[2010:]
        return
    first, origins, horizon = STUDIES[study]
    for code in studies.countries(data):
        counts = select(studies.hmd_counts(data, [code]), sex=["female", "male"])
        counts = AgeGrouper(open_age=90).fit_transform(counts.loc[first:2019])
        for origin in origins:
            train = counts.loc[:origin]
            if study == "census":
                train = rates(train).copy()
                train.loc[train.index % 10 != origin % 10] = np.nan
            if len(train) >= FEWEST_YEARS:
                yield train, counts.loc[origin + 1 : origin + horizon]


def expectancy(model: ms.BaseForecaster, test: pd.DataFrame) -> dict[str, float]:
    """Life expectancy at 65 on the paths, beside what it turned out to be."""
    years = test.index[[9, 29, -1]]
    paths = life_expectancy(model.sample(years, 300, random_state=0), age=65).T.groupby("sex")
    actual, row = life_expectancy(test.loc[years], age=65).T.groupby("sex").mean(), {}
    inside = (paths.quantile(0.025) <= actual) & (actual <= paths.quantile(0.975))
    for year, ahead in zip(years, years - model.years_[-1], strict=True):
        row[f"e65 +{ahead} %"] = 100 * inside[year].mean()
        row[f"e65 +{ahead} variance"] = paths.var()[year].mean()
        row[f"e65 +{ahead} MSE"] = ((paths.median() - actual)[year] ** 2).mean()
    return row


def scores(name: str, train: pd.DataFrame, test: pd.DataFrame) -> Iterator[dict[str, object]]:
    """A row for each kind of paths, both from one fit."""
    model, start = getattr(ms, name)(), time.process_time()
    model.fit(train)
    fitting = time.process_time() - start
    for kind in "published", "empirical":
        model.intervals, start = kind, time.process_time()
        lower, upper = model.predict_interval(test.index)
        seconds = time.process_time() - start
        yield {
            "model": name,
            "intervals": kind,
            "first year %": 100 * coverage(test, lower.iloc[:1], upper.iloc[:1]),
            "last year %": 100 * coverage(test, lower.iloc[-1:], upper.iloc[-1:]),
            "Winkler x 100": 100 * winkler(test, lower, upper),
            **(expectancy(model, test) if len(test) > 10 else {}),
            "intervals ms": 1000 * seconds,
            "with fit ms": 1000 * (fitting + seconds),
        }


def main() -> None:
    options = studies.parser(__doc__)
    options.add_argument("--models", nargs="+", default=MODELS)
    options.add_argument("--studies", nargs="+", choices=[*STUDIES, "world"], default=["hmd"])
    arguments = options.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for study in arguments.studies:
            cuts = list(windows(arguments.data, study))
            for name in arguments.models:
                table = pd.DataFrame([row for cut in cuts for row in scores(name, *cut)])
                table = table.groupby(["model", "intervals"], sort=False).mean().round(2)
                print(f"\n{study}: {len(cuts)} windows\n{table.to_string()}", flush=True)


if __name__ == "__main__":
    main()
