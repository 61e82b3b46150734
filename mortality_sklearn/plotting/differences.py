"""Bars for what a difference is made of: excess deaths, and years of life expectancy."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.panel._columns import read_columns
from mortality_sklearn.plotting import style
from mortality_sklearn.plotting.selection import age_names, population_name, select_keeping_levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOM = 70  # the letters that fit side by side under a chart


def plot_excess_deaths(
    table: pd.DataFrame, *, p_score: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Excess deaths as bars, with their limits. A line that misses 0 marks a clear excess.

    Parameters
    ----------
    table : DataFrame
        The result of `excess_deaths`. The first level of its rows runs along the axis, and any
        others get a colour each.
    p_score : bool, default=False
        Show the excess in percent of the expected deaths.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Examples
    --------
    >>> row = {"expected": 900, "excess": 100, "lower": 20, "upper": 170}
    >>> ax = plot_excess_deaths(pd.DataFrame(row, pd.Index([2020], name="year")))
    """
    from matplotlib.ticker import StrMethodFormatter

    if lacking := [name for name in ("expected", "excess", "lower", "upper") if name not in table]:
        raise ValueError(f"table must be a result of excess_deaths, but lacks {lacking[0]!r}.")
    values = table[["excess", "lower", "upper"]]
    values = values.div(table["expected"] / 100, axis=0) if p_score else values
    series, first = {"": values}, table.index.unique(0)
    if others := list(range(1, table.index.nlevels)):
        groups = values.groupby(level=others if len(others) > 1 else 1, sort=False)
        series = {name: part.droplevel(others).reindex(first) for name, part in groups}
    ax = _bars(ax, list(first), {name: part.to_numpy().T for name, part in series.items()})
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    measure = "Excess deaths, % of expected" if p_score else "Excess deaths"
    name = "age band from" if first.name == "age" else str(first.name or "")
    return style.finish(ax, name.capitalize(), measure)


def plot_decomposition(
    contributions: pd.DataFrame, *, age_band: int = 5, ax: "Axes | None" = None, **select: Any
) -> "Axes":
    """What each band of ages adds to a difference in life expectancy, as bars.

    Parameters
    ----------
    contributions : DataFrame
        The result of `decompose_life_expectancy`. Each population and year gets a colour, and its
        sum in the legend.
    age_band : int, default=5
        Years of age in each bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    **select : dict
        `years`, `ages` and the labels of populations, as for `panel.select`.

    Returns
    -------
    matplotlib.axes.Axes
        The chart.

    Examples
    --------
    >>> from mortality_sklearn.actuarial import decompose_life_expectancy
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> rates = load_us_ssa()
    >>> ax = plot_decomposition(decompose_life_expectancy(rates.loc[[1950]], rates.loc[[2000]]))
    """
    checks.integer(1).check("age_band", age_band)
    part = select_keeping_levels(contributions, select)
    layout, columns = read_columns(part.columns)
    values = part.to_numpy(dtype=np.float64)[:, columns[0]]
    starts = np.unique(layout.ages // age_band, return_index=True)[1]
    series = {}
    for row, population in np.ndindex(values.shape[:2]):
        own = values[row, population]
        name = ", ".join(filter(None, [population_name(layout, population), str(part.index[row])]))
        series[f"{name}: {own.sum():+.2f} years"] = np.add.reduceat(own, starts)[None]
    bands = layout.with_ages(layout.ages[starts], part.attrs.get("age_limit"))
    return style.finish(_bars(ax, age_names(bands), series), "Age", "Years of life expectancy")


def _bars(ax: "Axes | None", names: list[Any], series: dict[Any, np.ndarray]) -> "Axes":
    """Bars side by side. Each series has a row of heights, and perhaps two of limits."""
    if len(series) > len(style.COLOURS):
        raise ValueError(
            f"This chart tells up to {len(style.COLOURS)} series apart, but there are "
            f"{len(series)}. Select fewer years or populations."
        )
    ax, width, bars = style.get_axes(ax), 0.8 / len(series), []
    for number, (heights, *limits) in enumerate(series.values()):
        x = np.arange(len(names)) + width * (number + 0.5) - 0.4
        bars.append(ax.bar(x, heights, width, color=style.COLOURS[number]))
        if limits:
            ax.vlines(x, limits[0], limits[1], "black", linewidth=1)
    ax.use_sticky_edges = False
    ax.axhline(0, color="black", linewidth=0.8)
    labels = [style.literal(name) for name in names]
    is_tight = len(labels) * (max(map(len, labels)) + 1) > _ROOM
    every = -(-len(labels) // _ROOM)
    ax.set_xticks(range(len(names))[::every], labels[::every], rotation=90 * is_tight)
    ax.tick_params(axis="x", labelsize="x-small" if len(labels) > _ROOM / 2 else None)
    if list(series) != [""]:
        style.add_legend(ax, bars, series)  # type: ignore[arg-type]
    return ax
