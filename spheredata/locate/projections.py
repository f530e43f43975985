"""Grids about a rotated pole or on a map, whose true positions pyproj finds."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, lacking, option
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array

from ..labels.names import role
from ..labels.units import degrees_in, size_of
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

# Files call the central meridian by any of these names, and pyproj looks for one in each mapping.
_MERIDIANS = (
    "longitude_of_projection_origin",
    "longitude_of_central_meridian",
    "straight_vertical_longitude_from_pole",
)
# How WKT begins to state the skew of an oblique Mercator map. CF has no attribute for it.
_SKEW = '"Angle from Rectified to Skew Grid",'


@dataclass(frozen=True)
class GridMapping:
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
        count = math.prod(self.axes.shape)
        require_memory(
            _NUMBERS_PER_POINT * count, f"Placing {count:,} points", "use a coarser grid"
        )
        y, x = (
            self.unit_size(name) * part.set_dims(sizes).values.astype(float)
            for name, part in self.axes.parts.items()
        )
        lat, lon = self.to_latlon(y, x)
        prefix = "true_" if {"latitude", "longitude"} & set(self.axes.parts) else ""
        parts = {
            f"{prefix}latitude": xr.Variable(tuple(sizes), lat, {"units": "degrees_north"}),
            f"{prefix}longitude": xr.Variable(tuple(sizes), lon, {"units": "degrees_east"}),
        }
        return Position("latlon", parts, is_mapped=True)

    def to_latlon(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Return true degrees from numbers in the unit of the system. Off the globe, NaN."""
        transformer, degrees, meridian = self._to_globe
        lon, lat = transformer.transform(np.ascontiguousarray(x), np.ascontiguousarray(y))
        on_globe = np.isfinite(lat) & np.isfinite(lon)
        return (
            np.where(on_globe, degrees * lat, np.nan),
            np.where(on_globe, degrees * lon + meridian, np.nan),
        )

    def unit_size(self, name: str) -> float:
        """Return the factor that brings the numbers of an axis to the unit of the system."""
        unit = attribute(self.axes.parts[name], "units")
        if not unit:
            return 1.0
        of_system = self._crs.axis_info[0].unit_conversion_factor  # In metres, or in radians.
        degrees = degrees_in(unit)
        metres = self._metres_in(unit)
        if self._crs.is_geographic and degrees:
            return math.radians(degrees) / of_system
        if self._crs.is_projected and metres:
            return metres / of_system
        if unit.lower() == self._crs.axis_info[0].unit_name.lower():
            return 1.0
        raise InputError(
            f"{name!r} has the unit {unit!r}, which does not suit the grid mapping {self.name!r}; "
            f"correct one of them, or {_true_positions()}."
        )

    def _metres_in(self, unit: str) -> float | None:
        """Return the length of a unit on the map, if it has one."""
        degrees = degrees_in(unit)
        height = self.mapping.attrs.get("perspective_point_height")
        if degrees and height:  # A geostationary satellite's angles of view.
            return math.radians(degrees) * float(height)
        return size_of(unit, _METRES)

    @cached_property
    def _crs(self) -> pyproj.CRS:
        try:
            import pyproj
        except ImportError as error:
            raise lacking(f"the grid mapping {self.name!r}", error, "netcdf") from None
        try:
            system = pyproj.CRS.from_cf(_spelled_out(self._parameters()))
        except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(
                f"the grid mapping {self.name!r} cannot be used ({cause}); correct it, or "
                f"{_true_positions()}."
            ) from None
        if system.is_compound:  # With heights.
            system = system.sub_crs_list[0]
        return system.source_crs if system.is_bound and system.source_crs else system

    def _parameters(self) -> dict[str, Any]:
        """Return the mapping's attributes, with its lengths in metres as pyproj expects them."""
        parameters = {
            name: np.asarray(value).tolist() for name, value in self.mapping.attrs.items()
        }
        y, x = self.axes.parts.values()
        for name, axis in (("false_northing", y), ("false_easting", x)):
            if isinstance(parameters.get(name), int | float):  # CF gives it the unit of its axis.
                parameters[name] *= self._metres_in(attribute(axis, "units")) or 1
        radius = parameters.get("earth_radius")
        if isinstance(radius, int | float) and _EARTH_IN_KM[0] < radius < _EARTH_IN_KM[1]:
            parameters["earth_radius"] = 1000 * radius
        return parameters

    @cached_property
    def _to_globe(self) -> tuple[pyproj.Transformer, float, float]:
        """A transformer to true angles, and in degrees their unit and their prime meridian."""
        import pyproj

        base = self._crs.source_crs if self.is_rotated else self._crs.geodetic_crs
        if base is None or base.prime_meridian is None or not base.is_geographic:
            raise InputError(f"the grid mapping {self.name!r} is on no globe; {_true_positions()}.")
        meridian = base.prime_meridian
        return (
            pyproj.Transformer.from_crs(self._crs, base, always_xy=True),
            math.degrees(base.axis_info[0].unit_conversion_factor),
            math.degrees(meridian.longitude * float(meridian.unit_conversion_factor)),
        )


def _spelled_out(parameters: dict[str, Any]) -> dict[str, Any]:
    """Write out what CF leaves implied, wherever pyproj would assume something else in silence."""
    import pyproj

    for meridian in [name for name in _MERIDIANS if name in parameters]:
        parameters = dict.fromkeys(_MERIDIANS, parameters[meridian]) | parameters
    if not parameters.keys() & {
        "semi_minor_axis",
        "inverse_flattening",
        "reference_ellipsoid_name",
    }:
        parameters.setdefault("earth_radius", parameters.pop("semi_major_axis", None))  # A sphere.

    stated = parameters.get("standard_parallel", [])
    parallels = np.ravel(stated.split(",") if isinstance(stated, str) else stated).astype(float)
    match parameters.get("grid_mapping_name"), parallels.tolist():
        case "albers_conical_equal_area" | "lambert_conformal_conic", [parallel]:
            parameters["standard_parallel"] = [parallel, parallel]  # The cone touches there.
            parameters.setdefault("latitude_of_projection_origin", parallel)
        case "polar_stereographic", [parallel]:  # The origin chooses the pole.
            pole = float(parameters.get("latitude_of_projection_origin", 0)) or parallel
            parameters["standard_parallel"] = math.copysign(parallel, pole)
        case "mercator" | "lambert_cylindrical_equal_area", [parallel] if parallel:
            parameters.pop("scale_factor_at_projection_origin", None)  # The parallel sets it.
        case "oblique_mercator", _ if not parameters.keys() & {"crs_wkt", "spatial_ref"}:
            # pyproj assumes no skew. That of the azimuth puts north at the top, as PROJ does.
            upright = f"{_SKEW}{parameters['azimuth_of_central_line']},"
            return {
                "crs_wkt": pyproj.CRS.from_cf(parameters).to_wkt().replace(f"{_SKEW}0,", upright)
            }
    return parameters


def mapping_of(variables: Variables, targets: Variables) -> GridMapping | None:
    """Return the grid mapping that the targets name, or else the only one, with its axes."""
    mappings = [name for name, x in variables.items() if not _DESCRIPTIONS.isdisjoint(x.attrs)]
    words = " ".join(attribute(target, "grid_mapping") for target in targets.values())
    named = [word for word in words.replace(":", " ").split() if word in mappings]
    for name in mappings if len(mappings) == 1 else named:
        is_rotated = attribute(variables[name], "grid_mapping_name") == _ROTATED
        axes = (
            _axis("y", variables, targets, is_rotated),
            _axis("x", variables, targets, is_rotated),
        )
        if all(axes):
            position = Position(None, {axis: variables[axis] for axis in axes})
            return GridMapping(name, variables[name], position)
    return None


def _axis(which: str, variables: Variables, targets: Variables, is_rotated: bool) -> str:
    """Return the name of the variable that holds the targets' "x" or "y" in a mapping, if any."""
    usual = ""
    for name, variable in variables.items():
        is_on_targets = all(set(variable.dims) <= set(target.dims) for target in targets.values())
        if variable.ndim and variable.dtype.kind in "iuf" and is_on_targets:
            if _STANDARD[which].fullmatch(attribute(variable, "standard_name")):
                return name
            if not usual and _may_be_axis(which, name, variable, is_rotated):
                usual = name
    return usual


def _may_be_axis(which: str, name: str, variable: xr.Variable, is_rotated: bool) -> bool:
    """Tell an axis by its name. About a rotated pole, it may be called as a true angle is."""
    has_usual_name = _USUAL[which].fullmatch(name) is not None
    if role(name, variable.attrs) != _TRUE_ANGLE[which]:
        return has_usual_name
    claims_to_be_true = role("", variable.attrs) is not None  # By its unit or its standard name.
    return is_rotated and variable.dims == (name,) and (has_usual_name or not claims_to_be_true)


def is_on_map(name: str, variable: xr.Variable) -> bool:
    """Tell a variable that says that it is a coordinate about a rotated pole, or on a map."""
    standard_name = attribute(variable, "standard_name")
    is_rotated = variable.dims == (name,) and "rotated" in attribute(variable, "long_name").lower()
    return is_rotated or any(pattern.fullmatch(standard_name) for pattern in _STANDARD.values())


def _seems_on_map(name: str, variable: xr.Variable) -> bool:
    """Tell one whose name or unit suggests the same."""
    is_usual = variable.dims == (name,) and any(x.fullmatch(name) for x in _USUAL.values())
    if size_of(attribute(variable, "units"), _METRES):
        return is_usual or role(name) in _TRUE_ANGLE.values()
    return is_usual and re.fullmatch("s?rl(at|on)", name) is not None


def refuse_unmapped(variables: Variables, targets: Variables) -> None:
    """Refuse such coordinates without a mapping. To take them for angles would be wrong."""
    axes = [name for name, x in variables.items() if is_on_map(name, x)]
    axes = axes or [name for name, x in variables.items() if _seems_on_map(name, x)]
    if not axes:
        return
    named = {attribute(target, "grid_mapping") for target in targets.values()} - {""}
    if named:
        cause = f"their grid mapping {min(named)!r} is not among the data"
    else:
        cause = "no grid mapping says where that is"
    names = " and ".join(repr(name) for name in axes[:2])
    raise InputError(
        f"{names} are coordinates about a rotated pole or on a map, and {cause}; give the whole "
        f"dataset with that variable, or {_true_positions()}."
    )


def _true_positions() -> str:
    """Return the cure for a grid that cannot be placed."""
    return f"add its true latitudes and longitudes, or give a file of them with {option('mesh')}"
