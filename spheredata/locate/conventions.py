"""The position of a netCDF variable, and what its attributes refer to."""

from __future__ import annotations

import math
import posixpath
import re
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Indices

from ..formats.source import listed
from ..labels.names import are_partners, degrees_in, is_plain, positions_among, role
from ..labels.values import shape_of

Sizes = dict[Hashable, int]
Variables = dict[str, xr.Variable]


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

    def fits(self, variable: xr.Variable) -> bool:
        """Tell whether a variable has a value at each of the points."""
        return set(self.sizes) <= set(variable.dims)

    def at_points(self, variable: xr.Variable) -> np.ndarray:
        """Return a value for each point. Of other dimensions, such as time, take the first."""
        first = {dim: 0 for dim in variable.dims if dim not in self.sizes}
        return variable.isel(first).set_dims(self.sizes).values.ravel()

    def taken(self, index: Indices | None, sizes: Sizes, prefix: str = "") -> Position:
        """Return some of the points, or all, on other dimensions."""
        parts = {}
        for name, part in self.parts.items():
            values = self.at_points(part)
            values = values if index is None else values[index]
            shaped = values.reshape(tuple(sizes.values()))
            parts[prefix + name] = xr.Variable(tuple(sizes), shaped, part.attrs)
        return Position(self.kind, parts, self, index, self.is_mapped)

    def __str__(self) -> str:
        return f"({listed(self.parts)})"


def attribute(variable: xr.Variable, name: str) -> str:
    """Return an attribute as text, or nothing. xarray moves some of them to the encoding."""
    return str(variable.attrs.get(name, variable.encoding.get(name) or "")).strip()


# MERGED FROM files.reading.formats.conventions:
# Which variables of a dataset hold the position, by the CF conventions or by the usual names.

# What the names of models say about their points.
_CORNERS = re.compile(r"corner|vertices|bnds|bounds", re.IGNORECASE)
_CENTRES = re.compile(r"cell|cent(er|re)|face|rho|^[ct]_?lat|lat_?t$", re.IGNORECASE)
_ASIDE = re.compile(r"edge|vert|node|psi|^[esuv]_?lat|lat_?[uv]$", re.IGNORECASE)

_SHOWN = 4  # Variables or positions in one message.


def positions(variables: Variables) -> list[Position]:
    """Return the positions among some variables, with the cell centres first."""
    groups: dict[str, Variables] = {}
    for name, variable in _candidates(variables).items():
        groups.setdefault(posixpath.dirname(name), {})[name] = variable
    found = [position for members in groups.values() for position in _positions_in(members)]
    return [steady(position) for position in sorted(found, key=_rank)]


def _candidates(variables: Variables) -> Variables:
    """Return the arrays of numbers, but not those that hold the corners of cells."""
    bounds = {attribute(variable, "bounds") for variable in variables.values()}
    candidates = {}
    for name, variable in variables.items():
        holds_numbers = variable.ndim > 0 and variable.size > 0 and variable.dtype.kind in "iuf"
        holds_corners = name in bounds or (variable.ndim > 1 and _CORNERS.search(name))
        if holds_numbers and not holds_corners:
            candidates[name] = variable
    return candidates


def _positions_in(variables: Variables) -> list[Position]:
    """Return the positions whose parts share their dimensions, and then pairs of other axes."""
    names = list(variables)
    roles = [_role(name, variables[name]) for name in names]
    ways = []
    for kind, indices in positions_among(roles):
        ways.append(Position(kind, {names[i]: variables[names[i]] for i in indices}))

    together = [way for way in ways if _share_dimensions(way)]
    used = {name for way in together for name in way.parts}
    grids = [way for way in ways if are_axes(way) and used.isdisjoint(way.parts)]
    return together + grids


def _role(name: str, variable: xr.Variable) -> str | None:
    """Return a variable's role. An angle in metres is a map's coordinate under the wrong name."""
    found = role(name, variable.attrs)
    is_length = attribute(variable, "units") in ("m", "km")
    if is_length and found not in ("x", "y", "z"):
        return None
    return found


def _share_dimensions(position: Position) -> bool:
    return len({frozenset(part.dims) for part in position.parts.values()}) == 1


def are_axes(position: Position) -> bool:
    """Tell whether a position is two vectors, each along a dimension of its own."""
    parts = position.parts.values()
    return len(parts) == len(position.sizes) == 2 and all(part.ndim == 1 for part in parts)


def _is_aside(position: Position) -> bool:
    return any(_ASIDE.search(name) for name in position.parts)


def _rank(position: Position) -> tuple[bool, ...]:
    """List what speaks against a position, the gravest first, so that the best sorts first."""
    name, first = next(iter(position.parts.items()))
    return (
        position.kind == "xyz",
        role(name, first.attrs) != "latitude",
        _is_aside(position),
        are_axes(position),  # Beside two-dimensional coordinates, axes are only nominal.
        not are_partners(list(position.parts)),
        not _CENTRES.search(name),
        not is_plain(name),
        degrees_in(attribute(first, "units")) is None,
    )


def steady(position: Position) -> Position:
    """Drop each dimension, such as time, along which the points do not move."""
    for dim, size in position.sizes.items():
        parts = position.parts
        if not all(dim in part.dims and part.ndim > 1 for part in parts.values()):
            continue
        first = {name: part.isel({dim: 0}).load() for name, part in parts.items()}
        later = ((name, i) for i in range(1, size) for name in parts)
        if all(parts[name].isel({dim: i}).equals(first[name]) for name, i in later):
            position = Position(position.kind, first)
    return position


def gathered(found: list[Position], variables: Variables) -> list[Position]:
    """Return the positions of data that keep only some points of a grid, such as those on land."""
    lists = []
    for name, variable in variables.items():
        dims = attribute(variable, "compress").split()
        grids = [position for position in found if set(position.sizes) == set(dims)]
        if variable.ndim != 1 or not grids:
            continue
        grid = grids[0]
        numbers = variable.values
        count = math.prod(grid.sizes.values())
        if not ((numbers >= 0) & (numbers < count)).all():
            raise InputError(f"{name!r} lists points outside its grid; they must count from 0.")
        # The list counts along `dims` in their order, which need not be the position's.
        own_numbers = np.arange(count).reshape(tuple(grid.sizes.values()))
        listed = xr.Variable(tuple(grid.sizes), own_numbers).transpose(*dims).values.ravel()
        lists.append(grid.taken(listed[numbers.astype(int)], dict(variable.sizes), f"{name}/"))
    return lists


def shapes_of(found: list[Position]) -> str:
    """Describe the dimensions that the positions lie on."""
    return " or ".join(dict.fromkeys(shape_of(position.sizes) for position in found))


def choose(found: list[Position], targets: Variables, notes: list[str]) -> Position:
    """Return the position on the dimensions of the targets, or without any the cell centres."""
    if not targets:
        return _centres(found, notes)
    fitting = [position for position in found if all(map(position.fits, targets.values()))]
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
    if claimed:
        return next(iter(claimed))

    best = fitting[0]
    others = [other for other in _alternatives(best, fitting) if other.sizes == best.sizes]
    for other in others:
        if _rank(other) == _rank(best) and _group_of(other) != _group_of(best):
            raise InputError(
                f"the position could be {best} or {other}; name it with {option('columns')}."
            )
    _note_choice(best, others, option("columns"), notes)
    return best


def _own(name: str, variable: xr.Variable, fitting: list[Position]) -> Position | None:
    """Return the position that a variable names, or else that of the nearest group around it."""
    named = set(attribute(variable, "coordinates").split())
    for position in fitting:
        if named.issuperset(position.parts):
            return position
    if len({_group_of(position) for position in fitting}) == 1:
        return None
    group = name
    while group:
        group = posixpath.dirname(group)
        for position in fitting:
            if _group_of(position) == group:
                return position
    return None


def _group_of(position: Position) -> str:
    return posixpath.dirname(next(iter(position.parts)))


def _centres(found: list[Position], notes: list[str]) -> Position:
    """Return the best position, unless one on other dimensions is just as good."""
    best = found[0]
    others = _alternatives(best, found)
    for other in others:
        if _rank(other) == _rank(best) and other.sizes != best.sizes:
            raise InputError(
                f"the position could be {best} or {other}; name a variable that lies on the one "
                f"you mean with {option('variable')}."
            )
    _note_choice(best, others, option("variable"), notes)
    return best


def _alternatives(best: Position, found: list[Position]) -> list[Position]:
    """Return the other positions that a user may have meant."""
    pairs = [other for other in found if other.kind != "xyz" and other is not best]
    return [other for other in pairs if are_partners(list(other.parts))]


def _note_choice(best: Position, others: list[Position], cure: str, notes: list[str]) -> None:
    if not others:
        return
    is_central = _CENTRES.search(next(iter(best.parts))) or _is_aside(others[0])
    what = "the cell centres" if is_central else "these"
    passed_over = " or ".join(str(other) for other in others[:_SHOWN])
    notes.append(f"took {what}, {best}, and not {passed_over}; {cure} chooses others")
