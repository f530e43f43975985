"""Files inside gzip, bzip2, xz and zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from pathlib import PurePosixPath
from typing import Any

from ....common.errors import InputError, option
from ..messages import listed, quoted
from ..source import Source, drain, limit_growth, opening

DEPTH = 3
_STREAMS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip),
    rb"BZh\d1AY": ("bzip2", bz2),
    rb"\xfd7zXZ": ("xz", lzma),
}
_ZIP = (b"PK\3\4", b"PK\5\6")
_CLUTTER = re.compile(r"(.*/)?(\.[^/]*|__MACOSX/.*)|.*/")
_ABOUT = re.compile(r"(.*/)?(read.?me|licen[cs]e|citation)[^/]*", re.IGNORECASE)


def archive(source: Source, *, bytes_each: int = 0) -> zipfile.ZipFile:
    """Open a zip archive. If all of it will be read, say how many bytes make one item."""
    with opening("a zip archive or a workbook"):
        found = zipfile.ZipFile(io.BytesIO(source.read()))
    if bytes_each:
        size = sum(item.file_size for item in found.infolist())
        limit_growth(size / bytes_each, source.size, "cells")
    return found


def listing(source: Source) -> bytes | None:
    """Return the names in a zip archive, by which a workbook or the like is known."""
    if source.read(4) not in _ZIP:
        return None
    return b"PK:" + "".join(f"{name}\n" for name in archive(source).namelist()).encode()


def unpack(source: Source, head: bytes, member: str | None, notes: list[str]) -> Source | None:
    """Return the file inside, or None if this is no archive."""
    kind, library = next((v for k, v in _STREAMS.items() if re.match(k, head)), ("zip", None))
    if not library and source.read(4) not in _ZIP:
        return None
    if source.depth == DEPTH:
        raise InputError(f"it nests archives more than {DEPTH} deep, the limit; unpack it first.")
    with opening(f"a {kind} archive"):
        if library:
            name, stream = PurePosixPath(source.name).stem, library.open(io.BytesIO(source.read()))
        else:
            files = archive(source)
            name = _choose(files.namelist(), member)
            stream = files.open(name)
        content = drain(stream, source.size)
    notes.append(f"unpacked from {kind}" if library else f"read {quoted(name)} from the archive")
    return Source(name, content, source.size, source.depth + 1)


def _choose(names: list[str], member: str | None) -> str:
    names = [name for name in names if not _CLUTTER.fullmatch(name)]
    if not names:
        raise InputError("the archive is empty.")
    if member is None:
        found = [name for name in names if not _ABOUT.fullmatch(name)] or names
    else:
        found = [name for name in names if f"/{name}".endswith(f"/{member}")]
    if len(found) != 1 and member not in names:
        raise InputError(f"choose one of the files {listed(names)} with {option('member')}.")
    return member if member in names else found[0]
