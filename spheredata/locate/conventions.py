"""Which variables of a dataset hold the position, by the CF conventions or by the usual names."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Indices
from nbsupport.points import from_latlon

from ..formats.source import listed
from ..labels.alignment import Sizes, shape_of
from ..labels.names import are_partners, is_plain, positions_among, role
from ..labels.units import FURTHEST_LONGITUDE, at_most, degrees_in

Variables = dict[str, xr.Variable]

# What the names of models say about their points.
_CORNERS = re.compile(r"corner|vertices|bnds|bounds", re.IGNORECASE)
_CENTRES = re.compile(r"cell|cent(er|re)|face|rho|^[ct]_?lat|lat_?t$", re.IGNORECASE)
_ASIDE = re.compile(r"edge|vert|node|psi|^[esuv]_?lat|lat_?[uv]$", re.IGNORECASE)

_SHOWN = 4  # Variables or positions in one message.


@dataclass(frozen=True, eq=False)
class Position:
    """The variables of a position, in the order of their `kind`, which None leaves open.

    Its points may be taken from another position, as those of gathered data are from their grid, or
    those of any data from their mesh. That is its `origin`, and `index` lists the points taken, or
    is None for all of them.
    """

    kind: str | None
    parts: Variables
    origin: Position | None = None
    index: Indices | None = None
    is_mapped: bool = False  # Whether it was computed through a grid mapping.

    @property
    def sizes(self) -> Sizes:
        """The dimensions of the points, the slowest first."""
        return {dim: size for part in self.parts.values() for dim, size in part.sizes.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of those dimensions."""
        return tuple(self.sizes.values())

    @property
    def name(self) -> str:
        """The name of its first part, which speaks for the others."""
        return next(iter(self.parts))

    @property
    def is_axes(self) -> bool:
        """Whether it is two vectors, each along a dimension of its own."""
        return [part.ndim for part in self.parts.values()] == [1, 1] and len(self.sizes) == 2

    def fits(self, targets: Variables) -> bool:
        """Tell whether some variables have a value at each of the points."""
        return all(set(self.sizes) <= set(target.dims) for target in targets.values())

    def at_points(self, variable: xr.Variable) -> np.ndarray:
        """Return a value for each point. Of other dimensions, such as time, take the first."""
        first = {dim: 0 for dim in variable.dims if dim not in self.sizes}
        return variable.isel(first).set_dims(self.sizes).values.ravel()

    def taken(self, index: Indices | None, sizes: Sizes, prefix: str = "") -> Position:
        """Return some of the points, or all, on other dimensions."""
        parts = {}
        for name, part in self.parts.items():
            values = self.at_points(part)[slice(None) if index is None else index]
            shaped = values.reshape(tuple(sizes.values()))
            parts[prefix + name] = xr.Variable(tuple(sizes), shaped, part.attrs)
        return Position(self.kind, parts, self, index, self.is_mapped)

    def __str__(self) -> str:
        return f"({listed(self.parts)})"


def attribute(variable: xr.Variable, name: str) -> str:
    """Return an attribute as text, or nothing. xarray moves some of them to the encoding."""
    return str(variable.attrs.get(name, variable.encoding.get(name) or "")).strip()


def numbered(sizes: Mapping[Hashable, int]) -> xr.Variable:
    """Return the numbers of the points on some dimensions, to follow them through a change."""
    shape = tuple(sizes.values())
    return xr.Variable(tuple(sizes), np.arange(math.prod(shape)).reshape(shape))


def corner_dim(dims: Sequence[Hashable], variables: Variables) -> Hashable:
    """Return the dimension that counts corners: the last of those that the fewest variables have.

    Its place alone does not tell, since `transpose` moves it and `where` adds others behind it.
    """
    return min(reversed(dims), key=lambda dim: sum(dim in x.dims for x in variables.values()))


def without_repeats(variable: xr.Variable, dims: Collection[Hashable]) -> xr.Variable:
    """Return positions, bounds or areas on only those `dims`.

    Joining files repeats them along time. `where` repeats them along each dimension of its mask,
    and blanks them in some of the repeats.
    """
    repeats = [dim for dim in variable.dims if dim not in dims]
    first = variable.isel(dict.fromkeys(repeats, 0)).compute()
    return variable.reduce(np.fmax.reduce, repeats) if repeats and first.isnull().any() else first


def unit_vectors(lat: Array, lon: Array) -> Array:
    """Return a vector along a new last axis for each position, and NaN for an invalid one."""
    lat, lon = np.broadcast_arrays(lat, lon)
    is_valid = at_most(lat, 90) & (abs(lon) <= FURTHEST_LONGITUDE)
    vectors = np.full((*lat.shape, 3), np.nan)
    vectors[is_valid] = from_latlon(lat[is_valid].clip(-90, 90), lon[is_valid])
    return vectors


# The positions that a dataset offers.


def positions(variables: Variables) -> list[Position]:
    """Return the positions among some variables, with the cell centres first."""
    bounds = {attribute(variable, "bounds") for variable in variables.values()}
    groups: dict[str, Variables] = {}
    for name, variable in variables.items():
        holds_numbers = variable.ndim > 0 and variable.size > 0 and variable.dtype.kind in "iuf"
        holds_corners = name in bounds or (variable.ndim > 1 and _CORNERS.search(name))
        if holds_numbers and not holds_corners:
            groups.setdefault(posixpath.dirname(name), {})[name] = variable
    found = [position for members in groups.values() for position in _positions_in(members)]
    return [steady(position) for position in sorted(found, key=_rank)]


def _positions_in(variables: Variables) -> list[Position]:
    """Return the positions whose parts share their dimensions, and then pairs of other axes."""
    items = list(variables.items())
    ways = positions_among([_role(name, variable) for name, variable in items])
    found = [Position(kind, dict(items[i] for i in indices)) for kind, indices in ways]
    together = [way for way in found if way.fits(way.parts)]
    used = {name for way in together for name in way.parts}
    return together + [way for way in found if way.is_axes and used.isdisjoint(way.parts)]


def _role(name: str, variable: xr.Variable) -> str | None:
    """Return a variable's role. An angle in metres is a map's coordinate under the wrong name."""
    found = role(name, variable.attrs)
    is_length = attribute(variable, "units") in ("m", "km")
    return None if is_length and found not in ("x", "y", "z") else found


def _rank(position: Position) -> tuple[bool, ...]:
    """List what speaks against a position, the gravest first, so that the best sorts first."""
    first = position.parts[position.name]
    return (
        position.kind == "xyz",
        role(position.name, first.attrs) != "latitude",
        any(map(_ASIDE.search, position.parts)),
        position.is_axes,  # Beside two-dimensional coordinates, axes are only nominal.
        not are_partners(list(position.parts)),
        not _CENTRES.search(position.name),
        not is_plain(position.name),
        degrees_in(attribute(first, "units")) is None,
    )


def steady(position: Position) -> Position:
    """Drop each dimension, such as time, along which the points do not move. Some may be blank."""
    for dim, size in position.sizes.items():
        parts = position.parts
        if all(dim in part.dims and part.ndim > 1 for part in parts.values()):
            once = {name: without_repeats(x, set(x.dims) - {dim}) for name, x in parts.items()}
            layers = (
                (x.isel({dim: i}), once[name]) for i in range(size) for name, x in parts.items()
            )
            if all(
                ((layer.values == x.values) | np.isnan(layer.values)).all() for layer, x in layers
            ):
                position = Position(position.kind, once)
    return position


def gathered(found: list[Position], variables: Variables) -> list[Position]:
    """Return the positions of data that keep only some points of a grid, such as those on land."""
    lists = []
    for name, variable in variables.items():
        dims = attribute(variable, "compress").split()
        grid = next((position for position in found if set(position.sizes) == set(dims)), None)
        if grid is not None and variable.ndim == 1:
            # The list counts along `dims` in their order, which need not be the position's.
            numbers = numbered(grid.sizes).transpose(*dims).values.ravel()
            kept = variable.values
            if not ((kept >= 0) & (kept < len(numbers))).all():
                raise InputError(f"{name!r} lists points outside its grid; they must count from 0.")
            lists.append(grid.taken(numbers[kept.astype(int)], dict(variable.sizes), f"{name}/"))
    return lists


# The one that is meant.


def choose(found: list[Position], targets: Variables, notes: list[str]) -> Position:
    """Return the position on the dimensions of the targets, or without any the cell centres."""
    if targets:
        found = _fitting(found, targets)
    best, *rest = found
    others = [other for other in rest if other.kind != "xyz" and are_partners(list(other.parts))]
    if targets:
        others = [other for other in others if other.sizes == best.sizes]
        rivals = [other for other in others if _group_of(other) != _group_of(best)]
        cure = option("columns")
        request = f"name it with {cure}"
    else:
        rivals = [other for other in others if other.sizes != best.sizes]
        cure = option("variable")
        request = f"name a variable that lies on the one you mean with {cure}"

    for rival in rivals:
        if _rank(rival) == _rank(best):
            raise InputError(f"the position could be {best} or {rival}; {request}.")
    if others:
        is_central = _CENTRES.search(best.name) or any(map(_ASIDE.search, others[0].parts))
        what = "the cell centres" if is_central else "these"
        passed_over = " or ".join(str(other) for other in others[:_SHOWN])
        notes.append(f"took {what}, {best}, and not {passed_over}; {cure} chooses others")
    return best


def _fitting(found: list[Position], targets: Variables) -> list[Position]:
    """Return the targets' own position, or else those that span the most of their dimensions."""
    fitting = [position for position in found if position.fits(targets)]
    if not fitting:
        shapes = [f"{name!r} has {shape_of(x.sizes)}" for name, x in targets.items()]
        raise InputError(
            f"{', '.join(shapes[:_SHOWN])}, and the positions lie on {shapes_of(found)}; choose "
            f"variables that share those, or give their own with {option('mesh')}."
        )
    most_dims = max(len(position.sizes) for position in fitting)
    fitting = [position for position in fitting if len(position.sizes) == most_dims]

    claims = {name: _own(name, variable, fitting) for name, variable in targets.items()}
    claimed = {position: name for name, position in claims.items() if position is not None}
    if len(claimed) > 1:
        owners = " and ".join(f"{name!r} at {position}" for position, name in claimed.items())
        raise InputError(f"the variables lie at different points, {owners}; take them one by one.")
    return list(claimed) or fitting


def _own(name: str, variable: xr.Variable, fitting: list[Position]) -> Position | None:
    """Return the position that a variable names, or else that of the nearest group around it."""
    named = set(attribute(variable, "coordinates").split())
    for position in fitting:
        if named.issuperset(position.parts):
            return position
    if len({_group_of(position) for position in fitting}) == 1:
        return None
    around = [position for position in fitting if name.startswith(_group_of(position))]
    return max(around, key=lambda position: len(_group_of(position)), default=None)


def _group_of(position: Position) -> str:
    """Return the path of a position's group, up to its last slash."""
    return position.name.removesuffix(posixpath.basename(position.name))


def shapes_of(found: list[Position]) -> str:
    """Describe the dimensions that the positions lie on."""
    return " or ".join(dict.fromkeys(shape_of(position.sizes) for position in found))
