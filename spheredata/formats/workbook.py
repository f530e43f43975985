"""Excel workbooks. Their cells are turned into text, and then read like those of a text file."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nbsupport._common.errors import InputError, option

from .entries import EITHER_MARK, UNSAVED, blanks, is_number
from .layout import from_rows, sample
from .sheet import Sheet
from .source import Request, Source, archive, limit_growth, listed, opening

if TYPE_CHECKING:
    from openpyxl.cell.read_only import EmptyCell, ReadOnlyCell

Rows = dict[int, list[str]]  # By number, without the blank ones.


def read(source: Source, request: Request) -> Sheet:
    """Read the chosen worksheet, or the only one with rows of numbers."""
    archive(source, bytes_each=1)  # This refuses a file that would unpack to too much XML.
    with opening("an .xlsx workbook"):
        # openpyxl gives either the formulas or their stored values. Only both together tell an
        # empty cell from a formula that has no value.
        worksheets = _read_worksheets(source)
        if any(UNSAVED in row for rows in worksheets.values() for row in rows.values()):
            worksheets = _read_worksheets(source, first_pass=worksheets)

    rows = _choose_worksheet(worksheets, request.sheet)
    rows = {number: row for number, row in rows.items() if number > request.skip_lines}

    unsaved = [number for number, row in rows.items() if UNSAVED in row]
    if unsaved and not any(_has_two_numbers(row) for row in rows.values()):
        raise InputError(f"{_advice_on_formulas(len(unsaved))}.")

    width = max(map(len, rows.values()), default=0)
    limit_growth(width * len(rows), source.size, "cells")
    padded = [row + blanks(width - len(row)) for row in rows.values()]
    sheet = from_rows(padded, list(rows), "row", request.transpose)
    if unsaved:
        sheet.notes.append(_advice_on_formulas(len(unsaved)))
    return sheet


def _choose_worksheet(worksheets: dict[str, Rows], title: str | None) -> Rows:
    """Return the rows of the worksheet with this title, or else of the only one with a table."""
    if title in worksheets:
        return worksheets[title]
    tables = [rows for rows in worksheets.values() if _holds_table(rows)]
    if title is not None or len(tables) > 1:
        raise InputError(
            f"choose one of the worksheets {listed(worksheets)} with {option('sheet')}."
        )
    return tables[0] if tables else {}


def _holds_table(rows: Rows) -> bool:
    """Tell whether some row has the two numbers of a position, or formulas that may give them."""
    for row in sample(list(rows.values())):
        numeric = [cell for cell in row if is_number(cell) or cell == UNSAVED]
        if len(numeric) >= 2:
            return True
    return False


def _has_two_numbers(row: list[str]) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    return len(numbers) >= 2


def _advice_on_formulas(row_count: int) -> str:
    rows_hold = "rows hold" if row_count > 1 else "row holds"
    return (
        f"{row_count:,} {rows_hold} formulas with no stored value; open the workbook in a "
        "spreadsheet and save it"
    )


def _read_worksheets(source: Source, first_pass: dict[str, Rows] | None = None) -> dict[str, Rows]:
    """Return the text of every worksheet, by its title.

    A first pass gives `UNSAVED` for every formula. A second, which is given the result of the
    first, gives their stored values, and `UNSAVED` only where there is none.
    """
    from openpyxl import load_workbook

    book = load_workbook(
        io.BytesIO(source.read()),
        read_only=True,
        data_only=first_pass is not None,
        keep_links=False,
    )
    worksheets = {}
    cell_count = 0
    for page in book.worksheets:
        page.reset_dimensions()  # Or one far cell pads every row to its column.
        rows: Rows = {}
        for number, cells in enumerate(page.iter_rows(), 1):
            cell_count += len(cells) + 1  # Even an empty row takes time.
            limit_growth(cell_count, source.size, "cells")
            row = ["" if cell.value is None else _spell(cell) for cell in cells]
            if first_pass is not None:
                _mark_unsaved(row, cells, first_pass[page.title].get(number, []))
            if "".join(row).strip():
                last_filled = max(k for k, text in enumerate(row) if text.strip())
                rows[number] = row[: last_filled + 1]
        worksheets[page.title] = rows
    return worksheets


def _mark_unsaved(
    row: list[str], cells: Sequence[ReadOnlyCell | EmptyCell], first_pass: list[str]
) -> None:
    """Mark the formulas that came back empty. One of the type "str" has stored an empty text."""
    for k, text in enumerate(first_pass):
        is_formula = text == UNSAVED
        if is_formula and not row[k] and cells[k].data_type != "str":
            row[k] = UNSAVED


def _spell(cell: ReadOnlyCell) -> str:
    """Write a cell as text in which a true number cannot be taken for a group of thousands."""
    if cell.data_type == "f":  # A formula.
        return UNSAVED
    text = str(cell.value)
    if not isinstance(cell.value, float):
        return text
    if EITHER_MARK.fullmatch(text):
        return text + "0"  # 1.234 might be over a thousand, but 1.2340 cannot be.
    return text.removesuffix(".0")
