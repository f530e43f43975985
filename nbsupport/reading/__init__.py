"""Points from a file, and weights to one.

A file passes through `text` or `binary` (bytes to cells), `layout` (cells to a `Sheet`),
`columns` (which columns hold the position) and `positions` (their cells to unit vectors).
pandas is imported only when a file is read.
"""

from .read import PointTable, read_points
from .write import write_weights

__all__ = ["PointTable", "read_points", "write_weights"]
