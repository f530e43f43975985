"""Find where each entry of one list is in another: by its label, or by its position.

Either search gives *places*: for each entry its index in the other list, or ABSENT. `matches` looks
for labels that two sets of variables share, and `_searches` for points among their coordinates.

On those rest `placement`, which finds the points in the values, and `aligned`, which brings a
companion of the values, such as their noise, into their order. Where there are neither labels nor
coordinates, the sizes and the names of the dimensions must tell. `upright` and `by_index` do the
same two jobs for pandas.
"""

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
# The dimensions that hold the points, the slowest first: one for a list, and two for a grid.
Dims = tuple[Hashable, ...]

ABSENT = -1  # The place of an entry that the other list lacks.

# Coordinates are often rounded or in single precision, so they match only this closely.
_LATITUDE_LIMIT = 90.001  # Degrees.
SAME_POINT = 1e-4  # Radians.
_SAME_LABEL = 0.02  # Of the usual step between the labels.

# If a larger share of the points is in the data at other places, they are no chance coincidences.
_SHARE_MOVED = 0.02

# The usual names for labels that identify, such as station_id and wmo.
_IDENTIFIER = re.compile(r"(.*[_/])?(ids?|names?|code|number|wmo)|stations?|sites?|indexto\w+id")
# The usual names for a dimension of points, such as station, nCells, node_id and ncol.
_OF_POINTS = re.compile(
    r".*(point|station|site|cell|node|face|vert(ex|ices)|edge|direction)s?(_?(id|index))?"
    r"|row|ncol|grid_size|elementCount",
    re.IGNORECASE,
)


# The points in the values.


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
        for found in coordinates_in(data)
        if math.prod(found.sizes.values()) == count
        if named is None or set(named) == set(found.sizes)
    ]
    for found in candidates:
        for dims in itertools.permutations(named or found.sizes):
            if found.are(points, dims):
                return Placement(dims)

    unmoved = np.arange(count)
    most_moved = 0.0
    for sizes, _, places in _searches(candidates, points):
        if np.array_equal(np.sort(places), unmoved):
            return Placement(tuple(sizes), places)
        most_moved = max(most_moved, np.mean((places != ABSENT) & (places != unmoved)))
    if most_moved > _SHARE_MOVED:
        raise InputError(
            "The coordinates are not those of the points: the data have only some of them, and "
            "others besides. Read the points again, from the data as they are now."
        )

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
    if len(runs) > 1:
        runs = [run for run in runs if all(_OF_POINTS.fullmatch(str(dim)) for dim in run)]
    return runs[0] if len(runs) == 1 else None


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
        is_turned = columns != rows and likeliest(fitting) == (columns,)
        return values.T if is_turned else values
    if dim not in (rows, "index", columns, "columns"):
        raise InputError(f"{argument('dim')} must be {rows!r} or {columns!r}, not {dim!r}.")
    return values if dim in (rows, "index") else values.T


# A companion in the order of the values.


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
    own = coordinates_in(other)
    # A field that never changes is often stored with one time, and any date.
    placing = {dim for found in own for dim in found.sizes} | set(point_sizes)
    lone = [dim for dim, size in other.sizes.items() if size == 1 and dim not in placing]
    other = other.squeeze(lone, drop=True)

    matched = set()
    for match in list(matches(_variables_of(other), _variables_of(values), values.dims)):
        if not match.lacking:
            if not np.array_equal(match.places, np.arange(other.sizes[match.other_dim])):
                other = other.isel({match.other_dim: match.places})
            other = _renamed(other, match.other_dim, match.dim)
            matched.add(match.dim)
        elif not own or match.dim not in point_sizes:  # Or else the positions will tell.
            raise _misfit(name, f"it lacks {match.lacking:,} of their {match.label!r}")

    if _positions_tell_more(other, values, matched):
        variable = _by_position(other, point_sizes, positions(), name)
    else:
        variable = _by_size(other, values, point_sizes)
    if not variable.sizes.items() <= dict(values.sizes).items():
        raise _misfit(name, f"it has {shape_of(variable.sizes)}, and they {shape_of(values.sizes)}")
    return variable


def _misfit(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} must lie on the dimensions and coordinates of the values, but {cause}; bring it "
        "onto their points first."
    )


def _renamed(other: xr.DataArray, old: Hashable, new: Hashable) -> xr.DataArray:
    if old == new:
        return other
    return other.drop_vars([new], errors="ignore").rename({old: new})


def _positions_tell_more(
    other: xr.DataArray, values: xr.DataArray | xr.Dataset, matched: set[Hashable]
) -> bool:
    """Tell whether the other has coordinates, unless they are `matched` axes or the values' own."""
    own = coordinates_in(other)
    are_axes = all(found.lat.dims != found.lon.dims for found in own)
    if not own or (are_axes and matched >= set(own[0].sizes)):
        return False
    pairs = itertools.product(own, coordinates_in(values))
    return not any(a.lat.equals(b.lat) and a.lon.equals(b.lon) for a, b in pairs)


def _by_position(other: xr.DataArray, point_sizes: Sizes, points: Array, name: str) -> xr.Variable:
    """Pick the other's entry at each of the points, by its own latitudes and longitudes."""
    import xarray as xr

    candidates = coordinates_in(other)
    if any(found.sizes == point_sizes and found.are(points, point_sizes) for found in candidates):
        return other.variable
    for sizes, own, places in _searches(candidates, points):
        if ABSENT not in places:
            if len(sizes) == 1 and (first_of_site(own) != np.arange(len(own))).any():
                raise _misfit(name, "its points repeat, and are in another order")
            laid_out = places.reshape(tuple(point_sizes.values()))
            indices = np.unravel_index(laid_out, tuple(sizes.values()))
            indexers = [xr.Variable(tuple(point_sizes), index) for index in indices]
            return other.variable.compute().isel(dict(zip(sizes, indexers, strict=True)))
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
    are_labels = values.index.is_unique and values.index.isin(other.index).all()
    if len(other) != len(values) or not are_labels:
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


# The search by label.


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
        own_labels = [name for name in labels_in(ours) if ours[name].dims == (dim,)]
        for name, other_name in itertools.product(own_labels, other_labels):
            kind = _kind(name, ours[name])
            if name != other_name and (not kind or kind != _kind(other_name, other[other_name])):
                continue
            places = _places_by_label(other[other_name].values, ours[name].values, kind)
            if name != other_name and kind == "identifier" and (places == ABSENT).all():
                continue  # One may hold names and the other numbers.
            yield Match(name, dim, other[other_name].dims[0], places)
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


def _places_by_label(labels: np.ndarray, wanted: np.ndarray, kind: str | None) -> Indices:
    """Return the place of each wanted label among the `labels`. A repeated one has no place."""
    import pandas as pd

    are_numbers = labels.dtype.kind in "iuf" and wanted.dtype.kind in "iuf"
    if not are_numbers and labels.dtype.kind + wanted.dtype.kind != "MM":
        labels = as_text(labels)
        wanted = as_text(wanted)
    if pd.Index(labels).equals(pd.Index(wanted)):
        return np.arange(len(wanted))
    if are_numbers and (kind == "longitude" or (labels % 1).any() or (wanted % 1).any()):
        return _nearest_places(labels.astype(float), wanted.astype(float), kind == "longitude")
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


# The search by position.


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

    def are(self, points: Array, dims: Iterable[Hashable]) -> bool:
        """Tell whether they give just these points, as they stand. That needs no search."""
        return any(abs(own - points).max() < SAME_POINT for own in self.readings(dims))


def coordinates_in(data: xr.DataArray | xr.Dataset) -> list[Coordinates]:
    """Return each pair of variables that may be a latitude and a longitude."""
    variables = _variables_of(data)
    names = [name for name, variable in variables.items() if variable.dtype.kind in "iuf"]
    roles = [role(str(name), variables[name].attrs) for name in names]
    found = []
    for kind, indices in positions_among(roles):
        pair = [variables[names[i]] for i in indices]
        if kind == "latlon" and all(variable.ndim for variable in pair):
            found.append(Coordinates(*pair))
    return found


def _variables_of(data: xr.DataArray | xr.Dataset) -> Mapping[Hashable, xr.Variable]:
    """Return all the variables of a Dataset, or the coordinates of a DataArray."""
    return data.variables if is_dataset(data) else data.coords.variables


def _searches(
    candidates: list[Coordinates], points: Array
) -> Iterator[tuple[Sizes, Array, Indices]]:
    """Yield each reading of the candidates: its sizes, its points, and the places of ours there."""
    for found in candidates:
        for own in found.readings(found.sizes):
            yield found.sizes, own, _places_by_position(own, points)


def _places_by_position(others: Array, points: Array) -> Indices:
    """Return the place of each point among the `others`, or ABSENT.

    The copies of a repeated point are paired in their order.
    """
    import pandas as pd

    distance, nearest = scipy.spatial.KDTree(others, balanced_tree=False).query(points)
    site_of_other = first_of_site(others)
    site = site_of_other[nearest]
    copy_number = pd.Series(site).groupby(site).cumcount().to_numpy()

    others_by_site = np.argsort(site_of_other, kind="stable")
    first = np.searchsorted(site_of_other[others_by_site], site)
    copies = np.bincount(site_of_other)[site]
    places = others_by_site[first + np.minimum(copy_number, copies - 1)]
    return np.where(distance < SAME_POINT, places, ABSENT)
