"""ARIMA(p, d, q) for one series by exact maximum likelihood, as R's `arima` defines it.

After `d` differences and less its constant, the series is `w = ma(B) u`, where `u` is a pure
autoregression: `ar(B) u = e`. The `q` values of `u` before the first year, and the values that are
missing, enter `e` linearly. They are therefore integrated out by one small regression, and the
likelihood takes no Kalman filter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import leastsq
from scipy.signal import lfilter

from mortality_sklearn.numerics.arrays import FloatArray

_MAX_PARTIAL = 1 - 1e-9
_TOLERANCE = 1e-9
_FIRST_STEP = 0.2
_SHIFT = 10.0  # MINPACK sizes its steps by the values, which must therefore not be near 0


class Order(NamedTuple):
    """`constant` is a mean if `d` is 0, and a drift if `d` is 1."""

    p: int
    d: int
    q: int
    constant: bool

    def within(self, n_values: int, per_coefficient: int) -> "Order":
        """The nearest order that so many values can support, with the highest lags dropped."""
        p, d, q = self.p, min(self.d, n_values - 1), self.q
        while p + q > (n_values - d) // per_coefficient:
            p, q = (p - 1, q) if p > q else (p, q - 1)
        return Order(p, d, q, self.constant)


@dataclass(frozen=True)
class Process:
    """A series with its fitted model.

    Attributes
    ----------
    series : ndarray of shape (n,)
        The history, with the expected value in the place of a missing one.
    order : Order
    ar, ma : ndarray
        The lag polynomials: 1, then minus each autoregressive coefficient, or plus each
        moving-average one.
    constant, constant_error : float
        The estimate and its standard error; both 0 if the model has none.
    spread : float
        The standard deviation of an innovation, on `degrees` degrees of freedom.
    degrees : int
    residuals : ndarray of shape (n,)
        The innovations; 0 for the first `d` values.
    pushes : ndarray of shape (q + n - d,)
        What reproduces the history when `ma / ar` filters it from rest.
    log_likelihood : float
    """

    series: FloatArray
    order: Order
    ar: FloatArray
    ma: FloatArray
    constant: float
    constant_error: float
    spread: float
    degrees: int
    residuals: FloatArray
    pushes: FloatArray
    log_likelihood: float

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for the length of the series."""
        k = self.order.p + self.order.q + self.order.constant + 1
        if self.degrees <= 2:
            return np.inf
        return 2 * k * (1 + (k + 1) / (self.degrees - 2)) - 2 * self.log_likelihood

    def forecast(self, horizon: int) -> FloatArray:
        """The expected next `horizon` values."""
        if not horizon:
            return np.zeros(0)
        pushes = np.concatenate([self.pushes, np.zeros(horizon)])
        future = self.constant + lfilter(self.ma, self.ar, pushes)[len(self.pushes) :]
        for times in reversed(range(self.order.d)):
            future = np.diff(self.series, times)[-1] + future.cumsum()
        return future

    def errors(self, shocks: FloatArray, constant_shocks: FloatArray) -> FloatArray:
        """Departures from the forecast, for standard normal (..., horizon) and (..., 1)."""
        impulses = self.spread * lfilter(self.ma, [1.0, 0.0], shocks)
        impulses += self.ar.sum() * self.constant_error * constant_shocks
        errors = lfilter([1.0, 0.0], self.ar, impulses)
        for _ in range(self.order.d):
            errors = errors.cumsum(axis=-1)
        return errors

    def error_spread(self, horizon: int, shocks_only: bool) -> FloatArray:
        """The standard deviation of `errors`; with `shocks_only`, the constant is known."""
        of_shocks = (self.errors(np.eye(1, horizon)[0], np.zeros(1)) ** 2).cumsum()
        of_constant = self.errors(np.zeros(horizon), np.full(1, float(not shocks_only))) ** 2
        return np.sqrt(of_shocks + of_constant)


def fit(series: FloatArray, order: Order, thorough: bool = True) -> Process:
    """Estimate the model. `series` may be NaN, but not at its ends, and is longer than `d`.

    The coefficients are kept stationary and invertible by way of their partial autocorrelations.
    With moving-average terms the likelihood can have several peaks; unless `thorough`, the search
    for the highest starts only from white noise.
    """
    p, d, q, constant = order
    missing = np.flatnonzero(np.isnan(series))
    known = np.flatnonzero(~np.isnan(series))
    filled = np.interp(np.arange(len(series)), known, series[known])
    changes = np.diff(filled, d)
    centre = changes.mean() if constant else 0.0
    size = sqrt(np.mean((changes - centre) ** 2))

    # The columns: the values before the start, the missing ones, the constant, the series.
    n_unknown, n_values = q + len(missing), len(known) - d
    columns = np.eye(q + len(changes), n_unknown + constant + 1)
    columns[q:, q:n_unknown] = np.diff(1.0 * (np.arange(len(series))[:, None] == missing), d, 0)
    columns[q:, n_unknown:-1] = 1.0
    columns[q:, -1] = (changes - centre) / (size or 1.0)

    def scaled_residuals(free: FloatArray) -> FloatArray:
        """Their sum of squares is least where the likelihood is greatest."""
        found = _regress(columns, free, p, n_unknown)
        return found.residuals * np.exp(found.log_determinant / (2 * n_values))

    free = np.zeros(p + q)
    if len(free) and size:
        starts = _starts(columns[q:, -1], p, q)[: None if thorough else 1]
        free = min((_least_squares(scaled_residuals, x) for x in starts), key=lambda x: x[0])[1]
    found = _regress(columns, free, p, n_unknown)

    squares, degrees = (
        size**2 * float(found.residuals @ found.residuals),
        n_values - p - q - constant,
    )
    spread = sqrt(squares / max(degrees, 1))
    filled[missing] -= size * found.weights[q:n_unknown]
    misfit = n_values * (1 + np.log(2 * np.pi * max(squares, 1e-300) / n_values))
    return Process(
        series=filled,
        order=order,
        ar=found.ar,
        ma=found.ma,
        constant=centre + size * found.weights[-1] if constant else 0.0,
        constant_error=spread / found.lengths[-1] if constant else 0.0,
        spread=spread,
        degrees=degrees,
        residuals=np.concatenate([np.zeros(d), size * found.residuals[q:]]),
        pushes=size * lfilter(found.ar, found.ma, columns @ np.append(-found.weights, 1)),
        log_likelihood=-(misfit + found.log_determinant) / 2,
    )


def _starts(values: FloatArray, p: int, q: int) -> list[FloatArray]:
    """Burg's estimates; and with moving-average terms, places where the two parts nearly cancel."""
    forward, backward, burg = values, values, np.zeros(p + q)
    for lag in range(p):
        forward, backward = forward[1:], backward[:-1]
        partial = 2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-300)
        forward, backward = forward - partial * backward, backward - partial * forward
        burg[lag] = np.arctanh(np.clip(partial, -0.999, 0.999))
    if not q:
        return [burg]
    cancelling = np.zeros(p + q)
    cancelling[[0, p]] = 1.0
    return [np.zeros(p + q), cancelling, -cancelling] + [burg] * (p > 0)


def _least_squares(
    function: Callable[[FloatArray], FloatArray], start: FloatArray
) -> tuple[float, FloatArray]:
    """The least sum of squares near `start`, and where it is."""
    found, _, details, *_ = leastsq(
        lambda shifted: function(shifted - _SHIFT),
        start + _SHIFT,
        full_output=True,
        ftol=_TOLERANCE,
        diag=np.ones(len(start)),
        factor=_FIRST_STEP / _SHIFT,
    )
    return details["fvec"] @ details["fvec"], found - _SHIFT


class _Regression(NamedTuple):
    """`lengths` are those of the columns, each less what the ones before it explain."""

    ar: FloatArray
    ma: FloatArray
    weights: FloatArray
    lengths: FloatArray
    residuals: FloatArray
    log_determinant: float


def _regress(columns: FloatArray, free: FloatArray, p: int, n_unknown: int) -> _Regression:
    """The last column on the others, once all are turned into independent innovations."""
    partials = (_MAX_PARTIAL * np.tanh(free[:p])).tolist()
    predictors, ma = _polynomials(partials), _polynomials(np.sin(free[p:]).tolist())[-1]
    hidden = lfilter([1.0], ma, columns, axis=0) if len(ma) > 1 else columns
    white = hidden.copy()
    for lag in range(1, p + 1):
        white[lag:] += predictors[-1][lag] * hidden[:-lag]
    precision = product = 1.0
    for t in reversed(range(p)):  # the first values are predicted from fewer, and less well
        precision *= 1 - partials[t] ** 2
        product *= precision
        white[t] = sqrt(precision) * np.dot(predictors[t], hidden[t::-1])
    weights = lengths = np.zeros(0)
    if white.shape[1] > 1:
        factor, solution, _ = lapack.dgels(white[:, :-1], white[:, -1])
        weights, lengths = solution[: factor.shape[1]], np.abs(factor.diagonal())
    return _Regression(
        np.array(predictors[-1]),
        np.array(ma),
        weights,
        lengths,
        white[:, -1] - white[:, :-1] @ weights,
        2 * sum(np.log(lengths[:n_unknown])) - np.log(product),
    )


def _polynomials(partials: list[float]) -> list[list[float]]:
    """The lag polynomials of the orders 0, 1, ... with these partial autocorrelations."""
    found = [[1.0]]
    for partial in partials:
        last = [*found[-1], 0.0]
        found.append([a - partial * b for a, b in zip(last, reversed(last), strict=True)])
    return found
