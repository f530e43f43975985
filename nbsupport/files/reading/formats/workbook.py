"""Excel workbooks."""

import io
from typing import Any

from ....common.errors import InputError, option
from ..cells import EITHER_MARK, UNSAVED, is_number
from ..layout import from_rows, sample
from ..messages import listed
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening
from .packed import archive

Rows = dict[int, list[str]]  # By number, without the blank ones.


def read(source: Source, request: Request) -> Sheet:
    """Read the chosen worksheet, or the only one with rows of numbers."""
    archive(source, bytes_each=1)
    with opening("an .xlsx workbook"):
        sheets = _cells(source)
        if any(UNSAVED in row for rows in sheets.values() for row in rows.values()):
            sheets = _cells(source, sheets)
    tables = [
        name
        for name, rows in sheets.items()
        if any(
            sum(is_number(x) or x == UNSAVED for x in row) > 1 for row in sample([*rows.values()])
        )
    ]
    if request.sheet not in sheets and (request.sheet is not None or len(tables) > 1):
        raise InputError(f"choose one of the worksheets {listed(sheets)} with {option('sheet')}.")
    rows = sheets.get(request.sheet or "".join(tables), {})
    rows = {number: row for number, row in rows.items() if number > request.skip_lines}
    unsaved = sum(UNSAVED in row for row in rows.values())
    advice = (
        f"{unsaved:,} row{'s hold' if unsaved > 1 else ' holds'} formulas with no stored value; "
        "open the workbook in a spreadsheet and save it"
    )
    if unsaved and not any(sum(map(is_number, row)) > 1 for row in rows.values()):
        raise InputError(f"{advice}.")
    width = max(map(len, rows.values()), default=0)
    limit_growth(width * len(rows), source.size, "cells")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    sheet = from_rows(padded, list(rows), "row", request.transpose)
    if unsaved:
        sheet.notes.append(advice)
    return sheet


def _cells(source: Source, known: dict[str, Rows] | None = None) -> dict[str, Rows]:
    """Return the text of every worksheet, with formulas marked or, once `known`, as results."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(source.read()), True, data_only=bool(known), keep_links=False)
    sheets, count = {}, 0
    for page in book.worksheets:
        page.reset_dimensions()  # Or one far cell pads every row to its column.
        rows = sheets[page.title] = Rows()
        for number, cells in enumerate(page.iter_rows(), 1):
            count += len(cells) + 1
            limit_growth(count, source.size, "cells")
            row = ["" if cell.value is None else _spell(cell) for cell in cells]
            for k, before in enumerate(known[page.title].get(number, ()) if known else ()):
                if before == UNSAVED and not row[k] and cells[k].data_type != "str":
                    row[k] = UNSAVED
            if "".join(row).strip():
                rows[number] = row[: max(k for k, text in enumerate(row) if text.strip()) + 1]
    return sheets


def _spell(cell: Any) -> str:
    """Write a cell as text in which a true number cannot be taken for a group of thousands."""
    if cell.data_type == "f":
        return UNSAVED
    text = str(cell.value)
    if isinstance(cell.value, float):
        return text + "0" if EITHER_MARK.fullmatch(text) else text.removesuffix(".0")
    return text
