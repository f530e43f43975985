"""A quick picture of functions on the sphere. `plots` draws the book's maps, and needs cartopy."""

import io
from collections.abc import Callable, Mapping

import numpy as np

from .types import Array, Numbers

_ROWS = 90  # Of pixels, each two degrees high. More would make a notebook wait for the errors.
_WIDTH, _HEIGHT = 4.0, 2.9  # Inches, for each map.
_DOTS_PER_INCH = 120


def draw_maps(
    functions: Mapping[str, Callable[[Array], Numbers]], file_format: str = "png"
) -> bytes:
    """Return the content of a file with a map under each title, or raise ImportError.

    Of complex values it draws the modulus.
    """
    from matplotlib.figure import Figure

    lat_edges = np.linspace(-np.pi / 2, np.pi / 2, _ROWS + 1)
    lon_edges = np.linspace(-np.pi, np.pi, 2 * _ROWS + 1)
    half_pixel = np.pi / _ROWS / 2
    lon, lat = np.meshgrid(lon_edges[1:] - half_pixel, lat_edges[1:] - half_pixel)
    x = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)

    figure = Figure(figsize=(_WIDTH * len(functions), _HEIGHT), layout="constrained")
    for place, (title, function) in enumerate(functions.items(), start=1):
        values = function(x.reshape(-1, 3)).reshape(lat.shape)
        if np.iscomplexobj(values):
            values = np.abs(values)
            title = f"{title} (modulus)"
        ax = figure.add_subplot(
            1, len(functions), place, projection="mollweide", xticks=[], yticks=[]
        )
        ax.set_title(title, parse_math=False)
        mesh = ax.pcolormesh(lon_edges, lat_edges, values, rasterized=True)
        figure.colorbar(mesh, location="bottom", shrink=0.8)
    content = io.BytesIO()
    figure.savefig(content, format=file_format, dpi=_DOTS_PER_INCH)
    return content.getvalue()
