"""Turn the chosen columns into positions, and record the rows that hold none."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError, option
from ...common.fillers import looks_like_filler
from ...common.types import Array
from .cells import EITHER_MARK, UNSAVED, is_binary, number, numbers
from .hemispheres import signed_angles
from .layout import sample
from .messages import quoted
from .sheet import Sheet
from .units import RADIAN, unit_sizes


def parse_numbers(sheet: Sheet, index: int) -> Array:
    """Return a column of numbers, with NaN for a cell that holds none."""
    values = numbers(sheet.columns[index], sheet.decimal)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if EITHER_MARK.fullmatch(cell := str(sheet.columns[index][i]).strip()):
            raise InputError(
                f"{sheet.place} {sheet.places[i]}: the comma in {cell!r} may mark decimals or "
                f"thousands; name the decimal mark with {option('decimal')}."
            )
    return values


def read_vectors(sheet: Sheet, indices: Sequence[int]) -> Array:
    """Return the columns x, y and z side by side."""
    vectors = np.column_stack([parse_numbers(sheet, i) for i in indices])
    for index, values in zip(indices, vectors.T, strict=True):
        mark(sheet, ~np.isfinite(values), index, "not a number")
    for i in np.flatnonzero(~vectors.any(axis=1)):
        sheet.faults.setdefault(int(i), "the zero vector has no direction")
    return vectors


def read_angles(
    sheet: Sheet, kind: str, indices: Sequence[int], radians: bool | None, hours: bool
) -> tuple[Array, Array]:
    """Return latitudes and longitudes in degrees."""
    raw = signed_angles(sheet, indices, kind)
    sizes = unit_sizes(sheet, kind, indices, raw, radians, hours)
    first, second = (values * size for values, size in zip(raw, sizes, strict=True))
    if kind == "colatlon" and _runs_through_poles(sheet, indices[0], first, second):
        first = np.where(abs(first) <= 360, (first + 180) % 360 - 180, first)
        second = np.where((first < 0) & (abs(second) <= 360), (second + 180) % 360, second)
        first = abs(first)
    ranges = ((-90, 90) if kind == "latlon" else (0, 180), _longitudes(second, sheet))
    degrees = []
    for index, values, size, (low, high) in zip(
        indices, (first, second), sizes, ranges, strict=True
    ):
        rounding = 0.03 if size == RADIAN else 1e-9  # π printed as 3.142 is still a pole.
        invalid = ~((low - rounding <= values) & (values <= high + rounding))
        sheet.misread |= _are_misread(sheet, index, invalid)
        mark(sheet, ~np.isfinite(values), index, "not an angle such as -48.2 or 48.2S")
        mark(sheet, invalid, index, f"outside {_interval(low, high, size)}")
        degrees.append(values.clip(low, high))
    return degrees[0] if kind == "latlon" else 90 - degrees[0], degrees[1]


def _are_misread(sheet: Sheet, index: int, invalid: np.ndarray) -> bool:
    """Tell whether invalid angles are too many and too varied to be gaps, fillers or slips."""
    rows = [i for i in np.flatnonzero(invalid).tolist() if i not in sheet.faults]
    cells = [str(sheet.columns[index][i]) for i in sample(rows)]
    wrong = [x for x in cells if re.search(r"\d", x) and not looks_like_filler(number(x))]
    share = len(rows) / len(invalid) * len(wrong) / max(len(cells), 1)
    return len(set(wrong)) > 1 and share > (0.01 if len(set(wrong)) > 2 else 0.3)


def _runs_through_poles(sheet: Sheet, index: int, theta: Array, phi: Array) -> bool:
    """Tell a polar angle that follows whole great circles, as in the cuts of an antenna pattern."""
    beyond = ((theta < -0.1) | (theta > 180.1)) & (abs(theta) <= 360)
    name, phi = sheet.names[index].lower(), np.nan_to_num(phi)
    polar = re.search("^$|^th|theta|θ|colat|zen", name)
    if not polar or beyond.mean() < 0.2 or len(np.unique(theta[beyond])) < 2:
        return False
    if abs(theta[beyond]).max() <= 90 and np.ptp(phi[beyond]) > 180:
        return False  # That is a latitude.
    said = f"{sheet.label(index)} runs through the poles, so beyond one it is 180° further round"
    sheet.notes.append(said)
    # A longitude and a colatitude, swapped, have the same ranges as signed cuts at 0° to 180°.
    if not name or theta[beyond].max() > 0 or phi.max() == 180 or 4 * len(set(phi)) > len(phi):
        sheet.doubts.append(f"{said}; if it is the longitude, swap {option('columns')}.")
    return True


def _longitudes(degrees: Array, sheet: Sheet) -> tuple[int, int]:
    """Return the valid range. It is wider where one turn starts late, as from 20.5 to 379.5."""
    if not (abs(degrees) > 360).any():
        return -360, 360
    turn = np.unique(degrees[abs(degrees) <= 720])
    steps = np.diff(turn)[np.maximum(-turn[:-1], turn[1:]) > 360]
    once = len(steps) and np.ptp(turn) <= (370 if sheet.grid else 360.001) and steps.max() <= 45
    return (-720, 720) if once else (-360, 360)


def _interval(low: int, high: int, size: float) -> str:
    unit = {RADIAN: "radians", 15: "hours"}.get(size)
    return f"[{low / size:.4g}, {high / size:.4g}] {unit}" if unit else f"[{low}, {high}] degrees"


def mark(sheet: Sheet, bad: np.ndarray, index: int, fault: str) -> None:
    """Record the rows that are `bad` in one column as invalid."""
    label, cells = sheet.label(index), sheet.columns[index]
    for i in np.flatnonzero(bad).tolist():
        cell = str(cells[i]).strip()
        if cell == UNSAVED:
            said = "a formula with no stored value (open and save it in a spreadsheet)"
        elif cell == "nan" and is_binary(cells):
            said = "missing"
        else:
            said = f"{quoted(cell, 40)}, {fault}" if cell else "empty"
        sheet.faults.setdefault(i, f"{label} is {said}")
