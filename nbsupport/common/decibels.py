"""Levels in decibels: how to tell them by name, and the powers that they stand for."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, option
from .types import Array

_DECIBELS = re.compile(
    r"(?<![A-Za-z])(dB[A-Za-z]{0,3}|(?i:decibels?))(?![A-Za-z])|[_(\[]db[imaz]?\b"
)


def in_decibels(name: str) -> bool:
    """Tell whether a column's name gives decibels as its unit.

    >>> [in_decibels(name) for name in ("Gain [dBi]", "spl_db", "dBdt", "feedback")]
    [True, True, False, False]
    """
    return bool(_DECIBELS.search(name)) and not re.search(r"dB\s*/?d[a-z]", name)


def to_power(levels: NDArray[Any]) -> Array:
    """Return the powers that levels in decibels stand for."""
    if np.iscomplexobj(levels):
        raise InputError(f"{option('decibels', True)} needs real values, and these are complex.")
    if (levels > 3000).any():
        raise InputError(f"{np.nanmax(levels):g} is too large for decibels; check the column.")
    return 10 ** (levels / 10)
