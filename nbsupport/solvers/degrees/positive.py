"""The default degree: how far the minimum-norm weights stay positive."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...common.progress import progress, working
from ...common.types import Array
from ...harmonics import harmonic_matrix
from ...numerics.constraints import Constraints
from ...numerics.degree_search import EASY_STEPS, min_norm_signs, nested_min_norm
from ...numerics.exactness import EXACTNESS, exactness_residual, top_degree
from ...numerics.projection import project
from ...numerics.transforms import dense_entries, have_transforms, use_transforms
from ...rule import degree_limit
from ...voronoi import Sites
from .search import require_memory_for_search, step_down

_ZERO = 1e-11  # A weight below this share of the mean is zero, up to rounding.
# One factorization serves all degrees up to a guess. The first guess is √N/3, within these limits.
_LOWEST_GUESS = 4
_HIGHEST_GUESS = 32
_GUESS_GROWTH = (
    1.35  # A higher guess wastes more work if it overshoots, a lower one if it is short.
)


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
    sites: Sites, check: Callable[[int], None] | None = None, limit: int | None = None
) -> int:
    """Return `min_norm_degree` of the sites, or `limit` if that is lower.

    `check` is called with each degree reached, and may raise an error to end the search.
    """
    degree = -1
    for weights in progress(_min_norm_weights(sites), "minimum norm", unit="degrees"):
        if weights.min() <= _ZERO * weights.mean():
            break
        degree += 1
        if check is not None:
            check(degree)
        if degree == limit:
            break
    # The iteration settles the signs long before the weights are exact, if they ever are.
    return step_down(degree, partial(_is_reachable, sites))


def _is_reachable(sites: Sites, degree: int) -> bool:
    """Tell whether exact weights are in easy reach. Voronoi areas take crowding out of the test."""
    if not use_transforms(len(sites), degree, solving=True):
        return True
    return project(sites.points, degree, sites.areas, steps=EASY_STEPS) is not None


def _min_norm_weights(sites: Sites) -> Iterator[Array]:
    """Yield the minimum-norm weights of degree 0, 1, 2, ... for as long as they exist."""
    count = len(sites)
    first_unsolved = 0
    for weights in _low_degrees_together(sites):
        yield weights
        first_unsolved += 1

    # Go on one degree at a time, with the matrix while it is small.
    last = degree_limit(count)
    for degree in range(first_unsolved, last + 1):
        if use_transforms(count, degree, solving=True):
            degrees = range(degree, last + 1)
            yield from min_norm_signs(sites.points, degrees, partial(_is_reachable, sites))
            return
        require_memory_for_search(2 * count * (degree + 1) ** 2)
        Y = harmonic_matrix(sites.points, degree)
        if exactness_residual(Y, weights) > EXACTNESS:  # Symmetry often makes the last ones exact.
            constraints = Constraints(Y)
            if not constraints.consistent:
                return
            weights = constraints.smallest
        yield weights


def _low_degrees_together(sites: Sites) -> Iterator[Array]:
    """Yield the weights from degree 0 on, while Y is small and has independent rows."""
    count = len(sites)
    yield np.full(count, 4 * np.pi / count)

    most_rows = min(count, dense_entries(solving=have_transforms()) // count)
    ceiling = top_degree(most_rows)
    guess = max(_LOWEST_GUESS, min(math.isqrt(count) // 3, _HIGHEST_GUESS))
    reached = 0
    while reached < ceiling:
        guess = min(guess, ceiling)
        solved = nested_min_norm(harmonic_matrix(sites.points, guess))
        yield from solved[reached + 1 :]
        if len(solved) <= guess:  # The rows depend on each other from here on.
            return
        reached = guess
        guess = math.ceil(_GUESS_GROWTH * guess)
