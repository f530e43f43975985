"""Pictures of harmonic coefficients, and reference slopes for convergence plots."""

import math

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..common.checks import as_array
from ..common.errors import InputError
from ..common.types import Array
from ..numerics.exactness import row_degrees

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
    """
    sizes = abs(as_array(coefficients, "coefficients"))
    rows = math.isqrt(sizes.size)
    if sizes.shape != (rows**2,) or rows == 0:
        raise InputError(f"coefficients must have shape ((degree + 1)²,), not {sizes.shape}.")
    low, high = limits or _log_limits(sizes)
    degree = row_degrees(rows - 1)
    order = np.arange(sizes.size) - degree**2 - degree
    picture = np.full((rows, 2 * rows - 1), np.nan)
    picture[degree, order + rows - 1] = np.maximum(sizes, low)

    if ax is None:
        _, ax = plt.subplots()
    edge = rows - 0.5  # Half a cell beyond the highest degree, and the highest order.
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
