"""The bounds, corners, areas and masks that a file states for its cells."""

import math
import posixpath
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError
from nbsupport._common.types import Array

from ..formats.source import listed
from ..labels.alignment import Sizes
from ..labels.missing import valid
from ..labels.units import size_of
from ..locate.conventions import Position, Variables, attribute, corner_dim, without_repeats
from ..locate.meshes import NO_NODE, Links, links
from ..locate.variables import Angle, Located
from .average import Domain
from .grids import around_cells

# Bounds and corners.

# Where bounds are kept, if the attribute that names them is lost or was never written.
_USUAL_NAMES = ("{}_bnds", "{}_bounds", "{}_vertices", "vertices_{}", "bounds_{}", "{}_b")
_FEWEST_CORNERS = 3


def bounds_of(angle: Angle, sizes: Sizes, variables: Variables) -> tuple[str, Array]:
    """Return the name of an angle's bounds, and a row of degrees for each cell on those `sizes`.

    Both are empty if it has none.
    """
    group, short = posixpath.split(angle.name)
    usual = [posixpath.join(group, form.format(short)) for form in _USUAL_NAMES]
    of_scrip = angle.name.replace("center", "corner")
    for name in (attribute(angle.variable, "bounds"), *usual, of_scrip):
        if name != angle.name and name in variables and variables[name].dtype.kind in "iuf":
            numbers = _rows(variables[name], sizes, variables)
            if numbers is not None:
                return name, angle.degrees(numbers, attribute(variables[name], "units"))
    return "", np.empty((0, 0))


def _rows(variable: xr.Variable, sizes: Sizes, variables: Variables) -> np.ndarray | None:
    """Return a row of bounds for each cell, if that is what the variable holds."""
    if variable.shape == tuple(size + 1 for size in sizes.values()):  # The cells share them.
        if variable.ndim == 1:
            return np.lib.stride_tricks.sliding_window_view(variable.values, 2)
        return around_cells(variable.values) if variable.ndim == 2 else None

    others = [dim for dim in variable.dims if dim not in sizes]
    if not others or not set(sizes) <= set(variable.dims):
        return None
    vertex = corner_dim(others, variables)
    return (
        without_repeats(variable, [*sizes, vertex])
        .transpose(*sizes, vertex)
        .values.reshape(-1, variable.sizes[vertex])
    )


def west_to_east(bounds: Array, lon: Array) -> Array:
    """Return [west, east] with west ≤ east, from longitudes in either order that may jump.

    >>> west_to_east(np.array([[359.0, 1], [3, 1]]), np.array([0, 2]))
    array([[359., 361.],
           [  1.,   3.]])
    """
    low, high = np.sort(bounds, axis=1).T
    width = high - low
    offset = (lon - low) % 360
    is_between = (offset > 0) & (offset < width)
    jumps = (width > 180) & (width < 360) & ~is_between
    return np.column_stack([np.where(jumps, high, low), np.where(jumps, low + 360, high)])


def tables_of_cells(variables: Variables) -> list[Links]:
    """Return the tables that list the corners of cells, and not the ends of edges."""
    return [table for table in links(variables) if table.numbers.shape[1] >= _FEWEST_CORNERS]


def linked(table: Links, points: Array) -> Domain:
    """Return the cells whose corners a table picks from the `points` of its nodes."""
    padded = np.vstack([points, np.full(3, np.nan)])  # NO_NODE picks the last row.
    return Domain.from_corners(without_padding(padded[table.nodes()]))


def without_padding(corners: Array) -> Array:
    """Let a cell with fewer corners repeat one in place of each NaN, if it has enough of them."""
    has_enough = np.isfinite(corners[:, :, 0]).sum(axis=1) >= _FEWEST_CORNERS
    count = corners.shape[1]
    for k in [*range(count), *range(count)]:  # Twice round, as the first may be missing too.
        to_fill = has_enough & np.isnan(corners[:, k, 0])
        corners[to_fill, k] = corners[to_fill, k - 1]
    return corners


# Areas and masks.

_EARTH_RADIUS = 6_371_000.0  # Metres. It affects an integral, and never a mean.
_SQUARED = r"[ _]?(\^|\*\*)?(2|²)|[ _]?squared"
_SQUARE_METRES = {
    rf"(m|met(er|re)s?)({_SQUARED})|sq(uare|\.)?[ _]?(m|met(er|re)s?)": 1.0,
    rf"(km|kilomet(er|re)s?)({_SQUARED})|sq(uare|\.)?[ _]?(km|kilomet(er|re)s?)": 1e6,
    rf"(cm|centimet(er|re)s?)({_SQUARED})": 1e-4,
    r"ha|hectares?": 1e4,
}
_STERADIANS = {
    rf"sr|steradians?|rad(ians?)?({_SQUARED})|square rad(ians?)?": 1.0,
    rf"deg(rees?)?({_SQUARED})|square deg(rees?)?": math.radians(1) ** 2,
}
_MOST_STERADIANS = 2 * 4 * math.pi  # A larger total is in some other unit, even with overlaps.

_USUAL_AREAS = ("areaCell", "cell_area", "grid_area", "elementArea")  # MPAS, ICON, SCRIP, ESMF.
# These formats do not say how corners are joined. Only the areas show if edges are parallels.
_OVERRULING_AREAS = ("grid_area", "elementArea")
# The masks of SCRIP, ESMF and ROMS. A cell with 0 takes no part.
_MASKS = ("grid_imask", "elementMask", "mask_rho", "mask_u", "mask_v")


class Measures(NamedTuple):
    """The steradians at each point, with NaN where unknown, and what they were taken from."""

    areas: Array
    source: str


def named_measure(located: Located) -> str | None:
    """Return the variable of areas that the targets name in their `cell_measures`."""
    measures = [attribute(target, "cell_measures") for target in located.targets.values()]
    names = {name for text in measures for name in re.findall(r"\barea:\s*(\S+)", text)}
    if len(names) > 1:
        raise InputError(
            f"the variables name different areas, {listed(sorted(names))}; take them one by one."
        )
    return names.pop() if names else None


def measures_of(located: Located, name: str) -> Measures | None:
    """Return the areas in the variable of that name, if the data or the mesh has it."""
    areas = _at_points(located, name)
    if areas is None:
        return None
    if (areas < 0).any() or np.isinf(areas).any() or not (areas > 0).any():
        raise InputError(
            f"the areas {name!r} are negative, infinite or all zero; restore them. Arithmetic on a "
            "whole Dataset changes them too, unless it was opened with decode_coords='all'."
        )

    source = f"the measure {name!r}"
    unit = attribute((located.described | located.variables)[name], "units")
    steradians = size_of(unit, _STERADIANS)
    square_metres = size_of(unit, _SQUARE_METRES)
    if steradians or (not square_metres and np.nansum(areas) < _MOST_STERADIANS):
        return Measures(areas * (steradians or 1), source)
    radius = _radius(located)
    assumed = "" if square_metres else ", taken as m²"
    source += f"{assumed}, on a sphere of radius {radius / 1000:,.6g} km"
    return Measures(areas * ((square_metres or 1) / radius**2), source)


def overruling_measures(located: Located) -> Measures | None:
    """Return the areas of SCRIP or ESMF, unless the file has only placeholders for them."""
    for name in sorted(located.described.keys() & _OVERRULING_AREAS):
        with suppress(InputError):
            return measures_of(located, name)
    return None


def usual_measures(located: Located) -> Measures | None:
    """Return areas that no attribute refers to: by their name, or around the nodes of a mesh."""
    for name, variable in (located.described | located.variables).items():
        if name in _USUAL_AREAS or attribute(variable, "standard_name") == "cell_area":
            found = measures_of(located, name)
            if found is not None:
                return found
    return _around_nodes(located)


def mask_of(located: Located) -> tuple[str, Array] | None:
    """Return the name and the values of a mesh's own mask, if it takes some of the cells out."""
    for name in _MASKS:
        own = located.variables.get(name)
        if own is not None and own.ndim > 1 and not set(located.position.sizes) <= set(own.dims):
            continue  # It belongs to another of the staggered grids.
        mask = _at_points(located, name)
        if mask is not None and (mask == 0).any() and (mask > 0).any():
            return name, mask
    return None


def _around_nodes(located: Located) -> Measures | None:
    """For values at the nodes of a mesh, share each cell equally among its corners."""
    position = located.position
    from_mesh = located.mesh is not None
    own = position.origin if from_mesh and position.origin else position  # As the mesh has it.
    for table in tables_of_cells(located.described):
        points = table.node_points() if table.lat.dims == tuple(own.sizes) else None
        if points is not None:
            nodes = table.nodes()
            is_node = nodes != NO_NODE
            counts = is_node.sum(axis=1)
            (part,) = linked(table, points).parts([None])
            shares = part.spread(len(nodes)) / np.maximum(counts, 1)
            areas = np.bincount(nodes[is_node], shares.repeat(counts), len(points)).astype(float)
            if from_mesh and position.index is not None:
                areas = areas[position.index]
            return Measures(areas, f"the cells around each node, which {table.name!r} lists")
    return None


def _at_points(located: Located, name: str) -> Array | None:
    """Return the value at each point of a variable of the data, or else of the mesh."""
    variable = (located.described | located.variables).get(name)
    if variable is None or variable.dtype.kind not in "iuf":
        return None
    return _spread(variable, located.position, from_mesh=name not in located.variables)


def _spread(variable: xr.Variable, position: Position, *, from_mesh: bool) -> Array | None:
    """Return a variable's value at each point. It may lie on the origin of their position."""
    if not from_mesh and not set(variable.dims).isdisjoint(position.sizes):
        return valid(
            position.at_points(without_repeats(variable, position.sizes)), variable
        ).astype(float)
    if position.origin is None:
        return None
    values = _spread(variable, position.origin, from_mesh=False)
    return values if values is None or position.index is None else values[position.index]


def _radius(located: Located) -> float:
    """Return the radius of the globe in metres: the file's, or else the Earth's."""
    dataset = located.data if located.mesh is None else located.mesh
    for attributes in (dataset.attrs, *(x.attrs for x in located.described.values())):
        for name in ("sphere_radius", "earth_radius"):
            radius = attributes.get(name)
            if isinstance(radius, int | float | np.number) and radius > 0:
                return float(radius)
    return _EARTH_RADIUS
