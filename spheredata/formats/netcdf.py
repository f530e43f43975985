"""netCDF 3 and 4, SOFA among them, through xarray.

This module only opens a file, after checking that it holds what it claims. No value is read yet.
xarray opens the file again whenever one is, and HDF5 lets nobody overwrite a file that is open. So
each variable's encoding holds "reopened", a context in which to read it later.
"""

from __future__ import annotations

import math
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nbsupport._common.errors import InputError
from nbsupport._common.machine import require_memory

from ..labels.missing import unpacked
from .arrays import from_named
from .sheet import Sheet
from .source import Request, Source, limit_growth, opening

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

_DEFLATED = 2000  # Values for each byte, about twice what deflate can reach.
_MOST_GROUPS = 1000  # Each is opened by itself, which takes time.

# Times stay numbers until they label a result, and nothing is read or kept before it is needed.
_LAZILY: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
    "create_default_indexes": False,
    "cache": False,
}
_REFERENCES = ("coordinates", "bounds", "grid_mapping", "cell_measures")  # They name variables.

# The header of a classic file is made of words of four bytes. So many are there whatever it holds:
_WORD = 4
_WORDS_OF_FILE = 8  # Its signature, the number of records, and two to begin each of three lists.
_WORDS_OF_VARIABLE = 6  # Its rank, two to begin its attributes, its type, its size and its place.


@dataclass
class Contents:
    """The variables of a file, or of a caller's Dataset. Those in a group are called group/name."""

    data: xr.Dataset  # Scaled and masked as they are read.
    stored: xr.Dataset  # The same as a file stores them, or nothing. Closing it closes the file.
    size: int | None = None  # Of a file, in bytes.
    notes: list[str] = field(default_factory=list)


def read(source: Source, request: Request) -> Sheet | Contents:
    """Open a file. Plain HDF5 has no dimensions, so its arrays are matched by their shapes."""
    contents = contents_of(source)
    data = contents.data
    is_plain_hdf5 = any("phony_dim" in str(dim) for dim in data.dims)  # The library made them up.
    if not is_plain_hdf5 or request.mesh is not None:
        return contents
    with opening("netCDF"), contents.stored:
        require_memory(data.nbytes, "Reading plain HDF5", "convert it to netCDF")
        arrays = {str(name): variable.values for name, variable in data.variables.items()}
        return from_named(arrays, request)


def decoded(given: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Return data as a Dataset that is scaled and masked, and has no stacked indexes."""
    import xarray as xr

    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=given.name or "values")
    indexes = given.indexes
    stacked = [dim for dim in given.dims if dim in indexes and indexes[dim].nlevels > 1]
    if stacked:
        given = given.reset_index(stacked)
    return unpacked(given, coordinates=True)


def contents_of(source: Source) -> Contents:
    """Open a file and all its groups."""
    import netCDF4
    import xarray as xr

    with opening("netCDF"):
        if isinstance(source.data, Path):
            file = netCDF4.Dataset(source.data)
        else:
            file = netCDF4.Dataset("-", memory=source.data)
        with file:
            groups = _groups(file)
            _check_sizes(groups, source)
        place = source.data.absolute() if isinstance(source.data, Path) else source.data
        store = xr.backends.NetCDF4DataStore.open(place)  # It serves all the groups.
        stored = xr.open_dataset(store, **_LAZILY)
        for path in (group.path for group in groups[1:]):
            inner = xr.open_dataset(store.get_child_store(path), **_LAZILY)
            _add_group(stored, inner, path.removeprefix("/"))
        if isinstance(place, Path):
            for variable in stored.variables.values():
                variable.encoding["reopened"] = partial(
                    _reopened, store, place, place.stat().st_mtime
                )
        else:
            stored.set_close(None)  # xarray could not open bytes in memory again.
        return Contents(decoded(stored), stored, source.size)


@contextmanager
def _reopened(store: xr.backends.NetCDF4DataStore, path: Path, modified: float) -> Iterator[None]:
    """Let a block read more of a file, if it is still the same, and then close it."""
    if path.stat().st_mtime != modified:
        raise InputError(
            f"{path.name} has changed since its points were read; read it again, or call `load` "
            "on the measurements before you overwrite their file."
        )
    with store:
        yield


def _groups(file: netCDF4.Dataset) -> list[netCDF4.Dataset]:
    """Return the file and all its groups, the outer ones first."""
    groups = [file]
    for group in groups:  # The list grows as we go.
        groups += group.groups.values()
        if len(groups) > _MOST_GROUPS:
            raise InputError(
                f"it has over {_MOST_GROUPS:,} groups, the limit; save the one that is needed."
            )
    return groups


def _add_group(dataset: xr.Dataset, inner: xr.Dataset, group: str) -> None:
    """Put the variables of a group among the others, and keep their references to each other."""
    import xarray as xr

    dims = {dim: _dimension(str(dim), size, group, dataset) for dim, size in inner.sizes.items()}
    for name, variable in inner.variables.items():
        moved = variable.to_base_variable()
        moved.dims = tuple(dims[dim] for dim in variable.dims)
        path = f"{group}/{name}"
        is_axis = moved.dims == (path,)
        dataset.update(xr.Coordinates({path: moved}, indexes={}) if is_axis else {path: moved})

    for name in inner.variables:
        variable = dataset.variables[f"{group}/{name}"]
        for attributes in (variable.attrs, variable.encoding):
            for key in attributes.keys() & set(_REFERENCES):
                words = str(attributes[key]).split()
                attributes[key] = " ".join(_resolved(word, group, dataset) for word in words)


def _dimension(name: str, size: int, group: str, dataset: xr.Dataset) -> str:
    """Return what a group's dimension is called among all the others.

    One of the same name and size is taken for the same, as files with positions in one group and
    values in another need. `conventions` lets a group's own positions come first.
    """
    outer = group
    while outer := posixpath.dirname(outer):
        if dataset.sizes.get(f"{outer}/{name}") == size:
            return f"{outer}/{name}"
    return name if dataset.sizes.get(name, size) == size else f"{group}/{name}"


def _resolved(reference: str, group: str, dataset: xr.Dataset) -> str:
    """Return the variable that a name means in a group: the nearest, from there up to the root."""
    if "/" in reference:
        return posixpath.normpath(posixpath.join("/", group, reference)).removeprefix("/")
    while group:
        if f"{group}/{reference}" in dataset.variables:
            return f"{group}/{reference}"
        group = posixpath.dirname(group)
    return reference


def _check_sizes(groups: list[netCDF4.Dataset], source: Source) -> None:
    """Refuse a file that claims more than it holds."""
    file = groups[0]
    variables = [variable for group in groups for variable in group.variables.values()]
    if file.data_model.startswith("NETCDF3"):  # Its library reads zeros beyond the end.
        data = sum(math.prod(variable.shape) * variable.dtype.itemsize for variable in variables)
        length = source.size if isinstance(source.data, Path) else len(source.data)
        if length < data + _least_header(file):
            raise InputError("the file is cut short; copy or download it again.")

    largest = max((math.prod(variable.shape) for variable in variables), default=0)
    limit_growth(largest, source.size, "values", _DEFLATED)
    # Texts are read as soon as the file is opened.
    texts = sum(math.prod(variable.shape) for variable in variables if variable.dtype is str)
    limit_growth(texts, source.size, "entries")


def _least_header(file: netCDF4.Dataset) -> int:
    """Return the bytes that the names and attributes of a classic file take, at the least."""
    words = _WORDS_OF_FILE
    for name in file.dimensions:
        words += _words(name) + 1  # And its length.
    for variable in file.variables.values():
        words += _words(variable.name) + variable.ndim + _WORDS_OF_VARIABLE
    for owner in (file, *file.variables.values()):
        for name, value in owner.__dict__.items():
            words += _words(name) + 1 + _words(value)  # Its type is in between.
    return _WORD * words


def _words(item: object) -> int:
    """Return the words of a text or of some numbers, with one for their count."""
    size = len(item) if isinstance(item, str) else np.asarray(item).nbytes
    return 1 + math.ceil(size / _WORD)
