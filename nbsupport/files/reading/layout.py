"""Find the header and the data among titles, comments, units and blank rows."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import multimode
from typing import TypeVar

import numpy as np

from ...common.errors import InputError, option
from ..labels.names import named_positions
from .cells import decimal_mark, is_missing, is_number
from .cells import numbers as cell_numbers
from .messages import places
from .sheet import Sheet
from .source import limit_growth

Rows = list[list[str]]
T = TypeVar("T")

ACROSS = "read with one point in each column"
# A spreadsheet's #N/A, #REF! or #### is a cell, not a comment.
COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?]|#{3,}[,;\t])(#+|%+|!|//|```)")
_UNIT = re.compile(
    r"(decimal )?(deg|rad(ian)?s?\b|[°º]).*|[\[(]\D*[\])]|:?[-=]{3,}:?|k?m|units?", re.I
)
_BRACKETS = r"\[[^\[\]]*\]|\([^()]*\)"
_NAME = re.compile(rf"(?:{_BRACKETS}|[^\s,])(?:\s*(?:{_BRACKETS})|[^\s,])*")  # Phi [deg  ]
_PART_OF_A_NAME = re.compile(r"^[\[(]|\[[^\]]*$|\([^)]*$")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average):?", re.IGNORECASE)
_PROSE = {"and", "are", "as", "by", "for", "from", "is", "of", "the", "then", "to", "vs", "with"}


def sample(items: Sequence[T]) -> Sequence[T]:
    """Return a few hundred items at most, from all parts of a file."""
    return items[:: len(items) // 200 + 1]


def are_directions(vectors: np.ndarray) -> bool:
    """Tell whether rows of three numbers lie on a sphere, as (lat, lon, value) never would."""
    length = np.hypot.reduce(vectors.astype(float), axis=1)
    usable = np.isfinite(length) & (length > 0)
    vectors, length = vectors[usable], length[usable]
    if 2 * len(length) <= len(usable):
        return False
    if np.allclose(length, 1, rtol=0, atol=0.01):
        return True
    both_signs = ((vectors > 0).any(axis=0) & (vectors < 0).any(axis=0)).all()
    return bool(both_signs and len(length) > 3 and np.ptp(length) < 0.01 * length.max())


def runs_across(matrix: np.ndarray) -> bool:
    """Tell whether the columns of a matrix, rather than its rows, are evidently the points."""
    height, width = matrix.shape
    if height not in (3, 4) or not are_directions(matrix[:3].T.real):
        return False
    return width > height or not (width >= 3 and are_directions(matrix[:, :3].real))


def from_rows(
    rows: Rows, lines: Sequence[int], place: str, transpose: bool | None, *, spaced: bool = False
) -> Sheet:
    """Return the table in rows of cells, whether its points run down or across."""
    if transpose or (transpose is None and len(rows) < 100):
        block = [row for row in rows if any(map(is_number, row)) and not COMMENT.match(row[0])]
        even = len({len(row) for row in block}) == 1
        if transpose and not even:
            raise InputError(f"the {place}s differ in length, so they cannot be transposed.")
        if even and (transpose or _cells_run_across(block, rows)):
            columns = [list(column) for column in zip(*block, strict=True)]
            table = _arrange(columns, range(1, len(columns) + 1), "column", False)
            table.notes.append(ACROSS)
            return table
    return _arrange(rows, lines, place, spaced)


def _cells_run_across(block: Rows, rows: Rows) -> bool:
    if any(named_positions(row[:50]) for row in rows):
        return False
    if named_positions([row[0] for row in block]) and len(block) < len(block[0]):
        return True
    return runs_across(np.array([cell_numbers(row, None) for row in block]))


def _arrange(rows: Rows, numbers: Sequence[int], place: str, spaced: bool) -> Sheet:
    """Return the table in `rows`. Each row below the header is data, valid or not."""
    filled = [i for i, row in enumerate(rows) if "".join(row).strip()]
    rows, numbers = [rows[i] for i in filled], [numbers[i] for i in filled]
    comments = {i for i, row in enumerate(rows) if COMMENT.match(row[0])}
    typical = [rows[i] for i in sample(range(len(rows))) if i not in comments]
    typical = [row for row in typical if sum(map(is_number, row)) >= 2] or [
        row for row in typical if any(map(is_number, row))
    ]
    if not typical:
        hint = "; lines that start with #, %, ! or // are comments" if comments else ""
        cure = f"; if there are some, try {option('delimiter')}" if place == "line" else ""
        raise InputError(f"found no rows of numbers{hint}{cure if len(rows) > 1 else ''}.")
    shape = _Shape(typical)
    header, names, start = _find_header(rows, comments, shape, spaced)
    units: dict[int, str] = {}
    while header is not None and start < len(rows) and shape.is_units(rows[start]):
        units, start = dict(enumerate(rows[start])) | units, start + 1
    body = [i for i in range(start, len(rows)) if i not in comments]
    if not body:
        raise InputError("there are no rows of data below the header.")

    notes = []
    above = range(start if header is None else header)
    if skipped := [numbers[i] for i in above if i not in comments]:
        notes.append(f"skipped {places(place, skipped)}, above the table")
    if skipped := [numbers[i] for i in sorted(comments) if body[0] < i or shape.was_data(rows[i])]:
        notes.append(f"skipped {places(place, skipped)}, marked as comment")
    if header is not None and not shape.fits(names):
        notes.append(
            f"{place} {numbers[header]} has {len(names)} names but the rows have {shape.width} "
            "fields, so the names are not used"
        )
        names = []
    width = len(names) or shape.longest_usual
    data = [rows[i] for i in body]
    limit_growth(width * len(data), sum(map(len, data)), "cells")
    faults = _even_out(data, width, shape.numeric)
    if header is None and _counts_columns(data[:2]) == 2:
        faults[0] = "0, 1 may be the names of the columns (if it is a point, write 0.0)"
    if _is_total(data[-1]) and not any(map(_is_total, data[-2:-1])):
        faults[len(data) - 1] = "it is a row of totals"
    return Sheet(
        columns=list(np.array(data, dtype=object).T),
        names=names or [""] * width,
        places=[numbers[i] for i in body],
        place=place,
        spaced=spaced,
        units=units,
        decimal=decimal_mark(cell for row in typical for cell in row[:50]),
        faults=faults,
        notes=notes,
    )


def _length(row: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


class _Shape:
    """What the rows of data look like: how long they are, and which columns hold numbers."""

    def __init__(self, typical: Rows) -> None:
        self.width = min(multimode(map(_length, typical)))
        self.longest_usual = max(multimode(map(len, typical)))
        self.longest = max(map(len, typical))
        counts = Counter(k for row in typical for k, cell in enumerate(row) if is_number(cell))
        self.numeric = sorted(k for k, count in counts.items() if 2 * count >= len(typical))

    def _under_numbers(self, row: list[str]) -> list[str]:
        return [row[k].strip() for k in self.numeric if k < len(row) and row[k].strip()]

    def is_data(self, row: list[str]) -> bool:
        cells = self._under_numbers(row)
        count = sum(is_number(cell) or is_missing(cell) for cell in cells)
        whole = count == len(cells) > 0 and len(row) >= self.width
        return (whole or 2 * count >= max(len(self.numeric), 1)) and not self.is_units(row)

    def was_data(self, comment: list[str]) -> bool:
        return len(comment) >= self.width and self.is_data(comment)

    def is_units(self, row: list[str]) -> bool:
        cells = self._under_numbers(row)
        count = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
        return (count >= 2 or 2 * count >= len(cells) > 0) and not any(map(is_number, cells))

    def fits(self, names: list[str]) -> bool:
        return self.width <= len(names) and _length(names) <= self.longest

    def names(self, row: list[str]) -> list[str]:
        """Read a row as a header, which may be a comment and may have units after its names."""
        names = [cell.strip() for cell in row]
        if marker := COMMENT.match(names[0]):
            names[0] = re.sub(r"^\s*(\w+:)?\s*", "", names[0][marker.end() :])
            if row[0].strip() == marker[1] and not self.fits(names):
                names = names[1 + "".join(names[1:2]).endswith(":") :]
        if "|" in names or (len(names) == 1 and "|" in names[0]):  # Bars between the names alone.
            parted = [name.strip() for name in " ".join(names).strip(" |").split("|")]
            names = parted if self.fits(parted) else [" ".join(parted)]
        words = [re.sub(r"\s+(?=[\])])", "", word) for word in _NAME.findall(" ".join(names))]
        regroup = len(names) == 1 or any(map(_PART_OF_A_NAME.search, names))
        return [name.rstrip(",") for name in (words if regroup and self.fits(words) else names)]


def _find_header(
    rows: Rows, comments: set[int], shape: _Shape, spaced: bool
) -> tuple[int | None, list[str], int]:
    """Return the index of the header, its names, and the index at which the data start."""
    first = next((i for i, row in enumerate(rows) if i not in comments and shape.is_data(row)), 0)
    # Details of an export can look like data, so a header is also sought a little further down.
    nearby = [*range(first, -1, -1), *(i for i in range(first + 1, first + 6) if i not in comments)]
    headings = {i: shape.names(rows[i]) for i in nearby if i < len(rows)}
    for i in [i for i in headings if spaced or len(rows[i]) == 1]:
        if _PROSE.intersection(headings[i]):
            del headings[i]
    known = [i for i, names in headings.items() if named_positions(names)]
    other = [
        i
        for i, names in headings.items()
        if i < first
        and shape.fits(names)
        and 2 * sum(map(bool, names)) > shape.width
        and not (shape.is_units(names) or shape.is_data(names))
    ]
    fitting = [i for i in known if shape.fits(headings[i])]
    # A header proper comes before a comment, and names that are understood before others.
    ranked = sorted(fitting + other, key=comments.__contains__) + known
    if ranked:
        return ranked[0], headings[ranked[0]], ranked[0] + 1
    # Above decimals, 0, 1, 2 are the names that pandas gives to columns.
    counting = _counts_columns(rows[first : first + 2]) > 2
    return None, [], first + counting


def _counts_columns(rows: Rows) -> int:
    """Return n if the first row is 0, 1, ..., n - 1 and the second has decimals there, else 0."""
    pairs = [pair for pair in zip(*rows, strict=False) if len(pair) == 2 and pair[0]]
    counts = all(a == str(k) and re.search("[.,]", b) for k, (a, b) in enumerate(pairs))
    return len(pairs) * counts


def _is_total(row: list[str]) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, map(str.strip, row)), "")))


def _even_out(rows: Rows, width: int, numeric: list[int]) -> dict[int, str]:
    """Give all rows one length, and return the faults of those whose cells may have shifted."""
    faults = {}
    needed = max((k + 1 for k in numeric if k < width), default=0)
    for i, row in enumerate(rows):
        if len(row) != width:
            if len(row) < needed or _length(row) > width:
                faults[i] = f"it has {_length(row)} fields where {width} are expected"
            rows[i] = row[:width] + [""] * (width - len(row))
    return faults
