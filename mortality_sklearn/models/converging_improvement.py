"""Recent improvements that converge to a long-term rate, as in the MP scales."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.actuarial._scale import (
    LONG_TERM_RATE,
    Scale,
    as_probabilities,
    as_rates,
    long_term_curve,
)
from mortality_sklearn.base._implausible import is_in_search, report_final_shock
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.models._graduated import base
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates, ratio
from mortality_sklearn.numerics.life_tables import improvement
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS
from mortality_sklearn.numerics.smoothing.graduation import Graduator, differences, first_guess
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._cube import DISPERSION

MP_2020 = {62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0}
"""The long-term rates of the Society of Actuaries' Scale MP-2020."""

# All chosen by hand.
_FULL_WEIGHT_DEATHS = 1000  # the noise of such a cell, 3%, is about that of a winter's weather
_FEWEST_DEATHS, _FEWEST_YEARS = 20_000, 10
_HIGHEST_RATE = 1e6  # beyond it, a rate cannot be found again from its probability
_EDGE_YEARS = 8  # a shock this close to the end still bends the last improvements


class ConvergingImprovement(base.GraduatedForecaster):
    """Graduated recent improvements, moved smoothly to a long-term rate that you set.

    This is how the Society of Actuaries makes its MP scales, whose settings are the defaults.
    Each population is graduated by Whittaker-Henderson over age and years, with weights in
    proportion to exposure. The graduation's last years are the least sure, so the forecast starts
    `step_back` years earlier, and continues by the rule of `actuarial.extend_scale`.

    Those settings suit a very large country. So that a smaller one's noise is not taken for a
    trend, a cell's weight, which averages 1, is at most its expected deaths over 1,000.

    Parameters
    ----------
    long_term_rate : float or dict, optional
        0.01 for 1% a year; or `{age: rate}`, linear between its ages and flat outside them. By
        default that of MP-2020: 1.35% up to 62, 1.1% at 80, 0.4% at 95 and none from 115.
    age_years, cohort_years : int, default=10 and 20
        The years that improvements take to reach it, at a fixed age and along a cohort.
    step_back : int, default=2
        How many years before the end of the data the forecast starts.
    smoothing : float or pair, default=(400, 100)
        The weight of the penalty over age, and over years. It is for single ages and years, and is
        scaled for wider ones.
    order : int or pair, default=3
        Of the differences that are penalised; a pair is (over age, over years).
    dispersion : "auto" or float, default="auto"
        What one death counts for: 1 for lives. "auto" finds it as `WhittakerHenderson` does.
    intervals : {"empirical", "published"}, default="empirical"
        Paths as wide as the observed rates call for; or with the graduation's error alone, which
        is far too narrow for a forecast.
    n_jobs : int, optional
        Workers, over populations.

    Attributes
    ----------
    scale_ : DataFrame
        The improvement scale: graduated, then extended until it has converged. With
        `actuarial.apply_scale`, it turns the rates of any training year into the forecast.
    jump_off_ : int or Series
        The last year whose improvements are the graduated ones, for each population.

    See Also
    --------
    WhittakerHenderson : Graduation, with the smoothing chosen from the data.
    mortality_sklearn.actuarial.extend_scale : The same convergence, from a scale of your own.

    References
    ----------
    .. [1] Society of Actuaries (2020). Mortality Improvement Scale MP-2020.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = ConvergingImprovement(long_term_rate=0.01).fit(load_us_ssa().loc[1970:, "male"])
    >>> model.jump_off_, model.scale_.loc[2026, 70].round(6).item()
    (2005, 0.01)
    """

    _rules: ClassVar = {
        "long_term_rate": LONG_TERM_RATE | checks.NONE,
        "age_years": checks.integer(1, 200),
        "cohort_years": checks.integer(1, 200),
        "step_back": checks.integer(0),
        "smoothing": base.pair_of(checks.number(0, above=True)),
        "order": base.pair_of(checks.integer(1, 4)),
        "dispersion": DISPERSION,
        "n_jobs": checks.N_JOBS,
    }
    _forgets_early_years = _treats_shocks = True

    def __init__(
        self,
        *,
        long_term_rate: Any = None,
        age_years: int = improvement.AGE_YEARS,
        cohort_years: int = improvement.COHORT_YEARS,
        step_back: int = 2,
        smoothing: Any = (400, 100),
        order: Any = 3,
        dispersion: float | str = "auto",
        intervals: str = "empirical",
        n_jobs: int | None = None,
    ) -> None:
        self.long_term_rate = long_term_rate
        self.age_years = age_years
        self.cohort_years = cohort_years
        self.step_back = step_back
        self.smoothing = smoothing
        self.order = order
        self.dispersion = dispersion
        self.intervals = intervals
        self.n_jobs = n_jobs

    def _fit(self, data: Cube) -> None:
        deaths, exposure, _ = self._as_lives(data)
        self._report_weak_data(deaths, exposure)
        # Rates alone say nothing of the ages' sizes, so there a life table's survivors stand in.
        hazard = np.minimum(data.complete_rates * np.minimum(data.layout.widths, 5), 1)
        sizes = exposure if data.deaths is not None else np.exp(hazard / 2 - hazard.cumsum(axis=2))
        log_rates, jump = self._graduate_each(self._graduate, deaths, exposure, sizes)
        self._behind = len(data.years) - 1 - jump

        qx = as_probabilities(np.minimum(exp_rates(log_rates), _HIGHEST_RATE), data.layout)
        past = (1 - (qx[:, 1:] / qx[:, :-1]) ** (1 / data.step)).repeat(data.step, axis=1)
        scale = np.array([self._extended(*own) for own in zip(past, jump * data.step, strict=True)])
        self._first, self._scale = qx[:, :1], scale
        years = data.years[0] + 1 + np.arange(scale.shape[1])
        self.scale_: pd.DataFrame = Scale(data.layout, years, scale).to_pandas()
        self.jump_off_ = data.layout.by_population(data.years[jump])

    def _graduate(self, deaths: FloatArray, exposure: FloatArray, sizes: FloatArray) -> tuple:
        """Log rates (year, age), the row of the jump-off, its errors, and whether it converged."""
        data, n_rows = self.data_, len(deaths)
        first, last = np.flatnonzero(exposure.any(axis=1))[[0, -1]]
        deaths, exposure, sizes = (part[first : last + 1] for part in (deaths, exposure, sizes))
        # The age pattern is taken out first, or smoothing this heavy would flatten its humps.
        pattern = self._age_pattern(deaths, exposure)
        index = (deaths.sum(axis=1) + 1) / (exposure @ np.exp(pattern) + 1)
        expected = exposure * np.exp(pattern) * index[:, None]
        weights = np.minimum(sizes / sizes[exposure > 0].mean(), expected / _FULL_WEIGHT_DEATHS)
        share = ratio(weights, expected, 0.0)

        year_order, age_order = base.by_axis(self.order)
        graduator = Graduator(
            differences(
                data.step * np.arange(float(len(deaths))), min(year_order, max(last - first, 1))
            ),
            differences(base.centres(data.layout), age_order),
        )
        start = np.broadcast_to(np.log(index)[:, None], deaths.shape)
        fit = graduator.graduate(
            share * deaths, share * exposure * np.exp(pattern), start, base.by_axis(self.smoothing)
        )
        jump = max(last - self.step_back // data.step, min(first + 1, last))
        at, before = np.eye(len(deaths))[[jump - first, max(jump - first - 1, 0)]]
        noise = share * fit.expected
        patterns = fit.error_patterns(np.array([at, at - before]), base.N_PATTERNS, noise)
        log_rates = np.pad(fit.log_rates + pattern, [(first, n_rows - 1 - last), (0, 0)], "edge")
        return log_rates, max(jump, 1), patterns, fit.converged

    def _age_pattern(self, deaths: FloatArray, exposure: FloatArray) -> FloatArray:
        totals = deaths.sum(axis=0, keepdims=True), exposure.sum(axis=0, keepdims=True)
        by_age = base.age_differences(self.data_.layout, deaths, 2)
        graduator = Graduator(np.zeros((0, 1)), by_age)
        return graduator.graduate(*totals, first_guess(*totals), [None, None]).log_rates[0]

    def _extended(self, past: FloatArray, n_known: int) -> FloatArray:
        """One population's scale (year, age): its first `n_known` years, and then the rule's."""
        moves = self.age_years, self.cohort_years
        curve = long_term_curve(MP_2020 if self.long_term_rate is None else self.long_term_rate)
        horizon = len(past) - n_known + max(moves) + 1
        added = improvement.converge(
            past[None, n_known - 1], self.data_.ages, horizon, curve, *moves
        )
        return np.concatenate([past[:n_known], added[0]])

    def _report_weak_data(self, deaths: FloatArray, exposure: FloatArray) -> None:
        data, known = self.data_, exposure.any(axis=2)
        weak = known.sum(axis=1) * data.step < _FEWEST_YEARS
        weak |= deaths.sum(axis=(1, 2)) < _FEWEST_DEATHS
        if weak.any():
            warn(
                f"ConvergingImprovement has under {_FEWEST_YEARS} years or {_FEWEST_DEATHS:,} "
                f"deaths for {data.layout.describe(int(weak.argmax()))}, so its recent "
                "improvements are mostly chance. Fit it to a large population, and tie the small "
                "one to that with RelationalMortality."
            )
        recent = data.years[known.any(axis=0) & (data.years > data.years[-1] - _EDGE_YEARS)]
        if (
            data.step == 1
            and not data.replaced_years.any()
            and np.isin(recent, PANDEMIC_YEARS).any()
        ):
            warn(
                "ConvergingImprovement reads any excess deaths of 2020-2022 as a turn of the "
                "trend, and carries it on for years. If they were temporary, set them aside with ",
                Remedy(None, owner="ShockRemover"),
                ".",
            )
        elif not is_in_search():
            report_final_shock(data, type(self).__name__)

    def _rates(self, rows: np.ndarray) -> FloatArray:
        """At these rows, counted from the first training year."""
        years, last = rows * self.data_.step, self._scale.shape[1]
        logs = np.log1p(-np.minimum(self._scale, np.nextafter(1, 0)))
        total = np.pad(logs, [(0, 0), (1, 0), (0, 0)]).cumsum(axis=1)[:, np.minimum(years, last)]
        total += np.maximum(years - last, 0)[:, None] * logs[:, -1:]
        return as_rates(improvement.improved(self._first, total), self.data_.layout)

    def _fitted(self) -> FloatArray:
        return self._rates(np.arange(len(self.years_)))

    def _project(self, horizon: int) -> FloatArray:
        return self._rates(len(self.years_) + np.arange(horizon))

    def _persistence(self, ahead: FloatArray) -> FloatArray:
        years = ahead * self.data_.step
        left = [1 - improvement.progress(years / n) for n in (self.age_years, self.cohort_years)]
        return np.mean(left, axis=0).cumsum()
