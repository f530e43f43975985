"""``nbsupport mean``: read, average, write a table and perhaps a picture, and say what was done."""

from __future__ import annotations

import io
import math
import re
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nbsupport._common.progress import working
from nbsupport._common.types import Array
from nbsupport._numerics.vectors import mirrored

from ..estimate import Estimate
from ..labels.values import Labelled, flattened
from ..means import average
from ..read import PointTable
from ..subject import Subject, read_subject
from ..write import OF_MEANS, as_csv, printable, table_file, write_together
from .inputs import (
    Regions,
    check_outputs,
    describe,
    describe_regions,
    given_weights,
    parse_covariate,
    parse_regions,
    request_of,
)
from .messages import print_text

if TYPE_CHECKING:
    import pandas as pd

_DOTS_PER_INCH = 150  # Sharp on a screen, in a file that stays small.


def run_mean(options: Namespace) -> list[str]:
    """Write the means, and return the summary."""
    check_outputs(options)

    # With covariates the values are samples. If cells were asked for, `average` says so.
    are_samples = options.covariate or (options.even and not options.method)
    with working("reading"):
        source, subject = read_subject(
            options.file, request_of(options), "fitted" if are_samples else options.method
        )
    weights = given_weights(options.weights)
    covariates = [parse_covariate(text, options, subject) for text in options.covariate]
    region = parse_regions(
        options.region, lambda: _near_points(subject, options), each=options.each
    )
    with working("mean"):
        estimate = average(
            subject,
            region,
            options.method,
            by=source.groups if isinstance(source, PointTable) else options.by,
            weights=weights,
            gaps=options.gaps,
            even=options.even,
            covariates=covariates,
            earth=options.earth,
            missing=options.missing,
            decibels=options.decibels,
            drop_invalid=options.drop_invalid,
        )
    means = estimate.to_frame()

    files = {}
    if options.output is not None:
        files[options.output] = [table_file(options.output, means[OF_MEANS], estimate.method)]
    if options.plot:
        files[options.plot] = [_draw(subject, estimate, means, region, options)]
    write_together(files)
    if options.output is None:
        print_text(as_csv(means))
    return [*describe(source), *describe_regions(region), *_summary(estimate, means, options)]


def _near_points(subject: Subject, options: Namespace) -> Array:
    """Return the points that the region ``near`` refers to."""
    points = subject.measured_points(options.missing)
    return mirrored(points) if options.even else points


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


# The picture of ``--plot``: a series of means, or the weights of a single one.


def _draw(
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
