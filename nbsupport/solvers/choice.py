"""The method and the degree for someone who has no wish of their own."""

from numpy.typing import ArrayLike

from ..voronoi import Sites, as_sites
from .degrees.positive import positive_up_to

KERNEL_LIMIT = 10_000  # Distinct points. Without ducc0, the kernel matrix of so many takes 0.8 GB.
DEGREE_LIMIT = 200  # Each further degree costs more to try.


def default_method(points: ArrayLike | Sites) -> str:
    """Return "kernel" for up to 10,000 distinct points, and "chi-square" for more.

    Examples
    --------
    >>> nb.default_method(nb.halton(500))
    'kernel'
    """
    if len(as_sites(points)) <= KERNEL_LIMIT:
        return "kernel"
    return "chi-square"


def default_degree(points: ArrayLike | Sites) -> int:
    """Return `min_norm_degree`, but end the search at 200, so that a large set does not wait.

    Examples
    --------
    >>> nb.default_degree(nb.halton(1024))
    20
    """
    return positive_up_to(as_sites(points), limit=DEGREE_LIMIT)
