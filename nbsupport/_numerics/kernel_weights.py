"""What a solver hands to the model that called it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from numpy.linalg import LinAlgError

from .._common.errors import the_chi_square_rule
from .._common.machine import fits_in_memory, require_memory, together
from .._common.progress import progress
from .._common.types import Array
from .exactness import row_degrees, sphere_integrals
from .krylov import cg, minres
from .linalg import Cholesky, diagonal, dot, gram, inner, norm
from .projection import project
from .split import Product, Split, cheapest_level, near_pairs, product_cost
from .vecchia import inverse_factor
from .vectors import spatial_order
from .zonal import ZonalKernel, is_definite, symmetric_matrix


class Solution(NamedTuple):
    """Weights on distinct points, and the evidence that they are optimal."""

    weights: Array
    objective: float
    gap: float  # How far the objective can be above its minimum.
    history: Sequence[float] = ()  # An iteration's measure of progress, step by step.
    residual: float | None = None  # The largest error on a harmonic, if it has been measured.


# MERGED FROM numerics.kernel_model:
# The kernel rule's objective, and its minimum by a Cholesky factorization.

_ROUNDING = 1e-13  # Of c. The objective is a difference, and cannot be known better.
_SINGULAR = 1e14  # At this condition number a solve keeps two digits, too few to refine.
_MAX_PASSES = 5  # The first solves the problem, and the others remove what rounding has left.
_SATISFIED = 1e-14  # Of the largest entry of b. An error in A w below this is rounding.


@dataclass
class KernelModel:
    """The squared error wᵀ(K + diag(variances)) w − 2 zᵀw + c. On the sphere, z and c are zero."""

    kernel: ZonalKernel
    variances: Array
    z: Array
    c: float


class Minimum(NamedTuple):
    """What `KernelSystem.minimize` finds."""

    weights: Array
    objective: float
    gap: float  # How far the objective can be above its minimum.


class KernelSystem:
    """A model's matrix K and its Cholesky factor L, in the two triangles of one array.

    The kernel's coefficients up to `exact_to` may be changed, since exact weights do not see them.
    """

    def __init__(self, model: KernelModel, points: Array, exact_to: int = 0) -> None:
        self.model = model
        # The matrix is symmetric, so its transpose is the same matrix in Fortran order, for free.
        K = symmetric_matrix(model.kernel._pairwise(points, exact_to), points).T
        diagonal(K)[:] += model.variances
        self._diagonal = diagonal(K).copy()  # L's diagonal takes its place in the array.
        self.factor = Cholesky(K)

    def times(self, w: Array) -> Array:
        """Return K w, from the triangle that the factorization left alone."""
        triangles = self.factor.lower
        # This product has L's diagonal instead of K's.
        product = scipy.linalg.blas.dsymv(1.0, triangles, w, lower=0)
        return product + (self._diagonal - diagonal(triangles)) * w

    def minimize(self, A: Array, b: Array) -> Minimum:
        """Minimize the objective subject to A w = b, where A is Y or has the same null space.

        At the optimum, the residual r = K w − z − Aᵀν is zero. With B = L⁻¹Aᵀ and h = L⁻¹r, the
        step that leads there from any w and ν is

            BᵀB dν = b − A w + Bᵀh,    dw = L⁻ᵀ(B dν − h).

        The gap is rᵀK⁻¹r = ‖h‖².
        """
        z = self.model.z
        c = self.model.c
        B = self.factor.half_solve(A.T)
        schur = Cholesky(gram(B.T))  # BᵀB = A K⁻¹Aᵀ
        if schur.condition() > _SINGULAR:
            raise LinAlgError("the constraints depend on each other")

        w = np.zeros(len(B))
        nu = np.zeros(len(b))
        h = -self.factor.half_solve(z)
        for _ in range(_MAX_PASSES):
            d_nu = schur.solve(b - dot(A, w) + dot(B.T, h))
            w = w + self.factor.half_solve(dot(B, d_nu) - h, transpose=True)
            nu = nu + d_nu
            gradient = self.times(w) - z  # Of half the objective.
            h = self.factor.half_solve(gradient - dot(A.T, nu))
            if abs(dot(A, w) - b).max() <= _SATISFIED * abs(b).max():
                break

        objective = inner(w, gradient - z) + c
        if c != 0:
            objective = max(objective, _ROUNDING * c)
        return Minimum(w, objective, gap=inner(h, h))


# MERGED FROM numerics.saddle:
# The kernel rule's optimality conditions, solved by MINRES with products alone.
#
# They are K w + Yᵀν = 0 and Y w = b. This ν has the other sign than in `solvers.kernel` and in the
# chapter "A million points", which makes the system symmetric. Products with K come from a `split` of
# the kernel. The weights are scaled by the sparse factor U of `vecchia`, which makes UᵀK U nearly the
# identity. Each multiplier is scaled by about √a, for the kernel's coefficient a, which does the same
# for Y K⁻¹Yᵀ.

MAX_STEPS = 1500  # Even points need a few dozen. More would only delay a refusal.
_LEAST_STEPS = 400  # Once begun, the iteration gets this many before it gives way to the matrix.
_PAIRS_PER_POINT = 50  # A step's work for each point, in pairs of the near part.
_FLOPS_PER_ENTRY = 400  # Filling in an entry of the kernel matrix, in dense operations.
_MAX_LEVEL_RATIO = 10  # How far above the cheapest degree a split may go, to hold a whole series.

# A smooth kernel needs more neighbours in Vecchia's factor, whose cost grows faster than they do.
_SMOOTH_ABOVE = 2.25  # The Sobolev index s.
_ROUGH_NEIGHBOURS = 25
_SMOOTH_NEIGHBOURS = 36

_TOLERANCE = 5e-8  # Of the discrepancy. It settles the weights to about 1e-7 of their mean.
_SLACK = 20  # The finer split's residual may be this many times what MINRES aimed for.
_USEFUL_GAIN = 10  # A run of MINRES that divides the residual by less is not worth repeating.
_PATIENCE = 100  # A run ends if this many steps do not halve the residual.

SAFETY = 100  # Must exceed 1/λ for the least eigenvalue of UᵀK U: about 2, in hard cases 12.
_SPLIT_SAFETY = 10  # The finer split's error is an estimate, so the gap counts it this many times.

# The peak memory of the iteration, in doubles.
_NUMBERS_PER_PAIR = 5  # The indices of a near pair, and its entry in each of two splits.
_NUMBERS_PER_POINT = 170  # Vecchia's factor, the Voronoi diagram and the iteration's vectors.
_NUMBERS_PER_HARMONIC = 25  # The transforms' grids.


class Scattered(Protocol):
    """Distinct points and their Voronoi areas, as `Sites` holds them."""

    @property
    def points(self) -> Array: ...

    @property
    def areas(self) -> Array: ...


class Plan:
    """The points in an order that suits the cache, and the split's degree and cost on them."""

    def __init__(self, sites: Scattered, degree: int) -> None:
        self.sites = sites
        self.degree = degree
        self.order = spatial_order(sites.points)
        self.points = sites.points[self.order]
        self.tree = scipy.spatial.KDTree(self.points, balanced_tree=False)
        self.level, self.pairs = cheapest_level(self.tree, lowest=degree + 1)
        self.flops = product_cost(self.level, self.pairs + _PAIRS_PER_POINT * len(self.points))

    def areas(self) -> Array:
        """Return the Voronoi areas, in this order."""
        return self.sites.areas[self.order]

    def numbers(self, level: int) -> int:
        """Return the peak memory, in doubles, with a split of that degree."""
        near_parts = _NUMBERS_PER_PAIR * self.pairs
        factor_and_vectors = _NUMBERS_PER_POINT * len(self.points)
        transforms = _NUMBERS_PER_HARMONIC * level**2
        return near_parts + factor_and_vectors + transforms

    def steps(self, usual: int = 70) -> int:
        """Return how many steps are worth taking: none, if the matrix beats the `usual` number."""
        if not self.matrix_fits():
            return MAX_STEPS
        N = len(self.points)
        M = (self.degree + 1) ** 2
        # The direct way factors K = L Lᵀ, forms K itself and B = L⁻¹Yᵀ, and multiplies BᵀB.
        matrix_flops = N**3 / 3 + N**2 * (_FLOPS_PER_ENTRY + M) + N * M**2
        affordable = round(matrix_flops / self.flops)
        if affordable < usual or not fits_in_memory(self.numbers(self.level)):
            return 0
        return min(MAX_STEPS, max(affordable, _LEAST_STEPS))

    def matrix_fits(self) -> bool:
        """Tell whether there is memory to solve the problem directly: for K, Y, B and BᵀB."""
        N = len(self.points)
        M = (self.degree + 1) ** 2
        return fits_in_memory(N**2 + 2 * M * N + min(M, N) ** 2)

    def require_memory(self) -> None:
        """Refuse the job unless the cheapest split fits."""
        job = f"The kernel rule on these {len(self.points):,} points"
        way_out = f"thin them where they crowd, or use {the_chi_square_rule()}"
        require_memory(self.numbers(self.level), job, way_out)

    def splits(self, kernel: ZonalKernel) -> Iterator[Split]:
        """Yield the cheapest split, then one that holds the ripples of a truncated series."""
        self.require_memory()
        yield Split(kernel, self.level)
        truncation = kernel.truncation
        if truncation is None:
            return
        within_reach = self.level < truncation <= _MAX_LEVEL_RATIO * self.level
        if within_reach and fits_in_memory(self.numbers(truncation)):
            yield Split(kernel, truncation)


def neighbour_count(split: Split) -> int:
    """Return the neighbours that Vecchia's factor needs.

    A kernel of smoothness s has coefficients that fall by 2^(2s) when the degree doubles.
    """
    degree = split.level // 2
    a = split.kernel.coefficients(degree)
    if a[degree // 2] > 2 ** (2 * _SMOOTH_ABOVE) * a[degree]:
        return _SMOOTH_NEIGHBOURS
    return _ROUGH_NEIGHBOURS


class Measurement(NamedTuple):
    """How near some weights and multipliers are to the optimum."""

    residual: Array  # Uᵀ(K w + Yᵀν), followed by the scaled Y w − b.
    objective: float
    gap: float


class Saddle:
    """The scaled system. One split takes the steps, and a finer one judges the result.

    A step x = (y, z) moves the weights by U y, and the multipliers by ``scale * z``. Both products
    leave the low degrees out of K. The steps put them back, with the coefficients `hidden`, so that
    U meets the matrix that it was made for.
    """

    def __init__(self, plan: Plan, split: Split, variances: Array | float = 0.0) -> None:
        a = split.kernel.coefficients(plan.degree + 1)
        self.hidden = a[row_degrees(plan.degree).clip(min=1)]  # With a₀ = a₁, as in U.
        self.b = sphere_integrals(plan.degree)
        self.U, areas = together(
            lambda: inverse_factor(split.kernel, plan.points, neighbour_count(split), variances),
            plan.areas,
        )
        pairs = near_pairs(plan.tree, split.radius)
        self.coarse = Product(split, plan.points, pairs, plan.degree, variances)
        self.fine = Product(split.finer(), plan.points, pairs, plan.degree, variances)

        # The points alias high degrees onto low ones, which matters for a rough kernel. That adds
        # to a in proportion to a point's area times the variance 1/Uⱼⱼ² that its neighbours leave
        # unexplained. The 4 and the 2 are tuned: they change the steps, and not the solution.
        aliased = np.median(areas / self.U.diagonal() ** 2) / 4
        self.scale = np.sqrt((self.hidden.clip(min=0) + aliased) / 2)

    def __call__(self, x: Array) -> Array:
        """Return the product of the scaled matrix with the step x."""
        y, z = self._parts(x)
        gradient, moments = self.coarse(self.U @ y, self.scale * z, self.hidden)
        return np.concatenate([self.U.T @ gradient, self.scale * moments])

    def _parts(self, x: Array) -> tuple[Array, Array]:
        """Return the entries that belong to the points, and those that belong to the harmonics."""
        count = len(x) - len(self.b)
        return x[:count], x[count:]

    def moved(self, w: Array, nu: Array, x: Array, residual: Array) -> tuple[Array, Array]:
        """Return the weights and the multipliers after the step x, which cancels `residual`.

        The step changes Y w by b − Y w, and its matrix adds Yᵀ times `hidden` times that change to
        the gradient. `measure` leaves those degrees out, so the multipliers take the term over.
        """
        y, z = self._parts(x)
        _, scaled_errors = self._parts(residual)
        hidden_term = -self.hidden * scaled_errors / self.scale
        return w + self.U @ y, nu + self.scale * z + hidden_term

    def measure(self, w: Array, nu: Array) -> Measurement:
        """Return the scaled residual, the objective and the gap, by the finer split."""
        gradient, moments = self.fine(w, nu)
        coarse_gradient, _ = self.coarse(w, nu)
        scaled_gradient = self.U.T @ gradient
        errors = moments - self.b
        residual = np.concatenate([scaled_gradient, self.scale * errors])
        objective = inner(w, gradient) - inner(nu, moments)  # wᵀK w

        # Exact weights have the gap eᵀK⁻¹e for e = K w + Yᵀν, and K⁻¹ is at most SAFETY · U Uᵀ.
        # Errors on the harmonics move the minimum by 2 ν · (Y w − b).
        iteration_gap = SAFETY * norm(scaled_gradient) ** 2 + 2 * abs(inner(nu, errors))

        # The two splits disagree on the objective by the coarser one's error. The finer one's is
        # a share of that, and the noise stands for whatever errors they have in common.
        disagreement = abs(inner(w, gradient - coarse_gradient))
        coarse_error = max(self.coarse.split.error, 1e-300)  # It may be exactly zero.
        share = self.fine.split.error / coarse_error
        split_gap = disagreement * min(1, _SPLIT_SAFETY * share) + self.noise(w)
        return Measurement(residual, objective, iteration_gap + split_gap)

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
    """Return the kernel rule, or None if that many `steps` do not bring the gap down.

    From the Voronoi areas, MINRES runs again and again on what the finer split finds left over.
    If that gets stuck, the plan may have another split to try.
    """
    for split in plan.splits(kernel._prepared()):
        if not is_definite(split.kernel.coefficients(split.level)):
            return None  # MINRES would find a saddle point as happily as a minimum.
        system = Saddle(plan, split, 0.0 if variances is None else variances[plan.order])
        w = plan.areas()
        nu = np.zeros_like(system.b)
        history: list[float] = []
        residual, objective, gap = system.measure(w, nu)

        while system.noise(w) < relative_gap * objective:
            size_before = norm(residual)
            target = _TOLERANCE * math.sqrt(objective)
            step = _run_minres(system, -residual, target, history, steps)
            w, nu = system.moved(w, nu, step, residual)

            # MINRES leaves errors of its own size on the harmonics. The χ² projection removes them.
            exact = project(plan.points, plan.degree, prior=plan.areas(), start=w)
            if exact is None:
                return None
            w = exact.weights

            residual, objective, gap = system.measure(w, nu)
            size = norm(residual)
            settled = size < _SLACK * target
            gained = size < size_before / _USEFUL_GAIN
            stuck = len(history) >= steps or not gained
            if gap <= relative_gap * objective and (settled or stuck):
                largest_error = float(abs(exact.errors).max())
                return Solution(w[np.argsort(plan.order)], objective, gap, history, largest_error)
            if stuck:
                break
        del system  # The next one needs its memory.
    return None


def _run_minres(system: Saddle, b: Array, target: float, history: list[float], steps: int) -> Array:
    """Run MINRES until the residual meets `target`, or stops falling; add each to `history`."""
    iterates = minres(system, b)
    x, residual = next(iterates)
    steps_left = steps - len(history)
    for taken in progress(range(steps_left), "MINRES"):
        stalled = taken > _PATIENCE and residual > history[-_PATIENCE] / 2
        if residual <= target or stalled:
            break
        x, residual = next(iterates, (x, 0.0))  # If MINRES has ended, it has no more to remove.
        history.append(residual)
    return x


# MERGED FROM numerics.projected:
# The kernel rule with few conditions of exactness, by conjugate gradients among exact weights.
#
# The weights move by U x, where Vecchia's factor U makes UᵀK U nearly the identity. They stay exact
# if A U x = 0. With P for the orthogonal projection on those x, the best move from exact weights w is
#
#     P UᵀK U P x = −P Uᵀ(K w − z).

_CUSHION = 10  # The least variance, in units of the split's largest error.
_MARGIN = 4  # The steps go this far below the gap allowed, to leave room for the split's share.


class ProjectedMinimum(NamedTuple):
    """What `Projected.minimize` finds."""

    weights: Array
    objective: float
    gap: float  # An estimate of how far the objective can be above its minimum.
    history: list[float]  # The residual at each step.


class Projected:
    """Minimize wᵀ(K + diag(variances)) w − 2 zᵀw + c subject to A w = b.

    With a `cushion`, the variances are raised above the error of a product. Any kernel can then be
    handled, and the objective is not understated.
    """

    def __init__(self, plan: Plan, kernel: ZonalKernel, variances: Array, *, cushion: bool) -> None:
        plan.require_memory()
        self.order = plan.order
        self.split = Split(kernel, plan.level).finer()
        least_variance = _CUSHION * self.split.error if cushion else 0.0
        variances = np.maximum(variances[plan.order], least_variance)
        self.U = inverse_factor(kernel, plan.points, neighbour_count(self.split), variances)
        pairs = near_pairs(plan.tree, self.split.radius)
        self._product = Product(
            self.split, plan.points, pairs, degree=0, variances=variances, repeatable=True
        )

    def times(self, w: Array) -> Array:
        """Return the product with the matrix."""
        product, _ = self._product(w, nu=np.zeros(1))
        return product

    def minimize(
        self, A: Array, b: Array, z: Array, c: float, start: Array, relative_gap: float, steps: int
    ) -> ProjectedMinimum:
        """Iterate from `start` until the gap is that share of the objective, or the steps end."""
        U = self.U
        z = z[self.order]
        conditions = _Conditions(A[:, self.order], b, U)

        def measure(w: Array) -> tuple[float, Array]:
            """Return the objective, and the right side −P Uᵀ(K w − z)."""
            gradient = self.times(w) - z
            objective = inner(w, gradient - z) + c
            # Near the optimum P removes nearly everything, so what it leaves is projected again.
            descent = -conditions.tangent(U.T @ gradient)
            return objective, conditions.tangent(descent)

        def operator(x: Array) -> Array:
            move = U @ conditions.tangent(x)
            return conditions.tangent(U.T @ self.times(move))

        w = conditions.enforce(start[self.order])
        objective, descent = measure(w)
        history = []
        iterates = islice(cg(operator, descent), steps)
        for x, residual in progress(iterates, "conjugate gradients"):
            history.append(residual)
            reached = objective - inner(x, descent)  # The objective at w + U x, with no product.
            if _MARGIN * SAFETY * residual**2 <= relative_gap * reached:
                break

        w = w + U @ conditions.tangent(x)
        for _ in range(2):  # The second pass removes what rounding left of the first.
            w = conditions.enforce(w)
        objective, descent = measure(w)
        gap = SAFETY * norm(descent) ** 2 + self.split.noise(U.data, w)
        return ProjectedMinimum(w[np.argsort(self.order)], objective, gap, history[1:])


class _Conditions:
    """The conditions A w = b on weights that move by U x, through the factorization UᵀAᵀ = Q R."""

    def __init__(self, A: Array, b: Array, U: scipy.sparse.csc_array) -> None:
        self._A = A
        self._b = b
        self._U = U
        self._Q, self._R = scipy.linalg.qr(U.T @ A.T, mode="economic")

    def enforce(self, w: Array) -> Array:
        """Return w + U x for the shortest x that makes it exact, which is Q R⁻ᵀ(b − A w)."""
        shortfall = self._b - dot(self._A, w)
        x = dot(self._Q, scipy.linalg.solve_triangular(self._R, shortfall, trans="T"))
        return w + self._U @ x

    def tangent(self, x: Array) -> Array:
        """Return P x = x − Q Qᵀx, the part of a move that leaves A w as it is."""
        return x - dot(self._Q, dot(self._Q.T, x))
