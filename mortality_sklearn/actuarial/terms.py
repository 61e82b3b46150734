"""The terms of an annuity: when it pays, and how payments are discounted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.exceptions import InputError, Remedy
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.life_tables import annuities
from mortality_sklearn.numerics.life_tables.annuities import Life, YieldCurve

LONGEST = 1000
YEARLY_RATE = checks.number(-0.5, 1, above=True, below=True)
TIMING = checks.choice("due", "immediate")
FREQUENCY = checks.integer(1, 366)
_RULES = {
    "timing": TIMING,
    "deferral": checks.number(0, LONGEST),
    "term": checks.number(0, LONGEST, above=True) | checks.NONE,
    "frequency": FREQUENCY,
}


@dataclass(frozen=True, eq=False)
class Terms:
    """The arguments of `annuity` that do not concern the life."""

    curve: YieldCurve
    timing: str
    deferral: float
    term: float | None
    frequency: int

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            rule.check(name, getattr(self, name))

    @property
    def last_payment(self) -> float | None:
        """Years until it; `None` for life."""
        return None if self.term is None else float(self._instalments(self.term)[0][-1])

    def years_needed(self, n_ages: int) -> int:
        """The years of age that `value` reads, for lives within `n_ages` of the open group."""
        return ceil(self.deferral + (self.term or self._settled(n_ages))) + 2

    def value(self, lives: Sequence[Life], n_ages: int) -> FloatArray:
        """The present value of the payments that all of `lives` live to see."""
        times, sizes = self._instalments(self.term or self._settled(n_ages))
        values, interest = sizes * self.curve.discount(times), self.curve.rates[-1]
        if self.term is not None:
            return annuities.present_value(lives, times, values)
        result = annuities.for_life(lives, times, values, self.frequency, interest)
        if np.isinf(result).any():
            raise endless(interest)
        return result

    def _settled(self, n_ages: int) -> int:
        """Years after which neither mortality nor interest changes any more."""
        return max(n_ages, int(self.curve.maturities[-1]) + 2) + 1

    def _instalments(self, term: float) -> tuple[FloatArray, FloatArray]:
        in_arrears = self.timing == "immediate"
        return annuities.instalments(self.deferral, term, self.frequency, in_arrears)


def endless(interest: float) -> InputError:
    """The error for payments whose sum has no limit."""
    return InputError(
        f"At an interest of {interest:g}, payments in the open age group grow faster than people "
        "die, so the annuity has no finite value. Give a term, or add older ages with ",
        Remedy(None, owner="OldAgeExtender"),
        ".",
    )


def read_curve(interest: Any) -> YieldCurve:
    """The curve of a rate, a sequence of rates or rates by maturity."""
    if isinstance(interest, Mapping | pd.Series):
        curve = list(interest.items())
    else:
        curve = list(enumerate(interest if np.ndim(interest) else [interest], start=1))
    for maturity, rate in curve or [(1, interest)]:
        YEARLY_RATE.check("interest (0.03 for 3%)", rate)
        checks.number(0, LONGEST, above=True).check(
            "Each maturity of the curve (its keys or index, in years from now)", maturity
        )
    maturities, spot_rates = np.array(sorted(curve), dtype=np.float64).T
    if (np.diff(maturities) == 0).any():
        raise ValueError("The yield curve has more than one rate for a maturity.")
    return YieldCurve(maturities, spot_rates)
