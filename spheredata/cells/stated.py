"""The bounds, corners, areas and masks that a file states for its cells.

To xarray, bounds and areas are variables like any other. It shifts them with the values, and
averages them where a grid is coarsened, although the new cells are larger. The last section looks
for the signs of that.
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
from ..labels.alignment import Sizes
from ..labels.missing import valid
from ..labels.units import size_of
from ..locate.conventions import Position, Variables, attribute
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
            numbers = _rows(variables[name], sizes)
            if numbers is not None:
                return name, angle.degrees(numbers, attribute(variables[name], "units"))
    return "", np.empty((0, 0))


def _rows(variable: xr.Variable, sizes: Sizes) -> np.ndarray | None:
    """Return a row of bounds for each cell, if that is what the variable holds."""
    if variable.shape == tuple(size + 1 for size in sizes.values()):  # The cells share them.
        if variable.ndim == 1:
            return np.lib.stride_tricks.sliding_window_view(variable.values, 2)
        return around_cells(variable.values) if variable.ndim == 2 else None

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
        return valid(position.at_points(variable), variable).astype(float)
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


# Signs that bounds or areas no longer describe their grid.

_SLACK = 0.01  # Of its width. A centre on the edge of its cell may be rounded to so far outside.
# The least coarsening doubles a cell. So the usual cell may be too small or too large by less.
_TOLERATED_RATIO = 1.5


def enclose(bounds: Array, centres: Array, goes_round: bool) -> bool:
    """Tell whether each [low, high] holds its centre."""
    low, high = bounds.T
    width = high - low
    offset = centres - low + _SLACK * width
    if goes_round:
        offset %= 360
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
    return _are_most(np.diff(low) > _TOLERATED_RATIO * (high - low)[:-1])


def corners_lie_apart(corners: Array, shape: tuple[int, ...]) -> bool:
    """Tell whether most cells of a grid of that `shape` end well before their neighbours begin."""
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
    return bool(marks.sum() > len(marks) / 2)


def doubts_about(stated: Array, shapes: Domain) -> list[str]:
    """Compare the areas that a file states with those of the cells' shapes."""
    own = shapes.shape_areas()
    in_both = (stated > 0) & (own > 0)
    ratio = np.median(stated[in_both] / own[in_both]) if in_both.any() else 1
    if 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
        return []
    return [
        f"The stated areas are used, but are about {ratio:.3g} times those of the cells' shapes. "
        "If coarsening or arithmetic has changed them, restore them, or delete the attribute "
        "cell_measures."
    ]
