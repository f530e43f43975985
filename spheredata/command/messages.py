"""What the command prints: options spelled as flags, lines of the summary, and warnings."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from nbsupport._common.errors import CoverageWarning, DataWarning, Option

from ..write import printable

_RENAMED = {"s": "smoothness", "covariates": "covariate"}  # Keywords whose flag differs.
# The flags that set a keyword to False.
_OPPOSITES = {
    "earth": "--no-earth",
    "radians": "--degrees",
    "missing": "--missing none",
    "transpose": "--no-transpose",
}
_NEEDS_NO_QUOTES = re.compile(r"[\w.,:+/=-]+")  # In a shell.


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


@contextmanager
def relayed_warnings() -> Iterator[None]:
    """Hold back warnings, and say each once at the end, unless there is an error."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (CoverageWarning, DataWarning):
            warnings.simplefilter("always", category)
        yield
    for text in dict.fromkeys(str(item.message) for item in caught):
        say(f"warning: {text}")
