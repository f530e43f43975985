"""Voronoi cells, and how evenly points are spread (section 2.1 of the paper).

A point's cell is the part of the sphere that is nearer to it than to any other point. The cells
give the simplest weights, their areas, and they show where the largest hole is. Angles are in
radians.

`Sites` merges the points that repeat, and `Diagram` measures their cells. The edges of the cells
come from a convex hull, in ``_numerics/diagram.py``.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from ._common.checks import as_points
from ._common.errors import SolverError
from ._common.machine import require_memory
from ._common.progress import working
from ._common.types import Array, Indices
from ._numerics.diagram import edge_blocks, skeleton
from ._numerics.vectors import angle, farthest_on_arc, first_of_site, nearest_kept, signed_area

_NUMBERS_PER_POINT = 140  # The convex hull's peak memory, in doubles.
_TILING_ERROR = 1e-6  # If the areas miss 4π by more than this, rounding is not the cause.

_Number = TypeVar("_Number", bound=np.inexact)


def voronoi_areas(points: ArrayLike) -> Array:
    """Return the area of the region nearest to each point. Repeated points share theirs.

    Returns
    -------
    ndarray of shape (N,)
        The areas in steradians, in the order of the points. They sum to 4π.

    References
    ----------
    A. Van Oosterom and J. Strackee, The solid angle of a plane triangle, IEEE Transactions on
    Biomedical Engineering BME-30 (1983), 125–126.

    M. Caroli, P. M. M. de Castro, S. Loriot, O. Rouiller, M. Teillaud and C. Wormser, Robust and
    efficient Delaunay triangulations of points on or close to a sphere, International Symposium on
    Experimental Algorithms, Springer (2010), 462–473.

    Examples
    --------
    >>> nb.voronoi_areas([[1, 0, 0], [0, 1, 0], [-1, 0, 0]]) / np.pi
    array([1.5, 1. , 1.5])
    """
    sites = Sites(points)
    return sites.share(sites.areas)


def mesh_norm(points: ArrayLike) -> float:
    r"""Return the radius of the largest hole, :math:`h = \max_x \min_j \mathrm{dist}(x, x_j)`.

    It is exact: the maximum is taken over the edges of the Voronoi diagram.

    Returns
    -------
    float
        The radius in radians, which is π for a single point.

    Examples
    --------
    >>> octahedron = np.vstack([np.eye(3), -np.eye(3)])
    >>> print(f"{np.degrees(nb.mesh_norm(octahedron)):.4f}")
    54.7356
    """
    return Sites(points).diagram.mesh_norm


def partition_norm(points: ArrayLike) -> float:
    """Return the largest diameter of a Voronoi cell.

    Returns
    -------
    float
        The diameter in radians.

    Examples
    --------
    >>> equator = nb.from_latlon(0, np.arange(0, 360, 30))
    >>> print(f"{nb.partition_norm(equator) / nb.mesh_norm(equator):.6f}")
    2.000000
    """
    diagram = Sites(points).diagram
    if len(diagram.points) == 1:
        return np.pi
    # List the edges cell by cell. Each appears twice, once for either side.
    sides = diagram.cells.ravel()
    order = np.argsort(sides)
    starts = np.searchsorted(sides[order], np.arange(len(diagram.points) + 1))

    largest = 0.0
    for cell in np.argsort(-diagram.reach):
        if 2 * diagram.reach[cell] <= largest:  # A diameter is at most twice the reach.
            break
        ends = diagram.ends[order[starts[cell] : starts[cell + 1]] // 2]
        corners = diagram.vertices[np.unique(ends)]  # A diameter always starts at one of them.
        b, c = diagram.vertices[ends.T]
        largest = max(largest, float(farthest_on_arc(corners[:, None], b, c).max()))
    return largest


def separation(points: ArrayLike) -> float:
    r"""Return the least distance between two points, :math:`q = \min \mathrm{dist}(x_i, x_j)`.

    Returns
    -------
    float
        The distance in radians. It is 0 if a point is repeated, and π for a single point.

    Examples
    --------
    >>> print(f"{np.degrees(nb.separation(nb.from_latlon([0, 10, 50], 0))):.4f}")
    10.0000
    """
    points = as_points(points)
    if len(points) == 1:
        return np.pi
    # The nearest point to each is itself, so ask for two.
    chords, neighbours = scipy.spatial.KDTree(points).query(points, k=2)
    i, j = neighbours[chords[:, 1].argmin()]
    return float(angle(points[i], points[j]))


class Diagram:
    """The Voronoi diagram of distinct points.

    An edge is an arc of a great circle. It divides two cells, and ends at two vertices.

    Attributes
    ----------
    vertices : (V, 3) unit vectors.
    ends : (E, 2), the vertices at the ends of each edge. No edge is longer than π/2.
    cells : (E, 2), the points whose cells each edge divides.
    """

    @working("Voronoi diagram")
    def __init__(self, points: Array) -> None:
        job = f"The Voronoi diagram of {len(points):,} points"
        require_memory(_NUMBERS_PER_POINT * len(points), job, "thin the points")
        self.points = points
        self.vertices, self.ends, self.cells = skeleton(points)

    @cached_property
    def areas(self) -> Array:
        """The area of each cell, as a fan of triangles from its point to its edges."""
        if len(self.points) == 1:
            return np.array([4 * np.pi])
        areas = np.zeros(len(self.points))
        for cells, a, b, c in self._triangles():
            np.add.at(areas, cells, abs(signed_area(a, b, c)).repeat(2))
        if not areas.all():
            # In a cluster about 1e-7 across, rounding can hide a point inside the convex hull. It
            # then shares the cell of its nearest neighbour, as a repeat would.
            host = nearest_kept(self.points, areas > 0)
            areas = areas[host] / np.bincount(host)[host]
        total = areas.sum()
        if not abs(total - 4 * np.pi) < _TILING_ERROR:
            raise SolverError("The Voronoi cells do not tile the sphere; thin the closest points.")
        return areas * (4 * np.pi / total)

    @cached_property
    def reach(self) -> Array:
        """How far each cell gets from its point."""
        if len(self.points) == 1:
            return np.array([np.pi])
        reach = np.zeros(len(self.points))
        for cells, a, b, c in self._triangles():
            np.maximum.at(reach, cells, farthest_on_arc(a, b, c).repeat(2))
        return reach

    @property
    def mesh_norm(self) -> float:
        """The radius of the largest cap that holds no point."""
        return float(self.reach.max())

    def _triangles(self) -> Iterator[tuple[Indices, Array, Array, Array]]:
        """Yield many edges at a time: their cells, and the triangles from a point to their ends.

        The two points of an edge are mirror images in it, so one triangle serves for both cells.
        """
        for block, b, c in edge_blocks(self.vertices, self.ends):
            cells = self.cells[block]
            yield cells.ravel(), self.points[cells[:, 0]], b, c


class Sites:
    """The distinct sites among some points.

    Points that repeat, or nearly do, are copies of one site. The site has one cell, a solver finds
    one weight for it, and its copies share that weight.

    Attributes
    ----------
    given : the points as they were passed.
    points : one unit vector for each site, at the centre of its copies.
    index : the site of each given point.
    copies : the number of given points at each site.
    """

    def __init__(self, points: ArrayLike) -> None:
        self.given = as_points(points)
        first = first_of_site(self.given)
        is_first = first == np.arange(len(first))
        self.index = (np.cumsum(is_first) - 1)[first]
        self.copies = np.bincount(self.index)
        if is_first.all():
            self.points = self.given
        else:
            # Averaging the offsets, and not the points, leaves exact repeats where they are.
            offsets = self.given - self.given[first]
            totals = np.column_stack([self.collect(component) for component in offsets.T])
            self.points = self.given[is_first] + totals / self.copies[:, None]

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def diagram(self) -> Diagram:
        """The Voronoi diagram of the sites."""
        return Diagram(self.points)

    @property
    def areas(self) -> Array:
        """The area of each site's cell."""
        return self.diagram.areas

    def share(self, weights: Array) -> Array:
        """Divide each site's weight equally among its copies."""
        return (weights / self.copies)[self.index]

    def collect(self, weights: NDArray[_Number]) -> NDArray[_Number]:
        """Add up the weights of each site's copies, real or complex."""
        totals = np.zeros(len(self.copies), dtype=np.result_type(weights, float))
        np.add.at(totals, self.index, weights)
        return totals

    def pool(self, variances: Array) -> tuple[Array, Array]:
        """Average each site's noisy copies; return the average's variance, and each copy's share.

        The best shares are in proportion to 1/variance. Copies without noise take everything.
        """
        least = np.full(len(self), np.inf)
        np.minimum.at(least, self.index, variances)
        # Measure each copy against the best of its site, so that nothing is divided by zero.
        noisy = variances > 0
        precision = np.ones(len(variances))
        precision[noisy] = least[self.index[noisy]] / variances[noisy]
        total = self.collect(precision)
        return least / total, precision / total[self.index]


def as_sites(points: ArrayLike | Sites) -> Sites:
    """Return the sites among the points, unless a caller has found them already."""
    return points if isinstance(points, Sites) else Sites(points)
