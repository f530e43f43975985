"""NumPy's files, and any arrays that have names but no dimensions to tie them together."""

import io
import math
from collections.abc import Iterator
from itertools import combinations, permutations
from statistics import mode
from typing import Literal

import numpy as np

from ....common.errors import InputError, option
from ....common.limits import require_memory
from ...labels.names import named_positions, role
from ..cells import as_cells
from ..layout import ACROSS, are_directions, runs_across
from ..messages import quoted
from ..sheet import Grid, Sheet
from ..source import Request, Source, limit_growth, opening
from .packed import archive

Arrays = dict[str, np.ndarray]


def read_npy(source: Source, request: Request) -> Sheet:
    """Read a matrix, or records with named fields."""
    with opening("a .npy array of numbers"):
        array = np.load(io.BytesIO(source.read()), allow_pickle=False)
    return _from_array(array, request.transpose)


def read_npz(source: Source, request: Request) -> Sheet:
    """Read the arrays that `numpy.savez` wrote."""
    archive(source, bytes_each=8)
    with opening("a .npz file of numbers"), np.load(io.BytesIO(source.read())) as stored:
        return from_named({name: stored[name] for name in stored.files}, request)


def _from_array(array: np.ndarray, transpose: bool | None) -> Sheet:
    names = array.dtype.names
    if names and array.size and all(array[name].ndim == array.ndim for name in names):
        return _from_vectors({name: array[name].ravel() for name in names})
    if array.dtype.kind not in "iufc" or array.ndim != 2 or not array.size:
        raise InputError(
            f"it holds {array.dtype.name} of shape {array.shape}; save numbers, one row for each "
            "point, or a grid with its two axes as .npz."
        )
    across = runs_across(array) if transpose is None else transpose
    columns = list(map(as_cells, array if across else array.T))
    places = range(1, len(columns[0]) + 1)
    sheet = Sheet(list(columns), [""] * len(columns), places, "column" if across else "row")
    sheet.notes += [ACROSS] * across
    return sheet


def _from_vectors(vectors: Arrays, place: str = "row") -> Sheet:
    columns = list(map(as_cells, vectors.values()))
    return Sheet(list(columns), list(vectors), range(1, len(columns[0]) + 1), place)


def from_named(found: Arrays, request: Request, order: Literal["C", "F"] = "C") -> Sheet:
    """Take the points from the axes of a grid, from an array for each coordinate, or a matrix."""
    arrays = {name: array.squeeze() for name, array in found.items() if array.size > 1}
    chosen = arrays.get(request.variable or "")
    if request.variable is None or (chosen is not None and min(chosen.shape) > 4):
        listed = chosen is None and not request.columns and any(map(_are_points, arrays.values()))
        for names in _candidates(arrays, request):
            parts = [arrays[name] for name in names]
            if not listed and _are_axes(parts, arrays):
                return _grid(names, arrays, request.transpose)
            if request.variable is None and len({part.shape for part in parts}) == 1:
                return _beside(None, parts[0].shape, arrays, order, request.transpose)
    tables = [name for name, x in arrays.items() if x.dtype.names or (x.ndim == 2 and _is_real(x))]
    name = request.variable
    if name is None and arrays and not tables:
        size = mode(array.size for array in arrays.values())
        if sum(array.size == size for array in arrays.values()) > 1:
            return _beside(None, (size,), arrays, order, request.transpose)
    if name is None:
        narrow = [name for name in tables if arrays[name].ndim == 1 or min(arrays[name].shape) <= 4]
        name = (narrow or tables)[0] if len(narrow or tables) == 1 else None
    if name not in tables:
        listing = ", ".join(f"{quoted(k)} {x.shape}" for k, x in list(arrays.items())[:12])
        raise InputError(
            f"name the matrix of points with {option('variable')}, or save one vector of equal "
            f"length for each coordinate, or the two axes of a grid; the arrays are: "
            f"{listing or 'none'}."
        )
    sheet = _from_array(arrays.pop(name), request.transpose)
    return _beside(sheet, (len(sheet.places),), arrays, order, None)


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "iuf"


def _are_points(array: np.ndarray) -> bool:
    if array.ndim != 2 or not _is_real(array) or min(array.shape) not in (3, 4):
        return False
    return runs_across(array) or are_directions(array[:, :3])


def _candidates(arrays: Arrays, request: Request) -> Iterator[list[str]]:
    """Yield the names that may hold the position: those asked for, known ones, and any axes."""
    names = [name for name, x in arrays.items() if _is_real(x) or x.dtype == object]
    known = {name.casefold(): name for name in names}
    asked = [known.get(str(column).casefold(), "") for column in request.columns or [""]]
    if all(asked):
        ways = named_positions(asked)
        yield [asked[i] for i in ways[0][1]] if ways and len(asked) == 2 else asked
    for _, indices in named_positions(names):
        yield [names[i] for i in indices]
    shapes = {tuple(sorted(x.shape)) for x in arrays.values() if x.ndim == 2}
    if shapes and min(map(min, shapes)) > 4:  # No matrix is one of points.
        axes = [name for name in names if _is_sorted(arrays[name])][:12]
        for pair in combinations(axes, 2):
            if tuple(sorted(len(arrays[name]) for name in pair)) in shapes:
                yield list(pair)


def _is_sorted(axis: np.ndarray) -> bool:
    """Tell whether a vector rises or falls all the way, though it may jump back by 360."""
    if axis.ndim != 1 or not _is_real(axis):
        return False
    steps = np.diff(np.unwrap(axis.astype(float), period=360))
    return bool((steps > 0).all() or (steps < 0).all())


def _are_axes(parts: list[np.ndarray], arrays: Arrays) -> bool:
    if len(parts) != 2 or any(part.ndim != 1 or not _is_real(part) for part in parts):
        return False
    shape, ordered = (len(parts[0]), len(parts[1])), all(map(_is_sorted, parts))
    used = any(_placements(array, shape) for array in arrays.values())
    return ordered and used if shape[0] == shape[1] else ordered or used


def _placements(array: np.ndarray, shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the ways in which some axes of an array have the shape of the points."""
    ways = permutations(range(array.ndim), len(shape)) if array.ndim < 7 else ()
    return [way for way in ways if tuple(array.shape[k] for k in way) == shape]


def _grid(names: list[str], arrays: Arrays, transpose: bool | None) -> Sheet:
    axes = {name: arrays[name] for name in names}
    shape = tuple(map(len, axes.values()))
    limit_growth(math.prod(shape), sum(x.nbytes for x in arrays.values()), "cells")
    require_memory(30 * math.prod(shape), "This grid", "use a coarser one")
    spread = np.meshgrid(*axes.values(), indexing="ij")
    sheet = _from_vectors({k: x.ravel() for k, x in zip(names, spread, strict=True)}, "element")
    sheet.grid = Grid(
        dict(zip(names, shape, strict=True)), {k: ((k,), x, {}) for k, x in axes.items()}
    )
    sheet.notes.append(f"a grid of {shape[0]:,} × {shape[1]:,} points")
    for name, array in arrays.items():
        ways = _placements(array, shape)
        square = len(ways) == 2 and shape[0] == shape[1] and array.dtype.kind in "iufc"
        if square and transpose is None and _fits_poles(names[0], axes[names[0]], array, ways[0]):
            ways = ways[:1]
            sheet.notes.append(f"the rows of {quoted(name)} run along {quoted(names[0])}")
        _add(sheet, name, array, ways, transpose, quoted(names[0]))
    return sheet


def _fits_poles(name: str, axis: np.ndarray, array: np.ndarray, way: tuple[int, ...]) -> bool:
    """Tell whether a square grid is safe to read with a row for each latitude.

    It is if it is symmetric, or if it varies much less around the poles that way than the other.
    """
    values = np.moveaxis(array, way, (0, 1)).astype(complex)
    if np.array_equal(values, values.swapaxes(0, 1), equal_nan=True):
        return True
    degrees = np.degrees(axis) if abs(axis).max() < 3.15 else axis
    latitude = 90 - degrees if role(name) in ("colatitude", "zenith") else degrees
    polar = [i for i in (0, -1) if role(name) and 80 <= abs(latitude[i]) <= 90.01]
    rows, columns = (
        sum(np.nansum(abs(np.diff(grid[i], axis=0))) for i in polar)
        for grid in (values, values.swapaxes(0, 1))
    )
    return bool(rows < columns / 4)


def _beside(
    sheet: Sheet | None,
    shape: tuple[int, ...],
    arrays: Arrays,
    order: Literal["C", "F"],
    transpose: bool | None,
) -> Sheet:
    """Add the arrays that have a value, or a series, for each point of a list or a meshgrid."""
    size = math.prod(shape)
    sheet = sheet or Sheet([], [], range(1, size + 1), "element")
    flat = [
        k
        for k, x in arrays.items()
        if x.shape == shape or (x.size == size and 1 in (x.ndim, len(shape)))
    ]
    for name in flat:
        sheet.add(name, as_cells(arrays[name].ravel(order)))
    for name, array in arrays.items():
        if name not in flat:
            ways = [way[:: -1 if order == "F" else 1] for way in _placements(array, shape)]
            _add(sheet, name, array, ways, transpose, "the points")
    return sheet


def _add(
    sheet: Sheet,
    name: str,
    array: np.ndarray,
    ways: list[tuple[int, ...]],
    transpose: bool | None,
    along: str,
) -> None:
    """Add a column for each place on an array's other axes, if it is clear which those are."""
    if len(ways) == 2 and transpose is not None:
        ways = [ways[transpose]]
    if len(ways) > 1:
        sheet.withheld[name] = (
            f"{quoted(name)} has the shape {array.shape}, so nothing says which axis runs along "
            f"{along}; use {option('transpose', False)} for the first that fits, or "
            f"{option('transpose', True)} for the second"
        )
    elif ways and array.dtype.kind in "biufc":
        table = np.moveaxis(array, ways[0], range(-len(ways[0]), 0))
        for place in np.ndindex(table.shape[: -len(ways[0])]):
            label = f"{name} index={':'.join(map(str, place))}" if place else name
            sheet.add(label, as_cells(table[place].ravel()))
