"""What the rows of data in a table look like, and so which rows are something else."""

import re
from collections import Counter
from statistics import multimode

from .cells import blanks, is_missing, is_number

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
