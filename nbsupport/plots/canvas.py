"""Put points, curves and pictures into the plane of a map.

Everything is projected once, as arrays, and drawn in that plane: cartopy's own reprojection of
paths and images takes seconds a figure.
"""

from functools import cache

import cartopy.crs as ccrs
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from ..common.types import Array, Mask
from ..points import from_latlon, to_latlon
from ..regions import Region, earth

_EARTH_RADIUS = 6371000  # Metres.
SPHERE = ccrs.Globe(ellipse=None, semimajor_axis=_EARTH_RADIUS, semiminor_axis=_EARTH_RADIUS)
_LONLAT = ccrs.PlateCarree(globe=SPHERE)

# A map is cut at the date line and the poles. Curves stop just short of those, in degrees.
_LAST_LONGITUDE = 179.99
_LAST_LATITUDE = 89.99

_SPARE_PIXELS = 2  # A picture runs this far past the map's rim, so that it leaves no gap there.
_INSIDE_RIM = 0.9995  # No point lies under those pixels, so they take the one at this radius.


def project(ax: GeoAxes, points: Array) -> Array:
    """Return the map's x and y for each point, and NaN for those on the far side of a globe."""
    lat, lon = to_latlon(points)
    plane = ax.projection.transform_points(_LONLAT, lon, lat)[:, :2]
    return np.where(np.isfinite(plane), plane, np.nan).T


def trace(ax: GeoAxes, curves: list[Array], *, color: str, linewidth: float, zorder: int) -> None:
    """Draw many curves as one line, which a NaN breaks after each."""
    breaks = np.cumsum([len(curve) for curve in curves])
    x, y = np.insert(project(ax, np.vstack(curves)), breaks, np.nan, axis=1)
    ax.plot(x, y, scalex=False, scaley=False, color=color, linewidth=linewidth, zorder=zorder)


def graticule() -> list[Array]:
    """Return a meridian every 60° and a parallel every 30°."""
    sweep = np.linspace(-1, 1, 181)
    meridians = [from_latlon(90 * sweep, lon) for lon in range(-180, 180, 60)]
    parallels = [from_latlon(lat, _LAST_LONGITUDE * sweep) for lat in range(-60, 90, 30)]
    return meridians + parallels


@cache
def coasts() -> list[Array]:
    """Return the outlines of the continents."""
    return borders(earth.land())


def borders(region: Region) -> list[Array]:
    """Return a region's boundary, without the seams where the map is cut."""
    within_seams = shapely.box(-_LAST_LONGITUDE, -_LAST_LATITUDE, _LAST_LONGITUDE, _LAST_LATITUDE)
    boundary = region._shape.boundary & within_seams
    # With a point at least every degree, a long edge bends as the projection does.
    boundary = shapely.segmentize(boundary, max_segment_length=1)
    curves = []
    for line in shapely.get_parts(boundary):
        if line.length > 0:
            lon, lat = shapely.get_coordinates(line).T
            curves.append(from_latlon(lat, lon))
    return curves


def pixels(projection: ccrs.Projection, across: int) -> tuple[Array, Mask]:
    """Return the points under the pixels that the map's ellipse touches, and which those are."""
    _, right = projection.x_limits
    _, top = projection.y_limits
    down = round(across * top / right)
    # In u = x / right and v = y / top, the map is the unit disc and a pixel is 2 / down high.
    u, v = np.meshgrid(_pixel_centres(across), _pixel_centres(down))
    radius = np.hypot(u, v)
    inside = radius < 1 + 2 * _SPARE_PIXELS / down
    pull = _INSIDE_RIM / np.maximum(radius[inside], _INSIDE_RIM)
    lon, lat, _ = _LONLAT.transform_points(
        projection, x=right * u[inside] * pull, y=top * v[inside] * pull
    ).T
    return from_latlon(lat, lon), inside


def _pixel_centres(count: int) -> Array:
    """Return the centres of `count` equal parts of [−1, 1]."""
    return (2 * np.arange(count) + 1) / count - 1


def paint(ax: GeoAxes, values: Array, inside: Mask) -> AxesImage:
    """Show a value at each of the `pixels` that are inside the map."""
    picture = np.full(inside.shape, np.nan)
    picture[inside] = values
    return overlay(ax, picture, interpolation="bilinear")


def overlay(
    ax: GeoAxes, picture: Array | NDArray[np.uint8], interpolation: str | None = None
) -> AxesImage:
    """Lay a picture of values, or of RGBA colours, over the whole map."""
    return ax.imshow(
        picture,
        extent=(*ax.projection.x_limits, *ax.projection.y_limits),
        origin="lower",
        transform=ax.projection,
        interpolation=interpolation,
    )
