"""Boosted Lee-Carter, with penalties over ages and regions."""

from collections.abc import Collection, Iterator
from typing import Any, ClassVar

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import Draw, EmpiricalIntervals, IndexForecaster
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.models._lee_carter.neighbours import neighbour_edges
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray
from mortality_sklearn.numerics.lee_carter import boosting, bootstrap
from mortality_sklearn.numerics.lee_carter.decomposition import normalise
from mortality_sklearn.numerics.lee_carter.penalties import Penalties, laplacian
from mortality_sklearn.panel import Cube

_NEIGHBOURS = checks.Rule(
    "a list of pairs of labels, or an adjacency matrix",
    lambda v: (
        len(getattr(v, "shape", ())) == 2 or (isinstance(v, Collection) and not isinstance(v, str))
    ),
)


class BoostedLeeCarter(EmpiricalIntervals, IndexForecaster):
    """Li, Li and Panagiotelis (2025): a sum of Lee-Carter fits, each to what the others left.

    The first stage fits log rates, and the rest fit raw residuals.

    Parameters
    ----------
    lambda_age : float, default=0.0
        Pulls neighbouring ages together; the first and the last age stay free. The recursion
        diverges above about 0.125.
    lambda_region : float, default=0.0
        Pulls neighbouring populations together, age by age. It needs `neighbours`.
    neighbours : pairs of labels, or an adjacency matrix, optional
        Pairs, in a list or a table of two columns, hold labels of one population level, such as
        `[("CT", "MA"), ("MA", "NH")]`. They may name regions that the panel lacks. A matrix, dense
        or sparse, has 1 for a border and 0 elsewhere. A DataFrame's labels name its regions;
        without labels, its rows are the panel's regions in the order of the panel's columns.
    learning_rate : float, default=1.0
        Shrinks every stage after the first.
    max_iter : int, default=100
        The most stages.
    tol : float, default=1e-6
        One population stops when the loss is below it, and several when the loss changes by
        less. 0 runs all stages.
    floor : float or None, default=0.5
        No rate falls below this share of the first stage's. `None` gives the published method,
        whose rates can be negative.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" spreads the paths around the forecast as the observed rates have moved.
        "published" is the paper's block bootstrap of each stage's innovations and, for observed
        rates, its residuals; it is too wide, and far slower.

    Attributes
    ----------
    n_iter_ : int
        The number of stages.
    gamma_ : ndarray of shape (n_stages,)
        Their step sizes.
    ax_, bx_, kt_ : Series or DataFrame
        The first stage, which is the Lee-Carter model of the log rates and carries the trend.
        `predict_index` continues its `kt_`, and `staged_predict` shows what later stages add.

    See Also
    --------
    BoostedLeeCarterCV : Chooses the penalties, the learning rate and the number of stages.
    LeeCarter : The first stage alone.

    References
    ----------
    .. [1] Li, L., Li, H. and Panagiotelis, A. (2025). Boosting domain-specific models with
       shrinkage: an application in mortality forecasting. International Journal of Forecasting
       41(1), 191-207.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> counts = make_mortality(n_years=30, random_state=0)
    >>> model = BoostedLeeCarter(lambda_age=0.02, max_iter=5).fit(counts)
    >>> len(list(model.staged_predict(counts)))
    5
    """

    _rules: ClassVar = {
        "lambda_age": checks.number(0),
        "lambda_region": checks.number(0),
        "neighbours": _NEIGHBOURS | checks.NONE,
        "learning_rate": checks.number(0, 2, above=True, below=True),
        "max_iter": checks.integer(1),
        "tol": checks.number(0),
        "floor": checks.number(0, 1, above=True) | checks.NONE,
        "intervals": checks.choice("empirical", "published"),
    }
    _builds_on_model_paths: ClassVar[bool] = False

    def __init__(
        self,
        *,
        lambda_age: float = 0.0,
        lambda_region: float = 0.0,
        neighbours: Any = None,
        learning_rate: float = 1.0,
        max_iter: int = 100,
        tol: float = 1e-6,
        floor: float | None = 0.5,
        intervals: str = "empirical",
    ) -> None:
        self.lambda_age = lambda_age
        self.lambda_region = lambda_region
        self.neighbours = neighbours
        self.learning_rate = learning_rate
        self.max_iter = max_iter
        self.tol = tol
        self.floor = floor
        self.intervals = intervals

    def staged_predict(self, X: Any) -> Iterator[Any]:
        """The rates after each stage.

        Parameters
        ----------
        X : years or panel
            As for `predict`.

        Yields
        ------
        DataFrame
            What `predict` would give if that stage were the last.
        """
        years, steps = self._request(X)
        stages = self._stages
        kt = np.concatenate([stages.kt, stages.future_index(max(steps.max(), 0))], axis=-1)
        kt = kt[..., steps + len(self.years_) - 1]
        for parts in stages.partial_sums(kt, np.arange(1, self.n_iter_ + 1)):
            yield self._label(self._floored(*parts), years, X)

    def _fit(self, data: Cube) -> None:
        self._penalties = Penalties(self.lambda_age, self._region_penalty(data))
        try:
            self._stages = boosting.boost(
                data.complete_rates, self._penalties, self.learning_rate, self.max_iter, self.tol
            )
        except boosting.DivergenceError as stage:
            raise ValueError(f"Boosting diverges at stage {stage}: {self._culprit()}") from None
        self.gamma_ = self._stages.gamma.copy()
        self.n_iter_ = len(self.gamma_)
        first, layout = self._stages, data.layout
        ax, bx, kt = normalise(first.ax[0], first.bx[0], first.kt[0])
        self.ax_, self.bx_ = layout.by_age(ax), layout.by_age(bx)
        self.kt_ = layout.by_year(kt, data.years)

    def _region_penalty(self, data: Cube) -> Any:
        edges = None if self.neighbours is None else neighbour_edges(self.neighbours, data.layout)
        if self.lambda_region == 0:
            return None
        if edges is None or not len(edges):
            raise InputError(
                f"lambda_region={self.lambda_region} needs neighbours: at least one border "
                "between the panel's regions, such as [('CT', 'MA')]. Give them with ",
                Remedy("neighbours"),
                ".",
            )
        return self.lambda_region * laplacian(edges, data.layout.n_populations)

    def _culprit(self) -> str:
        # A Laplacian's eigenvalues are at most twice its highest degree, and the recursion is
        # stable while learning_rate + 2 * (the largest eigenvalue of lambda W) stays below 2.
        region = self._penalties.region
        load = {
            "lambda_age": 8 * self.lambda_age,
            "lambda_region": 0.0 if region is None else 4 * region.diagonal().max(),
        }
        name = max(load, key=load.__getitem__)
        safe = getattr(self, name) * (2 - self.learning_rate) / sum(load.values())
        return (
            f"{name}={getattr(self, name)} is too large. With the other penalty lowered in "
            f"proportion, values below {safe:.3g} are safe; a lower learning_rate allows more."
        )

    def _fitted(self) -> FloatArray:
        return self._rates(self._stages.kt)

    def _project(self, horizon: int) -> FloatArray:
        return self._rates(self._stages.future_index(horizon))

    def _floored_cells(self, horizon: int) -> BoolArray | None:
        if self.floor is None:
            return None
        kt = self._stages.future_index(horizon)
        return self._stages.correction(kt) < (self.floor - 1) * self._stages.first_term(kt)

    def _rates(self, kt: FloatArray) -> FloatArray:
        rates = self._floored(self._stages.first_term(kt), self._stages.correction(kt))
        if self.floor is None and (rates <= 0).any():
            warn(f"With floor=None, {(rates <= 0).sum():,} rates are not positive.")
        return rates

    def _model_paths(self, draw: Draw) -> FloatArray:
        blocks = bootstrap.draw_blocks(
            len(self.years_) - 1, self.n_iter_, draw.n_paths, draw.horizon, draw.common
        )
        residuals = None
        if draw.noise:
            residuals = bootstrap.stage_residuals(
                self.data_.complete_rates, self._stages, self._penalties, draw.populations
            )
        stages = self._stages.take(draw.populations)
        return self._floored(*bootstrap.bootstrap(stages, blocks, residuals))

    def _floored(self, first: FloatArray, rest: FloatArray) -> FloatArray:
        return first + rest if self.floor is None else np.maximum(first + rest, self.floor * first)
