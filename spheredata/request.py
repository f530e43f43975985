"""What a mean is asked for: the options that hold for every column."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from nbsupport._common.errors import InputError, argument, option
from nbsupport.kernels import Kernel, as_kernel
from nbsupport.regions import Region
from nbsupport.regions.earth import height, relief
from nbsupport.solvers.covariates import Covariate

from .labels.missing import Missing
from .labels.values import Groups

METHODS = ("fitted", "voronoi", "cells")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `mean` that hold for every column. Its docstring explains them."""

    regions: list[Region | None]  # Usually one. None is the whole sphere, or all the cells.
    region_names: list[str] | None  # If there is to be a row of results for each.
    method: str
    gaps: str | None = None
    even: bool = False
    earth: bool | None = None
    kernel: Kernel | None = None
    covariates: list[Covariate] = field(default_factory=list)
    missing: Missing = None
    decibels: bool = False
    drop_invalid: bool = False  # Whether a value whose cell has no place is left out, or refused.

    @property
    def several(self) -> bool:
        """Whether each of several regions gets a mean."""
        return self.region_names is not None

    @property
    def on_earth(self) -> bool | None:
        """What the user has said, or else True for the Earth's map or its relief, or else None.

        Latitudes and longitudes prove nothing, since Mars and the sky have them too.
        """
        has_map = any(region is not None and region._on_earth for region in self.regions)
        has_relief = any(one.source is relief or one.source is height for one in self.covariates)
        return (has_map or has_relief or None) if self.earth is None else self.earth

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
        for name, value, choices, words in [
            ("gaps", self.gaps, (None, "fill", "exclude"), "'fill' or 'exclude'"),
            ("method", self.method, METHODS, "'fitted', 'voronoi' or 'cells'"),
            ("earth", self.earth, (None, True, False), "True or False"),
        ]:
            if value not in choices:
                raise InputError(f"{name} must be {words}, not {value!r}.")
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
        if self.kernel is not None:
            as_kernel(self.kernel)  # It refuses what is no kernel, before any work is done.
