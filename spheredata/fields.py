"""The values of netCDF variables. Those with times or levels stay in the file until needed."""

import math
import posixpath
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from nbsupport._common.errors import DataWarning, warn_caller
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Indices

from .formats.entries import as_cells
from .formats.sheet import Grid, Sheet
from .formats.source import Request, listed, reading_errors
from .labels.alignment import Placement
from .labels.missing import valid
from .labels.values import Labelled, as_text
from .locate.conventions import Sizes, Variables, attribute
from .locate.variables import Located, locate

_KEPT = ("units", "standard_name", "long_name", "calendar", "axis", "positive")
_CLOCKS = ("xtime", "Times")  # The dates of MPAS and WRF.


def attributes(variable: xr.Variable) -> dict[str, Any]:
    """Return the attributes that still hold outside the variable's own file."""
    return {key: variable.attrs[key] for key in _KEPT if key in variable.attrs}


def dated(variable: xr.Variable) -> xr.Variable:
    """Return times as dates, unless their unit or their calendar is beyond xarray."""
    with suppress(Exception):
        return xr.coders.CFDatetimeCoder().decode(variable).load()
    return variable


def labels_along(data: xr.Dataset, dims: Iterable[Hashable], owner: str) -> dict[Hashable, Any]:
    """Return coordinates that name the entries of those dimensions, as the `owner` sees them."""
    coordinates = {}
    for dim in dims:
        names = [posixpath.join(posixpath.dirname(owner), str(dim)), dim, *_CLOCKS, *data.coords]
        along = [name for name in names if name in data.variables and data[name].dims == (dim,)]
        if along:
            with reading_errors("netCDF"):
                labels = dated(data.variables[along[0]])
                values = as_text(labels.values) if labels.dtype.kind == "S" else labels.values
            coordinates[dim] = (dim, values, attributes(labels))
    return coordinates


class _Rows(BackendArray):
    """A variable with its points on one last axis, without the dropped ones, read on demand."""

    def __init__(self, name: str, variable: xr.Variable, sizes: Sizes, keep: Indices) -> None:
        self._name = name
        self._variable = variable
        self._point_dims = tuple(sizes)
        keeps_all = len(keep) == math.prod(sizes.values())
        self._keep = slice(None) if keeps_all else keep  # A slice spares a copy.
        self.others = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        self.shape = (*self.others.values(), len(keep))
        self.dtype = np.result_type(variable.dtype, np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        *of_others, of_rows = key
        with reading_errors("netCDF"):
            part = self._variable.isel(dict(zip(self.others, of_others, strict=True))).compute()
        values = valid(part.transpose(..., *self._point_dims).values, self._variable, self._warn)
        rows = values.reshape(*values.shape[: -len(self._point_dims)], -1)
        return rows[..., self._keep][..., of_rows].astype(self.dtype, copy=False)

    def _warn(self, doubt: str) -> None:
        warn_caller(doubt.replace("{}", repr(self._name)), DataWarning)


def on_rows(data: xr.Dataset, variables: Variables, sizes: Sizes, keep: Indices) -> xr.Dataset:
    """Return the variables on the dimension "row" and their others, with the labels of those."""
    if any("row" in variable.dims for variable in variables.values()) and "row" not in sizes:
        data = data.rename(row="row_")
        variables = {name: data.variables[name] for name in variables}
    fields = xr.Dataset()
    for name, variable in variables.items():
        rows = _Rows(name, variable, sizes, keep)
        lazy = indexing.LazilyIndexedArray(rows)
        # Several times or levels are read at once unless it is known that one by one is as quick.
        chunks = variable.encoding.get("preferred_chunks", {})
        lies_together = variable.dims[: len(rows.others)] == tuple(rows.others)
        hint = {"preferred_chunks": chunks if lies_together else rows.others}
        fields[name] = xr.Variable((*rows.others, "row"), lazy, attributes(variable), hint)
        fields.coords.update(labels_along(data, rows.others, name))
    return fields


# MERGED FROM files.reading.formats.variables:
# From a dataset to a sheet: its position, and the variables that lie on those points.

_TABLE = 10_000_000  # Cells of the variables that nobody asked for.
_FEWEST_UNASKED = 2  # So many of them are read however large they are.
_COPIES = 4  # Of every value, on the way from the file to the table.


def to_sheet(
    data: xr.Dataset, mesh: xr.Dataset | None, request: Request, size: int | None
) -> Sheet:
    """Return the sheet of a dataset, which came from a file of `size` bytes if that is known."""
    located = locate(data, mesh, request, size)
    position = located.position
    sheet = Sheet([], [], range(1, located.count + 1), "element")
    sheet.notes += located.notes
    sheet.doubts += located.doubts
    sheet.located = located
    sheet.is_mapped = position.is_mapped
    sheet.chosen = list(located.wanted)
    sheet.grid = _grid(located)
    if position.kind:
        sheet.position = position.kind, tuple(range(len(position.parts)))

    for name, part in position.parts.items():
        sheet.add(name, as_cells(position.at_points(part)), attribute(part, "units"))
    for name, variable in _flat_variables(located, sheet.notes).items():
        _add_column(sheet, located, name, variable)

    if not set(located.wanted) <= set(sheet.names):
        located.check_fields()
        sheet.fields = partial(on_rows, data, located.wanted, position.sizes)
        if not request.lazy:
            _spread(sheet, sheet.fields(np.arange(located.count)))
    return sheet


def _grid(located: Located) -> Grid:
    """Return the points' dimensions, with their axes and their position as coordinates."""
    sizes = located.position.sizes
    variables = located.variables.items()
    axes = {name: axis for name, axis in variables if name in sizes and axis.dims == (name,)}
    coords = {}
    for name, variable in (axes | located.position.parts).items():
        plain_name = name.replace("/", "_")
        coords[plain_name] = (variable.dims, variable.values, attributes(variable))
    return Grid(sizes, coords)


def _flat_variables(located: Located, notes: list[str]) -> Variables:
    """Return the variables that have one value for each point, as far as the memory allows."""
    position = located.position
    flat = {}
    for name, variable in located.variables.items():
        is_flat = variable.ndim > 0 and set(variable.dims) <= set(position.sizes)
        if is_flat and name not in position.parts:
            flat[name] = variable

    asked = located.wanted | located.labels(located.request.by)
    unasked = [name for name in flat if name not in asked]
    room = max(_TABLE // located.count, _FEWEST_UNASKED)
    left_out = unasked[room:]
    if left_out:
        notes.append(f"to save memory, the table leaves out {listed(left_out)}")
    return {name: variable for name, variable in flat.items() if name not in left_out}


def _add_column(sheet: Sheet, located: Located, name: str, variable: xr.Variable) -> None:
    doubts: list[str] = []
    if name not in located.wanted:
        variable = dated(variable)
    values = valid(located.position.at_points(variable), variable, doubts.append)
    sheet.add(name, as_cells(values), attribute(variable, "units"))
    if name in located.wanted:
        sheet.doubts += [doubt.replace("{}", repr(name)) for doubt in doubts]


def _spread(sheet: Sheet, on_rows: xr.Dataset) -> None:
    """Replace the fields by a column for each time and level."""
    count = len(sheet.places)
    table = Labelled(on_rows, np.empty((count, 0)), Placement(("row",)))
    size = _COPIES * count * len(table.labels)
    require_memory(size, "Reading every value at once", "use nbsupport mean")
    sheet.fields = None
    sheet.chosen = table.labels
    present = set(sheet.names)
    columns = (column for piece in table.pieces() for column in piece.T)
    for label, column, unit in zip(table.labels, columns, table.units, strict=True):
        if label not in present:
            sheet.add(label, column, unit)
