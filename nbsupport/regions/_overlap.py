"""Voronoi cells and regions: how much of each cell lies in a region, and cells as a region.

A cell's part of a region is bounded by stretches of the region's outline, and by the cell's own
rim from where the outline leaves the cell to where it enters again. Triangles from the cell's point
to all of those add up to the area, give or take the whole cell. `_walk` finds the stretches, and
`_Rims` measures along the rims.
"""

from functools import cached_property

import numpy as np
import scipy

from .._common.errors import SolverError
from .._common.types import Array, Indices, Mask
from .._numerics.vectors import (
    KEY_STEP,
    TINY,
    angle,
    bearing,
    dots,
    nearest_kept,
    signed_area,
    unit,
)
from ..voronoi import Diagram
from ._boundary import Arcs, Shape, enclosed, joined
from .base import Region

_UNCLEAR_SHARE = 1e-6  # Within this of none or all of a cell, the sign of a share may be rounding.
_NEGLIGIBLE = 1e-10  # A part so much smaller than both its cell and the region is only rounding.
_TILING_ERROR = 1e-3  # Parts that miss the region's area by a larger share are wrong, not rough.
_SEAM = 1e-12  # A point so near the plane y = 0 may lie where the map is cut.
_MOST_ROUNDS = 200  # Each splits every arc that is left. An arc that needs more is going nowhere.
_TIE = 1e-14  # Distances that differ by no more are equal, but for rounding.
_PROBE_WEIGHTS = (0.577, 0.318)  # Arbitrary, so that the symmetry of a grid does not pick them out.
_MAP_ERROR = 1e-4  # How far cells on the map may stray, in widths. Less takes more corners.


def overlap(diagram: Diagram, region: Region | None) -> tuple[Array, Array]:
    """Return the area of each cell within the region, and how far that part gets from its point."""
    if region is None:
        return diagram.areas, diagram.reach
    points = diagram.points
    count = len(points)
    if count == 1:  # The farthest place is on the outline, or else the antipode.
        places = np.vstack([region._outline[0], -points[region._contains(-points)]])
        return np.array([region.area]), angle(places, points).max(keepdims=True)

    # Points that rounding hid in the diagram share the cell of their nearest neighbour, the host.
    is_seen = np.bincount(diagram.cells.ravel(), minlength=count) > 0
    host = nearest_kept(points, is_seen)
    whole = np.bincount(host, diagram.areas, count)

    (cell, start, end), (left, entered, cut) = _walk(points, is_seen, *region._outline)
    rims = _Rims(diagram, np.unique(cell))
    part = (
        np.bincount(cell, signed_area(points[cell], start, end), count)
        + np.bincount(entered, rims.sector(entered, cut), count)
        - np.bincount(left, rims.sector(left, cut), count)
    )

    # A negative share lacks one whole cell. One near zero is nearly none of the cell or nearly
    # all of it, and a point within the cell tells which.
    share = part[host] / whole[host]
    share -= np.round(share)
    probe_is_inside = region._contains(rims.probes())[host]
    share += np.where(abs(share) < _UNCLEAR_SHARE, probe_is_inside, share < 0)

    areas = share.clip(0, 1) * diagram.areas
    areas[areas < _NEGLIGIBLE * np.minimum(diagram.areas, region.area)] = 0
    if not abs(areas.sum() - region.area) <= _TILING_ERROR * region.area:
        raise SolverError(f"The Voronoi cells do not tile {region}; it is too small or too thin.")
    reach = rims.reach_within(region, np.tile(cell, 2), np.vstack([start, end]))
    reach = np.where(share >= 1, diagram.reach[host], reach[host])
    reach[areas == 0] = 0
    return areas * (region.area / areas.sum()), reach


def _walk(
    points: Array, has_cell: Mask, p: Array, q: Array
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Cut the arcs from p to q where they pass from one cell to another.

    Return the pieces, as their cells, starts and ends; and the cuts, as the cells that are left,
    the cells that are entered, and the points between them.

    An arc from cell i to cell j is split at m, where it is equally far from their two points.
    Either it passes there straight from i to j, or m lies in a third cell k. The arcs from i to k
    and from k to j are then split in the next round.
    """
    cells = np.flatnonzero(has_cell)
    tree = scipy.spatial.KDTree(points[cells], balanced_tree=False)
    i = cells[tree.query(p)[1]]
    j = cells[tree.query(q)[1]]
    pieces = []
    cuts = []
    for _ in range(_MOST_ROUNDS):
        same = i == j  # Cells are convex, so such an arc stays in one.
        pieces.append((i[same], p[same], q[same]))
        i, j, p, q = (column[~same] for column in (i, j, p, q))

        a = points[i]
        b = points[j]
        m = _equally_far(a, b, p, q)
        to_nearest, nearest = tree.query(m)
        to_pair = np.minimum(np.linalg.norm(m - a, axis=1), np.linalg.norm(m - b, axis=1))
        direct = to_nearest >= to_pair - _TIE  # No third cell lies between the two.
        pieces.append((i[direct], p[direct], m[direct]))
        pieces.append((j[direct], m[direct], q[direct]))
        cuts.append((i[direct], j[direct], m[direct]))
        if direct.all():
            return joined(pieces), joined(cuts)

        k = cells[nearest]
        halves = [(i, k, p, m), (k, j, m, q)]
        i, j, p, q = (column[np.tile(~direct, 2)] for column in joined(halves))
    raise SolverError("The region's boundary cannot be traced; thin the closest points.")


def _equally_far(a: Array, b: Array, p: Array, q: Array) -> Array:
    """Return where each arc from p to q crosses the plane that lies midway between a and b."""
    middle = (a + b) / 2
    # An arc that runs within the plane is cut in its middle, and not at 0/0.
    before = abs(dots(p - middle, a - b)) + TINY
    after = abs(dots(q - middle, a - b)) + TINY
    fraction = before / (before + after)
    return unit(p + fraction[:, None] * (q - p))


class _Rims:
    """The corners of some `cells`, cell after cell, and anticlockwise from the farthest of each.

    The outer cells of a small cluster reach across the sphere. Starting there keeps their far
    corners, and the rounding in those, out of the area between two near points.
    """

    def __init__(self, diagram: Diagram, cells: Indices) -> None:
        self._cells = cells  # In increasing order.
        self._points = diagram.points

        # Take both ends of every edge of the cells. So far each corner appears twice.
        edge, side = np.nonzero(np.isin(diagram.cells, cells))
        owner = diagram.cells[edge, side].repeat(2)
        corners = diagram.vertices[diagram.ends[edge].ravel()]

        far_to_near = np.lexsort((-angle(self._points[owner], corners), owner))  # Cell by cell.
        farthest = far_to_near[np.searchsorted(owner[far_to_near], cells)]
        self._first_bearing = bearing(self._points[cells], corners[farthest])
        self._keys, order = np.unique(self._key(owner, corners), return_index=True)
        self._owner = owner[order]
        self._corners = corners[order]

        # Add up the triangles from each cell's point to its edges, as far as each corner. The sum
        # runs on through all the cells. Its differences matter, so it needs extra digits.
        triangles = signed_area(
            self._points[self._owner[:-1]], self._corners[:-1], self._corners[1:]
        )
        triangles[np.diff(self._owner) != 0] = 0  # No edge leads from one rim to the next.
        self._swept = np.cumsum(np.append(0, triangles), dtype=np.longdouble)

    def sector(self, cell: Indices, x: Array) -> Array:
        """Return the area of each cell from its second corner round to the point x on its rim."""
        # Of the two corners that x lies between, measure from the nearer.
        previous = np.searchsorted(self._keys, self._key(cell, x), side="right") - 1
        following = np.minimum(previous + 1, len(self._owner) - 1)
        is_nearer = angle(x, self._corners[following]) < angle(x, self._corners[previous])
        corner = np.where(is_nearer & (self._owner[following] == cell), following, previous)

        second = np.searchsorted(self._owner, cell) + 1
        to_corner = (self._swept[corner] - self._swept[second]).astype(float)
        return to_corner + signed_area(self._points[cell], self._corners[corner], x)

    def probes(self) -> Array:
        """Return a point in every cell of the diagram: well inside, if it is one of the `cells`."""
        first = np.searchsorted(self._owner, self._cells)
        a, b = _PROBE_WEIGHTS
        probes = self._points.copy()
        probes[self._cells] = unit(
            probes[self._cells] + a * self._corners[first] + b * self._corners[first + 1]
        )
        return probes

    def reach_within(self, region: Region, cell: Indices, on_outline: Array) -> Array:
        """Return how far each cell's part gets: to a corner, or to a point `on_outline`."""
        owner = np.append(self._owner, cell)
        corners = np.vstack([self._corners, on_outline])
        distance = angle(self._points[owner], corners)
        # A corner of the cell may lie outside the region. So may one of the outline, which can run
        # to a pole and back where the map is cut.
        doubtful = abs(corners[:, 1]) < _SEAM
        doubtful[: len(self._corners)] = True
        distance[doubtful] *= region._contains(corners[doubtful])

        reach = np.zeros(len(self._points))
        np.maximum.at(reach, owner, distance)
        return reach

    def _key(self, cell: Indices, x: Array) -> Array:
        """Return a number that sorts by the cell, and then by the way round it to x."""
        rank = np.searchsorted(self._cells, cell)
        way_round = (bearing(self._points[cell], x) - self._first_bearing[rank]) % (2 * np.pi)
        return KEY_STEP * rank + way_round


class CellUnion(Region):
    """The union of the Voronoi cells that `kept` marks."""

    _name = "(the cells with a value)"

    def __init__(self, diagram: Diagram, kept: Mask) -> None:
        self._points = diagram.points
        self._kept = kept
        self.area = float(diagram.areas[kept].sum())
        self.accuracy = 0.0

        # The boundary has the edges with a kept cell on one side alone, and that on their left.
        side_is_kept = kept[diagram.cells]
        on_coast = side_is_kept[:, 0] != side_is_kept[:, 1]
        inner_cell = diagram.cells[on_coast][side_is_kept[on_coast]]
        b, c = diagram.vertices[diagram.ends[on_coast].T]
        forward = signed_area(diagram.points[inner_cell], b, c)[:, None] > 0
        self._boundary = Arcs(np.where(forward, b, c), np.where(forward, c, b))
        self._tolerance = _MAP_ERROR * self._width

    @cached_property
    def _shape(self) -> Shape:
        return enclosed(self._boundary, self._tolerance, self._contains)

    def _contains(self, points: Array) -> Mask:
        _, nearest = scipy.spatial.KDTree(self._points).query(points)
        return self._kept[nearest]
