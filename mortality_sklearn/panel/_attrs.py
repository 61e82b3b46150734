"""How the facts about a panel are written into `DataFrame.attrs`.

pandas copies `attrs` at every operation, compares them in `concat` and saves them as JSON in
Parquet. So each value is a number or a text.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mortality_sklearn.numerics.arrays import IntArray

if TYPE_CHECKING:
    from mortality_sklearn.panel._cube import Cube

AGE_LIMIT = "age_limit"
"""The last group ends before this age, so it is not open-ended. `None` says that it is."""
AGES = "ages"
"""The ages that the other facts were recorded for, such as `0-110+`. The `+` marks an open end."""
CLOSED = "closed"
"""True if nobody outlives the last age."""
PERIOD = "period"
"""The years that a row stands for."""
UNOBSERVED_FROM = "unobserved_from"
"""The first year that is partial or projected."""
SEX = "sex"
"""The sex of a panel that has no level of sexes, if that is known: an `OnlySex`."""
ALTERED_BY = "altered_by"
"""The steps that filled or smoothed cells: a `Source`."""


class OnlySex(str):
    """The sex of all of a panel's columns, and how many populations that was said of.

    Any two are equal. Otherwise `pandas.concat` of women and men would drop all the other facts.
    """

    n_populations: int | None = None

    @classmethod
    def of(cls, sex: str, n_populations: int) -> Self:
        """The record."""
        record = cls(sex)
        record.n_populations = n_populations
        return record

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OnlySex) or str(self) == other

    __hash__ = str.__hash__


def read_sex(attrs: Mapping[Any, Any], n_populations: int) -> str | None:
    """The recorded sex, unless populations have been added since, which may be of the other."""
    record = attrs.get(SEX)
    is_current = n_populations <= (getattr(record, "n_populations", None) or n_populations)
    return str(record) if is_current and str(record) in ("female", "male") else None


class Source(str):
    """The names of the steps that altered a panel, with its data before and after them.

    A saved panel keeps only the names.
    """

    before: "Cube | None" = None
    after: "Cube | None" = None

    @classmethod
    def of(cls, steps: str, before: "Cube | None", after: "Cube | None") -> Self:
        """The record of `steps`."""
        source = cls(steps)
        source.before, source.after = before, after
        return source

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # it never changes


def write_ages(ages: IntArray, is_open: bool) -> str:
    """The value of `AGES`."""
    runs = np.split(ages, np.flatnonzero(np.diff(ages) != 1) + 1)
    return ",".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in runs) + "+" * is_open


@lru_cache(maxsize=64)
def read_ages(text: str) -> tuple[int, ...]:
    """The ages of `write_ages`; none for any other text."""
    try:
        runs = [[int(end) for end in run.split("-")] for run in text.rstrip("+").split(",")]
    except ValueError:
        return ()
    return tuple(age for run in runs for age in range(run[0], min(run[-1], 1000) + 1))
