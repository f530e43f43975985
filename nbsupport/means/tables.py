"""Values of any kind as one table, a row for each point, and the weights that go with them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Array, as_noise
from ..labels.angles import is_labelled
from ..labels.arrays import Dim, Labelled, upright
from ..limits import fits_in_memory
from .values import as_measurements, units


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


class Weights:
    """Gathers the weights of the pieces. While all columns have the same, one is stored."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape, self._shared = shape, True
        self.table: Array | None = None

    def add(self, start: int, piece: Array) -> None:
        """Store the next columns, or give up if they differ and all would not fit in memory."""
        if piece.shape == self._shape:
            self.table = piece
            return
        if start == 0:
            self.table = np.broadcast_to(piece[:, :1].copy(), self._shape)
        if self.table is not None and self._shared and (piece != self.table[:, :1]).any():
            self._shared = False
            fits = fits_in_memory(8 * self.table.size)
            self.table = np.array(self.table, order="F") if fits else None
        if self.table is not None and not self._shared:
            self.table[:, start : start + piece.shape[1]] = piece
