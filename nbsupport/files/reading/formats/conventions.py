"""Which variables of a dataset hold the position, by the CF conventions or by the usual names."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ....common.errors import InputError, option
from ...labels.arrays import likeliest, shape_of
from ...labels.names import are_partners, degrees_in, is_plain, positions_among, role
from ..messages import listed

_CORNERS = re.compile(r"corner|vertices|bnds|bounds", re.IGNORECASE)
_CENTRES = re.compile(r"cell|cent(er|re)|face|rho|^[ct]_?lat|lat_?t$", re.IGNORECASE)
_ASIDE = re.compile(r"edge|vert|node|psi|^[esuv]_?lat|lat_?[uv]$", re.IGNORECASE)


class Position(NamedTuple):
    """The variables of a position, in the order of their `kind`, which None leaves open."""

    kind: str | None
    parts: dict[str, xr.Variable]

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The dimensions of the points, the slowest first."""
        return {dim: size for part in self.parts.values() for dim, size in part.sizes.items()}

    def __str__(self) -> str:
        return f"({listed(self.parts)})"


def positions(variables: dict[str, xr.Variable]) -> list[Position]:
    """Return the positions among some variables, with the cell centres first."""
    bounds = {(x.attrs | x.encoding).get("bounds") for x in variables.values()}
    names = [
        name
        for name, x in variables.items()
        if x.ndim and x.size and x.dtype.kind in "iuf" and name not in bounds
        if not (_CORNERS.search(name) and x.ndim > 1)
    ]
    roles = [_role(name, variables[name]) for name in names]
    ways = [
        Position(kind, {names[i]: variables[names[i]] for i in indices})
        for kind, indices in positions_among(roles)
    ]
    found = [way for way in ways if len({frozenset(x.dims) for x in way.parts.values()}) == 1]
    paired = {name for way in found for name in way.parts}
    found += [
        way for way in ways if way.kind != "xyz" and paired.isdisjoint(way.parts) and _are_axes(way)
    ]
    return [steady(way) for way in sorted(found, key=_rank)]


def _role(name: str, variable: xr.Variable) -> str | None:
    found, unit = role(name, variable.attrs), str(variable.attrs.get("units", ""))
    return None if unit in ("m", "km") and found not in ("x", "y", "z") else found


def _are_axes(position: Position) -> bool:
    return all(part.ndim == 1 for part in position.parts.values()) and len(position.sizes) == 2


def _is_aside(position: Position) -> bool:
    return any(_ASIDE.search(name) for name in position.parts)


def _rank(position: Position) -> tuple[bool, ...]:
    (name, first), *_ = position.parts.items()
    return (
        position.kind == "xyz",
        role(name, first.attrs) != "latitude",
        _is_aside(position),
        _are_axes(position),  # Beside two-dimensional coordinates, axes are only nominal.
        not are_partners(list(position.parts)),
        not _CENTRES.search(name),
        not is_plain(name),
        degrees_in(str(first.attrs.get("units", ""))) is None,
    )


def steady(position: Position) -> Position:
    """Drop each dimension, such as time, along which the points do not move."""
    for dim, size in position.sizes.items():
        parts = position.parts
        if all(dim in part.dims and part.ndim > 1 for part in parts.values()):
            first = {name: part.isel({dim: 0}).load() for name, part in parts.items()}
            later = ((name, i) for i in range(1, size) for name in parts)
            if all(parts[name].isel({dim: i}).equals(first[name]) for name, i in later):
                position = Position(position.kind, first)
    return position


def on_data(
    mesh: xr.Dataset, found: list[Position], data: xr.Dataset, targets: Sequence[xr.Variable]
) -> list[Position]:
    """Return the positions of a mesh that fit the targets, on the dimensions that those use."""
    shared = [p for p in found if any(p.sizes.items() <= x.sizes.items() for x in targets)]
    for dim in {dim for position in shared for dim in position.sizes}:
        axes = [x.variables[dim].values for x in (mesh, data) if dim in x.variables]
        if len(axes) == 2 and axes[0].dtype.kind in "iuf" and not np.allclose(axes[0], axes[1]):
            raise InputError(f"the mesh has other {dim!r} than the data; check {option('mesh')}.")
    if fitting := shared or [moved for p in found for moved in _renamed(mesh, p, targets)]:
        return fitting
    raise InputError(
        f"the mesh has points on {_shapes(found)}, and the data have {shape_of(data.sizes)}; check "
        f"{option('mesh')}."
    )


def _shapes(found: list[Position]) -> str:
    return " or ".join(dict.fromkeys(shape_of(position.sizes) for position in found))


def _renamed(
    mesh: xr.Dataset, position: Position, targets: Sequence[xr.Variable]
) -> Iterator[Position]:
    shapes = {tuple(position.sizes.values())}
    if "grid_dims" in mesh and math.prod(mesh["grid_dims"].values) == math.prod(min(shapes)):
        shapes.add(tuple(map(int, mesh["grid_dims"].values[::-1])))  # SCRIP lists a grid flat.
    runs = {
        x.dims[i : i + len(shape)]: shape
        for x in targets
        for shape in shapes
        for i in range(x.ndim)
        if x.shape[i : i + len(shape)] == shape
    }
    if not runs:
        return
    if (dims := likeliest(list(runs))) is None:
        raise InputError(
            f"the points of the mesh could lie on {' or '.join(map(str, runs))}; rename that "
            f"dimension as the mesh has it, {shape_of(position.sizes)}."
        )
    parts = {
        name: xr.Variable(dims, x.set_dims(position.sizes).values.reshape(runs[dims]), x.attrs)
        for name, x in position.parts.items()
    }
    yield Position(position.kind, parts)


def choose(found: list[Position], targets: dict[str, xr.Variable], notes: list[str]) -> Position:
    """Return the position on the dimensions of the targets, or without any the cell centres."""
    fitting = [p for p in found if all(set(p.sizes) <= set(x.dims) for x in targets.values())]
    if not fitting:
        sizes = ", ".join(
            f"{name!r} has {shape_of(x.sizes)}" for name, x in list(targets.items())[:4]
        )
        raise InputError(
            f"{sizes}, and the positions lie on {_shapes(found)}; choose variables that share "
            f"those, or give their own with {option('mesh')}."
        )
    if targets:
        stated = {
            n
            for x in targets.values()
            for n in (x.attrs | x.encoding).get("coordinates", "").split()
        }
        fitting.sort(key=lambda p: (-len(p.sizes), not stated.issuperset(p.parts)))
    best = fitting[0]
    others = [
        p for p in fitting if p.kind != "xyz" and are_partners(list(p.parts)) and p is not best
    ]
    if targets:
        others = [p for p in others if p.sizes == best.sizes and not stated.issuperset(best.parts)]
    elif rivals := [p for p in others if _rank(p) == _rank(best) and p.sizes != best.sizes]:
        raise InputError(
            f"the position could be {best} or {rivals[0]}; name a variable that lies on the one "
            f"you mean with {option('variable')}."
        )
    if others:
        central = _CENTRES.search(next(iter(best.parts))) or _is_aside(others[0])
        what = "the cell centres" if central else "these"
        notes.append(
            f"took {what}, {best}, and not {' or '.join(map(str, others[:3]))}; "
            f"{option('columns' if targets else 'variable')} chooses others"
        )
    return best
