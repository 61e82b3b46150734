"""Where a table comes from, and what there is to say of it."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mortality_sklearn.exceptions import Advice, DataWarning, InputError, UnobservedYearsWarning
from mortality_sklearn.io.options import Options

_MOST_ALIKE = 2  # notes that differ only in their sheet and their figures


class Notes:
    """What was done to the data, held back until the reading has succeeded."""

    def __init__(self) -> None:
        self._notes: dict[str, tuple[Advice, int | None]] = {}
        self.sheets: dict[tuple[str, str], list[str]] = {}
        self.evidence: dict[str, list[str]] = {}

    def __iter__(self) -> Iterator[Advice]:
        return (note for note, _ in self._notes.values())

    def add(self, *parts: object, unobserved_from: int | None = None) -> None:
        """Record a note, with the first year that it calls partial or projected, if any."""
        note = Advice(*parts)
        self._notes[str(note)] = note, unobserved_from

    @property
    def first_unobserved(self) -> int | None:
        """The first year that any note calls partial or projected."""
        return min((int(year) for _, year in self._notes.values() if year), default=None)

    def call_unobserved(self, year: int) -> bool:
        """Whether a note already says that `year` was not observed."""
        return self.first_unobserved is not None and self.first_unobserved <= year

    def warn(self) -> None:
        """Give each note as a warning to the caller of the function that calls this."""
        for note, year in self._notes.values():
            warning = DataWarning(note) if year is None else UnobservedYearsWarning(note, int(year))
            warnings.warn(warning, stacklevel=3)


@dataclass(frozen=True)
class Origin:
    """A source, how to read it, and the notes that reading it gives rise to.

    Attributes
    ----------
    file, sheet : str
        What messages call the source, and the sheet or object within it.
    row_word : {"line", "row"}
    separator : str
        Between the fields, once a source is found to be text; a space stands for any blanks.
    """

    file: str
    options: Options = field(default_factory=Options)
    notes: Notes = field(default_factory=Notes)
    sheet: str = ""
    row_word: str = "line"
    separator: str = ""

    @classmethod
    def of(cls, source: Any, **options: Any) -> "Origin":
        """The origin of a path, an open file or a DataFrame, with options of `read_panel`."""
        name = getattr(source, "name", None) if hasattr(source, "read") else source
        if not isinstance(name, str | os.PathLike):
            return cls(type(source).__name__, Options.of(**options))
        return cls(Path(name).name or str(name), Options.of(**options))

    def __str__(self) -> str:
        return f"{self.file}, sheet {self.sheet!r}" if self.sheet else self.file

    def say(self, *parts: object, unobserved_from: int | None = None) -> None:
        """Record something that was done to the data, or that the user should know of it."""
        alike = self.notes.sheets.setdefault((self.file, Advice(*parts).gist), [])
        alike += [self.sheet] * (self.sheet not in alike)
        if alike.index(self.sheet) < _MOST_ALIKE or unobserved_from is not None:
            self.notes.add(f"{self}: ", *parts, unobserved_from=unobserved_from)
        else:
            self.notes.add(f"{self.file}: what is said of its first sheets holds for others too.")

    def explain(self, text: str) -> None:
        """Record why the source was read as it was. Only `inspect_files` shows it."""
        self.notes.evidence.setdefault(str(self), []).append(text)

    def error(self, *parts: object, row: Any = None) -> InputError:
        """An error that names the source, and the row if there is one."""
        place = "" if row is None else f", {self.row_word} {row}"
        return InputError(f"{self}{place}: ", *parts)
