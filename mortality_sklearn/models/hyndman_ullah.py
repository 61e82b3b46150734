"""The functional model of Hyndman and Ullah."""

from mortality_sklearn.models._functional.base import FunctionalForecaster
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.smoothing.functional import Components


class HyndmanUllah(FunctionalForecaster):
    """Hyndman and Ullah (2007): smooth over age, take principal components, forecast each score.

    Each population is fitted on its own. Paths hold the scores' shocks and the errors of their
    drifts, and for observed rates also Poisson noise and what the components leave unexplained.

    Parameters
    ----------
    n_components : int, default=6
        At most so many: a panel may have too few years or ages for them.
    smoothness : float, default=1.0
        The weight of the penalty on curvature over age, against the Poisson deviance. 0 takes
        the observed log rates as they are.
    score_model : {"arima", "rwdrift"}, default="arima"
        An ARIMA model chosen for each score, the first always with a drift; or random walks
        with drift.
    intervals : {"empirical", "published"}, default="empirical"
        "empirical" adds to the paths what the model leaves out: misfit that persists and grows,
        and a drift that changes. "published" gives the model's own, which assume that it is true.

    Attributes
    ----------
    ax_ : Series or DataFrame
        The mean log rate by age, with a column for each population.
    components_, scores_ : Series or DataFrame
        By component and age, and by component and year.
    explained_variance_ratio_ : Series or DataFrame
        By component.

    Examples
    --------
    >>> from mortality_sklearn.datasets import make_mortality
    >>> model = HyndmanUllah(n_components=3).fit(make_mortality(random_state=0))
    >>> bool(model.explained_variance_ratio_[1] > 0.9), model.components_[1].shape
    (True, (91,))
    """

    def __init__(
        self,
        *,
        n_components: int = 6,
        smoothness: float = 1.0,
        score_model: str = "arima",
        intervals: str = "empirical",
    ) -> None:
        self.n_components = n_components
        self.smoothness = smoothness
        self.score_model = score_model
        self.intervals = intervals

    def _decompose(self, curves: FloatArray) -> list[Components]:
        part = Components.fit(curves, self.n_components, self.score_model)
        self._describe(part, self.data_.layout)
        return [part]
