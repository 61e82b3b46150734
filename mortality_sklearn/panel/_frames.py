"""Panels as other libraries and programs hand them over: polars, Arrow, R and bare arrays."""

import io
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.panel._attrs import AGE_LIMIT

_WHOLE_NUMBER = re.compile(r"\s*X?(\d+)(?:\.0)?(\+?)\s*")  # R puts an X before a column's number
_EARLIEST_YEAR = 1500
BASIS_YEARS = 300
"""Of a basis that are laid out as a panel: more than any life needs."""


def as_pandas(source: Any) -> pd.DataFrame | None:
    """A table of pandas, polars or Arrow as a DataFrame without Arrow's types; else `None`."""
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "value")
    if isinstance(source, str | bytes | os.PathLike | io.IOBase):
        return None
    if not isinstance(source, pd.DataFrame):
        import narwhals.stable.v2 as nw

        table = nw.from_native(source, pass_through=True)
        if isinstance(table, nw.LazyFrame):
            table = table.collect()
        if not isinstance(table, nw.DataFrame):
            if not hasattr(source, "__arrow_c_stream__"):
                return None
            table = nw.from_arrow(source, backend="pyarrow")
        source = table.to_pandas()
    frame = source
    for at, dtype in enumerate(source.dtypes):
        if isinstance(dtype, pd.ArrowDtype):
            import pyarrow as pa

            frame = source.copy(deep=False) if frame is source else frame
            cells = pa.array(source.iloc[:, at]).to_pandas(date_as_object=False)
            frame.isetitem(at, cells.array)
    return frame


def as_panel(X: Any) -> Any:
    """A table of any library as a DataFrame with integer years in its index; else `X` as it is.

    The years may be in a column `year`, and years and ages may be written as text. A basis
    gives its rates from its base year on.
    """
    if isinstance(X, np.ndarray | range | list | tuple | int | pd.Series | pd.Index):
        return X
    frame = X
    if not isinstance(X, pd.DataFrame):
        if is_basis(X):
            return X.rates(X.year + np.arange(BASIS_YEARS))
        # Only what has columns is put to narwhals, so that other input does not load it.
        if not hasattr(type(X), "columns") or (frame := as_pandas(X)) is None:
            return X
    if frame.columns.nlevels == 1 and frame.columns.dtype.kind not in "iuf":
        named = {str(name).strip().lower(): name for name in frame.columns}
        if "age" in named:
            raise ValueError(
                "The table has a column of ages, but a panel has a column for each age and a row "
                "for each year. mortality_sklearn.io.read_panel(table) makes one of it."
            )
        if "year" in named:
            frame = frame.set_index(named["year"]).rename_axis("year")
        elif not isinstance(X, pd.DataFrame):
            return frame.to_numpy()  # nothing says which years its rows are
    if (years := _numbers(frame.index)) is not None:
        frame = frame.set_axis(years)
    columns = frame.columns
    is_open = columns.nlevels == 1 and str(columns[-1] if len(columns) else "").endswith("+")
    if isinstance(columns, pd.MultiIndex):
        if (ages := _numbers(columns.levels[-1])) is not None and ages.is_unique:
            frame = frame.set_axis(columns.set_levels(ages, level=-1), axis=1)
    elif (ages := _numbers(columns)) is not None:
        frame = frame.set_axis(ages, axis=1)
        frame.attrs = frame.attrs | ({AGE_LIMIT: None} if is_open else {})
    return frame


def is_basis(value: Any) -> bool:
    """Whether `value` gives rates for any years, as `valuation.Basis` does."""
    return callable(getattr(value, "rates", None))


def _numbers(labels: pd.Index) -> pd.Index | None:
    """Texts such as "1960" or "90+" as integers; `None` if the labels are anything else."""
    if labels.dtype.kind in "iufM" or labels.nlevels > 1 or labels.empty:
        return None
    found = [isinstance(label, str) and _WHOLE_NUMBER.fullmatch(label) for label in labels]
    numbers = [int(match[1]) for match in found if match]
    if len(numbers) < len(found) or any(m and m[2] and int(m[1]) < max(numbers) for m in found):
        return None
    return pd.Index(numbers, name=labels.name)


def frame_of_array(values: Any) -> pd.DataFrame:
    """A bare array of rates, whose rows are the years and whose columns the ages from 0."""
    from sklearn.utils import check_array

    table = check_array(values, dtype=np.float64, ensure_all_finite=False)
    first = table[:, 0]
    if table.shape[1] > 1 and ((first >= _EARLIEST_YEAR) & (first == first.round())).all():
        raise ValueError(
            f"The first column of X holds {first[0]:.0f} to {first[-1]:.0f}, which are years and "
            "no rates. Name that column 'year', or give the years to panel.from_array."
        )
    return pd.DataFrame(table)


def from_array(
    values: Any, years: Sequence[int], ages: Sequence[int], populations: Sequence[Any] | None = None
) -> pd.DataFrame:
    """Label a matrix of death rates, with a row for each year, as a rate panel.

    Parameters
    ----------
    values : array-like of shape (n_years, n_populations * n_ages)
        Central death rates. Several populations lie side by side, each with all its ages.
    years : sequence of int
        The year of each row.
    ages : sequence of int
        The lower bound of each age group of one population.
    populations : sequence of labels, optional
        One for each population. They become the level `population`, unless they are a pandas
        index with names of its own.

    Returns
    -------
    DataFrame
        The rate panel, which holds a copy of `values`.

    Examples
    --------
    >>> from_array([[0.01, 0.1, 0.02, 0.2]], [2019], [65, 85], ["CT", "MA"])
    population    CT         MA
    age           65   85    65   85
    year
    2019        0.01  0.1  0.02  0.2
    """
    table, columns = np.array(values, dtype=np.float64), pd.Index(ages, name="age")
    if populations is not None:
        if isinstance(populations, str):
            raise ValueError(f"populations must be a list of labels, but got {populations!r}.")
        keys = populations if isinstance(populations, pd.Index) else pd.Index(list(populations))
        levels = keys.to_frame(index=False)
        if None in keys.names:
            levels = pd.DataFrame({"population": list(populations)})
        columns = pd.MultiIndex.from_frame(levels.merge(columns.to_frame(), how="cross"))
    if table.shape != (len(years), len(columns)):
        raise ValueError(
            f"values has the shape {table.shape}, but there are {len(years)} years and "
            f"{len(columns) // max(len(ages), 1)} population(s) of {len(ages)} ages, which need "
            f"{(len(years), len(columns))}. Years go in the rows, and populations side by side."
        )
    return as_panel(pd.DataFrame(table, pd.Index(years, name="year"), columns))
