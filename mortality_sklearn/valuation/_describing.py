"""What a valuation says of itself: who is in it, how it read them, and what it assumes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn._warnings import collect, warn
from mortality_sklearn.exceptions import Remedy
from mortality_sklearn.io.records.status import ROLES
from mortality_sklearn.numerics.valuation.scheme import Lives, Mortality
from mortality_sklearn.plotting.selection import population_name
from mortality_sklearn.valuation._assumptions import describe_paths
from mortality_sklearn.valuation._mortality import Table
from mortality_sklearn.valuation._records import NOT_VALUED

if TYPE_CHECKING:
    from mortality_sklearn.valuation._portfolio import Valuation

_WHOSE = {
    "pensioner": "Mortality of pensioners",
    "deferred": "Mortality before the pension starts",
    "spouse": "Mortality of spouses",
    "younger": "Mortality below those tables' ages",
}
_NOTABLE = 1e-5  # the share of the value from which rates that end too early are worth a warning
_LONGEST_LIFE = 200  # years to follow: an open group has no last age, but hardly anybody is left


def membership(self: "Valuation") -> pd.DataFrame:
    """By role, dead and leavers included: the `members`, their `pensions` a year, the `value`."""
    table, value = self._members.records.table, np.zeros(len(self._members.records))
    value[self._members.is_valued] = self.by_member
    rows = pd.DataFrame({"members": 1, "pensions": table["amount"].to_numpy(), "value": value})
    sums = rows.groupby(table["role"].to_numpy()).sum().rename_axis("role")
    return sums.loc[[role for role in (*ROLES, *NOT_VALUED) if role in sums.index]]


def columns(self: "Valuation") -> pd.Series:
    """What each column of the records was taken for."""
    taken = self._members.taken_for(self._levels)
    return pd.Series({name: own or "not used" for name, own in taken.items()}, name="taken for")


def assumptions(self: "Valuation") -> pd.Series:
    """The mortality of each role, the interest, the rises and the instalments, in words."""
    terms, table, given = self._terms, self._members.table, self._tables
    has_spouses = len(self._members.married) or (table["role"] == "spouse").any()
    shared = {"pensioner": "Mortality of pensioners and spouses"}
    whose = _WHOSE | (shared if has_spouses and "spouse" not in given else {})
    words = {whose[role]: own.given.description for role, own in given.items()}
    if list(given) == ["pensioner"]:
        words = {"Mortality": given["pensioner"].given.description}
    rates, maturities = terms.curve.rates, terms.curve.maturities
    words["Interest"] = f"{_percent(rates[0])} a year"
    if np.ptp(rates):
        ends = (f"{_percent(rates[at])} at {maturities[at]:g}" for at in (0, -1))
        words["Interest"] = (
            f"a curve of {len(rates)} spot rates, from {' years to '.join(ends)} years"
        )
    revaluation, escalation = self._members.rises(terms)
    words["Rises in payment"] = _rises(escalation)
    if (waits := table["role"] == "deferred").any():
        words["Rises in deferment"] = _rises(revaluation[waits])
    often = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}.get(terms.frequency)
    when = "in arrears" if terms.in_arrears else "in advance"
    words["Instalments"] = f"{often or f'{terms.frequency} a year'}, {when}"
    if len(married := table.iloc[self._members.married]):
        words["Spouses"] = f"{len(married):,} of the members leave a spouse's pension"
        if len(assumed := married[married["spouse_birth"].isna()]):
            gap = assumed["spouse_older_by"].where(
                assumed["spouse_sex"] == "male", -assumed["spouse_older_by"]
            )
            words["Spouses"] += (
                f"; for {len(assumed):,} without a date of birth, men are taken to be "
                f"{max(gap, key=abs) + 0:g} years older than their wives"
            )
    return pd.Series(words, name="assumption")


def risk_scope(self: "Valuation") -> str:
    """What the value at risk allows for, and what it leaves out."""
    if not self.provenance:
        return (
            "The mortality is fixed, so the only risk that is measured is the chance of who dies "
            "when. That the basis may be wrong, in its level or its trend, is not measured."
        )
    models = [own["model"] for own in self.provenance.values()]
    parts = list(dict.fromkeys(map(describe_paths, models)))
    if fixed := [role for role in self._tables if role not in self.provenance]:
        parts.append(
            f"The mortality for {' and '.join(map(repr, fixed))} is the same on all paths."
        )
    left_out = "a pandemic, and the risks of interest and inflation"
    if any(model["class"] != "RelationalMortality" for model in models):
        left_out = f"that the members may die at other rates than the data's population, {left_out}"
    return " ".join([*parts, f"Left out are {left_out}."])


def life_expectancies(self: "Valuation", age: int = 65, later: int = 20) -> pd.DataFrame:
    """The years that a pensioner or a spouse can expect, with the improvements that are assumed.

    Parameters
    ----------
    age : int, default=65
        The age from which they are counted.
    later : int, default=20
        The years until a younger life reaches that age.

    Returns
    -------
    DataFrame
        By `role` and `population`, for those in use whose mortality has the age. The column `now`
        is for a life of `age` on the valuation date, and `later` for the younger one.

    Examples
    --------
    >>> from mortality_sklearn.valuation import value_portfolio
    >>> woman = pd.DataFrame({"birth": ["1927-01-01"], "sex": "F", "amount": 100})
    >>> table = pd.DataFrame({99: [2 / 3], 100: [2.0]}, index=[2026])  # q is 0.5, and then 1
    >>> value_portfolio(woman, table, "2026-01-01").life_expectancies(99)["now"].tolist()
    [1.0]
    """
    checks.integer(0).check("age", age)
    checks.integer(0).check("later", later)
    rows = {}
    for role in "pensioner", "spouse":
        own = self._tables.get(role)
        if own is None or not own.given.central.ages[0] <= age <= own.given.central.ages[-1]:
            continue
        wanted = own.given.central.layout.positions_of(own.data.layout)
        courses = np.column_stack([wanted, np.zeros(len(wanted)), np.full(len(wanted), np.inf)])
        lives, years = Lives(np.arange(len(wanted)), np.full(len(wanted), float(age))), []
        for date in self.date, self.date + pd.DateOffset(years=later):
            with collect():
                stage = Table.of(own.given, courses, age, date, self._assume_open).stage
            years.append(np.trapezoid(Mortality((stage,)).alive(lives, _LONGEST_LIFE)))
        for at, pair in enumerate(zip(*years, strict=True)):
            rows[
                role, population_name(own.data.layout, at) or own.data.layout.only_sex or "all"
            ] = pair
    index = pd.MultiIndex.from_tuples(list(rows), names=["role", "population"])
    return pd.DataFrame(list(rows.values()), index, ["now", "later"])


def report_early_end(self: "Valuation") -> None:
    """Point out rates that end while a notable part of the value is still to be paid."""
    ends = []
    for table in self._tables.values():
        calendar = table.stage.calendar
        to_go = min(calendar.last_age, table.stage.until.max()) - self._scheme.youngest
        needed = self.date.year + int(calendar.elapsed + max(to_go, 0))
        if table.last_year is not None and table.last_year < needed:
            ends.append((table.last_year, needed))
    if not ends:
        return
    last, needed = min(ends)
    later = self._values.flows[1, max(last + 1 - self.date.year, 0) :].sum()
    if later > _NOTABLE * self.best_estimate:
        warn(
            f"The mortality ends in {last}, and its last rates hold from then on, "
            f"without further improvement. {100 * later / self.best_estimate:.3g}% of the "
            f"value is paid after that year. To avoid this, reach {needed}: a ",
            Remedy("horizon", owner="forecast"),
            f" that is {needed - last} years longer.",
        )


def _percent(rate: float) -> str:
    return f"{100 * rate:.4g}%"


def _rises(rates: np.ndarray) -> str:
    low, high = np.min(rates), np.max(rates)
    if low < high:
        return f"each member's own, from {_percent(low)} to {_percent(high)} a year"
    return f"{_percent(low)} a year" if low else "none"
