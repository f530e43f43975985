"""Which cell each value stands for, and so how much area it answers for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from nbsupport._common.errors import InputError, option
from nbsupport._common.fillers import declared
from nbsupport._common.machine import in_parallel
from nbsupport._common.types import Array, Block, Indices, Mask, Numbers
from nbsupport.regions import Region
from nbsupport.voronoi import Sites

from ..labels.names import to_power
from ..request import Columns, Groups, Options
from ..results import Means, Remarks, Results, screen
from .geometry import NOTHING, Geometry, Nearest, Outlines, Part, Patches

NOWHERE = -1  # The cell of a value that has none.
VORONOI = "the Voronoi cells of the points, since the data name no cells"


@dataclass(frozen=True)
class Domain:
    """The cells of a column of values.

    Attributes
    ----------
    geometry : the shapes of the cells.
    cell : for each value, its cell or NOWHERE. Values that have the same cell share it. This is
        None where the values simply follow the order of the cells.
    stated : for each value, the area that its file states, or NaN. It overrules the shape's own.
    """

    geometry: Geometry
    cell: Indices | None = None
    stated: Array | None = None

    @classmethod
    def from_corners(cls, corners: Array, stated: Array | None = None) -> Self:
        """Take unit vectors of shape (cells, corners, 3). A cell with a NaN lies nowhere."""
        is_placed = ~np.isnan(corners.sum(axis=(1, 2)))
        outlines = Outlines(corners[is_placed])
        return cls(outlines, _among(is_placed, outlines.originals()), stated)

    @classmethod
    def from_points(cls, points: Array, stated: Array | None = None) -> Self:
        """Take the centres of cells whose shapes are unknown. One with a NaN lies nowhere."""
        is_placed = ~np.isnan(points.sum(axis=1))
        if stated is None:
            sites = Sites(points[is_placed])
            return cls(Nearest(sites), _among(is_placed, sites.index))
        is_placed &= ~np.isnan(stated)
        sites = Sites(points[is_placed])
        areas = sites.collect(stated[is_placed]) / sites.copies
        return cls(Patches(sites, areas), _among(is_placed, sites.index), stated)

    def __len__(self) -> int:
        return len(self.geometry.areas if self.cell is None else self.cell)

    def picked(self, rows: Indices) -> Self:
        """Return the domain of some of the values, in a new order."""
        cell = rows if self.cell is None else self.cell[rows]
        return replace(self, cell=cell, stated=None if self.stated is None else self.stated[rows])

    def masked(self, mask: Array) -> Self:
        """Return the domain without the values whose `mask` is 0."""
        areas = self.stated
        if areas is None:
            areas = self.geometry.areas if self.cell is None else self.geometry.areas[self.cell]
        return replace(self, stated=np.where(mask > 0, areas, 0))

    @property
    def unplaced(self) -> Indices:
        """The values that have no cell, or no area."""
        lacks: Mask = np.zeros(len(self), dtype=bool)
        if self.cell is not None:
            lacks |= self.cell == NOWHERE
        if self.stated is not None:
            lacks |= np.isnan(self.stated)
        return np.flatnonzero(lacks)

    def parts(
        self, regions: Sequence[Region | None], groups: Sequence[Indices] | None = None
    ) -> list[Part]:
        """Return the areas of the values in each region: a part for each of the `groups`."""
        per_region = 1 if groups is None else len(groups)
        real = [region for region in regions if region is None or not region._is_empty]
        found = iter(self._parts(real, groups))
        parts = []
        for region in regions:
            is_empty = region is not None and region._is_empty
            parts += [NOTHING if is_empty else next(found) for _ in range(per_region)]
        return parts

    def _parts(self, regions: list[Region | None], groups: Sequence[Indices] | None) -> list[Part]:
        if self.cell is None and self.stated is None and groups is None:  # The quick, usual case.
            parts = self.geometry.within(regions)
            return [_with_cover(*pair) for pair in zip(parts, regions, strict=True)]

        members = self._members(groups)
        if self.stated is not None and regions == [None]:  # This needs no shapes.
            return [Part(rows, self.stated[rows] / copies) for rows, _, copies in members]

        whole = self.geometry.areas
        parts = []
        for region, of_cells in zip(regions, self.geometry.within(regions), strict=True):
            inside = of_cells.spread(len(whole))
            for rows, cells, copies in members:
                met = inside[cells] > 0
                part = Part(rows[met], inside[cells[met]] / copies[met], of_cells.hole)
                part = _with_cover(part, region)
                if self.stated is not None:
                    part = part.scaled(self.stated[rows[met]] / whole[cells[met]])
                parts.append(part)
        return parts

    def heirs(self, gaps: Mask, groups: Sequence[Indices], *, nearest: bool) -> Indices | None:
        """Return, for each value, the one that gets its weight; or None if each keeps its own.

        A gap leaves its weight to another value of its group: to one that shares its cell, or else
        to the `nearest`, if that is wanted. Failing both it keeps the weight, which is then lost.
        """
        if not gaps.any() or not (nearest or self._has_copies):
            return None
        heirs = np.arange(len(self))
        for rows, cells, _ in self._members(groups):
            is_gap = gaps[rows]
            holder = np.full(cells.max(initial=0) + 1, NOWHERE)  # A value in each cell.
            holder[cells[~is_gap]] = rows[~is_gap]
            found = holder[cells[is_gap]]
            if nearest and not is_gap.all():
                middles = self.geometry.middles[cells]
                tree = scipy.spatial.KDTree(middles[~is_gap], balanced_tree=False)
                _, neighbours = tree.query(middles[is_gap])
                found = rows[~is_gap][neighbours]
            heirs[rows[is_gap]] = np.where(found == NOWHERE, rows[is_gap], found)
        return heirs

    @cached_property
    def _has_copies(self) -> bool:
        ((_, _, copies),) = self._members(None)
        return bool((copies > 1).any())

    def _members(self, groups: Sequence[Indices] | None) -> list[tuple[Indices, Indices, Indices]]:
        """For each group return the values with an area, their cells, and how many share each."""
        counts = np.ones(len(self), dtype=bool) if self.stated is None else self.stated > 0
        counts[self.unplaced] = False
        members = []
        for group in [np.arange(len(self))] if groups is None else groups:
            rows = group[counts[group]]
            cells = rows if self.cell is None else self.cell[rows]
            members.append((rows, cells, np.bincount(cells)[cells]))
        return members


def _with_cover(part: Part, region: Region | None) -> Part:
    """Note in a part how much of its region it covers."""
    if region is None:
        return part
    return part._replace(cover=float(part.areas.sum()) / region.area)


def _among(is_placed: Mask, cells: Indices) -> Indices:
    """Return a cell for every value, from the `cells` of those that are placed."""
    every = np.full(len(is_placed), NOWHERE)
    every[is_placed] = cells
    return every


# MERGED FROM numerics.sums:
# Weighted sums of long rows, in double precision whatever the precision of the rows.

_SHORTEST_RUN = 32  # Shorter runs are no quicker to add up first.
_LONGEST_RUN = 50_000  # More than a parallel has cells, even at 30 seconds of arc.
_EQUAL = 1e-12  # Weights that differ by a smaller share are equal but for rounding.


class WeightedSum:
    """Called with a matrix, it returns the product with the `weights`.

    A matrix product would first copy single precision to double, and its threads would compete
    with those of the caller.

    >>> WeightedSum(np.repeat([1.0, 2.0], 50))(np.ones((1, 100), "f4"))
    array([150.])
    """

    def __init__(self, weights: Array) -> None:
        self.total = float(weights.sum())
        self._run = _run_length(weights)
        self._weights = weights if self._run == 1 else weights.reshape(-1, self._run).mean(axis=1)

    def __call__(self, rows: np.ndarray) -> Numbers:
        # The cells along a parallel have one area. To add their values first takes half the time.
        if self._run > 1:
            double = np.result_type(rows.dtype, float)
            rows = rows.reshape(len(rows), -1, self._run).sum(axis=2, dtype=double)
        return np.einsum("kn,n->k", rows, self._weights)


def _run_length(weights: Array) -> int:
    """Return n if the weights come in long runs of n equal ones, and otherwise 1."""
    if len(weights) < _SHORTEST_RUN or np.ptp(weights[:_SHORTEST_RUN]) > _EQUAL * weights[0]:
        return 1
    length = int(np.argmax(abs(weights[:_LONGEST_RUN] - weights[0]) > _EQUAL * weights[0]))
    if length == 0 or len(weights) % length:
        return 1
    runs = weights.reshape(-1, length)
    return length if (np.ptp(runs, axis=1) <= _EQUAL * runs[:, 0]).all() else 1


# MERGED FROM means.cells.average:
# The means of columns whose values stand for cells, in one pass over those values.

_COVERED = 0.999  # Cells that cover more of a region leave only slivers, as between two grids.
_KEPT_PATTERNS = 4  # Of gaps. Columns mostly have the gaps of the one before, as a land mask does.
_MOST_WEIGHTS = 2**24  # Of those that differ between columns. They are only a by-product.


def cell_means(
    domain: Domain,
    columns: Columns,
    readers: Iterable[Callable[[], Block]],
    groups: Groups,
    options: Options,
) -> Means:
    """Return the mean of each column in each region and group, from the blocks of the `readers`."""
    labels = options.row_labels(groups)
    remarks = Remarks(columns.message_names, labels)
    parts = domain.parts(options.regions, None if groups.labels is None else groups.rows)
    remark_on_cover(parts, options, remarks)

    averager = _Averager(domain, parts, columns, groups, options)
    reports = in_parallel(averager.average, readers, "averaging")
    for report in reports:
        for kind, column in report.doubts:
            remarks.add_column(kind, column)

    results = averager.results
    for row, column in np.argwhere(results.points == 0):
        if parts[row].areas.any():
            remarks.add("outside", row, [column])
    results.finish(remarks, decibels=options.decibels)
    notes = _about_gaps(max(report.gap_share for report in reports), options)
    return Means(results, averager.weights(reports), remarks, notes)


def remark_on_cover(parts: list[Part], options: Options, remarks: Remarks) -> None:
    """Note the regions that have no cells, or cells in only a part, or a hole among the points."""
    per_region = len(parts) // len(options.regions)
    for number, name in enumerate(options.region_titles()):
        own = parts[number * per_region : (number + 1) * per_region]
        cover = sum(part.cover for part in own)
        hole = max(part.hole for part in own)
        if not any(part.areas.any() for part in own):
            remarks.add_subject("no cells", name)
        elif cover < _COVERED:
            remarks.add_subject("in part", f"{100 * cover:.3g}% of {name}")
        if hole:
            remarks.add_subject("bare", f"{name} (up to {hole:.3g}° from any point)")


def _about_gaps(share: float, options: Options) -> tuple[str, ...]:
    if share == 0:
        return ()
    fate = "take the nearest value" if options.gaps == "fill" else "are left out"
    return (f"note: gaps {fate}; they are up to {100 * share:.3g}% of the area of a mean",)


def _pattern_of(column: np.ndarray) -> bytes:
    """Return a bit for each value, which is set at a gap; or nothing if there is no gap."""
    has_gap = np.isnan(column.min())  # The quickest way to tell.
    return np.packbits(np.isnan(column)).tobytes() if has_gap else b""


class _Weighing(NamedTuple):
    """The weights for one pattern of gaps. Each list has an entry for each row of the results."""

    parts: list[Part]  # Only values that have a weight are in them.
    sums: list[WeightedSum]
    gap_share: float  # The largest share of a row's weight that lies in gaps.


class _Report(NamedTuple):
    """What a block has to tell, beside its means."""

    doubts: list[tuple[str, int]]  # A kind of remark, and its column.
    gap_share: float
    patterns: set[int]  # A hash for each different set of weights.


class _Averager:
    """Averages blocks into `results`. Each has columns of its own, so threads may share them."""

    def __init__(
        self, domain: Domain, parts: list[Part], columns: Columns, groups: Groups, options: Options
    ) -> None:
        self._domain = domain
        self._parts = parts
        self._columns = columns
        self._groups = groups
        self._options = options
        self._unplaced = domain.unplaced
        self._shape = (len(domain), len(columns.message_names))
        self.results = Results.blank(len(parts), self._shape[1], columns.dtype)

        is_small = self._shape[0] * self._shape[1] <= _MOST_WEIGHTS
        self._table = np.zeros(self._shape, order="F") if is_small and not options.several else None
        self._steady_factors: Array | None = None
        self._latest: _Weighing | None = None
        self._weighing_of = lru_cache(_KEPT_PATTERNS)(self._weigh_pattern)

    def average(self, read: Callable[[], Block]) -> _Report:
        """Read a block, and store the means of its columns."""
        block = read()
        values = self._with_gaps(block)
        doubts = []
        for number, column in enumerate(values, block.start):
            name = self._columns.message_names[number]
            self._refuse_unplaced(column, name)
            for kind in screen(column, name, self._columns.units[number], self._options):
                doubts.append((kind, number))
        if self._options.decibels:
            values = to_power(values.astype(self._columns.dtype))

        gap_share = 0.0
        patterns = set()
        for members, pattern, weighing in self._batches(values, block):
            batch = values if len(members) == len(values) else values[members]
            self._record(batch, [block.start + k for k in members], weighing)
            gap_share = max(gap_share, weighing.gap_share)
            patterns.add(pattern)
        return _Report(doubts, gap_share, patterns)

    def weights(self, reports: list[_Report]) -> Array | None:
        """Return a weight for each value, if they are few, or the same in all columns."""
        if self._table is not None or self._options.several:
            return self._table
        patterns = set().union(*(report.patterns for report in reports))
        if len(patterns) > 1 or self._latest is None:
            return None
        return np.broadcast_to(self._of_each_value(self._latest)[:, None], self._shape)

    def _with_gaps(self, block: Block) -> np.ndarray:
        """Make gaps of the declared fillers, and of values that a factor of zero takes out."""
        values = block.values
        missing = self._options.missing
        if missing is not None and missing is not False:
            values = np.where(declared(values, missing), np.nan, values)
        if block.factors is not None:
            values = np.where(block.factors == 0, np.nan, values)
        return values

    def _refuse_unplaced(self, column: np.ndarray, name: str) -> None:
        count = np.count_nonzero(~np.isnan(column[self._unplaced]))
        if count and not self._options.drop_invalid:
            raise InputError(
                f"{name} has {count:,} values whose cell has no valid position or area; correct "
                f"the grid, or leave them out with {option('drop_invalid', True, '`where`')}."
            )

    def _batches(
        self, values: np.ndarray, block: Block
    ) -> Iterator[tuple[list[int], int, _Weighing]]:
        """Yield the columns of a block that have the same weights, a hash of those, and those."""
        if block.factors is not None and block.factors.ndim > 1:
            for k, factors in enumerate(block.factors):
                yield [k], block.start + k, self._weigh(np.isnan(values[k]), factors)
            return

        self._steady_factors = block.factors  # They are the same in every block.
        members: dict[bytes, list[int]] = {}
        for k, column in enumerate(values):
            members.setdefault(_pattern_of(column), []).append(k)
        for pattern, columns in members.items():
            yield columns, hash(pattern), self._weighing_of(pattern)

    def _weigh_pattern(self, pattern: bytes) -> _Weighing:
        gaps = np.zeros(self._shape[0], dtype=bool)
        if pattern:
            gaps[:] = np.unpackbits(np.frombuffer(pattern, np.uint8), count=len(gaps))
        return self._weigh(gaps, self._steady_factors)

    def _weigh(self, gaps: Mask, factors: Array | None) -> _Weighing:
        """Multiply the areas by the factors, and pass on or drop the weights of the gaps."""
        heirs = self._domain.heirs(gaps, self._groups.rows, nearest=self._options.gaps == "fill")
        parts = []
        gap_share = 0.0
        for part in self._parts:
            if factors is not None:
                part = part.scaled(factors[part.cells])
            in_gaps = part.areas[gaps[part.cells]].sum()
            if in_gaps > 0:
                gap_share = max(gap_share, in_gaps / part.areas.sum())
            parts.append(part.without(gaps, heirs))
        return _Weighing(parts, [WeightedSum(part.areas) for part in parts], gap_share)

    def _record(self, values: np.ndarray, columns: list[int], weighing: _Weighing) -> None:
        """Take the weighted sums of columns that have the same gaps."""
        for row, (part, add_up) in enumerate(zip(weighing.parts, weighing.sums, strict=True)):
            if add_up.total == 0:
                continue
            integrals = add_up(values[:, part.cells])
            self.results.integral[row, columns] = integrals
            self.results.value[row, columns] = integrals / add_up.total
            self.results.points[row, columns] = len(part.areas)
        if self._table is not None:
            self._table[:, columns] = self._of_each_value(weighing)[:, None]
        self._latest = weighing

    def _of_each_value(self, weighing: _Weighing) -> Array:
        """Return one weight for each value. The parts are groups, so none is in two of them."""
        weights = np.zeros(self._shape[0])
        for part in weighing.parts:
            weights[part.cells] = part.areas
        return weights
