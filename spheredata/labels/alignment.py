"""Find where each entry of one list is in another, by its label or by its position."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nbsupport._common.errors import DataWarning, InputError, argument, option, warn_caller
from nbsupport._common.types import Array, Dim, Indices
from nbsupport._numerics.vectors import first_of_site
from nbsupport.points import from_latlon

from .names import as_text, is_dataset, is_frame, is_pandas, positions_among, role

if TYPE_CHECKING:
    import xarray as xr

Sizes = dict[Hashable, int]

ABSENT = -1

# Coordinates are often rounded or in single precision, so they match only this closely.
_LATITUDE_LIMIT = 90.001  # Degrees.
SAME_POINT = 1e-4  # Radians.
_SAME_LABEL = 0.02  # Of the usual step between the labels.

_IDENTIFIER = re.compile(r"(.*[_/])?(ids?|names?|code|number|wmo)|stations?|sites?|indexto\w+id")


class Match(NamedTuple):
    """How a dimension of some other data corresponds to one of ours."""

    label: Hashable  # The variable of ours that tells.
    dim: Hashable  # Ours.
    other_dim: Hashable
    places: Indices  # For each of our entries, its place in the other, or ABSENT.

    @property
    def lacking(self) -> int:
        """The number of our entries that the other data do not have."""
        return int(np.count_nonzero(self.places == ABSENT))


def matches(
    other: Mapping[Hashable, xr.Variable],
    ours: Mapping[Hashable, xr.Variable],
    dims: Iterable[Hashable],
) -> Iterator[Match]:
    """Yield a match for each of our `dims` that has labels in both sets of variables."""
    other_labels = labels_in(other)
    for dim in dims:
        pairs = (
            (name, other_name)
            for name in labels_in(ours)
            for other_name in other_labels
            if ours[name].dims == (dim,)
        )
        for name, other_name in pairs:
            kind = _kind(name, ours[name])
            if name != other_name and (not kind or kind != _kind(other_name, other[other_name])):
                continue
            index = _places(other[other_name].values, ours[name].values, kind == "longitude")
            if name != other_name and kind == "identifier" and (index == ABSENT).all():
                continue  # One may hold names and the other numbers.
            yield Match(name, dim, other[other_name].dims[0], index)
            break


def labels_in(variables: Mapping[Hashable, xr.Variable]) -> list[Hashable]:
    """Return the variables that label a dimension. Identifiers lead, as the rest may only count."""
    along_one = [name for name, variable in variables.items() if variable.ndim == 1]
    declared = [name for name in along_one if _kind(name, variables[name]) == "identifier"]
    named = [name for name in along_one if _IDENTIFIER.fullmatch(str(name).lower())]
    axes = [name for name in along_one if variables[name].dims == (name,)]
    return declared + [name for name in named if name not in axes] + axes


def _kind(name: Hashable, variable: xr.Variable) -> str | None:
    """Return what lets two labels of different names correspond."""
    if str(variable.attrs.get("cf_role", "")).endswith("_id"):
        return "identifier"
    return role(str(name), variable.attrs) if variable.dims == (name,) else None


def _places(labels: np.ndarray, wanted: np.ndarray, is_longitude: bool) -> Indices:
    """Return the place of each wanted label among the `labels`. A repeated one has no place."""
    import pandas as pd

    are_numbers = labels.dtype.kind in "iuf" and wanted.dtype.kind in "iuf"
    if not are_numbers and labels.dtype.kind + wanted.dtype.kind != "MM":
        labels = as_text(labels)
        wanted = as_text(wanted)
    if pd.Index(labels).equals(pd.Index(wanted)):
        return np.arange(len(wanted))
    if are_numbers and (is_longitude or (labels % 1).any() or (wanted % 1).any()):
        return _nearest_places(labels.astype(float), wanted.astype(float), is_longitude)
    single = np.flatnonzero(~pd.Index(labels).duplicated(keep=False))
    found = pd.Index(labels[single]).get_indexer(pd.Index(wanted))
    return np.append(single, ABSENT)[found]


def _nearest_places(labels: Array, wanted: Array, is_longitude: bool) -> Indices:
    """Match coordinates that may differ by rounding, and longitudes that differ by a turn."""
    order = np.argsort(labels)
    steps = np.diff(labels[order])
    tolerance = _SAME_LABEL * np.median(steps) if steps.size else SAME_POINT
    places = np.full(len(wanted), ABSENT)
    for turn in (360, -360, 0) if is_longitude else (0,):
        after = np.searchsorted(labels[order], wanted + turn - tolerance)
        candidates = order[after.clip(max=len(order) - 1)]
        is_close = abs(labels[candidates] - wanted - turn) <= tolerance
        places[is_close] = candidates[is_close]
    return places


class Coordinates(NamedTuple):
    """A latitude and a longitude among the variables of some data."""

    lat: xr.Variable
    lon: xr.Variable

    @property
    def sizes(self) -> Sizes:
        """Their dimensions."""
        return {**self.lat.sizes, **self.lon.sizes}

    def readings(self, dims: Iterable[Hashable]) -> Iterator[Array]:
        """Yield the points, with `dims` in that order: from degrees, and from radians if possible.

        A mesh in radians may not say so.
        """
        sizes = {dim: self.sizes[dim] for dim in dims}
        lat = self.lat.set_dims(sizes).values.ravel().astype(float)
        lon = self.lon.set_dims(sizes).values.ravel().astype(float)
        for degrees in (1, 180 / math.pi):
            if (abs(degrees * lat) <= _LATITUDE_LIMIT).all() and np.isfinite(lon).all():
                yield from_latlon((degrees * lat).clip(-90, 90), degrees * lon % 360)


def coordinates_in(variables: Mapping[Hashable, xr.Variable]) -> Iterator[Coordinates]:
    """Yield each pair of variables that may be a latitude and a longitude."""
    names = [name for name, variable in variables.items() if variable.dtype.kind in "iuf"]
    roles = [role(str(name), variables[name].attrs) for name in names]
    for kind, indices in positions_among(roles):
        pair = [variables[names[i]] for i in indices]
        if kind == "latlon" and all(variable.ndim for variable in pair):
            yield Coordinates(*pair)


def are_same(points: Array, others: Array) -> bool:
    """Tell whether two lists hold the same points in the same order."""
    return points.shape == others.shape and bool(abs(points - others).max() < SAME_POINT)


def places_by_position(others: Array, points: Array) -> Indices:
    """Return the place of each point among the `others`, or ABSENT.

    The copies of a repeated point are paired in their order.
    """
    distance, nearest = scipy.spatial.KDTree(others, balanced_tree=False).query(points)
    site_of_other = first_of_site(others)
    site = site_of_other[nearest]

    by_site = np.argsort(site, kind="stable")
    copy_number = np.empty(len(points), dtype=np.intp)
    copy_number[by_site] = np.arange(len(points)) - np.searchsorted(site[by_site], site[by_site])

    others_by_site = np.argsort(site_of_other, kind="stable")
    first = np.searchsorted(site_of_other[others_by_site], site)
    copies = np.bincount(site_of_other)[site]
    places = others_by_site[first + np.minimum(copy_number, copies - 1)]
    return np.where(distance < SAME_POINT, places, ABSENT)


# MERGED FROM files.labels.dimensions:
# Along which dimensions of an xarray object or a pandas table the points run.

# The dimensions that hold the points, the slowest first: one for a list, and two for a grid.
Dims = tuple[Hashable, ...]

# The usual names for a dimension of points, such as station, nCells, node_id and ncol.
_OF_POINTS = re.compile(
    r".*(point|station|site|cell|node|face|vert(ex|ices)|edge|direction)s?(_?(id|index))?"
    r"|row|ncol|grid_size|elementCount",
    re.IGNORECASE,
)

# If a larger share of the points is in the data at other places, they are no chance coincidences.
_SHARE_MOVED = 0.02


class Placement(NamedTuple):
    """Where the points are in some data."""

    dims: Dims
    order: Indices | None = None  # The place of each point along them, if that is not its own.
    is_foreign: bool = False  # Whether the data's coordinates are those of other points.


def placement(data: xr.DataArray | xr.Dataset, points: Array, dim: Dim) -> Placement:
    """Find the points in the data: by its coordinates, or else by `dim`, or else by the sizes."""
    count = len(points)
    named = None if dim is None else _named_dims(dim, data.sizes, count)
    candidates = [
        found
        for found in coordinates_in(variables_of(data))
        if math.prod(found.sizes.values()) == count
        if named is None or set(named) == set(found.sizes)
    ]
    for found in candidates:
        for dims in itertools.permutations(named or found.sizes):
            if any(are_same(own, points) for own in found.readings(dims)):
                return Placement(dims)
    reordered = _reordered(candidates, points)
    if reordered is not None:
        return reordered

    elsewhere = [tuple(found.sizes) for found in candidates]
    dims = named or _dims_by_size(data.sizes, count, elsewhere)
    is_foreign = any(set(dims) == set(others) for others in elsewhere)
    if is_foreign:
        warn_caller(
            f"The coordinates along {dims[0]!r} are not those of the points, so the values are "
            "paired with them in order; if that is right, drop those coordinates.",
            DataWarning,
        )
    return Placement(dims, is_foreign=is_foreign)


def point_dims(data: xr.DataArray | xr.Dataset, points: Array, dim: Dim) -> Dims:
    """Return just the dimensions of the `placement`."""
    return placement(data, points, dim).dims


def variables_of(data: xr.DataArray | xr.Dataset) -> Mapping[Hashable, xr.Variable]:
    """Return all the variables of a Dataset, or the coordinates of a DataArray."""
    return data.variables if is_dataset(data) else data.coords.variables


def _reordered(candidates: list[Coordinates], points: Array) -> Placement | None:
    """Find the points in another order. Refuse data that hold only some of them."""
    own_places = np.arange(len(points))
    most_moved = 0.0
    for found in candidates:
        for own in found.readings(found.sizes):
            order = places_by_position(own, points)
            if np.array_equal(np.sort(order), own_places):
                return Placement(tuple(found.sizes), order)
            most_moved = max(most_moved, np.mean((order != ABSENT) & (order != own_places)))
    if most_moved > _SHARE_MOVED:
        raise InputError(
            "The coordinates are not those of the points: the data have only some of them, and "
            "others besides. Read the points again, from the data as they are now."
        )
    return None


def _named_dims(dim: Dim, sizes: Mapping[Hashable, int], count: int) -> Dims:
    """Return the dimensions that the caller named, if they hold `count` points."""
    dims = tuple(dim) if isinstance(dim, list | tuple) else (dim,)
    repeated = len(set(dims)) < len(dims)
    if repeated or math.prod(sizes.get(d, 0) for d in dims) != count:
        raise InputError(
            f"{argument('dim')} must name dimensions that hold {count:,} points, not {dim!r}; "
            f"the values have {shape_of(sizes)}."
        )
    return dims


def _dims_by_size(sizes: Mapping[Hashable, int], count: int, with_positions: list[Dims]) -> Dims:
    """Choose one dimension of the right size, and prefer those that have coordinates."""
    fitting: list[Dims] = [(d,) for d, size in sizes.items() if size == count]
    preferred = [dims for dims in fitting if dims in with_positions]
    found = likeliest(preferred or fitting)
    if found is not None:
        return found
    if with_positions and not fitting:
        raise InputError(
            "The coordinates are not those of the points; read the points again, from the data as "
            "they are now."
        )
    cause = "More than one dimension has" if fitting else "No dimension has"
    raise InputError(
        f"{cause} a value for each of the {count:,} points in {shape_of(sizes)}; name theirs "
        f"with {option('dim')}, or for a grid both of its dimensions, the slower first. If the "
        "data were cut, read the points again."
    )


def likeliest(runs: Sequence[Dims]) -> Dims | None:
    """Of the dimensions that have the right size, return the only one, or the one named for it."""
    if len(runs) == 1:
        return runs[0]
    named = [run for run in runs if all(_OF_POINTS.fullmatch(str(dim)) for dim in run)]
    if len(named) == 1:
        return named[0]
    return None


def shape_of(sizes: Mapping[Hashable, int]) -> str:
    """Describe dimensions as xarray does."""
    listed = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
    return f"({listed})"


def upright(values: ArrayLike, count: int, dim: Dim) -> ArrayLike:
    """Turn a pandas table whose columns are the points. Other values keep theirs in the rows."""
    if not is_frame(values):
        if dim is not None:
            raise InputError(f"{argument('dim')} is for xarray and pandas; put the points first.")
        return values

    rows = values.index.name or "index"
    columns = values.columns.name or "columns"
    if dim is None:
        sizes = zip((rows, columns), values.shape, strict=True)
        fitting = [(name,) for name, size in sizes if size == count]
        if columns != rows and likeliest(fitting) == (columns,):
            return values.T
        return values
    if dim in (rows, "index"):
        return values
    if dim in (columns, "columns"):
        return values.T
    raise InputError(f"{argument('dim')} must be {rows!r} or {columns!r}, not {dim!r}.")


# MERGED FROM files.labels.companions:
# Bring a companion of the values, such as their noise or their weights, into their order.


def aligned(
    other: xr.DataArray,
    values: xr.DataArray | xr.Dataset,
    point_sizes: Sizes,
    positions: Callable[[], Array],
    name: str,
) -> xr.Variable:
    """Return `other` on dimensions of the `values`, with each entry where its labels put it.

    It may hold more than the values need. Their points have those `positions`, and messages call
    the other by that `name`.
    """
    own_coordinates = list(coordinates_in(variables_of(other)))
    # A field that never changes is often stored with one time, and any date.
    placing = {dim for found in own_coordinates for dim in found.sizes} | set(point_sizes)
    lone = [dim for dim, size in other.sizes.items() if size == 1 and dim not in placing]
    other = other.squeeze(lone, drop=True)

    matched = set()
    for match in list(matches(variables_of(other), variables_of(values), values.dims)):
        if match.lacking and own_coordinates and match.dim in point_sizes:
            continue  # The labels may be mere numbers, and the positions will tell.
        if match.lacking:
            raise _misfit(name, f"it lacks {match.lacking:,} of their {match.label!r}")
        other = _renamed(_picked(other, match.other_dim, match.places), match.other_dim, match.dim)
        matched.add(match.dim)

    variable = None
    if not _share_coordinates(other, values):
        variable = _by_position(other, point_sizes, matched, positions, name)
    if variable is None:
        variable = _by_size(other, values, point_sizes)
    if not variable.sizes.items() <= dict(values.sizes).items():
        raise _misfit(name, f"it has {shape_of(variable.sizes)}, and they {shape_of(values.sizes)}")
    return variable


def _misfit(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} must lie on the dimensions and coordinates of the values, but {cause}; bring it "
        "onto their points first."
    )


def _share_coordinates(other: xr.DataArray, values: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether both have the very same latitudes and longitudes, as within one dataset."""
    pairs = itertools.product(
        coordinates_in(variables_of(other)), coordinates_in(variables_of(values))
    )
    return any(a.lat.equals(b.lat) and a.lon.equals(b.lon) for a, b in pairs)


def _picked(other: xr.DataArray, dim: Hashable, index: Indices) -> xr.DataArray:
    is_unchanged = np.array_equal(index, np.arange(other.sizes[dim]))
    return other if is_unchanged else other.isel({dim: index})


def _renamed(other: xr.DataArray, old: Hashable, new: Hashable) -> xr.DataArray:
    if old == new:
        return other
    other = other.drop_vars([new], errors="ignore")
    return other.rename({old: new})


def _by_position(
    other: xr.DataArray,
    point_sizes: Sizes,
    matched: set[Hashable],
    positions: Callable[[], Array],
    name: str,
) -> xr.Variable | None:
    """Order the other by its own latitudes and longitudes, if it has any that may tell more."""
    import xarray as xr

    candidates = list(coordinates_in(variables_of(other)))
    are_axes = [found.lat.dims != found.lon.dims for found in candidates]
    if not candidates or (all(are_axes) and matched >= set(candidates[0].sizes)):
        return None

    points = positions()
    for found in candidates:
        if found.sizes == point_sizes and any(
            are_same(x, points) for x in found.readings(point_sizes)
        ):
            return other.variable
    for found in candidates:
        for others in found.readings(found.sizes):
            places = places_by_position(others, points)
            if (places == ABSENT).any():
                continue
            if len(found.sizes) == 1 and (first_of_site(others) != np.arange(len(others))).any():
                raise _misfit(name, "its points repeat, and are in another order")
            indices = np.unravel_index(places, tuple(found.sizes.values()))
            shape = tuple(point_sizes.values())
            indexers = {
                dim: xr.Variable(tuple(point_sizes), index.reshape(shape))
                for dim, index in zip(found.sizes, indices, strict=True)
            }
            return other.variable.compute().isel(indexers)
    raise _misfit(name, "its latitudes and longitudes are not theirs")


def _by_size(
    other: xr.DataArray, values: xr.DataArray | xr.Dataset, point_sizes: Sizes
) -> xr.Variable:
    """Give the points' dimensions their names in the values, where only the sizes can tell."""
    foreign = {dim: size for dim, size in other.sizes.items() if dim not in values.dims}
    lacking = {size: dim for dim, size in point_sizes.items() if dim not in other.dims}
    if sorted(foreign.values()) == sorted(lacking):
        for dim, size in foreign.items():
            other = _renamed(other, dim, lacking[size])
    return other.variable


def by_index(other: Any, values: object, name: str) -> Any:
    """Bring a pandas column into the order of a pandas table that has the same labels."""
    if not (is_pandas(other) and is_pandas(values)) or other.index.equals(values.index):
        return other
    is_reordered = (
        len(other) == len(values)
        and values.index.is_unique
        and bool(values.index.isin(other.index).all())
    )
    if not is_reordered:
        return other
    if not np.array_equal(other.index, np.arange(len(other))):
        return other.loc[values.index]
    # Such an index may be that of the table before it was sorted, or one that pandas made up.
    warn_caller(
        f"{name} is counted from 0 and the values are in another order, but they are paired as "
        "they stand; to confirm that, give it as an array, or else reindex it like the values.",
        DataWarning,
    )
    return other
