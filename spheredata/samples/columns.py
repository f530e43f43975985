"""From columns of samples to their means. Columns with the same gaps share their `Survey`."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from nbsupport._common.checks import as_noise
from nbsupport._common.errors import InputError, argument, option
from nbsupport._common.machine import fits_in_memory
from nbsupport._common.progress import progress
from nbsupport._common.types import Array, Indices, Numbers
from nbsupport._numerics.vectors import mirrored
from nbsupport.fits._likelihood import FEWEST
from nbsupport.regions import Region
from nbsupport.solvers.covariates import Covariates, DependentError, Known
from nbsupport.solvers.problem import hole_message
from nbsupport.voronoi import Sites

from ..labels.missing import declared
from ..labels.names import to_power
from ..labels.values import Groups, Table
from ..request import Options
from ..results import Means, Remarks, Results, screen
from .assessment import WILD, Answer, Fitter
from .survey import Survey, with_near_repeats_joined

# A later piece often has the gaps of an earlier one, so surveys are kept, within these two limits.
_KEPT_SURVEYS = 200
_KEPT_POINTS = 1_000_000

_EXTRAPOLATION = 1 / 4  # Of the region's area. On the whole sphere, that is a hole of radius 60°.
_WEIGHTS_MEMORY_SHARE = 1 / 8  # The weights are a by-product, so they may take no more than this.


def column_means(
    points: Array, columns: Table, groups: Groups, noise: Array | None, options: Options
) -> Means:
    """Return the mean of each column, in each region and each group of rows.

    If `noise` is given, it holds a standard deviation for each value.
    """
    names = columns.message_names
    tally = _Tally(points, columns, groups, options)
    weights = None
    start = 0
    for piece in progress(columns.pieces(), "reading", unit="pieces"):
        stop = start + piece.shape[1]
        # The piece is our own copy, so its declared fillers can become gaps in place.
        piece[declared(piece, options.missing)] = np.nan
        for number, column in enumerate(piece.T, start):
            unit = columns.units[number]
            for doubt in screen(column, names[number], unit, options.missing, options.decibels):
                tally.remarks.add_subject(doubt, names[number])
        if options.gaps is None:
            _refuse_gaps(piece, names[start:stop])
        piece_noise = None if noise is None else _noise_of_values(noise[:, start:stop], piece)
        if options.decibels:
            piece = to_power(piece)
        piece_weights = tally.add(start, piece, piece_noise)
        if not options.several:
            weights = _kept_weights(weights, piece_weights, start, len(names))
        start = stop

    tally.results.finish(tally.remarks, decibels=options.decibels)
    return Means(tally.results, weights, tally.remarks, tally.remarks.notes())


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


class _Tally:
    """Averages a table piece by piece, and writes what it finds into `results` and `remarks`."""

    def __init__(self, points: Array, columns: Table, groups: Groups, options: Options) -> None:
        row_count = len(options.regions) * len(groups.rows)
        self.results = Results.blank(row_count, len(columns.message_names), columns.dtype)
        self.remarks = Remarks(columns.message_names, options.row_labels(groups))
        self._groups = groups
        self._options = options
        self._is_fitted = options.method == "fitted"
        self._survey = _remembered_surveys(points, groups, options)
        self._covariates = Covariates(options.covariates, points)
        self._means = lru_cache(len(options.regions))(self._covariates.means)
        if options.even:
            self._covariates.require_even()

    def add(self, start: int, piece: Numbers, noise: Array | None) -> Array:
        """Average a piece, whose first column has the number `start`; return its weights."""
        if self._covariates.names:
            self._covariates.require_complete(np.isfinite(piece).sum(axis=1) > 0)
        weights = np.zeros_like(piece, dtype=float)
        for survey, row, rows, columns in self._surveyed(start, piece):
            present = slice(None) if len(rows) == len(piece) else rows  # That spares a copy.
            weigh = self._weigher(survey, present)
            for k in columns:
                values = piece[present, k]
                try:
                    answer = weigh(values, None if noise is None else noise[present, k])
                except DependentError as error:  # The sites of another mean may tell them apart.
                    self.remarks.add("collinear", row, [start + k], cause=str(error))
                else:
                    weights[present, k] = answer.weights * survey.area
                    self._record(row, start + k, values, answer, survey.area)
        return weights

    def _surveyed(
        self, start: int, piece: Numbers
    ) -> Iterator[tuple[Survey, int, Indices, list[int]]]:
        """Yield the means that can be taken, and remark on the others.

        Each survey comes with its row of the results, and its rows and columns of the piece.
        """
        batches = progress(_batches(piece, self._groups), "columns", unit="done")
        for group, pattern, rows, columns in batches:
            numbers = [start + k for k in columns]
            for place, region in enumerate(self._options.regions):
                row = place * len(self._groups.rows) + group
                if len(rows) == 0:
                    self.remarks.add("empty", row, numbers)
                elif region is not None and region._is_empty:
                    self.remarks.add_subject("no area", self._options.region_titles()[place])
                else:
                    survey = self._survey(group, pattern, place)
                    if survey.area == 0:
                        self.remarks.add("outside", row, numbers)
                    else:
                        self._remark_on(survey, region, row, numbers)
                        yield survey, row, rows, columns

    def _remark_on(
        self, survey: Survey, region: Region | None, row: int, numbers: list[int]
    ) -> None:
        """Note what is wrong with the points that the columns of those numbers share."""
        if self._is_fitted and len(survey.independent) < FEWEST:
            kind = "single" if len(survey.independent) == 1 else "few"
            self.remarks.add(kind, row, numbers, fewest=FEWEST)
        # The fitted error bar allows for an ordinary hole. Voronoi's method has no bar to do so.
        if survey.hole and (survey.hole_share > _EXTRAPOLATION or not self._is_fitted):
            message = hole_message(survey.hole, region)
            if self._is_fitted:
                message += (
                    " The mean is an extrapolation, so its error bar may be too narrow. Anomalies, "
                    f"or {argument('covariates')} that explain the values, make that safer."
                )
            self.remarks.add_hole(survey.hole, message, row, numbers)

    def _weigher(
        self, survey: Survey, rows: Indices | slice
    ) -> Callable[[Numbers, Array | None], Answer]:
        """Return the method, as a function of the values in those rows and of their noise."""
        if not self._is_fitted:
            by_area = Answer(survey.gather(survey.sites.share(survey.areas / survey.area)))
            return lambda values, noise: by_area
        covariates = self._covariates
        known = None
        if covariates.names:
            known = Known(covariates.values[:, rows], self._means(survey.region), covariates.names)
        return Fitter(survey, self._options.kernel, known)

    def _record(self, row: int, column: int, values: Numbers, answer: Answer, area: float) -> None:
        """Take the weighted mean of one column, and store it with its error."""
        # The weights sum to 1. Subtracting one value first lets a constant come out exactly.
        mean = values[0] + np.sum(answer.weights * (values - values[0]))
        self.results.value[row, column] = mean
        self.results.error[row, column] = answer.error
        self.results.integral[row, column] = mean * area
        self.results.points[row, column] = len(values)
        self.results.kernel[row, column] = answer.kernel
        self.results.amplitude[row, column] = answer.amplitude
        self.results.noise[row, column] = answer.noise
        for kind in answer.remarks:
            self.remarks.add(kind, row, [column], wild=WILD)


def _batches(piece: Numbers, groups: Groups) -> Iterator[tuple[int, bytes, Indices, list[int]]]:
    """Yield a group, a pattern of gaps in it, the rows with a value, and the columns that have it.

    A pattern has a bit for each row of the group, which is set where there is a value.
    """
    known = ~np.isnan(piece.T)
    for group, rows in enumerate(groups.rows):
        present = known.take(rows, axis=1)
        columns_with: dict[bytes, list[int]] = {}
        for k, column in enumerate(present):
            columns_with.setdefault(np.packbits(column).tobytes(), []).append(k)
        for pattern, columns in columns_with.items():
            yield group, pattern, rows[present[columns[0]]], columns


def _remembered_surveys(
    points: Array, groups: Groups, options: Options
) -> Callable[[int, bytes, int], Survey]:
    """Return a function from a group, a pattern of gaps and a region's number to their survey."""

    @lru_cache(maxsize=1)  # The groups come one after another.
    def sites(group: int) -> Sites:
        own = points[groups.rows[group]]
        found = Sites(mirrored(own) if options.even else own)
        return with_near_repeats_joined(found) if options.method == "fitted" else found

    @lru_cache(maxsize=max(1, min(_KEPT_POINTS // len(points), _KEPT_SURVEYS)))
    def survey(group: int, pattern: bytes, number: int) -> Survey:
        bits = np.unpackbits(np.frombuffer(pattern, np.uint8), count=len(groups.rows[group]))
        return Survey(
            every=sites(group),
            present=bits > 0,
            region=options.regions[number],
            exclude=options.gaps == "exclude",
            even=options.even,
            on_earth=options.on_earth,
        )

    return survey


def _kept_weights(table: Array | None, piece: Array, start: int, width: int) -> Array | None:
    """Put a piece's weights into a table of that `width`, or give up if it would not fit in memory.

    The columns of a large file often all have the same weights. While they do, the table is a
    read-only view of one column, and takes no further memory.
    """
    if piece.shape[1] == width:  # This is the only piece.
        return piece
    if start == 0:
        table = np.broadcast_to(piece[:, :1].copy(), (len(piece), width))
    if table is None:  # We have given up.
        return None
    if not table.flags.writeable:
        if (piece == table[:, :1]).all():
            return table
        if not fits_in_memory(table.size / _WEIGHTS_MEMORY_SHARE):
            return None
        table = np.array(table, order="F")
    table[:, start : start + piece.shape[1]] = piece
    return table
