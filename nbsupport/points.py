"""Point sets on the unit sphere, as (N, 3) arrays of unit vectors."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.special import cosdg, roots_legendre, sindg

from .common.adapter import in_degrees
from .common.checks import as_array, as_integer, as_points, refuse_rows
from .common.errors import InputError
from .common.fillers import looks_like_filler
from .common.limits import require_memory
from .common.types import Array

MAGSAT_SIZE = 10443


def from_latlon(lat: ArrayLike, lon: ArrayLike) -> Array:
    """Return the unit vectors at the given latitudes and longitudes, in degrees.

    The two arguments are broadcast against each other and flattened; xarray's are broadcast by
    the names of their dimensions. Angles that carry a unit, as those of astropy, pint and xarray
    do, are converted. A longitude may wind on past 360, but a filler such as −999 is refused.

    Examples
    --------
    >>> nb.from_latlon([0, 90], [90, 0])
    array([[0., 1., 0.],
           [0., 0., 1.]])
    """
    lat, lon = in_degrees(lat, lon)
    try:
        lat, lon = (angle.ravel() for angle in np.broadcast_arrays(lat, lon))
    except ValueError:
        raise InputError(
            "lat and lon must have the same shape: give one of each a point."
        ) from None
    refuse_rows(abs(lat) > 90, "lat", "is outside [-90, 90] degrees")
    refuse_rows(abs(lon) > 1e9, "lon", "is too large to be an angle in degrees")
    refuse_rows(_fillers(lon), "lon", "is a filler for missing data, not a longitude")
    return np.column_stack([cosdg(lat) * cosdg(lon), cosdg(lat) * sindg(lon), sindg(lat)]) + 0.0


def _fillers(lon: Array) -> NDArray[np.bool_]:
    """Mark values such as −999, unless other longitudes wind as far."""
    far = np.unique(lon[abs(lon) > 720])
    plain = len(far) < 10 and all(looks_like_filler(x) or abs(x) in (777, 888) for x in far)
    return (abs(lon) > 720) & plain


def to_latlon(points: ArrayLike) -> tuple[Array, Array]:
    """Return latitudes in [-90, 90] and longitudes in [-180, 180], in degrees.

    Examples
    --------
    >>> nb.to_latlon([[0, 1, 1]])
    (array([45.]), array([90.]))
    """
    x, y, z = as_points(points).T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _count(n: int) -> int:
    n = as_integer(n, "n", 1)
    require_memory(12 * n, f"A set of {n:,} points", "ask for fewer")
    return n


def _from_height(z: Array, longitude: Array) -> Array:
    radius = np.sqrt((1 - z) * (1 + z))
    return np.column_stack([radius * np.cos(longitude), radius * np.sin(longitude), z])


def halton(n: int) -> Array:
    """Return the first `n` Halton points in bases 2 and 3, mapped to the sphere by area.

    The sequence is unscrambled and starts at index 0, which is the south pole.

    Examples
    --------
    >>> nb.halton(4)[:, 2]
    array([-1. ,  0. , -0.5,  0.5])
    """
    from scipy.stats import qmc  # Slow to import, and needed only here.

    u, v = qmc.Halton(2, scramble=False).random(_count(n)).T
    return _from_height(2 * u - 1, 2 * np.pi * v)


def spiral(n: int) -> Array:
    """Return `n` points (sin t sin 50t, sin t cos 50t, cos t), with t evenly spaced in [0, π].

    Examples
    --------
    >>> nb.spiral(3)[:, 2].round(12)
    array([ 1.,  0., -1.])
    """
    t = np.linspace(0, np.pi, _count(n))
    return np.column_stack([np.sin(t) * np.sin(50 * t), np.sin(t) * np.cos(50 * t), np.cos(t)])


def equal_area(n: int) -> Array:
    """Return the centres of Leopardi's partition of the sphere into `n` regions of equal area.

    Two regions are polar caps. The others tile collars between them and are nearly square.

    Examples
    --------
    >>> np.unique(nb.equal_area(10)[:, 2], return_counts=True)[1]
    array([1, 4, 4, 1])
    """
    n = _count(n)
    poles = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]])
    if n <= 2:
        return poles[:n]
    cap = 2 * math.asin(math.sqrt(1 / n))
    collars = max(1, round((np.pi - 2 * cap) / math.sqrt(4 * np.pi / n)))
    ideal = n * np.sin(np.linspace(cap, np.pi - cap, collars + 1) / 2) ** 2
    regions_above = np.floor(ideal + 0.5 + 1e-9).astype(int)  # Halves round up on every machine.
    edges = 2 * np.arcsin(np.sqrt(regions_above / n))
    rings, turn = [], 0.0
    for i, (size, below) in enumerate(pairwise([*np.diff(regions_above), 1])):
        height = np.full(size, np.cos((edges[i] + edges[i + 1]) / 2))
        rings.append(_from_height(height, 2 * np.pi * ((np.arange(size) + 0.5) / size + turn)))
        # Turn the next collar so that its points stay as far as possible from these.
        turn += (1 / below - 1 / size + math.gcd(size, below) / (size * below)) / 2
    return np.vstack([poles[0], *rings, poles[1]])


def gauss_grid(degree: int) -> tuple[Array, Array]:
    """Return the points and weights of the Gauss product rule that is exact to `degree`.

    It has ``degree // 2 + 1`` latitudes and twice as many longitudes.

    Examples
    --------
    >>> points, weights = nb.gauss_grid(2)
    >>> print(f"{weights @ points[:, 2] ** 2 / np.pi:.6f}")
    1.333333
    """
    rings = as_integer(degree, "degree") // 2 + 1
    _count(2 * rings**2)
    z, weights = roots_legendre(rings)
    longitude = np.pi * np.arange(2 * rings) / rings
    points = _from_height(np.repeat(z, 2 * rings), np.tile(longitude, rings))
    return points, np.repeat(weights * np.pi / rings, 2 * rings)


def magsat_orbit(seconds: ArrayLike) -> Array:
    """Return the direction of the MAGSAT satellite at times counted from 1980-01-01 00:00 UT.

    The orbital elements were fitted to 285 positions that NASA's mission measured on that day,
    and meet them within 0.1°.

    Examples
    --------
    >>> lat, lon = nb.to_latlon(nb.magsat_orbit(np.arange(5600)))
    >>> print(f"{lat.max():.1f}")
    83.2
    """
    t = as_array(seconds, "seconds").ravel()
    phase = 2 * np.pi * t / 5593.18
    u = np.radians(67.988) + phase + 2 * 0.01137 * np.sin(np.radians(163.5) + phase)
    node = np.radians(-93.907) - 2 * np.pi * t / 86388
    inclination = np.radians(96.794)
    equatorial = (np.cos(u) + 1j * np.sin(u) * np.cos(inclination)) * np.exp(1j * node)
    return np.column_stack([equatorial.real, equatorial.imag, np.sin(u) * np.sin(inclination)])


@cache
def _thinned_orbit() -> Array:
    """Follow the orbit in half-second steps, keeping what is over 1.5° from all kept so far."""
    chord, batch = 2 * np.sin(np.radians(1.5) / 2), 4096
    kept, start = magsat_orbit(0), 1
    while len(kept) < MAGSAT_SIZE:
        track = magsat_orbit(0.5 * np.arange(start, start + batch))
        track = track[KDTree(kept).query(track, distance_upper_bound=2 * chord)[0] > chord]
        new = []
        while len(track):
            new.append(track[0])
            track = track[np.linalg.norm(track - track[0], axis=1) > chord]
        kept, start = np.vstack([kept, *new]), start + batch
    return kept[:MAGSAT_SIZE]


def magsat(n: int = MAGSAT_SIZE) -> Array:
    """Return `n` of 10,443 points that reconstruct the paper's MAGSAT set.

    These are not the paper's own points. They follow `magsat_orbit` for 5.3 days, thinned to a
    separation of 1.5°. A subset is evenly spaced in the order of flight.

    Examples
    --------
    >>> print(f"{np.degrees(nb.separation(nb.magsat())):.2f}")
    1.50
    """
    if as_integer(n, "n", 1) > MAGSAT_SIZE:
        raise InputError(f"n must be at most {MAGSAT_SIZE}; magsat_orbit gives longer tracks.")
    return _thinned_orbit()[np.round(np.linspace(0, MAGSAT_SIZE - 1, n)).astype(int)]
