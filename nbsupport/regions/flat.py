"""Regions as shapely's polygons, on a map of longitude (−180 to 180) and latitude in degrees."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.types import Array
from ..points import from_latlon, to_latlon
from .curves import Curves, Edges

Shape = Any


def world() -> Shape:
    """Return the whole map."""
    import shapely

    return shapely.box(-180, -90, 180, 90)


def polygons(shape: Shape) -> Shape:
    """Return the parts of a shape that have an area, with every outer ring anticlockwise."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.orient_polygons(shapely.MultiPolygon(list(parts[shapely.area(parts) > 0])))


def wrapped(shape: Shape) -> Shape:
    """Bring what lies beyond the date line back onto the map."""
    import shapely
    from shapely.affinity import translate

    if shape.is_empty or (shape.bounds[0] >= -180 and shape.bounds[2] <= 180):
        return shape
    first, last = (round(shape.bounds[k] / 360) for k in (0, 2))
    copies = (translate(shape, -360 * turn) & world() for turn in range(first, last + 1))
    return shapely.union_all([polygons(copy) for copy in copies])


def edges(shape: Shape) -> Edges:
    """Return the boundary of what `polygons` returned."""
    import shapely

    corners, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shape)), return_index=True
    )
    joined = np.diff(ring) == 0
    return Edges(np.radians(corners[:-1][joined]), np.radians(corners[1:][joined]))


def _from_map_line(p: Array, m: Array, q: Array) -> Array:
    """Return about how far a curve strays from the line that joins its ends on the map."""
    (lat_p, lon_p), (lat_q, lon_q) = to_latlon(p), to_latlon(q)
    across = (lon_q - lon_p + 180) % 360 - 180
    offset, chord = from_latlon((lat_p + lat_q) / 2, lon_p + across / 2) - m, q - p
    length = np.linalg.norm(chord, axis=1)
    sideways = np.linalg.norm(np.cross(offset, chord), axis=1) / length.clip(1e-300)
    # Around a pole, or through a point of inflection, the middle alone says too little.
    return np.where(abs(across) > 2, length, sideways)


def enclosed(
    curves: Curves, tolerance: float, contains: Callable[[Array], NDArray[np.bool_]]
) -> Shape:
    """Draw the curves on the map, and keep those of the faces between them that are inside.

    The curves may cross each other, and need no special care at the date line or the poles.
    """
    import shapely

    p, q = (np.column_stack(to_latlon(x)[::-1]) for x in curves.segments(_from_map_line, tolerance))
    jump = np.round((q - p) / [360, np.inf]) * 360
    over = jump.any(axis=1)  # These segments are drawn twice, once at each side of the map.
    lines = np.vstack([np.stack([p, q - jump], axis=1), np.stack([p + jump, q], axis=1)[over]])
    chains = shapely.line_merge(shapely.multilinestrings(lines))
    network = shapely.union_all([chains, world().boundary])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    inside = contains(from_latlon(lat.clip(-90, 90), lon)) & (abs(lon) < 180)
    return polygons(shapely.union_all(faces[inside]))
