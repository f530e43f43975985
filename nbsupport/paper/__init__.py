"""The experiments of An, Hu and Yuan: their published numbers, and ours with their settings.

Results that take seconds are kept in the folder that NBSUPPORT_CACHE names, if it is set.
"""

from .experiments import (
    approximation_errors,
    critical_degree,
    min_norm_degree,
    points,
    rule,
    weight_statistics,
)
from .tables import published

__all__ = [
    "approximation_errors",
    "critical_degree",
    "min_norm_degree",
    "points",
    "published",
    "rule",
    "weight_statistics",
]
