"""Backtest of countries that are catching up, against a benchmark of France, Japan and Sweden."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

from benchmarks import studies
from mortality_sklearn import LeeCarter, LiLee, RandomWalkDrift, RotatingLCLSTM
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.metrics import life_expectancy_mae, mase
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper

TARGETS = ["BGR", "CZE", "EST", "HUN", "POL"]
BENCHMARK = ["FRATNP", "JPN", "SWE"]
REFERENCE_MASE = {
    "Lee-Carter": 2.175,
    "Lee-Carter, observed jump-off": 1.527,
    "Random walk with drift": 1.483,
    "Curve, observed jump-off, plain drift": 1.504,
}


def models(benchmark: list[str]) -> dict[str, Any]:
    """The rivals, the rotation with each weight model, and the rotation less each of its parts."""

    def rotating(**options: Any) -> RotatingLCLSTM:
        return RotatingLCLSTM(benchmark=benchmark, **options)

    return {
        "Lee-Carter": LeeCarter(),
        "Lee-Carter, observed jump-off": LeeCarter(jump_off="observed"),
        "Li-Lee": LiLee(),
        "Random walk with drift": RandomWalkDrift(),
        "LSTM, two layers (default)": rotating(),
        "LSTM, one layer": rotating(n_layers=1),
        "LSTM, with disparity": rotating(disparity=True),
        "Linear": rotating(weight_model="linear"),
        "Curve": rotating(weight_model="curve"),
        "Curve, plain drift": rotating(weight_model="curve", discount=1),
        "Curve, observed jump-off, plain drift": rotating(
            weight_model="curve", jump_off="observed", discount=1
        ),
        "No rotation (weight 0)": rotating(weight_model=0),
    }


def score(model: Any, counts: pd.DataFrame, targets: list[str], intervals: bool) -> pd.DataFrame:
    """For each window, the errors over the targets alone. The model is fitted on all countries."""

    def keep(panel: pd.DataFrame) -> pd.DataFrame:
        return select(panel, country=targets)

    observed, rows = keep(rates(counts)), {}
    for train, test in TimeSeriesSplit(n_splits=3, test_size=10).split(counts):
        fitted, years = clone(model).fit(counts.iloc[train]), counts.index[test]
        actual, predicted = observed.iloc[test], keep(fitted.predict(years))
        row = {
            "mase": mase(observed, predicted),
            "e0 error": life_expectancy_mae(actual, predicted),
        }
        if intervals:
            lower, upper = map(keep, fitted.predict_interval(years, n_paths=300))
            row["95% coverage"] = np.mean((lower <= actual) & (actual <= upper))
        rows[f"{years[0]}-{years[-1]}"] = row
    return pd.DataFrame(rows).T


def both_sexes(data: Path, codes: list[str]) -> pd.DataFrame:
    """Both sexes together, 1960-2019, ages 0-99 and 100+."""
    counts = select(studies.hmd_counts(data, codes), sex="total", years=(1960, 2019))
    return AgeGrouper(open_age=100).fit_transform(counts)


def study(
    counts: pd.DataFrame, targets: list[str], benchmark: list[str], intervals: bool
) -> pd.DataFrame:
    """A row for each model: means over the windows, then MASE in each."""
    rows = {}
    for name, model in models(benchmark).items():
        windows = score(model, counts, targets, intervals)
        rows[name] = pd.concat([windows.mean(), windows["mase"].add_prefix("mase ")])
    return pd.DataFrame(rows).T


def main() -> None:
    options = studies.parser(__doc__)
    options.add_argument("--targets", nargs="+", default=TARGETS, metavar="CODE")
    options.add_argument("--benchmark", nargs="+", default=BENCHMARK, metavar="CODE")
    options.add_argument("--intervals", action="store_true", help="also report coverage")
    options.add_argument("--by-sex", action="store_true", help="women and men, ages 0-89 and 90+")
    arguments = options.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    targets, benchmark = arguments.targets, arguments.benchmark
    counts = (studies.hmd if arguments.by_sex else both_sexes)(arguments.data, targets + benchmark)
    table = study(counts, targets, benchmark, arguments.intervals)
    if (targets, benchmark, arguments.by_sex) == (TARGETS, BENCHMARK, False):
        table.insert(1, "reference mase", pd.Series(REFERENCE_MASE))
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
