"""Where an outline crosses Voronoi cells, and how much of a cell lies between two crossings."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from .._common.errors import SolverError
from .._common.types import Array, Indices, Mask
from .._numerics.vectors import angle, dots, unit
from ..voronoi import Diagram
from . import _boundary
from ._boundary import Arcs, around
from .base import Region

_MOST_ROUNDS = 200  # Each splits every arc that is left. An arc that needs more is going nowhere.
_TIE = 1e-14  # Distances that differ by no more are equal, but for rounding.
_TINY = 1e-300  # With it, an arc that runs along an edge is cut in the middle, and not at 0/0.
_KEYS_PER_CELL = 8  # More than 2π, so that the keys of two cells never mix.
_PROBE_WEIGHTS = (0.577, 0.318)  # Arbitrary, so that the symmetry of a grid does not pick them out.


class Pieces(NamedTuple):
    """Arcs that each stay in one cell."""

    cell: Indices
    start: Array
    end: Array


class Cuts(NamedTuple):
    """The points at which an outline leaves one cell and enters another."""

    point: Array
    left: Indices
    entered: Indices


def signed_area(s: Array, p: Array, q: Array) -> Array:
    """Return the areas of triangles, positive where s, p, q run anticlockwise.

    The area E has tan(E/2) = s · (p × q) / (1 + s · p + p · q + q · s). Both parts are rearranged,
    so that a small triangle loses no digits.
    """
    numerator = dots(s, np.cross(p - s, q - p))
    denominator = dots(s + p, s + q)
    return 2 * np.arctan2(numerator, denominator)


def walk(tree: scipy.spatial.KDTree, cells: Indices, p: Array, q: Array) -> tuple[Pieces, Cuts]:
    """Cut the arcs from p to q where they pass from one cell to another.

    The `tree` holds the points of those `cells`. An arc from cell i to cell j is split at m, where
    it is equally far from their two points. Either it passes there straight from i to j, or m lies
    in a third cell k. The arcs from i to k and from k to j are then split in the next round.
    """
    _, i = tree.query(p)
    _, j = tree.query(q)
    pieces = []
    cuts = []
    for _ in range(_MOST_ROUNDS):
        same = i == j  # Cells are convex, so such an arc stays in one.
        pieces.append(Pieces(cells[i[same]], p[same], q[same]))
        i, j, p, q = (column[~same] for column in (i, j, p, q))

        a = tree.data[i]
        b = tree.data[j]
        m = _equally_far(a, b, p, q)
        to_nearest, k = tree.query(m)
        to_pair = np.minimum(np.linalg.norm(m - a, axis=1), np.linalg.norm(m - b, axis=1))
        direct = to_nearest >= to_pair - _TIE  # No third cell lies between the two.
        left = cells[i[direct]]
        entered = cells[j[direct]]
        pieces.append(Pieces(left, p[direct], m[direct]))
        pieces.append(Pieces(entered, m[direct], q[direct]))
        cuts.append(Cuts(m[direct], left, entered))
        if direct.all():
            return _joined(pieces, cuts)

        rest = ~direct
        i = np.concatenate([i[rest], k[rest]])
        j = np.concatenate([k[rest], j[rest]])
        p = np.concatenate([p[rest], m[rest]])
        q = np.concatenate([m[rest], q[rest]])
    raise SolverError("The region's boundary cannot be traced; thin the closest points.")


def _equally_far(a: Array, b: Array, p: Array, q: Array) -> Array:
    """Return where each arc from p to q crosses the plane that lies midway between a and b."""
    middle = (a + b) / 2
    normal = a - b
    before = abs(dots(p - middle, normal)) + _TINY
    after = abs(dots(q - middle, normal)) + _TINY
    fraction = before / (before + after)
    return unit(p + fraction[:, None] * (q - p))


def _joined(pieces: list[Pieces], cuts: list[Cuts]) -> tuple[Pieces, Cuts]:
    """Put together what the rounds of a walk have found."""
    all_pieces = Pieces(
        cell=np.concatenate([found.cell for found in pieces]),
        start=np.concatenate([found.start for found in pieces]),
        end=np.concatenate([found.end for found in pieces]),
    )
    all_cuts = Cuts(
        point=np.concatenate([found.point for found in cuts]),
        left=np.concatenate([found.left for found in cuts]),
        entered=np.concatenate([found.entered for found in cuts]),
    )
    return all_pieces, all_cuts


class Rims:
    """The corners of some cells, anticlockwise around each from the farthest.

    The outer cells of a small cluster reach across the sphere. Starting there keeps their far
    corners, and the rounding in those, out of the area between two near points.

    Attributes
    ----------
    cells : the cells, in increasing order.
    corners : their corners, cell after cell.
    owner : the cell of each corner.
    """

    def __init__(self, diagram: Diagram, cells: Indices) -> None:
        self.cells = cells
        self._points = diagram.points
        # Two tangents at each cell's point, from which bearings are taken.
        self._frames = around(diagram.points[cells], np.array([0, np.pi / 2]))

        # Take both ends of every edge of the cells. So far each corner appears twice.
        edge, side = np.nonzero(np.isin(diagram.cells, cells))
        owner = diagram.cells[edge, side].repeat(2)
        corners = diagram.vertices[diagram.ends[edge].ravel()]

        distance = angle(self._points[owner], corners)
        far_to_near = np.lexsort((-distance, owner))  # Cell by cell.
        farthest = far_to_near[np.searchsorted(owner[far_to_near], cells)]
        self._first_bearing = self._bearing(cells, corners[farthest])

        self._keys, order = np.unique(self._key(owner, corners), return_index=True)
        self.owner = owner[order]
        self.corners = corners[order]
        self._first = np.searchsorted(self.owner, cells)  # Where each cell's corners begin.
        self._swept = self._swept_areas()

    def sector(self, cell: Indices, x: Array) -> Array:
        """Return the area of each cell from its second corner round to the point x on its rim."""
        # Of the two corners that x lies between, measure from the nearer.
        previous = np.searchsorted(self._keys, self._key(cell, x), side="right") - 1
        following = np.minimum(previous + 1, len(self.owner) - 1)
        is_nearer = angle(x, self.corners[following]) < angle(x, self.corners[previous])
        in_same_cell = self.owner[following] == cell
        corner = np.where(is_nearer & in_same_cell, following, previous)

        second = self._first[self._rank(cell)] + 1
        to_corner = (self._swept[corner] - self._swept[second]).astype(float)
        return to_corner + signed_area(self._points[cell], self.corners[corner], x)

    def probes(self) -> Array:
        """Return a point well inside each cell, at no special place."""
        first = self.corners[self._first]
        second = self.corners[self._first + 1]
        a, b = _PROBE_WEIGHTS
        return unit(self._points[self.cells] + a * first + b * second)

    def _swept_areas(self) -> NDArray[np.longdouble]:
        """Add up the triangles from each cell's point to its edges, as far as each corner.

        The sum runs on through all the cells. Its differences matter, so it needs extra digits.
        """
        triangles = signed_area(self._points[self.owner[:-1]], self.corners[:-1], self.corners[1:])
        triangles[np.diff(self.owner) != 0] = 0  # No edge leads from one rim to the next.
        return np.cumsum(np.append(0, triangles), dtype=np.longdouble)

    def _rank(self, cell: Indices) -> Indices:
        """Return the place of each cell in `cells`."""
        return np.searchsorted(self.cells, cell)

    def _bearing(self, cell: Indices, x: Array) -> Array:
        """Return the direction of x from the cell's point, as an angle anticlockwise."""
        frames = self._frames[self._rank(cell)]
        across, up = np.einsum("nki,ni->kn", frames, x - self._points[cell])
        return np.arctan2(up, across)

    def _key(self, cell: Indices, x: Array) -> Array:
        """Return a number that sorts by the cell, and then by the way round it to x."""
        rank = self._rank(cell)
        way_round = (self._bearing(cell, x) - self._first_bearing[rank]) % (2 * np.pi)
        return _KEYS_PER_CELL * rank + way_round


# MERGED FROM regions.cells:
# Voronoi cells and regions: how much of each cell lies in a region, and cells as a region.

_MAP_ERROR = 1e-4  # How far cells on the map may stray, in widths. Less takes more corners.
_UNCLEAR_SHARE = 1e-6  # Within this of none or all of a cell, the sign of a share may be rounding.
_NEGLIGIBLE = 1e-10  # A part so much smaller than both its cell and the region is only rounding.
_TILING_ERROR = 1e-3  # Parts that miss the region's area by a larger share are wrong, not rough.
_SEAM = 1e-12  # A point so near the plane y = 0 may lie where the map is cut.


class Cells(Region):
    """The union of the cells that `kept` marks."""

    def __init__(self, diagram: Diagram, kept: Mask) -> None:
        self._points = diagram.points
        self._kept = kept
        self._name = "(the cells with a value)"
        self.area = float(diagram.areas[kept].sum())
        self.accuracy = 0.0
        self._boundary = _coast(diagram, kept)
        self._tolerance = _MAP_ERROR * self._width

    @cached_property
    def _shape(self) -> _boundary.Shape:
        return _boundary.enclosed(self._boundary, self._tolerance, self._contains)

    def _contains(self, points: Array) -> Mask:
        _, nearest = scipy.spatial.KDTree(self._points).query(points)
        return self._kept[nearest]


def _coast(diagram: Diagram, kept: Mask) -> Arcs:
    """Return the edges that have a kept cell on one side alone, with that cell on their left."""
    side_is_kept = kept[diagram.cells]
    on_coast = side_is_kept[:, 0] != side_is_kept[:, 1]
    inner_cell = diagram.cells[on_coast][side_is_kept[on_coast]]
    b, c = diagram.vertices[diagram.ends[on_coast].T]
    forward = signed_area(diagram.points[inner_cell], b, c) > 0
    start = np.where(forward[:, None], b, c)
    end = np.where(forward[:, None], c, b)
    return Arcs(start, end)


def overlap(diagram: Diagram, region: Region | None) -> tuple[Array, Array]:
    """Return the area of each cell within the region, and how far that part gets from its point.

    The part is bounded by stretches of the region's outline, and by the cell's own edges from
    where the outline leaves the cell to where it enters again. Triangles from the cell's point to
    all of those add up to the area, give or take the whole cell.
    """
    if region is None:
        return diagram.areas, diagram.reach
    points = diagram.points
    count = len(points)
    if count == 1:
        return np.array([region.area]), _reach_of_one(points, region)

    # Points that rounding hid in the diagram share the cell of their nearest neighbour, the host.
    seen = np.flatnonzero(np.bincount(diagram.cells.ravel(), minlength=count))
    tree = scipy.spatial.KDTree(points[seen], balanced_tree=False)
    if len(seen) == count:
        host = np.arange(count)
    else:
        _, nearest = tree.query(points)
        host = seen[nearest]
    whole = np.zeros(count)
    np.add.at(whole, host, diagram.areas)

    starts, ends = region._outline
    pieces, cuts = walk(tree, seen, starts, ends)
    triangles = signed_area(points[pieces.cell], pieces.start, pieces.end)
    part = np.bincount(pieces.cell, triangles, count).astype(float)  # Integers, if it is empty.
    probes = points.copy()
    reach = np.zeros(count)
    if len(pieces.cell):
        rims = Rims(diagram, np.unique(pieces.cell))
        part += np.bincount(cuts.entered, rims.sector(cuts.entered, cuts.point), count)
        part -= np.bincount(cuts.left, rims.sector(cuts.left, cuts.point), count)
        probes[rims.cells] = rims.probes()
        reach = _reach_of_parts(points, pieces, rims, region)

    share = _shares(part, whole, region._contains(probes))
    areas = share.clip(0, 1)[host] * diagram.areas
    areas[areas < _NEGLIGIBLE * np.minimum(diagram.areas, region.area)] = 0
    if not abs(areas.sum() - region.area) <= _TILING_ERROR * region.area:
        raise SolverError(f"The Voronoi cells do not tile {region}; it is too small or too thin.")
    reach = np.where(share >= 1, diagram.reach, reach)[host]
    reach[areas == 0] = 0
    return areas * (region.area / areas.sum()), reach


def _shares(part: Array, whole: Array, probe_is_inside: Mask) -> Array:
    """Return the share of each cell in the region, from a `part` that may be off by whole cells."""
    share = np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)
    share -= np.round(share)
    # A negative share lacks one whole cell. One near zero is nearly none of the cell or nearly
    # all of it, and a point within the cell tells which.
    unclear = abs(share) < _UNCLEAR_SHARE
    lacks_cell = np.where(unclear, probe_is_inside, share < 0)
    share[lacks_cell] += 1
    return share


def _reach_of_one(point: Array, region: Region) -> Array:
    """Return how far the region gets from a lone point: to its outline, or to the antipode."""
    corners, _ = region._outline
    antipode = -point
    candidates = np.vstack([corners, antipode[region._contains(antipode)]])
    return angle(candidates, point).max(keepdims=True)


def _reach_of_parts(points: Array, pieces: Pieces, rims: Rims, region: Region) -> Array:
    """Return the distance to the farthest corner of each part of a cell that the outline meets."""
    owner = np.concatenate([rims.owner, pieces.cell, pieces.cell])
    corners = np.vstack([rims.corners, pieces.start, pieces.end])
    # A corner of the cell may lie outside the region. So may one of the outline, which can run to
    # a pole and back where the map is cut.
    doubtful = abs(corners[:, 1]) < _SEAM
    doubtful[: len(rims.corners)] = True
    inside = np.ones(len(corners), dtype=bool)
    inside[doubtful] = region._contains(corners[doubtful])

    distance = np.where(inside, angle(points[owner], corners), 0)
    reach = np.zeros(len(points))
    np.maximum.at(reach, owner, distance)
    return reach
