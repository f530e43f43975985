"""Turn the chosen columns into positions, and record the rows that hold none."""

import re
from collections.abc import Sequence

import numpy as np

from ..checks import Array, looks_like_filler
from ..errors import InputError, option
from ..labels.names import degrees_in, role, unit_in_name
from .cells import EITHER_MARK, LETTERED, SIXTIETHS, UNSAVED, is_binary, number, numbers
from .hemispheres import signed_angles
from .layout import sample
from .messages import quoted
from .sheet import Sheet

_RADIAN = 180 / np.pi
_IN_DEGREES = re.compile(r"[°º]|^[NSEW]\s*\d|\d\s*[NSEW]$")
_MESH = re.compile("lat[ _]?(cell|edge|vertex)|[cv]lat", re.IGNORECASE)
_BACKWARDS = re.compile(r"(°|deg(ree)?s?+)[ _]?(w|west|s|south)\W*$", re.IGNORECASE)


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
    sizes = _sizes(sheet, kind, indices, raw, radians, hours)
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
        rounding = 0.03 if size == _RADIAN else 1e-9  # π printed as 3.142 is still a pole.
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
    return len(set(wrong)) > 2 and share > 0.01 or len(set(wrong)) > 1 and share > 0.3


def _runs_through_poles(sheet: Sheet, index: int, theta: Array, phi: Array) -> bool:
    """Tell a polar angle that follows whole great circles, as in the cuts of an antenna pattern."""
    beyond = ((theta < -0.1) | (theta > 180.1)) & (abs(theta) <= 360)
    name = sheet.names[index].lower()
    if (
        beyond.mean() < 0.2
        or len(np.unique(theta[beyond])) < 2
        or not re.search("^$|th|θ|colat|zen", name)
    ):
        return False
    if abs(theta[beyond]).max() <= 90 and np.ptp(np.nan_to_num(phi[beyond])) > 180:
        return False  # That is a latitude.
    said = f"{sheet.label(index)} runs through the poles, so beyond one it is 180° further round"
    sheet.notes.append(said)
    if not name:
        sheet.doubts.append(
            f"The polar angle in {said}; if it is the longitude, swap {option('columns')}."
        )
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
    unit = {_RADIAN: "radians", 15: "hours"}.get(size)
    return f"[{low / size:.4g}, {high / size:.4g}] {unit}" if unit else f"[{low}, {high}] degrees"


def mark(sheet: Sheet, bad: np.ndarray, index: int, fault: str) -> None:
    """Record the rows that are `bad` in one column as invalid."""
    label, cells = sheet.label(index), sheet.columns[index]
    for i in np.flatnonzero(bad).tolist():
        cell = str(cells[i]).strip()
        said = f"{label} is {quoted(cell, 40)}, {fault}" if cell else f"{label} is empty"
        if cell == UNSAVED:
            said = f"{label} is a formula with no stored value (open and save it in a spreadsheet)"
        sheet.faults.setdefault(
            i, f"{label} is missing" if cell == "nan" and is_binary(cells) else said
        )


def _stated(sheet: Sheet, index: int, values: Array) -> float | None:
    """Return the degrees in the unit of a column, if its cells, its unit or its name tell."""
    cells, name, unit = sheet.columns[index], sheet.names[index], sheet.units.get(index, "")
    head = [] if is_binary(cells) else [cell.strip() for cell in cells[:100]]
    if any(_IN_DEGREES.search(cell) or LETTERED.search(cell) for cell in head):
        return 1.0
    if _BACKWARDS.search(name):
        return -1.0
    size = degrees_in(unit) or degrees_in(unit_in_name(name) or unit_in_name(unit) or "")
    if size and (size != 15 or role(name) == "right ascension"):
        return size
    height = role(name) == "elevation" and unit.strip(" []()") in ("m", "km", "ft")
    if height or (unit and sheet.grid):
        raise InputError(
            f"{sheet.label(index)} has the unit {quoted(unit)}, which is no angle; give other "
            f"{option('columns')}, or state the unit with {option('radians', True)} or "
            f"{option('radians', False)}."
        )
    clock = any(map(SIXTIETHS.fullmatch, head)) and not ((values > 24) & (values <= 360)).any()
    if clock and role(name) == "right ascension":
        sheet.notes.append(f"{sheet.label(index)} is read as hours, minutes and seconds")
        return 15.0
    return None


def _sizes(
    sheet: Sheet,
    kind: str,
    indices: Sequence[int],
    raw: list[Array],
    radians: bool | None,
    hours: bool,
) -> list[float]:
    """Take the units from the caller or else from the file. Assume degrees only if that is safe."""
    stated: list[float | None] = [None, None]
    try:
        stated = [_stated(sheet, i, values) for i, values in zip(indices, raw, strict=True)]
    except InputError:
        if radians is None:
            raise
    if hours and not any(LETTERED.search(str(cell)) for cell in sheet.columns[indices[1]][:100]):
        return [stated[0] or 1.0, 15.0]
    if radians is not None:
        size = _RADIAN if radians else 1.0
        if set(stated) - {size, -size, None}:
            unit = "radians" if radians else "degrees"
            sheet.notes.append(f"the angles are read in {unit}, although the file says otherwise")
        return [-size if x == -size else size for x in stated]
    first, second = (abs(values) for values in raw)
    valid = (first <= (90 if kind == "latlon" else 180)) & (second <= 360) & (first + second > 0)
    first, second = first[valid], second[valid]
    small = np.maximum(first, second) <= 2 * np.pi + 0.01
    if valid.any() and not any(stated) and small.mean() > 0.9:
        if _MESH.fullmatch(sheet.names[indices[0]]) and first[small].max() < 1.571:
            sheet.notes.append("the angles are read in radians, as MPAS and ICON store them")
            return [_RADIAN, _RADIAN]
        raise InputError(
            "the angles are so small that they look like radians; say which they are with "
            f"{option('radians', True)} or {option('radians', False)}."
        )
    ascension = role(sheet.names[indices[1]]) == "right ascension"
    if valid.any() and ascension and not stated[1] and second.max() <= 24:
        raise InputError(
            "no right ascension exceeds 24, so they may be hours; say which they are with "
            f"{option('hours', True)} or {option('radians', False)}."
        )
    return [size or (_RADIAN if _RADIAN in stated else 1.0) for size in stated]
