"""An xarray object as columns of values at the points, and results with its other labels."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.adapter import Dim, LikeValues
from ...common.errors import InputError
from ...common.limits import memory_budget
from ...common.types import Array, Numbers
from .dimensions import likeliest, point_dims, shape_of
from .kinds import is_dataset
from .text import as_text

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Labelled", "as_text", "flattened", "likeliest", "shape_of"]

Sizes = dict[Hashable, int]

# A variable may not fit in memory. So it is read in blocks, and each is handed on in pieces.
_PIECE = 2**21  # Values that are worked on at once.
_BYTES_PER_VALUE = 1000  # Of the memory budget. It leaves room for the block and for copies.
_PIECES_PER_BLOCK = 16  # A chunk of a file is unpacked for each block that it reaches into.

# An array that has one of these attributes still holds the numbers as its file stores them.
_PACKING = frozenset({"_FillValue", "missing_value", "scale_factor", "add_offset"})


class Labelled:
    """The `tables.Table` of a DataArray or a Dataset.

    Each variable gives one column for each place on its other dimensions, such as time and depth.
    The last of those runs fastest, and the label of a column reads "salt time=2020 depth=10".
    """

    def __init__(self, data: xr.DataArray | xr.Dataset, points: Array, dim: Dim) -> None:
        import xarray as xr

        self._dims = point_dims(data, points, dim)
        self._count = len(points)
        self._single = isinstance(data, xr.DataArray)
        variables = [data] if isinstance(data, xr.DataArray) else list(data.data_vars.values())
        self._arrays = [_unpacked(array) for array in variables if self._has_values(array)]
        if not self._arrays:
            raise InputError(f"The values hold no numbers along {self._dims}.")

        self.labels: list[str] = []
        self.units: list[str] = []
        for array in self._arrays:
            unit = str(array.attrs.get("units", ""))
            for label in self._column_labels(array):
                self.labels.append(label)
                self.units.append(unit)
        self.message_names = [repr(label) for label in self.labels]
        is_complex = any(array.dtype.kind == "c" for array in self._arrays)
        self.dtype: np.dtype = np.dtype(complex if is_complex else float)

    def _has_values(self, array: xr.DataArray) -> bool:
        """Tell whether a variable holds numbers at the points."""
        on_points = set(self._dims) <= set(array.dims)
        return on_points and array.dtype.kind in "biufc" and array.size > 0

    def _point_sizes(self, array: xr.DataArray) -> Sizes:
        return {dim: array.sizes[dim] for dim in self._dims}

    def _other_sizes(self, array: xr.DataArray) -> Sizes:
        return {dim: size for dim, size in array.sizes.items() if dim not in self._dims}

    def _column_labels(self, array: xr.DataArray) -> list[str]:
        name = "values" if array.name is None else str(array.name)
        axes = []
        for dim in self._other_sizes(array):
            axes.append([f"{dim}={text}" for text in as_text(array[dim].values)])
        return [" ".join([name, *place]) for place in itertools.product(*axes)]

    # From labelled values to plain columns.

    def pieces(self) -> Iterator[Numbers]:
        """Yield the columns in their order, a few at a time, as tables that may be changed."""
        piece_size = int(min(_PIECE, memory_budget() / _BYTES_PER_VALUE))
        piece_width = max(1, piece_size // self._count)
        block_width = _PIECES_PER_BLOCK * piece_size // self._count
        for array in self._arrays:
            others = self._other_sizes(array)
            for slices in _blocks(others, block_width):
                block = array.variable.isel(slices).compute().transpose(*others, *self._dims)
                columns = block.values.reshape(-1, self._count)
                for start in range(0, len(columns), piece_width):
                    yield np.array(columns[start : start + piece_width], self.dtype, order="C").T

    def alike(self, other: ArrayLike) -> Array:
        """Return the noise, laid out as the whole table."""
        import xarray as xr

        try:
            noise = other if isinstance(other, xr.DataArray) else self._arrays[0].copy(data=other)
            return np.hstack([self._columns_like(array, noise) for array in self._arrays])
        except ValueError:
            raise InputError(
                "noise must lie on the dimensions and coordinates of the values; align them."
            ) from None

    def _columns_like(self, array: xr.DataArray, noise: xr.DataArray) -> Array:
        """Repeat the noise along the dimensions of a variable that it lacks."""
        import xarray as xr

        aligned, _ = xr.align(noise, array, join="exact")
        sizes = self._other_sizes(array) | self._point_sizes(array)
        return aligned.variable.set_dims(sizes).values.reshape(-1, self._count).T

    # From plain results to labelled ones.

    def results(
        self, table: np.ndarray, groups: np.ndarray | None = None, *, units: bool = False
    ) -> LikeValues:
        """Label an entry for each column. The rows of `table` are the `groups`, or only one."""
        found = [self._result(array, part, groups, units) for array, part in self._split(table)]
        if self._single and found[0].ndim == 0:
            return found[0].item()
        return self._joined(found)

    def _result(
        self, array: xr.DataArray, entries: np.ndarray, groups: np.ndarray | None, units: bool
    ) -> xr.DataArray:
        """Put the entries of one variable on its other dimensions, after one for the groups."""
        import xarray as xr

        sizes = self._other_sizes(array)
        coords: dict[Hashable, xr.Variable | np.ndarray] = {}
        for name, coord in array.coords.items():
            if set(coord.dims) <= set(sizes):
                coords[name] = coord.variable
        if groups is not None:
            group_dim = "group_" if "group" in array.dims else "group"
            sizes = {group_dim: len(groups), **sizes}
            coords[group_dim] = groups
        attrs = {}
        if units and "units" in array.attrs:
            attrs["units"] = array.attrs["units"]
        values = entries.reshape(tuple(sizes.values()))
        return xr.DataArray(values, coords, dims=tuple(sizes), name=array.name, attrs=attrs)

    def per_value(self, table: np.ndarray) -> LikeValues:
        """Label an entry for each value, such as its weight."""
        import xarray as xr

        found = []
        for array, part in self._split(table):
            sizes = self._other_sizes(array) | self._point_sizes(array)
            values = part.T.reshape(tuple(sizes.values()))
            labelled = xr.DataArray(values, array.coords, dims=tuple(sizes), name=array.name)
            found.append(labelled.transpose(*array.dims))
        return self._joined(found)

    def _split(self, table: np.ndarray) -> Iterator[tuple[xr.DataArray, np.ndarray]]:
        """Pair each variable with its own columns of the table."""
        ends = np.cumsum([array.size // self._count for array in self._arrays])
        return zip(self._arrays, np.split(table, ends[:-1], axis=1), strict=True)

    def _joined(self, arrays: list[xr.DataArray]) -> xr.DataArray | xr.Dataset:
        """Return a DataArray or a Dataset, whichever the values were."""
        import xarray as xr

        if self._single:
            return arrays[0]
        return xr.Dataset({array.name: array for array in arrays})


def _blocks(sizes: Sizes, width: int) -> Iterator[dict[Hashable, slice]]:
    """Cut dimensions into blocks of at most `width` consecutive columns, but at least one.

    A block takes the last dimensions whole while they fit, and then a part of the one before.

    >>> [block["time"] for block in _blocks({"time": 4, "depth": 3}, width=7)]
    [slice(0, 2, None), slice(2, 4, None)]
    """
    steps = {}
    room = width
    for dim in reversed(sizes):
        steps[dim] = max(room, 1)
        room //= sizes[dim]
    starts = [range(0, size, steps[dim]) for dim, size in sizes.items()]
    for corner in itertools.product(*starts):
        yield {dim: slice(i, i + steps[dim]) for dim, i in zip(sizes, corner, strict=True)}


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    """Apply the fill value and the scale of an array that was opened without them."""
    import xarray as xr

    if _PACKING.isdisjoint(array.attrs):
        return array
    alone = xr.Dataset({"values": array.variable})
    decoded = xr.decode_cf(alone, decode_times=False, decode_coords=False)
    return xr.DataArray(decoded["values"].variable, array.coords, name=array.name)


def flattened(result: LikeValues, groups: int = 1) -> np.ndarray:
    """Return the entries of a result in the order of its columns, group by group."""
    parts = list(result.data_vars.values()) if is_dataset(result) else [result]
    tables = [np.asarray(part).reshape(groups, -1) for part in parts]
    return np.hstack(tables).ravel()
