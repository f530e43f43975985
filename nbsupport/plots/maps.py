"""Maps and globes of points, weights and fields.

Everything is projected once, as arrays, and drawn in the plane of the map: cartopy's own
reprojection of paths and images takes seconds a figure.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import shapely
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from ..common.checks import as_integer, as_points, as_vector
from ..common.errors import InputError
from ..common.types import Array
from ..points import from_latlon, to_latlon
from ..regions import Region, earth
from .look import INK, WIDTH

Pair = tuple[float, float]

_SPHERE = ccrs.Globe(ellipse=None, semimajor_axis=6371000, semiminor_axis=6371000)
_LONLAT = ccrs.PlateCarree(globe=_SPHERE)
# Negative is red and positive blue. Zero is grey, not white, so that a point of weight 0 shows.
_SIGNED = LinearSegmentedColormap.from_list(
    "signed", ["#7f0d20", "#d6604d", "#e4e4e4", "#4393c3", "#08366b"]
)


def map_axes(rows: int = 1, columns: int = 1, *, view: Pair | None = None) -> Any:
    """Start a figure of empty maps, and return their axes as ``plt.subplots`` does.

    The maps use Mollweide's projection, which preserves area, so evenly spread points look evenly
    spread. With ``view=(latitude, longitude)`` they are globes seen from above that place.
    """
    rows, columns = as_integer(rows, "rows", 1), as_integer(columns, "columns", 1)
    if view is None:
        projection, height = ccrs.Mollweide(globe=_SPHERE), min(WIDTH / columns / 2, 3.1)
    else:
        projection = ccrs.Orthographic(view[1], view[0], globe=_SPHERE)
        height = min(WIDTH / columns, 3.3)
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(WIDTH, rows * (height + 0.4) + 0.5),
        subplot_kw={"projection": projection},
        layout="constrained",
    )
    for ax in figure.axes:
        ax.set_global()  # type: ignore[attr-defined]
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
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    x, y = _project(ax, points)
    if size is None:
        share = ax.get_position().width * ax.get_position().height * ax.figure.get_figheight() / 4
        size = float(np.clip(share * (12e3 if values is None else 40e3) / len(points), 0.3, 36))
    dots: dict[str, Any] = {"s": size, "linewidths": 0, "zorder": 3, "clip_on": False}
    if values is None:
        Axes.scatter(ax, x, y, color=color, **dots)
        return ax
    values = as_vector(values, len(points), "values")
    # The rare values go on top: negative ones if there are any, else the largest.
    order = np.argsort(-values if values.min() < 0 else values)
    _colour(ax, Axes.scatter(ax, x[order], y[order], c=values[order], **dots), values, **scale)
    return ax


def weight_map(points: ArrayLike, weights: ArrayLike, **options: Any) -> GeoAxes:
    """Draw weights as multiples of the equal weight 4π/N: blue if positive, red if negative.

    The options are those of `point_map`. The scale is centred on zero unless ``signed=False``.
    """
    count = len(as_points(points))
    relative = as_vector(weights, count, "weights") * count / (4 * np.pi)
    defaults: dict[str, Any] = {"signed": True, "label": r"weight, in units of $4\pi/N$"}
    return point_map(points, relative, **defaults | options)


def globe(
    points: ArrayLike, values: ArrayLike | None = None, *, view: Pair = (25, 10), **options: Any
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
    **scale: Any,
) -> GeoAxes:
    """Draw a function of (N, 3) points, sampled at `resolution` pixels across the map.

    Where the function is NaN the map stays blank. The other options are those of `point_map`.
    """
    ax = _prepare(ax, title, land)
    points, inside = _pixels(ax.projection, as_integer(resolution, "resolution", 8))
    values = np.asarray(f(points), dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"f must give one value for each point, not shape {values.shape}.")
    _colour(ax, _paint(ax, values, inside), values, **scale)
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
    """
    points = as_points(points)
    ax = _prepare(ax, title, land)
    pixels, inside = _pixels(ax.projection, 1000)
    owner = KDTree(points).query(pixels)[1]
    if values is not None:
        values = as_vector(values, len(points), "values")
        _colour(ax, _paint(ax, values[owner], inside), values, **scale)
    cell = np.full(inside.shape, np.nan)
    cell[inside] = owner
    edge = (abs(np.diff(cell, axis=0, prepend=np.nan)) > 0) | (
        abs(np.diff(cell, axis=1, prepend=np.nan)) > 0
    )
    ink = np.zeros((*edge.shape, 4), dtype=np.uint8)
    ink[edge] = (48, 52, 59, 255)
    ax.imshow(ink, extent=_extent(ax.projection), origin="lower", transform=ax.projection)
    return point_map(points, ax=ax, color=INK, size=float(np.clip(800 / len(points), 0.5, 14)))


def region_map(
    region: Region, *, ax: GeoAxes | None = None, title: str = "", land: bool = False
) -> GeoAxes:
    """Shade a region and draw its boundary. The options are those of `point_map`."""
    ax = _prepare(ax, title, land)
    if ax.get_xlim()[1] > ax.projection.x_limits[1] / 2:  # A close view would show the pixels.
        points, inside = _pixels(ax.projection, 700)
        limits = ax.get_xlim(), ax.get_ylim()
        ink = np.zeros((*inside.shape, 4), dtype=np.uint8)
        ink[inside] = np.outer(region.contains(points), (221, 170, 51, 60))
        ax.imshow(ink, extent=_extent(ax.projection), origin="lower", transform=ax.projection)
        ax.set(xlim=limits[0], ylim=limits[1])
    if borders := _borders(region):
        _trace(ax, borders, color="#9a6f00", linewidth=0.8, zorder=2)
    return ax


def shared_colorbar(axes: Iterable[Axes], label: str = "") -> None:
    """Put panels drawn with ``colorbar=False`` on one scale, and draw one bar under them all."""
    panels = list(np.ravel(np.array(list(axes), dtype=object)))
    layers = [
        layer
        for ax in panels
        for layer in (*ax.images, *ax.collections)
        if layer.get_array() is not None and layer.get_array().ndim < 3
    ]
    if not layers:
        raise InputError("These axes hold nothing coloured by value; draw on them first.")
    lows, highs = zip(*(layer.get_clim() for layer in layers), strict=True)
    for layer in layers:
        layer.set_clim(min(lows), max(highs))
    _bar(panels, layers, label)


def _prepare(ax: GeoAxes | None, title: str, land: bool) -> GeoAxes:
    ax = map_axes() if ax is None else ax
    if not isinstance(ax, GeoAxes):
        raise InputError("ax must be a map; make one with plots.map_axes().")
    if title:
        ax.set_title(title)
    if not ax.lines:
        ax.spines["geo"].set(edgecolor="#7a7f87", linewidth=0.8)
        _trace(ax, _graticule(), color="#d5d8dd", linewidth=0.5, zorder=-1)
    if land:
        _trace(ax, _coasts(), color=INK, linewidth=0.55, zorder=2)
    return ax


def _project(ax: GeoAxes, points: Array) -> Array:
    """Return the map's x and y for each point, and NaN for those on the far side of a globe."""
    lat, lon = to_latlon(points)
    plane = ax.projection.transform_points(_LONLAT, lon, lat)[:, :2]
    return np.where(np.isfinite(plane), plane, np.nan).T


def _trace(ax: GeoAxes, curves: list[Array], **line: Any) -> None:
    breaks = np.cumsum([len(curve) for curve in curves])
    x, y = np.insert(_project(ax, np.vstack(curves)), breaks, np.nan, axis=1)
    ax.plot(x, y, scalex=False, scaley=False, **line)


def _graticule() -> list[Array]:
    sweep = np.linspace(-1, 1, 181)
    meridians = [from_latlon(90 * sweep, lon) for lon in range(-180, 180, 60)]
    return meridians + [from_latlon(lat, 179.99 * sweep) for lat in range(-60, 90, 30)]


@cache
def _coasts() -> list[Array]:
    return _borders(earth.land())


def _borders(region: Region) -> list[Array]:
    """Return a region's boundary, without the seams where the map is cut."""
    inner = shapely.box(-179.99, -89.99, 179.99, 89.99)
    lines = shapely.get_parts(shapely.segmentize(region._shape.boundary & inner, 1))
    return [from_latlon(*shapely.get_coordinates(line).T[::-1]) for line in lines if line.length]


def _extent(projection: ccrs.Projection) -> tuple[float, ...]:
    return (*projection.x_limits, *projection.y_limits)


def _pixels(projection: ccrs.Projection, across: int) -> tuple[Array, NDArray[np.bool_]]:
    """Return the points under the pixels that the map's ellipse touches, and which those are."""
    _, right, _, top = _extent(projection)
    down = round(across * top / right)
    u, v = np.meshgrid(*((2 * np.arange(n) + 1) / n - 1 for n in (across, down)))
    radius = np.hypot(u, v)
    inside = radius < 1 + 4 / down
    pull = 0.9995 / np.maximum(radius[inside], 0.9995)  # Pixels on the rim look just inside it.
    lon, lat, _ = _LONLAT.transform_points(
        projection, right * u[inside] * pull, top * v[inside] * pull
    ).T
    return from_latlon(lat, lon), inside


def _paint(ax: GeoAxes, values: Array, inside: NDArray[np.bool_]) -> ScalarMappable:
    picture = np.full(inside.shape, np.nan)
    picture[inside] = values
    extent = _extent(ax.projection)
    return ax.imshow(
        picture, extent=extent, origin="lower", transform=ax.projection, interpolation="bilinear"
    )


def _colour(
    ax: GeoAxes,
    layer: ScalarMappable,
    values: Array,
    *,
    label: str = "",
    limits: Pair | None = None,
    signed: bool = False,
    log: bool = False,
    colorbar: bool = True,
) -> None:
    if signed and log:
        raise InputError("A scale cannot be both signed and logarithmic; draw the absolute values.")
    shown = values[np.isfinite(values) & (values > 0 if log else True)]
    low, high = limits or ((shown.min(), shown.max()) if shown.size else (1.0, 10.0))
    if signed:
        high = max(abs(low), abs(high)) or 1.0
        low = -high
    layer.set_norm(LogNorm(low, high, clip=True) if log else Normalize(low, high))
    layer.set_cmap(_SIGNED if signed else "magma_r" if log else "viridis")
    if colorbar:
        _bar([ax], [layer], label)


def _bar(axes: list[Any], layers: list[Any], label: str) -> None:
    """Draw a colour bar, pointed at each end that the values overshoot."""
    low, high = layers[0].get_clim()
    under = any((layer.get_array() < low).any() for layer in layers)
    over = any((layer.get_array() > high).any() for layer in layers)
    alone = len(axes) == len(axes[0].figure.axes)
    bar = axes[0].figure.colorbar(
        layers[0],
        ax=axes,
        label=label,
        location="bottom",
        shrink=0.55 if alone else 0.8,
        aspect=32 if alone else 22,
        pad=0.04,
        extend=["neither", "min", "max", "both"][under + 2 * over],
    )
    bar.outline.set_visible(False)
