"""What all transformers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin

from mortality_sklearn import checks
from mortality_sklearn.base import PanelEstimator
from mortality_sklearn.numerics.arrays import IntArray
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._frames import as_panel
from mortality_sklearn.panel._years import is_years


class PanelTransformer(TransformerMixin, PanelEstimator, ABC):
    """The base of every transformer: it says how to map a `Cube` to a `Cube`.

    Attributes
    ----------
    ages_ : ndarray
        The age groups of the panel seen in `fit`.
    """

    _alters_cells: ClassVar[bool] = True
    """Whether a cell that it changes is no longer an observation, as a merged one still is."""

    def _fit(self, data: Cube) -> None:
        """Learn from the training panel, for a transformer that needs to."""

    @abstractmethod
    def _transform(self, data: Cube) -> Cube:
        """The transformed data. It may be a single test year."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters against a panel, and learn what the step needs from it.

        Parameters
        ----------
        X : panel
            Counts or rates.
        y : object, optional
            Ignored.

        Returns
        -------
        self
            The fitted step.
        """
        self._learn(self._read(as_panel(X)))
        return self

    def transform(self, X: Any) -> Any:
        """Apply the step.

        Parameters
        ----------
        X : panel or years
            Bare years are returned as they are.

        Returns
        -------
        DataFrame
            A new panel of the same kind as `X`.
        """
        self._require_fitted()
        if isinstance(X, Cube):
            return self._apply(X)
        if is_years(X := as_panel(X)):
            return X
        if not isinstance(X, pd.DataFrame):
            return self._apply(self._read_array(X)).rates[0]
        return self._apply(Cube.from_panel(X)).to_panel()

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit to a panel, and apply the step to it.

        Parameters
        ----------
        X : panel
            Counts or rates.
        y : object, optional
            Ignored.

        Returns
        -------
        DataFrame
            A new panel of the same kind as `X`.
        """
        data = self._read(X := as_panel(X))
        self._learn(data)
        transformed = self._apply(data)
        return transformed.to_panel() if isinstance(X, pd.DataFrame) else transformed.rates[0]

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept scikit-learn's setting.

        Parameters
        ----------
        transform : {"default", "pandas"}, optional
            Either way, a panel comes back as a pandas DataFrame.

        Returns
        -------
        self
            Unchanged.
        """
        (checks.choice("default", "pandas") | checks.NONE).check("transform", transform)
        return self

    def _learn(self, data: Cube) -> None:
        self._fit(data)
        self.ages_ = data.ages.copy()

    def _apply(self, data: Cube) -> Cube:
        """`_transform`, with the record of what was observed."""
        result, name = self._transform(data), type(self).__name__
        if result.carried is not None and result.carried is not data.carried:
            return result  # the step has written it
        if np.array_equal(result.rates, data.rates, equal_nan=True):
            history = {key: getattr(data, key) for key in ("source", "unobserved_from", "carried")}
            return replace(result, **history)
        if self._alters_cells:
            return data.altered(name, result)
        if data.source or data.carried:
            return data.altered("", result)
        return replace(result, unobserved_from=data.unobserved_from)


def cell_steps(steps: Iterable[Any], ages: IntArray) -> list[PanelTransformer]:
    """Those of the fitted `steps` that fill or smooth cells, and took the age groups `ages`."""
    ours = (step for step in steps if isinstance(step, PanelTransformer))
    return [step for step in ours if step._alters_cells and np.array_equal(step.ages_, ages)]
