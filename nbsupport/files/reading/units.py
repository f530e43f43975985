"""Decide whether angles are in degrees, radians or hours, or say which option would."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError, option
from ...common.types import Array
from ..labels.names import degrees_in, role, unit_in_name
from .cells import LETTERED, SIXTIETHS, is_binary
from .messages import quoted
from .sheet import Sheet

RADIAN = 180 / np.pi
_IN_DEGREES = re.compile(r"[°º]|^[NSEW]\s*\d|\d\s*[NSEW]$")
_MESH = re.compile("lat[ _]?(cell|edge|vertex)|[cv]lat", re.IGNORECASE)
_BACKWARDS = re.compile(r"(°|deg(ree)?s?+)[ _]?(w|west|s|south)\W*$", re.IGNORECASE)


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


def unit_sizes(
    sheet: Sheet,
    kind: str,
    indices: Sequence[int],
    raw: list[Array],
    radians: bool | None,
    hours: bool,
) -> list[float]:
    """Return the degrees in each unit: the caller's, the file's, or 1 where that is safe."""
    stated: list[float | None] = [None, None]
    try:
        stated = [_stated(sheet, i, values) for i, values in zip(indices, raw, strict=True)]
    except InputError:
        if radians is None:
            raise
    if hours and not any(LETTERED.search(str(cell)) for cell in sheet.columns[indices[1]][:100]):
        return [stated[0] or 1.0, 15.0]
    if radians is not None:
        size = RADIAN if radians else 1.0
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
            return [RADIAN, RADIAN]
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
    return [size or (RADIAN if RADIAN in stated else 1.0) for size in stated]
