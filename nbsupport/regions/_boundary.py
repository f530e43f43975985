"""The pieces of a boundary. Each runs with its region on the left, as seen from outside."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from .._common.types import Array, Indices, Mask
from .._numerics.exactness import ROOT_AREA
from .._numerics.vectors import dots, unit
from ..harmonics import harmonic_degrees, moments
from ..points import from_latlon, to_latlon

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry as Shape
else:
    Shape = object  # Annotations alone are no reason to import shapely.

# How far curves stray from some kind of straight line, given their starts, middles and ends.
Deviation = Callable[[Array, Array, Array], Array]

_RealOrComplex = TypeVar("_RealOrComplex", Array, NDArray[np.complex128])

_MOST_TURN = 0.25  # Radians. A panel that bends no more is judged well by a few of its points.
_SHORT = 0.25  # A curve that fills less than this share of a panel needs fewer nodes.
_NODES = (2, 4)  # On a short curve and on a full panel. More give more digits, and take longer.
_EXACT_NODES = (5, 9)  # The same, for integrals that are exact to rounding.
_LEAST_FRACTION = 1e-15  # Rounding leaves nothing to halve in a smaller part of a curve.


@dataclass
class Curves(ABC):
    """Curves from `start` to `end`. Two that meet share the very same numbers there."""

    start: Array
    end: Array

    @abstractmethod
    def _place(self, between: _RealOrComplex) -> _RealOrComplex:
        """Return unit vectors for positions between start and end."""

    def at(self, index: Indices, u: _RealOrComplex) -> _RealOrComplex:
        """Return the points a fraction `u` of the way along the curves `index`."""
        return self._place((1 - u[:, None]) * self.start[index] + u[:, None] * self.end[index])

    def _with_velocity(self, index: Indices, u: Array) -> tuple[Array, Array]:
        """Return the points y(u), and the derivatives y′(u).

        For a tiny h, y(u + ih) = y(u) + ih y′(u). This complex step suffers no cancellation.
        """
        moved = self.at(index, np.asarray(u + 1e-30j, dtype=np.complex128))
        return moved.real.copy(), moved.imag * 1e30

    def _speeds(self, u: float) -> Array:
        """Return |y′(u)| for every curve."""
        count = len(self.start)
        _, velocity = self._with_velocity(np.arange(count), np.full(count, u))
        return np.linalg.norm(velocity, axis=1)

    def reversed(self) -> Self:
        """Return the boundary of the complement."""
        return replace(self, start=self.end, end=self.start)

    @cached_property
    def lengths(self) -> Array:
        """About how long each curve is: its mean speed, near the two nodes of Gauss's rule."""
        return (self._speeds(0.2) + self._speeds(0.8)) / 2

    @property
    def _turns(self) -> Array:
        """About the angle through which each curve bends in space."""
        return np.linalg.norm(self.end - self.start, axis=1)

    def _panels(self, counts: Array) -> tuple[Indices, Array, Array]:
        """Cut each curve into equal parts; return their curves, and where they begin and end."""
        parts = np.ceil(counts).astype(np.intp)
        index = np.repeat(np.arange(len(parts)), parts)
        first = np.cumsum(parts) - parts
        k = np.arange(len(index)) - first[index]  # The number of each part within its curve.
        return index, k / parts[index], (k + 1) / parts[index]

    def gauss(self, step: float, *, exact: bool = False) -> tuple[Array, Array]:
        """Return nodes y and vectors dy for integrals along the curves, on panels up to `step`.

        Short panels get fewer nodes, unless the integrals are to be `exact` to rounding.
        """
        counts = np.maximum(self.lengths / step, self._turns / _MOST_TURN)
        index, low, high = self._panels(counts)
        short = counts[index] < _SHORT
        few, many = _EXACT_NODES if exact else _NODES
        y_short, dy_short = self._gauss_on(index[short], low[short], high[short], few)
        y_long, dy_long = self._gauss_on(index[~short], low[~short], high[~short], many)
        return np.vstack([y_short, y_long]), np.vstack([dy_short, dy_long])

    def _gauss_on(self, index: Indices, low: Array, high: Array, nodes: int) -> tuple[Array, Array]:
        """Return y and dy = y′(u) du for Gauss's rule with so many `nodes` on each panel."""
        t, w = leggauss(nodes)
        half = (high - low)[:, None] / 2
        u = low[:, None] + half * (t + 1)
        du = half * w
        y, velocity = self._with_velocity(index.repeat(nodes), u.ravel())
        return y, velocity * du.reshape(-1, 1)

    def segments(self, deviation: Deviation, tolerance: float) -> tuple[Array, Array]:
        """Return the ends of segments whose `deviation` from the curves is within `tolerance`."""
        index, low, high = self._panels(self._turns / _MOST_TURN)
        starts = [np.empty((0, 3))]
        ends = [np.empty((0, 3))]
        while len(index):
            middle = (low + high) / 2
            p, m, q = (self.at(index, u) for u in (low, middle, high))
            rough = (deviation(p, m, q) > tolerance) & (high - low > _LEAST_FRACTION)
            starts.append(p[~rough])
            ends.append(q[~rough])
            # Go on with the first halves of the rough panels, and then their second halves.
            index = np.tile(index[rough], 2)
            low = np.append(low[rough], middle[rough])
            high = np.append(middle[rough], high[rough])
        return np.vstack(starts), np.vstack(ends)


@dataclass
class Arcs(Curves):
    """Arcs of at most a quarter of a circle: `start` and `end` are directions from its centre."""

    centre: Array | float = 0.0
    radius: float = 1.0

    def _place(self, between: _RealOrComplex) -> _RealOrComplex:
        # A norm would take absolute values, and so lose the complex step.
        length = np.sqrt((between * between).sum(axis=1, keepdims=True))
        return self.centre + self.radius * between / length


class Edges(Curves):
    """Lines that are straight in longitude and latitude, which they hold in radians."""

    def _place(self, between: _RealOrComplex) -> _RealOrComplex:
        lon, lat = between.T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def area(self) -> float:
        """Return the area that the lines enclose on the map, −∮ sin(latitude) d(longitude)."""
        return float(self.area_terms().sum())

    def area_terms(self) -> Array:
        """Return what each line adds to that integral.

        Along a line, the mean of the sine is sin(middle) sin(up/2) / (up/2).
        """
        across, up = (self.end - self.start).T
        middle = (self.start[:, 1] + self.end[:, 1]) / 2
        return -across * np.sin(middle) * np.sinc(up / (2 * np.pi))


def from_great_circle(p: Array, m: Array, q: Array) -> Array:
    """Return how far the middle m of a curve lies from the shortest way between p and q."""
    normal = unit(np.cross(p, q - p))
    return abs(dots(m - p, normal))


def around(centres: Array, angles: Array) -> Array:
    """Return unit tangents at those `angles`, anticlockwise about each centre: (N, angles, 3)."""
    axis = np.eye(3)[abs(centres).argmin(axis=1)]  # The one that is least parallel to the centre.
    first = unit(np.cross(centres, axis))
    second = np.cross(centres, first)
    return np.cos(angles)[:, None] * first[:, None] + np.sin(angles)[:, None] * second[:, None]


# MERGED FROM regions.flat:
# Regions as shapely's polygons, on a map of longitude (−180 to 180) and latitude in degrees.

# Degrees of longitude. The middle of a wider segment says too little about the rest of it: the
# segment may pass a pole, or a point of inflection.
_WIDEST_SEGMENT = 2
_TINY = 1e-300  # It stands in for a length of zero, in a division.


def world() -> Shape:
    """Return the whole map."""
    import shapely

    return shapely.box(-180, -90, 180, 90)


def polygons(shape: Shape) -> Shape:
    """Return the parts of a shape that have an area, with every outer ring anticlockwise."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape))  # A collection may hold multipolygons.
    with_area = parts[shapely.area(parts) > 0]
    return shapely.orient_polygons(shapely.MultiPolygon(list(with_area)))


def wrapped(shape: Shape) -> Shape:
    """Bring what lies beyond the date line back onto the map."""
    import shapely
    from shapely.affinity import translate

    if shape.is_empty:
        return shape
    west, _, east, _ = shape.bounds
    if west >= -180 and east <= 180:
        return shape
    turns = range(round(west / 360), round(east / 360) + 1)
    copies = (translate(shape, -360 * turn) & world() for turn in turns)
    return shapely.union_all([polygons(copy) for copy in copies])


def edges(shape: Shape) -> Edges:
    """Return the boundary of what `polygons` returned."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shape))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    joined = np.diff(ring) == 0  # No edge leads from one ring to the next.
    return Edges(np.radians(corners[:-1][joined]), np.radians(corners[1:][joined]))


def areas(shapes: np.ndarray) -> Array:
    """Return the area on the sphere of each of many shapes."""
    import shapely

    collected, shape = shapely.get_parts(shapes, return_index=True)
    parts, collection = shapely.get_parts(collected, return_index=True)
    rings, part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    terms = Edges(np.radians(corners[:-1]), np.radians(corners[1:])).area_terms()
    joined = np.diff(ring) == 0  # No edge leads from one ring to the next.
    owner = shape[collection[part[ring[1:]]]]
    return np.bincount(owner[joined], terms[joined], len(shapes)).astype(float)


def enclosed(curves: Curves, tolerance: float, contains: Callable[[Array], Mask]) -> Shape:
    """Draw the curves on the map, and keep those of the faces between them that are inside.

    The curves may cross each other, and need no special care at the date line or the poles.
    """
    import shapely

    chains = shapely.line_merge(shapely.multilinestrings(_lines(curves, tolerance)))
    network = shapely.union_all([chains, world().boundary])  # This cuts lines where they cross.
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    # A face is inside or outside as a whole, so one point of it decides.
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    inside = contains(from_latlon(lat.clip(-90, 90), lon))
    on_map = abs(lon) < 180
    return polygons(shapely.union_all(faces[inside & on_map]))


def _lines(curves: Curves, tolerance: float) -> Array:
    """Return straight lines that follow the curves, each as two rows of longitude and latitude.

    A line that crosses the date line is drawn twice, once at each side of the map.
    """
    start, end = (_on_map(points) for points in curves.segments(_from_map_line, tolerance))
    turns = np.round((end[:, 0] - start[:, 0]) / 360)
    jump = np.outer(turns, [360, 0])
    from_start = np.stack([start, end - jump], axis=1)
    to_end = np.stack([start + jump, end], axis=1)[turns != 0]
    return np.vstack([from_start, to_end])


def _on_map(points: Array) -> Array:
    """Return a row of longitude and latitude for each point."""
    lat, lon = to_latlon(points)
    return np.column_stack([lon, lat])


def _from_map_line(p: Array, m: Array, q: Array) -> Array:
    """Return about how far a curve from p through m to q strays from a straight line on the map."""
    lat_p, lon_p = to_latlon(p)
    lat_q, lon_q = to_latlon(q)
    across = (lon_q - lon_p + 180) % 360 - 180  # The short way round.
    offset = from_latlon((lat_p + lat_q) / 2, lon_p + across / 2) - m
    chord = q - p
    length = np.linalg.norm(chord, axis=1)
    sideways = np.linalg.norm(np.cross(offset, chord), axis=1) / length.clip(_TINY)
    return np.where(abs(across) > _WIDEST_SEGMENT, length, sideways)


# MERGED FROM regions.harmonics:
# Integrals of the harmonics over a region, as sums along its boundary.
#
# Write L f = y × ∇f. Stokes's theorem says that the integral of L f over the region is ∮ f dy. And
# L · L is the Laplacian, which multiplies a harmonic Y of degree ℓ by −ℓ(ℓ + 1). So
#
#     ∫ Y dω = −∮ (L Y) · dy / (ℓ(ℓ + 1)).
#
# Each component of L Y is a sum of harmonics of the same degree, so no derivative has to be taken.

_PANEL = 2  # Radians of the shortest wave on one panel: few enough to integrate it to rounding.


def harmonic_integrals_within(boundary: Curves, area: float, degree: int) -> Array:
    """Return the integral of each harmonic up to `degree`, to rounding."""
    if degree == 0:
        return np.array([area / ROOT_AREA])
    y, dy = boundary.gauss(_PANEL / degree, exact=True)
    return from_boundary(area, degree, partial(moments, y, degree=degree), dy)


def from_boundary(area: float, degree: int, sums: Callable[[Array], Array], dy: Array) -> Array:
    """Return the integral of each harmonic over a region, from its steps `dy` along the boundary.

    Given a weight for each step, `sums` returns the weighted sum of each harmonic up to `degree`.
    """
    if len(dy) == 0:
        integrals = np.zeros((degree + 1) ** 2)
    else:
        x, y, z = (sums(component) for component in dy.T)
        integrals = _by_ladder(degree, x, y, z)
    integrals[0] = area / ROOT_AREA  # The Laplacian says nothing of the constant.
    return integrals


def _by_ladder(degree: int, along_x: Array, along_y: Array, along_z: Array) -> Array:
    """Return −∮ (L Y) · dy / (ℓ(ℓ + 1)) for each harmonic Y, from the three components of ∮ Y dy.

    L is i times the angular momentum, which is simplest for complex harmonics. Its part along z
    multiplies by the order k, and the other two make a ladder, which raises and lowers k by one.
    """
    ell = harmonic_degrees(degree)
    zonal_row = ell * (ell + 1)  # That of order 0.
    k = np.arange(len(ell)) - zonal_row

    # A complex harmonic of order k is a multiple of cos(|k| φ) ± i sin(|k| φ).
    cosine_row = zonal_row + abs(k)
    sine_row = zonal_row - abs(k)
    scale = np.where(k == 0, 1, math.sqrt(0.5)) * np.where(k < 0, (-1.0) ** k, 1)

    def to_complex(real: Array) -> NDArray[np.complex128]:
        return scale * (real[cosine_row] + 1j * np.sign(k) * real[sine_row])

    x, y, z = (to_complex(real) for real in (along_x, along_y, along_z))
    # What rolls in from another degree meets a factor of zero, at either end of the ladder.
    raised = np.sqrt((ell - k) * (ell + k + 1)) * np.roll(x - 1j * y, -1)
    lowered = np.sqrt((ell + k) * (ell - k + 1)) * np.roll(x + 1j * y, 1)
    momentum = k * z - (raised + lowered) / 2  # The minus comes from the signs in `scale`.
    integrals = -1j * momentum / (ell * (ell + 1)).clip(1)

    # The order |k| holds the cosine's integral, plus i times the sine's.
    both = (integrals / scale)[cosine_row]
    return np.where(k < 0, both.imag, both.real)
