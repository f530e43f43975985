"""Where the variables of a dataset lie: the one answer that both points and cells are read from."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array
from nbsupport.points import from_latlon

from ..formats.entries import ROUNDING
from ..formats.sheet import Grid, Sheet
from ..formats.source import Request, limit_growth
from ..labels.names import degrees_in, role
from ..labels.values import shape_of
from ..measurements import Selection, select
from . import conventions, meshes, projections
from .columns import choose
from .conventions import Position, Variables, attribute
from .projections import Projection
from .units import FURTHEST_LONGITUDE, unit_sizes

MOST_MEANS = 1_000_000
_NUMBERS_PER_POINT = 30  # Reading makes many arrays of the points' length.

ZONAL = "(all longitudes)"  # The name of the longitude that a zonal mean lacks.
_AVERAGED_OVER_LONGITUDE = re.compile(r"\blon\w*:(\s*\w+:)*\s*mean")  # In cell_methods.


@dataclass
class Located:
    """A dataset, the variables that are wanted of it, and their position."""

    data: xr.Dataset
    mesh: xr.Dataset | None
    request: Request
    variables: Variables  # Those of the data, and the positions that it holds in another form.
    described: Variables  # The same for the mesh, or again for the data if there is no mesh.
    wanted: Variables
    targets: Variables  # Those that settled the position: the wanted ones, or others.
    position: Position
    projection: Projection | None  # The grid mapping, whether or not the position came from it.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        """The number of points."""
        return math.prod(self.position.sizes.values())

    def named(self, selection: Selection | None) -> Variables:
        """Return the variables of the data that a selection names."""
        return _named(self.variables, selection)

    def labels(self, by: Selection | None) -> Variables:
        """Return the variable that is to group the points, if one is named."""
        labels = self.named(by)
        for name, variable in labels.items():
            if not variable.ndim or not set(variable.dims) <= set(self.position.sizes):
                raise InputError(
                    f"{option('by')} needs a label for each point, and {name!r} has "
                    f"{shape_of(variable.sizes)}; other dimensions get their own means without it."
                )
        return labels

    def check_fields(self) -> None:
        """Refuse wanted variables that hold no numbers, or would make too many means."""
        for name, variable in self.wanted.items():
            if variable.dtype.kind not in "biufc" or not variable.size:
                raise InputError(f"{name!r} holds no numbers; choose another variable.")
        means = sum(variable.size for variable in self.wanted.values()) // self.count
        if means > MOST_MEANS:
            raise InputError(
                f"that makes {means:,} means, and the limit is {MOST_MEANS:,}; select fewer times "
                "or levels first."
            )


def locate(
    data: xr.Dataset,
    mesh: xr.Dataset | None,
    request: Request,
    size: int | None = None,
    *,
    zonal: bool = False,
) -> Located:
    """Find the position of what is requested from a file of `size` bytes.

    If `zonal` means are allowed, a latitude without a longitude may serve.
    """
    notes: list[str] = []
    doubts: list[str] = []
    variables = _with_derived(data, request, doubts)
    described = variables if mesh is None else _with_derived(mesh, request, doubts)
    wanted = _named(variables, request.values)
    targets = wanted or _named(variables, request.variable)

    own_targets = targets if mesh is None else {}
    projection = projections.projection_of(described, own_targets)
    found = _positions(described, own_targets, projection, request, notes, doubts)
    if zonal and own_targets and not _any_fits(found, own_targets):
        found += _zonal(described, own_targets)
    if not found:
        raise _no_position(described, own_targets)
    if mesh is not None:
        found = meshes.on_data(mesh, found, data, list((targets or variables).values()))
    position = conventions.choose(found, targets, notes)

    located = Located(
        data, mesh, request, variables, described, wanted, targets, position, projection
    )
    located.notes += notes
    located.doubts += doubts
    count = located.count
    limit_growth(count, size or count, "cells")
    require_memory(_NUMBERS_PER_POINT * count, f"Reading {count:,} points", "use a coarser grid")
    return located


def _with_derived(dataset: xr.Dataset, request: Request, doubts: list[str]) -> Variables:
    """Return a dataset's own variables, and the positions that it holds in another form."""
    own = {str(name): variable for name, variable in dataset.variables.items()}
    if str(dataset.attrs.get("Conventions", "")).startswith("SOFA"):
        return own | dict(meshes.sofa(dataset, request.variable, doubts))
    return own | dict(meshes.derived(dataset))


def named(dataset: xr.Dataset, selection: Selection) -> Variables:
    """Return the variables of a dataset that a selection names."""
    return _named({str(name): x for name, x in dataset.variables.items()}, selection)


def _index(variables: Variables) -> Sheet:
    """Return a sheet without rows, in which variables are found as columns are."""
    return Sheet([[""]] * len(variables), list(variables), range(0))


def _named(variables: Variables, selection: Selection | None) -> Variables:
    if selection is None:
        return {}
    names = list(variables)
    return {names[i]: variables[names[i]] for i in select(_index(variables), selection)}


def _positions(
    variables: Variables,
    targets: Variables,
    projection: Projection | None,
    request: Request,
    notes: list[str],
    doubts: list[str],
) -> list[Position]:
    """Return the positions that the request allows: stored, projected, and gathered from those."""
    on_map = set(projections.unplaced_axes(variables))
    if projection is not None:
        on_map |= set(projection.axes.parts)
    stored = conventions.positions({n: x for n, x in variables.items() if n not in on_map})
    found = [position for position in stored if request.coordinates in (None, position.kind)]

    given = _named(variables, request.columns)
    is_projected = projection is not None and set(given) == set(projection.axes.parts)
    if given and not is_projected:
        if on_map.intersection(given):
            doubts.append(
                "These are coordinates about a rotated pole or on a map, and are taken for true "
                "ones; any region, and the positions that are written, will be misplaced."
            )
        found = _as_given(found, given, request)
    elif projection is not None:
        on_grid = [
            position for position in found if set(position.sizes) == set(projection.axes.sizes)
        ]
        if is_projected or not on_grid:
            notes.append(f"the grid mapping {projection.name!r} places the axes {projection.axes}")
            found = [projection.position] + ([] if is_projected else found)
    return found + conventions.gathered(found, variables)


def _as_given(found: list[Position], given: Variables, request: Request) -> list[Position]:
    """Return the position that the caller names. Without its kind, any order will do."""
    arranged = list if request.coordinates else sorted
    same = [position for position in found if arranged(position.parts) == arranged(given)]
    return same or [conventions.steady(Position(None, given))]


def _any_fits(found: list[Position], targets: Variables) -> bool:
    return any(all(map(position.fits, targets.values())) for position in found)


def is_zonal_mean(variable: xr.Variable) -> bool:
    """Tell whether a variable says that it has been averaged over longitude."""
    return bool(_AVERAGED_OVER_LONGITUDE.search(attribute(variable, "cell_methods")))


def _zonal(variables: Variables, targets: Variables) -> list[Position]:
    """Return the position of values that depend on an axis of latitude, and on no longitude."""
    roles = {name: role(name, variable.attrs) for name, variable in variables.items()}
    # A lone longitude shows a slice along one meridian.
    is_slice = any(roles[name] == "longitude" and not variables[name].ndim for name in variables)
    for name, axis in variables.items():
        if roles[name] != "latitude" or axis.dims != (name,):
            continue
        # A dimension after the latitude is most likely a longitude that was not recognized.
        if all(
            is_zonal_mean(x) or x.dims[-1:] == (name,) and not is_slice for x in targets.values()
        ):
            longitude = xr.Variable((), np.float64(0), {"units": "degrees_east"})
            return [Position("latlon", {name: axis, ZONAL: longitude})]
    return []


def _no_position(variables: Variables, targets: Variables) -> InputError:
    axes = projections.unplaced_axes(variables) or projections.suspected_axes(variables)
    if axes:
        return projections.refusal(axes, targets)
    return InputError(
        "no variables say that they are a latitude and a longitude; give the file that has "
        f"them with {option('mesh')}, or name them with {option('columns')}; "
        f"{_index(variables).listing()}."
    )


# MERGED FROM files.gridded.angles:
# The position of a dataset's points in degrees, with its units settled as for any other file.


class Angle(NamedTuple):
    """A variable that holds latitudes or longitudes, in some unit."""

    name: str
    variable: xr.Variable
    size: float  # The degrees in its unit.
    is_polar: bool = False  # Whether it is counted from the pole.

    def degrees(self, numbers: np.ndarray, unit: str = "") -> Array:
        """Convert its own numbers or those of its bounds, which may state a `unit` of their own."""
        is_own_unit = unit in ("", attribute(self.variable, "units"))
        size = self.size if is_own_unit else degrees_in(unit) or self.size
        degrees = size * numbers.astype(float)
        return 90 - degrees if self.is_polar else degrees

    @property
    def values(self) -> Array:
        """Its own numbers, in degrees."""
        return self.degrees(self.variable.values)


def angles_of(position: Position, request: Request) -> tuple[Angle, Angle]:
    """Return the latitude and the longitude of a position."""
    # The reader decides this from a sheet. Two axes differ in length, so the shorter is repeated.
    length = max(part.size for part in position.parts.values())
    sheet = Sheet([], [], range(length), "element", grid=Grid(position.sizes, {}))
    for name, part in position.parts.items():
        sheet.add(name, np.resize(part.values, length).astype(float), attribute(part, "units"))
    if position.kind:
        kind, indices = position.kind, tuple(range(len(position.parts)))
    else:
        kind, indices = choose(sheet, sheet.names, request.coordinates)

    names = [list(position.parts)[i] for i in indices]
    if kind == "xyz":
        return _of_vectors(position, names)
    raw = [np.asarray(sheet.columns[i]) for i in indices]
    first, second = unit_sizes(sheet, kind, indices, raw, request.radians, request.hours)
    return (
        Angle(names[0], position.parts[names[0]], first, is_polar=kind == "colatlon"),
        Angle(names[1], position.parts[names[1]], second),
    )


def _of_vectors(position: Position, names: list[str]) -> tuple[Angle, Angle]:
    x, y, z = (position.parts[name].set_dims(position.sizes).astype(float) for name in names)
    is_direction = (x != 0) | (y != 0) | (z != 0)
    lat = np.arctan2(z, np.hypot(x, y))
    lon = np.arctan2(y, x)
    radian = np.degrees(1)
    name = ", ".join(names)
    return Angle(name, xr.where(is_direction, lat, np.nan), radian), Angle(name, lon, radian)


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Return a vector along a new last axis for each position, and NaN for an invalid one."""
    lat, lon = np.broadcast_arrays(lat, lon)
    is_valid = (abs(lat) <= 90 + ROUNDING) & (abs(lon) <= FURTHEST_LONGITUDE)
    vectors = np.full((*lat.shape, 3), np.nan)
    vectors[is_valid] = from_latlon(lat[is_valid].clip(-90, 90), lon[is_valid])
    return vectors


def centres_of(position: Position, request: Request) -> Array:
    """Return the (N, 3) points of a position."""
    lat, lon = (a.degrees(position.at_points(a.variable)) for a in angles_of(position, request))
    return unit_vectors(lat, lon)
