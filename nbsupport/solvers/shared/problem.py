"""What every rule does before and after its own optimization."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from ...common.advice import FEWER_POINTS
from ...common.checks import as_integer
from ...common.errors import (
    CoverageWarning,
    InfeasibleError,
    InputError,
    SolverError,
    argument,
    the,
)
from ...common.limits import require_memory
from ...common.progress import erase
from ...common.types import Array, Indices
from ...harmonics import harmonic_matrix
from ...numerics.constraints import Constraints
from ...numerics.exactness import EXACTNESS, exactness_residual
from ...rule import Report, Rule, as_region, degree_limit, integrals_of_harmonics
from ...voronoi import Sites
from ..degrees.positive import positive_up_to
from ..degrees.stable import stable_up_to
from .coverage import amplification_message, hole_message, large_hole

if TYPE_CHECKING:
    from ...regions import Region

Degree = int | Literal["stable"] | None

_SUGGESTED_AT_MOST = 100


class Problem:
    """Distinct sites, a region (None for the whole sphere) and a degree of exactness.

    The model holds `squares` N × N matrices at once, and `copies` of the harmonic matrix. They
    are checked against the memory before much time goes into choosing a degree.
    """

    def __init__(
        self,
        points: ArrayLike | Sites,
        degree: Degree,
        region: Region | None = None,
        *,
        squares: int = 0,
        copies: int = 0,
    ) -> None:
        self.region = as_region(region)
        self.sites = points if isinstance(points, Sites) else Sites(points)
        self.points, self.count = self.sites.points, len(self.sites)
        self._stored = squares * self.count**2
        self._require(0)
        if region is not None:
            if isinstance(degree, str):
                raise InputError(
                    f"{argument('degree')} must be an integer on a region, not {degree!r}."
                )
            degree = 0 if degree is None else degree
        elif degree is None:
            degree = positive_up_to(
                self.sites, lambda n: self._require(copies * self.count * (n + 1) ** 2)
            )
        elif isinstance(degree, str):
            if degree != "stable":
                raise InputError(
                    f"{argument('degree')} must be an integer or 'stable', not {degree!r}."
                )
            degree = stable_up_to(self.sites)
        self.degree = as_integer(degree, "degree")
        if self.degree > degree_limit(self.count):
            raise self.infeasible()
        self.reserve(copies * self.count * (self.degree + 1) ** 2)

    def at(self, degree: int) -> Problem:
        """Return the problem of another degree on the same sites."""
        other = copy.copy(self)
        vars(other).pop("Y", None)
        vars(other).pop("b", None)
        other.degree = degree
        return other

    def _require(self, numbers: int) -> None:
        way_out = f"lower the degrees, {FEWER_POINTS}"
        require_memory(self._stored + numbers, f"This rule on {self.count:,} points", way_out)

    def reserve(self, numbers: int) -> None:
        """Refuse the job unless that many more numbers fit in memory."""
        self._require(numbers)
        self._stored += numbers

    @cached_property
    def Y(self) -> Array:
        """The harmonic matrix of the sites."""
        rows = (self.degree + 1) ** 2
        self.reserve(2 * rows * self.count + min(rows, self.count) ** 2)
        return harmonic_matrix(self.points, self.degree)

    @cached_property
    def b(self) -> Array:
        """The integrals of the harmonics."""
        return integrals_of_harmonics(self.region, self.degree)

    @cached_property
    def _overlap(self) -> tuple[Array, Array]:
        if self.region is None:
            return self.sites.areas, self.sites.diagram.reach
        from ...regions.cells import overlap

        return overlap(self.sites.diagram, self.region)

    @property
    def areas(self) -> Array:
        """The area of each site's Voronoi cell within the region."""
        return self._overlap[0]

    def constraints(
        self, metric: Array | None = None, used: Indices | slice = slice(None)
    ) -> Constraints:
        """Return the exactness system on the sites `used`, if it has a solution."""
        constraints = Constraints(self.Y[:, used], metric, self.b)
        if not constraints.consistent:
            raise self.infeasible()
        return constraints

    def infeasible(self, weights: str = "weights") -> InfeasibleError:
        """Return the error for a degree that is too high, naming one that is not."""
        return InfeasibleError(
            f"No {weights} on these {self.count:,} distinct points are exact to degree "
            f"{self.degree}{' on the region' if self.region else ''}; "
            f"{argument('degree')} {self.working_degree()} works."
        )

    def working_degree(self) -> int:
        """Return a degree that works: `min_norm_degree`, or less where that takes long to find."""
        return 0 if self.region else positive_up_to(self.sites, limit=_SUGGESTED_AT_MOST)

    def finish(
        self,
        weights: Array,
        objective: float,
        gap: float,
        history: Sequence[float] = (),
        residual: float | None = None,
        *,
        shares: Array | None = None,
    ) -> Rule:
        """Check the weights of the sites, share them among the given points and warn of holes."""
        residual = exactness_residual(self.Y, weights, self.b) if residual is None else residual
        if not residual <= EXACTNESS:
            raise SolverError(
                f"The weights are so large that rounding leaves them exact only to {residual:.0e}; "
                f"lower {the('degree')} or {the('smoothness')}, or regularize more."
            )
        report = Report(
            float(objective), max(float(gap), 0.0), residual, len(history), (*map(float, history),)
        )
        rule = Rule(
            self.sites.given,
            self.sites.share(weights) if shares is None else shares * weights[self.sites.index],
            region=self.region,
        )
        rule._record(
            degree=self.degree,
            report=report,
            mesh_norm=self.sites.diagram.mesh_norm,
        )
        hole = large_hole(self.points, self._overlap[1], self.region)
        faults = (
            hole and hole_message(hole, self.region),
            amplification_message(weights, self.region),
        )
        for fault in filter(None, faults):
            erase()
            warnings.warn(str(fault), CoverageWarning, stacklevel=4)
        return rule
