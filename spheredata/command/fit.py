"""``nbsupport fit``: read, fit, and write the coefficients or a grid, and perhaps the two maps."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nbsupport._common.errors import DataWarning, InputError, warn_caller
from nbsupport._common.machine import require_memory
from nbsupport._common.picture import draw_maps
from nbsupport._common.types import Numbers
from nbsupport.fits.penalized import FittedExpansion, fit
from nbsupport.harmonics import harmonic_degrees
from nbsupport.points import from_latlon

from ..labels.missing import declared
from ..results import Remarks, screen
from ..subject import Subject, noise_of, read_subject
from ..write import table_file, table_text, write_together
from .inputs import check_outputs, describe, request_of
from .messages import print_text

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS_PER_ROW = 30  # The memory that a row of the output takes, as a table and then as text.


def run_fit(options: Namespace) -> list[str]:
    """Write the fit, and return the summary."""
    check_outputs(options)
    if options.grid is not None and not 0 < options.grid <= 180:
        raise InputError("--grid must be a spacing in degrees, above 0 and at most 180.")
    source, subject = read_subject(options.file, request_of(options), "fitted")
    fitted = fit(
        subject.points(),
        _values(subject, options),
        degree=options.degree,
        noise=noise_of(subject, options.noise),
        even=options.even,
        smoothness=options.smoothness,
    )
    names = subject.table.labels
    table = _on_grid(fitted, names, options.grid) if options.grid else _coefficients(fitted, names)

    files = {}
    if options.output is not None:
        files[options.output] = [table_file(options.output, table, method="fit")]
    if options.plot:
        files[options.plot] = [draw_maps(fitted._maps(), Path(options.plot).suffix[1:].lower())]
    write_together(files)
    if options.output is None:
        print_text(table_text(table))
    return [*describe(source), repr(fitted).strip("<>")]


def _values(subject: Subject, options: Namespace) -> Numbers:
    """Return the columns, with NaN for each gap, after the checks that a mean would make."""
    table = subject.table
    values = np.hstack(list(table.pieces()))
    values[declared(values, options.missing)] = np.nan
    remarks = Remarks(table.message_names, None)
    for column, name, unit in zip(values.T, table.message_names, table.units, strict=True):
        # Levels in decibels are what one usually fits, so they deserve no remark here.
        for kind in set(screen(column, name, unit, options.missing)) - {"decibels"}:
            remarks.add_subject(kind, name)
    for doubt in [*subject.doubts, *(text for text, _ in remarks)]:
        warn_caller(doubt, DataWarning)
    return values


def _coefficients(fitted: FittedExpansion, names: list[str]) -> pd.DataFrame:
    """Return a row for each column's coefficient of each harmonic."""
    import pandas as pd

    ell = harmonic_degrees(fitted.degree)
    harmonics = pd.DataFrame({"degree": ell, "order": np.arange(len(ell)) - ell * (ell + 1)})
    rows = pd.DataFrame({"name": names}).merge(harmonics, how="cross")
    return pd.DataFrame(
        {"coefficient": fitted.coefficients.T.ravel()}, pd.MultiIndex.from_frame(rows)
    )


def _on_grid(fitted: FittedExpansion, names: list[str], spacing: float) -> pd.DataFrame:
    """Return a row for each column at the centre of each cell of a grid."""
    import pandas as pd

    bands = round(180 / spacing)
    require_memory(
        _NUMBERS_PER_ROW * len(names) * 2 * bands**2, "This grid", "choose a wider --grid"
    )
    centres = (np.arange(2 * bands) + 0.5) * 180 / bands
    axes: dict[str, Any] = {
        "name": names,
        "latitude": centres[:bands] - 90,
        "longitude": centres - 180,
    }
    x = from_latlon(axes["latitude"][:, None], axes["longitude"])
    rows = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({"value": fitted(x).T.ravel(), "error": fitted.error(x).T.ravel()}, rows)
