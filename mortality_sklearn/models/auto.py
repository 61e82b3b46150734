"""The recommended model: the others' pieces, put together without any choices."""

import warnings
from collections.abc import Collection, Iterable
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from mortality_sklearn import checks
from mortality_sklearn.base import BaseForecaster, Draw
from mortality_sklearn.exceptions import DataWarning, InputError, Remedy
from mortality_sklearn.models._wrapping.members import spread_sample
from mortality_sklearn.models.calibrated import CalibratedForecaster
from mortality_sklearn.models.credibility import HISTORY_YEARS, CredibilityMortality
from mortality_sklearn.models.ensemble import EnsembleForecaster
from mortality_sklearn.numerics.arrays import BoolArray, FloatArray
from mortality_sklearn.numerics.observations import shocks
from mortality_sklearn.panel import Cube
from mortality_sklearn.panel._years import YEARS, rows_with

_NO_SHOCKS = Remedy("shock_years", None, "AutoMortality")
_BACKTEST_POPULATIONS = 60
_STILL_FELT = 3  # years after a rise in which it still drives the forecast
_YEARS_FOR_OWN_TREND = 20  # a shorter history must not set the trend of decades


class AutoMortality(BaseForecaster):
    """The model for a user who wants the best forecast and no choices.

    It sets aside years of temporary excess mortality, weights three `CredibilityMortality`
    settings by a backtest inside the training years (`EnsembleForecaster`), and calibrates their
    intervals by another (`CalibratedForecaster`). `summary` says what it chose.

    Parameters
    ----------
    shock_years : "auto", None, or years, default="auto"
        Years to treat as unknown. `"auto"` takes 2020-2022 if the panel shows an excess in
        them, and any passing jump of over 10%; it warns when it does.
    long_term_improvement : float or "auto", default="auto"
        The yearly fall of the log rate at age 65 that trends fade into. With `"auto"`, two
        members assume 1.4% and the third takes it from the training years, if there are 20.
    n_jobs : int, optional
        Workers for the backtests.

    Attributes
    ----------
    shock_years_ : list of int
        The years that were set aside.
    weights_ : Series
        The weight of each member.
    model_ : CalibratedForecaster
        The fitted pieces; `model_.estimator_.estimators_` holds the members.

    Examples
    --------
    >>> from mortality_sklearn.datasets import load_us_ssa
    >>> model = AutoMortality().fit(load_us_ssa())
    >>> model.weights_.index.tolist(), model.shock_years_
    (['smooth', 'close', 'steady'], [])
    """

    _rules: ClassVar = {
        "shock_years": checks.choice("auto") | YEARS | checks.NONE,
        "long_term_improvement": checks.number(-0.1, 0.1) | checks.choice("auto"),
        "n_jobs": checks.N_JOBS,
    }
    _reads_last_group = _forgets_early_years = True
    _gap_rule = CredibilityMortality._gap_rule

    def __init__(
        self,
        *,
        shock_years: str | int | Collection[int] | None = "auto",
        long_term_improvement: float | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.shock_years = shock_years
        self.long_term_improvement = long_term_improvement
        self.n_jobs = n_jobs

    def summary(self) -> str:
        """What was chosen and why, as text."""
        self._require_fitted()
        members = self.model_.estimator_.estimators_
        at = self.ages_[np.abs(self.ages_ - 65).argmin()]
        long_term = sum(self.weights_[n] * m.long_term_improvement_[at] for n, m in members.items())
        scale = self.model_.scale_.median(axis=1)
        lines = [
            f"Years used: {self.data_.latest(HISTORY_YEARS).years[0]}-{self.years_[-1]}",
            f"Years set aside as temporary: {_listed(self.shock_years_) or 'none'}",
            "Members:",
        ]
        for name, member in self.model_.estimator.estimators:
            error = self.backtest_errors_[name]
            tested = "not backtested" if np.isnan(error) else f"backtest MASE {error:.3f}"
            settings = " ".join(repr(member).split())
            lines.append(f"  {name}: weight {self.weights_[name]:.0%}, {tested}, {settings}")
        lines.append(f"Long-term improvement at age {at}: {long_term:.2%} a year")
        lines.append(
            f"Calibration scales the spread by {scale.iloc[0]:.2f} at step 1 and by "
            f"{scale.iloc[-1]:.2f} at step {len(scale)} (medians)"
        )
        return "\n".join(lines)

    def _members(self) -> list[tuple[str, Any]]:
        given = not isinstance(self.long_term_improvement, str)
        assumed: dict[str, Any] = (
            {"long_term_improvement": self.long_term_improvement} if given else {}
        )
        n_years = (len(self.years_) - len(self.shock_years_)) * self.data_.step
        own = not given and n_years >= _YEARS_FOR_OWN_TREND
        past: dict[str, Any] = {"long_term_improvement": "history"} if own else assumed
        return [
            ("smooth", CredibilityMortality(shock_size=0.6, **assumed)),
            ("close", CredibilityMortality(shock_size=0.4, **assumed)),
            ("steady", CredibilityMortality(responsiveness=0.2, shock_size=0.4, **past)),
        ]

    def _fit(self, data: Cube) -> None:
        shock = self._find_shocks(data) | data.replaced_years  # better unknown than bridged
        self.shock_years_ = data.years[shock].tolist()
        data = data.without_years(shock)
        empty = ~(data.rates > 0).any(axis=(1, 2))
        if empty.any():
            raise InputError(
                f"Outside {self.shock_years_} there are no deaths for "
                f"{data.layout.describe(int(empty.argmax()))}. Pass ",
                _NO_SHOCKS,
                ".",
            )
        # Only its weights are wanted, so it need not be fitted beyond the backtest's populations.
        sample = data.take_populations(spread_sample(data, _BACKTEST_POPULATIONS))
        ensemble = EnsembleForecaster(self._members(), n_jobs=self.n_jobs).fit(sample)
        self.weights_, self.backtest_errors_ = ensemble.weights_, ensemble.backtest_errors_
        chosen = clone(ensemble).set_params(weights=self.weights_.tolist(), n_jobs=None)
        # A window of few populations holds few errors, and costs little.
        n_splits = 20 if data.layout.n_populations <= 3 else 10
        self.model_ = CalibratedForecaster(
            chosen, n_splits=n_splits, max_populations=_BACKTEST_POPULATIONS, n_jobs=self.n_jobs
        ).fit(data)

    def _find_shocks(self, data: Cube) -> BoolArray:
        if not isinstance(self.shock_years, str):
            return rows_with(() if self.shock_years is None else self.shock_years, data)
        if data.step > 1:  # a period of several years is not a passing shock
            return np.zeros(len(data.years), dtype=bool)
        recent = data.with_counts.latest(HISTORY_YEARS)
        deaths, exposure = recent.counts()
        rates = data.complete_rates[:, -len(recent.years) :]
        index = shocks.mortality_index(rates, exposure, deaths)
        found, doubtful = shocks.find_shocks(index, recent.years)
        if found.any():
            _warn(
                f"AutoMortality set aside {_listed(recent.years[found])} as a temporary shock: "
                "forecasts and intervals assume that mortality returns to its earlier course. "
                "Pass ",
                _NO_SHOCKS,
                " to keep them.",
            )
        if doubtful[-_STILL_FELT:].any():
            _warn(
                f"Mortality was high in {_listed(recent.years[doubtful])}, and AutoMortality "
                "carries that forward. If it was temporary, name the years with ",
                Remedy("shock_years"),
                ".",
            )
        if recent.years[0] in shocks.PANDEMIC_YEARS:
            _warn(
                f"The data starts in {recent.years[0]}, so AutoMortality cannot tell the pandemic "
                "from the trend. Add earlier years, or name them with ",
                Remedy("shock_years"),
                ".",
            )
        return np.isin(data.years, recent.years[found])

    def _fitted(self) -> FloatArray:
        return self.model_._fitted()

    def _project(self, horizon: int) -> FloatArray:
        return self.model_._project(horizon)

    def _simulate(self, draw: Draw) -> FloatArray:
        return self.model_._simulate(draw)


def _listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, years))


def _warn(*parts: object) -> None:
    warnings.warn(DataWarning(*parts), stacklevel=5)
