"""A quadrature rule, and everything that can be done with one.

A rule is points x_j and weights w_j. It approximates the integral of f by Σ w_j f(x_j).
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import FrozenInstanceError, dataclass, field
from functools import cached_property, partial
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from ._common.checks import (
    as_integer,
    as_number,
    as_points,
    as_values,
    as_vector,
    by_parts,
    frozen,
)
from ._common.errors import DataWarning, InputError, argument, option, the, warn_caller
from ._common.machine import require_memory
from ._common.progress import working
from ._common.types import Array, Dim, Integrand, LikeValues, Numbers
from ._forwarding import over_points, points_first
from ._numerics.exactness import EXACTNESS, JUMP, ROUNDED, tolerance_for
from ._numerics.zonal import quadratic_form
from .harmonics import Expansion, gram_extremes, harmonic_integrals, moments
from .kernels import Kernel, as_kernel
from .regions import Region
from .regions._integrals import kernel_integrals
from .voronoi import mesh_norm

_SINGULAR = 1e-14  # An eigenvalue below this share of the greatest is zero, up to rounding.
_FIRST_DEGREE_TRIED = 4  # Low degrees are cheap to test, and most weights fail at one of them.
_LOOSEST = 0.01  # An error beyond this is too large to forgive, in any printed table.
_UNCHANGEABLE = "A Rule cannot be changed; make a new Rule(points, weights)."


class Rule:
    """Points and weights that approximate the integral over the sphere. It cannot be changed.

    The solvers return one; build one yourself to study weights from elsewhere.

    Attributes
    ----------
    points : array of shape (N, 3)
    weights : array of shape (N,)
    region : Region or None
        What the weights integrate over, if not the whole sphere.
    tolerance : float
        The largest error on a harmonic that counts as exact, from 1e-11 to 0.01. Raise it for
        points or weights that have been rounded, as in a printed table. Where rounding to six
        decimals or more costs a degree, a warning names the tolerance that allows for it.

    Examples
    --------
    >>> octahedron = nb.Rule(np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 4 * np.pi / 6))
    >>> octahedron.degree
    3
    >>> nb.Rule(octahedron.points, np.full(6, 2.094395), tolerance=1e-6).degree
    3
    """

    points: Array
    weights: Array
    region: Region | None = None
    tolerance: float = EXACTNESS

    def __init__(
        self,
        points: ArrayLike,
        weights: ArrayLike,
        region: Region | None = None,
        *,
        tolerance: float = EXACTNESS,
    ) -> None:
        points = as_points(points)
        weights = as_vector(weights, len(points), "weights")
        # Assignment is forbidden, so the attributes go straight into the instance's dictionary.
        vars(self).update(
            points=frozen(points),
            weights=frozen(weights),
            region=as_region(region),
            tolerance=as_tolerance(tolerance),
        )

    def integrate(self, f: Integrand, *, dim: Dim = None) -> LikeValues:
        """Return the weighted sum of `f`: a function of (N, 3) points, or values (N, ...).

        The values may be complex. Those of xarray may have the points on any dimension, found as
        for `mean` or named by `dim`, and the result keeps the labels of the others.

        Returns
        -------
        number or array
            A number for one function, and otherwise the shape of the values without the points.

        Examples
        --------
        >>> rule = nb.kernel_rule(nb.halton(100))
        >>> print(f"{rule.integrate(lambda x: x[:, 2] ** 2) / np.pi:.9f}")
        1.333333333
        """
        values = f(self.points) if callable(f) else f
        return over_points(self._weighted_sum, values, self.points, dim)

    def _weighted_sum(self, values: ArrayLike) -> Numbers:
        """Return Σ w_j f(x_j), for plain values with one row for each point."""
        return np.tensordot(self.weights, as_values(values, self.points), axes=1)

    def hyperinterpolate(self, f: Integrand, degree: int) -> Expansion:
        """Return the expansion of `f` up to `degree`, with each coefficient found by this rule.

        It reproduces polynomials of that degree if the rule is exact to twice the degree. On a
        region, it expands the function that is `f` inside and zero outside. The values may be
        complex.

        Returns
        -------
        Expansion

        References
        ----------
        I. H. Sloan, "Polynomial interpolation and hyperinterpolation over general regions", Journal
        of Approximation Theory 83 (1995), 238–254.

        Examples
        --------
        >>> p = nb.kernel_rule(nb.halton(100), 4).hyperinterpolate(lambda x: x[:, 2] ** 2, 2)
        >>> p(nb.from_latlon(30, 0)).round(9)
        array([0.25])
        """
        values = as_values(points_first(f, self.points), self.points)
        degree = as_integer(degree, "degree")
        size = (degree + 1) ** 2 * values[0].size
        # Memory peaks at three copies of the coefficients: a block's, their sum, and the result.
        require_memory(3 * size, f"An expansion of degree {degree}", f"lower {the('degree')}")
        # Section 2.3 of the paper: the coefficient of a harmonic Y is Σ w_j f(x_j) Y(x_j).
        weighted = (values.T * self.weights).T  # Transposed, the points are on the last axis.
        return Expansion(by_parts(partial(moments, self.points, degree=degree), weighted))

    def residuals(self, degree: int) -> Array:
        """Return the rule's error on each harmonic up to `degree`.

        Returns
        -------
        array of shape ((degree + 1)²,)
            Y w − b, in the order of the rows of `harmonic_matrix`.

        Examples
        --------
        >>> print(abs(nb.min_norm_rule(nb.halton(100), 5).residuals(5)).max() < 1e-11)
        True
        """
        # Y w holds the coefficients that the rule finds for the function 1.
        sums = self.hyperinterpolate(np.ones(len(self.points)), degree).coefficients
        return sums - integrals_of_harmonics(self.region, degree)

    @working("MZ constants")
    def mz_constants(self, degree: int) -> MZConstants:
        """Return the Marcinkiewicz–Zygmund constants for polynomials up to `degree`.

        They are eigenvalues of the Gram matrices Y diag(w) Yᵀ and Y diag(abs(w)) Yᵀ.

        Returns
        -------
        MZConstants

        References
        ----------
        H. N. Mhaskar, F. J. Narcowich and J. Ward, "Spherical Marcinkiewicz–Zygmund inequalities
        and positive quadrature", Mathematics of Computation 70 (2001), 1113–1130.

        C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
        spherical data", section 5.3.

        Examples
        --------
        >>> print(f"{nb.min_norm_rule(nb.halton(1024)).mz_constants(20).c:.4f}")
        1.8483
        """
        degree = as_integer(degree, "degree")
        A, B = gram_extremes(self.points, self.weights, degree)
        if self.weights.min() >= 0:
            return MZConstants(A, B, c=B)
        _, c = gram_extremes(self.points, abs(self.weights), degree)
        return MZConstants(A, B, c)

    def discrepancy(self, kernel: Kernel) -> float:
        r"""Return :math:`\sqrt{w^T K w}`, the worst error over the kernel's unit ball.

        The kernels have no constant term, so an error in the sum of the weights is left out.
        The time grows like N². For a kernel rule, the report's objective is already its square.
        On a region it is the worst error in the integral over that region.

        Returns
        -------
        float

        References
        ----------
        C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
        spherical data", section 4.1.

        Examples
        --------
        >>> print(f"{nb.Rule([[0, 0, 1]], [4 * np.pi]).discrepancy(nb.CuiFreeden()):.4f}")
        12.5664
        """
        w = self.weights
        pairwise = as_kernel(kernel)._pairwise(self.points)
        wKw = quadratic_form(pairwise, self.points, w)
        # z holds the kernel's integrals from the points, and c is theirs. On the sphere both are 0.
        z, c = kernel_integrals(self.region, kernel, self.points, int(np.count_nonzero(w)))
        square = wKw - 2 * math.fsum(w * z) + c
        return math.sqrt(max(square, 0.0))  # Rounding can leave a tiny square negative.

    @cached_property
    def degree(self) -> int | None:
        """The degree of exactness that a solver imposed, or for other weights `reached_degree`.

        Printing the rule shows which of the two it is.
        """
        return self.reached_degree  # A solver stores its own.

    @cached_property
    def reached_degree(self) -> int | None:
        """The highest degree to which the weights are exact, within the `tolerance`.

        Symmetry can take it beyond the `degree` that a solver imposed. It is None if the weights
        do not sum to 4π, or to the area of their region.

        Examples
        --------
        >>> rule = nb.voronoi_rule(np.vstack([np.eye(3), -np.eye(3)]))
        >>> rule.degree, rule.reached_degree
        (0, 3)
        """
        errors = self._errors_until(self.tolerance)
        if len(errors) == 1 and abs(self.weights.sum() - 1) < _LOOSEST < errors[0]:
            warn_caller(
                "The weights sum to 1, so they give a mean and have no degree; multiply them by "
                "the area, which is 4 pi for the whole sphere.",
                DataWarning,
            )
        self._warn_if_rounded(errors[-1])
        return len(errors) - 2 if len(errors) > 1 else None

    def _warn_if_rounded(self, miss: float) -> None:
        """Warn if the errors stay about as small as the first `miss`, and then jump."""
        if miss < ROUNDED:
            with suppress(InputError):  # A hint is not worth a refusal for want of memory.
                *small, last = self._errors_until(min(JUMP * miss, ROUNDED))
                # Balanced points, such as a spiral, come close at degree 1 without any rounding.
                balanced = len(small) == 2 and small[0] <= self.tolerance
                if last > JUMP * max(small) and not balanced:
                    warn_caller(
                        f"The weights are exact to degree {len(small) - 1} but for errors of "
                        f"{max(small):.0e}, as rounding would leave; "
                        f"{option('tolerance', tolerance_for(max(small)))} allows for those.",
                        DataWarning,
                    )

    def _errors_until(self, bound: float) -> Array:
        """Return the largest error in each degree, up to the first that exceeds the `bound`."""
        surely_inexact = degree_limit(len(self.points)) + 1
        trial = _FIRST_DEGREE_TRIED
        while True:
            first_rows = np.arange(trial + 1) ** 2  # Of each degree.
            errors = np.maximum.reduceat(abs(self.residuals(trial)), first_rows)
            missed = np.flatnonzero(errors > bound)
            if missed.size or trial == surely_inexact:
                return errors[: missed.min(initial=trial) + 1]
            trial = min(2 * trial, surely_inexact)

    @cached_property
    def report(self) -> Report:
        """The solver's `Report`."""
        # A solver stores its own report, so this one is for weights from elsewhere.
        residual = float(abs(self.residuals(self.degree or 0)).max())
        return Report(objective=np.nan, gap=np.nan, exactness_residual=residual, iterations=0)

    @cached_property
    def mesh_norm(self) -> float:
        """The radius of the largest hole between the points, in radians."""
        return mesh_norm(self.points)

    def _record(self, **known: int | float | Report) -> None:
        """Store what a solver has established, so that the properties above need not find it."""
        vars(self).update(known)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(_UNCHANGEABLE)

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(_UNCHANGEABLE)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Restore a pickled rule. Pickling makes arrays writable, so they are frozen again."""
        vars(self).update(state)
        vars(self).update(points=frozen(self.points), weights=frozen(self.weights))

    def _summary(self) -> dict[str, str]:
        kind = "reached" if math.isnan(self.report.objective) else "imposed"
        summary = {
            "points": f"{len(self.points):,}",
            "degree": f"{self.degree} ({kind})",
            "sum of |w|": f"{abs(self.weights).sum():.4f}",
            "negative weights": f"{np.count_nonzero(self.weights < 0):,}",
        }
        if self.region is not None:
            summary["region"] = str(self.region)
        return summary

    def __repr__(self) -> str:
        entries = ", ".join(f"{name} {text}" for name, text in self._summary().items())
        return f"<Rule: {entries}>"

    def _repr_html_(self) -> str:
        """Show the summary as a table in a notebook."""
        summary = self._summary()
        names = "".join(f"<th>{name}</th>" for name in summary)
        texts = "".join(f"<td>{escape(text)}</td>" for text in summary.values())
        head = f"<thead><tr><th></th>{names}</tr></thead>"
        body = f"<tbody><tr><th>Rule</th>{texts}</tr></tbody>"
        return f'<div class="nb-table"><table class="dataframe">{head}{body}</table></div>'


@dataclass(frozen=True)
class Report:
    """How a rule was found. Weights from elsewhere have NaN for the objective and the gap.

    Attributes
    ----------
    objective : float
        The model's objective at the weights.
    gap : float
        How far that can be above the optimum; each rule's documentation says how it is measured.
    exactness_residual : float
        The largest error on a harmonic up to the rule's degree.
    iterations : int
        The steps of an iterative solver, or 0 for a direct one.
    history : tuple of float
        The solver's measure of progress, step by step.

    Examples
    --------
    >>> nb.kernel_rule(nb.halton(100)).report.exactness_residual < 1e-11
    True
    """

    objective: float
    gap: float
    exactness_residual: float
    iterations: int
    history: tuple[float, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class MZConstants:
    """The sharpest constants in A ∫p² ≤ Σ w p² ≤ B ∫p² and Σ |w| p² ≤ c ∫p², for one degree.

    Examples
    --------
    >>> mz = nb.voronoi_rule(nb.halton(1024)).mz_constants(20)
    >>> print(f"{mz.A:.4f} {mz.B:.4f} {mz.eta:.4f}")
    0.2806 1.7058 0.7194
    """

    A: float
    B: float
    c: float

    @property
    def eta(self) -> float:
        """The larger of 1 − A and B − 1, which is how far the Gram matrix is from the identity."""
        return max(1 - self.A, self.B - 1)

    @property
    def kappa(self) -> float:
        """The condition number B/A, or infinity if the Gram matrix is not positive definite."""
        if _SINGULAR * abs(self.B) < self.A:
            return self.B / self.A
        return np.inf


def degree_limit(count: int) -> int:
    """Return a degree that no rule on `count` points exceeds.

    A rule exact to degree 2n makes the harmonics up to n orthonormal, so it has (n + 1)² points.
    """
    return 2 * math.isqrt(count) - 1


def as_tolerance(tolerance: float) -> float:
    """Return a tolerance of exactness that the arithmetic can meet, and that means something."""
    if not EXACTNESS <= as_number(tolerance, "tolerance") <= _LOOSEST:
        raise InputError(
            f"{argument('tolerance')} must lie between {EXACTNESS} and {_LOOSEST}, not {tolerance}."
        )
    return float(tolerance)


# The paper integrates over the whole sphere, which is written as the region None.


def as_region(region: object) -> Region | None:
    """Return a region that has an area, or None for the whole sphere."""
    if region is None:
        return None
    if not isinstance(region, Region):
        raise InputError(
            "region must be Cap(lat, lon, radius), Box(south, north, west, east), Near(points, "
            f"radius), Polygons(source), land() or a combination of those, not {region!r:.80}."
        )
    if region._is_empty:
        raise InputError(
            f"The region {region} is empty; check its bounds, and that parts joined by & overlap."
        )
    return region


def area_of(region: Region | None) -> float:
    """Return the area that the weights must sum to."""
    return 4 * math.pi if region is None else region.area


def integrals_of_harmonics(region: Region | None, degree: int) -> Array:
    """Return the right side b of the exactness system Y w = b."""
    return harmonic_integrals(degree) if region is None else region.harmonic_integrals(degree)
