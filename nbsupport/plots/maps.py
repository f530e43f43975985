"""Maps and globes of points, weights, fields, regions and the shares of a mean.

Everything is projected once, as arrays, and drawn in the plane of the map: cartopy's own
reprojection of paths and images takes seconds a figure.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._common.checks import as_integer, as_points, as_vector
from .._common.errors import InputError
from .._common.types import Array, Indices, Mask
from .._numerics.vectors import unit
from ..points import from_latlon, to_latlon
from ..regions import Region, earth
from .charts import FRAME, INK, WIDTH

Pair = tuple[float, float]
Layer = AxesImage | Collection  # A picture, or a set of dots.

# Heights in inches.
_TALLEST_MAP = 3.1
_TALLEST_GLOBE = 3.3
_TITLE_ROOM = 0.4
_BAR_ROOM = 0.5

# The area that all the dots of a panel share, in points², if it fills a figure 4 inches high.
_PLAIN_DOTS_AREA = 12e3
_COLOURED_DOTS_AREA = 40e3  # Larger, so that their colours can be told apart.
_CELL_DOTS_AREA = 800  # Smaller, so that they leave their Voronoi cells in view.

# Pixels across the map. More give sharper edges, and take longer.
_CELL_PIXELS = 1000
_REGION_PIXELS = 700

_CELL_EDGE_RGBA = (48, 52, 59, 255)  # The same colour as INK.
_REGION_RGBA = (221, 170, 51, 60)  # A translucent gold.


def map_axes(
    rows: int = 1, columns: int = 1, *, view: Pair | None = None
) -> Any:  # One map or an array of them; Matplotlib gives ``plt.subplots`` this type too.
    """Start a figure of empty maps, and return their axes as ``plt.subplots`` does.

    The maps use Mollweide's projection, which preserves area, so evenly spread points look evenly
    spread. With ``view=(latitude, longitude)`` they are globes seen from above that place.

    Returns
    -------
    GeoAxes, or an array of them
    """
    rows = as_integer(rows, "rows", 1)
    columns = as_integer(columns, "columns", 1)
    width = WIDTH / columns
    if view is None:
        projection = ccrs.Mollweide(globe=_SPHERE)
        height = min(width / 2, _TALLEST_MAP)
    else:
        projection = ccrs.Orthographic(
            central_latitude=view[0], central_longitude=view[1], globe=_SPHERE
        )
        height = min(width, _TALLEST_GLOBE)
    _, axes = plt.subplots(
        rows,
        columns,
        figsize=(WIDTH, rows * (height + _TITLE_ROOM) + _BAR_ROOM),
        subplot_kw={"projection": projection},
        layout="constrained",
    )
    for ax in np.ravel(axes):
        ax.set_global()
    return axes


def point_map(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    ax: GeoAxes | None = None,
    title: str = "",
    land: bool = False,
    color: str = "#004488",
    size: float | None = None,
    **scale: Any,
) -> GeoAxes:
    """Draw points on a map, in one colour or coloured by `values`.

    Parameters
    ----------
    points : array_like, shape (N, 3)
    values : array_like, shape (N,), optional
    ax : GeoAxes, optional
        Axes from `map_axes`; by default, a new figure.
    title : str
    land : bool
        Whether to outline the continents.
    color : str
        The colour of points without values.
    size : float, optional
        The area of a dot, in points². By default it suits N.
    **scale
        The colour scale, here and in the other maps: ``label`` for the colour bar,
        ``limits=(low, high)``, ``signed=True`` for a diverging scale centred on zero, ``log=True``
        for a logarithmic one, and ``colorbar=False`` to leave the bar to `shared_colorbar`.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    x, y = _project(ax, points)
    if size is None:
        size = _dot_size(ax, len(points), coloured=values is not None)
    # The points are projected already, so they go to Matplotlib's scatter and not to cartopy's.
    scatter = partial(Axes.scatter, ax, s=size, linewidths=0, zorder=3, clip_on=False)
    if values is None:
        scatter(x, y, color=color)
        return ax
    values = as_vector(values, len(points), "values")
    # The rare values go on top: negative ones if there are any, else the largest.
    order = np.argsort(-values if values.min() < 0 else values)
    dots = scatter(x[order], y[order], c=values[order])
    _colour(ax, dots, values, **scale)
    return ax


def _dot_size(ax: GeoAxes, count: int, *, coloured: bool) -> float:
    """Return an area in points² that suits the panel and the number of dots."""
    panel = ax.get_position()  # In fractions of the figure.
    room = panel.width * panel.height * ax.figure.get_figheight() / 4
    total = _COLOURED_DOTS_AREA if coloured else _PLAIN_DOTS_AREA
    return float(np.clip(room * total / count, 0.3, 36))


def weight_map(points: ArrayLike, weights: ArrayLike, **options: Any) -> GeoAxes:
    """Draw weights as multiples of the equal weight 4π/N: blue if positive, red if negative.

    The options are those of `point_map`. The scale is centred on zero unless ``signed=False``.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    count = len(as_points(points))
    relative = as_vector(weights, count, "weights") * count / (4 * np.pi)
    defaults: dict[str, Any] = {"signed": True, "label": r"weight, in units of $4\pi/N$"}
    return point_map(points, relative, **(defaults | options))


def globe(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    view: Pair = (25, 10),
    **options: Any,
) -> GeoAxes:
    """Draw the points that can be seen from above ``view=(latitude, longitude)``.

    The options are those of `point_map`.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    return point_map(points, values, ax=map_axes(view=view), **options)


def field_map(
    f: Callable[[Array], ArrayLike],
    *,
    ax: GeoAxes | None = None,
    title: str = "",
    land: bool = False,
    resolution: int = 360,
    **scale: Any,
) -> GeoAxes:
    """Draw a function of (N, 3) points, sampled at `resolution` pixels across the map.

    Where the function is NaN the map stays blank. The other options are those of `point_map`.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    ax = _prepare(ax, title, land)
    points, inside = _pixels(ax.projection, as_integer(resolution, "resolution", 8))
    values = np.asarray(f(points), dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"f must give one value for each point, not shape {values.shape}.")
    picture = _paint(ax, values, inside)
    _colour(ax, picture, values, **scale)
    return ax


def voronoi_map(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    ax: GeoAxes | None = None,
    title: str = "",
    land: bool = False,
    **scale: Any,
) -> GeoAxes:
    """Draw points in their Voronoi cells, and fill the cells by `values` if there are any.

    The options are those of `point_map`. The cells are legible up to about 2,000 points.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    places, inside = _pixels(ax.projection, _CELL_PIXELS)
    _, owner = KDTree(points).query(places)
    if values is not None:
        values = as_vector(values, len(points), "values")
        picture = _paint(ax, values[owner], inside)
        _colour(ax, picture, values, **scale)
    _tint(ax, _cell_edges(owner, inside), _CELL_EDGE_RGBA)
    size = float(np.clip(_CELL_DOTS_AREA / len(points), 0.5, 14))
    return point_map(points, ax=ax, color=INK, size=size)


def _cell_edges(owner: Indices, inside: Mask) -> Mask:
    """Mark each pixel whose neighbour below, or to the left, is in another cell."""
    cell = np.full(inside.shape, np.nan)
    cell[inside] = owner
    # Beyond the map the difference is NaN, which is not above 0, so the rim gets no edge.
    differs_below = abs(np.diff(cell, axis=0, prepend=np.nan)) > 0
    differs_left = abs(np.diff(cell, axis=1, prepend=np.nan)) > 0
    return differs_below | differs_left


def region_map(
    region: Region, *, ax: GeoAxes | None = None, title: str = "", land: bool = False
) -> GeoAxes:
    """Shade a region and draw its boundary. The options are those of `point_map`.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    ax = _prepare(ax, title, land)
    _, right_of_view = ax.get_xlim()
    _, right_of_map = ax.projection.x_limits
    if right_of_view > right_of_map / 2:  # A closer view would show the pixels.
        points, inside = _pixels(ax.projection, _REGION_PIXELS)
        shaded = inside.copy()
        shaded[inside] = region.contains(points)
        view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        _tint(ax, shaded, _REGION_RGBA)
        ax.set(**view)  # A new picture widens the view to the whole map.
    lines = _borders(region)
    if lines:
        _trace(ax, lines, color="#9a6f00", linewidth=0.8, zorder=2)
    return ax


def shared_colorbar(axes: Iterable[Axes], label: str = "") -> None:
    """Put panels drawn with ``colorbar=False`` on one scale, and draw one bar under them all."""
    panels = list(np.array(list(axes), dtype=object).flat)
    drawn = [layer for ax in panels for layer in (*ax.images, *ax.collections)]
    # A plain layer has no array, and the third axis of a picture holds colours.
    layers = [layer for layer in drawn if np.ndim(layer.get_array()) in (1, 2)]
    if not layers:
        raise InputError("These axes hold nothing coloured by value; draw on them first.")
    lows, highs = np.transpose([layer.get_clim() for layer in layers])
    for layer in layers:
        layer.set_clim(lows.min(), highs.max())
    _draw_bar(panels, layers, label)


def _prepare(ax: GeoAxes | None, title: str, land: bool) -> GeoAxes:
    """Return the map to draw on, with its title, frame, graticule and coasts."""
    if ax is None:
        ax = map_axes()
    if not isinstance(ax, GeoAxes):
        raise InputError("ax must be a map; make one with plots.map_axes().")
    if title:
        ax.set_title(title)
    if not ax.lines:  # A map that has been drawn on has its graticule already.
        ax.spines["geo"].set(edgecolor=FRAME, linewidth=0.8)
        _trace(ax, _graticule(), color="#d5d8dd", linewidth=0.5, zorder=-1)
    if land:
        _trace(ax, _coasts(), color=INK, linewidth=0.55, zorder=2)
    return ax


# The shares of a mean

# Weights as fractions of the largest.
_IN_VIEW = 0.1  # A close view holds every point with more than this.
_ON_SCALE = 1e-3  # The many points with less than this have no say in the colour scale.

_SCALE_QUANTILE = 0.98  # The scale ends here, so that a few large shares do not pale the others.
_CLOSE_DOTS_AREA = 8e3  # The area that the dots of a close view share, in points².
_MARGIN = 1.15  # A close view is this much wider than what it must hold.
_WIDEST_VIEW = 0.9  # In radii of the globe. A wider view gives way to the whole map.


def share_map(
    points: ArrayLike,
    weights: ArrayLike,
    region: Region | None = None,
    **options: Any,
) -> GeoAxes:
    """Draw each point's share of a mean, in percent, and close in on a small `region`.

    Points of weight zero are left out. The options are those of `point_map`.

    Returns
    -------
    GeoAxes
        The map, to draw more on.
    """
    points = as_points(points)
    weights = as_vector(weights, len(points), "weights")
    shares = 100 * weights / weights.sum()
    sizes = abs(weights) / abs(weights).max()
    shown = weights != 0

    defaults: dict[str, Any] = {"signed": True, "label": "share of the mean, in %"}
    # A short outline may also bound a large region: all of the sphere but a small hole.
    if region is not None and "ax" not in options and region.area <= np.pi:
        centre, radius = _enclosing_ball(region, points[sizes > _IN_VIEW])
        if radius <= _WIDEST_VIEW:
            options["ax"] = _close_axes(centre, radius)
            shown &= np.linalg.norm(points - centre, axis=1) < radius
            defaults["size"] = float(np.clip(_CLOSE_DOTS_AREA / shown.sum(), 1, 30))
    if region is not None:
        options["ax"] = region_map(region, ax=options.get("ax"))
    defaults["limits"] = (0, np.quantile(abs(shares[sizes > _ON_SCALE]), _SCALE_QUANTILE))
    return point_map(points[shown], shares[shown], **(defaults | options))


def _enclosing_ball(region: Region, points: Array) -> tuple[Array, float]:
    """Return the centre, on the sphere, and the radius of a ball around a region and points."""
    corners, _ = region._outline
    seen = np.vstack([corners, points])
    centre = unit(seen.mean(axis=0))
    return centre, _MARGIN * np.linalg.norm(seen - centre, axis=1).max()


def _close_axes(centre: Array, radius: float) -> GeoAxes:
    """Start a globe that is cut down to a ball, with a note of where that is."""
    (lat,), (lon,) = to_latlon([centre])
    ax = map_axes(view=(lat, lon))
    _, globe_radius = ax.projection.x_limits
    limits = np.array([-radius, radius]) * globe_radius
    ax.set(xlim=limits, ylim=limits)
    across = 2 * np.degrees(np.arcsin(radius))
    place = f"centre {lat:.4g}°, {lon:.4g}°; {across:.3g}° across"
    ax.text(0.5, -0.02, place, transform=ax.transAxes, fontsize=8, ha="center", va="top")
    return ax


# The colour scale, and the bar that explains it

# Negative is red and positive blue. Zero is grey, not white, so that a point of weight 0 shows.
_SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#7f0d20", "#d6604d", "#e4e4e4", "#4393c3", "#08366b"]
)
_EMPTY_RANGE = (1.0, 10.0)  # With no value to show, any range will do that has a logarithm.


def _colour(
    ax: Axes,
    layer: Layer,
    values: Array,
    *,
    label: str = "",
    limits: tuple[float, float] | None = None,
    signed: bool = False,
    log: bool = False,
    colorbar: bool = True,
) -> None:
    """Give a layer the scale that suits its values."""
    if signed and log:
        raise InputError("A scale cannot be both signed and logarithmic; draw the absolute values.")
    low, high = limits or _range(values, log)
    if signed:
        reach = max(abs(low), abs(high)) or 1.0
        layer.set(norm=Normalize(-reach, reach), cmap=_SIGNED)
    elif log:
        layer.set(norm=LogNorm(low, high, clip=True), cmap="magma_r")
    else:
        layer.set(norm=Normalize(low, high), cmap="viridis")
    if colorbar:
        _draw_bar([ax], [layer], label)


def _range(values: Array, log: bool) -> tuple[float, float]:
    """Return the least and the greatest of the values that the scale can show."""
    shown = values[np.isfinite(values)]
    if log:
        shown = shown[shown > 0]
    return (shown.min(), shown.max()) if shown.size else _EMPTY_RANGE


def _draw_bar(axes: Sequence[Axes], layers: Sequence[Layer], label: str) -> None:
    """Draw one colour bar under some panels, for layers that are all on the same scale."""
    figure = axes[0].figure
    under_whole_figure = len(axes) == len(figure.axes)
    bar = figure.colorbar(
        layers[0],
        ax=axes,
        label=label,
        location="bottom",
        shrink=0.55 if under_whole_figure else 0.8,
        aspect=32 if under_whole_figure else 22,
        pad=0.04,
        extend=_pointed_ends(layers),
    )
    bar.outline.set_visible(False)


def _pointed_ends(layers: Sequence[Layer]) -> str:
    """Return Matplotlib's word for the ends of the scale that the values overshoot."""
    low, high = layers[0].get_clim()
    arrays: list[Array] = [np.ma.asarray(layer.get_array()) for layer in layers]
    under = any((array < low).any() for array in arrays)
    over = any((array > high).any() for array in arrays)
    if under:
        return "both" if over else "min"
    return "max" if over else "neither"


# Points, curves and pictures in the plane of a map

_EARTH_RADIUS = 6371000  # Metres.
_SPHERE = ccrs.Globe(ellipse=None, semimajor_axis=_EARTH_RADIUS, semiminor_axis=_EARTH_RADIUS)
_LONLAT = ccrs.PlateCarree(globe=_SPHERE)

# A map is cut at the date line and the poles. Curves stop just short of those, in degrees.
_LAST_LONGITUDE = 179.99
_LAST_LATITUDE = 89.99

_SPARE_PIXELS = 2  # A picture runs this far past the map's rim, so that it leaves no gap there.
_INSIDE_RIM = 0.9995  # No point lies under those pixels, so they take the one at this radius.


def _project(ax: GeoAxes, points: Array) -> Array:
    """Return the map's x and y for each point, and NaN for those on the far side of a globe."""
    lat, lon = to_latlon(points)
    plane = ax.projection.transform_points(_LONLAT, lon, lat)[:, :2]
    return np.where(np.isfinite(plane), plane, np.nan).T


def _trace(ax: GeoAxes, curves: list[Array], *, color: str, linewidth: float, zorder: int) -> None:
    """Draw many curves as one line, which a NaN breaks after each."""
    breaks = np.cumsum([len(curve) for curve in curves])
    x, y = np.insert(_project(ax, np.vstack(curves)), breaks, np.nan, axis=1)
    ax.plot(x, y, scalex=False, scaley=False, color=color, linewidth=linewidth, zorder=zorder)


def _graticule() -> list[Array]:
    """Return a meridian every 60° and a parallel every 30°."""
    sweep = np.linspace(-1, 1, 181)
    meridians = [from_latlon(90 * sweep, lon) for lon in range(-180, 180, 60)]
    parallels = [from_latlon(lat, _LAST_LONGITUDE * sweep) for lat in range(-60, 90, 30)]
    return meridians + parallels


@cache
def _coasts() -> list[Array]:
    """Return the outlines of the continents."""
    return _borders(earth.land())


def _borders(region: Region) -> list[Array]:
    """Return a region's boundary, without the seams where the map is cut."""
    within_seams = shapely.box(-_LAST_LONGITUDE, -_LAST_LATITUDE, _LAST_LONGITUDE, _LAST_LATITUDE)
    boundary = region._shape.boundary & within_seams
    # With a point at least every degree, a long edge bends as the projection does.
    boundary = shapely.segmentize(boundary, max_segment_length=1)
    lines = [shapely.get_coordinates(line) for line in shapely.get_parts(boundary) if line.length]
    return [from_latlon(lat=line[:, 1], lon=line[:, 0]) for line in lines]


def _pixels(projection: ccrs.Projection, across: int) -> tuple[Array, Mask]:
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


def _paint(ax: GeoAxes, values: Array, inside: Mask) -> AxesImage:
    """Show a value at each of the `_pixels` that are inside the map."""
    picture = np.full(inside.shape, np.nan)
    picture[inside] = values
    return _overlay(ax, picture, interpolation="bilinear")


def _tint(ax: GeoAxes, chosen: Mask, rgba: tuple[int, int, int, int]) -> None:
    """Give the chosen pixels one colour, and leave the others clear."""
    _overlay(ax, np.array(rgba, dtype=np.uint8) * chosen[..., None])


def _overlay(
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
