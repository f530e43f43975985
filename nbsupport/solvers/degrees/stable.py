"""The stable degree: how far exactness can go before the weights amplify errors."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import as_number
from ...common.errors import InputError
from ...common.progress import progress, working
from ...harmonics import harmonic_matrix
from ...numerics.constraints import Constraints
from ...numerics.degree_search import seems_bounded
from ...numerics.projection import project
from ...numerics.transforms import use_transforms
from ...rule import degree_limit
from ...voronoi import Sites
from .search import require_memory_for_search, step_down

_STEPS = 1000  # Half of what the χ² rule allows itself, so that it surely reaches the degree found.
_ROUNDING = 1e-10  # So that positive weights pass at growth 1, whatever the rounding in their sum.
_USUAL_FACTOR = 0.9  # Few sets are stable beyond this times √N, and a failure there is slow.
_CAREFUL_DIVISOR = 16  # So beyond it, the degree grows by a sixteenth at a time.


@working("stable degree")
def stable_degree(points: ArrayLike, growth: float = 1.25) -> int:
    r"""Return a degree at which the χ² rule has :math:`\|w\|_1 \le 4\pi` × `growth`, and not next.

    This is Pólya's own criterion: rules of growing degree converge if their 1-norms stay bounded.
    It allows negative weights, so it goes beyond `min_norm_degree`, and far beyond on crowded
    points.
    Pass ``degree="stable"`` to any rule to use it.

    The degree is found by doubling and bisection. On many points, a degree whose exact weights
    conjugate gradients cannot find in 1,000 steps counts as unstable.

    Parameters
    ----------
    points : array of shape (N, 3)
    growth : float
        The factor, 1 or more, by which the χ² rule may amplify errors in the data.

    Examples
    --------
    >>> nb.stable_degree(nb.halton(2048))
    40
    """
    if as_number(growth, "growth") < 1:
        raise InputError(f"growth must be 1 or more, not {growth}: the weights sum to 4π.")
    return stable_up_to(Sites(points), growth)


def stable_up_to(sites: Sites, growth: float = 1.25) -> int:
    """Return `stable_degree` of the sites."""
    bound = 4 * np.pi * growth * (1 + _ROUNDING)
    impossible = degree_limit(len(sites)) + 1
    usual = round(_USUAL_FACTOR * math.sqrt(len(sites)))

    low = 0  # The highest degree that has passed.
    high = impossible  # The lowest that has failed.
    for _ in progress(range(impossible), "bisection", unit="degrees"):
        if high == low + 1:
            break
        if high == impossible:  # Nothing has failed yet.
            doubled = 2 * low + 1
            careful = max(usual, low + 1 + low // _CAREFUL_DIVISOR)
            trial = min(doubled, careful, high - 1)
        else:
            trial = (low + high) // 2
        if _looks_stable(sites, bound, trial):
            low = trial
        else:
            high = trial

    if not use_transforms(len(sites), low, solving=True):  # Then that was a full solve already.
        return low
    return step_down(low, partial(_is_stable, sites, bound))


def _is_stable(sites: Sites, bound: float, degree: int) -> bool:
    """Solve for the χ² weights, and tell whether their 1-norm keeps to the `bound`."""
    if use_transforms(len(sites), degree, solving=True):
        solution = project(sites.points, degree, sites.areas, steps=_STEPS)
        if solution is None:
            return False
        weights = solution.weights
    else:
        require_memory_for_search(3 * len(sites) * (degree + 1) ** 2)
        constraints = Constraints(harmonic_matrix(sites.points, degree), sites.areas)
        if not constraints.consistent:
            return False
        weights = constraints.project(sites.areas)
    return bool(abs(weights).sum() <= bound)


def _looks_stable(sites: Sites, bound: float, degree: int) -> bool:
    """Guess the same more quickly. A hole or a symmetry can hide large weights from the guess."""
    if use_transforms(len(sites), degree, solving=True):
        return seems_bounded(sites.points, sites.areas, degree, bound, _STEPS)
    return _is_stable(sites, bound, degree)
