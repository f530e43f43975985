"""Point sets on the unit sphere, as (N, 3) arrays of unit vectors.

The paper's experiments use Halton points, a satellite's track and a spiral. The two other sets are
there to compare with: points of equal area, and the classical product grid.
"""

import math
from functools import cache
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._common.checks import as_array, as_integer, as_points, refuse_rows
from ._common.errors import InputError
from ._common.fillers import fillers_among_longitudes
from ._common.machine import require_memory
from ._common.types import Array
from ._forwarding import in_degrees

MAGSAT_SIZE = 10443  # The number of points in the paper's set.

# MAGSAT's orbit on 1 January 1980, fitted to measured positions. Angles are in radians.
_PERIOD = 5593.18  # Seconds for one revolution.
_DAY = 86388  # Seconds in which the Earth turns once under the plane of the orbit.
_INCLINATION = np.radians(96.794)  # Of that plane, against the equator.
_ECCENTRICITY = 0.01137
_FIRST_NODE = np.radians(-93.907)  # The longitude where it crosses the equator northwards.
_FIRST_ANGLE = np.radians(67.988)  # The mean angle along the orbit, from that crossing.
_FIRST_ANOMALY = np.radians(163.5)  # The same, from the orbit's lowest point.

_TIME_STEP = 0.5  # Seconds between the positions that the reconstruction chooses from.
_SEPARATION = np.radians(1.5)  # It gives the truncation level that the paper's table reports.
_BATCH = 4096  # Positions that are compared with the chosen ones at once. It changes no result.

_LARGEST_LONGITUDE = 1e9  # Degrees. Beyond it, too few digits are left for the position.

_NUMBERS_PER_POINT = 12  # Three coordinates, and the arrays from which they are computed.
_WINDING = 50  # The spiral's longitude grows this many times as fast as its polar angle.
_ROUND_UP = 1e-9  # Makes halves round up on every machine, whatever its last digits.


def from_latlon(lat: ArrayLike, lon: ArrayLike) -> Array:
    """Return the unit vectors at the given latitudes and longitudes, in degrees.

    The two arguments are broadcast against each other and flattened; xarray's are broadcast by
    the names of their dimensions. Angles that carry a unit, as those of astropy, pint and xarray
    do, are converted. A longitude may wind on past 360, but one that marks a gap is refused.

    Returns
    -------
    array of shape (N, 3)

    Examples
    --------
    >>> nb.from_latlon([0, 90], [90, 0])
    array([[0., 1., 0.],
           [0., 0., 1.]])
    """
    lat, lon = in_degrees(lat, lon)
    try:
        lat, lon = np.broadcast_arrays(lat, lon)
    except ValueError:
        raise InputError(
            "lat and lon must have the same shape: give one of each a point."
        ) from None
    lat = lat.ravel()
    lon = lon.ravel()
    refuse_rows(abs(lat) > 90, "lat", "is outside [-90, 90] degrees")
    refuse_rows(abs(lon) > _LARGEST_LONGITUDE, "lon", "is too large to be an angle in degrees")
    refuse_rows(
        fillers_among_longitudes(lon), "lon", "is a filler for missing data, not a longitude"
    )
    # SciPy's sine and cosine of degrees are exact at right angles.
    x = scipy.special.cosdg(lat) * scipy.special.cosdg(lon)
    y = scipy.special.cosdg(lat) * scipy.special.sindg(lon)
    z = scipy.special.sindg(lat)
    return np.column_stack([x, y, z]) + 0.0  # Adding zero turns −0 into 0.


def to_latlon(points: ArrayLike) -> tuple[Array, Array]:
    """Return latitudes in [-90, 90] and longitudes in [-180, 180], in degrees.

    Returns
    -------
    lat, lon : arrays of shape (N,)

    Examples
    --------
    >>> nb.to_latlon([[0, 1, 1]])
    (array([45.]), array([90.]))
    """
    x, y, z = as_points(points).T
    lat = np.arctan2(z, np.hypot(x, y))
    lon = np.arctan2(y, x)
    return np.degrees(lat), np.degrees(lon)


def _as_count(n: int) -> int:
    """Return a number of points that fits in memory."""
    n = as_integer(n, "n", minimum=1)
    require_memory(_NUMBERS_PER_POINT * n, f"A set of {n:,} points", "ask for fewer")
    return n


def _from_height(z: Array, longitude: Array) -> Array:
    """Return the unit vectors at the heights z, and at longitudes in radians."""
    radius = np.sqrt((1 - z) * (1 + z))  # More accurate near the poles than 1 − z².
    return np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), z])


def halton(n: int) -> Array:
    """Return the first `n` Halton points in bases 2 and 3, mapped to the sphere by area.

    The sequence is unscrambled and starts at index 0, which is the south pole.

    Returns
    -------
    array of shape (n, 3)

    References
    ----------
    J. H. Halton, "On the efficiency of certain quasi-random sequences of points in evaluating
    multi-dimensional integrals", Numerische Mathematik 2 (1960), 84–90.

    Examples
    --------
    >>> nb.halton(4)[:, 2]
    array([-1. ,  0. , -0.5,  0.5])
    """
    from scipy.stats import qmc  # Slow to import, and needed only here.

    u, v = qmc.Halton(2, scramble=False).random(_as_count(n)).T
    # Equal steps in height cut off equal areas, so this map keeps the points evenly dense.
    return _from_height(2 * u - 1, 2 * np.pi * v)


def spiral(n: int) -> Array:
    """Return `n` points (sin t sin 50t, sin t cos 50t, cos t), with t evenly spaced in [0, π].

    Returns
    -------
    array of shape (n, 3)

    Examples
    --------
    >>> nb.spiral(3)[:, 2].round(12)
    array([ 1.,  0., -1.])
    """
    t = np.linspace(0, np.pi, _as_count(n))
    x = np.sin(t) * np.sin(_WINDING * t)
    y = np.sin(t) * np.cos(_WINDING * t)
    return np.column_stack([x, y, np.cos(t)])


def equal_area(n: int) -> Array:
    """Return the centres of Leopardi's partition of the sphere into `n` regions of equal area.

    Two regions are polar caps. The others tile collars between them and are nearly square.

    Returns
    -------
    array of shape (n, 3)
        From the north pole to the south pole.

    References
    ----------
    P. Leopardi, "A partition of the unit sphere into regions of equal area and small diameter",
    Electronic Transactions on Numerical Analysis 25 (2006), 309–327.

    Examples
    --------
    >>> np.unique(nb.equal_area(10)[:, 2], return_counts=True)[1]
    array([1, 4, 4, 1])
    """
    n = _as_count(n)
    poles = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]])
    if n <= 2:
        return poles[:n]

    # A cap of radius θ has the area 4π sin²(θ/2), so it holds n sin²(θ/2) regions.
    cap = 2 * math.asin(math.sqrt(1 / n))
    side = math.sqrt(4 * np.pi / n)  # Of a square with the area of one region.
    collars = max(1, round((np.pi - 2 * cap) / side))
    even_edges = np.linspace(cap, np.pi - cap, collars + 1)
    # Move each edge, so that a whole number of regions lies above it.
    ideal = n * np.sin(even_edges / 2) ** 2
    regions_above = np.floor(ideal + 0.5 + _ROUND_UP).astype(int)
    edges = 2 * np.arcsin(np.sqrt(regions_above / n))
    sizes = np.append(np.diff(regions_above), 1)  # The southern cap comes last.

    rings = []
    turn = 0.0  # As a fraction of a circle.
    for i, (size, below) in enumerate(pairwise(sizes)):
        height = np.full(size, np.cos((edges[i] + edges[i + 1]) / 2))
        longitude = 2 * np.pi * ((np.arange(size) + 0.5) / size + turn)
        rings.append(_from_height(height, longitude))
        # Turn the next collar so that its points stay as far as possible from these.
        turn += (1 / below - 1 / size + math.gcd(size, below) / (size * below)) / 2
    return np.vstack([poles[0], *rings, poles[1]])


def gauss_grid(degree: int) -> tuple[Array, Array]:
    """Return the points and weights of the Gauss product rule that is exact to `degree`.

    It has ``degree // 2 + 1`` latitudes and twice as many longitudes.

    Returns
    -------
    points : array of shape (N, 3)
    weights : array of shape (N,)
        They are positive, and sum to 4π.

    Examples
    --------
    >>> points, weights = nb.gauss_grid(2)
    >>> print(f"{weights @ points[:, 2] ** 2 / np.pi:.6f}")
    1.333333
    """
    rings = as_integer(degree, "degree") // 2 + 1
    meridians = 2 * rings
    _as_count(rings * meridians)  # Refuse a grid that does not fit in memory.
    z, ring_weights = scipy.special.roots_legendre(rings)
    longitude = np.pi * np.arange(meridians) / rings
    points = _from_height(np.repeat(z, meridians), np.tile(longitude, rings))
    return points, np.repeat(ring_weights * np.pi / rings, meridians)


def magsat_orbit(seconds: ArrayLike) -> Array:
    """Return the direction of the MAGSAT satellite at times counted from 1980-01-01 00:00 UT.

    The orbital elements were fitted to 285 positions that NASA's mission measured on that day,
    and meet them within 0.1°.

    Returns
    -------
    array of shape (N, 3)
        A unit vector for each time.

    Examples
    --------
    >>> lat, lon = nb.to_latlon(nb.magsat_orbit(np.arange(5600)))
    >>> print(f"{lat.max():.1f}")
    83.2
    """
    t = as_array(seconds, "seconds").ravel()
    phase = 2 * np.pi * t / _PERIOD
    # The angle along the orbit. The sine is Kepler's correction, to first order.
    u = _FIRST_ANGLE + phase + 2 * _ECCENTRICITY * np.sin(_FIRST_ANOMALY + phase)
    node = _FIRST_NODE - 2 * np.pi * t / _DAY
    # Tilt the orbit, and then turn it about the Earth's axis, by writing (x, y) as x + iy.
    tilted = np.cos(u) + 1j * np.sin(u) * np.cos(_INCLINATION)
    turned = tilted * np.exp(1j * node)
    return np.column_stack([turned.real, turned.imag, np.sin(u) * np.sin(_INCLINATION)])


@cache
def _thinned_orbit() -> Array:
    """Follow the orbit, and keep each position that is far enough from all those kept so far."""
    chord = 2 * np.sin(_SEPARATION / 2)
    kept = magsat_orbit(0)
    start = 1
    while len(kept) < MAGSAT_SIZE:
        track = magsat_orbit(_TIME_STEP * np.arange(start, start + _BATCH))
        start += _BATCH
        # Drop the positions near those of earlier batches, then those near each other.
        distance, _ = scipy.spatial.KDTree(kept).query(track, distance_upper_bound=2 * chord)
        track = track[distance > chord]
        new = []
        while len(track) > 0:
            new.append(track[0])
            track = track[np.linalg.norm(track - track[0], axis=1) > chord]
        kept = np.vstack([kept, *new])
    return kept[:MAGSAT_SIZE]


def magsat(n: int = MAGSAT_SIZE) -> Array:
    """Return `n` of 10,443 points that reconstruct the paper's MAGSAT set.

    These are not the paper's own points. They follow `magsat_orbit` for 5.3 days, thinned to a
    separation of 1.5°. A subset is evenly spaced in the order of flight.

    Returns
    -------
    array of shape (n, 3)

    Examples
    --------
    >>> print(f"{np.degrees(nb.separation(nb.magsat())):.2f}")
    1.50
    """
    if as_integer(n, "n", minimum=1) > MAGSAT_SIZE:
        raise InputError(f"n must be at most {MAGSAT_SIZE}; magsat_orbit gives longer tracks.")
    chosen = np.round(np.linspace(0, MAGSAT_SIZE - 1, n)).astype(int)
    return _thinned_orbit()[chosen]
