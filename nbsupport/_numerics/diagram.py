"""The edges of a Voronoi diagram, as the convex hull and the closed form for grids return them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._common.errors import SolverError
from .._common.types import Array, Indices
from .vectors import dots, spatial_order, unit


class Edges(NamedTuple):
    """Arcs of great circles, each of which divides two cells and ends at two vertices."""

    vertices: Array  # (V, 3) unit vectors.
    ends: Indices  # (E, 2), the vertices at the ends of each edge.
    cells: Indices  # (E, 2), the points whose cells each edge divides.


# MERGED FROM numerics.rings:
# The Voronoi diagram of a grid of latitudes and longitudes, without a convex hull.
#
# The four corners of each mesh lie on one circle. That is a slow case for Qhull, but it gives the
# vertices in closed form: a mesh of width Δ about the latitude φ has one at arctan(cos(Δ/2) tan φ).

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


# MERGED FROM numerics.hull:
# The vertices and edges of a Voronoi diagram, from the convex hull of its points.
#
# Each face of the hull cuts off a cap that holds no point, and the face's outward normal is the
# centre of that cap: a Voronoi vertex. Two faces that meet give a Voronoi edge.
#
# An affine map keeps the faces of a hull. So the hull is taken of an `image` of the points, which a
# matrix `stretch` has made large and round enough for rounding to do no harm. A face of the image
# with the normal n belongs to a face of the points with the normal ``n @ stretch``.

_FLAT = 1e-13  # Points this close to one plane lie on one circle.
_SMALL_PATCH = 0.01  # The radius up to which a patch is enlarged.
_THIN = 0.1  # An image that is thinner than this is stretched to be round.
_BLOCK = 16384  # So many edges at a time fit the cache.
_LARGE_GRID = 20_000  # Points from which a grid is looked for, as its hull is slow and large.
_LARGE_RING = 300  # Points from which the first or last ring gets a lid.
_SAME_HEIGHT = 1e-14  # The heights within one ring differ by rounding only.
_LID_RISE = 1e-3  # Times the ring's squared radius: above rounding, and low enough to hide little.


def voronoi_edges(points: Array) -> Edges:
    """Return the `vertices`, `ends` and `cells` of the `Diagram` of distinct points."""
    if len(points) == 1:
        no_edges = np.empty((0, 2), dtype=np.intp)
        return Edges(-points, no_edges, no_edges)

    image, stretch, rounding = _magnified(points)
    image = image - image.mean(axis=0)
    axes = _principal_axes(image)
    along_axes = np.einsum("ij,kj->ki", image, axes)
    extent = np.ptp(along_axes, axis=1)
    thickness = extent[2]

    if len(points) <= 3 or thickness < rounding:  # They lie on one circle, and have no hull.
        longitude = np.arctan2(along_axes[1], along_axes[0])
        pole = unit(np.cross(axes[0], axes[1]) @ stretch)
        return _lunes(points, longitude, pole)

    if thickness < _THIN:
        image = along_axes.T / extent
        stretch = (axes / extent[:, None]) @ stretch
    edges = grid_diagram(points) if len(points) >= _LARGE_GRID else None
    if edges is None:
        edges = _from_hull(points, image, stretch)
    return _halve_long_edges(points, edges)


def edge_blocks(vertices: Array, ends: Indices) -> Iterator[tuple[slice, Array, Array]]:
    """Yield the edges in blocks that fit the cache: a slice, and the two ends of each edge."""
    for start in range(0, len(ends), _BLOCK):
        block = slice(start, start + _BLOCK)
        b, c = vertices.take(ends[block].T, axis=0)
        yield block, b, c


def _halve_long_edges(points: Array, edges: Edges) -> Edges:
    """Split edges longer than π/2: nearly opposite ends do not tell which way an arc runs."""
    vertices, ends, cells = edges
    is_long = np.concatenate([dots(b, c) < 0 for _, b, c in edge_blocks(vertices, ends)])
    long = np.flatnonzero(is_long)
    if long.size == 0:
        return edges

    # The middle is as far from the point x as from y, and as far from the end b as from c.
    b, c = vertices[ends[long].T]
    x, y = points[cells[long].T]
    middle = unit(np.cross(x - y, b - c))
    # So is its antipode. The edge leaves the hull, so it points away from the centroid.
    outward = dots(middle, b + c) + dots(middle, x - points.mean(axis=0))
    middle[outward < 0] *= -1

    # Each long edge stops at its middle, and a new edge goes on from there.
    new_vertex = len(vertices) + np.arange(len(long))
    second_halves = np.column_stack([new_vertex, ends[long, 1]])
    ends = np.vstack([ends, second_halves])
    ends[long, 1] = new_vertex
    return Edges(np.vstack([vertices, middle]), ends, np.vstack([cells, cells[long]]))


def _magnified(points: Array) -> tuple[Array, Array, float]:
    """Return an affine image of the points, the map's matrix, and the image's rounding level.

    A small patch is enlarged. Its curvature is lost in the rounding of the coordinates, so the
    heights are computed afresh from the horizontal positions.
    """
    up = points[0]
    radius = float(np.sqrt(dots(points - up, points - up).max()))
    if radius > _SMALL_PATCH:
        return points, np.eye(3), _FLAT

    farthest_axis = np.eye(3)[abs(up).argmin()]
    east = unit(np.cross(up, farthest_axis))
    north = np.cross(up, east)
    frame = np.array([east, north, up])
    x, y, z = np.einsum("ij,kj->ki", points, frame)
    height = -(x * x + y * y) / (1 + z)  # This is z − 1, without the cancellation.

    # A patch of radius r is about r wide and r² high.
    scale = radius ** -np.array([1.0, 1.0, 2.0])
    image = np.column_stack([x, y, height]) * scale
    rounding = _FLAT / 100 / radius  # About 1e-15 in a coordinate, enlarged with the patch.
    return image, frame * scale[:, None], rounding


def _principal_axes(centred: Array) -> Array:
    """Return three orthonormal rows, from the direction of most spread to that of least."""
    triangle = np.linalg.qr(centred, mode="r")  # It has the same axes, and at most three rows.
    _, _, axes = np.linalg.svd(triangle)
    return axes


def _lunes(points: Array, longitude: Array, pole: Array) -> Edges:
    """Return the diagram of points on one circle, whose cells meet at the circle's two poles."""
    left = np.argsort(longitude)
    right = np.roll(left, -1)
    neighbours = np.column_stack([left, right])
    middles = unit(np.cross(points[right] - points[left], pole))
    vertices = np.vstack([pole, -pole, middles])

    # Half a great circle divides two neighbours. It is two edges, from its middle to either pole.
    middle_vertex = 2 + np.arange(len(points))
    pole_vertex = np.repeat([0, 1], len(points))
    ends = np.column_stack([np.tile(middle_vertex, 2), pole_vertex])
    return Edges(vertices, ends, np.vstack([neighbours, neighbours]))


def _hull(image: Array) -> scipy.spatial.ConvexHull:
    try:
        return scipy.spatial.ConvexHull(image)
    except scipy.spatial.QhullError:
        raise SolverError("The convex hull failed; round the positions or thin them.") from None


class _Lid(NamedTuple):
    """An extra point just above a long ring, which turns the ring's face into a flat pyramid.

    Qhull's time is quadratic in the corners of one face, and the first and last ring of a grid
    make large faces.
    """

    pole: Array  # The Voronoi vertex of the ring's face.
    ring: Indices  # The points of the ring.
    apex: Array  # The extra point, in the image.


def _lids(z: Array, image: Array, stretch: Array) -> list[_Lid]:
    """Return a lid for the northernmost points and one for the southernmost, if they are many."""
    lids = []
    for sign in (1.0, -1.0):
        height = sign * z
        ring = np.flatnonzero(height > height.max() - _SAME_HEIGHT)
        if len(ring) >= _LARGE_RING:
            pole = np.array([0, 0, sign])
            normal = np.asarray(np.linalg.solve(stretch.T, pole), dtype=float)  # In the image.
            squared_radius = image[ring].var(axis=0).sum()
            apex = image[ring].mean(axis=0) + _LID_RISE * squared_radius * unit(normal)
            lids.append(_Lid(pole, ring, apex))
    return lids


def _hull_with_lids(
    image: Array, stretch: Array, lids: list[_Lid]
) -> tuple[scipy.spatial.ConvexHull, Array]:
    """Return the hull of `image` and the lids, and the Voronoi vertex of each face."""
    apexes = [lid.apex for lid in lids]
    hull = _hull(np.vstack([image, *apexes]))
    normals = hull.equations[:, :3]
    vertices = unit(np.einsum("ik,kj->ij", normals, stretch))
    for apex, lid in enumerate(lids, start=len(image)):
        sides = (hull.simplices == apex).any(axis=1)
        if not np.isin(hull.simplices[sides], np.append(lid.ring, apex)).all():
            # The pyramid covers other faces too, so do without.
            return _hull_with_lids(image, stretch, lids=[])
        vertices[sides] = lid.pole
    return hull, vertices


def _from_hull(points: Array, image: Array, stretch: Array) -> Edges:
    """Return the diagram from the hull of `image`: the points, stretched to be round."""
    order = spatial_order(points)
    image = image[order]
    lids = _lids(points[order, 2], image, stretch)
    hull, vertices = _hull_with_lids(image, stretch, lids)

    # A face has a neighbour opposite each corner. Take each such pair once, from its earlier face.
    face, corner = np.nonzero(hull.neighbors > np.arange(len(vertices))[:, None])
    ends = np.column_stack([face, hull.neighbors[face, corner]])
    # The two faces share the other two corners, to which a negative index wraps round.
    cells = np.column_stack([hull.simplices[face, corner - 1], hull.simplices[face, corner - 2]])
    if len(hull.points) > len(points):  # The apex of a lid has no cell.
        real = cells.max(axis=1) < len(points)
        ends = ends[real]
        cells = cells[real]
    return Edges(vertices, ends, order[cells])
