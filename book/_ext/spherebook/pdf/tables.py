"""Keep tables within the margins: those that cells show, and those written in Markdown."""

import re
from collections.abc import Iterable

from bs4 import Tag
from docutils import nodes
from sphinx.transforms.post_transforms import SphinxPostTransform

from .writer import quote

_LINE = 92  # Characters of a table's text that fit between the margins.
_GAP = 3  # Those that fit between two columns.
_MOST_ROWS = 11  # A table with more may break across pages.
_WISH_POWER = 0.75  # Below 1, so that a column of long sentences leaves some room for the others.

_NUMBER = re.compile(
    r"""
    [-−–+<>≤≥]? [ ]?                # A sign, a bound, or the dash of a missing value.
    [\d.,]*
    ( [e×] [-+\d⁻⁰¹²³⁴-⁹]+ )?       # A power of ten: e-05 or ×10⁻⁵.
    ( [ ]? ( % | ±.* ) )?
    """,
    re.VERBOSE,
)
_MINUS = re.compile(r"(?:^|(?<=\de))-(?=\d)")  # Both hyphens in -1e-05.
_COMMAND = re.compile(r"\\[a-zA-Z]+")

_Row = list[Tag | None]  # None stands under a cell that spans several rows.


def tabular(table: Tag) -> str:
    """Return a parsed HTML table as LaTeX, with words to the left and numbers to the right."""
    rows = _rows(table)
    heads = len(table.select("thead tr"))
    columns = zip(*rows[heads:], strict=False)
    sides = "".join(_side(column) for column in columns)
    if not sides:  # The table has only its head.
        sides = "".join("l" for _ in max(rows, key=len))
    lines = [_line(row) for row in rows]
    lines.insert(heads, r"\midrule" if heads else "")
    body = "\n".join(lines)
    return f"\\nbtable{{{sides}}}{{{body}}}\n"


def _rows(table: Tag) -> list[_Row]:
    """Return the cells of each row, with the places filled that HTML leaves out."""
    rows: list[_Row] = [list(row.select("th, td")) for row in table.select("tr")]
    for i, row in enumerate(rows):
        for column, cell in enumerate(row):
            if cell is None:
                continue
            height = int(str(cell.get("rowspan", "1")))
            for below in rows[i + 1 : i + height]:
                below.insert(column, None)
    return rows


def _side(column: Iterable[Tag | None]) -> str:
    texts = [cell.text for cell in column if cell is not None]
    return "r" if all(_NUMBER.fullmatch(text) for text in texts) else "l"


def _line(row: _Row) -> str:
    return " & ".join(_cell(cell) for cell in row) + r" \\"


def _cell(cell: Tag | None) -> str:
    if cell is None:
        return ""
    text = ""
    for part in cell.children:
        if isinstance(part, Tag) and "math" in part.get_attribute_list("class"):
            text += part.text  # A formula is LaTeX already.
        else:
            text += quote(_MINUS.sub("−", part.text))
    width = cell.get("colspan")
    if width:
        return rf"\multicolumn{{{width}}}{{c}}{{{text}}}"
    return text


class FitTables(SphinxPostTransform):
    """Give each column of a wide table room for its longest word, and share out the rest."""

    default_priority = 17  # After PrintOutputs.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        for table in self.document.findall(nodes.table):
            _fit(table)


def _fit(table: nodes.table) -> None:
    rows = []
    for row in table.findall(nodes.row):
        rows.append([_printed(entry) for entry in row.children])
    for entry in table.findall(nodes.entry):
        if not entry.astext():  # An empty paragraph would take two lines.
            entry.clear()
    if len(rows) > _MOST_ROWS:
        table["classes"].append("longtable")

    columns = list(zip(*rows, strict=False))
    most = [_longest(texts) + _GAP for texts in columns]
    if sum(most) <= _LINE:
        return
    least = [_longest(" ".join(texts).split()) + _GAP + 1 for texts in columns]
    for spec, width in zip(table.findall(nodes.colspec), _widths(least, most), strict=False):
        spec["colwidth"] = width
    table["classes"] = [name for name in table["classes"] if name != "colwidths-auto"]
    table["classes"].append("colwidths-given")


def _longest(texts: Iterable[str]) -> int:
    return max((len(text) for text in texts), default=0)


def _widths(least: list[int], most: list[int]) -> list[int]:
    """Give each column the least that it needs, and share the rest by how much more it can use."""
    wishes = [max(high - low, 0) ** _WISH_POWER for low, high in zip(least, most, strict=True)]
    spare = max(_LINE - sum(least), 0)
    share = spare / (sum(wishes) or 1)
    return [round(low + share * wish) for low, wish in zip(least, wishes, strict=True)]


def _printed(cell: nodes.Node) -> str:
    """Return text about as wide as the cell: a TeX command counts as one character."""
    text = _COMMAND.sub("x", cell.astext())
    return re.sub(r"[{}^]", "", text)
