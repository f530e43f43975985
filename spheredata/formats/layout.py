"""What the rows of data in a table look like, and so which rows are something else."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import multimode
from typing import NamedTuple, TypeVar

import numpy as np

from nbsupport._common.errors import InputError, option

from ..labels.names import named_positions
from .entries import blanks, decimal_mark, is_missing, is_number, numbers
from .sheet import Sheet
from .source import limit_growth, places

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


def filled_length(row: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    length = len(row)
    while length > 0 and not row[length - 1].strip():
        length -= 1
    return length


class Shape:
    """How long the rows of data are, and which columns hold numbers, from some typical rows."""

    def __init__(self, typical: list[list[str]]) -> None:
        # The usual number of cells in a row, without and with the empty ones at its end.
        self.width = min(multimode(map(filled_length, typical)))
        self.padded_width = max(multimode(map(len, typical)))
        self.longest = max(map(len, typical))
        # The columns that hold a number in at least half of the rows.
        counts = Counter(k for row in typical for k, cell in enumerate(row) if is_number(cell))
        self.numeric = sorted(k for k, count in counts.items() if count >= len(typical) / 2)

    def is_data(self, row: list[str]) -> bool:
        """Tell whether a row has values in half the numeric columns, or in all that it fills."""
        cells = self._in_numeric_columns(row)
        values = [cell for cell in cells if is_number(cell) or is_missing(cell)]
        if not values or self.is_units(row):
            return False
        if len(values) >= len(self.numeric) / 2:
            return True
        return len(values) == len(cells) and len(row) >= self.width

    def was_data(self, comment: list[str]) -> bool:
        """Tell a row of data that someone has turned into a comment."""
        return len(comment) >= self.width and self.is_data(comment)

    def is_units(self, row: list[str]) -> bool:
        """Tell whether the numeric columns hold no number here, and two or half of them a unit."""
        cells = self._in_numeric_columns(row)
        units = [cell for cell in cells if _UNIT.fullmatch(cell)]
        if not units or any(map(is_number, cells)):
            return False
        return len(units) >= 2 or len(units) >= len(cells) / 2

    def fits(self, names: list[str]) -> bool:
        """Tell whether there is a name for each usual column, and none beyond the longest row."""
        return len(names) >= self.width and filled_length(names) <= self.longest

    def even_out(self, rows: list[list[str]], width: int) -> dict[int, str]:
        """Give all rows one length, and return the faults of those whose cells may have shifted."""
        faults = {}
        needed = max((k + 1 for k in self.numeric if k < width), default=0)
        for i, row in enumerate(rows):
            if len(row) == width:
                continue
            if len(row) < needed or filled_length(row) > width:
                faults[i] = f"it has {filled_length(row)} fields where {width} are expected"
            rows[i] = row[:width] + blanks(width - len(row))
        return faults

    def _in_numeric_columns(self, row: list[str]) -> list[str]:
        """Return the cells that a row has in the numeric columns, without the empty ones."""
        cells = [row[k].strip() for k in self.numeric if k < len(row)]
        return [cell for cell in cells if cell]


def counted_columns(rows: list[list[str]]) -> int:
    """Return n if the first row is 0, 1, ..., n - 1 and the second has decimals there, else 0.

    Those are the names that pandas gives to columns. The cell above its index is empty.
    """
    if len(rows) < 2:
        return 0
    count = 0
    for above, below in zip(rows[0], rows[1], strict=False):
        if not above:
            continue
        has_decimals = "." in below or "," in below
        if above != str(count) or not has_decimals:
            return 0
        count += 1
    return count


def ends_in_total(rows: list[list[str]]) -> bool:
    """Tell whether the last row sums up the others. If the one above seems to, both are data."""
    if len(rows) > 1 and _is_total(rows[-2]):
        return False
    return _is_total(rows[-1])


def _is_total(row: list[str]) -> bool:
    first_text = next((cell.strip() for cell in row if cell.strip()), "")
    return bool(_TOTAL.fullmatch(first_text))


# MERGED FROM files.reading.layout:
# Find the header and the data among titles, comments, units and blank rows.

Rows = list[list[str]]
T = TypeVar("T")

ACROSS = "read with one point in each column"
# A spreadsheet's #N/A, #REF! or #### is a cell, not a comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#{3,}[,;\t])(?P<marker>#+|%+|!|//|```)")

# A guess looks at so many rows, and at so many cells of each. More would be slower to read.
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 50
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


def from_rows(
    rows: Rows, lines: Sequence[int], place: str, transpose: bool | None, *, spaced: bool = False
) -> Sheet:
    """Return the table in rows of cells, whether its points run down or across."""
    turned = _turned(rows, place, transpose)
    if turned is None:
        return _arrange(rows, lines, place, spaced)
    sheet = _arrange(turned, range(1, len(turned) + 1), "column", spaced=False)
    sheet.notes.append(ACROSS)
    return sheet


def _arrange(rows: Rows, lines: Sequence[int], place: str, spaced: bool) -> Sheet:
    """Return the table in `rows`. Each row below the header is data, valid or not."""
    filled = [i for i, row in enumerate(rows) if "".join(row).strip()]
    rows = [rows[i] for i in filled]
    lines = [lines[i] for i in filled]
    comments = {i for i, row in enumerate(rows) if COMMENT.match(row[0])}
    typical = _typical_rows(rows, comments, place)
    shape = Shape(typical)

    header = _find_header(rows, comments, shape, spaced)
    body = [i for i in range(header.end, len(rows)) if i not in comments]
    if not body:
        raise InputError("there are no rows of data below the header.")

    titles = [lines[i] for i in range(header.start) if i not in comments]
    hidden = [lines[i] for i in sorted(comments) if i > body[0] or shape.was_data(rows[i])]
    notes = _notes_on_skipped(place, titles, hidden)
    names = header.names
    if names is not None and not shape.fits(names):
        notes.append(
            f"{place} {lines[header.start]} has {len(names)} names but the rows have {shape.width} "
            "fields, so the names are not used"
        )
        names = None
    names = names or blanks(shape.padded_width)

    data = [rows[i] for i in body]
    limit_growth(len(names) * len(data), sum(map(len, data)), "cells")
    faults = shape.even_out(data, len(names))
    faults |= _faults_at_the_ends(data, has_header=header.names is not None)
    return Sheet(
        columns=list(np.array(data, dtype=object).T),
        names=names,
        places=[lines[i] for i in body],
        place=place,
        spaced=spaced,
        units=header.units,
        decimal=decimal_mark(cell for row in typical for cell in row[:_SAMPLE_CELLS]),
        faults=faults,
        notes=notes,
    )


def _notes_on_skipped(place: str, titles: list[int], hidden: list[int]) -> list[str]:
    """Account for the lines above the table, and for the comments that may hide rows of data."""
    notes = []
    if titles:
        notes.append(f"skipped {places(place, titles)}, above the table")
    if hidden:
        notes.append(f"skipped {places(place, hidden)}, marked as comment")
    return notes


def _faults_at_the_ends(data: Rows, has_header: bool) -> dict[int, str]:
    """Return the faults of a first or a last row that looks like a point but may be none."""
    faults = {}
    if not has_header and counted_columns(data) == 2:
        faults[0] = "0, 1 may be the names of the columns (if it is a point, write 0.0)"
    if ends_in_total(data):
        faults[len(data) - 1] = "it is a row of totals"
    return faults


def sample(items: Sequence[T]) -> Sequence[T]:
    """Return a few hundred items at most, from all parts of a file."""
    step = len(items) // _SAMPLE_ROWS + 1
    return items[::step]


def _typical_rows(rows: Rows, comments: set[int], place: str) -> Rows:
    """Return some rows with the two numbers that a position needs, or failing that with one."""
    some = [rows[i] for i in sample(range(len(rows))) if i not in comments]
    for fewest in (2, 1):
        typical = [row for row in some if sum(map(is_number, row)) >= fewest]
        if typical:
            return typical
    message = "found no rows of numbers"
    if comments:
        message += "; lines that start with #, %, ! or // are comments"
    if place == "line" and len(rows) > 1:
        message += f"; if there are some, try {option('delimiter')}"
    raise InputError(f"{message}.")


class _Header(NamedTuple):
    """The rows between the titles and the data."""

    start: int  # The index of the row of names. Without one, this is `end`.
    end: int  # The index at which the data start.
    names: list[str] | None
    units: dict[int, str]


def _find_header(rows: Rows, comments: set[int], shape: Shape, spaced: bool) -> _Header:
    """Return the names and the units of the columns, and where they stand."""
    data_rows = (i for i, row in enumerate(rows) if i not in comments and shape.is_data(row))
    first_data = next(data_rows, 0)
    headings = _headings(rows, first_data, comments, shape, spaced)
    start = _best_heading(headings, first_data, comments, shape)
    if start is None:
        # Three counted columns or more are names. Two may as well be the point (0, 1).
        if counted_columns(rows[first_data : first_data + 2]) > 2:
            first_data += 1
        return _Header(first_data, first_data, None, {})

    units: dict[int, str] = {}
    end = start + 1
    while end < len(rows) and shape.is_units(rows[end]):
        for column, unit in enumerate(rows[end]):
            units.setdefault(column, unit)
        end += 1
    return _Header(start, end, headings[start], units)


def _headings(
    rows: Rows, first_data: int, comments: set[int], shape: Shape, spaced: bool
) -> dict[int, list[str]]:
    """Return the names in each row that may be the header: from the data upwards, then below."""
    upwards = range(first_data, -1, -1)
    reach = min(first_data + 1 + _HEADER_REACH, len(rows))
    below = [i for i in range(first_data + 1, reach) if i not in comments]
    headings = {}
    for i in [*upwards, *below]:
        names = _as_names(rows[i], shape)
        may_be_prose = spaced or len(rows[i]) == 1
        if not may_be_prose or _PROSE.isdisjoint(names):
            headings[i] = names
    return headings


def _best_heading(
    headings: dict[int, list[str]], first_data: int, comments: set[int], shape: Shape
) -> int | None:
    """Return the index of the row that is the header, if any is."""
    understood = [i for i, names in headings.items() if named_positions(names)]
    fitting = [i for i in understood if shape.fits(headings[i])]
    plausible = [i for i, names in headings.items() if i < first_data and _may_name(names, shape)]
    # A header proper comes before a comment, and names that are understood before others.
    candidates = fitting + plausible
    proper = [i for i in candidates if i not in comments]
    for group in (proper, candidates, understood):
        if group:
            return group[0]
    return None


def _may_name(names: list[str], shape: Shape) -> bool:
    """Tell whether a row has a text for most of the columns, and is neither units nor data."""
    given = [name for name in names if name]
    if not shape.fits(names) or len(given) <= shape.width / 2:
        return False
    return not shape.is_units(names) and not shape.is_data(names)


def _as_names(row: list[str], shape: Shape) -> list[str]:
    """Read a row as a header, which may be a comment and may have units after its names."""
    names = _uncommented([cell.strip() for cell in row], shape)

    # The names may be parted by bars, although the data are not.
    if "|" in names or (len(names) == 1 and "|" in names[0]):
        parted = [name.strip() for name in " ".join(names).strip(" |").split("|")]
        names = parted if shape.fits(parted) else [" ".join(parted)]

    # They may all be in one cell, or a name may be cut off from its unit.
    if len(names) == 1 or any(map(_PART_OF_A_NAME.search, names)):
        words = [_BLANKS_BEFORE_CLOSING.sub("", word) for word in _NAME.findall(" ".join(names))]
        if shape.fits(words):
            names = words
    return [name.rstrip(",") for name in names]


def _uncommented(cells: list[str], shape: Shape) -> list[str]:
    """Remove the marker of a comment, and a word such as "Columns:" after it."""
    comment = COMMENT.match(cells[0])
    if not comment:
        return cells
    first, *rest = cells
    names = [_LEAD_IN.sub("", first[comment.end() :]), *rest]
    if first != comment["marker"] or shape.fits(names):
        return names
    # The marker has a cell to itself, with no column below it.
    if rest and rest[0].endswith(":"):
        return rest[1:]
    return rest


def _turned(rows: Rows, place: str, transpose: bool | None) -> Rows | None:
    """Return the columns as rows if each of them is a point, and otherwise None."""
    may_turn = len(rows) < _TOO_LONG_TO_TURN if transpose is None else transpose
    if not may_turn:
        return None
    block = [row for row in rows if any(map(is_number, row)) and not COMMENT.match(row[0])]
    lengths = {len(row) for row in block}
    if len(lengths) != 1:
        if transpose:
            raise InputError(f"the {place}s differ in length, so they cannot be transposed.")
        return None
    if transpose or _cells_run_across(block, rows):
        return [[row[k] for row in block] for k in range(len(block[0]))]
    return None


def _cells_run_across(block: Rows, rows: Rows) -> bool:
    """Tell from the names, or else from the `block` of numbers, whether each column is a point."""
    if any(named_positions(row[:_SAMPLE_CELLS]) for row in rows):
        return False
    first_column = [row[0] for row in block]
    is_wide = len(block[0]) > len(block)
    if is_wide and named_positions(first_column):
        return True
    return runs_across(np.array([numbers(row, None) for row in block]))


def runs_across(matrix: np.ndarray) -> bool:
    """Tell whether the columns of a matrix, rather than its rows, are evidently the points."""
    height, width = matrix.shape
    if height not in (3, 4):  # The rows would be x, y, z and perhaps a value.
        return False
    if not are_directions(matrix[:3].T.real):
        return False
    if width > height or width < 3:
        return True
    return not are_directions(matrix[:, :3].real)


def are_directions(vectors: np.ndarray) -> bool:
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
    if not has_both_signs.all() or len(length) < _FEWEST_OF_ONE_LENGTH:
        return False
    return bool(np.ptp(length) < _SAME_LENGTH * length.max())
