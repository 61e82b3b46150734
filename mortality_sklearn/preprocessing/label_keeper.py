"""Using scikit-learn's own transformers without losing years and ages."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.panel import Cube
from mortality_sklearn.preprocessing.base import PanelTransformer

_TRANSFORMER = checks.Rule("a transformer", lambda value: hasattr(value, "transform"))


class LabelKeeper(PanelTransformer):
    """Apply a transformer of arrays, such as an imputer, to a panel's rates.

    The transformer gets a row for each year and a column for each population and age, and must
    return rates in the same shape. The result is a rate panel. Cells that it fills or changes
    do not count as observed.

    Parameters
    ----------
    transformer : transformer, optional
        By default the rates stay as they are.

    Attributes
    ----------
    transformer_ : transformer
        The fitted copy.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.impute import SimpleImputer
    >>> panel = pd.DataFrame({65: [0.5, np.nan, 0.25]}, index=[2000, 2001, 2002])
    >>> LabelKeeper(SimpleImputer()).fit_transform(panel)[65].to_dict()
    {2000: 0.5, 2001: 0.375, 2002: 0.25}
    """

    _rules: ClassVar = {"transformer": _TRANSFORMER | checks.NONE}

    def __init__(self, transformer: Any = None) -> None:
        self.transformer = transformer

    def _fit(self, data: Cube) -> None:
        self._layout = data.layout
        self.transformer_ = clone(self.transformer or FunctionTransformer()).fit(_table(data))

    def _transform(self, data: Cube) -> Cube:
        if not data.layout.same_grid(self._layout):
            raise ValueError("LabelKeeper needs the populations and ages that it was fitted to.")
        table = _table(data)
        result = np.asarray(self.transformer_.transform(table), dtype=np.float64)
        if result.shape != table.shape:
            raise ValueError(
                f"{type(self.transformer_).__name__} turned {table.shape[1]} columns into "
                f"{result.shape[-1]}, so they have no labels. An imputer drops the columns that "
                "are empty: merge sparse ages first, with AgeGrouper."
            )
        rates = result.reshape(len(table), -1, len(data.ages)).transpose(1, 0, 2)
        return Cube(data.layout, data.years, rates)


def _table(data: Cube) -> FloatArray:
    return data.rates.transpose(1, 0, 2).copy().reshape(len(data.years), -1)
