"""The way from columns of plain values to their means: check, average, and keep the weights."""

import math
from typing import NamedTuple

import numpy as np

from ..common.checks import as_noise
from ..common.decibels import in_decibels, to_power
from ..common.errors import InputError, option
from ..common.fillers import declared, filler_message, find_filler, zeros_stand_apart
from ..common.limits import fits_in_memory
from ..common.progress import progress
from ..common.types import Array, Numbers
from .remarks import Remarks
from .request import Columns, Groups, Options
from .tally import Results, Tally

_WEIGHTS_MEMORY_SHARE = 1 / 8  # The weights are a by-product, so they may take no more than this.


class Means(NamedTuple):
    """All that `column_means` finds, as plain arrays."""

    results: Results
    weights: Array | None  # One for each value, or None if they would take too much memory.
    remarks: Remarks  # The warnings, for the caller to issue.


def column_means(
    points: Array, columns: Columns, groups: Groups, noise: Array | None, options: Options
) -> Means:
    """Return the mean of each column in each group of rows.

    If `noise` is given, it holds a standard deviation for each value.
    """
    remarks = Remarks(columns.message_names, groups.labels, options.region)
    results = Results.blank(len(groups.rows), len(columns.message_names), columns.dtype)
    tally = Tally(points, groups, options, results, remarks)
    weights = KeptWeights((len(points), len(columns.message_names)))

    start = 0
    for piece in progress(columns.pieces(), "reading", unit="pieces"):
        stop = start + piece.shape[1]
        # The piece is our own copy. Its declared fillers become gaps, unless a reader did that.
        piece[declared(piece, options.missing)] = np.nan
        for number, column in enumerate(piece.T, start):
            name = columns.message_names[number]
            _refuse_bad_values(column, name, options)
            for doubt in _doubts(column, name, columns.units[number], options):
                remarks.add_column(doubt, number)
        if options.gaps is None:
            _refuse_gaps(piece, columns.message_names[start:stop])
        piece_noise = None if noise is None else _noise_of_values(noise[:, start:stop], piece)
        if options.decibels:
            piece = to_power(piece)
        weights.add(start, tally.add(start, piece, piece_noise))
        start = stop

    if not results.points.any():
        raise InputError(remarks.nothing())
    if options.decibels:
        _back_to_decibels(results, remarks)
    return Means(results, weights.table, remarks)


def _refuse_bad_values(column: Numbers, name: str, options: Options) -> None:
    """Refuse infinities, and fillers that nobody declared."""
    infinite = np.isinf(column)
    if options.decibels:
        infinite &= ~(column.real < 0)  # No power at all is −∞ decibels.
    if infinite.any():
        raise InputError(
            f"{name}: row {infinite.argmax()} (counting from 0) is infinite; correct it, or make "
            "it a gap."
        )
    if options.missing is not False:
        filler = find_filler(column)
        if filler is not None:
            raise InputError(filler_message(filler, column, name))


def _doubts(column: Numbers, name: str, unit: str, options: Options) -> list[str]:
    """Return the kinds of remark that the values themselves deserve."""
    doubts = []
    if not options.decibels and in_decibels(f"{name} {unit}"):
        doubts.append("decibels")
    if options.missing is not False and zeros_stand_apart(column):
        doubts.append("zeros")
    return doubts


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


def _back_to_decibels(results: Results, remarks: Remarks) -> None:
    """Turn each mean power P into the level 10 log₁₀ P, and its error by the derivative of that."""
    power = results.value
    for group, column in np.argwhere(power < 0):
        remarks.add("negative", group, [column])
    with np.errstate(divide="ignore", invalid="ignore"):
        results.value = 10 * np.log10(power)
        results.error = np.where(power > 0, 10 / math.log(10) * results.error / power, np.nan)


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
