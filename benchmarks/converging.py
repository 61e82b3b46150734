"""ConvergingImprovement beside AutoMortality: ten years ahead, and up to fifty."""

import warnings

import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from benchmarks import long_horizon, studies
from mortality_sklearn import AutoMortality, ConvergingImprovement, LeeCarter
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.model_selection import backtest

MODELS = {
    "ConvergingImprovement": ConvergingImprovement(),
    "long_term_rate=0.015": ConvergingImprovement(long_term_rate=0.015),
    "order=2": ConvergingImprovement(order=2),
    "AutoMortality": AutoMortality(),
    "LeeCarter": LeeCarter(),
}


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    cv = TimeSeriesSplit(3, test_size=10)
    scores = backtest(MODELS, studies.hmd(data), cv, level=0.95, n_paths=200).summary()
    print(scores[["mase", "life_expectancy_mae", "coverage"]].round(3).to_string(), flush=True)
    panel = studies.hmd_all_years(data)
    rows = {
        name: long_horizon.by_band(long_horizon.e0_errors(m, panel)) for name, m in MODELS.items()
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
