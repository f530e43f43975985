"""Find the table in rows of text: its header and data among titles, comments, units and totals.

A sample of the rows shows the *pattern* of the data: how long a row is, and which columns hold
numbers. The header is then sought around the first row of that pattern. Every row below the header
that is no comment is data, so a bad row is reported as invalid and never passed over.

The last part tells a table that has a point in each column, and not in each row.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from statistics import multimode
from typing import TypeVar

import numpy as np

from nbsupport._common.errors import InputError, option

from ..labels.names import named_positions
from .entries import decimal_mark, has_two_numbers, is_missing, is_number, numbers
from .sheet import Sheet
from .source import limit_growth, places

Rows = list[list[str]]
T = TypeVar("T")

ACROSS = "read with one point in each column"
# A spreadsheet's #N/A, #REF! or #### is an entry, not a comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#{3,}[,;\t])(?P<marker>#+|%+|!|//|```)")

# A guess looks at so many rows, and at so many entries of each. More would be slower to read.
_SAMPLE_ROWS = 200
_SAMPLE_ENTRIES = 50
# A table with a point in each column has only a row for each quantity, so a long one is not tried.
_TOO_LONG_TO_TURN = 100
# The details of an export can look like data, so a header is also sought this many rows below.
_HEADER_REACH = 5
# Lengths that agree to this share are those of one sphere. It allows for few printed digits.
_SAME_LENGTH = 0.01
_FEWEST_OF_ONE_LENGTH = 4  # Fewer vectors agree too easily by chance, unless their length is 1.

_LEAD_IN = re.compile(r"^\s*(\w+:)?\s*")  # What follows the marker in "# Columns: lat lon".
_BRACKETS = r"\[[^\[\]]*\]|\([^()]*\)"
_NAME = re.compile(rf"(?:{_BRACKETS}|[^\s,])(?:\s*(?:{_BRACKETS})|[^\s,])*")  # Phi [deg  ]
_BLANKS_BEFORE_CLOSING = re.compile(r"\s+(?=[\])])")
_PART_OF_A_NAME = re.compile(r"^[\[(]|\[[^\]]*$|\([^)]*$")  # [deg] alone, or Phi[deg unclosed.
# These words tell a title such as "latitude and longitude of the stations" from a header.
_PROSE = {"and", "are", "as", "by", "for", "from", "is", "of", "the", "then", "to", "vs", "with"}

_UNIT = re.compile(
    r"""
    (decimal[ ])? (deg | rad(ian)?s?\b | [°º]) .*   # degrees_north, rad, °E
    | [\[(] \D* [\])]                               # [nT], (K)
    | :? [-=]{3,} :?                                # A rule under the header, as in Markdown.
    | k?m
    | units?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average):?", re.IGNORECASE)


def from_rows(
    rows: Rows, lines: Sequence[int], place: str, transpose: bool | None, *, spaced: bool = False
) -> Sheet:
    """Return the table in rows of entries, whether its points run down or across.

    Messages call each row a `place`, with its number in `lines`. Rows are `spaced` if they were cut
    at runs of blanks.
    """
    turned = _turned(rows, place, transpose)
    if turned is not None:
        sheet = from_rows(turned, range(1, len(turned) + 1), "column", transpose=False)
        sheet.notes.append(ACROSS)
        return sheet

    filled = [i for i, row in enumerate(rows) if "".join(row).strip()]
    rows = [rows[i] for i in filled]
    lines = [lines[i] for i in filled]
    comments = {i for i, row in enumerate(rows) if COMMENT.match(row[0])}
    pattern = _Pattern(_typical_rows(rows, comments, place))

    # The titles end at `start`. Then come the names and the units, if any, and at `end` the data.
    start, names = _find_header(rows, comments, pattern, spaced)
    end = start if names is None else start + 1
    units: dict[int, str] = {}
    while names is not None and end < len(rows) and pattern.is_units(rows[end]):
        units = dict(enumerate(rows[end])) | units
        end += 1
    body = [i for i in range(end, len(rows)) if i not in comments]
    if not body:
        raise InputError("there are no rows of data below the header.")

    sheet = Sheet([], [], [lines[i] for i in body], place, spaced, units, decimal=pattern.decimal)
    titles = [lines[i] for i in range(start) if i not in comments]
    if titles:
        sheet.notes.append(f"skipped {places(place, titles)}, above the table")
    hidden = [lines[i] for i in sorted(comments) if i > body[0] or pattern.was_data(rows[i])]
    if hidden:
        sheet.notes.append(f"skipped {places(place, hidden)}, marked as comment")
    if names is not None and not pattern.fits(names):
        sheet.notes.append(
            f"{place} {lines[start]} has {len(names)} names but the rows have {pattern.width} "
            "fields, so the names are not used"
        )
        names = []
    _fill(sheet, names, [rows[i] for i in body], pattern)
    return sheet


def _fill(sheet: Sheet, names: list[str] | None, data: Rows, pattern: _Pattern) -> None:
    """Give a sheet its columns, and record the rows that may be no points.

    The `names` are None if there is no header, and empty if it does not fit the data.
    """
    sheet.names = names or [""] * pattern.padded_width
    width = len(sheet.names)
    limit_growth(width * len(data), sum(map(len, data)), "entries")

    # A row that ends before the last number, or runs beyond the last name, may have shifted.
    needed = max((k + 1 for k in pattern.numeric if k < width), default=0)
    for i, row in enumerate(data):
        if len(row) != width:
            if len(row) < needed or filled_length(row) > width:
                sheet.faults[i] = f"it has {filled_length(row)} fields where {width} are expected"
            data[i] = row[:width] + [""] * (width - len(row))
    sheet.columns = list(np.array(data, dtype=object).T)

    if names is None and _counted_columns(data) == 2:
        sheet.faults[0] = "0, 1 may be the names of the columns (if it is a point, write 0.0)"
    # If the row above seems to be a total as well, both are data.
    if _is_total(data[-1]) and not (len(data) > 1 and _is_total(data[-2])):
        sheet.faults[len(data) - 1] = "it is a row of totals"


def _is_total(row: list[str]) -> bool:
    first_text = next((entry.strip() for entry in row if entry.strip()), "")
    return bool(_TOTAL.fullmatch(first_text))


def filled_length(row: list[str]) -> int:
    """Count the entries up to the last that is not empty."""
    return next((k + 1 for k in reversed(range(len(row))) if row[k].strip()), 0)


def sample(items: Sequence[T]) -> Sequence[T]:
    """Return a few hundred items at most, from all parts of a file."""
    return items[:: len(items) // _SAMPLE_ROWS + 1]


# The pattern of the data.


def _typical_rows(rows: Rows, comments: set[int], place: str) -> Rows:
    """Return some rows with the two numbers that a position needs, or failing that with one."""
    some = [rows[i] for i in sample(range(len(rows))) if i not in comments]
    with_numbers = [row for row in some if any(map(is_number, row))]
    if with_numbers:
        return list(filter(has_two_numbers, with_numbers)) or with_numbers
    message = "found no rows of numbers"
    if comments:
        message += "; lines that start with #, %, ! or // are comments"
    if place == "line" and len(rows) > 1:
        message += f"; if there are some, try {option('delimiter')}"
    raise InputError(f"{message}.")


class _Pattern:
    """How long the rows of data are, and which columns hold numbers, from some typical rows."""

    def __init__(self, typical: Rows) -> None:
        # The usual number of entries in a row, without and with the empty ones at its end.
        self.width = min(multimode(map(filled_length, typical)))
        self.padded_width = max(multimode(map(len, typical)))
        self.longest = max(map(len, typical))
        # The columns that hold a number in at least half of the rows.
        counts = Counter(k for row in typical for k, entry in enumerate(row) if is_number(entry))
        self.numeric = [k for k, count in counts.items() if count >= len(typical) / 2]
        self.decimal = decimal_mark(entry for row in typical for entry in row[:_SAMPLE_ENTRIES])

    def is_data(self, row: list[str]) -> bool:
        """Tell whether a row has values in half the numeric columns, or in all that it fills."""
        entries = self._in_numeric_columns(row)
        values = sum(is_number(entry) or is_missing(entry) for entry in entries)
        if not values or self.is_units(row):
            return False
        return values >= len(self.numeric) / 2 or (
            values == len(entries) and len(row) >= self.width
        )

    def was_data(self, comment: list[str]) -> bool:
        """Tell a row of data that someone has turned into a comment."""
        return len(comment) >= self.width and self.is_data(comment)

    def is_units(self, row: list[str]) -> bool:
        """Tell whether the numeric columns hold no number here, and two or half of them a unit."""
        entries = self._in_numeric_columns(row)
        units = sum(bool(_UNIT.fullmatch(entry)) for entry in entries)
        return units > 0 and units >= min(2, len(entries) / 2) and not any(map(is_number, entries))

    def fits(self, names: list[str]) -> bool:
        """Tell whether there is a name for each usual column, and none beyond the longest row."""
        return len(names) >= self.width and filled_length(names) <= self.longest

    def may_name(self, names: list[str]) -> bool:
        """Tell whether a row has a text for most of the columns, and is neither units nor data."""
        names_most = self.fits(names) and len(names) - names.count("") > self.width / 2
        return names_most and not self.is_units(names) and not self.is_data(names)

    def _in_numeric_columns(self, row: list[str]) -> list[str]:
        """Return the entries that a row has in the numeric columns, without the empty ones."""
        return [row[k].strip() for k in self.numeric if k < len(row) and row[k].strip()]


# The header.


def _find_header(
    rows: Rows, comments: set[int], pattern: _Pattern, spaced: bool
) -> tuple[int, list[str] | None]:
    """Return the index of the header and its names, or else that of the first data and None."""
    data_rows = (i for i, row in enumerate(rows) if i not in comments and pattern.is_data(row))
    first = next(data_rows, 0)

    # The rows are tried from the data upwards, and then below.
    below = [i for i in range(first + 1, len(rows))[:_HEADER_REACH] if i not in comments]
    headings = {}
    for i in [*range(first, -1, -1), *below]:
        names = _as_names(rows[i], pattern)
        may_be_prose = spaced or len(rows[i]) == 1
        if not may_be_prose or _PROSE.isdisjoint(names):
            headings[i] = names

    # A header proper comes before a comment, and names that are understood before others.
    understood = [i for i, names in headings.items() if named_positions(names)]
    candidates = [i for i in understood if pattern.fits(headings[i])]
    candidates += [i for i, names in headings.items() if i < first and pattern.may_name(names)]
    ranked = [i for i in candidates if i not in comments] + candidates + understood
    if ranked:
        return ranked[0], headings[ranked[0]]
    # Three counted columns or more are names. Two may as well be the point (0, 1).
    if _counted_columns(rows[first : first + 2]) > 2:
        first += 1
    return first, None


def _as_names(row: list[str], pattern: _Pattern) -> list[str]:
    """Read a row as a header, which may be a comment and may have units after its names."""
    names = _uncommented([entry.strip() for entry in row], pattern)

    # The names may be parted by bars, although the data are not.
    if "|" in names or (len(names) == 1 and "|" in names[0]):
        parted = [name.strip() for name in " ".join(names).strip(" |").split("|")]
        names = parted if pattern.fits(parted) else [" ".join(parted)]

    # They may all be in one entry, or a name may be cut off from its unit.
    if len(names) == 1 or any(map(_PART_OF_A_NAME.search, names)):
        words = [_BLANKS_BEFORE_CLOSING.sub("", word) for word in _NAME.findall(" ".join(names))]
        if pattern.fits(words):
            names = words
    return [name.rstrip(",") for name in names]


def _uncommented(entries: list[str], pattern: _Pattern) -> list[str]:
    """Remove the marker of a comment, and a word such as "Columns:" after it."""
    comment = COMMENT.match(entries[0])
    if not comment:
        return entries
    first, *rest = entries
    names = [_LEAD_IN.sub("", first[comment.end() :]), *rest]
    if first != comment["marker"] or pattern.fits(names):
        return names
    # The marker has an entry to itself, with no column below it.
    return rest[1:] if rest and rest[0].endswith(":") else rest


def _counted_columns(rows: Rows) -> int:
    """Return n if the first row is 0, 1, ..., n - 1 and the second has decimals there, else 0.

    Those are the names that pandas gives to columns. The entry above its index is empty.
    """
    if len(rows) < 2:
        return 0
    pairs = [(above, below) for above, below in zip(rows[0], rows[1], strict=False) if above]
    counts_up = all(above == str(k) for k, (above, _) in enumerate(pairs))
    has_decimals = all("." in below or "," in below for _, below in pairs)
    return len(pairs) if counts_up and has_decimals else 0


# Tables with a point in each column.


def _turned(rows: Rows, place: str, transpose: bool | None) -> Rows | None:
    """Return the columns as rows if each of them is a point, and otherwise None."""
    may_turn = len(rows) < _TOO_LONG_TO_TURN if transpose is None else transpose
    if not may_turn:
        return None
    block = [row for row in rows if any(map(is_number, row)) and not COMMENT.match(row[0])]
    is_rectangle = len({len(row) for row in block}) == 1
    if is_rectangle and (transpose or _entries_run_across(block, rows)):
        return [list(column) for column in zip(*block, strict=True)]
    if transpose:
        raise InputError(f"the {place}s differ in length, so they cannot be transposed.")
    return None


def _entries_run_across(block: Rows, rows: Rows) -> bool:
    """Tell from the names, or else from the `block` of numbers, whether each column is a point."""
    if any(named_positions(row[:_SAMPLE_ENTRIES]) for row in rows):
        return False
    is_wide = len(block[0]) > len(block)
    if is_wide and named_positions([row[0] for row in block]):
        return True
    return runs_across(np.array([numbers(row, None) for row in block]))


def runs_across(matrix: np.ndarray) -> bool:
    """Tell whether the columns of a matrix, rather than its rows, are evidently the points."""
    height, width = matrix.shape
    # The rows would be x, y, z and perhaps a value.
    if height not in (3, 4) or not lie_on_sphere(matrix[:3].T.real):
        return False
    return width > height or width < 3 or not lie_on_sphere(matrix[:, :3].real)


def lie_on_sphere(vectors: np.ndarray) -> bool:
    """Tell whether rows of three numbers lie on a sphere, as (lat, lon, value) never would."""
    length = np.hypot.reduce(vectors.astype(float), axis=1)
    usable = np.isfinite(length) & (length > 0)
    if usable.sum() <= len(usable) / 2:
        return False
    vectors = vectors[usable]
    length = length[usable]
    if np.allclose(length, 1, rtol=0, atol=_SAME_LENGTH):
        return True
    # A large column, such as an orbit's radius, also makes the lengths alike, but has one sign.
    has_both_signs = (vectors > 0).any(axis=0) & (vectors < 0).any(axis=0)
    is_telling = has_both_signs.all() and len(length) >= _FEWEST_OF_ONE_LENGTH
    return bool(is_telling and np.ptp(length) < _SAME_LENGTH * length.max())
