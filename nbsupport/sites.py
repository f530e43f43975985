"""Distinct sites: points that repeat, or nearly do, count once and share a weight."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .checks import Array, Indices, as_points
from .voronoi import Diagram

SAME_SITE = 1e-8  # Radians; about 6 cm on the Earth.


def _first_of_site(points: Array) -> Indices:
    """Return, for each point, the first point that a chain of near coincidences joins it to."""
    first = np.arange(len(points))
    # Points that coincide are neighbours along any axis, which rules out most of them cheaply.
    height = np.einsum("ij,j->i", points, np.sqrt([2, 3, 5]) / np.sqrt(10))
    order = np.argsort(height)
    close = np.flatnonzero(np.diff(height[order]) < SAME_SITE)
    suspects = np.union1d(order[close], order[close + 1])
    if suspects.size:
        # Copies collapse first, or a station visited k times would make k² pairs.
        distinct, copy_of = np.unique(points[suspects].round(12), axis=0, return_inverse=True)
        i, j = KDTree(distinct).query_pairs(SAME_SITE, output_type="ndarray").T
        links = coo_array((np.ones(len(i)), (i, j)), shape=(len(distinct),) * 2)
        group = connected_components(links, directed=False)[1][copy_of.ravel()]
        first[suspects] = suspects[np.unique(group, return_index=True)[1]][group]
    return first


class Sites:
    """The distinct sites among some points.

    Attributes
    ----------
    given : the points as they were passed.
    points : one unit vector for each site, at the centre of its copies.
    index : the site of each given point.
    """

    def __init__(self, points: ArrayLike) -> None:
        self.given = as_points(points)
        first = _first_of_site(self.given)
        leads = first == np.arange(len(first))
        self.index = (np.cumsum(leads) - 1)[first]
        self.copies = np.bincount(self.index)
        self.points = self.given
        if not leads.all():
            offsets = np.column_stack([self.collect(d) for d in (self.given - self.given[first]).T])
            self.points = self.given[leads] + offsets / self.copies[:, None]

    def __len__(self) -> int:
        return len(self.points)

    def share(self, weights: Array) -> Array:
        """Divide each site's weight equally among its copies."""
        return (weights / self.copies)[self.index]

    def collect(self, weights: NDArray[Any]) -> NDArray[Any]:
        """Add up the weights of each site's copies, real or complex."""
        if np.iscomplexobj(weights):
            return self.collect(weights.real) + 1j * self.collect(weights.imag)
        return np.bincount(self.index, weights).astype(float)

    def pool(self, variances: Array) -> tuple[Array, Array]:
        """Average each site's copies best; return its variance, and the share of each copy."""
        least = np.full(len(self), np.inf)
        np.minimum.at(least, self.index, variances)
        exact = variances == 0
        precision = np.where(exact, 1, least[self.index] / np.where(exact, 1, variances))
        total = self.collect(precision)
        return least / total, precision / total[self.index]

    @cached_property
    def diagram(self) -> Diagram:
        """The Voronoi diagram of the sites."""
        return Diagram(self.points)


def mirrored(points: Array) -> Array:
    """Return the points and then their antipodes, where an even function has the same values."""
    return np.vstack([points, -points])


def folded(weights: Array) -> Array:
    """Give each point the weight of its antipode too, for weights on the `mirrored` points."""
    return weights.reshape(2, -1).sum(axis=0)
