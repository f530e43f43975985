"""Where the variables of a dataset lie: the one answer that both points and cells are read from."""

import math
import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array

from ..formats.sheet import Sheet
from ..formats.source import Request, Selection, limit_growth, quoted
from ..labels.alignment import shape_of
from ..labels.names import role
from ..labels.units import RADIAN, RawAngles, degrees_in, unit_sizes
from . import conventions, meshes, projections
from .columns import arrange, must_be_latlon, select
from .conventions import Position, Variables, attribute, unit_vectors
from .projections import GridMapping

_MOST_MEANS = 1_000_000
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
    projection: GridMapping | None  # Whether or not the position came from it.
    notes: list[str]
    doubts: list[str]

    @property
    def count(self) -> int:
        """The number of points."""
        return math.prod(self.position.shape)

    def labels(self, by: Selection | None) -> Variables:
        """Return the variable that is to group the points, if one is named."""
        labels = named(self.variables, by)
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
        if means > _MOST_MEANS:
            raise InputError(
                f"that makes {means:,} means, and the limit is {_MOST_MEANS:,}; select fewer times "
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
    variables = meshes.with_derived(data, request, doubts)
    described = variables if mesh is None else meshes.with_derived(mesh, request, doubts)
    wanted = named(variables, request.values)
    targets = wanted or named(variables, request.variable)

    own_targets = targets if mesh is None else {}
    mapping = projections.mapping_of(described, own_targets)
    found = _positions(described, mapping, request, notes, doubts)
    if zonal and own_targets and not any(position.fits(own_targets) for position in found):
        found += _zonal(described, own_targets)
    if not found:
        projections.refuse_unmapped(described, own_targets)
        raise InputError(
            "no variables say that they are a latitude and a longitude; give the file that has "
            f"them with {option('mesh')}, or name them with {option('columns')}; "
            f"{_header(described).listing()}."
        )
    if mesh is not None:
        found = meshes.on_data(mesh, found, data, list((targets or variables).values()))
    position = conventions.choose(found, targets, notes)
    # What a ragged array says of a station or a profile holds for each of its observations.
    dim = next(iter(position.sizes), "")
    variables = variables | {
        name: x
        for name, x in meshes.inherited(variables, dim).items()
        if f"{dim}/{name}" not in variables  # The position is there already.
    }

    count = math.prod(position.shape)
    limit_growth(count, size or count, "entries")
    require_memory(_NUMBERS_PER_POINT * count, f"Reading {count:,} points", "use a coarser grid")
    return Located(
        data, mesh, request, variables, described, wanted, targets, position, mapping, notes, doubts
    )


def named(variables: Mapping[Any, xr.Variable], selection: Selection | None) -> Variables:
    """Return the variables that a selection names."""
    if selection is None:
        return {}
    items = [(str(name), variable) for name, variable in variables.items()]
    return dict(items[i] for i in select(_header(variables), selection))


def _header(names: Collection[Hashable]) -> Sheet:
    """Return a sheet without rows, in which variables are found and listed as columns are."""
    return Sheet([[""]] * len(names), [str(name) for name in names], range(0))


def _positions(
    variables: Variables,
    mapping: GridMapping | None,
    request: Request,
    notes: list[str],
    doubts: list[str],
) -> list[Position]:
    """Return the positions that the request allows: stored, mapped, and gathered from those."""
    axes = set() if mapping is None else set(mapping.axes.parts)
    on_map = axes | {name for name, x in variables.items() if projections.is_on_map(name, x)}
    stored = conventions.positions({n: x for n, x in variables.items() if n not in on_map})
    found = [position for position in stored if request.coordinates in (None, position.kind)]

    given = named(variables, request.columns)
    if given and set(given) != axes:
        if on_map.intersection(given):
            doubts.append(
                "These are coordinates about a rotated pole or on a map, and are taken for true "
                "ones; any region, and the positions that are written, will be misplaced."
            )
        arranged = list if request.coordinates else sorted  # Without a kind, any order will do.
        same = [position for position in found if arranged(position.parts) == arranged(given)]
        found = same or [conventions.steady(Position(None, given))]
    elif mapping and (given or all(set(x.sizes) != set(mapping.axes.sizes) for x in found)):
        notes.append(f"the grid mapping {mapping.name!r} places the axes {mapping.axes}")
        found = [mapping.position] + ([] if given else found)
    return found + conventions.gathered(found, variables)


def is_zonal_mean(variable: xr.Variable) -> bool:
    """Tell whether a variable says that it has been averaged over longitude."""
    return bool(_AVERAGED_OVER_LONGITUDE.search(attribute(variable, "cell_methods")))


def _zonal(variables: Variables, targets: Variables) -> list[Position]:
    """Return the position of values that depend on an axis of latitude, and on no longitude."""
    roles = {name: role(name, variable.attrs) for name, variable in variables.items()}
    # A lone longitude shows a slice along one meridian.
    is_slice = any(roles[name] == "longitude" and not variables[name].ndim for name in variables)
    others = [x for x in targets.values() if not is_zonal_mean(x)]
    for name, axis in variables.items():
        # A dimension after the latitude is most likely a longitude that was not recognized.
        are_profiles = all(x.dims[-1:] == (name,) and not is_slice for x in others)
        if roles[name] == "latitude" and axis.dims == (name,) and are_profiles:
            longitude = xr.Variable((), np.float64(0), {"units": "degrees_east"})
            return [Position("latlon", {name: axis, ZONAL: longitude})]
    return []


# A position in degrees.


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

    def at(self, position: Position) -> Array:
        """Return its degrees at each point."""
        return self.degrees(position.at_points(self.variable))


def centres_of(position: Position, request: Request) -> Array:
    """Return the (N, 3) points of a position."""
    lat, lon = angles_of(position, request)
    return unit_vectors(lat.at(position), lon.at(position))


def angles_of(position: Position, request: Request) -> tuple[Angle, Angle]:
    """Return the latitude and the longitude of a position."""
    # Two axes are judged as pairs of angles too, so the shorter is repeated.
    length = max(part.size for part in position.parts.values())
    raw = []
    for name, part in position.parts.items():
        numbers = np.resize(part.values, length).astype(float)
        raw.append(RawAngles(numbers, name, attribute(part, "units"), quoted(name)))
    kind = position.kind
    if kind is None:
        kind, order = arrange(
            list(position.parts),
            [part.label for part in raw],
            request.coordinates,
            lambda: must_be_latlon(raw[0].numbers, raw[1].numbers),
        )
        raw = [raw[k] for k in order]

    names = [part.name for part in raw]
    if kind == "xyz":
        return _of_vectors(position, names)
    first, second = unit_sizes(raw, kind, request.radians, request.hours, [], on_grid=True)
    return (
        Angle(names[0], position.parts[names[0]], first, is_polar=kind == "colatlon"),
        Angle(names[1], position.parts[names[1]], second),
    )


def _of_vectors(position: Position, names: list[str]) -> tuple[Angle, Angle]:
    x, y, z = (position.parts[name].set_dims(position.sizes).astype(float) for name in names)
    is_direction = (x != 0) | (y != 0) | (z != 0)
    lat = xr.where(is_direction, np.arctan2(z, np.hypot(x, y)), np.nan)
    name = ", ".join(names)
    return Angle(name, lat, RADIAN), Angle(name, np.arctan2(y, x), RADIAN)
