"""Backtest of countries that are catching up, against a benchmark of France, Japan and Sweden."""

import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

from benchmarks import studies
from mortality_sklearn import LeeCarter, LiLee, RandomWalkDrift, RotatingLCLSTM
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.io import read_panel
from mortality_sklearn.metrics import life_expectancy_mae, mase, winkler
from mortality_sklearn.model_selection import RollingOriginSplit
from mortality_sklearn.panel import rates, select
from mortality_sklearn.preprocessing import AgeGrouper

TARGETS = ["BGR", "CZE", "EST", "HUN", "POL"]
BENCHMARK = ["FRATNP", "JPN", "SWE"]
WINDOWS = TimeSeriesSplit(n_splits=3, test_size=10)
FIXED_WEIGHTS = [0, 0.25, 0.5, 0.75, 1]
RIVALS = {
    "Lee-Carter": LeeCarter(),
    "Lee-Carter, observed jump-off": LeeCarter(jump_off="observed"),
    "Li-Lee": LiLee(),
    "Random walk with drift": RandomWalkDrift(),
}


def rotations(seeds: int, **common: Any) -> dict[str, Any]:
    """The network with each seed, the simpler weight models, and the published teacher."""
    options: dict[str, dict[str, Any]] = {
        **{f"LSTM, seed {seed}": {"random_state": seed} for seed in range(seeds)},
        "Linear": {"weight_model": "linear"},
        "Constant": {"weight_model": "constant"},
        **{f"Fixed {w}, fading": {"weight_model": w, "fade": 0.9} for w in FIXED_WEIGHTS},
        "LSTM, no fade": {"fade": 1},
        "Linear, taught the curve": {"weight_model": "linear", "teacher": "curve"},
        "No rotation": {"weight_model": 0},
    }
    return {name: RotatingLCLSTM(**common, **own) for name, own in options.items()}


def score(
    model: Any, counts: pd.DataFrame, benchmark: list[str], cv: Any, intervals: bool = False
) -> pd.DataFrame:
    """For each window, the errors over the targets alone. The model is fitted on all places."""
    level = rates(counts).columns.names[0]
    targets = rates(counts).columns.unique(level).difference(benchmark).tolist()

    def keep(panel: pd.DataFrame) -> pd.DataFrame:
        return select(panel, **{level: targets})

    observed, rows = keep(rates(counts)), {}
    for train, test in cv.split(counts):
        start, years = time.process_time(), counts.index[test]
        fitted = clone(model).fit(counts.iloc[train])
        actual, predicted = observed.iloc[test], keep(fitted.predict(years))
        row = {
            "mase": mase(observed, predicted),
            "e0 error": life_expectancy_mae(actual, predicted),
        }
        if intervals:
            lower, upper = map(keep, fitted.predict_interval(years, n_paths=500))
            covered = ((lower <= actual) & (actual <= upper)).mean(axis=1)
            row["cover, first year"], row["last"] = covered.iloc[[0, -1]]
            row["winkler x 100"] = 100 * winkler(actual, lower, upper)
        rows[str(years[0])] = row | {"seconds": time.process_time() - start}
    return pd.DataFrame(rows).T


def both_sexes(data: Path, codes: list[str]) -> pd.DataFrame:
    """Both sexes together, 1960-2019, ages 0-99 and 100+."""
    counts = select(studies.hmd_counts(data, codes), sex="total", years=(1960, 2019))
    return AgeGrouper(open_age=100).fit_transform(counts)


def study(
    models: dict[str, Any], counts: pd.DataFrame, benchmark: list[str], intervals: bool
) -> pd.DataFrame:
    """A row for each model: means over the windows, then MASE in each."""
    rows = {}
    for name, model in models.items():
        windows = score(model, counts, benchmark, WINDOWS, intervals)
        rows[name] = pd.concat([windows.mean(), windows["mase"].add_prefix("mase from ")])
    return pd.DataFrame(rows).T


def other_panels(data: Path, seeds: int) -> pd.DataFrame:
    """MASE with other origins, horizons, benchmarks and places: a column for each."""
    hmd, world = studies.hmd(data), read_panel(*sorted((data / "wpp").glob("mx*.txt")))
    five = select(hmd, country=TARGETS + BENCHMARK)
    states = select(studies.us_states(data), years=(1973, 2019))
    panels = {
        "earlier": (five.loc[:2014], BENCHMARK, WINDOWS, 10),
        "25 years": (five, BENCHMARK, RollingOriginSplit(2, 25, step=5), 10),
        "to Japan": (hmd.loc[:2014], ["JPN"], WINDOWS, 10),
        "states": (states, ["CA", "MA", "MN"], TimeSeriesSplit(2, test_size=10), 10),
        "world": (world, ["France", "Japan", "Switzerland"], TimeSeriesSplit(2, test_size=2), 4),
    }
    columns = {}
    for title, (counts, benchmark, cv, window) in panels.items():
        models = {"Li-Lee": LiLee()} | rotations(seeds, benchmark=benchmark, window=window)
        columns[title] = {
            n: score(m, counts, benchmark, cv)["mase"].mean() for n, m in models.items()
        }
    return pd.DataFrame(columns)


def main() -> None:
    options = studies.parser(__doc__)
    options.add_argument("--targets", nargs="+", default=TARGETS, metavar="CODE")
    options.add_argument("--benchmark", nargs="+", default=BENCHMARK, metavar="CODE")
    options.add_argument("--seeds", type=int, default=5, help="fits of the network")
    options.add_argument("--by-sex", action="store_true", help="women and men, ages 0-89 and 90+")
    options.add_argument("--intervals", action="store_true", help="score 95%% intervals instead")
    options.add_argument("--panels", action="store_true", help="other set-ups instead")
    arguments = options.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    data, benchmark, seeds = arguments.data, arguments.benchmark, arguments.seeds
    if arguments.panels:
        table = other_panels(data, seeds)
    else:
        counts = (studies.hmd if arguments.by_sex else both_sexes)(
            data, arguments.targets + benchmark
        )
        models = {} if arguments.intervals else RIVALS | rotations(seeds, benchmark=benchmark)
        models["Default"] = RotatingLCLSTM(benchmark=benchmark)
        models["As published"] = RotatingLCLSTM(
            benchmark=benchmark, teacher="curve", intervals="published"
        )
        RotatingLCLSTM(epochs=1).fit(counts)  # so that no model's time includes loading torch
        table = study(models, counts, benchmark, arguments.intervals)
    print(table.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
