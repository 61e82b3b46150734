"""What forecasters and transformers share."""

from typing import Any, ClassVar

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from mortality_sklearn import checks
from mortality_sklearn.base._faults import require_counts
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._plausibility import report_likely_cut


class PanelEstimator(BaseEstimator):
    """What forecasters and transformers share: they learn from a checked panel."""

    _rules: ClassVar[dict[str, checks.Rule]] = {}
    _min_years: ClassVar[int] = 1
    _needs_counts: ClassVar[bool] = False
    _reads_last_group: ClassVar[bool] = False
    """Whether its result depends on the last age group being open."""

    def _read(self, X: Any) -> Cube:
        """Check the parameters and the training panel."""
        name = type(self).__name__
        checks.check_parameters(self, self._rules)
        data = X if isinstance(X, Cube) else Cube.from_panel(X)
        if len(data.years) < self._min_years:
            raise ValueError(
                f"Too few years: {name} needs at least {self._min_years}, but X has "
                f"{len(data.years)} (n_samples={len(data.years)})."
            )
        if self._needs_counts:
            require_counts(data, name, "use LeeCarter")
        if self._reads_last_group and isinstance(X, pd.DataFrame):
            report_likely_cut(data, name)
        self.n_features_in_ = data.n_columns
        return data

    def _read_array(self, X: Any) -> Cube:
        """Check a bare array against the one seen in `fit`."""
        data = Cube.from_panel(X)
        if len(data.ages) != self.n_features_in_:
            raise ValueError(
                f"X has {len(data.ages)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return data

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "ages_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.positive_only = True
        return tags


def rule_of(estimator: PanelEstimator, parameter: str) -> checks.Rule | None:
    """What a parameter of `estimator` may be, if it says so."""
    return estimator._rules.get(parameter)
