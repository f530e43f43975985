"""What the command prints: options spelled as flags, and text from a file made harmless."""

import cmath
import csv
import io
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from nbsupport._common.errors import CoverageWarning, DataWarning, Option

_RENAMED = {"s": "smoothness", "covariates": "covariate"}  # Keywords whose flag differs.
# The flags that set a keyword to False.
_OPPOSITES = {"radians": "--degrees", "missing": "--missing none", "transpose": "--no-transpose"}
_NEEDS_NO_QUOTES = re.compile(r"[\w.,:+/=-]+")  # In a shell.
# What steers a terminal or breaks a line, and the marks that turn the direction of writing.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")  # Such as -10, +.5 or 2e-3.


def flag(option: Option) -> str:
    """Spell an option for the command.

    >>> flag(Option("mz_degree", 3)), flag(Option("even", True)), flag(Option("radians", False))
    ('--mz-degree 3', '--even', '--degrees')
    """
    if option.value is False:
        return _OPPOSITES[option.name]
    name = "--" + _RENAMED.get(option.name, option.name).replace("_", "-")
    if option.value is None or option.value is True:
        return name
    value = str(option.value)
    if _NEEDS_NO_QUOTES.fullmatch(value):
        return f"{name} {value}"
    return f"{name} {value!r}"


def say(text: str) -> None:
    """Print one line on standard error."""
    print(printable(re.sub(r"[\r\n]", " ", text)), file=sys.stderr)


def print_text(text: str) -> None:
    """Print the text, with an escape for each character that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    escaped = text.encode(encoding, "backslashreplace").decode(encoding)
    print(escaped, end="", flush=True)


def csv_line(name: str, numbers: Iterable[complex]) -> str:
    """Return a row with every digit, a complex number without its brackets, and nothing for NaN."""
    name = printable(name)
    if name.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(name):
        name = f"'{name}"  # Or a spreadsheet would run it as a formula.
    entries = ["" if cmath.isnan(number) else repr(number).strip("()") for number in numbers]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([name, *entries])
    return text.getvalue()


def printable(text: str) -> str:
    """Write each control character as its escape, since text from a file may hold any.

    >>> print(printable("a\\rb\\x1b[2J"))
    a\\rb\\x1b[2J
    """
    return _CONTROL.sub(lambda match: ascii(match[0]).strip("'"), text)


@contextmanager
def relayed_warnings() -> Iterator[None]:
    """Hold back warnings, and say each once at the end, unless there is an error."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (CoverageWarning, DataWarning):
            warnings.simplefilter("always", category)
        yield
    for text in dict.fromkeys(str(item.message) for item in caught):
        say(f"warning: {text}")
