"""The command's flags with their help, and which of them belong to each method of ``weights``."""

import argparse
import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import nbsupport
from nbsupport._common.errors import InputError, option
from nbsupport._numerics.exactness import EXACTNESS
from nbsupport.kernels import (
    CuiFreeden,
    GeneralizedDistance,
    Kernel,
    Matern,
    TruncatedSobolev,
    Wahba,
)
from nbsupport.rule import Rule
from nbsupport.solvers.bandlimited import bandlimited_rule
from nbsupport.solvers.chi_square import chi_square_rule
from nbsupport.solvers.d_optimal import d_optimal_rule
from nbsupport.solvers.degrees import DEGREE_LIMIT, KERNEL_LIMIT
from nbsupport.solvers.kernel import kernel_rule
from nbsupport.solvers.l1 import l1_rule
from nbsupport.solvers.min_norm import min_norm_rule
from nbsupport.solvers.spectral import spectral_rule
from nbsupport.solvers.voronoi import voronoi_rule

from .. import request
from ..locate.columns import KINDS
from .inputs import FORMS


class Method(NamedTuple):
    """The function that computes a rule, and the options that it takes."""

    solver: Callable[..., Rule]
    options: tuple[str, ...]


_KERNEL_OPTIONS = ("kernel", "smoothness", "truncation", "length")  # Together they make a kernel.
_EXACTNESS_OPTIONS = ("degree", "tolerance")
_MZ_OPTIONS = (*_EXACTNESS_OPTIONS, "mz_degree", "regularization")
_DEFAULT_OPTIONS = (*_EXACTNESS_OPTIONS, "region")  # Both of the default methods take these.

METHODS = {
    "voronoi": Method(voronoi_rule, ("region",)),
    "min-norm": Method(min_norm_rule, _EXACTNESS_OPTIONS),
    "nonnegative": Method(partial(min_norm_rule, nonnegative=True), _EXACTNESS_OPTIONS),
    "l1": Method(l1_rule, _EXACTNESS_OPTIONS),
    "chi-square": Method(chi_square_rule, (*_EXACTNESS_OPTIONS, "region")),
    "kernel": Method(kernel_rule, (*_EXACTNESS_OPTIONS, "region", *_KERNEL_OPTIONS)),
    "bandlimited": Method(
        bandlimited_rule,
        (*_EXACTNESS_OPTIONS, "bandwidth", "smoothness", "regularization", "regularizer"),
    ),
    "d-optimal": Method(d_optimal_rule, _MZ_OPTIONS),
    "spectral": Method(spectral_rule, _MZ_OPTIONS),
}
CELLS = "cells"  # A method too, but not a rule: its weights come from the file.
MATRIX_FREE = ("min-norm", "chi-square", "kernel")  # With a degree, and for millions of points.

DEFAULT_KERNEL = "cui-freeden"
KERNELS: dict[str, Callable[..., Kernel]] = {
    "cui-freeden": CuiFreeden,
    "generalized-distance": GeneralizedDistance,
    "wahba": Wahba,
    "truncated-sobolev": TruncatedSobolev,
    "matern": Matern,
}

_WEIGHTS_EXAMPLES = """examples:
  nbsupport weights stations.csv -o weights.csv
  nbsupport weights orbit.dat --columns 2,3 --coordinates latlon --degree 8
  nbsupport weights survey.xlsx --method chi-square --integrate temperature
  nbsupport weights model.nc --method cells --region land -o weights.nc"""
_MEAN_EXAMPLES = """examples:
  nbsupport mean stations.csv --values temperature --region land --covariate height
  nbsupport mean annual.csv --values 1900:2010 --gaps fill --plot series.png
  nbsupport mean model.nc --values gpp --weights sftlf.nc:sftlf --region bands:10
  nbsupport mean model.nc --values tas --region countries.geojson --each
  nbsupport mean monthly.csv --values t --by month --missing -999.9 --gaps fill"""
_FIT_EXAMPLES = """examples:
  nbsupport fit track.csv --values radial --degree 13 -o coefficients.csv
  nbsupport fit stations.csv --values anomaly --grid 5 -o map.nc --plot map.png
  nbsupport fit directions.csv --values signal --noise sigma --even"""


class _Parser(argparse.ArgumentParser):
    """A parser that raises its errors, and knows a negative number in any notation."""

    def __init__(self, **options: Any) -> None:  # Any: they are only passed on to argparse.
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # Or -1.6e30 is taken for a flag.

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, or raise an InputError."""
    options = _parser().parse_args(argv)
    if getattr(options, "missing", None):  # The book's commands have no such flag.
        options.missing = _fillers(options.missing)
    return options


def _parser() -> _Parser:
    parser = _Parser(
        prog="nbsupport",
        description="Quadrature weights for scattered points on the sphere.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {nbsupport.__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="{mean,fit,weights,copy-book,mark}"
    )
    _add_mean(commands)
    _add_fit(commands)
    _add_weights(commands)
    _add_copy_book(commands)
    _add_mark(commands)
    return parser


def _add_mean(commands: argparse._SubParsersAction) -> None:
    mean = commands.add_parser(
        "mean",
        help="take the mean of measurements with its error, or the exact mean of cells",
        usage="%(prog)s FILE --values A[,B,...|A:B] [options]",
        description="Write the CSV name,mean,error,integral,points for columns of FILE, and a\n"
        "summary to standard error. The error is one standard error. The cells of a netCDF\n"
        "grid or mesh have an exact mean, and no error.",
        epilog=_MEAN_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_shared(mean)
    _add_values(mean)
    _add_regions(mean)
    add = mean.add_argument
    add("--by", metavar="COLUMN", help="give one mean for each label in this column")
    add(
        "--gaps",
        choices=("fill", "exclude"),
        help="let the other points answer for a gap, or leave its cell out of the region "
        "(the default for cells)",
    )
    add(
        "--covariate",
        metavar="WHAT",
        default=[],
        action="append",
        help="make the weights exact on something whose mean is known, to correct for where the "
        "points are: latitude, height, COLUMN=MEAN or FILE.nc:VARIABLE; it may be repeated",
    )
    add(
        "--earth",
        action=argparse.BooleanOptionalAction,
        help="whether the samples are on the Earth, so that its relief and the latitude are used "
        "(default: only with the region land or ocean, or the covariate height)",
    )
    add("--decibels", action="store_true", help="average the power that the values stand for")
    add(
        "--method",
        choices=request.METHODS,
        help="fitted and voronoi take the values as samples; voronoi is faster, and gives no error "
        "bar (default: cells for a netCDF grid or mesh that has any, and otherwise fitted)",
    )
    add("--plot", metavar="FILE.png", help="draw the series, or the weights of a single mean")
    _add_reading(mean)


def _add_fit(commands: argparse._SubParsersAction) -> None:
    fit = commands.add_parser(
        "fit",
        help="fit a function to measurements, with its error",
        usage="%(prog)s FILE --values A[,B,...|A:B] [options]",
        description="Write the CSV name,degree,order,coefficient for columns of FILE, and a\n"
        "summary to standard error. The harmonics are real and orthonormal, without the\n"
        "Condon-Shortley phase; a negative order is a sine. An empty entry in FILE is a gap.\n"
        "The degree, the noise and the smoothness are chosen from the data, unless they are given.",
        epilog=_FIT_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_shared(fit)
    _add_values(fit)
    add = fit.add_argument
    add(
        "--grid",
        metavar="DEGREES",
        type=float,
        help="write name,latitude,longitude,value,error on a grid of about this spacing instead",
    )
    add("--plot", metavar="FILE.png", help="draw the first column's fit and its standard error")
    add("--degree", metavar="N", type=int, help="the last degree of the expansion")
    add("--noise", metavar="SIGMA|COLUMN", type=_noise, help="the standard deviation of a value")
    add("--smoothness", metavar="S", type=float, help="the Sobolev index s of the penalty")
    _add_reading(fit)
    fit.set_defaults(region=None, covariate=[], weights=None)


def _add_weights(commands: argparse._SubParsersAction) -> None:
    weights = commands.add_parser(
        "weights",
        help="compute weights for a file of positions",
        usage="%(prog)s FILE [-o OUT] [options]",
        description="Write the CSV row,latitude,longitude,weight for the positions in FILE, and a\n"
        "summary to standard error. The weights sum to 4 pi, or to the area of --region.",
        epilog=_WEIGHTS_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_shared(weights)
    _add_regions(weights)
    weights.add_argument(
        "--integrate",
        metavar="COLUMN",
        action="append",
        help="also report this column's integral and mean; it may be repeated",
    )
    weights.add_argument(
        "--by", metavar="COLUMN", help="give the rows of each label their own rule"
    )
    _add_reading(weights)
    _add_model(weights)
    weights.set_defaults(covariate=[])


def _add_copy_book(commands: argparse._SubParsersAction) -> None:
    book = commands.add_parser(
        "copy-book",
        help="copy the book's sources and notebooks to a folder",
        description="Copy the book's sources and notebooks to DIR. Your work is never replaced.",
        allow_abbrev=False,
    )
    book.add_argument("directory", metavar="DIR", help="the folder to write to")
    task = book.add_mutually_exclusive_group()
    task.add_argument("--without-solutions", action="store_true", help="make a handout")
    task.add_argument(
        "--upgrade",
        action="store_true",
        help="copy nothing, but mend the outdated checks in an earlier release's copy",
    )


def _add_mark(commands: argparse._SubParsersAction) -> None:
    mark = commands.add_parser(
        "mark",
        help="mark a folder of handed-in labs",
        description="Check each lab in DIR with the book's checks, and write a table of marks. "
        "This runs the students' code with your rights; it is no sandbox.",
        allow_abbrev=False,
    )
    add = mark.add_argument
    add("directory", metavar="DIR", type=Path, help="the notebooks and scripts, in any subfolders")
    add(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        default="marks.csv",
        help="the new table (default: %(default)s)",
    )
    add("--book", metavar="COPY", type=Path, help="use the checks in your own copy of the book")
    add("--seconds", type=float, default=20, help="the time for one answer (default: %(default)s)")


def _add_shared(parser: argparse.ArgumentParser) -> None:
    """Add the first flags of every command that reads a file."""
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="text, netCDF, SOFA, JSON, Parquet, .xlsx, .npy, .npz or .mat; - is standard input",
    )
    add(
        "-o",
        "--output",
        metavar="OUT",
        type=_output,
        help="write here instead of to standard output; .nc is netCDF",
    )
    add("--mesh", metavar="FILE", help="a netCDF file with the positions of FILE's variables")
    add(
        "--missing",
        metavar="VALUE",
        action="append",
        help="a filler that stands for no value; 'none' if every number is real",
    )
    add("--even", action="store_true", help="the function is the same at x and -x")


def _add_values(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--values",
        metavar="A[,B,...|A:B]",
        action="append",
        required=True,
        help="the columns or variables",
    )


def _add_regions(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say over what ``mean`` and ``weights`` integrate."""
    add = parser.add_argument
    add(
        "--region",
        action="append",
        help=f"{FORMS}; R is in degrees, or like 1200km; if repeated, their overlap",
    )
    add("--each", action="store_true", help="treat each feature of a GeoJSON --region by itself")
    add(
        "--weights",
        metavar="VARIABLE|FILE.nc:VARIABLE",
        help="multiply the cells' areas by this field, such as a land fraction",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how a file is laid out. Each is a keyword of `read_points`."""
    group = parser.add_argument_group("reading the file (needed only where the command asks)")
    add = group.add_argument
    add("--columns", metavar="A,B[,C]", help="the position's columns, by name or position from 1")
    add("--coordinates", choices=KINDS, help="what those columns hold, in their order")
    unit = group.add_mutually_exclusive_group()
    unit.add_argument(
        "--radians", action="store_const", const=True, help="the angles are in radians"
    )
    unit.add_argument(
        "--degrees", action="store_const", const=False, dest="radians", help="they are in degrees"
    )
    unit.add_argument("--hours", action="store_true", help="the right ascension is in hours")
    add("--drop-invalid", action="store_true", help="leave out invalid rows instead of stopping")
    add("--delimiter", metavar="CHAR", help="the character between entries, or 'tab' or 'space'")
    add("--widths", metavar="W1,W2,...", help="the widths of fixed-width columns")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    add("--skip-lines", metavar="N", type=int, default=0, help="ignore the first N lines")
    add("--transpose", action=argparse.BooleanOptionalAction, help="each column is a point")
    add("--sheet", metavar="NAME", help="the worksheet of a workbook")
    add(
        "--variable",
        metavar="NAME",
        help="the matrix or table of points; in netCDF, a variable on them",
    )
    add("--member", metavar="NAME", help="the file in a zip archive")


def _add_model(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose a rule. `METHODS` says which of them go together."""
    add = parser.add_argument_group("the rule").add_argument
    add(
        "--method",
        choices=[*METHODS, CELLS],
        metavar="METHOD",
        help=f"{', '.join(METHODS)}, or {CELLS} for the areas of the file's own cells "
        f"(default: kernel up to {KERNEL_LIMIT:,} distinct points, "
        "chi-square above)",
    )
    add(
        "--degree",
        metavar="N",
        type=_degree,
        help="integrate polynomials up to this degree exactly (default: as far as the "
        f"minimum-norm weights stay positive, and at most {DEGREE_LIMIT} on large files); "
        "'stable' goes as far as the chi-square rule's sum of |w| stays within 1.25 * 4 pi",
    )
    add(
        "--tolerance",
        metavar="ERROR",
        type=float,
        help="the largest error on a harmonic that counts as exact; raise it for rounded "
        f"positions (default: {EXACTNESS})",
    )
    add("--kernel", choices=KERNELS, metavar="NAME", help=f"kernel: {', '.join(KERNELS)}")
    add("--smoothness", metavar="S", type=float, help="kernel, bandlimited: the Sobolev index s")
    add("--truncation", metavar="L", type=int, help="truncated-sobolev: the last degree kept")
    add("--length", metavar="RHO", type=float, help="matern: its length, in radii of the sphere")
    add("--bandwidth", metavar="L", type=int, help="bandlimited: the last degree penalized")
    add("--regularizer", choices=("l2", "chi-square"), help="bandlimited: the penalty on weights")
    add("--regularization", metavar="LAMBDA", type=float, help="bandlimited, d-optimal, spectral")
    add("--mz-degree", metavar="N", type=int, help="d-optimal, spectral: the Gram matrix's degree")


def _output(text: str) -> str | None:
    """Return the name of a file, or None for standard output."""
    return None if text == "-" else text


def _noise(text: str) -> float | str:
    """Return a number, or else the name of a column."""
    try:
        return float(text)
    except ValueError:
        return text


def _degree(text: str) -> int | str:
    if text == "stable":
        return text
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither an integer nor 'stable'") from None


def _fillers(texts: list[str]) -> list[float] | bool:
    """Return the numbers of each ``--missing A,B``, or False if there are said to be none."""
    if texts == ["none"]:
        return False
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise InputError("--missing takes numbers such as -999.9, or 'none' by itself.") from None


# The rule that the flags ask for.


def fixed_method(options: Namespace) -> str | None:
    """Return the method that the flags ask for, or None to leave it to the number of points."""
    if options.method:
        return options.method
    if options.kernel:
        return "kernel"
    return CELLS if _needs_cells(options) else None


def _needs_cells(options: Namespace) -> bool:
    """Tell whether ``weights`` has flags that only the method of cells takes."""
    has_bands = any(text.strip().lower().startswith("bands:") for text in options.region or ())
    return options.weights is not None or options.each or has_bands


def keywords(method: str | None, options: Namespace) -> dict[str, object]:
    """Return the rule's keyword arguments; refuse an option that the method would ignore."""
    if method == CELLS:
        allowed: tuple[str, ...] = ("region",)
    elif _needs_cells(options):
        raise InputError(f"--weights, --each and bands belong to --method {CELLS}, not {method}.")
    else:
        allowed = METHODS[method].options if method else _DEFAULT_OPTIONS
    of_any_method = [name for one in METHODS.values() for name in one.options]
    given = {name: vars(options)[name] for name in of_any_method if vars(options)[name] is not None}
    for name in given:
        if name not in allowed:
            owners = " or ".join(owner for owner in METHODS if name in METHODS[owner].options)
            instead = f", not {method}" if method else ""
            raise InputError(f"{option(name)} belongs to --method {owners}{instead}.")
    if method == "kernel":
        given["kernel"] = _kernel(*(given.pop(name, None) for name in _KERNEL_OPTIONS))
    return given


def _kernel(
    name: str | None, smoothness: float | None, truncation: int | None, length: float | None
) -> Kernel:
    if truncation is not None and name != "truncated-sobolev":
        raise InputError("--truncation belongs to --kernel truncated-sobolev.")
    if length is not None and name != "matern":
        raise InputError("--length belongs to --kernel matern.")
    if length is None and name == "matern":
        raise InputError("--kernel matern needs --length, in radii of the sphere, such as 0.2.")
    if name is None or name == "cui-freeden":
        if smoothness is not None:
            raise InputError("cui-freeden has smoothness 1.5; for another, choose a --kernel.")
        return CuiFreeden()
    if smoothness is None:
        raise InputError(f"--kernel {name} needs --smoothness, such as 1.5.")
    others = [value for value in (truncation, length) if value is not None]
    return KERNELS[name](smoothness, *others)
