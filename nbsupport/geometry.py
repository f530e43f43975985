"""How points are spread: areas, holes and separation. Angles are in radians."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .checks import Array, as_points
from .sites import Sites
from .voronoi import angle


def voronoi_areas(points: ArrayLike) -> Array:
    """Return the area of the region nearest to each point. Repeated points share theirs.

    Examples
    --------
    >>> nb.voronoi_areas([[1, 0, 0], [0, 1, 0], [-1, 0, 0]]) / np.pi
    array([1.5, 1. , 1.5])
    """
    sites = Sites(points)
    return sites.share(sites.diagram.areas)


def mesh_norm(points: ArrayLike) -> float:
    r"""Return the radius of the largest hole, :math:`h = \max_x \min_j \mathrm{dist}(x, x_j)`.

    It is exact: the maximum is taken over the edges of the Voronoi diagram.

    Examples
    --------
    >>> octahedron = np.vstack([np.eye(3), -np.eye(3)])
    >>> print(f"{np.degrees(nb.mesh_norm(octahedron)):.4f}")
    54.7356
    """
    return Sites(points).diagram.mesh_norm


def partition_norm(points: ArrayLike) -> float:
    """Return the largest diameter of a Voronoi cell.

    Examples
    --------
    >>> equator = nb.from_latlon(0, np.arange(0, 360, 30))
    >>> print(f"{nb.partition_norm(equator) / nb.mesh_norm(equator):.6f}")
    2.000000
    """
    return Sites(points).diagram.partition_norm


def separation(points: ArrayLike) -> float:
    r"""Return the least distance between two points, :math:`q = \min \mathrm{dist}(x_i, x_j)`.

    It is 0 if a point is repeated, and π for a single point.

    Examples
    --------
    >>> print(f"{np.degrees(nb.separation(nb.from_latlon([0, 10, 50], 0))):.4f}")
    10.0000
    """
    points = as_points(points)
    if len(points) == 1:
        return np.pi
    chords, neighbours = KDTree(points).query(points, k=2)
    return float(angle(*points[neighbours[chords[:, 1].argmin()]]))
