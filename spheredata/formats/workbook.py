"""Excel workbooks. Their entries are turned into text, and then read like those of a text file."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from nbsupport._common.errors import InputError

from .entries import EITHER_MARK, UNSAVED, has_two_numbers, is_number
from .layout import filled_length, from_rows, sample
from .sheet import Sheet
from .source import Request, Source, archive, choose, limit_growth, opening

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

Rows = dict[int, list[str]]  # By number, without the blank ones.


def read(source: Source, request: Request) -> Sheet:
    """Read the chosen worksheet, or the only one with rows of numbers."""
    archive(source, bytes_each=1)  # This refuses a file that would unpack to too much XML.
    with opening("an .xlsx workbook"):
        # openpyxl gives either the formulas or their stored values. Only both together tell an
        # empty entry from a formula that has no value.
        worksheets = _read_worksheets(source, first_pass={})
        if any(UNSAVED in row for rows in worksheets.values() for row in rows.values()):
            worksheets = _read_worksheets(source, first_pass=worksheets)

    rows: Rows = {}
    tables = [title for title, rows in worksheets.items() if _holds_table(rows)]
    if tables or request.sheet is not None:
        title = choose("worksheets", list(worksheets), tables, "sheet", request.sheet, joint="/")
        rows = {n: row for n, row in worksheets[title].items() if n > request.skip_lines}

    unsaved = sum(UNSAVED in row for row in rows.values())
    advice = (
        f"{unsaved:,} {'rows hold' if unsaved > 1 else 'row holds'} formulas with no stored "
        "value; open the workbook in a spreadsheet and save it"
    )
    if unsaved and not any(map(has_two_numbers, rows.values())):
        raise InputError(f"{advice}.")

    width = max(map(len, rows.values()), default=0)
    limit_growth(width * len(rows), source.size, "entries")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    sheet = from_rows(padded, list(rows), "row", request.transpose)
    if unsaved:
        sheet.notes.append(advice)
    return sheet


def _holds_table(rows: Rows) -> bool:
    """Tell whether some row has the two numbers of a position, or formulas that may give them."""
    some = sample(list(rows.values()))
    return any(sum(map(is_number, row)) + row.count(UNSAVED) >= 2 for row in some)


def _read_worksheets(source: Source, first_pass: dict[str, Rows]) -> dict[str, Rows]:
    """Return the text of every worksheet, by its title.

    A first pass gives `UNSAVED` for every formula. A second, which is given the result of the
    first, gives their stored values, and `UNSAVED` only where there is none.
    """
    from openpyxl import load_workbook

    stream = io.BytesIO(source.read())
    book = load_workbook(stream, read_only=True, data_only=bool(first_pass), keep_links=False)
    worksheets: dict[str, Rows] = {page.title: {} for page in book.worksheets}
    entry_count = 0
    for page in book.worksheets:
        page.reset_dimensions()  # Or one far entry pads every row to its column.
        for number, entries in enumerate(page.iter_rows(), 1):
            entry_count += len(entries) + 1  # Even an empty row takes time.
            limit_growth(entry_count, source.size, "entries")
            row = ["" if entry.value is None else _spell(entry) for entry in entries]
            for k, before in enumerate(first_pass.get(page.title, {}).get(number, [])):
                # A formula of the type "str" has stored an empty text.
                if before == UNSAVED and not row[k] and entries[k].data_type != "str":
                    row[k] = UNSAVED
            if "".join(row).strip():
                worksheets[page.title][number] = row[: filled_length(row)]
    return worksheets


def _spell(entry: ReadOnlyCell) -> str:
    """Write an entry as text in which a true number cannot be taken for a group of thousands."""
    if entry.data_type == "f":  # A formula.
        return UNSAVED
    text = str(entry.value)
    if not isinstance(entry.value, float):
        return text
    if EITHER_MARK.fullmatch(text):
        return text + "0"  # 1.234 might be over a thousand, but 1.2340 cannot be.
    return text.removesuffix(".0")
