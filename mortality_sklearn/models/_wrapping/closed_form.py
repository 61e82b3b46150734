"""Models whose log rates are normal, and that can recall what they knew in earlier years.

Their intervals need no paths, and a backtest inside `fit` needs no refits.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mortality_sklearn.base import BaseForecaster
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.observations.mixtures import Mixture, rate_quantiles

_BATCH_CELLS = 30_000


@dataclass(frozen=True, eq=False)
class Lookback:
    """The years after which a fit should remember its forecasts, and for which populations."""

    years: frozenset[int]
    populations: IntArray

    def __or__(self, other: "Lookback | None") -> "Lookback":
        if other is None:
            return self
        return Lookback(self.years | other.years, np.union1d(self.populations, other.populations))


class ClosedFormForecaster(BaseForecaster):
    """A model that may know the distribution of its log rates: ask `has_closed_form`."""

    _lookback: Lookback | None = None

    @abstractmethod
    def _distribution(
        self, horizon: int, rows: IntArray, origin: int | None = None, spread: bool = True
    ) -> Mixture:
        """Of the log rates (population, step, age) of `rows`; without `spread`, the means alone.

        `origin` is a year that the model `_recalls`: it forecasts from the data up to that year.
        """

    @abstractmethod
    def _future_exposure(self) -> FloatArray:
        """The exposure (population, 1, age) on which observed rates have Poisson noise."""

    def _parts(self) -> list[BaseForecaster]:
        """The fitted models inside this one."""
        return []

    def _recalls(self, origin: int) -> bool:
        return all(recalls(part, origin) for part in self._parts())

    def _forget(self) -> None:
        """Drop what was kept for `_lookback`."""
        self.__dict__.pop("_lookback", None)
        for part in self._parts():
            forget(part)

    def _has_closed_form(self) -> bool:
        return all(map(has_closed_form, self._parts()))

    def _exact_quantiles(self, horizon: int, levels: FloatArray, noise: bool) -> FloatArray | None:
        return self._exact_quantiles_of(self._rows(None), horizon, levels, noise)

    def _exact_quantiles_of(
        self, rows: IntArray, horizon: int, levels: FloatArray, noise: bool
    ) -> FloatArray | None:
        if not has_closed_form(self):
            return None
        exposure = self._future_exposure() if noise else None
        result = np.empty((len(levels), len(rows), horizon, len(self.ages_)))
        size = max(_BATCH_CELLS // (horizon * len(self.ages_)), 1)
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            result[:, start : start + size] = rate_quantiles(
                self._distribution(horizon, some),
                levels,
                None if exposure is None else exposure[some],
            )
        return result


def is_plain(model: object) -> bool:
    """Whether `model` forecasts as the class that gives its distribution does.

    A subclass with a forecast or paths of its own has another distribution.
    """
    if not isinstance(model, ClosedFormForecaster):
        return False
    owner = next(kind for kind in type(model).__mro__ if "_distribution" in vars(kind))
    hooks = "fit", "_fit", "_project", "_simulate"
    return all(getattr(type(model), hook) is getattr(owner, hook) for hook in hooks)


def has_closed_form(model: BaseForecaster) -> bool:
    """Whether the fitted `model` can give its `_distribution`."""
    return isinstance(model, ClosedFormForecaster) and is_plain(model) and model._has_closed_form()


def recalls(model: BaseForecaster | None, origin: int) -> bool:
    """Whether `model` can give its `_distribution` from the year `origin`."""
    return (
        isinstance(model, ClosedFormForecaster)
        and has_closed_form(model)
        and model._recalls(origin)
    )


def forget(model: BaseForecaster) -> None:
    """Free what `model` kept for a backtest."""
    if isinstance(model, ClosedFormForecaster):
        model._forget()
