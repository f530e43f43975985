"""The χ² rule (section 5.2.2 of the paper): the exact weights nearest to a prior r.

    minimize Σ (w − r)²/r   subject to   Y w = b

At the minimum, w = r (1 + p) for a polynomial p of the rule's degree. `nearest_exact` finds that
polynomial, and `Problem.finish` checks that the weights are exact.
"""

from numpy.typing import ArrayLike

from .._common.checks import as_points, as_vector, refuse_rows
from .._common.progress import working
from .._common.types import Array
from .._numerics.exactness import EXACTNESS
from .._numerics.linalg import inner
from ..regions import Region
from ..rule import Rule, area_of
from .problem import Degree, Problem, nearest_exact


@working("χ² rule")
def chi_square_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    prior: ArrayLike | Rule | None = None,
    region: Region | None = None,
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights nearest to a prior r: minimize :math:`\sum_j (w_j - r_j)^2/r_j`.

    The report's objective is that sum, the square of the χ² divergence, and its gap is a duality
    gap. Large problems are solved without a matrix, through the ``large`` extra.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    prior : array of shape (N,) or Rule, optional
        Positive weights; the Voronoi areas by default. Those of repeated points are added up.
    region : Region, optional
        Integrate over this alone. The default degree is then 0, and the default prior is
        `voronoi_rule` on the region, so a point whose cell misses it gets no weight.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", section 5.2.2.

    Examples
    --------
    >>> print(f"{nb.chi_square_rule(nb.halton(1024)).mz_constants(20).c:.4f}")
    1.7745
    """
    points = as_points(points)
    if prior is not None:
        prior = _as_prior(prior, len(points))
    problem = Problem(points, degree, region, tolerance=tolerance)
    r = problem.areas if prior is None else problem.sites.collect(prior)

    # Exact weights have a fixed sum, so scaling the prior does not move the minimum. A prior with
    # that same sum is the easiest to correct. Only the gap has to be scaled back.
    scale = r.sum() / area_of(region)
    found = nearest_exact(problem, r / scale)
    w = found.weights
    return problem.finish(w, _divergence(w, r), found.gap / scale, found.history, found.residual)


def _as_prior(prior: ArrayLike | Rule, count: int) -> Array:
    if isinstance(prior, Rule):
        prior = prior.weights
    prior = as_vector(prior, count, "prior")
    refuse_rows(prior <= 0, "prior", "is not positive")
    return prior


def _divergence(w: Array, r: Array) -> float:
    """Return Σ (w − r)²/r. A cell that misses the region has r = w = 0, and is left out."""
    used = r > 0
    return inner(w[used] - r[used], w[used] / r[used] - 1)
