"""Decide which columns hold the position, or say which option would."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError, option
from ..labels.names import SYSTEMS, is_plain, named_positions, role
from .cells import angles, numbers
from .hemispheres import lettered_position
from .layout import are_directions
from .sheet import Sheet

KINDS = {
    "latlon": ("latitude", "longitude"),
    "colatlon": ("colatitude", "longitude"),
    "xyz": ("x", "y", "z"),
}
_MINUTES = re.compile(r"(lat\w*|lon\w*|de\w*|ra)[\W_]*m(in|inutes)?\W*|minutes")
_PARTS = re.compile(r"(lat|long?|dec?|ra)[\W_]*(m|s|min(utes)?|sec(onds)?)", re.IGNORECASE)
_SETTLE = (
    f"{option('columns')}, the latitude or colatitude first, and {option('coordinates')} "
    "(latlon, colatlon or xyz)"
)
_JOIN = "join the sign, the degrees, the minutes and any seconds in one column, as in -48:12:00"


def choose(
    sheet: Sheet, columns: Sequence[str | int] | None, coordinates: str | None
) -> tuple[str, tuple[int, ...]]:
    """Return the kind of coordinates and the indices of their columns, in that kind's order."""
    if columns is None:
        return _recognize(sheet, coordinates)
    indices = tuple(sheet.find(column) for column in columns)
    if len(set(indices)) < len(indices):
        raise InputError(f"{option('columns')} names one column twice.")
    if coordinates and len(KINDS[coordinates]) != len(indices):
        raise InputError(
            f"{coordinates} takes {len(KINDS[coordinates])} columns, but "
            f"{option('columns')} gives {len(indices)}."
        )
    if sheet.position and set(indices) == set(sheet.position[1]) and coordinates is None:
        return sheet.position
    names = [sheet.names[i] for i in indices]
    for i in indices:
        if _PARTS.fullmatch(sheet.names[i]) and _is_split(sheet, range(max(i - 2, 0), i)):
            raise InputError(f"{sheet.label(i)} holds only minutes or seconds; {_JOIN}.")
    if split := _is_split(sheet, indices):
        sheet.doubts.append(f"{split}, which are left out; {_JOIN}.")
    named = [(kind, order) for kind, order in named_positions(names) if len(order) == len(indices)]
    if coordinates is None and named:
        return named[0][0], tuple(indices[k] for k in named[0][1])
    if coordinates is None and len(indices) == 2 and _must_be_latlon(sheet, indices):
        coordinates = "latlon"
    if coordinates is None and len(indices) == 2:
        raise InputError(
            f"nothing says whether {sheet.label(indices[0])} is a latitude or a colatitude; say "
            f"which with {option('coordinates', 'latlon')} or {option('coordinates', 'colatlon')}, "
            "and list that column first."
        )
    if len(indices) == 3 and not coordinates and any(_is_angle(name) for name in names):
        raise InputError(
            f"three columns mean x, y, z; for angles, give two in {option('columns')}."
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
    if sheet.position and coordinates in (None, sheet.position[0]):
        return sheet.position
    named = [way for way in named_positions(sheet.names) if coordinates in (None, way[0])]
    plain = [way for way in named if all(is_plain(sheet.names[i]) for i in way[1])]
    whole = [way for way in named if not _is_split(sheet, way[1])]
    supported = [way for way in whole if _is_supported(sheet, *way)]
    # Beside angles, X, Y and Z are usually the components of a measured field.
    found = (
        [way for way in plain if way[0] != "xyz" and way in whole]
        or [way for way in supported if way[0] != "xyz"]
        or [way for way in whole if way[0] == "xyz"]
        or whole
    )
    if len(found) > 1:
        offers = [option("columns", _spelled(sheet, way[1])) for way in found if way in supported]
        ways = " and ".join(f"({', '.join(map(sheet.label, way[1]))})" for way in found[:4])
        cure = " or ".join(offers[:4]) or _SETTLE
        raise InputError(f"{ways} each have the names of a position; use {cure}.")
    if found:
        if found[0][0] == "xyz" and coordinates is None:
            _refuse_map_coordinates(sheet, found[0][1])
        return found[0]
    if named:
        raise InputError(f"{_is_split(sheet, named[0][1])}; {_JOIN}.")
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
    across = f"; if each column is a point, add {option('transpose', True)}" if wide else ""
    notes = f" ({'; '.join(sheet.notes)})" if sheet.notes else ""
    raise InputError(f"{cause}{notes}; use {_SETTLE}{across}; {sheet.listing()}.")


def _spelled(sheet: Sheet, indices: Sequence[int]) -> str:
    """Return columns as the option takes them: by name, unless one is shared or holds a comma."""
    names = [sheet.names[i] for i in indices]
    by_name = all(sheet.names.count(name) == 1 and "," not in name for name in names)
    return ",".join(names if by_name else (str(i + 1) for i in indices))


def _names_or_positions(sheet: Sheet) -> list[str | int]:
    return [name if _is_angle(name) else i + 1 for i, name in enumerate(sheet.names)]


def _vectors(sheet: Sheet, indices: Sequence[int]) -> np.ndarray:
    step = len(sheet.places) // 5000 + 1
    return np.column_stack([numbers(sheet.columns[i][::step], sheet.decimal) for i in indices])


def _is_split(sheet: Sheet, indices: Sequence[int]) -> str | None:
    """Describe whole degrees or hours that a column of minutes follows: a part of an angle."""
    for i in indices:
        followed = _MINUTES.fullmatch("".join(sheet.names[i + 1 : i + 2]).lower())
        if followed and not (angles(sheet.columns[i], "NSEW") % 1 > 0).any():
            return f"{sheet.label(i + 1)} seems to hold the minutes of {sheet.label(i)}"
    return None


def _is_supported(sheet: Sheet, kind: str, indices: Sequence[int]) -> bool:
    """Tell whether most values have the range of such angles, and are not all the same."""
    if kind == "xyz":
        return True
    step = len(sheet.places) // 5000 + 1
    pairs = np.column_stack([angles(sheet.columns[i][::step], "NSEW") for i in indices])
    pairs = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)  # So a filler counts once.
    inside = (abs(pairs) <= (90 if kind == "latlon" else 180, 720)).all(axis=1)
    return bool(inside.sum() >= max(0.8 * len(pairs) - 1, min(len(sheet.places), 2)))


def _refuse_map_coordinates(sheet: Sheet, indices: Sequence[int]) -> None:
    """Mapping programs call the longitude x, the latitude y and the value z."""
    vectors = _vectors(sheet, indices)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if len(vectors) >= 8 and not are_directions(vectors):
        x, y, _ = abs(vectors).max(axis=0)
        if 135 < x <= 360 and y <= 90:
            raise InputError(
                "x and y have the ranges of longitude and latitude; if so, use "
                f"{option('columns', _spelled(sheet, indices[1::-1]))} "
                f"{option('coordinates', 'latlon')}, and if not, {option('coordinates', 'xyz')}."
            )
