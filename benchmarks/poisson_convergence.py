"""Does Renshaw-Haberman converge for every country and sex, and are its forecasts sane?

Ages 55-89, 1960-2019. The other standards and the model's variants are shown beside it.
"""

import warnings
from pathlib import Path

import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.panel import select

HORIZON = 30
MODELS = [
    ms.RenshawHaberman(),
    ms.RenshawHaberman(cohort_trend=True),
    ms.RenshawHaberman(cohort_term="free"),
    ms.PoissonLeeCarter(),
    ms.AgePeriodCohort(),
    ms.CairnsBlakeDowd(),
    ms.M6(),
    ms.M7(),
    ms.M8(),
    ms.Plat(),
]


def pensioners(data: Path) -> pd.DataFrame:
    """Women and men of all countries, ages 55-89, 1960-2019."""
    return select(studies.hmd(data), ages=(55, 89))


def examine(model: PoissonForecaster, counts: pd.DataFrame) -> pd.DataFrame:
    """Each population's fit, and the extremes over age of its forecast over its last rates."""
    table = model.fit(counts).summary()[["converged", "n_iter", "deviance", "bic"]]
    rates = model.predict([counts.index[-1], counts.index[-1] + HORIZON])
    change = (rates.iloc[1] / rates.iloc[0]).groupby(level=["country", "sex"])
    return table.assign(lowest=change.min(), highest=change.max())


def main() -> None:
    counts = pensioners(studies.parser(__doc__).parse_args().data)
    rows = {}
    for category in ConvergenceWarning, DataWarning:  # the tables say the same
        warnings.simplefilter("ignore", category)
    for model in MODELS:
        table = examine(model, counts)
        if model is MODELS[0]:
            print(table.round(2).to_string(), end="\n\n")
        rows[repr(model)] = {
            "converged": f"{table['converged'].sum()}/{len(table)}",
            "most steps": table["n_iter"].max(),
            "median BIC": round(table["bic"].median()),
            "lowest": table["lowest"].min(),
            "highest": table["highest"].max(),
            "error 2005-19": -clone(model).fit(counts.loc[:2004]).score(counts.loc[2005:]),
        }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3g}".format))
    print(f"lowest, highest: the rate {HORIZON} years on over the last fitted one, at any age.")
    print("error: mean absolute error of log rates, trained on 1960-2004.")


if __name__ == "__main__":
    main()
