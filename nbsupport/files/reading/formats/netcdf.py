"""netCDF 3 and 4, SOFA among them, through xarray.

`meshes` and `conventions` find the positions in a dataset, `variables` makes the sheet, and
`fields` reads the values.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ....common.errors import InputError
from ....common.limits import require_memory
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening
from .arrays import from_named

_DEFLATED = 2000  # Values for each byte, about twice what deflate can reach.


def read(source: Source, request: Request) -> Sheet:
    """Read a file. Plain HDF5 has no dimensions, so its arrays are matched by their shapes."""
    dataset = open_dataset(source)
    with opening("netCDF"), dataset:
        if any("phony_dim" in str(dim) for dim in dataset.dims) and request.mesh is None:
            require_memory(dataset.nbytes, "Reading plain HDF5", "convert it to netCDF")
            return from_named({str(k): x.values for k, x in dataset.variables.items()}, request)
        return from_dataset(dataset, request, source.size)


def from_dataset(data: Any, request: Request, size: int | None = None) -> Sheet:
    """Read a Dataset or a DataArray, which came from a file of `size` bytes if that is known."""
    from .variables import to_sheet

    mesh = None if request.mesh is None else _decoded(request.mesh)
    return to_sheet(data if size else _decoded(data), mesh, request, size)


def _decoded(given: Any) -> Any:
    """Return a caller's data as `open_dataset` would: scaled, and without stacked indexes."""
    import xarray as xr

    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=given.name or "values")
    stacked = [dim for dim, x in given.indexes.items() if x.nlevels > 1 and dim in given.dims]
    given = given.reset_index(stacked) if stacked else given
    return xr.decode_cf(given, decode_times=False, decode_timedelta=False)


def open_dataset(source: Source) -> Any:
    """Open a file without reading its values. A variable in a group is called group/name."""
    import netCDF4
    import xarray as xr

    with opening("netCDF"):
        on_disk = isinstance(source.data, Path)
        where = {"filename": source.data} if on_disk else {"filename": "-", "memory": source.data}
        with netCDF4.Dataset(**where) as file:  # type: ignore[arg-type]
            groups = _check_sizes(file, source)
        options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
        options |= {"engine": "netcdf4", "create_default_indexes": False, "cache": False}
        dataset = xr.open_dataset(source.data, **options)
        for group in groups:
            inner = xr.open_dataset(source.data, group=group, **options)
            for name, variable in inner.variables.items():
                if all(dataset.sizes.get(dim, n) == n for dim, n in variable.sizes.items()):
                    dataset[f"{group[1:]}/{name}"] = variable
    return dataset


def _check_sizes(file: Any, source: Source) -> list[str]:
    """Refuse a file that claims more than it holds, and return the paths of its groups."""
    groups = [file]
    for group in groups:
        groups += group.groups.values()
        if len(groups) > 1000:
            raise InputError("it has over 1,000 groups, the limit; save the one that is needed.")
    variables = [variable for group in groups for variable in group.variables.values()]
    counts = [math.prod(variable.shape) for variable in variables]
    if file.data_model.startswith("NETCDF3"):  # Its library reads zeros beyond the end.
        data = sum(n * x.dtype.itemsize for n, x in zip(counts, variables, strict=True))
        length = source.size if isinstance(source.data, Path) else len(source.data)
        if length < data + _least_header(file):
            raise InputError("the file is cut short; copy or download it again.")
    limit_growth(max(counts, default=0), source.size, "values", _DEFLATED)
    texts = (n for n, x in zip(counts, variables, strict=True) if x.dtype is str)
    limit_growth(sum(texts), source.size, "cells")  # These are read when the file is opened.
    return [group.path for group in groups[1:]]


def _least_header(file: Any) -> int:
    """Return the bytes that the names and attributes of a classic file take, at the least."""

    def padded(item: Any) -> int:
        size = len(item) if isinstance(item, str) else np.asarray(item).nbytes
        return 4 + size + -size % 4

    variables = file.variables.values()
    pairs = (pair for owner in (file, *variables) for pair in owner.__dict__.items())
    size = 32 + sum(4 + padded(name) + padded(value) for name, value in pairs)
    size += sum(4 + padded(name) for name in file.dimensions)
    return size + sum(24 + 4 * x.ndim + padded(x.name) for x in variables)
