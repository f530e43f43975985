"""Covariates: functions whose mean over the region is known, so that weights can be exact on them.

Each adds one row to the paper's constraint Y w = b. The row holds the function's values at the
points, and the right side gets its integral.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError
from .._common.fillers import find_filler
from .._common.types import Array, Mask
from .._numerics.linalg import dot, norm
from ..points import from_latlon, gauss_grid, to_latlon
from ..regions import Region
from ..regions._integrals import fine_rule
from ..voronoi import Sites

Function = Callable[[Array], ArrayLike]

NODES = 200_000  # For the mean of a function. They give the mean relief to a metre or two.
_GOLDEN_ANGLE = 137.507764  # In degrees. Its multiples spread evenly around a circle.
_CONSTANT = 1e-12  # Values that vary by less, beside their size, differ only by rounding.
_COLLINEAR = 1e-6  # Single precision can leave this share of a function that others explain.
_FORMS = (
    "a function that takes points of shape (N, 3), or a pair: its values at the points, and its "
    "mean over the region"
)


@dataclass(frozen=True)
class Covariate:
    """One entry of ``covariates=``. It stands for several functions if it has several columns."""

    name: str  # What messages call it.
    source: Function | ArrayLike  # A function, or its values at the points.
    mean: ArrayLike | None = None  # Over the region. That of a function is computed.


Given = Sequence[Function | tuple[ArrayLike | Function, ArrayLike] | Covariate] | Function | None


class DependentError(InputError):
    """At these sites a covariate is constant, or a combination of other functions."""


class Known(NamedTuple):
    """Covariates as numbers, with a row for each function."""

    values: Array  # At the sites.
    means: Array  # Over the region.
    names: list[str]


def as_covariates(given: Given) -> list[Covariate]:
    """Understand the argument ``covariates``. A single one need not be in a list."""
    if given is None:
        return []
    entries: Any = given
    is_pair = isinstance(given, tuple) and len(given) == 2 and _is_numeric(given[1])
    if callable(given) or is_pair:
        entries = [given]
    if not isinstance(entries, list | tuple):
        raise InputError(f"covariates must be a list. Each of its entries is {_FORMS}.")
    return [_as_covariate(entry, f"covariates[{place}]") for place, entry in enumerate(entries)]


def _is_numeric(thing: object) -> bool:
    return not (callable(thing) or isinstance(thing, tuple | Covariate))


def _as_covariate(entry: Any, name: str) -> Covariate:
    if isinstance(entry, Covariate):
        return entry
    if callable(entry):
        return Covariate(name, entry)
    if isinstance(entry, list | tuple) and len(entry) == 2 and entry[1] is not None:
        return Covariate(name, *entry)
    raise InputError(f"{name} must be {_FORMS}.")


class Covariates:
    """The covariates of some points."""

    def __init__(self, covariates: list[Covariate], points: Array) -> None:
        self._covariates = covariates
        self._points = points
        self._tables = [_table(one, points) for one in covariates]
        self.values = np.vstack([np.empty((0, len(points))), *self._tables])
        self.names = [
            one.name if len(table) == 1 else f"column {column} of {one.name}"
            for one, table in zip(covariates, self._tables, strict=True)
            for column in range(len(table))
        ]

    def require_complete(self, used: Mask | bool = True) -> None:
        """Refuse covariates that have no number at one of the `used` points."""
        for name, values in zip(self.names, self.values, strict=True):
            absent = ~np.isfinite(values) & used
            if absent.any():
                raise InputError(
                    f"There is no finite value of {name} at {absent.sum():,} of the points, the "
                    f"first in row {absent.argmax()} (counting from 0); fill those in, or leave "
                    "those points out."
                )

    def require_even(self) -> None:
        """Refuse a function that differs between a point and its antipode."""
        for one, table in zip(self._covariates, self._tables, strict=True):
            if callable(one.source):
                difference = abs(_table(one, -self._points) - table)
                if (difference > _COLLINEAR * np.nanmax(abs(table))).any():
                    raise InputError(
                        f"The values are said to be even, but {one.name} differs between a point "
                        "and its antipode; leave it out."
                    )

    def means(self, region: Region | None) -> Array:
        """Return the mean of each function over the region."""
        pairs = zip(self._covariates, self._tables, strict=True)
        return np.hstack([[], *(_means(one, len(table), region) for one, table in pairs)])


def at_sites(values: Array, sites: Sites, shares: Array) -> Array:
    """Average each row over the copies of a site, by the shares that they have in its weight."""
    return np.array([sites.collect(shares * row) for row in values]).reshape(-1, len(sites))


def with_covariates(rows: Array, right_side: Array, known: Known) -> tuple[Array, Array]:
    """Add the covariates to a system of orthonormal rows, by Gram and Schmidt.

    The rows must span the constant function. The means must be scaled like the right side.
    """
    for row, target, name in zip(*known, strict=True):
        spread = norm(row - row.mean())
        if spread <= _CONSTANT * norm(row):
            raise DependentError(
                f"The values of {name} are constant at these points, which therefore cannot show "
                "its effect; leave it out."
            )
        for _ in range(2):  # The second pass removes what rounding left of the first.
            parts = dot(rows, row)
            row = row - dot(rows.T, parts)
            target = target - parts @ right_side
        size = norm(row)
        if size <= _COLLINEAR * spread:
            raise DependentError(
                f"At these {len(row):,} sites {name} is collinear with the functions on which the "
                "weights are exact already: earlier covariates, and polynomials up to the degree. "
                "Leave it out."
            )
        rows = np.vstack([rows, row / size])
        right_side = np.append(right_side, target / size)
    return rows, right_side


def nodes_of(region: Region | None, count: int = NODES) -> tuple[Array, Array]:
    """Return about `count` nodes in the region, and weights for them that sum to 1."""
    if region is None:
        return _nodes_of_sphere(count)
    return fine_rule(region, count)


@cache
def _nodes_of_sphere(count: int) -> tuple[Array, Array]:
    nodes, weights = gauss_grid(round(np.sqrt(2 * count)))  # Degree n takes n²/2 nodes.
    # Turn each ring by an angle of its own. The rule stays exact, and its nodes no longer share
    # their meridians, along which the errors on a function with sharp edges would add up.
    lat, lon = to_latlon(nodes)
    _, ring = np.unique(nodes[:, 2], return_inverse=True)
    return from_latlon(lat, (lon + _GOLDEN_ANGLE * ring) % 360), weights / weights.sum()


def _table(covariate: Covariate, points: Array) -> Array:
    """Return a covariate's values, with a row for each of its functions."""
    source = covariate.source
    values = source(points.copy()) if callable(source) else source
    table = _as_real(values, f"The values of {covariate.name}")
    if table.ndim not in (1, 2) or len(table) != len(points) or table.size == 0:
        raise InputError(
            f"The values of {covariate.name} must have the shape (N,) or (N, k) for N points, "
            f"not {table.shape} for {len(points):,}."
        )
    rows = table.reshape(len(points), -1).T
    for row in rows:
        filler = find_filler(row[np.isfinite(row)])
        if filler is not None:
            raise InputError(
                f"The value {filler:g} of {covariate.name} looks like a filler; replace it by the "
                "true value, or leave those points out."
            )
    return rows


def _as_real(numbers: ArrayLike, subject: str) -> Array:
    """Return floats, with NaN for masked entries."""
    try:
        if not np.iscomplexobj(numbers):
            return np.ma.filled(np.ma.asarray(numbers, dtype=float), np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{subject} must be real numbers.")


def _means(covariate: Covariate, count: int, region: Region | None) -> Array:
    """Return the means of a covariate's `count` functions."""
    if covariate.mean is not None:
        means = _as_real(covariate.mean, f"The means of {covariate.name}").ravel()
        if len(means) != count or not np.isfinite(means).all():
            raise InputError(
                f"The mean of {covariate.name} must be a finite number for each of its {count} "
                f"column(s), not {covariate.mean!r:.60}."
            )
        return means

    nodes, weights = nodes_of(region)
    table = _table(covariate, nodes)
    absent = ~np.isfinite(table).all(axis=0)
    if absent.any():
        (lat,), (lon,) = to_latlon(nodes[absent][:1])
        raise InputError(
            f"There is no finite value of {covariate.name} in {100 * weights[absent].sum():.2g}% "
            f"of the region, as at latitude {lat:.4g} and longitude {lon:.4g}, so its mean is "
            "unknown; fill it in there, or narrow the region."
        )
    return dot(table, weights)
