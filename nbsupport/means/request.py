"""What a mean is asked for: the columns of values, the groups of rows, and the options."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..common.errors import InputError
from ..common.fillers import Missing
from ..common.types import Indices, Numbers
from ..kernels import Kernel, as_kernel
from ..kernels.base import has_profile
from ..regions import Region


class Columns(Protocol):
    """A table of numbers with a row for each point, and NaN for each gap."""

    message_names: list[str]  # What messages call each column, such as "column 'T'".
    units: list[str]  # The unit of each column, or "".
    dtype: np.dtype  # Real or complex.

    def pieces(self) -> Iterator[Numbers]:
        """Yield the columns in their order, a few at a time, since all may not fit in memory.

        A piece is a copy of the user's values, so the caller may overwrite it.
        """


class Groups(NamedTuple):
    """Sets of rows, such as months, that get a mean each. Usually one set holds all the rows."""

    rows: list[Indices]
    labels: np.ndarray | None = None  # One for each set, or None if no groups were asked for.


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `mean` that hold for every column. Its docstring explains them."""

    region: Region | None
    gaps: str | None
    even: bool
    kernel: Kernel | None
    method: str
    missing: Missing
    decibels: bool

    def check(self, *, noise_given: bool) -> None:
        """Refuse options that make no sense, alone or together."""
        if self.gaps not in (None, "fill", "exclude"):
            raise InputError(f"gaps must be 'fill' or 'exclude', not {self.gaps!r}.")
        if self.method not in ("fitted", "voronoi"):
            raise InputError(f"method must be 'fitted' or 'voronoi', not {self.method!r}.")
        if self.method == "voronoi" and (noise_given or self.kernel is not None):
            raise InputError("The Voronoi method would ignore noise and kernel; leave them out.")
        if self.decibels and noise_given:
            raise InputError("noise cannot be given with decibels; convert both to power yourself.")
        if self.kernel is not None and not has_profile(as_kernel(self.kernel)):
            name = type(self.kernel).__name__
            raise InputError(f"{name} needs a method profile(chord) to be fitted.")
