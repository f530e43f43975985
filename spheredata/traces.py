"""How the measurements that `read_points` takes from netCDF keep their cells.

A table of pandas has no place for a grid, and only plain `attrs` survive arithmetic, pickling and
saving. So the measurements carry a *trace*, a text in JSON from which `mean` opens their data
again. For a file on disk, that is its path. A Dataset or a stream has no place to point at, so its
trace lists its variables, with the values of those that may describe the grid.
"""

from __future__ import annotations

import base64
import io
import json
import re
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.errors import InputError
from nbsupport._common.types import Array, Indices

from .labels.alignment import labels_in
from .labels.names import is_pandas, is_xarray, role

if TYPE_CHECKING:
    import xarray as xr

    from .locate.variables import Located

KEY = "read_by"  # Of the trace among the `attrs`.

_OPTIONS = ("columns", "coordinates", "radians", "hours", "variable")  # They settle the position.

# Beside the coordinates, a variable may describe the grid if one of these attributes names it,
_REFERENCES = re.compile("bounds|coordinates|connectivity|cell_measures")
# or if one of these words is in its name, its standard name or the name of one of its attributes.
_OF_GRID = re.compile(
    r"""bnds | bounds | _b\b | corner | vertex | vertices   # bounds and corners
    | area\b | mask | grid_dims                             # areas, masks, and SCRIP's shape
    | cell\b | conn\b | coords\b | \bvl(at|on)              # the meshes of MPAS, ESMF and ICON
    | (sample|instance)_dimension                           # ragged series
    | (position|view)\b                                     # SOFA""",
    re.IGNORECASE | re.VERBOSE,
)


class Trace(NamedTuple):
    """What was read, and how."""

    data: dict[str, Any]  # A path or a list of variables, for `recovered`.
    mesh: dict[str, Any] | None  # The same.
    options: dict[str, Any]  # Of `read_points`.
    dropped: Indices  # The points of the data that were left out, counted from 0.
    checksum: int  # Of the other points.

    def rows_of(self, points: Array, values: Any) -> Indices | None:
        """Return the place of each point in the data, or None if these are not what was read."""
        if zlib.crc32(points.ravel().data) != self.checksum:
            return None
        rows = np.delete(np.arange(len(points) + len(self.dropped)), self.dropped)
        if not is_pandas(values):
            return rows
        index = values.index
        has_rows = len(index) == len(rows) and index.is_unique and index.isin(rows + 1).all()
        return rows if has_rows else None


def leave(
    measurements: Any, located: Located, files: tuple[Any, Any], rows: Indices, points: Array
) -> None:
    """Give a trace to the measurements at some `rows` of the two `files`, data and mesh."""
    data = _described(files[0], located.data, located)
    mesh = None if located.mesh is None else _described(files[1], located.mesh, located)
    options = {name: getattr(located.request, name) for name in _OPTIONS}
    options["values"] = list(located.wanted)
    options["member"] = located.request.member if "path" in data else None
    dropped = np.delete(np.arange(located.count), rows)
    trace = Trace(data, mesh, options, dropped, zlib.crc32(points.ravel().data))
    text = json.dumps(trace._asdict(), default=_packed, skipkeys=True)
    # A variable may be taken from a Dataset. In arithmetic between two, only coordinates keep it.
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


def recovered(described: dict[str, Any]) -> Path | xr.Dataset:
    """Return the data or the mesh of a trace. In a Dataset, the values that it omits are NaN."""
    if "path" in described:
        path = Path(described["path"])
        if not path.is_file() or _stamp(path) != described["stamp"]:
            raise InputError(f"{path} has been moved or changed since they were read.")
        return path
    import xarray as xr

    variables = {
        name: xr.Variable(dims, np.broadcast_to(values, shape), attrs, encoding)
        for name, dims, shape, values, attrs, encoding in described["variables"]
    }
    return xr.Dataset(variables, attrs=described["attrs"]).set_coords(described["coords"])


def _described(file: Any, dataset: xr.Dataset, located: Located) -> dict[str, Any]:
    """Say where a file is, or else list the variables of its `dataset`."""
    if isinstance(file, Path) and file.is_file():
        return {"path": str(file.absolute()), "stamp": _stamp(file)}
    of_grid = _of_grid(dataset, located)
    # Joining files along time repeats the grid along it.
    times = [dim for dim in dataset.dims if "time" in str(dim).lower()]
    once = {dim: slice(1) for dim in times if dim not in located.position.sizes}
    variables = []
    for name, x in dataset.variables.items():
        first = x.isel(once, missing_dims="ignore") if x.ndim > 1 else x
        values = first.values if name in of_grid else np.nan
        variables.append((name, x.dims, x.shape, values, x.attrs, x.encoding))
    return {"variables": variables, "coords": list(dataset.coords), "attrs": dataset.attrs}


def _stamp(path: Path) -> list[int]:
    """Return what shows that a file has changed: its size, and when it was written."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _of_grid(dataset: xr.Dataset, located: Located) -> set[Any]:
    """Return the names of the variables that the position or the cells may be read from."""
    names = {*dataset.coords, *labels_in(dataset.variables)}
    names.update(located.position.parts)
    if located.projection is not None:
        names.update(located.projection.axes.parts)
    for name, variable in dataset.variables.items():
        words = f"{name} {variable.attrs.get('standard_name')} {list(variable.attrs)}"
        if role(str(name), variable.attrs) or _OF_GRID.search(words):
            names.add(name)
    for variable in (*located.variables.values(), *located.described.values()):
        for key, value in (variable.encoding | variable.attrs).items():
            if _REFERENCES.search(str(key)):
                names.update(str(value).split())
    return names


def _packed(item: object) -> dict[str, str]:
    """Write what JSON lacks as a .npy file in base 64. What is no array or number becomes text."""
    array = np.asarray(item)
    content = io.BytesIO()
    np.save(content, array.astype(str) if array.dtype == object else array)
    return {".npy": base64.b64encode(content.getbuffer()).decode()}


def _unpacked(item: dict[str, Any]) -> Any:
    if ".npy" not in item:
        return item
    return np.load(io.BytesIO(base64.b64decode(item[".npy"])), allow_pickle=False)[()]
