"""Interior-point methods, for the models that have inequalities.

An inequality has a slack s ≥ 0 and a multiplier z ≥ 0, and at the optimum one of them is zero. The
central path leads there through points at which all the products s z equal one small target.
Newton's method for that is

    z ds + s dz = target − s z,    or    (z / s) ds + dz = target / s − z.

`central_path` follows it for any linear or quadratic program that can solve this equation. Four
such programs come next: three in exact weights, and the dual of the bandlimited rule. The last
section takes the same kind of step for the spectral rule, whose s and z are matrices.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import scipy
from numpy.linalg import LinAlgError

from .._common.progress import progress, working
from .._common.types import Array, Indices, Mask
from .exactness import Constraints, NullSpace
from .linalg import (
    Cholesky,
    diagonal,
    dot,
    gram,
    inner,
    least_eigenvalue,
    quadratic_forms,
    symmetric_dot,
    weighted_gram,
)

# The central path

_MAX_ITERATIONS = 100  # A safeguard: the caller or rounding normally ends the path sooner.
_LEAST_GAP = 1e-24  # Of the first gap. What lies below it is rounding.
_TO_BOUNDARY = 0.99  # A step stops short of the boundary, so that s and z stay positive.

# Gondzio's corrections each cost a solve, and save factorizations by lengthening the step.
_MAX_CORRECTIONS = 4
_LONG_ENOUGH = 0.9  # A step of this length is left as it is.
_STRETCH = 0.25  # A correction aims for a step that is longer by this much.
_LEAST_GAIN = 0.01  # It is kept if the lengths in s and z grow by this much on average.
_SPREAD = 10  # Products within this factor of the target are central enough.

Splitter = Callable[[Array], tuple[Array, Array]]  # It takes a vector apart into two.


def central_path(
    s: Array, z: Array, newton: Callable[[Array], Splitter], *, linear: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Yield positive slacks s and multipliers z whose duality gap s · z goes to zero.

    The start must satisfy the problem's linear equations. ``newton(d)`` factors one matrix and
    returns a function from g to the steps (ds, dz) that keep those equations and have
    ``d * ds + dz = g``. The method is Mehrotra's predictor and corrector, with Gondzio's further
    corrections, which are cheap beside a factorization. A `linear` program may take steps of
    different lengths in s and z. The caller decides when to stop; the path ends by itself only
    when rounding blocks it.
    """
    least_gap = _LEAST_GAP * inner(s, z)
    point = np.array([s, z])  # A step, too, has its ds and dz as two rows.
    for _ in progress(range(_MAX_ITERATIONS), "interior points"):
        try:
            solve = newton(z / s)
        except LinAlgError:
            return
        step = _next_step(point, solve, linear)
        point = point + _TO_BOUNDARY * _room(point, step, linear) * step
        s, z = point
        if not least_gap < inner(s, z) < np.inf:
            return
        yield s, z


def _next_step(point: Array, solve: Splitter, linear: bool) -> Array:
    """Return Mehrotra's step, with as many of Gondzio's corrections as lengthen it."""
    s, z = point
    gap = inner(s, z)

    # The predictor aims at zero. The further it gets, the lower the target is set.
    predictor = np.array(solve(-z))
    reached = point + _room(point, predictor, linear) * predictor
    target = (inner(*reached) / gap) ** 3 * gap / len(s)

    # The corrector allows for the term ds dz, which Newton's method drops.
    step = np.array(solve((target - predictor.prod(axis=0)) / s - z))

    # A further correction pulls back the products s z that would stray on a longer step.
    for _ in range(_MAX_CORRECTIONS):
        room = _room(point, step, linear)
        if room.min() > _LONG_ENOUGH:
            break
        products = np.prod(point + np.minimum(1, room + _STRETCH) * step, axis=0)
        pull = products.clip(target / _SPREAD, _SPREAD * target) - products
        pull = pull.clip(min=-_SPREAD * target)  # A few huge products must not decide the step.
        trial = step + np.array(solve(pull / s))
        if _room(point, trial, linear).mean() < room.mean() + _LEAST_GAIN:
            break
        step = trial
    return step


def _room(point: Array, step: Array, linear: bool) -> Array:
    """Return how much of a step, up to 1, keeps s and z nonnegative: for each if `linear`."""
    fastest_fall = np.max(-step / point, axis=1 if linear else None, keepdims=True)
    return 1 / np.fmax(1, fastest_fall)


# Three programs in exact weights
#
# Each scales its weights to be about 1 in size. In each, the multipliers of exactness are the
# coefficients of a polynomial p, which is handled by its values at the points.

# The path never reaches a weight of zero. From these relative gaps on, it is near enough to tell
# which weights belong there. Both are a tenth of what the model's own check will accept.
_L1_NEAR = 1e-9
_NONNEGATIVE_NEAR = 1e-10

_PASSES = 2  # A solve is repeated on what rounding left of the first.
_STEPS_PER_POINT = 50  # SciPy's default of 3 can end an ill-conditioned search for a vertex early.
_FLOPS_PER_ENTRY = 20  # A rough count for each row and entry there, only to announce a long wait.

# Weights that may be optimal, the values of a p with which their model can check that, and the
# duality gap at each step so far.
Candidate = tuple[Array, Array, list[float]]


def l1_candidates(constraints: Constraints) -> Iterator[Candidate]:
    """Yield ever better candidates for the exact weights of least 1-norm.

    Write w = u − v with u, v ≥ 0, and minimize Σ (u + v). The slacks are (u, v), and their
    multipliers are (1 − p, 1 + p), where p holds a polynomial's values at the points.
    """

    def newton(d: Array) -> Splitter:
        e_u, e_v = np.split(1 / d, 2)
        split = _splitter(constraints, 1 / (e_u + e_v))

        def solve(g: Array) -> tuple[Array, Array]:
            # du − dv = e_u g_u − e_v g_v + (e_u + e_v) dp must keep the weights exact.
            g_u, g_v = np.split(g, 2)
            _, minus_dp = split((e_u * g_u - e_v * g_v) / (e_u + e_v))
            dz = np.concatenate([minus_dp, -minus_dp])
            return (g - dz) / d, dz

        return solve

    scale = abs(constraints.smallest).mean()
    start = constraints.smallest / scale
    # Adding 1 to both u and v keeps their difference, and moves them away from zero.
    slacks = np.concatenate([start, -start]).clip(min=0) + 1
    history = []
    for s, z in central_path(slacks, np.ones_like(slacks), newton, linear=True):
        gap = inner(s, z)
        history.append(scale * gap)
        if gap > _L1_NEAR * s.sum():
            continue
        u, v = np.split(s, 2)
        p = 1 - z[: len(u)]
        p -= constraints.remainder(p)  # Rounding has left p not quite a polynomial.
        # Of a slack and its multiplier, the smaller is the one that goes to zero.
        support = np.flatnonzero(np.maximum(u, v) > 1 - abs(p))
        yield _sparse_with_signs(constraints, scale * (u - v), support), p, history


def nonnegative_candidates(
    constraints: Constraints, start: Array, scale: float
) -> Iterator[Candidate]:
    """Yield ever better candidates for the nonnegative exact weights of least 2-norm.

    The `start` must be exact and positive, and `scale` is a typical weight. The slacks are the
    weights themselves, and their multipliers are w − p.
    """

    def newton(d: Array) -> Splitter:
        split = _splitter(constraints, 1 + d)

        def solve(g: Array) -> tuple[Array, Array]:
            # With dz = dw − dp, the equation is (1 + d) dw − dp = g.
            dw, minus_dp = split(g)
            return dw, dw + minus_dp

        return solve

    scaled = start / scale
    history = []
    for w, z in central_path(scaled, scaled + 1, newton):  # So p starts as the constant −1.
        gap = inner(w, z)
        history.append(2 * scale**2 * gap)  # The path minimizes half the square of the norm.
        if gap > _NONNEGATIVE_NEAR * inner(w, w):
            continue
        p = scale * (w - z - constraints.remainder(w - z))
        # First try exact zeros wherever the multiplier is the larger, then the iterate as it is.
        with_zeros = restrict(constraints, np.zeros_like(w), w > z)
        yield with_zeros.clip(min=0), p, history
        yield constraints.project(scale * w).clip(min=0), p, history


def raise_least_weight(
    constraints: Constraints, start: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Maximize t over exact weights w ≥ t; yield w, the slack w − t, and p at each step.

    The `start` must be exact, and scaled to the mean 1, as the weights yielded are. The multipliers
    are the values of p, which are positive and keep the mean 1.
    """

    def newton(d: Array) -> Splitter:
        split = _splitter(constraints, d)
        w_per_t, p_per_t = split(d)

        def solve(g: Array) -> tuple[Array, Array]:
            # With ds = dw − dt, the equation is d dw + dp = g + d dt, which is linear in dt.
            dw, dp = split(g)
            dt = -dp.sum() / p_per_t.sum()  # This keeps the sum of p.
            return dw + dt * (w_per_t - 1), dp + dt * p_per_t

        return solve

    # Start from t = least − (1 − least)/2, which is well below the least weight.
    slacks = start - 1.5 * start.min() + 0.5
    for s, p in central_path(slacks, np.ones(len(start)), newton, linear=True):
        yield s + 1 - s.mean(), s, p


def _splitter(constraints: Constraints, d: Array) -> Splitter:
    """Return a function that writes a vector g as ``d * step + polynomial``.

    The step keeps the weights exact. Each iteration above is such a split, solved among the rows A
    of exactness or in their null space, whichever is smaller. Write D for diag(d).
    """
    A = constraints.rows

    def among_rows(g: Array) -> tuple[Array, Array]:
        """Find the polynomial Aᵀλ first. The step has A @ step = 0, so A D⁻¹Aᵀλ = A D⁻¹g."""
        polynomial = np.zeros(len(d))
        for _ in range(_PASSES):
            multipliers = factor.solve(dot(A, (g - polynomial) / d))
            polynomial += dot(A.T, multipliers)
        return (g - polynomial) / d, polynomial

    def in_null_space(g: Array) -> tuple[Array, Array]:
        """Find the step Z y first. The polynomial has Zᵀ @ polynomial = 0, so ZᵀD Z y = Zᵀg."""
        step = np.zeros(len(d))
        for _ in range(_PASSES):
            step += null.solve(factor, g - d * step)
        return step, g - d * step

    rank, count = A.shape
    if rank <= count - rank:
        factor = Cholesky.nudged(weighted_gram(A, 1 / d))
        return among_rows
    null = constraints.null_space
    factor = Cholesky.nudged(weighted_gram(null.coupling, d[null.bound]), shift=d[null.free])
    return in_null_space


def restrict(constraints: Constraints, weights: Array, support: Mask) -> Array:
    """Return the nearest weights that vanish off `support` and are exact, if any are."""
    restricted = np.zeros_like(weights)
    if support.any():
        on_support = Constraints(constraints.Y[:, support], tolerance=constraints.tolerance)
        restricted[support] = on_support.project(weights[support])
    return restricted


def _sparse_with_signs(constraints: Constraints, w: Array, support: Indices) -> Array:
    """Return exact weights with the signs of `w`, on as few points of `support` as it takes.

    With the signs moved into the matrix, the sizes solve a system in nonnegative unknowns. SciPy's
    method for that uses independent columns only, so it ends at a vertex of the feasible set.
    """
    signs = np.sign(w[support])
    columns = constraints.rows[:, support] * signs
    vertex = np.zeros_like(w)
    right_side = -constraints.violation(vertex)  # Weights of zero miss by exactly −b.
    with working("finding a vertex", _FLOPS_PER_ENTRY * columns.size * len(columns)):
        sizes, _ = scipy.optimize.nnls(columns, right_side, maxiter=_STEPS_PER_POINT * len(support))
    vertex[support] = signs * sizes
    return restrict(constraints, vertex, vertex != 0)


# A sum of absolute errors and a quadratic penalty, through its dual
#
# The objective is ‖H w‖₁ + (λ/2) Σ (w − centre)²/metric. Each |r| in it is the largest x r over
# |x| ≤ 1. For a fixed vector x of such multipliers, the best weights follow by a projection, and
# their errors H w are c − Q x. What remains is a quadratic program in x over a box.

# The iteration stops at a tenth of the gap that the bandlimited rule accepts.
_RELATIVE_GAP = 1e-8
_ABSOLUTE_GAP = 1e-15
_TINY = 1e-30  # Keeps the first multipliers positive if every error is zero.


def minimize_absolute_errors(
    H: Array, constraints: Constraints, strength: float, start: Array, start_penalty: float
) -> tuple[Array, Array, Array, list[float]]:
    """Return the best exact w, the errors H w, the multipliers x, and the gap at each step.

    λ is the `strength`. The `start` holds the exact weights of least penalty, and `start_penalty`
    is that penalty. To save memory, H is overwritten.
    """
    c = dot(H, start)
    root = np.sqrt(constraints.metric)
    H *= root  # In the variables w/root, the penalty is a plain sum of squares.
    Q = _gram_off_polynomials(H, constraints, root)
    Q /= strength
    x, history = _maximize_on_box(Q, c, start_penalty)

    pull = constraints.remainder(dot(H.T, x) / root)
    w = constraints.project(start - constraints.metric * pull / strength)
    return w, dot(H, w / root), x, history


def box_gap(errors: Array, x: Array) -> float:
    """Return the duality gap Σ (|r| − x r), which vanishes when each x is the sign of its r."""
    return float(np.sum(abs(errors) - x * errors))


def _gram_off_polynomials(H: Array, constraints: Constraints, root: Array) -> Array:
    """Return H (I − P) Hᵀ, where P projects onto the rows A of exactness, scaled by `root`.

    With A Aᵀ = L Lᵀ and B = L⁻¹A Hᵀ, that is H Hᵀ − BᵀB.
    """
    if (root == 1).all():  # Spare a copy of a large matrix.
        overlap = dot(constraints.rows, H.T)
    else:
        overlap = dot(constraints.rows * root, H.T)
    B = constraints.factor.half_solve(overlap)
    return gram(B.T, sign=-1.0, add_to=gram(H))


def _maximize_on_box(Q: Array, c: Array, offset: float) -> tuple[Array, list[float]]:
    """Maximize offset + cᵀx − xᵀQ x / 2 over |x| ≤ 1; return x and the gap at each step."""
    with suppress(LinAlgError):  # If the box does not bind, one factorization is enough.
        x = Cholesky(Q.copy(order="F")).solve(c)
        if (abs(x) <= 1).all():
            return x, []

    # The slacks are (1 + x, 1 − x), the distances to the box's two sides.
    def newton(d: Array) -> Splitter:
        d_low, d_high = np.split(d, 2)
        factor = Cholesky.nudged(Q, d_low + d_high)

        def solve(g: Array) -> tuple[Array, Array]:
            g_low, g_high = np.split(g, 2)
            dx = factor.solve(g_low - g_high)
            ds = np.concatenate([dx, -dx])
            return ds, g - d * ds

        return solve

    # At x = 0 the two sides' multipliers must differ by c, and both must be positive.
    multipliers = np.concatenate([-c, c]).clip(min=0) + abs(c).mean() + _TINY
    best = np.zeros_like(c)
    history = []
    for s, _ in central_path(np.ones(2 * len(c)), multipliers, newton):
        s_low, s_high = np.split(s, 2)
        x = ((s_low - s_high) / 2).clip(-1, 1)
        errors = c - symmetric_dot(Q, x)
        gap = box_gap(errors, x)
        history.append(gap)
        if gap == min(history):
            best = x
        objective = offset + inner(x, c + errors) / 2
        if gap <= _RELATIVE_GAP * objective + _ABSOLUTE_GAP:
            break
    return best, history


# A step of the spectral rule's primal-dual method
#
# The unknowns are w, η, and a dual matrix X for each inequality S = ηI ± (G(w) − I) ⪰ 0. A step
# aims at X S = μI, linearized in the way of Nesterov and Todd. The book derives it in "An
# interior-point method for the spectral rule".
#
# Because G is a sum of rank-one terms, the Newton matrix has the same form as the D-optimal rule's
# Hessian: an entrywise square, one for each side.

# If the predictor would cut the gap by a factor, the corrector aims at this power of the factor.
# A higher power is bolder, and is more often cut short by the boundary.
_AMBITION = 1.5
# A step goes 90% of the way to the boundary, and up to 9% further as the predictor nears length 1.
_CAUTIOUS_SHARE = 0.9
_BOLD_SHARE = 0.09


class Side:
    """One matrix inequality, in the basis R that makes S and X the same diagonal matrix.

    Attributes
    ----------
    sign : the ± in S.
    R : the basis, with RᵀS R = R⁻¹X R⁻ᵀ = diag(point). The book's W is R Rᵀ.
    point : that diagonal.
    U : the harmonic matrix in this basis, RᵀY.
    identity : the identity matrix in this basis, RᵀR.
    """

    def __init__(self, sign: int, S: Array, X: Array, Y: Array) -> None:
        # With S = L Lᵀ and LᵀX L = V diag(point²) Vᵀ, the basis is L⁻ᵀV diag(√point).
        factor = Cholesky(S)
        squares, V = scipy.linalg.eigh(dot(factor.lower.T, dot(X, factor.lower)), driver="evd")
        if squares[0] <= 0:
            raise LinAlgError("the dual matrix is not positive definite")
        self.sign = sign
        self.point = np.sqrt(squares)
        self.R = factor.half_solve(V * np.sqrt(self.point), transpose=True)
        self.U = dot(self.R.T, Y)
        lower = gram(self.R.T)
        self.identity = lower + lower.T
        diagonal(self.identity)[:] /= 2

    def gap(self) -> float:
        """Return this side's part of the duality gap, tr(X S)."""
        return inner(self.point, self.point)

    def pull(self) -> Array:
        """Return this side's part of the dual equation for each weight, ± y_jᵀ X y_j."""
        return self.sign * np.einsum("ij,ij,i->j", self.U, self.U, self.point)

    def slack_step(self, dG: Array, d_eta: float) -> Array:
        """Return the change in S, in this basis."""
        return d_eta * self.identity + self.sign * dot(self.R.T, symmetric_dot(dG, self.R))

    def fall(self, step: Array) -> float:
        """Return the most that a step lowers the point, as a share of it; 1 makes it singular."""
        root = np.sqrt(self.point)
        return -least_eigenvalue(step / root / root[:, None])

    def corrected_target(self, dS: Array, mu: float) -> Array:
        """Return Mehrotra's target for X + dX + dS, from the predictor's dS.

        The predictor has dX = −X − dS, which gives the term −dX dS that it left out.
        """
        sums = self.point[:, None] + self.point
        second_order = dot(dS, dS) + dS * sums / 2
        diagonal(second_order)[:] += mu
        return second_order * 2 / sums

    def dual_after(self, dX: Array) -> Array:
        """Return X + dX in the original basis."""
        return dot(self.R, dot(np.diag(self.point) + dX, self.R.T))


def predict_and_correct(
    sides: list[Side], Y: Array, null_space: NullSpace, gradient: Array, curvature: Array
) -> tuple[Array, float, Array, list[Array]]:
    """Return the changes in w, η and G(w), and the dual matrices after them.

    The step keeps the weights exact, and every S and X positive definite. `gradient` and
    `curvature` are the regularizer's gradient and the diagonal of its Hessian.
    """
    # Newton's matrix is H for the weights, with a border of one more row and column for η.
    # Eliminating the weights leaves one equation for η, whose coefficient is the pivot.
    factor = null_space.factor_hessian([side.U for side in sides], curvature)
    border, corner = _derivatives(sides, [side.identity for side in sides])
    w_per_eta = null_space.solve(factor, border)
    pivot = corner - inner(border, w_per_eta)

    def direction(by_weights: Array, by_eta: float) -> tuple[Array, float, Array]:
        """Return dw, dη and dG for targets with these `_derivatives`, less the objective's own."""
        dw = null_space.solve(factor, by_weights - gradient)
        d_eta = (by_eta - 1 - inner(border, dw)) / pivot
        dw -= d_eta * w_per_eta
        return dw, d_eta, weighted_gram(Y, dw)

    # The predictor aims straight at the optimum. How far it gets sets the corrector's target.
    _, d_eta, dG = direction(np.zeros_like(gradient), 0.0)
    predicted = [side.slack_step(dG, d_eta) for side in sides]
    reach = _predictor_length(sides, predicted)
    mu = _next_mu(sides, predicted, reach)
    targets = [side.corrected_target(dS, mu) for side, dS in zip(sides, predicted, strict=True)]
    dw, d_eta, dG = direction(*_derivatives(sides, targets))

    dual_steps = []
    fastest_fall = 0.0
    for side, target in zip(sides, targets, strict=True):
        dS = side.slack_step(dG, d_eta)
        dX = target - dS - np.diag(side.point)
        dual_steps.append(dX)
        fastest_fall = max(fastest_fall, side.fall(dS), side.fall(dX))
    share = _CAUTIOUS_SHARE + _BOLD_SHARE * reach
    length = 1 / max(1, fastest_fall / share)
    duals = [side.dual_after(length * dX) for side, dX in zip(sides, dual_steps, strict=True)]
    return length * dw, length * d_eta, length * dG, duals


def _derivatives(sides: list[Side], matrices: list[Array]) -> tuple[Array, float]:
    """Return the derivatives of Σ tr(M S) by the weights and by η, for a matrix M on each side."""
    by_weights = np.zeros(sides[0].U.shape[1])
    by_eta = 0.0
    for side, M in zip(sides, matrices, strict=True):
        by_weights += side.sign * quadratic_forms(M, side.U)
        by_eta += inner(M, side.identity)
    return by_weights, by_eta


def _predictor_length(sides: list[Side], slack_steps: list[Array]) -> float:
    """Return how far the predictor can go, up to 1, before an S or an X becomes singular."""
    fastest_fall = 1.0
    for side, dS in zip(sides, slack_steps, strict=True):
        fall_of_X = 1 + side.fall(-dS)  # Since dX = −X − dS.
        fastest_fall = max(fastest_fall, side.fall(dS), fall_of_X)
    return 1 / fastest_fall


def _next_mu(sides: list[Side], slack_steps: list[Array], length: float) -> float:
    """Return the corrector's μ, from the gap that a predictor of this length would leave."""
    now = sum(side.gap() for side in sides)
    second_order = 0.0  # −Σ tr(dX dS).
    for side, dS in zip(sides, slack_steps, strict=True):
        second_order += inner(dS, dS) + inner(diagonal(dS), side.point)
    later = (1 - length) * now - length**2 * second_order
    rows = sum(len(side.point) for side in sides)  # On the central path, the gap is rows × μ.
    return max(later / now, 0) ** _AMBITION * now / rows
