"""How the measurements that `read_points` takes from netCDF keep their cells.

A table of pandas has no place for a grid, and only plain `attrs` survive arithmetic, pickling and
saving. So the measurements carry a *trace*: their cells, written as JSON. It needs the file no
more, and it is the same text for all files on one grid, which lets pandas keep it in joining them.
"""

from __future__ import annotations

import base64
import io
import json
import zlib
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from nbsupport._common.errors import InputError
from nbsupport._common.types import Array, Indices
from nbsupport.voronoi import Sites

from .cells.average import Cells, Domain
from .cells.geometry import Geometry, Lattice, Nearest, Outlines, Patches
from .formats.source import reading_errors
from .labels.names import is_pandas, is_xarray

if TYPE_CHECKING:
    from .locate.variables import Located

KEY = "read_by"  # Of the trace among the `attrs`.


class Trace(NamedTuple):
    """The cells of some measurements, in lists and arrays, and what tells their points."""

    dropped: Indices  # The points of the file that were left out, counted from 0.
    checksum: int  # Of the other points.
    has_cells: bool = True  # Otherwise these are Voronoi cells, which serve only on request.
    fault: str = ""  # Why the cells could not be read. That matters only if they are wanted.
    shapes: Any = None  # The arrays of a geometry, by name.
    cell: Indices | None = None  # This and the next are those of a `Domain`.
    stated: Array | None = None
    remarks: Any = None  # The notes and the doubts of `Cells`.

    def rows_of(self, points: Array, values: Any) -> Indices | None:
        """Return the place of each point in the file, or None if these are not what was read."""
        if _checksum(points) != self.checksum:
            return None
        rows = np.delete(np.arange(len(points) + len(self.dropped)), self.dropped)
        if not is_pandas(values):
            return rows
        index = values.index
        has_rows = len(index) == len(rows) and index.is_unique and index.isin(rows + 1).all()
        return rows if has_rows else None

    def cells(self) -> Cells:
        """Return the cells of all the points of the file."""
        if self.fault:
            raise InputError(self.fault)
        return Cells(Domain(_geometry(self.shapes), self.cell, self.stated), *self.remarks)


def leave(measurements: Any, located: Located, rows: Indices, points: Array) -> None:
    """Give a trace to the measurements at some `rows` of a dataset."""
    from .cells.shapes import cells_of  # It imports xarray.

    trace = Trace(np.delete(np.arange(located.count), rows), _checksum(points))
    try:
        with reading_errors("netCDF"):
            own = cells_of(located, insist=False)
            trace = trace._replace(has_cells=own is not None)
            domain, *remarks = own or cast(Cells, cells_of(located, insist=True))
        trace = trace._replace(
            shapes=domain.geometry.arrays, cell=domain.cell, stated=domain.stated, remarks=remarks
        )
    except InputError as error:
        trace = trace._replace(fault=str(error))
    text = json.dumps(trace._asdict(), default=_packed)
    # A variable may be taken out of a Dataset, so each one on the rows holds the same text.
    variables = measurements.variables.values() if is_xarray(measurements) else ()
    for holder in (measurements, *(x for x in variables if "row" in x.dims)):
        holder.attrs[KEY] = text


def trace_of(values: Any) -> Trace | None:
    """Return the trace of some values, if they have one."""
    holders = [values, *values.coords.values()] if is_xarray(values) else [values]
    for holder in holders:
        text = getattr(holder, "attrs", {}).get(KEY)
        if isinstance(text, str) and text.startswith("{"):
            try:
                return Trace(**json.loads(text, object_hook=_unpacked))
            except (TypeError, ValueError):
                raise InputError(
                    f"The attribute {KEY!r} of the values is damaged; read them again."
                ) from None
    return None


def _checksum(points: Array) -> int:
    return zlib.crc32(points.ravel().data)


def _geometry(arrays: dict[str, Array]) -> Geometry:
    """Return the geometry that has these `arrays`."""
    if "lat_bounds" in arrays:
        return Lattice(arrays["lat_bounds"], arrays["lon_bounds"])
    if "corners" in arrays:
        return Outlines(arrays["corners"])
    sites = Sites(arrays["points"])
    return Patches(sites, arrays["areas"]) if "areas" in arrays else Nearest(sites)


def _packed(array: np.ndarray) -> dict[str, str]:
    """JSON has no arrays, so write one as the bytes of a .npy file, in base 64."""
    content = io.BytesIO()
    np.save(content, np.ascontiguousarray(array))
    return {".npy": base64.b64encode(content.getbuffer()).decode()}


def _unpacked(item: dict[str, Any]) -> Any:
    if ".npy" not in item:
        return item
    return np.load(io.BytesIO(base64.b64decode(item[".npy"])), allow_pickle=False)
