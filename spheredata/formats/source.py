"""The bytes of a file, what is asked of them, and the archives that may lie around them.

A small file must not fill the memory when it is unpacked or padded, so every reader passes what it
is about to make through `limit_growth`. The phrases that their messages share are at the end.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from nbsupport._common.errors import DataWarning, InputError, option
from nbsupport._common.machine import require_memory

from ..labels.missing import Missing

Selection = str | int | Sequence[str | int]  # Of columns or variables.

_GROWTH = 100  # A file may grow to this many times its size,
_ALWAYS = 10_000_000  # or to this many bytes or entries if that is more.

HEAD = 1024  # This many bytes from the start of a file tell its format.

_BLOCK = 4 * 1024**2  # A stream is checked against the limits after each block of this size.
_LONGEST_CAUSE = 200  # A library's message of this length would bury the advice that follows it.


@dataclass(frozen=True)
class Request:
    """The options of `read_points`. Its docstring explains them."""

    columns: Sequence[str | int] | None = None
    coordinates: str | None = None
    values: Selection | None = None
    integrate: Selection | None = None
    by: str | int | None = None
    missing: Missing = None
    drop_invalid: bool = False
    radians: bool | None = None
    hours: bool = False
    transpose: bool | None = None
    skip_lines: int = 0
    delimiter: str | None = None
    widths: Any = None  # It may be a text, until `opened` has made it a list of integers.
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    member: str | None = None
    mesh: Any = None  # Whatever the caller gave, until `opened` puts the Dataset in its place.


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
        if count < 0:  # The bytes, and as much again for what is made of them.
            require_memory(2 * self.size / 8, "Reading it", "split it, or save it as netCDF")
        with self.data.open("rb") as stream:
            return stream.read(count)


def as_source(file: Path | IO[Any]) -> Source:
    """Return a path or an open file as a source. What cannot be read twice is read now."""
    if isinstance(file, Path):
        if file.is_file() and file.stat().st_size > 0:
            return Source(file.name, file.absolute(), file.stat().st_size)
        with file.open("rb") as stream:  # A pipe or a device has no size.
            return as_source(stream)
    try:
        content = _drain(file, sys.maxsize)  # Nothing is unpacked, so only the memory limits it.
    except InputError:  # This is a ValueError too.
        raise
    except ValueError:
        raise InputError("it is closed, or not text; open it with mode 'rb'.") from None
    return Source(os.path.basename(str(getattr(file, "name", ""))), content, len(content))


def _drain(stream: IO[Any], size: int) -> bytes:
    """Read a stream to its end, unless it outgrows a packed file of `size` bytes or the memory."""
    blocks = []
    total = 0
    while block := stream.read(_BLOCK):
        if isinstance(block, str):
            block = block.encode("utf-8", "surrogateescape")
        blocks.append(block)
        total += len(block)
        limit_growth(total, size, "bytes")
        # Twice the room that a file on disk needs, since joining the blocks copies them.
        require_memory(4 * total / 8, "Reading it", "split it, or give the name of a netCDF file")
    return b"".join(blocks)


def limit_growth(count: float, size: int, unit: str, growth: int = _GROWTH) -> None:
    """Refuse a file of `size` that unpacks, or must be padded, to `count` bytes or entries."""
    limit = max(_ALWAYS, growth * size)
    if count > limit:
        cure = "unpack it first" if unit == "bytes" else "save just the data, without empty parts"
        raise InputError(
            f"it grows beyond {limit:,} {unit}, the limit for its size ({growth:,} times that, or "
            f"{_ALWAYS:,} if that is more); if it is sound, {cure}."
        )


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Report a failure to read a file as an InputError that begins with the file's name."""
    try:
        yield
    except InputError as error:
        raise error.about(name) from None
    except OSError as error:
        raise InputError(f"{name}: cannot open it: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory; split it.") from None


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
    except (InputError, MemoryError, DataWarning):
        raise
    except Exception as error:
        message = str(getattr(error, "strerror", None) or error)
        cause = message.partition("\n")[0].rstrip(".")
        is_plain = cause.isascii() and cause.isprintable() and "\\" not in cause
        aside = f" ({cause})" if is_plain and 0 < len(cause) < _LONGEST_CAUSE else ""
        raise InputError(f"cannot read it as {kind}{aside}; copy or save it again.") from None


def choose(
    kind: str, names: list[str], likely: list[str], keyword: str, wanted: str | None, joint: str
) -> str:
    """Choose a part of a file: the `wanted` one, or else the only `likely` one, or the only one.

    A name may be a path, whose steps are parted by the `joint`. Its last steps then suffice. The
    `kind` of the parts and the `keyword` that chooses one are for the message.
    """
    if wanted in names:
        return wanted
    if wanted is None:
        candidates = likely or names
    else:
        candidates = [name for name in names if name.endswith(f"{joint}{wanted}")]
    if len(candidates) != 1:
        raise InputError(f"choose one of the {kind} {listed(names)} with {option(keyword)}.")
    return candidates[0]


# Files inside gzip, bzip2, xz and zip.

_DEPTH = 3  # Enough for a packed file in a packed download. An archive can even contain itself.

# By name: a regular expression for the first bytes, and the function that unpacks a stream.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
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

    If all of it will be read, say how many bytes make one entry. It is then refused if it would
    unpack to too many.
    """
    with opening("a zip archive or a workbook"):
        files = zipfile.ZipFile(io.BytesIO(source.read()))
    if bytes_each:
        unpacked_size = sum(item.file_size for item in files.infolist())
        limit_growth(unpacked_size / bytes_each, source.size, "entries")
    return files


def listing(source: Source) -> bytes | None:
    """Return the names in a zip archive, by which a workbook or the like is known."""
    if source.read(4) not in _ZIP_SIGNATURES:
        return None
    names = "".join(f"{name}\n" for name in archive(source).namelist())
    return b"PK:" + names.encode()


def unpack(source: Source, head: bytes, member: str | None, notes: list[str]) -> Source | None:
    """Return the file inside, or None if this is no archive."""
    for kind, (signature, open_packed) in _COMPRESSIONS.items():
        if re.match(signature, head):
            notes.append(f"unpacked from {kind}")
            with opening(f"a {kind} archive"):
                name = PurePosixPath(source.name).stem  # Inside a.csv.gz is a.csv.
                return _inside(source, name, open_packed(io.BytesIO(source.read())))
    if source.read(4) not in _ZIP_SIGNATURES:
        return None

    files = archive(source)
    names = [name for name in files.namelist() if not _CLUTTER.fullmatch(name)]
    if not names:
        raise InputError("the archive is empty.")
    with_data = [name for name in names if not _DOCUMENTATION.fullmatch(name)]
    name = choose("files", names, with_data, "member", member, joint="/")
    notes.append(f"read {quoted(name)} from the archive")
    with opening("a zip archive"):
        return _inside(source, name, files.open(name))


def _inside(outer: Source, name: str, stream: IO[bytes]) -> Source:
    """Return a file of an archive. It may grow only as much as the outermost file may."""
    if outer.depth == _DEPTH:
        raise InputError(f"it nests archives more than {_DEPTH} deep, the limit; unpack it first.")
    return Source(name, _drain(stream, outer.size), outer.size, outer.depth + 1)


# Phrases for messages.

# Control characters other than blanks, and what decoding leaves of bytes that are no text.
_BINARY = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")
_NAMES_SHOWN = 12  # A message counts any further names,
_RUNS_SHOWN = 10  # and the lines beyond so many runs.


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


def listed(names: Iterable[object]) -> str:
    """Quote the first names, and count the others."""
    names = list(names)
    return abridged([quoted(name) for name in names[:_NAMES_SHOWN]], len(names[_NAMES_SHOWN:]))


def places(unit: str, numbers: Sequence[int]) -> str:
    """List increasing line numbers, with runs joined.

    >>> places("line", [2, 5, 6, 7])
    'lines 2, 5-7'
    """
    starts = np.flatnonzero(np.diff(numbers) != 1) + 1
    runs = np.split(numbers, starts[:_RUNS_SHOWN])  # The others stay in one piece.
    shown = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:_RUNS_SHOWN]]
    left_out = sum(len(run) for run in runs[_RUNS_SHOWN:])
    noun = f"{unit}s" if len(numbers) > 1 else unit
    return f"{noun} {abridged(shown, left_out)}"
