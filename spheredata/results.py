"""What every method of `mean` finds: its numbers, as plain arrays, and the remarks on them.

A remark is known by its kind, such as "empty". Each kind is said once in a call, however many
columns it concerns. `screen` finds those that the values deserve whichever method averages them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nbsupport._common.errors import CoverageWarning, DataWarning, InputError, option
from nbsupport._common.fillers import find_filler, looks_like_filler
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array, Indices, Numbers

from .formats.source import abridged
from .labels.missing import Missing, filler_message, zeros_message, zeros_stand_apart
from .labels.names import DIRECTIONS, are_directions, in_decibels

_NUMBERS_PER_MEAN = 60  # Its fields, and later its name and its line in a table.
_NAMES_SHOWN = 3  # In a remark. The others are counted.


class Means(NamedTuple):
    """The results, and what comes with them."""

    results: "Results"
    weights: Array | None  # One for each value, or None if they are not kept.
    remarks: "Remarks"  # The warnings, for the caller to issue.
    notes: tuple[str, ...] = ()  # What is worth knowing, but no cause for doubt.


@dataclass
class Results:
    """The fields of an `Estimate`, with a row for each region and group, and an entry a column."""

    value: Numbers
    error: Array
    integral: Numbers
    points: Indices
    kernel: np.ndarray
    amplitude: Array
    noise: Array

    @classmethod
    def blank(cls, rows: int, columns: int, dtype: np.dtype) -> Self:
        """Return the results of columns that have no values."""
        count = rows * columns
        require_memory(_NUMBERS_PER_MEAN * count, f"Taking {count:,} means", "ask for fewer")
        shape = (rows, columns)
        return cls(
            value=np.full(shape, np.nan, dtype),
            error=np.full(shape, np.nan),
            integral=np.full(shape, np.nan, dtype),
            points=np.zeros(shape, int),
            kernel=np.full(shape, None),
            amplitude=np.full(shape, np.nan),
            noise=np.full(shape, np.nan),
        )

    def finish(self, remarks: "Remarks", *, decibels: bool) -> None:
        """Refuse a call that has no mean at all, and turn powers back into `decibels`.

        A mean power P becomes the level 10 log₁₀ P, and its error is scaled by the derivative.
        """
        if not self.points.any():
            raise InputError(remarks.nothing())
        if decibels:
            power = self.value
            for row, column in np.argwhere(power < 0):
                remarks.add("negative", row, [column])
            with np.errstate(divide="ignore", invalid="ignore"):
                self.value = 10 * np.log10(power)
                self.error = np.where(power > 0, 10 / math.log(10) * self.error / power, np.nan)


def screen(
    column: np.ndarray, name: str, unit: str, missing: Missing, decibels: bool = False
) -> list[str]:
    """Refuse infinities and undeclared fillers; return the kinds of remark that are deserved."""
    # Both show at the ends of the range, so most columns need no closer look.
    low = float(np.fmin.reduce(column.real))
    high = float(np.fmax.reduce(column.real))
    if math.isinf(low) or math.isinf(high) or np.iscomplexobj(column):
        infinite = np.isinf(column)
        if decibels:
            infinite &= ~(column.real < 0)  # No power at all is −∞ decibels.
        if infinite.any():
            raise InputError(
                f"{name}: row {infinite.argmax()} (counting from 0) is infinite; correct it, or "
                "make it a gap."
            )
    seeks_fillers = missing is not False
    if seeks_fillers and (looks_like_filler(low) or looks_like_filler(high)):
        filler = find_filler(column)
        if filler is not None:
            raise InputError(filler_message(filler, column, name))

    deserves = {
        "decibels": not decibels and in_decibels(f"{name} {unit}"),
        "directions": are_directions(name, unit, low, high),
        "zeros": seeks_fillers and low <= 0 <= high and zeros_stand_apart(column),
    }
    return [kind for kind, holds in deserves.items() if holds]


# The text of each kind of remark. `Remarks._text` puts the subjects in place of {}. It fills the
# named fields too: with an option as the caller spells it, or with a detail that was noted.

_WITHOUT_MEAN = {
    "empty": "There are no values in {}, so there is no mean.",
    "outside": "Every cell of the region is a gap in {}, so there is no mean.",
    "no cells": "No cell with any weight lies in {}, so there is no mean.",
    "no area": "There is no area in {}, so there is no mean.",
    "collinear": "The covariates cannot be used for {}, so there is no mean. {cause}",
}
_OF_DATA = {
    "single": "There is only one site in {}, which cannot give an error bar.",
    "few": (
        "There are fewer than {fewest} sites in {}, too few to fit a kernel, so the error bar is "
        "only a rough guide."
    ),
    "jump": (
        "The values in {} jump at the edge of the region, so the points outside it bias the mean, "
        "and the error bar has been widened; leave those points out."
    ),
    "sign": (
        "No value in {} has the sign of the mean, so the covariates carry it beyond the data. "
        "Check their means, and that the points span their range."
    ),
    "alike": (
        "The values in {} are all alike, which tells nothing of how much the field varies between "
        "the points, so there is no error bar. Only more points can give one."
    ),
    "negative": (
        "The mean power comes out negative in {}, so it has no level; the points do not resolve "
        "the peaks."
    ),
    "zeros": "{zeros}",
    "directions": DIRECTIONS,
    "decibels": (
        "The unit of {} seems to be decibels, and the levels are averaged as they stand; to "
        "average the power, add {decibels}."
    ),
}
_OF_COVERAGE = {
    "hole": "{hole}",
    "in part": "The cells cover only {}. The mean and the integral are over the part with cells.",
    "bare": (
        "The data name no cells, so each point answers for all that is nearest to it. That leaves "
        "part of {} bare; give the areas or the corners of the cells, or narrow {region}."
    ),
    "siting": (
        "The siting of the points seems to bias the mean of {}, since the isolated ones lie to one "
        "side of what the others predict. The error bar has been widened, but may still be too "
        "narrow. Give {covariates} that explain the values, average anomalies instead, or narrow "
        "{region} to where the points are."
    ),
    "relief": (
        "The values in {} follow the height of the ground, and the points lie higher or lower than "
        "the region does on average. That biases the mean, and the error bar has been widened. "
        "Add the height, as with {height}, or average anomalies instead."
    ),
    "like earth": (
        "The values in {} seem to follow the Earth's relief, which would bias the mean by more "
        "than its error bar. If the points are on the Earth, say {earth}, and the bar allows for "
        "that; if not, say {no_earth}."
    ),
    "overruled": (
        "The values contradict the fit to {}, as they do when a field has sharp peaks. The mean "
        "is therefore Voronoi's, and its error bar is only a rough guide. If each value stands for "
        "a cell, choose {cells}; otherwise add {covariates} or points that resolve the peaks."
    ),
    "wild": (
        "For {}, the sum of |w| is over {wild} times the area, so errors in the data can grow by "
        "that factor. Allow for more noise, use fewer covariates, or narrow {region} to where the "
        "points are."
    ),
}
_NOTES = {  # These are worth knowing, but no cause for doubt.
    "earth": (
        "earth: the points are taken to be on the Earth, so the error bar allows for its relief; "
        "if they are not, say {no_earth}"
    ),
    "no earth": (
        "earth: the points are not taken to be on the Earth; if they are, say {earth}, and the "
        "error bar allows for its relief"
    ),
    "latitude": (
        "trend: sin² of the latitude is a covariate for {}, where the values clearly follow it"
    ),
}
_TEXTS = _WITHOUT_MEAN | _OF_DATA | _OF_COVERAGE | _NOTES


class Remarks:
    """Collects the subjects of each kind of remark. Iterate over it for the warnings.

    The results have a column for each of the `names`, and a row for each of the `labels`, or just
    one row.
    """

    def __init__(self, names: list[str], labels: np.ndarray | None) -> None:
        self._names = names
        self._labels = labels
        self._subjects: dict[str, list[str]] = {}  # By the kind of remark.
        self._details: dict[str, object] = {}
        self._widest_hole = 0.0

    def add(self, kind: str, row: int, columns: Sequence[int], **details: object) -> None:
        """Note a fault of some columns in one row, and the `details` that its text quotes."""
        self._details |= details
        for column in columns:
            self.add_subject(kind, self._name(row, column))

    def add_subject(self, kind: str, subject: str) -> None:
        """Note a fault of anything that has a name, such as a region or a whole column."""
        self._subjects.setdefault(kind, []).append(subject)

    def add_hole(self, radius: float, message: str, row: int, columns: Sequence[int]) -> None:
        """Note a hole among the points. Only the widest is described, with the mean that has it."""
        self.add("hole", row, columns)
        if radius > self._widest_hole:
            self._widest_hole = radius
            self._details |= {"hole": message, "holder": self._name(row, columns[0])}

    def nothing(self) -> str:
        """Say why no column has a mean."""
        return " ".join(self._text(kind) for kind in _WITHOUT_MEAN if kind in self._subjects)

    def notes(self) -> tuple[str, ...]:
        """Return what is said beside the warnings."""
        return tuple(self._text(kind) for kind in _NOTES if kind in self._subjects)

    def __iter__(self) -> Iterator[tuple[str, type[Warning]]]:
        for kind in self._subjects:
            if kind not in _NOTES:
                yield self._text(kind), CoverageWarning if kind in _OF_COVERAGE else DataWarning

    def _name(self, row: int, column: int) -> str:
        if self._labels is None:
            return self._names[column]
        return f"{self._names[column]} for {str(self._labels[row])!r}"

    def _text(self, kind: str) -> str:
        subjects = list(dict.fromkeys(self._subjects[kind]))
        listed = abridged(subjects[:_NAMES_SHOWN], len(subjects[_NAMES_SHOWN:]))
        text = _TEXTS[kind].format(
            listed,
            region=option("region", words="the region"),
            covariates=option("covariates", words="covariates"),
            height=option("covariates", "height", words="covariates=[nb.relief]"),
            cells=option("method", "cells"),
            decibels=option("decibels", True),
            earth=option("earth", True),
            no_earth=option("earth", False),
            zeros=zeros_message(listed),
            **self._details,
        )
        is_only_mean = len(self._names) == 1 and self._labels is None
        if kind != "hole" or is_only_mean:
            return text
        others = len(self._subjects["hole"]) - 1
        more = f", and {others:,} more have a large one" if others else ""
        return f"{text} That hole is in {self._details['holder']}{more}."
