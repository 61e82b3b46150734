"""The credibility model: a Kalman filter over age schedules, with cohorts and peers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.credibility import (
    coherence,
    dynamics,
    filtering,
    pooling,
    projection,
)
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.panel import Cube

HISTORY_YEARS = 60
_YOUNGEST_OPEN_AGE = 60
_SHARED_BY_SEXES = 0.9  # the correlation of their paths


@dataclass(frozen=True)
class _Layer:
    """Filtered schedules: of populations, of their aggregates, or of departures from those."""

    model: dynamics.Dynamics
    estimate: filtering.Estimate
    improvement: FloatArray
    families: IntArray
    rows: IntArray  # each population's row in this layer


class CredibilityMortality(BaseForecaster):
    """Each year's data moves a smooth schedule and its trend as far as its deaths are credible.

    A large population is followed closely. A small one leans on earlier years, neighbouring ages
    and its peers. Recent trends move up with their cohorts, and fade into a long-term rate of
    improvement. Far ahead, rates rise with age from 40, and the sexes do not cross. For a rate
    panel, exposures are inferred from how rough the rates are. The last 60 years are used; the
    fitted rates of earlier ones are the observed ones.

    Parameters
    ----------
    long_term_improvement : float or "history", default=0.014
        The yearly fall of the log rate at age 65 that trends fade into; in proportion to
        `140 - age` at other ages, and slower in an open group, whose members grow older. This
        assumption drives long forecasts. `"history"` takes it, by age, from the training years.
    responsiveness : float, default=1.0
        Scales how fast the trend is thought to change. 0 keeps to the long-term rate.
    shock_size : float, default=1.0
        Scales the size of one-year shocks, such as a bad winter. With less, the forecast starts
        closer to the last year.
    pooling : bool, default=True
        Measure each population from the aggregate of all populations of its sex.
    cohorts : bool, default=True
        Carry trends and residuals along cohorts.

    Attributes
    ----------
    jump_off_ : Series or DataFrame
        The underlying rate of the last training year, without that year's shock, by age.
    improvement_ : Series or DataFrame
        The fall of the log rate per year in the first forecast step, by age.
    long_term_improvement_ : Series
        The long-term yearly fall, by age.
    cohort_effect_ : Series or DataFrame
        What each cohort adds to the log rate, by its age in the last training year.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> small = make_mortality(n_populations=8, exposure=20_000, random_state=0)
    >>> model = CredibilityMortality(long_term_improvement=0.01).fit(small)
    >>> float(model.long_term_improvement_[65].round(3))
    0.01
    """

    _rules: ClassVar = {
        "long_term_improvement": checks.number(-0.1, 0.1) | checks.choice("history"),
        "responsiveness": checks.number(0, 10),
        "shock_size": checks.number(0, 10),
        "pooling": checks.BOOLEAN,
        "cohorts": checks.BOOLEAN,
    }
    _reads_last_group = _forgets_early_years = True
    _gap_rule = "a zero counts as evidence of a low rate, and a missing cell as no evidence"

    def __init__(
        self,
        *,
        long_term_improvement: float | str = 0.014,
        responsiveness: float = 1.0,
        shock_size: float = 1.0,
        pooling: bool = True,
        cohorts: bool = True,
    ) -> None:
        self.long_term_improvement = long_term_improvement
        self.responsiveness = responsiveness
        self.shock_size = shock_size
        self.pooling = pooling
        self.cohorts = cohorts

    def _fit(self, data: Cube) -> None:
        layout, step = data.layout, data.step
        recent = data.with_counts.latest(HISTORY_YEARS)
        deaths, exposure = recent.counts()
        everyone = np.arange(layout.n_populations)
        sexes, places = layout.sexes, layout.places
        complete = data.complete_rates[:, -len(recent.years) :]
        typical = np.log(complete).mean(axis=1)

        pooled = self.pooling and places.max() > 0
        if pooled:
            counts = pooling.pool(deaths, exposure, complete, sexes)
            typical = np.array([typical[sexes == sex].mean(axis=0) for sex in np.unique(sexes)])
            rows, families = sexes, np.zeros(len(typical), dtype=np.int64)
        else:
            counts, rows, families = (deaths, exposure), everyone, places
        model = self._dynamics(dynamics.ALONE)
        long_term = self._long_term(counts, recent, model)
        improvement = np.tile(long_term, (len(families), 1))
        level = filtering.starting_level(*counts, model, typical)
        estimate = filtering.run_filter(*counts, model, step, level, improvement)
        self._layers = [_Layer(model, estimate, improvement, families, rows)]
        if pooled:
            model, zero = self._dynamics(dynamics.AMONG_PEERS), np.zeros_like(level[sexes])
            expected = exposure * exp_rates(estimate.fitted)[sexes]
            estimate = filtering.run_filter(deaths, expected, model, step, zero, zero)
            self._layers.append(_Layer(model, estimate, zero, places, everyone))

        self._age_weights = deaths.mean(axis=(0, 1)) + 1e-3
        start = self._log_forecast(1)
        self.jump_off_ = layout.by_age(exp_rates(start[:, 0]))
        self.improvement_ = layout.by_age((start[:, 0] - start[:, 1]) / step)
        self.long_term_improvement_ = layout.take(slice(1)).by_age((model.basis @ long_term)[None])
        cohort = sum(layer.estimate.cohort_effect[layer.rows] for layer in self._layers)
        self.cohort_effect_ = layout.by_age(np.asarray(cohort))

    def _dynamics(self, role: dynamics.Role) -> dynamics.Dynamics:
        data = self.data_
        # The level of an open group is modelled on old-age mortality.
        is_open = data.layout.is_open and data.ages[-1] >= _YOUNGEST_OPEN_AGE
        settings = self.responsiveness, self.shock_size, self.cohorts
        return dynamics.make_dynamics(data.ages, is_open, data.step, role, *settings)

    def _long_term(
        self, counts: tuple[FloatArray, FloatArray], data: Cube, model: dynamics.Dynamics
    ) -> FloatArray:
        if isinstance(self.long_term_improvement, str):
            ages = dynamics.mid_ages(data.ages)
            return pooling.past_improvement(*counts, data.years, ages, model)
        return self.long_term_improvement * model.long_term_shape

    def _fitted(self) -> FloatArray:
        recent = exp_rates(np.asarray(sum(x.estimate.fitted[x.rows] for x in self._layers)))
        return np.concatenate([self.data_.complete_rates[:, : -recent.shape[1]], recent], axis=1)

    def _project(self, horizon: int) -> FloatArray:
        return exp_rates(self._log_forecast(horizon)[:, 1:])

    def _log_forecast(self, horizon: int) -> FloatArray:
        """Log rates from the jump-off, step 0, on."""
        data = self.data_
        log_rates = np.zeros((data.layout.n_populations, horizon + 1, len(data.ages)))
        for layer in self._layers:
            log_rates += projection.project(
                layer.estimate, layer.model, layer.improvement, layer.families, data.step, horizon
            )[layer.rows]
        log_rates = coherence.keep_apart(log_rates, *data.layout.couples)
        years_ahead = data.step * np.arange(horizon + 1)
        return coherence.keep_rising(log_rates, data.ages, years_ahead, self._age_weights)

    def _simulate(self, draw: Draw) -> FloatArray:
        central = draw.once(self, lambda: self._log_forecast(draw.horizon))[draw.populations, 1:]
        paths = np.repeat(central[None], draw.n_paths, axis=0)
        for depth, layer in enumerate(self._layers):
            rows = layer.rows[draw.populations]
            for row in np.unique(rows):
                paths[:, rows == row] += self._departures(depth, row, draw)[:, None]
        rates = exp_rates(paths)
        if not draw.noise:
            return rates
        exposure = self.data_.with_counts.future_exposure[draw.populations]
        return poisson_rates(rates, exposure, draw.own)

    def _departures(self, depth: int, row: int, draw: Draw) -> FloatArray:
        layer = self._layers[depth]
        family = layer.families[row]
        shared, own = draw.stream(depth, 0, family), draw.stream(depth, 1, row)
        alone = (layer.families == family).sum() == 1

        def normal(size: int) -> FloatArray:
            numbers = own.standard_normal((draw.n_paths, size))
            if alone:
                return numbers
            common = shared.standard_normal(numbers.shape)
            return np.sqrt(_SHARED_BY_SEXES) * common + np.sqrt(1 - _SHARED_BY_SEXES) * numbers

        step = self.data_.step
        return projection.departures(layer.estimate, row, layer.model, step, draw.horizon, normal)
