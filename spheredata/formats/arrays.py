"""Lay out named arrays as the columns of a sheet, once the shape of the points is known.

That shape is (N,) for a list of points and (rows, columns) for a grid. An array becomes a column if
it has the shape, and several columns if it has further axes, such as time.
"""

import io
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import Literal

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import require_memory

from ..labels.names import named_positions, role
from .entries import Cells, as_cells
from .layout import ACROSS, are_directions, runs_across
from .sheet import Grid, Sheet
from .source import Request, Source, archive, limit_growth, listed, opening, quoted

Arrays = dict[str, np.ndarray]
Order = Literal["C", "F"]  # Whether the last index runs fastest, as in NumPy, or the first.
Placement = tuple[int, ...]  # For each axis of the points, the axis of an array that runs along it.

_MOST_AXES = 6  # The orders of an array's axes are tried one by one, and n axes have n! of them.
_MEMORY_PER_POINT = (
    30  # In doubles: a rough allowance for all that the reader derives from a point.
)

_LARGEST_IN_RADIANS = 3.15  # An axis that stays within π, rounded up, is taken to be in radians.
# The rows that count as polar. Many grids stop short of the pole, and rounding may overshoot it.
_LOWEST_POLAR_LATITUDE = 80
_HIGHEST_POLAR_LATITUDE = 90.01
# How many times less the values must vary around the poles one way than the other. A larger factor
# asks the user more often, and a smaller one risks reading a grid the wrong way round.
_POLAR_CONTRAST = 4


def placements(array: np.ndarray, shape: tuple[int, ...]) -> list[Placement]:
    """Return the ways in which some axes of an array have the shape of the points.

    >>> placements(np.zeros((12, 37, 25)), (25, 37)), placements(np.zeros((37, 37)), (37, 37))
    ([(2, 1)], [(0, 1), (1, 0)])
    """
    if array.ndim > _MOST_AXES:
        return []
    choices = permutations(range(array.ndim), len(shape))
    return [axes for axes in choices if tuple(array.shape[k] for k in axes) == shape]


def from_vectors(vectors: Arrays, place: str) -> Sheet:
    """Return vectors of one length as columns. Messages call each of their rows a `place`."""
    columns: list[Cells] = [as_cells(vector) for vector in vectors.values()]
    return Sheet(columns, names=list(vectors), places=range(1, len(columns[0]) + 1), place=place)


def from_elements(
    shape: tuple[int, ...], arrays: Arrays, order: Order, transpose: bool | None
) -> Sheet:
    """Return a sheet with a point for each element of the arrays of this shape."""
    sheet = Sheet(columns=[], names=[], places=range(1, math.prod(shape) + 1), place="element")
    add_arrays(sheet, shape, arrays, order, transpose)
    return sheet


def add_arrays(
    sheet: Sheet, shape: tuple[int, ...], arrays: Arrays, order: Order, transpose: bool | None
) -> None:
    """Add the arrays that have a value for each point, and then those that have a series."""
    others = {}
    for name, array in arrays.items():
        if _has_one_value_each(array, shape):
            sheet.add(name, as_cells(array.ravel(order)))
        else:
            others[name] = array

    for name, array in others.items():
        ways = placements(array, shape)
        if order == "F":  # Reversing the axes makes the first one run fastest.
            ways = [axes[::-1] for axes in ways]
        _add_series(sheet, name, array, ways, transpose, along="the points")


def _has_one_value_each(array: np.ndarray, shape: tuple[int, ...]) -> bool:
    """If the array or the points are a mere list, only the sizes have to agree."""
    if array.ndim == 1 or len(shape) == 1:
        return array.size == math.prod(shape)
    return array.shape == shape


def from_axes(names: list[str], arrays: Arrays, transpose: bool | None) -> Sheet:
    """Return a sheet with a point for each crossing of two axes, and the arrays on them."""
    if len(set(names)) < len(names):
        raise InputError(
            f"{option('columns')} names the axis {quoted(names[0])} twice; give the two different "
            "axes of the grid."
        )
    axes = {name: arrays[name] for name in names}
    shape = tuple(len(axis) for axis in axes.values())
    point_count = math.prod(shape)
    limit_growth(point_count, sum(array.nbytes for array in arrays.values()), "cells")
    require_memory(_MEMORY_PER_POINT * point_count, "This grid", "use a coarser one")

    meshgrid = np.meshgrid(*axes.values(), indexing="ij")
    coordinates = {name: angles.ravel() for name, angles in zip(names, meshgrid, strict=True)}
    sheet = from_vectors(coordinates, place="element")
    sheet.grid = Grid(
        sizes=dict(zip(names, shape, strict=True)),
        coords={name: ((name,), axis, {}) for name, axis in axes.items()},
    )
    row_count, column_count = shape
    sheet.notes.append(f"a grid of {row_count:,} × {column_count:,} points")

    row_axis = names[0]
    for name, array in arrays.items():
        ways = placements(array, shape)
        # A square array fits both ways round. If the user has not said which, its values may.
        is_square = len(ways) == 2 and row_count == column_count and array.dtype.kind in "iufc"
        if (
            is_square
            and transpose is None
            and _fits_poles(row_axis, axes[row_axis], array, ways[0])
        ):
            ways = ways[:1]
            sheet.notes.append(f"the rows of {quoted(name)} run along {quoted(row_axis)}")
        _add_series(sheet, name, array, ways, transpose, along=quoted(row_axis))
    return sheet


def _fits_poles(axis_name: str, axis: np.ndarray, array: np.ndarray, way: Placement) -> bool:
    """Tell whether a square grid is safe to read with a row for each latitude.

    It is if it is symmetric, or if it varies much less around the poles that way than the other:
    the points of a polar row lie close together, and those of a meridian do not.
    """
    values = np.moveaxis(array, way, (0, 1)).astype(complex)
    transposed = values.swapaxes(0, 1)
    if np.array_equal(values, transposed, equal_nan=True):
        return True
    polar = _polar_rows(axis_name, axis)
    return _variation(values, polar) < _variation(transposed, polar) / _POLAR_CONTRAST


def _polar_rows(axis_name: str, axis: np.ndarray) -> list[int]:
    """Return those ends of an axis, 0 and -1, that lie near a pole. An unknown axis has none."""
    kind = role(axis_name)
    if kind is None:
        return []
    degrees = np.degrees(axis) if abs(axis).max() < _LARGEST_IN_RADIANS else axis
    latitude = 90 - degrees if kind in ("colatitude", "zenith") else degrees
    return [
        end
        for end in (0, -1)
        if _LOWEST_POLAR_LATITUDE <= abs(latitude[end]) <= _HIGHEST_POLAR_LATITUDE
    ]


def _variation(values: np.ndarray, rows: list[int]) -> float:
    """Return the sum of |f[i, j + 1] − f[i, j]| over these rows i and all j, leaving out gaps."""
    return float(sum(np.nansum(abs(np.diff(values[i], axis=0))) for i in rows))


def _add_series(
    sheet: Sheet,
    name: str,
    array: np.ndarray,
    ways: list[Placement],
    transpose: bool | None,
    along: str,
) -> None:
    """Add a column for each index on an array's other axes, if it is clear which those are."""
    if len(ways) == 2 and transpose is not None:
        first, second = ways
        ways = [second] if transpose else [first]
    if len(ways) > 1:
        sheet.withheld[name] = (
            f"{quoted(name)} has the shape {array.shape}, so nothing says which axis runs along "
            f"{along}; use {option('transpose', False)} for the first that fits, or "
            f"{option('transpose', True)} for the second"
        )
        return
    if not ways or array.dtype.kind not in "biufc":
        return

    point_axes = ways[0]
    other_count = array.ndim - len(point_axes)
    points_last = np.moveaxis(array, point_axes, range(other_count, array.ndim))
    for index in np.ndindex(points_last.shape[:other_count]):
        spelled = ":".join(str(i) for i in index)
        label = f"{name} index={spelled}" if index else name
        sheet.add(label, as_cells(points_last[index].ravel()))


# MERGED FROM files.reading.formats.arrays:
# NumPy's files, and any arrays that have names but no dimensions to tie them together.
#
# This module decides which arrays hold the points. `array_columns` lays the others out beside them.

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


# MERGED FROM files.reading.formats.matlab:
# MATLAB's files, up to version 7.

# The classes that may hold points but are not read: what each is called, and how to save its
# content as plain arrays. In those commands, {0} stands for the variable's name.
_UNREAD = {
    "cell": ("a cell array", "points = {0}{{1}}; save('points.mat', 'points')"),
    "struct": ("a struct", "save('points.mat', '-struct', '{0}')"),
    "sparse": ("a sparse matrix", "points = full({0}); save('points.mat', 'points')"),
}
_IGNORED = ("char", "object", "function", "opaque", "unknown")  # Passed over without a note.


def read(source: Source, request: Request) -> Sheet:
    """Read the numeric arrays. Their sizes are checked before any is unpacked."""
    from scipy.io import loadmat, whosmat

    with opening("a MATLAB file"):
        stream = io.BytesIO(source.read())
        classes: dict[str, str] = {}
        sizes = {}
        for name, shape, kind in whosmat(stream):
            classes[name] = kind
            sizes[name] = math.prod(shape)
        unread = [name for name, kind in classes.items() if kind in _UNREAD]
        numeric = [name for name, kind in classes.items() if kind not in (*_UNREAD, *_IGNORED)]
        limit_growth(sum(sizes[name] for name in numeric), source.size, "cells")
        loaded = loadmat(stream, variable_names=numeric)

    if request.variable in unread:
        raise _not_read(request.variable, classes[request.variable])
    only_scalars = all(sizes[name] <= 1 for name in numeric)
    if unread and only_scalars:  # The points must be in one of the others.
        raise _not_read(unread[0], classes[unread[0]])

    sheet = from_named({name: loaded[name] for name in numeric}, request, order="F")
    if unread:
        sheet.notes.append(
            f"{listed(unread)}: cell arrays, structs and sparse matrices are not read"
        )
    return sheet


def _not_read(name: str, kind: str) -> InputError:
    description, command = _UNREAD[kind]
    printable_name = quoted(name)[1:-1]  # Without the quotation marks.
    return InputError(
        f"{quoted(name)} is {description}, which is not read; save plain arrays in MATLAB, as with "
        f"{command.format(printable_name)}."
    )
