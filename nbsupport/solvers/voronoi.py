"""The Voronoi rule."""

from numpy.typing import ArrayLike

from ..progress import working
from ..rule import Rule
from .shared.problem import Problem


@working("Voronoi rule")
def voronoi_rule(points: ArrayLike) -> Rule:
    """Return the rule that gives each point the area of the region nearest to it.

    The weights are positive and exact to degree 0. Nothing is optimized, so the report's
    objective and gap are zero.

    Examples
    --------
    >>> print(f"{nb.voronoi_rule(nb.halton(8192)).weights.min():.4e}")
    4.3186e-04
    """
    problem = Problem(points, 0)
    return problem.finish(problem.sites.diagram.areas, objective=0.0, gap=0.0)
