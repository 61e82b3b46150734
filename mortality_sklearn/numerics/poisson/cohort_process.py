"""The time-series model of a cohort index: ARIMA(p, d, 0) with a constant."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from mortality_sklearn.numerics.arrays import FloatArray

_VALUES_PER_LAG = 5


@dataclass(frozen=True)
class CohortProcess:
    """An autoregression of the index (`differences` 0) or of its changes (1) about their mean.

    Attributes
    ----------
    index : ndarray
        The history.
    differences : int
    mean : float
        The long-run level, or the drift.
    polynomial : ndarray
        1, then minus each autoregressive coefficient.
    residuals : ndarray
        The innovations of the last cohorts of the history.
    spread, mean_error : float
        The standard deviations of an innovation and of the estimate `mean`.
    """

    index: FloatArray
    differences: int
    mean: float
    polynomial: FloatArray
    residuals: FloatArray
    spread: float
    mean_error: float

    @classmethod
    def fit(cls, index: FloatArray, lags: int, differences: int) -> "CohortProcess":
        """Estimate by Burg's method, which is never explosive. A lag takes five values."""
        series = np.diff(index, differences) if len(index) > differences else np.zeros(1)
        lags = min(lags, len(series) // _VALUES_PER_LAG)
        forward = backward = series - series.mean()
        polynomial = np.ones(1)
        for _ in range(lags):
            forward, backward = forward[1:], backward[:-1]
            power = forward @ forward + backward @ backward
            partial = 2 * (forward @ backward) / power if power > 0 else 0.0
            forward, backward = forward - partial * backward, backward - partial * forward
            polynomial = np.append(polynomial, 0) - partial * np.append(0, polynomial[::-1])
        spread = np.sqrt(forward @ forward / max(len(forward) - lags - 1, 1))
        # The long-run formula fails near a unit root, where the mean is as unsure as one value.
        persistence = max(polynomial.sum(), 1e-12)
        mean_error = min(spread / persistence / np.sqrt(len(series)), series.std())
        return cls(index, differences, series.mean(), polynomial, forward, spread, mean_error)

    def extend(self, size: int) -> FloatArray:
        """The history followed by its forecast, `size` values in all."""
        lags = len(self.polynomial) - 1
        values = list(np.diff(self.index, self.differences) - self.mean)
        n_known = len(values)
        for _ in range(size - len(self.index)):
            values.append(-self.polynomial[:0:-1] @ values[len(values) - lags :])
        future = self.mean + np.array(values[n_known:])
        if self.differences:
            future = self.index[-1] + future.cumsum()
        return np.concatenate([self.index, future])

    def errors(self, shocks: FloatArray, mean_shocks: FloatArray) -> FloatArray:
        """Departures from the forecast, for standard normal (n_paths, n_new) and (n_paths, 1)."""
        impulses = self.spread * shocks + self.polynomial.sum() * self.mean_error * mean_shocks
        errors = lfilter([1.0], self.polynomial, impulses, axis=1)
        return errors.cumsum(axis=1) if self.differences else errors
