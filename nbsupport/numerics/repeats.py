"""Find the points that repeat, or nearly do."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..common.types import Array, Indices

SAME_SITE = 1e-8  # Radians; about 6 cm on the Earth.


def first_of_site(points: Array) -> Indices:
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
