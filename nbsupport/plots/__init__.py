"""Figures and tables in the book's one look.

This module needs Matplotlib and cartopy, which the ``notebooks`` extra installs.
"""

from .charts import color, harmonic_triangle, label, reference_slope, series_chart, style, use_style
from .display import sci, slider, source, table, text
from .maps import (
    field_map,
    globe,
    map_axes,
    point_map,
    region_map,
    share_map,
    shared_colorbar,
    voronoi_map,
    weight_map,
)

__all__ = [
    "color",
    "field_map",
    "globe",
    "harmonic_triangle",
    "label",
    "map_axes",
    "point_map",
    "reference_slope",
    "region_map",
    "sci",
    "series_chart",
    "share_map",
    "shared_colorbar",
    "slider",
    "source",
    "style",
    "table",
    "text",
    "use_style",
    "voronoi_map",
    "weight_map",
]
