"""Text tables, such as CSV: from the bytes of a file to rows of entries.

`read` takes three steps. `decode` turns the bytes into lines, each line is cut into entries, and
`layout.from_rows` finds the header and the data among those rows. The entries stay text until it is
known which columns are wanted.
"""

import codecs
import csv
import re
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from statistics import mode

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import require_memory

from ..labels.names import named_positions
from .entries import has_two_numbers, is_missing, is_number
from .layout import COMMENT, Rows, from_rows, sample
from .sheet import Sheet
from .source import Request, Source, limit_growth


def read(source: Source, request: Request) -> Sheet:
    """Read delimited, fixed-width or free text."""
    notes: list[str] = []
    lines = decode(source.read(), request.encoding, notes)

    # Skipped lines are emptied, not removed, so that the others keep their numbers for messages.
    lines[: request.skip_lines] = [""] * min(request.skip_lines, len(lines))
    declared = _DECLARED_DELIMITER.fullmatch(lines[0])
    if declared:
        lines[0] = ""

    numbers: Sequence[int] = range(1, len(lines) + 1)  # Of the line on which each row starts.
    delimiter = None
    if request.widths:
        rows = _split_at_widths(lines, request.widths)
    else:
        delimiter = request.delimiter or (declared[1] if declared else _find_delimiter(lines))
        if delimiter == " ":
            rows = _split_on_spaces(lines)
        else:
            rows, numbers = _split_csv(lines, delimiter)
    sheet = from_rows(rows, numbers, "line", request.transpose, spaced=delimiter == " ")
    sheet.notes += notes
    return sheet


# From bytes to lines.

# Each entry and each row becomes a Python object, so a table takes far more memory than its file.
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

_NOT_TEXT = (
    "this is not a text file, nor a binary format that is known here; export it as CSV or netCDF."
)


def decode(content: bytes, encoding: str | None, notes: list[str]) -> list[str]:
    """Return the lines of a file. Digits are the same in every code page, so a guess is safe."""
    if not content.strip():
        raise InputError("the file is empty.")
    line_count = max(content.count(b"\r"), content.count(b"\n"))
    size = _MEMORY_PER_BYTE * len(content) + _MEMORY_PER_LINE * line_count
    require_memory(size, "Reading it as text", "split it, or save it as netCDF or Parquet")

    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    encoding = encoding or next(marked, None)
    try:
        text = content.decode(encoding) if encoding else _decode_by_guess(content, notes)
    except (UnicodeError, LookupError):
        raise InputError(
            f"cannot read it as {encoding} text; check the file, or name its encoding with "
            f"{option('encoding')}."
        ) from None
    if _has_many_controls(text):
        raise InputError(_NOT_TEXT)

    text = text.replace("\ufeff", "")  # Byte-order marks, also where files were joined.
    text = text.rstrip("\x1a\0")  # The end-of-file mark of DOS, and padding.
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decode_by_guess(content: bytes, notes: list[str]) -> str:
    """Try UTF-8, or UTF-16 if there are many zero bytes. Fall back on the code page of Windows."""
    head = content[:_PROBE_LENGTH]
    is_utf16 = head.count(0) > _UTF16_ZERO_SHARE * len(head)
    utf16 = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(utf16 if is_utf16 else "utf-8")
    except UnicodeError:
        text = content.decode("utf-8", "surrogateescape")
        text = _OLD_DEGREE_SIGN.sub("°", text).translate(_ESCAPED_TO_WINDOWS)
        notes.append(
            f"not UTF-8: read as Windows-1252; if names look wrong, use {option('encoding')}"
        )
    ascii_count = len(text[:_PROBE_LENGTH].encode("ascii", "ignore"))
    if is_utf16 and ascii_count < _UTF16_ASCII_SHARE * len(head):
        raise InputError(_NOT_TEXT)
    return text


def _has_many_controls(text: str) -> bool:
    """Look at the start and at the middle, since a binary file may begin with a header of text."""
    middle = len(text) // 2
    probes = (text[:_PROBE_LENGTH], text[middle : middle + _PROBE_LENGTH].rstrip("\0"))
    return any(
        len(_CONTROL.findall(probe)) > _STRAY_CONTROLS + len(probe) / _CHARACTERS_PER_CONTROL
        for probe in probes
    )


# From lines to entries.

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*')  # Excel's first line, such as sep=;

# Text often holds spaces and commas and seldom the others, so those are better evidence and count
# double. A space stands for any run of blanks. In a tie, the first of these wins.
_DELIMITER_WEIGHTS = {"\t": 2, ";": 2, "|": 2, ",": 1, " ": 1}

# Every delimiter is tried in turn, so a trial sees only the start of each line, and seeks the
# header only in the first lines. Larger values would take longer, and seldom show more.
_TRIAL_LINE_LENGTH = 2000
_TRIAL_HEADER_LINES = 20


def _split_at_widths(lines: list[str], widths: Sequence[int]) -> Rows:
    """Cut each line into entries of so many characters. A comment stays whole."""
    spans = list(pairwise(accumulate(widths, initial=0)))
    return [[line] if COMMENT.match(line) else [line[a:b] for a, b in spans] for line in lines]


def _find_delimiter(lines: list[str]) -> str:
    """Prefer the delimiter that reveals a header, and then the one that reveals most digits.

    >>> _find_delimiter(["48,2;16,4", "-33,9;151,2"])
    ';'
    """
    filled = [line for line in lines if line]
    return max(_DELIMITER_WEIGHTS, key=lambda delimiter: _evidence(filled, delimiter))


def _evidence(lines: list[str], delimiter: str) -> tuple[bool, int]:
    """Cut some lines at a delimiter. Return whether a header appears, and the weighted digits."""
    rows = [_trial_cut(line, delimiter) for line in sample(lines) if not COMMENT.match(line)]
    data = [row for row in rows if len(row) > 1 and any(map(is_number, row))]

    # A header names a position, and has as many entries as some row of data.
    lengths = {len(row) for row in data}
    top_rows = (_trial_cut(line, delimiter) for line in lines[:_TRIAL_HEADER_LINES])
    reveals_header = any(len(row) in lengths and named_positions(row) for row in top_rows)

    # Signs and decimal marks count as digits. The comma of "48, 16" does not, or the space would
    # win over it.
    numbers = [entry for row in data for entry in row if is_number(entry)]
    digits = sum(len(number.strip().rstrip(",")) for number in numbers)
    return reveals_header, digits * _DELIMITER_WEIGHTS[delimiter]


def _trial_cut(line: str, delimiter: str) -> list[str]:
    line = line[:_TRIAL_LINE_LENGTH]
    return line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter))


def _split_csv(lines: list[str], delimiter: str) -> tuple[Rows, Sequence[int]]:
    """Return the rows, and the line on which each starts. A quoted entry may span lines."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    starts = [1]
    try:
        for row in reader:
            spans_lines = reader.line_num > starts[-1]
            if spans_lines and any(_holds_rows(entry, delimiter) for entry in row):
                raise csv.Error
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error:  # The csv module raises this too, once an entry has outgrown its limit.
        raise InputError(
            f"line {starts[-1]} opens a quotation that swallows the rows below; close or remove it."
        ) from None
    return rows, starts[:-1]


def _holds_rows(entry: str, delimiter: str) -> bool:
    """Tell swallowed rows, with the two numbers of a position, from a remark of several lines."""
    parts = entry.replace("\n", delimiter).split(delimiter)
    return "\n" in entry and delimiter in entry and has_two_numbers(parts)


# Columns that are set apart by spaces, although names hold spaces and numbers touch.

_WORD = re.compile(r'"([^"]*)"|(\S+)')  # What is between quotes, or else between blanks.
_WIDE_GAP = re.compile(r"\s{2,}|\t")

# A negative number that fills its column touches the one before, as in 68.296-111.378. It must have
# a decimal point, so that a date such as 1980-01-01 stays whole.
_TOUCHING = re.compile(
    r"""[-+]?[\d.]+ ([EeDd][-+]?\d+)?    # a number, perhaps with an exponent
    (-\d*\.\d+ ([EeDd][-+]?\d+)?)+       # and negative ones straight after it""",
    re.VERBOSE,
)
_BEFORE_MINUS = re.compile(r"(?<=[\d.])(?=-)")  # Where those are parted.
_MAY_TOUCH = re.compile(r"-(?<=[\d.]-)\d*\.\d")  # A quick test of a whole line: it finds 6-111.3.

# Inspecting a column takes time however few lines it has. So against the limit on growth it counts
# as at least this many entries.
_LEAST_ENTRIES_PER_COLUMN = 200


def _split_on_spaces(lines: list[str]) -> Rows:
    """Return one row for each line. A row that cannot be made to fit keeps its odd length.

    Each line is first split into words. If the rows then differ in length, there are three cures,
    from the surest to the least sure: cut under the names of the header, cut at the gutters where
    every line is blank, or join the surplus words of names.
    """
    rows = [_words(line) for line in lines]
    body = [i for i, line in enumerate(lines) if rows[i] and not COMMENT.match(line)]
    first = next((i for i in body if has_two_numbers(rows[i])), None)
    if first is None:
        return rows
    body = body[body.index(first) :]
    lengths = {len(rows[i]) for i in body}

    header = next((i for i in reversed(range(first)) if named_positions(rows[i])), None)
    if header is not None and lengths != {len(rows[header])}:
        table = [header] + [i for i in body if has_two_numbers(rows[i])]
        cut = _cut_under_header([lines[i] for i in table])
        if cut:
            _replace(rows, table, cut)
            return rows

    if len(lengths) > 1:
        body = [i for i in body if has_two_numbers(rows[i])]
        cut = _cut_at_gutters([lines[i] for i in body]) or _join_names([rows[i] for i in body])
        _replace(rows, body, cut)

    # In a header, two spaces may part names that hold one.
    usual_length = mode(len(rows[i]) for i in sample(body))
    for i in range(first):
        names = _WIDE_GAP.split(lines[i].strip())
        if len(names) == usual_length and not COMMENT.fullmatch(names[0]):
            rows[i] = names
    return rows


def _replace(rows: Rows, indices: list[int], new_rows: Rows) -> None:
    for i, row in zip(indices, new_rows, strict=True):
        rows[i] = row


def _words(line: str) -> list[str]:
    """Split at spaces outside quotes, and before a minus sign that touches the number ahead.

    >>> _words('"La Paz" 1980-01-01 68.296-111.378')
    ['La Paz', '1980-01-01', '68.296', '-111.378']
    """
    if '"' in line:
        words = [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
    else:
        words = line.split()
    if not _MAY_TOUCH.search(line):
        return words
    parted = []
    for word in words:
        parted += _BEFORE_MINUS.split(word) if _TOUCHING.fullmatch(word) else [word]
    return parted


def _cut_under_header(lines: list[str]) -> Rows | None:
    """Give each name the entries below it; None unless the first line is aligned with the rest."""
    header = lines[0]
    is_padded = "  " in header and "\t" not in header  # A tab has no known width.
    rows = _cut_at_gutters(lines) if is_padded and not COMMENT.match(header) else None
    if rows is None or max(map(len, rows)) > len(rows[0]):
        return None
    # The name of a coordinate with nothing below it stands beside its column, not over it.
    named = {k for _, columns in named_positions(rows[0]) for k in columns}
    filled = {k for row in sample(rows[1:]) for k, entry in enumerate(row) if entry}
    return rows if named and named <= filled else None


def _cut_at_gutters(lines: list[str]) -> Rows | None:
    """Cut where every line is blank; None if that leaves a number in an entry with something else.

    >>> _cut_at_gutters(["La Paz  -16.5  -68.1", "Queens   40.7  -74.0"])
    [['La Paz', '-16.5', '-68.1'], ['Queens', '40.7', '-74.0']]
    """
    spans = _column_spans(lines)
    entry_count = len(spans) * max(len(lines), _LEAST_ENTRIES_PER_COLUMN)
    limit_growth(entry_count, sum(map(len, lines)), "entries")

    for start, stop in spans:
        entries = [_words(line[start:stop]) for line in sample(lines)]
        mostly_numbers = sum(any(map(is_number, words)) for words in entries) > len(entries) / 2
        if mostly_numbers and any(len(words) > 1 for words in entries):
            return None
    return [
        [line[start:stop].strip() for start, stop in spans if start < len(line)] for line in lines
    ]


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """Return where each column starts and stops. It includes the gutter on its left."""
    # Lay all the lines over one another. One more place at the end stays blank.
    inked = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        codes = np.frombuffer(line.encode("ascii", "replace"), np.uint8)  # A byte for a character.
        inked[: len(line)] |= codes > ord(" ")
    stops = np.flatnonzero(inked[:-1] & ~inked[1:]) + 1
    return list(pairwise([0, *stops]))


def _join_names(rows: Rows) -> Rows:
    """Join surplus words in rows that alternate between text and numbers as most rows do.

    Each run of text gets as many entries as it has words in the row where it is shortest.

    >>> _join_names([["La", "Paz", "-16.5", "-68.1"], ["Queens", "40.7", "-74.0"]])
    [['La Paz', '-16.5', '-68.1'], ['Queens', '40.7', '-74.0']]
    """
    runs = [_runs(row) for row in rows]
    # A row's form is the length of each run of numbers, and 0 for a run of text of any length.
    forms = [tuple(len(words) if numeric else 0 for numeric, words in row) for row in runs]
    usual = mode(forms)
    regular = {i: [words for _, words in runs[i]] for i, form in enumerate(forms) if form == usual}
    counts = [min(map(len, column)) for column in zip(*regular.values(), strict=True)]

    for i, row in regular.items():
        rows[i] = []
        for words, count in zip(row, counts, strict=True):
            last = count - 1  # This entry takes all the words that are left.
            rows[i] += [*words[:last], " ".join(words[last:])]
    return rows


def _runs(row: list[str]) -> list[tuple[bool, list[str]]]:
    """Group neighbouring words that are all numbers or gaps (True), or else all text (False)."""
    groups = groupby(row, key=lambda word: is_number(word) or is_missing(word))
    return [(numeric, list(words)) for numeric, words in groups]
