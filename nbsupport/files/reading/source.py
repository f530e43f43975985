"""The bytes of a file, what is asked of them, and the limit on what they may grow to."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ...common.errors import InputError
from ...common.limits import require_memory

GROWTH, ALWAYS = 100, 10_000_000  # A file may grow this many times, or to so many bytes or cells.
HEAD = 1024


@dataclass(frozen=True)
class Request:
    """The options of `read_points` that a format may need."""

    columns: Sequence[str | int] | None = None
    coordinates: str | None = None
    values: Any = None
    lazy: bool = False  # Whether values on further dimensions may stay in the file.
    by: str | int | None = None
    transpose: bool | None = None
    skip_lines: int = 0
    delimiter: str | None = None
    widths: Sequence[int] | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    member: str | None = None
    mesh: Any = None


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
            require_memory(self.size / 4, "Reading it", "split it, or save it as netCDF")
        with self.data.open("rb") as stream:
            return stream.read(count)


def as_source(file: Any) -> Source:
    """Return a path or an open file as a source. What cannot be read twice is read now."""
    if isinstance(file, Path):
        if file.is_file() and (size := file.stat().st_size):
            return Source(file.name, file.absolute(), size)
        with file.open("rb") as stream:
            return as_source(stream)
    try:
        content = drain(file, sys.maxsize)
    except InputError:
        raise
    except ValueError:
        raise InputError("it is closed, or not text; open it with mode 'rb'.") from None
    return Source(os.path.basename(str(getattr(file, "name", ""))), content, len(content))


def drain(stream: IO[Any], size: int) -> bytes:
    """Read a stream to its end, unless it outgrows a packed file of `size` bytes or the memory."""
    blocks, total = [], 0
    while block := stream.read(1 << 22):
        blocks.append(block.encode("utf-8", "surrogateescape") if isinstance(block, str) else block)
        total += len(blocks[-1])
        limit_growth(total, size, "bytes")
        require_memory(total / 2, "Reading it", "split it, or give the name of a netCDF file")
    return b"".join(blocks)


def limit_growth(count: float, size: int, unit: str, growth: int = GROWTH) -> None:
    """Refuse a file of `size` that unpacks, or must be padded, to `count` bytes or cells."""
    if count > (limit := max(ALWAYS, growth * size)):
        cure = "unpack it first" if unit == "bytes" else "save just the data, without empty parts"
        raise InputError(
            f"it grows beyond {limit:,} {unit}, the limit for its size ({growth:,} times that, or "
            f"{ALWAYS:,} if that is more); if it is sound, {cure}."
        )


@contextmanager
def opening(kind: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file, which takes many forms, into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and other things not read.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        said = str(getattr(error, "strerror", None) or error).partition("\n")[0].rstrip(".")
        legible = 0 < len(said) < 200 and said.isascii() and said.isprintable() and "\\" not in said
        cause = f" ({said})" if legible else ""
        raise InputError(f"cannot read it as {kind}{cause}; copy or save it again.") from None
