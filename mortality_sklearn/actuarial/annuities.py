"""Survival probabilities and life annuities, on a period or a cohort basis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.actuarial.lifelines import lifelines
from mortality_sklearn.actuarial.schedules import Schedules
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.life_tables.annuities import present_value
from mortality_sklearn.numerics.life_tables.life_table import yearly_deaths

_LONGEST = 1000
_INTEREST = checks.number(-0.5, 1, above=True, below=True)


def survival_probability(
    panel: Any,
    age: int,
    to_age: int,
    sex: str | None = None,
    *,
    basis: str = "period",
    years: Any = None,
    assume_open: bool = False,
) -> pd.Series | pd.DataFrame:
    """The chance that someone aged `age` at the start of a year lives to `to_age`.

    The other parameters and the result are those of `annuity`.

    Examples
    --------
    >>> panel = pd.DataFrame({99: [0.4], 100: [0.5]}, index=[2020])
    >>> survival_probability(panel, 99, 100).round(3).to_dict()
    {2020: 0.667}
    """
    checks.integer(0).check("age", age)
    checks.integer(age, _LONGEST).check("to_age", to_age)
    n = to_age - age
    lives = lifelines(Schedules.read(panel, sex, assume_open, age, n), age, basis, years, max(n, 1))
    closed = lives.data.layout.closed
    return lives.by_year(
        lives.apply(
            lambda rates, _, sex: (1 - yearly_deaths(rates, age, sex, n, closed)).prod(axis=-1)
        )
    )


def annuity(
    panel: Any,
    age: int = 65,
    sex: str | None = None,
    *,
    interest: Any = 0.0,
    timing: str = "due",
    deferral: int = 0,
    term: int | None = None,
    frequency: int = 1,
    basis: str = "period",
    years: Any = None,
    assume_open: bool = False,
) -> pd.Series | pd.DataFrame:
    """The expected present value of 1 a year, paid while someone now aged `age` is alive.

    Parameters
    ----------
    panel : DataFrame
        Counts or rates: observed, forecast or paths.
    age : int, default=65
        The exact age at the start of the valuation year.
    interest : float, sequence, dict or Series, default=0.0
        The effective yearly rate, such as 0.03; or a curve of spot rates, as a sequence for the
        maturities 1, 2, ... or by maturity in years. A curve is linear between its maturities
        and flat outside them.
    timing : {"due", "immediate"}, default="due"
        Payment at the start or at the end of each period.
    deferral : int, default=0
        Years before the first period starts.
    term : int, optional
        The most years of payment, counted from the end of the deferral. By default, for life.
    frequency : int, default=1
        Equal instalments a year, such as 12.
    basis : {"period", "cohort"}, default="period"
        The valuation year's rates at all ages, or each age's rate in the year that it is reached.
    years : int or list of int, optional
        The valuation years. By default, all for which the panel is long enough.
    sex, assume_open
        As for `life_table`.

    Returns
    -------
    DataFrame or Series
        A row for each valuation year and a column for each population, or a Series for one.

    Examples
    --------
    >>> halving = pd.DataFrame({65: [np.log(2)]}, index=[2020])
    >>> annuity(halving, 65, interest=0.25).round(3).to_dict()  # 1 / (1 - 0.5 / 1.25)
    {2020: 1.667}
    """
    checks.integer(0).check("age", age)
    checks.choice("due", "immediate").check("timing", timing)
    checks.integer(0, _LONGEST).check("deferral", deferral)
    (checks.integer(1, _LONGEST) | checks.NONE).check("term", term)
    checks.integer(1, 366).check("frequency", frequency)
    maturities, spot_rates = _read_curve(interest)
    instalments = (np.arange(frequency) + (timing == "immediate")) / frequency
    # A last payment that falls on a birthday asks nothing of the year that follows it.
    on_birthday = not instalments.any()
    needed = None if term is None else deferral + term - on_birthday
    schedules = Schedules.read(panel, sex, assume_open, age, needed)
    lives = lifelines(schedules, age, basis, years, None if needed is None else max(needed, 1))
    settled = max(len(lives.data.ages), deferral + 1, int(maturities[-1]) + 2)

    def value(rates: FloatArray, _: IntArray, sex: str) -> FloatArray:
        n_years = settled if term is None else deferral + term
        qx = yearly_deaths(rates, age, sex, n_years, lives.data.layout.closed)
        if term is not None and on_birthday:
            qx[..., -1] = 0.0
        return present_value(qx, maturities, spot_rates, instalments, deferral, term is None)

    values = lives.apply(value)
    if np.isinf(values).any():
        raise InputError(
            f"At an interest of {spot_rates[-1]:g}, payments in the open age group grow faster "
            "than people die, so the annuity has no finite value. Give a term, or add older ages "
            "with ",
            Remedy(None, owner="OldAgeExtender"),
            ".",
        )
    return lives.by_year(values)


def _read_curve(interest: Any) -> tuple[FloatArray, FloatArray]:
    """Ascending maturities, and their spot rates."""
    if isinstance(interest, Mapping | pd.Series):
        curve = list(interest.items())
    else:
        curve = list(enumerate(interest if np.ndim(interest) else [interest], start=1))
    for maturity, rate in curve or [(1, interest)]:
        _INTEREST.check("interest (0.03 for 3%)", rate)
        checks.number(0, _LONGEST, above=True).check(
            "Each maturity of the curve (its keys or index, in years from now)", maturity
        )
    maturities, spot_rates = np.array(sorted(curve), dtype=np.float64).T
    if (np.diff(maturities) == 0).any():
        raise ValueError("The yield curve has more than one rate for a maturity.")
    return maturities, spot_rates
