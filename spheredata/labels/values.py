"""Values of any kind as one table of plain columns, and results with the labels of the values.

A `Table` has a row for each of its `count` points. The numbers go out through `pieces` or
`readers`. What is computed from them comes back through `results` or `per_value`, in the shape of
the values. The `labels` of the columns, such as "T", become `Estimate.names`.

There are two kinds of table: `Labelled` for xarray, and `Plain` for all other values.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nbsupport._common.checks import as_noise, number_or_array
from nbsupport._common.errors import DataWarning, InputError, warn_caller
from nbsupport._common.machine import memory_budget
from nbsupport._common.types import Array, ColumnSums, Dim, Indices, LikeValues, Numbers

from .alignment import Placement, Sizes, aligned, coordinates_in, placement, shape_of, upright
from .missing import unpacked_array, valid
from .names import as_text, is_dataset, is_frame, is_nullable, is_xarray

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# A variable may not fit in memory. So it is read in blocks, and each is handed on in pieces.
_PIECE = 2**20  # Values that are worked on at once.
_BYTES_PER_VALUE = 2000  # Of the memory budget. It leaves room for the block and for copies.
_PIECES_PER_BLOCK = 32  # Where each read passes over much more of the file than it keeps.


def as_table(values: ArrayLike, points: Array, dim: Dim) -> Table:
    """Return the values, with their points found."""
    if is_xarray(values):
        return Labelled(values, points, dim)
    return Plain(upright(values, len(points), dim), len(points))


def points_first(values: ArrayLike, points: Array) -> ArrayLike:
    """Put the points of a DataArray on its first axis, if its labels tell where they are."""
    if not is_xarray(values):
        return values
    if is_dataset(values):
        raise InputError("The values must be one variable, and not a Dataset; choose one by name.")
    try:
        table = Labelled(values, points, None)
    except InputError:
        counts = [math.prod(found.sizes.values()) for found in coordinates_in(values)]
        if values.shape[:1] != (len(points),) or len(points) in counts:
            raise
        return values  # Where the sizes leave it open, the points come first anyway.
    others = [size for dim, size in values.sizes.items() if dim not in table.placement.dims]
    return np.hstack(list(table.pieces())).reshape(len(points), *others)


def over_points(add_up: ColumnSums, values: ArrayLike, points: Array, dim: Dim) -> LikeValues:
    """Apply `add_up` to the values as plain columns. Results for xarray keep their labels."""
    if not is_xarray(values):
        return number_or_array(add_up(upright(values, len(points), dim)))
    table = Labelled(values, points, dim)
    sums = np.hstack([add_up(piece) for piece in table.pieces()])
    return table.results(sums[None, :])


def flattened(result: LikeValues, groups: int = 1) -> np.ndarray:
    """Return the entries of a result in the order of its columns, group by group."""
    tables = [np.asarray(part).reshape(groups, -1) for part in _arrays_in(result)]
    return np.hstack(tables).ravel()


def noise_table(noise: ArrayLike, values: Table) -> Array:
    """Return a standard deviation for each entry of the table. It may be NaN at a gap."""
    count = values.count
    if isinstance(values, Plain) and np.shape(noise) == values.shape:
        per_value: np.ndarray = as_measurements(noise, count)
        return per_value.reshape(count, -1)
    per_point = as_noise(noise, count)
    return np.broadcast_to(per_point[:, None], (count, len(values.message_names)))


class Block(NamedTuple):
    """Consecutive columns of values, in their own precision. They may be the user's: keep them."""

    start: int  # The number of the first column.
    values: np.ndarray  # Of shape (columns, points), with NaN for a gap.
    factors: np.ndarray | None  # They multiply the areas: one for each point, or for each value.


class Groups(NamedTuple):
    """Sets of rows, such as months, that get a mean each. Usually one set holds all the rows."""

    rows: list[Indices]
    labels: np.ndarray | None = None  # One for each set, or None if no groups were asked for.


def as_groups(by: ArrayLike | None, count: int) -> Groups:
    """Return the rows that share each label of `by`, in the order of its first appearance."""
    if by is None:
        return Groups([np.arange(count)])
    import pandas as pd

    if np.shape(by) != (count,):
        raise InputError(
            f"by must have shape ({count},), a label for each row, not {np.shape(by)}."
        )
    codes, labels = pd.factorize(pd.Series(by))
    if codes.min() < 0:
        raise InputError(f"by: row {codes.argmin()} (counting from 0) has no label; give it one.")
    rows_by_code = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))
    return Groups(np.split(rows_by_code, ends[:-1]), np.asarray(labels))


# Arrays and pandas tables.


class Plain:
    """The `Table` of an array or a pandas table.

    Its results are numbers or plain arrays, even for pandas. Only its `labels` keep the names.
    """

    def __init__(self, values: ArrayLike, count: int) -> None:
        array = as_measurements(values, count)
        self.count = count
        self.array = array.reshape(count, -1)
        self.shape = array.shape
        self.dtype: np.dtype = array.dtype
        self.labels, self.message_names = _labels_and_names(values, array.shape[1:])
        self.units = units(values, len(self.message_names))

    def pieces(self) -> Iterator[Numbers]:
        """Yield all the columns at once."""
        yield self.array

    def readers(self, factors: Array | None = None) -> Iterator[Callable[[], Block]]:
        """Yield one function, which returns all the columns."""
        yield lambda: Block(0, self.array.T, factors)

    def results(
        self,
        table: np.ndarray,
        groups: np.ndarray | None = None,
        *,
        units: bool = False,
        dim: str = "group",
    ) -> LikeValues:
        """Give an entry for each column the shape of a row of values, after the `groups`."""
        shape = self.shape[1:] if groups is None else (len(groups), *self.shape[1:])
        return number_or_array(table.reshape(shape))

    def per_value(self, table: np.ndarray) -> np.ndarray:
        """Give an entry for each value the shape of the values."""
        return table.reshape(self.shape)


def as_measurements(values: ArrayLike, count: int) -> Numbers:
    """Return a new array of real or complex numbers: a row for each point, NaN for each gap."""
    try:
        if is_nullable(values):  # Any object of pandas. Its labels come off here.
            values = _from_pandas(values)
        masked: np.ma.MaskedArray = np.ma.asanyarray(values)
        dtype = complex if masked.dtype.kind == "c" else float
        array = np.ma.filled(masked.astype(dtype), np.nan)
        if masked.dtype.kind in "mM":
            raise TypeError("they are dates or times")
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be an array of numbers: {error}.") from None
    if array.shape[:1] != (count,) or array.size == 0:
        hint = "; transpose them" if array.shape[-1:] == (count,) else ""
        raise InputError(
            f"values must have one row for each point, shape ({count}, ...), "
            f"not {array.shape}{hint}."
        )
    return np.asarray(array)


def _from_pandas(table: pd.DataFrame | pd.Series) -> np.ndarray:
    """Return the entries, with NaN in place of `pd.NA`."""
    array = table.to_numpy()
    if array.dtype != object:
        return array
    entries = np.where(table.isna(), np.nan, array).tolist()
    return np.array(entries)  # From a list, NumPy finds out whether they are real or complex.


def _labels_and_names(values: object, row_shape: tuple[int, ...]) -> tuple[list[str], list[str]]:
    """Return what the results call each column, and what messages call it."""
    series_name = getattr(values, "name", None)
    if is_frame(values):
        labels = [str(column) for column in getattr(values, "column_names", values.columns)]
    elif series_name is not None:
        labels = [str(series_name)]
    elif row_shape == ():
        return ["values"], ["the data"]
    else:
        places = [", ".join(map(str, index)) for index in np.ndindex(row_shape)]
        labels = [f"values[:, {place}]" for place in places]
        return labels, labels
    return labels, [f"column {label!r}" for label in labels]


def units(values: object, count: int) -> list[str]:
    """Return the unit of each column, where a table's ``attrs["units"]`` tells it.

    That is one unit for all the columns, or a dictionary with a unit under each column's name.
    """
    stated = getattr(values, "attrs", {}).get("units", "")
    if isinstance(stated, dict):
        if is_frame(values):
            return [str(stated.get(column, "")) for column in values.columns]
        stated = stated.get(getattr(values, "name", None), "")
    return [str(stated) for _ in range(count)]


# The objects of xarray.


class Labelled:
    """The `Table` of a DataArray or a Dataset.

    Each variable gives one column for each place on its other dimensions, such as time and depth.
    The last of those runs fastest, and the label of a column reads "salt time=2020 depth=10".

    The `points` are looked for in the data. If they came from there, `dim` may be a `Placement`
    instead, and then they may be a function, which is called only if they are needed.
    """

    def __init__(
        self,
        data: xr.DataArray | xr.Dataset,
        points: Array | Callable[[], Array],
        dim: Dim | Placement,
    ) -> None:
        self._data = data
        self._points = points if callable(points) else lambda: points
        self.placement = dim if isinstance(dim, Placement) else placement(data, self._points(), dim)
        self._has_own_points = isinstance(dim, Placement)
        self._dims = self.placement.dims
        self._point_sizes = {name: data.sizes[name] for name in self._dims}
        self.count = math.prod(self._point_sizes.values())
        self._arrays = [unpacked_array(x) for x in _arrays_in(data) if self._has_values(x)]
        if not self._arrays:
            raise InputError(f"The values hold no numbers along {self._dims}.")

        self.labels: list[str] = []
        self.units: list[str] = []
        for array in self._arrays:
            labels = self._column_labels(array)
            self.labels += labels
            self.units += [str(array.attrs.get("units", ""))] * len(labels)
        self.message_names = [repr(label) for label in self.labels]
        is_complex = any(array.dtype.kind == "c" for array in self._arrays)
        self.dtype: np.dtype = np.dtype(complex if is_complex else float)
        self._doubts: dict[str, None] = {}  # What reading has found, each once.

    def _has_values(self, array: xr.DataArray) -> bool:
        """Tell whether a variable holds numbers at the points."""
        on_points = set(self._dims) <= set(array.dims)
        return on_points and array.dtype.kind in "biufc" and array.size > 0

    def _other_sizes(self, array: xr.DataArray | xr.Variable) -> Sizes:
        return {dim: size for dim, size in array.sizes.items() if dim not in self._dims}

    def _column_labels(self, array: xr.DataArray) -> list[str]:
        axes = [f"{dim}=" + as_text(array[dim].values) for dim in self._other_sizes(array)]
        return [" ".join([_name(array), *place]) for place in itertools.product(*axes)]

    # From labelled values to plain columns.

    def pieces(self) -> Iterator[Numbers]:
        """Yield the columns in their order, a few at a time, as tables that may be changed."""
        width = max(1, _piece_size() // self.count)
        for read in self.readers():
            columns = read().values
            for start in range(0, len(columns), width):
                yield np.array(columns[start : start + width], self.dtype, order="C").T
        self.report_doubts()

    def readers(self, factors: Array | xr.Variable | None = None) -> Iterator[Callable[[], Block]]:
        """Yield a function for each block of columns, which reads it with its `factors`."""
        start = 0
        for array in self._arrays:
            others = self._other_sizes(array)
            for slices in _blocks(others, self._block_width(array)):
                yield partial(self._read, array, slices, start, factors)
                start += math.prod(len(range(others[dim])[part]) for dim, part in slices.items())

    def report_doubts(self) -> None:
        """Warn of what reading has found. It may have been done by other threads."""
        while self._doubts:
            doubt, _ = self._doubts.popitem()
            warn_caller(doubt, DataWarning)

    def _block_width(self, array: xr.DataArray) -> int:
        """Return how many columns to read at once. Small blocks stay in the processor's cache."""
        others = self._other_sizes(array)
        chunks = array.encoding.get("preferred_chunks", {})
        lies_together = array.dims[: len(others)] == tuple(others)
        shares_chunks = array.chunks is not None or any(chunks.get(dim, 1) > 1 for dim in others)
        pieces = 1 if lies_together and not shares_chunks else _PIECES_PER_BLOCK
        return pieces * _piece_size() // self.count

    def _read(
        self,
        array: xr.DataArray,
        slices: dict[Hashable, slice],
        start: int,
        factors: Array | xr.Variable | None,
    ) -> Block:
        part = array.variable.isel(slices)
        values = self._rows(part, part, _name(array))
        if factors is None or isinstance(factors, np.ndarray):
            return Block(start, values, factors)
        if not set(factors.dims) <= set(array.dims):
            raise InputError(
                f"The weights have {shape_of(factors.sizes)}, and {_name(array)!r} has only "
                f"{shape_of(array.sizes)}; choose one field of weights."
            )
        own_factors = factors.isel(slices, missing_dims="ignore")
        return Block(start, values, self._rows(own_factors, part, "weights"))

    def _rows(self, variable: xr.Variable, like: xr.Variable, name: str) -> np.ndarray:
        """Read a variable as floats, with NaN for each missing value, and lay it out in rows."""
        try:
            stored = variable.values
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"cannot read {name!r} from its file ({error}); copy or save it again."
            ) from None
        values = valid(stored, variable, name, self._doubts.setdefault)
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        return self._laid_out(variable.copy(deep=False, data=values), like)

    def _laid_out(self, variable: xr.Variable, like: xr.Variable) -> np.ndarray:
        """Repeat a variable to be `like` another, with the points in order along each row."""
        sizes = self._other_sizes(like) | self._point_sizes
        rows = variable.set_dims(sizes).values.reshape(-1, self.count)
        return rows if self.placement.order is None else rows[:, self.placement.order]

    # The companions of the values: their noise, their weights and their groups.

    def companion(self, other: ArrayLike, name: str) -> xr.Variable:
        """Return an array that goes with the values, on some of their dimensions."""
        import xarray as xr

        if is_dataset(other):
            raise InputError(f"{name} must be one variable, and not a Dataset.")
        if isinstance(other, xr.DataArray):
            return aligned(
                unpacked_array(other), self._data, self._point_sizes, self._positions, name
            )

        array = np.asarray(other)
        first = self._arrays[0]
        of_grid = {dim: size for dim, size in first.sizes.items() if dim in self._dims}
        if array.shape == (self.count,):
            if self.placement.order is not None:
                raise InputError(
                    f"The values are in another order than the points, and {name} does not say "
                    "which it follows; give it as a DataArray with the values' coordinates."
                )
            if self._has_own_points and tuple(of_grid) != self._dims:
                raise InputError(
                    f"{name} is flat, and does not say which of {self._dims} runs fastest; give "
                    "it as a DataArray, or with the shape of the grid."
                )
            return xr.Variable(self._dims, array.reshape(tuple(self._point_sizes.values())))
        for sizes in (first.sizes, of_grid):
            if array.shape == tuple(sizes.values()):
                return xr.Variable(tuple(sizes), array)
        raise InputError(
            f"{name} must have an entry for each of the {self.count:,} points or for each value "
            f"in {shape_of(first.sizes)}, not the shape {array.shape}."
        )

    def varies(self, companion: xr.Variable) -> bool:
        """Tell whether a companion has other dimensions than the points'."""
        return bool(self._other_sizes(companion))

    def at_points(self, companion: xr.Variable) -> np.ndarray:
        """Return the entries of a companion that does not vary, in the order of the points."""
        readable = companion.copy(deep=False, data=valid(companion.values, companion))
        return self._laid_out(readable, companion)[0]

    def alike(self, other: ArrayLike) -> Array:
        """Return the noise, laid out as the whole table."""
        noise = self.companion(other, "noise")
        for array in self._arrays:
            if not set(noise.dims) <= set(array.dims):
                raise InputError(f"noise must lie on the dimensions of {_name(array)!r}.")
        return np.hstack([self._rows(noise, array.variable, "noise").T for array in self._arrays])

    def _positions(self) -> Array:
        """Return where the values are, in their own order."""
        if self.placement.is_foreign:
            for found in coordinates_in(self._data):
                if found.sizes == self._point_sizes:
                    return next(found.readings(self._dims), self._points())
        return self._in_own_order(self._points())

    def _in_own_order(self, table: np.ndarray) -> np.ndarray:
        """Bring rows from the order of the points into that of the values."""
        if self.placement.order is None:
            return table
        back = np.argsort(self.placement.order)
        if table.strides[1] == 0:  # All its columns are one, and should remain so.
            return np.broadcast_to(table[back, :1], table.shape)
        return table[back]

    # From plain results to labelled ones.

    def results(
        self,
        table: np.ndarray,
        groups: np.ndarray | None = None,
        *,
        units: bool = False,
        dim: str = "group",
    ) -> LikeValues:
        """Label an entry for each column, such as its mean.

        `table` has a row for each of the `groups`, which go on the dimension `dim`, or only one.
        The result has the `units` of the values if that is asked for.
        """
        import xarray as xr

        found = []
        for array, entries in self._split(table):
            sizes = self._other_sizes(array)
            coords: dict[Hashable, xr.Variable | np.ndarray] = {
                name: x.variable for name, x in array.coords.items() if set(x.dims) <= set(sizes)
            }
            if groups is not None:
                group_dim = f"{dim}_" if dim in array.dims or dim in coords else dim
                sizes = {group_dim: len(groups), **sizes}
                coords[group_dim] = groups
            attrs = {"units": array.attrs["units"]} if units and "units" in array.attrs else {}
            values = entries.reshape(tuple(sizes.values()))
            found.append(xr.DataArray(values, coords, tuple(sizes), array.name, attrs))
        is_number = not is_dataset(self._data) and found[0].ndim == 0
        return found[0].item() if is_number else self._joined(found)

    def per_value(self, table: np.ndarray) -> LikeValues:
        """Label an entry for each value, such as its weight."""
        import xarray as xr

        found = []
        for array, part in self._split(self._in_own_order(table)):
            sizes = self._other_sizes(array) | self._point_sizes
            values = part.T.reshape(tuple(sizes.values()))
            labelled = xr.DataArray(values, array.coords, dims=tuple(sizes), name=array.name)
            found.append(labelled.transpose(*array.dims))
        return self._joined(found)

    def _split(self, table: np.ndarray) -> Iterator[tuple[xr.DataArray, np.ndarray]]:
        """Pair each variable with its own columns of the table."""
        ends = np.cumsum([array.size // self.count for array in self._arrays])
        return zip(self._arrays, np.split(table, ends[:-1], axis=1), strict=True)

    def _joined(self, arrays: list[xr.DataArray]) -> xr.DataArray | xr.Dataset:
        """Return a DataArray or a Dataset, whichever the values were."""
        import xarray as xr

        return xr.Dataset({x.name: x for x in arrays}) if is_dataset(self._data) else arrays[0]


Table = Plain | Labelled


def _arrays_in(data: LikeValues) -> list[xr.DataArray]:
    """Return the variables of a Dataset, or the one array that anything else is."""
    return list(data.data_vars.values()) if is_dataset(data) else [data]


def _name(array: xr.DataArray) -> str:
    return "values" if array.name is None else str(array.name)


def _piece_size() -> int:
    return int(min(_PIECE, memory_budget() / _BYTES_PER_VALUE))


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
