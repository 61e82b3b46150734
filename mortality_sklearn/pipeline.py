"""A `Pipeline` in which any step may be one of scikit-learn's."""

from itertools import groupby
from typing import Any, Self

import pandas as pd
from sklearn import pipeline
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from mortality_sklearn.base import final_forecaster
from mortality_sklearn.base._arrays import recorded
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._frames import as_panel, frame_of_array
from mortality_sklearn.panel._years import is_years
from mortality_sklearn.preprocessing._foreign import is_other_panel, restore
from mortality_sklearn.preprocessing.base import PanelTransformer

__all__ = ["Pipeline", "make_pipeline"]

_SKIPPED = (None, "passthrough")


def _ends_in(method: str) -> Any:
    return available_if(lambda self: hasattr(self.steps[-1][1], method))


def _has_no_model(whole: "Pipeline") -> bool:
    return (last := whole.steps[-1][1]) in _SKIPPED or hasattr(last, "transform")


class Pipeline(pipeline.Pipeline):
    """Steps that prepare a panel, and a model that forecasts it.

    It is scikit-learn's `Pipeline`, with what a panel needs:

    - Another library's step gets the panel, and its result gets the years and ages back. What it
      fills or changes does not count as observed.
    - A change of scale, such as that of `StandardScaler`, is undone before this package's next
      step or model, or else refused.
    - `predict` and `score` go straight to the model. So years may be given alone, and a score is
      against the panel as it was given.
    - It has the model's `predict_interval`, `predict_quantiles` and `sample`.

    Parameters
    ----------
    steps : list of (name, estimator)
        The transformers, and last the model or a search over one.
    transform_input : list of str, optional
        As in scikit-learn's `Pipeline`.
    memory : str or joblib.Memory, optional
        Where to cache the fitted transformers.
    verbose : bool, default=False
        Print the time that each step takes.

    See Also
    --------
    make_pipeline : Name the steps after their classes.

    Examples
    --------
    >>> from sklearn.impute import SimpleImputer
    >>> from mortality_sklearn import LeeCarter
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> steps = Pipeline([("fill", SimpleImputer()), ("model", LeeCarter())])
    >>> lower, upper = steps.fit(load_us_ssa().loc[1970:]).predict_interval(range(2008, 2018))
    >>> lower.columns.names
    FrozenList(['sex', 'age'])
    """

    steps: list[tuple[str, Any]]

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit the steps one after another.

        Parameters
        ----------
        X : panel
            The training years.
        y : optional
            Handed on to each step.
        **params : dict
            For the steps' `fit`, as `step__parameter`.

        Returns
        -------
        self
            The fitted pipeline.
        """
        last = self.steps[-1][1]
        if isinstance(last, BaseEstimator) and (is_regressor(last) or is_classifier(last)):
            raise ValueError(
                f"This Pipeline must end in a model that forecasts a panel, but ends in {last!r}."
            )
        self._fit_runs("fit", X, y, params)
        return self

    @available_if(_has_no_model)
    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        """Fit the steps, and return the panel that they make.

        Parameters
        ----------
        X : panel
            The training years.
        y : optional
            Handed on to each step.
        **params : dict
            For the steps' `fit`, as `step__parameter`.

        Returns
        -------
        DataFrame
            The panel after the last step.
        """
        return self._fit_runs("fit_transform", X, y, params)

    @available_if(_has_no_model)
    def transform(self, X: Any, **params: Any) -> Any:
        """Apply the fitted steps.

        Parameters
        ----------
        X : panel
            Bare years are returned as they are.
        **params : dict
            Metadata for the steps, if its routing is enabled.

        Returns
        -------
        DataFrame
            The panel after the last step.
        """
        for _, step in self._runs():
            X = step.transform(X, **params)
        return X

    @_ends_in("predict")
    def predict(self, X: Any, **params: Any) -> Any:
        """The model's rates for the years `X`.

        Parameters
        ----------
        X : years or panel
            Of a panel only the years are read.
        **params : dict
            For the model's `predict`.

        Returns
        -------
        DataFrame
            A rate panel.
        """
        check_is_fitted(self)
        return self.steps[-1][1].predict(X, **params)

    @_ends_in("score")
    def score(self, X: Any, y: Any = None, sample_weight: Any = None, **params: Any) -> float:
        """The model's score against the panel as it is given, which no step changes.

        Parameters
        ----------
        X : panel
            What was observed in the years to score.
        y : panel, optional
            What was observed, in the place of `X`. Anything else is ignored.
        sample_weight : array-like of shape (n_years,), optional
            A weight for each year.
        **params : dict
            For the model's `score`.

        Returns
        -------
        float
            Greater is better.
        """
        check_is_fitted(self)
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return self.steps[-1][1].score(X, y, **weights, **params)

    @_ends_in("predict")
    def predict_interval(self, X: Any, level: float = 0.95, **options: Any) -> tuple[Any, Any]:
        """The model's prediction interval, cell by cell.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        level : float, default=0.95
            The share of outcomes that the interval is to hold.
        **options : dict
            As for `BaseForecaster.predict_interval`.

        Returns
        -------
        tuple of DataFrame
            The lower and the upper bounds, as rate panels.
        """
        return final_forecaster(self).predict_interval(X, level, **options)

    @_ends_in("predict")
    def predict_quantiles(self, X: Any, quantiles: Any, **options: Any) -> list[Any]:
        """The model's quantiles, cell by cell.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        quantiles : sequence of float
            Their levels, between 0 and 1.
        **options : dict
            As for `BaseForecaster.predict_quantiles`.

        Returns
        -------
        list of DataFrame
            A rate panel for each level.
        """
        return final_forecaster(self).predict_quantiles(X, quantiles, **options)

    @_ends_in("predict")
    def sample(
        self, X: Any, n_paths: int = 1000, random_state: Any = None, **options: Any
    ) -> pd.DataFrame:
        """The model's future paths.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        n_paths : int, default=1000
            How many to draw.
        random_state : int, generator or None, default=None
            The seed.
        **options : dict
            As for `BaseForecaster.sample`.

        Returns
        -------
        DataFrame
            A rate panel with the level `path` in front.
        """
        return final_forecaster(self).sample(X, n_paths, random_state, **options)

    def _runs(self) -> list[tuple[str, Any]]:
        """The steps, with each run of other libraries' transformers as one."""
        active = [(name, step) for name, step in self.steps if step not in _SKIPPED]
        runs: list[tuple[str, Any]] = []
        for is_foreign, steps in groupby(active, lambda pair: _is_foreign(pair[1])):
            run = list(steps)
            runs += [(run[0][0], _KeepingLabels(run))] if is_foreign else run
        return runs

    def _fit_runs(self, method: str, X: Any, y: Any, params: dict[str, Any]) -> Any:
        runs = self._runs()
        for name, run in runs:
            for step, _ in run.steps if isinstance(run, _KeepingLabels) else ():
                own = [key for key in params if key.startswith(f"{step}__")]
                params |= {f"{name}__{key}": params.pop(key) for key in own}
        inner = pipeline.Pipeline(**self.get_params(deep=False) | {"steps": runs or self.steps})
        X = as_panel(X)
        # The panel as its own y adds nothing here, and would not follow a step that drops years.
        is_same = isinstance(X, pd.DataFrame) and X.equals(y)
        result = getattr(inner, method)(X, None if is_same else y, **params)
        fitted: dict[str, Any] = {}  # with `memory`, these are clones
        for name, run in inner.steps:
            fitted |= run.steps if isinstance(run, _KeepingLabels) else {name: run}
        self.steps = [(name, fitted.get(name, step)) for name, step in self.steps]
        return result


def _is_foreign(step: Any) -> bool:
    return hasattr(step, "transform") and not isinstance(step, PanelTransformer | Pipeline)


class _KeepingLabels(BaseEstimator):
    """Other libraries' transformers, as one step from panel to panel."""

    def __init__(self, steps: list[tuple[str, Any]]) -> None:
        self.steps = steps

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        panel = X if isinstance(X, pd.DataFrame) else frame_of_array(X)
        pipeline.Pipeline(self.steps).fit(panel.copy(), y, **params)
        return self

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        return self.fit(X, y, **params).transform(X)

    def transform(self, X: Any) -> Any:
        if is_years(X := as_panel(X)):
            return X
        panel = X if isinstance(X, pd.DataFrame) else frame_of_array(X)
        pending: list[Any] = []
        result = panel.copy()
        for number, (_, step) in enumerate(self.steps, start=1):
            result, pending = step.transform(result), [*pending, step]
            # A step that selects years or turns counts into rates gives the labels from there on.
            if number == len(self.steps) or is_other_panel(result, panel):
                panel = _restored(pending, result, panel)
                result, pending = panel.copy(), []
        return panel if isinstance(X, pd.DataFrame) else panel.to_numpy()

    def get_metadata_routing(self) -> Any:
        return pipeline.Pipeline(self.steps).get_metadata_routing()


def _restored(steps: list[Any], result: Any, panel: pd.DataFrame) -> pd.DataFrame:
    before, after = Cube.from_panel(panel), restore(steps, result, panel)
    is_known = (before.layout.positions_of(after.layout) >= 0).all()
    if is_known and after.source in (None, before.source):
        after = recorded(before, after, ", ".join(type(step).__name__ for step in steps))
    return after.to_panel()


def make_pipeline(
    *steps: Any, memory: Any = None, transform_input: Any = None, verbose: bool = False
) -> Pipeline:
    """A `Pipeline` whose steps are named after their classes, in lower case.

    Parameters
    ----------
    *steps : estimators
        The transformers, and last the model.
    memory : str or joblib.Memory, optional
        Where to cache the fitted transformers.
    transform_input : list of str, optional
        As in scikit-learn's `Pipeline`.
    verbose : bool, default=False
        Print the time that each step takes.

    Returns
    -------
    Pipeline
        Not yet fitted.

    Examples
    --------
    >>> from mortality_sklearn import LeeCarter
    >>> from mortality_sklearn.preprocessing import AgeGrouper
    >>> list(make_pipeline(AgeGrouper(open_age=90), LeeCarter()).named_steps)
    ['agegrouper', 'leecarter']
    """
    named = pipeline.make_pipeline(*steps).steps
    return Pipeline(named, memory=memory, transform_input=transform_input, verbose=verbose)
