"""What a command says on standard error, and keeps for the report."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mortality_sklearn.cli.wording import with_flags
from mortality_sklearn.exceptions import Advice, PreparationWarning

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ResourceWarning)


class Journal:
    """Progress, notes on what was done to the data, and warnings, each said once.

    Attributes
    ----------
    entries : list of str
        The notes and warnings so far.
    """

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.entries: list[str] = []

    def progress(self, text: str) -> None:
        """Say what is under way."""
        if not self.quiet:
            print(text, file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        """Say what was done to the data."""
        self._record("note", text)

    def fail(self, error: object) -> None:
        """Say why the command ends."""
        if isinstance(error, OSError) and error.filename and error.strerror:
            error = f"{error.filename}: {error.strerror}."
        elif isinstance(error, OSError) and error.strerror:
            error = f"{error.strerror.rstrip('.')}."
        print(f"error: {with_flags(error) or type(error).__name__}", file=sys.stderr, flush=True)

    @contextmanager
    def recording_warnings(self) -> Iterator[None]:
        """Show warnings as plain lines, without source code."""
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = self._show
            yield

    @contextmanager
    def last_of_each_kind(self) -> Iterator[None]:
        """Of warnings that differ only in numbers, show the last: that of a search's refit."""
        with warnings.catch_warnings(record=True) as caught:
            yield
        for warning in {Advice(w.message).gist: w for w in caught}.values():
            self._show(warning.message, warning.category)

    @contextmanager
    def muted(self, category: type[Warning]) -> Iterator[None]:
        """Hide one kind of warning, for work that would only repeat those already given."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", category)
            warnings.simplefilter("always", PreparationWarning)
            yield

    def _show(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _FOR_DEVELOPERS):
            kind = "note" if issubclass(category, PreparationWarning) else "warning"
            self._record(kind, with_flags(message))

    def _record(self, kind: str, text: str) -> None:
        if text not in self.entries:
            self.entries.append(text)
            print(f"{kind}: {text}", file=sys.stderr, flush=True)
