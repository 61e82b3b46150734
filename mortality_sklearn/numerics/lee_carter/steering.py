"""Learning the benchmark's weight from the gaps to it.

Gaps have shape (..., target, year, feature). The first feature is the gap in life expectancy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio

WeightModel = Callable[[FloatArray], FloatArray]
"""Maps windows of features (n, window, feature) to the next year's weights (n,)."""
Learner = Callable[[FloatArray, FloatArray, FloatArray], Iterator[WeightModel]]
"""From windows, the weights wanted and the sample weight of each, to the model after each epoch."""

# A tiny widest gap would blow the features up. The weight is constant beyond 0 and 1 anyway.
_SHARE_RANGE = (-1.0, 2.0)


def rotation_weight(share: FloatArray, exponent: float) -> FloatArray:
    """The curve of Li, Lee and Gerland (2013), for the gap as a share of the widest."""
    progress = np.clip(1 - share, 0, 1)
    return ((1 + np.sin(np.pi / 2 * (2 * progress - 1))) / 2) ** exponent


class Reader(Protocol):
    """Turns the gaps of some targets into a weight model's inputs."""

    def take(self, rows: IntArray) -> "Reader":
        """The reader of some of the targets."""

    def features(self, gaps: FloatArray) -> FloatArray:
        """The inputs, with the shape of `gaps` up to the last axis."""


@dataclass(frozen=True, eq=False)
class GapScale:
    """Standardises gaps.

    Each target's is first divided by its own widest, so that one network can serve targets that
    are far behind and targets that are close.
    """

    widest: FloatArray
    mean: FloatArray
    spread: FloatArray

    @classmethod
    def from_gaps(cls, gaps: FloatArray) -> "GapScale":
        """The scale of (target, year, feature)."""
        widest = np.abs(gaps).max(axis=1, keepdims=True)
        widest[..., 0] = gaps[..., 0].max(axis=1, keepdims=True)
        shares = _shares(gaps, widest)
        spread = shares.std(axis=(0, 1))
        return cls(widest, shares.mean(axis=(0, 1)), np.where(spread > 1e-6, spread, 1.0))

    def take(self, rows: IntArray) -> "GapScale":
        """The scale of some of the targets."""
        return GapScale(self.widest[rows], self.mean, self.spread)

    def features(self, gaps: FloatArray) -> FloatArray:
        """Standardised gaps."""
        return (_shares(gaps, self.widest) - self.mean) / self.spread


def _shares(gaps: FloatArray, widest: FloatArray) -> FloatArray:
    return np.clip(ratio(gaps, widest, _SHARE_RANGE[0]), *_SHARE_RANGE)


@dataclass(frozen=True, eq=False)
class LinearWeight:
    """A regression on the flattened window, clipped to lie from 0 to 1."""

    slopes: FloatArray
    intercept: float

    def __call__(self, windows: FloatArray) -> FloatArray:
        return np.clip(windows.reshape(len(windows), -1) @ self.slopes + self.intercept, 0, 1)


def least_squares(
    windows: FloatArray, wanted: FloatArray, sample_weight: FloatArray
) -> Iterator[LinearWeight]:
    """The solution of least norm, which matters only with very few windows."""
    flat, root = windows.reshape(len(windows), -1), np.sqrt(sample_weight)
    centre, mean = np.average(flat, 0, sample_weight), np.average(wanted, 0, sample_weight)
    slopes = np.linalg.lstsq(root[:, None] * (flat - centre), root * (wanted - mean), 1e-8)[0]
    yield LinearWeight(slopes.astype(np.float64), float(mean - centre @ slopes))


@dataclass(frozen=True, eq=False)
class Steering:
    """Maps the last gaps (..., target, window, feature) to the next weights (..., target).

    `rule` is a weight model, a fixed weight, or `None` for the curve at the last gap.
    """

    scale: GapScale
    reader: Reader
    exponent: float
    window: int
    rule: WeightModel | float | None = None

    def take(self, rows: IntArray) -> "Steering":
        """The steering of some of the targets."""
        return replace(self, scale=self.scale.take(rows), reader=self.reader.take(rows))

    def curve(self, gaps: FloatArray) -> FloatArray:
        """The weights that the curve gives, shape (..., target, year)."""
        return rotation_weight(_shares(gaps, self.scale.widest)[..., 0], self.exponent)

    def __call__(self, gaps: FloatArray) -> FloatArray:
        if self.rule is None:
            return self.curve(gaps)[..., -1]
        if not callable(self.rule):
            return np.full(gaps.shape[:-2], self.rule)
        inputs = self.reader.features(gaps)
        windows = inputs.reshape(-1, *inputs.shape[-2:])
        is_ahead = (gaps[..., -1, 0] <= 0) | (self.scale.widest[:, 0, 0] <= 0)
        return np.where(is_ahead, 1.0, self.rule(windows).reshape(is_ahead.shape))


def learn_from_curve(
    gaps: FloatArray, n_held: int, window: int, exponent: float, rule: Learner | float | None
) -> tuple[Steering, FloatArray]:
    """Learn the curve's next value from all but the last `n_held` years of (target, year, feature).

    Also returns the mean squared error of the weight, with a row for each epoch: a column for the
    years learned from and, if there are any, one for the years held out.
    """
    n_years = gaps.shape[1] - n_held
    scale = GapScale.from_gaps(gaps[:, :n_years])
    steering = Steering(scale, scale, exponent, window)
    # Windows (year, target, window, feature), and the weight (year, target) that follows each.
    windows = sliding_window_view(gaps, window, axis=1)[:, :-1].transpose(1, 0, 3, 2)
    wanted, n_train = steering.curve(gaps)[:, window:].T, n_years - window
    inputs = steering.scale.features(windows).reshape(-1, *windows.shape[-2:])
    errors = []

    def record(weights: FloatArray) -> None:
        squares = (weights.reshape(wanted.shape) - wanted) ** 2
        errors.append([part.mean() for part in np.split(squares, [n_train]) if len(part)])

    if callable(rule):
        targets = wanted[:n_train].ravel()
        for model in rule(inputs[: len(targets)], targets, np.ones(len(targets))):
            record(model(inputs))
        steering = replace(steering, rule=model)
    else:
        steering = replace(steering, rule=rule)
        record(steering(windows))
    return steering, np.array(errors)
