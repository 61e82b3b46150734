"""Labelled tables of a fitted mixed model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.mixed.mixed_terms import (
    ALL,
    GROUP,
    SERIES,
    Design,
    Regression,
    Term,
)
from mortality_sklearn.panel import Layout

_UNTESTED = (np.nan,) * 3


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The result of `summary()`.

    Attributes
    ----------
    model : str
    parametric : DataFrame
        `estimate`, `std_error`, `z` and `p_value` of each term without a penalty. The effects of
        age and sex are differences from the first age and the first sex.
    smooths : DataFrame
        For each penalised term, `edf`, its effective degrees of freedom; `n_coefficients`; and the
        test that it is zero: `ref_df`, `F` and `p_value`. `solver="pygam"` gives no tests.
    scale : float
        The residual variance; with weights by deaths, that of a cell with one death.
    deviance_explained : float
        As a share.
    edf : float
        Of the whole model.
    n : int
        The cells fitted.
    adjusted_r_squared : float
        One less the ratio of the residual variance to that of the log rates.
    reml_score : float
        Minus the restricted log likelihood, which the smoothing parameters minimise.
    """

    model: str
    parametric: pd.DataFrame
    smooths: pd.DataFrame
    scale: float
    deviance_explained: float
    edf: float
    n: int
    adjusted_r_squared: float = np.nan
    reml_score: float = np.nan

    def __repr__(self) -> str:
        formats = {"edf": "{:.2f}".format, "p_value": "{:.3g}".format}
        smooths = self.smooths.to_string(formatters=formats, float_format="{:.4g}".format)
        return (
            f"{self.model}\n\n"
            f"Parametric terms\n{self.parametric.to_string(float_format='{:.4g}'.format)}\n\n"
            f"Smooth and random terms\n{smooths}\n\n"
            f"adjusted R-squared = {self.adjusted_r_squared:.5f}, "
            f"deviance explained = {self.deviance_explained:.2%}\n"
            f"REML score = {self.reml_score:.2f}, scale = {self.scale:.5g}, "
            f"edf = {self.edf:.1f}, n = {self.n}"
        )


def band_indices(
    indices: FloatArray, design: Design, layout: Layout, years: IntArray
) -> pd.DataFrame:
    """`kc` by year, with a column for each country and band of ages."""
    first = np.sort(np.unique(design.countries, return_index=True)[1])
    levels = layout.place_levels
    labels = layout.population_index.to_frame(index=False)[levels].to_numpy()
    bands = ["young", "old"] if len(design.bands) == 2 else ["all"]
    columns = pd.MultiIndex.from_tuples(
        [(*labels[row], band) for row in first for band in bands], names=[*levels, "band"]
    )
    return pd.DataFrame(
        np.hstack(list(indices[first, :, 1:])),
        pd.Index(years, name="year", copy=True),
        columns if levels else columns.get_level_values(0),
    )


def parametric(regression: Regression, layout: Layout) -> pd.DataFrame:
    """The terms without a penalty."""
    estimates, n_ages = regression.solution.estimates, len(layout.ages)
    groups = _group_names(regression.design, layout)
    contrasts = np.eye(len(groups))
    contrasts[1:n_ages, 0] = -1
    later = np.arange(n_ages, len(groups))
    contrasts[later, later % n_ages] = -1
    names = ["intercept", *(f"age={age}" for age in layout.ages[1:]), *groups[n_ages:]]
    values = [contrasts @ estimates[0].coefficients[:, 0]]
    variances = [(contrasts @ regression.solution.lead_covariance * contrasts).sum(axis=1)]
    for term, fit in zip(regression.terms[1:], estimates[1:], strict=True):
        if term.penalty == "none" and fit.coefficients.size:
            names += [f"{term.name}:{group}" for group in groups] if term.depth else [term.name]
            values.append(fit.coefficients.ravel())
            variances.append(fit.covariance.ravel())
    estimate, error = np.concatenate(values), np.sqrt(np.concatenate(variances).clip(0))
    z = ratio(estimate, error)
    return pd.DataFrame(
        {"estimate": estimate, "std_error": error, "z": z, "p_value": 2 * ndtr(-np.abs(z))},
        pd.Index(names, name="term"),
    )


def smooths(regression: Regression, layout: Layout, tests: dict[int, FloatArray]) -> pd.DataFrame:
    """The penalised terms, with their `tests`: a row for each smoothing parameter."""
    rows = {}
    units = [1, regression.design.n_units[GROUP], layout.n_populations * len(layout.ages)]
    for number, term in enumerate(regression.terms):
        fit = regression.solution.estimates[number]
        width, tested = fit.coefficients.shape[-1], iter(tests.get(number, ()))
        if term.penalty == "shared":
            rows[term.name] = (fit.edf.sum(), width * units[term.depth], *next(tested, _UNTESTED))
        elif term.penalty == "each":
            for name, edf in zip(
                curve_names(term, regression.design, layout), fit.edf, strict=True
            ):
                rows[name] = (edf, width, *next(tested, _UNTESTED))
    columns = ["edf", "n_coefficients", "ref_df", "F", "p_value"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    return table.clip(lower=0).rename_axis("term")


def curve_names(term: Term, design: Design, layout: Layout) -> list[str]:
    """The rows that `smooths` has for a term with a curve for each sex and age."""
    return [f"s({term.covariate}):{group}" for group in _group_names(design, layout)]


def curves(
    regression: Regression,
    number: int,
    covariate: FloatArray,
    layout: Layout,
    level: float,
    n_points: int,
) -> pd.DataFrame:
    """Each curve of a term, with its band, over the range that `covariate` has for that curve."""
    term, fit = regression.terms[number], regression.solution.estimates[number]
    series = layout.tidy(np.zeros(1, dtype=np.int64), {}).drop(columns="year")
    keys = {
        ALL: [],
        GROUP: [n for n in series if n in (layout.sex_level, "age")],
        SERIES: list(series),
    }
    labels = series[keys[term.depth]]
    units = [unit.ravel() for unit in regression.design.units]
    codes = {ALL: 0 * units[0], GROUP: units[0], SERIES: np.arange(len(series))}[term.depth]
    first = np.unique(codes, return_index=True)[1]
    low = pd.Series(covariate.min(axis=1).ravel()).groupby(codes).min().to_numpy()
    high = pd.Series(covariate.max(axis=1).ravel()).groupby(codes).max().to_numpy()

    x = np.linspace(low, high, n_points, axis=-1)
    columns = regression.bases[number](x)
    if term.depth == GROUP:
        # Centred over all ages' kc, such a curve would have a band as wide as its unknown level.
        columns -= columns.mean(axis=1, keepdims=True)
    own = tuple(unit[first] for unit in units[: term.depth])
    effect = (columns @ fit.coefficients[own][..., None]).ravel()
    variance = (columns @ fit.covariance[own] * columns).sum(axis=-1).ravel()
    margin = ndtri((1 + level) / 2) * np.sqrt(variance.clip(0))
    numbers = {"effect": effect, "lower": effect - margin, "upper": effect + margin}
    table = labels.iloc[np.repeat(first, n_points)].reset_index(drop=True)
    return pd.concat([table, pd.DataFrame({term.covariate: x.ravel()} | numbers)], axis=1)


def _group_names(design: Design, layout: Layout) -> list[str]:
    sexes = layout.labels(layout.sex_level or "")
    first = np.unique(design.sexes, return_index=True)[1]
    prefixes = [""] if sexes is None else [f"sex={sexes[row]}:" for row in first]
    return [f"{prefix}age={age}" for prefix in prefixes for age in layout.ages]
