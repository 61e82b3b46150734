"""What a command says on standard error, and keeps for the report."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mortality_sklearn.cli.reading_flags import READING_FLAGS, flag_of

# The library's messages name its Python interface. These are the flags that stand for it.
_FLAGS = {f"{keyword}=": flag_of(keyword) for keyword in READING_FLAGS} | {
    "AgeGrouper": "--open-age or --age-groups",
    "OldAgeExtender": "--extend-to",
    "ShockRemover": "--shock-years",
    "select": "--select, --years or --ages",
    "assume_open": "--open-ended",
    "n_paths": "--paths",
    "neighbours": "--neighbours",
    "join_history": "--horizon",
}
_MENTIONS = {
    **{f"{keyword}=": rf"(?<![\w-]){keyword}=|[Pp]ass {keyword}\b" for keyword in READING_FLAGS},
    "select": r"\b(with|by) select\b|\bselect\(",
    "neighbours": r"needs neighbours",
}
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
        text = str(error) or type(error).__name__
        print(f"error: {with_flags(text)}", file=sys.stderr, flush=True)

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
        for warning in {re.sub(r"[\d,.]+", "", str(w.message)): w for w in caught}.values():
            self._show(warning.message, warning.category)

    @contextmanager
    def muted(self) -> Iterator[None]:
        """Show no warnings, for work that would only repeat those already given."""
        with warnings.catch_warnings(record=True):
            yield

    def _show(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _FOR_DEVELOPERS):
            self._record("warning", with_flags(str(message)))

    def _record(self, kind: str, text: str) -> None:
        if text not in self.entries:
            self.entries.append(text)
            print(f"{kind}: {text}", file=sys.stderr, flush=True)


def with_flags(text: str) -> str:
    """`text` on one line, followed by the flag for each Python name that it mentions."""
    text = " ".join(text.split())
    hints = [
        f"{name} is {flag}"
        for name, flag in _FLAGS.items()
        if re.search(_MENTIONS.get(name, rf"(?<![\w-]){name}"), text) and flag not in text
    ]
    return f"{text} (On the command line, {'; '.join(hints)}.)" if hints else text
