"""The Li-Lee model: populations that share one trend, and do not drift apart."""

from typing import ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.lee_carter.decomposition import fit_lee_carter, surface
from mortality_sklearn.numerics.time_series import arima
from mortality_sklearn.panel import Cube

# A factor that trends in the training years has an estimate of 1 or more, and would never settle.
_MAX_PERSISTENCE = 0.98


class LiLee(EmpiricalIntervals, IndexForecaster):
    """The augmented common factor model of Li and Lee (2005).

    `log m[p, t, x] = a[p, x] + B[x] K[t] + b[p, x] k[p, t]`. The common factor `B K` is the
    Lee-Carter fit of the populations' mean log rates, and `K` is a random walk with drift. Each
    population's own `k` is a stationary AR(1) process, so the ratios between populations settle.

    Parameters
    ----------
    jump_off : {"fitted", "observed"}, default="fitted"
        Whether the forecast starts from the last year's fitted or observed rates.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" adds to the paths what the model leaves out: misfit that persists and grows,
        and a drift that changes. "published" gives the model's own, which assume that it is true.

    Attributes
    ----------
    common_bx_, common_kt_ : Series
        `B` by age and `K` by year.
    drift_ : float
        Mean change of `K` per step.
    ax_, bx_, kt_ : Series or DataFrame
        `a`, `b` and `k`, with a column for each population.
    persistence_ : Series or float
        The AR(1) coefficient of each `k`, at most 0.98 in size.

    See Also
    --------
    LeeCarter : Each population on its own.
    ProductRatio : Coherent forecasts from several smooth components.

    References
    ----------
    .. [1] Li, N. and Lee, R. (2005). Coherent mortality forecasts for a group of populations: an
       extension of the Lee-Carter method. Demography 42(3), 575-594.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> counts = make_mortality(n_populations=3, random_state=0)
    >>> model = LiLee().fit(counts)
    >>> model.drift_ < 0, len(model.persistence_)
    (True, 3)
    """

    _rules: ClassVar = {"jump_off": checks.choice("fitted", "observed")}

    def __init__(self, *, jump_off: str = "fitted", intervals: str = "empirical") -> None:
        self.jump_off = jump_off
        self.intervals = intervals

    def _fit(self, data: Cube) -> None:
        log_rates, layout = data.log_rates, data.layout
        _, self._common_bx, self._common_kt = fit_lee_carter(log_rates.mean(axis=0, keepdims=True))
        common = self._common_kt[:, :, None] * self._common_bx[:, None]
        self._ax, self._bx, self._kt = fit_lee_carter(log_rates - common)
        self._persistence, self._constant, self._shocks = _autoregression(self._kt)
        self._residuals = log_rates - self._combine(self._common_kt, self._kt)
        from_observed = self.jump_off == "observed"
        self._offset = self._residuals[:, -1:] * from_observed

        whole = layout.take(slice(0, 1))
        self.common_bx_ = whole.by_age(self._common_bx)
        self.common_kt_ = whole.by_year(self._common_kt, data.years)
        self.drift_ = random_walk.drift(self._common_kt).item()
        self.ax_, self.bx_ = layout.by_age(self._ax), layout.by_age(self._bx)
        self.kt_ = layout.by_year(self._kt, data.years)
        self.persistence_ = layout.by_population(self._persistence)

    def _fitted(self) -> FloatArray:
        return exp_rates(self._combine(self._common_kt, self._kt))

    def _project(self, horizon: int) -> FloatArray:
        own = self._continue(np.zeros((len(self._kt), horizon)))
        common = random_walk.extrapolate(self._common_kt, horizon)
        return exp_rates(self._combine(common, own) + self._offset)

    def _model_paths(self, draw: Draw) -> FloatArray:
        chosen, size = draw.populations, (draw.horizon, draw.n_paths)
        common = random_walk.walk_paths(self._common_kt, *size, draw.common)
        shocks = random_walk.correlated_noise(self._shocks[chosen], *size, draw.common, ddof=2)
        paths = self._combine(common, self._continue(shocks, chosen), chosen) + self._offset[chosen]
        if draw.noise:
            paths += random_walk.correlated_noise(self._residuals[chosen], *size, draw.common)
        return exp_rates(paths)

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        n_known = self._seen(self.kt_).sum(axis=1, keepdims=True)
        variance = (self._shocks**2).sum(axis=1, keepdims=True) / np.maximum(n_known - 3, 1)
        memory = self._persistence[:, None] ** (2 * np.arange(horizon))
        mean = self._continue(np.zeros((len(self._kt), horizon)))
        own = IndexForecast(self.kt_, mean, np.sqrt(variance * memory.cumsum(axis=1)))
        return {"common_kt": self._walk(self.common_kt_, horizon), "kt": own}

    def _combine(self, common: FloatArray, own: FloatArray, chosen: slice = np.s_[:]) -> FloatArray:
        """Log rates from `K`, (..., 1, year), and `k`, (..., population, year)."""
        shared = common[..., None] * self._common_bx[:, None]
        return surface(self._ax[chosen], self._bx[chosen], own) + shared

    def _continue(self, shocks: FloatArray, chosen: slice = np.s_[:]) -> FloatArray:
        """Future `k` under `shocks` of shape (..., population, step)."""
        pushes = self._constant[chosen, None] + shocks
        return arima.autoregress(pushes, self._persistence[chosen, None], self._kt[chosen, -1:])


def _autoregression(series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Least squares of each row on its past value: the slopes, the constants and the residuals."""
    before, after = series[:, :-1], series[:, 1:]
    centred = before - before.mean(axis=1, keepdims=True)
    gram, cross = (centred**2).sum(axis=1), (centred * after).sum(axis=1)
    slope = arima.regress(gram[:, None, None], cross[:, None], _MAX_PERSISTENCE)[:, 0]
    rest = after - slope[:, None] * before
    constant = rest.mean(axis=1)
    return slope, constant, rest - constant[:, None]
