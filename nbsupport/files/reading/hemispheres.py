"""The letters N, S, E and W, in an angle's cell or in a column of their own."""

import re
from collections.abc import Sequence

import numpy as np

from .cells import Cells, angles, is_binary
from .layout import sample
from .sheet import Sheet

AXES = ("NS", "EW")
_LETTER = {word: word[0] for name in ("NORTH", "SOUTH", "EAST", "WEST") for word in (name, name[0])}
_NAME = re.compile(r"hemi|lat|lon|^n.?s$|^e.?w$", re.IGNORECASE)


def _mostly(cells: Cells, pattern: str) -> bool:
    if is_binary(cells):
        return False
    some = [cells[i].strip().upper() for i in sample(range(len(cells)))]
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in some) > len(some)


def _letter_columns(sheet: Sheet, axis: str) -> list[int]:
    words = "|".join(word for word, letter in _LETTER.items() if letter in axis)
    return [i for i, cells in enumerate(sheet.columns) if _mostly(cells, words)]


def lettered_position(sheet: Sheet) -> tuple[int, int] | None:
    """Return the columns of latitude and longitude if cells such as 48.2N show them."""
    patterns = (rf"[{axis}]\s*\d[^A-Z]*|\d[^A-Z]*[{axis}]" for axis in AXES)
    north, east = (
        [i for i, cells in enumerate(sheet.columns) if _mostly(cells, pattern)]
        for pattern in patterns
    )
    return (north[0], east[0]) if len(north) == len(east) == 1 else None


def signed_angles(sheet: Sheet, indices: Sequence[int], kind: str) -> list[np.ndarray]:
    """Return the two columns of angles, with the signs that columns of letters give them."""
    axes = AXES if kind == "latlon" else ("", AXES[1])
    result = [angles(sheet.columns[i], axis) for i, axis in zip(indices, axes, strict=True)]
    candidates = [_letter_columns(sheet, axis) if axis else [] for axis in axes]
    for k, (index, axis, found) in enumerate(zip(indices, axes, candidates, strict=True)):
        # A lone column of N and S may be a flag, unless its place or its name says otherwise.
        meant = [i for i in found if i == index + 1]
        meant = meant or [i for i in found if all(candidates) or _NAME.search(sheet.names[i])]
        values = result[k][abs(result[k]) <= 360]  # Without fillers such as -999.
        if not meant or (values < 0).any() or (values > 180).any():
            continue
        letters = [_LETTER.get(cell.strip().upper(), "?") for cell in sheet.columns[meant[0]]]
        for i, letter in enumerate(letters):
            if letter not in axis and result[k][i] not in (0, 180):
                fault = f"{sheet.label(meant[0])} is neither {axis[0]} nor {axis[1]}"
                sheet.faults.setdefault(i, fault)
        result[k] = np.where(np.array(letters) == axis[1], -result[k], result[k])
        sheet.notes.append(f"the sign of {sheet.label(index)} comes from {sheet.label(meant[0])}")
    return result
