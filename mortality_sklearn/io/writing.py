"""Writing panels and tidy tables."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mortality_sklearn.panel import to_tidy


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a tidy table as CSV, Excel or Parquet, by the suffix of `path`."""
    with atomic_path(path) as temporary:
        writers = {".xlsx": table.to_excel, ".parquet": table.to_parquet}
        writers.get(temporary.suffix, table.to_csv)(temporary, index=False)


def write_panel(panel: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a panel as a tidy table."""
    write_table(to_tidy(panel), path)
