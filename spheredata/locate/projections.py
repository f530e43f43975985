"""Grids about a rotated pole or on a map, whose true positions pyproj finds."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, lacking, option
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array

from ..labels.names import degrees_in, role
from .conventions import Position, Variables, attribute

if TYPE_CHECKING:
    import pyproj

_ROTATED = "rotated_latitude_longitude"
_DESCRIPTIONS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}  # Any of them makes a mapping.

# An axis is known by its standard name. Failing that, it may have one of the usual names.
_STANDARD = {
    "x": re.compile("grid_longitude|projection_x_(angular_)?coordinate"),
    "y": re.compile("grid_latitude|projection_y_(angular_)?coordinate"),
}
_USUAL = {
    "x": re.compile(
        r"(.*/)?(xc?|s?rlon|rot\w*lon\w*|grid_lon\w*|easting|west_east)", re.IGNORECASE
    ),
    "y": re.compile(
        r"(.*/)?(yc?|s?rlat|rot\w*lat\w*|grid_lat\w*|northing|south_north)", re.IGNORECASE
    ),
}
_TRUE_ANGLE = {"x": "longitude", "y": "latitude"}

_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0}
_EARTH_IN_KM = (6300, 6400)  # A radius in this range is the Earth's, in the wrong unit.
_NUMBERS_PER_POINT = 6  # x and y, the two angles, and pyproj's copies.


@dataclass(frozen=True)
class Projection:
    """A grid mapping, and the two variables that hold coordinates in it."""

    name: str
    mapping: xr.Variable
    axes: Position  # First y, and then x.

    @property
    def is_rotated(self) -> bool:
        """Whether the coordinates are angles about another pole."""
        return bool(self._crs.is_geographic and self._crs.is_derived)

    @cached_property
    def position(self) -> Position:
        """The true position of each point."""
        sizes = self.axes.sizes
        count = math.prod(sizes.values())
        require_memory(
            _NUMBERS_PER_POINT * count, f"Placing {count:,} points", "use a coarser grid"
        )
        y, x = (part.set_dims(sizes).values for part in self.axes.parts.values())
        y_size, x_size = self.unit_sizes
        lat, lon = self.to_latlon(y.astype(float) * y_size, x.astype(float) * x_size)
        prefix = "true_" if {"latitude", "longitude"} & set(self.axes.parts) else ""
        parts = {
            f"{prefix}latitude": xr.Variable(tuple(sizes), lat, {"units": "degrees_north"}),
            f"{prefix}longitude": xr.Variable(tuple(sizes), lon, {"units": "degrees_east"}),
        }
        return Position("latlon", parts, is_mapped=True)

    def to_latlon(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Return true degrees from numbers in the unit of the system. Off the globe, NaN."""
        lon, lat = self._transform(np.ascontiguousarray(x), np.ascontiguousarray(y))
        on_globe = np.isfinite(lat) & np.isfinite(lon)
        return np.where(on_globe, lat, np.nan), np.where(on_globe, lon, np.nan)

    @cached_property
    def unit_sizes(self) -> list[float]:
        """For y and x, the factor that brings their numbers to the unit of the system."""
        return [self._unit_size(name, part) for name, part in self.axes.parts.items()]

    def _unit_size(self, name: str, axis: xr.Variable) -> float:
        unit = attribute(axis, "units")
        if not unit:
            return 1.0
        of_system = self._crs.axis_info[0].unit_conversion_factor  # In metres, or in radians.
        degrees = degrees_in(unit)
        metres = _metres_in(unit)
        height = self.mapping.attrs.get("perspective_point_height")
        if self._crs.is_geographic and degrees:
            return math.radians(degrees) / of_system
        if self._crs.is_projected and metres:
            return metres / of_system
        if degrees and height:  # A geostationary satellite's angles of view.
            return math.radians(degrees) * float(height)
        if unit.lower() == self._crs.axis_info[0].unit_name.lower():
            return 1.0
        raise InputError(
            f"{name!r} has the unit {unit!r}, which does not suit the grid mapping {self.name!r}; "
            f"correct one of them, or {_true_positions()}."
        )

    @cached_property
    def _crs(self) -> pyproj.CRS:
        try:
            import pyproj
        except ImportError as error:
            raise lacking(f"the grid mapping {self.name!r}", error, "netcdf") from None
        try:
            system = pyproj.CRS.from_cf(self._parameters())
        except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(
                f"the grid mapping {self.name!r} cannot be used ({cause}); correct it, or "
                f"{_true_positions()}."
            ) from None
        if system.is_compound:  # With heights.
            system = system.sub_crs_list[0]
        return system.source_crs if system.is_bound and system.source_crs else system

    def _parameters(self) -> dict[str, object]:
        """Return the mapping's attributes, with its lengths in metres as pyproj expects them."""
        parameters = {
            name: np.asarray(value).tolist() for name, value in self.mapping.attrs.items()
        }
        y, x = self.axes.parts.values()
        for name, axis in (("false_northing", y), ("false_easting", x)):
            if isinstance(parameters.get(name), int | float):  # CF gives it the unit of its axis.
                parameters[name] *= _metres_in(attribute(axis, "units")) or 1
        radius = parameters.get("earth_radius")
        if isinstance(radius, int | float) and _EARTH_IN_KM[0] < radius < _EARTH_IN_KM[1]:
            parameters["earth_radius"] = 1000 * radius
        return parameters

    @cached_property
    def _transform(self) -> Callable[[Array, Array], tuple[Array, Array]]:
        """A function from x and y to the longitude from Greenwich and the latitude, in degrees."""
        import pyproj

        base = self._crs.source_crs if self.is_rotated else self._crs.geodetic_crs
        if base is None or base.prime_meridian is None or not base.is_geographic:
            raise InputError(f"the grid mapping {self.name!r} is on no globe; {_true_positions()}.")
        transformer = pyproj.Transformer.from_crs(self._crs, base, always_xy=True)
        degrees = math.degrees(base.axis_info[0].unit_conversion_factor)
        meridian = base.prime_meridian
        start = math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))

        def transform(x: Array, y: Array) -> tuple[Array, Array]:
            lon, lat = transformer.transform(x, y)
            return degrees * lon + start, degrees * lat

        return transform


def _metres_in(unit: str) -> float | None:
    for spellings, size in _METRES.items():
        if re.fullmatch(spellings, unit.lower()):
            return size
    return None


def projection_of(variables: Variables, targets: Variables) -> Projection | None:
    """Return the grid mapping that the targets name, or else the only one, with its axes."""
    mappings = [name for name, x in variables.items() if not _DESCRIPTIONS.isdisjoint(x.attrs)]
    words = " ".join(attribute(target, "grid_mapping") for target in targets.values())
    named = [word for word in words.replace(":", " ").split() if word in mappings]
    if not named and len(mappings) == 1:
        named = mappings
    for name in named:
        is_rotated = attribute(variables[name], "grid_mapping_name") == _ROTATED
        y = _axis("y", variables, targets, is_rotated)
        x = _axis("x", variables, targets, is_rotated)
        if y and x:
            return Projection(name, variables[name], Position(None, y | x))
    return None


def _axis(which: str, variables: Variables, targets: Variables, is_rotated: bool) -> Variables:
    """Return the variable that holds the targets' "x" or "y" in a mapping, under its name."""
    standard: Variables = {}
    usual: Variables = {}
    for name, variable in variables.items():
        is_on_targets = all(set(variable.dims) <= set(target.dims) for target in targets.values())
        if not (variable.ndim and variable.dtype.kind in "iuf" and is_on_targets):
            continue
        if _STANDARD[which].fullmatch(attribute(variable, "standard_name")):
            standard[name] = variable
        elif _may_be_axis(which, name, variable, is_rotated):
            usual[name] = variable
    for name, variable in (standard | usual).items():
        return {name: variable}
    return {}


def _may_be_axis(which: str, name: str, variable: xr.Variable, is_rotated: bool) -> bool:
    """Tell an axis by its name. About a rotated pole, it may be called as a true angle is."""
    has_usual_name = _USUAL[which].fullmatch(name) is not None
    if role(name, variable.attrs) != _TRUE_ANGLE[which]:
        return has_usual_name
    if not is_rotated or variable.dims != (name,):
        return False
    claims_to_be_true = role("", variable.attrs) is not None  # By its unit or its standard name.
    return has_usual_name or not claims_to_be_true


def unplaced_axes(variables: Variables) -> list[str]:
    """Return the variables that say that they are coordinates about a rotated pole, or on a map."""
    names = []
    for name, variable in variables.items():
        standard_name = attribute(variable, "standard_name")
        is_axis = variable.dims == (name,)
        is_standard = any(pattern.fullmatch(standard_name) for pattern in _STANDARD.values())
        is_rotated = is_axis and "rotated" in attribute(variable, "long_name").lower()
        if is_standard or is_rotated:
            names.append(name)
    return names


def suspected_axes(variables: Variables) -> list[str]:
    """Return the axes whose name or unit suggests the same."""
    names = []
    for name, variable in variables.items():
        is_usual = any(pattern.fullmatch(name) for pattern in _USUAL.values())
        is_length = _metres_in(attribute(variable, "units")) is not None
        is_rotated = re.fullmatch("s?rl(at|on)", name) is not None
        is_axis = variable.dims == (name,) and is_usual and (is_length or is_rotated)
        is_misnamed = is_length and role(name) in _TRUE_ANGLE.values()
        if is_axis or is_misnamed:
            names.append(name)
    return names


def refusal(axes: list[str], targets: Variables) -> InputError:
    """Return the error for such axes without a mapping. To take them for angles would be wrong."""
    named = {attribute(target, "grid_mapping") for target in targets.values()} - {""}
    if named:
        cause = f"their grid mapping {min(named)!r} is not among the data"
    else:
        cause = "no grid mapping says where that is"
    names = " and ".join(repr(name) for name in axes[:2])
    return InputError(
        f"{names} are coordinates about a rotated pole or on a map, and {cause}; give the whole "
        f"dataset with that variable, or {_true_positions()}."
    )


def _true_positions() -> str:
    """Return the cure for a grid that cannot be placed."""
    return f"add its true latitudes and longitudes, or give a file of them with {option('mesh')}"
