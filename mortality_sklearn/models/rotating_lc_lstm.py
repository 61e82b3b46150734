"""A Lee-Carter model that turns towards a benchmark, steered by an LSTM."""

from functools import partial
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.actuarial.schedules import by_sex, end_at_limit
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.models._lee_carter.pairing import pair_up
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter import rotation
from mortality_sklearn.numerics.lee_carter.decomposition import fit_lee_carter, surface
from mortality_sklearn.numerics.lee_carter.lstm import train_network
from mortality_sklearn.numerics.lee_carter.steering import (
    Learner,
    LinearWeight,
    Report,
    Steering,
    WeightModel,
    learn_steering,
)
from mortality_sklearn.numerics.life_tables import life_table
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.smoothing.age_filter import filter_residuals
from mortality_sklearn.panel import Cube

_MOST_EPOCHS, _UPDATES = 300, 2500
_RECENT_YEARS = 10


class RotatingLCLSTM(BaseForecaster):
    """Lee-Carter for populations that are catching up, after Garrido, Shang and Xu (2024).

    Each year, a target's `bx` and drift are a mix of its own and the benchmark's. The weight of
    the benchmark comes from the recent gaps in life expectancy, and each forecast year's life
    tables give the next gap. All targets share one weight model; one that is ahead gets the
    weight 1. The benchmark's own populations follow their own Lee-Carter.

    Parameters
    ----------
    benchmark : label or list of labels, optional
        Of the first population level other than `sex`; each sex follows the same sex. Several
        labels give their common factor. By default, the one with the highest life expectancy in
        the last ten training years; if there is only one, nothing rotates, with a warning.
    weight_model : {"lstm", "linear", "curve"} or float, default="lstm"
        What gives next year's weight: the network (which needs torch), a linear regression on
        the window, the rotation curve at the last gap, or a fixed weight from 0 to 1.
    n_layers, n_units : int, default=2 and 32
        The size of the LSTM.
    window : int, default=10
        How many past gaps the LSTM or the regression sees.
    epochs : int, optional
        By default 300, or with many targets as many as make 2,500 updates.
    batch_size : int, default=16
        The most windows in a batch.
    learning_rate : float, default=0.001
    validation_years : int, default=0
        Last training years that are kept from the weight model, and scored in `history_`.
    disparity : bool, default=False
        Also feed the gap in lifespan disparity to the LSTM or the regression.
    exponent : float, default=1.0
        Of the rotation curve. Below 1, a target turns earlier.
    jump_off : {"smoothed", "observed", "fitted"}, default="smoothed"
        Where forecasts start: the last year's rates with their noise filtered out, as observed,
        or as Lee-Carter fits them.
    discount : float, default=0.9
        In a target's own drift, each year counts this much of the next. 1 is Lee-Carter's drift.
    random_state : int, generator or None, default=0
        For the network's first weights and its batches.

    Attributes
    ----------
    benchmark_ : list
        The labels of the benchmark.
    history_ : DataFrame
        By `epoch`, the `mse` and `rmse` of the weight, and `val_mse` and `val_rmse` if years are
        held out. Weight models other than the LSTM have one row.
    gaps_, weights_ : Series or DataFrame
        By training year, with a column for each target: the benchmark's life expectancy less the
        target's, and the weight that the curve gives it.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = RotatingLCLSTM(benchmark="female", weight_model="linear")
    >>> model = model.fit(load_us_ssa().loc[1950:])
    >>> bool(model.predict_gaps([2040]).iloc[0] < model.gaps_.max())
    True
    """

    _rules: ClassVar = {
        "weight_model": checks.choice("lstm", "linear", "curve") | checks.number(0, 1),
        "n_layers": checks.integer(1, 16),
        "n_units": checks.integer(1, 1024),
        "window": checks.integer(1),
        "epochs": checks.integer(1) | checks.NONE,
        "batch_size": checks.integer(1),
        "learning_rate": checks.number(0, 1, above=True),
        "validation_years": checks.integer(0),
        "disparity": checks.BOOLEAN,
        "exponent": checks.number(0, above=True),
        "jump_off": checks.choice("smoothed", "observed", "fitted"),
        "discount": checks.number(0, 1, above=True),
        "random_state": checks.RANDOM_STATE,
    }

    def __init__(
        self,
        *,
        benchmark: Any = None,
        weight_model: str | float = "lstm",
        n_layers: int = 2,
        n_units: int = 32,
        window: int = 10,
        epochs: int | None = None,
        batch_size: int = 16,
        learning_rate: float = 0.001,
        validation_years: int = 0,
        disparity: bool = False,
        exponent: float = 1.0,
        jump_off: str = "smoothed",
        discount: float = 0.9,
        random_state: Any = 0,
    ) -> None:
        self.benchmark = benchmark
        self.weight_model = weight_model
        self.n_layers = n_layers
        self.n_units = n_units
        self.window = window
        self.epochs = epochs
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.validation_years = validation_years
        self.disparity = disparity
        self.exponent = exponent
        self.jump_off = jump_off
        self.discount = discount
        self.random_state = random_state

    def predict_weights(self, X: Any) -> pd.Series | pd.DataFrame:
        """The benchmark's weight in the forecast years `X`, with a column for each target."""
        years, steps = self._future_request(X)
        return self._by_target(self._rotate_all(steps.max()).weights[0][:, steps - 1], years)

    def predict_gaps(self, X: Any) -> pd.Series | pd.DataFrame:
        """The gap in life expectancy in the forecast years `X`, with a column for each target."""
        years, steps = self._future_request(X)
        return self._by_target(self._rotate_all(steps.max()).gaps[0][:, steps - 1, 0], years)

    def _fit(self, data: Cube) -> None:
        log_rates = data.log_rates
        self._sexes = np.array(data.layout.sex_names())
        self._with_disparity = self.disparity
        own = self._summarise(log_rates, np.arange(len(log_rates)))
        recent = own[:, -ceil(_RECENT_YEARS / data.step) :, 0].mean(axis=1)
        pairs = self._pairs = pair_up(data.layout, self.benchmark, recent)
        common = pairs.average(log_rates)
        leaders = self._summarise(common, pairs.examples)
        self._gaps = leaders[pairs.followed] - own[pairs.targets]
        self._steering, self.history_ = self._learn_steering(data.step)

        # The common factors follow the populations, as rows of the same arrays.
        surfaces = np.concatenate([log_rates, common])
        ax, bx, kt = fit_lee_carter(surfaces)
        self._log_fitted = surface(ax, bx, kt)
        self._filtered = filter_residuals(surfaces - self._log_fitted, data.ages)
        start = {
            "smoothed": self._log_fitted + self._filtered.level,
            "observed": surfaces,
            "fitted": self._log_fitted,
        }[self.jump_off][:, -1]
        drift = random_walk.drift(kt)
        if pairs.labels:
            drift[pairs.targets] = rotation.recent_drift(
                kt[pairs.targets], self.discount**data.step
            )
        # Where rises and falls over age nearly cancel, a bx that sums to 1 is huge, and mixing it
        # with the benchmark's drift would explode. Without negative entries this changes nothing.
        size = np.abs(bx).sum(axis=1)
        self._trends = rotation.Trend(start, bx / size[:, None], drift * size)
        self._leader_rows = len(log_rates) + pairs.followed

        self.benchmark_ = list(pairs.labels)
        self.gaps_ = self._by_target(self._gaps[..., 0], data.years)
        self.weights_ = self._by_target(self._steering.curve(self._gaps), data.years)

    def _learn_steering(self, step: int) -> tuple[Steering, pd.DataFrame]:
        n_years, n_held = self._gaps.shape[1], ceil(self.validation_years / step)
        rule = self.weight_model if self._pairs.labels else 1.0
        window = self.window
        if rule not in ("lstm", "linear"):  # it then only sets the years that history_ scores
            window = max(min(window, n_years - n_held - 1), 1)
        if n_years - n_held <= window:
            held = f", of which validation_years holds out {n_held}" if n_held else ""
            raise ValueError(
                f"Too few years: window={window} needs at least {window + 1} to train on, but X "
                f"has {n_years}{held}. Use a shorter window, or a longer history."
            )
        learners: dict[str, Learner | None] = {
            "lstm": self._train_lstm,
            "linear": LinearWeight.learn,
            "curve": None,
        }
        learner = learners[rule] if isinstance(rule, str) else float(rule)
        steering, errors = learn_steering(self._gaps, n_held, window, self.exponent, learner)
        history = pd.DataFrame(index=pd.RangeIndex(1, len(errors) + 1, name="epoch"))
        for prefix, mse in zip(("", "val_"), errors.T, strict=False):
            history[f"{prefix}mse"], history[f"{prefix}rmse"] = mse, np.sqrt(mse)
        return steering, history

    def _train_lstm(self, windows: FloatArray, weights: FloatArray, report: Report) -> WeightModel:
        n_batches = ceil(len(windows) / self.batch_size)
        return train_network(
            windows,
            weights,
            report,
            n_layers=int(self.n_layers),
            n_units=int(self.n_units),
            epochs=self.epochs or min(_MOST_EPOCHS, ceil(_UPDATES / n_batches)),
            batch_size=int(self.batch_size),
            learning_rate=self.learning_rate,
            seed=checks.as_seed(self.random_state),
        )

    def _fitted(self) -> FloatArray:
        return exp_rates(self._log_fitted[: len(self._sexes)])

    def _project(self, horizon: int) -> FloatArray:
        log_rates = self._trends.project(horizon)[: len(self._sexes)]
        log_rates[self._pairs.targets] = self._rotate_all(horizon).log_rates[0]
        return exp_rates(log_rates)

    def _simulate(self, draw: Draw) -> FloatArray:
        rows = np.arange(len(self._sexes))[draw.populations]
        chosen = np.flatnonzero(np.isin(self._pairs.targets, rows))
        leaders, followed = np.unique(self._leader_rows[chosen], return_inverse=True)
        errors = self._errors(np.concatenate([rows, leaders]), draw)
        paths = self._trends.take(rows).project(draw.horizon) + errors[:, : len(rows)]
        if len(chosen):
            at = self._pairs.targets[chosen] - rows[0]
            pair = errors[:, at], errors[:, len(rows) + followed]
            paths[:, at] = self._rotate(chosen, pair).log_rates
        if not draw.noise:
            return exp_rates(paths)
        if self.data_.exposure is not None:
            return poisson_rates(exp_rates(paths), self.data_.future_exposure[rows], draw.own)
        noise = self._filtered.noise[rows, None] * draw.own.standard_normal(paths.shape)
        return exp_rates(paths + noise)

    def _errors(self, rows: IntArray, draw: Draw) -> FloatArray:
        """The walk of the filtered log rates, and the error of their last value."""
        shocks = random_walk.innovations(self._log_fitted[rows] + self._filtered.level[rows])
        walk = random_walk.walk_errors(shocks, draw.horizon, draw.n_paths, draw.common)
        start = self._filtered.errors[rows]
        return walk + random_walk.correlated_noise(start, 1, draw.n_paths, draw.common)

    def _rotate_all(self, horizon: int) -> rotation.Rotation:
        none = np.zeros((1, len(self._gaps), horizon, len(self.data_.ages)))
        return self._rotate(np.arange(len(self._gaps)), (none, none))

    def _rotate(self, chosen: IntArray, errors: tuple[FloatArray, FloatArray]) -> rotation.Rotation:
        """The loop for the targets at the positions `chosen`."""
        rows, leaders = self._pairs.targets[chosen], self._leader_rows[chosen]
        steering = self._steering.take(chosen)
        like_leaders = self._pairs.examples[self._pairs.followed[chosen]]
        return rotation.rotate(
            self._trends.take(rows),
            self._trends.take(leaders),
            errors,
            self._gaps[chosen, -steering.window :],
            steering,
            (partial(self._summarise, rows=rows), partial(self._summarise, rows=like_leaders)),
        )

    def _summarise(self, log_rates: FloatArray, rows: IntArray) -> FloatArray:
        """What gaps compare: (population, ..., age) to (population, ..., feature).

        `rows` are the populations whose sex applies.
        """
        rates, ages = end_at_limit(exp_rates(log_rates), self.data_.layout)
        measures = [life_table.life_expectancy]
        if self._with_disparity:
            measures.append(life_table.lifespan_disparity)
        return by_sex(
            lambda part, sex: np.stack([f(part, ages, sex)[..., 0] for f in measures], axis=-1),
            rates,
            self._sexes[rows].tolist(),
        )

    def _by_target(self, values: FloatArray, years: IntArray) -> pd.Series | pd.DataFrame:
        return self.data_.layout.take(self._pairs.targets).by_year(values, years)
