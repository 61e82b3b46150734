"""A small population, told relative to a large one."""

from copy import copy
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from mortality_sklearn import checks
from mortality_sklearn._warnings import warn
from mortality_sklearn.base import Draw
from mortality_sklearn.base._implausible import report_final_shock
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.models._graduated.base import centres
from mortality_sklearn.models._graduated.lives import LivesForecaster
from mortality_sklearn.models._relational.reference import TABLE, Reference, is_reference
from mortality_sklearn.models._wrapping.members import ESTIMATOR
from mortality_sklearn.models.auto import AutoMortality
from mortality_sklearn.numerics.arrays import FloatArray, exp_rates
from mortality_sklearn.numerics.credibility.relation import fit_relation
from mortality_sklearn.numerics.observations.noise import poisson_rates
from mortality_sklearn.numerics.observations.shocks import PANDEMIC_YEARS
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._cube import DISPERSION
from mortality_sklearn.panel._years import years_after

_TAIL = 0.005  # chosen by hand: the share of expected deaths at each end where the slope stops
_STANDARD_ERRORS, _MATERIAL_SHIFT = 2.0, 0.01  # that an excess in the pandemic must pass
_IMPLAUSIBLE = 4.0  # prior standard deviations


class RelationalMortality(LivesForecaster):
    """A scheme or other small population, as a level and a slope against a large one.

    The log of its rates over the reference's is a straight line in age. Level and slope are
    shrunk towards 0 by credibility: the fewer the deaths, the closer the result stays to the
    reference. The line turns flat beyond the ages at which 99% of the deaths are expected.
    Forecasts follow the reference's trend, and paths hold the uncertainty of both trend and line.

    Parameters
    ----------
    reference : DataFrame, Basis or path, optional
        A panel of a large population, which `forecaster` projects. Its years after the training
        years are never read. Or a ready table: a `valuation.Basis`, one year that stands for all,
        or the result of `actuarial.apply_scale`. It may have fewer population levels, and finer
        ages. By default, the training populations of each sex added up.
    forecaster : model, pipeline, search or "table", default=AutoMortality()
        `"table"` takes any reference as a ready table, future years included. A table has no
        paths of its own, and gets those of a random walk of 1.5% a year.
    level_spread : float, default=0.2
        How far such populations' levels usually lie from the reference's, as a standard deviation
        of the log ratio. Larger values trust the data sooner.
    slope_spread : float, default=0.08
        The same for the change of that ratio over ten years of age. 0 fits a level alone.
    level_volatility : float, default=0.005
        The yearly standard deviation by which the level wanders in paths.
    dispersion : "auto" or float, default="auto"
        What one death counts for: 1 for lives. "auto" finds it as `WhittakerHenderson` does.

    Attributes
    ----------
    level_ : float or Series
        Each population's rates over the reference's at `centre_age_`: 0.85 is 15% lower.
    slope_ : float or Series
        The change in the log of that ratio for ten years of age.
    centre_age_ : float or Series
        The mean age of the expected deaths.
    credibility_ : float or Series
        From 0 to 1: how far the level comes from the population's own deaths.
    dispersion_ : float or Series
        The dispersion that was stated or estimated.
    ratios_ : Series or DataFrame
        The ratio at each age, with a column for each population.
    forecaster_ : model or None
        Fitted to the reference; `None` for a ready table.

    See Also
    --------
    WhittakerHenderson : A table from the population's own deaths alone.
    mortality_sklearn.experience.actual_to_expected : Its deaths against a table, without a model.

    References
    ----------
    The model has no published source. It builds on credibility theory [1]_.

    .. [1] Bühlmann, H. (1967). Experience rating and credibility. ASTIN Bulletin 4(3), 199-207.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa, make_members
    >>> from mortality_sklearn.experience import experience_panel
    >>> scheme = experience_panel(make_members(random_state=1), "1998-01-01", "2008-01-01")
    >>> model = RelationalMortality(load_us_ssa(), forecaster="table").fit(scheme)
    >>> model.level_.round(1).to_dict()  # the members die at 80% of the nation's rates
    {'female': 0.8, 'male': 0.8}
    """

    _rules: ClassVar = {
        "reference": checks.Rule("a panel, its file or a Basis", is_reference) | checks.NONE,
        "forecaster": ESTIMATOR | checks.choice(TABLE) | checks.NONE,
        "level_spread": checks.number(0, 100, above=True),
        "slope_spread": checks.number(0, 100),
        "level_volatility": checks.number(0, 1),
        "dispersion": DISPERSION,
    }
    _min_years = 1
    _needs_deaths = False  # without any, a population stays close to the reference
    _needs_counts = _treats_shocks = _forgets_early_years = True
    _gap_rule = "the likelihood reads zeros as they are, and missing cells follow the reference"

    def __init__(
        self,
        reference: Any = None,
        *,
        forecaster: Any = None,
        level_spread: float = 0.2,
        slope_spread: float = 0.08,
        level_volatility: float = 0.005,
        dispersion: float | str = "auto",
    ) -> None:
        self.reference = reference
        self.forecaster = forecaster
        self.level_spread = level_spread
        self.slope_spread = slope_spread
        self.level_volatility = level_volatility
        self.dispersion = dispersion

    @property
    def needs_preparation(self) -> bool:
        """False with a reference, which gives the old ages and the trend: see `PanelPreparer`."""
        return self.reference is None

    def extend_ages(self, first_age: int) -> Self:
        """A copy of the fitted model that also has the reference's younger and older ages.

        Beyond the ages of the data, the ratio to the reference is that of the nearest one.
        `value_portfolio` does this for members whom the experience does not reach.

        Parameters
        ----------
        first_age : int
            The youngest age that is wanted. Older ages are added if the data has no open group.

        Returns
        -------
        RelationalMortality
            With the same level, slope and paths at the ages that it had.

        Examples
        --------
        >>> from mortality_sklearn.datasets import load_us_ssa, make_members
        >>> from mortality_sklearn.experience import experience_panel
        >>> scheme = experience_panel(make_members(random_state=1), "1998-01-01", "2008-01-01")
        >>> model = RelationalMortality(load_us_ssa(), forecaster="table").fit(scheme)
        >>> model.extend_ages(40).ages_[[0, -1]].tolist()
        [40, 119]
        """
        self._require_fitted()
        data, known = self.data_, self._reference.known.layout
        younger = known.ages[(known.ages + known.widths > first_age) & (known.ages < data.ages[0])]
        older = known.ages[known.ages >= (data.layout.end or np.inf)]
        ages = np.concatenate([younger, data.ages, older])
        layout = data.layout.regrouped(ages)
        if len(older) or (data.layout.end and known.is_open):
            layout = replace(data.layout.with_ages(ages, known.age_limit), closed=known.closed)
        added = [(0, 0), (0, 0), (len(younger), len(older))]
        deaths, exposure = (np.pad(part, added) for part in data.counts())
        model = copy(self)
        model.data_, model.ages_ = Cube.from_counts(layout, data.years, deaths, exposure), ages
        model._reference = self._reference.with_data(model.data_)
        model._terms = np.pad(self._terms, [*added[1:], (0, 0)], mode="edge")
        model._ratios = np.pad(self._ratios, added[1:], mode="edge")
        model._exposure = np.pad(self._exposure, added, constant_values=np.nan)
        model.ratios_ = layout.by_age(model._ratios)
        model.n_features_in_ = model.data_.n_columns
        return model

    def _fit(self, data: Cube) -> None:
        deaths, exposure, dispersion = self._as_lives(data)
        if self.reference is not None:  # ages that a curve has filled say nothing of the scheme
            seen = ~np.isnan(data.evidence)
            deaths, exposure = deaths * seen, exposure * seen
        if not exposure.any():
            raise ValueError("RelationalMortality needs exposures above 0, but X has none.")
        self._reference = Reference.of(data, self.reference, self.forecaster, AutoMortality())
        by_year = exposure * self._reference.rates(data.years)
        expected = by_year.sum(axis=1)
        shares = np.where(expected.any(axis=1, keepdims=True), expected, expected.sum(axis=0))
        ages, shares = centres(data.layout), shares / shares.sum(axis=1, keepdims=True)
        ends = [ages[(shares.cumsum(axis=1) >= q).argmax(axis=1), None] for q in (_TAIL, 1 - _TAIL)]
        held = np.clip(ages, *ends)
        centre = np.vecdot(shares, held)
        self._terms = np.stack([np.ones_like(held), (held - centre[:, None]) / 10], axis=2)
        spread = np.array([self.level_spread, self.slope_spread], dtype=np.float64)
        effects, self._root = fit_relation(deaths.sum(axis=1), expected, self._terms, spread)
        self._ratios = exp_rates(np.vecdot(self._terms, effects[:, None]))
        self._report_distance(deaths.sum(axis=(1, 2)), expected.sum(axis=1), effects[:, 0])
        self._report_pandemic(
            deaths.sum(axis=(0, 2)), (by_year * self._ratios[:, None]).sum((0, 2))
        )

        label = data.layout.by_population
        self.level_, self.slope_ = label(np.exp(effects[:, 0])), label(effects[:, 1])
        self.credibility_ = label(1 - (self._root[:, 0] ** 2).sum(axis=1) / spread[0] ** 2)
        self.centre_age_, self.dispersion_ = label(centre), label(dispersion)
        self.ratios_ = data.layout.by_age(self._ratios)
        self.forecaster_ = self._reference.model

    def _report_distance(self, actual: FloatArray, expected: FloatArray, level: FloatArray) -> None:
        if (far := np.abs(level) > _IMPLAUSIBLE * self.level_spread).any():
            at = int(far.argmax())
            warn(
                f"For {self.data_.layout.describe(at)}, deaths are {actual[at] / expected[at]:.0%} "
                "of those that the reference expects. Check that both are in the same unit and "
                "that all deaths are recorded, or choose a closer reference."
            )

    def _report_pandemic(self, actual: FloatArray, expected: FloatArray) -> None:
        """Point out pandemic years whose deaths over those expected, by year, move the level."""
        during = np.isin(self.data_.years, PANDEMIC_YEARS)
        if self.reference is None and not hasattr(self._reference.model, "shock_years"):
            report_final_shock(self.data_, type(self._reference.model).__name__)
        if self.data_.span > 1 or not (actual[during].any() and actual[~during].any()):
            return
        deaths, due = (np.array([v[during].sum(), v[~during].sum()]) for v in (actual, expected))
        ratios = deaths / due
        shift = deaths.sum() / due.sum() / ratios[1] - 1
        is_sure = abs(np.log(ratios[0] / ratios[1])) > _STANDARD_ERRORS * np.sqrt(
            (1 / deaths).sum()
        )
        if is_sure and abs(shift) > _MATERIAL_SHIFT:
            warn(
                f"RelationalMortality: against the reference, deaths in the pandemic years differ "
                f"by {ratios[0] / ratios[1] - 1:+.0%} from those in the other years, which moves "
                f"the level by {shift:+.1%} for good. ",
                Remedy(None, owner="ShockRemover"),
                " before the model takes the level from the other years.",
            )

    def _fitted(self) -> FloatArray:
        return self._reference.rates(self.years_) * self._ratios[:, None]

    def _project(self, horizon: int) -> FloatArray:
        if self.forecaster_ is None and len(self._reference.known.years) == 1:
            warn(
                "The reference is one table, which has no trend, so later years get the same "
                "rates. To allow for improvement, project it first with apply_scale."
            )
        return self._reference.rates(years_after(self.data_, horizon)) * self._ratios[:, None]

    def _simulate(self, draw: Draw) -> FloatArray:
        rows, data = draw.populations, self.data_
        paths = self._reference.paths(years_after(self.data_, draw.horizon), draw)
        by_age = self._terms[rows] @ self._root[rows]
        line = np.vecdot(by_age, draw.own.standard_normal((*paths.shape[:2], 1, 2)))
        # The level was measured over all the training years, and has wandered since.
        years = np.full(draw.horizon, float(data.step))
        years[0] += data.step * len(data.years) / 3
        steps = draw.own.standard_normal(paths.shape[:3]) * np.sqrt(years)
        paths *= (self._ratios[rows] * exp_rates(line))[:, :, None]
        paths *= exp_rates(self.level_volatility * steps.cumsum(axis=2))[..., None]
        return poisson_rates(paths, self._exposure[rows], draw.own) if draw.noise else paths
