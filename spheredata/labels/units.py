"""Latitudes and longitudes that carry a unit, or dimensions of their own."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nbsupport._common.checks import as_array
from nbsupport._common.errors import InputError
from nbsupport._common.types import Array

from .names import degrees_in, is_pandas, is_xarray

if TYPE_CHECKING:
    pass

# Angles beyond these are not in radians. They allow for a rounded pole, and for two full turns.
_MOST_RADIANS_NORTH = math.pi / 2 + 1e-3
_MOST_RADIANS_EAST = 4 * math.pi

_POLE_ROUNDING = 1e-4  # Degrees. In single precision, π/2 is slightly beyond the pole.


class _Angles(NamedTuple):
    """Plain numbers, and what is known of their unit."""

    numbers: Array
    degrees: float  # The size of the unit.
    is_quantity: bool  # Whether the unit is part of the type, and so follows any arithmetic.


def in_degrees(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """Return plain degrees, from numbers or from the types of astropy, pint, unyt and xarray."""
    if is_xarray(lat) and is_xarray(lon) and lat.dims != lon.dims:
        # Two axes make a grid, even if they are equally long.
        lat, lon = sys.modules["xarray"].broadcast(lat, lon)
    north = _with_unit(lat, "lat")
    east = _with_unit(lon, "lon")
    if _already_converted(north, east):
        return north.numbers, east.numbers

    latitude = north.numbers * north.degrees
    if north.degrees != 1:
        on_sphere = abs(latitude) < 90 + _POLE_ROUNDING
        latitude = np.where(on_sphere, latitude.clip(-90, 90), latitude)
    return latitude, east.numbers * east.degrees


def _already_converted(north: _Angles, east: _Angles) -> bool:
    """Tell degrees whose attribute still says radians, as it does after `np.degrees`."""
    said_to_be_radians = north.degrees == east.degrees == degrees_in("rad")
    if north.is_quantity or not said_to_be_radians:
        return False
    beyond_pole = (abs(north.numbers) > _MOST_RADIANS_NORTH).any()
    return bool(beyond_pole or (abs(east.numbers) > _MOST_RADIANS_EAST).any())


def _with_unit(angle: ArrayLike, name: str) -> _Angles:
    """Separate angles from their unit. Without one, they are in degrees."""
    if isinstance(angle, list | tuple) and any(_unit_of_quantity(item) for item in angle):
        raise InputError(f"{name} is a list of angles with units; make it one array with a unit.")

    numbers = angle.data if is_xarray(angle) else angle  # A DataArray may wrap a quantity.
    unit = _unit_of_quantity(numbers)
    is_quantity = unit != ""
    if is_quantity:
        numbers = getattr(numbers, "magnitude", numbers)  # Those of pint are no arrays.
    else:
        unit = _unit_in_attributes(angle)

    degrees = degrees_in(unit or "degrees")
    if degrees is None:
        raise InputError(
            f"{name} has the unit {unit!r}, which is no unit of angle that is known here; "
            "convert it to degrees."
        )
    return _Angles(as_array(numbers, name), degrees, is_quantity)


def _unit_of_quantity(angle: object) -> str:
    """Return the `unit` of astropy, the `units` of pint and unyt, or else nothing."""
    if is_pandas(angle):  # There, `angle.unit` may be an entry with that label.
        return ""
    unit = getattr(angle, "unit", getattr(angle, "units", None))
    return "" if unit is None else str(unit)


def _unit_in_attributes(angle: object) -> str:
    """Return the ``attrs["units"]`` of xarray and pandas, or else nothing."""
    attributes = getattr(angle, "attrs", None)
    if not isinstance(attributes, dict):
        return ""
    return str(attributes.get("units", ""))
