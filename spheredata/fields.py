"""The values of netCDF variables whose position is known, in the two forms that they are used in.

`with_coordinates` leaves them on their own dimensions, for a mean of cells. `to_sheet` and
`on_rows` give them a row for each point, for `read_points`. Those with times or levels stay in the
file until they are needed.
"""

import math
import posixpath
from collections.abc import Hashable, Iterable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from nbsupport._common.errors import DataWarning, InputError, argument, warn_caller
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Indices

from .formats.entries import as_entries
from .formats.sheet import Grid, Sheet
from .formats.source import Request, listed, opening, reading_errors
from .labels.alignment import Placement, Sizes, labels_in
from .labels.missing import valid
from .labels.names import as_text
from .labels.values import Labelled
from .locate.conventions import Variables, attribute
from .locate.variables import Located, locate, named

# The attributes that still hold outside a variable's own file.
_KEPT = ("units", "standard_name", "long_name", "calendar", "axis", "positive")
_CLOCKS = ("xtime", "Times")  # The dates of MPAS and WRF.

_TABLE = 10_000_000  # Entries of the variables that nobody asked for.
_FEWEST_UNASKED = 2  # So many of them are read however large they are.
_COPIES = 4  # Of every value, on the way from the file to the table.


# On their own dimensions.


def with_coordinates(located: Located, *, dated: bool = False) -> xr.Dataset:
    """Return the wanted variables, with all that labels or places their points as coordinates.

    A file is opened with its times as numbers, so those may be `dated` here.
    """
    data = located.data
    point_dims = set(located.position.sizes)
    used = point_dims.union(*(variable.dims for variable in located.wanted.values()))
    labels = {name: data.variables[name] for name in [*data.coords, *labels_in(data.variables)]}
    coords: dict[Hashable, Any] = {name: x for name, x in labels.items() if set(x.dims) <= used}
    coords |= {name: part for name, part in located.position.parts.items() if part.ndim}
    for name, variable in located.wanted.items():
        coords.pop(name, None)
        if dated:
            coords |= _labels_along(data, set(variable.dims) - point_dims, name)
    return xr.Dataset(located.wanted, coords)


def field_in(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable of any dataset, with what places it there as its coordinates."""
    key, *others = named(dataset.variables, name)
    if others:
        raise InputError(f"{argument('weights')} must be one variable.")
    try:
        return with_coordinates(locate(dataset, None, Request(values=key)), dated=True)[key]
    except InputError:  # It has no position, so its dimensions and their labels must serve.
        return dataset[key]


def _labels_along(data: xr.Dataset, dims: Iterable[Hashable], owner: str) -> dict[Hashable, Any]:
    """Return coordinates that name the entries of those dimensions, as the `owner` sees them."""
    coordinates = {}
    for dim in dims:
        names = [posixpath.join(posixpath.dirname(owner), str(dim)), dim, *_CLOCKS, *data.coords]
        along = [name for name in names if name in data.variables and data[name].dims == (dim,)]
        if along:
            with reading_errors("netCDF"):
                labels = _dated(data.variables[along[0]])
                values = as_text(labels.values) if labels.dtype.kind == "S" else labels.values
            coordinates[dim] = (dim, values, _attributes(labels))
    return coordinates


def _dated(variable: xr.Variable) -> xr.Variable:
    """Return times as dates, unless their unit or their calendar is beyond xarray."""
    with suppress(Exception):
        return xr.coders.CFDatetimeCoder().decode(variable).load()
    return variable


def _attributes(variable: xr.Variable) -> dict[str, Any]:
    return {key: variable.attrs[key] for key in _KEPT if key in variable.attrs}


# With a row for each point.


def to_sheet(located: Located, *, spread: bool) -> tuple[Sheet, list[str]]:
    """Return the sheet of a dataset, and the names of the columns that hold the wanted values.

    Values with times or levels have no columns, unless they are `spread` over one for each.
    """
    with opening("netCDF"):
        sheet = _flat_sheet(located)
    if set(located.wanted) <= set(sheet.names):
        return sheet, list(located.wanted)
    located.check_fields()
    return sheet, _spread(sheet, located) if spread else []


def _flat_sheet(located: Located) -> Sheet:
    """Return the position and the variables that have one value for each point."""
    position = located.position
    sheet = Sheet([], [], range(1, located.count + 1), "element", grid=_grid(located))
    sheet.notes += located.notes
    sheet.doubts += located.doubts
    if position.kind:
        sheet.position = position.kind, tuple(range(len(position.parts)))

    for name, part in position.parts.items():
        sheet.add(name, as_entries(position.at_points(part)), attribute(part, "units"))
    for name, variable in _flat_variables(located, sheet.notes).items():
        is_wanted = name in located.wanted
        variable = variable if is_wanted else _dated(variable)
        report = sheet.doubts.append if is_wanted else None
        values = valid(position.at_points(variable), variable, name, report)
        sheet.add(name, as_entries(values), attribute(variable, "units"))
    return sheet


def _grid(located: Located) -> Grid:
    """Return the points' dimensions, with their axes and their position as coordinates."""
    sizes = located.position.sizes
    variables = located.variables.items()
    axes = {name: axis for name, axis in variables if name in sizes and axis.dims == (name,)}
    coords = {
        name.replace("/", "_"): (variable.dims, variable.values, _attributes(variable))
        for name, variable in (axes | located.position.parts).items()
    }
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


def _spread(sheet: Sheet, located: Located) -> list[str]:
    """Add a column for each time and level of the wanted variables, and return their names."""
    count = located.count
    table = Labelled(on_rows(located, np.arange(count)), np.empty((count, 0)), Placement(("row",)))
    size = _COPIES * count * len(table.labels)
    require_memory(size, "Reading every value at once", "use nbsupport mean")
    present = set(sheet.names)
    columns = (column for piece in table.pieces() for column in piece.T)
    for label, column, unit in zip(table.labels, columns, table.units, strict=True):
        if label not in present:
            sheet.add(label, column, unit)
    return table.labels


def on_rows(located: Located, keep: Indices) -> xr.Dataset:
    """Return the wanted variables on the dimension "row" and their others, with those labelled."""
    data = located.data
    variables = located.wanted
    sizes = located.position.sizes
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
        fields[name] = xr.Variable((*rows.others, "row"), lazy, _attributes(variable), hint)
        fields.coords.update(_labels_along(data, rows.others, name))
    return fields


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
        with reading_errors("netCDF"), self._variable.encoding.get("reopened", nullcontext)():
            part = self._variable.isel(dict(zip(self.others, of_others, strict=True))).compute()
        stored = part.transpose(..., *self._point_dims).values
        values = valid(
            stored, self._variable, self._name, partial(warn_caller, category=DataWarning)
        )
        rows = values.reshape(*values.shape[: -len(self._point_dims)], -1)
        return rows[..., self._keep][..., of_rows].astype(self.dtype, copy=False)
