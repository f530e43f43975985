"""Signs that bounds or areas no longer describe their grid.

To xarray they are variables like any other. It shifts them with the values, and averages them where
a grid is coarsened, although the new cells are larger.
"""

import math
import posixpath
import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError
from nbsupport._common.types import Array, Mask

from ..formats.source import listed
from ..labels.missing import valid
from ..locate import meshes
from ..locate.conventions import Position, Sizes, Variables, attribute
from ..locate.meshes import NO_NODE
from ..locate.variables import Angle, Located
from .average import Domain
from .grids import around_cells

_SLACK = 0.01  # Of its width. A centre on the edge of its cell may be rounded to so far outside.
# The least coarsening doubles a cell. So the usual cell may be too small or too large by less.
_TOLERATED_RATIO = 1.5


def enclose(bounds: Array, centres: Array, period: float | None = None) -> bool:
    """Tell whether each [low, high] holds its centre."""
    low, high = bounds.T
    width = high - low
    offset = centres - low + _SLACK * width
    if period is not None:
        offset %= period
    return bool(width.any() and ((offset >= 0) & (offset <= (1 + 2 * _SLACK) * width)).all())


def surround(corners: Array, centres: Array) -> bool:
    """Tell whether most centres lie in their cells, or at least next to them."""
    middles = corners.mean(axis=1)
    reach = np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1)
    distance = np.linalg.norm(centres - middles, axis=1)
    return bool(np.count_nonzero(distance < 2 * reach) > np.count_nonzero(distance >= 2 * reach))


def bounds_lie_apart(bounds: Array) -> bool:
    """Tell whether most cells of an axis end well before the next one begins."""
    low, high = bounds[np.argsort(bounds[:, 0])].T
    are_apart = np.diff(low) > _TOLERATED_RATIO * (high - low)[:-1]
    return _are_most(are_apart)


def corners_lie_apart(corners: Array, shape: tuple[int, ...]) -> bool:
    """Tell whether most cells of a grid of that `shape` end well before their neighbours begin."""
    if len(shape) != 2:
        return False
    corners = corners.reshape(*shape, -1, 3)
    for cells in (corners, corners.swapaxes(0, 1)):
        rows = cells[:, len(cells[0]) // 2]  # The middle column speaks for the others.
        step = np.linalg.norm(np.diff(rows.mean(axis=1), axis=0), axis=1)
        # Cells that touch share a corner. Otherwise the space between them is part of the step.
        space = np.linalg.norm(rows[1:, :, None] - rows[:-1, None], axis=3).min(axis=(1, 2))
        are_apart = step > _TOLERATED_RATIO * (step - space)
        if _are_most(are_apart[step > 0]):
            return True
    return False


def _are_most(marks: Mask) -> bool:
    return len(marks) > 0 and bool(marks.mean() > 1 / 2)


def doubts_about(stated: Array, shapes: Domain) -> list[str]:
    """Compare the areas that a file states with those of the cells' shapes."""
    own = shapes.geometry.areas
    if shapes.cell is not None:
        own = np.append(own, 0)[shapes.cell]  # NOWHERE picks the 0.
    in_both = (stated > 0) & (own > 0)
    ratio = np.median(stated[in_both] / own[in_both]) if in_both.any() else 1
    if 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
        return []
    return [
        f"The stated areas are used, but are about {ratio:.3g} times those of the cells' shapes. "
        "If coarsening or arithmetic has changed them, restore them, or delete the attribute "
        "cell_measures."
    ]


# MERGED FROM files.gridded.bounds:
# The bounds and the corners of cells, where a file states them.

# Where bounds are kept, if the attribute that names them is lost or was never written.
_USUAL_NAMES = ("{}_bnds", "{}_bounds", "{}_vertices", "vertices_{}", "bounds_{}", "{}_b")
_FEWEST_CORNERS = 3


class Bounds(NamedTuple):
    """A row of numbers for each cell, and the variable that they came from."""

    name: str
    numbers: np.ndarray
    unit: str

    def in_degrees(self, angle: Angle) -> Array:
        """Return the numbers as degrees of that angle."""
        return angle.degrees(self.numbers, self.unit)


def bounds_of(name: str, centres: xr.Variable, sizes: Sizes, variables: Variables) -> Bounds | None:
    """Return the bounds of a coordinate, whose cells lie on the dimensions of those `sizes`."""
    group, short = posixpath.split(name)
    usual = [posixpath.join(group, form.format(short)) for form in _USUAL_NAMES]
    of_scrip = name.replace("center", "corner")
    for candidate in (attribute(centres, "bounds"), *usual, of_scrip):
        if candidate == name or candidate not in variables:
            continue
        variable = variables[candidate]
        numbers = _rows(variable, sizes) if variable.dtype.kind in "iuf" else None
        if numbers is not None:
            return Bounds(candidate, numbers.astype(float), attribute(variable, "units"))
    return None


def _rows(variable: xr.Variable, sizes: Sizes) -> np.ndarray | None:
    """Return a row of bounds for each cell, if that is what the variable holds."""
    if variable.shape == tuple(size + 1 for size in sizes.values()):  # The cells share them.
        shared = variable.values
        if variable.ndim == 1:
            return np.column_stack([shared[:-1], shared[1:]])
        return around_cells(shared) if variable.ndim == 2 else None

    others = [dim for dim in variable.dims if dim not in sizes]
    if not others or not set(sizes) <= set(variable.dims):
        return None
    *repeats, vertex = others  # Joining files along time repeats the bounds along it.
    first = variable.isel(dict.fromkeys(repeats, 0)).transpose(*sizes, vertex)
    return first.values.reshape(-1, variable.sizes[vertex])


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


def linked_corners(sizes: Sizes, variables: Variables, degrees: float) -> tuple[str, Array] | None:
    """Return the name of a mesh's table of nodes, and the corners that it lists for these cells.

    Nodes without a unit have that of the centres, which is so many `degrees`.
    """
    for table in tables_of_cells(variables):
        points = table.node_points(degrees) if table.table.dims[:1] == tuple(sizes) else None
        if points is not None:
            return table.name, corners_of(table, points)
    return None


def tables_of_cells(variables: Variables) -> list[meshes.Links]:
    """Return the tables that list the corners of cells, and not the ends of edges."""
    tables = [table for _, table in meshes.links(variables)]
    return [table for table in tables if table.table.shape[1] >= _FEWEST_CORNERS]


def corners_of(table: meshes.Links, points: Array) -> Array:
    """Return the (cells, corners, 3) vectors that a table picks from the `points` of its nodes."""
    padded = np.vstack([points, np.full(3, np.nan)])  # NO_NODE picks the last row.
    return without_padding(padded[table.nodes()])


def without_padding(corners: Array) -> Array:
    """Let a cell with fewer corners repeat one in place of each NaN, if it has enough of them."""
    is_missing = np.isnan(corners[:, :, 0])
    has_enough = (~is_missing).sum(axis=1) >= _FEWEST_CORNERS
    count = corners.shape[1]
    for k in [*range(count), *range(count)]:  # Twice round, as the first may be missing too.
        to_fill = has_enough & np.isnan(corners[:, k, 0])
        corners[to_fill, k] = corners[to_fill, k - 1]
    return corners


# MERGED FROM files.gridded.measures:
# The areas that a file states for its cells, in steradians.

_EARTH_RADIUS = 6_371_000.0  # Metres. It affects an integral, and never a mean.
_SQUARED = r"[ _]?(\^|\*\*)?(2|²)|[ _]?squared"
_SQUARE_METRES = {
    rf"(m|met(er|re)s?)({_SQUARED})|sq(uare|\.)?[ _]?(m|met(er|re)s?)": 1.0,
    rf"(km|kilomet(er|re)s?)({_SQUARED})|sq(uare|\.)?[ _]?(km|kilomet(er|re)s?)": 1e6,
    rf"(cm|centimet(er|re)s?)({_SQUARED})": 1e-4,
    r"ha|hectares?": 1e4,
}
_STERADIANS = rf"sr|steradians?|rad(ians?)?({_SQUARED})|square rad(ians?)?"
_SQUARE_DEGREES = rf"deg(rees?)?({_SQUARED})|square deg(rees?)?"
_MOST_STERADIANS = 2 * 4 * math.pi  # A larger total is in some other unit, even with overlaps.

_USUAL_AREAS = ("areaCell", "cell_area", "grid_area", "elementArea")  # MPAS, ICON, SCRIP, ESMF.
# The masks of SCRIP, ESMF and ROMS. A cell with 0 takes no part.
_MASKS = ("grid_imask", "elementMask", "mask_rho", "mask_u", "mask_v")


class Measures(NamedTuple):
    """An area for each point, with NaN where it is unknown, and what they were taken from."""

    areas: Array
    source: str


def named_measure(located: Located) -> str | None:
    """Return the variable of areas that the targets name in their `cell_measures`."""
    names = set()
    for target in located.targets.values():
        names.update(re.findall(r"\barea:\s*(\S+)", attribute(target, "cell_measures")))
    if len(names) > 1:
        raise InputError(
            f"the variables name different areas, {listed(sorted(names))}; take them one by one."
        )
    return names.pop() if names else None


def measures_of(located: Located, name: str) -> Measures | None:
    """Return the areas in the variable of that name, if the data or the mesh has it."""
    found = _at_points(located, name)
    if found is None:
        return None
    variable, areas = found
    if (areas < 0).any() or np.isinf(areas).any() or not (areas > 0).any():
        raise InputError(
            f"the areas {name!r} are negative, infinite or all zero; restore them. Arithmetic on a "
            "whole Dataset changes them too, unless it was opened with decode_coords='all'."
        )
    size, remark = _unit_size(attribute(variable, "units"), float(np.nansum(areas)), located)
    return Measures(areas * size, f"the measure {name!r}{remark}")


def usual_measures(located: Located) -> Measures | None:
    """Return areas that no attribute refers to: by their name, or around the nodes of a mesh."""
    variables = located.described | located.variables
    for name, variable in variables.items():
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
        found = _at_points(located, name)
        if found is not None and (found[1] == 0).any() and (found[1] > 0).any():
            return name, (found[1] > 0).astype(float)
    return None


def _around_nodes(located: Located) -> Measures | None:
    """For values at the nodes of a mesh, share each cell equally among its corners."""
    for table in tables_of_cells(located.described):
        points = table.node_points() if table.lat.dims == tuple(_root(located).sizes) else None
        if points is None:
            continue
        nodes = table.nodes()
        is_node = nodes != NO_NODE
        (part,) = Domain.from_corners(corners_of(table, points)).parts([None])
        shares = part.spread(len(nodes)) / np.maximum(is_node.sum(axis=1), 1)
        of_corners = np.broadcast_to(shares[:, None], nodes.shape)
        areas = np.bincount(nodes[is_node], of_corners[is_node], len(points))
        spread = _spread(
            xr.Variable(table.lat.dims, areas), located.position, from_mesh=located.mesh is not None
        )
        if spread is not None:
            return Measures(spread, f"the cells around each node, which {table.name!r} lists")
    return None


def _root(located: Located) -> Position:
    """Return the position as the mesh has it."""
    if located.mesh is None or located.position.origin is None:
        return located.position
    return located.position.origin


def _at_points(located: Located, name: str) -> tuple[xr.Variable, Array] | None:
    """Return a variable of the data or else of the mesh, and its value at each point."""
    from_mesh = name not in located.variables
    variable = (located.described if from_mesh else located.variables).get(name)
    if variable is None or not variable.ndim or variable.dtype.kind not in "iuf":
        return None
    values = _spread(variable, located.position, from_mesh=from_mesh)
    return None if values is None else (variable, values)


def _spread(variable: xr.Variable, position: Position, *, from_mesh: bool) -> Array | None:
    """Return a variable's value at each point. It may lie on the origin of their position."""
    if not from_mesh and not set(variable.dims).isdisjoint(position.sizes):
        return valid(position.at_points(variable), variable).astype(float)
    if position.origin is None:
        return None
    values = _spread(variable, position.origin, from_mesh=False)
    return values if values is None or position.index is None else values[position.index]


def _unit_size(unit: str, total: float, located: Located) -> tuple[float, str]:
    """Return the steradians in a unit of area, and a remark on what was assumed."""
    unit = unit.lower()
    if re.fullmatch(_SQUARE_DEGREES, unit):
        return math.radians(1) ** 2, ""
    square_metres = [size for form, size in _SQUARE_METRES.items() if re.fullmatch(form, unit)]
    if re.fullmatch(_STERADIANS, unit) or (not square_metres and total < _MOST_STERADIANS):
        return 1.0, ""
    radius = _radius(located)
    remark = f", on a sphere of radius {radius / 1000:,.6g} km"
    if not square_metres:
        return 1 / radius**2, f", taken as m²{remark}"
    return square_metres[0] / radius**2, remark


def _radius(located: Located) -> float:
    """Return the radius of the globe in metres: the file's, or else the Earth's."""
    dataset = located.data if located.mesh is None else located.mesh
    for attributes in (dataset.attrs, *(x.attrs for x in located.described.values())):
        for name in ("sphere_radius", "earth_radius"):
            radius = attributes.get(name)
            if isinstance(radius, int | float | np.number) and radius > 0:
                return float(radius)
    return _EARTH_RADIUS
