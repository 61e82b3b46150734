"""The bytes of a source, unpacked, within the size limit."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from mortality_sklearn.checks import require_memory, suggest
from mortality_sklearn.exceptions import TooLargeError
from mortality_sklearn.io.cells import listed
from mortality_sklearn.io.origin import Origin

MAX_BYTES = 2 * 10**9
MAX_CELLS = 500 * 10**6
MAX_EXPANSION = 200
"""How many times its size a compressed file may unpack to. Real tables stay under 50."""

_FREELY_UNPACKED = 50 * 10**6
_WAY_OUT = "Split it, or export only the populations and years that you need."
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def read_bytes(source: Any, origin: Origin) -> bytes:
    """The content of a path or an open file. A workbook stays packed, once it is found sound."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        _require_file(path)
        _require_size(path.stat().st_size, origin)
        with path.open("rb") as stream:
            data = _drain(stream, origin)
    elif isinstance(source, bytes):
        data = source
    elif hasattr(source, "read"):
        data = _drain(source, origin)
    else:
        raise ValueError(
            f"A source must be a path, an open file or a DataFrame, but got {source!r:.80}."
        )
    try:
        return _unpack(data, origin)
    except _DAMAGE as error:
        raise origin.error(
            f"the file is cut off or damaged ({error}). Download or save it again."
        ) from None


def require_cells(n_cells: int, origin: Origin) -> None:
    """Refuse a table that is too large to hold."""
    if n_cells > MAX_CELLS:
        raise TooLargeError(
            f"{origin} is too large: it spans {n_cells:,} cells, and the limit is {MAX_CELLS:,}. "
            + _WAY_OUT
        )
    require_memory(8 * n_cells, f"Reading {origin}", _WAY_OUT)


def _require_file(path: Path) -> None:
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name the files in it that you want to read.")
    if not path.exists():
        if str(path).startswith(("http:", "https:")):
            raise FileNotFoundError(f"{path} is a web address. Download the file first.")
        beside = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
        hint = suggest(path.name, beside).partition("Available")[0]
        raise FileNotFoundError(f"{path}: there is no such file. {hint}".strip())


def _require_size(size: int, origin: Origin, packed: int | None = None) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{origin} is too large: it {'holds' if packed is None else 'unpacks to'} at least "
            f"{size / 1e9:,.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. {_WAY_OUT}"
        )
    if packed is not None and size > max(_FREELY_UNPACKED, MAX_EXPANSION * packed):
        raise TooLargeError(
            f"{origin} is too large: it unpacks to at least {size / 1e6:,.0f} MB, beyond the limit "
            f"of {MAX_EXPANSION} times its size. If it is a real table, save it as plain CSV."
        )
    require_memory(size, f"Reading {origin}", _WAY_OUT)


def _drain(stream: IO[Any], origin: Origin, packed: int | None = None) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**24):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        _require_size(content.tell(), origin, packed)
    return content.getvalue()


def _unpack(data: bytes, origin: Origin) -> bytes:
    for mark, opener in _STREAMS.items():
        if data.startswith(mark):
            return _checked_zip(_drain(opener(io.BytesIO(data)), origin, len(data)), origin)
    return _checked_zip(data, origin)


def _checked_zip(data: bytes, origin: Origin) -> bytes:
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_size(sum(member.file_size for member in archive.infolist()), origin, len(data))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            # A member that is larger than it claims fails its checksum here.
            if (damaged := archive.testzip()) is not None:
                raise zipfile.BadZipFile(f"bad checksum of {damaged}")
            return data
        if len(names) == 2:  # Statistics Canada packs a description with each table
            names = [name for name in names if not name.lower().endswith("_metadata.csv")]
        if len(names) != 1 or (content := archive.read(names[0])).startswith(b"PK\x03\x04"):
            raise origin.error(
                f"this archive holds {listed(names)}. Unpack it, and name the files to read."
            )
        return content
