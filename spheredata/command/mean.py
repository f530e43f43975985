"""The table that ``nbsupport mean`` writes, as CSV or netCDF."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.errors import InputError, lacking
from nbsupport._common.fillers import Missing, declared
from nbsupport._common.types import Array
from nbsupport.solvers.covariates import Covariate

from ..estimate import Estimate
from ..labels.values import Labelled, flattened
from ..means import mean, seek_for
from ..samples.survey import mirrored
from ..subject import Subject, subject_of
from ..write import as_netcdf, is_netcdf, write_together
from .inputs import (
    Regions,
    check_target,
    describe,
    describe_cells,
    describe_regions,
    given_weights,
    open_input,
    parse_covariates,
    parse_regions,
    read,
    read_cells,
    to_file,
)
from .messages import printable, relayed_warnings, say

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["mean", "error", "integral", "points"]
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")  # Such as -10, +.5 or 2e-3.


def as_file(means: pd.DataFrame, name: str, estimate: Estimate) -> bytes:
    """Return the means as the content of a file, in the format that its `name` asks for."""
    if not is_netcdf(name):
        return as_csv(means).encode()
    return as_netcdf(means[_COLUMNS].to_xarray().assign_attrs(method=estimate.method))


def as_csv(means: pd.DataFrame) -> str:
    """Return a line for each mean, under a header."""
    lines = [csv_line(["name", *_COLUMNS])]
    for name, *numbers in means[_COLUMNS].itertuples():
        cells = [_number_cell(number) for number in numbers]
        lines.append(csv_line([name_cell(name), *cells]))
    return "".join(lines)


def csv_line(cells: list[str]) -> str:
    """Join cells, with quotes where they need them."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()


def name_cell(name: str) -> str:
    """Keep a name on its own row, and keep a spreadsheet from running it as a formula."""
    name = printable(name)
    if name.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(name):
        return f"'{name}"
    return name


def _number_cell(number: complex) -> str:
    """Write every digit, a complex number without its brackets, and nothing for NaN."""
    if np.isnan(number):
        return ""
    return repr(number).strip("()")


def print_text(text: str) -> None:
    """Print the text, with an escape for each character that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    escaped = text.encode(encoding, "backslashreplace").decode(encoding)
    print(escaped, end="", flush=True)


# MERGED FROM cli.mean_plot:
# The picture of ``nbsupport mean --plot``: a series of means, or the weights of a single one.

_SUFFIXES = (".png", ".pdf", ".svg")
_DOTS_PER_INCH = 150  # Sharp on a screen, in a file that stays small.


def check_plot(options: Namespace) -> None:
    """Refuse ``--plot`` before any work is done, if it cannot succeed."""
    path = Path(options.plot)
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot must name a file that ends in {', '.join(_SUFFIXES)}.")
    if to_file(options) and Path(options.output).resolve() == path.resolve():
        raise InputError("--plot and --output name the same file; choose two names.")
    check_target(options.plot, options)
    try:
        import matplotlib.pyplot  # noqa: F401

        from nbsupport import plots  # noqa: F401
    except ImportError as error:
        raise lacking("--plot", error, "notebooks") from None


def draw(
    subject: Subject,
    estimate: Estimate,
    means: pd.DataFrame,
    region: Regions,
    options: Namespace,
) -> bytes:
    """Return the content of the picture's file. The `means` are the estimate as a table."""
    import matplotlib.pyplot as plt

    from nbsupport import plots

    file_format = Path(options.plot).suffix.lower().removeprefix(".")
    picture = io.BytesIO()
    plt.switch_backend("agg")  # It needs no screen.
    with plt.rc_context():
        plots.use_style()
        if len(means) > 1 or isinstance(region, dict):
            label = "mean, in dB" if options.decibels else "mean"
            plots.series_chart(
                _ticks([printable(name) for name in means.index]), estimate, label=label
            )
        else:
            title = f"{plots.text(printable(means.index[0]))}: {means['mean'].item():.6g}"
            error = means["error"].item()
            if not math.isnan(error):
                title += f" ± {error:.2g}"
            plots.share_map(*_weighted_points(subject, estimate), region, title=title)
        plt.savefig(picture, format=file_format, dpi=_DOTS_PER_INCH)
        plt.close()
    return picture.getvalue()


def _weighted_points(subject: Subject, estimate: Estimate) -> tuple[Array, Array]:
    """Return the points that have a position, and their weights in a single mean."""
    weights = estimate.weights
    if isinstance(subject.table, Labelled):
        weights = weights.transpose(..., *subject.table.placement.dims)
    points = subject.points()
    is_placed = ~np.isnan(points[:, 0])
    return points[is_placed], flattened(weights)[is_placed]


def _ticks(names: list[str]) -> list[str]:
    """Shorten names to the parts that vary.

    >>> _ticks(["S time=2020 depth=10", "S time=2021 depth=10"])
    ['2020', '2021']
    """
    rows = [re.split(r" (?=\S+=)", name) for name in names]  # At each space before a "key=".
    first = rows[0]
    if len(first) == 1 or any(len(row) != len(first) for row in rows):
        return names
    varying = [k for k, part in enumerate(first) if any(row[k] != part for row in rows)]
    if not varying:
        return names
    ticks = []
    for row in rows:
        values = [row[k].split("=")[-1] for k in varying]
        ticks.append(", ".join(values))
    return ticks


# MERGED FROM cli.mean:
# ``nbsupport mean``: read, estimate, write, and say what was done.


class _Input(NamedTuple):
    """What is read from the files, as `mean` takes it."""

    subject: Subject
    by: Any
    weights: Any
    covariates: list[Covariate]
    lines: list[str]  # The start of the summary.


def run_mean(options: Namespace) -> None:
    """Nothing is printed or written until the means exist, so an error stands alone."""
    if to_file(options):
        check_target(options.output, options)
    if options.plot:
        check_plot(options)

    with relayed_warnings():
        given = _read(options)
        subject = given.subject
        region = parse_regions(
            options.region, lambda: _measured_points(subject, options), each=options.each
        )
        estimate = mean(
            subject,
            region=region,
            gaps=options.gaps,
            even=options.even,
            method=options.method,
            missing=options.missing,
            decibels=options.decibels,
            by=given.by,
            weights=given.weights,
            covariates=given.covariates,
        )
        means = estimate.to_frame()

        files = {}
        if to_file(options):
            files[options.output] = [as_file(means, options.output, estimate)]
        if options.plot:
            files[options.plot] = [draw(subject, estimate, means, region, options)]
        write_together(files)
        if not to_file(options):
            print_text(as_csv(means))
        for line in [*given.lines, *describe_regions(region), *_summary(estimate, means, options)]:
            say(line)


def _read(options: Namespace) -> _Input:
    """Read the values as cells if they have any, and otherwise as a table of points."""
    file, mesh = open_input(options)
    seek = seek_for(options.method, options.even)
    # With covariates the values are samples. If cells were asked for, `mean` says so.
    subject = read_cells(file, mesh, options, "never" if options.covariate else seek)
    if subject is not None and subject.located is not None:
        weights = given_weights(options.weights, None)
        return _Input(subject, options.by, weights, [], describe_cells(subject.located))

    source = read(options, (file, mesh))
    subject = subject_of(source.points, source.measurements, "row", "never")
    weights = options.weights  # For samples, `mean` refuses any.
    if options.method == "cells":
        weights = given_weights(options.weights, source)
    return _Input(
        subject, source.groups, weights, parse_covariates(options, source), describe(source)
    )


def _measured_points(subject: Subject, options: Namespace) -> Array:
    """Return the points that ``near`` refers to: those that have a value in any column."""
    points = subject.points()
    is_placed = ~np.isnan(points[:, 0])
    measured = _has_any_value(subject, options.missing) & is_placed
    # If there are none, it is for `mean` to say so.
    points = points[measured if measured.any() else is_placed]
    return mirrored(points) if options.even else points


def _has_any_value(subject: Subject, missing: Missing) -> np.ndarray:
    found = np.zeros(subject.table.count, dtype=bool)
    for piece in subject.table.pieces():
        gaps = np.isnan(piece) | declared(piece, missing)
        found |= ~gaps.all(axis=1)
    return found


def _summary(estimate: Estimate, means: pd.DataFrame, options: Namespace) -> list[str]:
    """Return the lines that say how the means were found, and how to read them."""
    lines = [f"method: {estimate.method}", *estimate.notes]
    if options.weights:
        lines.append(f"weights: the areas times {options.weights}")
    if options.covariate:
        lines.append(f"covariates: {', '.join(options.covariate)}")
    if options.decibels:
        lines.append("note: the mean and its error are in decibels, and the integral is of power")
    if estimate.method == "cells":
        return [*lines, "note: each value stands for its cell, so the mean has no error bar"]
    if estimate.method == "voronoi":
        return [*lines, "note: this method gives no error bar"]
    if len(means) == 1 and means["error"].item() > 0:
        fit = means.iloc[0]
        lines.append(
            f"fit: Matern kernel of smoothness {fit.kernel.s:g} and length "
            f"{fit.kernel.length:.3g} radii, amplitude {fit.amplitude:.3g}, noise {fit.noise:.3g}"
        )
    lines.append("note: the error is one standard error; it omits errors that the points share")
    return lines
