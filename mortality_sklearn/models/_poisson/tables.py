"""The estimates and the statistics of a Poisson model, as labelled tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.numerics.arrays import FloatArray, path_quantiles, ratio
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.links import Link
from mortality_sklearn.numerics.poisson.newton import Solution
from mortality_sklearn.numerics.poisson.projection import Projection
from mortality_sklearn.numerics.poisson.structure import Parameters, Structure
from mortality_sklearn.panel import Cube

_ARIMA = ("constant", "sigma", "log_likelihood")


def fit_statistics(
    link: Link, counts: Sequence[FloatArray], weights: FloatArray, solutions: Sequence[Solution]
) -> dict[str, Any]:
    """Columns with a row for each population. `counts` are the deaths, expected and at risk."""
    n_cells = np.count_nonzero(weights, axis=(1, 2))
    n_parameters = np.array([solution.n_parameters for solution in solutions])
    deviance = (weights * link.deviances(*counts)).sum(axis=(1, 2))
    likelihood = (weights * link.log_likelihoods(*counts)).sum(axis=(1, 2))
    return {
        "n_cells": n_cells,
        "n_parameters": n_parameters,
        "deviance": deviance,
        "dispersion": ratio(deviance, n_cells - n_parameters),
        "log_likelihood": likelihood,
        "aic": 2 * n_parameters - 2 * likelihood,
        "bic": np.log(np.maximum(n_cells, 1)) * n_parameters - 2 * likelihood,
        "n_iter": np.array([solution.n_iter for solution in solutions]),
        "converged": np.array([solution.converged for solution in solutions]),
    }


def arima_table(data: Cube, projections: list[Projection]) -> pd.DataFrame:
    """A row for each index that has an ARIMA model."""
    rows, populations = [], []
    for population, projection in enumerate(projections):
        periods = projection.period_processes
        named = {f"kt{i + 1 if len(periods) > 1 else ''}": k for i, k in enumerate(periods)}
        for name, process in (named | {"gc": projection.process}).items():
            if process is not None:
                order = dict(zip("pdq", process.order, strict=False))
                terms = {f"ar{lag}": -value for lag, value in enumerate(process.ar) if lag}
                terms |= {f"ma{lag}": value for lag, value in enumerate(process.ma) if lag}
                rest = process.constant, process.spread, process.log_likelihood
                rows.append(
                    {"index": name, **order, **dict(zip(_ARIMA, rest, strict=True))} | terms
                )
                populations.append(population)
    lags = sorted({key for row in rows for key in row} - {"index", *"pdq", *_ARIMA})
    return _with_names(data, pd.DataFrame(rows, populations, ["index", *"pdq", *lags, *_ARIMA]))


def labelled(data: Cube, structure: Structure, projections: list[Projection]) -> tuple[Any, ...]:
    """`ax`, `bx`, `kt`, `drift`, `b0x` and `gc`; `None` for a term that the model lacks."""
    layout, rows = data.layout, np.arange(len(data.years))
    ax, bx, b0x = (
        np.stack([getattr(p.estimates, name) for p in projections]) for name in ("ax", "bx", "b0x")
    )
    kt = np.stack([p.period_indexes(rows) for p in projections])
    drift = np.stack([p.drift for p in projections])
    terms = pd.RangeIndex(1, len(structure.bx) + 1, name="term")

    columns: pd.Index = terms
    if layout.n_populations > 1 and len(terms) > 1:
        columns = pd.concat([layout.by_age(ax)] * len(terms), axis=1, keys=terms).columns

    def by_term(values: FloatArray, rows: pd.Index) -> Any:
        """From (population, term, row)."""
        if len(terms) == 1:
            return layout.table(values[:, 0], rows)
        return pd.DataFrame(values.T.reshape(len(rows), -1), rows, columns, copy=True)

    period = (
        layout.by_age(ax) if structure.static_age or ax.any() else None,
        by_term(bx, pd.Index(data.ages, name="age", copy=True)),
        by_term(kt.swapaxes(1, 2), pd.Index(data.years, name="year", copy=True)),
        layout.by_population(drift[:, 0]) if len(terms) == 1 else layout.table(drift, terms),
    )
    if structure.b0x is None:
        return *period, None, None
    births = _births(projections[0].grid)
    gc = np.full((len(projections), len(births)), np.nan)
    for index, projection in zip(gc, projections, strict=True):
        places = projection.estimated
        index[projection.cohorts[0] + places] = projection.estimates.gc[places]
    return *period, layout.by_age(b0x), layout.table(gc, births)


def bootstrap_bounds(
    data: Cube, structure: Structure, replicates: list[list[Projection]], level: float
) -> list[dict[str, Any]]:
    """The lower and the upper ends of percentile intervals, labelled as the estimates are."""
    bounds = []
    for tail in (1 - level) / 2, (1 + level) / 2:
        ends = []
        for fits in replicates:
            draws = zip(*(vars(fit.estimates).values() for fit in fits), strict=True)
            values = (np.quantile(draw, tail, axis=0, method="weibull") for draw in draws)
            ends.append(replace(fits[0], estimates=Parameters(*values)))
        names = "ax", "bx", "kt", "drift", "b0x", "gc"
        bounds.append(dict(zip(names, labelled(data, structure, ends), strict=True)))
    return bounds


def parameter_table(
    data: Cube,
    structure: Structure,
    projections: list[Projection],
    replicates: list[list[Projection]],
    level: float,
) -> pd.DataFrame:
    """A row for each estimate, with the spread of its bootstrap `replicates` if it has any."""
    tables = []
    for population, (main, others) in enumerate(zip(projections, replicates, strict=True)):
        fits = [_estimates(data, structure, projection) for projection in (main, *others)]
        for name, (labels, estimate) in fits[0].items():
            columns = {"parameter": name, "label": labels, "estimate": estimate}
            if others:
                draws = np.stack([fit[name][1] for fit in fits[1:]])
                lower, upper = path_quantiles(draws, np.array([1 - level, 1 + level]) / 2)
                error = draws.std(axis=0, ddof=1) if len(draws) > 1 else np.nan
                columns |= {"std_error": error, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame(columns, index=np.full(len(labels), population)))
    return _with_names(data, pd.concat(tables))


def _with_names(data: Cube, table: pd.DataFrame) -> pd.DataFrame:
    """Turn an index of positions into a column for each population level."""
    if data.layout.populations is not None:
        names = data.layout.populations[table.index.astype(int)].to_frame(index=False)
        return pd.concat([names, table.reset_index(drop=True)], axis=1)
    return table.reset_index(drop=True)


def _estimates(
    data: Cube, structure: Structure, projection: Projection
) -> dict[str, tuple[Any, FloatArray]]:
    """The labels and values of each estimated parameter."""
    values, n_terms = projection.estimates, len(structure.bx)
    found: dict[str, tuple[Any, FloatArray]] = {}
    if structure.static_age or values.ax.any():
        found["ax"] = data.ages, values.ax
    for term in range(n_terms):
        number = term + 1 if n_terms > 1 else ""
        if structure.free[term]:
            found[f"bx{number}"] = data.ages, values.bx[term]
        found[f"kt{number}"] = data.years[projection.rows], values.kt[:, term]
    if structure.free_cohort:
        found["b0x"] = data.ages, values.b0x
    if structure.b0x is not None:
        births, places = _births(projection.grid).to_numpy(), projection.estimated
        found["gc"] = births[projection.cohorts[0] + places], values.gc[places]
    return found


def _births(grid: Grid) -> pd.Index:
    births = grid.births
    return pd.Index(births if (births % 1).any() else births.astype(np.int64), name="cohort")
