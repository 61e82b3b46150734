"""The figures of a report. They are made without pyplot, so they need no display."""

from math import ceil
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_sklearn import plotting
from mortality_sklearn.cube import Cube
from mortality_sklearn.model_selection import BacktestResult
from mortality_sklearn.plotting.parameters import fitted_parameters
from mortality_sklearn.plotting.selection import population_name
from mortality_sklearn.report.summary import FEW_POPULATIONS, ForecastSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT = 5.6, 3.6


def rate_fans(summary: ForecastSummary) -> "Figure":
    """A fan chart of rates for each of the first populations."""
    figure, axes = _grid(_n_shown(summary))
    for number, ax in enumerate(axes):
        mean, lower, upper, past = (
            _panel_of(cube, number) for cube in (summary.mean, *summary.bounds, summary.past)
        )
        plotting.plot_fan(mean, {summary.level: (lower, upper)}, past, summary.rate_ages, ax)
    return figure


def life_expectancy_fans(summary: ForecastSummary) -> "Figure":
    """A fan chart for each age, with the first populations side by side."""
    names = [population_name(summary.layout, p) or "Forecast" for p in range(_n_shown(summary))]
    figure, axes = _grid(len(summary.life_expectancies))
    for ax, (age, life) in zip(axes, summary.life_expectancies.items(), strict=True):
        mean, lower, upper = (
            pd.DataFrame(values[: len(names)].T, summary.mean.years, names)
            for values in (life.mean, life.lower, life.upper)
        )
        past = pd.DataFrame(life.past[: len(names)].T, summary.past.years, names)
        plotting.plot_series_fan(mean, {summary.level: (lower, upper)}, past, ax, "Years")
        ax.set_title(f"Life expectancy at age {age}")
    return figure


def residual_maps(observed: Cube, fitted: Cube) -> "Figure":
    """A heat map of residuals for each of the first populations."""
    figure, axes = _grid(min(fitted.layout.n_populations, FEW_POPULATIONS))
    for number, ax in enumerate(axes):
        plotting.plot_residual_map(_panel_of(observed, number), _panel_of(fitted, number), ax=ax)
    return figure


def parameters(summary: ForecastSummary) -> "Figure | None":
    """The model's parameters by age, year and cohort, if it has any."""
    n_plots = len(fitted_parameters(summary.outlook.model))
    if not n_plots:
        return None
    figure, axes = _grid(n_plots, n_columns=2 if n_plots in (2, 4) else 3, scale=0.75)
    plotting.plot_parameters(summary.outlook.model, ax=axes)
    return figure


def backtest_errors(result: BacktestResult, metric: str, breakdowns: list[str]) -> "Figure":
    """Each model's errors, in a chart for each of `breakdowns`."""
    figure, axes = _grid(len(breakdowns))
    for ax, by in zip(axes, breakdowns, strict=True):
        result.plot(by, metric, ax=ax)
    for ax in axes[:-1]:
        ax.get_legend().remove()
    if not axes[0].yaxis_inverted():
        return figure
    n_names = len(axes[0].get_yticks())  # populations, each with a row of its own
    figure.set_figheight(max(_HEIGHT, 1 + 0.17 * n_names))
    return figure


def _n_shown(summary: ForecastSummary) -> int:
    return min(summary.layout.n_populations, FEW_POPULATIONS)


def _panel_of(cube: Cube, population: int) -> pd.DataFrame:
    return cube.take_populations(slice(population, population + 1)).to_panel()


def _grid(n_plots: int, n_columns: int = 2, scale: float = 1) -> tuple["Figure", np.ndarray]:
    from matplotlib.figure import Figure

    n_columns = min(n_columns, n_plots)
    n_rows = ceil(n_plots / n_columns)
    width = _WIDTH * scale * n_columns if n_plots > 1 else 1.4 * _WIDTH
    figure = Figure((width, _HEIGHT * scale * n_rows), dpi=130, layout="constrained")
    return figure, np.array([figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_plots)])
