"""Training a weight model on the weight that would have forecast best from each past origin.

A forecast that mixes two yearly improvements is linear in the weight, so its squared error is a
parabola: it has a best weight, and a steepness that says how much that origin's choice mattered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import ceil

import numpy as np

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, mean_over_years, ratio
from mortality_sklearn.numerics.lee_carter.decomposition import decompose
from mortality_sklearn.numerics.lee_carter.rotation import recent_drift
from mortality_sklearn.numerics.lee_carter.steering import Learner, LinearWeight, WeightModel

# All hand-chosen. `python -m benchmarks.catching_up --panels` shows how they do on other panels.
_HORIZON = 10  # years over which a forecast is judged
_FIRST_TREND, _OLDEST_ORIGIN = 10, 25  # years that an origin needs before it, and may lie back
_MEMORY = 0.85  # an origin counts this much of the next year's
_PATIENCE = 5  # epochs without a gain on the held-out years
_RIDGES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.03)
_LEAST_NOISE = 0.005
# Typical sizes, which bring the inputs to about 1. They are not taken from the panel, where a
# lone target's would make every small change look large.
_GAP, _GAP_CHANGE, _LEAD, _NOISE = 3.0, 1.0, 0.01, 0.05


@dataclass(frozen=True, eq=False)
class StaticFeatures:
    """What the weight model knows of each target, besides its gaps.

    Attributes
    ----------
    static : ndarray of shape (..., target, 2)
        How much faster than its benchmark the target has improved, and how noisy its rates are.
    """

    static: FloatArray

    def take(self, rows: IntArray) -> "StaticFeatures":
        """Those of some of the targets."""
        return StaticFeatures(self.static[rows])

    def features(self, gaps: FloatArray) -> FloatArray:
        """For windows (..., target, year, feature): each gap, its change since, and `static`."""
        static = np.broadcast_to(self.static[..., None, :], (*gaps.shape[:-1], 2))
        since = (gaps[..., -1:, :] - gaps) / _GAP_CHANGE
        return np.concatenate([np.arcsinh(gaps / _GAP), np.arcsinh(since), static], axis=-1)


@dataclass(frozen=True, eq=False)
class Hindsight:
    """How forecasts from past origins would have done. The last origin is the last year.

    With the share `s` of its own trend, a target's error `h` steps after an origin is
    `square * s**2 - 2 * cross * s`, plus a constant.

    Attributes
    ----------
    origins : ndarray of shape (origin,)
        Their rows.
    static : ndarray of shape (origin, target, 2)
        Of `StaticFeatures`, as known at each origin.
    cross, square : ndarray of shape (origin, target, step)
        0 where the outcome was not observed.
    step : int
        Years from one row to the next.
    """

    origins: IntArray
    static: FloatArray
    cross: FloatArray
    square: FloatArray
    step: int

    def best(self, stop: int | None = None) -> tuple[FloatArray, FloatArray]:
        """The best weight and its sample weight, (origin, target), by the rows before `stop`."""
        stop = self.origins[-1] + 1 if stop is None else stop
        known = (self.origins[:, None] + np.arange(1, self.cross.shape[-1] + 1) < stop)[:, None]
        cross, square = ((part * known).sum(axis=-1) for part in (self.cross, self.square))
        # The root, as for absolute errors: else the wildest target would decide for all.
        sample_weight = np.sqrt(square) * _MEMORY ** (
            self.step * (stop - 1 - self.origins[:, None])
        )
        return np.clip(1 - ratio(cross, square), 0, 1), sample_weight


def look_back(
    targets: FloatArray,
    observed: FloatArray,
    benchmarks: FloatArray,
    followed: IntArray,
    *,
    step: int,
    discount: float,
    fade: float,
) -> Hindsight:
    """Fit both Lee-Carters anew at each recent origin, and compare their trends with the outcome.

    Parameters
    ----------
    targets, observed : ndarray of shape (target, year, age)
        Log rates: complete, and with NaN in the cells that are no evidence.
    benchmarks : ndarray of shape (benchmark, year, age)
    followed : ndarray of shape (target,)
        Which benchmark each target follows.
    step : int
    discount, fade : float
        For one year: of the target's drift, and of its share in the mix.
    """
    n_targets, n_years, _ = targets.shape
    first = max(ceil(_FIRST_TREND / step) - 1, 2, n_years - 1 - _OLDEST_ORIGIN // step)
    origins, n_steps = np.arange(min(first, n_years - 1), n_years), ceil(_HORIZON / step)
    kept = np.cumsum(fade ** (step * np.arange(n_steps)))
    static = np.empty((len(origins), n_targets, 2))
    cross, square = np.zeros((2, len(origins), n_targets, n_steps))
    changes = np.abs(np.diff(observed, axis=1))
    for i, origin in enumerate(origins):
        leading = _improvement(benchmarks[:, : origin + 1], 1.0)[followed, None]
        apart = _improvement(targets[:, : origin + 1], discount**step)[:, None] - leading
        precision = ratio(np.ones(()), mean_over_years(changes[:, :origin]) + _LEAST_NOISE, 0.0)
        total = precision.sum(axis=(1, 2))
        static[i, :, 0] = np.tanh(
            ratio(-(apart * precision).sum(axis=(1, 2)), total, 0.0) / step / _LEAD
        )
        static[i, :, 1] = np.log(ratio(np.count_nonzero(precision, (1, 2)), total, _NOISE) / _NOISE)

        outcome = observed[:, origin + 1 : origin + 1 + n_steps] - observed[:, origin, None]
        n = outcome.shape[1]
        excess = outcome - np.arange(1, n + 1)[:, None] * leading
        effect = np.where(np.isnan(excess), 0.0, kept[:n, None] * apart * precision)
        cross[i, :, :n] = np.nansum(effect * excess * precision, axis=-1)
        square[i, :, :n] = (effect**2).sum(axis=-1)
    return Hindsight(origins, static, cross, square, step)


def _improvement(log_rates: FloatArray, discount: float) -> FloatArray:
    """Lee-Carter's change of the log rates in one step, (population, age)."""
    _, bx, kt = decompose(log_rates)
    return bx * recent_drift(kt, discount)[:, None]


def learn_from_hindsight(
    past: Hindsight, gaps: FloatArray, window: int, n_held: int, learner: Learner
) -> tuple[WeightModel, FloatArray, int]:
    """The weight model, its errors by epoch as `learn_from_curve` gives them, and its epoch.

    The origins of the last `n_held` rows choose the epoch. They are also the most telling, so the
    model is then trained anew, on all years, for that many epochs. Where either part is empty,
    nothing shows when the model starts to overfit, and it stops after the first.
    """
    rows = np.maximum(past.origins[:, None] + np.arange(1 - window, 1), 0)
    inputs = StaticFeatures(past.static).features(gaps[:, rows].swapaxes(0, 1))
    is_behind = gaps[:, past.origins, 0].T > 0  # the others get the weight 1 whatever it says
    stop = gaps.shape[1] - n_held

    def training_set(stop: int | None, first: int = 0) -> tuple[FloatArray, FloatArray, FloatArray]:
        target, sample_weight = past.best(stop)
        used = is_behind & (sample_weight > 0) & (past.origins >= first)[:, None]
        return (
            inputs[used],
            target[used],
            sample_weight[used] / sample_weight[used].sum() * used.sum(),
        )

    whole, parts = training_set(None), [training_set(stop), training_set(None, stop - 1)]
    if not len(whole[0]):
        return LinearWeight(np.zeros(inputs[0, 0].size), 0.5), np.full((1, 1), np.nan), 1
    errors = []
    if not all(len(part[0]) for part in parts):
        for model in islice(learner(*whole), 1 if n_held else None):
            errors.append([_error(model, *whole)])
        return model, np.array(errors), len(errors)
    for model in learner(*parts[0]):
        errors.append([_error(model, *part) for part in parts])
        best = int(np.argmin(np.array(errors)[:, 1])) + 1
        if len(errors) - best >= _PATIENCE:
            break
    *_, model = islice(learner(*whole), best)
    return model, np.array(errors), best


def _error(
    model: WeightModel, inputs: FloatArray, target: FloatArray, sample_weight: FloatArray
) -> float:
    return float(np.mean(sample_weight * (model(inputs) - target) ** 2))


def ridge_path(
    inputs: FloatArray, target: FloatArray, sample_weight: FloatArray
) -> Iterator[LinearWeight]:
    """Regressions drawn less and less towards the weight 1/2, as a network's epochs are."""
    flat = np.column_stack([inputs.reshape(len(inputs), -1), np.ones(len(inputs))])
    weighted = flat.T * sample_weight / len(flat)
    gram, pull = weighted @ flat, weighted @ (target - 0.5)
    # An input is there once for each year of the window, and should not count more for that.
    penalty = np.diag(np.append(np.full(inputs[0].size, float(inputs.shape[1])), 1.0))
    for ridge in _RIDGES:
        solution = np.asarray(np.linalg.solve(gram + ridge * penalty, pull), dtype=np.float64)
        yield LinearWeight(solution[:-1], 0.5 + float(solution[-1]))


def best_constant(
    inputs: FloatArray, target: FloatArray, sample_weight: FloatArray
) -> Iterator[LinearWeight]:
    """The one weight that would have served all targets best."""
    yield LinearWeight(np.zeros(inputs[0].size), float(np.average(target, weights=sample_weight)))
