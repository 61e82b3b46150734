"""Cells as text, and lists of them for a message."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd


def as_text(cell: Any) -> str:
    """A cell as it reads: trimmed, with whole numbers bare, and empty if it holds nothing."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip("\ufeff\u200b")
        return cell.strip().strip("\0")
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def each(cells: pd.Series, read: Callable[[str], Any] = str, dtype: Any = object) -> np.ndarray:
    """`read` of each cell's text, worked out once for each distinct cell."""
    codes, distinct = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
    return np.fromiter((read(as_text(cell)) for cell in distinct), dtype, len(distinct))[codes]


def carried(texts: np.ndarray) -> np.ndarray:
    """Each empty text as the last one before it."""
    return texts[np.maximum.accumulate(np.where(texts != "", np.arange(len(texts)), 0))]


def unique_labels(labels: pd.Series, codes: pd.Series) -> pd.Series:
    """Labels with their codes added wherever two places share a name."""
    pairs = pd.DataFrame({"label": each(labels), "code": each(codes)}, labels.index, dtype=object)
    distinct = pairs.drop_duplicates()["label"]
    shared = pairs["label"].isin(distinct[distinct.duplicated()]) & (pairs["label"] != "")
    return (
        labels.where(~shared, pairs["label"] + " (" + pairs["code"] + ")")
        if shared.any()
        else labels
    )


def distinct_texts(frame: pd.DataFrame) -> set[str]:
    """The headings and the text cells of a table."""
    cells = (
        cell for _, part in frame.select_dtypes(exclude="number").items() for cell in part.unique()
    )
    return {text for text in (*frame.columns, *cells) if isinstance(text, str)}


def listed(items: Iterable[Any], limit: int = 6) -> str:
    """The first few distinct items, for a message."""
    names = list(dict.fromkeys(map(str, items)))
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def counted(number: Any, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def address(row: object, column: int) -> str:
    """`B6` for the row 6 and the column 1, as a spreadsheet names a cell."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"


def column_number(letters: str) -> int:
    """0 for the column `A`, and 26 for `AA`."""
    return sum((ord(c) - ord("A") + 1) * 26**at for at, c in enumerate(letters.upper()[::-1])) - 1
