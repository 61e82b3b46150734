"""The US national study of Li, Li and Panagiotelis (2025): MASE, intervals and search overhead."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.timing import median_seconds
from benchmarks.us_tables import WINDOWS, print_beside, search
from mortality_sklearn import (
    BoostedLeeCarter,
    HyndmanUllah,
    LeeCarter,
    LightGBMMortality,
    RandomWalkDrift,
)
from mortality_sklearn.metrics import winkler
from mortality_sklearn.model_selection import backtest
from mortality_sklearn.numerics.lee_carter.boosting import boost
from mortality_sklearn.numerics.lee_carter.penalties import Penalties
from mortality_sklearn.panel import rates

HORIZONS = list(range(1, 11))
AS_PUBLISHED = {"intervals": "published"}
PENALISED = "Boosted with age penalty"
MASE = {
    "Lee-Carter": [1.468, 1.539, 1.606, 1.672, 1.741, 1.814, 1.895, 1.980, 2.066, 2.151],
    "Hyndman-Ullah": [0.695, 0.835, 0.981, 1.121, 1.262, 1.402, 1.545, 1.681, 1.806, 1.919],
    "LightGBM": [0.824, 0.870, 0.956, 1.043, 1.129, 1.219, 1.312, 1.410, 1.507, 1.602],
    "Boosted": [0.591, 0.683, 0.785, 0.881, 0.973, 1.072, 1.181, 1.294, 1.404, 1.512],
    PENALISED: [0.580, 0.678, 0.781, 0.876, 0.968, 1.067, 1.176, 1.290, 1.402, 1.511],
}
WINKLER = {
    "Lee-Carter": [1.980, 2.564],
    "Hyndman-Ullah": [0.304, 1.865],
    "Boosted": [0.361, 0.685],
    PENALISED: [0.362, 0.680],
}
# The paper's choices, for training that ends in 1997 ... 2009.
LAMBDAS = [0.015, 0.015, 0.015, 0.02, 0.02, 0.02, 0.02, 0.035, 0.05, 0.015, 0.03, 0.03, 0.025]
GRID = {"lambda_age": np.linspace(0, 0.1, 21).round(3).tolist()}


def with_published_lambdas(panel: pd.DataFrame) -> pd.Series:
    """MASE by horizon of the age penalty, with the paper's lambda in each window."""
    results = [
        backtest(BoostedLeeCarter(lambda_age=value, floor=None), panel, [split], progress=False)
        for value, split in zip(LAMBDAS, WINDOWS.split(panel), strict=True)
    ]
    return pd.concat([r.by("horizon", cumulative=True) for r in results], axis=1).mean(axis=1)


def index_only_winkler(panel: pd.DataFrame) -> pd.Series:
    """Winkler score by horizon of Lee-Carter intervals that hold only the uncertainty of `kt`."""
    scores = []
    for train, test in WINDOWS.split(panel):
        model = LeeCarter(**AS_PUBLISHED).fit(panel.iloc[train])
        lower, upper = model.predict_interval(panel.index[test], kind="underlying")
        scores.append([winkler(panel, lower.iloc[:h], upper.iloc[:h]) for h in HORIZONS])
    return pd.Series(np.mean(scores, axis=0), HORIZONS)


def search_overhead(panel: pd.DataFrame) -> float:
    """The time of the study with its nested search, over that of its fits on bare arrays."""
    model, values = BoostedLeeCarter(floor=None), rates(panel).to_numpy()[None].copy()
    study = partial(
        backtest, {"search": search(model, GRID, panel)}, panel, WINDOWS, progress=False
    )
    chosen, fits = study().best_params["lambda_age"], []
    for (train, _), best in zip(WINDOWS.split(panel), chosen, strict=True):
        fits += [(len(train) - back, value) for back in (3, 2, 1) for value in GRID["lambda_age"]]
        fits.append((len(train), best))
    settings = (model.learning_rate, model.max_iter, model.tol)
    seconds = median_seconds(
        {
            "study": study,
            "fits": lambda: [boost(values[:, :n], Penalties(v, None), *settings) for n, v in fits],
        },
        repeats=5,
    )
    return seconds["study"] / seconds["fits"]


def main() -> None:
    """Print the tables."""
    panel = studies.us_national(studies.parser(__doc__).parse_args().data)
    searched = f"{PENALISED}, searched"
    models = {
        "Lee-Carter": LeeCarter(**AS_PUBLISHED),
        "Hyndman-Ullah": HyndmanUllah(smoothness=0, **AS_PUBLISHED),
        "LightGBM": LightGBMMortality(target="level", **AS_PUBLISHED),
        "Boosted": BoostedLeeCarter(floor=None, **AS_PUBLISHED),
        searched: search(BoostedLeeCarter(floor=None, **AS_PUBLISHED), GRID, panel),
        "Random walk with drift": RandomWalkDrift(),
        "LeeCarter()": LeeCarter(),
        "BoostedLeeCarter()": BoostedLeeCarter(),
        "HyndmanUllah()": HyndmanUllah(),
        "HyndmanUllah(score_model='rwdrift')": HyndmanUllah(score_model="rwdrift"),
        "LightGBMMortality()": LightGBMMortality(),
    }
    result = backtest(models, panel, WINDOWS, level=0.95)
    mase = result.by("horizon", cumulative=True)
    mase.insert(4, PENALISED, with_published_lambdas(panel))
    print_beside("MASE, mean up to each horizon", mase, MASE, HORIZONS)
    for name in "Lee-Carter", "Boosted", PENALISED:
        print(f"{name}: at most {(mase[name] - MASE[name]).abs().max():.4f} from the published row")
    chosen = result.best_params.loc[searched, "lambda_age"].tolist()
    print(f"lambda_age for 1997 ... 2009\n  ours      {chosen}\n  published {LAMBDAS}")

    # The authors' script stops at five stages for its intervals, with one lambda throughout.
    short = {
        "Boosted, 5 stages": BoostedLeeCarter(max_iter=5, floor=None, **AS_PUBLISHED),
        f"{PENALISED}, 5 stages": BoostedLeeCarter(
            lambda_age=0.02, max_iter=5, floor=None, **AS_PUBLISHED
        ),
    }
    both = [result, backtest(short, panel, WINDOWS, level=0.95)]
    scores = pd.concat([r.by("horizon", "winkler", cumulative=True) for r in both], axis=1)
    scores["Lee-Carter, kt only"] = index_only_winkler(panel)
    print_beside("Winkler score of 95% intervals, times 100", 100 * scores, WINKLER, [1, 10])
    coverage = pd.concat([r.by("horizon", "coverage") for r in both], axis=1)
    print_beside("Coverage of 95% intervals, at each horizon", coverage, {}, [1, 10])
    for horizon in 1, 10:
        included = result.model_confidence_set(horizon=horizon).round(3).to_string()
        print(f"\n90% model confidence set, MASE up to horizon {horizon}\n{included}")


if __name__ == "__main__":
    main()
