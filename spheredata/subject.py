"""What a mean is taken of, in one form: a table of values, with its points and perhaps its cells.

A `Subject` comes from the arguments of `mean`, or from a file. Either way, cells have one source:
a dataset is opened, `locate` finds where its variables lie, and `cells_of` reads the cells there.
They are looked for only if the `method` is "cells", or is None and so left to the data.

The second half brings what is given beside the values into their order: groups, noise, covariates
and weights.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from nbsupport._common.checks import as_points
from nbsupport._common.errors import DataWarning, InputError, argument, option, warn_caller
from nbsupport._common.fillers import find_filler, looks_like_filler
from nbsupport._common.types import Array, Dim
from nbsupport.points import to_latlon
from nbsupport.solvers.covariates import Covariate

from .cells.average import Cells
from .formats import open_netcdf
from .formats.netcdf import decoded
from .formats.source import Request, errors_about, reading_errors
from .labels.alignment import Placement, by_index
from .labels.missing import Missing, declared
from .labels.names import is_dataset, is_pandas, is_xarray
from .labels.values import (
    Block,
    Groups,
    Labelled,
    Table,
    as_groups,
    as_measurements,
    as_table,
    noise_table,
    units,
)
from .read import PointTable, opened, point_table
from .traces import trace_of

if TYPE_CHECKING:
    from pathlib import Path

    import xarray as xr

    from .locate.variables import Located

_OF_CELLS = (None, "cells")  # The methods for which cells are looked for.


@dataclass
class Subject:
    """Values to average."""

    values: Any  # As the caller gave them, or as they were picked from a dataset.
    table: Table
    points: Callable[[], Array]  # A large grid needs its points only for some jobs.
    cells: Cells | None = None
    source: Located | PointTable | None = None  # If names may refer to its variables or columns.
    doubts: Sequence[str] = ()  # About the position.

    def measured_points(self, missing: Missing) -> Array:
        """Return the points that have a value in any column; or all, if none has."""
        points = self.points()
        has_value = np.zeros(len(points), dtype=bool)
        for piece in self.table.pieces():
            gaps = np.isnan(piece) | declared(piece, missing)
            has_value |= ~gaps.all(axis=1)
        is_placed = ~np.isnan(points[:, 0])
        is_measured = has_value & is_placed
        return points[is_measured if is_measured.any() else is_placed]


def subject_of(points: Any, values: Any, dim: Dim, method: str | None, by: Any = None) -> Subject:
    """Understand the first two arguments of `mean`: points and values, or a dataset and names."""
    if is_xarray(points) and (values is None or _are_names(values)):
        if dim is not None:
            raise InputError(f"{argument('dim')} is for values with points; a dataset has its own.")
        return _of_dataset(points, values, method, by)
    if values is None or isinstance(values, str):
        raise InputError(
            "mean takes points and their values, or an xarray Dataset and the name of a variable; "
            "for a file, use read_points or xarray.open_dataset first."
        )
    return _at_given_points(as_points(points), values, dim, method)


def read_subject(
    path: object, request: Request, method: str | None
) -> tuple[Located | PointTable, Subject]:
    """Read the values of a file: with their cells if they have any, or else as a table of points.

    Cells get no such table, which would take longer than their mean.
    """
    with opened(path, request, zonal=method in _OF_CELLS) as file:
        located = file.located
        with reading_errors("netCDF"):
            cells = _cells(located, method)
        if located is not None and cells is not None:
            from .fields import with_coordinates

            located.labels(request.by)  # It refuses labels that lie on other dimensions.
            values = with_coordinates(located, dated=True)
            # To mask a filler xarray copies all the values, even if none of them is one.
            values.update(
                {name: file.stored[name].variable for name in values if name in file.stored}
            )
            return located, _of_located(located, values, cells)
        source = point_table(file)
    return source, _of_table(source, source.measurements, "row")


def read_cells(path: object, request: Request) -> tuple[PointTable, Subject]:
    """Read the table of a file and the cells of its points, with zeros in place of values."""
    with opened(path, request) as file:
        source = point_table(file)
    located = file.located
    if located is None:
        return source, _of_table(source, np.zeros(len(source.points)), None)
    from .fields import with_coordinates

    zeros = (tuple(located.position.sizes), np.zeros(located.position.shape))
    values = with_coordinates(located).assign({"(no values)": zeros})
    return source, _of_located(located, values, _cells(located, "cells"))


def _of_table(source: PointTable, values: Any, dim: Dim) -> Subject:
    table = as_table(values, source.points, dim)
    return Subject(values, table, lambda: source.points, source=source)


def _cells(located: Located | None, method: str | None) -> Cells | None:
    """Return the cells of a dataset, if it has any and they are wanted."""
    if located is None or method not in _OF_CELLS:
        return None
    from .cells.shapes import cells_of, is_broken_grid  # It imports xarray.

    cells = cells_of(located, insist=method == "cells")
    if cells is None and is_broken_grid(located):
        warn_caller(
            "The points look like a grid that was stacked, put out of order, or averaged where its "
            "longitudes jump by 360°. So the values are taken as samples of the whole sphere or "
            "region. For the mean of the grid's own cells, take it before that step; if they are "
            f"samples, choose {option('method', 'fitted')}.",
            DataWarning,
        )
    return cells


def _of_located(
    located: Located, values: xr.Dataset | xr.DataArray, cells: Cells | None
) -> Subject:
    from .locate.variables import centres_of

    located.check_fields()
    points = cache(lambda: centres_of(located.position, located.request))
    table = Labelled(values, points, Placement(tuple(located.position.sizes)))
    return Subject(values, table, points, cells, located, located.doubts)


def _are_names(values: object) -> bool:
    if isinstance(values, list | tuple):
        return len(values) > 0 and all(isinstance(name, str) for name in values)
    return isinstance(values, str)


def _of_dataset(
    given: xr.Dataset | xr.DataArray,
    names: str | Sequence[str] | None,
    method: str | None,
    by: Any = None,
) -> Subject:
    from .fields import with_coordinates
    from .locate.variables import locate

    if names is None and is_dataset(given):
        raise InputError(f"Name the variable to average: {', '.join(map(repr, given))}.")
    data = decoded(given)
    request = Request(values=[str(name) for name in data.data_vars] if names is None else names)
    located = locate(data, None, replace(request, by=by), zonal=method in _OF_CELLS)
    values: xr.Dataset | xr.DataArray = with_coordinates(located)
    if len(located.wanted) == 1 and (isinstance(names, str) or not is_dataset(given)):
        values = values[next(iter(located.wanted))]
    subject = _of_located(located, values, _cells(located, method))
    invalid = 0 if subject.cells else np.count_nonzero(np.isnan(subject.points()[:, 0]))
    if invalid:
        raise InputError(
            f"{invalid:,} of the points {located.position} are missing or out of range; take those "
            "out of the dataset first."
        )
    return subject


def _at_given_points(points: Array, values: Any, dim: Dim, method: str | None) -> Subject:
    """Return values at points, with the cells of their trace, or else of their own coordinates."""
    trace = trace_of(values)
    rows = None if trace is None else trace.rows_of(points, values)
    if rows is not None and is_pandas(values):
        values = values.loc[rows + 1]  # It may have been sorted since.
    table = as_table(values, points, dim)
    subject = Subject(values, table, lambda: points)
    if method not in _OF_CELLS:
        return subject

    if rows is None and isinstance(table, Labelled) and not table.placement.is_foreign:
        subject.cells = _own_cells(values, table.placement, points, method)
    if trace is None or not (trace.has_cells or method == "cells"):
        return subject
    if rows is not None:
        subject.cells = trace.cells().picked(rows)
    elif trace.has_cells and subject.cells is None:
        warn_caller(
            "The values were read with cells, but these are not the rows and the points that were "
            "read, so those cells are not used. To keep them, make gaps of the unwanted values; "
            f"to take the values as samples, choose {option('method', 'fitted')}.",
            DataWarning,
        )
    return subject


def _own_cells(
    values: xr.Dataset | xr.DataArray, placement: Placement, points: Array, method: str | None
) -> Cells | None:
    """Return the cells that xarray data have by themselves, in the order of the points."""
    from .locate.conventions import numbered
    from .locate.variables import locate

    data = decoded(values)
    dims = placement.dims
    names = [str(name) for name, array in data.data_vars.items() if set(dims) <= set(array.dims)]
    located = None
    with suppress(InputError):
        located = locate(data, None, Request(values=names))
    if located is None or set(located.position.sizes) != set(dims):
        if len(dims) == 1:
            return None
        # The data do not say where their grid is, but the points do.
        shape = tuple(data.sizes[dim] for dim in dims)
        lat, lon = to_latlon(points)
        data = data[names].reset_coords(drop=True).drop_vars(dims, errors="ignore")
        data = data.assign_coords(lat=(dims, lat.reshape(shape)), lon=(dims, lon.reshape(shape)))
        located = locate(data, None, Request(values=names, radians=False))

    rows = numbered(located.position.sizes).transpose(*dims).values.ravel()
    cells = _cells(located, method)
    return cells and cells.picked(rows if placement.order is None else rows[placement.order])


# What is given beside the values.

_ROUNDING = 1e-3  # Single precision gives a cosine near the pole with no more digits.
_PERCENT = ("%", "percent", "percentage")
# Units of what grows with the cell. An area times that would count the cell's size twice.
_AMOUNT = re.compile(
    r"(number[ _]of[ _])?(persons?|people|inhabitants?|count|capita)"
    r"( per (grid[ _]?)?(cell|pixel))?"
    r"|k?m ?(\^|\*\*)?[2²]|ha|sr",
)

_RING = 8  # A node of a grid has so many neighbours, and their ring encloses its cell.
_NODES_TRIED = 5000  # They are enough to find the widest spacing.


def groups_of(subject: Subject, by: Any) -> Groups:
    """Return the rows that share each label of `by`."""
    return as_groups(None if by is None else _at_points(subject, by, "by"), subject.table.count)


def noise_of(subject: Subject, noise: Any) -> Array | None:
    """Return a standard deviation for each value."""
    if noise is None:
        return None
    table = subject.table
    noise = named(subject, noise, "noise")
    if isinstance(table, Labelled) and (is_xarray(noise) or np.ndim(noise) > 0):
        return table.alike(noise)
    if is_xarray(noise) and noise.ndim == 1:
        noise = _at_points(subject, noise, "noise")
    return noise_table(by_index(noise, subject.values, "noise"), table)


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
    weights = named(subject, weights, "weights")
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
    weights = named(subject, weights, "weights")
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


def read_field(path: Path, variable: str, keyword: str) -> xr.DataArray:
    """Return a variable of a second file, which was given as that keyword."""
    dataset = open_netcdf(path, keyword)
    from .fields import field_in  # Only now is xarray known to be there.

    with errors_about(path.name), reading_errors("netCDF"):
        return field_in(dataset, variable)


def read_function(path: Path, variable: str) -> Callable[[Array], Array]:
    """Return a variable of a file as a covariate: the nearest node's value, and NaN beyond them."""
    field = read_field(path, variable, "covariate")
    with errors_about(path.name):
        subject = _of_dataset(field, None, "fitted")
    count = len(subject.table.labels)
    if count > 1:
        raise InputError(
            f"{option('covariates')}: {variable!r} in {path.name} holds {count:,} fields, at "
            "several times or levels; save one of them, or their mean, to a file of its own."
        )
    (values,) = subject.table.pieces()
    nodes = subject.points()
    tree = scipy.spatial.KDTree(nodes)
    tried = nodes[:: 1 + len(nodes) // _NODES_TRIED]
    spacings, _ = tree.query(tried, [min(1 + _RING, len(nodes))])

    def at_nearest_node(points: Array) -> Array:
        distances, nearest = tree.query(points)
        return np.where(distances <= spacings.max(), values[nearest, 0], np.nan)

    return at_nearest_node


def named(subject: Subject, given: Any, keyword: str) -> Any:
    """Return what a string names: a column of the values' table, or a variable of their files."""
    if not isinstance(given, str):
        return given
    if isinstance(subject.source, PointTable):
        return _column(subject.source, given, keyword)
    located = subject.source
    if located is None:
        raise InputError(
            f"{argument(keyword)} may be a name only for a dataset; give the numbers themselves."
        )
    from .fields import field_in, with_coordinates
    from .locate import variables

    if located.mesh is not None and given in located.mesh and given not in located.data:
        return field_in(located.mesh, given)
    (name, variable), *others = variables.named(located.variables, given).items()
    if others:
        raise InputError(f"{argument(keyword)} must be one variable.")
    if name not in located.data or variable.dims != located.data[name].dims:  # It was derived.
        return with_coordinates(replace(located, wanted={name: variable}))[name]
    if set(located.position.sizes).isdisjoint(variable.dims) or "/" in name:
        return field_in(located.data, name)  # It has points of its own.
    return located.data[name]


def _column(source: PointTable, name: str, keyword: str) -> Any:
    """Return the column of that name, or else the only one that differs from it in letter case."""
    if name in source.table:
        return source.table[name]
    alike = [other for other in source.table if str(other).casefold() == name.casefold()]
    if len(alike) != 1:
        columns = ", ".join(repr(other) for other in source.table)
        raise InputError(
            f"{option(keyword)}: there is no column {name!r}; choose one of {columns}."
        )
    return source.table[alike[0]]


def _at_points(subject: Subject, given: Any, keyword: str) -> Any:
    """Return an entry for each point, in their order."""
    given = named(subject, given, keyword)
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
