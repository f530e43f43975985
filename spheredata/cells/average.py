"""The mean of values that each stand for a cell, in one pass over those values.

A `Domain` says which cell each value stands for, and so how much area it answers for in a region.
`cell_means` multiplies the values by those areas and adds them up, a block of columns at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.machine import in_parallel
from nbsupport._common.types import Array, Indices, Mask, Numbers
from nbsupport._numerics.vectors import nearest_kept
from nbsupport.regions import Region
from nbsupport.voronoi import Sites

from ..labels.missing import declared
from ..labels.names import to_power
from ..labels.values import Block, Groups, Table
from ..request import Options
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
        if stated is not None:
            is_placed &= ~np.isnan(stated)
        sites = Sites(points[is_placed])
        cell = _among(is_placed, sites.index)
        if stated is None:
            return cls(Nearest(sites), cell)
        return cls(Patches(sites, sites.collect(stated[is_placed]) / sites.copies), cell, stated)

    def __len__(self) -> int:
        return len(self.geometry.areas if self.cell is None else self.cell)

    def picked(self, rows: Indices) -> Self:
        """Return the domain of some of the values, in a new order."""
        cell = rows if self.cell is None else self.cell[rows]
        return replace(self, cell=cell, stated=None if self.stated is None else self.stated[rows])

    def masked(self, mask: Array) -> Self:
        """Return the domain without the values whose `mask` is 0."""
        areas = self.shape_areas() if self.stated is None else self.stated
        return replace(self, stated=np.where(mask > 0, areas, 0))

    def shape_areas(self) -> Array:
        """Return the area of each value's shape, whatever is stated."""
        areas = self.geometry.areas
        return areas if self.cell is None else np.append(areas, 0)[self.cell]  # NOWHERE picks 0.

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
        real = [region for region in regions if region is None or not region._is_empty]
        found = dict(zip(real, self._parts(real, groups), strict=True))
        nothing = [NOTHING] * (1 if groups is None else len(groups))
        return [part for region in regions for part in found.get(region, nothing)]

    def _parts(
        self, regions: list[Region | None], groups: Sequence[Indices] | None
    ) -> list[list[Part]]:
        """Return the parts of the groups in each region. None of those is empty."""
        if self.cell is None and self.stated is None and groups is None:  # The quick, usual case.
            pairs = zip(self.geometry.within(regions), regions, strict=True)
            return [[_with_cover(part, region)] for part, region in pairs]

        members = self._members(groups)
        if self.stated is not None and regions == [None]:  # This needs no shapes.
            return [[Part(rows, self.stated[rows] / copies) for rows, _, copies in members]]

        whole = self.geometry.areas
        parts: list[list[Part]] = [[] for _ in regions]
        for own, region, of_cells in zip(
            parts, regions, self.geometry.within(regions), strict=True
        ):
            inside = of_cells.spread(len(whole))
            for rows, cells, copies in members:
                met = inside[cells] > 0
                part = Part(rows[met], inside[cells[met]] / copies[met], of_cells.hole)
                part = _with_cover(part, region)
                if self.stated is not None:
                    part = part.scaled(self.stated[rows[met]] / whole[cells[met]])
                own.append(part)
        return parts

    def heirs(self, gaps: Mask, groups: Sequence[Indices], *, nearest: bool) -> Indices | None:
        """Return, for each value, the one that gets its weight; or None if each keeps its own.

        A gap leaves its weight to another value of its group: to one that shares its cell, or else
        to the `nearest`, if that is wanted. Failing both the weight stays with a gap, and is lost.
        """
        if not gaps.any() or not (nearest or self._has_copies):
            return None
        heirs = np.arange(len(self))
        for rows, cells, _ in self._members(groups):
            is_gap = gaps[rows]
            if nearest and not is_gap.all():
                heirs[rows] = rows[nearest_kept(self.geometry.middles[cells], ~is_gap)]
            else:
                holder = np.empty(cells.max(initial=0) + 1, np.intp)  # Of each cell's weight.
                holder[cells[is_gap]] = rows[is_gap]
                holder[cells[~is_gap]] = rows[~is_gap]
                heirs[rows[is_gap]] = holder[cells[is_gap]]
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


class Cells(NamedTuple):
    """The cells of some values, and what there is to say about them."""

    domain: Domain
    notes: list[str]  # The first says where the areas came from.
    doubts: list[str]
    unweighted_doubts: list[str]  # These hold only if no weights are given.

    def picked(self, rows: Indices) -> Self:
        """Return the cells of some of the values, in a new order."""
        if np.array_equal(rows, np.arange(len(self.domain))):
            return self
        return self._replace(domain=self.domain.picked(rows))


def _with_cover(part: Part, region: Region | None) -> Part:
    """Note in a part how much of its region it covers."""
    return part if region is None else part._replace(cover=float(part.areas.sum()) / region.area)


def _among(is_placed: Mask, cells: Indices) -> Indices:
    """Return a cell for every value, from the `cells` of those that are placed."""
    every = np.full(len(is_placed), NOWHERE)
    every[is_placed] = cells
    return every


_COVERED = 0.999  # Cells that cover more of a region leave only slivers, as between two grids.
_KEPT_PATTERNS = 4  # Of gaps. Columns mostly have the gaps of the one before, as a land mask does.
_MOST_WEIGHTS = 2**24  # Of those that differ between columns. They are only a by-product.


def cell_means(
    domain: Domain,
    columns: Table,
    readers: Iterable[Callable[[], Block]],
    groups: Groups,
    options: Options,
) -> Means:
    """Return the mean of each column in each region and group, from the blocks of the `readers`."""
    remarks = Remarks(columns.message_names, options.row_labels(groups))
    parts = domain.parts(options.regions, None if groups.labels is None else groups.rows)
    remark_on_cover(parts, options, remarks)

    averager = _Averager(domain, parts, columns, groups, options)
    for doubts in in_parallel(averager.average, readers, "averaging"):
        for kind, name in doubts:
            remarks.add_subject(kind, name)

    results = averager.results
    for row, column in np.argwhere(results.points == 0):
        if parts[row].areas.any():
            remarks.add("outside", row, [column])
    results.finish(remarks, decibels=options.decibels)
    notes = _about_gaps(max(averager.gap_shares, default=0), options)
    return Means(results, averager.weights(), remarks, notes)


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
    """Return a bit for each value, which is set at a gap. Zeros at the end may be left off."""
    has_gap = np.isnan(column.min())  # The quickest way to tell.
    return np.packbits(np.isnan(column)).tobytes() if has_gap else bytes(1)


class _Averager:
    """Averages blocks into `results`. Each has columns of its own, so threads may share them.

    Columns with the same gaps and factors share their weights: a `WeightedSum` for each row of the
    results. `gap_shares` gets the largest share of a row's weight that each such set has in gaps.
    """

    def __init__(
        self, domain: Domain, parts: list[Part], columns: Table, groups: Groups, options: Options
    ) -> None:
        self._domain = domain
        self._parts = parts
        self._columns = columns
        self._groups = groups
        self._options = options
        self._unplaced = domain.unplaced
        self._shape = (len(domain), len(columns.message_names))
        self.results = Results.blank(len(parts), self._shape[1], columns.dtype)
        self.gap_shares: set[float] = set()

        is_small = self._shape[0] * self._shape[1] <= _MOST_WEIGHTS
        self._table = np.zeros(self._shape, order="F") if is_small and not options.several else None
        self._keys: set[int] = set()  # One for each different set of weights.
        self._latest: list[WeightedSum] = []
        self._steady_factors: Array | None = None
        self._sums_for = lru_cache(_KEPT_PATTERNS)(self._weigh_pattern)

    def average(self, read: Callable[[], Block]) -> list[tuple[str, str]]:
        """Read a block and store its means; return each kind of remark with its column's name."""
        block = read()
        values = self._with_gaps(block)
        doubts = []
        for number, column in enumerate(values, block.start):
            name = self._columns.message_names[number]
            self._refuse_unplaced(column, name)
            unit = self._columns.units[number]
            for kind in screen(column, name, unit, self._options.missing, self._options.decibels):
                doubts.append((kind, name))
        if self._options.decibels:
            values = to_power(values.astype(self._columns.dtype))

        if block.factors is not None and block.factors.ndim > 1:  # Each column has its own.
            for k, factors in enumerate(block.factors):
                sums = self._weigh(np.isnan(values[k]), factors)
                self._record(values, block.start, [k], sums, key=block.start + k)
            return doubts

        self._steady_factors = block.factors  # They are the same in every block.
        alike: dict[bytes, list[int]] = {}
        for k, column in enumerate(values):
            alike.setdefault(_pattern_of(column), []).append(k)
        for pattern, members in alike.items():
            self._record(values, block.start, members, self._sums_for(pattern), key=hash(pattern))
        return doubts

    def weights(self) -> Array | None:
        """Return a weight for each value, if they are few, or the same in all columns."""
        if self._table is not None or self._options.several or len(self._keys) != 1:
            return self._table
        return np.broadcast_to(self._of_each_value(self._latest), self._shape)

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

    def _weigh_pattern(self, pattern: bytes) -> list[WeightedSum]:
        gaps = np.unpackbits(np.frombuffer(pattern, np.uint8), count=self._shape[0])
        return self._weigh(gaps.view(bool), self._steady_factors)

    def _weigh(self, gaps: Mask, factors: Array | None) -> list[WeightedSum]:
        """Multiply the areas by the factors, and pass on or drop the weights of the gaps."""
        heirs = self._domain.heirs(gaps, self._groups.rows, nearest=self._options.gaps == "fill")
        sums = []
        gap_share = 0.0
        for part in self._parts:
            if factors is not None:
                part = part.scaled(factors[part.cells])
            in_gaps = part.areas[gaps[part.cells]].sum()
            if in_gaps > 0:
                gap_share = max(gap_share, in_gaps / part.areas.sum())
            sums.append(WeightedSum(part.without(gaps, heirs)))
        self.gap_shares.add(gap_share)
        return sums

    def _record(
        self, values: np.ndarray, start: int, members: list[int], sums: list[WeightedSum], key: int
    ) -> None:
        """Take the `sums` of those columns of a block that have the same weights."""
        batch = values if len(members) == len(values) else values[members]
        columns = [start + k for k in members]
        for row, add_up in enumerate(sums):
            if add_up.total != 0:
                integrals = add_up(batch)
                self.results.integral[row, columns] = integrals
                self.results.value[row, columns] = integrals / add_up.total
                self.results.points[row, columns] = len(add_up.part.areas)
        if self._table is not None:
            self._table[:, columns] = self._of_each_value(sums)
        self._keys.add(key)
        self._latest = sums

    def _of_each_value(self, sums: list[WeightedSum]) -> Array:
        """Return a column of weights. The parts are groups, so no value is in two of them."""
        weights = np.zeros(self._shape[0])
        for add_up in sums:
            weights[add_up.part.cells] = add_up.part.areas
        return weights[:, None]


_SHORTEST_RUN = 32  # Shorter runs are no quicker to add up first.
_LONGEST_RUN = 50_000  # More than a parallel has cells, even at 30 seconds of arc.
_EQUAL = 1e-12  # Weights that differ by a smaller share are equal but for rounding.


class WeightedSum:
    """Called with rows of values, it returns their integrals over a `part`, in double precision.

    A matrix product would first copy single precision to double, and its threads would compete
    with those of the caller.

    >>> WeightedSum(Part(slice(None), np.repeat([1.0, 2.0], 50)))(np.ones((1, 100), "f4"))
    array([150.])
    """

    def __init__(self, part: Part) -> None:
        self.part = part
        self.total = float(part.areas.sum())
        weights = part.areas
        self._run = _run_length(weights)
        self._weights = weights if self._run == 1 else weights.reshape(-1, self._run).mean(axis=1)

    def __call__(self, rows: np.ndarray) -> Numbers:
        rows = rows[:, self.part.cells]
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
