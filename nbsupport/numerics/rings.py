"""The Voronoi diagram of a grid of latitudes and longitudes, without a convex hull.

The four corners of each mesh lie on one circle. That is a slow case for Qhull, but it gives the
vertices in closed form: a mesh of width Δ about the latitude φ has one at arctan(cos(Δ/2) tan φ).
"""

import numpy as np

from ..common.types import Array, Indices

_SAME = 1e-12  # Radians.


def _as_grid(points: Array) -> tuple[Indices, Array, Array] | None:
    """Return the points by ring and meridian, with both angles. A pole fills a ring by itself."""
    x, y, z = points.T
    lat = np.arctan2(z, np.hypot(x, y))
    order = np.argsort(lat)
    starts = np.flatnonzero(np.diff(lat[order], prepend=-2) > _SAME)
    sizes = np.diff(starts, append=len(points))
    pole = abs(lat[order[starts]]) > np.pi / 2 - _SAME
    if len(sizes) < 3 or sizes.max() < 3 or (sizes != np.where(pole, 1, sizes.max())).any():
        return None
    index = order[starts[:, None] + np.arange(sizes.max()) * ~pole[:, None]]
    lon = (np.arctan2(y, x) + 1) % (2 * np.pi) - 1  # No usual grid has a meridian on this cut.
    index = np.take_along_axis(index, np.argsort(lon[index], axis=1), axis=1)
    rings = lon[index[~pole]]
    if np.ptp(rings, axis=0).max() > _SAME:
        return None
    return index, lat[index[:, 0]], rings[0]


def grid_diagram(points: Array) -> tuple[Array, Indices, Indices] | None:
    """Return the vertices, ends and cells of a `Diagram`, if a grid goes around the sphere."""
    if not (grid := _as_grid(points)):
        return None
    index, lat, lon = grid
    width = np.diff(lon, append=lon[0] + 2 * np.pi)
    if width.max() > 3:
        return None
    middle, east = (lat[1:] + lat[:-1])[:, None] / 2, lon + width / 2
    parts = (
        np.cos(middle) * np.cos(east),
        np.cos(middle) * np.sin(east),
        np.sin(middle) * np.cos(width / 2),
    )
    vertices = np.stack(parts, axis=-1).reshape(-1, 3)
    vertices /= np.linalg.norm(vertices, axis=1, keepdims=True)
    meshes = np.arange(len(vertices)).reshape(-1, len(lon))
    south, north = (np.full((1, len(lon)), len(vertices) + k) for k in (0, 1))
    along = np.vstack([south, meshes]), np.vstack([meshes, north]), index, np.roll(index, -1, 1)
    across = np.roll(meshes, 1, 1), meshes, index[:-1], index[1:]
    edges = np.vstack([np.stack(kind, axis=-1).reshape(-1, 4) for kind in (along, across)])
    edges = edges[edges[:, 2] != edges[:, 3]]
    return np.vstack([vertices, [0, 0, -1], [0, 0, 1]]), edges[:, :2].copy(), edges[:, 2:].copy()
