"""Where a forecast comes from, in terms that JSON can hold: the settings, and the data."""

import hashlib
import json
from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mortality_sklearn import __version__
from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.panel import Cube, Layout

_FACTS = ("age_limit", "end_is_stated", "likely_limit", "closed", "skips_ages", "period")


def plain(value: Any) -> Any:
    """A setting as JSON's types. An estimator is its class and parameters, a panel its digest."""
    if sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        value = value.tolist()
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {"class": type(value).__name__, "parameters": plain(value.get_params(deep=False))}
    if isinstance(value, pd.DataFrame):
        digest = hashlib.sha256(value.to_csv(lineterminator="\n").encode()).hexdigest()
        return {"table": list(value.shape), "sha256": digest}
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, str | int | None) or (isinstance(value, float) and isfinite(value)):
        return value
    return getattr(value, "__qualname__", None) or repr(value)


def fingerprint(data: Cube) -> str:
    """The SHA-256 digest of the years, ages, populations and numbers of `data`."""
    labels = [data.years.tolist(), data.ages.tolist(), _populations(data.layout)]
    digest = hashlib.sha256(json.dumps(labels, separators=(",", ":")).encode())
    counts = [part for part in (data.deaths, data.exposure) if part is not None]
    for values in counts or [data.rates]:
        canonical = np.where(np.isnan(values), np.nan, values + 0.0)  # one NaN, one zero
        digest.update(np.ascontiguousarray(canonical, "<f8").tobytes())
    return digest.hexdigest()


def write_layout(layout: Layout) -> dict[str, Any]:
    """The labels and their meaning."""
    labels = {"levels": layout.levels, "populations": _populations(layout), "ages": layout.ages}
    names = ("order", "only_sex", *_FACTS) + ("sex_is_sure",) * (not layout.sex_is_sure)
    return plain(labels | {name: getattr(layout, name) for name in names})


def read_layout(facts: Mapping[str, Any]) -> Layout:
    """Undo `write_layout`."""
    populations = None
    if facts["levels"]:
        populations = pd.MultiIndex.from_tuples(
            map(tuple, facts["populations"]), names=facts["levels"]
        )
    order = None if facts["order"] is None else np.array(facts["order"], dtype=np.int64)
    ages = np.array(facts["ages"], dtype=np.int64)
    stated = {name: facts[name] for name in _FACTS}
    stated |= {name: facts[name] for name in ("only_sex", "sex_is_sure") if name in facts}
    return Layout(populations, ages, order, **stated)


def _populations(layout: Layout) -> list[list[Any]]:
    labels = [] if layout.populations is None else [list(row) for row in layout.populations]
    for label in (label for row in labels for label in row):
        if not isinstance(label, str | int | float | np.number):
            raise ValueError(
                f"The population label {label!r} is neither a text nor a number, so it cannot be "
                "saved as it is. Rename it."
            )
    return plain(labels)


def describe(model: BaseForecaster, steps: list[Any]) -> dict[str, Any]:
    """The provenance of a forecast by `model`, after the transformers `steps`."""
    return {
        "release": __version__,
        "model": plain(model),
        "tuned": plain(getattr(model, "best_params_", None)),
        "steps": plain(steps),
        "data_fingerprint": fingerprint(model.data_),
    }


def describe_whole(
    parts: Mapping[str, Any], data: Cube, over: list[str], weights: Any
) -> dict[str, Any]:
    """The provenance of a forecast that adds up one with the provenance `parts`."""
    step = {"over": over, "weights": weights, "parts_fingerprint": parts["data_fingerprint"]}
    steps = [*parts.get("aggregated", ()), plain(step)]
    return {**parts, "data_fingerprint": fingerprint(data), "aggregated": steps}
