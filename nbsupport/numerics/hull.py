"""The vertices and edges of a Voronoi diagram, from the convex hull of its points.

Each face of the hull cuts off a cap that holds no point, and the face's outward normal is the
centre of that cap: a Voronoi vertex. Two faces that meet give a Voronoi edge.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..common.errors import SolverError
from ..common.types import Array, Indices
from .rings import grid_diagram
from .vectors import dots, spatial_order, unit

_FLAT = 1e-13  # Points this close to one plane lie on one circle.
_BLOCK = 16384
_LARGE_RING = 300
_LARGE_GRID = 20_000


def voronoi_edges(points: Array) -> tuple[Array, Indices, Indices]:
    """Return the `vertices`, `ends` and `cells` of the `Diagram` of distinct points."""
    count = len(points)
    if count == 1:
        no_edges = np.empty((0, 2), dtype=np.intp)
        return -points, no_edges, no_edges
    image, stretch, rounding = _magnified(points)
    image = image - image.mean(axis=0)
    axes = np.linalg.svd(np.linalg.qr(image, mode="r"))[2]
    along = np.einsum("ij,kj->ki", image, axes)
    extent = np.ptp(along, axis=1)
    if count <= 3 or extent[2] < rounding:
        longitude, pole = np.arctan2(along[1], along[0]), np.cross(*axes[:2]) @ stretch
        return _lunes(points, longitude, unit(pole))
    if extent[2] < 0.1:
        image, stretch = along.T / extent, axes / extent[:, None] @ stretch
    grid = grid_diagram(points) if count >= _LARGE_GRID else None
    return _halve_long_edges(points, *(grid or _from_hull(points, image, stretch)))


def edge_blocks(vertices: Array, ends: Indices) -> Iterator[tuple[slice, Array, Array]]:
    """Yield the edges in blocks that fit the cache: a slice, and the two ends of each edge."""
    for start in range(0, len(ends), _BLOCK):
        block = slice(start, start + _BLOCK)
        b, c = vertices.take(ends[block].T, axis=0)
        yield block, b, c


def _halve_long_edges(
    points: Array, vertices: Array, ends: Indices, cells: Indices
) -> tuple[Array, Indices, Indices]:
    """Split edges longer than π/2: nearly opposite ends do not tell which way an arc runs."""
    long = np.flatnonzero(
        np.concatenate([dots(b, c) < 0 for _, b, c in edge_blocks(vertices, ends)])
    )
    if long.size == 0:
        return vertices, ends, cells
    (b, c), (x, y) = vertices[ends[long].T], points[cells[long].T]
    middle = unit(np.cross(x - y, b - c))
    # The edge leaves the hull, so it points away from the centroid.
    outward = dots(middle, b + c) + dots(middle, x - points.mean(axis=0))
    middle *= np.where(outward < 0, -1, 1)[:, None]
    new = len(vertices) + np.arange(len(long))
    ends = np.vstack([ends, np.column_stack([new, ends[long, 1]])])
    ends[long, 1] = new
    return np.vstack([vertices, middle]), ends, np.vstack([cells, cells[long]])


def _magnified(points: Array) -> tuple[Array, Array, float]:
    """Return an affine image of the points, the map's matrix, and the image's rounding level.

    A small patch is enlarged. Its curvature is lost in the rounding of the coordinates, so the
    heights are computed afresh from the horizontal positions.
    """
    radius = float(np.sqrt(dots(points - points[0], points - points[0]).max()))
    if radius > 0.01:
        return points, np.eye(3), _FLAT
    east = unit(np.cross(points[0], np.eye(3)[abs(points[0]).argmin()]))
    frame = np.array([east, np.cross(points[0], east), points[0]])
    x, y, z = np.einsum("ij,kj->ki", points, frame)
    scale = radius ** -np.array([1.0, 1.0, 2.0])
    image = np.column_stack([x, y, -(x * x + y * y) / (1 + z)]) * scale
    return image, frame * scale[:, None], _FLAT / 100 / radius


def _lunes(points: Array, longitude: Array, pole: Array) -> tuple[Array, Indices, Indices]:
    """Return the diagram of points on one circle, whose cells meet at the circle's two poles."""
    left = np.argsort(longitude)
    right = np.roll(left, -1)
    middles = unit(np.cross(points[right] - points[left], pole))
    middle = np.arange(len(points)) + 2
    ends = np.column_stack([np.tile(middle, 2), np.repeat([0, 1], len(points))])
    return np.vstack([pole, -pole, middles]), ends, np.tile(np.column_stack([left, right]), (2, 1))


def _hull(image: Array) -> ConvexHull:
    try:
        return ConvexHull(image)
    except QhullError:
        raise SolverError("The convex hull failed; round the positions or thin them.") from None


def _hull_with_lids(height: Array, image: Array, stretch: Array) -> tuple[ConvexHull, Array]:
    """Return the hull of `image`, and the Voronoi vertex of each face.

    Qhull's time is quadratic in the corners of one face, and the first and last ring of a grid
    make large faces. An extra point just above such a ring turns its face into a flat pyramid.
    """
    lids = []
    for pole in np.array([[0, 0, 1.0], [0, 0, -1.0]]):
        ring = np.flatnonzero(pole[2] * height > (pole[2] * height).max() - 1e-14)
        if len(ring) >= _LARGE_RING:
            up = unit(np.asarray(np.linalg.solve(stretch.T, pole), dtype=float))
            rise = 1e-3 * image[ring].var(axis=0).sum() * up
            lids.append((pole, ring, image[ring].mean(axis=0) + rise))
    hull = _hull(np.vstack([image, *(apex for _, _, apex in lids)]))
    vertices = unit(np.einsum("ik,kj->ij", hull.equations[:, :3], stretch))
    for apex, (pole, ring, _) in enumerate(lids, len(image)):
        sides = (hull.simplices == apex).any(axis=1)
        if not np.isin(hull.simplices[sides], np.append(ring, apex)).all():
            # The pyramid covers other faces too, so do without.
            return _hull_with_lids(np.arange(len(image), dtype=float), image, stretch)
        vertices[sides] = pole
    return hull, vertices


def _from_hull(points: Array, image: Array, stretch: Array) -> tuple[Array, Indices, Indices]:
    """Return the diagram from the hull of `image`: the points, stretched to be round."""
    order = spatial_order(points)
    hull, vertices = _hull_with_lids(points[order, 2], image[order], stretch)
    face, corner = np.nonzero(hull.neighbors > np.arange(len(vertices))[:, None])
    ends = np.column_stack([face, hull.neighbors[face, corner]])
    cells = np.column_stack([hull.simplices[face, corner - k] for k in (1, 2)])
    if len(hull.points) > len(points):
        real = cells.max(axis=1) < len(points)
        ends, cells = ends[real], cells[real]
    return vertices, ends, order[cells]
