"""The figures of a report. They are made without pyplot, so they need no display."""

from itertools import product
from math import ceil
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_sklearn import plotting
from mortality_sklearn.model_selection import BacktestResult
from mortality_sklearn.panel import Cube
from mortality_sklearn.plotting.parameters import fitted_parameters
from mortality_sklearn.plotting.selection import population_name
from mortality_sklearn.plotting.style import literal
from mortality_sklearn.report.summary import FEW_POPULATIONS, ForecastSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT, _LOW = 11.2, 3.6, 2.8


def rate_fans(summary: ForecastSummary) -> "Figure":
    """A fan chart of rates for each of the first populations."""
    figure, axes = grid(_n_shown(summary))
    for number, ax in enumerate(axes):
        mean, lower, upper, past = (
            _panel_of(cube, number) for cube in (summary.mean, *summary.bounds, summary.past)
        )
        plotting.plot_fan(mean, {summary.level: (lower, upper)}, past, summary.rate_ages, ax)
    return figure


def life_expectancy_fans(summary: ForecastSummary) -> "Figure":
    """A fan chart for each age. Two populations share theirs; more have one each."""
    shown = list(range(_n_shown(summary)))
    groups = [shown] if len(shown) <= 2 else [[p] for p in shown]
    charts = list(product(groups, summary.life_expectancies.items()))
    figure, axes = grid(len(charts), height=_HEIGHT if len(groups) == 1 else _LOW)
    for ax, (group, (age, life)) in zip(axes, charts, strict=True):
        names = [population_name(summary.layout, p) for p in group]
        title = f"Life expectancy at age {age}"
        if len(group) == 1:
            title, names = f"{names[0]}\n{title}".strip(), ["Forecast"]
        mean, lower, upper = (
            pd.DataFrame(values[group].T, summary.mean.years, names)
            for values in (life.mean, life.lower, life.upper)
        )
        past = pd.DataFrame(life.past[group].T, summary.past.years, names)
        plotting.plot_series_fan(mean, {summary.level: (lower, upper)}, past, ax, "Years")
        ax.set_title(literal(title))
    return figure


def residual_maps(observed: Cube, fitted: Cube) -> "Figure":
    """A heat map of residuals for each of the first populations."""
    figure, axes = grid(min(fitted.layout.n_populations, FEW_POPULATIONS))
    for number, ax in enumerate(axes):
        plotting.plot_residual_map(_panel_of(observed, number), _panel_of(fitted, number), ax=ax)
    return figure


def parameters(summary: ForecastSummary) -> "Figure | None":
    """The model's parameters by age, year and cohort, if it has any."""
    n_plots = len(fitted_parameters(summary.outlook.model))
    if not n_plots:
        return None
    figure, axes = grid(n_plots, n_columns=2 if n_plots in (2, 4) else 3, height=_LOW)
    plotting.plot_parameters(summary.outlook.model, ax=axes)
    return figure


def backtest_errors(result: BacktestResult, metric: str, breakdowns: list[str]) -> "Figure":
    """Each model's errors, in a chart for each of `breakdowns`."""
    figure, axes = grid(len(breakdowns))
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


def grid(n_plots: int, n_columns: int = 2, height: float = _HEIGHT) -> tuple["Figure", np.ndarray]:
    from matplotlib.figure import Figure

    n_columns = min(n_columns, n_plots)
    n_rows = ceil(n_plots / n_columns)
    width = _WIDTH if n_plots > 1 else 0.7 * _WIDTH
    figure = Figure((width, height * n_rows), dpi=130, layout="constrained")
    return figure, np.array([figure.add_subplot(n_rows, n_columns, i + 1) for i in range(n_plots)])
