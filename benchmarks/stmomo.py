"""The Poisson family beside StMoMo 0.4.1, on the men of the United Kingdom, ages 55-89, 1961-2011.

StMoMo's values are `m` for the log link and `q` for the logit.
"""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import mortality_sklearn as ms
from benchmarks import studies
from mortality_sklearn.models._poisson.base import PoissonForecaster
from mortality_sklearn.panel import select

LINKS = ("log", "logit")
MODELS = {
    "LC": partial(ms.PoissonLeeCarter, min_cohort_cells=4),
    "LC_noclip": ms.PoissonLeeCarter,
    "CBD": partial(ms.CairnsBlakeDowd, min_cohort_cells=4),
    "CBD_noclip": ms.CairnsBlakeDowd,
    "APC": ms.AgePeriodCohort,
    "RH": partial(ms.RenshawHaberman, cohort_trend=True),
    "RH_approx": partial(ms.RenshawHaberman, cohort_trend="curved"),
    "M6": ms.M6,
    "M7": ms.M7,
    "M8": ms.M8,
    "PLAT2": partial(
        ms.GeneralizedAgePeriodCohort, period_terms=["constant", "falling"], cohort_term="constant"
    ),
    "PLAT3": ms.Plat,
}


def british_men(data: Path) -> pd.DataFrame:
    """The panel that StMoMo was run on."""
    counts = studies.hmd_counts(data, ["GBR_NP"])
    return select(counts, country="GBR_NP", sex="male", years=(1961, 2011), ages=(55, 89))


@cache
def _table(folder: Path, part: str) -> pd.DataFrame:
    path = folder / f"stmomo_gbr_male_{part}.csv"
    return pd.read_csv(path, index_col=["model", "link"]).sort_index(kind="stable")


def reference(folder: Path, part: str, name: str, link: str) -> pd.Series | pd.DataFrame:
    """StMoMo's "statistics", "cohort_arima", "fitted" or "forecast" for one model."""
    rows = _table(folder, part).loc[(name, link)]
    return rows.set_index("year").rename(columns=int) if rows.ndim == 2 else rows


def largest_gap(model: PoissonForecaster, theirs: pd.DataFrame) -> float:
    """The largest relative difference from StMoMo's values, in the cells that have one."""
    m = model.predict(theirs.index)[theirs.columns]
    ours = m / (1 + m / 2) if model.link == "logit" else m
    return float(np.nanmax(np.abs(ours / theirs - 1)))


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    counts, rows = british_men(data), {}
    for name, link in ((name, link) for name in MODELS for link in LINKS):
        model = MODELS[name](link=link).fit(counts)
        theirs = partial(reference, data.parent / "reference", name=name, link=link)
        statistics = theirs("statistics")
        rows[name, link] = {
            "deviance": f"{model.deviance_:.4f}",
            "less StMoMo's": model.deviance_ - statistics["deviance"],
            "AIC less StMoMo's": model.aic_ - statistics["AIC"],
            "parameters": f"{model.n_parameters_} ({statistics['npar']})",
            "fitted": largest_gap(model, theirs("fitted")),
            "forecast": largest_gap(model, theirs("forecast")),
        }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.1e}".format))
    print("fitted, forecast: the largest relative difference, to 2011 and from 2012 to 2061.")


if __name__ == "__main__":
    main()
