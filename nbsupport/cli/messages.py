"""What the command says, with options spelled as flags."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import (
    CoverageWarning,
    DataWarning,
    InfeasibleError,
    InputError,
    SolverError,
    without_python,
)

_FLAGS = {
    r"^(degree|bandwidth|smoothness|regularization|truncation|length)(?= must)": r"--\1",
    r"^s(?= must)|(?<=lower |raise )s\b": "--smoothness",
    r"\bmz_degree\b": "--mz-degree",
    r"(?<=\b[Ll]ower )the (degree|bandwidth)\b": r"--\1",
    r"(?<= or )the (degree|smoothness|length)\b": r"--\1",
    r"(?<=\braise )the (regularization|truncation)\b": r"--\1",
    r"\bgive a (degree|truncation)\b": r"give --\1",
    r"\bdegree (?=\d+ works)": "--degree ",
    r"the χ² \(chi-square\) rule": "--method chi-square",
    r"(?:(?<=use )|(?<= or ))the bandlimited rule": "--method bandlimited",
    r"(?<=use )the Voronoi method": "--method voronoi",
    r"TruncatedSobolev takes any s": "--kernel truncated-sobolev takes any",
    r"(?<=such as )CuiFreeden\(\)": "--kernel cui-freeden",
}


def say(message: str) -> None:
    """Print one line on standard error."""
    print(re.sub(r"[\r\n]", " ", without_python(message)), file=sys.stderr)


@contextmanager
def relayed_warnings() -> Iterator[None]:
    """Hold back warnings, and say each once at the end, unless there is an error."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (CoverageWarning, DataWarning):
            warnings.simplefilter("always", category)
        yield
    for message in dict.fromkeys(str(item.message) for item in caught):
        say(f"warning: {message}")


def with_flags(message: str) -> str:
    """Respell the arguments that a solver's message names.

    >>> with_flags("It stalled; lower mz_degree or the degree, or raise the regularization.")
    'It stalled; lower --mz-degree or --degree, or raise --regularization.'
    """
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


@contextmanager
def library_errors() -> Iterator[None]:
    """Pass on the errors of kernels and solvers with their arguments spelled as flags."""
    try:
        yield
    except (InputError, InfeasibleError, SolverError) as error:
        raise type(error)(with_flags(str(error))) from None
