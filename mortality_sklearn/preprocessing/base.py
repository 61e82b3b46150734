"""What all transformers share."""

from abc import ABC, abstractmethod
from typing import Any, Self

import pandas as pd
from sklearn.base import TransformerMixin

from mortality_sklearn.base import PanelEstimator
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._alignment import remember_source
from mortality_sklearn.panel._years import is_years


class PanelTransformer(TransformerMixin, PanelEstimator, ABC):
    """The base of every transformer: it says how to map a `Cube` to a `Cube`.

    Attributes
    ----------
    ages_ : ndarray
        The age groups of the panel seen in `fit`.
    """

    def _fit(self, data: Cube) -> None:
        """Learn from the training panel, for a transformer that needs to."""

    @abstractmethod
    def _transform(self, data: Cube) -> Cube:
        """The transformed data. It may be a single test year."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters against the panel `X`. `y` is ignored."""
        data = self._read(X)
        self._fit(data)
        self.ages_ = data.ages.copy()
        return self

    def transform(self, X: Any) -> Any:
        """A new panel of the same kind as `X`. Bare years are returned as they are."""
        self._require_fitted()
        if is_years(X):
            return X
        if not isinstance(X, pd.DataFrame):
            return self._transform(self._read_array(X)).rates[0]
        transformed = self._transform(Cube.from_panel(X)).to_panel()
        remember_source(transformed, X)
        return transformed

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to the panel `X`, and return it transformed."""
        data = Cube.from_panel(X)
        transformed = self.fit(data)._transform(data)
        return transformed.to_panel() if isinstance(X, pd.DataFrame) else transformed.rates[0]
