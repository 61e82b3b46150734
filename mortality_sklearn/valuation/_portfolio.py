"""What a scheme's pensions are worth, and how much longevity could add."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import ceil, log
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.actuarial import terms
from mortality_sklearn.actuarial._scale import LONG_TERM_RATE, long_term_curve
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, ratio
from mortality_sklearn.numerics.valuation import exact
from mortality_sklearn.numerics.valuation.pooled import Pools
from mortality_sklearn.numerics.valuation.scheme import Mortality, Payments, Scheme, Stage
from mortality_sklearn.valuation import _describing, _saving
from mortality_sklearn.valuation._assumptions import read_assumptions
from mortality_sklearn.valuation._members import Members
from mortality_sklearn.valuation._mortality import place
from mortality_sklearn.valuation._quantiles import upper_quantile

STANDARD_SHOCK = 0.2
"""The fall in all death probabilities of the Solvency II standard formula for longevity."""
RATE_STEP, MORTALITY_STEP = 0.005, 0.1
"""The changes behind `sensitivities`: half a point and a tenth, as pension accounts show them."""

_NEGLIGIBLE = 1e-8  # the share of the open group's value that is left out of the sums
# A single long-term rate falls to 0 between these ages, as in the core model of the British CMI.
_TAPER_FROM, _TAPER_TO = 85, 110
# Deaths are drawn for so many lives in all, which takes a few seconds, and so many at once, which
# takes under 100 MB. The fewest draws still put five beyond a quantile of 99.5%.
_DRAWS, _LIVES_DRAWN, _LIVES_AT_ONCE = (1_000, 100_000), 20_000_000, 1_000_000
_OWN_STREAM = 3  # of random numbers: a forecast's paths with the same seed use others


class Valuation:
    """The result of `value_portfolio`. What needs the paths is computed when it is asked for.

    Parameters
    ----------
    members, mortality, payments, assume_open : object
        The checked arguments of `value_portfolio`, which is the way to make one.

    Attributes
    ----------
    date : Timestamp
        The valuation date.
    best_estimate : float
        The expected present value of all pensions, on the central rates.
    spouses_value : float
        The part of it that spouses will get after a member's death.
    by_member : Series
        The part of each member who is valued, with the spouse's pension, in the records' order.
    membership : DataFrame
        By role, with the dead and the leavers: the `members`, their `pensions` a year, the `value`.
    columns : Series
        What each column of the records was taken for.
    assumptions : Series
        The mortality of each role, the interest, the rises and the instalments, in words.
    cash_flows : Series
        The expected payments by calendar year, with their rises and not discounted.
    duration : float
        Macaulay's: the mean time to the payments in years, weighted by their present values.
    forecast : Forecast or None
        The mortality, if it has paths; of several, that of the pensioners.
    provenance : dict
        By role, that of each forecast. It is kept in a saved valuation, and the forecast is not.
    n_paths : int
        0 if no mortality is a forecast.
    risk_scope : str
        What the value at risk allows for, and what it leaves out.

    Examples
    --------
    >>> from mortality_sklearn.valuation import value_portfolio
    >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
    >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
    >>> value_portfolio(woman, table, "2026-01-01").cash_flows.to_dict()
    {2026: 100.0, 2027: 50.0}
    """

    def __init__(
        self, members: Members, mortality: Any, payments: Payments, assume_open: bool
    ) -> None:
        self._members, self._terms, self._assume_open = members, payments, assume_open
        self.date = members.date
        self._given = read_assumptions(mortality, members.date, int(members.age.min()))
        course, self._tables = place(members, self._given, assume_open)
        self._scheme = members.scheme(course, payments)
        self._mortality = Mortality(tuple(table.stage for table in self._tables.values()))
        used = {role: table.given for role, table in self._tables.items()}
        self._levels = [level for own in used.values() for level in own.central.layout.levels]
        forecasts = [own.forecast for own in used.values() if own.forecast is not None]
        self.forecast = forecasts[0] if forecasts else None
        self.n_paths = forecasts[0].n_paths if forecasts else 0
        if any(other.n_paths != self.n_paths for other in forecasts):
            raise ValueError("The roles' forecasts are joined path by path. Give them one n_paths.")

        self._values = values = self._value(self._mortality.stages)
        self.by_member = pd.Series(values.own + values.spouse, members.index, name="value")
        self.best_estimate = values.total
        self.spouses_value = float(values.spouse.sum())
        paid, discounted, timed = values.flows
        paid = np.trim_zeros(paid, "b")
        years = pd.RangeIndex(self.date.year, self.date.year + len(paid), name="year")
        self.cash_flows = pd.Series(paid, years, name="payments")
        self.duration = float(ratio(timed.sum(), discounted.sum(), 0.0))

    membership = cached_property(_describing.membership)
    columns = cached_property(_describing.columns)
    assumptions = cached_property(_describing.assumptions)
    risk_scope = cached_property(_describing.risk_scope)
    life_expectancies = _describing.life_expectancies
    _report_early_end = _describing.report_early_end

    def __repr__(self) -> str:
        n_members = len(self.by_member)
        return (
            f"<Valuation of {n_members:,} member{'s' * (n_members != 1)} at "
            f"{self.date:%Y-%m-%d}: {self.best_estimate:,.0f}>"
        )

    @cached_property
    def provenance(self) -> dict[str, dict[str, Any]]:
        """By role, that of each forecast."""
        found = {role: table.given.provenance for role, table in self._tables.items()}
        return {role: own for role, own in found.items() if own}

    @cached_property
    def path_values(self) -> pd.Series:
        """The value on each path of the forecast: the distribution of the run-off value."""
        values = self._per_pooled_unit * self._pools.value(self._on_paths)
        return pd.Series(values, pd.RangeIndex(len(values), name="path"), name="value")

    @cached_property
    def standard_formula(self) -> float:
        """The rise in value when all death probabilities fall by 20%, as in Solvency II.

        Nobody outlives a closed table under that shock either.
        """
        return self._times(1 - STANDARD_SHOCK) - self.best_estimate

    def value_at_risk(
        self,
        level: float = 0.995,
        *,
        individual: bool = False,
        n_draws: int | None = None,
        random_state: Any = 0,
    ) -> float:
        """The quantile of the run-off value at `level`, less the best estimate.

        `risk_scope` says what it allows for, which depends on the forecast's model.

        Parameters
        ----------
        level : float, default=0.995
            The chance that the value is no higher.
        individual : bool, default=False
            Add the chance of who dies when, which matters for a small scheme. With a panel for
            mortality, that is the only risk there is.
        n_draws : int, optional
            For `individual`, as in `simulate`.
        random_state : int, generator or None, default=0
            The same.

        Returns
        -------
        float
            An amount of money.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> value_portfolio(woman, table, "2026-01-01").value_at_risk(0.9, individual=True)
        50.0
        """
        checks.BOOLEAN.check("individual", individual)
        checks.SHARE.check("level", level)
        values = self.simulate(n_draws, random_state) if individual else self.path_values
        return upper_quantile(values.to_numpy(), level) - self.best_estimate

    def simulate(self, n_draws: int | None = None, random_state: Any = 0) -> pd.Series:
        """The present value of what is paid when every death is drawn, on each path in turn.

        Parameters
        ----------
        n_draws : int, optional
            It is rounded up to the same number for each path. By default it is between 1,000 and
            100,000, and smaller for a larger scheme.
        random_state : int, generator or None, default=0
            The seed of the deaths.

        Returns
        -------
        Series
            The value in each draw.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> sorted(set(value_portfolio(woman, table, "2026-01-01").simulate(100)))
        [100.0, 200.0]
        """
        (checks.integer(1) | checks.NONE).check("n_draws", n_draws)
        n_lives = len(self._scheme.amount) + len(self._scheme.married)
        n_draws = n_draws or int(np.clip(_LIVES_DRAWN // n_lives, *_DRAWS))
        tables = self._on_paths if self.n_paths else self._on_central
        each, at_once = ceil(n_draws / len(tables)), max(_LIVES_AT_ONCE // n_lives, 1)
        rng = np.random.default_rng([checks.as_seed(random_state), _OWN_STREAM])
        draws = [
            self._pools.simulate(lx, min(at_once, each - done), rng)
            for lx in tables
            for done in range(0, each, at_once)
        ]
        return pd.Series(self._per_pooled_unit * np.concatenate(draws), name="value")

    def revalue(self, mortality: Any) -> "Valuation":
        """The same pensions on the same terms, under another mortality.

        Parameters
        ----------
        mortality : Basis, Forecast, DataFrame or dict
            As for `value_portfolio`. It replaces that of every role.

        Returns
        -------
        Valuation
            A new one.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> value_portfolio(woman, table, "2026-01-01").revalue(table.replace(2 / 3, 0.0))
        <Valuation of 1 member at 2026-01-01: 200>
        """
        valuation = Valuation(self._members, mortality, self._terms, self._assume_open)
        valuation._report_early_end()
        return valuation

    def with_long_term_rate(self, long_term_rate: Any) -> float:
        """The best estimate if improvements moved from today's to `long_term_rate`.

        They start as the mortality has them after the valuation year, or after a forecast's first
        year if that is later, and follow the rule of `actuarial.extend_scale`.

        Parameters
        ----------
        long_term_rate : float or dict
            A number holds up to age 85, and falls to 0 at 110. A dict gives the rate by age.

        Returns
        -------
        float
            The value of all pensions.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> value_portfolio(woman, table, "2026-01-01").with_long_term_rate(0.015)
        150.0
        """
        LONG_TERM_RATE.check("long_term_rate", long_term_rate)
        if not np.ndim(long_term_rate) and not hasattr(long_term_rate, "items"):
            long_term_rate = {_TAPER_FROM: long_term_rate, _TAPER_TO: 0.0}
        curve = long_term_curve(long_term_rate)
        return self._value(table.converging(curve) for table in self._tables.values()).total

    def sensitivities(self) -> pd.Series:
        """The best estimate after one change each to the interest, the rises and the mortality.

        Returns
        -------
        Series
            By the change: half a point on every spot rate, or on every escalation and revaluation,
            and a tenth on every death probability, each up and down.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> value_portfolio(woman, table, "2026-01-01").sensitivities()["mortality -10%"].item()
        155.0
        """
        curve, stages, values = self._terms.curve, self._mortality.stages, {}
        for step in -RATE_STEP, RATE_STEP:
            moved = replace(self._terms, curve=replace(curve, rates=curve.rates + step))
            values[f"interest {step:+.1%}"] = self._value(stages, payments=moved).total
        for step in -RATE_STEP, RATE_STEP:
            scheme = replace(self._scheme, rises=self._scheme.rises + np.array([step, 0, step]))
            values[f"escalation {step:+.1%}"] = self._value(stages, scheme=scheme).total
        for step in -MORTALITY_STEP, MORTALITY_STEP:
            values[f"mortality {step:+.0%}"] = self._times(1 + step)
        return pd.Series(values, name="value")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the members, terms, central rates and results to a file for `load_valuation`.

        The file holds each member's identifier, date of birth and pension: it is personal data.

        Parameters
        ----------
        path : path
            A zip archive, which appears whole or not at all.

        Examples
        --------
        >>> from mortality_sklearn.valuation import value_portfolio
        >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
        >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     value_portfolio(woman, table, "2026-01-01").save(f"{folder}/2026.zip")
        """
        _saving.save(self, path)

    def _times(self, factor: float) -> float:
        return self._value(table.times(factor) for table in self._tables.values()).total

    def _value(
        self,
        stages: Iterable[Stage],
        scheme: Scheme | None = None,
        payments: Payments | None = None,
    ) -> exact.Values:
        mortality, scheme = Mortality(tuple(stages)), scheme or self._scheme
        return exact.value(scheme, mortality, self._payments(mortality, scheme, payments))

    def _payments(
        self, mortality: Mortality, scheme: Scheme | None = None, payments: Payments | None = None
    ) -> Payments:
        """The terms, over so many years that later payments are worth nothing."""
        scheme, payments = scheme or self._scheme, payments or self._terms
        lowest = min(
            float(s.qx[..., -1].min()) for s in mortality.stages if np.isinf(s.until).any()
        )
        n_years = max(mortality.last_age - int(scheme.youngest), 0) + 2
        if lowest < 1:
            interest = (1 + payments.curve.rates[-1]) / (1 + scheme.rises[:, -1].max()) - 1
            shrinkage = log((1 - lowest) / (1 + interest))
            if shrinkage > log(_NEGLIGIBLE) / terms.LONGEST:
                raise terms.endless(interest)
            n_years += ceil(log(_NEGLIGIBLE) / shrinkage)
        return replace(payments, n_years=n_years)

    @cached_property
    def _pools(self) -> Pools:
        return Pools(self._scheme, self._payments(self._mortality))

    @cached_property
    def _on_central(self) -> FloatArray:
        return self._mortality.alive(self._pools.nodes, self._pools.payments.n_years)[None]

    @cached_property
    def _on_paths(self) -> FloatArray:
        if self.forecast is None and self.n_paths:
            raise ValueError(
                "A saved valuation has the value on each path, but not the paths to draw deaths "
                "on. Give the saved forecast to its method revalue first."
            )
        if self.forecast is None:
            raise InputError(
                "The mortality is a panel, which has no paths. Pass a Forecast, or ",
                Remedy("individual", True, "value_at_risk"),
                " for only the chance of who dies when.",
            )
        nodes, n_years = self._pools.nodes, self._pools.payments.n_years
        checks.require_memory(
            4 * self.n_paths * len(nodes.age) * n_years,
            f"Following {len(nodes.age):,} ages and populations on {self.n_paths:,} paths",
            "Forecast with fewer paths, or value fewer populations at a time.",
        )
        lx = np.ones((self.n_paths, len(nodes.age), n_years + 1))
        for table in self._tables.values():
            for positions, survivors in table.on_paths(nodes, n_years):
                lx[:, positions] *= survivors
        return lx

    @cached_property
    def _per_pooled_unit(self) -> float:
        """What takes the error of pooling, which is much the same on every path, out of a value."""
        pooled = float(self._pools.value(self._on_central)[0])
        return self.best_estimate / pooled if pooled > 0 else 1.0
