"""The time of a fit with each link, beside the released commit, on the panel of `stmomo`.

It also times the cohort index's ARIMA model beside statsmodels.
"""

import json
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import mortality_sklearn as ms
from benchmarks import released, stmomo, studies
from benchmarks.timing import median_seconds
from mortality_sklearn.numerics.time_series.exact_arima import Order, fit

NAMES = ["PoissonLeeCarter", "CairnsBlakeDowd", "AgePeriodCohort", "RenshawHaberman", "M7", "Plat"]
ROUNDS = 3
_FITS = """
import json, sys, pandas, mortality_sklearn as ms
from functools import partial
from benchmarks.timing import median_seconds
counts, options = pandas.read_pickle(sys.argv[1]), json.loads(sys.argv[2])
jobs = {name: partial(getattr(ms, name)(**options).fit, counts) for name in sys.argv[3:]}
print(json.dumps(median_seconds(jobs, 21)))
"""


def fit_times(counts: pd.DataFrame) -> pd.DataFrame:
    """Milliseconds, as the best of some rounds in which the three take turns."""
    with released.released() as old, TemporaryDirectory() as folder:
        counts.to_pickle(path := Path(folder) / "counts.pkl")
        runs = {"released": (old, {}), "log": (released.ROOT, {})}
        runs["logit"] = released.ROOT, {"link": "logit"}
        rounds = [
            pd.DataFrame(
                {
                    name: json.loads(released.run_in(tree, _FITS, path, json.dumps(given), *NAMES))
                    for name, (tree, given) in runs.items()
                }
            )
            for _ in range(ROUNDS)
        ]
    return 1000 * pd.concat(rounds).groupby(level=0, sort=False).min()


def arima_times(counts: pd.DataFrame) -> pd.DataFrame:
    """Milliseconds for the usual cohort models."""
    from statsmodels.tsa.arima.model import ARIMA

    rows = {}
    for model, order in (ms.AgePeriodCohort(), (1, 1, 0)), (ms.M7(), (2, 0, 0)):
        gc = model.fit(counts).gc_.dropna().to_numpy()
        peer = partial(ARIMA(gc, order=order, trend="ct"[order[1]]).fit, cov_type="none")
        with warnings.catch_warnings(action="ignore"):
            jobs = {"ours": partial(fit, gc, Order(*order, True)), "statsmodels": peer}
            rows[f"ARIMA{order}"] = median_seconds(jobs)
    return 1000 * pd.DataFrame(rows).T


def main() -> None:
    counts = stmomo.british_men(studies.parser(__doc__).parse_args().data)
    times = fit_times(counts)
    times["log / released"] = times["log"] / times["released"]
    times["logit / log"] = times["logit"] / times["log"]
    print(times.round(2), arima_times(counts).round(1), "Times are in milliseconds.", sep="\n\n")


if __name__ == "__main__":
    main()
