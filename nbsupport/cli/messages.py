"""What the command says, with options spelled as flags."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..common.errors import CoverageWarning, DataWarning, Message, Option

_RENAMED = {"s": "smoothness"}
_OPPOSITES = {"radians": "--degrees", "missing": "--missing none", "transpose": "--no-transpose"}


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
    return f"{name} {value}" if re.fullmatch(r"[\w.,:+/=-]+", value) else f"{name} {value!r}"


def say(*texts: str | Exception) -> None:
    """Print one line on standard error."""
    parts = (
        text if isinstance(text, str) else getattr(text, "message", str(text)) for text in texts
    )
    print(re.sub(r"[\r\n]", " ", Message(*parts).spelled(flag)), file=sys.stderr)


@contextmanager
def relayed_warnings() -> Iterator[None]:
    """Hold back warnings, and say each once at the end, unless there is an error."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (CoverageWarning, DataWarning):
            warnings.simplefilter("always", category)
        yield
    for warning in {str(item.message): item.message for item in caught}.values():
        say("warning: ", warning)
