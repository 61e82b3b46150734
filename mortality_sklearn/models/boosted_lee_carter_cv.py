"""Boosted Lee-Carter that picks its own penalties, shrinkage and number of stages."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.utils.parallel import Parallel, delayed

from mortality_sklearn import checks
from mortality_sklearn._warnings import collect, warn
from mortality_sklearn.base import IndexForecaster
from mortality_sklearn.base._splits import forward_windows
from mortality_sklearn.base._windows import FEWEST_ROWS, inner_windows
from mortality_sklearn.models._wrapping.delegating import DelegatingForecaster
from mortality_sklearn.models.boosted_lee_carter import BoostedLeeCarter
from mortality_sklearn.numerics.arrays import FloatArray, IntArray, ratio
from mortality_sklearn.numerics.evaluation.losses import mean_change
from mortality_sklearn.numerics.lee_carter import boosting
from mortality_sklearn.numerics.lee_carter.penalties import Penalties
from mortality_sklearn.panel import Cube

# Hand-chosen: the penalties span the ranges of Li, Li and Panagiotelis, and the folds are theirs.
_GRID: dict[str, list[float]] = {
    "lambda_age": [0.0, 0.025, 0.05, 0.1],
    "learning_rate": [1.0, 0.5],
    "max_iter": [2, 5, 10, 20, 50, 100],
}
_REGION_GRID = {"lambda_region": [0.0, 0.004]}
_N_FOLDS = 3
_GRIDS = checks.Rule(
    "a dict of parameter to values, or a list of such dicts",
    lambda v: all(isinstance(one, Mapping) for one in (v if isinstance(v, Sequence) else [v])),
)


class BoostedLeeCarterCV(DelegatingForecaster, IndexForecaster):
    """`BoostedLeeCarter`, tuned by the MASE of its forecasts within the training years.

    It picks what `GridSearchCV` picks with `make_mase_scorer`, but scores every number of stages
    from one fit, and leaves out the settings that diverge.

    Parameters
    ----------
    param_grid : dict or list of dicts, optional
        As for `GridSearchCV`, over the parameters of `BoostedLeeCarter`. By default `lambda_age`
        0, 0.025, 0.05 and 0.1, `learning_rate` 1 and 0.5, and `max_iter` 2, 5, 10, 20, 50 and 100;
        with `neighbours`, also `lambda_region` 0 and 0.004.
    cv : splitter or list of (train, test) rows, optional
        Each split must train on consecutive years and test on later ones. By default, each of the
        last three observed years is forecast from the years before it.
    neighbours : pairs of labels, or an adjacency matrix, optional
        The populations that share a border, as for `BoostedLeeCarter`.
    n_jobs : int, optional
        Workers, over the fits. The result does not depend on it.

    Attributes
    ----------
    best_estimator_ : BoostedLeeCarter
        Fitted on all training years.
    best_params_ : dict
        The setting that was chosen.
    best_score_ : float
        Minus its MASE. It made the choice, so only a backtest tells how well the model forecasts.
    best_index_ : int
        Its row in `cv_results_`.
    cv_results_ : dict of arrays
        As for `GridSearchCV`, without the times. A setting that is marked in `diverged` has the
        score NaN.
    n_splits_ : int
        The number of splits.
    n_iter_ : int
        The number of stages.
    ax_, bx_, kt_ : Series or DataFrame
        The first stage of `best_estimator_`.

    See Also
    --------
    BoostedLeeCarter : The model that is tuned.

    References
    ----------
    .. [1] Li, L., Li, H. and Panagiotelis, A. (2025). Boosting domain-specific models with
       shrinkage: an application in mortality forecasting. International Journal of Forecasting
       41(1), 191-207.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> grid = {"lambda_age": [0, 0.05, 1], "max_iter": [5, 10]}
    >>> model = BoostedLeeCarterCV(grid).fit(make_mortality(n_years=30, random_state=0))
    >>> model.cv_results_["diverged"].tolist()
    [False, False, False, False, True, True]
    """

    _rules: ClassVar = {
        "param_grid": _GRIDS | checks.NONE,
        "neighbours": BoostedLeeCarter._rules["neighbours"],
        "n_jobs": checks.N_JOBS,
    }
    _metric = "mase"

    def __init__(
        self,
        param_grid: Any = None,
        cv: Any = None,
        neighbours: Any = None,
        *,
        n_jobs: int | None = None,
    ) -> None:
        self.param_grid = param_grid
        self.cv = cv
        self.neighbours = neighbours
        self.n_jobs = n_jobs

    def staged_predict(self, X: Any) -> Iterator[Any]:
        """The rates after each stage of the chosen model.

        Parameters
        ----------
        X : years or panel
            As for `predict`.

        Returns
        -------
        iterator of DataFrame
            What `predict` would give if each stage were the last.
        """
        self._require_fitted()
        return self.best_estimator_.staged_predict(X)

    def _fit(self, data: Cube) -> None:
        candidates = self._candidates()
        families = _families(candidates)
        models = [self._model(candidates[rows[0]]) for rows in families]
        with collect():  # the last fit says once what there is to say about the neighbours
            penalties = [Penalties(m.lambda_age, m._region_penalty(data)) for m in models]
        lengths = np.array([self._model(candidate).max_iter for candidate in candidates])
        folds = self._folds(data)
        errors = iter(
            Parallel(self.n_jobs)(
                delayed(fold.errors)(model, penalty, lengths[rows])
                for model, penalty, rows in zip(models, penalties, families, strict=True)
                for fold in folds
            )
        )
        scores = np.empty((len(candidates), len(folds)))
        for rows in families:
            for split in range(len(folds)):
                scores[rows, split] = -next(errors)
        self.n_splits_ = len(folds)
        if folds:
            self._refit(data, candidates, scores)
        else:
            self._fit_untuned(data, candidates)
        self.best_params_ = dict(candidates[self.best_index_])
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        best = self.best_estimator_
        self.n_iter_, self.ax_, self.bx_, self.kt_ = best.n_iter_, best.ax_, best.bx_, best.kt_

    def _candidates(self) -> list[dict[str, Any]]:
        default = _GRID | ({} if self.neighbours is None else _REGION_GRID)
        candidates = list(ParameterGrid(default if self.param_grid is None else self.param_grid))
        if not candidates:
            raise ValueError("param_grid holds no setting. Leave it out for the default grid.")
        known, rules = BoostedLeeCarter().get_params(), BoostedLeeCarter._rules
        for name, value in (item for candidate in candidates for item in candidate.items()):
            if name not in known:
                hint = checks.suggest(name, known)
                raise ValueError(f"param_grid names {name!r}, which BoostedLeeCarter lacks. {hint}")
            rules[name].check(f"{name} in param_grid", value)
        return candidates

    def _model(self, candidate: Mapping[str, Any]) -> BoostedLeeCarter:
        return BoostedLeeCarter(**{"neighbours": self.neighbours, **candidate})

    def _folds(self, data: Cube) -> list["_Fold"]:
        if self.cv is None:
            seen = data.with_rates(data.ordinary_evidence)
            with_data = np.flatnonzero((seen.rates > 0).any(axis=(0, 2)))
            folds = []
            for window in inner_windows(seen, 1, _N_FOLDS):
                test = with_data[np.searchsorted(with_data, window.start)]
                folds.append(_Fold.cut(data, slice(0, window.start), slice(test, test + 1)))
            return [fold for fold in folds if fold.weights.any()]
        folds = [_Fold.cut(data, *split) for split in forward_windows(self.cv, data.to_panel())]
        for number, fold in enumerate(folds, start=1):
            if not fold.weights.any():
                raise ValueError(f"Split {number} of cv has no observed cell that MASE can score.")
        return folds

    def _refit(self, data: Cube, candidates: list[dict[str, Any]], scores: FloatArray) -> None:
        """Fit the best setting to all years. One that diverges only there gives way to the next."""
        mean = scores.mean(axis=1)
        for index in np.argsort(-mean, kind="stable")[: np.isfinite(mean).sum()]:
            try:
                self.best_estimator_ = self._model(candidates[index]).fit(data)
            except ValueError as error:
                if not isinstance(error.__context__, boosting.DivergenceError):
                    raise
                mean[index] = np.nan
            else:
                self.best_index_ = int(index)
                self.cv_results_ = _results(candidates, scores, mean)
                return
        raise ValueError(
            "Boosting diverges with every setting of param_grid. Add smaller penalties: "
            "lambda_age is safe up to 0.125, and lambda_region up to 0.25 over the most "
            "neighbours that a region has, each if the other is 0."
        )

    def _fit_untuned(self, data: Cube, candidates: list[dict[str, Any]]) -> None:
        """Without a fold, the setting that has most of `BoostedLeeCarter`'s defaults."""
        usual = BoostedLeeCarter().get_params()
        changed = [sum(repr(v) != repr(usual[k]) for k, v in c.items()) for c in candidates]
        self.best_index_ = int(np.argmin(changed))
        warn(
            "The history is too short or too even to backtest, so BoostedLeeCarterCV tunes nothing "
            f"and uses {candidates[self.best_index_]}."
        )
        self.best_estimator_ = self._model(candidates[self.best_index_]).fit(data)
        unknown = np.full((len(candidates), 1), np.nan)
        self.cv_results_ = _results(candidates, unknown, unknown[:, 0])
        self.cv_results_["diverged"][:] = False

    def _inner(self) -> BoostedLeeCarter:
        return self.best_estimator_


@dataclass(frozen=True, eq=False)
class _Fold:
    """Rates to train on, and those `steps` later. Absolute errors times `weights` sum to MASE."""

    train: FloatArray
    steps: IntArray
    observed: FloatArray
    weights: FloatArray

    @classmethod
    def cut(cls, data: Cube, train: slice, test: slice) -> "_Fold":
        part = data.take_years(train)
        empty = ~(part.rates > 0).any(axis=(1, 2))
        if len(part.years) < FEWEST_ROWS or empty.any():
            lack = f"no deaths for {data.layout.describe(int(empty.argmax()))}"
            raise ValueError(
                f"The split of cv that trains on {part.years[0]}-{part.years[-1]} has "
                f"{lack if empty.any() else f'fewer than {FEWEST_ROWS} years'}. Use fewer splits."
            )
        observed, scale = data.evidence[:, test], mean_change(data.evidence[:, : test.start])
        scored = ~np.isnan(observed) & (scale > 0)
        weights = ratio(scored.astype(np.float64), scale * scored.sum(), 0.0)
        # Cut anew in each fold: gaps that were filled from the whole panel would show test years.
        return cls(
            part.complete_rates, np.r_[test] - train.stop + 1, np.nan_to_num(observed), weights
        )

    def errors(
        self, model: BoostedLeeCarter, penalties: Penalties, lengths: IntArray
    ) -> FloatArray:
        """The MASE with at most each of `lengths` stages, or NaN where that many diverge."""
        try:
            stages = boosting.boost(
                self.train, penalties, model.learning_rate, int(lengths.max()), model.tol
            )
            sound = lengths.max()
        except boosting.DivergenceError as error:
            stages, sound = error.stages, len(error.stages.gamma)
        counts = np.minimum(lengths, len(stages.gamma))
        wanted = np.unique(counts)
        kt = stages.future_index(int(self.steps.max()))[..., self.steps - 1]
        mase = [
            np.vdot(np.abs(model._floored(*parts) - self.observed), self.weights)
            for parts in stages.partial_sums(kt, wanted)
        ]
        return np.where(lengths <= sound, np.array(mase)[np.searchsorted(wanted, counts)], np.nan)


def _families(candidates: list[dict[str, Any]]) -> list[list[int]]:
    """The positions of the candidates that differ only in their number of stages."""
    families = defaultdict(list)
    for index, candidate in enumerate(candidates):
        rest = {name: value for name, value in candidate.items() if name != "max_iter"}
        key = tuple((k, v if isinstance(v, Real) else id(v)) for k, v in rest.items())
        families[key].append(index)
    return list(families.values())


def _results(
    candidates: list[dict[str, Any]], scores: FloatArray, mean: FloatArray
) -> dict[str, Any]:
    results: dict[str, Any] = {"params": candidates}
    for name in sorted({name for candidate in candidates for name in candidate}):
        column = results[f"param_{name}"] = np.ma.masked_all(len(candidates), dtype=object)
        for index, candidate in enumerate(candidates):
            if name in candidate:
                column[index] = candidate[name]
    results |= {f"split{split}_test_score": column for split, column in enumerate(scores.T)}
    return results | {
        "mean_test_score": mean,
        "std_test_score": scores.std(axis=1),
        "rank_test_score": np.searchsorted(np.sort(-mean), -mean).astype(np.int32) + 1,
        "diverged": np.isnan(mean),
    }
