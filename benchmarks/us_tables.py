"""What the two US studies share: their windows, their search, and tables beside the paper's."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from mortality_sklearn.metrics import make_mase_scorer
from mortality_sklearn.model_selection import RollingOriginSplit

WINDOWS = RollingOriginSplit(n_splits=13, horizon=10)


def search(model: Any, grid: Mapping[str, Sequence[float]], panel: pd.DataFrame) -> GridSearchCV:
    """The paper's tuning: by the MASE of the last three one-year-ahead folds of the training."""
    folds = TimeSeriesSplit(n_splits=3, test_size=1)
    return GridSearchCV(model, grid, cv=folds, scoring=make_mase_scorer(panel), error_score="raise")


def print_beside(
    title: str, ours: pd.DataFrame, published: Mapping[str, Sequence[float]], horizons: list[int]
) -> None:
    """Print `ours` (horizon, model). A name such as "A, variant" is set beside the paper's "A"."""
    rows = {}
    for name in ours:
        rows[name, "ours"] = ours.loc[horizons, name].map("{:.3f}".format)
        matches = [key for key in published if name == key or name.startswith(f"{key}, ")]
        if matches:
            paper = pd.Series(published[max(matches, key=len)], horizons)
            rows[name, "published"] = paper.map("{:.3f}".format)
            rows[name, "difference"] = (ours.loc[horizons, name] / paper - 1).map("{:+.1%}".format)
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string()}", flush=True)
