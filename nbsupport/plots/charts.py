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
    top = sizes.max() or 1.0
    low, high = limits or (np.clip(sizes.min(), 1e-16 * top, top / 10), top)
    degree = np.repeat(np.arange(rows), 2 * np.arange(rows) + 1)
    order = np.arange(sizes.size) - degree**2 - degree
    picture = np.full((rows, 2 * rows - 1), np.nan)
    picture[degree, order + rows - 1] = np.maximum(sizes, low)

    ax = ax or plt.subplots()[1]
    extent = (0.5 - rows, rows - 0.5, rows - 0.5, -0.5)
    image = ax.imshow(
        picture, norm=LogNorm(low, high), cmap="magma_r", extent=extent, interpolation="nearest"
    )
    ax.set(xlabel="order $k$", ylabel=r"degree $\ell$", title=title, aspect="auto")
    ax.grid(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label)
    return ax


def reference_slope(
    ax: Axes, exponent: float, *, start: tuple[float, float], stop: float, label: str | None = None
) -> None:
    """Draw a labelled line proportional to ``x ** exponent``, to compare a rate with.

    It begins at the point `start` and ends where x is `stop`. The default label is a power of N.
    """
    x = np.geomspace(start[0], stop, 33)
    y = start[1] * (x / start[0]) ** exponent
    ax.plot(x, y, color="#6b7078", linestyle=":", linewidth=1.2)
    ax.annotate(
        f"$N^{{{exponent:g}}}$" if label is None else label,
        (x[16], y[16]),
        xytext=(2 if exponent < 0 else -2, 2),
        textcoords="offset points",
        ha="left" if exponent < 0 else "right",
        va="bottom",
        color="#555a62",
    )
