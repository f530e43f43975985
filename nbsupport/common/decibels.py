"""Levels in decibels: how to tell them by name, and the powers that they stand for."""

import re

import numpy as np

from .errors import InputError, option
from .types import Array, Numbers

_DECIBELS = re.compile(
    r"""
      (?<![A-Za-z]) dB[A-Za-z]{0,3} (?![A-Za-z])  # A word such as dB, dBi or dBSPL.
    | (?<![A-Za-z]) (?i:decibels?) (?![A-Za-z])   # The whole word, in either case.
    | [_(\[] db[imaz]? \b                         # Small letters, as in spl_db or gain(dbi).
    """,
    re.VERBOSE,
)
_DERIVATIVE = re.compile(r"dB\s*/?d[a-z]")  # Such as dB/dt or dBdt, of a magnetic field B.
_HIGHEST_LEVEL = 3000  # Its power is 1e300, near the largest double.


def in_decibels(name: str) -> bool:
    """Tell whether a column's name gives decibels as its unit.

    >>> [in_decibels(name) for name in ("Gain [dBi]", "spl_db", "dBdt", "feedback")]
    [True, True, False, False]
    """
    return bool(_DECIBELS.search(name)) and not _DERIVATIVE.search(name)


def to_power(levels: Numbers) -> Array:
    """Return the powers that levels in decibels stand for."""
    if np.iscomplexobj(levels):
        raise InputError(f"{option('decibels', True)} needs real values, and these are complex.")
    if (levels > _HIGHEST_LEVEL).any():
        raise InputError(f"{np.nanmax(levels):g} is too large for decibels; check the column.")
    return 10 ** (levels / 10)
