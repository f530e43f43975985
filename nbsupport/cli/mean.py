"""``nbsupport mean``: read, estimate, write, and say what was done."""

import csv
import io
import math
import re
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..means import Estimate, mean
from ..reading import PointTable
from ..reading.write import write_whole
from ..regions import Region
from ..sites import mirrored
from .files import check_target, describe, read, to_file
from .messages import library_errors, relayed_warnings, say
from .regions import parse_regions

_PICTURES = (".png", ".pdf", ".svg")


def run_mean(options: Namespace) -> None:
    """Nothing is printed or written until the means exist, so an error stands alone."""
    if to_file(options):
        check_target(options.output, options)
    draw = _plotter(options) if options.plot else None
    with relayed_warnings():
        source = read(options)
        table = source.measurements
        assert table is not None
        measured = source.points[table.notna().any(axis=1)]
        near = measured if len(measured) else source.points
        region = parse_regions(options.region, mirrored(near) if options.even else near)
        with library_errors():
            estimate = mean(
                source.points,
                table,
                region=region,
                by=source.groups,
                **{
                    name: getattr(options, name)
                    for name in ("gaps", "even", "method", "missing", "decibels")
                },
            )
        names = [str(name) for name in table.columns]
        if estimate.groups is not None:
            names = [f"{g}:{name}" if names[1:] else g for g in estimate.groups for name in names]
        picture = draw(source, names, estimate, region) if draw else None
        if to_file(options):
            write_whole(options.output, source.path, [_csv(names, estimate).encode()])
        else:
            encoding = sys.stdout.encoding or "utf-8"
            print(
                _csv(names, estimate).encode(encoding, "backslashreplace").decode(encoding),
                end="",
                flush=True,
            )
        if picture:
            write_whole(options.plot, source.path, [picture])
        for line in describe(source, region) + _summary(estimate, options):
            say(line)


def _csv(names: list[str], estimate: Estimate) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "mean", "error", "integral", "points"])
    numbers = (estimate.value, estimate.error, estimate.integral, estimate.points)
    for name, *row in zip(names, *(np.ravel(column).tolist() for column in numbers), strict=True):
        writer.writerow(
            [_as_text(name), *("" if np.isnan(x) else repr(x).strip("()") for x in row)]
        )
    return text.getvalue()


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    number = re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", name)
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) and not number else name


def _summary(estimate: Estimate, options: Namespace) -> list[str]:
    lines = [f"method: {options.method}"]
    if options.decibels:
        lines.append("note: the mean and its error are in decibels, and the integral is of power")
    if options.method == "voronoi":
        return [*lines, "note: this method gives no error bar"]
    if estimate.value.size == 1 and estimate.error.item() > 0:
        kernel = estimate.kernel.item()
        lines.append(
            f"fit: Matern kernel of smoothness {kernel.s:g} and length {kernel.length:.3g} radii, "
            f"amplitude {estimate.amplitude.item():.3g}, noise {estimate.noise.item():.3g}"
        )
    return [
        *lines,
        "note: the error is one standard error; it omits biased siting and shared errors",
    ]


def _plotter(
    options: Namespace,
) -> Callable[[PointTable, list[str], Estimate, Region | None], bytes]:
    """Refuse ``--plot`` now if it cannot succeed; otherwise return what draws the picture."""
    kind = Path(options.plot).suffix.lower()
    if kind not in _PICTURES:
        raise InputError(f"--plot must name a file that ends in {', '.join(_PICTURES)}.")
    if to_file(options) and Path(options.output).resolve() == Path(options.plot).resolve():
        raise InputError("--plot and --output name the same file; choose two names.")
    check_target(options.plot, options)
    try:
        import matplotlib.pyplot as plt

        from .. import plots
    except ImportError as error:
        raise InputError(
            f"--plot needs {error.name}; install nbsupport with its 'notebooks' extra "
            "(pip install '.[notebooks]' in a clone)."
        ) from None

    def draw(source: PointTable, names: list[str], estimate: Estimate, region: Any) -> bytes:
        plt.switch_backend("agg")
        with plt.rc_context():
            plots.use_style()
            if len(names) > 1:
                plots.series_chart(
                    names, estimate, label="mean, in dB" if options.decibels else "mean"
                )
            else:
                number = f"{estimate.value.item():.6g}"
                error = (
                    "" if math.isnan(estimate.error.item()) else f" ± {estimate.error.item():.2g}"
                )
                title = f"{plots.text(names[0])}: {number}{error}"
                plots.share_map(source.points, estimate.weights.ravel(), region, title=title)
            picture = io.BytesIO()
            plt.savefig(picture, format=kind[1:], dpi=150)
            plt.close()
        return picture.getvalue()

    return draw
