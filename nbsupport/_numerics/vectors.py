"""Angles and distances between unit vectors, many at a time."""

import numpy as np
import scipy

from .._common.types import Array, Indices

_TINY = 1e-300  # Stands in for a length of 0, as a divisor.
_BAND_HEIGHT = 32  # In units of 1/√N, so that a band is several points high for any N.
_BAND_STEP = 8  # More than 2π, so that the longitudes of two bands cannot mix.


def dots(a: Array, b: Array) -> Array:
    """Return the inner products of vectors, along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def unit(a: Array) -> Array:
    """Return the vectors scaled to length 1, or left at 0."""
    length = np.maximum(np.sqrt(dots(a, a)), _TINY)
    return a / length[..., None]


def angle(a: Array, b: Array) -> Array:
    """Return the angles between unit vectors, accurately at 0 and at π, where arccos is not."""
    across = np.sqrt(dots(a - b, a - b))  # 2 sin(θ/2)
    along = np.sqrt(dots(a + b, a + b))  # 2 cos(θ/2)
    return 2 * np.arctan2(across, along)


def farthest_on_arc(a: Array, b: Array, c: Array) -> Array:
    """Return the largest distance from `a` to the arc from `b` to `c`."""
    far = np.maximum(angle(a, b), angle(a, c))
    if far.max() > np.pi / 2:  # Only then can it lie inside the arc.
        # The arc is cos(turn) middle + sin(turn) along, for turns of up to half its length.
        middle = unit(b + c)
        along = unit(c - b)
        half = angle(b, c) / 2
        # The farthest point of its whole circle is the one nearest to −a.
        turn = np.arctan2(-dots(a, along), -dots(a, middle))
        turn = np.clip(turn, -half, half)[..., None]
        farthest = unit(np.cos(turn) * middle + np.sin(turn) * along)
        far = np.maximum(far, angle(a, farthest))
    return far


def spatial_order(points: Array) -> Indices:
    """Order the points so that neighbours on the sphere are mostly neighbours in memory.

    The order goes from south to north in bands, and from west to east within each.
    """
    x, y, z = points.T
    band = np.floor(z * np.sqrt(len(points)) / _BAND_HEIGHT)
    return np.argsort(_BAND_STEP * band + np.arctan2(y, x))


# MERGED FROM numerics.repeats:
# Find the points that repeat, or nearly do.

SAME_SITE = 1e-8  # Radians; about 6 cm on the Earth.
_COPY_DECIMALS = 12  # Points that agree to so many decimals, far below SAME_SITE, are copies.
_SLANT = np.sqrt([2, 3, 5]) / np.sqrt(10)  # A unit vector along which no usual grid lines up.


def first_of_site(points: Array, tolerance: float = SAME_SITE) -> Indices:
    """Return, for each point, the first point that a chain of near coincidences joins it to."""
    first = np.arange(len(points))
    suspects = _suspects(points, tolerance)
    if suspects.size:
        site = _number_sites(points[suspects], tolerance)
        _, first_suspect = np.unique(site, return_index=True)
        first[suspects] = suspects[first_suspect[site]]
    return first


def _suspects(points: Array, tolerance: float) -> Indices:
    """Return, in order, the points that may coincide with another.

    Points that coincide are neighbours along any axis, which rules out most of them cheaply.
    """
    height = np.einsum("ij,j->i", points, _SLANT)
    order = np.argsort(height)
    close = np.flatnonzero(np.diff(height[order]) < tolerance)
    return np.union1d(order[close], order[close + 1])


def _number_sites(points: Array, tolerance: float) -> Indices:
    """Number the sites from 0, and return the number of each point's site."""
    # Copies collapse first, or a station visited k times would make k² pairs.
    distinct, copy_of = np.unique(points.round(_COPY_DECIMALS), axis=0, return_inverse=True)
    i, j = scipy.spatial.KDTree(distinct).query_pairs(tolerance, output_type="ndarray").T
    links = scipy.sparse.coo_array((np.ones(len(i)), (i, j)), shape=(len(distinct), len(distinct)))
    _, site = scipy.sparse.csgraph.connected_components(links, directed=False)
    return site[copy_of.ravel()]
