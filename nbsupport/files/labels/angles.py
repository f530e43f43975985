"""Latitudes and longitudes that carry a unit, or dimensions of their own."""

import math
import sys
from typing import Any

import numpy as np

from ...common.checks import as_array
from ...common.errors import InputError
from ...common.types import Array
from .names import degrees_in


def is_labelled(data: object) -> bool:
    """Tell an xarray DataArray or Dataset."""
    xr = sys.modules.get("xarray")
    return xr is not None and isinstance(data, xr.DataArray | xr.Dataset)


def in_degrees(lat: Any, lon: Any) -> tuple[Array, Array]:
    """Return plain degrees, from numbers or from the types of astropy, pint, unyt and xarray."""
    dims = [angle.dims for angle in (lat, lon) if is_labelled(angle)]
    if len(set(dims)) == 2:  # Two axes make a grid, even if they are equally long.
        lat, lon = sys.modules["xarray"].broadcast(lat, lon)
    (lat, a, noted), (lon, b, _) = _with_unit(lat, "lat"), _with_unit(lon, "lon")
    beyond = (abs(lat) > math.pi / 2 + 1e-3).any() or (abs(lon) > 4 * math.pi).any()
    if noted and a == b == degrees_in("rad") and beyond:
        return lat, lon  # The attribute has outlived a call of np.degrees.
    north = lat * a
    if a != 1:  # In single precision, π/2 is beyond the pole.
        north = np.where(abs(north) < 90 + 1e-4, north.clip(-90, 90), north)
    return north, lon * b


def _unit(angle: Any) -> str:
    if hasattr(angle, "iloc"):  # There, an attribute may be an entry.
        return ""
    unit = getattr(angle, "unit", getattr(angle, "units", None))
    return "" if unit is None else str(unit)


def _with_unit(angle: Any, name: str) -> tuple[Array, float, bool]:
    """Return the numbers, the degrees in their unit, and whether a mere attribute names it."""
    if isinstance(angle, list | tuple) and any(map(_unit, angle)):
        raise InputError(f"{name} is a list of angles with units; make it one array with a unit.")
    attributes = getattr(angle, "attrs", None)
    inner = angle.data if is_labelled(angle) else angle
    if noted := not (unit := _unit(inner)):
        unit = str(attributes.get("units", "")) if isinstance(attributes, dict) else ""
    if (size := degrees_in(unit or "degrees")) is None:
        raise InputError(
            f"{name} has the unit {unit!r}, which is no unit of angle that is known here; "
            "convert it to degrees."
        )
    return as_array(inner if noted else getattr(inner, "magnitude", inner), name), size, noted
