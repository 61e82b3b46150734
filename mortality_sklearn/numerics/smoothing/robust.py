"""Outlying years among curves over age, as Hyndman and Ullah (2007) find them.

Components that a few years cannot bend come from projection pursuit (Hubert, Rousseeuw and
Verboven 2002). A year that they describe badly is an outlier. Curves have the shape (year, age).
"""

import numpy as np
from scipy.spatial.distance import pdist

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray

_MOST_STEPS = 500
_NEGLIGIBLE = 1e-10


def usual_years(curves: FloatArray, n_components: int, threshold: float) -> BoolArray:
    """Those whose squared error is below `s + threshold * sqrt(s)`, where `s` is the median."""
    centred, n_components = curves - spatial_median(curves), min(n_components, len(curves) // 4)
    rest, picked = centred, np.zeros(len(curves), dtype=bool)
    for _ in range(n_components):
        lengths = np.linalg.norm(rest, axis=1)
        if len(years := np.flatnonzero(lengths > _NEGLIGIBLE)):
            directions = rest[years] / lengths[years, None]
            widest = np.argmax([_spread(scores) for scores in directions @ rest.T])
            rest = rest - np.outer(rest @ directions[widest], directions[widest])
            picked[years[widest]] = True
    # A year that gave a direction has no error, however odd it is. Judge it by the others.
    kept = _is_small(rest, threshold)
    basis = np.linalg.svd(centred[kept & ~picked], full_matrices=False).Vh[:n_components]
    return np.where(picked, _is_small(centred - centred @ basis.T @ basis, threshold), kept)


def _is_small(residuals: FloatArray, threshold: float) -> BoolArray:
    errors = (residuals**2).sum(axis=1)
    typical = np.median(errors)
    return errors <= typical + threshold * np.sqrt(typical) + _NEGLIGIBLE


def spatial_median(curves: FloatArray) -> FloatArray:
    """The curve with the least sum of distances to the others, by Weiszfeld's iteration."""
    centre = curves.mean(axis=0)
    for _ in range(_MOST_STEPS):
        weights = 1 / np.maximum(np.linalg.norm(curves - centre, axis=1), _NEGLIGIBLE)
        centre, before = weights @ curves / weights.sum(), centre
        if np.abs(centre - before).max() < _NEGLIGIBLE:
            break
    return centre


def bridge(series: FloatArray, kept: BoolArray) -> FloatArray:
    """`series` (population, component, year) with lines in the place of years that are not `kept`.

    At either end the first component goes on at its drift, and the others stay level.
    """
    bridged, years = series.copy(), np.arange(series.shape[-1])
    for own, known in zip(bridged, map(np.flatnonzero, kept), strict=True):
        own[:] = [np.interp(years, known, values[known]) for values in own]
        drift = (own[0, -1] - own[0, 0]) / max(np.ptp(known), 1)
        own[0] += drift * (years - np.clip(years, known[0], known[-1]))
    return bridged


def _spread(values: FloatArray) -> float:
    """Rousseeuw and Croux's Qn, less its constant: about the lower quartile of all distances."""
    half = len(values) // 2 + 1
    rank = half * (half - 1) // 2 - 1
    return float(np.partition(pdist(values[:, None], "cityblock"), rank)[rank])
