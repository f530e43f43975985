"""The Voronoi diagram of a grid of latitudes and longitudes, without a convex hull.

The four corners of each mesh lie on one circle. That is a slow case for Qhull, but it gives the
vertices in closed form: a mesh of width Δ about the latitude φ has one at arctan(cos(Δ/2) tan φ).
"""

from typing import NamedTuple

import numpy as np

from ..common.types import Array, Indices
from .edges import Edges

_SAME = 1e-12  # Radians. Angles that differ by less are equal but for rounding.
_CUT = 1  # Longitudes start this many radians west of 0, where no usual grid has a meridian.
_WIDEST_MESH = 3  # Radians. At π the factor cos(Δ/2) is 0, and the grid covers only one side.


class _Grid(NamedTuple):
    """Points by ring, from south to north, and by meridian, from west to east."""

    point: Indices  # (rings, meridians). A pole fills a ring by itself.
    lat: Array  # Of each ring.
    lon: Array  # Of each meridian.


def grid_diagram(points: Array) -> Edges | None:
    """Return the edges of the Voronoi diagram, if the points are a grid that goes all around."""
    grid = _as_grid(points)
    if grid is None:
        return None
    width = np.diff(grid.lon, append=grid.lon[0] + 2 * np.pi)
    if width.max() > _WIDEST_MESH:
        return None
    vertices = np.vstack([_mesh_vertices(grid, width), [0, 0, -1], [0, 0, 1]])
    ends, cells = _ends_and_cells(grid.point)
    return Edges(vertices, ends, cells)


def _as_grid(points: Array) -> _Grid | None:
    """Arrange the points as a grid, if they lie on rings that all have the same meridians."""
    x, y, z = points.T
    lat = np.arctan2(z, np.hypot(x, y))
    order = np.argsort(lat)

    # A ring starts wherever the latitude rises. All are equally long, except at a pole.
    starts = np.flatnonzero(np.diff(lat[order], prepend=-np.inf) > _SAME)
    sizes = np.diff(starts, append=len(points))
    meridians = sizes.max()
    if len(sizes) < 3 or meridians < 3:
        return None
    is_pole = abs(lat[order[starts]]) > np.pi / 2 - _SAME
    if (sizes != np.where(is_pole, 1, meridians)).any():
        return None
    point = order[starts[:, None] + np.where(is_pole[:, None], 0, np.arange(meridians))]

    # Sort each ring by longitude, and see that they agree.
    lon = (np.arctan2(y, x) + _CUT) % (2 * np.pi) - _CUT
    point = np.take_along_axis(point, np.argsort(lon[point], axis=1), axis=1)
    lon_by_ring = lon[point[~is_pole]]
    if np.ptp(lon_by_ring, axis=0).max() > _SAME:
        return None
    return _Grid(point, lat[point[:, 0]], lon_by_ring[0])


def _mesh_vertices(grid: _Grid, width: Array) -> Array:
    """Return the vertex in each mesh, row by row from the south."""
    middle_lat = (grid.lat[1:] + grid.lat[:-1])[:, None] / 2
    middle_lon = grid.lon + width / 2
    x = np.cos(middle_lat) * np.cos(middle_lon)
    y = np.cos(middle_lat) * np.sin(middle_lon)
    z = np.sin(middle_lat) * np.cos(width / 2)
    vertices = np.stack([x, y, z], axis=-1).reshape(-1, 3)
    vertices /= np.linalg.norm(vertices, axis=1, keepdims=True)
    return vertices


def _ends_and_cells(point: Indices) -> tuple[Indices, Indices]:
    """Return the edges between neighbours in a grid.

    The vertices are numbered mesh by mesh, and then come the south pole and the north pole.
    """
    rings, meridians = point.shape
    mesh = np.arange((rings - 1) * meridians).reshape(-1, meridians)
    south_pole = np.full(meridians, mesh.size)
    north_pole = np.full(meridians, mesh.size + 1)

    # Between a point and the next to its east, an edge runs from the mesh below to the one above.
    below = np.vstack([south_pole, mesh])
    above = np.vstack([mesh, north_pole])
    next_east = np.roll(point, -1, axis=1)
    # Between a point and the next to its north, one runs from the mesh on the west to the next.
    mesh_west = np.roll(mesh, 1, axis=1)

    ends = np.vstack([_pairs(below, above), _pairs(mesh_west, mesh)])
    cells = np.vstack([_pairs(point, next_east), _pairs(point[:-1], point[1:])])
    real = cells[:, 0] != cells[:, 1]  # A point at a pole is its own neighbour to the east.
    return ends[real], cells[real]


def _pairs(first: Indices, second: Indices) -> Indices:
    """Return the entries of two tables side by side, one pair to a row."""
    return np.column_stack([first.ravel(), second.ravel()])
