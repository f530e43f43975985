"""What is given beside the values: groups, noise, covariates and weights, in their order."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nbsupport._common.errors import DataWarning, InputError, argument, option, warn_caller
from nbsupport._common.fillers import find_filler, looks_like_filler
from nbsupport._common.types import Array, Block
from nbsupport.solvers.covariates import Covariate

from .formats.source import Request
from .labels.alignment import Placement, by_index
from .labels.names import is_xarray
from .labels.values import Labelled, as_groups, as_measurements, noise_table, units
from .request import Groups
from .subject import Subject, with_coordinates

if TYPE_CHECKING:
    import xarray as xr

_ROUNDING = 1e-3  # Single precision gives a cosine near the pole with no more digits.
_PERCENT = ("%", "percent", "percentage")
# Units of what grows with the cell. An area times that would count the cell's size twice.
_AMOUNT = re.compile(
    r"(number[ _]of[ _])?(persons?|people|inhabitants?|count|capita)"
    r"( per (grid[ _]?)?(cell|pixel))?"
    r"|k?m ?(\^|\*\*)?[2²]|ha|sr",
)


def groups_of(subject: Subject, by: Any) -> Groups:
    """Return the rows that share each label of `by`."""
    if by is None:
        return Groups([np.arange(subject.table.count)])
    return as_groups(_at_points(subject, by, "by"), subject.table.count)


def noise_of(subject: Subject, noise: Any) -> Array | None:
    """Return a standard deviation for each value."""
    if noise is None:
        return None
    table = subject.table
    noise = _named(subject, noise, "noise")
    if isinstance(table, Labelled) and (is_xarray(noise) or np.ndim(noise) > 0):
        return table.alike(noise)
    if is_xarray(noise) and noise.ndim == 1:
        noise = _at_points(subject, noise, "noise")
    return noise_table(by_index(noise, subject.values, "noise"), table, table.count)


def covariate_of(subject: Subject, covariate: Covariate) -> Covariate:
    """Return a covariate whose values, if it has any, are in the order of the points."""
    if callable(covariate.source):
        return covariate
    return replace(covariate, source=_at_points(subject, covariate.source, "covariates"))


def readers_of(subject: Subject, weights: Any) -> Iterator[Callable[[], Block]]:
    """Yield a function for each block of values, which reads it with its checked `weights`."""
    table = subject.table
    if weights is None:
        yield from table.readers()
        return
    weights = _named(subject, weights, "weights")
    if isinstance(table, Labelled):
        companion = table.companion(weights, "weights")
        if table.varies(companion):
            size = _unit_size(weights)
            for read in table.readers(companion):
                yield partial(_with_checked_factors, read, size)
            return
    yield from table.readers(steady_factors(subject, weights))


def steady_factors(subject: Subject, weights: Any) -> Array:
    """Return the weights of the points as plain factors, which are 0 where they are missing."""
    weights = _named(subject, weights, "weights")
    try:
        numbers = as_measurements(_at_points(subject, weights, "weights"), subject.table.count)
    except InputError as error:
        raise InputError(str(error).replace("values must", "weights must")) from None
    if numbers.ndim > 1:
        raise InputError(f"{argument('weights')} must hold one number for each point.")
    size = _unit_size(weights)
    factors = _as_factors(numbers, size)
    if size < 1 and 0 < factors.max() <= size:
        warn_caller(
            "The weights have the unit '%' and are divided by 100, but none is above 1. If they "
            "are fractions already, the integral is 100 times too small; delete their unit.",
            DataWarning,
        )
    if _follow_cosine(factors, subject.points()):
        warn_caller(
            "The weights follow the cosine of the latitude, but the cells' areas are counted "
            "already, and now twice; leave that factor out.",
            DataWarning,
        )
    return factors


def _follow_cosine(factors: Array, points: Array) -> bool:
    """Tell whether the factors that are not 0 are a multiple of cos(latitude), and not constant."""
    cosines = np.hypot(points[:, 0], points[:, 1])
    counts = (factors > 0) & (cosines > _ROUNDING)
    ratios = factors[counts] / cosines[counts]
    return _is_constant(ratios) and not _is_constant(factors[counts])


def _is_constant(numbers: Array) -> bool:
    return len(numbers) == 0 or bool(np.ptp(numbers) < _ROUNDING * numbers.max())


def field_in(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable of any dataset, with what places it there as its coordinates."""
    from .locate.variables import locate, named

    wanted = named(dataset, name)
    if len(wanted) > 1:
        raise InputError(f"{argument('weights')} must be one variable.")
    (key,) = wanted
    try:
        return with_coordinates(locate(dataset, None, Request(values=key)), dated=True)[key]
    except InputError:  # It has no position, so its dimensions and their labels must serve.
        return dataset[key]


def _named(subject: Subject, given: Any, keyword: str) -> Any:
    """Return the variable that a string names in the values' own dataset, or in its mesh."""
    if not isinstance(given, str):
        return given
    located = subject.located
    if located is None:
        raise InputError(
            f"{argument(keyword)} may be a name only for a dataset; give the numbers themselves."
        )
    if located.mesh is not None and given in located.mesh and given not in located.data:
        return field_in(located.mesh, given)
    variables = located.named(given)
    if len(variables) > 1:
        raise InputError(f"{argument(keyword)} must be one variable.")
    (name,) = variables
    if set(located.position.sizes).isdisjoint(variables[name].dims) or "/" in name:
        return field_in(located.data, name)  # It has points of its own.
    return located.data[name]


def _at_points(subject: Subject, given: Any, keyword: str) -> Any:
    """Return an entry for each point, in their order."""
    given = _named(subject, given, keyword)
    table = subject.table
    if not isinstance(table, Labelled):
        if not is_xarray(given):
            return by_index(given, subject.values, keyword)
        table = _stand_in(subject, given)
    companion = table.companion(given, keyword)
    if table.varies(companion):
        raise InputError(
            f"{argument(keyword)} needs one entry for each point, and has the further dimensions "
            f"of {tuple(companion.dims)}; select one field of it."
        )
    return table.at_points(companion)


def _stand_in(subject: Subject, given: xr.DataArray | xr.Dataset) -> Labelled:
    """Return a table through which labelled data can be paired with the points of plain values."""
    import xarray as xr

    blank = xr.DataArray(np.zeros(subject.table.count), dims="point")
    if math.prod(given.sizes.values()) == blank.size:
        return Labelled(xr.zeros_like(given, dtype=float), subject.points(), None)
    return Labelled(blank, subject.points, Placement(("point",)))


def _unit_size(weights: Any) -> float:
    """Return what the unit of the weights is worth, and doubt one that includes the area."""
    unit = units(weights, 1)[0].strip()
    if _AMOUNT.fullmatch(unit.lower()):
        warn_caller(
            f"The weights have the unit {unit!r}, so they seem to be amounts in each cell, and "
            "multiplying them by its area counts that twice; give a density or a fraction.",
            DataWarning,
        )
    is_mask = getattr(weights, "dtype", None) == np.bool_  # A comparison keeps the unit.
    return 0.01 if unit.lower() in _PERCENT and not is_mask else 1.0


def _with_checked_factors(read: Callable[[], Block], size: float) -> Block:
    block = read()
    return block._replace(factors=_as_factors(np.asarray(block.factors), size))


def _as_factors(weights: np.ndarray, size: float) -> Array:
    if np.iscomplexobj(weights):
        raise InputError(f"{argument('weights')} must be real.")
    factors = np.where(np.isnan(weights), 0, weights).astype(float)
    least = factors.min()
    most = factors.max()
    if least < 0 or np.isinf(most) or (looks_like_filler(most) and find_filler(factors.ravel())):
        raise InputError(
            f"{option('weights', words='The weights')} must not be negative, infinite or fillers, "
            f"and run from {least:g} to {most:g}; make those 0, or mark them as missing."
        )
    return size * factors
