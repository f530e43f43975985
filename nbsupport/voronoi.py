"""The Voronoi diagram of distinct points on the sphere, from their convex hull.

Each face of the hull cuts off a cap that holds no point, and the face's outward normal is the
centre of that cap: a Voronoi vertex. Two faces that meet give a Voronoi edge.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from .checks import Array, Indices
from .errors import SolverError
from .limits import require_memory
from .progress import working
from .rings import grid_diagram

_FLAT = 1e-13  # Points this close to one plane lie on one circle.
_BLOCK = 16384
_LARGE_RING = 300
_LARGE_GRID = 20_000


def angle(a: Array, b: Array) -> Array:
    """Return the angles between unit vectors, accurately at 0 and at π, where arccos is not."""
    return 2 * np.arctan2(np.sqrt(dots(a - b, a - b)), np.sqrt(dots(a + b, a + b)))


def dots(a: Array, b: Array) -> Array:
    """Return the inner products of vectors, along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def unit(a: Array) -> Array:
    """Return the vectors scaled to length 1, or left at 0."""
    return a / np.maximum(np.sqrt(dots(a, a)), 1e-300)[..., None]


def _triangle_area(a: Array, b: Array, c: Array) -> Array:
    return 2 * np.arctan2(abs(dots(a, np.cross(a + b, c - b))), dots(a + b, a + c))


def spatial_order(points: Array) -> Indices:
    """Order the points so that neighbours on the sphere are mostly neighbours in memory."""
    band = np.floor(points[:, 2] * np.sqrt(len(points)) / 32)
    return np.argsort(8 * band + np.arctan2(points[:, 1], points[:, 0]))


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


class Diagram:
    """The Voronoi diagram of distinct points.

    Attributes
    ----------
    vertices : (V, 3) unit vectors.
    ends : (E, 2), the vertices at the ends of each edge. No edge is longer than π/2.
    cells : (E, 2), the points whose cells each edge divides.
    """

    @working("Voronoi diagram")
    def __init__(self, points: Array) -> None:
        count = len(points)
        require_memory(140 * count, f"The Voronoi diagram of {count:,} points", "thin the points")
        self.points = points
        if count == 1:
            self.vertices = -points
            self.ends = self.cells = np.empty((0, 2), dtype=np.intp)
            return
        image, stretch, rounding = _magnified(points)
        image = image - image.mean(axis=0)
        axes = np.linalg.svd(np.linalg.qr(image, mode="r"))[2]
        along = np.einsum("ij,kj->ki", image, axes)
        extent = np.ptp(along, axis=1)
        if count <= 3 or extent[2] < rounding:
            longitude, pole = np.arctan2(along[1], along[0]), np.cross(*axes[:2]) @ stretch
            self.vertices, self.ends, self.cells = _lunes(points, longitude, unit(pole))
        else:
            if extent[2] < 0.1:
                image, stretch = along.T / extent, axes / extent[:, None] @ stretch
            grid = grid_diagram(points) if count >= _LARGE_GRID else None
            self.vertices, self.ends, self.cells = grid or _from_hull(points, image, stretch)
            self._halve_long_edges()

    def _edges(self) -> Iterator[tuple[Indices, Array, Array]]:
        """Yield the cells and the two ends of the edges, in blocks that fit the cache."""
        for start in range(0, len(self.ends), _BLOCK):
            b, c = self.vertices.take(self.ends[start : start + _BLOCK].T, axis=0)
            yield self.cells[start : start + _BLOCK], b, c

    def _halve_long_edges(self) -> None:
        """Split edges longer than π/2: nearly opposite ends do not tell which way an arc runs."""
        long = np.flatnonzero(np.concatenate([dots(b, c) < 0 for _, b, c in self._edges()]))
        if long.size == 0:
            return
        (b, c), (x, y) = self.vertices[self.ends[long].T], self.points[self.cells[long].T]
        middle = unit(np.cross(x - y, b - c))
        # The edge leaves the hull, so it points away from the centroid.
        outward = dots(middle, b + c) + dots(middle, x - self.points.mean(axis=0))
        middle *= np.where(outward < 0, -1, 1)[:, None]
        new = len(self.vertices) + np.arange(len(long))
        self.vertices = np.vstack([self.vertices, middle])
        self.cells = np.vstack([self.cells, self.cells[long]])
        self.ends = np.vstack([self.ends, np.column_stack([new, self.ends[long, 1]])])
        self.ends[long, 1] = new

    @cached_property
    def areas(self) -> Array:
        """The area of each cell, as a fan of triangles from its point to its edges."""
        if len(self.points) == 1:
            return np.array([4 * np.pi])
        # A point and its mirror image in the edge make congruent triangles.
        fans = [_triangle_area(self.points[ij[:, 0]], b, c) for ij, b, c in self._edges()]
        areas = np.bincount(self.cells.ravel(), np.concatenate(fans).repeat(2), len(self.points))
        if not areas.all():
            # In a cluster about 1e-7 across, rounding can hide a point inside the hull. It shares
            # the cell of its nearest neighbour, as a repeated point would.
            seen = np.flatnonzero(areas)
            owner = seen[KDTree(self.points[seen]).query(self.points)[1]]
            areas = areas[owner] / np.bincount(owner)[owner]
        total = areas.sum()
        if not abs(total - 4 * np.pi) < 1e-6:
            raise SolverError("The Voronoi cells do not tile the sphere; thin the closest points.")
        return areas * (4 * np.pi / total)

    @cached_property
    def _reach(self) -> Array:
        """For each edge, how far it gets from the two points that it divides."""
        reach = [_farthest(self.points[ij[:, 0]], b, c) for ij, b, c in self._edges()]
        return np.concatenate(reach) if reach else np.array([np.pi])

    @cached_property
    def reach(self) -> Array:
        """How far each cell gets from its point."""
        reach = np.full(len(self.points), np.pi * (len(self.points) == 1))
        np.maximum.at(reach, self.cells.ravel(), self._reach[: len(self.cells)].repeat(2))
        return reach

    @property
    def mesh_norm(self) -> float:
        """The radius of the largest cap that holds no point."""
        return float(self._reach.max())

    @cached_property
    def partition_norm(self) -> float:
        """The largest diameter of a cell, which always starts at one of its vertices."""
        if len(self.points) == 1:
            return np.pi
        order = np.argsort(self.cells.ravel())
        owner, edges = self.cells.ravel()[order], order // 2
        starts = np.searchsorted(owner, np.arange(len(self.points) + 1))
        best = 0.0
        for cell in np.argsort(-self.reach):
            if 2 * self.reach[cell] <= best:
                break
            ends = self.ends[edges[starts[cell] : starts[cell + 1]]]
            corners = self.vertices[np.unique(ends)][:, None]
            best = max(best, float(_farthest(corners, *self.vertices[ends.T]).max()))
        return best


def _farthest(a: Array, b: Array, c: Array) -> Array:
    """Return the largest distance from `a` to the arc from `b` to `c`."""
    far = np.maximum(angle(a, b), angle(a, c))
    if far.max() > np.pi / 2:  # Only then can it lie inside the arc.
        middle, along = unit(b + c), unit(c - b)
        half = angle(b, c) / 2
        turn = np.clip(np.arctan2(-dots(a, along), -dots(a, middle)), -half, half)[..., None]
        far = np.maximum(far, angle(a, unit(np.cos(turn) * middle + np.sin(turn) * along)))
    return far
