"""``nbsupport mean``: read, estimate, write, and say what was done."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

import numpy as np

from ..common.fillers import Missing, declared
from ..common.types import Array
from ..files.labels.tables import as_table
from ..files.mean import mean
from ..files.reading import PointTable
from ..files.write import write_whole
from ..means.symmetry import mirrored
from ..regions import Region
from .files import check_target, describe, read, to_file
from .mean_output import write_means
from .mean_plot import check_plot, draw
from .messages import relayed_warnings, say
from .regions import asks_for_near, parse_regions

if TYPE_CHECKING:
    import pandas as pd


def run_mean(options: Namespace) -> None:
    """Nothing is printed or written until the means exist, so an error stands alone."""
    if to_file(options):
        check_target(options.output, options)
    if options.plot:
        check_plot(options)

    with relayed_warnings():
        source = read(options)
        region = _region(source, options)
        estimate = mean(
            source.points,
            source.measurements,
            region=region,
            gaps=options.gaps,
            even=options.even,
            method=options.method,
            missing=options.missing,
            decibels=options.decibels,
            by=source.groups,
            dim="row",
        )
        means = estimate.to_frame()
        picture = draw(source.points, estimate, means, region, options) if options.plot else None

        write_means(means, source, options)
        if picture is not None:
            write_whole(options.plot, source, [picture])
        for line in [*describe(source, region), *_summary(means, options)]:
            say(line)


def _region(source: PointTable, options: Namespace) -> Region | None:
    """Return the region of the flags, in which ``near`` means near a measurement."""
    points = source.points
    if asks_for_near(options.region):
        points = _measured_points(source, options.missing)
    if options.even:
        points = mirrored(points)
    return parse_regions(options.region, points)


def _measured_points(source: PointTable, missing: Missing) -> Array:
    """Return the points that have a value in any column."""
    measured = np.zeros(len(source.points), dtype=bool)
    for piece in as_table(source.measurements, source.points, "row").pieces():
        gaps = np.isnan(piece) | declared(piece, missing)
        measured |= ~gaps.all(axis=1)
    if not measured.any():
        return source.points  # It is for `mean` to say that there are no values.
    return source.points[measured]


def _summary(means: pd.DataFrame, options: Namespace) -> list[str]:
    """Return the lines that say how the means were found, and how to read them."""
    lines = [f"method: {options.method}"]
    if options.decibels:
        lines.append("note: the mean and its error are in decibels, and the integral is of power")
    if options.method == "voronoi":
        lines.append("note: this method gives no error bar")
        return lines
    if len(means) == 1 and means["error"].item() > 0:
        fit = means.iloc[0]
        lines.append(
            f"fit: Matern kernel of smoothness {fit.kernel.s:g} and length "
            f"{fit.kernel.length:.3g} radii, amplitude {fit.amplitude:.3g}, noise {fit.noise:.3g}"
        )
    lines.append("note: the error is one standard error; it omits biased siting and shared errors")
    return lines
