"""Weights and means for your own data: the companion of `nbsupport`, which offers its names too.

Data pass through it in one direction:

    formats  →  locate  →  cells or samples  →  means  →  write

`labels` takes the labels of pandas and xarray off, so that `cells` and `samples` see plain arrays.
`command` is a thin shell around all this. The book's page "Reading the code" follows a netCDF
variable and a CSV column along the way.
"""

from .estimate import Estimate
from .means import mean
from .read import PointTable, read_points
from .write import write_weights

__all__ = ["Estimate", "PointTable", "mean", "read_points", "write_weights"]
