"""The regions that a user makes: caps, boxes, neighbourhoods and polygons.

Their angles are in degrees. Pickles of earlier releases hold these classes and their attributes.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise
from numbers import Real

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._common.errors import InputError, warn_caller
from .._common.types import Array, Mask
from .._numerics.vectors import angle, spokes
from ..points import from_latlon
from ..voronoi import Sites
from . import _geojson
from ._boundary import Arcs, Edges, Shape, enclosed, on_map, polygons, wrapped
from .base import Drawn, Region

_EDGE = 1e-12  # Degrees. A point that was given on the boundary is inside, despite rounding.
_LEAST_TOLERANCE = 1e-14  # A circle is drawn no more finely, because rounding would show.
_CAP_ARCS = 16  # The arcs of a cap's circle. Any number from 4 on makes the same circle.
_CAP_TOLERANCE = 1e-6  # How far a cap on the map may be from its circle, in radii of that circle.

_NARROWEST_BAND = 0.01  # Degrees. Narrower bands would take longer to make than to use.
_BAND_DECIMALS = 9  # Of their edges, so that 0.1 added up reaches the equator exactly.

# The circles of a neighbourhood become polygons. More corners are more accurate, but slower.
_CORNERS = 120_000  # About how many the circles may have together.
_FEWEST_CORNERS = 24  # Of one circle, however many circles there are.
_MOST_CORNERS = 2048  # With these, a polygon is within about a millionth of its radius.


def _angle(value: object, name: str, low: float, high: float) -> float:
    """Return `value` if it is a number from `low` to `high`."""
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
        lat = _angle(lat, "The cap's latitude", -90, 90)
        lon = _angle(lon, "lon", -360, 360)
        radius = _angle(radius, "The cap's radius", 0, 180)
        self._name = f"Cap({lat:g}, {lon:g}, {radius:g})"
        self._centre = from_latlon(lat, lon)
        self._radius = math.radians(radius)
        self.area = 4 * math.pi * math.sin(self._radius / 2) ** 2
        self.accuracy = 0.0

        # The boundary is a circle in space, whose own centre lies inside the sphere.
        circle_centre = math.cos(self._radius) * self._centre
        circle_radius = math.sin(self._radius)
        (starts,) = spokes(self._centre, _CAP_ARCS)
        self._boundary = Arcs(starts, np.roll(starts, -1, axis=0), circle_centre, circle_radius)
        self._tolerance = max(_CAP_TOLERANCE * circle_radius, _LEAST_TOLERANCE)

    @cached_property
    def _shape(self) -> Shape:
        import shapely

        if self._radius < _LEAST_TOLERANCE:  # With no circle drawn, its centre might claim the map.
            return shapely.MultiPolygon()
        return enclosed(self._boundary, self._tolerance, self._contains)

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
        south = _angle(south, "south", -90, 90)
        north = _angle(north, "north", -90, 90)
        west = _angle(west, "west", -360, 360)
        east = _angle(east, "east", -360, 360)
        if south > north:
            raise InputError(f"south is {south:g} and north is {north:g}; give the south first.")
        if east - west > 360:
            raise InputError(f"From {west:g} to {east:g} is more than once around; narrow the box.")
        self._name = f"Box({south:g}, {north:g}, {west:g}, {east:g})"

        span = (east - west) % 360
        if span in (0, 360) and east != west:  # All the way round.
            west = -180
            span = 360
        # Start the box on the map. Its east side may then lie beyond the date line.
        west -= 360 * math.floor((west + 180) / 360)
        east = west + span
        self._bounds = (west, south, east, north)
        corners = np.radians([[west, south], [east, south], [east, north], [west, north]])
        self._boundary = Edges(corners, np.roll(corners, -1, axis=0))

        # The area is span × (sin north − sin south). As a product, a thin box loses no digits.
        middle = math.radians(north + south) / 2
        half = math.radians(north - south) / 2
        self.area = 2 * math.radians(span) * math.cos(middle) * math.sin(half)
        self.accuracy = 0.0

    @cached_property
    def _shape(self) -> Shape:
        import shapely

        return polygons(wrapped(shapely.box(*self._bounds)))

    def _contains(self, points: Array) -> Mask:
        west, south, east, north = self._bounds
        lon, lat = on_map(points)
        between_parallels = (south - _EDGE <= lat) & (lat <= north + _EDGE)
        between_meridians = (lon - west + _EDGE) % 360 <= east - west + 2 * _EDGE
        at_pole = abs(lat) == 90  # A pole has every longitude.
        return between_parallels & (between_meridians | at_pole)


def bands(width: float) -> dict[str, Region]:
    """Return bands of latitude from the south, under their names. The last may be narrower.

    >>> list(bands(45))
    ['90S-45S', '45S-0', '0-45N', '45N-90N']
    """
    if not _NARROWEST_BAND <= width <= 180:
        raise InputError(f"a band must be from {_NARROWEST_BAND} to 180 degrees wide.")
    count = math.ceil(180 / width - _EDGE)
    edges = [round(k * width - 90, _BAND_DECIMALS) for k in range(count)] + [90]
    return {
        f"{_latitude(south)}-{_latitude(north)}": Box(south, north)
        for south, north in pairwise(edges)
    }


def _latitude(degrees: float) -> str:
    if degrees == 0:
        return "0"
    return f"{abs(degrees):g}{'N' if degrees > 0 else 'S'}"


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
        sites = Sites(points)
        radius = _angle(radius, "The radius", 0, 180)
        self._name = f"Near({len(sites):,} sites, {radius:g})"
        self._tree = scipy.spatial.KDTree(sites.points)
        self._radius = math.radians(radius)
        # A circle that holds the whole of its site's cell adds nothing to the boundary.
        self._exposed = sites.points[sites.diagram.reach > self._radius]
        corners_each = _CORNERS // max(len(self._exposed), 1)
        self._corners = int(np.clip(corners_each, _FEWEST_CORNERS, _MOST_CORNERS))
        # The distance from the middle of a side to the circle.
        gap = math.sin(self._radius) * (math.pi / self._corners) ** 2 / 2
        self._tolerance = max(gap, _LEAST_TOLERANCE)

    @cached_property
    def _shape(self) -> Shape:
        import shapely

        if self._radius == 0:
            return shapely.MultiPolygon()
        # The map may add only a part of the error that the polygons have already.
        return enclosed(self._sides(), self._tolerance / 4, self._contains)

    def _sides(self) -> Arcs:
        """Return the sides of the polygons that stand for the circles."""
        # On the sphere a side's gap is smaller by cos(radius), and its mean is 2/3 of that at the
        # middle. Moving the corners out by this mean gives the polygon the area of the circle.
        radius = self._radius + 2 / 3 * self._tolerance * math.cos(self._radius)
        outwards = spokes(self._exposed, self._corners)
        corners = math.cos(radius) * self._exposed[:, None] + math.sin(radius) * outwards
        start = corners.reshape(-1, 3)
        end = np.roll(corners, -1, axis=1).reshape(-1, 3)
        # Sides that lie deep inside other circles would only make work.
        shown = self._distance(start) > self._radius - 2 * angle(start, end)
        return Arcs(start[shown], end[shown])

    def _distance(self, points: Array) -> Array:
        """Return the angle from each point to the nearest site."""
        _, nearest = self._tree.query(points)
        return angle(points, self._tree.data[nearest])

    def _contains(self, points: Array) -> Mask:
        return self._distance(points) <= self._radius + math.radians(_EDGE)


# Polygons are made from rings of longitude and latitude, which may cross the date line or circle a
# pole.

_LIMITS = np.array([360, 90])  # Of a corner's longitude and latitude, on either side of zero.
_OVERSHOOT = 1e-6  # Degrees. A corner that is no farther beyond them is put down to rounding.
# Degrees. Only an edge that spans more than this may be a jump at the date line although its ring
# makes sense as drawn. The short way round is then under a fifth of the long one.
_LEAST_JUMP = 300


class Polygons(Region):
    """The union of the polygons in a GeoJSON source, less their holes.

    As in RFC 7946, edges are straight in longitude and latitude however long they are, and a ring
    may run either way round. Longitudes may go on beyond the date line, as from 170 to 190.

    Many files jump at the date line instead, as from 170 to −170. An edge of over 180° is taken for
    such a jump if its ring would otherwise cross itself. So is one of over 300° in a file or a
    dict, if its ring would otherwise run against the standard: clockwise, or anticlockwise for a
    hole. Where there is a doubt, a warning says which reading was taken. A ring that jumps may go
    around a pole, and then holds the smaller side.

    Parameters
    ----------
    source : path, dict or object with ``__geo_interface__``
        A geometry, a feature or a collection, such as those of shapely and GeoPandas.
    name : str, optional
        Take only the features that go by this name or code, in any letter case.

    Examples
    --------
    >>> ring = [[170, 0], [190, 0], [190, 30], [170, 30], [170, 0]]
    >>> print(f"{nb.Polygons({'type': 'Polygon', 'coordinates': [ring]}).area:.6f}")
    0.174533
    """

    def __init__(self, source: object, name: str | None = None) -> None:
        import shapely

        where = _geojson.title(source)
        self._name = f"Polygons({name or where})"
        with _errors_about(where):
            parts = [_polygon(rings, source) for rings in _geojson.polygons_in(source, name)]
        if not parts:
            raise InputError(f"{where} holds no polygon; for places around points, use Near.")
        self._shape = polygons(shapely.union_all(parts))


def each_feature(source: object, name: str | None = None) -> dict[str, Region]:
    """Return a region for each feature, under its name. One without a polygon is empty."""
    import shapely

    where = _geojson.title(source)
    regions: dict[str, Region] = {}
    with _errors_about(where):
        features = _geojson.features_in(source, name)
        for own_name, feature in zip(_geojson.names_of(features), features, strict=True):
            parts = [_polygon(rings, source) for rings in _geojson.polygons_in(feature, None)]
            regions[own_name] = Drawn(shapely.union_all(parts))
            regions[own_name]._name = f"Polygons({own_name})"
    if all(region._shape.is_empty for region in regions.values()):
        raise InputError(f"{where} holds no polygon; for places around points, use Near.")
    return regions


@contextmanager
def _errors_about(where: str) -> Iterator[None]:
    """Put the source's name before an error. Whatever else goes wrong, it is not GeoJSON."""
    try:
        yield
    except InputError as error:
        raise error.about(where) from None
    except (TypeError, ValueError, LookupError, AttributeError, RecursionError):
        raise InputError(
            f"{where} is not GeoJSON with polygons; convert it, for example with "
            "ogr2ogr -f GeoJSON -t_srs EPSG:4326."
        ) from None


def _polygon(rings: Sequence[_geojson.Ring], source: object) -> Shape:
    """Return what the first ring encloses, less the holes that the others make."""
    import shapely

    is_flat = hasattr(source, "__geo_interface__")  # shapely knows no date line, and no winding.
    outer = _inside(_geojson.corners(rings[0]), None, is_flat)
    holes = [_inside(_geojson.corners(ring), outer, is_flat) for ring in rings[1:]]
    return polygons(outer - shapely.union_all(holes)) if holes else outer


def _inside(ring: Array, outer: Shape | None, is_flat: bool) -> Shape:
    """Return what one ring encloses. A hole has an `outer` shape around it."""
    import shapely

    if not (abs(ring) <= _LIMITS + _OVERSHOOT).all():
        is_position = (abs(ring) <= _LIMITS).all(axis=1)
        lon, lat = ring[~is_position][0]
        raise InputError(
            f"({lon:g}, {lat:g}) is no position; give degrees, with the longitude first."
        )
    closed = np.vstack([ring, ring[:1]]).clip(-_LIMITS, _LIMITS)
    filled = shapely.make_valid(shapely.Polygon(_unwrapped(closed, outer, is_flat)))
    return wrapped(polygons(filled))


def _unwrapped(ring: Array, outer: Shape | None, is_flat: bool) -> Array:
    """Remove the jumps at the date line, and close the ring over a pole if it goes around one.

    An edge that spans more than 180° is either as long as it is drawn, or a jump that stands for
    the short way round. `Polygons` states the rule.
    """
    import shapely

    lon, lat = ring.T
    step = np.diff(lon)
    as_drawn = shapely.Polygon(ring)
    along_pole = (abs(lat[1:]) == 90) & (lat[1:] == lat[:-1])
    turns = np.where(along_pole, 0, np.round(step / 360))
    jumps = np.flatnonzero(turns)
    meridians = lon[1:][(abs(step) <= _OVERSHOOT) & (lat[1:] != lat[:-1])]  # Of upright edges.
    is_band = len(meridians) > 0 and np.isclose(np.ptp(meridians), 360)  # It has both borders.
    if is_band or not len(jumps) or (as_drawn.is_valid and np.allclose(abs(step[jumps]), 360)):
        return ring  # Any long edges run right across the map.

    short = np.column_stack([lon - 360 * np.append(0, np.cumsum(turns)), lat])
    # A ring may touch itself. If it crosses itself, the signed areas of its loops cancel in part.
    filled = polygons(shapely.make_valid(as_drawn))
    is_in_place = outer is None or (outer & wrapped(filled)).area > filled.area / 2
    makes_sense = is_in_place and filled.area > 0 and math.isclose(as_drawn.area, filled.area)
    is_standard = as_drawn.is_valid and (is_flat or as_drawn.exterior.is_ccw == (outer is None))
    long_way = makes_sense and (is_standard or abs(step[jumps]).min() <= _LEAST_JUMP)
    if makes_sense or not shapely.LineString(short).is_simple:
        first = jumps[0]
        way = "long way round" if long_way else "short way round"
        warn_caller(
            f"The edge from longitude {lon[first]:g} to {lon[first + 1]:g} is taken the {way}; "
            "to settle this, add a corner in its middle, and write longitudes beyond the date line "
            "as 190 rather than -170.",
            UserWarning,
        )
    if long_way:
        return ring
    return _closed_over_pole(short) if turns.sum() else short


def _closed_over_pole(ring: Array) -> Array:
    """Join the ends of a ring that goes around the sphere, by way of the pole on its smaller side.

    The area to its north is 2π (1 − z), where z is the mean of sin(latitude) over its longitudes.
    """
    lon, lat = ring.T
    z = np.trapezoid(np.sin(np.radians(lat)), lon) / (lon[-1] - lon[0])
    pole = 90 if z >= 0 else -90
    return np.vstack([ring, [lon[-1], pole], [lon[0], pole]])
