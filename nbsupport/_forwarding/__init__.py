"""The one way back: what `nbsupport` has released, and now hands on to other code.

`spheredata` imports `nbsupport`, and only this folder imports `spheredata`, at the last moment.
`names` forwards its public names, and `paths` the module paths of earlier releases.

The functions here serve the few public calls that accept the objects of xarray, pandas or a library
of units. Plain arrays never get as far as the import.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import as_array, number_or_array
from .._common.types import Array, ColumnSums, Dim, Integrand, LikeValues


def in_degrees(lat: ArrayLike, lon: ArrayLike) -> tuple[Array, Array]:
    """Return angles as plain degrees, whatever unit they carry."""
    if _is_plain(lat) and _is_plain(lon):
        return as_array(lat, "lat"), as_array(lon, "lon")
    from spheredata.labels import units

    return units.in_degrees(lat, lon)


def points_first(f: Integrand, points: Array) -> Integrand:
    """Return a function as it is, and values with the points on their first axis."""
    if callable(f) or _is_plain(f):
        return f
    from spheredata.labels import values

    return values.points_first(f, points)


def over_points(add_up: ColumnSums, data: ArrayLike, points: Array, dim: Dim) -> LikeValues:
    """Apply `add_up` to plain values of shape (N, ...), and give its result their other labels."""
    if dim is None and _is_plain(data):
        return number_or_array(add_up(data))
    from spheredata.labels import values

    return values.over_points(add_up, data, points, dim)


def _is_plain(data: object) -> bool:
    """Tell numbers, NumPy's own arrays, and lists of those. A subclass may carry a unit."""
    if isinstance(data, list | tuple):
        return all(_is_plain(item) for item in data)
    if isinstance(data, int | float | complex | np.generic):
        return True
    return type(data) in (np.ndarray, np.ma.MaskedArray)


def run_command() -> None:
    """Run the ``nbsupport`` command."""
    from spheredata.command import run

    run()
