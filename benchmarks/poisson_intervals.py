"""How often do the Poisson family's 95% intervals hold the rates that were then observed?

15 countries by sex, ages 55-89, from 1960 to each of three origins, and ten years ahead. The
census study keeps only every tenth year up to 2009.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import mortality_sklearn as ms
from benchmarks import poisson_convergence, studies
from mortality_sklearn.metrics import coverage, winkler

MODELS = [
    "PoissonLeeCarter",
    "AgePeriodCohort",
    "RenshawHaberman",
    "CairnsBlakeDowd",
    "M6",
    "M7",
    "M8",
    "Plat",
]
KINDS = ["published", "model", "empirical"]
N_PATHS = 400


def scores(name: str, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind of intervals, all from one fit."""
    model, rows = getattr(ms, name)().fit(train), {}
    for kind in KINDS:
        lower, upper = model.set_params(intervals=kind).predict_interval(test, n_paths=N_PATHS)
        rows[name, kind] = {
            "year 1": 100 * coverage(test, lower.iloc[:1], upper.iloc[:1]),
            "year 10": 100 * coverage(test, lower.iloc[-1:], upper.iloc[-1:]),
            "Winkler": 100 * winkler(test, lower, upper),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    warnings.simplefilter("ignore")
    counts = poisson_convergence.pensioners(studies.parser(__doc__).parse_args().data)
    census = counts.loc[1969:2009].copy()
    census.loc[census.index % 10 != 9] = np.nan
    trainings = {"yearly": [counts.loc[:year] for year in (1989, 1999, 2009)], "census": [census]}
    for study, panels in trainings.items():
        tables = [
            scores(name, train, counts.loc[train.index[-1] + 1 :].iloc[:10])
            for name, train in product(MODELS, panels)
        ]
        table = pd.concat(tables).groupby(level=[0, 1], sort=False).mean().unstack(sort=False)
        print(f"{study}: coverage in %, and the Winkler score times 100")
        print(table.round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
