"""Pictures of means: a series with its band, and the weights behind one mean."""

from collections.abc import Sequence
from typing import NamedTuple, SupportsFloat, Unpack

import matplotlib.pyplot as plt
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..common.checks import as_points, as_vector
from ..common.errors import InputError
from ..common.types import Array
from ..files.estimate import Estimate
from ..points import to_latlon
from ..regions import Region
from .display import text
from .maps import PointOptions, map_axes, point_map, region_map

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
