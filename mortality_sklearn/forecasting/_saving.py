"""Saving a forecast's numbers, and a model that gives them back."""

import os
import shutil
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.base._intervals import Projector
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.forecasting import _archive
from mortality_sklearn.forecasting._provenance import fingerprint, read_layout, write_layout
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.panel import Cube, Layout
from mortality_sklearn.panel._years import years_after

if TYPE_CHECKING:
    from mortality_sklearn.forecasting._forecast import Forecast

_KINDS = ("underlying", "observed")
_TAILS = np.array([0.0005, 0.001, 0.0025])
_LEVELS = np.concatenate([_TAILS, np.arange(1, 200) / 200, 1 - _TAILS[::-1]])
"""Quantiles that a model has in closed form are kept at these: all whole-percent intervals."""


class SavedModel(BaseForecaster):
    """The numbers of a saved forecast, in the place of the model that made them."""

    _arrays: dict[str, FloatArray]
    _levels: FloatArray

    @classmethod
    def of(cls, data: Cube, arrays: dict[str, FloatArray], levels: FloatArray) -> "SavedModel":
        """As if it had been fitted to `data`."""
        model = cls()
        model._arrays, model._levels = arrays, levels
        model.data_, model.years_, model.ages_ = data, data.years, data.ages
        model.n_features_in_ = data.n_columns
        return model

    def _fit(self, data: Cube) -> None:
        raise ValueError("A saved forecast cannot be fitted. Its provenance names the model.")

    def _fitted(self) -> FloatArray:
        return self._arrays["fitted"]

    def _project(self, horizon: int) -> FloatArray:
        return self._within("central", horizon).copy()

    def _simulate(self, draw: Draw) -> FloatArray:
        paths = self._within(f"paths_{_KINDS[draw.noise]}", draw.horizon)[draw.populations]
        if draw.n_paths > paths.shape[1]:
            raise ValueError(f"The saved forecast has {paths.shape[1]:,} paths, and no more.")
        return paths[:, : draw.n_paths].swapaxes(0, 1).copy()

    def _exact_quantiles(
        self, horizon: int, levels: FloatArray, noise: bool, rows: IntArray | None = None
    ) -> FloatArray | None:
        if (name := f"quantiles_{_KINDS[noise]}") not in self._arrays:
            return None
        kept = self._within(name, horizon)
        scores, wanted = ndtri(self._levels), ndtri(levels)
        below = np.clip(np.searchsorted(scores, wanted) - 1, 0, len(scores) - 2)
        share = ((wanted - scores[below]) / np.diff(scores)[below]).round(10)[:, None, None, None]
        low, high = (
            kept[at][:, slice(None) if rows is None else rows] for at in (below, below + 1)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            between = np.where(low > 0, low * exp_rates(share * np.log(high / low)), share * high)
        return np.where(share == 1, high, between)

    def _within(self, name: str, horizon: int) -> FloatArray:
        values = self._arrays[name]
        if horizon > values.shape[-2]:
            last = self.years_[-1] + values.shape[-2] * self.data_.step
            raise ValueError(f"The saved forecast ends in {last}.")
        return values[..., :horizon, :]


def require_room(path: str | os.PathLike[str], n_values: int) -> None:
    """Refuse to save `n_values` rates of each kind of path where the disk cannot hold them."""
    folder, needed = Path(path).expanduser().absolute().parent, 8 * len(_KINDS) * n_values
    if folder.is_dir() and needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{path} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free. Lower ",
            Remedy("n_paths", owner="forecast"),
            " or the horizon.",
        )


def save(outlook: "Forecast", path: str | os.PathLike[str]) -> None:
    """Write the file."""
    model, data, n_years = outlook.model, outlook.model.data_, len(outlook.years)
    shape = (data.layout.n_populations, outlook.n_paths, n_years, len(data.ages))
    require_room(path, prod(shape))
    levels = model._levels if isinstance(model, SavedModel) else _LEVELS
    quantiles = {
        kind: Projector(model).exact_quantiles(n_years, levels, kind == "observed")
        for kind in _KINDS
    }
    facts = {
        "provenance": outlook.provenance,
        "layout": write_layout(data.layout),
        "training_years": data.years.tolist(),
        "years": outlook.years.tolist(),
        "has_counts": data.deaths is not None,
        "n_paths": outlook.n_paths,
        "seed": outlook._seed,
        "quantile_levels": levels.tolist(),
        "exact_quantiles": [kind for kind in _KINDS if quantiles[kind] is not None],
    }
    arrays = {
        "central": Cube.from_panel(outlook.mean).rates,
        "fitted": Projector(model).fitted(),
        "rates": data.rates,
        "deaths": data.deaths,
        "exposure": data.exposure,
    } | {f"quantiles_{kind}": values for kind, values in quantiles.items()}
    with _archive.writing(path) as archive:
        archive.header(facts)
        for name, values in arrays.items():
            if values is not None:
                archive.array(name, values)
        for kind in _KINDS:
            with archive.parts(f"paths_{kind}", shape) as add:
                request = outlook.years, outlook.n_paths, outlook._seed
                model.map_paths(partial(_add_paths, add), *request, kind=kind, n_jobs=1)


def _add_paths(add: Callable[[FloatArray], object], paths: FloatArray, layout: Layout) -> None:
    add(paths.swapaxes(0, 1))


def load(path: str | os.PathLike[str]) -> tuple[SavedModel, dict[str, Any]]:
    """The model that stands for the file's numbers, and its header."""
    with _archive.reading(path) as archive:
        facts = archive.header
        layout, years = read_layout(facts["layout"]), np.array(facts["training_years"], np.int64)
        n_populations, n_ages = layout.n_populations, len(layout.ages)
        past, future = (n_populations, len(years), n_ages), (len(facts["years"]), n_ages)
        names = ["rates", "deaths", "exposure"] if facts["has_counts"] else ["rates"]
        rates, *counts = (archive.array(name, *past) for name in names)
        data = Cube(layout, years, rates, *counts[:2])  # type: ignore[arg-type]
        if fingerprint(data) != facts["provenance"]["data_fingerprint"]:
            raise ValueError("its data does not have the fingerprint that it states")
        if facts["years"] != years_after(data, future[0]).tolist():
            raise ValueError("its years do not follow its training years")
        levels = np.array(facts["quantile_levels"], dtype=np.float64)
        shapes: dict[str, tuple[int, ...]] = {"fitted": past, "central": (n_populations, *future)}
        shapes |= {f"paths_{kind}": (n_populations, facts["n_paths"], *future) for kind in _KINDS}
        for kind in facts["exact_quantiles"]:
            shapes[f"quantiles_{kind}"] = (len(levels), n_populations, *future)
        arrays = {name: archive.array(name, *shape) for name, shape in shapes.items()}
        model = SavedModel.of(data, arrays, levels)
        return model, facts | {"seed": int(facts["seed"])}
