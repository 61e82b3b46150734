"""Text files: their encoding, their separator and their lines."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from mortality_sklearn.io.header import SEARCHED_ROWS, find_header, no_header, split_at_header
from mortality_sklearn.io.origin import Origin
from mortality_sklearn.io.sources import require_cells
from mortality_sklearn.io.table import Table, each

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;,| "
_CHUNK = 5000
# The stand-ins that Python gives to bytes that are not UTF-8, as Windows would show those bytes.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(data: bytes, origin: Origin) -> Table:
    """The table in a file of separated fields."""
    text = _decode(data, origin).lstrip("\ufeff")
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text).replace("\r", "\n")
    _require_data(text, origin)
    lines = text[:2_000_000].split("\n")[:SEARCHED_ROWS]
    for separator in origin.options.separator or _SEPARATORS:
        top = [_fields(line, separator) for line in lines]
        position = find_header(top, origin)
        # Any sentence about years and ages looks like a header once it is split into words.
        if position is not None and (separator != " " or _is_aligned(top, position)):
            break
    else:
        raise no_header(origin, next(filter(str.strip, lines), ""))

    # The title is split line by line, so that a stray quote in it cannot swallow the table.
    start = sum(len(line) + 1 for line in lines[: position + 1])
    body, n_fields = _cells(text, start, separator, origin)
    header = top[position]
    if _has_row_names(body, n_fields, len(header)):
        header = ["", *header]
    rows = [*top[:position], header]
    head = _padded(list(chain(*rows)), list(map(len, rows))).set_axis(range(1, position + 2))
    table = split_at_header(origin, pd.concat([head, body]), position)
    width = max(at for at, heading in enumerate(header) if heading.strip()) + 1
    beyond = body.iloc[:, len(header) :]
    surplus = np.any([each(beyond[at], bool, bool) for at in beyond], axis=0)
    return replace(
        table,
        separator=separator,
        ragged=n_fields[(n_fields < width) | surplus],
        width=width,
        unterminated=not text.endswith("\n"),
    )


def _decode(data: bytes, origin: Origin) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or origin.options.encoding
    if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding is not None and (marked != "utf-8"):
            raise origin.error(
                f"this is not {encoding} text ({error.reason}). The file is cut off, or "
                "encoding= needs another value.",
                line,
            ) from None
    text = data.decode("utf-8", "surrogateescape")
    if re.search(r"[\x01-\x08]", text[:2000]):
        raise origin.error("this is not a text file, a workbook or a Parquet file.")
    # Western words have accents here and there; other scripts come as runs of such bytes.
    if re.search(r"[^\x00-\x7f]{4}|(?:[\udc81-\udc9f][\x40-\x7e]){2}", text):
        raise origin.error(
            "the text is not UTF-8, nor a Western code page. Name its encoding, such as "
            "encoding='cp1251', 'gbk', 'cp932' or 'cp949', or save it as UTF-8.",
            line,
        )
    origin.say(
        f"line {line} is not UTF-8, so accents were read as Windows Western text (cp1252). "
        "Pass encoding= if labels look wrong."
    )
    return text.translate(_WESTERN)


def _require_data(text: str, origin: Origin) -> None:
    start = text[:4000].lstrip().lower()
    if not text.strip("\0 \t\n"):
        raise origin.error("the file is empty. Download or export it again.")
    if start.startswith("<") and re.search(r"<(!doctype html|html|head|body|form|script)", start):
        raise origin.error(
            "this is a web page (HTML), not data. A site sends its login or error page when a "
            "download needs you to sign in: log in, then download the file again."
        )
    if start.startswith(("<?xml", "{", "%pdf")):
        kind = {"<": "XML", "{": "JSON", "%": "PDF"}[start[0]]
        raise origin.error(f"this is {kind}, not a table. Download the data as CSV or Excel.")


def _records(lines: Iterable[str], separator: str, quoted: bool) -> Iterator[list[str]]:
    if separator == " " and not quoted:
        return map(str.split, lines)
    lines = map(str.strip, lines) if separator == " " else lines
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(_records([line], separator, '"' in line), [])
    except csv.Error:
        return []


def _is_aligned(rows: list[list[str]], position: int) -> bool:
    lengths = [len(row) for row in rows[position + 1 :] if row][:5]
    return not lengths or any(0 <= length - len(rows[position]) <= 1 for length in lengths)


def _has_row_names(body: pd.DataFrame, n_fields: pd.Series, n_headings: int) -> bool:
    """R writes a name before each row, and no heading for it. No two are alike, unlike years."""
    rows = body[n_fields > 0]
    if rows.empty or (n_fields[n_fields > 0] != n_headings + 1).any():
        return False
    return bool(rows[0].is_unique and each(rows[n_headings], bool, bool).all())


def _padded(fields: list[str], sizes: list[int]) -> pd.DataFrame:
    """Rows of `sizes` fields each, filled up with empty ones."""
    # Equal cells share one string, or a large file would need many times its size.
    codes, distinct = pd.factorize(np.fromiter(fields, object, len(fields)))
    cells = np.full((len(sizes), max(sizes)), "", dtype=object)
    cells[np.arange(max(sizes)) < np.array(sizes)[:, None]] = distinct[codes]
    return pd.DataFrame(cells, dtype=object)


def _lines(text: str, start: int) -> Iterator[str]:
    """The lines from `start`, without a second copy of the whole text."""
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _cells(text: str, start: int, separator: str, origin: Origin) -> tuple[pd.DataFrame, pd.Series]:
    """The fields from the position `start` on, by line number, and how many each line has."""
    records = _records(_lines(text, start), separator, text.find('"', start) >= 0)
    parts, n_fields, ends, width = [], [], [0], 0
    first = text.count("\n", 0, start) + 1
    try:
        while True:
            fields: list[str] = []
            sizes = []
            for record in islice(records, _CHUNK):
                fields += record
                sizes.append(len(record))
                ends.append(getattr(records, "line_num", len(ends)))
            if not sizes:
                break
            n_fields += sizes
            width = max(width, *sizes)
            require_cells(len(n_fields) * width, origin)
            parts.append(_padded(fields, sizes))
    except csv.Error as error:
        raise origin.error(f"a quote is never closed ({error}).", first + ends[-1]) from None
    lines = np.array(ends[:-1], dtype=np.int64) + first
    cells = pd.concat(parts or [pd.DataFrame()]).set_axis(lines)
    return cells, pd.Series(n_fields, lines, dtype=np.int64)
