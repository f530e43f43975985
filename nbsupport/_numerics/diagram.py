"""The vertices and edges of a Voronoi diagram, which `voronoi.Diagram` then measures.

They come from the convex hull of the points. Each face of the hull cuts off a cap that holds no
point, and the face's outward normal is the centre of that cap: a Voronoi vertex. Two faces that
meet give a Voronoi edge.

An affine map keeps the faces of a hull. So the hull is taken of an `image` of the points, which a
matrix `stretch` has made large and round enough for rounding to do no harm. A face of the image
with the normal n belongs to a face of the points with the normal ``n @ stretch``.

Two kinds of points have a closed form instead: those on one circle, and large grids.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from .._common.errors import SolverError
from .._common.machine import spans
from .._common.types import Array, Indices
from .vectors import dots, spatial_order, tangents, unit

Skeleton = tuple[Array, Indices, Indices]  # The `vertices`, `ends` and `cells` of a diagram.

_FLAT = 1e-13  # Points this close to one plane lie on one circle.
_SMALL_PATCH = 0.01  # The radius up to which a patch is enlarged.
_THIN = 0.1  # An image that is thinner than this is stretched to be round.
_BLOCK = 16384  # So many edges at a time fit the cache.
_LARGE_GRID = 20_000  # Points from which a grid is looked for, as its hull is slow and large.


def skeleton(points: Array) -> Skeleton:
    """Return the vertices and edges of the Voronoi diagram of distinct points."""
    if len(points) == 1:
        no_edges = np.empty((0, 2), dtype=np.intp)
        return -points, no_edges, no_edges

    image, stretch, rounding = _magnified(points)
    image = image - image.mean(axis=0)
    # The principal axes, from most spread to least. R has the same, and at most three rows.
    _, _, axes = np.linalg.svd(np.linalg.qr(image, mode="r"))
    along_axes = np.einsum("ij,kj->ki", image, axes)
    extent = np.ptp(along_axes, axis=1)
    thickness = extent[2]

    if len(points) <= 3 or thickness < rounding:  # They lie on one circle, and have no hull.
        longitude = np.arctan2(along_axes[1], along_axes[0])
        pole = unit(np.cross(axes[0], axes[1]) @ stretch)
        return _of_circle(points, longitude, pole)

    if thickness < _THIN:
        image = along_axes.T / extent
        stretch = (axes / extent[:, None]) @ stretch
    closed_form = of_grid(points) if len(points) >= _LARGE_GRID else None
    return _halve_long_edges(points, *(closed_form or _of_hull(points, image, stretch)))


def edge_blocks(vertices: Array, ends: Indices) -> Iterator[tuple[slice, Array, Array]]:
    """Yield the edges in blocks that fit the cache: a slice, and the two ends of each edge."""
    for block in spans(len(ends), _BLOCK):
        b, c = vertices.take(ends[block].T, axis=0)
        yield block, b, c


def _magnified(points: Array) -> tuple[Array, Array, float]:
    """Return an affine image of the points, the map's matrix, and the image's rounding level.

    A small patch is enlarged. Its curvature is lost in the rounding of the coordinates, so the
    heights are computed afresh from the horizontal positions.
    """
    up = points[0]
    radius = float(np.sqrt(dots(points - up, points - up).max()))
    if radius > _SMALL_PATCH:
        return points, np.eye(3), _FLAT

    frame = np.array([*tangents(up), up])
    x, y, z = np.einsum("ij,kj->ki", points, frame)
    height = -(x * x + y * y) / (1 + z)  # This is z − 1, without the cancellation.

    # A patch of radius r is about r wide and r² high.
    scale = radius ** -np.array([1.0, 1.0, 2.0])
    image = np.column_stack([x, y, height]) * scale
    rounding = _FLAT / 100 / radius  # About 1e-15 in a coordinate, enlarged with the patch.
    return image, frame * scale[:, None], rounding


def _halve_long_edges(points: Array, vertices: Array, ends: Indices, cells: Indices) -> Skeleton:
    """Split edges longer than π/2: nearly opposite ends do not tell which way an arc runs."""
    long = np.concatenate([dots(b, c) < 0 for _, b, c in edge_blocks(vertices, ends)])
    if not long.any():
        return vertices, ends, cells

    # The middle is as far from the point x as from y, and as far from the end b as from c.
    b, c = vertices[ends[long].T]
    x, y = points[cells[long].T]
    middle = unit(np.cross(x - y, b - c))
    # So is its antipode. The edge leaves the hull, so it points away from the centroid.
    outward = dots(middle, b + c) + dots(middle, x - points.mean(axis=0))
    middle[outward < 0] *= -1

    # Each long edge stops at its middle, and a new edge goes on from there.
    new_vertex = len(vertices) + np.arange(len(middle))
    second_halves = _pairs(new_vertex, ends[long, 1])
    ends[long, 1] = new_vertex
    return (
        np.vstack([vertices, middle]),
        np.vstack([ends, second_halves]),
        np.vstack([cells, cells[long]]),
    )


def _pairs(first: Indices, second: Indices) -> Indices:
    """Return the entries of two tables side by side, one pair to a row."""
    return np.column_stack([first.ravel(), second.ravel()])


# The hull. Qhull's time is quadratic in the corners of one face, and the first and last ring of a
# grid make large faces. So a long ring gets a lid: an extra point just above it, the apex, which
# turns its face into a flat pyramid.

_Ring = tuple[Array, Indices]  # A pole, and the points that are nearest to it.

_LARGE_RING = 300  # Points from which a ring gets a lid.
_SAME_HEIGHT = 1e-14  # The heights within one ring differ by rounding only.
_LID_RISE = 1e-3  # Times the ring's squared radius: above rounding, and low enough to hide little.
_POLES = np.array([[0.0, 0, 1], [0, 0, -1]])


def _of_hull(points: Array, image: Array, stretch: Array) -> Skeleton:
    """Return the diagram from the hull of `image`: the points, stretched to be round."""
    order = spatial_order(points)
    image = image[order]
    hull, vertices = _hull_with_lids(image, stretch, _long_rings(points[order, 2]))

    # A face has a neighbour opposite each corner. Take each such pair once, from its earlier face.
    face, corner = np.nonzero(hull.neighbors > np.arange(len(vertices))[:, None])
    ends = _pairs(face, hull.neighbors[face, corner])
    # The two faces share the other two corners, to which a negative index wraps round.
    cells = _pairs(hull.simplices[face, corner - 1], hull.simplices[face, corner - 2])
    if len(hull.points) > len(points):  # The apex of a lid has no cell.
        real = cells.max(axis=1) < len(points)
        return vertices, ends[real], order[cells[real]]
    return vertices, ends, order[cells]


def _long_rings(z: Array) -> list[_Ring]:
    """Return the northernmost points and the southernmost, if they are many."""
    rings = []
    for pole in _POLES:
        height = pole[2] * z
        ring = np.flatnonzero(height > height.max() - _SAME_HEIGHT)
        if len(ring) >= _LARGE_RING:
            rings.append((pole, ring))
    return rings


def _hull_with_lids(
    image: Array, stretch: Array, rings: list[_Ring]
) -> tuple["scipy.spatial.ConvexHull", Array]:
    """Return the hull of `image` with a lid on each ring, and the Voronoi vertex of each face."""
    apexes = [_apex(image[ring], pole, stretch) for pole, ring in rings]
    try:
        hull = scipy.spatial.ConvexHull(np.vstack([image, *apexes]))
    except scipy.spatial.QhullError:
        raise SolverError("The convex hull failed; round the positions or thin them.") from None
    vertices = unit(np.einsum("ik,kj->ij", hull.equations[:, :3], stretch))
    for apex, (pole, ring) in enumerate(rings, start=len(image)):
        sides = (hull.simplices == apex).any(axis=1)
        if not np.isin(hull.simplices[sides], np.append(ring, apex)).all():
            # The pyramid covers other faces too, so do without.
            return _hull_with_lids(image, stretch, rings=[])
        vertices[sides] = pole
    return hull, vertices


def _apex(ring: Array, pole: Array, stretch: Array) -> Array:
    """Return a point just above the image of a ring, along the normal of its face."""
    normal = unit(np.linalg.solve(stretch.T, pole).astype(float))
    squared_radius = ring.var(axis=0).sum()
    return ring.mean(axis=0) + _LID_RISE * squared_radius * normal


# The closed forms. In a grid of latitudes and longitudes, the four corners of each mesh lie on one
# circle. That is a slow case for Qhull, but it gives the vertices at once: a mesh of width Δ about
# the latitude φ has one at arctan(cos(Δ/2) tan φ).

_SAME = 1e-12  # Radians. Angles that differ by less are equal but for rounding.
_CUT = 1  # Longitudes start this many radians west of 0, where no usual grid has a meridian.
_WIDEST_MESH = 3  # Radians. At π the factor cos(Δ/2) is 0, and the grid covers only one side.


def _of_circle(points: Array, longitude: Array, pole: Array) -> Skeleton:
    """Return the diagram of points on one circle, whose cells meet at the circle's two poles."""
    left = np.argsort(longitude)
    right = np.roll(left, -1)
    middles = unit(np.cross(points[right] - points[left], pole))

    # Half a great circle divides two neighbours. It is two edges, from its middle to either pole.
    middle_vertex = 2 + np.arange(len(points))
    ends = _pairs(np.tile(middle_vertex, 2), np.repeat([0, 1], len(points)))
    return np.vstack([pole, -pole, middles]), ends, np.tile(_pairs(left, right), (2, 1))


def of_grid(points: Array) -> Skeleton | None:
    """Return the diagram, if the points are a grid that goes all the way round."""
    found = _as_grid(points)
    if found is None:
        return None
    grid, vertices = found
    return vertices, *_edges_of_grid(grid)


def _as_grid(points: Array) -> tuple[Indices, Array] | None:
    """Arrange the points by ring and meridian, if they allow it, and find the vertices."""
    x, y, z = points.T
    lat = np.arctan2(z, np.hypot(x, y))
    order = np.argsort(lat)

    # A ring starts wherever the latitude rises. All are equally long, except at a pole.
    starts = np.flatnonzero(np.diff(lat[order], prepend=-np.inf) > _SAME)
    sizes = np.diff(starts, append=len(points))
    meridians = sizes.max()
    is_pole = abs(lat[order[starts]]) > np.pi / 2 - _SAME
    if len(sizes) < 3 or meridians < 3 or (sizes != np.where(is_pole, 1, meridians)).any():
        return None
    # A row for each ring, from south to north. A pole fills its row by itself.
    grid = order[starts[:, None] + np.where(is_pole[:, None], 0, np.arange(meridians))]

    # Sort each ring by longitude, and see that they agree.
    lon = (np.arctan2(y, x) + _CUT) % (2 * np.pi) - _CUT
    grid = np.take_along_axis(grid, np.argsort(lon[grid], axis=1), axis=1)
    lon = lon[grid[~is_pole]]
    width = np.diff(lon[0], append=lon[0, 0] + 2 * np.pi)
    if np.ptp(lon, axis=0).max() > _SAME or width.max() > _WIDEST_MESH:
        return None
    return grid, _mesh_vertices(lat[grid[:, 0]], lon[0], width)


def _mesh_vertices(lat: Array, lon: Array, width: Array) -> Array:
    """Return the vertex in each mesh, row by row from the south, and then the two poles."""
    middle_lat = (lat[1:] + lat[:-1])[:, None] / 2
    middle_lon = lon + width / 2
    x = np.cos(middle_lat) * np.cos(middle_lon)
    y = np.cos(middle_lat) * np.sin(middle_lon)
    z = np.sin(middle_lat) * np.cos(width / 2)
    return np.vstack([unit(np.stack([x, y, z], axis=-1).reshape(-1, 3)), _POLES])


def _edges_of_grid(grid: Indices) -> tuple[Indices, Indices]:
    """Return the `ends` and the `cells` of the edges between neighbours in a grid.

    The vertices are numbered mesh by mesh, and then come the north pole and the south pole.
    """
    mesh = np.arange(grid[1:].size).reshape(grid[1:].shape)
    # Between a point and the next to its east, an edge runs from the mesh below to the one above.
    above = np.pad(mesh, ((0, 1), (0, 0)), constant_values=mesh.size)
    below = np.pad(mesh, ((1, 0), (0, 0)), constant_values=mesh.size + 1)
    next_east = np.roll(grid, -1, axis=1)
    # Between a point and the next to its north, one runs from the mesh on the west to the next.
    mesh_west = np.roll(mesh, 1, axis=1)

    ends = np.vstack([_pairs(below, above), _pairs(mesh_west, mesh)])
    cells = np.vstack([_pairs(grid, next_east), _pairs(grid[:-1], grid[1:])])
    real = cells[:, 0] != cells[:, 1]  # A point at a pole is its own neighbour to the east.
    return ends[real], cells[real]
