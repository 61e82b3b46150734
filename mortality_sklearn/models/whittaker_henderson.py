"""Whittaker-Henderson graduation."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base._intervals import Projector
from mortality_sklearn.models._graduated import base
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.smoothing.graduation import Graduator, differences, first_guess
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._cube import DISPERSION

_TREND_YEARS = 20  # chosen by hand: the slope at a surface's very edge is mostly chance
_VAGUE_FACTOR = 5  # chosen by hand: between a rate and its 95% limits
_VAGUE = np.log(_VAGUE_FACTOR) / 1.96


class WhittakerHenderson(base.GraduatedForecaster):
    """Graduation: smooth rates that stay as close to the deaths as their number warrants.

    Each population's log rates maximise the Poisson likelihood, less a penalty on their squared
    differences over age and over years. Infants and a last group that is known to be open are
    not tied to the other ages. Cells without exposure are bridged.

    `predict` gives the graduated rates of the training years. For later years it continues each
    age at its graduated improvement of the last 20 years, which is a plain yardstick:
    `ConvergingImprovement` and `AutoMortality` are made for forecasting.

    Parameters
    ----------
    smoothing : "auto", float or pair, default="auto"
        The weight of the penalty against the deviance; a pair is (over age, over years).
        `"auto"` takes the weight with the highest marginal likelihood.
    order : int or pair, default=2
        Of the differences. Heavy smoothing leaves a straight line with 2, a parabola with 3.
    pool_years : bool, default=False
        Add up the years, and graduate one table over age alone, as for a single year.
    dispersion : "auto" or float, default="auto"
        What one death counts for: 1 for lives, and squared amounts over amounts for a panel by
        amounts. `"auto"` takes that from a panel of `experience_panel`. For any other it is
        estimated, as by all models.
    intervals : {"empirical", "published"}, default="empirical"
        Paths as wide as the observed rates call for; or with the graduation's error alone, which
        is far too narrow for a forecast.
    n_jobs : int, optional
        Workers, over populations.

    Attributes
    ----------
    rates_ : DataFrame
        The graduated rates, as a panel.
    standard_errors_ : DataFrame
        Those of the log rates, so 0.02 is about 2% of the rate. See `confidence_limits`.
    smoothing_ : float, Series or DataFrame
        A number for each population; or, if years are smoothed too, by `"age"` and `"year"`.
    degrees_of_freedom_, dispersion_ : float or Series
        The effective number of parameters, and the dispersion, of each population.

    See Also
    --------
    ConvergingImprovement : A forecast from graduated improvements.
    RelationalMortality : For a population with too few deaths for a table of its own.

    References
    ----------
    .. [1] Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
       Mathematical Society 41, 63-75.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> counts = make_mortality(1, range(60, 90), exposure=2000, first_year=2020, random_state=0)
    >>> model = WhittakerHenderson().fit(counts)
    >>> model.rates_.shape, model.degrees_of_freedom_ < 6
    ((1, 30), True)
    """

    _rules: ClassVar = {
        "smoothing": base.pair_of(checks.number(0, above=True) | checks.choice("auto")),
        "order": base.pair_of(checks.integer(1, 4)),
        "pool_years": checks.BOOLEAN,
        "dispersion": DISPERSION,
        "n_jobs": checks.N_JOBS,
    }
    _min_years = 1
    _needs_counts = _forgets_early_years = True

    def __init__(
        self,
        *,
        smoothing: Any = "auto",
        order: Any = 2,
        pool_years: bool = False,
        dispersion: float | str = "auto",
        intervals: str = "empirical",
        n_jobs: int | None = None,
    ) -> None:
        self.smoothing = smoothing
        self.order = order
        self.pool_years = pool_years
        self.dispersion = dispersion
        self.intervals = intervals
        self.n_jobs = n_jobs

    def confidence_limits(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The confidence limits of `rates_`, cell by cell.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        tuple of DataFrame
            The lower and the upper bounds, as rate panels.
        """
        self._require_fitted()
        checks.SHARE.check("level", level)
        factor = np.exp(ndtri((1 + level) / 2) * self.standard_errors_)
        return self.rates_ / factor, self.rates_ * factor

    def _fit(self, data: Cube) -> None:
        deaths, exposure, dispersion = self._as_lives(data)
        counts = [
            n.sum(axis=1, keepdims=True) if self.pool_years else n for n in (deaths, exposure)
        ]
        # The level and the improvement that a forecast starts from, as sums over the years.
        n_rows = counts[0].shape[1]
        lag = min(max(_TREND_YEARS // data.step, 1), n_rows - 1)
        last, earlier = np.eye(n_rows)[[-1, -1 - lag]]
        sums = np.array([last, (last - earlier) / max(lag, 1)])
        graduate = partial(self._graduate, sums=sums)
        curves, variance, smoothing, freedom = self._graduate_each(graduate, *counts)
        self._slope = None if n_rows == 1 else sums[1] @ curves
        self._log_rates = np.broadcast_to(curves, deaths.shape).copy()
        self._behind = np.zeros(len(curves), dtype=np.int64)

        layout = data.layout
        self.rates_ = layout.panel(Projector(self).fitted(), data.years)
        errors = np.broadcast_to(np.sqrt(variance), deaths.shape).copy()
        errors[..., -1] *= not layout.closed
        if (vague := errors > _VAGUE).any():
            warn(
                f"WhittakerHenderson: the deaths leave {vague.sum():,} rates unsure by a factor of "
                f"{_VAGUE_FACTOR} or more (the first: {data.locate(vague)}). Keep to the ages with "
                "data, pool the years, or tie the rates to a table with RelationalMortality."
            )
        self.standard_errors_ = layout.panel(errors, data.years)
        self.smoothing_ = (
            layout.table(smoothing[:, ::-1], pd.Index(["age", "year"]))
            if n_rows > 1
            else layout.by_population(smoothing[:, 1])
        )
        self.degrees_of_freedom_ = layout.by_population(freedom)
        self.dispersion_ = layout.by_population(dispersion)

    def _graduate(self, deaths: FloatArray, exposure: FloatArray, sums: FloatArray) -> tuple:
        year_order, age_order = base.by_axis(self.order)
        # As many years as the order would leave no difference, and each year on its own.
        year_order = max(min(year_order, len(deaths) - 1), 1)
        graduator = Graduator(
            differences(np.arange(float(len(deaths))), year_order),
            base.age_differences(self.data_.layout, deaths, age_order),
        )
        smoothing = [None if value == "auto" else value for value in base.by_axis(self.smoothing)]
        fit = graduator.graduate(deaths, exposure, first_guess(deaths, exposure), smoothing)
        patterns = fit.error_patterns(sums, base.N_PATTERNS)
        freedom = fit.degrees_of_freedom
        return fit.log_rates, fit.variance, fit.smoothing, freedom, patterns, fit.converged

    def _fitted(self) -> FloatArray:
        return exp_rates(self._log_rates)

    def _project(self, horizon: int) -> FloatArray:
        if self._slope is None:
            warn(
                "WhittakerHenderson graduated one table, which has no trend, so later years get "
                "the same rates. To allow for improvement, give that table to apply_scale."
            )
        slope = 0.0 if self._slope is None else self._slope[:, None]
        return exp_rates(self._log_rates[:, -1:] + np.arange(1, horizon + 1)[:, None] * slope)

    def _persistence(self, ahead: FloatArray) -> FloatArray:
        return ahead
