"""What the package raises and warns about, and how a message carries the options that it names."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple, Self

# Unicode sets these two aside for a program's own use. They take an option through an f-string.
_MARKED = re.compile('\ufdd0(\\["[ -~]*\\])\ufdd1')


class Option(NamedTuple):
    """A keyword argument that a message names, with the value that it advises, if any."""

    name: str
    value: Any = None
    words: str = ""  # What Python's users know it as, if not as name=value.

    def in_python(self) -> str:
        """Spell it for a caller of the library. The command has a spelling of its own."""
        spelled = f"`{self.name}`" if self.value is None else f"{self.name}={self.value!r}"
        return self.words or spelled


def option(name: str, value: str | float | bool | None = None, words: str = "") -> str:
    """Return an `Option` in a form that can stand anywhere in the text of a `Message`."""
    return f"\ufdd0{json.dumps([name, value, words])}\ufdd1"


def argument(name: str) -> str:
    """Return an option that Python calls by its bare name."""
    return option(name, words=name)


def the(name: str) -> str:
    """Return an option that Python calls "the degree" or the like."""
    return option(name, words=f"the {name}")


class Message(str):
    """Text as Python's users read it, which keeps its options so that others can respell them.

    >>> advice = Message(f"Use {option('gaps', 'fill')}, or lower {the('degree')}.")
    >>> advice
    "Use gaps='fill', or lower the degree."
    >>> advice.spelled(lambda option: option.name.upper())
    'Use GAPS, or lower DEGREE.'
    """

    parts: tuple[str | Option, ...]

    def __new__(cls, *texts: str) -> Self:
        parts: list[str | Option] = []
        for text in texts:
            pieces = enumerate(_MARKED.split(text))
            found = (Option(*json.loads(piece)) if i % 2 else piece for i, piece in pieces)
            parts += getattr(text, "parts", found)
        message = super().__new__(cls, _join(parts, Option.in_python))
        message.parts = tuple(parts)
        return message

    def spelled(self, spell: Callable[[Option], str]) -> str:
        """Return the text with each option as `spell` writes it."""
        return _join(self.parts, spell)


def _join(parts: Any, spell: Callable[[Option], str]) -> str:
    return "".join(spell(part) if isinstance(part, Option) else part for part in parts)


class Advice(Exception):
    """An error or a warning whose `options` are those that its message names."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(Message(arg) if isinstance(arg, str) else arg for arg in args))

    @property
    def message(self) -> Message:
        """The text, with its options."""
        return Message(*(arg if isinstance(arg, str) else str(arg) for arg in self.args))

    @property
    def options(self) -> tuple[Option, ...]:
        """The options that the message names, in its order."""
        return tuple(part for part in self.message.parts if isinstance(part, Option))

    def about(self, subject: str) -> Self:
        """Return the same error with the name of a file, or the like, in front."""
        return type(self)(Message(f"{subject}: ", self.message))


class InputError(Advice, ValueError):
    """An argument or a file is malformed, or the job is too large for this machine."""


class InfeasibleError(Advice, ValueError):
    """No weights on these points can do what was asked."""


class SolverError(Advice, RuntimeError):
    """A solver could not reach an answer that passes its checks."""


class CoverageWarning(Advice, UserWarning):
    """The weights are valid, but the points leave a large hole or the weights amplify noise."""


class DataWarning(Advice, UserWarning):
    """The values may not mean what they are taken to mean, or are too few for an error bar."""


def lacking(job: str, error: ImportError, extra: str) -> InputError:
    """Return the error for a library that one of the package's extras would bring."""
    return InputError(
        f"{job} needs {(error.name or 'a library').partition('.')[0]}; install nbsupport with its "
        f"'{extra}' extra (pip install '.[{extra}]' in a clone)."
    )
