"""The means of many columns, which share the work that depends only on where their gaps are."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nbsupport._common.checks import as_noise
from nbsupport._common.errors import InputError, option
from nbsupport._common.fillers import declared
from nbsupport._common.machine import fits_in_memory
from nbsupport._common.progress import progress
from nbsupport._common.types import Array, Indices, Numbers
from nbsupport.solvers.covariates import Covariates, DependentError, Known
from nbsupport.voronoi import Sites

from ..labels.names import to_power
from ..request import Columns, Groups, Options
from ..results import Means, Remarks, Results, screen
from .assessment import Answer, Fitter
from .survey import Survey, mirrored

# A later piece often has the gaps of an earlier one, so surveys are kept, within these two limits.
_KEPT_SURVEYS = 200
_KEPT_POINTS = 1_000_000

_Weigher = Callable[[Numbers, Array | None], Answer]  # From a column and its noise.


class _Batch(NamedTuple):
    """The columns of a piece that have their gaps in the same rows of one group."""

    group: int
    pattern: bytes  # A bit for each row of the group, which is set where there is a value.
    rows: Indices  # The rows that have a value.
    columns: list[int]


class Tally:
    """Averages a table piece by piece, and writes what it finds into `results` and `remarks`."""

    def __init__(
        self, points: Array, groups: Groups, options: Options, results: Results, remarks: Remarks
    ) -> None:
        self._groups = groups
        self._options = options
        self._results = results
        self._remarks = remarks
        self._survey = _remembered_surveys(points, groups, options)
        self._covariates = Covariates(options.covariates, points)
        self._means = lru_cache(len(options.regions))(self._covariates.means)
        if options.even:
            self._covariates.require_even()

    def add(self, start: int, piece: Numbers, noise: Array | None) -> Array:
        """Average a piece, whose first column has the number `start`; return its weights."""
        if self._covariates.names:
            has_value = np.isfinite(piece).sum(axis=1) > 0
            self._covariates.require_complete(has_value)
        weights = np.zeros_like(piece, dtype=float)
        for batch in progress(self._batches(piece), "columns", unit="done"):
            for region in range(len(self._options.regions)):
                self._add_batch(batch, region, start, piece, noise, weights)
        return weights

    def _add_batch(
        self,
        batch: _Batch,
        region: int,
        start: int,
        piece: Numbers,
        noise: Array | None,
        weights: Array,
    ) -> None:
        """Average a batch over the region of that number, and fill in its `weights`."""
        row = region * len(self._groups.rows) + batch.group
        numbers = [start + k for k in batch.columns]
        if len(batch.rows) == 0:
            self._remarks.add("empty", row, numbers)
            return
        where = self._options.regions[region]
        if where is not None and where._is_empty:
            self._remarks.add_subject("no area", self._options.region_titles()[region])
            return
        fitted = self._options.method == "fitted"
        survey = self._survey(batch.group, batch.pattern, region)
        self._remarks.add_survey(survey, where, row, numbers, fitted=fitted)
        if survey.area == 0:
            return

        rows = slice(None) if len(batch.rows) == len(piece) else batch.rows  # Spares a copy.
        if fitted:
            weigh: _Weigher = Fitter(survey, self._options.kernel, self._known(rows, survey))
        else:
            weigh = _by_area(survey)
        for k in batch.columns:
            values = piece[rows, k]
            try:
                answer = weigh(values, None if noise is None else noise[rows, k])
            except DependentError as error:
                self._remarks.add_dependent(error, row, start + k)
                continue
            weights[rows, k] = answer.weights * survey.area
            self._record(row, start + k, values, answer, survey.area)

    def _known(self, rows: Indices | slice, survey: Survey) -> Known | None:
        """Return the covariates in those rows, and their means over the survey's region."""
        covariates = self._covariates
        if not covariates.names:
            return None
        return Known(covariates.values[:, rows], self._means(survey.region), covariates.names)

    def _record(self, row: int, column: int, values: Numbers, answer: Answer, area: float) -> None:
        """Take the weighted mean of one column, and store it with its error."""
        # The weights sum to 1. Subtracting one value first lets a constant come out exactly.
        mean = values[0] + np.sum(answer.weights * (values - values[0]))
        results = self._results
        results.value[row, column] = mean
        results.error[row, column] = answer.error
        results.integral[row, column] = mean * area
        results.points[row, column] = len(values)
        results.kernel[row, column] = answer.kernel
        results.amplitude[row, column] = answer.amplitude
        results.noise[row, column] = answer.noise
        for kind in answer.remarks:
            self._remarks.add(kind, row, [column])

    def _batches(self, piece: Numbers) -> Iterator[_Batch]:
        """Sort the columns by where their gaps are, group by group."""
        known = ~np.isnan(piece.T)
        for group, rows in enumerate(self._groups.rows):
            present = known.take(rows, axis=1)
            columns_with: dict[bytes, list[int]] = {}
            for k in range(len(present)):
                pattern = np.packbits(present[k]).tobytes()
                columns_with.setdefault(pattern, []).append(k)
            for pattern, columns in columns_with.items():
                yield _Batch(group, pattern, rows[present[columns[0]]], columns)


def _by_area(survey: Survey) -> _Weigher:
    """Return the Voronoi method: like a `Fitter`, but its answer is the same for every column."""
    shares = survey.sites.share(survey.areas / survey.area)
    answer = Answer(survey.gather(shares))
    return lambda values, noise: answer


def _remembered_surveys(
    points: Array, groups: Groups, options: Options
) -> Callable[[int, bytes, int], Survey]:
    """Return a function from a group, a pattern of gaps and a region's number to their survey."""

    @lru_cache(maxsize=1)  # The groups come one after another.
    def sites(group: int) -> Sites:
        own = points[groups.rows[group]]
        return Sites(mirrored(own) if options.even else own)

    @lru_cache(maxsize=max(1, min(_KEPT_POINTS // len(points), _KEPT_SURVEYS)))
    def survey(group: int, pattern: bytes, number: int) -> Survey:
        bits = np.unpackbits(np.frombuffer(pattern, np.uint8), count=len(groups.rows[group]))
        exclude = options.gaps == "exclude"
        region = options.regions[number]
        return Survey(sites(group), bits > 0, region, exclude=exclude, even=options.even)

    return survey


# MERGED FROM means.columns:
# The way from columns of samples to their means: check, average, and keep the weights.

_WEIGHTS_MEMORY_SHARE = 1 / 8  # The weights are a by-product, so they may take no more than this.


def column_means(
    points: Array, columns: Columns, groups: Groups, noise: Array | None, options: Options
) -> Means:
    """Return the mean of each column, in each region and each group of rows.

    If `noise` is given, it holds a standard deviation for each value.
    """
    remarks = Remarks(columns.message_names, options.row_labels(groups))
    row_count = len(options.regions) * len(groups.rows)
    results = Results.blank(row_count, len(columns.message_names), columns.dtype)
    tally = Tally(points, groups, options, results, remarks)
    weights = KeptWeights((len(points), len(columns.message_names)))

    start = 0
    for piece in progress(columns.pieces(), "reading", unit="pieces"):
        stop = start + piece.shape[1]
        # The piece is our own copy. Its declared fillers become gaps, unless a reader did that.
        piece[declared(piece, options.missing)] = np.nan
        for number, column in enumerate(piece.T, start):
            name = columns.message_names[number]
            for doubt in screen(column, name, columns.units[number], options):
                remarks.add_column(doubt, number)
        if options.gaps is None:
            _refuse_gaps(piece, columns.message_names[start:stop])
        piece_noise = None if noise is None else _noise_of_values(noise[:, start:stop], piece)
        if options.decibels:
            piece = to_power(piece)
        piece_weights = tally.add(start, piece, piece_noise)
        if not options.several:
            weights.add(start, piece_weights)
        start = stop

    results.finish(remarks, decibels=options.decibels)
    return Means(results, weights.table, remarks, remarks.notes())


def _refuse_gaps(piece: Numbers, names: list[str]) -> None:
    """Ask what a gap means. A column with no values at all has no mean either way."""
    absent = np.isnan(piece)
    partly_absent = absent.any(axis=0) & ~absent.all(axis=0)
    if partly_absent.any():
        k = int(partly_absent.argmax())
        raise InputError(
            f"There is no value in {names[k]} at {absent[:, k].sum():,} of {len(absent):,} "
            f"points; say what a gap means: {option('gaps', 'fill')} lets the other points answer "
            f"for it, as for a station that did not report, and {option('gaps', 'exclude')} leaves "
            "its cell out of the region, as for land in an ocean model."
        )


def _noise_of_values(noise: Array, piece: Numbers) -> Array:
    """Check the standard deviations of the values that are there. A gap's may be anything."""
    known = np.where(np.isnan(piece), 0, noise)
    return as_noise(known.ravel(), piece.size).reshape(piece.shape)


class KeptWeights:
    """Gathers the weights of the pieces into one `table`.

    The columns of a large file often all have the same weights. While they do, the table is a view
    of one column, and takes no further memory.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._all_alike = True
        self.table: Array | None = None

    def add(self, start: int, piece: Array) -> None:
        """Store the columns from number `start` on, or give up if all would not fit in memory."""
        if piece.shape == self._shape:  # This is the only piece.
            self.table = piece
            return
        if start == 0:
            self.table = np.broadcast_to(piece[:, :1].copy(), self._shape)
        if self.table is None:  # We have given up.
            return
        if self._all_alike:
            if (piece == self.table[:, :1]).all():
                return
            self._all_alike = False
            if not fits_in_memory(self.table.size / _WEIGHTS_MEMORY_SHARE):
                self.table = None
                return
            self.table = np.array(self.table, order="F")
        self.table[:, start : start + piece.shape[1]] = piece
