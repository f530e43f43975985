"""An xarray object as columns of values at the points, and results with its other labels."""

import itertools
import math
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.adapter import Dim
from ...common.errors import DataWarning, InputError, argument, option
from ...common.limits import memory_budget
from ...common.types import Array
from ...points import from_latlon
from .angles import is_labelled
from .names import positions_among, role

Dims = tuple[Hashable, ...]

_PIECE = 2**21  # Values that are worked on at once.
_OF_POINTS = re.compile(
    r".*(point|station|site|cell|node|face|vert(ex|ices)|edge|direction)s?(_?(id|index))?"
    r"|row|ncol|grid_size|elementCount",
    re.IGNORECASE,
)


def likeliest(runs: Sequence[Dims]) -> Dims | None:
    """Of the dimensions that have the right size, return the only one, or the one named for it."""
    named = [run for run in runs if all(_OF_POINTS.fullmatch(str(dim)) for dim in run)]
    return next((found[0] for found in (runs, named) if len(found) == 1), None)


def shape_of(sizes: Mapping[Hashable, int]) -> str:
    """Describe dimensions as xarray does."""
    return f"({', '.join(f'{dim}: {size}' for dim, size in sizes.items())})"


def point_dims(data: Any, points: Array, dim: Dim) -> Dims:
    """Return the dimensions along which the points run, the slowest first."""
    count, sizes = len(points), data.sizes
    if dim is not None:
        dims = tuple(dim) if isinstance(dim, list | tuple) else (dim,)
        if len(set(dims)) < len(dims) or math.prod(sizes.get(d, 0) for d in dims) != count:
            raise InputError(
                f"{argument('dim')} must name dimensions that hold {count:,} points, not {dim!r}; "
                f"the values have {shape_of(sizes)}."
            )
        return dims
    placed = []
    variables = data.variables if hasattr(data, "data_vars") else data.coords
    names = list(variables)
    roles = [role(str(name), variables[name].attrs) for name in names]
    for kind, indices in positions_among(roles):
        parts = [data[names[i]] for i in indices]
        dims = tuple(dict.fromkeys(d for part in parts for d in part.dims))
        if kind == "latlon" and dims and math.prod(sizes[d] for d in dims) == count:
            placed.append(dims)
            for order in itertools.permutations(dims):
                if _are_at(parts, {d: sizes[d] for d in order}, points):
                    return order
    fitting = [(d,) for d, size in sizes.items() if size == count]
    found = likeliest([run for run in fitting if run in placed] or fitting)
    if found is None:
        cause = "More than one dimension has" if fitting else "No dimension has"
        if placed and not fitting:
            cause = "The coordinates are not those of the points, and no dimension has"
        raise InputError(
            f"{cause} a value for each of the {count:,} points in {shape_of(sizes)}; name theirs "
            f"with {option('dim')}, or for a grid both of its dimensions, the slower first."
        )
    if found in placed:
        warnings.warn(
            f"The coordinates along {found[0]!r} are not those of the points, in their order; if "
            f"the values belong to the points all the same, say so with {option('dim')}.",
            DataWarning,
            stacklevel=4,
        )
    return found


def points_first(values: Any, points: Array) -> Any:
    """Put the points of a DataArray on its first axis, if its labels tell where they are."""
    if is_labelled(values):
        with suppress(InputError):
            dims = point_dims(values, points, None)
            array = values.transpose(*dims, ...).values
            return array.reshape(len(points), *array.shape[len(dims) :])
    return values


def upright(values: Any, count: int, dim: Dim) -> Any:
    """Turn a pandas table whose columns are the points. Other values keep theirs in the rows."""
    if not hasattr(values, "columns"):
        if dim is not None:
            raise InputError(f"{argument('dim')} is for xarray and pandas; put the points first.")
        return values
    rows, columns = values.index.name or "index", values.columns.name or "columns"
    if dim is None:
        fitting = [(d,) for d, n in zip((rows, columns), values.shape, strict=True) if n == count]
        return values.T if columns != rows and likeliest(fitting) == (columns,) else values
    if dim not in (rows, "index", columns, "columns"):
        raise InputError(f"{argument('dim')} must be {rows!r} or {columns!r}, not {dim!r}.")
    return values if dim in (rows, "index") else values.T


def _are_at(angles: list[Any], sizes: dict[Hashable, int], points: Array) -> bool:
    """Tell whether the coordinates, read in this order of dimensions, are the points."""
    flat = [part.variable.set_dims(sizes).values.ravel() for part in angles]
    for scale in (1, 180 / math.pi):  # A mesh in radians may not say so.
        lat, lon = (scale * part.astype(float) for part in flat)
        valid = (abs(lat) <= 90.001).all() and np.isfinite(lon).all()
        if valid and abs(from_latlon(lat.clip(-90, 90), lon % 360) - points).max() < 1e-4:
            return True
    return False


def as_text(labels: NDArray[Any]) -> NDArray[Any]:
    """Return numbers, dates or bytes as the shortest text that tells them apart.

    >>> as_text(np.array([10, 0.1], "f4")), as_text(np.array(["2020-01-16"], "M8[ns]"))
    (array(['10', '0.1'], dtype=object), array(['2020-01-16'], dtype=object))
    """
    if labels.dtype.kind == "M":
        known = labels[~np.isnat(labels)]
        unit: Any = next((u for u in "Dms" if (known == known.astype(f"M8[{u}]")).all()), "auto")
        texts = [text.replace("NaT", "") for text in np.datetime_as_string(labels, unit).tolist()]
    elif labels.dtype.kind == "m":
        texts = [f"{hours:g}h" for hours in labels / np.timedelta64(1, "h")]
    else:
        texts = list(map(_spell, labels))
    return np.array(texts, dtype=object)


def _spell(label: Any) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", "replace").strip("\0 ")
    if hasattr(label, "isoformat"):
        return label.isoformat().removesuffix("T00:00:00")
    text = str(label).encode("utf-8", "replace").decode()  # JSON allows half a character.
    return text.removesuffix(".0") if isinstance(label, np.floating) else text


class Labelled:
    """The variables of a DataArray or Dataset as one table, a row a point, read in pieces.

    Attributes
    ----------
    labels : for each column, its variable and its place on the other dimensions.
    units : for each column, the unit of its variable.
    """

    def __init__(self, data: Any, points: Array, dim: Dim) -> None:
        import xarray as xr

        self._dims, self._count = point_dims(data, points, dim), len(points)
        self._single = isinstance(data, xr.DataArray)
        self._arrays = [
            _unpacked(array)
            for array in ([data] if self._single else data.data_vars.values())
            if set(self._dims) <= set(array.dims) and array.dtype.kind in "biufc" and array.size
        ]
        if not self._arrays:
            raise InputError(f"The values hold no numbers along {self._dims}.")
        self.labels: list[str] = []
        self.units: list[str] = []
        for array in self._arrays:
            axes = [[f"{d}={text}" for text in as_text(array[d].values)] for d in self._rest(array)]
            name = "values" if array.name is None else str(array.name)
            self.labels += [" ".join((name, *place)) for place in itertools.product(*axes)]
            self.units += [str(array.attrs.get("units", ""))] * (array.size // self._count)
        self.names = list(map(repr, self.labels))
        self.dtype = np.dtype(complex if any(a.dtype.kind == "c" for a in self._arrays) else float)

    def _rest(self, array: Any) -> dict[Hashable, int]:
        return {d: size for d, size in array.sizes.items() if d not in self._dims}

    def pieces(self) -> Iterator[NDArray[Any]]:
        """Yield the columns in their order, a few at a time, as tables that may be changed."""
        size = int(min(_PIECE, memory_budget() / 1000))
        width = max(1, size // self._count)
        for array in self._arrays:
            # Reading more at once spares a file whose chunks span many times from unpacking often.
            rest, steps, room = self._rest(array), {}, 16 * size // self._count
            for d in reversed(rest):
                steps[d], room = max(room, 1), room // rest[d]
            for corner in itertools.product(*(range(0, rest[d], steps[d]) for d in rest)):
                part = {d: slice(i, i + steps[d]) for d, i in zip(rest, corner, strict=True)}
                block = array.variable.isel(part).compute().transpose(*rest, *self._dims)
                rows = block.values.reshape(-1, self._count)
                for start in range(0, len(rows), width):
                    yield np.array(rows[start : start + width], self.dtype, order="C").T

    def alike(self, other: Any) -> NDArray[Any]:
        """Return the noise, laid out as the whole table."""
        import xarray as xr

        try:
            if not isinstance(other, xr.DataArray):
                other = self._arrays[0].copy(data=other)
            return np.hstack(
                [
                    xr.align(other, array, join="exact")[0]
                    .variable.set_dims({**self._rest(array), **self._sizes(array)})
                    .values.reshape(-1, self._count)
                    .T
                    for array in self._arrays
                ]
            )
        except ValueError:
            raise InputError(
                "noise must lie on the dimensions and coordinates of the values; align them."
            ) from None

    def _sizes(self, array: Any) -> dict[Hashable, int]:
        return {d: array.sizes[d] for d in self._dims}

    def results(self, table: NDArray[Any], groups: Any = None, *, units: bool = False) -> Any:
        """Label an entry for each column. The rows of `table` are the `groups`, or only one."""
        import xarray as xr

        found = []
        for array, part in self._split(table):
            first = {} if groups is None else {"group" + "_" * ("group" in array.dims): len(groups)}
            sizes = first | self._rest(array)
            coords = {k: c.variable for k, c in array.coords.items() if set(c.dims) <= set(sizes)}
            coords |= dict.fromkeys(first, groups)
            kept = {"units": array.attrs["units"]} if units and "units" in array.attrs else {}
            values = part.reshape(tuple(sizes.values()))
            found.append(xr.DataArray(values, coords, tuple(sizes), array.name, kept))
        return found[0].item() if self._single and not found[0].ndim else self._joined(found)

    def per_value(self, table: NDArray[Any]) -> Any:
        """Label an entry for each value, such as its weight."""
        import xarray as xr

        found = []
        for array, part in self._split(table):
            sizes = self._rest(array) | self._sizes(array)
            values = part.T.reshape(tuple(sizes.values()))
            labelled = xr.DataArray(values, array.coords, tuple(sizes), array.name)
            found.append(labelled.transpose(*array.dims))
        return self._joined(found)

    def _split(self, table: NDArray[Any]) -> Iterator[tuple[Any, NDArray[Any]]]:
        ends = np.cumsum([array.size // self._count for array in self._arrays])
        return zip(self._arrays, np.split(table, ends[:-1], axis=1), strict=True)

    def _joined(self, arrays: list[Any]) -> Any:
        import xarray as xr

        return arrays[0] if self._single else xr.Dataset({array.name: array for array in arrays})


def _unpacked(array: Any) -> Any:
    """Apply the fill value and the scale of an array that was opened without them."""
    import xarray as xr

    if {"_FillValue", "missing_value", "scale_factor", "add_offset"}.isdisjoint(array.attrs):
        return array
    alone = xr.Dataset({"values": array.variable})
    variable = xr.decode_cf(alone, decode_times=False, decode_coords=False)["values"].variable
    return xr.DataArray(variable, array.coords, name=array.name)


def flattened(result: Any, groups: int = 1) -> NDArray[Any]:
    """Return the entries of a result in the order of its columns, group by group."""
    parts = result.data_vars.values() if hasattr(result, "data_vars") else [result]
    return np.hstack([np.asarray(part).reshape(groups, -1) for part in parts]).ravel()
