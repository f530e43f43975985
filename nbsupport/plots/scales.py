"""The colour scale of a map, and the bar that explains it."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.image import AxesImage

from ..common.errors import InputError
from ..common.types import Array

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
