"""The unit of some angles: the one that they state, the caller's, or degrees where that is safe.

A unit is given by its size in degrees. It is negative if it counts southwards or westwards.

`unit_sizes` settles the units of a position in a file, be it in two columns of a table or in two
variables of a dataset. `in_degrees` converts the arguments of `from_latlon`.
"""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nbsupport._common.checks import as_array
from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Mask

from .names import HOURS, is_pandas, is_xarray, role

DEGREE = 1.0
RADIAN = 180 / math.pi
HOUR = 15.0
_SPELLINGS = {
    r"(arc_?|decimal[ _]?)?(deg(ree)?s?|°)([ _]?(n|north|e|east))?": DEGREE,
    r"deg(ree)?s?[ _]?(s|south|w|west)": -DEGREE,
    r"rad(ian)?s?": RADIAN,
    HOURS: HOUR,
    r"arc_?min(ute)?s?": 1 / 60,
    r"arc_?sec(ond)?s?": 1 / 3600,
}

# An angle may pass the end of its range by so many degrees, which is 11 m on the Earth. Single
# precision moves a pole in steps of 0.000008, and a whole turn in steps of 0.00003.
ROUNDING = 1e-4
FURTHEST_LONGITUDE = 720  # The end of a turn that starts as late as 360°.


def degrees_in(unit: str) -> float | None:
    """Return the size of a unit of angle, or None if it is none.

    >>> degrees_in("degrees_west"), degrees_in("[h]"), degrees_in("km")
    (-1.0, 15.0, None)
    """
    return size_of(unit.strip(' []()"'), _SPELLINGS)


def size_of(unit: str, sizes: Mapping[str, float]) -> float | None:
    """Look any unit up in a table, whose keys are patterns for its spellings in lower case."""
    for spellings, size in sizes.items():
        if re.fullmatch(spellings, unit.lower()):
            return size
    return None


def at_most(degrees: Array, limit: float) -> Mask:
    """Mark the angles that are no larger in size than a limit, except by rounding.

    >>> at_most(np.array([-90.0000076, 90.001, np.nan]), 90).tolist()
    [True, False, False]
    """
    return abs(degrees) <= limit + ROUNDING


# A position in a file.

# A whole turn and a right angle in radians, with room for rounding in print.
_TURN_IN_RADIANS = 2 * math.pi + 0.01
_RIGHT_ANGLE = 1.571
# Angles look like radians if more than this share lie within a turn. The rest may be fillers.
_SHARE_OF_SMALL = 0.9

_BACKWARDS = re.compile(r"(°|deg(ree)?s?+)[ _]?(w|west|s|south)\W*$", re.IGNORECASE)  # lon (°W)
_MESH = re.compile("lat[ _]?(cell|edge|vertex)|[cv]lat", re.IGNORECASE)  # Of MPAS and ICON.


class RawAngles(NamedTuple):
    """The numbers of one coordinate, and what their file says about them."""

    numbers: Array
    name: str
    unit: str
    label: str  # What messages call them.


def unit_sizes(
    angles: Sequence[RawAngles],
    kind: str,
    radians: bool | None,
    hours: bool,
    notes: list[str],
    *,
    on_grid: bool,
) -> list[float]:
    """Return the units of two angles of that `kind`, or say which option would settle them."""
    first, second = angles
    stated = [stated_size(angle.name, angle.unit) for angle in angles]
    for angle, size in zip(angles, stated, strict=True):
        is_length = angle.unit.strip(" []()") in ("m", "km", "ft")
        is_height = is_length and role(angle.name) == "elevation"
        if size is None and (is_height or (angle.unit and on_grid)):  # There it is no mere remark.
            if radians is not None:  # The caller overrules it.
                return [RADIAN if radians else DEGREE] * 2
            raise InputError(
                f"{angle.label} has the unit {angle.unit.strip()!r:.62}, which is no angle; give "
                f"other {option('columns')}, or state the unit with {option('radians', True)} or "
                f"{option('radians', False)}."
            )

    if hours:
        return [stated[0] or DEGREE, HOUR]
    if radians is None:
        return _evident_sizes(first, second, stated, kind, notes)
    told = RADIAN if radians else DEGREE
    if any(size is not None and abs(size) != told for size in stated):
        unit = "radians" if radians else "degrees"
        notes.append(f"the angles are read in {unit}, although the file says otherwise")
    return [-told if size == -told else told for size in stated]


def stated_size(name: str, unit: str) -> float | None:
    """Return the size of a coordinate's unit, or else of one that its name or its unit mentions.

    >>> [stated_size(name, "") for name in ("Lat (°N)", "lon (°W)", "RA [h]", "radius", "lon_grad")]
    [1.0, -1.0, 15.0, None, None]
    """
    if _BACKWARDS.search(name):
        return -DEGREE
    size = degrees_in(unit) or _mentioned(name.lower()) or _mentioned(unit.lower())
    return None if size == HOUR and role(name) != "right ascension" else size


def _mentioned(text: str) -> float | None:
    if re.search(r"[°º]|deg(rees?)?(?![a-z])", text):
        return DEGREE
    if role(text) == "right ascension" and re.search(rf"({HOURS})\W*$", text):
        return HOUR
    return RADIAN if re.search(r"(?<!g)rad(ians?)?(?![a-z])", text) else None


def _evident_sizes(
    first: RawAngles, second: RawAngles, stated: list[float | None], kind: str, notes: list[str]
) -> list[float]:
    """Complete the `stated` units, unless the numbers leave a doubt about the others."""
    north = abs(first.numbers)
    east = abs(second.numbers)
    is_valid = at_most(north, 90 if kind == "latlon" else 180) & at_most(east, 360)
    tells = is_valid & (north + east > 0)  # The point 0, 0 is the same in any unit.
    is_small = tells & (np.maximum(north, east) <= _TURN_IN_RADIANS)

    if not any(stated) and is_small.sum() > _SHARE_OF_SMALL * tells.sum():
        if not _MESH.fullmatch(first.name) or north[is_small].max() >= _RIGHT_ANGLE:
            raise InputError(
                "the angles are so small that they look like radians; say which they are with "
                f"{option('radians', True)} or {option('radians', False)}."
            )
        notes.append("the angles are read in radians, as MPAS and ICON store them")
        return [RADIAN, RADIAN]

    may_be_hours = not stated[1] and role(second.name) == "right ascension"
    if may_be_hours and tells.any() and east[tells].max() <= 24 + ROUNDING / HOUR:
        raise InputError(
            "no right ascension exceeds 24, so they may be hours; say which they are with "
            f"{option('hours', True)} or {option('radians', False)}."
        )
    default = RADIAN if RADIAN in stated else DEGREE
    return [size or default for size in stated]


# The arguments of `from_latlon`.

# Angles beyond these are not in radians. They allow for a rounded pole, and for two full turns.
_MOST_RADIANS_NORTH = math.pi / 2 + 1e-3
_MOST_RADIANS_EAST = 4 * math.pi


def in_degrees(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """Return plain degrees, from numbers or from the types of astropy, pint, unyt and xarray."""
    if is_xarray(lat) and is_xarray(lon) and lat.dims != lon.dims:
        # Two axes make a grid, even if they are equally long.
        lat, lon = sys.modules["xarray"].broadcast(lat, lon)
    north, north_size, is_quantity = _without_unit(lat, "lat")
    east, east_size, _ = _without_unit(lon, "lon")

    # After `np.degrees`, an attribute still says radians. A quantity's unit follows any arithmetic.
    may_be_outdated = north_size == east_size == RADIAN and not is_quantity
    if may_be_outdated and (
        (abs(north) > _MOST_RADIANS_NORTH).any() or (abs(east) > _MOST_RADIANS_EAST).any()
    ):
        return north, east

    north = north * north_size
    if north_size != DEGREE:  # In single precision, π/2 is slightly beyond the pole.
        north = np.where(at_most(north, 90), north.clip(-90, 90), north)
    return north, east * east_size


def _without_unit(angle: ArrayLike, name: str) -> tuple[Array, float, bool]:
    """Return plain numbers, the size of their unit, and whether that was part of their type."""
    if isinstance(angle, list | tuple) and any(_unit_of_quantity(item) for item in angle):
        raise InputError(f"{name} is a list of angles with units; make it one array with a unit.")

    numbers = angle.data if is_xarray(angle) else angle  # A DataArray may wrap a quantity.
    unit = _unit_of_quantity(numbers)
    is_quantity = unit != ""
    attributes = getattr(angle, "attrs", None)  # Of xarray and pandas.
    if is_quantity:
        numbers = getattr(numbers, "magnitude", numbers)  # Those of pint are no arrays.
    elif isinstance(attributes, dict):
        unit = str(attributes.get("units", ""))

    size = degrees_in(unit or "degrees")
    if size is None:
        raise InputError(
            f"{name} has the unit {unit!r}, which is no unit of angle that is known here; "
            "convert it to degrees."
        )
    return as_array(numbers, name), size, is_quantity


def _unit_of_quantity(angle: object) -> str:
    """Return the `unit` of astropy, the `units` of pint and unyt, or else nothing."""
    unit = getattr(angle, "unit", getattr(angle, "units", None))
    # In pandas, `angle.unit` may be an entry with that label.
    return "" if unit is None or is_pandas(angle) else str(unit)
