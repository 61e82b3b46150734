"""Data, models and backtests in plain words and small tables, for a page or a terminal."""

import inspect
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.base._nesting import steps_of
from mortality_sklearn.metrics.outcome import METRICS
from mortality_sklearn.model_selection import BacktestResult
from mortality_sklearn.models.auto import AutoMortality
from mortality_sklearn.panel import Cube
from mortality_sklearn.plotting.selection import age_names

_HEADINGS = {
    "mase": "MASE",
    "log_mae": "log MAE",
    "life_expectancy_mae": "life exp. MAE",
    "coverage": "coverage",
    "winkler": "Winkler",
}
_MEANINGS = {
    "mase": "MASE is the error of the rates in units of their usual yearly change",
    "log_mae": "log MAE is about their relative error",
    "life_expectancy_mae": "life exp. MAE is the error of life expectancy in years",
    "coverage": "coverage is the share of observed rates within their intervals",
    "winkler": "the Winkler score is an interval's width plus a penalty for misses",
}
_MAX_LABELS = 8


def describe_data(data: Cube) -> dict[str, str]:
    """What a panel holds."""
    ages, periods = age_names(data.layout), f" in periods of {data.span}" if data.span > 1 else ""
    described = {
        "Values": "death rates" if data.deaths is None else "deaths and exposures",
        "Years": f"{data.years[0]}-{data.years[-1] + data.span - 1}{periods}",
        "Ages": f"{ages[0]} to {ages[-1]}",
    }
    for level in data.layout.levels:
        labels = list(dict.fromkeys(map(str, data.layout.labels(level) or [])))
        more = f" and {len(labels) - _MAX_LABELS:,} more" if len(labels) > _MAX_LABELS else ""
        described[f"By {level}"] = ", ".join(labels[:_MAX_LABELS]) + more
    return described


def describe_class(estimator: Any) -> str:
    """The first paragraph of the documentation of an estimator or its class, on one line."""
    paragraph = (inspect.getdoc(estimator) or "").split("\n\n")[0]
    return " ".join(paragraph.replace("`", "").split())


def settings(estimator: Any) -> dict[str, str]:
    """Every parameter's value, with long ones cut short."""
    values = estimator.get_params(deep=False)
    return {name: shorten(repr(value), 300, placeholder=" ...") for name, value in values.items()}


def choices(model: Any) -> str | None:
    """What a model that makes its own choices says of them."""
    if hasattr(model, "best_params_"):
        return ", ".join(f"{name}={value!r}" for name, value in model.best_params_.items())
    return model.summary() if isinstance(model, AutoMortality) else None


def describe_setup(estimator: Any) -> str:
    """An unfitted pipeline or search on one line, with the settings that are not defaults."""
    if hasattr(estimator, "param_grid") and hasattr(estimator, "estimator"):
        grid = {_own_name(name): values for name, values in estimator.param_grid.items()}
        return f"{describe_setup(estimator.estimator)}, tuned over {grid}"
    return ", then ".join(shorten(repr(step), 400) for step in steps_of(estimator))


def _own_name(parameter: str) -> str:
    return parameter.split("__", 1)[-1]


def candidates(search: Any) -> pd.DataFrame:
    """The settings that a fitted search tried and their errors, the best first."""
    results = search.cv_results_
    tried = [{_own_name(k): str(v) for k, v in one.items()} for one in results["params"]]
    errors = -results["mean_test_score"]
    return pd.DataFrame(tried).assign(error=list(map(number, errors))).iloc[np.argsort(errors)]


def ranked_models(result: BacktestResult, metric: str) -> list[Any]:
    """The models' names, the best first and those that failed last."""
    errors = result.by("window", metric).mean(skipna=False)
    return errors.sort_values(kind="stable").index.tolist()


def ranking(result: BacktestResult, metric: str) -> pd.DataFrame:
    """A table of text with a row for each model, the best by `metric` first."""
    summary = result.summary().loc[ranked_models(result, metric)]
    table = pd.DataFrame({"model": list(map(str, summary.index))})
    for name in dict.fromkeys([metric, *_HEADINGS]):
        if name in summary:
            text = "{:.1%}".format if name == "coverage" else number
            cells = ["-" if np.isnan(value) else text(value) for value in summary[name]]
            table[metric_name(name)] = cells
    if "failed" in summary:
        table["failed windows"] = summary["failed"].to_numpy()
    return table


def metric_name(metric: str) -> str:
    """A metric's name as a heading."""
    return _HEADINGS.get(metric, METRICS[metric].label)


def describe_windows(result: BacktestResult, step: int) -> str:
    """How the backtest was laid out."""
    ends = [str(year + step - 1) for year in result.windows]
    listed = ", ".join(ends) if len(ends) <= _MAX_LABELS else f"{ends[0]}, {ends[1]} ... {ends[-1]}"
    reach = int(result.by("horizon").index.max()) * step
    tested = "the next year" if reach == 1 else f"the next {reach} years"
    return f"Each model was fitted to the years up to {listed}, and tested on {tested}."


def explain_ranking(result: BacktestResult) -> str:
    """What the columns of `ranking` mean."""
    meanings = "; ".join(text for name, text in _MEANINGS.items() if name in result.metrics)
    return f"Lower errors are better. {meanings}."


def number(value: float) -> str:
    """Three decimals, or three digits for a very small or large number."""
    if np.isnan(value):
        return "-"
    return f"{value:.3f}" if 0.1 <= abs(value) < 1000 else f"{value:#.3g}"
