"""Write a short TeX formula in plain HTML, for a page that has no typesetter."""

import re
from collections.abc import Iterator
from html import escape

from matplotlib.mathtext import get_unicode_index

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.")  # A command such as \pi or \|, or one character.
_TAG = re.compile("<.*?>")
_UPRIGHT = ("text", "textrm", "mathrm", "operatorname", "mathbb", "mathcal", "mathsf", "mathbf")
_ACCENTS = {"hat": "\u0302", "widehat": "\u0302", "tilde": "\u0303", "bar": "\u0304"}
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
    tokens = iter(_TOKEN.findall(tex))
    return _group(tokens, italic=True)


def _group(tokens: Iterator[str], italic: bool) -> str:
    """Translate the tokens up to the closing brace, or to the end."""
    parts = []
    for token in tokens:
        if token == "}":
            break
        parts.append(_atom(token, tokens, italic))
    return "".join(parts)


def _argument(tokens: Iterator[str], italic: bool) -> str:
    """Translate what a command applies to: the next token or group, after any spaces."""
    for token in tokens:
        if token != " ":
            return _atom(token, tokens, italic)
    return ""


def _operand(tokens: Iterator[str], italic: bool) -> str:
    """Translate an argument, and bracket it unless it is all letters and digits."""
    html = _argument(tokens, italic)
    if _TAG.sub("", html).isalnum():
        return html
    return f"({html})"


def _atom(token: str, tokens: Iterator[str], italic: bool) -> str:
    """Translate one token, and take from `tokens` the arguments that it needs."""
    if token == "{":
        return _group(tokens, italic)
    if token == "_":
        return f"<sub>{_argument(tokens, italic)}</sub>"
    if token == "^":
        return f"<sup>{_argument(tokens, italic)}</sup>"
    if token in _SPELLED:
        return _SPELLED[token]
    if token.startswith("\\"):
        return _command(token, tokens, italic)
    if italic and token.isalpha():
        return f"<i>{token}</i>"
    return escape(token)


def _command(token: str, tokens: Iterator[str], italic: bool) -> str:
    """Translate a token that begins with a backslash."""
    name = token.removeprefix("\\")
    if name in _UPRIGHT:
        return _argument(tokens, italic=False)
    if name in _ACCENTS:
        return _argument(tokens, italic=False) + _ACCENTS[name]
    if name in ("frac", "tfrac", "dfrac"):
        numerator = _operand(tokens, italic)
        denominator = _operand(tokens, italic)
        return f"{numerator}/{denominator}"
    if name == "sqrt":
        return f"√{_operand(tokens, italic)}"
    try:
        return escape(chr(get_unicode_index(token)))
    except ValueError:  # An operator such as \max is its own name.
        return escape(name)
