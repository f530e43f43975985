"""The stable degree: how far exactness can go before the weights amplify errors."""

import math
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import as_number
from ...common.errors import InputError, option
from ...common.limits import require_memory
from ...common.progress import progress, working
from ...harmonics import harmonic_integrals, harmonic_matrix
from ...numerics.constraints import Constraints
from ...numerics.krylov import cg
from ...numerics.projection import project
from ...numerics.transforms import GramOperator, Transform, use_transforms
from ...rule import degree_limit
from ...voronoi import Sites
from .search import step_down

_STEPS = 1000  # Half of what the χ² rule allows itself, so that it surely reaches the degree found.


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
    bound = 4 * np.pi * growth * (1 + 1e-10)
    low, beyond = 0, degree_limit(len(sites)) + 1
    high, usual = beyond, round(0.9 * math.sqrt(len(sites)))
    for _ in progress(range(beyond), "bisection", unit="degrees"):
        if high == low + 1:
            break
        # Few sets go beyond the usual degree, and failure is slow there, so the steps get short.
        trial = min(2 * low + 1, max(usual, low + 1 + low // 16), high - 1)
        trial = trial if high == beyond else (low + high) // 2
        low, high = (trial, high) if _looks_stable(sites, trial, bound) else (low, trial)
    if not use_transforms(len(sites), low, solving=True):  # Then that was a full solve already.
        return low
    return step_down(low, partial(_confirmed, sites, bound))


def _looks_stable(sites: Sites, degree: int, bound: float) -> bool:
    """Tell whether the χ² weights keep to the `bound`, from an iterate if the matrix is large.

    Every step takes the weights further from the areas, so a clear excess settles the matter.
    """
    points, areas = sites.points, sites.diagram.areas
    if not use_transforms(len(sites), degree, solving=True):
        require_memory(
            3 * len(sites) * (degree + 1) ** 2,
            "Choosing the degree",
            f"give {option('degree', words='a degree')}",
        )
        constraints = Constraints(harmonic_matrix(points, degree), areas)
        return constraints.consistent and bool(abs(constraints.project(areas)).sum() <= bound)
    transform, b = Transform(points), harmonic_integrals(degree)
    moments = transform.moments(areas, 2 * degree)
    steps = cg(GramOperator(moments, degree), b - moments[: len(b)])
    for step, (c, residual) in enumerate(islice(steps, _STEPS)):
        if step % 10 == 9 or residual < 1e-10:
            excess = abs(areas * (1 + transform.evaluate(c))).sum() / bound - 1
            if excess > min(0.1, residual / 5):
                return False
            if residual < max(1e-10, min(0.1, -5 * excess)):
                return True
    return False


def _confirmed(sites: Sites, bound: float, degree: int) -> bool:
    """Solve to full accuracy. A hole or a symmetry can hide large weights until the very end."""
    if not use_transforms(len(sites), degree, solving=True):
        return _looks_stable(sites, degree, bound)
    solution = project(sites.points, degree, sites.diagram.areas, steps=_STEPS)
    return solution is not None and bool(abs(solution[0]).sum() <= bound)
