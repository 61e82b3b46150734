"""Input without labels: a bare array, as a user or a step of scikit-learn's hands it over."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import is_called_by, pipeline_advice, warn
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._frames import as_panel
from mortality_sklearn.panel._plausibility import is_same_scale
from mortality_sklearn.panel._years import is_years, years_after


def is_bare_array(X: Any) -> bool:
    """Whether `X` is a table of numbers without labels."""
    return not isinstance(X, pd.DataFrame) and not is_years(X)


def _observed(y: Any) -> tuple[pd.DataFrame, Cube] | None:
    """`y` in both forms, if it is a panel with years and ages. It is then what was observed."""
    try:
        if isinstance(y := as_panel(y), pd.DataFrame) and not has_default_labels(y):
            return y, Cube.from_panel(y)
    except ValueError:
        pass
    return None


def has_default_labels(table: pd.DataFrame) -> bool:
    """Whether its rows and columns are only counted, as in `DataFrame(array)`."""
    counted = table.index.equals(pd.RangeIndex(len(table))) and table.index.name is None
    return bool(counted and table.columns.nlevels == 1 and table.columns.name is None)


def has_lost_labels(result: Any, panel: pd.DataFrame) -> bool:
    """Whether `result`, which a step made of `panel`, lacks its years or its ages."""
    if not isinstance(result, pd.DataFrame):
        return not is_years(result)
    has_ages = result.columns.names[-1] == "age" or (
        result.columns.nlevels == panel.columns.nlevels and result.columns.isin(panel.columns).all()
    )
    return not (has_ages and result.index.isin(panel.index).any())


def with_observed(X: Any, y: Any) -> Any:
    """The training panel. Steps before the model may have made `X` of a labelled panel `y`."""
    if y is not None and is_called_by("sklearn.compose._target", "sklearn.ensemble._bagging"):
        raise ValueError(
            "TransformedTargetRegressor and BaggingRegressor are for models that learn y, but "
            "these learn from X, year by year. Use the model itself, or EnsembleForecaster."
        )
    if X is y or (observed := _observed(y)) is None:
        return X
    panel, data = observed
    if np.shape(X) != panel.shape:
        return X
    if has_lost_labels(X, panel):
        values = np.asarray(X, dtype=np.float64)
    elif X.index.equals(panel.index) and X.columns.equals(panel.columns) and not X.equals(panel):
        if Cube.from_panel(X).source != data.source:
            return X  # this package's steps have recorded what they did
        values = X.to_numpy(np.float64)
    else:
        return X
    made = None if _is_reordered(values, panel.to_numpy(np.float64)) else relabel(values, panel)
    if made is None:
        raise ValueError(
            "X does not hold the death rates of y, column for column: a step has changed their "
            "scale or their order. Use mortality_sklearn.pipeline.Pipeline, which undoes that."
        )
    return recorded(data, made, "a step of the pipeline").to_panel()


def observed_years(X: Any, y: Any) -> Cube | None:
    """What was observed in the years of `X`: in `y` if that is a panel; `None` for a bare array."""
    if X is y or (observed := _observed(y)) is None:
        if is_years(X):
            raise ValueError("A score needs the observed panel, as X or as y, but got only years.")
        return Cube.from_panel(X) if isinstance(X, pd.DataFrame) else None
    panel, data = observed
    if has_lost_labels(X, panel) and len(X) == len(panel) and not _has_calendar_years(X):
        return data
    years = X.index if isinstance(X, pd.DataFrame) else np.atleast_1d(X)
    if np.ndim(years) > 1 or (rows := panel.index.get_indexer(years)).min() < 0:
        raise ValueError("y is a panel, so it is what was observed, but it lacks years of X.")
    return data.take_years(rows)


def _has_calendar_years(X: Any) -> bool:
    return isinstance(X, pd.DataFrame) and not X.index.equals(pd.RangeIndex(len(X)))


def relabel(values: FloatArray, panel: pd.DataFrame) -> Cube | None:
    """`values` under the labels of `panel`; `None` if they are no longer on its scale."""
    given = panel.to_numpy(np.float64)
    # Undoing a change of scale leaves rounding, which would turn a zero into a tiny rate.
    rounding = 1e-9 * np.nan_to_num(given).max(axis=0)
    values = np.where(np.abs(values - given) <= rounding, given, values)
    try:
        made = Cube.from_panel(pd.DataFrame(values, panel.index, panel.columns))
    except ValueError:
        return None
    before = Cube.from_panel(panel)
    made = replace(made, layout=before.layout)
    return made if is_same_scale(before.rates, made.rates) else None


def recorded(before: Cube, after: Cube, step: str) -> Cube:
    """`after`, with the record of what another library's `step` has changed in `before`."""
    result = before.altered(step, after)
    return result if result.record.altered.any() else replace(result, source=before.source)


def _is_reordered(values: FloatArray, given: FloatArray) -> bool:
    whole = ~np.isnan(given).any(axis=1)
    values, given = values[whole], given[whole]
    return np.array_equal(np.sort(values), np.sort(given)) and not np.array_equal(values, given)


def date_rows(rows: Cube, training: Cube, *, may_be_training: bool) -> IntArray:
    """The years of a bare array's `rows`: the training years if it repeats them, else the next."""
    if may_be_training and np.array_equal(
        rows.rates, Cube.from_panel(training.to_panel().to_numpy()).rates, equal_nan=True
    ):
        return training.years
    warn(
        f"X is a bare array without years, so its {len(rows.years)} rows are taken for those that "
        "follow the training years at once. After a gap, or for any other years, that is wrong. "
        "Label the data with panel.from_array." + pipeline_advice()
    )
    return years_after(training, len(rows.years))


def report_row_numbers(X: Any, steps: IntArray, n_rows: int) -> None:
    """After a fit to a bare array, point out row numbers that may be meant as years ahead."""
    if np.ndim(X) == 0 or (steps.min() < 1 and len(steps) < n_rows and is_years(X)):
        warn(
            f"The model was fitted to a bare array, whose {n_rows} rows count as the years 0 to "
            f"{n_rows - 1}. X is read as such row numbers, not as years ahead: the first forecast "
            f"is row {n_rows}. Use forecast(model, horizon), or label the data with "
            "panel.from_array."
        )


def on_grid(table: FloatArray, layout: Layout) -> FloatArray:
    """Undo `Layout.panel` for an unlabelled table."""
    ordered = table if layout.order is None else table[:, np.argsort(layout.order)]
    return ordered.reshape(len(table), layout.n_populations, -1).transpose(1, 0, 2)
