"""What every rule does before and after its own optimization.

A model makes a `Problem` from its user's points and degree, finds a weight for each distinct site,
and hands those to `Problem.finish`. That checks them, warns of holes between the points and of
weights that amplify errors, and returns the `Rule`.

`nearest_exact`, the solve that several models share, follows it. The last section decides which
holes deserve a warning.
"""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._common.checks import as_integer
from .._common.errors import (
    CoverageWarning,
    DataWarning,
    InfeasibleError,
    InputError,
    SolverError,
    UnresolvedDegree,
    argument,
    fewer_points,
    option,
    the,
    warn_caller,
)
from .._common.machine import require_memory
from .._common.progress import erase
from .._common.types import Array, Indices
from .._numerics.exactness import (
    EXACTNESS,
    ROUNDED,
    Constraints,
    errors_on_harmonics,
    exactness_residual,
    tolerance_for,
    top_degree,
)
from .._numerics.projection import Projection, project
from .._numerics.transforms import dense_is_affordable, use_transforms
from ..harmonics import Expansion, harmonic_matrix
from ..regions import Region
from ..regions._overlap import overlap
from ..rule import (
    Report,
    Rule,
    area_of,
    as_region,
    as_tolerance,
    degree_limit,
    integrals_of_harmonics,
)
from ..voronoi import Sites, as_sites
from .degrees import (
    STABLE_GROWTH,
    last_passing,
    nonnegative_or_witness,
    positive_up_to,
    stable_degree,
    warn_of_rounding,
)

Degree = int | Literal["stable"] | None

_SUGGESTED_AT_MOST = 100  # An error message should not wait for a long search.
_SUGGESTED_ENTRIES = 2_000_000  # Nor for the factors of a harmonic matrix that has more.
_GROWTH = 3  # Weights that can amplify errors by more than this factor draw a warning.
_ALL = slice(None)


class Problem:
    """Distinct sites, a region (None for the whole sphere) and a degree of exactness.

    A model says what it will hold in memory at once: `squares` N × N matrices, and `copies` of the
    harmonic matrix. A job that is too large is then refused before time goes into its degree.

    Attributes
    ----------
    sites : the `Sites` among the given points.
    points, count : their unit vectors, and their number N.
    region, degree, tolerance : as given, or as chosen by default.
    nonnegative : whether the model forbids negative weights, which a refusal must allow for.
    """

    def __init__(
        self,
        points: ArrayLike | Sites,
        degree: Degree,
        region: Region | None = None,
        *,
        tolerance: float = EXACTNESS,
        nonnegative: bool = False,
        squares: int = 0,
        copies: int = 0,
    ) -> None:
        self.region = as_region(region)
        self.tolerance = as_tolerance(tolerance)
        self.nonnegative = nonnegative
        self.sites = as_sites(points)
        self.points = self.sites.points
        self.count = len(self.sites)
        self._reserved = 0
        self.reserve(squares * self.count**2)
        self.degree = self._choose_degree(degree, copies)
        if self.degree > degree_limit(self.count):
            raise self.infeasible()
        self.reserve(copies * self.count * (self.degree + 1) ** 2)

    @cached_property
    def Y(self) -> Array:
        """The harmonic matrix of the sites."""
        # Every solve with it also holds a scaled copy, and a square factor.
        rows = (self.degree + 1) ** 2
        self.reserve(2 * rows * self.count + min(rows, self.count) ** 2)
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
        constraints = Constraints(self.Y[:, used], metric, self.b, self.tolerance)
        if not constraints.consistent:
            raise self.infeasible(metric, used, max(constraints.miss, constraints.blur))
        if self.region is None:  # A small region has small integrals, which look like rounding.
            warn_of_rounding(self.sites, constraints)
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
        cure: str | None = None,
    ) -> Rule:
        """Check that the sites' weights are exact, warn of holes, and return the rule.

        The `objective`, `gap` and `history` go into its `Report`. A solver that has measured its
        largest error on a harmonic passes that `residual`, so that Y need not be formed. Repeated
        points share their site's weight equally, unless `shares` gives the fraction for each.
        A model whose own default may cost stability names the `cure`, and the warning comes sooner.
        """
        if residual is None:
            residual = exactness_residual(self.Y, weights, self.b)
        if not residual <= self.tolerance:  # Written so that NaN fails too.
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
        rule = Rule(self.sites.given, point_weights, self.region, tolerance=self.tolerance)
        rule._record(degree=self.degree, report=report, mesh_norm=self.sites.diagram.mesh_norm)
        self._warn(weights, cure)
        return rule

    def infeasible(
        self, metric: Array | None = None, used: Indices | slice = _ALL, miss: float = 0.0
    ) -> InfeasibleError:
        """Return the error for a degree that is too high, naming the highest that is not.

        The arguments are those of the `constraints` that failed, and the tolerance that they need.
        On many points the search stops early, and a higher degree may work too.
        """

        def works(degree: int, tolerance: float = self.tolerance) -> bool:
            Y = harmonic_matrix(self.points[used], degree)
            system = Constraints(Y, metric, integrals_of_harmonics(self.region, degree), tolerance)
            if self.nonnegative and system.consistent:
                return not isinstance(nonnegative_or_witness(system), Expansion)
            return system.consistent

        safe = self._working_degree()
        last = min(
            self.degree - 1, degree_limit(self.count), top_degree(_SUGGESTED_ENTRIES // self.count)
        )
        highest = last_passing(works, safe, max(safe, last) + 1, [last])
        advice = f"{argument('degree')} {highest} works"
        if 0 < miss < ROUNDED and works(self.degree, tolerance_for(miss)):
            advice += f", or allow for rounding with {option('tolerance', tolerance_for(miss))}"
        weights = "nonnegative weights" if self.nonnegative else "weights"
        where = "" if self.region is None else " on the region"
        return InfeasibleError(
            f"No {weights} on these {self.count:,} distinct points are exact to degree "
            f"{self.degree}{where}; {advice}."
        )

    def unresolved(self) -> InfeasibleError:
        """Return the error for a degree at which the iteration stalls, naming one that works."""
        return UnresolvedDegree(
            f"Conjugate gradients did not converge at degree {self.degree}: holes between the "
            "points, or a grid's symmetry, hide some of its polynomials; "
            f"{argument('degree')} {self._working_degree()} works."
        )

    def _working_degree(self) -> int:
        """Return a degree that works: `min_norm_degree`, or less where that takes long to find."""
        if self.region is not None:
            return 0
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # Of other degrees.
            return positive_up_to(self.sites, limit=_SUGGESTED_AT_MOST, tolerance=self.tolerance)

    def reserve(self, numbers: int) -> None:
        """Refuse the job unless that many more numbers fit in memory, and count them as taken."""
        self._require(numbers)
        self._reserved += numbers

    def _require(self, numbers: int) -> None:
        job = f"This rule on {self.count:,} points"
        require_memory(self._reserved + numbers, job, f"lower the degrees, {fewer_points()}")

    def _choose_degree(self, degree: Degree, copies: int) -> int:
        """Return the degree that was asked for, or find the one that None or "stable" means."""
        if isinstance(degree, str):
            if degree == "stable" and self.region is None:
                return stable_degree(self.sites, tolerance=self.tolerance)
            rest = "or 'stable'" if self.region is None else "on a region"
            raise InputError(f"{argument('degree')} must be an integer {rest}, not {degree!r}.")
        if degree is not None:
            return as_integer(degree, "degree")
        if self.region is not None:
            return 0

        def check_memory(reached: int) -> None:
            self._require(copies * self.count * (reached + 1) ** 2)

        return positive_up_to(self.sites, check_memory, tolerance=self.tolerance)

    @cached_property
    def _areas_and_reach(self) -> tuple[Array, Array]:
        """Each cell's area within the region, and how far that part gets from its site."""
        return overlap(self.sites.diagram, self.region)

    def _warn(self, weights: Array, cure: str | None) -> None:
        """Warn of a large hole, and of weights that fail Pólya's criterion (section 3.1)."""
        _, reach = self._areas_and_reach
        hole = large_hole(self.points, reach, self.region)
        if hole > 0:
            erase()  # The line of progress.
            warn_caller(hole_message(hole, self.region), CoverageWarning)

        growth = abs(weights).sum() / area_of(self.region)
        if growth > (STABLE_GROWTH if cure else _GROWTH):
            erase()
            whole = "4 pi" if self.region is None else "the area"
            cure = cure or f"Lower {the('degree')} or {the('smoothness')}, or regularize more."
            warn_caller(
                f"With {np.count_nonzero(weights < 0):,} negative weights, the sum of |w| is "
                f"{growth:.3g} times {whole}, so errors in the data can grow by that factor. "
                f"{cure}",
                CoverageWarning,
            )


# The exact weights nearest to a prior


def nearest_exact(problem: Problem, prior: Array) -> Projection:
    """Return the exact weights that minimize Σ (w − prior)²/prior, with the evidence for that.

    At the minimum, the gradient is a combination of the rows of Y. So w = prior × (1 + p) for a
    polynomial p, and exactness is a linear system for its coefficients c:

        Y diag(prior) Yᵀ c = b − Y prior.

    A large one is solved by iteration, without Y, and any other by factoring. Both build weights
    of that form, so only their small errors in exactness are left. The duality gap is then
    2 |c · (Y w − b)|.
    """
    if problem.region is None and use_transforms(problem.count, problem.degree, solving=True):
        iterated = project(problem.points, problem.degree, prior, tolerance=problem.tolerance)
        if iterated is not None:
            return iterated
        if not dense_is_affordable(problem.count, problem.degree):
            raise problem.unresolved()

    # A cell that misses the region has the prior 0, and its weight stays 0. If there is none,
    # a slice spares a copy of Y.
    used: Indices | slice = _ALL if prior.all() else np.flatnonzero(prior)
    constraints = problem.constraints(prior[used], used)
    weights = np.zeros(len(prior))
    weights[used] = constraints.project(prior[used])
    coefficients = constraints.fit(weights[used] / prior[used] - 1)
    errors = errors_on_harmonics(problem.Y, weights, problem.b)
    return Projection(weights, coefficients, errors, history=[])


# Holes, whose radii are in degrees

_SMALL_HOLE = 20  # On the whole sphere, a hole up to this radius draws no warning.
_HUGE_HOLE = 75  # A larger one always does. The tetrahedron, the fewest even points, has 70.5°.
_CELL_RADII = 3.5  # Between the two, this many radii of an average cell are what chance leaves.
_NEIGHBOUR = 5  # The spacing is the distance to the fourth neighbour; the first found is oneself.
_SAMPLE = 1000  # Points that are enough for the median of that distance.


def large_hole(points: Array, reach: Array, region: Region | None) -> float:
    """Return the radius of the largest hole, or 0 if it deserves no warning.

    `reach` tells, in radians, how far into the region each of the distinct points must answer.
    """
    hole = math.degrees(reach.max())
    if hole > min(_usual_hole(len(points)), _HUGE_HOLE):
        return hole
    if region is None:
        return 0.0

    # A small region should have small holes, though they are twice as wide at its edge.
    used = points[reach > 0]
    relative_width = math.sqrt(region.area / (4 * math.pi))
    if hole <= 2 * relative_width * _usual_hole(len(used)):
        return 0.0
    # A very small one may lie between neighbouring points, which is no fault either.
    if len(points) > 1 and hole <= min(2 * _spacing(points, used), _SMALL_HOLE):
        return 0.0
    return hole


def _usual_hole(count: int) -> float:
    """Return the radius of a hole that is no surprise among `count` points on the sphere."""
    cell_radius = math.degrees(2 / math.sqrt(count))  # Of a disc with the area 4π/count.
    return max(_SMALL_HOLE, _CELL_RADII * cell_radius)


def _spacing(points: Array, used: Array) -> float:
    """Return the typical distance from one of the `used` points to its neighbours."""
    neighbour = min(_NEIGHBOUR, len(points))
    chords, _ = scipy.spatial.KDTree(points).query(used[:_SAMPLE], [neighbour])
    return math.degrees(np.median(chords))


def hole_message(hole: float, region: Region | None) -> str:
    """Describe a hole of that radius."""
    if region is not None:
        return (
            f"Part of the region {region} is far from all the data, {hole:.3g}° from the nearest "
            "point. No rule can see what a function does there; check the region, or narrow it."
        )
    return (
        f"The points leave a hole of radius {hole:.1f}°. The weights still sum to 4 pi, but no "
        "rule can see what a function does there. For only the part of the sphere that the "
        f"points cover, give {option('region')}."
    )
