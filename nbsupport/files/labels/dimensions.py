"""Along which dimensions of an xarray object or a pandas table the points run."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.adapter import Dim
from ...common.errors import DataWarning, InputError, argument, option
from ...common.types import Array
from ...points import from_latlon
from .kinds import is_dataset, is_frame
from .names import positions_among, role

if TYPE_CHECKING:
    import xarray as xr

# The dimensions that hold the points, the slowest first: one for a list, and two for a grid.
Dims = tuple[Hashable, ...]

# The usual names for a dimension of points, such as station, nCells, node_id and ncol.
_OF_POINTS = re.compile(
    r".*(point|station|site|cell|node|face|vert(ex|ices)|edge|direction)s?(_?(id|index))?"
    r"|row|ncol|grid_size|elementCount",
    re.IGNORECASE,
)

# Coordinates are often rounded or in single precision, so they match the points only this closely.
_LATITUDE_LIMIT = 90.001  # Degrees.
_SAME_POINT = 1e-4  # In each of x, y and z.


def point_dims(data: xr.DataArray | xr.Dataset, points: Array, dim: Dim) -> Dims:
    """Return the dimensions along which the points run, the slowest first.

    They are those that `dim` names, or else those whose coordinates are the points, or else the
    likeliest one of the right size.
    """
    count = len(points)
    if dim is not None:
        return _named_dims(dim, data.sizes, count)

    elsewhere = []  # Dimensions of the right size whose coordinates are other points.
    for lat, lon in _latitudes_and_longitudes(data):
        dims = tuple(dict.fromkeys([*lat.dims, *lon.dims]))
        if not dims or math.prod(data.sizes[d] for d in dims) != count:
            continue
        for order in itertools.permutations(dims):
            if _are_at(lat, lon, {d: data.sizes[d] for d in order}, points):
                return order
        elsewhere.append(dims)

    found = _dims_by_size(data.sizes, count, elsewhere)
    if found in elsewhere:
        warnings.warn(
            f"The coordinates along {found[0]!r} are not those of the points, in their order; if "
            f"the values belong to the points all the same, say so with {option('dim')}.",
            DataWarning,
            stacklevel=6,  # The caller of `mean`, `Rule.integrate` or `Rule.hyperinterpolate`.
        )
    return found


def _named_dims(dim: Dim, sizes: Mapping[Hashable, int], count: int) -> Dims:
    """Return the dimensions that the caller named, if they hold `count` points."""
    dims = tuple(dim) if isinstance(dim, list | tuple) else (dim,)
    repeated = len(set(dims)) < len(dims)
    if repeated or math.prod(sizes.get(d, 0) for d in dims) != count:
        raise InputError(
            f"{argument('dim')} must name dimensions that hold {count:,} points, not {dim!r}; "
            f"the values have {shape_of(sizes)}."
        )
    return dims


def _latitudes_and_longitudes(
    data: xr.DataArray | xr.Dataset,
) -> Iterator[tuple[xr.Variable, xr.Variable]]:
    """Yield each pair of variables that may be a latitude and a longitude."""
    variables = data.variables if is_dataset(data) else data.coords
    names = list(variables)
    roles = [role(str(name), variables[name].attrs) for name in names]
    for kind, indices in positions_among(roles):
        if kind == "latlon":
            lat, lon = (data[names[i]].variable for i in indices)
            yield lat, lon


def _are_at(lat: xr.Variable, lon: xr.Variable, sizes: dict[Hashable, int], points: Array) -> bool:
    """Tell whether the coordinates, read in this order of dimensions, are the points."""
    flat_lat = lat.set_dims(sizes).values.ravel()
    flat_lon = lon.set_dims(sizes).values.ravel()
    for degrees in (1, 180 / math.pi):  # A mesh in radians may not say so.
        north = degrees * flat_lat.astype(float)
        east = degrees * flat_lon.astype(float)
        if (abs(north) <= _LATITUDE_LIMIT).all() and np.isfinite(east).all():
            distance = abs(from_latlon(north.clip(-90, 90), east % 360) - points).max()
            if distance < _SAME_POINT:
                return True
    return False


def _dims_by_size(sizes: Mapping[Hashable, int], count: int, with_positions: list[Dims]) -> Dims:
    """Choose one dimension of the right size, and prefer those that have coordinates."""
    fitting: list[Dims] = [(d,) for d, size in sizes.items() if size == count]
    preferred = [dims for dims in fitting if dims in with_positions]
    found = likeliest(preferred or fitting)
    if found is not None:
        return found
    if fitting:
        cause = "More than one dimension has"
    elif with_positions:
        cause = "The coordinates are not those of the points, and no dimension has"
    else:
        cause = "No dimension has"
    raise InputError(
        f"{cause} a value for each of the {count:,} points in {shape_of(sizes)}; name theirs "
        f"with {option('dim')}, or for a grid both of its dimensions, the slower first."
    )


def likeliest(runs: Sequence[Dims]) -> Dims | None:
    """Of the dimensions that have the right size, return the only one, or the one named for it."""
    if len(runs) == 1:
        return runs[0]
    named = [run for run in runs if all(_OF_POINTS.fullmatch(str(dim)) for dim in run)]
    if len(named) == 1:
        return named[0]
    return None


def shape_of(sizes: Mapping[Hashable, int]) -> str:
    """Describe dimensions as xarray does."""
    listed = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
    return f"({listed})"


def points_in_rows(array: xr.DataArray, points: Array) -> np.ndarray:
    """Return the plain values of a DataArray, with the points on their first axis."""
    dims = point_dims(array, points, None)
    values = array.transpose(*dims, ...).values
    return values.reshape(len(points), *values.shape[len(dims) :])


def upright(values: ArrayLike, count: int, dim: Dim) -> ArrayLike:
    """Turn a pandas table whose columns are the points. Other values keep theirs in the rows."""
    if not is_frame(values):
        if dim is not None:
            raise InputError(f"{argument('dim')} is for xarray and pandas; put the points first.")
        return values

    rows = values.index.name or "index"
    columns = values.columns.name or "columns"
    if dim is None:
        sizes = zip((rows, columns), values.shape, strict=True)
        fitting = [(name,) for name, size in sizes if size == count]
        if columns != rows and likeliest(fitting) == (columns,):
            return values.T
        return values
    if dim in (rows, "index"):
        return values
    if dim in (columns, "columns"):
        return values.T
    raise InputError(f"{argument('dim')} must be {rows!r} or {columns!r}, not {dim!r}.")
