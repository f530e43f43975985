"""The geometry of unit vectors, many at a time: angles, triangles, circles and neighbours.

The three coordinates are on the last axis of an array. Angles are in radians.
"""

import numpy as np
import scipy

from .._common.types import Array, Indices, Mask

TINY = 1e-300  # Stands in for a length of 0, as a divisor.
KEY_STEP = 8  # More than 2π, so KEY_STEP × number + angle sorts by the number, then by the angle.
_BAND_HEIGHT = 32  # In units of 1/√N, so that a band is several points high for any N.

SAME_SITE = 1e-8  # About 6 cm on the Earth.
_COPY_DECIMALS = 12  # Points that agree to so many decimals, far below SAME_SITE, are copies.
_SLANT = np.sqrt([2, 3, 5]) / np.sqrt(10)  # A unit vector along which no usual grid lines up.


def dots(a: Array, b: Array) -> Array:
    """Return the inner products of vectors."""
    return np.einsum("...i,...i->...", a, b)


def unit(a: Array) -> Array:
    """Return the vectors scaled to length 1, or left at 0."""
    length = np.maximum(np.sqrt(dots(a, a)), TINY)
    return a / length[..., None]


def mirrored(points: Array) -> Array:
    """Return the points and then their antipodes, where an even function has the same values."""
    return np.vstack([points, -points])


def angle(a: Array, b: Array) -> Array:
    """Return the angles between unit vectors, accurately at 0 and at π, where arccos is not."""
    across = np.sqrt(dots(a - b, a - b))  # 2 sin(θ/2)
    along = np.sqrt(dots(a + b, a + b))  # 2 cos(θ/2)
    return 2 * np.arctan2(across, along)


def signed_area(a: Array, b: Array, c: Array) -> Array:
    """Return the areas of triangles, positive where a, b, c run anticlockwise.

    The area E has tan(E/2) = a · (b × c) / (1 + a · b + b · c + c · a). Both parts are rearranged
    into short vectors, so that neither a small triangle nor one that reaches −a loses digits.
    """
    offset = b - np.sign(dots(a, b))[..., None] * a  # From a or from −a, whichever is nearer.
    return 2 * np.arctan2(dots(a, np.cross(offset, c - b)), dots(a + b, a + c))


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


def tangents(centres: Array) -> tuple[Array, Array]:
    """Return two unit tangents at each centre. The second is a quarter turn anticlockwise."""
    axis = np.eye(3)[abs(centres).argmin(axis=-1)]  # The one that is least parallel to the centre.
    first = unit(np.cross(centres, axis))
    return first, np.cross(centres, first)


def bearing(centres: Array, x: Array) -> Array:
    """Return the direction of x from each centre, anticlockwise from the first of its tangents."""
    first, second = tangents(centres)
    return np.arctan2(dots(x - centres, second), dots(x - centres, first))


def spokes(centres: Array, count: int) -> Array:
    """Return that many unit tangents, evenly spread around each centre: (N, count, 3)."""
    first, second = tangents(centres[:, None])
    turns = np.arange(count)[:, None] * 2 * np.pi / count
    return np.cos(turns) * first + np.sin(turns) * second


def spatial_order(points: Array) -> Indices:
    """Order the points so that neighbours on the sphere are mostly neighbours in memory.

    The order goes from south to north in bands, and from west to east within each.
    """
    x, y, z = points.T
    band = np.floor(z * np.sqrt(len(points)) / _BAND_HEIGHT)
    return np.argsort(KEY_STEP * band + np.arctan2(y, x))


def nearest_kept(points: Array, kept: Mask) -> Indices:
    """Return, for each point, the nearest of those that are `kept`. A kept point is its own."""
    nearest = np.arange(len(points))
    if not kept.all():
        _, found = scipy.spatial.KDTree(points[kept], balanced_tree=False).query(points[~kept])
        nearest[~kept] = nearest[kept][found]
    return nearest


def first_of_site(points: Array, tolerance: float = SAME_SITE) -> Indices:
    """Return, for each point, the first point that a chain of near coincidences joins it to."""
    # Points that coincide are neighbours along any axis, which rules out most of them cheaply.
    height = np.einsum("ij,j->i", points, _SLANT)
    order = np.argsort(height)
    close = np.flatnonzero(np.diff(height[order]) < tolerance)
    suspects = np.union1d(order[close], order[close + 1])

    first = np.arange(len(points))
    if suspects.size:
        site = _number_sites(points[suspects], tolerance)
        _, first_suspect = np.unique(site, return_index=True)
        first[suspects] = suspects[first_suspect[site]]
    return first


def _number_sites(points: Array, tolerance: float) -> Indices:
    """Number the sites from 0, and return the number of each point's site."""
    # Copies collapse first, or a station visited k times would make k² pairs.
    distinct, copy_of = np.unique(points.round(_COPY_DECIMALS), axis=0, return_inverse=True)
    i, j = scipy.spatial.KDTree(distinct).query_pairs(tolerance, output_type="ndarray").T
    links = scipy.sparse.coo_array((np.ones(len(i)), (i, j)), shape=(len(distinct), len(distinct)))
    _, site = scipy.sparse.csgraph.connected_components(links, directed=False)
    return site[copy_of.ravel()]
