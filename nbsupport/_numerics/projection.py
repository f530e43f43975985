"""Systems with the Gram matrix G(v) = Y diag(v) Yᵀ, for more points than a matrix can hold.

Conjugate gradients solve them, and the chapter "A million points" explains why few steps suffice.

- The exact weights nearest to a prior v are w = v (1 + p). The coefficients of the polynomial solve
  G(v) p = b − Y v.
- The least-squares fit to values f, with weights v, solves the normal equations G(v) c = Y (v f).
- A search for a degree of exactness tries many, and takes short cuts where a full solve at each
  would be slow.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy

from .._common.progress import progress
from .._common.types import Array
from . import linalg
from .exactness import EXACTNESS, sphere_integrals, top_degree
from .krylov import cg
from .linalg import dot, gram, inner, norm
from .transforms import GramOperator, Transform

MAX_STEPS = 2000  # Even points need a few dozen. More would only delay the refusal of a degree.

# Rounding may stop an iteration at _NEAR times its tolerance. Once that near, it may take _PATIENCE
# steps that bring no gain.
_NEAR = 20
_PATIENCE = 20

# Shares of the tolerance of exactness.
_SOLVED = 0.01  # For the residual of one solve. By default, about the accuracy of the transforms.
_ACCEPTED_ERROR = 0.25  # It leaves room for the rounding of whoever checks the weights.
_MAX_SOLVES = 4  # The first does the work, and the others remove what rounding has left.
_USEFUL_REDUCTION = 1e-3  # A solve that leaves more of its residual is not worth repeating.


class Projection(NamedTuple):
    """The exact weights ``prior * (1 + p)`` that are nearest to a prior."""

    weights: Array
    coefficients: Array  # Of the polynomial p.
    errors: Array  # Y w − b.
    history: list[float]  # The iteration's residual at each step.

    @property
    def residual(self) -> float:
        """The largest error on a harmonic."""
        return float(abs(self.errors).max())

    @property
    def gap(self) -> float:
        """The duality gap of Σ (w − prior)²/prior, which only the errors leave above zero."""
        return 2 * abs(inner(self.coefficients, self.errors))


def project(
    points: Array,
    degree: int,
    prior: Array,
    start: Array | None = None,
    steps: int = MAX_STEPS,
    tolerance: float = EXACTNESS,
) -> Projection | None:
    """Return the exact weights nearest to `prior`, or None if the iteration does not converge.

    The weights are ``prior * (1 + p)`` for a polynomial p, whose coefficients solve a system with
    the Gram matrix of the prior. The better the prior integrates, the closer that matrix is to
    the identity. The errors are then measured at the points themselves, and refined away.
    Given a `start`, the weights are ``start + prior * p`` instead. A limit on `steps` below the
    usual one is final, and allows no refinement once it is reached.
    """
    transform = Transform(points)
    moments = transform.moments(prior, 2 * degree)  # Y_2n v
    gram = GramOperator(moments, degree)  # G(v), applied on a regular grid

    b = sphere_integrals(degree)
    if start is None:
        weights = prior
        errors = moments[: len(b)] - b  # Y_n v is the beginning of Y_2n v.
    else:
        weights = start
        errors = transform.moments(start, degree) - b

    coefficients = np.zeros_like(b)
    history: list[float] = []
    for _ in range(_MAX_SOLVES):
        # Solve G(v) change = b − Y_n w, and add v times that polynomial to the weights.
        change, residuals = conjugate_gradients(gram, -errors, _SOLVED * tolerance, steps)
        weights = weights + prior * transform.evaluate(change)
        coefficients = coefficients + change
        history += residuals[1:]

        # Measure the errors Y_n w − b afresh, at the points themselves.
        errors = transform.moments(weights, degree) - b
        if abs(errors).max() <= _ACCEPTED_ERROR * tolerance:
            return Projection(weights, coefficients, errors, history)

        stalled = min(residuals) > _USEFUL_REDUCTION * residuals[0]
        at_callers_limit = steps < MAX_STEPS and len(residuals) > steps
        if stalled or at_callers_limit:
            break
    return None


def conjugate_gradients(
    gram: GramOperator, b: Array, tolerance: float, steps: int = MAX_STEPS
) -> tuple[Array, list[float]]:
    """Solve ``gram(x) = b``; return the best x, and the residual at the start and each step.

    On symmetric points the matrix may be singular, and rounding then puts a floor under the
    residual. So the iteration also ends once it has come near `tolerance` and gets no nearer.
    """
    best = b
    best_step = 0
    history = []
    iterates = islice(cg(gram, b), steps + 1)
    for step, (x, residual) in enumerate(progress(iterates, "conjugate gradients")):
        history.append(residual)
        if step == 0 or residual < history[best_step]:
            best = x
            best_step = step
        at_floor = history[best_step] <= _NEAR * tolerance and step > best_step + _PATIENCE
        if residual <= tolerance or at_floor:
            break
    return best, history


def _solve(
    gram: GramOperator, b: Array, aim: float, accepted: float, steps: int = MAX_STEPS
) -> Array | None:
    """Solve ``gram(x) = b`` to a residual of `aim`. Return None unless it is at most `accepted`."""
    x, residuals = conjugate_gradients(gram, b, aim, steps)
    return x if min(residuals) <= accepted else None


# Least squares.

# A random right side has entries of about 1. The points determine a fit if the residual for it
# falls this low, and its solution, which grows like 1/λ for the least eigenvalue, stays this small.
_PROBE_TOLERANCE = 1e-5
_LARGEST_PROBE_SOLUTION = 1e8

# A solve aims for 8 digits, so that two reach rounding. It is still accepted with 6. The floors
# serve a right side that is itself little more than rounding, for values of at most 1.
_AIM = 1e-8
_AIM_FLOOR = 1e-15
_ACCEPTED = 1e-6
_ACCEPTED_FLOOR = 1e-13


def fit(points: Array, weights: Array, columns: Array, degree: int) -> Array | None:
    """Return the coefficients that fit each column, or None if the points barely determine them."""
    transform = Transform(points)
    gram = GramOperator(transform.moments(weights, 2 * degree), degree)

    # Normal equations have a solution even when they have many. A random right side has none then.
    probe = np.random.default_rng(0).standard_normal((degree + 1) ** 2)
    answer = _solve(gram, probe, _PROBE_TOLERANCE, accepted=_PROBE_TOLERANCE)
    if answer is None or norm(answer) > _LARGEST_PROBE_SOLUTION:
        return None

    def solve(values: Array) -> Array | None:
        b = transform.moments(weights * values, degree)
        size = norm(b)
        return _solve(gram, b, max(_AIM * size, _AIM_FLOOR), max(_ACCEPTED * size, _ACCEPTED_FLOOR))

    coefficients = np.zeros(((degree + 1) ** 2, columns.shape[1]))
    for k in progress(range(columns.shape[1]), "fitting", unit="columns"):
        scale = abs(columns[:, k]).max() or 1.0
        values = columns[:, k] / scale
        first_fit = solve(values)
        if first_fit is None:
            return None
        correction = solve(values - transform.evaluate(first_fit))
        if correction is None:
            return None
        coefficients[:, k] = (first_fit + correction) * scale
    return coefficients


# The search for a degree.

EASY_STEPS = 200  # Conjugate gradients that need more meet nearly dependent conditions.

_SMALL_PIVOT = 1e-3  # Of the first. From such a pivot on, the normal equations lose many digits.
_ROUGH = 1e-7  # A residual that is small enough to tell the sign of a weight that is not near 0.
_FINE = 1e-13  # The least that the transforms allow.
_CLEAR_SIGN = 1e-3  # A least weight beyond this share of the mean needs no finer solve.

_LOOK_EVERY = 10  # Steps. A look at the weights costs a transform at the points.
_CONVERGED = 1e-10  # A residual at which the weights no longer change.
_RESIDUAL_PER_EXCESS = 5  # A residual r is taken to move the 1-norm by r/5 of the bound at most.
_LARGE = 0.1  # An excess this large settles the matter, and a residual this large never does.


def nested_min_norm(Y: Array) -> Array:
    """Return, as rows, the minimum-norm weights of each degree that one Cholesky factor gives.

    The weights are Yᵀ(Y Yᵀ)⁻¹b. The Gram matrix of a lower degree is a leading block of Y Yᵀ, and
    so is its factor. The rows end before the first degree that is not solved accurately.
    """
    factor = gram(Y)
    rows = linalg.cholesky(factor)
    pivots = np.diag(factor)[:rows]
    sound_rows = np.count_nonzero(np.minimum.accumulate(pivots) > _SMALL_PIVOT * pivots[0])
    top = top_degree(int(sound_rows))
    b = sphere_integrals(top)
    factor = np.asfortranarray(factor[: len(b), : len(b)])
    Y = Y[: len(b)]

    # Column n belongs to degree n, and uses the first (n + 1)² rows.
    unused = np.arange(len(b))[:, None] >= np.arange(1, top + 2) ** 2
    weights = np.zeros((Y.shape[1], top + 1))
    residual = np.where(unused, 0, b[:, None])
    for _ in range(2):  # The second pass removes what rounding left of the first.
        half = scipy.linalg.blas.dtrsm(1.0, factor, residual, lower=1)
        half[unused] = 0
        weights += dot(Y.T, scipy.linalg.blas.dtrsm(1.0, factor, half, lower=1, trans_a=1))
        residual = np.where(unused, 0, b[:, None] - dot(Y, weights))
    is_exact = abs(residual).max(axis=0) <= EXACTNESS
    return weights.T[np.logical_and.accumulate(is_exact)]


def min_norm_signs(
    points: Array, degrees: range, is_reachable: Callable[[int], bool]
) -> Iterator[Array]:
    """Yield the minimum-norm weights of each degree, accurately enough to tell their signs.

    The weights are a polynomial's values, and each solve starts from the last one's coefficients.
    Crowded points slow the iteration, so it is given more steps if the degree `is_reachable`. The
    sequence ends where it does not converge.
    """
    transform = Transform(points)
    mean = 4 * np.pi / len(points)
    moments = np.zeros(0)
    coefficients = np.zeros(0)
    for degree in degrees:
        if len(moments) < (2 * degree + 1) ** 2:
            # The Gram matrix needs twice the degree. Taking more serves the next degrees too.
            moments = transform.moments(np.full(len(points), mean), 3 * degree)
        product = GramOperator(moments, degree)
        b = sphere_integrals(degree)
        coefficients = np.pad(coefficients, (0, len(b) - len(coefficients)))
        for tolerance in (_ROUGH, _FINE):
            residual = b - product(coefficients)
            change = _solve(product, residual, tolerance, _NEAR * tolerance, EASY_STEPS)
            if change is None and is_reachable(degree):
                change = _solve(product, residual, tolerance, _NEAR * tolerance)
            if change is None:
                return
            coefficients += change
            weights = mean * transform.evaluate(coefficients)
            if abs(weights.min()) > _CLEAR_SIGN * mean:
                break
        yield weights


def seems_bounded(points: Array, areas: Array, degree: int, bound: float, steps: int) -> bool:
    """Tell from an unfinished iteration whether the χ² weights have a 1-norm within `bound`.

    Every step takes the weights further from the areas, so a clear excess settles the matter. So
    does a margin that the remaining residual is too small to use up.
    """
    transform = Transform(points)
    b = sphere_integrals(degree)
    moments = transform.moments(areas, 2 * degree)
    iterates = cg(GramOperator(moments, degree), b - moments[: len(b)])
    for step, (coefficients, residual) in enumerate(islice(iterates, steps), start=1):
        converged = residual < _CONVERGED
        if step % _LOOK_EVERY != 0 and not converged:
            continue
        weights = areas * (1 + transform.evaluate(coefficients))
        excess = abs(weights).sum() / bound - 1
        if excess > min(_LARGE, residual / _RESIDUAL_PER_EXCESS):
            return False
        if converged or residual < min(_LARGE, -_RESIDUAL_PER_EXCESS * excess):
            return True
    return False
