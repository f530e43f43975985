"""Positions that a file holds in a form of its own: SOFA, ESMF, UGRID and ragged station series.

`sofa` and `derived` yield them as the plain variables that `conventions` looks for.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Indices
from nbsupport.points import from_latlon, to_latlon

from ..formats.entries import ROUNDING
from ..formats.source import limit_growth
from ..labels.alignment import likeliest, matches, shape_of
from ..labels.names import degrees_in, role
from .conventions import Position, Sizes, are_axes, attribute, shapes_of

Named = Iterator[tuple[str, xr.Variable]]

NO_NODE = -1

_SOFA_NAMES = {"spherical": ("azimuth", "elevation", "distance"), "cartesian": ("x", "y", "z")}
_FEWEST_MICROPHONES = 3  # Two receivers are ears. More are an array, whose places may be meant.

# The tables of MPAS and ICON that list the nodes of each cell, and where those nodes are.
_NODES_OF_TABLE = {
    "verticesOnCell": ("latVertex", "lonVertex"),
    "cellsOnVertex": ("latCell", "lonCell"),
    "vertex_of_cell": ("vlat", "vlon"),
}
_CORNER_COUNTS = {"verticesOnCell": "nEdgesOnCell", "elementConn": "numElementConn"}


def sofa(dataset: xr.Dataset, name: str | None, doubts: list[str]) -> Named:
    """Yield the directions of the sources, or of another of the file's positions."""
    if not (name and name.endswith(("Position", "View"))):
        name = "SourcePosition"
    if name not in dataset or dataset[name].sizes.get("C") != 3 or dataset[name].ndim < 2:
        raise InputError(f"this SOFA file has no {name} with three coordinates.")
    stored = dataset[name].transpose(..., "C")
    rows = stored.values.reshape(len(stored), -1, 3)[:, 0]
    if len(np.unique(rows, axis=0)) < 2:
        is_array = dataset.sizes.get("R", 0) >= _FEWEST_MICROPHONES
        other = "ReceiverPosition" if is_array else "ListenerView"
        raise InputError(
            f"its {name} is a single point; if the directions are those of another variable, "
            f"name it, as with {option('variable', other)}."
        )
    if name == "SourcePosition":
        doubts += _about_listener(dataset)

    kind = str(stored.attrs.get("Type", "")).lower()
    if kind not in _SOFA_NAMES:
        raise InputError(f"the Type of {name} must be spherical or cartesian; correct the file.")
    units = str(stored.attrs.get("Units", "")).replace(",", " ").split() or [""]
    for k, part in enumerate(_SOFA_NAMES[kind]):
        unit = units[k] if k < len(units) else units[0]  # One unit may serve all three.
        yield part, xr.Variable(stored.dims[0], rows[:, k], {"units": unit})


def _about_listener(dataset: xr.Dataset) -> Iterator[str]:
    """Say so if the listener does not sit still at the origin."""
    for name in ("ListenerPosition", "ListenerView"):
        if name not in dataset:
            continue
        values = dataset[name].values
        expected = 0 if name == "ListenerPosition" else values[:1]
        if (values != expected).any():
            yield (
                f"The {name} is off the origin or varies, and the sources are taken as they are "
                "stored, so they are not the directions that the listener hears."
            )


class Links(NamedTuple):
    """A table of the nodes at the corners of each cell, or at the ends of each edge."""

    name: str
    table: xr.Variable  # With a row for each cell.
    first: int  # The number of the first node.
    lat: xr.Variable
    lon: xr.Variable
    counts: xr.Variable | None = None  # Of each cell's corners, if the rest of its row is padding.

    def nodes(self) -> Indices:
        """Return the table counted from 0, with NO_NODE as its padding."""
        numbers = self.table.values.astype(float) - self.first
        is_node = (numbers >= 0) & (numbers < self.lat.size)
        if self.counts is not None:
            is_node &= np.arange(numbers.shape[1]) < self.counts.values[:, None]
        return np.where(is_node, numbers, NO_NODE).astype(np.intp)

    def node_points(self, default_degrees: float = 1.0) -> Array | None:
        """Return the nodes as unit vectors, unless they are not angles on a globe."""
        angles = []
        for variable in (self.lat, self.lon):
            unit = attribute(variable, "units")
            degrees = degrees_in(unit) if unit else default_degrees
            if degrees is None:
                return None
            angles.append(degrees * variable.values.astype(float))
        lat, lon = angles
        if not ((abs(lat) <= 90 + ROUNDING) & np.isfinite(lon)).all():
            return None
        return from_latlon(lat.clip(-90, 90), lon % 360)


def links(variables: Mapping[Any, xr.Variable]) -> Iterator[tuple[str, Links]]:
    """Yield the tables of UGRID, ESMF, MPAS and ICON, each after a name for what it lists."""
    for name, variable in variables.items():
        if attribute(variable, "cf_role") == "mesh_topology":
            yield from _ugrid_links(variables, str(name), variable)
        if variable.ndim != 2:
            continue
        if name == "elementConn" and "nodeCoords" in variables:
            lon, lat = (variables["nodeCoords"][:, k] for k in (0, 1))
        elif name in _NODES_OF_TABLE and set(_NODES_OF_TABLE[name]) <= set(variables):
            lat, lon = (variables[part] for part in _NODES_OF_TABLE[name])
        else:
            continue
        table = variable.T if name == "vertex_of_cell" else variable
        first = int(variable.attrs.get("start_index", 1))
        counts = variables.get(_CORNER_COUNTS.get(str(name)))
        yield "center", Links(str(name), table, first, lat, lon, counts)


def _ugrid_links(
    variables: Mapping[Any, xr.Variable], mesh: str, topology: xr.Variable
) -> Iterator[tuple[str, Links]]:
    names = [name for name in attribute(topology, "node_coordinates").split() if name in variables]
    nodes = {role(name, variables[name].attrs): variables[name] for name in names}
    if "latitude" not in nodes or "longitude" not in nodes:
        return
    for place in ("face", "edge"):
        name = attribute(topology, f"{place}_node_connectivity")
        if name in variables and variables[name].ndim == 2:
            table = variables[name]
            rows = topology.attrs.get(f"{place}_dimension", table.dims[0])
            first = int(table.attrs.get("start_index", 0))
            found = Links(
                name, table.transpose(rows, ...), first, nodes["latitude"], nodes["longitude"]
            )
            yield f"{mesh}_{place}", found


def derived(dataset: xr.Dataset) -> Named:
    """Yield the latitudes and longitudes that are packed into other variables."""
    variables = dataset.variables
    for name, place in (("nodeCoords", "node"), ("centerCoords", "center")):  # Of ESMF.
        if name in variables and variables[name].ndim == 2:
            yield f"{place}_lon", variables[name][:, 0]
            yield f"{place}_lat", variables[name][:, 1]

    placed = {x.dims for name, x in variables.items() if role(str(name), x.attrs) == "latitude"}
    if "centerCoords" in variables:
        placed.add(variables["centerCoords"].dims[:1])
    for place, table in links(variables):
        if table.table.dims[:1] not in placed:
            yield from _centres(place, table)

    for variable in variables.values():
        is_ragged = not {"sample_dimension", "instance_dimension"}.isdisjoint(variable.attrs)
        if variable.ndim == 1 and is_ragged:
            yield from _ragged(dataset, variable)


def _centres(place: str, table: Links) -> Named:
    """Yield the means of the corners, for cells that state no centres."""
    points = table.node_points()
    if points is None:
        return
    padded = np.vstack([points, np.zeros(3)])  # NO_NODE picks the last row, which adds nothing.
    lat, lon = to_latlon(sum(padded[corner] for corner in table.nodes().T))
    cells = table.table.dims[0]
    yield f"{place}_lat", xr.Variable(cells, lat, {"units": "degrees_north"})
    yield f"{place}_lon", xr.Variable(cells, lon, {"units": "degrees_east"})


def _ragged(dataset: xr.Dataset, link: xr.Variable) -> Named:
    """Yield the position of each observation, where the file gives only its station's.

    The `link` either counts the observations of each station, or numbers the station of each.
    """
    if "sample_dimension" in link.attrs:
        station = link.dims[0]
        observation = link.attrs["sample_dimension"]
        counts = np.nan_to_num(link.values)
        limit_growth(counts.sum(), dataset.sizes.get(observation, 0), "cells")
        numbers = np.repeat(np.arange(len(counts)), counts.astype(int))
    else:
        station = link.attrs["instance_dimension"]
        observation = link.dims[0]
        numbers = link.values

    index = np.full(dataset.sizes.get(observation, 0), -1)  # It picks the NaN that is added below.
    is_station = (numbers >= 0) & (numbers < dataset.sizes.get(station, 0))
    index[: len(numbers)] = np.where(is_station, numbers, -1)[: len(index)]
    for name, variable in dataset.variables.items():
        is_angle = role(str(name), variable.attrs) in ("latitude", "longitude")
        if is_angle and variable.dims == (station,):
            values = np.append(variable.values, np.nan)[index]
            yield f"{observation}/{name}", xr.Variable(observation, values, variable.attrs)


# MERGED FROM files.reading.formats.mesh_file:
# Pair the positions of a mesh with data from another file: by labels, where both have any.


def on_data(
    mesh: xr.Dataset, found: list[Position], data: xr.Dataset, targets: Sequence[xr.Variable]
) -> list[Position]:
    """Return the positions of a mesh that fit the targets, on the dimensions that those use."""
    labelled = [_by_labels(mesh, position, data, targets) for position in found]
    fitting = [position for position in labelled if position is not None]
    if not fitting:
        sized = [_by_sizes(mesh, position, targets) for position in found]
        fitting = [position for position in sized if position is not None]
    if not fitting:
        raise InputError(
            f"the mesh has points on {shapes_of(found)}, and the data have {shape_of(data.sizes)}; "
            f"check {option('mesh')}."
        )
    for position in fitting:
        _refuse_other_order(position, data)
    return fitting


def _by_labels(
    mesh: xr.Dataset, position: Position, data: xr.Dataset, targets: Sequence[xr.Variable]
) -> Position | None:
    """Follow each dimension of a position into the data, by its labels or else by its name."""
    used = {dim: None for target in targets for dim in target.dims}
    found = {match.other_dim: match for match in matches(mesh.variables, data.variables, used)}
    names: dict[Hashable, Hashable] = {}
    picks = {}
    for dim, size in position.sizes.items():
        if dim in found:
            if found[dim].lacking:
                raise InputError(
                    f"the mesh has other {found[dim].label!r} than the data, and lacks "
                    f"{found[dim].lacking:,} of theirs; check {option('mesh')}."
                )
            names[dim] = found[dim].dim
            picks[dim] = found[dim].places
        elif data.sizes.get(dim) == size:
            names[dim] = dim
            picks[dim] = np.arange(size)
        else:
            return None
    if not any(set(names.values()) <= set(target.dims) for target in targets):
        return None

    parts = {}
    for name, part in position.parts.items():
        values = part.isel(picks, missing_dims="ignore").values
        parts[name] = xr.Variable([names[dim] for dim in part.dims], values, part.attrs)
    shape = tuple(position.sizes.values())
    index = np.ravel_multi_index(np.ix_(*picks.values()), shape).ravel()
    is_unchanged = np.array_equal(index, np.arange(math.prod(shape)))
    return replace(position, parts=parts, origin=position, index=None if is_unchanged else index)


def _by_sizes(
    mesh: xr.Dataset, position: Position, targets: Sequence[xr.Variable]
) -> Position | None:
    """Put a position on consecutive dimensions of the targets that have its shape."""
    own_shape = tuple(position.sizes.values())
    shapes = {own_shape}
    if "grid_dims" in mesh and math.prod(mesh["grid_dims"].values) == math.prod(own_shape):
        shapes.add(tuple(mesh["grid_dims"].values[::-1].tolist()))  # SCRIP lists a grid flat.

    runs: dict[tuple[Hashable, ...], Sizes] = {}
    for target in targets:
        for shape in shapes:
            for start in range(target.ndim):
                dims = target.dims[start : start + len(shape)]
                if target.shape[start : start + len(shape)] == shape:
                    runs[dims] = dict(zip(dims, shape, strict=True))
    if not runs:
        return None
    chosen = likeliest(list(runs))
    if chosen is None:
        raise InputError(
            f"the points of the mesh could lie on {' or '.join(map(str, runs))}; rename that "
            f"dimension as the mesh has it, {shape_of(position.sizes)}."
        )
    return position.taken(None, runs[chosen])


def _refuse_other_order(position: Position, data: xr.Dataset) -> None:
    """Refuse data without labels whose own coordinates are the mesh's in another order."""
    if are_axes(position):
        return
    for name, part in position.parts.items():
        own = data.variables.get(name)
        if own is None or own.sizes != part.sizes or role(name, own.attrs) is None:
            continue
        ours = position.at_points(own)
        theirs = position.at_points(part)
        if np.allclose(np.sort(ours), np.sort(theirs)) and not np.allclose(ours, theirs):
            raise InputError(
                f"the data have the mesh's {name!r} in another order, and no labels to pair them "
                f"by; leave out {option('mesh')}, or put both in one order."
            )
