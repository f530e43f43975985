"""Voronoi cells and regions: how much of each cell lies in a region, and cells as a region."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..common.errors import SolverError
from ..common.types import Array, Indices, Mask
from ..numerics.vectors import angle, dots, unit
from ..voronoi import Diagram
from . import flat
from .base import Region
from .curves import Arcs, around


def _fan(s: Array, p: Array, q: Array) -> Array:
    """Return the areas of triangles, positive where s, p, q run anticlockwise."""
    return 2 * np.arctan2(dots(s, np.cross(p - s, q - p)), dots(s + p, s + q))


class Cells(Region):
    """The union of the cells that `kept` marks."""

    def __init__(self, diagram: Diagram, kept: Mask) -> None:
        self._points, self._kept, self._name = diagram.points, kept, "(the cells with a value)"
        self.area, self.accuracy = float(diagram.areas[kept].sum()), 0.0
        sides = kept[diagram.cells]
        coast = sides[:, 0] != sides[:, 1]
        inner = diagram.points[diagram.cells[coast][sides[coast]]]
        b, c = diagram.vertices[diagram.ends[coast].T]
        forward = (_fan(inner, b, c) > 0)[:, None]
        self._boundary = Arcs(np.where(forward, b, c), np.where(forward, c, b))
        self._tolerance = 1e-4 * self._width

    @cached_property
    def _shape(self) -> flat.Shape:
        return flat.enclosed(self._boundary, self._tolerance, self._contains)

    def _contains(self, points: Array) -> Mask:
        return self._kept[KDTree(self._points).query(points)[1]]


def overlap(diagram: Diagram, region: Region | None) -> tuple[Array, Array]:
    """Return the area of each cell within the region, and how far that part gets from its point.

    The part is bounded by stretches of the region's outline, and by the cell's own edges from
    where the outline leaves the cell to where it enters again. Triangles from the cell's point to
    all of those add up to the area, give or take the whole cell.
    """
    if region is None:
        return diagram.areas, diagram.reach
    points, count = diagram.points, len(diagram.points)
    if count == 1:
        farthest = np.vstack([region._outline[0], -points[region._contains(-points)]])
        return np.array([region.area]), angle(farthest, points).max(keepdims=True)
    # Points that rounding hid in the diagram share the cell of their nearest neighbour.
    seen = np.flatnonzero(np.bincount(diagram.cells.ravel(), minlength=count))
    tree = KDTree(points[seen], balanced_tree=False)
    host = np.arange(count) if len(seen) == count else seen[tree.query(points)[1]]
    whole = np.bincount(host, diagram.areas, count)

    cell, p, q, gate, left, entered = _walk(tree, *region._outline)
    cell, left, entered = seen[cell], seen[left], seen[entered]
    part = np.bincount(cell, _fan(points[cell], p, q), count).astype(float)
    probe, reach = points.copy(), np.zeros(count)
    if len(cell):
        rims = _Rims(diagram, np.unique(cell))
        part += np.bincount(entered, rims.sector(entered, gate), count)
        part -= np.bincount(left, rims.sector(left, gate), count)
        probe[rims.cells] = rims.probes()
        owner, x = np.concatenate([rims.owner, cell, cell]), np.vstack([rims.corners, p, q])
        # Where the map is cut, an outline may run to a pole and back, outside its region.
        doubtful = (np.arange(len(x)) < len(rims.owner)) | (abs(x[:, 1]) < 1e-12)
        distance = angle(points[owner], x)
        distance[doubtful] *= region._contains(x[doubtful])
        np.maximum.at(reach, owner, distance)

    share = np.divide(part, whole, out=np.zeros(count), where=whole > 0)
    share -= np.round(share)
    unclear = abs(share) < 1e-6  # Nearly none of the cell, or nearly all.
    share += np.where(unclear, region._contains(probe), share < 0)
    areas = share.clip(0, 1)[host] * diagram.areas
    areas[areas < 1e-10 * np.minimum(diagram.areas, region.area)] = 0
    if not abs(areas.sum() - region.area) <= 1e-3 * region.area:
        raise SolverError(f"The Voronoi cells do not tile {region}; it is too small or too thin.")
    reach = np.where(share >= 1, diagram.reach, reach)[host] * (areas > 0)
    return areas * (region.area / areas.sum()), reach


def _walk(
    tree: KDTree, p: Array, q: Array
) -> tuple[Indices, Array, Array, Array, Indices, Indices]:
    """Cut the arcs from p to q where they pass from one cell to another.

    Return each piece's cell and ends; then each cut, with the cells before and after it.
    """
    i, j = (tree.query(x)[1] for x in (p, q))
    pieces, cuts = [], []
    for _ in range(200):
        same = i == j  # Cells are convex, so such an arc stays in one.
        pieces.append((i[same], p[same], q[same]))
        i, j, p, q = (item[~same] for item in (i, j, p, q))
        a, b = tree.data[i], tree.data[j]
        before, after = (abs(dots(x - (a + b) / 2, a - b))[:, None] + 1e-300 for x in (p, q))
        m = unit(p + before / (before + after) * (q - p))
        distance, k = tree.query(m)
        level = np.minimum(np.linalg.norm(m - a, axis=1), np.linalg.norm(m - b, axis=1))
        on = distance >= level - 1e-14  # No third cell lies between the two.
        pieces += [(i[on], p[on], m[on]), (j[on], m[on], q[on])]
        cuts.append((m[on], i[on], j[on]))
        if on.all():
            return (*map(np.concatenate, (*zip(*pieces, strict=True), *zip(*cuts, strict=True))),)  # type: ignore[return-value]
        halves = ((i, k), (k, j), (p, m), (m, q))
        i, j, p, q = (np.concatenate([x[~on], y[~on]]) for x, y in halves)
    raise SolverError("The region's boundary cannot be traced; thin the closest points.")


class _Rims:
    """The corners of some cells, anticlockwise around each from the farthest.

    The outer cells of a small cluster reach across the sphere. Starting there keeps their far
    corners, and the rounding in those, out of the area between two near points.
    """

    def __init__(self, diagram: Diagram, cells: Indices) -> None:
        self.cells, self._points = cells, diagram.points
        self._frames = around(diagram.points[cells], np.array([0, np.pi / 2]))
        edge, side = np.nonzero(np.isin(diagram.cells, cells))
        owner = diagram.cells[edge, side].repeat(2)
        corners = diagram.vertices[diagram.ends[edge].ravel()]
        farthest = np.lexsort((-angle(self._points[owner], corners), owner))
        farthest = farthest[np.searchsorted(owner[farthest], cells)]
        self._zero = self._bearing(cells, corners[farthest])
        self._keys, order = np.unique(self._key(owner, corners), return_index=True)
        self.owner, self.corners = owner[order], corners[order]
        self._first = np.searchsorted(self.owner, cells)
        fans = _fan(self._points[self.owner[:-1]], self.corners[:-1], self.corners[1:])
        self._swept = np.cumsum([0, *(fans * (np.diff(self.owner) == 0))], dtype=np.longdouble)

    def _bearing(self, cell: Indices, x: Array) -> Array:
        frames = self._frames[np.searchsorted(self.cells, cell)]
        across, up = np.einsum("nki,ni->kn", frames, x - self._points[cell])
        return np.arctan2(up, across)

    def _key(self, cell: Indices, x: Array) -> Array:
        """Return a number that sorts by the cell, and then by the way round it to x."""
        rank = np.searchsorted(self.cells, cell)
        return 8 * rank + (self._bearing(cell, x) - self._zero[rank]) % (2 * np.pi)

    def sector(self, cell: Indices, x: Array) -> Array:
        """Return the area of each cell from its second corner round to the point x on its rim."""
        corner = np.searchsorted(self._keys, self._key(cell, x), side="right") - 1
        following = np.minimum(corner + 1, len(self.owner) - 1)
        nearer = angle(x, self.corners[following]) < angle(x, self.corners[corner])
        corner = np.where(nearer & (self.owner[following] == cell), following, corner)
        second = self._first[np.searchsorted(self.cells, cell)] + 1
        swept = (self._swept[corner] - self._swept[second]).astype(float)
        return swept + _fan(self._points[cell], self.corners[corner], x)

    def probes(self) -> Array:
        """Return a point well inside each cell, at no special place."""
        x = self._points[self.cells] + 0.577 * self.corners[self._first]
        return unit(x + 0.318 * self.corners[self._first + 1])
