"""Positions that a file holds in a form of its own, and positions that another file holds.

The forms are those of SOFA, ESMF, UGRID, MPAS, ICON and ragged station series. `with_derived` turns
them into the plain variables that `conventions` looks for. `on_data` brings the positions of a mesh
file onto the dimensions of the data.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Indices
from nbsupport.points import to_latlon

from ..formats.source import Request, limit_growth
from ..labels.alignment import Match, Sizes, likeliest, matches, shape_of
from ..labels.names import role
from ..labels.units import degrees_in
from .columns import about_shells
from .conventions import (
    Position,
    Variables,
    attribute,
    corner_dim,
    numbered,
    shapes_of,
    unit_vectors,
)

NO_NODE = -1

_SOFA_NAMES = {"spherical": ("azimuth", "elevation", "distance"), "cartesian": ("x", "y", "z")}
_FEWEST_MICROPHONES = 3  # Two receivers are ears. More are an array, whose places may be meant.
# Where SOFA's listener is by default, where the nose points, and where the top of the head does.
_LISTENER = {"ListenerPosition": (0, 0, 0), "ListenerView": (1, 0, 0), "ListenerUp": (0, 0, 1)}
_ASKEW = 1e-3  # In metres or radians. Less is rounding.

# The tables of MPAS, ICON and ESMF that list the nodes of each cell: the latitudes and longitudes
# of those nodes, and the variable that counts each cell's corners, if there is one.
_TABLES = {
    "verticesOnCell": ("latVertex", "lonVertex", "nEdgesOnCell"),
    "cellsOnVertex": ("latCell", "lonCell", ""),
    "vertex_of_cell": ("vlat", "vlon", ""),
    "elementConn": ("node_lat", "node_lon", "numElementConn"),
}


def with_derived(dataset: xr.Dataset, request: Request, doubts: list[str]) -> Variables:
    """Return a dataset's own variables, and the positions that it holds in another form."""
    own = {str(name): x for name, x in dataset.variables.items()}
    if str(dataset.attrs.get("Conventions", "")).startswith("SOFA"):
        return own | _sofa(dataset, request, doubts)

    variables = dict(own)
    for place in ("node", "center"):  # ESMF keeps both angles in one variable.
        pairs = own.get(f"{place}Coords")
        if pairs is not None and pairs.ndim == 2:
            pairs = pairs.T if len(pairs) == 2 and pairs.shape[1] > 3 else pairs  # If transposed.
            variables |= {f"{place}_lon": pairs[:, 0], f"{place}_lat": pairs[:, 1]}

    placed = {x.dims for name, x in variables.items() if role(name, x.attrs) == "latitude"}
    for table in list(links(variables)):
        if table.numbers.dims[:1] not in placed:
            variables |= table.centres()

    for dim in dataset.dims:
        variables |= {
            f"{dim}/{name}": x
            for name, x in inherited(own, dim).items()
            if role(name, x.attrs) in ("latitude", "longitude")
        }
    return variables


def _sofa(dataset: xr.Dataset, request: Request, doubts: list[str]) -> Variables:
    """Return the directions and distances of the sources, or of another of the file's positions."""
    name = request.variable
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
    units += 2 * units[:1]  # One unit may serve all three.
    parts = {
        part: xr.Variable(stored.dims[0], rows[:, k], {"units": units[k]})
        for k, part in enumerate(_SOFA_NAMES[kind])
    }
    if kind == "cartesian":  # Rounded to millimetres, the distances can label groups.
        parts["distance"] = xr.Variable(stored.dims[0], np.linalg.norm(rows, axis=1).round(3))
    if request.by is None and name.endswith("Position"):
        doubts += about_shells(parts["distance"].values, "distances", "distance")
    return parts


def _about_listener(dataset: xr.Dataset) -> Iterator[str]:
    """Say so unless the listener sits still at the origin, upright, and faces along x."""
    for name, usual in _LISTENER.items():
        if name not in dataset or dataset[name].sizes.get("C") != 3:
            continue
        vectors = dataset[name].transpose(..., "C").values.reshape(-1, 3)
        typed = dataset.get(name.replace("Up", "View"), dataset[name])  # Those two share a Type.
        if str(typed.attrs.get("Type")).lower() == "spherical":
            vectors = vectors[:, 2:] * unit_vectors(vectors[:, 1], vectors[:, 0])
        if not np.allclose(vectors, np.outer(np.linalg.norm(vectors, axis=1), usual), atol=_ASKEW):
            yield (
                f"The {name} is not always x, y, z = {usual}, and the sources are taken as they "
                "are stored, so they are not the directions that the listener hears; move and "
                "turn them into the listener's frame first."
            )


def inherited(variables: Variables, dim: Hashable) -> Variables:
    """Return the variables of the station or profile of each element of a ragged dimension.

    A link either counts the elements of each owner, or numbers the owner of each element. The owner
    may have an owner in turn, as a profile has its station.
    """
    sizes = {axis: size for x in variables.values() for axis, size in x.sizes.items()}
    for name, link in variables.items():
        if link.ndim == 1 and str(dim) == attribute(link, "sample_dimension"):
            owner = link.dims[0]
            counts = np.nan_to_num(link.values)
            limit_growth(counts.sum(), sizes.get(dim, 0), "entries")
            numbers = np.repeat(np.arange(len(counts)), counts.astype(int))
        elif link.dims == (dim,) and "instance_dimension" in link.attrs:
            owner = attribute(link, "instance_dimension")
            numbers = link.values
        else:
            continue
        others = {key: x for key, x in variables.items() if key != name}  # So no circle is endless.
        of_owner = {key: x for key, x in others.items() if x.dims == (owner,)}

        index = np.full(sizes.get(dim, 0), -1)  # For an element without an owner, which gets NaN.
        is_owner = (numbers >= 0) & (numbers < sizes.get(owner, 0))
        index[: len(numbers)] = np.where(is_owner, numbers, -1)[: len(index)]
        picked = {
            key: xr.Variable(dim, x.values[index], x.attrs)
            for key, x in (inherited(others, owner) | of_owner).items()
        }
        return (
            picked
            if index.min(initial=0) >= 0
            else {k: x.where(index >= 0) for k, x in picked.items()}
        )
    return {}


# Tables of nodes.


class Links(NamedTuple):
    """A table of the nodes at the corners of each cell, or at the ends of each edge."""

    name: str
    place: str  # A word for the middles of what it lists.
    numbers: xr.Variable  # With a row for each cell.
    first: int  # The number of the first node.
    lat: xr.Variable
    lon: xr.Variable
    counts: xr.Variable | None = None  # Of each cell's corners, if the rest of its row is padding.

    def nodes(self) -> Indices:
        """Return the table counted from 0, with NO_NODE as its padding."""
        numbers = self.numbers.values.astype(float) - self.first
        is_node = (numbers >= 0) & (numbers < self.lat.size)
        if self.counts is not None:
            is_node &= np.arange(numbers.shape[1]) < self.counts.values[:, None]
        return np.where(is_node, numbers, NO_NODE).astype(np.intp)

    def node_points(self, default_unit: float = 1.0) -> Array | None:
        """Return the nodes as unit vectors, unless they are not all angles on a globe."""
        angles = []
        for variable in (self.lat, self.lon):
            unit = attribute(variable, "units")
            size = (degrees_in(unit) or np.nan) if unit else default_unit
            angles.append(size * variable.values.astype(float))
        points = unit_vectors(angles[0], angles[1] % 360)
        return None if np.isnan(points).any() else points

    def centres(self) -> Variables:
        """Return the means of the corners, for cells that state no centres."""
        points = self.node_points()
        if points is None:
            return {}
        padded = np.vstack([points, np.zeros(3)])  # NO_NODE picks the last row, which adds nothing.
        lat, lon = to_latlon(sum(padded[corner] for corner in self.nodes().T))
        return {
            f"{self.place}_lat": xr.Variable(self.numbers.dims[0], lat, {"units": "degrees_north"}),
            f"{self.place}_lon": xr.Variable(self.numbers.dims[0], lon, {"units": "degrees_east"}),
        }


def links(variables: Variables) -> Iterator[Links]:
    """Yield the tables of UGRID, ESMF, MPAS and ICON."""
    for name, variable in variables.items():
        if attribute(variable, "cf_role") == "mesh_topology":
            yield from _ugrid_links(variables, name, variable)
        if name in _TABLES and variable.ndim == 2:
            lat, lon, counts = (variables.get(part) for part in _TABLES[name])
            table = variable.T if name == "vertex_of_cell" else variable
            first = int(variable.attrs.get("start_index", 1))
            if lat is not None and lon is not None and lat.ndim == 1:
                table = table.transpose(..., corner_dim(table.dims, variables))
                yield Links(name, "center", table, first, lat, lon, counts)


def is_blended(variables: Variables) -> bool:
    """Tell whether a mesh was averaged or interpolated: then it numbers nodes with fractions."""
    return any((variables[name].values % 1 > 0).any() for name in _TABLES if name in variables)


def _ugrid_links(variables: Variables, mesh: str, topology: xr.Variable) -> Iterator[Links]:
    names = [name for name in attribute(topology, "node_coordinates").split() if name in variables]
    nodes = {role(n, variables[n].attrs): variables[n] for n in names if variables[n].ndim == 1}
    lat, lon = nodes.get("latitude"), nodes.get("longitude")
    for place in ("face", "edge"):
        name = attribute(topology, f"{place}_node_connectivity")
        table = variables.get(name)
        if lat is not None and lon is not None and table is not None and table.ndim == 2:
            ends = corner_dim(table.dims, variables) if place == "face" else table.dims[1]
            rows = topology.attrs.get(f"{place}_dimension", table.transpose(..., ends).dims[0])
            first = int(table.attrs.get("start_index", 0))
            yield Links(name, f"{mesh}_{place}", table.transpose(rows, ...), first, lat, lon)


# A mesh in another file.


def on_data(
    mesh: xr.Dataset, found: list[Position], data: xr.Dataset, targets: Sequence[xr.Variable]
) -> list[Position]:
    """Return the positions of a mesh that fit the targets, on the dimensions that those use."""
    used = {dim: None for target in targets for dim in target.dims}
    matched = {match.other_dim: match for match in matches(mesh.variables, data.variables, used)}
    placed = [_by_labels(position, matched, data, targets) for position in found]
    if not any(placed):
        placed = [_by_sizes(position, mesh, targets) for position in found]
    fitting = [position for position in placed if position is not None]
    if not fitting:
        raise InputError(
            f"the mesh has points on {shapes_of(found)}, and the data have {shape_of(data.sizes)}; "
            f"check {option('mesh')}."
        )
    for position in fitting:
        _refuse_other_order(position, data)
    return fitting


def _by_labels(
    position: Position,
    matched: dict[Hashable, Match],
    data: xr.Dataset,
    targets: Sequence[xr.Variable],
) -> Position | None:
    """Apply the matches to a position. A dimension without one must be the same in the data."""
    for dim, size in position.sizes.items():
        if dim not in matched and data.sizes.get(dim) != size:
            return None
        if dim in matched and matched[dim].lacking:
            raise InputError(
                f"the mesh has other {matched[dim].label!r} than the data, and lacks "
                f"{matched[dim].lacking:,} of theirs; check {option('mesh')}."
            )
    names = {dim: matched[dim].dim if dim in matched else dim for dim in position.sizes}
    if not any(set(names.values()) <= set(target.dims) for target in targets):
        return None

    def picked(variable: xr.Variable) -> xr.Variable:
        places = {dim: matched[dim].places for dim in variable.dims if dim in matched}
        dims = [names[dim] for dim in variable.dims]
        return xr.Variable(dims, variable.isel(places).values, variable.attrs)

    parts = {name: picked(part) for name, part in position.parts.items()}
    numbers = numbered(position.sizes)
    index = picked(numbers).values.ravel()
    is_unchanged = np.array_equal(index, numbers.values.ravel())
    return replace(position, parts=parts, origin=position, index=None if is_unchanged else index)


def _by_sizes(
    position: Position, mesh: xr.Dataset, targets: Sequence[xr.Variable]
) -> Position | None:
    """Put a position on the likeliest consecutive dimensions of the targets that have its shape."""
    shapes = [position.shape]
    if "grid_dims" in mesh and math.prod(mesh["grid_dims"].values) == math.prod(position.shape):
        shapes.append(tuple(mesh["grid_dims"].values[::-1].tolist()))  # SCRIP lists a grid flat.

    runs: dict[tuple[Hashable, ...], Sizes] = {}
    for target, shape in product(targets, shapes):
        for start in range(target.ndim):
            run = dict(list(target.sizes.items())[start : start + len(shape)])
            if tuple(run.values()) == shape:
                runs[tuple(run)] = run
    chosen = likeliest(list(runs))
    if runs and chosen is None:
        raise InputError(
            f"the points of the mesh could lie on {' or '.join(map(str, runs))}; rename that "
            f"dimension as the mesh has it, {shape_of(position.sizes)}."
        )
    return None if chosen is None else position.taken(None, runs[chosen])


def _refuse_other_order(position: Position, data: xr.Dataset) -> None:
    """Refuse data without labels whose own coordinates are the mesh's in another order."""
    for name, part in position.parts.items():
        own = data.variables.get(name)
        if position.is_axes or own is None or own.sizes != part.sizes or not role(name, own.attrs):
            continue
        ours = position.at_points(own)
        theirs = position.at_points(part)
        if np.allclose(np.sort(ours), np.sort(theirs)) and not np.allclose(ours, theirs):
            raise InputError(
                f"the data have the mesh's {name!r} in another order, and no labels to pair them "
                f"by; leave out {option('mesh')}, or put both in one order."
            )
