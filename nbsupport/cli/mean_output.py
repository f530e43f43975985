"""The table that ``nbsupport mean`` writes, as CSV or netCDF."""

from __future__ import annotations

import csv
import io
import re
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

import numpy as np

from ..files.reading import PointTable
from ..files.write import as_netcdf, is_netcdf, write_whole
from .files import to_file

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ["mean", "error", "integral", "points"]
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")  # Such as -10, +.5 or 2e-3.


def write_means(means: pd.DataFrame, source: PointTable, options: Namespace) -> None:
    """Write a row for each mean, to standard output or to the file of ``--output``."""
    if not to_file(options):
        _print(_csv(means))
    elif is_netcdf(options.output):
        dataset = means[_COLUMNS].to_xarray().assign_attrs(method=options.method)
        write_whole(options.output, source, [as_netcdf(dataset)])
    else:
        write_whole(options.output, source, [_csv(means).encode()])


def _csv(means: pd.DataFrame) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", *_COLUMNS])
    for name, *numbers in means[_COLUMNS].itertuples():
        cells = [_number_cell(number) for number in numbers]
        writer.writerow([_name_cell(name), *cells])
    return text.getvalue()


def _name_cell(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    if name.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(name):
        return f"'{name}"
    return name


def _number_cell(number: complex) -> str:
    """Write every digit, a complex number without its brackets, and nothing for NaN."""
    if np.isnan(number):
        return ""
    return repr(number).strip("()")


def _print(text: str) -> None:
    """Print the text, with an escape for each character that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    printable = text.encode(encoding, "backslashreplace").decode(encoding)
    print(printable, end="", flush=True)
