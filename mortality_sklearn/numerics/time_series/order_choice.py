"""The order of an ARIMA model, by the stepwise search of Hyndman and Khandakar (2008).

The limits are the defaults of R's `auto.arima`.
"""

from functools import cache, partial

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.time_series.arima import has_unit_root
from mortality_sklearn.numerics.time_series.exact_arima import Order, Process, fit

_MAX_TERMS = 5
_MAX_DIFFERENCES = 2
_LEAST_ROOT = 1.01
_SHORT, _CLEARLY_BETTER = 10, 10.0  # values, and points of the AIC; chosen by hand
_MOVES = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]


def fit_best(series: FloatArray) -> Process:
    """Difference while the KPSS test finds a unit root; then lower the corrected AIC by steps."""
    known, d = series[~np.isnan(series)], 0
    while d < min(_MAX_DIFFERENCES, len(known) - 1) and has_unit_root(np.diff(known, d)):
        d += 1
    best = _search(series, d, len(known))
    if d == 0 and len(known) > _SHORT:
        # The test can miss a unit root. The search then rejects each model that has it, and would
        # be left with something like white noise.
        nearly_a_walk = fit(series, Order(1, 0, 0, True))
        if nearly_a_walk.aicc < best.aicc - _CLEARLY_BETTER:
            return _search(series, 1, len(known))
    return best


def _search(series: FloatArray, d: int, n_known: int) -> Process:
    allow_constant, most = d < 2, min(_MAX_TERMS, n_known // 3)
    fitted = cache(partial(fit, series, thorough=False))

    @cache
    def criterion(order: Order) -> float:
        if min(order.p, order.q) < 0 or max(order.p, order.q) > most:
            return np.inf
        if order.p + order.q + order.constant + d + 2 >= n_known:
            return np.inf
        process = fitted(order)
        inverse_roots = np.concatenate([np.roots(process.ar), np.roots(process.ma)])
        return np.inf if (np.abs(inverse_roots) > 1 / _LEAST_ROOT).any() else process.aicc

    first = min(2, most)
    starts = [Order(p, d, q, allow_constant) for p, q in [(0, 0), (first, first), (1, 0), (0, 1)]]
    best = min([*starts, Order(0, d, 0, False)], key=criterion)
    constant = allow_constant  # even if the best start has none: its neighbours are tried with one
    while True:
        steps = [Order(best.p + dp, d, best.q + dq, constant) for dp, dq in _MOVES]
        steps += [best._replace(constant=not constant)] if allow_constant else []
        better = next((order for order in steps if criterion(order) < criterion(best)), None)
        if better is None:
            return fitted(best)
        best, constant = better, better.constant
