"""Files inside gzip, bzip2, xz and zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import PurePosixPath
from types import ModuleType
from typing import NamedTuple

from ....common.errors import InputError, option
from ..messages import listed, quoted
from ..source import Source, drain, limit_growth, opening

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
