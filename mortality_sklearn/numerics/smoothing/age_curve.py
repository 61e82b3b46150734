"""One year's death rates as a smooth curve of age: a Poisson P-spline in pyGAM."""

from functools import partial
from math import inf

import numpy as np
from scipy import sparse

from mortality_sklearn.numerics.arrays import BoolArray, FloatArray, IntArray, ratio

FEWEST_AGES = 5
_MOST_SPLINES = 30
# The weight of the integral of the squared second derivative, in the square root of age.
_ROUGHNESS = 1.0
# The open group's rate lies off the curve, by a log ratio with a prior spread of about 0.3.
_OPEN_RIDGE = 10.0
_HELD = 1e9
_MAX_ITER, _TOLERANCE, _LONGEST_STEP = 100, 1e-2, 2.0
_NOMINAL_BIRTHS, _MOST_BIRTHS = 1e6, 1e9


def smooth_schedule(
    rates: FloatArray,
    exposure: FloatArray | None,
    ages: IntArray,
    widths: FloatArray,
    smoothness: float,
    rising_from: float,
) -> tuple[FloatArray, bool]:
    """The smooth rates of groups that start at `ages`, none missing, and whether they converged.

    Without exposures, the rates are taken to come from their own stationary population, of the
    size at which Poisson noise explains their scatter about a first curve.
    """
    spans = np.where(np.isinf(widths), 1.0, widths)
    fit = partial(_fit, rates, ages, spans, np.isinf(widths), smoothness, rising_from)
    if exposure is None:
        survivors = np.exp(-np.cumsum(rates * spans) + rates * spans / 2)
        lived = spans * np.maximum(survivors, 1 / _NOMINAL_BIRTHS)
        first, edf, _ = fit(_NOMINAL_BIRTHS * lived)
        scatter = lived @ ratio((rates - first) ** 2, first, 0.0) / max(len(rates) - edf, 1)
        exposure = lived / max(scatter, 1 / _MOST_BIRTHS)
    smooth, _, converged = fit(exposure)
    old = ages >= rising_from
    # Takes up the slack in the penalty that holds the curve.
    smooth[old] = np.maximum.accumulate(smooth[old])
    return smooth, converged


def _fit(
    rates: FloatArray,
    ages: IntArray,
    spans: FloatArray,
    is_open: BoolArray,
    smoothness: float,
    rising_from: float,
    exposure: FloatArray,
) -> tuple[FloatArray, float, bool]:
    """The fitted rates, their effective degrees of freedom, and whether they converged."""
    from pygam import PoissonGAM, l, s

    # On this scale the steep fall of childhood bends no more than the rest of life.
    x = np.sqrt(ages + spans / 2)
    X = np.column_stack([x, is_open])
    n_splines = min(_MOST_SPLINES, len(x) - 1)
    spacing = (x[-1] - x[0]) / (n_splines - 3)
    steps, bends = (np.diff(np.eye(n_splines), order, axis=0) for order in (1, 2))
    roughness = smoothness * _ROUGHNESS / spacing**3 * bends.T @ bends
    centres = x[0] + spacing * (np.arange(n_splines) - 1)
    must_rise = np.append(centres[1:] > np.sqrt(rising_from), ages[-1] > rising_from)

    rough = np.log((rates * exposure + 0.5) / (exposure + 0.5 / np.average(rates, None, exposure)))
    coefficients = np.append(np.interp(centres, x, rough), 0.0)
    held = np.zeros(len(must_rise), dtype=bool)
    # pyGAM's own constraint holds at all ages or none, and its own loop prints when it fails. So
    # it takes one step at a time, and a rise that ends up negative is held at 0.
    for _ in range(_MAX_ITER):
        ties = steps[held[:-1]]
        penalty = sparse.csc_array(roughness + _HELD * ties.T @ ties)
        curve = s(0, n_splines=n_splines, lam=1, penalties=lambda n, coef, matrix=penalty: matrix)
        jump = l(1, lam=_HELD if held[-1] else _OPEN_RIDGE)
        gam = PoissonGAM(curve + jump, fit_intercept=False, tol=inf, callbacks=[])
        gam.coef_ = coefficients
        gam.fit(X, rates * exposure, exposure=exposure)
        change = np.abs(gam.coef_ - coefficients).max()
        coefficients = coefficients + (gam.coef_ - coefficients) / max(change / _LONGEST_STEP, 1)
        rises = np.append(steps @ coefficients[:-1], coefficients[-1])
        falling = must_rise & ~held & (rises < -1e-8)
        if converged := bool(change < _TOLERANCE and not falling.any()):
            break
        held |= falling & (change < _TOLERANCE)
    return gam.predict_mu(X), gam.statistics_["edof"], converged
