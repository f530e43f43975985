"""Maps and globes of points, weights and fields."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Unpack

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..common.checks import as_integer, as_points, as_vector
from ..common.errors import InputError
from ..common.types import Array, Indices, Mask
from ..regions import Region
from . import canvas
from .look import FRAME, INK, WIDTH
from .scales import Scale, colour, coloured_layers, draw_bar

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
        projection = ccrs.Mollweide(globe=canvas.SPHERE)
        height = min(width / 2, _TALLEST_MAP)
    else:
        projection = ccrs.Orthographic(
            central_latitude=view[0], central_longitude=view[1], globe=canvas.SPHERE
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
    x, y = canvas.project(ax, points)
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
    points, inside = canvas.pixels(ax.projection, as_integer(resolution, "resolution", 8))
    values = np.asarray(f(points), dtype=float)
    if values.shape != (len(points),):
        raise InputError(f"f must give one value for each point, not shape {values.shape}.")
    picture = canvas.paint(ax, values, inside)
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
    pixels, inside = canvas.pixels(ax.projection, _CELL_PIXELS)
    _, owner = KDTree(points).query(pixels)
    if values is not None:
        values = as_vector(values, len(points), "values")
        picture = canvas.paint(ax, values[owner], inside)
        colour(ax, picture, values, **scale)
    ink = np.zeros((*inside.shape, 4), dtype=np.uint8)
    ink[_cell_edges(owner, inside)] = _CELL_EDGE_RGBA
    canvas.overlay(ax, ink)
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
    borders = canvas.borders(region)
    if borders:
        canvas.trace(ax, borders, color="#9a6f00", linewidth=0.8, zorder=2)
    return ax


def _shade(ax: GeoAxes, region: Region) -> None:
    """Tint a region, and keep the view, which a new picture would widen to the whole map."""
    points, inside = canvas.pixels(ax.projection, _REGION_PIXELS)
    ink = np.zeros((*inside.shape, 4), dtype=np.uint8)
    ink[inside] = np.where(region.contains(points)[:, None], _REGION_RGBA, 0)
    xlim = ax.get_xlim()
    ylim = ax.get_ylim()
    canvas.overlay(ax, ink)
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
        canvas.trace(ax, canvas.graticule(), color="#d5d8dd", linewidth=0.5, zorder=-1)
    if land:
        canvas.trace(ax, canvas.coasts(), color=INK, linewidth=0.55, zorder=2)
    return ax
