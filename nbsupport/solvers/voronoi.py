"""The Voronoi rule (section 5.2.1 of the paper): each weight is the area of a cell.

It optimizes nothing. The other models measure themselves against it, and several start from it.
"""

from numpy.typing import ArrayLike

from .._common.progress import working
from ..regions import Region
from ..rule import Rule
from .problem import Problem


@working("Voronoi rule")
def voronoi_rule(points: ArrayLike, *, region: Region | None = None) -> Rule:
    """Return the rule that gives each point the area of its cell: all that is nearest to it.

    The weights are positive and exact to degree 0. Nothing is optimized, so the report's
    objective and gap are zero.

    With a `region`, a weight is the area that the cell shares with it, to about five digits, and
    the weights sum to its area. A point outside counts if its cell reaches in.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", section 5.2.1.

    Examples
    --------
    >>> print(f"{nb.voronoi_rule(nb.halton(8192)).weights.min():.4e}")
    4.3186e-04
    """
    problem = Problem(points, degree=0, region=region)
    return problem.finish(problem.areas, objective=0.0, gap=0.0)
