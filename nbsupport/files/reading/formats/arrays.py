"""NumPy's files, and any arrays that have names but no dimensions to tie them together.

This module decides which arrays hold the points. `array_columns` lays the others out beside them.
"""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ....common.errors import InputError, option
from ...labels.names import named_positions
from ..cells import Cells, as_cells
from ..layout import ACROSS, are_directions, runs_across
from ..messages import quoted
from ..sheet import Sheet
from ..source import Request, Source, opening
from .array_columns import (
    Arrays,
    Order,
    add_arrays,
    from_axes,
    from_elements,
    from_vectors,
    placements,
)
from .packed import archive

# A matrix of points holds at most x, y, z and a weight for each. One that is wider both ways is
# taken for values on a grid.
_WIDEST_POINT_MATRIX = 4

_MOST_AXES_TRIED = 12  # Every pair of them is tried, so the work grows as the square of this.
_MOST_ARRAYS_LISTED = 12  # In a message.


def read_npy(source: Source, request: Request) -> Sheet:
    """Read a matrix, or records with named fields."""
    with opening("a .npy array of numbers"):
        array = np.load(io.BytesIO(source.read()), allow_pickle=False)
    return _from_table(array, request.transpose)


def read_npz(source: Source, request: Request) -> Sheet:
    """Read the arrays that `numpy.savez` wrote."""
    archive(source, bytes_each=8)  # This refuses a file that would unpack to too many doubles.
    with opening("a .npz file of numbers"), np.load(io.BytesIO(source.read())) as stored:
        return from_named({name: stored[name] for name in stored.files}, request)


def from_named(found: Arrays, request: Request, order: Order = "C") -> Sheet:
    """Take the points from the axes of a grid, from an array for each coordinate, or a matrix.

    The elements of an array are counted in this `order`, which is "F" for MATLAB.
    """
    arrays = {name: array.squeeze() for name, array in found.items() if array.size > 1}

    sheet = _from_coordinates(arrays, request, order)
    if sheet is not None:
        return sheet

    tables = [name for name, array in arrays.items() if _is_table(array)]
    if request.variable is None and arrays and not tables:
        # No name is known, but arrays of one size still make columns for the user to choose from.
        size, count = Counter(array.size for array in arrays.values()).most_common()[0]
        if count > 1:
            return from_elements((size,), arrays, order, request.transpose)

    name = _choose_table(tables, arrays, request.variable)
    sheet = _from_table(arrays.pop(name), request.transpose)
    # The option `transpose` was about the table, so it says nothing of the other arrays.
    add_arrays(sheet, (len(sheet.places),), arrays, order, transpose=None)
    return sheet


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


# An array for each coordinate.


def _from_coordinates(arrays: Arrays, request: Request, order: Order) -> Sheet | None:
    """Read the first candidates that are the axes of a grid, or have one shape; None if none do."""
    chosen = arrays.get(request.variable or "")
    # A variable that is asked for is the matrix of points, unless it is wide enough for a grid.
    if request.variable is not None and (chosen is None or _is_narrow(chosen)):
        return None

    # Unless the user says otherwise, a matrix of points comes before the axes of a grid, which may
    # have been saved only for a plot.
    user_has_chosen = chosen is not None or bool(request.columns)
    prefer_matrix = not user_has_chosen and any(map(_are_points, arrays.values()))

    for names in _candidates(arrays, request.columns):
        coordinates = [arrays[name] for name in names]
        if not prefer_matrix and _are_axes(coordinates, arrays):
            return from_axes(names, arrays, request.transpose)
        shape = coordinates[0].shape
        if request.variable is None and all(array.shape == shape for array in coordinates):
            return from_elements(shape, arrays, order, request.transpose)
    return None


def _candidates(arrays: Arrays, columns: Sequence[str | int] | None) -> Iterator[list[str]]:
    """Yield the names that may hold the position: those asked for, known ones, and any axes."""
    # An array of objects holds text, which may be angles such as 48.2N.
    names = [name for name, array in arrays.items() if _is_real(array) or array.dtype == object]

    if columns:
        by_folded_name = {name.casefold(): name for name in names}
        asked = [by_folded_name.get(str(column).casefold(), "") for column in columns]
        if all(asked):
            yield _latitude_first(asked)

    for _, indices in named_positions(names):
        yield [names[i] for i in indices]

    # If no matrix can be one of points, try any two sorted vectors that fit the sides of one.
    matrices = [array for array in arrays.values() if array.ndim == 2]
    if matrices and not any(map(_is_narrow, matrices)):
        sides = {tuple(sorted(matrix.shape)) for matrix in matrices}
        axes = [name for name in names if _is_sorted(arrays[name])]
        for pair in combinations(axes[:_MOST_AXES_TRIED], 2):
            lengths = sorted(len(arrays[name]) for name in pair)
            if tuple(lengths) in sides:
                yield list(pair)


def _latitude_first(names: list[str]) -> list[str]:
    """Put two known angles in their usual order. Any other names keep the order they have."""
    positions = named_positions(names)
    if len(names) != 2 or not positions:
        return names
    _, indices = positions[0]
    return [names[i] for i in indices]


def _are_axes(coordinates: list[np.ndarray], arrays: Arrays) -> bool:
    """Tell the two axes of a grid from two vectors that list points."""
    if len(coordinates) != 2:
        return False
    if not all(array.ndim == 1 and _is_real(array) for array in coordinates):
        return False
    first, second = coordinates
    are_sorted = _is_sorted(first) and _is_sorted(second)
    grid_has_values = any(placements(array, (len(first), len(second))) for array in arrays.values())
    if len(first) == len(second):  # These could well list points, so both signs are needed.
        return are_sorted and grid_has_values
    return are_sorted or grid_has_values


def _is_sorted(axis: np.ndarray) -> bool:
    """Tell whether a vector rises or falls all the way, though it may jump back by 360."""
    if axis.ndim != 1 or not _is_real(axis):
        return False
    steps = np.diff(np.unwrap(axis.astype(float), period=360))
    return bool((steps > 0).all() or (steps < 0).all())


# One array for all coordinates.


def _is_table(array: np.ndarray) -> bool:
    """Tell whether an array is a real matrix, or records with named fields."""
    return bool(array.dtype.names) or (array.ndim == 2 and _is_real(array))


def _is_narrow(array: np.ndarray) -> bool:
    return min(array.shape) <= _WIDEST_POINT_MATRIX


def _are_points(array: np.ndarray) -> bool:
    """Tell whether a matrix evidently holds vectors on a sphere, in its columns or in its rows."""
    if array.ndim != 2 or not _is_real(array):
        return False
    if not 3 <= min(array.shape) <= _WIDEST_POINT_MATRIX:
        return False
    return runs_across(array) or are_directions(array[:, :3])


def _choose_table(tables: list[str], arrays: Arrays, variable: str | None) -> str:
    """Choose the table that was asked for, the only one shaped like a list, or the only one."""
    if variable is None:
        lists = [name for name in tables if arrays[name].ndim == 1 or _is_narrow(arrays[name])]
        candidates = lists or tables
        if len(candidates) == 1:
            return candidates[0]
    elif variable in tables:
        return variable

    shown = list(arrays)[:_MOST_ARRAYS_LISTED]
    listing = ", ".join(f"{quoted(name)} {arrays[name].shape}" for name in shown)
    raise InputError(
        f"name the matrix of points with {option('variable')}, or save one vector of equal "
        f"length for each coordinate, or the two axes of a grid; the arrays are: "
        f"{listing or 'none'}."
    )


def _from_table(array: np.ndarray, transpose: bool | None) -> Sheet:
    """Return the fields of records, or the columns of a matrix that has a point in each row."""
    fields = array.dtype.names
    # A field with more axes than the array has several values in each record.
    if fields and array.size and all(array[name].ndim == array.ndim for name in fields):
        return from_vectors({name: array[name].ravel() for name in fields}, place="row")
    if array.dtype.kind not in "iufc" or array.ndim != 2 or not array.size:
        raise InputError(
            f"it holds {array.dtype.name} of shape {array.shape}; save numbers, one row for each "
            "point, or a grid with its two axes as .npz."
        )

    across = runs_across(array) if transpose is None else transpose
    points = array.T if across else array
    columns: list[Cells] = [as_cells(column) for column in points.T]
    sheet = Sheet(columns, names=[""] * len(columns), places=range(1, len(points) + 1), place="row")
    if across:
        sheet.place = "column"
        sheet.notes.append(ACROSS)
    return sheet
