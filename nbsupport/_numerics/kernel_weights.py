"""Three ways to the weights of least squared error under a kernel, and the choice among them.

    minimize wᵀ(K + diag(variances)) w − 2 zᵀw + c   subject to   A w = b

`KernelSystem` forms K and factors it. The other two ways iterate, and need only products with K,
which come from a `split` of the kernel. Both move the weights by U x, where the sparse factor U of
`vecchia` makes UᵀK U nearly the identity. `by_projection` stores A, so it takes any conditions, if
they are few. `by_minres` stores nothing of that size, and takes Y w = b on the whole sphere, at any
degree. `plan_iteration` chooses between the matrix and an iteration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from numpy.linalg import LinAlgError

from .._common.machine import fits_in_memory, require_memory, together
from .._common.progress import progress
from .._common.types import Array
from .exactness import row_degrees, sphere_integrals
from .krylov import cg, minres
from .linalg import Cholesky, diagonal, dot, gram, inner, norm
from .projection import project
from .split import Product, Split, cheapest_level, near_pairs, product_cost
from .transforms import have_transforms, with_ducc_first
from .vecchia import inverse_factor
from .vectors import TINY, spatial_order
from .zonal import ZonalKernel, is_definite, symmetric_matrix


class SquaredError(NamedTuple):
    """The objective wᵀ(K + diag(variances)) w − 2 zᵀw + c. On the sphere, z and c are zero."""

    kernel: ZonalKernel
    variances: Array
    z: Array
    c: float


class Solution(NamedTuple):
    """Weights on distinct points, and the evidence that they are optimal."""

    weights: Array
    objective: float
    gap: float  # How far the objective can be above its minimum. An iteration estimates it.
    history: Sequence[float] = ()  # An iteration's residual at each step.
    residual: float | None = None  # The largest error on a harmonic, if it has been measured.


# With the matrix.

_ROUNDING = 1e-13  # Of c. The objective is a difference, and cannot be known better.
_SINGULAR = 1e14  # At this condition number a solve keeps two digits, too few to refine.
_MAX_PASSES = 5  # The first solves the problem, and the others remove what rounding has left.
_SATISFIED = 1e-14  # Of the largest entry of b. An error in A w below this is rounding.


class KernelSystem:
    """The matrix K + diag(variances) and its Cholesky factor L, in the two triangles of one array.

    The kernel's coefficients up to `exact_to` may be changed, since exact weights do not see them.
    LinAlgError is raised if the matrix is singular, or if the conditions depend on each other.
    """

    def __init__(self, error: SquaredError, points: Array, exact_to: int = 0) -> None:
        self._error = error
        # The matrix is symmetric, so its transpose is the same matrix in Fortran order, for free.
        K = symmetric_matrix(error.kernel._pairwise(points, exact_to), points).T
        diagonal(K)[:] += error.variances
        self._diagonal = diagonal(K).copy()  # L's diagonal takes its place in the array.
        self.factor = Cholesky(K)

    def times(self, w: Array) -> Array:
        """Return K w, from the triangle that the factorization left alone."""
        triangles = self.factor.lower
        # This product has L's diagonal instead of K's.
        product = scipy.linalg.blas.dsymv(1.0, triangles, w, lower=0)
        return product + (self._diagonal - diagonal(triangles)) * w

    def minimize(self, A: Array, b: Array) -> Solution:
        """Minimize the objective subject to A w = b.

        At the optimum, the residual r = K w − z − Aᵀν is zero. With B = L⁻¹Aᵀ and h = L⁻¹r, the
        step that leads there from any w and ν is

            BᵀB dν = b − A w + Bᵀh,    dw = L⁻ᵀ(B dν − h).

        The gap is rᵀK⁻¹r = ‖h‖².
        """
        _, _, z, c = self._error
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
        return Solution(w, objective, gap=inner(h, h))


# The choice, and what both iterations share.

_MAX_STEPS = 1500  # Even points need a few dozen. More would only delay a refusal.
_LEAST_STEPS = 400  # Once begun, an iteration gets this many before it gives way to the matrix.
_PAIRS_PER_POINT = 50  # A step's work for each point, in pairs of the near part.
_FLOPS_PER_ENTRY = 400  # Filling in an entry of the kernel matrix, in dense operations.

# The peak memory of an iteration, in doubles.
_NUMBERS_PER_PAIR = 5  # The indices of a near pair, and its entry in each of two splits.
_NUMBERS_PER_POINT = 170  # Vecchia's factor, the Voronoi diagram and the iteration's vectors.
_NUMBERS_PER_HARMONIC = 25  # The transforms' grids.

# A smooth kernel needs more neighbours in Vecchia's factor, whose cost grows faster than they do.
_SMOOTH_ABOVE = 2.25  # The Sobolev index s.
_ROUGH_NEIGHBOURS = 25
_SMOOTH_NEIGHBOURS = 36

_SAFETY = 100  # Must exceed 1/λ for the least eigenvalue of UᵀK U: about 2, in hard cases 12.


class Scattered(Protocol):
    """Distinct points and their Voronoi areas, as `Sites` holds them."""

    @property
    def points(self) -> Array: ...

    @property
    def areas(self) -> Array: ...


def plan_iteration(
    sites: Scattered, degree: int, job: str, way_out: str, *, iterate_from: float, usual_steps: int
) -> Plan | None:
    """Return the plan of an iteration, or None if the matrix is the faster way or the only one.

    An iteration needs the fast transforms, and is considered from `iterate_from` points on. It is
    expected to take the `usual_steps`. If no way fits in memory, the `job` is refused.
    """
    count = len(sites.points)
    if count < iterate_from or not have_transforms():
        require_memory(count**2, job, with_ducc_first(way_out))
        return None
    plan = Plan(sites, degree)
    numbers = plan.numbers(plan.level)
    if plan.matrix_fits and (plan.steps_per_matrix < usual_steps or not fits_in_memory(numbers)):
        return None
    require_memory(numbers, job, f"{way_out}. Thinning helps most where the points crowd")
    return plan


class Plan:
    """The points in an order that suits the cache, and what an iteration on them will cost.

    Attributes
    ----------
    level : the degree of the cheapest split.
    matrix_fits : whether there is memory to use the matrix instead.
    steps_per_matrix : how many steps take as long as that would.
    steps : how many are worth taking.
    """

    def __init__(self, sites: Scattered, degree: int) -> None:
        self._sites = sites
        self.degree = degree
        self.order = spatial_order(sites.points)
        self.points = sites.points[self.order]
        self.tree = scipy.spatial.KDTree(self.points, balanced_tree=False)
        self.level, self._pairs = cheapest_level(self.tree, lowest=degree + 1)

        # The direct way forms K, factors it as L Lᵀ, and holds Y, B = L⁻¹Yᵀ and BᵀB as well.
        N = len(self.points)
        M = (degree + 1) ** 2
        self.matrix_fits = fits_in_memory(N**2 + 2 * M * N + min(M, N) ** 2)
        matrix_flops = N**3 / 3 + N**2 * (_FLOPS_PER_ENTRY + M) + N * M**2
        step_flops = product_cost(self.level, self._pairs + _PAIRS_PER_POINT * N)
        self.steps_per_matrix = round(matrix_flops / step_flops)
        self.steps = _MAX_STEPS
        if self.matrix_fits:
            self.steps = min(_MAX_STEPS, max(self.steps_per_matrix, _LEAST_STEPS))

    def areas(self) -> Array:
        """Return the Voronoi areas, in this order."""
        return self._sites.areas[self.order]

    def numbers(self, level: int) -> int:
        """Return the peak memory, in doubles, with a split of that degree."""
        near_parts = _NUMBERS_PER_PAIR * self._pairs
        factor_and_vectors = _NUMBERS_PER_POINT * len(self.points)
        transforms = _NUMBERS_PER_HARMONIC * level**2
        return near_parts + factor_and_vectors + transforms

    def factor(self, split: Split, variances: Array) -> scipy.sparse.csc_array:
        """Return Vecchia's factor U, from as many neighbours as the kernel needs."""
        # A kernel of smoothness s has coefficients that fall by 2^(2s) when the degree doubles.
        degree = split.level // 2
        a = split.kernel.coefficients(degree)
        is_smooth = a[degree // 2] > 2 ** (2 * _SMOOTH_ABOVE) * a[degree]
        neighbours = _SMOOTH_NEIGHBOURS if is_smooth else _ROUGH_NEIGHBOURS
        return inverse_factor(split.kernel, self.points, neighbours, variances)


# Conjugate gradients among exact weights.

_CUSHION = 10  # The least variance, in units of the split's largest error.
_MARGIN = 4  # The steps go this far below the gap allowed, to leave room for the split's share.


def by_projection(
    plan: Plan,
    error: SquaredError,
    exactness: tuple[Array, Array],
    start: Array,
    relative_gap: float,
    steps: int,
    *,
    cushion: bool,
) -> Solution:
    """Iterate from `start` until the gap is that share of the objective, or the `steps` end.

    Weights that move by U x keep their `exactness` A w = b if A U x = 0. With P for the orthogonal
    projection on those x, the best move from exact weights w is

        P UᵀK U P x = −P Uᵀ(K w − z).

    With a `cushion`, the variances are raised above the error of a product. Any kernel can then be
    handled, and the objective is not understated.
    """
    split = Split(error.kernel, plan.level).finer()
    variances = np.maximum(error.variances[plan.order], _CUSHION * split.error if cushion else 0.0)
    z = error.z[plan.order]
    U = plan.factor(split, variances)
    pairs = near_pairs(plan.tree, split.radius)
    product = Product(split, plan.points, pairs, degree=0, variances=variances, repeatable=True)
    A, b = exactness
    A = A[:, plan.order]
    Q, R = scipy.linalg.qr(U.T @ A.T, mode="economic")

    def times(w: Array) -> Array:
        Kw, _ = product(w, nu=np.zeros(1))
        return Kw

    def made_exact(w: Array) -> Array:
        """Return w + U x for the shortest x that makes it exact, which is Q R⁻ᵀ(b − A w)."""
        x = dot(Q, scipy.linalg.solve_triangular(R, b - dot(A, w), trans="T"))
        return w + U @ x

    def P(x: Array) -> Array:
        return x - dot(Q, dot(Q.T, x))

    def measure(w: Array) -> tuple[float, Array]:
        """Return the objective, and the right side −P Uᵀ(K w − z)."""
        gradient = times(w) - z
        objective = inner(w, gradient - z) + error.c
        # Near the optimum P removes nearly everything, so what it leaves is projected again.
        return objective, -P(P(U.T @ gradient))

    def operator(x: Array) -> Array:
        return P(U.T @ times(U @ P(x)))

    w = made_exact(start[plan.order])
    objective, descent = measure(w)
    history = []
    for x, residual in progress(islice(cg(operator, descent), steps), "conjugate gradients"):
        history.append(residual)
        reached = objective - inner(x, descent)  # The objective at w + U x, with no product.
        if _MARGIN * _SAFETY * residual**2 <= relative_gap * reached:
            break

    w = w + U @ P(x)
    for _ in range(2):  # The second pass removes what rounding left of the first.
        w = made_exact(w)
    objective, descent = measure(w)
    gap = _SAFETY * norm(descent) ** 2 + split.noise(U.data, w)
    return Solution(w[np.argsort(plan.order)], objective, gap, history[1:])


# MINRES on the conditions of optimality.

_MAX_LEVEL_RATIO = 10  # How far above the cheapest degree a split may go, to hold a whole series.
_TOLERANCE = 5e-8  # Of the discrepancy. It settles the weights to about 1e-7 of their mean.
_SLACK = 20  # The finer split's residual may be this many times what MINRES aimed for.
_USEFUL_GAIN = 10  # A run of MINRES that divides the residual by less is not worth repeating.
_PATIENCE = 100  # A run ends if this many steps do not halve the residual.
_SPLIT_SAFETY = 10  # The finer split's error is an estimate, so the gap counts it this many times.


def by_minres(plan: Plan, error: SquaredError, relative_gap: float) -> Solution | None:
    """Return the rule on the whole sphere, or None if the plan's steps do not bring the gap down.

    The cheapest split is tried first. It may miss the ripples of a truncated series, and then one
    that holds the whole series is tried, if that is within reach.
    """
    kernel = error.kernel._prepared()
    variances = error.variances[plan.order]
    last = kernel.truncation or 0
    levels = [plan.level]
    if plan.level < last <= _MAX_LEVEL_RATIO * plan.level and fits_in_memory(plan.numbers(last)):
        levels.append(last)

    for level in levels:
        if not is_definite(kernel.coefficients(level)):
            return None  # MINRES would find a saddle point as happily as a minimum.
        system = Saddle(plan, Split(kernel, level), variances)
        w = plan.areas()
        nu = np.zeros_like(system.b)
        history: list[float] = []
        residual, objective, gap = system.measure(w, nu)

        # MINRES runs again and again on what the finer split finds left over.
        while system.noise(w) < relative_gap * objective:
            size_before = norm(residual)
            target = _TOLERANCE * math.sqrt(objective)
            step = _run_minres(system, -residual, target, history, plan.steps)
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
            stuck = len(history) >= plan.steps or not gained
            if gap <= relative_gap * objective and (settled or stuck):
                return Solution(w[np.argsort(plan.order)], objective, gap, history, exact.residual)
            if stuck:
                break
        del system  # The next one needs its memory.
    return None


def _run_minres(system: Saddle, b: Array, target: float, history: list[float], steps: int) -> Array:
    """Run MINRES until the residual meets `target`, or stops falling; add each to `history`."""
    iterates = minres(system, b)
    x, residual = next(iterates)
    for taken in progress(range(steps - len(history)), "MINRES"):
        stalled = taken > _PATIENCE and residual > history[-_PATIENCE] / 2
        if residual <= target or stalled:
            break
        x, residual = next(iterates, (x, 0.0))  # If MINRES has ended, it has no more to remove.
        history.append(residual)
    return x


class Saddle:
    """The system K w + Yᵀν = 0, Y w = b. One split takes the steps, and a finer one judges them.

    This ν has the other sign than in `solvers.kernel` and in the chapter "A million points", which
    makes the system symmetric. A step x = (y, z) moves the weights by U y, and the multipliers by
    ``scale * z``. The scale is about √a, for the kernel's coefficient a, which does for Y K⁻¹Yᵀ
    what U does for K.

    Both products leave the low degrees out of K. The steps put them back, with the coefficients
    `hidden`, so that U meets the matrix that it was made for.
    """

    def __init__(self, plan: Plan, split: Split, variances: Array) -> None:
        a = split.kernel.coefficients(plan.degree + 1)
        self.hidden = a[row_degrees(plan.degree).clip(min=1)]  # With a₀ = a₁, as in U.
        self.b = sphere_integrals(plan.degree)
        self.U, areas = together(lambda: plan.factor(split, variances), plan.areas)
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
        y, z = np.split(x, [-len(self.b)])
        gradient, moments = self.coarse(self.U @ y, self.scale * z, self.hidden)
        return np.concatenate([self.U.T @ gradient, self.scale * moments])

    def moved(self, w: Array, nu: Array, x: Array, residual: Array) -> tuple[Array, Array]:
        """Return the weights and the multipliers after the step x, which cancels `residual`.

        The step changes Y w by b − Y w, and its matrix adds Yᵀ times `hidden` times that change to
        the gradient. `measure` leaves those degrees out, so the multipliers take the term over.
        """
        y, z = np.split(x, [len(w)])
        hidden_term = -self.hidden * residual[len(w) :] / self.scale
        return w + self.U @ y, nu + self.scale * z + hidden_term

    def measure(self, w: Array, nu: Array) -> tuple[Array, float, float]:
        """Return the residual, the objective and the gap, by the finer split.

        The residual is Uᵀ(K w + Yᵀν), followed by the scaled Y w − b.
        """
        gradient, moments = self.fine(w, nu)
        coarse_gradient, _ = self.coarse(w, nu)
        scaled_gradient = self.U.T @ gradient
        errors = moments - self.b
        residual = np.concatenate([scaled_gradient, self.scale * errors])
        objective = inner(w, gradient) - inner(nu, moments)  # wᵀK w

        # Exact weights have the gap eᵀK⁻¹e for e = K w + Yᵀν, and K⁻¹ is at most _SAFETY · U Uᵀ.
        # Errors on the harmonics move the minimum by 2 ν · (Y w − b).
        iteration_gap = _SAFETY * norm(scaled_gradient) ** 2 + 2 * abs(inner(nu, errors))

        # The two splits disagree on the objective by the coarser one's error. The finer one's is
        # a share of that, and the noise stands for whatever errors they have in common.
        disagreement = abs(inner(w, gradient - coarse_gradient))
        coarse_error = max(self.coarse.split.error, TINY)  # It may be exactly zero.
        share = self.fine.split.error / coarse_error
        split_gap = disagreement * min(1, _SPLIT_SAFETY * share) + self.noise(w)
        return residual, objective, iteration_gap + split_gap

    def noise(self, w: Array) -> float:
        """Return the part of the gap that no further step can remove."""
        return self.fine.split.noise(self.U.data, w)
