"""Values of any kind as one table, a row for each point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.adapter import Dim
from ...common.checks import as_noise
from ...common.errors import InputError
from ...common.types import Array
from ...means.request import Groups
from .angles import is_labelled
from .arrays import Labelled, upright


class Plain:
    """An array or a pandas table, with the attributes and methods of `Labelled`."""

    def __init__(self, values: Any, count: int) -> None:
        array = as_measurements(values, count)
        self.table, self.shape, self.dtype = array.reshape(count, -1), array.shape, array.dtype
        if hasattr(values, "columns") or getattr(values, "name", None) is not None:
            given = values.columns if hasattr(values, "columns") else [values.name]
            self.labels = list(map(str, given))
            self.names = [f"column {label!r}" for label in self.labels]
        elif array.ndim == 1:
            self.labels, self.names = ["values"], ["the data"]
        else:
            places = (", ".join(map(str, index)) for index in np.ndindex(array.shape[1:]))
            self.labels = self.names = [f"values[:, {place}]" for place in places]
        self.units = units(values, len(self.names))

    def pieces(self) -> Iterator[NDArray[Any]]:
        """Yield all the columns at once."""
        yield self.table

    def results(self, table: NDArray[Any], groups: Any = None, *, units: bool = False) -> Any:
        """Give an entry for each column the shape of a row of values, after the `groups`."""
        shape = (() if groups is None else (len(groups),)) + self.shape[1:]
        return table.reshape(shape) if shape else table.item()

    def per_value(self, table: NDArray[Any]) -> NDArray[Any]:
        """Give an entry for each value the shape of the values."""
        return table.reshape(self.shape)


Table = Plain | Labelled


def as_table(values: Any, points: Array, dim: Dim) -> Table:
    """Return the values, with their points found."""
    if is_labelled(values):
        return Labelled(values, points, dim)
    return Plain(upright(values, len(points), dim), len(points))


def noise_table(noise: ArrayLike, values: Table, count: int) -> Array:
    """Return a standard deviation for each entry of the table. It may be NaN at a gap."""
    if isinstance(values, Labelled) and (is_labelled(noise) or np.ndim(noise) > 1):
        return values.alike(noise)
    if isinstance(values, Plain) and np.shape(noise) == values.shape:
        return as_measurements(noise, count).reshape(count, -1)
    return np.broadcast_to(as_noise(noise, count)[:, None], (count, len(values.names)))


def as_measurements(values: ArrayLike, count: int) -> NDArray[Any]:
    """Return real or complex numbers with one row for each point, and NaN for each gap."""
    try:
        if hasattr(values, "isna"):  # The nullable types of pandas.
            values = _from_pandas(values)
        masked: Any = np.ma.asanyarray(values)
        array = np.ma.filled(masked.astype(complex if masked.dtype.kind == "c" else float), np.nan)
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


def _from_pandas(table: Any) -> NDArray[Any]:
    array = table.to_numpy()
    if array.dtype != object:
        return array
    return np.array(np.where(table.isna(), np.nan, array).tolist())


def units(values: Any, count: int) -> list[str]:
    """Return the unit of each column, where a table's ``attrs["units"]`` tells it."""
    stated = getattr(values, "attrs", {}).get("units", "")
    if not isinstance(stated, dict):
        return [str(stated)] * count
    names = values.columns if hasattr(values, "columns") else [values.name] * count
    return [str(stated.get(name, "")) for name in names]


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
