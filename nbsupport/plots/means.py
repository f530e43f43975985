"""Pictures of means: a series with its band, and the weights behind one mean."""

from collections.abc import Sequence
from typing import Any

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
from .maps import map_axes, point_map, region_map


def series_chart(
    names: Sequence[Any], estimate: Estimate, *, ax: Axes | None = None, label: str = "mean"
) -> Axes:
    """Draw several means against their `names`, with a band of 1.96 errors on each side.

    Names that are numbers, such as years, are placed by their value. Complex means get a curve for
    each part.
    """
    table = estimate.to_frame()
    values, reach = table["mean"].to_numpy(), 1.96 * table["error"].to_numpy()
    if len(names) != len(values):
        raise InputError(f"names must have one entry for each of the {len(values)} means.")
    ax = ax or plt.subplots()[1]
    try:
        x = np.array([float(name) for name in names])
    except (TypeError, ValueError):
        x = np.arange(len(names), dtype=float)
        shown = range(0, len(names), len(names) // 16 + 1)
        ax.set_xticks(shown, [text(str(names[i])[:30]) for i in shown])
        if sum(len(str(names[i])) for i in shown) > 60:
            plt.setp(ax.get_xticklabels(), rotation=35, ha="right")
    else:
        ax.xaxis.set_major_locator(
            MaxNLocator(steps=[1, 2, 5, 10], integer=bool(np.all(x % 1 == 0)))
        )
    order = np.argsort(x, kind="stable")
    parts = (
        {"real part": values.real, "imaginary part": values.imag}
        if np.iscomplexobj(values)
        else {"estimate": values}
    )
    for name, part in parts.items():
        at, y, half = x[order], part[order], reach[order]
        (line,) = ax.plot(
            at, y, marker="o", markersize=4 if len(x) < 40 else 2, linewidth=1.1, label=name
        )
        if np.isfinite(half).any():
            shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25}
            ax.fill_between(at, y - half, y + half, linewidth=0, label="95% interval", **shade)
            # A mean between two empty columns has no band.
            alone = ~np.isfinite(np.append(np.nan, half[:-1])) & ~np.isfinite(
                np.append(half[1:], np.nan)
            )
            ax.vlines(at[alone], (y - half)[alone], (y + half)[alone], linewidth=3, **shade)
    ax.set_ylabel(label)
    ax.legend()
    return ax


def share_map(
    points: ArrayLike, weights: ArrayLike, region: Region | None = None, **options: Any
) -> GeoAxes:
    """Draw each point's share of a mean, in percent, and close in on a small `region`.

    Points of weight zero are left out. The options are those of `point_map`.
    """
    points = as_points(points)
    weights = as_vector(weights, len(points), "weights")
    shares, sizes, shown = (
        100 * weights / weights.sum(),
        abs(weights) / abs(weights).max(),
        weights != 0,
    )
    if region is not None:
        if "ax" not in options and (view := _close_view(region, points[sizes > 0.1])):
            options["ax"], centre, radius = view
            shown &= np.linalg.norm(points - centre, axis=1) < radius
            options.setdefault("size", float(np.clip(8e3 / shown.sum(), 1, 30)))
        options["ax"] = region_map(region, ax=options.get("ax"))
    top = np.quantile(abs(shares[sizes > 1e-3]), 0.98)
    defaults: dict[str, Any] = {
        "signed": True,
        "label": "share of the mean, in %",
        "limits": (0, top),
    }
    return point_map(points[shown], shares[shown], **defaults | options)


def _close_view(region: Region, points: Array) -> tuple[GeoAxes, Array, float] | None:
    """Return axes that just hold the region and the points, with their centre and reach."""
    seen = np.vstack([region._outline[0], points])
    centre = seen.mean(axis=0)
    centre /= max(np.linalg.norm(centre), 1e-300)
    radius = 1.15 * np.linalg.norm(seen - centre, axis=1).max()
    if radius > 0.9 or region.area > np.pi:
        return None
    (lat,), (lon,) = to_latlon([centre])
    ax = map_axes(view=(lat, lon))
    limits = np.array([-radius, radius]) * ax.projection.x_limits[1]
    ax.set(xlim=limits, ylim=limits)
    place = f"centre {lat:.4g}°, {lon:.4g}°; {2 * np.degrees(np.arcsin(radius)):.3g}° across"
    ax.text(0.5, -0.02, place, transform=ax.transAxes, fontsize=8, ha="center", va="top")
    return ax, centre, radius
