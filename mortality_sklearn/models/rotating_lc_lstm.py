"""A Lee-Carter model that turns towards a benchmark, steered by an LSTM."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import ceil
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.actuarial.schedules import by_sex, end_at_limit
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecast, IndexForecaster
from mortality_sklearn.models._lee_carter.pairing import pair_up
from mortality_sklearn.numerics import random_walk
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, exp_rates
from mortality_sklearn.numerics.lee_carter import hindsight, rotation
from mortality_sklearn.numerics.lee_carter.decomposition import fit_lee_carter, surface
from mortality_sklearn.numerics.lee_carter.lstm import train_network
from mortality_sklearn.numerics.lee_carter.steering import (
    GapScale,
    Learner,
    Steering,
    WeightModel,
    learn_from_curve,
    least_squares,
)
from mortality_sklearn.numerics.life_tables import life_table
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.smoothing.age_filter import filter_residuals
from mortality_sklearn.panel import Cube

_LEARNED = ("lstm", "linear", "constant")
# Hand-chosen.
_MOST_EPOCHS, _UPDATES = {"hindsight": 30, "curve": 300}, 2500
_HELD_YEARS, _RECENT_YEARS, _FADE = 5, 10, 0.9


class RotatingLCLSTM(EmpiricalIntervals, IndexForecaster):
    """Lee-Carter for populations that are catching up, after Garrido, Shang and Xu (2024).

    Each year, a target's improvement is a mix of its own Lee-Carter's and the benchmark's. The
    weight of the benchmark comes from the recent gaps in life expectancy, and each forecast year's
    life tables give the next gap. All targets share one weight model; a learned one gives way to
    the weight 1 while a target is ahead. The benchmark's populations follow their own Lee-Carter.

    Parameters
    ----------
    benchmark : label or list of labels, optional
        Of the first population level other than `sex`; each sex follows the same sex. Several
        labels give their common factor. By default, the one with the highest life expectancy in
        the last ten training years; if there is only one, nothing rotates, with a warning. In a
        panel of one place, a sex can be the benchmark of the other.
    weight_model : {"lstm", "linear", "constant", "curve"} or float, default="lstm"
        What gives next year's weight. The network (which needs torch), a linear regression on
        the window and one weight for all are learned. The rotation curve at the last gap and a
        fixed weight from 0 to 1 are not.
    teacher : {"hindsight", "curve"}, default="hindsight"
        What the weight model learns: the weight that would have forecast best from each past
        origin, or next year's value of the rotation curve, which is closest to the source.
    fade : float, None or "auto", default="auto"
        With a number, yearly improvements are mixed, and the target's own share is multiplied by
        it once more each year. With `None`, `bx` and the drift are mixed apart, as published.
        "auto" is 0.9 for a weight that hindsight teaches, and otherwise `None`.
    n_layers, n_units : int, default=2 and 32
        The size of the LSTM.
    window : int, default=10
        How many past gaps the LSTM or the regression sees.
    epochs : int, optional
        The most epochs. By default 30 with hindsight and 300 with the curve, or with many targets
        as many as make 2,500 updates.
    batch_size : int, default=16
        The most windows in a batch.
    learning_rate : float, default=0.001
        That of Adam, which trains the network.
    validation_years : int, optional
        Last training years that are kept from the weight model, and scored in `history_`. With
        hindsight they stop the training early, which is then repeated on all years for that many
        epochs. By default 5 with hindsight, and 0 with the curve.
    disparity : bool, default=False
        Also feed the gap in lifespan disparity to the LSTM or the regression.
    exponent : float, default=1.0
        Of the rotation curve. Below 1, a target turns earlier.
    jump_off : {"smoothed", "observed", "fitted"}, default="smoothed"
        Where forecasts start: the last year's rates with their noise filtered out, as observed,
        or as Lee-Carter fits them.
    discount : float, default=0.9
        In a target's own drift, each year counts this much of the next. 1 is Lee-Carter's drift.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" spreads the paths around the forecast as the observed rates have moved.
        "published" runs the rotation anew on each path, which is slower and too narrow.
    random_state : int, generator or None, default=0
        For the network's first weights and its batches.

    Attributes
    ----------
    benchmark_ : list
        The labels of the benchmark.
    history_ : DataFrame
        By `epoch`, the `mse` and `rmse` of the weight, and `val_mse` and `val_rmse` if years are
        held out. Weight models other than the LSTM have one row.
    best_epoch_ : int
        The epochs for which the weight model in use was trained.
    hindsight_ : Series or DataFrame
        Only if hindsight teaches: the best weight from each past origin, for each target.
    ax_, bx_, kt_ : Series or DataFrame
        Each population's Lee-Carter, in which the absolute values of `bx` sum to 1.
    gaps_, weights_ : Series or DataFrame
        By training year, with a column for each target: the benchmark's life expectancy less the
        target's, and the weight that the curve gives it.

    See Also
    --------
    LeeCarter : The model of each population before it turns.
    LiLee : A common trend for all populations, without a benchmark.
    mortality_sklearn.plotting.plot_training : The errors of the weight model by epoch.

    References
    ----------
    .. [1] Garrido, J., Shang, Y. and Xu, R. (2024). LSTM-based coherent mortality forecasting for
       developing countries. Risks 12(2), 27.
    .. [2] Li, N., Lee, R. and Gerland, P. (2013). Extending the Lee-Carter method to model the
       rotation of age patterns of mortality decline for long-term projections. Demography 50(6),
       2037-2051.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = RotatingLCLSTM(benchmark="female", weight_model="linear")
    >>> model = model.fit(load_us_ssa().loc[1950:])
    >>> bool(model.predict_gaps([2040]).iloc[0] < model.gaps_.max())
    True
    """

    _rules: ClassVar = {
        "weight_model": checks.choice(*_LEARNED, "curve") | checks.number(0, 1),
        "teacher": checks.choice("hindsight", "curve"),
        "fade": checks.number(0, 1, above=True) | checks.NONE | checks.choice("auto"),
        "n_layers": checks.integer(1, 16),
        "n_units": checks.integer(1, 1024),
        "window": checks.integer(1),
        "epochs": checks.integer(1) | checks.NONE,
        "batch_size": checks.integer(1),
        "learning_rate": checks.number(0, 1, above=True),
        "validation_years": checks.integer(0) | checks.NONE,
        "disparity": checks.BOOLEAN,
        "exponent": checks.number(0, above=True),
        "jump_off": checks.choice("smoothed", "observed", "fitted"),
        "discount": checks.number(0, 1, above=True),
        "random_state": checks.RANDOM_STATE,
    }
    _builds_on_model_paths: ClassVar[bool] = False

    def __init__(
        self,
        *,
        benchmark: Any = None,
        weight_model: str | float = "lstm",
        teacher: str = "hindsight",
        fade: float | str | None = "auto",
        n_layers: int = 2,
        n_units: int = 32,
        window: int = 10,
        epochs: int | None = None,
        batch_size: int = 16,
        learning_rate: float = 0.001,
        validation_years: int | None = None,
        disparity: bool = False,
        exponent: float = 1.0,
        jump_off: str = "smoothed",
        discount: float = 0.9,
        intervals: str = "empirical",
        random_state: Any = 0,
    ) -> None:
        self.benchmark = benchmark
        self.weight_model = weight_model
        self.teacher = teacher
        self.fade = fade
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
        self.intervals = intervals
        self.random_state = random_state

    def predict_weights(self, X: Any) -> pd.Series | pd.DataFrame:
        """The benchmark's weight in forecast years.

        Parameters
        ----------
        X : years or panel
            Years after the training years.

        Returns
        -------
        DataFrame or Series
            From 0 to 1, with a row for each year and a column for each target.
        """
        years, steps = self._future_request(X)
        return self._by_target(self._rotate_all(steps.max()).weights[0][:, steps - 1], years)

    def predict_gaps(self, X: Any) -> pd.Series | pd.DataFrame:
        """The benchmark's life expectancy less each target's, in forecast years.

        Parameters
        ----------
        X : years or panel
            Years after the training years.

        Returns
        -------
        DataFrame or Series
            In years, with a row for each year and a column for each target.
        """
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

        own_rows, layout = slice(len(log_rates)), data.layout
        self.ax_, self.bx_ = layout.by_age(ax[own_rows]), layout.by_age(self._trends.bx[own_rows])
        self.kt_ = layout.by_year((kt * size[:, None])[own_rows], data.years)
        self._learn_steering(data, common)
        self.benchmark_ = list(pairs.labels)
        self.gaps_ = self._by_target(self._gaps[..., 0], data.years)
        self.weights_ = self._by_target(self._steering.curve(self._gaps), data.years)

    def _learn_steering(self, data: Cube, common: FloatArray) -> None:
        rule = self.weight_model if self._pairs.labels else 1.0
        looks_back = rule in _LEARNED and self.teacher == "hindsight"
        fade: Any = self.fade
        self._fade = (_FADE if looks_back else None) if fade == "auto" else fade
        window, n_held = self._window_and_held(rule, data)
        learners: dict[str, Learner | None] = {
            "lstm": self._train_lstm,
            "linear": hindsight.ridge_path if looks_back else least_squares,
            "constant": hindsight.best_constant,
            "curve": None,
        }
        learner: Any = learners[rule] if isinstance(rule, str) else float(rule)
        self.__dict__.pop("hindsight_", None)
        if looks_back:
            past = self._look_back(data, common)
            model, errors, epoch = hindsight.learn_from_hindsight(
                past, self._gaps, window, n_held, learner
            )
            scale, features = (
                GapScale.from_gaps(self._gaps),
                hindsight.StaticFeatures(past.static[-1]),
            )
            self._steering = Steering(scale, features, self.exponent, window, model)
            self.hindsight_ = self._by_target(past.best()[0][:-1].T, data.years[past.origins[:-1]])
        else:
            self._steering, errors = learn_from_curve(
                self._gaps, n_held, window, self.exponent, learner
            )
            epoch = len(errors)
        if rule != "lstm":
            errors, epoch = errors[[epoch - 1]], 1
        self.best_epoch_ = epoch
        self.history_ = pd.DataFrame(index=pd.RangeIndex(1, len(errors) + 1, name="epoch"))
        for prefix, mse in zip(("", "val_"), errors.T, strict=False):
            self.history_[f"{prefix}mse"], self.history_[f"{prefix}rmse"] = mse, np.sqrt(mse)

    def _window_and_held(self, rule: str | float, data: Cube) -> tuple[int, int]:
        """The rows in a window, and those that are held out."""
        n_years, n_held = len(data.years), ceil((self.validation_years or 0) / data.step)
        window = self.window
        if rule not in ("lstm", "linear"):  # it then only sets the years that history_ scores
            window = max(min(window, n_years - n_held - 1), 1)
        if n_years - n_held <= window:
            held = f", of which validation_years holds out {n_held}" if n_held else ""
            raise ValueError(
                f"Too few years: window={window} needs at least {window + 1} to train on, but X "
                f"has {n_years}{held}. Use a shorter window, or a longer history."
            )
        if self.validation_years is None and rule in _LEARNED and self.teacher == "hindsight":
            n_held = ceil(_HELD_YEARS / data.step)
        return window, n_held

    def _look_back(self, data: Cube, common: FloatArray) -> hindsight.Hindsight:
        targets = self._pairs.targets
        seen = data.ordinary_evidence[targets]
        return hindsight.look_back(
            data.log_rates[targets],
            np.log(np.where(seen > 0, seen, np.nan)),
            common,
            self._pairs.followed,
            step=data.step,
            discount=self.discount,
            fade=self._fade or 1.0,
        )

    def _train_lstm(
        self, windows: FloatArray, weights: FloatArray, sample_weight: FloatArray
    ) -> Iterator[WeightModel]:
        n_batches = ceil(len(windows) / self.batch_size)
        return train_network(
            windows,
            weights,
            sample_weight,
            n_layers=int(self.n_layers),
            n_units=int(self.n_units),
            epochs=self.epochs or min(_MOST_EPOCHS[self.teacher], ceil(_UPDATES / n_batches)),
            batch_size=int(self.batch_size),
            learning_rate=self.learning_rate,
            seed=checks.as_seed(self.random_state),
            start_even=self.teacher == "hindsight",
        )

    def _fitted(self) -> FloatArray:
        return exp_rates(self._log_fitted[: len(self._sexes)])

    def _project(self, horizon: int) -> FloatArray:
        log_rates = self._trends.project(horizon)[: len(self._sexes)]
        log_rates[self._pairs.targets] = self._rotate_all(horizon).log_rates[0]
        return exp_rates(log_rates)

    def _indexes(self, horizon: int) -> dict[str, IndexForecast]:
        walk, targets = self._walk(self.kt_, horizon), self._pairs.targets
        drift = self._trends.drift[:, None]
        weights = self._rotate_all(horizon).weights[0]
        changes = (1 - weights) * drift[targets] + weights * drift[self._leader_rows]
        mean = walk.mean.copy()
        mean[targets] = np.atleast_1d(self.kt_.iloc[-1])[targets, None] + changes.cumsum(axis=1)
        return {"kt": replace(walk, mean=mean)}

    def _model_paths(self, draw: Draw) -> FloatArray:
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
            lives = self.data_.in_lives.future_exposure[rows]
            return poisson_rates(exp_rates(paths), lives, draw.own)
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
            None if self._fade is None else self._fade**self.data_.step,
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
