"""The specification of a member of the Poisson family, in words."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortality_sklearn import checks
from mortality_sklearn.numerics.arrays import FloatArray
from mortality_sklearn.numerics.poisson.grid import Grid
from mortality_sklearn.numerics.poisson.structure import AGE_FUNCTIONS, Structure

AgeFunction = str | Callable[[FloatArray], ArrayLike]
AGE_FUNCTION = checks.choice("free", *AGE_FUNCTIONS) | checks.Rule("a function of ages", callable)
COHORT_TREND = checks.BOOLEAN | checks.choice("curved")


@dataclass(frozen=True)
class Specification:
    """The terms of a model, as `GeneralizedAgePeriodCohort` takes them."""

    period_terms: Sequence[AgeFunction]
    cohort_term: AgeFunction | None = None
    static_age: bool = True
    cohort_trend: bool | str = True

    def on_grid(self, grid: Grid) -> Structure:
        """Evaluate the age functions."""
        n_free = sum(term == "free" for term in self.period_terms)
        if n_free > len(grid.ages):
            raise ValueError(
                f"period_terms has {n_free} free age functions, but X has only {len(grid.ages)} "
                "ages. Use fewer terms."
            )
        bx = np.stack([_evaluate(term, grid.ages) for term in self.period_terms])
        b0x = None if self.cohort_term is None else _evaluate(self.cohort_term, grid.ages)
        curved = self.cohort_trend == "curved"
        held_degree = int(curved or not self.cohort_trend)
        return Structure(self.static_age, bx, b0x, held_degree, may_hold_parabola=not curved)


def _evaluate(term: AgeFunction, ages: FloatArray) -> FloatArray:
    if isinstance(term, str):
        return np.full(len(ages), np.nan) if term == "free" else AGE_FUNCTIONS[term](ages)
    values = np.asarray(term(ages.copy()), dtype=np.float64)
    name = f"The age function {getattr(term, '__name__', term)}"
    if values.shape not in ((), ages.shape):
        raise ValueError(
            f"{name} must return a number for each of the {len(ages)} ages, but returned the "
            f"shape {values.shape}."
        )
    values = values + np.zeros_like(ages)
    if not np.isfinite(values).all():
        at = np.isfinite(values).argmin()
        raise ValueError(f"{name} must be finite, but is {values[at]} at age {ages[at]:g}.")
    if not values.any():
        raise ValueError(f"{name} is 0 at all ages of X. Leave its term out.")
    return values
