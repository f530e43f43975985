"""The cells of a dataset, from the best that it says about them.

Their shapes come from its bounds or corners, or else from the midpoints of its grid. Areas that it
states overrule those of the shapes. `stated` reads what the file says, and `grids` finds the
midpoints. Whatever fails the `checks` gives way to the next best, and at last to samples.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nbsupport._common.errors import DataWarning, InputError, option, warn_caller
from nbsupport._common.types import Array

from ..formats.source import listed
from ..labels.alignment import SAME_POINT, Sizes
from ..labels.units import FURTHEST_LONGITUDE, at_most
from ..locate.conventions import Position, Variables, attribute, numbered, unit_vectors
from ..locate.meshes import is_blended
from ..locate.projections import GridMapping
from ..locate.variables import ZONAL, Angle, Located, angles_of, centres_of, is_zonal_mean
from . import checks, stated
from .average import VORONOI, Cells, Domain
from .geometry import Lattice
from .grids import (
    curved_cells,
    forms_grid,
    has_jumps,
    has_rows,
    latitude_bounds,
    lists_grid,
    longitude_bounds,
    originals,
    straight_bounds,
)

# In cell_methods: "area: mean where land", or "where sea_ice over sea".
_WHERE = re.compile(r"\bwhere\s+(\w+)(?:\s+over\s+(\w+))?")
_CURE = (
    "If the grid was shifted, coarsened, thinned or interpolated, or stations were picked from it, "
    "delete its bounds and areas. If it was masked, mask only the variable."
)


def cells_of(located: Located, *, insist: bool) -> Cells | None:
    """Return the cells of a dataset. If it has none, return None, unless the caller `insist`s."""
    finder = _Finder(located, insist)
    shapes = finder.shapes(located.position)
    lost = [name for name in finder.unused_bounds if name and name not in located.described]
    name = stated.named_measure(located)
    measures = None if name is None else stated.measures_of(located, name)
    if name and measures is None:
        lost.append(name)

    if shapes is None:
        measures = measures or stated.usual_measures(located)
        if measures is None and not (insist or lost or finder.faults):
            return None
        centres = centres_of(located.position, located.request)
        if np.isnan(centres).all():
            raise InputError("no point has a valid position; correct the coordinates.")
        domain = Domain.from_points(centres, None if measures is None else measures.areas)
        is_sound = measures is not None or not finder.faults
        if measures is not None and is_blended(located.described):
            is_sound = finder.passes(measures.source, "were blended, as their node numbers show")
        elif measures is not None and located.position.index is None:  # A part may have gaps.
            is_sound = finder.passes(measures.source, checks.fault_of_areas(domain, centres))
        if not is_sound and not insist:
            warn_caller(
                f"{' '.join(finder.faults)} So the values are taken as samples; "
                f"{option('method', 'cells')} overrules that. {_CURE}",
                DataWarning,
            )
            return None
    else:
        domain = shapes.domain
        measures = measures or stated.overruling_measures(located)
        if measures is not None:
            if finder.passes(measures.source, checks.fault_of_measures(measures.areas, domain)):
                domain = replace(domain, stated=measures.areas)
            else:  # They still tell which cells count.
                domain, measures = domain.masked(measures.areas), None

    source = measures.source if measures else shapes.source if shapes else VORONOI
    notes = [f"areas: from {source}", *finder.notes]
    if finder.faults:
        finder.doubts.append(f"{' '.join(finder.faults)} The areas come from {source}. {_CURE}")
    if measures is not None and not measures.areas.all():
        notes.append(
            f"note: {np.count_nonzero(measures.areas == 0):,} cells have the area 0, so their "
            "values do not count"
        )

    # Models keep their areas in another file. Beside bounds, that loses nothing.
    if lost and shapes is not None and _MIDPOINTS not in shapes.source:
        notes.append(f"note: {listed(lost)} is not in the file; {option('mesh')} can bring it")
    elif lost and measures is None:
        finder.doubts.append(
            f"The data name {listed(lost)} for their cells, which is not among them, so the cells "
            "are only inferred; give the whole dataset, or add that with "
            f"{option('mesh', words='xarray.merge')}."
        )

    mask = stated.mask_of(located)
    if mask is not None:
        domain = domain.masked(mask[1])
        notes.append(f"note: the cells where {mask[0]!r} is 0 are left out")
    return Cells(domain, notes, finder.doubts, _about_methods(located))


def is_broken_grid(located: Located) -> bool:
    """Tell whether points without cells seem to be a grid that was stacked or put out of order."""
    position = located.position
    if position.is_axes or _are_samples(located, position):
        return False
    if _is_table(position):
        return has_rows(centres_of(position, located.request).reshape(*position.shape, 3))
    coordinates = [
        position.at_points(coordinate).astype(float)
        for coordinate in located.data.coords.variables.values()
        if coordinate.dims == tuple(position.sizes) and coordinate.dtype.kind in "iuf"
    ]
    if not lists_grid(coordinates):
        return False
    # The rows and columns may be stations and months, and then the points repeat.
    points = centres_of(position, located.request)
    return len(np.unique(points, axis=0)) > len(points) / 2


def _is_table(position: Position) -> bool:
    return len(position.shape) >= 2 and min(position.shape[-2:]) >= 2


def _are_samples(located: Located, position: Position) -> bool:
    """Stations and tracks may be stored on two dimensions too, one of which may be time."""
    feature = str(located.data.attrs.get("featureType", "grid")).lower()
    has_time = any(_TIME.fullmatch(str(dim)) for dim in position.sizes)
    return has_time or feature not in ("grid", "swath")


def _about_methods(located: Located) -> list[str]:
    """Doubt the plain mean of a variable that holds for only a part of each cell."""
    doubts = []
    for name, variable in located.wanted.items():
        match = _WHERE.search(attribute(variable, "cell_methods"))
        part = match and (match[2] or match[1])  # What each value has been divided by.
        if match and part != "all_area_types":
            doubts.append(
                f"{name!r} is a mean {match[0]}, but each cell counts with its whole area; give "
                f"the fraction of {part} in each cell with {option('weights')}."
            )
    return doubts


# The shapes.

_MIDPOINTS = "the midpoints of the grid"
_TIME = re.compile(
    r"(.*_)?(t|times?\d*|dates?|steps?|hours?|days?|months?|years?)(_counter)?", re.IGNORECASE
)
# Going round a box from its south-west corner, which of the two bounds each corner has.
_UP = [0, 0, 1, 1]
_ACROSS = [0, 1, 1, 0]
_SAME_ANGLE = 1e-9  # Degrees. Copies of an axis differ by no more than rounding.
_MIDDLE_OF_ZONE = (0, 180)  # The longitudes that tools give to a zonal mean.

_ONE_ENTRY = (
    "{!r} has one entry and no bounds, so its cells are taken to reach {}. If they do not, the "
    "integral and any region are wrong; give it bounds."
)
_JUMPS = (
    "The spacing of {!r} jumps, and the cells there reach halfway to their neighbours. If rows or "
    "columns were cut out, those cells are too large; give bounds. If longitudes were averaged or "
    "interpolated where they jump by 360°, they are misplaced; sort them first."
)
_MISPLACED = (
    "The cells from the midpoints of the grid {}, so some centres may be misplaced. xarray's "
    "coarsen and interp do that, by averaging the longitudes 179° and −179° to 0°; average their "
    "sines and cosines instead. If the positions are right, {} takes the values as samples."
)
# Where a grid's tiles or ends meet, each side has guessed the edge. So they may miss each other by
# this share of the way to a cell's middle.
_DERIVED_MARGIN = 0.5


class _Shapes(NamedTuple):
    """The cells of some points, and what they were taken from."""

    domain: Domain
    source: str


class _Finder:
    """Finds the shapes for a located dataset, and keeps what there is to say about them."""

    def __init__(self, located: Located, insist: bool) -> None:
        self.located = located
        self.insist = insist
        self.faults: list[str] = []  # A sentence for each description that failed its check.
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.unused_bounds: list[str] = []  # What the coordinates name, where none would serve.

    def passes(self, source: str, fault: str, centres: str = "") -> bool:
        """Tell whether a check has found no fault, and otherwise keep it."""
        if fault:
            self.faults.append(f"The cells from {source} {fault.format(centres)}.")
        return not fault

    def shapes(self, position: Position) -> _Shapes | None:
        """Return the cells of a position, or None if it has no bounds and is no grid."""
        if position.origin is not None:
            found = self.shapes(position.origin)
            if found is None or position.index is None:
                return found
            return _Shapes(found.domain.picked(position.index), found.source)

        lat, lon = angles_of(position, self.located.request)
        if position.is_axes or lon.name == ZONAL:
            return self._of_axes(lat, lon, position)

        is_grid = _is_table(position) and not _are_samples(self.located, position)
        found = self._of_corners(lat, lon, position)
        if found is not None:
            fault = checks.fault_of_outlines(
                found.domain, centres_of(position, self.located.request)
            )
            # Cells that were picked on purpose look like stations, so the user has the last word.
            is_wanted = self.insist and not is_grid and fault != checks.ASTRAY
            if self.passes(found.source, fault, lat.name) or is_wanted:
                return found
        if not is_grid:
            return None

        north = lat.at(position).reshape(position.shape)
        east = lon.at(position).reshape(position.shape)
        mapping = self.located.projection
        if mapping is not None and _places(mapping, position, north, east):
            return self._of_mapping(mapping, position)
        return self._of_plain_grid(north, east, lat.name, lon.name) or self._of_curved_grid(
            north, east, lat.name
        )

    def _of_axes(self, lat: Angle, lon: Angle, position: Position) -> _Shapes | None:
        """Return the cells of a grid with an axis of latitude and one of longitude."""
        north = lat.degrees(lat.variable.values).ravel()
        east = lon.degrees(lon.variable.values).ravel()
        if not (at_most(north, 90).all() and (abs(east) <= FURTHEST_LONGITUDE).all()):
            if lat.is_polar:  # It may run through the poles, and then only its points are read.
                return None
            raise InputError(
                f"the axes {position} hold angles that are missing or out of range; correct them, "
                "or cut those rows or columns out."
            )
        rows, row_source = self._bounds(lat, latitude_bounds)
        columns, column_source = self._bounds(lon, longitude_bounds, goes_round=True)
        if len(north) == 1 and not row_source:
            self.doubts.append(_ONE_ENTRY.format(lat.name, "from pole to pole"))
        if len(east) == 1 and not column_source:
            if east[0] in _MIDDLE_OF_ZONE or all(map(is_zonal_mean, self.located.targets.values())):
                self.notes.append("note: with one longitude, each value stands for its whole band")
            else:
                self.doubts.append(
                    _ONE_ENTRY.format(lon.name, "all the way round, as for a zonal mean")
                )

        sizes = {**lat.variable.sizes, **lon.variable.sizes}
        domain = _in_order(Domain(Lattice(rows, columns)), sizes, position)
        return _Shapes(domain, _source(row_source, column_source))

    def _of_mapping(self, mapping: GridMapping, position: Position) -> _Shapes:
        """Find the bounds along the grid's own axes, and then their true positions."""
        # On a map these are no angles, but they have bounds in the same way.
        y, x = (Angle(n, axis, mapping.unit_size(n)) for n, axis in mapping.axes.parts.items())
        if mapping.is_rotated:
            rows, row_source = self._bounds(y, latitude_bounds)
            columns, column_source = self._bounds(x, longitude_bounds, goes_round=True)
            rows = rows.clip(-90, 90)
        else:
            rows, row_source = self._bounds(y, straight_bounds)
            columns, column_source = self._bounds(x, straight_bounds)
        areas = Lattice(rows, columns).areas if mapping.is_rotated else None  # A turn keeps them.
        up, across = np.broadcast_arrays(rows[:, None, _UP], columns[None, :, _ACROSS])
        corners = unit_vectors(*mapping.to_latlon(up, across)).reshape(-1, 4, 3)
        domain = _in_order(Domain.from_corners(corners, areas), mapping.axes.sizes, position)
        return _Shapes(
            domain, f"{_source(row_source, column_source)}, in the grid mapping {mapping.name!r}"
        )

    def _bounds(
        self, axis: Angle, midpoints: Callable[[Array], Array], *, goes_round: bool = False
    ) -> tuple[Array, str]:
        """Return [low, high] along an axis, and the name of those bounds or "" for `midpoints`."""
        centres = axis.degrees(axis.variable.values).ravel()
        name, bounds = stated.bounds_of(axis, dict(axis.variable.sizes), self.located.described)
        if bounds.shape[1] != 2:
            self.unused_bounds.append(attribute(axis.variable, "bounds"))
        elif len(centres) > 1 or np.ptp(bounds) > 0:  # A mean over an axis may have no width left.
            bounds = stated.west_to_east(bounds, centres) if goes_round else np.sort(bounds, axis=1)
            bounds = np.where(np.isnan(bounds), midpoints(centres), bounds)  # `where` blanks some.
            if self.passes(
                _source(name), checks.fault_of_axis(bounds, centres, goes_round), axis.name
            ):
                return bounds, name
        return self._halfway(axis.name, centres, midpoints), ""

    def _halfway(self, name: str, centres: Array, midpoints: Callable[[Array], Array]) -> Array:
        """Return the `midpoints` of an axis, and doubt centres that break its pattern."""
        if has_jumps(centres):
            self.doubts.append(_JUMPS.format(name))
        return midpoints(centres)

    def _of_corners(self, lat: Angle, lon: Angle, position: Position) -> _Shapes | None:
        """Return cells that the file lists one by one: as bounds, or by a table of nodes."""
        variables = self.located.described
        lat_name, north = stated.bounds_of(lat, position.sizes, variables)
        lon_name, east = stated.bounds_of(lon, position.sizes, variables)
        if not lat_name or north.shape != east.shape:
            self.unused_bounds.append(attribute(lat.variable, "bounds"))
            return _of_table(position, variables, lat.size)

        source = _source(lat_name, lon_name)
        if north.shape[1] == 2:
            return _Shapes(_of_boxes(north, stated.west_to_east(east, lon.at(position))), source)
        corners = stated.without_padding(unit_vectors(north, east))
        return _Shapes(Domain.from_corners(corners), source)

    def _of_plain_grid(
        self, lat: Array, lon: Array, lat_name: str, lon_name: str
    ) -> _Shapes | None:
        """Return the cells of tables that only repeat two axes."""
        if lat.ndim != 2 or not at_most(lat, 90).all():
            return None
        for is_turned, north, east in ((False, lat, lon), (True, lat.T, lon.T)):
            if np.maximum(np.ptp(north, axis=1).max(), np.ptp(east, axis=0).max()) <= _SAME_ANGLE:
                rows = self._halfway(lat_name, north[:, 0], latitude_bounds)
                domain = Domain(Lattice(rows, self._halfway(lon_name, east[0], longitude_bounds)))
                if is_turned:
                    domain = domain.picked(np.arange(north.size).reshape(north.shape).T.ravel())
                return _Shapes(domain, _MIDPOINTS)
        return None

    def _of_curved_grid(self, lat: Array, lon: Array, name: str) -> _Shapes | None:
        """Return the cells around the points of a grid, or of the tiles of a cubed sphere."""
        tiles = unit_vectors(lat, lon).reshape(-1, *lat.shape[-2:], 3)
        if not all(forms_grid(tile) for tile in tiles):
            return None
        domain = Domain.from_corners(np.vstack(list(map(curved_cells, tiles)))[originals(lat, lon)])
        fault = checks.fault_of_outlines(domain, tiles.reshape(-1, 3), margin=_DERIVED_MARGIN)
        if fault == checks.ASTRAY and not self.insist:  # Samples would lie in wrong places too.
            raise InputError(_MISPLACED.format(fault.format(name), option("method", "fitted")))
        if fault:
            self.doubts.append(_MISPLACED.format(fault.format(name), option("method", "fitted")))
        return _Shapes(domain, _MIDPOINTS)


def _source(*names: str) -> str:
    """Say where bounds came from. A name is empty where there were none."""
    if not any(names):
        return _MIDPOINTS
    bounds = f"the bounds {listed(filter(None, names))}"
    return bounds if all(names) else f"{bounds} and {_MIDPOINTS}"


def _in_order(domain: Domain, sizes: Sizes, position: Position) -> Domain:
    """Bring the cells of a grid, which lie on those `sizes`, into the order of its points."""
    if list(sizes) == list(position.sizes):
        return domain
    return domain.picked(position.at_points(numbered(sizes)))


def _of_table(position: Position, variables: Variables, unit: float) -> _Shapes | None:
    """Return the cells that a mesh's table lists. Nodes without a `unit` have the centres'."""
    for table in stated.tables_of_cells(variables):
        points = table.node_points(unit) if table.numbers.dims[:1] == (*position.sizes,) else None
        if points is not None:
            return _Shapes(stated.linked(table, points), f"the corners that {table.name!r} lists")
    return None


def _of_boxes(lat_bounds: Array, lon_bounds: Array) -> Domain:
    """Return cells that each have their own south, north, west and east."""
    lat_bounds = lat_bounds.clip(-90, 90)
    areas = np.ptp(np.sin(np.radians(lat_bounds)), axis=1) * np.radians(np.ptp(lon_bounds, axis=1))
    return Domain.from_corners(unit_vectors(lat_bounds[:, _UP], lon_bounds[:, _ACROSS]), areas)


def _places(mapping: GridMapping, position: Position, lat: Array, lon: Array) -> bool:
    """Tell whether a grid mapping puts the points where the position has them."""
    if not mapping.axes.is_axes or set(mapping.axes.sizes) != set(position.sizes):
        return False
    try:
        north, east = (position.at_points(part) for part in mapping.position.parts.values())
    except InputError:  # The stored position serves without it.
        return False
    distance = abs(unit_vectors(north, east) - unit_vectors(lat.ravel(), lon.ravel()))
    return bool(np.isfinite(distance).any() and np.nanmax(distance) < SAME_POINT)
