"""What every rule does before and after its own optimization.

A model makes a `Problem` from its user's points and degree, finds a weight for each distinct site,
and hands those to `Problem.finish`, which checks them and returns the `Rule`.
"""

from __future__ import annotations

import copy
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from ...common.advice import fewer_points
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
from ...voronoi import Sites, as_sites
from ..degrees.positive import positive_up_to
from ..degrees.stable import stable_up_to
from .coverage import amplification_message, hole_message, large_hole

if TYPE_CHECKING:
    from ...regions import Region

Degree = int | Literal["stable"] | None

_SUGGESTED_AT_MOST = 100  # An error message should not wait for a long search.
_ALL = slice(None)


class Problem:
    """Distinct sites, a region (None for the whole sphere) and a degree of exactness.

    A model says what it will hold in memory at once: `squares` N × N matrices, and `copies` of the
    harmonic matrix. A job that is too large is then refused before time goes into its degree.

    Attributes
    ----------
    sites : the `Sites` among the given points.
    points, count : their unit vectors, and their number N.
    region, degree : as given, or as chosen by default.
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
        self.sites = as_sites(points)
        self.points = self.sites.points
        self.count = len(self.sites)
        self._reserved = 0
        self.reserve(squares * self.count**2)
        self.degree = self._choose_degree(degree, copies)
        if self.degree > degree_limit(self.count):
            raise self.infeasible()
        self.reserve(copies * self._harmonic_entries(self.degree))

    @cached_property
    def Y(self) -> Array:
        """The harmonic matrix of the sites."""
        # Every solve with it also holds a scaled copy, and a square factor.
        rank = min((self.degree + 1) ** 2, self.count)
        self.reserve(2 * self._harmonic_entries(self.degree) + rank**2)
        return harmonic_matrix(self.points, self.degree)

    @cached_property
    def b(self) -> Array:
        """The integrals of the harmonics."""
        return integrals_of_harmonics(self.region, self.degree)

    @property
    def areas(self) -> Array:
        """The area of each site's Voronoi cell within the region."""
        areas, _ = self._areas_and_reach
        return areas

    def constraints(self, metric: Array | None = None, used: Indices | slice = _ALL) -> Constraints:
        """Return the system Y w = b on the sites `used`, or raise if it has no solution.

        Its projections measure the distance between weights by Σ (w − w′)²/metric.
        """
        constraints = Constraints(self.Y[:, used], metric, self.b)
        if not constraints.consistent:
            raise self.infeasible()
        return constraints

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
        """Check that the sites' weights are exact, warn of holes, and return the rule.

        The next three arguments go into its `Report`. A solver that never forms Y passes the
        `residual`, its largest error on a harmonic. Repeated points share their site's weight
        equally, unless `shares` gives the fraction for each.
        """
        if residual is None:
            residual = exactness_residual(self.Y, weights, self.b)
        if not residual <= EXACTNESS:  # Written so that NaN fails too.
            raise SolverError(
                f"The weights are so large that rounding leaves them exact only to {residual:.0e}; "
                f"lower {the('degree')} or {the('smoothness')}, or regularize more."
            )
        report = Report(
            objective=float(objective),
            gap=max(float(gap), 0.0),  # Rounding can leave it just below zero.
            exactness_residual=residual,
            iterations=len(history),
            history=tuple(float(entry) for entry in history),
        )
        if shares is None:
            point_weights = self.sites.share(weights)
        else:
            point_weights = shares * weights[self.sites.index]
        rule = Rule(self.sites.given, point_weights, self.region)
        rule._record(degree=self.degree, report=report, mesh_norm=self.sites.diagram.mesh_norm)

        for message in self._warnings(weights):
            erase()  # The line of progress.
            # The user's call is three frames up, past the model and its `working`.
            warnings.warn(message, CoverageWarning, stacklevel=4)
        return rule

    def infeasible(self, weights: str = "weights") -> InfeasibleError:
        """Return the error for a degree that is too high, naming one that is not."""
        where = "" if self.region is None else " on the region"
        return InfeasibleError(
            f"No {weights} on these {self.count:,} distinct points are exact to degree "
            f"{self.degree}{where}; {argument('degree')} {self.working_degree()} works."
        )

    def working_degree(self) -> int:
        """Return a degree that works: `min_norm_degree`, or less where that takes long to find."""
        if self.region is not None:
            return 0
        return positive_up_to(self.sites, limit=_SUGGESTED_AT_MOST)

    def at(self, degree: int) -> Problem:
        """Return the problem of another degree on the same sites."""
        other = copy.copy(self)
        other.degree = degree
        for cached in ("Y", "b"):  # These belong to the old degree.
            vars(other).pop(cached, None)
        return other

    def reserve(self, numbers: int) -> None:
        """Refuse the job unless that many more numbers fit in memory."""
        self._require(numbers)
        self._reserved += numbers

    def _require(self, numbers: int) -> None:
        job = f"This rule on {self.count:,} points"
        require_memory(self._reserved + numbers, job, f"lower the degrees, {fewer_points()}")

    def _harmonic_entries(self, degree: int) -> int:
        return self.count * (degree + 1) ** 2

    def _choose_degree(self, degree: Degree, copies: int) -> int:
        """Return the degree that was asked for, or find the one that None or "stable" means."""
        if isinstance(degree, str):
            if self.region is not None:
                raise InputError(
                    f"{argument('degree')} must be an integer on a region, not {degree!r}."
                )
            if degree != "stable":
                raise InputError(
                    f"{argument('degree')} must be an integer or 'stable', not {degree!r}."
                )
            return stable_up_to(self.sites)
        if degree is not None:
            return as_integer(degree, "degree")
        if self.region is not None:
            return 0

        def check_memory(reached: int) -> None:
            self._require(copies * self._harmonic_entries(reached))

        return positive_up_to(self.sites, check_memory)

    @cached_property
    def _areas_and_reach(self) -> tuple[Array, Array]:
        """Each cell's area within the region, and how far that part gets from its site."""
        diagram = self.sites.diagram
        if self.region is None:
            return diagram.areas, diagram.reach
        from ...regions.cells import overlap  # The paper's part loads no regions until it must.

        return overlap(diagram, self.region)

    def _warnings(self, weights: Array) -> list[str]:
        messages = []
        _, reach = self._areas_and_reach
        hole = large_hole(self.points, reach, self.region)
        if hole > 0:
            messages.append(hole_message(hole, self.region))
        amplification = amplification_message(weights, self.region)
        if amplification:
            messages.append(amplification)
        return messages
