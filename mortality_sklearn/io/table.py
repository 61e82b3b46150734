"""A source's cells under their headings, before anything is known of what they mean."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mortality_sklearn.io.origin import Origin
from mortality_sklearn.numerics.arrays import BoolArray


@dataclass(frozen=True, eq=False)
class Table:
    """Rows under a header. A format's module rewrites it into the plain words that all share.

    Attributes
    ----------
    header : list of str
    body : DataFrame
        A column for each heading, numbered from 0. The index holds the source's row numbers.
    above, below : list of list of str
        The rows of text directly over and under the header.
    title, footer : str
        All the text before the data, and among or after it.
    separator : str
        Between the fields of a text file; a space stands for any run of blanks.
    ragged : Series
        For each line of a text file with too few or too many fields, how many it has.
    width : int
        How many fields such a line should have.
    unterminated : bool
        Whether a text file stops without a line end.
    typed : bool
        Whether labels that are numbers are meant as numbers, as in a DataFrame.
    labels : dict
        Population levels that the source gives outside its rows.
    levels : list of str or None
        The columns that name the population, if the format settles that.
    measure : str or None
        What the values are, if the format settles that.
    unit : float
        What a count of 1 stands for.
    on_january : bool
        Whether a population is that of 1 January.
    year_end : Table or None
        Populations at the end of a year, where they differ from those at the start of the next.
    country_name : str
        The country in full, where `labels` may hold its code.
    complete : bool
        Whether a closing mark shows that the file is whole.
    """

    origin: Origin
    header: list[str]
    body: pd.DataFrame
    above: list[list[str]] = field(default_factory=list)
    below: list[list[str]] = field(default_factory=list)
    title: str = ""
    footer: str = ""
    separator: str = ""
    ragged: pd.Series = field(default_factory=lambda: pd.Series(dtype=int))
    width: int = 0
    unterminated: bool = False
    typed: bool = False
    labels: dict[str, str] = field(default_factory=dict)
    levels: list[str] | None = None
    measure: str | None = None
    unit: float = 1.0
    on_january: bool = False
    year_end: "Table | None" = None
    country_name: str = ""
    complete: bool = False

    @property
    def is_native(self) -> bool:
        """Whether it is laid out as this package writes: `year`, the levels, `age`, values."""
        header = [heading for heading in self.header if heading]
        return header[:1] == ["year"] and "age" in header[:-1]

    def column(self, heading: str) -> pd.Series | None:
        """The first column under `heading`, in any letter case."""
        headings = [name.lower() for name in self.header]
        return self.body[headings.index(heading.lower())] if heading.lower() in headings else None

    def with_columns(self, columns: Mapping[str, pd.Series]) -> "Table":
        """The same source with other columns."""
        body = pd.DataFrame(dict(enumerate(columns.values())))
        return replace(self, header=list(columns), body=body, above=[], below=[])

    def with_rows(self, keep: BoolArray) -> "Table":
        """Some of the rows."""
        return self if keep.all() else replace(self, body=self.body[keep])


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
