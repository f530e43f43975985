"""The shapes of a dataset's cells: from its bounds or corners, or else from midpoints."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array

from ..formats.entries import ROUNDING
from ..formats.source import listed
from ..labels.alignment import SAME_POINT
from ..locate.conventions import Position, are_axes, attribute
from ..locate.projections import Projection
from ..locate.units import FURTHEST_LONGITUDE
from ..locate.variables import (
    ZONAL,
    Angle,
    Located,
    angles_of,
    centres_of,
    is_zonal_mean,
    unit_vectors,
)
from . import grids
from .average import VORONOI, Domain
from .geometry import Lattice
from .grids import curved_cells, forms_grid, straight_bounds
from .stated import (
    Measures,
    bounds_lie_apart,
    bounds_of,
    corners_lie_apart,
    doubts_about,
    enclose,
    linked_corners,
    mask_of,
    measures_of,
    named_measure,
    surround,
    usual_measures,
    west_to_east,
    without_padding,
)

_MIDPOINTS = "the midpoints of the grid"
_TIME = re.compile(r"(.*_)?(t|times?\d*|dates?|steps?)(_counter)?", re.IGNORECASE)
# Going round a box from its south-west corner, which of the two bounds each corner has.
_UP = [0, 0, 1, 1]
_ACROSS = [0, 1, 1, 0]
_SAME_ANGLE = 1e-9  # Degrees. Copies of an axis differ by no more than rounding.
_MIDDLE_OF_ZONE = (0, 180)  # The longitudes that tools give to a zonal mean.


class Shapes(NamedTuple):
    """The cells of some points, and what they were taken from."""

    domain: Domain
    source: str


class Finder:
    """Finds the shapes for a located dataset, and adds what is doubtful to its `doubts`."""

    def __init__(self, located: Located) -> None:
        self._located = located
        self._variables = located.described
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.lost_bounds: list[str] = []  # Variables that a coordinate names, and that are absent.

    def shapes(self, position: Position) -> Shapes | None:
        """Return the cells of a position, or None if it has no bounds and is no grid."""
        if position.origin is not None:
            found = self.shapes(position.origin)
            if found is None or position.index is None:
                return found
            return Shapes(found.domain.picked(position.index), found.source)

        lat, lon = angles_of(position, self._located.request)
        if are_axes(position) or lon.name == ZONAL:
            return self._of_axes(lat, lon, position)
        stated = self._stated(lat, lon, position)
        if stated is not None or len(position.sizes) < 2 or self._are_samples(position):
            return stated

        shape = tuple(position.sizes.values())
        north, east = (a.degrees(position.at_points(a.variable)).reshape(shape) for a in (lat, lon))
        if min(shape[-2:]) < 2:
            return None
        projection = self._located.projection
        if projection is not None and _places(projection, position, north, east):
            return self._of_projection(projection, position)
        return _of_plain_grid(north, east) or _of_curved_grid(north, east)

    # A grid with an axis of latitude and one of longitude.

    def _of_axes(self, lat: Angle, lon: Angle, position: Position) -> Shapes | None:
        north = lat.values.ravel()
        east = lon.values.ravel()
        if not ((abs(north) <= 90 + ROUNDING).all() and (abs(east) <= FURTHEST_LONGITUDE).all()):
            if lat.is_polar:  # It may run through the poles, and then only its points are read.
                return None
            raise InputError(
                f"the axes {position} hold angles that are missing or out of range; correct them, "
                "or cut those rows or columns out."
            )
        rows, row_source = self._axis_bounds(lat, period=None)
        columns, column_source = self._axis_bounds(lon, period=360)
        if rows is None:
            rows = grids.latitude_bounds(north)
            if len(north) == 1:
                self._doubt_extent(lat, "from pole to pole")
        if columns is None:
            columns = grids.longitude_bounds(east)
            if len(east) == 1:
                self._about_one_longitude(lon)

        domain = Domain(Lattice(rows, columns))
        if next(iter(position.sizes)) not in lat.variable.dims:
            domain = _transposed(domain, len(rows), len(columns))
        return Shapes(domain, _source([row_source, column_source]))

    def _axis_bounds(self, angle: Angle, period: float | None) -> tuple[Array | None, str]:
        """Return [low, high] for each entry of an axis and their variable's name, if it has any."""
        stated = bounds_of(angle.name, angle.variable, dict(angle.variable.sizes), self._variables)
        if stated is None or stated.numbers.shape[1] != 2:
            self._note_lost(attribute(angle.variable, "bounds"))
            return None, ""
        centres = angle.values.ravel()
        bounds = stated.in_degrees(angle)
        bounds = np.sort(bounds, axis=1) if period is None else west_to_east(bounds, centres)
        if enclose(bounds, centres, period):
            if bounds_lie_apart(bounds):
                self._doubt_spaces(stated.name)
            return bounds, stated.name
        if len(centres) > 1 or np.ptp(bounds) > 0:  # A mean over an axis may be left without width.
            self._doubt_bounds(stated.name, angle.name)
        return None, ""

    def _about_one_longitude(self, lon: Angle) -> None:
        says_so = all(map(is_zonal_mean, self._located.targets.values()))
        if says_so or lon.values.item() in _MIDDLE_OF_ZONE:
            self.notes.append("with one longitude, each value stands for its whole band")
        else:
            self._doubt_extent(lon, "all the way round, as for a zonal mean")

    def _doubt_extent(self, angle: Angle, extent: str) -> None:
        self.doubts.append(
            f"{angle.name!r} has one entry and no bounds, so its cells are taken to reach "
            f"{extent}. If they do not, the integral and any region are wrong; give it bounds."
        )

    def _doubt_bounds(self, bounds: str, centres: str) -> None:
        self.doubts.append(
            f"The bounds {bounds!r} do not enclose {centres!r}, so they are not used; if the "
            "coordinates were changed, change or delete their bounds too."
        )

    def _doubt_spaces(self, bounds: str) -> None:
        self.doubts.append(
            f"The cells in {bounds!r} do not meet, and the space between them is left out. If the "
            "grid was coarsened or thinned, delete its bounds, and the cells will reach halfway to "
            "their neighbours."
        )

    def _note_lost(self, name: str) -> None:
        if name and name not in self._variables:
            self.lost_bounds.append(name)

    # Cells that are listed one by one.

    def _stated(self, lat: Angle, lon: Angle, position: Position) -> Shapes | None:
        """Return the cells whose corners the file gives: as bounds, or by a table of nodes."""
        north, east = (
            bounds_of(angle.name, angle.variable, position.sizes, self._variables)
            for angle in (lat, lon)
        )
        if north is None or east is None or north.numbers.shape != east.numbers.shape:
            self._note_lost(attribute(lat.variable, "bounds"))
            linked = linked_corners(position.sizes, self._variables, lat.size)
            if linked is None:
                return None
            return Shapes(Domain.from_corners(linked[1]), f"the corners that {linked[0]!r} lists")

        source = _source([north.name, east.name])
        if north.numbers.shape[1] == 2:
            centres = lon.degrees(position.at_points(lon.variable))
            columns = west_to_east(east.in_degrees(lon), centres)
            return Shapes(_of_boxes(north.in_degrees(lat), columns), source)
        corners = without_padding(unit_vectors(north.in_degrees(lat), east.in_degrees(lon)))
        domain = Domain.from_corners(corners)
        centres = unit_vectors(*(a.degrees(position.at_points(a.variable)) for a in (lat, lon)))
        if surround(corners, centres):
            is_grid = not self._are_samples(position)
            if is_grid and corners_lie_apart(corners, tuple(position.sizes.values())):
                self._doubt_spaces(north.name)
            return Shapes(domain, source)
        self._doubt_bounds(north.name, lat.name)
        return None

    # A grid whose latitudes and longitudes are tables.

    def _are_samples(self, position: Position) -> bool:
        """Tell stations and tracks that are stored on two dimensions, one of which may be time."""
        dataset = self._located.data
        has_feature = str(dataset.attrs.get("featureType", "grid")).lower() not in ("grid", "swath")
        return has_feature or any(_TIME.fullmatch(str(dim)) for dim in position.sizes)

    def _of_projection(self, projection: Projection, position: Position) -> Shapes:
        """Find the bounds along the grid's own axes, and then their true positions."""
        y, x = (
            Angle(name, axis, size)  # On a map it is no angle, but it has bounds in the same way.
            for (name, axis), size in zip(
                projection.axes.parts.items(), projection.unit_sizes, strict=True
            )
        )
        is_rotated = projection.is_rotated
        rows, row_source = self._axis_bounds(y, period=None)
        columns, column_source = self._axis_bounds(x, period=360 if is_rotated else None)
        if rows is None:
            rows = grids.latitude_bounds(y.values) if is_rotated else straight_bounds(y.values)
        if columns is None:
            columns = grids.longitude_bounds(x.values) if is_rotated else straight_bounds(x.values)

        areas = None
        if is_rotated:  # A rotation keeps areas, so these are exact.
            rows = rows.clip(-90, 90)
            areas = Lattice(rows, columns).areas
        up, across = np.broadcast_arrays(rows[:, None, _UP], columns[None, :, _ACROSS])
        corners = unit_vectors(*projection.to_latlon(up, across)).reshape(-1, 4, 3)
        domain = Domain.from_corners(corners, areas)
        if list(position.sizes) != list(projection.axes.sizes):
            domain = _transposed(domain, len(rows), len(columns))
        source = _source([row_source, column_source])
        return Shapes(domain, f"{source}, in the grid mapping {projection.name!r}")


def _source(names: list[str]) -> str:
    """Say where bounds came from. A name is empty where there were none."""
    stated = [name for name in names if name]
    if not stated:
        return _MIDPOINTS
    if len(stated) < len(names):
        return f"the bounds {listed(stated)} and {_MIDPOINTS}"
    return f"the bounds {listed(stated)}"


def _transposed(domain: Domain, rows: int, columns: int) -> Domain:
    """Number the cells of a grid column by column."""
    return domain.picked(np.arange(rows * columns).reshape(rows, columns).T.ravel())


def _of_boxes(lat_bounds: Array, lon_bounds: Array) -> Domain:
    """Return cells that each have their own south, north, west and east."""
    heights = np.ptp(np.sin(np.radians(lat_bounds.clip(-90, 90))), axis=1)
    areas = heights * np.radians(np.ptp(lon_bounds, axis=1))
    corners = unit_vectors(lat_bounds.clip(-90, 90)[:, _UP], lon_bounds[:, _ACROSS])
    return Domain.from_corners(corners, areas)


def _of_plain_grid(lat: Array, lon: Array) -> Shapes | None:
    """Return the cells of tables that only repeat two axes."""
    if lat.ndim != 2 or not (abs(lat) <= 90 + ROUNDING).all():
        return None
    for is_turned, north, east in ((False, lat, lon), (True, lat.T, lon.T)):
        if np.ptp(north, axis=1).max() <= _SAME_ANGLE and np.ptp(east, axis=0).max() <= _SAME_ANGLE:
            rows = grids.latitude_bounds(north[:, 0])
            domain = Domain(Lattice(rows, grids.longitude_bounds(east[0])))
            return Shapes(_transposed(domain, *north.shape) if is_turned else domain, _MIDPOINTS)
    return None


def _of_curved_grid(lat: Array, lon: Array) -> Shapes | None:
    """Return the cells around the points of a grid, or of several tiles as on a cubed sphere."""
    centres = unit_vectors(lat, lon)
    tiles = centres.reshape(-1, *centres.shape[-3:])
    if not all(forms_grid(tile) for tile in tiles):
        return None
    corners = np.vstack([curved_cells(tile) for tile in tiles])
    return Shapes(Domain.from_corners(corners), _MIDPOINTS)


def _places(projection: Projection, position: Position, lat: Array, lon: Array) -> bool:
    """Tell whether a grid mapping puts the points where the position has them."""
    if not are_axes(projection.axes) or set(projection.axes.sizes) != set(position.sizes):
        return False
    with suppress(InputError):  # The stored position serves without it.
        north, east = (position.at_points(part) for part in projection.position.parts.values())
        distance = abs(unit_vectors(north, east) - unit_vectors(lat.ravel(), lon.ravel()))
        return bool(np.isfinite(distance).any() and np.nanmax(distance) < SAME_POINT)
    return False


# MERGED FROM files.gridded.cells:
# The cells of a dataset, from the best that it says about them.

# In cell_methods: "area: mean where land", or "where sea_ice over sea".
_WHERE = re.compile(r"\bwhere\s+(\w+)(?:\s+over\s+(\w+))?")
_EVERYWHERE = "all_area_types"


class Cells(NamedTuple):
    """The cells of some values, and what there is to say about them."""

    domain: Domain
    notes: list[str]  # The first says where the areas came from.
    doubts: list[str]
    unweighted_doubts: list[str]  # These hold only if no weights are given.


def cells_of(located: Located, *, insist: bool) -> Cells | None:
    """Return the cells of a dataset. If it has none, return None, unless the caller `insist`s."""
    finder = Finder(located)
    shapes = finder.shapes(located.position)
    name = named_measure(located)
    measures = None if name is None else measures_of(located, name)
    lost = finder.lost_bounds + ([name] if name and measures is None else [])
    if measures is None and shapes is None:
        measures = usual_measures(located)
    if measures is None and shapes is None and not insist and not lost:
        return None

    doubts = finder.doubts
    if shapes is None:
        domain = _without_shapes(centres_of(located.position, located.request), measures)
    elif measures is None:
        domain = shapes.domain
    else:
        domain = replace(shapes.domain, stated=measures.areas)
        doubts += doubts_about(measures.areas, shapes.domain)
    source = measures or shapes
    notes = [f"areas: from {VORONOI if source is None else source.source}"]
    notes += [f"note: {note}" for note in finder.notes]
    if measures is not None and not measures.areas.all():
        count = np.count_nonzero(measures.areas == 0)
        notes.append(f"note: {count:,} cells have the area 0, so their values do not count")

    # Models keep their areas in another file. Beside bounds, that loses nothing.
    has_bounds = shapes is not None and "midpoints" not in shapes.source
    if lost and has_bounds:
        notes.append(f"note: {listed(lost)} is not in the file; {option('mesh')} can bring it")
    elif lost and measures is None:
        merge = option("mesh", words="xarray.merge")
        doubts.append(
            f"The data name {listed(lost)} for their cells, which is not among them, so the cells "
            f"are only inferred; give the whole dataset, or add that with {merge}."
        )

    mask = mask_of(located)
    if mask is not None:
        domain = domain.masked(mask[1])
        notes.append(f"note: the cells where {mask[0]!r} is 0 are left out")
    return Cells(domain, notes, doubts, _about_methods(located))


def _without_shapes(centres: Array, measures: Measures | None) -> Domain:
    if np.isnan(centres).all():
        raise InputError("no point has a valid position; correct the coordinates.")
    return Domain.from_points(centres, None if measures is None else measures.areas)


def _about_methods(located: Located) -> list[str]:
    """Doubt the plain mean of a variable that holds for only a part of each cell."""
    doubts = []
    for name, variable in located.wanted.items():
        match = _WHERE.search(attribute(variable, "cell_methods"))
        if match is None:
            continue
        part = match[2] or match[1]  # What each value has been divided by.
        if part != _EVERYWHERE:
            doubts.append(
                f"{name!r} is a mean {match[0]}, but each cell counts with its whole area; give "
                f"the fraction of {part} in each cell with {option('weights')}."
            )
    return doubts
