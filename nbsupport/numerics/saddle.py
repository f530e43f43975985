"""The kernel rule's optimality conditions, solved by MINRES with products alone.

They are K w + Yᵀν = 0 and Y w = b. The weights are scaled by Vecchia's factor U, which makes UᵀK U
nearly the identity, and each multiplier by √a, which does the same for Y K⁻¹Yᵀ.
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from ..common.advice import CHI_SQUARE
from ..common.limits import fits_in_memory, require_memory
from ..common.parallel import together
from ..common.progress import progress
from ..common.types import Array
from .exactness import row_degrees, sphere_integrals
from .krylov import minres
from .linalg import inner, norm
from .projection import project
from .solution import Solution
from .split import Product, Split, cheapest_level, near_pairs, product_cost
from .vecchia import inverse_factor
from .vectors import spatial_order
from .zonal import ZonalKernel, is_definite

MAX_STEPS = 1500
_TOLERANCE = 5e-8  # Of the discrepancy. It settles the weights to about 1e-7 of their mean.
SAFETY = 100  # Must exceed 1/λ for the least eigenvalue of UᵀK U: about 2, in hard cases 12.


class Scattered(Protocol):
    """Distinct points and their Voronoi areas, as `Sites` holds them."""

    @property
    def points(self) -> Array: ...

    @property
    def areas(self) -> Array: ...


class Plan:
    """The points in an order that suits the cache, and the split's degree and cost on them."""

    def __init__(self, sites: Scattered, degree: int) -> None:
        self.sites, self.degree, self.order = sites, degree, spatial_order(sites.points)
        self.points = sites.points[self.order]
        self.tree = KDTree(self.points, balanced_tree=False)
        self.level, self.pairs = cheapest_level(self.tree, degree + 1)
        self.flops = product_cost(self.level, self.pairs + 50 * len(self.points))

    def areas(self) -> Array:
        """Return the Voronoi areas, in this order."""
        return self.sites.areas[self.order]

    def numbers(self, level: int) -> int:
        """Return the peak memory, in doubles, with a split of that degree."""
        return 5 * self.pairs + 170 * len(self.points) + 25 * level**2

    def steps(self, usual: int = 70) -> int:
        """Return how many steps are worth taking: none, if the matrix beats the `usual` number."""
        if not self.matrix_fits():
            return MAX_STEPS
        N, M = len(self.points), (self.degree + 1) ** 2
        affordable = round((N**3 / 3 + N**2 * (M + 400) + N * M**2) / self.flops)
        if affordable < usual or not fits_in_memory(self.numbers(self.level)):
            return 0
        return min(MAX_STEPS, max(affordable, 400))

    def matrix_fits(self) -> bool:
        """Tell whether there is memory to solve the problem directly."""
        N, M = len(self.points), (self.degree + 1) ** 2
        return fits_in_memory(N**2 + 2 * M * N + min(M, N) ** 2)

    def require_memory(self) -> None:
        """Refuse the job unless the cheapest split fits."""
        job = f"The kernel rule on these {len(self.points):,} points"
        way_out = f"thin them where they crowd, or use {CHI_SQUARE}"
        require_memory(self.numbers(self.level), job, way_out)

    def splits(self, kernel: ZonalKernel) -> Iterator[Split]:
        """Yield the cheapest split, then one that holds the ripples of a truncated series."""
        self.require_memory()
        yield Split(kernel, self.level)
        whole = kernel.truncation or 0
        if self.level < whole <= 10 * self.level and fits_in_memory(self.numbers(whole)):
            yield Split(kernel, whole)


def neighbour_count(split: Split) -> int:
    """Return the neighbours that Vecchia's factor needs: more from s = 2.25 on."""
    a, level = split.kernel.coefficients(split.level // 2), split.level
    return 36 if a[level // 4] > 2**4.5 * a[level // 2] else 25


class Saddle:
    """The scaled system. One split takes the steps, and a finer one judges the result."""

    def __init__(self, plan: Plan, split: Split, variances: Array | float = 0.0) -> None:
        a = split.kernel.coefficients(plan.degree + 1)
        self.U, areas = together(
            lambda: inverse_factor(split.kernel, plan.points, neighbour_count(split), variances),
            plan.areas,
        )
        pairs, self.b = near_pairs(plan.tree, split.radius), sphere_integrals(plan.degree)
        self.coarse = Product(split, plan.points, pairs, plan.degree, variances)
        self.fine = Product(split.finer(), plan.points, pairs, plan.degree, variances)
        # The steps put the low degrees back, so that U meets the matrix that it was made for.
        self.hidden = a[row_degrees(plan.degree).clip(1)]
        # The points alias high degrees onto low ones, which matters for a rough kernel.
        aliased = np.median(areas / self.U.diagonal() ** 2) / 4
        self.scale = np.sqrt((self.hidden.clip(0) + aliased) / 2)

    def __call__(self, x: Array) -> Array:
        y, z = np.split(x, [-len(self.b)])
        gradient, low = self.coarse(self.U @ y, self.scale * z, self.hidden)
        return np.concatenate([self.U.T @ gradient, self.scale * low])

    def moved(self, w: Array, nu: Array, x: Array, residual: Array) -> tuple[Array, Array]:
        """Return the weights and the multipliers after the step x, which cancels `residual`."""
        y, z = np.split(x, [len(w)])
        return w + self.U @ y, nu + self.scale * z - self.hidden * residual[len(w) :] / self.scale

    def measure(self, w: Array, nu: Array) -> tuple[Array, float, float]:
        """Return the scaled residual, the objective and the gap.

        The gap is rᵀK⁻¹r, with K⁻¹ bounded by a multiple of U Uᵀ. The two splits disagree on the
        objective by the coarser one's error. The gap takes ten times the finer one's share of that,
        and the effect of whatever errors both have in common.
        """
        (gradient, low), (other, _) = self.fine(w, nu), self.coarse(w, nu)
        residual = np.concatenate([self.U.T @ gradient, self.scale * (low - self.b)])
        gap = SAFETY * norm(residual[: len(w)]) ** 2 + 2 * abs(inner(nu, low - self.b))
        gain = self.fine.split.error / max(self.coarse.split.error, 1e-300)
        gap += abs(inner(w, gradient - other)) * min(1, 10 * gain) + self.noise(w)
        return residual, inner(w, gradient) - inner(nu, low), gap

    def noise(self, w: Array) -> float:
        """Return the part of the gap that no further step can remove."""
        return self.fine.split.noise(self.U.data, w)


def minimize(
    plan: Plan,
    kernel: ZonalKernel,
    relative_gap: float,
    steps: int = MAX_STEPS,
    variances: Array | None = None,
) -> Solution | None:
    """Return the kernel rule, or None if that many `steps` do not bring the gap down."""
    for split in plan.splits(kernel._prepared()):
        if not is_definite(split.kernel.coefficients(split.level)):
            return None  # MINRES would find a saddle point as happily as a minimum.
        system = Saddle(plan, split, 0.0 if variances is None else variances[plan.order])
        w, nu, history = plan.areas(), np.zeros_like(system.b), list[float]()
        residual, objective, gap = system.measure(w, nu)
        while system.noise(w) < relative_gap * objective:
            before, target = norm(residual), _TOLERANCE * math.sqrt(objective)
            step = _iterate(system, -residual, target, history, steps)
            w, nu = system.moved(w, nu, step, residual)
            # MINRES leaves errors of its own size on the harmonics. The χ² projection removes them.
            if not (exact := project(plan.points, plan.degree, plan.areas(), w)):
                return None
            w, errors = exact[0], exact[2]
            residual, objective, gap = system.measure(w, nu)
            stuck = len(history) >= steps or not norm(residual) < before / 10
            if gap <= relative_gap * objective and (stuck or norm(residual) < 20 * target):
                return Solution(
                    w[np.argsort(plan.order)], objective, gap, history, float(abs(errors).max())
                )
            if stuck:
                break
        del system
    return None


def _iterate(system: Saddle, b: Array, target: float, history: list[float], steps: int) -> Array:
    """Run MINRES until the residual meets `target`, or stops falling; add each to `history`."""
    first, iterates = len(history), minres(system, b)
    x, residual = next(iterates)
    for taken in progress(range(steps - first), "MINRES"):
        if residual <= target or (taken > 100 and residual > history[-100] / 2):
            break
        x, residual = next(iterates, (x, 0.0))
        history.append(residual)
    return x
