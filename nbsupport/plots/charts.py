"""The look that all figures share, and charts of coefficients, of convergence and of means.

Each rule and each point set has a fixed colour and marker.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, SupportsFloat

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from IPython.core.getipython import get_ipython
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from matplotlib_inline.backend_inline import set_matplotlib_formats
from numpy.typing import ArrayLike

from .._common.checks import as_array
from .._common.errors import InputError
from .._common.types import Array
from ..harmonics import harmonic_degrees
from .display import text

WIDTH = 7.4  # Inches: the text column of the site.
INK = "#30343b"  # The colour of text and coasts.
FRAME = "#7a7f87"  # That of the lines around a chart or a map.

# The colours come from the palettes of Okabe and Ito and of Paul Tol, both made for colour-blind
# readers. No palette keeps twelve colours apart for everyone, so each rule has its own marker too.
_SERIES = {
    "equal": ("Equal weights", "#8c8c8c", "x"),
    "voronoi": ("Voronoi", "#E69F00", "h"),
    "min-norm": ("Minimum norm", "#56B4E9", "o"),
    "nonnegative": ("Nonnegative ℓ₂", "#0072B2", "s"),
    "l1": ("ℓ₁", "#999933", "<"),
    "chi-square": ("χ²", "#009E73", "D"),
    "kernel": ("Cui–Freeden", "#D55E00", "^"),
    "truncated": ("Truncated kernel", "#882255", "v"),
    "bandlimited": ("Bandlimited", "#CC79A7", "P"),
    "d-optimal": ("D-optimal", "#332288", "*"),
    "spectral": ("Spectral", "#AA4499", "X"),
    "least-squares": ("Least squares", "#000000", "+"),
    "halton": ("Halton", "#004488", "o"),
    "magsat": ("MAGSAT (reconstructed)", "#BB5566", "s"),
    "spiral": ("Spiral", "#DDAA33", "^"),
}

_SETTINGS: dict[Any, object] = {
    "figure.figsize": (WIDTH, 3.6),
    "figure.dpi": 96,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",  # Opaque, so that dark ink stays legible on a dark page.
    "figure.titlesize": 11,
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.labelcolor": INK,
    "axes.edgecolor": FRAME,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.prop_cycle": cycler(color=["#4477AA", "#EE6677", "#228833", "#CCBB44", "#66CCEE", INK]),
    "grid.color": "#e6e8eb",
    "grid.linewidth": 0.7,
    "xtick.color": INK,
    "ytick.color": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "image.cmap": "viridis",
}


def use_style() -> None:
    """Give every later Matplotlib figure the book's look."""
    if hasattr(get_ipython(), "kernel"):  # Only a notebook has one.
        set_matplotlib_formats("retina")
    mpl.rcParams.update(_SETTINGS)


def style(key: str, **changes: Any) -> dict[str, Any]:  # Matplotlib's, of any type.
    """Return the colour, marker and label of a rule or point set, as keywords for ``ax.plot``.

    Parameters
    ----------
    key : str
        A rule: "equal", "voronoi", "min-norm", "nonnegative", "l1", "chi-square", "kernel",
        "truncated", "bandlimited", "d-optimal", "spectral" or "least-squares". Or a point set:
        "halton", "magsat" or "spiral".
    **changes
        Keywords to add or replace.

    Returns
    -------
    dict
        With the keys "label", "color" and "marker", and those of the `changes`.

    Examples
    --------
    >>> style("voronoi", linestyle="--")
    {'label': 'Voronoi', 'color': '#E69F00', 'marker': 'h', 'linestyle': '--'}
    """
    if key not in _SERIES:
        raise InputError(f"There is no style for {key!r}; choose one of {', '.join(_SERIES)}.")
    name, colour, marker = _SERIES[key]
    return {"label": name, "color": colour, "marker": marker} | changes


def color(key: str) -> str:
    """Return the colour of a rule or point set; `style` lists the keys.

    Returns
    -------
    str
        Such as "#E69F00".
    """
    return style(key)["color"]


def label(key: str) -> str:
    """Return the name by which figures and tables call a rule or point set.

    Returns
    -------
    str
    """
    return style(key)["label"]


# Harmonic coefficients, and reference slopes for convergence plots

_ROUNDING = 1e-16  # A coefficient this much smaller than the largest is lost in its rounding.
_SLOPE_POINTS = 33  # Enough for a smooth curve on linear axes; odd, so that one is in the middle.


def harmonic_triangle(
    coefficients: ArrayLike,
    *,
    ax: Axes | None = None,
    title: str = "",
    label: str = "absolute value",
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
) -> Axes:
    """Draw the sizes of harmonic coefficients by degree (down) and order (across).

    Parameters
    ----------
    coefficients : array_like, shape ((degree + 1)²,)
        Entry ℓ² + ℓ + k belongs to degree ℓ and order k.
    ax : Axes, optional
        Where to draw; by default, in a new figure.
    title, label : str
        The texts above the picture and beside the colour bar.
    limits : (float, float), optional
        The ends of the logarithmic colour scale; by default the range of the values, cut to 16
        decades. Smaller values, zero included, take the lightest colour.
    colorbar : bool
        Whether to draw the colour bar.

    Returns
    -------
    Axes
    """
    sizes = abs(as_array(coefficients, "coefficients"))
    rows = math.isqrt(sizes.size)
    if sizes.shape != (rows**2,) or rows == 0:
        raise InputError(f"coefficients must have shape ((degree + 1)²,), not {sizes.shape}.")
    low, high = limits or _log_limits(sizes)
    degree = harmonic_degrees(rows - 1)
    order = np.arange(sizes.size) - degree**2 - degree
    picture = np.full((rows, 2 * rows - 1), np.nan)
    picture[degree, order + rows - 1] = np.maximum(sizes, low)

    if ax is None:
        _, ax = plt.subplots()
    edge = rows - 0.5  # Half a step beyond the highest degree, and the highest order.
    image = ax.imshow(
        picture,
        norm=LogNorm(low, high),
        cmap="magma_r",
        extent=(-edge, edge, edge, -0.5),
        interpolation="nearest",
    )
    ax.set(xlabel="order $k$", ylabel=r"degree $\ell$", title=title, aspect="auto")
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def _log_limits(sizes: Array) -> tuple[float, float]:
    """Return the range of the sizes, but at least one decade, and no further down than rounding."""
    high = sizes.max() or 1.0
    low = np.clip(sizes.min(), _ROUNDING * high, high / 10)
    return low, high


def reference_slope(
    ax: Axes, exponent: float, *, start: tuple[float, float], stop: float, label: str | None = None
) -> None:
    """Draw a labelled line proportional to ``x ** exponent``, to compare a rate with.

    It begins at the point `start` and ends where x is `stop`. The default label is a power of N.
    """
    x0, y0 = start
    x = np.geomspace(x0, stop, _SLOPE_POINTS)
    y = y0 * (x / x0) ** exponent
    ax.plot(x, y, color="#6b7078", linestyle=":", linewidth=1.2)

    if label is None:
        label = f"$N^{{{exponent:g}}}$"
    middle = _SLOPE_POINTS // 2
    falling = exponent < 0  # The label goes above the line, on the side where that is lower.
    ax.annotate(
        label,
        (x[middle], y[middle]),
        xytext=(2, 2) if falling else (-2, 2),
        textcoords="offset points",
        ha="left" if falling else "right",
        va="bottom",
        color="#555a62",
    )


# A series of means

_BAND_ERRORS = 1.96  # A normal variable is within this many standard deviations 95% of the time.
_BAND_OPACITY = 0.25
_CROWDED = 40  # From this many means on, their markers are smaller.

# How many names fit under a chart, and how many characters.
_MOST_NAMES = 16
_LONGEST_NAME = 30
_LEVEL_TEXT = 60  # Of all the names together; if they have more, they are slanted.


def series_chart(
    names: Sequence[str | SupportsFloat],
    estimate: Any,  # An Estimate, which belongs to spheredata. Only its `to_frame` is used.
    *,
    ax: Axes | None = None,
    label: str = "mean",
) -> Axes:
    """Draw the means of an `Estimate` against their `names`, with a band of 1.96 errors each way.

    Names that are numbers, such as years, are placed by their value. Complex means get a curve for
    each part.

    Returns
    -------
    Axes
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


def _place_names(ax: Axes, names: Sequence[str | SupportsFloat]) -> Array:
    """Mark the horizontal axis, and return the place of each name on it."""
    with suppress(TypeError, ValueError):  # From a name that is no number.
        x = np.array([float(name) for name in names])
        whole = bool(np.all(x % 1 == 0))
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=whole))
        return x
    # Words stand at 0, 1, 2 and so on, and as many as fit are written.
    step = len(names) // _MOST_NAMES + 1
    places = range(0, len(names), step)
    shown = [str(names[place]) for place in places]
    ax.set_xticks(places, [text(name[:_LONGEST_NAME]) for name in shown])
    if sum(len(name) for name in shown) > _LEVEL_TEXT:
        plt.setp(ax.get_xticklabels(), rotation=35, ha="right")
    return np.arange(len(names), dtype=float)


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
    padded = np.pad(known, 1)
    alone = ~padded[:-2] & ~padded[2:]
    ax.vlines(x[alone], low[alone], high[alone], linewidth=3, color=color, alpha=_BAND_OPACITY)
