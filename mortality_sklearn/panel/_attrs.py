"""How the facts about a panel are written into `DataFrame.attrs`.

pandas copies `attrs` at every operation, compares them in `concat` and saves them as JSON in
Parquet. So each value is a number or a text, and arrays travel with a text, in a `Carrier`.
"""

from functools import lru_cache
from typing import Any, Self

import numpy as np

from mortality_sklearn.numerics.arrays import IntArray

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
"""The sex of a panel that has no level of sexes, if that is known."""
SELECTED_SEX = "selected_sex"
"""Present if that sex was selected and not declared, since a saved text does not show which."""
ALTERED_BY = "altered_by"
"""The names of the steps that filled or smoothed cells."""
DEATH_SIZE = "death_size"
"""In a panel by amounts, what one death counts for on average."""


class Carrier(str):
    """A text that takes an object, its `load`, past pandas. A saved panel keeps only the text."""

    load: Any = None

    @classmethod
    def of(cls, text: str, load: Any) -> Self:
        """`text`, with a `load` that nobody changes."""
        carrier = cls(text)
        carrier.load = load
        return carrier

    def __deepcopy__(self, memo: dict) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        # `concat` drops all attrs if one differs. A load itself tells which cells it is about.
        return isinstance(other, Carrier) or str(self) == other

    __hash__ = str.__hash__


OnlySex = Source = DeathSize = Carrier  # so that panels pickled by release 0.1 load


def load_of(value: Any) -> Any:
    """What a value of `attrs` carries; `None` for a plain text."""
    return value.load if isinstance(value, Carrier) else None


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
