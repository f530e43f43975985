"""The boundary of a region: its curves, its drawing on the map, and the integrals that it gives.

Each curve runs with its region on the left, as seen from outside. It is one of the `Arcs` of
circles, or one of the `Edges` of a polygon on the map. Pickled regions hold both classes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._common.types import Array, Indices, Mask
from .._numerics.exactness import ROOT_AREA
from .._numerics.vectors import dots, unit
from .._numerics.zonal import gauss_nodes
from ..harmonics import harmonic_degrees
from ..points import from_latlon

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

    def _at(self, index: Indices, u: _RealOrComplex) -> _RealOrComplex:
        """Return the points a fraction `u` of the way along the curves `index`."""
        return self._place((1 - u[:, None]) * self.start[index] + u[:, None] * self.end[index])

    def _with_velocity(self, index: Indices, u: Array) -> tuple[Array, Array]:
        """Return the points y(u), and the derivatives y′(u).

        For a tiny h, y(u + ih) = y(u) + ih y′(u). This complex step suffers no cancellation.
        """
        moved = self._at(index, np.asarray(u + 1e-30j, dtype=np.complex128))
        return moved.real.copy(), moved.imag * 1e30

    def _speeds(self, u: float) -> Array:
        """Return |y′(u)| for every curve."""
        every = np.arange(len(self.start))
        _, velocity = self._with_velocity(every, np.full(len(every), u))
        return np.linalg.norm(velocity, axis=1)

    def reversed(self) -> Self:
        """Return the boundary of the complement."""
        return replace(self, start=self.end, end=self.start)

    @cached_property
    def lengths(self) -> Array:
        """About how long each curve is: its mean speed, near the two nodes of Gauss's rule."""
        return (self._speeds(0.2) + self._speeds(0.8)) / 2

    @property
    def _fewest_panels(self) -> Array:
        """How many panels each curve needs, for the angle through which it bends in space."""
        return np.linalg.norm(self.end - self.start, axis=1) / _MOST_TURN

    def gauss(self, step: float, *, exact: bool = False) -> list[Array]:
        """Return nodes y and vectors dy for integrals along the curves, on panels up to `step`.

        Short panels get fewer nodes, unless the integrals are to be `exact` to rounding.
        """
        counts = np.maximum(self.lengths / step, self._fewest_panels)
        index, low, high = _panels(counts)
        short = counts[index] < _SHORT
        found = []
        for chosen, nodes in zip((short, ~short), _EXACT_NODES if exact else _NODES, strict=True):
            u, du = gauss_nodes(low[chosen], high[chosen], nodes)
            y, velocity = self._with_velocity(index[chosen].repeat(nodes), u)
            found.append((y, velocity * du[:, None]))
        return joined(found)

    def segments(self, deviation: Deviation, tolerance: float) -> list[Array]:
        """Return the starts and ends of segments whose `deviation` is within `tolerance`."""
        index, low, high = _panels(self._fewest_panels)
        found = [(np.empty((0, 3)), np.empty((0, 3)))]
        while len(index):
            middle = (low + high) / 2
            p, m, q = (self._at(index, u) for u in (low, middle, high))
            rough = (deviation(p, m, q) > tolerance) & (high - low > _LEAST_FRACTION)
            found.append((p[~rough], q[~rough]))
            # Go on with the first halves of the rough panels, and then their second halves.
            index = np.tile(index[rough], 2)
            low = np.append(low[rough], middle[rough])
            high = np.append(middle[rough], high[rough])
        return joined(found)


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


def ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """List the members of many ranges; return the number of each one's range, and the member.

    >>> ranges(np.array([4, 0, 7]), np.array([6, 0, 8]))
    (array([0, 0, 2]), array([4, 5, 7]))
    """
    lengths = np.maximum(stop - first, 0)
    number = np.repeat(np.arange(len(first)), lengths)
    before = np.cumsum(lengths) - lengths
    return number, np.arange(len(number)) + (first - before)[number]


def joined(batches: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Return whole columns, from batches that each hold a stretch of every column."""
    return [np.concatenate(column) for column in zip(*batches, strict=True)]


def _panels(counts: Array) -> tuple[Indices, Array, Array]:
    """Cut each curve into equal panels; return their curves, and where they begin and end."""
    parts = np.ceil(counts).astype(np.intp)
    index, k = ranges(np.zeros_like(parts), parts)
    return index, k / parts[index], (k + 1) / parts[index]


def from_great_circle(p: Array, m: Array, q: Array) -> Array:
    """Return how far the middle m of a curve lies from the shortest way between p and q."""
    normal = unit(np.cross(p, q - p))
    return abs(dots(m - p, normal))


# The map has longitudes from −180° to 180°, and latitudes. On it a region is a `Shape` of shapely,
# which is imported only when something is drawn.

# Degrees of longitude. The middle of a wider segment says too little about the rest of it: the
# segment may pass a pole, or a point of inflection.
_WIDEST_SEGMENT = 2


def on_map(points: Array) -> tuple[Array, Array]:
    """Return the longitudes and the latitudes of unit vectors, in an array of any shape."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def short_way(turn: Array) -> Array:
    """Return a difference of longitudes as the equal one between −180° and 180°."""
    return (turn + 180) % 360 - 180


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

    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180):
        return shape
    turns = range(round(west / 360), round(east / 360) + 1)
    copies = (translate(shape, -360 * turn) & world() for turn in turns)
    return shapely.union_all([polygons(copy) for copy in copies])


def edges(shapes: Shape | np.ndarray) -> tuple[Edges, Indices]:
    """Return the boundary of one shape or of many, and the shape that each edge belongs to."""
    import shapely

    collected, shape = shapely.get_parts(shapes, return_index=True)
    parts, collection = shapely.get_parts(collected, return_index=True)
    rings, part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(np.diff(ring) == 0)  # No edge leads from one ring to the next.
    boundary = Edges(np.radians(corners[first]), np.radians(corners[first + 1]))
    return boundary, shape[collection[part[ring[first]]]]


def area_terms(start: Array, end: Array, floor: Array | float = 0.0) -> Array:
    """Return what edges add to the area that they enclose, −∮ (z − floor) d(longitude).

    Here z = sin(latitude). Along an edge its mean is sin(middle) sin(up/2) / (up/2).
    """
    across, up = np.moveaxis(end - start, -1, 0)
    middle = (start[..., 1] + end[..., 1]) / 2
    return -across * (np.sin(middle) * np.sinc(up / (2 * np.pi)) - floor)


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
    return polygons(shapely.union_all(faces[inside & (abs(lon) < 180)]))


def _lines(curves: Curves, tolerance: float) -> Array:
    """Return straight lines that follow the curves, each as two rows of longitude and latitude.

    A line that crosses the date line is drawn twice, once at each side of the map.
    """
    segments = curves.segments(_from_map_line, tolerance)
    start, end = (np.column_stack(on_map(points)) for points in segments)
    turns = np.round((end[:, 0] - start[:, 0]) / 360)
    jump = np.outer(turns, [360, 0])
    from_start = np.stack([start, end - jump], axis=1)
    to_end = np.stack([start + jump, end], axis=1)[turns != 0]
    return np.vstack([from_start, to_end])


def _from_map_line(p: Array, m: Array, q: Array) -> Array:
    """Return about how far a curve from p through m to q strays from a straight line on the map."""
    lon_p, lat_p = on_map(p)
    lon_q, lat_q = on_map(q)
    across = short_way(lon_q - lon_p)
    offset = from_latlon((lat_p + lat_q) / 2, lon_p + across / 2) - m
    sideways = np.cross(offset, unit(q - p))
    return np.linalg.norm(np.where(abs(across[:, None]) > _WIDEST_SEGMENT, q - p, sideways), axis=1)


# The harmonics. Write L f = y × ∇f. By Stokes's theorem the integral of L f over the region is
# ∮ f dy. And L · L is the Laplacian, which multiplies a harmonic Y of degree ℓ by −ℓ(ℓ + 1). So
#
#     ∫ Y dω = −∮ (L Y) · dy / (ℓ(ℓ + 1)).
#
# Each component of L Y is a sum of harmonics of the same degree, so no derivative has to be taken.


def integrals_within(area: float, degree: int, sums: Callable[[Array], Array], dy: Array) -> Array:
    """Return the integral of each harmonic over a region, from its steps `dy` along the boundary.

    Given a weight for each step, `sums` returns the weighted sum of each harmonic up to `degree`.
    """
    if len(dy) == 0:
        integrals = np.zeros((degree + 1) ** 2)
    else:
        integrals = _by_ladder(degree, [sums(component) for component in dy.T])
    integrals[0] = area / ROOT_AREA  # The Laplacian says nothing of the constant.
    return integrals


def _by_ladder(degree: int, components: list[Array]) -> Array:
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
    x, y, z = (scale * (real[cosine_row] + 1j * np.sign(k) * real[sine_row]) for real in components)

    # What rolls in from another degree meets a factor of zero, at either end of the ladder.
    raised = np.sqrt((ell - k) * (ell + k + 1)) * np.roll(x - 1j * y, -1)
    lowered = np.sqrt((ell + k) * (ell - k + 1)) * np.roll(x + 1j * y, 1)
    momentum = k * z - (raised + lowered) / 2  # The minus comes from the signs in `scale`.
    integrals = -1j * momentum / (ell * (ell + 1)).clip(1)

    # The order |k| holds the cosine's integral, plus i times the sine's.
    both = (integrals / scale)[cosine_row]
    return np.where(k < 0, both.imag, both.real)
