"""Decide which columns hold the position, or say which option would."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, option
from .cells import angles, numbers
from .hemispheres import lettered_position
from .names import SYSTEMS, named_positions, role
from .sheet import Sheet

KINDS = {
    "latlon": ("latitude", "longitude"),
    "colatlon": ("colatitude", "longitude"),
    "xyz": ("x", "y", "z"),
}
_MINUTES = re.compile(r"(lat\w*|lon\w*|de\w*|ra)[\W_]*m(in|inutes)?\W*|minutes")
_SETTLE = (
    f"{option('--columns A,B[,C]', '--coordinates latlon|colatlon|xyz')}, "
    "the latitude or colatitude first"
)


def choose(
    sheet: Sheet, columns: Sequence[str | int] | None, coordinates: str | None
) -> tuple[str, tuple[int, ...]]:
    """Return the kind of coordinates and the indices of their columns, in that kind's order."""
    if columns is None:
        return _recognize(sheet, coordinates)
    indices = tuple(sheet.find(column) for column in columns)
    if len(set(indices)) < len(indices):
        raise InputError(f"{option('--columns')} names one column twice.")
    if coordinates and len(KINDS[coordinates]) != len(indices):
        raise InputError(
            f"{coordinates} takes {len(KINDS[coordinates])} columns, but "
            f"{option('--columns')} gives {len(indices)}."
        )
    names = [sheet.names[i] for i in indices]
    named = [(kind, order) for kind, order in named_positions(names) if len(order) == len(indices)]
    if coordinates is None and named:
        return named[0][0], tuple(indices[k] for k in named[0][1])
    if coordinates is None and len(indices) == 2 and _must_be_latlon(sheet, indices):
        coordinates = "latlon"
    if coordinates is None and len(indices) == 2:
        raise InputError(
            f"nothing says whether {sheet.label(indices[0])} is a latitude or a colatitude; say "
            f"which with {option('--coordinates latlon|colatlon')}, and list that column first."
        )
    if len(indices) == 3 and not coordinates and any(_is_angle(name) for name in names):
        raise InputError(
            f"three columns mean x, y, z; for angles, give two in {option('--columns')}."
        )
    kind = coordinates or "xyz"
    if conflict := _conflict(sheet, kind, indices):
        if not all(str(column).strip().isdecimal() for column in columns):
            raise InputError(f"{conflict}; use {_SETTLE}, or give positions to overrule the names.")
        sheet.notes.append(conflict)
    return kind, indices


def _must_be_latlon(sheet: Sheet, indices: Sequence[int]) -> bool:
    """Tell whether the values rule out a colatitude, and the longitude coming first."""
    if lettered_position(sheet) == tuple(indices):
        return True
    first, second = (angles(sheet.columns[i], "") for i in indices)
    valid = (abs(first) <= 90) & (abs(second) <= 360)
    southern = np.unique(first[valid & (first < 0)])  # A single negative value may be a filler.
    return bool(valid.mean() > 0.9 and len(southern) > 1 and (abs(second[valid]) > 90).any())


def _is_angle(name: str) -> bool:
    return role(name) not in (None, "x", "y", "z")


def _conflict(sheet: Sheet, kind: str, indices: Sequence[int]) -> str | None:
    """Describe a column that is to be read as something other than its name says."""
    for k, i in enumerate(indices):
        allowed = {system[k] for system in SYSTEMS if SYSTEMS[system] == kind}
        if _is_angle(sheet.names[i]) and role(sheet.names[i]) not in allowed:
            return f"{kind} takes {sheet.label(i)} as the {KINDS[kind][k]}, against its name"
    return None


def _recognize(sheet: Sheet, coordinates: str | None) -> tuple[str, tuple[int, ...]]:
    found = [way for way in named_positions(sheet.names) if coordinates in (None, way[0])]
    # Beside angles, X, Y and Z are usually the components of a measured field.
    found = [way for way in found if way[0] != "xyz"] or found
    if len(found) > 1:
        ways = " or ".join(f"({', '.join(map(sheet.label, way[1]))})" for way in found[:4])
        raise InputError(f"the position could be {ways}; choose with {option('--columns A,B')}.")
    if found:
        if found[0][0] == "xyz" and coordinates is None:
            _refuse_map_coordinates(sheet, found[0][1])
        _refuse_minutes(sheet, found[0][1])
        return found[0]
    if coordinates in (None, "latlon") and (lettered := lettered_position(sheet)):
        return "latlon", lettered
    width, height = len(sheet.columns), len(sheet.places)
    if coordinates and width == len(KINDS[coordinates]):
        return choose(sheet, _names_or_positions(sheet), coordinates)
    may_be_vectors = width >= 3 and not any(map(_is_angle, sheet.names[:3]))
    if (
        coordinates in (None, "xyz")
        and may_be_vectors
        and are_directions(_vectors(sheet, (0, 1, 2)))
    ):
        return "xyz", (0, 1, 2)
    if any(name.lower().startswith(("theta", "phi", "θ", "φ", "ϕ")) for name in sheet.names):
        cause = "theta and phi mean different angles in different fields"
    elif any(sheet.names):
        cause = "the column names do not say where the position is"
    else:
        cause = "no header says which columns hold the position"
    wide = height <= 4 and height < width and not any(sheet.names)
    across = f"; if each column is a point, add {option('--transpose')}" if wide else ""
    notes = f" ({'; '.join(sheet.notes)})" if sheet.notes else ""
    raise InputError(f"{cause}{notes}; use {_SETTLE}{across}; {sheet.listing()}.")


def _names_or_positions(sheet: Sheet) -> list[str | int]:
    return [name if _is_angle(name) else i + 1 for i, name in enumerate(sheet.names)]


def _vectors(sheet: Sheet, indices: Sequence[int]) -> np.ndarray:
    step = len(sheet.places) // 5000 + 1
    return np.column_stack([numbers(sheet.columns[i][::step], sheet.decimal) for i in indices])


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


def _refuse_minutes(sheet: Sheet, indices: Sequence[int]) -> None:
    """Whole degrees followed by a column of minutes are only a part of each angle."""
    for i in indices:
        following = "".join(sheet.names[i + 1 : i + 2]).lower()
        if _is_angle(sheet.names[i]) and _MINUTES.fullmatch(following):
            degrees = angles(sheet.columns[i], "NSEW")
            if not (degrees % 1 > 0).any():
                raise InputError(
                    f"{sheet.label(i + 1)} seems to hold the minutes of {sheet.label(i)}; join "
                    f"them in one column, or take whole degrees with {option('--columns A,B')}."
                )


def _refuse_map_coordinates(sheet: Sheet, indices: Sequence[int]) -> None:
    """Mapping programs call the longitude x, the latitude y and the value z."""
    vectors = _vectors(sheet, indices)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if len(vectors) >= 8 and not are_directions(vectors):
        x, y, _ = abs(vectors).max(axis=0)
        if 135 < x <= 360 and y <= 90:
            raise InputError(
                "x and y have the ranges of longitude and latitude; if so, use "
                f"{option('--columns y,x', '--coordinates latlon')}, and if not, --coordinates xyz."
            )
