"""Three ways to choose the degree of exactness, each the last degree that passes a test.

    min_norm_degree   the minimum-norm weights are positive, here and at every lower degree
    critical_degree   some nonnegative weights are exact (section 3.2 of the paper)
    stable_degree     the χ² weights have a small 1-norm

The first is every rule's default, and tries each degree in turn. The other two skip most degrees,
by the search at the end of this file. Before that come the choices of the method and the degree for
someone who has no wish of their own.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import as_number, frozen
from .._common.errors import DataWarning, InputError, SolverError, option, warn_caller
from .._common.machine import fits_in_memory, require_memory
from .._common.progress import progress, working
from .._common.types import Array
from .._numerics.exactness import (
    EXACTNESS,
    ROOT_AREA,
    Constraints,
    exactness_residual,
    tolerance_for,
    top_degree,
)
from .._numerics.interior import raise_least_weight, restrict
from .._numerics.linalg import dot, inner, norm
from .._numerics.projection import (
    EASY_STEPS,
    min_norm_signs,
    nested_min_norm,
    project,
    seems_bounded,
)
from .._numerics.transforms import dense_entries, have_transforms, use_transforms
from ..harmonics import Expansion, harmonic_matrix
from ..rule import Rule, as_tolerance, degree_limit
from ..voronoi import Sites, as_sites

# The minimum-norm degree

_ZERO = 1e-11  # A weight below this share of the mean is zero, up to rounding.
# One factorization serves all degrees up to a guess. The first guess is √N/3, within these limits.
_LOWEST_GUESS = 4
_HIGHEST_GUESS = 32
_GUESS_GROWTH = 1.35  # A higher one wastes more work if it overshoots, a lower one if it is short.
_MATRIX_WORK = 2 * 10**9  # Points × harmonics². Beyond it, transforms try a degree far faster.


@working("choosing the degree")
def min_norm_degree(points: ArrayLike, *, tolerance: float = EXACTNESS) -> int:
    """Return the highest n such that the minimum-norm weights are positive at every degree to n.

    This is the degree that the paper's tables use, and every rule's default. Nonnegative exact
    weights usually exist somewhat further; see `critical_degree`. Every degree is tried, which
    takes minutes for a million points.

    On a large symmetric grid, such as HEALPix, the conditions of exactness become nearly dependent
    while the weights are still positive. The search then ends at the last degree that conjugate
    gradients resolve in 200 steps.

    `tolerance` is the largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    int

    Examples
    --------
    >>> nb.min_norm_degree(nb.halton(1024))
    20
    """
    return positive_up_to(Sites(points), tolerance=as_tolerance(tolerance))


def positive_up_to(
    sites: Sites,
    check: Callable[[int], None] | None = None,
    limit: int | None = None,
    tolerance: float = EXACTNESS,
) -> int:
    """Return `min_norm_degree` of the sites, or `limit` if that is lower.

    `check` is called with each degree reached, and may raise an error to end the search.
    """
    degree = -1
    for weights in progress(_min_norm_weights(sites, tolerance), "minimum norm", unit="degrees"):
        if weights.min() <= _ZERO * weights.mean():
            break
        degree += 1
        if check is not None:
            check(degree)
        if degree == limit:
            break
    # The iteration settles the signs long before the weights are exact, if they ever are.
    return last_passing(partial(_is_reachable, sites, tolerance), 0, degree + 1, _around(degree))


def _iterates(count: int, degree: int) -> bool:
    """Tell whether the search tries this degree without the matrix."""
    matrix_is_slow = count * (degree + 1) ** 4 > _MATRIX_WORK and have_transforms()
    return use_transforms(count, degree, solving=True) or matrix_is_slow


def _is_reachable(sites: Sites, tolerance: float, degree: int) -> bool:
    """Tell whether exact weights are in easy reach. Voronoi areas take crowding out of the test."""
    return (
        not _iterates(len(sites), degree)
        or project(sites.points, degree, sites.areas, steps=EASY_STEPS, tolerance=tolerance)
        is not None
    )


def _min_norm_weights(sites: Sites, tolerance: float) -> Iterator[Array]:
    """Yield the minimum-norm weights of degree 0, 1, 2, ... for as long as they exist."""
    count = len(sites)
    first_unsolved = 0
    for weights in _low_degrees_together(sites):
        yield weights
        first_unsolved += 1

    # Go on one degree at a time, with the matrix while it is small.
    last = degree_limit(count)
    for degree in range(first_unsolved, last + 1):
        if _iterates(count, degree):
            degrees = range(degree, last + 1)
            yield from min_norm_signs(
                sites.points, degrees, partial(_is_reachable, sites, tolerance)
            )
            return
        _require_memory_for_search(2 * count * (degree + 1) ** 2)
        Y = harmonic_matrix(sites.points, degree)
        if exactness_residual(Y, weights) > tolerance:  # Symmetry often makes the last ones exact.
            constraints = Constraints(Y, tolerance=tolerance)
            warn_of_rounding(sites, constraints)
            if not constraints.consistent:
                return
            weights = constraints.smallest
        yield weights


def warn_of_rounding(sites: Sites, constraints: Constraints) -> None:
    """Warn if rounding in the points has added conditions of exactness, or spoilt a solution."""
    if constraints.blur > 0:
        warn_caller(
            "The points look like a symmetric set that has been rounded, which changes the weights "
            f"and can lower their degree; {option('tolerance', tolerance_for(constraints.blur))} "
            "allows for that.",
            DataWarning,
        )
    elif not constraints.consistent and constraints.smallest.min() > 0:
        Rule(sites.points, constraints.smallest)._warn_if_rounded(constraints.miss)


def _low_degrees_together(sites: Sites) -> Iterator[Array]:
    """Yield the weights from degree 0 on, while Y is small and has independent rows."""
    count = len(sites)
    yield np.full(count, 4 * np.pi / count)

    most_rows = min(count, dense_entries(solving=have_transforms()) // count)
    if have_transforms():
        most_rows = min(most_rows, math.isqrt(_MATRIX_WORK // count))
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


# The critical degree, with a proof on either side of it
#
# At each degree there are either nonnegative exact weights, or a witness: a polynomial that is
# nonnegative at the points and has a negative integral. There cannot be both, because such weights
# would give that polynomial a nonnegative sum.

_COPIES_OF_Y = 5  # What the linear program holds at once.
_DEGREE_TIMES_HOLE = 4  # A rough guess at the critical degree times the largest hole's radius.
_ZERO_MARGIN = 1e-9  # A weight, or a gap for each point, below this share of the mean weight.
_ROUNDING = 1e-14  # In the value of a polynomial, relative to the most that it could be.
_GUESS_DIVISOR = 3  # On scattered points the answer lies about a third above `min_norm_degree`.


@dataclass(frozen=True, eq=False)
class CriticalDegree:
    """The highest degree with nonnegative exact weights, and the evidence.

    Attributes
    ----------
    degree : int
    weights : array of shape (N,)
        Nonnegative, and exact to `degree`.
    witness : Expansion
        A polynomial of the next degree that is nonnegative at every point and has a negative
        integral, which no nonnegative weights can reproduce.

    Examples
    --------
    >>> nb.critical_degree(np.vstack([np.eye(3), -np.eye(3)]))
    CriticalDegree(degree=3, witness=<Expansion of degree 4>)
    """

    degree: int
    weights: Array = field(repr=False)
    witness: Expansion


@working("critical degree")
def critical_degree(points: ArrayLike, *, tolerance: float = EXACTNESS) -> CriticalDegree:
    """Return the highest degree at which some nonnegative weights are exact, with proof.

    `tolerance` is the largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    CriticalDegree

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", section 3.2.

    Examples
    --------
    >>> points = nb.halton(256)
    >>> proof = nb.critical_degree(points)
    >>> p = proof.witness
    >>> print(proof.weights.min() >= 0, p(points).min() >= 0, p.integral < 0)
    True True True
    """
    sites = Sites(points)
    if not fits_in_memory(_COPIES_OF_Y * len(sites) ** 2):
        # The search may go too far. Refuse now, if the largest hole says that it will.
        likely = math.ceil(_DEGREE_TIMES_HOLE / sites.diagram.mesh_norm)
        _require_memory(sites, min(math.isqrt(len(sites)), likely))

    @cache
    def decide(degree: int) -> Array | Expansion:
        _require_memory(sites, degree)
        return nonnegative_or_witness(
            Constraints(harmonic_matrix(sites.points, degree), tolerance=tolerance)
        )

    def has_weights(degree: int) -> bool:
        return not isinstance(decide(degree), Expansion)

    low = positive_up_to(sites, tolerance=as_tolerance(tolerance))
    # Only symmetric points meet more conditions than they have weights.
    guess = min(low + low // _GUESS_DIVISOR, top_degree(len(sites)))
    guesses = _around(max(guess, low + 1))
    degree = last_passing(has_weights, low, degree_limit(len(sites)) + 1, guesses)

    weights = decide(degree)
    witness = decide(degree + 1)
    if isinstance(weights, Expansion) or not isinstance(witness, Expansion):
        raise SolverError(f"Rounding leaves degree {degree} undecided; thin the closest points.")
    return CriticalDegree(degree, frozen(sites.share(weights)), witness)


def _require_memory(sites: Sites, degree: int) -> None:
    job = f"The critical degree of {len(sites):,} points"
    way_out = "thin the points, or use min_norm_degree, which is a lower bound"
    require_memory(_COPIES_OF_Y * len(sites) * (degree + 1) ** 2, job, way_out)


def nonnegative_or_witness(constraints: Constraints) -> Array | Expansion:
    """Return nonnegative exact weights, or a polynomial that shows there are none.

    The linear program raises the smallest exact weight t as far as it can. Its dual lowers the
    integral of a polynomial p that is positive at the points. The two meet, so t turns positive
    or the integral negative, and the iteration stops at the first of these. If they meet at zero,
    exactness forces some weights to vanish, and only those do.
    """
    Y = constraints.Y
    count = Y.shape[1]
    if not constraints.consistent:
        # No weights at all are exact, because some polynomial vanishes at every point.
        witness = _as_witness(Y, -constraints.obstruction)
        if witness is not None:
            return witness
    mean = 4 * np.pi / count
    start = constraints.smallest / mean
    if constraints.consistent and start.min() > _ZERO_MARGIN:
        return constraints.smallest

    for w, slack, p in raise_least_weight(constraints, start):
        if inner(w, p) < 0:  # The weights are exact, so the integral of p is negative.
            witness = _as_witness(Y, constraints.fit(p))
            if witness is not None:
                return witness
        if w.min() > _ZERO_MARGIN:
            weights = constraints.project(mean * w)
        elif inner(slack, p) < _ZERO_MARGIN * count:  # The two have met at zero.
            weights = restrict(constraints, mean * w, support=slack > p)
        else:
            continue
        weights = weights.clip(min=0)
        if exactness_residual(Y, weights) <= constraints.tolerance:
            return weights
    raise SolverError(
        f"Rounding leaves it undecided whether nonnegative weights of degree "
        f"{top_degree(len(Y))} exist; use a lower degree, or more digits in the positions."
    )


def _as_witness(Y: Array, coefficients: Array) -> Expansion | None:
    """Shift a polynomial to make it a witness, if its average is clearly below all its values."""
    lowest = dot(Y.T, coefficients).min()
    average = coefficients[0] / ROOT_AREA
    if lowest - average <= _ROUNDING * norm(coefficients) * math.sqrt(len(Y)):
        return None
    # Put zero midway between the two, so that both claims are safe from rounding.
    shifted = coefficients.copy()
    shifted[0] -= ROOT_AREA * (lowest + average) / 2
    return Expansion(shifted / norm(shifted))


# The stable degree: how far exactness can go before the weights amplify errors

STABLE_GROWTH = 1.25  # By default, stable weights amplify errors by at most this factor.
_STEPS = 1000  # Half of what the χ² rule allows itself, so that it surely reaches the degree found.
_GROWTH_ROUNDING = 1e-10  # So that positive weights pass at growth 1, however their sum is rounded.
_USUAL_FACTOR = 0.9  # Few sets are stable beyond this times √N, and a failure there is slow.
_CAREFUL_DIVISOR = 16  # So beyond it, the degree grows by a sixteenth at a time.


@working("stable degree")
def stable_degree(
    points: ArrayLike | Sites, growth: float = STABLE_GROWTH, *, tolerance: float = EXACTNESS
) -> int:
    r"""Return a degree at which the χ² rule has :math:`\|w\|_1 \le 4\pi` × `growth`, and not next.

    This is Pólya's own criterion: rules of growing degree converge if their 1-norms stay bounded.
    It allows negative weights, so it goes beyond `min_norm_degree`, and far beyond on crowded
    points. Pass ``degree="stable"`` to any rule to use it.

    The degree is found by doubling and bisection. On many points, a degree whose exact weights
    conjugate gradients cannot find in 1,000 steps counts as unstable.

    Parameters
    ----------
    points : array of shape (N, 3)
    growth : float
        The factor, 1 or more, by which the χ² rule may amplify errors in the data.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    int

    References
    ----------
    G. Pólya, "Über die Konvergenz von Quadraturverfahren", Mathematische Zeitschrift 37 (1933),
    264–286.

    Examples
    --------
    >>> nb.stable_degree(nb.halton(2048))
    40
    """
    if as_number(growth, "growth") < 1:
        raise InputError(f"growth must be 1 or more, not {growth}: the weights sum to 4 pi.")
    sites = as_sites(points)
    tolerance = as_tolerance(tolerance)
    bound = 4 * np.pi * growth * (1 + _GROWTH_ROUNDING)
    impossible = degree_limit(len(sites)) + 1
    degree = last_passing(
        partial(_looks_stable, sites, bound, tolerance), 0, impossible, _doubling(len(sites))
    )
    if not use_transforms(len(sites), degree, solving=True):  # Then that was a full solve already.
        return degree
    return last_passing(
        partial(_is_stable, sites, bound, tolerance), 0, degree + 1, _around(degree)
    )


def _doubling(count: int) -> Iterator[int]:
    """Yield the degrees 1, 3, 7, … for `count` sites, in shorter steps near the end."""
    usual = round(_USUAL_FACTOR * math.sqrt(count))
    degree = 0
    while degree < degree_limit(count):
        careful = max(usual, degree + 1 + degree // _CAREFUL_DIVISOR)
        degree = min(2 * degree + 1, careful, degree_limit(count))
        yield degree


def _is_stable(sites: Sites, bound: float, tolerance: float, degree: int) -> bool:
    """Solve for the χ² weights, and tell whether their 1-norm keeps to the `bound`."""
    if use_transforms(len(sites), degree, solving=True):
        solution = project(sites.points, degree, sites.areas, steps=_STEPS, tolerance=tolerance)
        if solution is None:
            return False
        weights = solution.weights
    else:
        _require_memory_for_search(3 * len(sites) * (degree + 1) ** 2)
        constraints = Constraints(
            harmonic_matrix(sites.points, degree), sites.areas, tolerance=tolerance
        )
        warn_of_rounding(sites, constraints)
        if not constraints.consistent:
            return False
        weights = constraints.project(sites.areas)
    return bool(abs(weights).sum() <= bound)


def _looks_stable(sites: Sites, bound: float, tolerance: float, degree: int) -> bool:
    """Guess the same more quickly. A hole or a symmetry can hide large weights from the guess."""
    if use_transforms(len(sites), degree, solving=True):
        return seems_bounded(sites.points, sites.areas, degree, bound, _STEPS)
    return _is_stable(sites, bound, tolerance, degree)


# The method and the degree for someone who has no wish of their own

KERNEL_LIMIT = 10_000  # Distinct points. Without ducc0, the kernel matrix of so many takes 0.8 GB.
DEGREE_LIMIT = 200  # Each further degree costs more to try.


def default_method(points: ArrayLike | Sites) -> str:
    """Return "kernel" for up to 10,000 distinct points, and "chi-square" for more.

    Returns
    -------
    str

    Examples
    --------
    >>> nb.default_method(nb.halton(500))
    'kernel'
    """
    return "kernel" if len(as_sites(points)) <= KERNEL_LIMIT else "chi-square"


def default_degree(points: ArrayLike | Sites, *, tolerance: float = EXACTNESS) -> int:
    """Return `min_norm_degree`, but end the search at 200, so that a large set does not wait.

    Returns
    -------
    int

    Examples
    --------
    >>> nb.default_degree(nb.halton(1024))
    20
    """
    return positive_up_to(as_sites(points), limit=DEGREE_LIMIT, tolerance=as_tolerance(tolerance))


# The search


def last_passing(passes: Callable[[int], bool], low: int, high: int, guesses: Iterable[int]) -> int:
    """Return a degree that passes while the next fails, given that `low` passes and `high` fails.

    Each trial narrows that bracket. It is the next of the `guesses` that still lies inside, and
    when they run out, the middle.
    """
    guesses = iter(guesses)
    for _ in progress(range(high - low), "bisection", unit="degrees"):
        if high == low + 1:
            break
        inside = (guess for guess in guesses if low < guess < high)
        trial = next(inside, (low + high) // 2)
        if passes(trial):
            low = trial
        else:
            high = trial
    return low


def _around(degree: int) -> list[int]:
    """Return guesses that go up from `degree`, and then down from it, in strides that double."""
    distances = [2**k - 1 for k in range(degree.bit_length() + 1)]
    return [degree + d for d in distances] + [degree - d for d in distances]


def _require_memory_for_search(numbers: int) -> None:
    """End a search whose next trial needs more numbers than fit in memory."""
    require_memory(numbers, "Choosing the degree", f"give {option('degree', words='a degree')}")
