"""Arrays that have names, but no dimensions to tie them together: NumPy's and MATLAB's files.

First the points are found: as the two axes of a grid, as an array for each coordinate, or as one
matrix. Their shape is then (N,) for a list and (rows, columns) for a grid. Any other array becomes
a column if it has that shape, and several columns if it has further axes, such as time.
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
from .entries import Entries, as_entries
from .layout import ACROSS, lie_on_sphere, runs_across
from .sheet import Grid, Sheet
from .source import Request, Source, archive, limit_growth, listed, opening, quoted

Arrays = dict[str, np.ndarray]
Order = Literal["C", "F"]  # Whether the last index runs fastest, as in NumPy, or the first.
Axes = tuple[int, ...]  # For each axis of the points, the axis of an array that runs along it.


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


# The classes of MATLAB that may hold points but are not read: what each is called, and how to save
# its content as plain arrays. In those commands, {0} stands for the variable's name.
_UNREAD = {
    "cell": ("a cell array", "points = {0}{{1}}; save('points.mat', 'points')"),
    "struct": ("a struct", "save('points.mat', '-struct', '{0}')"),
    "sparse": ("a sparse matrix", "points = full({0}); save('points.mat', 'points')"),
}
_IGNORED = ("char", "object", "function", "opaque", "unknown")  # Passed over without a note.


def read_matlab(source: Source, request: Request) -> Sheet:
    """Read the numeric arrays of a MATLAB file, up to version 7."""
    from scipy.io import loadmat, whosmat

    with opening("a MATLAB file"):
        stream = io.BytesIO(source.read())
        stored = whosmat(stream)  # So the sizes are checked before any array is unpacked.
        unread = {name: kind for name, _, kind in stored if kind in _UNREAD}
        sizes = {
            name: math.prod(shape)
            for name, shape, kind in stored
            if kind not in (*_UNREAD, *_IGNORED)
        }
        limit_growth(sum(sizes.values()), source.size, "entries")
        loaded = loadmat(stream, variable_names=list(sizes))

    only_scalars = all(size <= 1 for size in sizes.values())  # Then the points are in another.
    if request.variable in unread or (unread and only_scalars):
        name = request.variable if request.variable in unread else next(iter(unread))
        description, command = _UNREAD[unread[name]]
        raise InputError(
            f"{quoted(name)} is {description}, which is not read; save plain arrays in MATLAB, as "
            f"with {command.format(quoted(name)[1:-1])}."
        )

    sheet = from_named({name: loaded[name] for name in sizes}, request, order="F")
    if unread:
        sheet.notes.append(
            f"{listed(unread)}: cell arrays, structs and sparse matrices are not read"
        )
    return sheet


# Which arrays hold the points.

# A matrix of points holds at most x, y, z and a weight for each. One that is wider both ways is
# taken for values on a grid.
_WIDEST_POINT_MATRIX = 4
_MOST_AXES_TRIED = 12  # Every pair of them is tried, so the work grows as the square of this.
_MOST_ARRAYS_LISTED = 12  # In a message.


def from_named(found: Arrays, request: Request, order: Order = "C") -> Sheet:
    """Take the points from the axes of a grid, from an array for each coordinate, or a matrix.

    The elements of an array are counted in this `order`, which is "F" for MATLAB.
    """
    arrays = {name: array.squeeze() for name, array in found.items() if array.size > 1}
    variable = request.variable
    if variable is None:
        # Unless columns are named, a matrix of points comes before the axes of a grid, which may
        # have been saved only for a plot.
        may_be_grid = bool(request.columns) or not any(map(_are_points, arrays.values()))
    else:  # It is the matrix of points, unless it is wide enough for a grid.
        may_be_grid = variable in arrays and not _is_narrow(arrays[variable])

    for names in _candidates(arrays, request.columns):
        coordinates = [arrays[name] for name in names]
        if may_be_grid and _are_axes(coordinates, arrays):
            return _from_axes(names, arrays, request.transpose)
        shape = coordinates[0].shape
        if variable is None and all(array.shape == shape for array in coordinates):
            return _with_arrays(_empty(shape), shape, arrays, order, request.transpose)

    tables = [name for name, array in arrays.items() if array.dtype.names or _is_matrix(array)]
    if variable is None and arrays and not tables:
        # No name is known, but arrays of one size still make columns for the user to choose from.
        size, count = Counter(array.size for array in arrays.values()).most_common()[0]
        if count > 1:
            return _with_arrays(_empty((size,)), (size,), arrays, order, request.transpose)

    sheet = _from_table(arrays.pop(_choose_table(tables, arrays, variable)), request.transpose)
    # The option `transpose` was about the table, so it says nothing of the other arrays.
    return _with_arrays(sheet, (len(sheet.places),), arrays, order, transpose=None)


def _candidates(arrays: Arrays, columns: Sequence[str | int] | None) -> Iterator[list[str]]:
    """Yield the names that may hold the position: those asked for, known ones, and any axes."""
    # An array of objects holds text, which may be angles such as 48.2N.
    names = [name for name, array in arrays.items() if _is_real(array) or array.dtype == object]

    if columns:
        by_folded_name = {name.casefold(): name for name in names}
        asked = [by_folded_name.get(str(column).casefold(), "") for column in columns]
        if all(asked):
            # Two known angles are put in their usual order. Other names keep the one they have.
            known = _known_positions(asked)
            yield known[0] if known and len(asked) == 2 else asked

    yield from _known_positions(names)

    # If no matrix can be one of points, try any two sorted vectors that fit the sides of one.
    matrices = [array for array in arrays.values() if array.ndim == 2]
    if matrices and not any(map(_is_narrow, matrices)):
        sides = [sorted(matrix.shape) for matrix in matrices]
        axes = [name for name in names if _is_sorted(arrays[name])]
        for pair in combinations(axes[:_MOST_AXES_TRIED], 2):
            if sorted(len(arrays[name]) for name in pair) in sides:
                yield list(pair)


def _known_positions(names: list[str]) -> list[list[str]]:
    return [[names[i] for i in indices] for _, indices in named_positions(names)]


def _are_axes(coordinates: list[np.ndarray], arrays: Arrays) -> bool:
    """Tell the two axes of a grid from two vectors that list points."""
    if len(coordinates) != 2 or not all(axis.ndim == 1 and _is_real(axis) for axis in coordinates):
        return False
    first, second = coordinates
    are_sorted = _is_sorted(first) and _is_sorted(second)
    has_values = any(_placements(array, (len(first), len(second))) for array in arrays.values())
    if len(first) == len(second):  # These could well list points, so both signs are needed.
        return are_sorted and has_values
    return are_sorted or has_values


def _is_sorted(axis: np.ndarray) -> bool:
    """Tell whether a vector rises or falls all the way, though it may jump back by 360."""
    if axis.ndim != 1 or not _is_real(axis):
        return False
    steps = np.diff(np.unwrap(axis.astype(float), period=360))
    return bool((steps > 0).all() or (steps < 0).all())


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def _is_matrix(array: np.ndarray) -> bool:
    return array.ndim == 2 and _is_real(array)


def _is_narrow(array: np.ndarray) -> bool:
    return min(array.shape) <= _WIDEST_POINT_MATRIX


def _are_points(array: np.ndarray) -> bool:
    """Tell whether a matrix evidently holds vectors on a sphere, in its columns or in its rows."""
    has_vectors = _is_matrix(array) and 3 <= min(array.shape) <= _WIDEST_POINT_MATRIX
    return has_vectors and (runs_across(array) or lie_on_sphere(array[:, :3]))


def _choose_table(tables: list[str], arrays: Arrays, variable: str | None) -> str:
    """Choose the table that was asked for, the only one shaped like a list, or the only one."""
    lists = [name for name in tables if arrays[name].ndim == 1 or _is_narrow(arrays[name])]
    candidates = lists or tables
    if variable in tables or (variable is None and len(candidates) == 1):
        return candidates[0] if variable is None else variable
    shown = list(arrays)[:_MOST_ARRAYS_LISTED]
    listing = ", ".join(f"{quoted(name)} {arrays[name].shape}" for name in shown)
    raise InputError(
        f"name the matrix of points with {option('variable')}, or save one vector of equal "
        f"length for each coordinate, or the two axes of a grid; the arrays are: "
        f"{listing or 'none'}."
    )


# From the arrays to columns.

_MOST_AXES = 6  # The orders of an array's axes are tried one by one, and n axes have n! of them.
_MEMORY_PER_POINT = 30  # In doubles: a rough allowance for all that is derived from a point.


def _empty(shape: tuple[int, ...]) -> Sheet:
    """Return a sheet that has a row for each element of this shape, and no columns yet."""
    return Sheet(columns=[], names=[], places=range(1, math.prod(shape) + 1), place="element")


def _from_table(array: np.ndarray, transpose: bool | None) -> Sheet:
    """Return the fields of records, or the columns of a matrix that has a point in each row."""
    fields = array.dtype.names
    # A field with more axes than the array has several values in each record.
    if fields and array.size and all(array[name].ndim == array.ndim for name in fields):
        columns: list[Entries] = [as_entries(array[name].ravel()) for name in fields]
        return Sheet(columns, list(fields), range(1, array.size + 1), "row")
    if array.dtype.kind not in "iufc" or array.ndim != 2 or not array.size:
        raise InputError(
            f"it holds {array.dtype.name} of shape {array.shape}; save numbers, one row for each "
            "point, or a grid with its two axes as .npz."
        )

    across = runs_across(array) if transpose is None else transpose
    columns = list(as_entries(array if across else array.T))
    places = range(1, len(columns[0]) + 1)
    if across:
        return Sheet(columns, [""] * len(columns), places, "column", notes=[ACROSS])
    return Sheet(columns, [""] * len(columns), places, "row")


def _with_arrays(
    sheet: Sheet, shape: tuple[int, ...], arrays: Arrays, order: Order, transpose: bool | None
) -> Sheet:
    """Add the arrays that have a value for each point, and then those that have a series."""
    others = {}
    for name, array in arrays.items():
        # If the array or the points are a mere list, only the sizes have to agree.
        is_list = array.ndim == 1 or len(shape) == 1
        if array.shape == shape or (is_list and array.size == math.prod(shape)):
            sheet.add(name, as_entries(array.ravel(order)))
        else:
            others[name] = array

    for name, array in others.items():
        ways = _placements(array, shape)
        if order == "F":  # Reversing the axes makes the first one run fastest.
            ways = [axes[::-1] for axes in ways]
        _add_series(sheet, name, array, ways, transpose, along="the points")
    return sheet


def _from_axes(names: list[str], arrays: Arrays, transpose: bool | None) -> Sheet:
    """Return a sheet with a point for each crossing of two axes, and the arrays on them."""
    if len(set(names)) < len(names):
        raise InputError(
            f"{option('columns')} names the axis {quoted(names[0])} twice; give the two different "
            "axes of the grid."
        )
    axes = {name: arrays[name] for name in names}
    shape = tuple(len(axis) for axis in axes.values())
    limit_growth(math.prod(shape), sum(array.nbytes for array in arrays.values()), "entries")
    require_memory(_MEMORY_PER_POINT * math.prod(shape), "This grid", "use a coarser one")

    sheet = _empty(shape)
    for name, angles in zip(names, np.meshgrid(*axes.values(), indexing="ij"), strict=True):
        sheet.add(name, as_entries(angles.ravel()))
    sheet.grid = Grid(
        sizes=dict(zip(names, shape, strict=True)),
        coords={name: ((name,), axis, {}) for name, axis in axes.items()},
    )
    sheet.notes.append(f"a grid of {shape[0]:,} × {shape[1]:,} points")

    down = names[0]  # The axis that has a value for each row.
    for name, array in arrays.items():
        ways = _placements(array, shape)
        # A square array fits both ways round. If the user has not said which, its values may.
        is_square = len(ways) == 2 and shape[0] == shape[1] and array.dtype.kind in "iufc"
        if is_square and transpose is None and _fits_poles(down, axes[down], array, ways[0]):
            ways = ways[:1]
            sheet.notes.append(f"the rows of {quoted(name)} run along {quoted(down)}")
        _add_series(sheet, name, array, ways, transpose, along=quoted(down))
    return sheet


def _placements(array: np.ndarray, shape: tuple[int, ...]) -> list[Axes]:
    """Return the ways in which some axes of an array have the shape of the points.

    >>> _placements(np.zeros((12, 37, 25)), (25, 37)), _placements(np.zeros((37, 37)), (37, 37))
    ([(2, 1)], [(0, 1), (1, 0)])
    """
    if array.ndim > _MOST_AXES:
        return []
    choices = permutations(range(array.ndim), len(shape))
    return [axes for axes in choices if tuple(array.shape[k] for k in axes) == shape]


def _add_series(
    sheet: Sheet,
    name: str,
    array: np.ndarray,
    ways: list[Axes],
    transpose: bool | None,
    along: str,
) -> None:
    """Add a column for each index on an array's other axes, if it is clear which those are."""
    if len(ways) == 2 and transpose is not None:
        ways = ways[1:] if transpose else ways[:1]
    if len(ways) > 1:
        sheet.withheld[name] = (
            f"{quoted(name)} has the shape {array.shape}, so nothing says which axis runs along "
            f"{along}; use {option('transpose', False)} for the first that fits, or "
            f"{option('transpose', True)} for the second"
        )
    elif ways and array.dtype.kind in "biufc":
        other_count = array.ndim - len(ways[0])
        points_last = np.moveaxis(array, ways[0], range(other_count, array.ndim))
        for index in np.ndindex(points_last.shape[:other_count]):
            label = f"{name} index={':'.join(map(str, index))}" if index else name
            sheet.add(label, as_entries(points_last[index].ravel()))


# Which way round a square grid lies.

_LARGEST_IN_RADIANS = 3.15  # An axis that stays within π, rounded up, is taken to be in radians.
# The rows that count as polar. Many grids stop short of the pole, and rounding may overshoot it.
_LOWEST_POLAR_LATITUDE = 80
_HIGHEST_POLAR_LATITUDE = 90.01
# How many times less the values must vary around the poles one way than the other. A larger factor
# asks the user more often, and a smaller one risks reading a grid the wrong way round.
_POLAR_CONTRAST = 4


def _fits_poles(axis_name: str, axis: np.ndarray, array: np.ndarray, way: Axes) -> bool:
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
