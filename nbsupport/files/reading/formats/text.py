"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from ....common.errors import InputError, option
from ....common.limits import require_memory
from ...labels.names import named_positions
from ..cells import is_number
from ..layout import COMMENT, Rows, from_rows, sample
from ..sheet import Sheet
from ..source import Request, Source
from .aligned import split_on_spaces

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# As DOS and the classic Mac OS wrote it, after a digit or in a unit such as (°N).
_OLD_DEGREE_SIGN = re.compile(r"(?<=[\d(\[])[\udcf8\udca1](?![a-z])")
# Text often holds spaces and commas and seldom the others, so those are better evidence.
_DELIMITERS = {"\t": 2, ";": 2, "|": 2, ",": 1, " ": 1}


def read(source: Source, request: Request) -> Sheet:
    """Read delimited, fixed-width or free text."""
    notes: list[str] = []
    lines = decode(source.read(), request.encoding, notes)
    lines[: request.skip_lines] = [""] * len(lines[: request.skip_lines])
    rows, numbers, spaced = _split(lines, request.delimiter, request.widths)
    sheet = from_rows(rows, numbers, "line", request.transpose, spaced=spaced)
    sheet.notes += notes
    return sheet


def decode(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """Return the lines of a file. Digits are the same in every code page, so a guess is safe."""
    if not content.strip():
        raise InputError("the file is empty.")
    size = 2 * len(content) + 30 * max(map(content.count, b"\r\n"))
    require_memory(size, "Reading it as text", "split it, or save it as netCDF or Parquet")
    stated = encoding or next((e for mark, e in _MARKS.items() if content.startswith(mark)), None)
    head, encoding = content[:1000], stated
    if not stated and head.count(0) > len(head) / 3:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if stated:
            raise InputError(
                f"cannot read it as {stated} text; check the file, or name its encoding with "
                f"{option('encoding')}."
            ) from None
        text = _OLD_DEGREE_SIGN.sub("°", content.decode("utf-8", "surrogateescape"))
        text = text.translate(_WINDOWS)
        notes.append(
            f"not UTF-8: read as Windows-1252; if names look wrong, use {option('encoding')}"
        )
    parts = (text[:1000], text[len(text) // 2 :][:1000].rstrip("\0"))
    garbled = encoding != stated and len(text[:1000].encode("ascii", "ignore")) < len(head) / 4
    if garbled or any(len(_CONTROL.findall(part)) > 2 + len(part) / 30 for part in parts):
        raise InputError(
            "this is not a text file, nor a binary format that is known here; export it as CSV or "
            "netCDF."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _split(
    lines: list[str], delimiter: str | None, widths: Sequence[int] | None
) -> tuple[Rows, Sequence[int], bool]:
    """Return the rows of cells, the line on which each starts, and whether spaces parted them."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's way to name the delimiter.
        lines, delimiter = ["", *lines[1:]], delimiter or declared[1]
    if widths:
        spans = list(pairwise([0, *accumulate(widths)]))
        rows = [[line] if COMMENT.match(line) else [line[a:b] for a, b in spans] for line in lines]
        return rows, range(1, len(lines) + 1), False
    delimiter = delimiter or _find_delimiter([line for line in lines if line])
    if delimiter == " ":
        return split_on_spaces(lines), range(1, len(lines) + 1), True
    return *_split_delimited(lines, delimiter), False


def _find_delimiter(lines: list[str]) -> str:
    """Prefer the delimiter that reveals a header, and then the one that reveals most digits."""

    def cut(line: str, delimiter: str) -> list[str]:
        line = line[:2000]
        return line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter))

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [cut(line, delimiter) for line in sample(lines) if not COMMENT.match(line)]
        rows = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        digits = sum(
            len(cell.strip().rstrip(",")) for row in rows for cell in row if is_number(cell)
        )
        widths = {len(row) for row in rows}
        headings = (cut(line, delimiter) for line in lines[:20])
        header = any(len(row) in widths and named_positions(row) for row in headings)
        return header, digits * _DELIMITERS[delimiter]

    return max(_DELIMITERS, key=score)


def _split_delimited(lines: list[str], delimiter: str) -> tuple[Rows, Sequence[int]]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [1]
    try:
        for row in reader:
            if reader.line_num > starts[-1] and any(_holds_rows(cell, delimiter) for cell in row):
                raise csv.Error
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"line {starts[-1]} opens a quotation that swallows the rows below; close or remove it."
        ) from None
    return rows, starts[:-1]


def _holds_rows(cell: str, delimiter: str) -> bool:
    parts = cell.replace("\n", delimiter).split(delimiter)
    return "\n" in cell and delimiter in cell and sum(map(is_number, parts)) >= 2
