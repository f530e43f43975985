"""The look that all figures share, with a fixed colour and marker for each rule."""

from typing import TYPE_CHECKING, Any

import matplotlib as mpl
from cycler import cycler
from IPython.core.getipython import get_ipython
from matplotlib_inline.backend_inline import set_matplotlib_formats

from ..common.errors import InputError

if TYPE_CHECKING:
    from matplotlib.typing import RcKeyType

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

_SETTINGS: dict["RcKeyType", object] = {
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
    """Return the colour of a rule or point set; `style` lists the keys."""
    return style(key)["color"]


def label(key: str) -> str:
    """Return the name by which figures and tables call a rule or point set."""
    return style(key)["label"]
