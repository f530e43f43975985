"""What the package raises and warns about, and how a message names an option."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Self

# The modules that a warning looks past: our own, and those of their decorators.
_INSIDE = ("nbsupport.", "spheredata.", "contextlib", "functools")


class InputError(ValueError):
    """An argument or a file is malformed, or the job is too large for this machine."""

    def about(self, subject: str) -> Self:
        """Return the same error with the name of a file, or the like, in front."""
        return type(self)(f"{subject}: {self}")


class InfeasibleError(ValueError):
    """No weights on these points can do what was asked."""


class SolverError(RuntimeError):
    """A solver could not reach an answer that passes its checks."""


class UnresolvedDegree(InfeasibleError, SolverError):
    """An iteration that stalls cannot tell an impossible degree from a very hard one."""


class CoverageWarning(UserWarning):
    """The weights are valid, but the points leave a large hole or the weights amplify noise."""


class DataWarning(UserWarning):
    """The values may not mean what they are taken to mean, or are too few for an error bar."""


def warn_caller(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the line which called the package, however deep it arises."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


def lacking(job: str, error: ImportError, extra: str) -> InputError:
    """Return the error for a library that one of the package's extras would bring."""
    module = error.name or "a library"
    library, _, _ = module.partition(".")
    return InputError(
        f"{job} needs {library}; install nbsupport with its '{extra}' extra "
        f"(pip install '.[{extra}]' in a clone)."
    )


class Option(NamedTuple):
    """A keyword argument that a message names, with the value that it advises, if any."""

    name: str
    value: str | float | bool | None = None
    words: str = ""  # What Python's users know it as, if not as name=value.

    def in_python(self) -> str:
        """Spell it for a caller of the library."""
        if self.words:
            return self.words
        if self.value is None:
            return f"`{self.name}`"
        return f"{self.name}={self.value!r}"


Spelling = Callable[[Option], str]
_spelling: ContextVar[Spelling] = ContextVar("spelling", default=Option.in_python)


@contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Spell options in another way within a block, as the command does with its flags.

    >>> with spelled_by(lambda option: f"--{option.name} {option.value}"):
    ...     print(option("gaps", "fill"))
    --gaps fill
    >>> print(option("gaps", "fill"))
    gaps='fill'
    """
    before = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(before)


def option(name: str, value: str | float | bool | None = None, words: str = "") -> str:
    """Spell an `Option` for whoever is calling. That is not known yet when a module is imported."""
    spelling = _spelling.get()
    return spelling(Option(name, value, words))


def argument(name: str) -> str:
    """Spell an option that Python's users know by its bare name, such as "degree"."""
    return option(name, words=name)


def the(name: str) -> str:
    """Spell an option that Python's users know as "the degree" or the like."""
    return option(name, words=f"the {name}")


# Pieces of advice that the messages of several modules share.


def the_bandlimited_rule() -> str:
    """Name the rule for points that crowd too much for a kernel."""
    return option("method", "bandlimited", "the bandlimited rule")


def the_chi_square_rule() -> str:
    """Name the rule that takes the least memory."""
    return option("method", "chi-square", "the chi-square rule")


def fewer_points() -> str:
    """Return the cure for a job that is too large."""
    return f"thin the points, or use {the_chi_square_rule()}, which scales to millions"
