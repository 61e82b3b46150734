"""Where a table comes from, and what there is to say of it."""

import warnings
from dataclasses import dataclass
from typing import Any

from mortality_sklearn.exceptions import Advice, DataWarning, InputError, UnobservedYearsWarning
from mortality_sklearn.io.options import Options


class Notes:
    """What was done to the data, held back until the reading has succeeded."""

    def __init__(self) -> None:
        self._first_unobserved: dict[str, int | None] = {}

    def add(self, text: str, unobserved_from: int | None = None) -> None:
        """Record a note, with the first year that it calls partial or projected, if any."""
        self._first_unobserved[text] = unobserved_from

    @property
    def first_unobserved(self) -> int | None:
        """The first year that any note calls partial or projected."""
        return min((int(year) for year in self._first_unobserved.values() if year), default=None)

    def call_unobserved(self, year: int) -> bool:
        """Whether a note already says that `year` was not observed."""
        return any(first is not None and first <= year for first in self._first_unobserved.values())

    def warn(self) -> None:
        """Give each note as a warning to the caller of `read_panel`."""
        for text, year in self._first_unobserved.items():
            warning = DataWarning(text) if year is None else UnobservedYearsWarning(text, int(year))
            warnings.warn(warning, stacklevel=3)


@dataclass(frozen=True)
class Origin:
    """A source, how to read it, and the notes that reading it gives rise to."""

    file: str
    options: Options
    notes: Notes
    sheet: str = ""
    row_word: str = "line"

    def __str__(self) -> str:
        return f"{self.file}, sheet {self.sheet!r}" if self.sheet else self.file

    def say(self, note: str, unobserved_from: int | None = None) -> None:
        """Record something that was done to the data, or that the user should know of it."""
        self.notes.add(f"{self}: {note}", unobserved_from)

    def error(self, cause: str | Advice, row: Any = None) -> InputError:
        """An error that names the source, and the row if there is one."""
        place = "" if row is None else f", {self.row_word} {row}"
        return InputError(f"{self}{place}: ", cause)
