"""What a mean is asked for: the columns of values, the groups of rows, and the options."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from nbsupport._common.errors import InputError, argument, option
from nbsupport._common.fillers import Missing
from nbsupport._common.types import Indices, Numbers
from nbsupport.kernels import Kernel, as_kernel, has_profile
from nbsupport.regions import Region
from nbsupport.solvers.covariates import Covariate

METHODS = ("fitted", "voronoi", "cells")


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

    regions: list[Region | None]  # Usually one. None is the whole sphere, or all the cells.
    region_names: list[str] | None  # If there is to be a row of results for each.
    method: str
    gaps: str | None = None
    even: bool = False
    kernel: Kernel | None = None
    covariates: list[Covariate] = field(default_factory=list)
    missing: Missing = None
    decibels: bool = False
    drop_invalid: bool = False  # Whether a value whose cell has no place is left out, or refused.

    @property
    def several(self) -> bool:
        """Whether each of several regions gets a mean."""
        return self.region_names is not None

    def row_labels(self, groups: Groups) -> np.ndarray | None:
        """Name the rows of the results: each group of the first region, then of the next."""
        if self.region_names is None:
            return groups.labels
        if groups.labels is None:
            return np.array(self.region_names, dtype=object)
        pairs = itertools.product(self.region_names, groups.labels)
        return np.array([f"{region}:{group}" for region, group in pairs], dtype=object)

    def region_titles(self) -> list[str]:
        """Return what messages call each region."""
        if self.region_names is not None:
            return [repr(name) for name in self.region_names]
        (region,) = self.regions
        return ["the sphere" if region is None else f"the region {region}"]

    def check(self, *, noise_given: bool, weights_given: bool = False) -> None:
        """Refuse options that make no sense, alone or together."""
        if self.gaps not in (None, "fill", "exclude"):
            raise InputError(f"gaps must be 'fill' or 'exclude', not {self.gaps!r}.")
        if self.method not in METHODS:
            raise InputError(f"method must be 'fitted', 'voronoi' or 'cells', not {self.method!r}.")
        if self.method != "fitted" and (noise_given or self.kernel is not None):
            name = "The Voronoi method" if self.method == "voronoi" else "The method of cells"
            raise InputError(f"{name} would ignore noise and kernel; leave them out.")
        if self.method != "fitted" and self.covariates:
            raise InputError(
                f"Only the fitted method can use {argument('covariates')}; leave them out, or "
                f"choose {option('method', 'fitted')}."
            )
        with_mean = [one.name for one in self.covariates if one.mean is not None]
        if with_mean and len(self.regions) > 1:
            raise InputError(
                f"One mean of {with_mean[0]} cannot hold for several regions; take one region at a "
                "time, or give a covariate that is known everywhere."
            )
        if self.method == "cells" and self.even:
            raise InputError(
                f"{argument('even')} is for samples; choose {option('method', 'voronoi')}."
            )
        if self.method != "cells" and weights_given:
            raise InputError(
                f"{argument('weights')} multiplies the areas of cells, and these values are taken "
                f"as samples; if each stands for a cell, say so with {option('method', 'cells')}."
            )
        if self.decibels and noise_given:
            raise InputError("noise cannot be given with decibels; convert both to power yourself.")
        if self.kernel is not None and not has_profile(as_kernel(self.kernel)):
            name = type(self.kernel).__name__
            raise InputError(f"{name} needs a method profile(chord) to be fitted.")
