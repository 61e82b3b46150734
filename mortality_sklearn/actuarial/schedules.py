"""Reading a panel for life tables: sexes, the open end and missing cells."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn import checks
from mortality_sklearn.exceptions import DataWarning
from mortality_sklearn.numerics.arrays import FloatArray, IntArray
from mortality_sklearn.numerics.life_tables.life_table import SEXES
from mortality_sklearn.numerics.life_tables.open_group import runs_away, years_overstated
from mortality_sklearn.numerics.life_tables.schedules import bridge_holes, close_tail
from mortality_sklearn.panel import Cube, Layout

_SPELLINGS = {
    "female": ("female", "females", "f", "women", "woman"),
    "male": ("male", "males", "m", "men", "man"),
    "total": ("total", "t", "both", "both sexes", "b", "all", "persons"),
}
_SEX_OF = {spelling: sex for sex, spellings in _SPELLINGS.items() for spelling in spellings}
_WAYS_OUT = (
    "Merge the older ages into an open group with AgeGrouper(open_age=...) instead of cutting "
    "them, add them with OldAgeExtender, or pass assume_open=True if the last group is open."
)
_CERTAIN_DEATH = 1e9


def read_sexes(layout: Layout, sex: str | None = None) -> list[str]:
    """Each population's sex: from its label, else `sex`, else "total"."""
    (checks.choice(*SEXES) | checks.NONE).check("sex", sex)
    labels = layout.labels("sex") or [None] * layout.n_populations
    meaning = {label: _SEX_OF.get(str(label).strip().lower()) for label in dict.fromkeys(labels)}
    other = [label for label, found in meaning.items() if sex and found not in (sex, None)]
    if other:
        raise ValueError(
            f"sex={sex!r} was given, but the panel's own sex level holds {other[0]!r}. Leave sex "
            "out, or keep one sex with select(panel, sex=...)."
        )
    return [meaning[label] or sex or "total" for label in labels]


def by_sex(
    function: Callable[[FloatArray, str], FloatArray], rates: FloatArray, sexes: list[str]
) -> FloatArray:
    """`function(rates, sex)` for the populations, on the first axis, of each sex in turn."""
    if len(set(sexes)) == 1:
        return function(rates, sexes[0])
    members = {sex: np.flatnonzero(np.array(sexes) == sex) for sex in dict.fromkeys(sexes)}
    parts = [function(rates[rows], sex) for sex, rows in members.items()]
    return np.concatenate(parts)[np.argsort(np.concatenate(list(members.values())))]


def end_at_limit(rates: FloatArray, layout: Layout) -> tuple[FloatArray, IntArray]:
    """Rates and ages with an open end. In a panel that was cut, life ends at the cut."""
    if layout.age_limit is None:
        return rates, layout.ages
    beyond = np.full_like(rates[..., :1], _CERTAIN_DEATH)
    return np.concatenate([rates, beyond], axis=-1), np.append(layout.ages, layout.age_limit)


@dataclass(frozen=True, eq=False)
class Schedules:
    """Rates (population, year, age) whose last group is open, and each population's sex."""

    data: Cube
    sexes: list[str]

    @classmethod
    def read(
        cls,
        panel: Any,
        sex: str | None,
        assume_open: bool,
        age: int | None = None,
        n_years: int | None = None,
    ) -> "Schedules":
        """Read a panel for a quantity that looks `n_years` ahead from `age`, or to life's end."""
        checks.BOOLEAN.check("assume_open", assume_open)
        data = Cube.from_panel(panel)
        sexes = read_sexes(data.layout, sex)
        first = data.ages[0] if age is None else _check_age(age, data.ages)
        stop = np.inf if n_years is None else first + n_years
        layout = replace(data.layout, age_limit=None) if assume_open else data.layout
        if not assume_open:
            _guard_open_end(data, stop)
        rates = bridge_holes(data.rates, data.ages)
        if layout.age_limit is None:
            rates = close_tail(rates, data.ages)
        _report_repairs(data, rates, first, stop)
        rates, ages = end_at_limit(rates, layout)
        return cls(Cube(layout.with_ages(ages, None), data.years, rates), sexes)

    def position(self, age: int) -> int:
        """The number of the group that starts at `age`."""
        ages = self.data.ages
        at = int(np.searchsorted(ages, age, side="right")) - 1
        if ages[at] != age:
            raise ValueError(
                f"age={age} lies inside the group that starts at {ages[at]}. Ask for "
                f"{' or '.join(map(str, ages[at : at + 2]))}."
            )
        return at

    def apply(self, function: Callable[[FloatArray, IntArray, str], FloatArray]) -> FloatArray:
        """`function(rates, ages, sex)` for every population."""
        ages = self.data.ages
        return by_sex(lambda rates, sex: function(rates, ages, sex), self.data.rates, self.sexes)

    def by_year(self, values: FloatArray) -> pd.Series | pd.DataFrame:
        """Label a result of shape (population, year)."""
        self.report_unknown(values)
        return self.data.layout.by_year(values, self.data.years)

    def report_unknown(self, values: FloatArray) -> None:
        """Warn of results, shape (population, year), that are NaN. Refuse if all are."""
        unknown = np.isnan(values)
        if not unknown.any():
            return
        cells = np.isnan(self.data.rates) & unknown[..., None]
        cause = (
            f"rates are missing, or there are no deaths at all (the first: "
            f"{self.data.locate(cells)}). Merge sparse ages with AgeGrouper, add old ages with "
            "OldAgeExtender, or use a model's fitted rates."
        )
        if unknown.all():
            raise ValueError(f"No life table can be made: {cause}")
        message = f"{unknown.sum():,} of {unknown.size:,} life tables give NaN, because {cause}"
        warnings.warn(message, DataWarning, stacklevel=4)


def _check_age(age: int, ages: IntArray) -> int:
    checks.integer(0).check("age", age)
    if age < ages[0]:
        raise ValueError(
            f"age={age} is below the panel's first age, {ages[0]}. Pass age={ages[0]} or more, "
            "or use a panel that has the younger ages."
        )
    if age > ages[-1]:
        raise ValueError(
            f"age={age} is above the start of the panel's last group, {ages[-1]}. Pass "
            f"age={ages[-1]} or less, or add older ages with OldAgeExtender."
        )
    return age


def _guard_open_end(data: Cube, stop: float) -> None:
    limit = data.layout.age_limit
    if limit is not None and stop > limit:
        raise ValueError(
            f"The panel was cut at age {limit - 1}, so its last group is not open-ended, and "
            f"reading it as such would overstate survival and life expectancy. {_WAYS_OUT}"
        )
    if limit is not None or stop <= data.ages[-1] + 1:
        return
    if excess := years_overstated(data.rates, data.ages):
        warnings.warn(
            f"The panel looks cut: the rate of its last group, from age {data.ages[-1]}, is "
            "too low for an open-ended one. Read as open, it overstates life expectancy at "
            f"age {data.ages[0]} by roughly {excess:.2g} years. {_WAYS_OUT}",
            DataWarning,
            stacklevel=4,
        )
    elif (found := runs_away(data.rates, data.ages)).any():
        first = data.locate(found[..., None] & (data.ages == data.ages[-1]))
        warnings.warn(
            f"In {found.sum():,} of {found.size:,} life tables the open group's rate is so low "
            f"that its people would outlive age 130 (the first: {first}). That inflates life "
            "expectancy and annuities, and their means over paths. Put OldAgeExtender or "
            "AgeGrouper(open_age=100) in front of the model.",
            DataWarning,
            stacklevel=4,
        )


def _report_repairs(data: Cube, repaired: FloatArray, first: int, stop: float) -> None:
    if repaired is data.rates:
        return
    used = (data.ages + data.layout.widths > first) & (data.ages < stop)
    changed = (repaired != data.rates) & ~np.isnan(repaired) & used
    if changed.any():
        warnings.warn(
            f"{changed.sum():,} rates are missing, or zero in the open group (the first: "
            f"{data.locate(changed)}). Short holes are interpolated over age; ages that nobody "
            "reached, and an open group without deaths, take the year's highest rate. "
            "AgeGrouper or OldAgeExtender avoids this.",
            DataWarning,
            stacklevel=4,
        )
