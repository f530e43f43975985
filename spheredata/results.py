"""The warnings of one call, each said once however many columns it concerns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from nbsupport._common.errors import CoverageWarning, DataWarning, InputError, option
from nbsupport._common.fillers import (
    filler_message,
    find_filler,
    looks_like_filler,
    zeros_message,
    zeros_stand_apart,
)
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array, Indices, Numbers
from nbsupport.regions import Region
from nbsupport.solvers.problem import hole_message

from .labels.names import DIRECTIONS, are_directions, in_decibels
from .request import Options
from .samples.likelihood import FEWEST
from .samples.survey import Survey

_NAMES_SHOWN = 3

WILD = 10  # Weights draw a warning if ‖w‖₁ is more than this many times the area.


_WITHOUT_MEAN = ("empty", "outside", "no cells", "no area", "collinear")
_OF_COVERAGE = ("in part", "bare", "siting", "relief", "overruled", "wild")
_NOTES = ("latitude",)  # These are worth knowing, but no cause for doubt.


class Remarks:
    """Collects the columns that deserve each warning.

    The results have a column for each of the `names`, and a row for each of the `labels`, or just
    one row.
    """

    def __init__(self, names: list[str], labels: np.ndarray | None) -> None:
        self._names = names
        self._labels = labels
        self._subjects: dict[str, list[str]] = {}  # By the kind of remark.
        self._widest_hole = 0.0
        self._hole_message = ""
        self._hole_subject = ""
        self._cause = ""  # Why the covariates failed.

    def add(self, kind: str, row: int, columns: Sequence[int]) -> None:
        """Note a fault of some columns in one row."""
        for column in columns:
            self.add_subject(kind, self._name(row, column))

    def add_column(self, kind: str, column: int) -> None:
        """Note a fault of a column in all rows."""
        self.add_subject(kind, self._names[column])

    def add_subject(self, kind: str, subject: str) -> None:
        """Note a fault of anything that has a name."""
        self._subjects.setdefault(kind, []).append(subject)

    def add_dependent(self, error: InputError, row: int, column: int) -> None:
        """Note that the sites of one mean cannot tell the covariates apart. Others may."""
        self.add("collinear", row, [column])
        self._cause = str(error)

    def add_survey(
        self,
        survey: Survey,
        region: Region | None,
        row: int,
        columns: Sequence[int],
        *,
        fitted: bool,
    ) -> None:
        """Note what is wrong with the points that these columns share."""
        if survey.area == 0:
            self.add("outside", row, columns)
        elif fitted and len(survey.independent) == 1:
            self.add("single", row, columns)
        elif fitted and len(survey.independent) < FEWEST:
            self.add("few", row, columns)
        # The fitted error bar allows for an ordinary hole. Voronoi's method has no bar to do so.
        if not survey.hole or (fitted and not survey.extrapolates):
            return
        self.add("hole", row, columns)
        if survey.hole > self._widest_hole:
            self._widest_hole = survey.hole
            self._hole_message = hole_message(survey.hole, region) + (_guess() if fitted else "")
            self._hole_subject = self._name(row, columns[0])

    def nothing(self) -> str:
        """Say why no column has a mean."""
        return " ".join(self._text(kind) for kind in _WITHOUT_MEAN if kind in self._subjects)

    def notes(self) -> tuple[str, ...]:
        """Return what is said beside the warnings."""
        return tuple(f"trend: {self._text(kind)}" for kind in _NOTES if kind in self._subjects)

    def __iter__(self) -> Iterator[tuple[str, type[Warning]]]:
        for kind in self._subjects:
            if kind == "hole":
                yield self._about_holes(), CoverageWarning
            elif kind in _OF_COVERAGE:
                yield self._text(kind), CoverageWarning
            elif kind not in _NOTES:
                yield self._text(kind), DataWarning

    def _name(self, row: int, column: int) -> str:
        if self._labels is None:
            return self._names[column]
        return f"{self._names[column]} for {str(self._labels[row])!r}"

    def _text(self, kind: str) -> str:
        subjects = list(dict.fromkeys(self._subjects[kind]))
        listed = ", ".join(subjects[:_NAMES_SHOWN])
        if len(subjects) > _NAMES_SHOWN:
            listed += f" and {len(subjects) - _NAMES_SHOWN:,} more"
        text = _texts()[kind].replace("{}", listed)
        return text + self._cause if kind == "collinear" else text

    def _about_holes(self) -> str:
        """Describe the widest hole. Among several means, say whose it is."""
        if len(self._names) == 1 and self._labels is None:
            return self._hole_message
        others = len(self._subjects["hole"]) - 1
        more = f", and {others:,} more have a large one" if others else ""
        return f"{self._hole_message} That hole is in {self._hole_subject}{more}."


def _texts() -> dict[str, str]:
    """Return each remark, with {} for the columns that it concerns."""
    return {
        "empty": "There are no values in {}, so there is no mean.",
        "outside": "Every cell of the region is a gap in {}, so there is no mean.",
        "no cells": "No cell with any weight lies in {}, so there is no mean.",
        "no area": "There is no area in {}, so there is no mean.",
        "single": "There is only one site in {}, which cannot give an error bar.",
        "few": (
            f"There are fewer than {FEWEST} sites in {{}}, too few to fit a kernel, so the error bar "
            "is only a rough guide."
        ),
        "jump": (
            "The values in {} jump at the edge of the region, so the points outside it bias the mean, "
            "and the error bar has been widened; leave those points out."
        ),
        "siting": (
            "The siting of the points seems to bias the mean of {}, since the isolated ones lie to one "
            "side of what the others predict. The error bar has been widened, but may still be too "
            f"narrow. {_cures()}"
        ),
        "relief": (
            "The values in {} follow the height of the ground, and the points lie higher or lower than "
            "the region does on average. That biases the mean, and the error bar has been widened. "
            f"Add the height, as with {_height()}, or average anomalies instead."
        ),
        "overruled": (
            "The values contradict the fit to {}, as they do when a field has sharp peaks. The mean "
            "is therefore Voronoi's, and its error bar is only a rough guide. If each "
            f"value stands for a cell, choose {option('method', 'cells')}; otherwise add "
            f"{option('covariates', words='covariates')} or points that resolve the peaks."
        ),
        "sign": (
            "No value in {} has the sign of the mean, so the covariates carry it beyond the data. "
            "Check their means, and that the points span their range."
        ),
        "wild": (
            f"For {{}}, ‖w‖₁ is over {WILD} times the area, so errors in the data can grow by that "
            "factor. Allow for more noise, use fewer covariates, or narrow "
            f"{option('region', words='the region')} to where the points are."
        ),
        "alike": (
            "The values in {} are all alike, which tells nothing of how much the field varies between "
            "the points, so there is no error bar. Only more points can give one."
        ),
        "collinear": "The covariates cannot be used for {}, so there is no mean. ",
        "latitude": "sin² of the latitude is a covariate for {}, where the values clearly follow it",
        "negative": (
            "The mean power comes out negative in {}, so it has no level; the points do not resolve "
            "the peaks."
        ),
        "zeros": zeros_message(),
        "directions": DIRECTIONS,
        "decibels": (
            "The unit of {} seems to be decibels, and the levels are averaged as they stand; to "
            f"average the power, add {option('decibels', True)}."
        ),
        "in part": "The cells cover only {}. The mean and the integral are over the part with cells.",
        "bare": (
            "The data name no cells, so each point answers for all that is nearest to it. That leaves "
            "part of {} bare; give the areas or the corners of the cells, or narrow "
            f"{option('region', words='the region')}."
        ),
    }


def _cures() -> str:
    """Return the cures for a biased siting."""
    return (
        f"Give {option('covariates', words='covariates')} that explain the values, average anomalies "
        f"instead, or narrow {option('region', words='the region')} to where the points are."
    )


def _guess() -> str:
    """Say what a hole means for a fitted mean."""
    return (
        " The mean is an extrapolation, so its error bar may be too narrow. Anomalies, or "
        f"{option('covariates', words='covariates')} that explain the values, make that safer."
    )


def _height() -> str:
    """Name the height of the ground as a covariate."""
    return option("covariates", "height", words="covariates=[nb.relief]")


# MERGED FROM means.screening:
# What is checked in every column of values, whichever method then averages it.


def screen(column: np.ndarray, name: str, unit: str, options: Options) -> list[str]:
    """Refuse infinities and undeclared fillers; return the kinds of remark that are deserved."""
    # Both show at the ends of the range, so most columns need no closer look.
    low = float(np.fmin.reduce(column.real))
    high = float(np.fmax.reduce(column.real))
    if math.isinf(low) or math.isinf(high) or np.iscomplexobj(column):
        _refuse_infinities(column, name, options)
    seeks_fillers = options.missing is not False
    if seeks_fillers and (looks_like_filler(low) or looks_like_filler(high)):
        filler = find_filler(column)
        if filler is not None:
            raise InputError(filler_message(filler, column, name))

    doubts = []
    if not options.decibels and in_decibels(f"{name} {unit}"):
        doubts.append("decibels")
    if are_directions(name, unit, low, high):
        doubts.append("directions")
    if seeks_fillers and low <= 0 <= high and zeros_stand_apart(column):
        doubts.append("zeros")
    return doubts


def _refuse_infinities(column: np.ndarray, name: str, options: Options) -> None:
    infinite = np.isinf(column)
    if options.decibels:
        infinite &= ~(column.real < 0)  # No power at all is −∞ decibels.
    if infinite.any():
        raise InputError(
            f"{name}: row {infinite.argmax()} (counting from 0) is infinite; correct it, or make "
            "it a gap."
        )


# MERGED FROM means.results:
# What every method finds, as plain arrays.

_NUMBERS_PER_MEAN = 60  # Its fields, and later its name and its line in a table.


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

    def finish(self, remarks: Remarks, *, decibels: bool) -> None:
        """Refuse a call that has no mean at all, and turn powers back into `decibels`."""
        if not self.points.any():
            raise InputError(remarks.nothing())
        if decibels:
            self._back_to_decibels(remarks)

    def _back_to_decibels(self, remarks: Remarks) -> None:
        """Turn each mean power P into the level 10 log₁₀ P, and its error by that derivative."""
        power = self.value
        for row, column in np.argwhere(power < 0):
            remarks.add("negative", row, [column])
        with np.errstate(divide="ignore", invalid="ignore"):
            self.value = 10 * np.log10(power)
            self.error = np.where(power > 0, 10 / math.log(10) * self.error / power, np.nan)


class Means(NamedTuple):
    """The results, and what comes with them."""

    results: Results
    weights: Array | None  # One for each value, or None if they are not kept.
    remarks: Remarks  # The warnings, for the caller to issue.
    notes: tuple[str, ...] = ()  # What is worth knowing, but no cause for doubt.
