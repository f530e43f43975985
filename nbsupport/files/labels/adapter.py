"""The `Adapter` that `nbsupport.common.adapter` asks for: this module's three functions."""

import numpy as np
from numpy.typing import ArrayLike

from ...common.adapter import ColumnSums, Dim, LikeValues, number_or_array
from ...common.types import Array
from .angles import in_degrees, is_labelled
from .arrays import Labelled, points_first, upright

__all__ = ["in_degrees", "over_points", "points_first"]


def over_points(add_up: ColumnSums, values: ArrayLike, points: Array, dim: Dim) -> LikeValues:
    """Apply `add_up` to the values as plain columns. Results for xarray keep their labels."""
    if not is_labelled(values):
        return number_or_array(add_up(upright(values, len(points), dim)))
    table = Labelled(values, points, dim)
    sums = np.hstack([add_up(piece) for piece in table.pieces()])
    return table.results(sums[None, :])
