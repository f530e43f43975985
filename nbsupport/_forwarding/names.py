"""The public names of `spheredata`. This file is loaded when one, such as ``nb.mean``, is used."""

from spheredata import Estimate, PointTable, mean, read_points, write_weights

__all__ = ["Estimate", "PointTable", "mean", "read_points", "write_weights"]
