"""What `mean` is given, in one form: a table of values, with its points and perhaps its cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from nbsupport._common.checks import as_points
from nbsupport._common.errors import InputError, argument
from nbsupport._common.types import Array, Dim
from nbsupport.points import to_latlon

from .formats.netcdf import decoded
from .formats.source import Request
from .labels.alignment import Placement, labels_in
from .labels.names import is_dataset, is_pandas, is_xarray
from .labels.values import Labelled, Table, as_table
from .read import Trace

if TYPE_CHECKING:
    import xarray as xr

    from .cells.shapes import Cells
    from .locate.variables import Located

# Whether the cells are wanted: not at all, if the data have any, or in any case.
Seek = Literal["never", "if stated", "always"]


@dataclass
class Subject:
    """Values to average."""

    values: Any  # As the caller gave them, or as they were picked from a dataset.
    table: Table
    points: Callable[[], Array]  # A large grid needs its points only for some jobs.
    cells: Cells | None = None
    located: Located | None = None  # The dataset, if names may refer to its variables.
    drop_invalid: bool = False


def subject_of(points: Any, values: Any, dim: Dim, seek: Seek) -> Subject:
    """Understand the first two arguments of `mean`: points and values, or a dataset and names."""
    if isinstance(points, Subject):  # The command has made it.
        return points
    if is_xarray(points) and (values is None or _are_names(values)):
        if dim is not None:
            raise InputError(f"{argument('dim')} is for values with points; a dataset has its own.")
        return _of_dataset(points, values, seek)
    if values is None or isinstance(values, str):
        raise InputError(
            "mean takes points and their values, or an xarray Dataset and the name of a variable; "
            "for a file, use read_points or xarray.open_dataset first."
        )

    points = as_points(points)
    trace = _trace_of(values, points)
    if trace is not None and is_pandas(values):
        values = values.loc[trace.rows + 1]  # It may have been sorted since.
    table = as_table(values, points, dim)
    subject = Subject(values, table, lambda: points)
    if seek != "never" and trace is not None:
        subject.cells = traced_cells(trace.located, trace.rows, seek)
    elif seek != "never" and isinstance(table, Labelled) and not table.placement.is_foreign:
        subject.cells = _own_cells(values, table, points, seek)
    return subject


def _trace_of(values: object, points: Array) -> Trace | None:
    """Return the trace of values that `read_points` has read from netCDF with these points."""
    trace = getattr(values, "attrs", {}).get(Trace.KEY)
    if not isinstance(trace, Trace) or not np.array_equal(trace.points, points):
        return None
    if is_pandas(values):
        has_same_rows = len(values) == len(points) and values.index.isin(trace.rows + 1).all()
        return trace if has_same_rows and values.index.is_unique else None
    return trace


def _are_names(values: object) -> bool:
    if isinstance(values, list | tuple):
        return len(values) > 0 and all(isinstance(name, str) for name in values)
    return isinstance(values, str)


def _of_dataset(
    given: xr.Dataset | xr.DataArray, names: str | Sequence[str] | None, seek: Seek
) -> Subject:
    from .cells.shapes import cells_of
    from .locate.variables import locate

    data = decoded(given)
    is_single = isinstance(names, str) or not is_dataset(given)
    if names is None:
        if is_dataset(given):
            raise InputError(f"Name the variable to average: {', '.join(map(repr, given))}.")
        names = [str(name) for name in data.data_vars]
    located = locate(data, None, Request(values=names), zonal=seek != "never")
    values: xr.Dataset | xr.DataArray = with_coordinates(located)
    if is_single and len(located.wanted) == 1:
        (name,) = located.wanted
        values = values[name]
    cells = None if seek == "never" else cells_of(located, insist=seek == "always")
    subject = of_located(located, values, cells)
    invalid = 0 if cells is not None else np.count_nonzero(np.isnan(subject.points()[:, 0]))
    if invalid:
        raise InputError(
            f"{invalid:,} of the points {located.position} are missing or out of range; take those "
            "out of the dataset first."
        )
    return subject


def of_located(located: Located, values: xr.Dataset | xr.DataArray, cells: Cells | None) -> Subject:
    """Return the subject of variables whose position is known."""
    from .locate.variables import centres_of

    located.check_fields()
    points = cache(lambda: centres_of(located.position, located.request))
    table = Labelled(values, points, Placement(tuple(located.position.sizes)))
    return Subject(values, table, points, cells, located)


def with_coordinates(located: Located, *, dated: bool = False) -> xr.Dataset:
    """Return the wanted variables, with all that labels or places their points as coordinates.

    A file is opened with its times as numbers, so those may be `dated` here.
    """
    import xarray as xr

    from .fields import labels_along

    data = located.data
    point_dims = set(located.position.sizes)
    used = point_dims.union(*(variable.dims for variable in located.wanted.values()))
    coords: dict[Hashable, Any] = {}
    for name in [*data.coords, *labels_in(data.variables)]:
        if set(data.variables[name].dims) <= used:
            coords[name] = data.variables[name]
    coords |= {name: part for name, part in located.position.parts.items() if part.ndim}
    for name, variable in located.wanted.items():
        coords.pop(name, None)
        if dated:
            coords |= labels_along(data, set(variable.dims) - point_dims, name)
    return xr.Dataset(located.wanted, coords)


def traced_cells(located: Located, rows: np.ndarray, seek: Seek) -> Cells | None:
    """Return the cells of the `rows` that `read_points` has kept of a dataset."""
    from .cells.shapes import cells_of

    cells = cells_of(located, insist=seek == "always")
    if cells is None or len(rows) == located.count:
        return cells
    return cells._replace(domain=cells.domain.picked(rows))


def _own_cells(
    values: xr.Dataset | xr.DataArray, table: Labelled, points: Array, seek: Seek
) -> Cells | None:
    """Return the cells that xarray data have by themselves, in the order of the points."""
    from .cells.shapes import cells_of
    from .locate.variables import locate

    data = decoded(values)
    dims = table.placement.dims
    names = [str(name) for name, array in data.data_vars.items() if set(dims) <= set(array.dims)]
    located = None
    with suppress(InputError):
        located = locate(data, None, Request(values=names))
    if located is None or set(located.position.sizes) != set(dims):
        if len(dims) == 1:
            return None
        # The data do not say where their grid is, but the points do.
        shape = tuple(data.sizes[dim] for dim in dims)
        lat, lon = to_latlon(points)
        data = data[names].reset_coords(drop=True).drop_vars(dims, errors="ignore")
        data = data.assign_coords(lat=(dims, lat.reshape(shape)), lon=(dims, lon.reshape(shape)))
        located = locate(data, None, Request(values=names, radians=False))

    cells = cells_of(located, insist=seek == "always")
    if cells is None:
        return None
    numbers = np.arange(len(points)).reshape(tuple(located.position.sizes.values()))
    order = numbers.transpose([list(located.position.sizes).index(dim) for dim in dims]).ravel()
    if table.placement.order is not None:
        order = order[table.placement.order]
    if np.array_equal(order, numbers.ravel()):
        return cells
    return cells._replace(domain=cells.domain.picked(order))
