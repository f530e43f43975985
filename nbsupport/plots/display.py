"""Outputs that look the same on the site and in JupyterLab: numbers, tables, sliders and code."""

import ast
import base64
import inspect
import io
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from html import escape, unescape
from itertools import takewhile
from types import ModuleType
from typing import TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown
from matplotlib.mathtext import get_unicode_index

from .._common.errors import InputError

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FLOAT_FORMAT = ".4g"
_FORMULA = re.compile(r"\$([^$<]+)\$")  # Such as $w_j$. It holds no tag, so it stays in one entry.


def sci(value: float, digits: int = 2) -> str:
    """Write a number for a sentence, with a power of ten and that many significant digits.

    Returns
    -------
    str

    Examples
    --------
    >>> sci(-0.00001234)
    '−1.2×10⁻⁵'
    >>> sci(3.14)
    '3.1'
    """
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    mantissa = mantissa.replace("-", "−")
    power = int(exponent or 0)  # NaN and infinity have no exponent.
    if power == 0:
        return mantissa
    return f"{mantissa}×10{str(power).translate(_SUPERSCRIPTS)}"


def text(name: object) -> str:
    r"""Protect a name from a file, so that a figure or a `table` does not take it for a formula.

    Returns
    -------
    str
        The name, with a backslash before each dollar sign.

    Examples
    --------
    >>> print(text("cost_$_per_$"))
    cost_\$_per_\$
    """
    return str(name).replace("$", r"\$")


def table(
    data: object, formats: str | Mapping[str, str] = _FLOAT_FORMAT, *, index: bool = True
) -> HTML:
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

    Returns
    -------
    IPython.display.HTML

    Examples
    --------
    >>> "3.14<" in table({"value": [np.pi]}, ".2f").data
    True
    """
    frame = pd.DataFrame(data)
    entries = _formatted(frame, formats)
    numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    one_level = entries.index.nlevels == 1 and entries.columns.nlevels == 1
    if index and one_level and entries.index.name:
        # One header row, not two.
        entries = entries.rename_axis(index=None, columns=entries.index.name)
    html = entries.to_html(index=index and not numbered, border=0)
    # A dollar sign in an element of its own pairs with no other, in any typesetter.
    html = html.replace(r"\$", "<span>&#36;</span>")
    html = _FORMULA.sub(_typeset, html)
    return HTML(f'<div class="nb-table" tabindex="0" style="overflow-x: auto">{html}</div>')


def _typeset(formula: re.Match[str]) -> str:
    tex = formula[1]
    if "google.colab" in sys.modules:  # Colab typesets nothing inside an HTML output.
        return as_html(unescape(tex))
    return rf'<span class="math">\({tex}\)</span>'


def _formatted(frame: pd.DataFrame, formats: str | Mapping[str, str]) -> pd.DataFrame:
    """Return a copy of a table with each value as text."""
    default = formats if isinstance(formats, str) else _FLOAT_FORMAT
    by_column = {} if isinstance(formats, str) else formats
    unknown = [name for name in by_column if name not in frame.columns]
    if unknown:
        raise InputError(f"formats names {unknown}, but the columns are {list(frame.columns)}.")
    entries = frame.astype(object)
    for i, name in enumerate(frame.columns):  # By position, since two columns may share a name.
        texts = [_entry(value, by_column.get(name), default) for value in entries.iloc[:, i]]
        entries.isetitem(i, texts)
    return entries


def _entry(value: object, chosen: str | None, default: str) -> str:
    """Write a value in the format `chosen` for its column. Only a float falls back on `default`."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) is True:  # For a list, pandas answers with an array.
        return "–"
    if isinstance(value, int | np.integer):
        return format(value, chosen or ",")
    if isinstance(value, float | np.floating):
        return format(value, chosen or default)
    return str(value)


# Formulas in plain HTML, for a table on a page that has no typesetter

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.")  # A command such as \pi or \|, or one character.
_TAG = re.compile("<.*?>")
_SCRIPTS = {"_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}
# The commands whose argument is written upright, and the accent that each puts on it.
_UPRIGHT = {
    **dict.fromkeys(["text", "textrm", "mathrm", "operatorname"], ""),
    **dict.fromkeys(["mathbb", "mathcal", "mathsf", "mathbf"], ""),
    **dict.fromkeys(["hat", "widehat"], "\u0302"),
    "tilde": "\u0303",
    "bar": "\u0304",
}
_SPELLED = {
    "-": "−",
    "'": "′",
    r"\le": "≤",
    r"\ge": "≥",
    r"\top": "ᵀ",
    **dict.fromkeys([r"\|", r"\lVert", r"\rVert"], "‖"),
    **dict.fromkeys([r"\lvert", r"\rvert"], "|"),
    **dict.fromkeys(["~", r"\,", r"\;", "\\ ", r"\quad"], " "),
    **dict.fromkeys([r"\!", r"\left", r"\right", r"\big", r"\bigl", r"\bigr", r"\rm"], ""),
}


def as_html(tex: str) -> str:
    r"""Return a formula as Unicode, with tags for italics, subscripts and superscripts.

    Examples
    --------
    >>> as_html(r"\|w\|_1/4\pi")
    '‖<i>w</i>‖<sub>1</sub>/4π'
    """
    return _group(iter(_TOKEN.findall(tex)), italic=True)


def _group(tokens: Iterator[str], italic: bool) -> str:
    """Translate the tokens up to the closing brace, or to the end."""
    inside = takewhile(lambda token: token != "}", tokens)
    return "".join(_atom(token, tokens, italic) for token in inside)


def _argument(tokens: Iterator[str], italic: bool) -> str:
    """Translate what a command applies to: the next token or group, after any spaces."""
    first = next((token for token in tokens if token != " "), "")
    return _atom(first, tokens, italic)


def _operand(tokens: Iterator[str], italic: bool) -> str:
    """Translate an argument, and bracket it unless it is all letters and digits."""
    html = _argument(tokens, italic)
    return html if _TAG.sub("", html).isalnum() else f"({html})"


def _atom(token: str, tokens: Iterator[str], italic: bool) -> str:
    """Translate one token, and take from `tokens` the arguments that it needs."""
    if token == "{":
        return _group(tokens, italic)
    if token in _SCRIPTS:
        return _SCRIPTS[token].format(_argument(tokens, italic))
    if token in _SPELLED:
        return _SPELLED[token]
    if not token.startswith("\\"):
        return f"<i>{token}</i>" if italic and token.isalpha() else escape(token)
    name = token.removeprefix("\\")
    if name in _UPRIGHT:
        return _argument(tokens, italic=False) + _UPRIGHT[name]
    if name in ("frac", "tfrac", "dfrac"):
        return f"{_operand(tokens, italic)}/{_operand(tokens, italic)}"
    if name == "sqrt":
        return f"√{_operand(tokens, italic)}"
    try:
        return escape(chr(get_unicode_index(token)))
    except ValueError:  # An operator such as \max is its own name.
        return escape(name)


# Sliders

# A slider's pictures are stored in the page, so these trade its size against their sharpness.
_FRAME_DPI = 150
_WEBP = {"quality": 85, "method": 2}  # Method 0 is the fastest to write, and 6 the best compressed.

# The JavaScript that runs when a slider moves.
_SHOW_FRAME = (
    "const box = this.closest('.nb-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.style.display = i == this.value ? 'block' : 'none');"
    "const text = frames[this.value].dataset.value;"
    "box.querySelector('output').textContent = text;"
    "this.setAttribute('aria-valuetext', text);"
)

_Stop = TypeVar("_Stop")


def slider(
    values: Iterable[_Stop],
    draw: Callable[[_Stop], object],
    *,
    label: str,
    alt: str,
    start: int = 0,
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

    Returns
    -------
    IPython.display.HTML
    """
    stops = list(values)
    if not -len(stops) <= start < len(stops):
        raise InputError(f"start must be a position among the {len(stops)} values, not {start}.")
    start %= len(stops)
    label = escape(label)
    captions = [f"{stop:g}" if isinstance(stop, float) else escape(str(stop)) for stop in stops]
    images = []
    for i, (stop, caption) in enumerate(zip(stops, captions, strict=True)):
        display = "block" if i == start else "none"
        images.append(
            f'<img alt="{escape(alt)} ({label}: {caption})" data-value="{caption}" '
            f'style="display: {display}; width: 100%" '
            f'src="data:image/webp;base64,{_frame(draw, stop)}">'
        )
    inside = "".join(images) + _control(label, captions, start)
    return HTML(f'<div class="nb-slider" style="max-width: 720px; margin: auto">{inside}</div>')


def _control(label: str, captions: list[str], start: int) -> str:
    """Return the HTML of the slider itself, between its label and the caption of its stop."""
    width = max(len(caption) for caption in captions) + 1  # Fixed, so that the track stays still.
    return (
        '<label style="display: flex; flex-wrap: wrap; gap: 0 1em; padding: 0.6em">'
        f"<span>{label}</span>"
        f'<input type="range" min="0" max="{len(captions) - 1}" value="{start}" autocomplete="off" '
        f'aria-valuetext="{captions[start]}" style="flex: 1" oninput="{escape(_SHOW_FRAME)}">'
        f'<output style="min-width: {width}ch; font-weight: bold">{captions[start]}</output>'
        "</label>"
    )


def _frame(draw: Callable[[_Stop], object], stop: _Stop) -> str:
    """Return the figure for one stop as WebP in base 64, and leave no new figure open."""
    before = set(plt.get_fignums())
    image = io.BytesIO()
    try:
        draw(stop)
        opened = set(plt.get_fignums()) - before
        if len(opened) != 1:
            raise InputError("draw must start exactly one new figure, and not show or close it.")
        plt.savefig(image, format="webp", dpi=_FRAME_DPI, pil_kwargs=dict(_WEBP))
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    return base64.b64encode(image.getvalue()).decode()


# Source code


def source(*definitions: Callable[..., object] | ModuleType, docstring: bool = False) -> Markdown:
    """Show the code of functions or classes as it is installed, without docstrings by default.

    Returns
    -------
    IPython.display.Markdown
    """
    blocks = [textwrap.dedent(inspect.getsource(definition)) for definition in definitions]
    if not docstring:
        blocks = [_without_docstrings(block) for block in blocks]
    code = "\n\n".join(blocks)
    return Markdown(f"````python\n{code}````")


def _without_docstrings(code: str) -> str:
    """Drop the lines of each docstring, unless it is the whole body of its definition."""
    dropped: set[int] = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            docstring, *rest = node.body
            if rest:
                dropped.update(range(docstring.lineno, (docstring.end_lineno or 0) + 1))
    lines = code.splitlines(keepends=True)
    return "".join(line for number, line in enumerate(lines, start=1) if number not in dropped)
