"""Points from a file.

A file passes through `formats` (bytes to a `Sheet`, by way of `layout` if it has no header of its
own), `columns` (which columns hold the position) and `positions` (their cells to angles, in the
`units` that apply), and ends as a `table`. pandas, xarray and pyarrow are imported only when a
file needs them.
"""

from .read import read_points
from .table import PointTable

__all__ = ["PointTable", "read_points"]
