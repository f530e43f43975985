"""Weights and means for your own data: the companion of `nbsupport`, which offers its names too.

Data pass through it in one direction:

    formats  →  locate  →  cells or samples  →  means  →  write

`read` opens a file and makes its table of points, `fields` reads netCDF's variables, and `traces`
lets them keep their cells. `subject` brings whatever is to be averaged to one form, in which
`labels` has taken off the labels of pandas and xarray, so that `cells` and `samples` see plain
arrays. `command` is a thin shell around all this. The book's page "Reading the code" follows a
netCDF variable and a CSV column along the way.
"""

from .estimate import Estimate
from .means import mean
from .read import PointTable, read_points
from .write import write_weights

__all__ = ["Estimate", "PointTable", "mean", "read_points", "write_weights"]
