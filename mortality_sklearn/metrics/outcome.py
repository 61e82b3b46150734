"""A forecast beside what was observed, and every measure of the distance between them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.actuarial.schedules import Schedules
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.evaluation import losses
from mortality_sklearn.numerics.life_tables import life_table
from mortality_sklearn.numerics.life_tables.schedules import bridge_holes
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._alignment import (
    align,
    conform,
    ends_differ,
    match_populations,
    require_same_period,
)
from mortality_sklearn.panel._functions import age_span, population_rows

CRPS_LEVELS = losses.midpoints(21)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the metrics are computed from. Each returns (population, year, age), as in `losses`.

    Attributes
    ----------
    observed, forecast : Cube
        Each with its own labels. `observed` may hold more years, populations and ages.
    history : Cube, optional
        The years that give MASE its scale.
    quantiles : mapping of level to (population, year, age)
        Of the forecast distribution, on the forecast's labels.
    level : float
        Of the interval.
    scored_levels : tuple of float, optional
        Of the quantile score. By default the interval's bounds and the median.
    age, sex
        Of life expectancy. By default the forecast's first age, and the panel's level `sex`.
    """

    observed: Cube
    forecast: Cube
    history: Cube | None = None
    quantiles: Mapping[float, FloatArray] = field(default_factory=dict)
    level: float = 0.95
    scored_levels: tuple[float, ...] | None = None
    age: int | None = None
    sex: str | None = None

    def part(self, populations: Mapping[str, Any] | None, ages: Any) -> "Outcome":
        """That of some of the forecast's populations and ages, as `select` finds them."""
        if populations is None and ages is None:
            return self
        rows = population_rows(self.forecast.layout, populations)
        start, stop = age_span(self.forecast.layout, ages)
        return replace(
            self,
            forecast=self.forecast.take_populations(rows).take_ages(start, stop),
            quantiles={level: q[rows, :, start:stop] for level, q in self.quantiles.items()},
        )

    @cached_property
    def aligned(self) -> tuple[Cube, Cube]:
        """The observations and the forecast, cell for cell."""
        return align(self.observed, self.forecast)

    @cached_property
    def error(self) -> FloatArray:
        """Absolute error of the rate."""
        return np.abs(self.aligned[1].rates - self.actual)

    @property
    def actual(self) -> FloatArray:
        """The observed rates."""
        return self.aligned[0].rates

    @cached_property
    def log_error(self) -> FloatArray:
        """Absolute error of the log rate."""
        return losses.log_error(self.actual, self.aligned[1].rates)

    def scaled_error(self) -> FloatArray:
        """Absolute error over the series' mean absolute change in `history`."""
        if self.history is None or len(self.history.years) < 2:
            raise ValueError(
                f"MASE takes its scale from the years before {self.forecast.years.min()}, and "
                "the panel has fewer than two. Pass the whole panel, training years included."
            )
        require_same_period(self.history, self.forecast, "The scale of MASE", "the forecast")
        past = conform(self.history, self.aligned[1].layout)
        if len(past.ages) != len(self.aligned[1].ages) or ends_differ(past, self.aligned[0]):
            raise ValueError(
                f"The panel that gives MASE its scale has no age group {self.aligned[1].ages[-1]}. "
                "Pass the panel that is being split."
            )
        return ratio(self.error, losses.mean_change(past.rates))

    def life_expectancy_error(self) -> FloatArray:
        """Absolute error in years, (population, year, 1); infinite for a forecast rate <= 0."""
        observed = self.aligned[0]
        if observed.layout.age_limit is not None and self.forecast.layout.age_limit is None:
            # The forecast goes on beyond the oldest observed group, so each keeps its own ages.
            observed = match_populations(self.observed, self.forecast.layout)
            rows = pd.Index(observed.years).get_indexer(self.forecast.years)
            first = int(np.searchsorted(observed.ages, self.forecast.ages[0]))
            observed = observed.take_years(rows).take_ages(first, len(observed.ages))
        valid = (self.forecast.rates > 0).all(axis=-1, keepdims=True)
        forecast = self.forecast.with_rates(np.where(valid, self.forecast.rates, 1))
        error = np.abs(self._life_expectancy(forecast) - self._life_expectancy(observed))
        return np.where(valid | np.isnan(error), error, np.inf)

    def interval(self) -> tuple[FloatArray, FloatArray]:
        """The bounds that `predict_interval` gives."""
        lower, upper = self._at(tails(self.level))
        central = self.aligned[1].rates
        return np.minimum(lower, central), np.maximum(upper, central)

    def quantile_loss(self) -> FloatArray:
        """The pinball loss at `scored_levels`."""
        levels = self.scored_levels or (*tails(self.level), 0.5)
        return losses.pinball(self.actual, self._at(levels), np.array(levels))

    def crps(self) -> FloatArray:
        """The CRPS of the distribution's quantiles at `CRPS_LEVELS`."""
        return losses.crps(self.actual, self._at(tuple(CRPS_LEVELS)))

    def _at(self, levels: tuple[float, ...]) -> list[FloatArray]:
        ages = np.searchsorted(self.forecast.ages, self.aligned[1].ages)
        return [self.quantiles[level][..., ages] for level in levels]

    def _life_expectancy(self, data: Cube) -> FloatArray:
        if data.layout.age_limit is not None:
            raise InputError(
                f"Life expectancy needs an open last age group, but the ages end before "
                f"{data.layout.age_limit}. Merge the oldest with ",
                Remedy("open_age", owner="AgeGrouper"),
                "; do not cut them.",
            )
        ages = data.ages.tolist()
        age = ages[0] if self.age is None else self.age
        if age not in ages:
            raise ValueError(f"No age group starts at age={age!r}. {checks.suggest(age, ages)}")
        bridged = Cube(data.layout, data.years, bridge_holes(data.rates, data.ages))
        schedules = Schedules(bridged, data.layout.sex_names(self.sex))
        return schedules.apply(life_table.life_expectancy)[..., [ages.index(age)]]


@dataclass(frozen=True)
class Metric:
    """The mean of `cells` over the scored ones, or with `root` its square root."""

    label: str
    cells: Callable[[Outcome], FloatArray]
    root: bool = False

    def mean(self, total: FloatArray, count: FloatArray) -> FloatArray:
        """The metric from the sum and number of scored cells; NaN where there are none."""
        mean = ratio(total, count)
        return np.sqrt(mean) if self.root else mean

    def of(self, cells: FloatArray) -> float:
        """The metric over all of `cells`."""
        total, count = losses.totals(cells, axis=None)
        if count == 0:
            raise ValueError(
                f"No cell can be scored for the {self.label}: the observed rates are all missing, "
                "or are zero or constant where the metric divides by them or their change."
            )
        return float(self.mean(total, count))


POINT_METRICS = {
    "mase": Metric("MASE", Outcome.scaled_error),
    "mae": Metric("MAE of rates", lambda o: o.error),
    "mse": Metric("MSE of rates", lambda o: o.error**2),
    "mape": Metric("MAPE (as a share)", lambda o: ratio(o.error, o.actual)),
    "log_mae": Metric("MAE of log rates", lambda o: o.log_error),
    "log_rmse": Metric("RMSE of log rates", lambda o: o.log_error**2, root=True),
    "life_expectancy_mae": Metric("MAE of life expectancy (years)", Outcome.life_expectancy_error),
}
INTERVAL_METRICS = {
    "winkler": Metric("Winkler score", lambda o: losses.winkler(o.actual, *o.interval(), o.level)),
    "coverage": Metric("Coverage", lambda o: losses.covered(o.actual, *o.interval())),
    "quantile_score": Metric("Quantile score", Outcome.quantile_loss),
    "crps": Metric("CRPS", Outcome.crps),
}
METRICS = POINT_METRICS | INTERVAL_METRICS


def tails(level: float) -> tuple[float, float]:
    """The levels of an interval's bounds."""
    return (1 - level) / 2, (1 + level) / 2
