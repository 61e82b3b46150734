"""Curves over age as a mean plus principal components, whose scores are time series."""

from dataclasses import dataclass

import numpy as np

from mortality_sklearn.numerics import arima, random_walk
from mortality_sklearn.numerics.arrays import FloatArray, ratio


@dataclass(frozen=True)
class Components:
    """`curves[p, t] = mean[p] + scores[p, t] @ basis[p]`, and a model of each score.

    Attributes
    ----------
    mean : ndarray of shape (population, 1, age)
    basis : ndarray of shape (population, component, age)
        Orthonormal, each with a sum that is not negative.
    scores : ndarray of shape (population, year, component)
    explained : ndarray of shape (population, component)
        Shares of the curves' variance.
    process : Arima
        Of (population, component) series.
    """

    mean: FloatArray
    basis: FloatArray
    scores: FloatArray
    explained: FloatArray
    process: arima.Arima

    @classmethod
    def fit(cls, curves: FloatArray, n_components: int, score_model: str) -> "Components":
        """`score_model` is "arima", "rwdrift" or "stationary"."""
        mean = curves.mean(axis=1, keepdims=True)
        left, size, basis = np.linalg.svd(curves - mean, full_matrices=False)
        kept = slice(min(n_components, curves.shape[1] - 1))
        sign = np.where(basis[:, kept].sum(axis=-1) < 0, -1.0, 1.0)
        scores = left[..., kept] * (sign * size[:, kept])[:, None]
        series = scores.swapaxes(1, 2)

        trending = np.full(sign.shape, score_model == "rwdrift")
        differenced = trending
        if score_model == "arima":
            # In a short history no test finds the trend, and a forecast without one would rise.
            trending[:, 0] = True
            differenced = trending | arima.has_unit_root(series)
        process = arima.fit(series, trending, differenced, arma=score_model != "rwdrift")
        explained = ratio(size[:, kept] ** 2, (size**2).sum(axis=1, keepdims=True), 0.0)
        return cls(mean, basis[:, kept] * sign[..., None], scores, explained, process)

    def take(self, rows: slice) -> "Components":
        """Some of the populations."""
        arrays = (self.mean, self.basis, self.scores, self.explained)
        mean, basis, scores, explained = (array[rows] for array in arrays)
        return Components(mean, basis, scores, explained, self.process.take(rows))

    def fitted(self) -> FloatArray:
        """The curves of the training years, (population, year, age)."""
        return self.mean + self.scores @ self.basis

    def project(self, horizon: int) -> FloatArray:
        """The forecast curves, (population, step, age)."""
        return self._future(np.zeros((*self.explained.shape, horizon)))

    def simulate(self, horizon: int, n_paths: int, rng: np.random.Generator) -> FloatArray:
        """Paths of curves, with the error of each score's mean or drift.

        Shocks keep their past correlation between components and populations.
        """
        past = self.process.shocks.swapaxes(1, 2)
        shocks = np.diff(random_walk.walk_errors(past, horizon, n_paths, rng), axis=2, prepend=0.0)
        return self._future(shocks.swapaxes(2, 3))

    def _future(self, shocks: FloatArray) -> FloatArray:
        return self.mean + self.process.extend(shocks).swapaxes(-1, -2) @ self.basis
