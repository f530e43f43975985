"""What the package raises and warns about, and how its messages name options."""

import re

_SWITCHES = ("--drop-invalid", "--radians", "--transpose", "--decibels")


class InputError(ValueError):
    """An argument or a file is malformed, or the job is too large for this machine."""


class InfeasibleError(ValueError):
    """No weights on these points can do what was asked."""


class SolverError(RuntimeError):
    """A solver could not reach an answer that passes its checks."""


class CoverageWarning(UserWarning):
    """The weights are valid, but the points leave a large hole or the weights amplify noise."""


class DataWarning(UserWarning):
    """The values may not mean what they are taken to mean, or are too few for an error bar."""


def option(*flags: str) -> str:
    """Name options both as the command and as Python spell them.

    >>> option("--columns A,B", "--drop-invalid")
    '--columns A,B --drop-invalid (in Python: columns=..., drop_invalid=True)'
    """
    keywords = (
        flag.split()[0][2:].replace("-", "_") + ("=True" if flag in _SWITCHES else "=...")
        for flag in flags
    )
    return f"{' '.join(flags)} (in Python: {', '.join(keywords)})"


def without_python(message: str) -> str:
    """Remove the spellings that `option` adds for Python.

    >>> without_python(f"Add {option('--transpose')}.")
    'Add --transpose.'
    """
    return re.sub(r" \(in Python: [^()]*\)", "", message)
