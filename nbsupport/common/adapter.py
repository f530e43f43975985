"""The one door through which labelled data reach the paper's part.

A few public calls accept the objects of xarray, pandas or a library of units. Each hands its
argument to a function here and gets plain arrays, so no code behind it knows those libraries.

The code that does know them is in `nbsupport.files`, a higher layer, which this module may not
import. So it only declares what it needs, as the protocol `Adapter`, and `nbsupport/__init__.py`
tells it where to find one. Plain arrays never wake the adapter. `mean` does not come this way,
because it stands in the higher layer itself.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .checks import as_array
from .types import Array, Integrand, Numbers

# The name of the dimension along which the points run, or the two names of a grid.
Dim = Hashable | Sequence[Hashable] | None

# A result that takes its kind from the caller's values: a number for one column, an array for
# several, and a DataArray or a Dataset for one of those.
LikeValues: TypeAlias = Any

ColumnSums = Callable[[ArrayLike], Numbers]


class Adapter(Protocol):
    """The three functions below, for data that is not plain."""

    def in_degrees(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]: ...

    def points_first(self, values: ArrayLike, points: Array) -> ArrayLike: ...

    def over_points(
        self, add_up: ColumnSums, values: ArrayLike, points: Array, dim: Dim
    ) -> LikeValues: ...


_load_adapter: Callable[[], Adapter]


def install(load_adapter: Callable[[], Adapter]) -> None:
    """Say how to load the adapter, when labelled data first appear."""
    global _load_adapter
    _load_adapter = load_adapter


def in_degrees(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """Return angles as plain degrees, whatever unit they carry."""
    if _is_plain(lat) and _is_plain(lon):
        return as_array(lat, "lat"), as_array(lon, "lon")
    return _load_adapter().in_degrees(lat, lon)


def points_first(f: Integrand, points: Array) -> Integrand:
    """Return a function as it is, and values with the points on their first axis."""
    if callable(f) or _is_plain(f):
        return f
    return _load_adapter().points_first(f, points)


def over_points(add_up: ColumnSums, values: ArrayLike, points: Array, dim: Dim) -> LikeValues:
    """Apply `add_up` to plain values of shape (N, ...), and give its result their other labels."""
    if dim is None and _is_plain(values):
        return number_or_array(add_up(values))
    return _load_adapter().over_points(add_up, values, points, dim)


def number_or_array(result: np.ndarray) -> LikeValues:
    """Return an array without dimensions as a Python number, and any other as it is."""
    if result.ndim == 0:
        return result.item()
    return result


def _is_plain(data: object) -> bool:
    """Tell numbers, NumPy's own arrays, and lists of those. A subclass may carry a unit."""
    if isinstance(data, list | tuple):
        return all(_is_plain(item) for item in data)
    if isinstance(data, int | float | complex | np.generic):
        return True
    return type(data) in (np.ndarray, np.ma.MaskedArray)
