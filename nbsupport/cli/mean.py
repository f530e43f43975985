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

from ..common.errors import InputError, lacking
from ..common.fillers import declared
from ..common.types import Array
from ..files.estimate import Estimate
from ..files.labels.arrays import flattened
from ..files.labels.tables import as_table
from ..files.mean import mean
from ..files.reading import PointTable
from ..files.write import as_netcdf, is_netcdf, write_whole
from ..means.symmetry import mirrored
from ..regions import Region
from .files import check_target, describe, read, to_file
from .messages import relayed_warnings, say
from .regions import parse_regions

_COLUMNS = ["mean", "error", "integral", "points"]
_PICTURES = (".png", ".pdf", ".svg")


def run_mean(options: Namespace) -> None:
    """Nothing is printed or written until the means exist, so an error stands alone."""
    if to_file(options):
        check_target(options.output, options)
    draw = _plotter(options) if options.plot else None
    with relayed_warnings():
        source = read(options)
        region = parse_regions(options.region, _measured(source, options))
        keywords = ("gaps", "even", "method", "missing", "decibels")
        estimate = mean(
            source.points,
            source.measurements,
            region=region,
            by=source.groups,
            dim="row",
            **{name: getattr(options, name) for name in keywords},
        )
        table = estimate.to_frame()
        picture = draw(source, table, estimate, region) if draw else None
        if not to_file(options):
            encoding = sys.stdout.encoding or "utf-8"
            text = _csv(table).encode(encoding, "backslashreplace").decode(encoding)
            print(text, end="", flush=True)
        elif is_netcdf(options.output):
            dataset = table[_COLUMNS].to_xarray().assign_attrs(method=options.method)
            write_whole(options.output, source, [as_netcdf(dataset)])
        else:
            write_whole(options.output, source, [_csv(table).encode()])
        if picture:
            write_whole(options.plot, source, [picture])
        for line in describe(source, region) + _summary(table, options):
            say(line)


def _measured(source: PointTable, options: Namespace) -> Array:
    """Return the points that have a value in any column, if ``near`` asks for them."""
    known = np.zeros(len(source.points), dtype=bool)
    if any(text.strip().lower().startswith("near") for text in options.region or ()):
        for piece in as_table(source.measurements, source.points, "row").pieces():
            known |= ~(np.isnan(piece) | declared(piece, options.missing)).all(axis=1)
    points = source.points[known] if known.any() else source.points
    return mirrored(points) if options.even else points


def _csv(table: Any) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", *_COLUMNS])
    for name, *row in zip(table.index, *(table[key].tolist() for key in _COLUMNS), strict=True):
        writer.writerow(
            [_as_text(name), *("" if np.isnan(x) else repr(x).strip("()") for x in row)]
        )
    return text.getvalue()


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    number = re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", name)
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) and not number else name


def _summary(table: Any, options: Namespace) -> list[str]:
    lines = [f"method: {options.method}"]
    if options.decibels:
        lines.append("note: the mean and its error are in decibels, and the integral is of power")
    if options.method == "voronoi":
        return [*lines, "note: this method gives no error bar"]
    if len(table) == 1 and (fit := table.iloc[0])["error"] > 0:
        lines.append(
            f"fit: Matern kernel of smoothness {fit.kernel.s:g} and length "
            f"{fit.kernel.length:.3g} radii, amplitude {fit.amplitude:.3g}, noise {fit.noise:.3g}"
        )
    return [
        *lines,
        "note: the error is one standard error; it omits biased siting and shared errors",
    ]


def _plotter(
    options: Namespace,
) -> Callable[[PointTable, Any, Estimate, Region | None], bytes]:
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
        raise lacking("--plot", error, "notebooks") from None

    def draw(source: PointTable, table: Any, estimate: Estimate, region: Any) -> bytes:
        plt.switch_backend("agg")
        with plt.rc_context():
            plots.use_style()
            if len(table) > 1:
                label = "mean, in dB" if options.decibels else "mean"
                plots.series_chart(_ticks(list(table.index)), estimate, label=label)
            else:
                value, error = table["mean"].item(), table["error"].item()
                title = f"{plots.text(table.index[0])}: {value:.6g}"
                title += "" if math.isnan(error) else f" ± {error:.2g}"
                plots.share_map(source.points, flattened(estimate.weights), region, title=title)
            picture = io.BytesIO()
            plt.savefig(picture, format=kind[1:], dpi=150)
            plt.close()
        return picture.getvalue()

    return draw


def _ticks(names: list[str]) -> list[str]:
    """Shorten names such as "S time=2020 depth=10" to the parts that vary."""
    rows = [re.split(r" (?=\S+=)", name) for name in names]
    if len({len(row) for row in rows}) > 1 or len(rows[0]) == 1:
        return names
    varying = [parts for parts in zip(*rows, strict=True) if len(set(parts)) > 1]
    return [
        ", ".join(part.split("=")[-1] for part in row) for row in zip(*varying, strict=True)
    ] or names
