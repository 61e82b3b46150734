"""How well AgeSplitter finds single ages in five-year groups, and forecasts from them."""

import warnings

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from sklearn.base import clone

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn import metrics
from mortality_sklearn.actuarial import annuity, life_expectancy
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.panel import Cube, rates, select
from mortality_sklearn.preprocessing import AgeGrouper, AgeSplitter

ABRIDGED = AgeGrouper(breaks=[0, 1, *range(5, 101, 5)])
MODELS = ms.AutoMortality(), ms.LeeCarter(), ms.RandomWalkDrift(), ms.AgePeriodCohort()
ORIGIN = 2009


def midpoint_spline(groups: pd.DataFrame) -> pd.DataFrame:
    """A cubic spline through the log rates at the middles of the closed groups above age 0."""
    data = Cube.from_panel(groups)
    ages, middles = np.arange(data.ages[-1] + 1), (data.ages[:-1] + data.ages[1:]) / 2
    inner = np.exp(CubicSpline(middles[1:], data.log_rates[..., 1:-1], axis=2)(ages[1:-1] + 0.5))
    values = np.concatenate([data.rates[..., :1], inner, data.rates[..., -1:]], axis=2)
    return data.layout.regrouped(ages).panel(values, data.years)


def errors(panel: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """At age 65, over the populations: the mean and the largest error in size."""
    share = (annuity(panel, interest=0.03) / annuity(truth, interest=0.03) - 1).abs()
    years = (life_expectancy(panel, 65) - life_expectancy(truth, 65)).abs()
    return {
        "annuity %, mean": 100 * share.mean(axis=None),
        "annuity %, worst": 100 * share.max(axis=None),
        "e65, mean": years.mean(axis=None),
    }


def forecast_scores(model: object, training: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Against the single ages that were observed after `ORIGIN`."""
    future = ms.forecast(clone(model).fit(training.loc[:ORIGIN]), truth.index[-1] - ORIGIN)
    lower, upper = future.interval()
    return {
        "log MAE": metrics.log_mae(truth, future.central),
        "coverage, year 1": metrics.coverage(truth, lower.iloc[:1], upper.iloc[:1]),
        "coverage, year 10": metrics.coverage(truth, lower.iloc[-1:], upper.iloc[-1:]),
        "log width": np.log(upper / lower).median(axis=None),
    }


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    counts, split = studies.hmd(data, open_age=100), AgeSplitter().fit_transform
    for sex in "male", "female":
        truth = select(counts, sex=[sex], years=[2019])
        groups = ABRIDGED.fit_transform(truth)
        ways = {
            "AgeSplitter, counts": split(groups),
            "AgeSplitter, rates": split(rates(groups)),
            "spline": midpoint_spline(groups),
            "the groups as they are": groups,
        }
        table = pd.DataFrame({name: errors(panel, truth) for name, panel in ways.items()})
        print(sex, table.T.round(3).to_string(), sep="\n")

    truth = select(counts, sex=["female", "male"], ages=(40, None))
    groups = AgeGrouper(breaks=range(40, 101, 5)).fit_transform(truth)
    panels = {
        "single ages": truth,
        "split counts": split(groups),
        "split rates": split(rates(groups)),
    }
    rows = {
        (type(model).__name__, name): forecast_scores(model, panel, truth)
        for model in MODELS
        for name, panel in panels.items()
        if name != "split rates" or model is not MODELS[-1]
    }
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
