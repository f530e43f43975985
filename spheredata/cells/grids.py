"""The cells of a grid that states only their centres.

Along an axis, a cell ends halfway to its neighbours. In a curved grid, a corner lies amid each four
centres. Neither kind of cell reaches over a hole, where rows or columns were cut out.
"""

from itertools import combinations, pairwise, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nbsupport._common.types import Array, Indices, Mask
from nbsupport._numerics.vectors import dots, unit

# A step this many times as long as those around it is no step, but a hole: rows were cut out there.
_HOLE = 1.5
# An irregular axis may have such a step by design. So this share of its steps must be regular: the
# usual one, to within the rounding of the coordinates, or like the one before, as Mercator's are.
_SHARE_OF_REGULAR_STEPS = 0.5
_EVEN = 0.02
_GRADUAL = 0.15
_WINDOW = 7  # The median of so many steps ignores a run of three, but follows a change of spacing.

_PAST_THE_POLE = 0.01  # In steps. A further row that is beyond the pole by less would lie on it.
_SAME_POINT = 1e-6  # Single precision places a pole no better.
_SHARE_TURNING_ALIKE = 0.9  # Of the meshes of a grid. The rest may lie at a fold, or be masked.

# What is left of a grid that was put out of order, or stacked into a list.
_SHORT_STEP = 0.5  # Of the points' spread. Stations in a random order step about 1.4 times that.
_SHORTEST_ROW = 3  # Points. Stations often share a coordinate with one other.
_LEAST_FILLED = 0.1  # Of its rows times its columns. Stations with rounded positions fill far less.
_DECIMALS = 6  # To which the points of a row agree.


def straight_bounds(centres: Array) -> Array:
    """Return [low, high] for each of two or more centres, which may come in any order.

    >>> straight_bounds(np.array([3.0, 1, 0]))
    array([[ 2. ,  4. ],
           [ 0.5,  2. ],
           [-0.5,  0.5]])
    """
    order = np.argsort(centres)
    steps = np.diff(centres[order])
    below = np.append(np.nan, np.where(_holes_among(steps), np.nan, steps))
    return _halfway(centres, order, below, np.roll(below, -1))


def latitude_bounds(lat: Array) -> Array:
    """Return [south, north] for each row. A single row stands for all latitudes.

    The last row reaches the pole if there is no room for another, as on a Gaussian grid.
    """
    if np.ptp(lat) == 0:
        return np.tile([-90.0, 90.0], (len(lat), 1))
    bounds = straight_bounds(lat)
    steps = 2 * abs(bounds - lat[:, None])
    south = lat.argmin()
    north = lat.argmax()
    if lat[south] - (1 - _PAST_THE_POLE) * steps[south, 0] < -90:
        bounds[south, 0] = -90
    if lat[north] + (1 - _PAST_THE_POLE) * steps[north, 1] > 90:
        bounds[north, 1] = 90
    return bounds


def longitude_bounds(lon: Array) -> Array:
    """Return [west, east] for each column. A single column stands for all longitudes.

    The columns lie on a circle, so a regional grid is one that has a hole. Two copies of a column,
    as at 0° and 360°, get half of its cell each.

    >>> longitude_bounds(np.array([170.0, -170, 180]))
    array([[165., 175.],
           [185., 195.],
           [175., 185.]])
    """
    lon = lon % 360
    if np.ptp(lon) == 0:
        return np.tile([-180.0, 180.0], (len(lon), 1))
    order = np.argsort(lon)
    above = np.diff(lon[order], append=lon.min() + 360)
    is_widest = above > _HOLE * np.sort(above)[-2]
    above[is_widest | _holes_among(above, is_circle=True)] = np.nan
    return _halfway(lon, order, np.roll(above, 1), above)


def has_jumps(centres: Array) -> bool:
    """Tell whether a regular axis has a few long or short steps that are not taken for a hole.

    >>> has_jumps(np.array([0.0, 1, 2, 3, 4, 9, 14, 15, 16, 17, 18]))
    True
    """
    steps = np.diff(np.sort(centres))
    if len(steps) < _WINDOW or not _are_regular(steps):
        return False
    usual = np.median(sliding_window_view(np.pad(steps, _WINDOW // 2, "edge"), _WINDOW), axis=1)
    return bool((((steps > _HOLE * usual) & ~_holes_among(steps)) | (steps < usual / _HOLE)).any())


def _are_regular(steps: Array) -> bool:
    usual = np.median(steps)
    even = np.count_nonzero(abs(steps - usual) <= _EVEN * usual)
    gradual = np.count_nonzero(abs(np.diff(steps)) <= _GRADUAL * steps[1:])
    return bool(max(even, gradual) > _SHARE_OF_REGULAR_STEPS * len(steps))


def _holes_among(steps: Array, *, is_circle: bool = False) -> Mask:
    """Mark the steps of a regular axis that are much longer than their neighbours and the usual."""
    padded = np.pad(steps, 1, "wrap") if is_circle else np.pad(steps, 1)
    neighbours = np.maximum(padded[:-2], padded[2:])
    return _are_regular(steps) & (steps > _HOLE * np.maximum(neighbours, np.median(steps)))


def _halfway(centres: Array, order: np.ndarray, below: Array, above: Array) -> Array:
    """Return bounds from the steps of the sorted centres. Beside a hole, a cell is symmetric."""
    bounds = np.empty((len(centres), 2))
    bounds[order, 0] = centres[order] - np.where(np.isnan(below), above, below) / 2
    bounds[order, 1] = centres[order] + np.where(np.isnan(above), below, above) / 2
    return bounds


def forms_grid(centres: Array) -> bool:
    """Tell whether (rows, columns, 3) unit vectors are a grid: one whose meshes turn the same way.

    Stations or tracks that are merely stored on two dimensions are not.
    """
    here = centres[:-1, :-1]
    turns = dots(here, np.cross(centres[1:, :-1] - here, centres[:-1, 1:] - here))
    left = np.count_nonzero(turns > 0)
    right = np.count_nonzero(turns < 0)
    return bool(max(left, right) > _SHARE_TURNING_ALIKE * (left + right))


def has_rows(centres: Array) -> bool:
    """Tell whether (..., rows, columns, 3) unit vectors go in short steps along one dimension."""
    points = centres[~np.isnan(centres[..., 0])]
    for axis in (-2, -3):
        steps = np.linalg.norm(np.diff(centres, axis=axis), axis=-1)
        steps = steps[~np.isnan(steps)]
        if steps.size and 0 < np.median(steps) < _SHORT_STEP * np.linalg.norm(points.std(axis=0)):
            return True
    return False


def lists_grid(coordinates: list[Array]) -> bool:
    """Tell whether two of the coordinates of a list of points are the rows and columns of a grid.

    >>> lists_grid([np.repeat([10, 20, 30], 4), np.tile([0, 5, 10, 15], 3)])
    True
    """
    lengths = [_usual_repeats(coordinate) for coordinate in coordinates]
    for i, j in combinations(range(len(coordinates)), 2):
        row, column = coordinates[i], coordinates[j]
        are_long = min(lengths[i], lengths[j]) >= _SHORTEST_ROW
        fills_grid = lengths[i] * lengths[j] > _LEAST_FILLED * len(row)
        if are_long and fills_grid and _usual_repeats(row + 1j * column) == 1:
            return True
    return False


def _usual_repeats(numbers: np.ndarray) -> float:
    """Return how many of the numbers are equal to a typical one."""
    _, index, counts = np.unique(numbers.round(_DECIMALS), return_inverse=True, return_counts=True)
    return float(np.median(counts[index]))


def curved_cells(centres: Array) -> Array:
    """Return the (rows × columns, 4, 3) corners of a grid's cells, with NaN where one has no place.

    A grid that was cut or rolled falls into blocks, and no cell reaches from one to the next.
    """
    centres = _without_placeholders(centres)
    cells = np.empty((*centres.shape[:2], 4, 3))
    for rows, columns in product(_unbroken_rows(centres), _unbroken_rows(centres.swapaxes(0, 1))):
        block = cells[rows, columns]
        block[:] = around_cells(_corners(centres[rows, columns])).reshape(block.shape)
    cells[np.isnan(centres[:, :, 0])] = np.nan
    return cells.reshape(-1, 4, 3)


def originals(lat: Array, lon: Array) -> Indices:
    """Return, for each centre of a grid, the one whose cell it has: a halo repeats some centres.

    Repeats side by side, as in a row that is all one pole, each have their own part of a cell.
    """
    places = lat + 1j * lon  # One number each, which is quick to sort.
    _, first, site = np.unique(places.ravel(), return_index=True, return_inverse=True)
    beside = [np.diff(places, axis=axis, prepend=np.nan) == 0 for axis in (-1, -2)]
    return np.where(np.any(beside, axis=0).ravel(), np.arange(lat.size), first[site])


def _without_placeholders(centres: Array) -> Array:
    """Return the centres with NaN wherever the four points of a mesh are all the same.

    An ocean model that skips blocks of land gives their points one made-up position.
    """
    here = centres[:-1, :-1]
    others = (centres[:-1, 1:], centres[1:, :-1], centres[1:, 1:])
    row, column = np.nonzero(np.logical_and.reduce([(here == x).all(axis=2) for x in others]))
    centres = centres.copy()
    for down, across in product((0, 1), repeat=2):
        centres[row + down, column + across] = np.nan
    return centres


def _unbroken_rows(centres: Array) -> list[slice]:
    """Return the runs of rows between which there is no hole."""
    distances = np.ma.masked_invalid(np.linalg.norm(np.diff(centres, axis=0), axis=2))
    steps = np.ma.median(distances, axis=1).filled(0)
    starts = np.flatnonzero(_holes_among(steps)) + 1
    return [slice(start, stop) for start, stop in pairwise([0, *starts, len(centres)])]


def _corners(centres: Array) -> Array:
    """Return (rows + 1, columns + 1, 3) corners, each in the middle of four centres.

    Beyond the edge of the grid, and where a centre is NaN, the rows and columns are continued.
    """
    # At a corner of the grid it matters which are continued first, so both ways have a say.
    padded = _continued(centres) + _continued(centres.swapaxes(0, 1)).swapaxes(0, 1)
    return unit(padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, :-1] + padded[1:, 1:])


def _continued(centres: Array) -> Array:
    """Return the centres with a border, which continues the columns and then the rows."""
    padded = np.pad(centres, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    for view in (padded, padded[::-1], padded.swapaxes(0, 1), padded.swapaxes(0, 1)[::-1]):
        _continue_downwards(view)
    return padded


def _continue_downwards(centres: Array) -> None:
    """Fill in each missing centre that has two above it, by one more step along their circle."""
    is_known = ~np.isnan(centres[:, :, 0])
    row, column = np.nonzero(is_known[:-2] & is_known[1:-1] & ~is_known[2:])
    before = centres[row, column]
    last = centres[row + 1, column]
    centres[row + 2, column] = 2 * dots(before, last)[:, None] * last - before

    # A last row that is all one point is a pole, and the grid ends there.
    edge = centres[-2][is_known[-2]]
    if len(edge) > 1 and np.ptp(edge, axis=0).max() < _SAME_POINT:
        centres[-1, is_known[-2]] = edge


def around_cells(corners: np.ndarray) -> np.ndarray:
    """Return the four corners of each cell in turn, from those that the cells of a grid share."""
    four = [corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]]
    return np.stack(four, axis=2).reshape(-1, 4, *corners.shape[2:])
