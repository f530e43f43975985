"""The default degree: how far the minimum-norm weights stay positive."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas

from ...common.errors import option
from ...common.limits import require_memory
from ...common.progress import progress, working
from ...common.types import Array
from ...harmonics import harmonic_integrals, harmonic_matrix
from ...numerics import tiles
from ...numerics.constraints import Constraints
from ...numerics.exactness import EXACTNESS, exactness_residual
from ...numerics.linalg import dot, gram
from ...numerics.projection import conjugate_gradients, project
from ...numerics.transforms import (
    GramOperator,
    Transform,
    dense_entries,
    have_transforms,
    use_transforms,
)
from ...rule import degree_limit
from ...voronoi import Sites
from .search import step_down

_EASY_STEPS = 200


@working("choosing the degree")
def min_norm_degree(points: ArrayLike) -> int:
    """Return the highest n such that the minimum-norm weights are positive at every degree to n.

    This is the degree that the paper's tables use, and every rule's default. Nonnegative exact
    weights usually exist somewhat further; see `critical_degree`. Every degree is tried, which
    takes minutes for a million points.

    On a large symmetric grid, such as HEALPix, the conditions of exactness become nearly dependent
    while the weights are still positive. The search then ends at the last degree that conjugate
    gradients resolve in 200 steps.

    Examples
    --------
    >>> nb.min_norm_degree(nb.halton(1024))
    20
    """
    return positive_up_to(Sites(points))


def positive_up_to(
    sites: Sites, check: Callable[[int], None] = lambda degree: None, limit: int | None = None
) -> int:
    """Return `min_norm_degree` of the sites; `check` may object to each degree reached."""
    degree = -1
    for weights in progress(_min_norm_weights(sites), "minimum norm", unit="degrees"):
        if weights.min() <= 1e-11 * weights.mean():
            break
        degree += 1
        check(degree)
        if degree == limit:
            break
    # The iteration settles the signs long before the weights are exact, if they ever are.
    return step_down(degree, partial(_resolved, sites))


def _resolved(sites: Sites, degree: int) -> bool:
    """Tell whether exact weights are in easy reach. Voronoi areas take crowding out of the test."""
    if not use_transforms(len(sites), degree, solving=True):
        return True
    return project(sites.points, degree, sites.diagram.areas, steps=_EASY_STEPS) is not None


def _min_norm_weights(sites: Sites) -> Iterator[Array]:
    """Yield the minimum-norm weights of degree 0, 1, 2, ... for as long as they exist."""
    points, count = sites.points, len(sites)
    weights, degree = np.full(count, 4 * np.pi / count), 0
    yield weights
    # Stage 1: many degrees from one factorization, while the rows are independent.
    top = min(math.isqrt(count) // 3, 32)
    entries = dense_entries(solving=have_transforms())
    ceiling = min(math.isqrt(count), math.isqrt(entries // count)) - 1
    while degree < ceiling:
        top = min(max(top, 4), ceiling)
        for weights in _nested(harmonic_matrix(points, top))[degree + 1 :]:  # noqa: B020
            degree += 1
            yield weights
        if degree < top:
            break
        top = math.ceil(1.35 * top)
    # Stage 2: one degree at a time. Symmetry often makes the last weights exact already.
    while degree < degree_limit(count):
        degree += 1
        if use_transforms(count, degree, solving=True):
            yield from _matrix_free(sites, degree)
            return
        require_memory(
            2 * count * (degree + 1) ** 2,
            "Choosing the degree",
            f"give {option('degree', words='a degree')}",
        )
        Y = harmonic_matrix(points, degree)
        if exactness_residual(Y, weights) > EXACTNESS:
            constraints = Constraints(Y)
            if not constraints.consistent:
                return
            weights = constraints.smallest
        yield weights


def _nested(Y: Array) -> Array:
    """Return, as rows, the minimum-norm weights of each degree that one Cholesky factor gives.

    The Gram matrix of a lower degree is a leading block of Y Yᵀ, and so is its factor.
    """
    factor = gram(Y)
    rows = tiles.cholesky(factor)
    pivots = np.diag(factor)[:rows]
    top = math.isqrt(np.count_nonzero(np.minimum.accumulate(pivots) > 1e-3 * pivots[0])) - 1
    b = harmonic_integrals(top)
    factor, Y = np.asfortranarray(factor[: len(b), : len(b)]), Y[: len(b)]
    used = np.arange(len(b))[:, None] < np.arange(1, top + 2) ** 2
    weights, residual = np.zeros((Y.shape[1], top + 1)), b[:, None] * used
    for _ in range(2):
        half = blas.dtrsm(1.0, factor, residual, lower=1) * used
        weights += dot(Y.T, blas.dtrsm(1.0, factor, half, lower=1, trans_a=1))
        residual = (b[:, None] - dot(Y, weights)) * used
    return weights.T[np.logical_and.accumulate(abs(residual).max(axis=0) <= EXACTNESS)]


def _matrix_free(sites: Sites, first: int) -> Iterator[Array]:
    """Yield the minimum-norm weights from degree `first` on, each solve starting from the last."""
    transform, mean = Transform(sites.points), 4 * np.pi / len(sites)
    moments = coefficients = np.zeros(0)
    for degree in range(first, degree_limit(len(sites)) + 1):
        if len(moments) < (2 * degree + 1) ** 2:
            moments = transform.moments(np.full(len(sites), mean), 3 * degree)
        operator, b = GramOperator(moments, degree), harmonic_integrals(degree)
        coefficients = np.pad(coefficients, (0, len(b) - len(coefficients)))
        for tolerance in (1e-7, 1e-13):  # The second only when the sign is in doubt.
            residual = b - operator(coefficients)
            change, history = conjugate_gradients(operator, residual, tolerance, _EASY_STEPS)
            if min(history) > 20 * tolerance and _resolved(sites, degree):  # Crowding slows it.
                change, history = conjugate_gradients(operator, residual, tolerance)
            if min(history) > 20 * tolerance:
                return
            coefficients += change
            weights = mean * transform.evaluate(coefficients)
            if abs(weights.min()) > 1e-3 * mean:
                break
        yield weights
