"""From the bytes of a text file, such as CSV, to rows of cells.

`read` takes three steps. `decode` turns the bytes into lines, `_split` cuts each line into cells,
and `layout.from_rows` finds the header and the data among those rows. The cells stay text until
it is known which columns are wanted.
"""

import codecs
import csv
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from ....common.errors import InputError, option
from ....common.limits import require_memory
from ...labels.names import named_positions
from ..cells import blanks, is_number
from ..layout import COMMENT, Rows, from_rows, sample
from ..sheet import Sheet
from ..source import Request, Source
from .aligned import split_on_spaces


def read(source: Source, request: Request) -> Sheet:
    """Read delimited, fixed-width or free text."""
    notes: list[str] = []
    lines = decode(source.read(), request.encoding, notes)

    # Skipped lines are emptied, not removed, so that the others keep their numbers for messages.
    skipped = min(request.skip_lines, len(lines))
    lines[:skipped] = blanks(skipped)

    rows, line_numbers, spaced = _split(lines, request.delimiter, request.widths)
    sheet = from_rows(rows, line_numbers, "line", request.transpose, spaced=spaced)
    sheet.notes += notes
    return sheet


# From bytes to lines.

# Each cell and each row becomes a Python object, so a table takes far more memory than its file.
# These are rough allowances, counted in doubles.
_MEMORY_PER_BYTE = 2
_MEMORY_PER_LINE = 30

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_PROBE_LENGTH = 1000  # So many bytes or characters are inspected, however long the file is.

# In UTF-16, an ASCII character is one zero byte and one other. A table is mostly ASCII, so nearly
# half of its bytes are zeros. A third leaves room for names in other scripts.
_UTF16_ZERO_SHARE = 1 / 3
# Binary numbers are full of zeros too. So that guess must yield this many ASCII characters for each
# byte inspected. Pure ASCII yields at least twice as many.
_UTF16_ASCII_SHARE = 1 / 4

# Of random bytes, one in 12 is such a control character. Text may have a few strays, and a share
# well below that.
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")
_STRAY_CONTROLS = 2
_CHARACTERS_PER_CONTROL = 30

# Decoding with "surrogateescape" turns a byte that is not UTF-8 into the character 0xDC00 + byte.
_ESCAPED_TO_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# The degree sign of DOS (0xF8) and of the classic Mac OS (0xA1), as in 48.2°N or (°N). Before a
# small letter it is more likely part of a name: 0xF8 is the ø of Windows.
_OLD_DEGREE_SIGN = re.compile(r"(?<=[\d(\[])[\udcf8\udca1](?![a-z])")


def decode(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """Return the lines of a file. Digits are the same in every code page, so a guess is safe."""
    if not content.strip():
        raise InputError("the file is empty.")
    line_count = max(content.count(b"\r"), content.count(b"\n"))
    size = _MEMORY_PER_BYTE * len(content) + _MEMORY_PER_LINE * line_count
    require_memory(size, "Reading it as text", "split it, or save it as netCDF or Parquet")

    stated = encoding or _encoding_by_mark(content)
    text = _decode_as(content, stated) if stated else _decode_by_guess(content, notes)
    if _has_many_controls(text):
        raise _not_text()

    text = text.replace("\ufeff", "")  # Byte-order marks, also where files were joined.
    text = text.rstrip("\x1a\0")  # The end-of-file mark of DOS, and padding.
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _encoding_by_mark(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (UnicodeError, LookupError):
        raise InputError(
            f"cannot read it as {encoding} text; check the file, or name its encoding with "
            f"{option('encoding')}."
        ) from None


def _decode_by_guess(content: bytes, notes: list[str]) -> str:
    """Try UTF-8, or UTF-16 if there are many zero bytes. Fall back on the code page of Windows."""
    head = content[:_PROBE_LENGTH]
    utf16 = _utf16_without_mark(head)
    try:
        text = content.decode(utf16 or "utf-8")
    except UnicodeError:
        text = content.decode("utf-8", "surrogateescape")
        text = _OLD_DEGREE_SIGN.sub("°", text)
        text = text.translate(_ESCAPED_TO_WINDOWS)
        notes.append(
            f"not UTF-8: read as Windows-1252; if names look wrong, use {option('encoding')}"
        )
    if utf16:
        ascii_count = len(text[:_PROBE_LENGTH].encode("ascii", "ignore"))
        if ascii_count < _UTF16_ASCII_SHARE * len(head):
            raise _not_text()
    return text


def _utf16_without_mark(head: bytes) -> str | None:
    """Return the kind of UTF-16 that the zero bytes suggest, or None if there are too few."""
    if head.count(0) <= _UTF16_ZERO_SHARE * len(head):
        return None
    zeros_come_first = head[::2].count(0) > head[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def _has_many_controls(text: str) -> bool:
    """Look at the start and at the middle, since a binary file may begin with a header of text."""
    middle = len(text) // 2
    probes = (text[:_PROBE_LENGTH], text[middle : middle + _PROBE_LENGTH].rstrip("\0"))
    return any(
        len(_CONTROL.findall(probe)) > _STRAY_CONTROLS + len(probe) / _CHARACTERS_PER_CONTROL
        for probe in probes
    )


def _not_text() -> InputError:
    return InputError(
        "this is not a text file, nor a binary format that is known here; export it as CSV or "
        "netCDF."
    )


# From lines to cells.

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*')  # Excel's first line, such as sep=;

# Text often holds spaces and commas and seldom the others, so those are better evidence and count
# double. A space stands for any run of blanks. In a tie, the first of these wins.
_DELIMITER_WEIGHTS = {"\t": 2, ";": 2, "|": 2, ",": 1, " ": 1}

# Every delimiter is tried in turn, so a trial sees only the start of each line, and seeks the
# header only in the first lines. Larger values would take longer, and seldom show more.
_TRIAL_LINE_LENGTH = 2000
_TRIAL_HEADER_LINES = 20


class _Split(NamedTuple):
    rows: Rows
    line_numbers: Sequence[int]  # The line on which each row starts, counted from 1.
    spaced: bool  # Whether runs of blanks parted the cells.


class _Evidence(NamedTuple):
    """What speaks for a delimiter. Tuples compare in order, so a header outweighs any digits."""

    reveals_header: bool
    weighted_digits: int


def _split(lines: list[str], delimiter: str | None, widths: Sequence[int] | None) -> _Split:
    """Cut the lines at the given widths, or at the delimiter that is given, declared or found."""
    declared = _DECLARED_DELIMITER.fullmatch(lines[0])
    if declared:
        lines = ["", *lines[1:]]
        delimiter = delimiter or declared[1]

    every_line = range(1, len(lines) + 1)
    if widths:
        return _Split(_split_at_widths(lines, widths), every_line, spaced=False)
    delimiter = delimiter or _find_delimiter(lines)
    if delimiter == " ":
        return _Split(split_on_spaces(lines), every_line, spaced=True)
    return _split_delimited(lines, delimiter)


def _split_at_widths(lines: list[str], widths: Sequence[int]) -> Rows:
    """Cut each line into cells of so many characters. A comment stays whole."""
    spans = list(pairwise(accumulate(widths, initial=0)))
    rows = []
    for line in lines:
        if COMMENT.match(line):
            rows.append([line])
        else:
            rows.append([line[start:stop] for start, stop in spans])
    return rows


def _find_delimiter(lines: list[str]) -> str:
    """Prefer the delimiter that reveals a header, and then the one that reveals most digits.

    >>> _find_delimiter(["48,2;16,4", "-33,9;151,2"])
    ';'
    """
    filled = [line for line in lines if line]
    return max(_DELIMITER_WEIGHTS, key=lambda delimiter: _evidence(filled, delimiter))


def _evidence(lines: list[str], delimiter: str) -> _Evidence:
    """Cut a sample of the lines at a delimiter, and see how much of a table appears."""
    rows = [_trial_cut(line, delimiter) for line in sample(lines) if not COMMENT.match(line)]
    data = [row for row in rows if len(row) > 1 and any(map(is_number, row))]

    # A header names a position, and has as many cells as some row of data.
    lengths = {len(row) for row in data}
    top_rows = (_trial_cut(line, delimiter) for line in lines[:_TRIAL_HEADER_LINES])
    reveals_header = any(len(row) in lengths and named_positions(row) for row in top_rows)

    # Signs and decimal marks count as digits. The comma of "48, 16" does not, or the space would
    # win over it.
    numbers = [cell for row in data for cell in row if is_number(cell)]
    digits = sum(len(number.strip().rstrip(",")) for number in numbers)
    return _Evidence(reveals_header, digits * _DELIMITER_WEIGHTS[delimiter])


def _trial_cut(line: str, delimiter: str) -> list[str]:
    line = line[:_TRIAL_LINE_LENGTH]
    if delimiter == " ":
        return line.split()
    return next(csv.reader([line], delimiter=delimiter))


def _split_delimited(lines: list[str], delimiter: str) -> _Split:
    """Cut by the rules of CSV, in which a quoted cell may hold the delimiter or span lines."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    line_numbers = []
    start = 1  # The line on which the row at hand starts.
    try:
        for row in reader:
            spans_lines = reader.line_num > start
            if spans_lines and any(_holds_rows(cell, delimiter) for cell in row):
                raise _open_quotation(start)
            rows.append(row)
            line_numbers.append(start)
            start = reader.line_num + 1
    except csv.Error:  # A cell has outgrown the limit of the csv module.
        raise _open_quotation(start) from None
    return _Split(rows, line_numbers, spaced=False)


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Tell swallowed rows, with the two numbers of a position, from a remark of several lines."""
    if "\n" not in cell or delimiter not in cell:
        return False
    parts = cell.replace("\n", delimiter).split(delimiter)
    numbers = [part for part in parts if is_number(part)]
    return len(numbers) >= 2


def _open_quotation(line_number: int) -> InputError:
    return InputError(
        f"line {line_number} opens a quotation that swallows the rows below; close or remove it."
    )
