"""What each piece of AutoMortality adds: MASE up to 1 and 10 years, with the piece changed."""

import warnings

import pandas as pd

from benchmarks import studies
from benchmarks.auto import STUDIES, at
from mortality_sklearn import CredibilityMortality, EnsembleForecaster
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.model_selection import backtest
from mortality_sklearn.panel import rates

MODELS = {
    "credibility model": CredibilityMortality(),
    "without cohorts": CredibilityMortality(cohorts=False),
    "without pooling": CredibilityMortality(pooling=False),
    "without recent trends": CredibilityMortality(responsiveness=0),
    "long-term rate from history": CredibilityMortality(long_term_improvement="history"),
    "smaller shocks": CredibilityMortality(shock_size=0.5),
    "without convergence": CredibilityMortality(convergence=0),
    "with a random walk and Lee-Carter": EnsembleForecaster(),
}


def main() -> None:
    options = studies.parser(__doc__).parse_args()
    warnings.simplefilter("ignore", DataWarning)
    columns = {}
    for name, (load, cv) in STUDIES.items():
        panel = load(options.data)
        results = [
            backtest(MODELS, panel, cv),
            backtest({"from rates alone": CredibilityMortality()}, rates(panel), cv),
        ]
        for horizon in 1, 10:
            columns[name, horizon] = pd.concat([at(r, "mase", horizon) for r in results])
    print(pd.DataFrame(columns).round(3).to_string())


if __name__ == "__main__":
    main()
