"""From a dataset to a sheet: its position, and the variables that lie on those points."""

import math
from functools import partial

import numpy as np
import xarray as xr

from ....common.errors import InputError, option
from ....common.limits import require_memory
from ...labels.arrays import Labelled, shape_of
from ..cells import as_cells
from ..measurements import select
from ..messages import listed
from ..sheet import Grid, Sheet
from ..source import Request, limit_growth
from . import conventions, fields, meshes
from .conventions import Position
from .fields import Variables

MOST_MEANS = 1_000_000
_TABLE = 10_000_000  # Cells of the variables that nobody asked for.


def to_sheet(
    data: xr.Dataset, mesh: xr.Dataset | None, request: Request, size: int | None
) -> Sheet:
    """Return the sheet of a dataset, which came from a file of `size` bytes if that is known."""
    sheet = Sheet([], [], range(0), "element")
    variables = _variables(data, request, sheet)
    wanted = _named(variables, request.values)
    targets = wanted or _named(variables, request.variable)
    found = _positions(variables if mesh is None else _variables(mesh, request, sheet), request)
    if mesh is not None:
        found = conventions.on_data(mesh, found, data, list((targets or variables).values()))
    position = conventions.choose(found, targets, sheet.notes)

    sizes, count = position.sizes, math.prod(position.sizes.values())
    limit_growth(count, size or count, "cells")
    require_memory(30 * count, f"Reading {count:,} points", "use a coarser grid")
    sheet.places, sheet.chosen = range(1, count + 1), list(wanted)
    if position.kind:
        sheet.position = position.kind, tuple(range(len(position.parts)))
    coords = {k: x for k, x in variables.items() if k in sizes and x.dims == (k,)} | position.parts
    sheet.grid = Grid(
        sizes,
        {k.replace("/", "_"): (x.dims, x.values, fields.attributes(x)) for k, x in coords.items()},
    )
    _add_columns(sheet, position, variables, wanted, _named(variables, request.by))
    if not set(wanted) <= set(sheet.names):
        _check_fields(wanted, count)
        sheet.fields = partial(fields.on_rows, data, wanted, sizes)
        if not request.lazy:
            _spread(sheet, Labelled(sheet.fields(np.arange(count)), np.empty((count, 0)), "row"))
    return sheet


def _variables(dataset: xr.Dataset, request: Request, sheet: Sheet) -> Variables:
    """Return a dataset's own variables, and the positions that it holds in another form."""
    own = {str(name): variable for name, variable in dataset.variables.items()}
    if str(dataset.attrs.get("Conventions", "")).startswith("SOFA"):
        return own | dict(meshes.sofa(dataset, request.variable, sheet.doubts))
    return own | dict(meshes.derived(dataset))


def _index(variables: Variables) -> Sheet:
    """Return a sheet without rows, in which variables are found as columns are."""
    return Sheet([[""]] * len(variables), list(variables), range(0))


def _named(variables: Variables, selection: object) -> Variables:
    if selection is None:
        return {}
    index = _index(variables)
    return {index.names[i]: variables[index.names[i]] for i in select(index, selection)}  # type: ignore[arg-type]


def _positions(variables: Variables, request: Request) -> list[Position]:
    found = [p for p in conventions.positions(variables) if request.coordinates in (None, p.kind)]
    if given := _named(variables, request.columns):
        order = list if request.coordinates else set  # Without their kind, any order will do.
        same = [position for position in found if order(position.parts) == order(given)]
        return same or [conventions.steady(Position(None, given))]
    if not found:
        raise InputError(
            "no variables say that they are a latitude and a longitude; give the file that has "
            f"them with {option('mesh')}, or name them with {option('columns')}; "
            f"{_index(variables).listing()}."
        )
    return found


def _add_columns(
    sheet: Sheet, position: Position, variables: Variables, wanted: Variables, labels: Variables
) -> None:
    """Add the position, and then the variables that have one value for each point."""
    sizes = position.sizes
    flat = {
        name: variable
        for name, variable in variables.items()
        if variable.ndim and set(variable.dims) <= set(sizes) and name not in position.parts
    }
    for name in labels.keys() - flat.keys() - position.parts.keys():
        raise InputError(
            f"{option('by')} needs a label for each point, and {name!r} has "
            f"{shape_of(labels[name].sizes)}; other dimensions get their own means without it."
        )
    unasked = [name for name in flat if name not in wanted | labels]
    if left := unasked[max(_TABLE // len(sheet.places), 2) :]:
        sheet.notes.append(f"to save memory, the table leaves out {listed(left)}")
    for name, variable in (position.parts | flat).items():
        if name in left:
            continue
        if name in flat:
            variable = variable if name in wanted else fields.dated(variable)
            variable = variable.copy(data=fields.valid(variable.values, variable))
        cells = as_cells(variable.set_dims(sizes).values.ravel())
        sheet.add(name, cells, str(variable.attrs.get("units", "")))


def _check_fields(variables: Variables, count: int) -> None:
    for name, variable in variables.items():
        if variable.dtype.kind not in "biufc" or not variable.size:
            raise InputError(f"{name!r} holds no numbers; choose another variable.")
    if (means := sum(x.size for x in variables.values()) // count) > MOST_MEANS:
        raise InputError(
            f"that makes {means:,} means, and the limit is {MOST_MEANS:,}; select fewer times or "
            "levels first."
        )


def _spread(sheet: Sheet, table: Labelled) -> None:
    """Replace the fields by a column for each time and level."""
    size = 4 * len(sheet.places) * len(table.labels)
    require_memory(size, "Reading every value at once", "use nbsupport mean")
    sheet.fields, sheet.chosen, present = None, table.labels, set(sheet.names)
    columns = (column for piece in table.pieces() for column in piece.T)
    for label, column, unit in zip(table.labels, columns, table.units, strict=True):
        if label not in present:
            sheet.add(label, column, unit)
