"""The forecast of a whole, from the forecasts and the paths of its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn._warnings import collect
from mortality_sklearn.actuarial._matching import serving_populations
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.base._draws import plan_draws
from mortality_sklearn.base._intervals import Projector
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.observations.gaps import interpolate
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._aggregation import Aggregation
from mortality_sklearn.panel._cells import Cells
from mortality_sklearn.panel._years import years_after

_WEIGHTS = Remedy("weights", owner="Forecast.aggregate")


class AggregatedModel(BaseForecaster):
    """The weighted mean of the rates that a model forecasts for several populations, path by path.

    Parameters
    ----------
    estimator : BaseForecaster
        The fitted model of the parts.
    over : list of str
        The levels that were added up.
    """

    _aggregation: Aggregation
    _shares: Cells
    _past_shares: FloatArray
    _exposure: Cells | None

    def __init__(self, estimator: BaseForecaster, over: list[str]) -> None:
        self.estimator = estimator
        self.over = over

    @classmethod
    def of(
        cls, model: BaseForecaster, over: str | Sequence[str], weights: Any
    ) -> "AggregatedModel":
        """The sums of the populations of `model`, as `Forecast.aggregate` describes them."""
        data = model.data_
        sums = Aggregation.of(data.layout, over)
        whole, by_label = cls(model, sums.over), isinstance(weights, Mapping | pd.Series)
        if weights is not None:
            table = _matched(
                _from_labels(weights, sums) if by_label else _read(weights), data, sums
            )
        elif isinstance(model, cls) and model._exposure is not None:
            table = model._exposure
        elif data.exposure is not None:
            lived = np.where(data.exposure.any(axis=2, keepdims=True), data.exposure, np.nan)
            table = _completed(Cells(data.layout, data.years, lived), "The data has")
        else:
            raise InputError(
                "The forecast has no exposures that say how large each part is. Give them, or a "
                "number for each label such as {'female': 0.5, 'male': 0.5}, as ",
                _WEIGHTS,
                ".",
            )
        whole._aggregation, whole._shares = sums, _shares_of(table, sums)
        # Numbers by label may be shares, whose sum says nothing of a whole's size.
        whole._exposure = (
            None if by_label else Cells(sums.layout, table.years, sums.add(table.rates))
        )
        whole._past_shares = _in_years(whole._shares, data.years)
        if data.exposure is not None and not by_label:
            own = ratio(data.exposure, sums.add(data.exposure)[sums.whole])
            whole._past_shares = np.where(np.isnan(own), whole._past_shares, own)
        if data.exposure is not None and weights is None:
            past = sums.cube(data)
        else:
            past = Cube(sums.layout, data.years, sums.mean(data.rates, whole._past_shares))
        whole.data_, whole.years_, whole.ages_ = past, past.years, past.ages
        whole.n_features_in_ = past.n_columns
        return whole

    def _fit(self, data: Cube) -> None:
        raise ValueError("An aggregated forecast cannot be fitted. Fit the model of its parts.")

    def _fitted(self) -> FloatArray:
        return self._aggregation.mean(Projector(self.estimator).fitted(), self._past_shares)

    def _project(self, horizon: int) -> FloatArray:
        parts = Projector(self.estimator).forecast(horizon)
        return self._aggregation.add(parts * self._future_shares(horizon))

    def _simulate(self, draw: Draw) -> FloatArray:
        whole, n_ages = self._aggregation.whole, len(self.ages_)
        wanted = range(self.data_.layout.n_populations)[draw.populations]
        shares = draw.once(self, lambda: self._future_shares(draw.horizon))
        sums = np.zeros((draw.n_paths, len(wanted), draw.horizon, n_ages))
        # Paths depend on their batch, so the parts are drawn in the batches of their own forecast.
        for batch in plan_draws(len(whole), n_ages, draw.horizon, draw.n_paths, draw.noise, 0):
            rows = range(len(whole))[batch.populations]
            if needed := [row for row in rows if int(whole[row]) in wanted]:
                paths = Projector(self.estimator).paths(
                    replace(draw, populations=batch.populations)
                )
                for row in needed:
                    sums[:, whole[row] - wanted[0]] += shares[row] * paths[:, row - rows[0]]
        return sums

    def _future_shares(self, horizon: int) -> FloatArray:
        return _in_years(self._shares, years_after(self.data_, horizon))


def _in_years(table: Cells, years: IntArray) -> FloatArray:
    """For each of `years` the latest row up to it, or else the first: (part, year, age)."""
    return table.rates[:, np.maximum(np.searchsorted(table.years, years, side="right") - 1, 0)]


def _shares_of(table: Cells, sums: Aggregation) -> Cells:
    """Each part's share of its whole. Where no part has anybody, that of the nearest ages."""
    shares = ratio(table.rates, sums.add(table.rates)[sums.whole])
    shares = interpolate(interpolate(shares, -1), 1)
    if (empty := np.isnan(shares).any(axis=(1, 2))).any():
        raise InputError(
            f"The weights are all 0 for {table.layout.describe(int(empty.argmax()))} and the "
            "populations that it is added to. Give others as ",
            _WEIGHTS,
            ".",
        )
    return replace(table, rates=shares)


def _read(weights: Any) -> Cube:
    """The exposures of a count panel, or a panel of exposures, in the place of rates."""
    if not isinstance(weights, pd.DataFrame):
        raise TypeError(
            "weights must be a panel of counts or of exposures, or a dict of label to number, but "
            f"is of type {type(weights).__name__}."
        )
    try:
        table = Cube.from_panel(weights)
    except ValueError as error:
        raise InputError("weights is no panel of counts or of exposures. ", error) from None
    table = table.take_years(np.argsort(table.years))
    return Cube(
        table.layout, table.years, table.rates if table.exposure is None else table.exposure
    )


def _from_labels(weights: Mapping[Any, float] | pd.Series, sums: Aggregation) -> Cube:
    """A number for each label of the levels that are added up, for all years and ages."""
    numbers = pd.to_numeric(pd.Series(weights), errors="coerce")
    labels, values = numbers.index.to_frame(), numbers.to_numpy(np.float64, na_value=np.nan)
    if None in numbers.index.names and labels.shape[1] == len(sums.over):
        labels.columns = pd.Index(sums.over)
    if not len(values) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"weights must hold a number >= 0 for each label, but got {weights!r}.")
    zero = np.zeros(1, dtype=np.int64)
    return Cube(Layout(pd.MultiIndex.from_frame(labels), zero), zero, values[:, None, None])


def _matched(table: Cube, data: Cube, sums: Aggregation) -> Cells:
    """The weights of each population and age group of `data`: of all ages that overlap it."""
    with collect():  # unlike a table of rates, one of weights may well serve both sexes
        rows = serving_populations(table.layout, data.layout, "table of weights")
    if len(set(zip(rows, sums.whole, strict=True))) < len(rows):
        raise ValueError(
            f"weights must differ by {' and '.join(sums.over)}, but its population levels are "
            f"{table.layout.levels}, with {table.layout.n_populations} population(s)."
        )
    have = np.append(table.ages, table.layout.age_limit or np.inf)[:, None]
    want = data.layout.bounds
    overlap = (have[:-1] < want[1:]) & (have[1:] > want[:-1])
    known = interpolate(table.rates[rows], 1)
    unknown = (np.isnan(known) @ overlap) | ~overlap.any(axis=0)
    weights = np.where(unknown, np.nan, np.nan_to_num(known) @ overlap)
    return _completed(Cells(data.layout, table.years, weights), "weights has")


def _completed(table: Cells, owner: str) -> Cells:
    """`table`, with a missing weight taken from the years around it."""
    weights = interpolate(table.rates, 1)
    if np.isnan(weights).any():
        population, _, age = np.argwhere(np.isnan(weights))[0]
        raise InputError(
            f"{owner} no exposure in any year for {table.layout.describe(population)}, age "
            f"{table.ages[age]}. Give one, if only 0, in ",
            _WEIGHTS,
            ".",
        )
    return replace(table, rates=weights)
