"""Put points, curves and pictures into the plane of a map.

Everything is projected once, as arrays, and drawn in that plane: cartopy's own reprojection of
paths and images takes seconds a figure.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, SupportsFloat, TypedDict, Unpack

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._common.checks import as_integer, as_points, as_vector
from .._common.errors import InputError
from .._common.types import Array, Indices, Mask
from .._forwarding.names import Estimate
from ..points import from_latlon, to_latlon
from ..regions import Region, earth
from .charts import FRAME, INK, WIDTH
from .display import text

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


# MERGED FROM plots.scales:
# The colour scale of a map, and the bar that explains it.

Layer = AxesImage | Collection  # A picture, or a set of dots.

# Negative is red and positive blue. Zero is grey, not white, so that a point of weight 0 shows.
_SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#7f0d20", "#d6604d", "#e4e4e4", "#4393c3", "#08366b"]
)
_EMPTY_RANGE = (1.0, 10.0)  # With no value to show, any range will do that has a logarithm.


class Scale(TypedDict, total=False):
    """The keywords of `colour`, which each map passes on. `point_map` describes them."""

    label: str
    limits: tuple[float, float] | None
    signed: bool
    log: bool
    colorbar: bool


def colour(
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
        layer.set_norm(Normalize(-reach, reach))
        layer.set_cmap(_SIGNED)
    elif log:
        layer.set_norm(LogNorm(low, high, clip=True))
        layer.set_cmap("magma_r")
    else:
        layer.set_norm(Normalize(low, high))
        layer.set_cmap("viridis")
    if colorbar:
        draw_bar([ax], [layer], label)


def _range(values: Array, log: bool) -> tuple[float, float]:
    """Return the least and the greatest of the values that the scale can show."""
    shown = values[np.isfinite(values)]
    if log:
        shown = shown[shown > 0]
    if shown.size == 0:
        return _EMPTY_RANGE
    return shown.min(), shown.max()


def coloured_layers(ax: Axes) -> list[Layer]:
    """Return the layers that are coloured by value."""
    layers: list[Layer] = [*ax.images, *ax.collections]
    return [layer for layer in layers if _has_values(layer)]


def _has_values(layer: Layer) -> bool:
    array = layer.get_array()
    return array is not None and array.ndim < 3  # A third axis holds colours, as RGBA.


def draw_bar(axes: Sequence[Axes], layers: Sequence[Layer], label: str) -> None:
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
    if under and over:
        return "both"
    if under:
        return "min"
    if over:
        return "max"
    return "neither"


# MERGED FROM plots.maps:
# Maps and globes of points, weights and fields.

Pair = tuple[float, float]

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


class _DotOptions(Scale, total=False):
    """The keywords of `point_map`, but for the axes."""

    title: str
    land: bool
    color: str
    size: float | None


class PointOptions(_DotOptions, total=False):
    """The keywords of `point_map`."""

    ax: GeoAxes | None


def map_axes(
    rows: int = 1, columns: int = 1, *, view: Pair | None = None
) -> Any:  # One map or an array of them; Matplotlib gives ``plt.subplots`` this type too.
    """Start a figure of empty maps, and return their axes as ``plt.subplots`` does.

    The maps use Mollweide's projection, which preserves area, so evenly spread points look evenly
    spread. With ``view=(latitude, longitude)`` they are globes seen from above that place.
    """
    rows = as_integer(rows, "rows", 1)
    columns = as_integer(columns, "columns", 1)
    width = WIDTH / columns
    if view is None:
        projection = ccrs.Mollweide(globe=SPHERE)
        height = min(width / 2, _TALLEST_MAP)
    else:
        projection = ccrs.Orthographic(
            central_latitude=view[0], central_longitude=view[1], globe=SPHERE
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
    **scale: Unpack[Scale],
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
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    x, y = project(ax, points)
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
    colour(ax, dots, values, **scale)
    return ax


def _dot_size(ax: GeoAxes, count: int, *, coloured: bool) -> float:
    """Return an area in points² that suits the panel and the number of dots."""
    panel = ax.get_position()  # In fractions of the figure.
    room = panel.width * panel.height * ax.figure.get_figheight() / 4
    total = _COLOURED_DOTS_AREA if coloured else _PLAIN_DOTS_AREA
    return float(np.clip(room * total / count, 0.3, 36))


def weight_map(points: ArrayLike, weights: ArrayLike, **options: Unpack[PointOptions]) -> GeoAxes:
    """Draw weights as multiples of the equal weight 4π/N: blue if positive, red if negative.

    The options are those of `point_map`. The scale is centred on zero unless ``signed=False``.
    """
    count = len(as_points(points))
    relative = as_vector(weights, count, "weights") * count / (4 * np.pi)
    options.setdefault("signed", True)
    options.setdefault("label", r"weight, in units of $4\pi/N$")
    return point_map(points, relative, **options)


def globe(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    view: Pair = (25, 10),
    **options: Unpack[_DotOptions],
) -> GeoAxes:
    """Draw the points that can be seen from above ``view=(latitude, longitude)``.

    The options are those of `point_map`.
    """
    return point_map(points, values, ax=map_axes(view=view), **options)


def field_map(
    f: Callable[[Array], ArrayLike],
    *,
    ax: GeoAxes | None = None,
    title: str = "",
    land: bool = False,
    resolution: int = 360,
    **scale: Unpack[Scale],
) -> GeoAxes:
    """Draw a function of (N, 3) points, sampled at `resolution` pixels across the map.

    Where the function is NaN the map stays blank. The other options are those of `point_map`.
    """
    ax = _prepare(ax, title, land)
    points, inside = pixels(ax.projection, as_integer(resolution, "resolution", 8))
    values = np.asarray(f(points), dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"f must give one value for each point, not shape {values.shape}.")
    picture = paint(ax, values, inside)
    colour(ax, picture, values, **scale)
    return ax


def voronoi_map(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    ax: GeoAxes | None = None,
    title: str = "",
    land: bool = False,
    **scale: Unpack[Scale],
) -> GeoAxes:
    """Draw points in their Voronoi cells, and fill the cells by `values` if there are any.

    The options are those of `point_map`. The cells are legible up to about 2,000 points.
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    places, inside = pixels(ax.projection, _CELL_PIXELS)
    _, owner = KDTree(points).query(places)
    if values is not None:
        values = as_vector(values, len(points), "values")
        picture = paint(ax, values[owner], inside)
        colour(ax, picture, values, **scale)
    ink = np.zeros((*inside.shape, 4), dtype=np.uint8)
    ink[_cell_edges(owner, inside)] = _CELL_EDGE_RGBA
    overlay(ax, ink)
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
    """Shade a region and draw its boundary. The options are those of `point_map`."""
    ax = _prepare(ax, title, land)
    _, right_of_view = ax.get_xlim()
    _, right_of_map = ax.projection.x_limits
    if right_of_view > right_of_map / 2:  # A closer view would show the pixels.
        _shade(ax, region)
    lines = borders(region)
    if lines:
        trace(ax, lines, color="#9a6f00", linewidth=0.8, zorder=2)
    return ax


def _shade(ax: GeoAxes, region: Region) -> None:
    """Tint a region, and keep the view, which a new picture would widen to the whole map."""
    points, inside = pixels(ax.projection, _REGION_PIXELS)
    ink = np.zeros((*inside.shape, 4), dtype=np.uint8)
    ink[inside] = np.where(region.contains(points)[:, None], _REGION_RGBA, 0)
    xlim = ax.get_xlim()
    ylim = ax.get_ylim()
    overlay(ax, ink)
    ax.set(xlim=xlim, ylim=ylim)


def shared_colorbar(axes: Iterable[Axes], label: str = "") -> None:
    """Put panels drawn with ``colorbar=False`` on one scale, and draw one bar under them all."""
    grid = np.array(list(axes), dtype=object)
    panels = list(grid.flat)
    layers = [layer for ax in panels for layer in coloured_layers(ax)]
    if not layers:
        raise InputError("These axes hold nothing coloured by value; draw on them first.")
    limits = [layer.get_clim() for layer in layers]
    lowest = min(low for low, _ in limits)
    highest = max(high for _, high in limits)
    for layer in layers:
        layer.set_clim(lowest, highest)
    draw_bar(panels, layers, label)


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
        trace(ax, graticule(), color="#d5d8dd", linewidth=0.5, zorder=-1)
    if land:
        trace(ax, coasts(), color=INK, linewidth=0.55, zorder=2)
    return ax


# MERGED FROM plots.means:
# Pictures of means: a series with its band, and the weights behind one mean.

_BAND_ERRORS = 1.96  # A normal variable is within this many standard deviations 95% of the time.
_BAND_OPACITY = 0.25
_CROWDED = 40  # From this many means on, their markers are smaller.

# How many names fit under a chart, and how many characters.
_MOST_NAMES = 16
_LONGEST_NAME = 30
_LEVEL_TEXT = 60  # Of all the names together; if they have more, they are slanted.

# Weights as fractions of the largest.
_IN_VIEW = 0.1  # A close view holds every point with more than this.
_ON_SCALE = 1e-3  # The many points with less than this have no say in the colour scale.

_SCALE_QUANTILE = 0.98  # The scale ends here, so that a few large shares do not pale the others.
_CLOSE_DOTS_AREA = 8e3  # The area that the dots of a close view share, in points².
_MARGIN = 1.15  # A close view is this much wider than what it must hold.
_WIDEST_VIEW = 0.9  # In radii of the globe. A wider view gives way to the whole map.

_Names = Sequence[str | SupportsFloat]


class _View(NamedTuple):
    """The part of the sphere within a straight distance `radius` of `centre`."""

    centre: Array
    radius: float


def series_chart(
    names: _Names, estimate: Estimate, *, ax: Axes | None = None, label: str = "mean"
) -> Axes:
    """Draw several means against their `names`, with a band of 1.96 errors on each side.

    Names that are numbers, such as years, are placed by their value. Complex means get a curve for
    each part.
    """
    table = estimate.to_frame()
    values = table["mean"].to_numpy()
    reach = _BAND_ERRORS * table["error"].to_numpy()
    if len(names) != len(values):
        raise InputError(f"names must have one entry for each of the {len(values)} means.")
    if ax is None:
        _, ax = plt.subplots()
    x = _place_names(ax, names)
    order = np.argsort(x, kind="stable")
    if np.iscomplexobj(values):
        parts = {"real part": values.real, "imaginary part": values.imag}
    else:
        parts = {"estimate": values}
    for name, y in parts.items():
        _draw_curve(ax, x[order], y[order], reach[order], name)
    ax.set_ylabel(label)
    ax.legend()
    return ax


def _place_names(ax: Axes, names: _Names) -> Array:
    """Mark the horizontal axis, and return the place of each name on it."""
    try:
        x = np.array([float(name) for name in names])
    except (TypeError, ValueError):
        _write_names(ax, names)
        return np.arange(len(names), dtype=float)
    whole = bool(np.all(x % 1 == 0))
    ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=whole))
    return x


def _write_names(ax: Axes, names: _Names) -> None:
    """Write as many names as fit, at 0, 1, 2 and so on."""
    step = len(names) // _MOST_NAMES + 1
    places = range(0, len(names), step)
    shown = [str(names[place]) for place in places]
    ax.set_xticks(places, [text(name[:_LONGEST_NAME]) for name in shown])
    if sum(len(name) for name in shown) > _LEVEL_TEXT:
        plt.setp(ax.get_xticklabels(), rotation=35, ha="right")


def _draw_curve(ax: Axes, x: Array, y: Array, reach: Array, name: str) -> None:
    """Draw a curve, and a band of y ± reach wherever the reach is known."""
    markersize = 4 if len(x) < _CROWDED else 2
    (line,) = ax.plot(x, y, marker="o", markersize=markersize, linewidth=1.1, label=name)
    known = np.isfinite(reach)
    if not known.any():
        return
    low = y - reach
    high = y + reach
    color = line.get_color()
    ax.fill_between(
        x, low, high, linewidth=0, label="95% interval", color=color, alpha=_BAND_OPACITY
    )
    # A mean between two empty columns has no band, so it gets a bar.
    known_before = np.append(False, known[:-1])
    known_after = np.append(known[1:], False)
    alone = ~known_before & ~known_after
    ax.vlines(x[alone], low[alone], high[alone], linewidth=3, color=color, alpha=_BAND_OPACITY)


def share_map(
    points: ArrayLike,
    weights: ArrayLike,
    region: Region | None = None,
    **options: Unpack[PointOptions],
) -> GeoAxes:
    """Draw each point's share of a mean, in percent, and close in on a small `region`.

    Points of weight zero are left out. The options are those of `point_map`.
    """
    points = as_points(points)
    weights = as_vector(weights, len(points), "weights")
    shares = 100 * weights / weights.sum()
    sizes = abs(weights) / abs(weights).max()
    shown = weights != 0

    if region is not None and "ax" not in options:
        view = _close_view(region, points[sizes > _IN_VIEW])
        if view is not None:
            options["ax"] = _close_axes(view)
            shown &= np.linalg.norm(points - view.centre, axis=1) < view.radius
            options.setdefault("size", float(np.clip(_CLOSE_DOTS_AREA / shown.sum(), 1, 30)))
    if region is not None:
        options["ax"] = region_map(region, ax=options.get("ax"))

    top = np.quantile(abs(shares[sizes > _ON_SCALE]), _SCALE_QUANTILE)
    options.setdefault("signed", True)
    options.setdefault("label", "share of the mean, in %")
    options.setdefault("limits", (0, top))
    return point_map(points[shown], shares[shown], **options)


def _close_view(region: Region, points: Array) -> _View | None:
    """Return a view that just holds the region and the points, unless they are too wide for one."""
    corners, _ = region._outline
    seen = np.vstack([corners, points])
    centre = seen.mean(axis=0)
    centre /= max(np.linalg.norm(centre), 1e-300)  # Points all round the sphere can average to 0.
    radius = _MARGIN * np.linalg.norm(seen - centre, axis=1).max()
    # A short outline may also bound a large region: all of the sphere but a small hole.
    if radius > _WIDEST_VIEW or region.area > np.pi:
        return None
    return _View(centre, radius)


def _close_axes(view: _View) -> GeoAxes:
    """Start a globe that is cut down to a view, with a note of where that is."""
    (lat,), (lon,) = to_latlon([view.centre])
    ax = map_axes(view=(lat, lon))
    _, globe_radius = ax.projection.x_limits
    limits = np.array([-view.radius, view.radius]) * globe_radius
    ax.set(xlim=limits, ylim=limits)
    across = 2 * np.degrees(np.arcsin(view.radius))
    place = f"centre {lat:.4g}°, {lon:.4g}°; {across:.3g}° across"
    ax.text(0.5, -0.02, place, transform=ax.transAxes, fontsize=8, ha="center", va="top")
    return ax
