"""Train to 2021 and forecast 2023, with the pandemic years kept and set aside."""

import warnings

import pandas as pd
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks import studies
from mortality_sklearn import AutoMortality, BoostedLeeCarter, LeeCarter, RandomWalkDrift
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.model_selection import backtest
from mortality_sklearn.panel import select
from mortality_sklearn.preprocessing import AgeGrouper, ShockRemover

PLAIN = {
    "Random walk": RandomWalkDrift(),
    "Lee-Carter, observed jump-off": LeeCarter(jump_off="observed"),
    "Boosted Lee-Carter": BoostedLeeCarter(),
}
TREATMENTS = {
    "kept": PLAIN | {"AutoMortality": AutoMortality(shock_years=None)},
    "set aside": {name: make_pipeline(ShockRemover(), model) for name, model in PLAIN.items()}
    | {"AutoMortality": AutoMortality()},
}


def main() -> None:
    data = studies.parser(__doc__).parse_args().data
    warnings.simplefilter("ignore", DataWarning)
    codes = [c for c in studies.countries(data) if 2023 in studies.hmd_counts(data, [c]).index]
    counts = select(studies.hmd_counts(data, codes), sex=["female", "male"], years=(1960, 2023))
    panel = AgeGrouper(open_age=90).fit_transform(counts)
    splits = list(TimeSeriesSplit(2, test_size=1, gap=1).split(panel))[-1:]
    results = {name: backtest(models, panel, splits) for name, models in TREATMENTS.items()}
    metrics = ["mase", "life_expectancy_mae"]
    print(
        pd.concat({n: r.summary()[metrics] for n, r in results.items()}, axis=1)
        .round(3)
        .to_string()
    )
    print("\nAutoMortality's error of life expectancy, by country")
    errors = {n: r.by("country", metrics[1])["AutoMortality"] for n, r in results.items()}
    print(pd.DataFrame(errors).T.round(2).to_string())


if __name__ == "__main__":
    main()
