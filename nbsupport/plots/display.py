"""Cell outputs that look the same on the site and in JupyterLab: tables, sliders, source code."""

import ast
import base64
import inspect
import io
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from html import escape, unescape
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown

from ..common.errors import InputError
from .formulas import as_html

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SHOW_FRAME = (
    "const box = this.closest('.nb-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.style.display = i == this.value ? 'block' : 'none');"
    "const text = frames[this.value].dataset.value;"
    "box.querySelector('output').textContent = text;"
    "this.setAttribute('aria-valuetext', text);"
)


def sci(value: float, digits: int = 2) -> str:
    """Write a number for a sentence, with a power of ten and that many significant digits.

    Examples
    --------
    >>> sci(-0.00001234)
    '−1.2×10⁻⁵'
    >>> sci(3.14)
    '3.1'
    """
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    power = str(int(exponent or 0)).translate(_SUPERSCRIPTS)
    return mantissa.replace("-", "−") + ("" if power == "⁰" else f"×10{power}")


def text(name: object) -> str:
    r"""Protect a name from a file, so that a figure or a `table` does not take it for a formula.

    Examples
    --------
    >>> print(text("cost_$_per_$"))
    cost_\$_per_\$
    """
    return str(name).replace("$", r"\$")


def table(data: Any, formats: str | Mapping[str, str] = ".4g", *, index: bool = True) -> HTML:
    """Show a table that scrolls by itself on a narrow screen.

    Parameters
    ----------
    data : DataFrame, or anything that makes one
        Text between dollar signs is typeset, in headers too; `text` prevents that.
        A missing value shows as a dash.
    formats : str or dict
        A format such as ".2e" for all floats, or a format for each of some columns.
    index : bool
        Whether to show the row labels. Plain row numbers are never shown.

    Examples
    --------
    >>> "3.14<" in table({"value": [np.pi]}, ".2f").data
    True
    """
    frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    default, chosen = (formats, {}) if isinstance(formats, str) else (".4g", formats)
    if unknown := [name for name in chosen if name not in frame.columns]:
        raise InputError(f"formats names {unknown}, but the columns are {list(frame.columns)}.")
    cells = frame.astype(object)
    for i, name in enumerate(frame.columns):
        cells.isetitem(i, [_cell(value, chosen.get(name), default) for value in cells.iloc[:, i]])
    numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if cells.index.nlevels == cells.columns.nlevels == 1 and cells.index.name and index:
        cells = cells.rename_axis(index=None, columns=cells.index.name)  # One header row, not two.
    # A dollar sign in an element of its own pairs with no other, in any typesetter.
    html = cells.to_html(index=index and not numbered, border=0).replace(
        r"\$", "<span>&#36;</span>"
    )
    html = re.sub(r"\$([^$<]+)\$", lambda match: _formula(match[1]), html)
    return HTML(f'<div class="nb-table" tabindex="0" style="overflow-x: auto">{html}</div>')


def _formula(tex: str) -> str:
    if "google.colab" in sys.modules:  # Colab typesets nothing inside an HTML output.
        return as_html(unescape(tex))
    return rf'<span class="math">\({tex}\)</span>'


def _cell(value: Any, chosen: str | None, default: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return "–"
    if isinstance(value, int | np.integer):
        return format(value, chosen or ",")
    if isinstance(value, float | np.floating):
        return format(value, chosen or default)
    return str(value)


def slider(
    values: Iterable[Any], draw: Callable[[Any], object], *, label: str, alt: str, start: int = 0
) -> HTML:
    """Draw a figure for each value now, and show them under a slider that needs no kernel.

    Parameters
    ----------
    values : iterable
        The slider's stops. Each adds about 50 kB to the page.
    draw : callable
        Takes a value and draws one new Matplotlib figure. Fix its axis and colour limits, so that
        only the data move.
    label : str
        What the slider changes, in plain text.
    alt : str
        What the figure shows, for a reader who cannot see it.
    start : int
        The position in `values` to show first.
    """
    stops = list(values)
    if not -len(stops) <= start < len(stops):
        raise InputError(f"start must be a position among the {len(stops)} values, not {start}.")
    start %= len(stops)
    texts = [escape(f"{stop:g}" if isinstance(stop, float) else str(stop)) for stop in stops]
    frames = "".join(
        f'<img alt="{escape(alt)} ({escape(label)}: {text})" data-value="{text}" '
        f'style="display: {"block" if i == start else "none"}; width: 100%" '
        f'src="data:image/webp;base64,{_frame(draw, stop)}">'
        for i, (stop, text) in enumerate(zip(stops, texts, strict=True))
    )
    return HTML(
        f'<div class="nb-slider" style="max-width: 720px; margin: auto">{frames}'
        '<label style="display: flex; flex-wrap: wrap; gap: 0 1em; padding: 0.6em">'
        f"<span>{escape(label)}</span>"
        f'<input type="range" min="0" max="{len(stops) - 1}" value="{start}" autocomplete="off" '
        f'aria-valuetext="{texts[start]}" style="flex: 1" oninput="{escape(_SHOW_FRAME)}">'
        f'<output style="min-width: {max(map(len, texts)) + 1}ch; font-weight: bold">'
        f"{texts[start]}</output></label></div>"
    )


def _frame(draw: Callable[[Any], object], value: Any) -> str:
    before = set(plt.get_fignums())
    image = io.BytesIO()
    try:
        draw(value)
        if len(set(plt.get_fignums()) - before) != 1:
            raise InputError("draw must start exactly one new figure, and not show or close it.")
        plt.savefig(image, format="webp", dpi=150, pil_kwargs={"quality": 85, "method": 2})
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    return base64.b64encode(image.getvalue()).decode()


def source(*definitions: Any, docstring: bool = False) -> Markdown:
    """Show the code of functions or classes as it is installed, without docstrings by default."""
    blocks = [textwrap.dedent(inspect.getsource(definition)) for definition in definitions]
    code = "\n\n".join(block if docstring else _without_docstrings(block) for block in blocks)
    return Markdown(f"````python\n{code}````")


def _without_docstrings(code: str) -> str:
    dropped: set[int] = set()
    for node in ast.walk(ast.parse(code)):
        documented = isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node)
        if documented and len(body := node.body) > 1:  # type: ignore[attr-defined]
            dropped.update(range(body[0].lineno, body[0].end_lineno + 1))
    return "".join(line for i, line in enumerate(code.splitlines(True), 1) if i not in dropped)
