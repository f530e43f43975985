"""Turn the chosen columns into positions, and record the rows that hold none."""

import re
from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..errors import InputError, option
from . import names
from .cells import EITHER_MARK, numbers
from .hemispheres import signed_angles
from .sheet import Sheet

_ROUNDING = {"degrees": 1e-9, "radians": 0.03}  # In degrees: π printed as 3.142 is still a pole.


def parse_numbers(sheet: Sheet, index: int) -> Array:
    """Return a column of numbers, with NaN for a cell that holds none."""
    values = numbers(sheet.columns[index], sheet.decimal)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if EITHER_MARK.fullmatch(cell := str(sheet.columns[index][i]).strip()):
            raise InputError(
                f"{sheet.place} {sheet.places[i]}: the comma in {cell!r} may mark decimals or "
                f"thousands; name the decimal mark with {option('--decimal')}."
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
    sheet: Sheet, kind: str, indices: Sequence[int], radians: bool | None
) -> tuple[Array, Array]:
    """Return latitudes and longitudes in degrees."""
    ranges = ((-90, 90) if kind == "latlon" else (0, 180), (-360, 360))
    raw = signed_angles(sheet, indices, kind)
    units = _units(sheet, indices, raw, ranges, radians)
    degrees = []
    for index, values, unit, (low, high) in zip(indices, raw, units, ranges, strict=True):
        mark(sheet, ~np.isfinite(values), index, "not an angle such as -48.2 or 48.2S")
        values = np.degrees(values) if unit == "radians" else values
        outside = (values < low - _ROUNDING[unit]) | (values > high + _ROUNDING[unit])
        mark(sheet, outside, index, f"outside {_interval(low, high, unit)}")
        degrees.append(values.clip(low, high))
    return degrees[0] if kind == "latlon" else 90 - degrees[0], degrees[1]


def _interval(low: int, high: int, unit: str) -> str:
    if unit == "radians":
        return f"[{np.radians(low):.4g}, {np.radians(high):.4g}] radians"
    return f"[{low}, {high}] degrees"


def mark(sheet: Sheet, bad: np.ndarray, index: int, fault: str) -> None:
    """Record the rows that are `bad` in one column as invalid."""
    label, cells = sheet.label(index), sheet.columns[index]
    for i in np.flatnonzero(bad).tolist():
        cell = str(cells[i]).strip()[:40]
        sheet.faults.setdefault(i, f"{label} is {cell!r}, {fault}" if cell else f"{label} is empty")


def _units(
    sheet: Sheet,
    indices: Sequence[int],
    raw: list[Array],
    ranges: Sequence[tuple[int, int]],
    radians: bool | None,
) -> list[str]:
    """Take the unit from the caller or else from the file. Assume degrees only where it is safe."""
    marked = [
        any(re.search(r"[°º]|^[NSEW]\s*\d|\d\s*[NSEW]$", str(cell).strip()) for cell in head)
        for head in (sheet.columns[i][:100] for i in indices)
    ]
    stated = [
        "degrees" if sign else names.unit(f"{sheet.names[i]} {sheet.units.get(i, '')}")
        for i, sign in zip(indices, marked, strict=True)
    ]
    if radians is not None:
        unit = "radians" if radians else "degrees"
        if set(stated) - {unit, None}:
            sheet.notes.append(f"the angles are read in {unit}, although the file says otherwise")
        return [unit, unit]
    first, second = (abs(values) for values in raw)
    valid = (first <= ranges[0][1]) & (second <= 360) & (first + second > 0)
    first, second = first[valid], second[valid]
    small = np.maximum(first, second) <= 2 * np.pi + 0.01
    if valid.any() and not any(stated) and small.mean() > 0.9:
        raise InputError(
            "the angles are so small that they look like radians; say which they are with "
            "--radians or --degrees (in Python: radians=True or False)."
        )
    ascension = names.role(sheet.names[indices[1]]) == "right ascension"
    if valid.any() and ascension and not stated[1] and second.max() <= 24:
        raise InputError(
            "no right ascension exceeds 24, so they may be hours; multiply hours by 15, or "
            "confirm degrees with --degrees (in Python: radians=False)."
        )
    return [stated[0] or stated[1] or "degrees", stated[1] or stated[0] or "degrees"]
