"""Phrases that the reader's messages share."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any, NamedTuple, Protocol

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import require_memory

# Control characters other than blanks, and what decoding leaves of bytes that are no text.
_BINARY = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")


def quoted(text: object, limit: int = 60) -> str:
    """Quote something from a file, unless it is binary.

    >>> quoted(" Orléans "), quoted("\\x01\\xff")
    ("'Orléans'", '(binary data)')
    """
    text = str(text).strip()[:limit]
    return "(binary data)" if _BINARY.search(text) else repr(text)


def abridged(shown: Sequence[str], left_out: int) -> str:
    """Join the items that are shown, and count any others.

    >>> abridged(["a", "b"], 3), abridged(["a", "b"], 0)
    ('a, b and 3 more', 'a, b')
    """
    text = ", ".join(shown)
    return f"{text} and {left_out:,} more" if left_out else text


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Quote the first names, and count the others."""
    names = list(names)
    shown = [quoted(name) for name in names[:limit]]
    return abridged(shown, len(names) - len(shown))


def places(unit: str, numbers: Sequence[int], limit: int = 10) -> str:
    """List increasing line numbers, with runs joined.

    >>> places("line", [2, 5, 6, 7])
    'lines 2, 5-7'
    """
    runs: list[range] = []
    for number in numbers:
        if runs and runs[-1].stop == number:
            runs[-1] = range(runs[-1].start, number + 1)
        else:
            runs.append(range(number, number + 1))
    shown = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:limit]]
    left_out = sum(len(run) for run in runs[limit:])
    noun = f"{unit}s" if len(numbers) > 1 else unit
    return f"{noun} {abridged(shown, left_out)}"


# MERGED FROM files.reading.source:
# The bytes of a file, what is asked of them, and the limit on what they may grow to.

# A small file must not fill the memory when it is unpacked or padded.
GROWTH = 100  # It may grow to this many times its size,
ALWAYS = 10_000_000  # or to this many bytes or cells if that is more.

HEAD = 1024  # This many bytes from the start of a file tell its format.

_BLOCK = 4 * 1024**2  # A stream is checked against the limits after each block of this size.
_LONGEST_CAUSE = 200  # A library's message of this length would bury the advice that follows it.


class Readable(Protocol):
    """An open file, binary or text."""

    def read(self, size: int, /) -> bytes | str: ...


@dataclass(frozen=True)
class Request:
    """The options of `read_points` that a format may need."""

    columns: Sequence[str | int] | None = None
    coordinates: str | None = None
    values: str | int | Sequence[str | int] | None = None
    lazy: bool = False  # Whether values on further dimensions may stay in the file.
    by: str | int | None = None
    radians: bool | None = None
    hours: bool = False
    transpose: bool | None = None
    skip_lines: int = 0
    delimiter: str | None = None
    widths: Sequence[int] | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    member: str | None = None
    mesh: Any = None  # Whatever the caller gave, until `load` puts the Dataset in its place.


@dataclass(frozen=True)
class Source:
    """A file on disk, or bytes that came through a pipe or out of an archive."""

    name: str
    data: Path | bytes
    size: int  # Of the file as it was given, before any unpacking.
    depth: int = 0  # The archives around it.

    def read(self, count: int = -1) -> bytes:
        """Return the first bytes, or all."""
        if isinstance(self.data, bytes):
            return self.data if count < 0 else self.data[:count]
        if count < 0:
            doubles = self.size / 8
            # The bytes, and as much again for what is made of them.
            require_memory(2 * doubles, "Reading it", "split it, or save it as netCDF")
        with self.data.open("rb") as stream:
            return stream.read(count)


def as_source(file: Path | Readable) -> Source:
    """Return a path or an open file as a source. What cannot be read twice is read now."""
    if not isinstance(file, Path):
        return _read_whole(file)
    size = file.stat().st_size if file.is_file() else 0
    if size > 0:
        return Source(file.name, file.absolute(), size)
    with file.open("rb") as stream:  # A pipe or a device has no size.
        return _read_whole(stream)


def _read_whole(stream: Readable) -> Source:
    try:
        content = drain(stream, sys.maxsize)  # Nothing is unpacked, so only the memory limits it.
    except InputError:  # This is a ValueError too.
        raise
    except ValueError:
        raise InputError("it is closed, or not text; open it with mode 'rb'.") from None
    name = os.path.basename(str(getattr(stream, "name", "")))
    return Source(name, content, len(content))


def drain(stream: Readable, size: int) -> bytes:
    """Read a stream to its end, unless it outgrows a packed file of `size` bytes or the memory."""
    blocks = []
    total = 0
    while block := stream.read(_BLOCK):
        if isinstance(block, str):
            block = block.encode("utf-8", "surrogateescape")
        blocks.append(block)
        total += len(block)
        limit_growth(total, size, "bytes")
        doubles = total / 8
        # Twice the room that a file on disk needs, since joining the blocks copies them.
        require_memory(4 * doubles, "Reading it", "split it, or give the name of a netCDF file")
    return b"".join(blocks)


def limit_growth(count: float, size: int, unit: str, growth: int = GROWTH) -> None:
    """Refuse a file of `size` that unpacks, or must be padded, to `count` bytes or cells."""
    limit = max(ALWAYS, growth * size)
    if count > limit:
        cure = "unpack it first" if unit == "bytes" else "save just the data, without empty parts"
        raise InputError(
            f"it grows beyond {limit:,} {unit}, the limit for its size ({growth:,} times that, or "
            f"{ALWAYS:,} if that is more); if it is sound, {cure}."
        )


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Turn a library's failure into an InputError, and drop its warnings about what is not read."""
    with reading_errors(kind), warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def reading_errors(kind: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file, which takes many forms, into an InputError.

    Unlike `opening`, this may be used by several threads at once.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"cannot read it as {kind}{_cause(error)}; copy or save it again."
        ) from None


def _cause(error: Exception) -> str:
    """Return the first line of a library's message in brackets, if it is short and plain text."""
    message = str(getattr(error, "strerror", None) or error)
    first_line, _, _ = message.partition("\n")
    cause = first_line.rstrip(".")
    is_plain = cause.isascii() and cause.isprintable() and "\\" not in cause
    if is_plain and 0 < len(cause) < _LONGEST_CAUSE:
        return f" ({cause})"
    return ""


# MERGED FROM files.reading.formats.packed:
# Files inside gzip, bzip2, xz and zip.

DEPTH = 3  # Enough for a packed file in a packed download. An archive can even contain itself.


class _Compression(NamedTuple):
    """A way to pack one file."""

    name: str
    signature: bytes  # A regular expression for its first bytes.
    library: ModuleType  # Its function `open` unpacks a stream.


_COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", gzip),
    _Compression("bzip2", rb"BZh\d1AY", bz2),
    _Compression("xz", rb"\xfd7zXZ", lzma),
)
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")  # The second is that of an empty archive.

_CLUTTER = re.compile(
    r"""(.*/)? \.[^/]*       # a hidden file, such as data/.DS_Store
    | (.*/)? __MACOSX/.*     # what macOS adds
    | .*/                    # a folder""",
    re.VERBOSE,
)
# What comes with data, such as README.txt or docs/LICENSE.
_DOCUMENTATION = re.compile(r"(.*/)?(read.?me|licen[cs]e|citation)[^/]*", re.IGNORECASE)


def archive(source: Source, *, bytes_each: int = 0) -> zipfile.ZipFile:
    """Open a zip archive.

    If all of it will be read, say how many bytes make one cell. It is then refused if it would
    unpack to too many.
    """
    with opening("a zip archive or a workbook"):
        files = zipfile.ZipFile(io.BytesIO(source.read()))
    if bytes_each:
        unpacked_size = sum(item.file_size for item in files.infolist())
        limit_growth(unpacked_size / bytes_each, source.size, "cells")
    return files


def listing(source: Source) -> bytes | None:
    """Return the names in a zip archive, by which a workbook or the like is known."""
    if not _is_zip(source):
        return None
    names = "".join(f"{name}\n" for name in archive(source).namelist())
    return b"PK:" + names.encode()


def unpack(source: Source, head: bytes, member: str | None, notes: list[str]) -> Source | None:
    """Return the file inside, or None if this is no archive."""
    compression = next((row for row in _COMPRESSIONS if re.match(row.signature, head)), None)
    if compression is None and not _is_zip(source):
        return None
    if source.depth == DEPTH:
        raise InputError(f"it nests archives more than {DEPTH} deep, the limit; unpack it first.")

    if compression is not None:
        name = PurePosixPath(source.name).stem  # Inside a.csv.gz is a.csv.
        with opening(f"a {compression.name} archive"):
            stream = compression.library.open(io.BytesIO(source.read()))
            content = drain(stream, source.size)
        notes.append(f"unpacked from {compression.name}")
    else:
        with opening("a zip archive"):
            files = archive(source)
            name = _choose_member(files.namelist(), member)
            content = drain(files.open(name), source.size)
        notes.append(f"read {quoted(name)} from the archive")
    return Source(name, content, source.size, source.depth + 1)


def _is_zip(source: Source) -> bool:
    return source.read(4) in _ZIP_SIGNATURES


def _choose_member(names: list[str], member: str | None) -> str:
    """Choose the file that was asked for, with or without its folder, or the only one with data."""
    names = [name for name in names if not _CLUTTER.fullmatch(name)]
    if not names:
        raise InputError("the archive is empty.")
    if member in names:
        return member

    if member is None:
        with_data = [name for name in names if not _DOCUMENTATION.fullmatch(name)]
        candidates = with_data or names
    else:
        candidates = [name for name in names if name.endswith(f"/{member}")]
    if len(candidates) != 1:
        raise InputError(f"choose one of the files {listed(names)} with {option('member')}.")
    return candidates[0]
