"""Open a file of any supported format as a sheet with one row for each point."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, option
from . import binary, text
from .cells import is_number, numbers
from .columns import are_directions
from .layout import COMMENT, Rows, arrange
from .names import named_positions
from .sheet import Sheet

_ACROSS = "read with one point in each column"

_Options = dict[str, object]


def load(
    path: Path,
    *,
    transpose: bool | None,
    skip_lines: int,
    delimiter: str | None,
    widths: Sequence[int] | None,
    encoding: str | None,
    sheet: str | None,
    variable: str | None,
) -> Sheet:
    """Tell the format by the first bytes, since names such as .dat and .00900 say nothing."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    if not content.strip():
        raise InputError("the file is empty.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as plain .xlsx or CSV.")
    for_text: _Options = {"--delimiter": delimiter, "--widths": widths, "--encoding": encoding}
    for_cells: _Options = {"--skip-lines": skip_lines}
    for_excel: _Options = {"--sheet": sheet}
    for_matlab: _Options = {"--variable": variable}

    if content.startswith(b"\x93NUMPY"):
        _refuse(for_text | for_cells | for_excel | for_matlab, "a .npy file")
        return _from_arrays(binary.read_npy(content), {}, transpose)
    version_4 = path.suffix.lower() == ".mat" and b"\0" in content[:4]  # It has no signature.
    if version_4 or (content.startswith(b"MATLAB") and b"\0" in content):
        _refuse(for_text | for_cells | for_excel, "a MATLAB file")
        return _from_arrays(*binary.read_mat(content, variable), transpose)
    if content.startswith(b"PK\x03\x04"):
        _refuse(for_text | for_matlab, "a workbook")
        rows = binary.read_workbook(content, sheet)
        kept = range(skip_lines + 1, len(rows) + 1)
        return _from_rows(rows[skip_lines:], kept, False, "row", transpose)
    _refuse(for_excel | for_matlab, "a text file")
    notes: list[str] = []
    lines = text.decode(content, encoding, notes)
    lines[:skip_lines] = [""] * len(lines[:skip_lines])
    table = _from_rows(*text.split(lines, delimiter, widths), "line", transpose)
    table.notes += notes
    return table


def _refuse(options: dict[str, object], kind: str) -> None:
    for flag, value in options.items():
        if value:
            raise InputError(f"{option(flag)} does not apply to {kind}; leave it out.")


def _runs_across(matrix: np.ndarray) -> bool:
    """Tell whether the columns of a matrix, rather than its rows, are evidently the points."""
    height, width = matrix.shape
    if height not in (3, 4) or not are_directions(matrix[:3].T.real):
        return False
    return width > height or not (width >= 3 and are_directions(matrix[:, :3].real))


def _from_arrays(
    matrix: np.ndarray | None, vectors: dict[str, np.ndarray], transpose: bool | None
) -> Sheet:
    if matrix is None:
        table = Sheet([], [], range(1, len(next(iter(vectors.values()))) + 1), "element")
    elif matrix.ndim == 2 and (_runs_across(matrix) if transpose is None else transpose):
        table = binary.from_array(matrix.T, "column")
        table.notes.append(_ACROSS)
    else:
        table = binary.from_array(matrix)
    for name, vector in vectors.items():
        if len(vector) == len(table.places):
            table.columns.append(vector)
            table.names.append(name)
    return table


def _from_rows(
    rows: Rows, lines: Sequence[int], spaced: bool, place: str, transpose: bool | None
) -> Sheet:
    if transpose or (transpose is None and len(rows) < 100):
        block = [row for row in rows if any(map(is_number, row)) and not COMMENT.match(row[0])]
        even = len({len(row) for row in block}) == 1
        if transpose and not even:
            raise InputError(f"the {place}s differ in length, so they cannot be transposed.")
        if even and (transpose or _cells_run_across(block, rows)):
            columns = [list(column) for column in zip(*block, strict=True)]
            table = arrange(columns, range(1, len(columns) + 1), "column")
            table.notes.append(_ACROSS)
            return table
    return arrange(rows, lines, place, spaced)


def _cells_run_across(block: Rows, rows: Rows) -> bool:
    if any(named_positions(row[:50]) for row in rows):
        return False
    if named_positions([row[0] for row in block]) and len(block) < len(block[0]):
        return True
    return _runs_across(np.array([numbers(row, None) for row in block]))
