"""A quadrature rule, and everything that can be done with one."""

import math
from dataclasses import FrozenInstanceError, dataclass, field
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, Integrand, as_integer, as_points, as_values, as_vector, frozen
from .errors import the
from .geometry import mesh_norm
from .harmonics import Expansion, moments
from .kernels import Kernel, as_kernel, upper_blocks
from .labels.angles import is_labelled
from .labels.arrays import Dim, Labelled, points_first, upright
from .limits import require_memory
from .mz import MZConstants, mz_constants
from .progress import progress
from .regions import Region, as_region
from .regions.integrals import kernel_integrals, region_integrals

EXACTNESS = 1e-11  # The largest error on a harmonic that still counts as exact.


def degree_limit(count: int) -> int:
    """Return a degree that no rule on `count` points exceeds.

    A rule exact to degree 2n makes the harmonics up to n orthonormal, so it has (n + 1)² points.
    """
    return 2 * math.isqrt(count) - 1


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


class Rule:
    """Points and weights that approximate the integral over the sphere. It cannot be changed.

    The solvers return one; build one yourself to study weights from elsewhere.

    Attributes
    ----------
    points : array of shape (N, 3)
    weights : array of shape (N,)
    region : Region or None
        What the weights integrate over, if not the whole sphere.

    Examples
    --------
    >>> octahedron = nb.Rule(np.vstack([np.eye(3), -np.eye(3)]), np.full(6, 4 * np.pi / 6))
    >>> octahedron.degree
    3
    """

    points: Array
    weights: Array
    region: Region | None = None

    def __init__(self, points: ArrayLike, weights: ArrayLike, region: Region | None = None) -> None:
        points = as_points(points)
        weights = as_vector(weights, len(points), "weights")
        self.__setstate__({"points": points, "weights": weights, "region": as_region(region)})

    @classmethod
    def _solved(cls, points: Array, weights: Array, **known: Any) -> "Rule":
        """Return a rule whose degree, report and mesh norm a solver has established."""
        rule = cls(points, weights)
        vars(rule).update(known)
        return rule

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, points=frozen(state["points"]), weights=frozen(state["weights"]))

    def __setattr__(self, name: str, value: object = None) -> None:
        raise FrozenInstanceError("A Rule cannot be changed; make a new Rule(points, weights).")

    __delattr__ = __setattr__

    @cached_property
    def degree(self) -> int | None:
        """The degree of exactness that a solver imposed, or the highest that other weights reach.

        It is None if the weights do not sum to 4π, or to the area of their region.
        """
        top = 4
        while not (wrong := np.flatnonzero(abs(self.residuals(top)) > EXACTNESS)).size:
            top = min(2 * top, degree_limit(len(self.points)) + 1)
        return math.isqrt(wrong[0]) - 1 if wrong[0] else None

    @cached_property
    def report(self) -> Report:
        """The solver's `Report`."""
        return Report(np.nan, np.nan, float(abs(self.residuals(self.degree or 0)).max()), 0)

    @cached_property
    def mesh_norm(self) -> float:
        """The radius of the largest hole between the points, in radians."""
        return mesh_norm(self.points)

    def integrate(self, f: Integrand, *, dim: Dim = None) -> Any:
        """Return the weighted sum of `f`: a function of (N, 3) points, or values (N, ...).

        The values may be complex. Those of xarray may have the points on any dimension, found as
        for `mean` or named by `dim`, and the result keeps the labels of the others.

        Examples
        --------
        >>> rule = nb.kernel_rule(nb.halton(100))
        >>> print(f"{rule.integrate(lambda x: x[:, 2] ** 2) / np.pi:.9f}")
        1.333333333
        """
        values: Any = f(self.points) if callable(f) else f
        if is_labelled(values):
            table = Labelled(values, self.points, dim)
            return table.results(np.hstack([self._sum(piece) for piece in table.pieces()])[None])
        total = self._sum(upright(values, len(self.points), dim))
        return total if total.ndim else total.item()

    def _sum(self, values: Any) -> Any:
        try:
            parts = np.iscomplexobj(values) and np.ma.asanyarray(values)
        except ValueError:  # Rows of several lengths, which as_values describes.
            parts = False
        if parts is not False:
            return self._sum(parts.real) + 1j * self._sum(parts.imag)
        return np.tensordot(self.weights, as_values(values, self.points), axes=1)

    def hyperinterpolate(self, f: Integrand, degree: int) -> Expansion:
        """Return the expansion of `f` up to `degree`, with each coefficient found by this rule.

        It reproduces polynomials of that degree if the rule is exact to twice the degree. On a
        region, it expands the function that is `f` inside and zero outside.

        Examples
        --------
        >>> p = nb.kernel_rule(nb.halton(100), 4).hyperinterpolate(lambda x: x[:, 2] ** 2, 2)
        >>> p(nb.from_latlon(30, 0)).round(9)
        array([0.25])
        """
        values = as_values(points_first(f, self.points), self.points)
        degree = as_integer(degree, "degree")
        size = 3 * (degree + 1) ** 2 * values[0].size
        require_memory(size, f"An expansion of degree {degree}", f"lower {the('degree')}")
        return Expansion(moments(self.points, (values.T * self.weights).T, degree))

    def residuals(self, degree: int) -> Array:
        """Return the rule's error on each harmonic up to `degree`.

        Examples
        --------
        >>> print(abs(nb.min_norm_rule(nb.halton(100), 5).residuals(5)).max() < 1e-11)
        True
        """
        sums = self.hyperinterpolate(np.ones(len(self.points)), degree).coefficients
        return sums - region_integrals(self.region, degree)

    def mz_constants(self, degree: int) -> MZConstants:
        """Return the Marcinkiewicz–Zygmund constants for polynomials up to `degree`.

        Examples
        --------
        >>> print(f"{nb.min_norm_rule(nb.halton(1024)).mz_constants(20).c:.4f}")
        1.8483
        """
        return mz_constants(self.points, self.weights, as_integer(degree, "degree"))

    def discrepancy(self, kernel: Kernel) -> float:
        r"""Return :math:`\sqrt{w^T K w}`, the worst error over the kernel's unit ball.

        The kernels have no constant term, so an error in the sum of the weights is left out.
        The time grows like N². For a kernel rule, the report's objective is already its square.
        On a region it is the worst error in the integral over that region.

        Examples
        --------
        >>> print(f"{nb.Rule([[0, 0, 1]], [4 * np.pi]).discrepancy(nb.CuiFreeden()):.4f}")
        12.5664
        """
        w = self.weights
        blocks = upper_blocks(as_kernel(kernel)._pairwise(self.points), self.points)
        square = math.fsum(
            (1 if rows == columns else 2) * np.einsum("ij,j->i", block, w[columns]) @ w[rows]
            for rows, columns, block in progress(blocks, "discrepancy", unit="blocks")
        )
        z, c = kernel_integrals(self.region, kernel, self.points, int(np.count_nonzero(w)))
        return math.sqrt(max(square - 2 * math.fsum(w * z) + c, 0.0))

    def _summary(self) -> dict[str, str]:
        return {
            "points": f"{len(self.points):,}",
            "degree": str(self.degree),
            "‖w‖₁": f"{abs(self.weights).sum():.4f}",
            "negative weights": f"{np.count_nonzero(self.weights < 0):,}",
        } | ({"region": str(self.region)} if self.region else {})

    def __repr__(self) -> str:
        return f"<Rule: {', '.join(f'{name} {text}' for name, text in self._summary().items())}>"

    def _repr_html_(self) -> str:
        names = "".join(f"<th>{name}</th>" for name in self._summary())
        texts = "".join(f"<td>{escape(text)}</td>" for text in self._summary().values())
        head = f"<thead><tr><th></th>{names}</tr></thead>"
        body = f"<tbody><tr><th>Rule</th>{texts}</tr></tbody>"
        return f'<div class="nb-table"><table class="dataframe">{head}{body}</table></div>'
