"""Caps, boxes and neighbourhoods. Their angles are in degrees."""

import math
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..common.errors import InputError
from ..common.types import Array, Mask
from ..numerics.vectors import angle
from ..points import from_latlon, to_latlon
from ..voronoi import Sites
from . import flat
from .base import Region
from .curves import Arcs, Edges, around

_EDGE = 1e-12  # Degrees. A point that was given on the boundary is inside, despite rounding.
_CORNERS = 120_000  # About how many the circles of a neighbourhood may have together.


def _angle(value: object, name: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number of degrees from {low} to {high}, not {value!r}.")
    return float(value)


class Cap(Region):
    """The points within `radius` of a centre.

    Examples
    --------
    >>> print(f"{nb.Cap(90, 0, 60).area / np.pi:.12f}")
    1.000000000000
    """

    def __init__(self, lat: float, lon: float, radius: float) -> None:
        lat, lon = _angle(lat, "The cap's latitude", -90, 90), _angle(lon, "lon", -360, 360)
        radius = _angle(radius, "The cap's radius", 0, 180)
        self._name = f"Cap({lat:g}, {lon:g}, {radius:g})"
        self._centre, self._radius = from_latlon(lat, lon), math.radians(radius)
        self.area, self.accuracy = 4 * math.pi * math.sin(self._radius / 2) ** 2, 0.0
        spokes = around(self._centre, np.arange(16) * np.pi / 8)[0]
        middle, across = math.cos(self._radius) * self._centre, math.sin(self._radius)
        self._boundary = Arcs(spokes, np.roll(spokes, -1, axis=0), middle, across)
        self._tolerance = max(1e-6 * across, 1e-14)

    @cached_property
    def _shape(self) -> flat.Shape:
        return flat.enclosed(self._boundary, self._tolerance, self._contains)

    def _contains(self, points: Array) -> Mask:
        return angle(points, self._centre) <= self._radius + math.radians(_EDGE)


class Box(Region):
    """The points between two latitudes, from the longitude `west` eastwards to `east`.

    So a box from 170 to −170, or to 190, is 20° wide and crosses the date line.

    Examples
    --------
    >>> print(f"{nb.Box(0, 30, 135, -135).area / np.pi:.12f}")
    0.250000000000
    """

    def __init__(self, south: float, north: float, west: float = -180, east: float = 180) -> None:
        south, north = _angle(south, "south", -90, 90), _angle(north, "north", -90, 90)
        west, east = _angle(west, "west", -360, 360), _angle(east, "east", -360, 360)
        if south > north:
            raise InputError(f"south is {south:g} and north is {north:g}; give the south first.")
        if east - west > 360:
            raise InputError(f"From {west:g} to {east:g} is more than once around; narrow the box.")
        self._name = f"Box({south:g}, {north:g}, {west:g}, {east:g})"
        span = (east - west) % 360 or 360 * (east != west)
        west = -180 if span == 360 else west - 360 * math.floor((west + 180) / 360)
        self._bounds = west, south, west + span, north
        corners = np.radians(self._bounds)[[[0, 1], [2, 1], [2, 3], [0, 3]]]
        self._boundary = Edges(corners, np.roll(corners, -1, axis=0))
        middle, half = math.radians(north + south) / 2, math.radians(north - south) / 2
        self.area = 2 * math.radians(span) * math.cos(middle) * math.sin(half)
        self.accuracy = 0.0

    @cached_property
    def _shape(self) -> flat.Shape:
        import shapely

        return flat.polygons(flat.wrapped(shapely.box(*self._bounds)))

    def _contains(self, points: Array) -> Mask:
        (west, south, east, north), (lat, lon) = self._bounds, to_latlon(points)
        along = ((lon - west + _EDGE) % 360 <= east - west + 2 * _EDGE) | (abs(lat) == 90)
        return along & (south - _EDGE <= lat) & (lat <= north + _EDGE)


class Near(Region):
    """All that lies within `radius` of any of the (N, 3) points. One degree is 111.2 km on Earth.

    Its circles become polygons of the same area, with fewer corners the more circles there are;
    `accuracy` bounds the effect.

    Examples
    --------
    >>> print(f"{nb.Near(nb.from_latlon([90, -90], 0), 60).area / np.pi:.5f}")
    2.00000
    """

    def __init__(self, points: ArrayLike, radius: float) -> None:
        sites, radius = Sites(points), _angle(radius, "The radius", 0, 180)
        self._name = f"Near({len(sites):,} sites, {radius:g})"
        self._tree, self._radius = KDTree(sites.points), math.radians(radius)
        self._exposed = sites.points[sites.diagram.reach > self._radius]
        self._corners = int(np.clip(_CORNERS // max(len(self._exposed), 1), 24, 2048))
        # The distance from the middle of a side to the circle.
        self._tolerance = max(math.sin(self._radius) * (math.pi / self._corners) ** 2 / 2, 1e-14)

    @cached_property
    def _shape(self) -> flat.Shape:
        if not len(self._exposed):
            return flat.polygons(flat.world())
        if not self._radius:
            return flat.polygons(flat.world().boundary)
        radius = self._radius + 2 / 3 * self._tolerance * math.cos(self._radius)
        spokes = around(self._exposed, np.arange(self._corners) * 2 * np.pi / self._corners)
        corners = math.cos(radius) * self._exposed[:, None] + math.sin(radius) * spokes
        start, end = corners.reshape(-1, 3), np.roll(corners, -1, axis=1).reshape(-1, 3)
        # Sides that lie deep inside other circles would only make work.
        shown = self._distance(start) > self._radius - 2 * angle(start, end)
        return flat.enclosed(Arcs(start[shown], end[shown]), self._tolerance / 4, self._contains)

    def _distance(self, points: Array) -> Array:
        return angle(points, self._tree.data[self._tree.query(points)[1]])

    def _contains(self, points: Array) -> Mask:
        return self._distance(points) <= self._radius + math.radians(_EDGE)
