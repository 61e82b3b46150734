"""From what a model offers to paths and quantiles.

A model offers up to three things:

1. Its own paths, from `_simulate`. Every model has those.
2. A closed form, from `_closed_form`, which gives quantiles without any paths.
3. A reusable past: a closed form that also knows the forecasts from earlier years.

`Projector` asks for them in that light. The rest of the package asks a `Projector`, and never
calls a model's hooks itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from mortality_sklearn.base._draws import Draw, plan_draws
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, path_quantiles
from mortality_sklearn.numerics.life_tables.life_table import CLOSING_RATE
from mortality_sklearn.numerics.observations.mixtures import Mixture, rate_quantiles
from mortality_sklearn.panel import Layout

Result = TypeVar("Result")
_BATCH_CELLS = 30_000
_COMPARED_PATHS = 200  # enough to meet an event that a subclass adds to a few paths in a hundred


@dataclass(frozen=True, eq=False)
class ClosedForm(ABC):
    """The distribution of the rates 1 ... `horizon` steps ahead, which the paths of `owner` have.

    `owner` is the class that declares it. A subclass with other paths does not inherit it.
    """

    owner: Any
    horizon: int

    @abstractmethod
    def quantiles(self, rows: IntArray, levels: FloatArray, noise: bool) -> FloatArray:
        """Of the populations `rows`, (level, population, step, age)."""


@dataclass(frozen=True, eq=False)
class LogNormal(ClosedForm):
    """Log rates that are a mixture of normals. Models that have it can be combined exactly.

    Attributes
    ----------
    log_rates : callable
        `log_rates(rows, origin=None, spread=True)` is their `Mixture`, (population, step, age).
        Without `spread`, only the means are computed.
    exposure : ndarray of shape (population, 1, age)
        On which observed rates have Poisson noise.
    origins : frozenset of int
        The reusable past: the years that may be the `origin`, to forecast from the data up to it.
    """

    log_rates: Callable[..., Mixture]
    exposure: FloatArray
    origins: frozenset[int] = frozenset()

    def quantiles(self, rows: IntArray, levels: FloatArray, noise: bool) -> FloatArray:
        """Of the populations `rows`, (level, population, step, age)."""
        return rate_quantiles(self.log_rates(rows), levels, self.exposure[rows] if noise else None)


@dataclass(frozen=True)
class Projector:
    """A fitted model's forecast, paths and quantiles, as arrays of rates."""

    model: Any

    def fitted(self) -> FloatArray:
        """For the training years, (population, year, age)."""
        return self.checked(self.model._fitted())

    def forecast(self, horizon: int) -> FloatArray:
        """For 1 ... `horizon` steps ahead, (population, step, age)."""
        return self.checked(self.model._project(horizon))

    def floored_cells(self, horizon: int) -> BoolArray | None:
        """Where a floor sets that forecast, if the model has one."""
        return self.model._floored_cells(horizon)

    def paths(self, draw: Draw, start: int = 0) -> FloatArray:
        """The model's own, (path, population, step, age), from the age group at `start`.

        A `_simulate` that takes `start` spares itself the younger ages of underlying rates.
        """
        hook = self.model._simulate
        if start and not draw.noise and "start" in signature(hook).parameters:
            return self.checked(hook(draw, start=start))
        return self.checked(hook(draw)[..., start:])

    def map_paths(
        self,
        function: Callable[[FloatArray, Layout], Result],
        draws: list[Draw],
        steps: IntArray,
        n_jobs: int | None,
        start: int = 0,
    ) -> list[Result]:
        """`function(paths, layout)` for each batch of populations, at the chosen `steps`."""
        return Parallel(n_jobs=n_jobs)(delayed(self._map)(function, d, steps, start) for d in draws)

    def quantiles(
        self,
        rows: IntArray,
        steps: IntArray,
        levels: FloatArray,
        noise: bool,
        n_paths: int,
        seed: int,
        n_jobs: int | None,
    ) -> FloatArray:
        """(level, population, step, age): exact where the model can, and else from its paths."""
        horizon = int(steps.max())
        if (exact := self.exact_quantiles(horizon, levels, noise, rows)) is not None:
            return exact[:, :, steps - 1]
        draws = plan_draws(rows, len(self.model.data_.ages), horizon, n_paths, noise, seed)
        parts = self.map_paths(lambda paths, _: path_quantiles(paths, levels), draws, steps, n_jobs)
        return np.concatenate(parts, axis=1)

    def exact_quantiles(
        self, horizon: int, levels: FloatArray, noise: bool, rows: IntArray | None = None
    ) -> FloatArray | None:
        """Those of the hook `_exact_quantiles`, which gets the `rows` if it takes them."""
        hook = self.model._exact_quantiles
        if "rows" in signature(hook).parameters:
            values = hook(horizon, levels, noise, rows=rows)
        elif (values := hook(horizon, levels, noise)) is not None and rows is not None:
            values = values[:, rows]
        return None if values is None else self.checked(values)

    def closed_form_quantiles(
        self, horizon: int, levels: FloatArray, noise: bool, rows: IntArray | None
    ) -> FloatArray | None:
        """What that hook gives by default, a few populations at a time."""
        if (form := self.closed_form(horizon)) is None:
            return None
        n_populations, _, n_ages = self.model.data_.rates.shape
        rows = np.arange(n_populations) if rows is None else rows
        size = max(_BATCH_CELLS // (horizon * n_ages), 1)
        batches = np.split(rows, range(size, len(rows), size))
        return np.concatenate([form.quantiles(batch, levels, noise) for batch in batches], axis=1)

    def closed_form(self, horizon: int) -> ClosedForm | None:
        """The closed form that the model declares, unless a subclass gives other numbers."""
        model = self.model
        if (form := model._closed_form(horizon)) is None:
            return None
        if isinstance(form, LogNormal) and type(model)._project is not form.owner._project:
            own, declared = model._project(horizon), form.owner._project(model, horizon)
            if not np.array_equal(own, declared):
                return None
        return form if self.draws_like(form.owner, "_simulate", horizon) else None

    def draws_like(self, parent: Any, hook: str, horizon: int) -> bool:
        """Whether `hook` gives the paths, underlying and observed, that it gives in `parent`."""
        own, inherited = getattr(type(self.model), hook), getattr(parent, hook)
        n_populations, _, n_ages = self.model.data_.rates.shape
        plan = partial(plan_draws, n_populations, n_ages, horizon, _COMPARED_PATHS, seed=0)
        # Planned twice, because drawing uses up a request's random numbers.
        return own is inherited or all(
            np.array_equal(own(self.model, one), inherited(self.model, other))
            for noise in (False, True)
            for one, other in zip(plan(noise), plan(noise), strict=True)
        )

    def log_normal(self, horizon: int) -> LogNormal | None:
        """The closed form, if it is of the kind that can be combined."""
        form = self.closed_form(horizon)
        return form if isinstance(form, LogNormal) else None

    def checked(self, values: FloatArray) -> FloatArray:
        """Rates (..., age) that are finite, and that close a closed table."""
        layout = self.model.data_.layout
        if layout.closed:
            values = np.where(
                layout.ages[-values.shape[-1] :] == layout.ages[-1], CLOSING_RATE, values
            )
        if not np.isfinite(values).all():
            raise FloatingPointError(
                f"{type(self.model).__name__} gave rates that are not finite. Try a shorter "
                "horizon, or merge the sparsest ages with AgeGrouper."
            )
        return values

    def _map(
        self,
        function: Callable[[FloatArray, Layout], Result],
        draw: Draw,
        steps: IntArray,
        start: int,
    ) -> Result:
        paths = self.paths(draw, start)
        if not np.array_equal(steps, np.arange(1, draw.horizon + 1)):
            paths = paths[:, :, steps - 1]
        layout = self.model.data_.layout.take(draw.populations)
        return function(paths, layout.regrouped(layout.ages[start:]) if start else layout)
