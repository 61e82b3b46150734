"""What all forecasters share: validation, labels, paths and intervals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.base import _arrays as arrays
from mortality_sklearn.base import _implausible as implausible
from mortality_sklearn.base._draws import Draw, plan_draws
from mortality_sklearn.base._estimator import PanelEstimator
from mortality_sklearn.base._faults import report_faults, report_long_history
from mortality_sklearn.base._intervals import ClosedForm, Projector
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray
from mortality_sklearn.numerics.evaluation.losses import log_error
from mortality_sklearn.numerics.observations import gaps
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._alignment import align, for_scoring, report_lost_record
from mortality_sklearn.panel._frames import as_panel
from mortality_sklearn.panel._functions import population_rows
from mortality_sklearn.panel._plausibility import report_side_by_side
from mortality_sklearn.panel._years import (
    report_years,
    requested_years,
    require_even_years,
    steps_ahead,
)

Result = TypeVar("Result")
KIND = checks.choice("observed", "underlying")


class BaseForecaster(PanelEstimator, ABC):
    """The base of every mortality model.

    A model says how to fit (`_fit`), what it fitted (`_fitted`), how to project (`_project`) and
    how to draw paths (`_simulate`), all on arrays of shape (population, year, age). It may also
    set `_rules` (what each parameter may be), `_min_years`, `_needs_counts` and `_gap_rule`
    (what it does with zeros and missing cells, in words), `_reads_last_group` and
    `_forgets_early_years`. One that needs no paths for its quantiles declares a `_closed_form`,
    or writes `_exact_quantiles`.

    Attributes
    ----------
    years_, ages_ : ndarray
        The training years and the lower bounds of the age groups.
    data_ : Cube
        The training data.
    n_features_in_ : int
        The number of columns of the training panel.
    n_zero_cells_, n_missing_cells_ : int
        The training cells without deaths, and those without a rate. The model reads them by its
        own rule, and gives a `SparseDataWarning` if they are enough to move a result.
    """

    _min_years: ClassVar[int] = 3
    _gap_rule: ClassVar[str] = gaps.RULE
    _forgets_early_years: ClassVar[bool] = False
    _needs_deaths: ClassVar[bool] = True
    _treats_shocks: ClassVar[bool] = False
    _has_labels = True

    @abstractmethod
    def _fit(self, data: Cube) -> None:
        """Learn from `data`, which is also `self.data_`."""

    @abstractmethod
    def _fitted(self) -> FloatArray:
        """Rates for the training years, (population, year, age)."""

    @abstractmethod
    def _project(self, horizon: int) -> FloatArray:
        """Rates 1 ... `horizon` steps after the last training year, (population, step, age)."""

    @abstractmethod
    def _simulate(self, draw: Draw) -> FloatArray:
        """Paths of rates for `draw.populations`, (path, population, step, age)."""

    def _closed_form(self, horizon: int) -> ClosedForm | None:
        """The distribution that those paths have, if it is known."""
        return None

    def _floored_cells(self, horizon: int) -> BoolArray | None:
        """Where a floor sets the forecast, (population, step, age), for a model that has one."""
        return None

    def _exact_quantiles(
        self, horizon: int, levels: FloatArray, noise: bool, rows: IntArray | None = None
    ) -> FloatArray | None:
        """Quantiles (level, population, step, age) without paths; `None` to simulate them."""
        return Projector(self).closed_form_quantiles(horizon, levels, noise, rows)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from a panel of counts or of rates.

        Parameters
        ----------
        X : panel
            The training years. A bare array is read as one population, by year and age from 0.
        y : panel, optional
            The same panel as it was observed, if steps of scikit-learn's own `Pipeline` have
            changed `X` or lost its labels. Anything else is ignored.

        Returns
        -------
        self
            The fitted model.
        """
        self.__dict__.pop("ages_", None)  # a fit that fails must not leave an older one half in use
        X = X if isinstance(X, Cube) else arrays.with_observed(as_panel(X), y)
        data = self._read(X)
        require_even_years(data.years)
        if not isinstance(X, Cube):  # a Cube comes from an enclosing model, which has reported
            report_faults(data, type(self).__name__, self._gap_rule, self._needs_deaths)
            report_side_by_side(data, type(self).__name__)
            report_years(data, type(self).__name__)
            report_lost_record(data, type(self).__name__, "the intervals may be too narrow")
            if not self._forgets_early_years:
                report_long_history(data, type(self).__name__)
        self._has_labels = isinstance(X, pd.DataFrame | Cube)
        if data.layout.period is None:  # a forecast for chosen years no longer shows it
            data = replace(data, layout=replace(data.layout, period=data.period))
        self.data_, self.years_ = data, data.years.copy()
        self.n_zero_cells_ = int((data.rates == 0).sum())
        self.n_missing_cells_ = int(np.isnan(data.rates).sum())
        self._fit(data)
        if not isinstance(X, Cube) and not implausible.is_in_search():
            implausible.report_low_years(data, getattr(self, "shock_years_", ()))
            if not self._treats_shocks:
                implausible.report_final_shock(data, type(self).__name__)
        self.ages_ = data.ages.copy()
        return self

    def predict(self, X: Any) -> Any:
        """Fitted rates for training years, and forecasts for later ones.

        Parameters
        ----------
        X : years or panel
            Such as `range(2020, 2050)`. Of a panel only the years are read. A bare 2-D array
            stands for the next `len(X)` years, and gets an array back.

        Returns
        -------
        DataFrame
            A rate panel: central death rates, with a row for each year of `X`.
        """
        years, steps = self._request(X)
        return self._label(self._central(steps), years, X)

    def sample(
        self, X: Any, n_paths: int = 1000, random_state: Any = None, *, kind: str = "underlying"
    ) -> pd.DataFrame:
        """Draw future paths.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        n_paths : int, default=1000
            How many paths to draw.
        random_state : int, generator or None, default=None
            The seed. `None` gives other draws each time.
        kind : {"underlying", "observed"}, default="underlying"
            The underlying rate, which is what an annuity is priced on, or the rate that will be
            observed, which adds each year's noise and can be 0.

        Returns
        -------
        DataFrame
            A rate panel with one more level, `path`, in front.
        """
        years, steps = self._future_request(X)
        checks.integer(1).check("n_paths", n_paths)
        n_series = self.data_.rates[:, 0].size
        checks.require_memory(
            4 * int(n_paths) * len(years) * n_series,
            f"Holding {n_paths:,} paths of {len(years):,} years and {n_series:,} series",
            "Ask for fewer paths or years, or use predict_interval or map_paths, which work "
            "through a few populations at a time.",
        )
        self._central(steps)  # checks the forecast
        batches = self.map_paths(lambda paths, _: paths, years, n_paths, random_state, kind=kind)
        keys = pd.RangeIndex(n_paths, name="path")
        return self.data_.layout.stacked_panel(np.concatenate(batches, axis=1), years, keys)

    def map_paths(
        self,
        function: Callable[[FloatArray, Layout], Result],
        X: Any,
        n_paths: int = 1000,
        random_state: Any = None,
        *,
        kind: str = "underlying",
        n_jobs: int | None = None,
        from_age: int = 0,
    ) -> list[Result]:
        """Summarise the paths of `sample` without holding them all.

        Parameters
        ----------
        function : callable
            `function(paths, layout)` is called for a few populations at a time, in order, with
            their paths of shape (path, population, year, age) and their labels.
        X : years or panel
            Years after the training years.
        n_paths : int, default=1000
            How many paths to draw.
        random_state : int, generator or None, default=None
            The seed. `None` gives other draws each time.
        kind : {"underlying", "observed"}, default="underlying"
            The underlying rate, or the rate that will be observed, noise included.
        n_jobs : int, optional
            Workers, over batches of populations. The result does not depend on it.
        from_age : int, default=0
            The same paths without the younger ages, which can save time.

        Returns
        -------
        list
            What each call returned.
        """
        _, steps = self._future_request(X)
        KIND.check("kind", kind)
        checks.integer(1).check("n_paths", n_paths)
        (n_populations, _, n_ages), seed = self.data_.rates.shape, checks.as_seed(random_state)
        request = int(steps.max()), int(n_paths), kind == "observed", seed
        draws = plan_draws(n_populations, n_ages, *request)
        start = max(int(np.searchsorted(self.ages_, from_age, side="right")) - 1, 0)
        return Projector(self).map_paths(function, draws, steps, n_jobs, start)

    def predict_quantiles(
        self,
        X: Any,
        quantiles: Sequence[float],
        *,
        kind: str = "observed",
        n_paths: int = 1000,
        random_state: Any = 0,
        n_jobs: int | None = None,
        populations: Mapping[str, Any] | None = None,
    ) -> list[Any]:
        """Quantiles of future rates, cell by cell, all from one pass.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        quantiles : sequence of float
            Their levels, between 0 and 1.
        kind : {"observed", "underlying"}, default="observed"
            The rate that will be observed, noise included, or the underlying rate.
        n_paths : int, default=1000
            Paths behind the quantiles, for models that have no closed form.
        random_state : int, generator or None, default=0
            The seed of the paths.
        n_jobs : int, optional
            Workers, over batches of populations. The result does not depend on it.
        populations : dict of level to labels, optional
            Limits the work and the result to these, such as `{"state": ["CA", "TX"]}`. They keep
            all their levels.

        Returns
        -------
        list of DataFrame
            A rate panel for each of `quantiles`.
        """
        years, steps = self._future_request(X, n_results=len(quantiles))
        KIND.check("kind", kind)
        for quantile in quantiles:
            checks.SHARE.check("Each quantile", quantile)
        levels = np.asarray(quantiles, dtype=np.float64)
        checks.integer(1).check("n_paths", n_paths)
        layout, seed = self.data_.layout, checks.as_seed(random_state)
        rows = population_rows(layout, populations)
        request = kind == "observed", int(n_paths), seed, n_jobs
        values = Projector(self).quantiles(rows, steps, levels, *request)
        layout = layout if populations is None else layout.take(rows)
        return [self._label(value, years, X, layout) for value in values]

    def predict_interval(
        self,
        X: Any,
        level: float = 0.95,
        *,
        kind: str = "observed",
        n_paths: int = 1000,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> tuple[Any, Any]:
        """A prediction interval, cell by cell.

        The bounds are equal-tailed quantiles, widened where needed to hold the forecast itself.

        Parameters
        ----------
        X : years or panel
            Years after the training years.
        level : float, default=0.95
            The share of outcomes that the interval is to hold.
        kind : {"observed", "underlying"}, default="observed"
            The rate that will be observed, noise included, or the underlying rate.
        n_paths : int, default=1000
            Paths behind the quantiles, for models that have no closed form.
        random_state : int, generator or None, default=0
            The seed of the paths.
        n_jobs : int, optional
            Workers, over batches of populations. The result does not depend on it.

        Returns
        -------
        tuple of DataFrame
            The lower and the upper bounds, as rate panels.
        """
        checks.SHARE.check("level", level)
        tails = [(1 - level) / 2, (1 + level) / 2]
        lower, upper = self.predict_quantiles(
            X, tails, kind=kind, n_paths=n_paths, random_state=random_state, n_jobs=n_jobs
        )
        central = np.asarray(self.predict(X))
        return np.minimum(lower, central), np.maximum(upper, central)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the mean absolute error of log rates, over the observed cells with deaths.

        A panel from one of this package's transformers is scored as it was before, so a pipeline
        is compared with what was observed, not with smoothed or imputed rates.

        Parameters
        ----------
        X : panel
            The years to score, and what was observed in them.
        y : panel, optional
            What was observed, in the place of `X`. Anything else is ignored.
        sample_weight : array-like of shape (n_years,), optional
            A weight for each year of `X`.

        Returns
        -------
        float
            Greater is better, and 0 is a perfect forecast.
        """
        self._require_fitted()
        observed = arrays.observed_years(as_panel(X), y)
        if observed is None:
            rows, layout = self._read_array(X), self.data_.layout
            years = arrays.date_rows(rows, self.data_, may_be_training=True)
            observed = Cube(layout, years, arrays.on_grid(rows.rates[0], layout))
        observed = for_scoring(observed, expected=True)
        years, steps = self._request(pd.Index(observed.years), is_dated=True)
        predicted = Cube(self.data_.layout, years, self._central(steps))
        observed, predicted = align(observed, predicted)
        weights = np.broadcast_to(_year_weights(sample_weight, years), observed.rates.shape)
        cells = (observed.rates > 0) & (weights > 0)
        if not cells.any():
            raise ValueError("X has no cell with deaths, so there is nothing to score.")
        errors = log_error(observed.rates[cells], predicted.rates[cells])
        return -float(np.average(errors, weights=weights[cells]))

    def _request(
        self, X: Any, n_results: int = 1, *, is_dated: bool = False
    ) -> tuple[IntArray, IntArray]:
        """The years that `X` asks for, and their steps from the last training year."""
        self._require_fitted()
        if arrays.is_bare_array(X := as_panel(X)):
            X = arrays.date_rows(self._read_array(X), self.data_, may_be_training=False)
        years = requested_years(X, self.years_)
        steps = steps_ahead(years, self.years_, self.data_.step)
        if not (self._has_labels or is_dated):
            arrays.report_row_numbers(X, steps, len(self.years_))
        n_series, horizon = self.data_.rates[:, 0].size, int(steps.max())
        checks.require_memory(
            4 * n_results * horizon * n_series,
            f"Forecasting {horizon:,} years of {n_series:,} series",
            "Ask for a shorter horizon, or fit fewer populations at a time.",
        )
        return years, steps

    def _future_request(self, X: Any, n_results: int = 1) -> tuple[IntArray, IntArray]:
        years, steps = self._request(X, n_results)
        if steps.min() < 1:
            raise ValueError(
                f"Paths and intervals are for years after {self.years_[-1]}, the last training "
                f"year, but {years[steps.argmin()]} was asked for."
            )
        return years, steps

    def _central(self, steps: IntArray) -> FloatArray:
        parts = [Projector(self).fitted()] if steps.min() < 1 else []
        if steps.max() >= 1:
            parts.append(Projector(self).forecast(int(steps.max())))
            if not implausible.is_in_search():
                floored = self._floored_cells(int(steps.max()))
                implausible.report_forecast(self.data_, type(self).__name__, parts[-1], floored)
        rows = steps - 1 + (len(self.years_) if steps.min() < 1 else 0)
        return np.concatenate(parts, axis=1)[:, rows]

    def _label(
        self, values: FloatArray, years: IntArray, X: Any, layout: Layout | None = None
    ) -> Any:
        panel = (layout or self.data_.layout).panel(values, years)
        return panel.to_numpy(copy=True) if arrays.is_bare_array(as_panel(X)) else panel


def _year_weights(sample_weight: Any, years: IntArray) -> FloatArray:
    weights = np.ones(len(years)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != years.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"sample_weight must hold a number >= 0 for each of {len(years)} years.")
    return weights[:, None]
