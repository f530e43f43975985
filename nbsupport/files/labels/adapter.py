"""The `Adapter` that `nbsupport.common.adapter` asks for: this module's three functions."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ...common.adapter import ColumnSums, Dim, LikeValues, number_or_array
from ...common.errors import InputError
from ...common.types import Array
from .angles import in_degrees
from .arrays import Labelled
from .dimensions import points_in_rows, upright
from .kinds import is_xarray

__all__ = ["in_degrees", "over_points", "points_first"]


def points_first(values: ArrayLike, points: Array) -> ArrayLike:
    """Put the points of a DataArray on its first axis, if its labels tell where they are."""
    if is_xarray(values):
        with suppress(InputError):
            return points_in_rows(values, points)  # type: ignore[arg-type]  # A Dataset fails.
    return values


def over_points(add_up: ColumnSums, values: ArrayLike, points: Array, dim: Dim) -> LikeValues:
    """Apply `add_up` to the values as plain columns. Results for xarray keep their labels."""
    if not is_xarray(values):
        rows = upright(values, len(points), dim)
        return number_or_array(add_up(rows))
    table = Labelled(values, points, dim)
    sums = np.hstack([add_up(piece) for piece in table.pieces()])
    return table.results(sums[None, :])
