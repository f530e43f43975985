"""Turn a column of a sheet into numbers, and record the rows whose cell will not do."""

import numpy as np

from ...common.errors import InputError, option
from ...common.types import Array, Mask
from .cells import EITHER_MARK, UNSAVED, is_binary, numbers
from .messages import quoted
from .sheet import Sheet

_CHARACTERS_SHOWN = 40  # Of an invalid cell.


def parse_numbers(sheet: Sheet, index: int) -> Array:
    """Return a column of numbers, with NaN for a cell that holds none."""
    cells = sheet.columns[index]
    values = numbers(cells, sheet.decimal)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        cell = str(cells[i]).strip()
        if EITHER_MARK.fullmatch(cell):
            raise InputError(
                f"{sheet.place} {sheet.places[i]}: the comma in {cell!r} may mark decimals or "
                f"thousands; name the decimal mark with {option('decimal')}."
            )
    return values


def mark(sheet: Sheet, bad: Mask, index: int, fault: str) -> None:
    """Record the rows that are `bad` in one column as invalid. A row keeps its first fault."""
    label = sheet.label(index)
    cells = sheet.columns[index]
    for i in np.flatnonzero(bad).tolist():
        cell = str(cells[i]).strip()
        if not cell:
            description = "empty"
        elif cell == UNSAVED:
            description = "a formula with no stored value (open and save it in a spreadsheet)"
        elif cell == "nan" and is_binary(cells):
            description = "missing"
        else:
            description = f"{quoted(cell, _CHARACTERS_SHOWN)}, {fault}"
        sheet.faults.setdefault(i, f"{label} is {description}")
