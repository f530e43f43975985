"""Quadrature weights for scattered points on the sphere.

The models are those of Congpei An, Xiannan Hu and Xiaoming Yuan, *An Optimization Approach to
Weight Collocation for Scattered Spherical Data*. Points are (N, 3) arrays of unit vectors. Weights
sum to 4π, or to the area of a region, and keep the order of the points.
"""

from .earth import country, land, relief
from .errors import CoverageWarning, DataWarning, InfeasibleError, InputError, SolverError
from .functions import KnownFunction, f1, f2, f3, f4, f5
from .geometry import mesh_norm, partition_norm, separation, voronoi_areas
from .harmonics import Expansion, harmonic_degrees, harmonic_integrals, harmonic_matrix
from .kernels import CuiFreeden, GeneralizedDistance, Kernel, Matern, TruncatedSobolev, Wahba
from .means import Estimate, mean
from .mz import MZConstants
from .points import (
    equal_area,
    from_latlon,
    gauss_grid,
    halton,
    magsat,
    magsat_orbit,
    spiral,
    to_latlon,
)
from .reading import PointTable, read_points, write_weights
from .regions import Box, Cap, Near, Polygons, Region
from .rule import Report, Rule
from .solvers.bandlimited import bandlimited_rule
from .solvers.chi_square import chi_square_rule
from .solvers.choice import default_degree, default_method
from .solvers.d_optimal import d_optimal_rule
from .solvers.degrees.critical import CriticalDegree, critical_degree
from .solvers.degrees.positive import min_norm_degree
from .solvers.degrees.stable import stable_degree
from .solvers.kernel import kernel_rule
from .solvers.l1 import l1_rule
from .solvers.least_squares import least_squares
from .solvers.min_norm import min_norm_rule
from .solvers.spectral import spectral_rule
from .solvers.voronoi import voronoi_rule

__all__ = [
    "Box",
    "Cap",
    "CoverageWarning",
    "CriticalDegree",
    "CuiFreeden",
    "DataWarning",
    "Estimate",
    "Expansion",
    "GeneralizedDistance",
    "InfeasibleError",
    "InputError",
    "Kernel",
    "KnownFunction",
    "MZConstants",
    "Matern",
    "Near",
    "PointTable",
    "Polygons",
    "Region",
    "Report",
    "Rule",
    "SolverError",
    "TruncatedSobolev",
    "Wahba",
    "bandlimited_rule",
    "chi_square_rule",
    "country",
    "critical_degree",
    "d_optimal_rule",
    "default_degree",
    "default_method",
    "equal_area",
    "f1",
    "f2",
    "f3",
    "f4",
    "f5",
    "from_latlon",
    "gauss_grid",
    "halton",
    "harmonic_degrees",
    "harmonic_integrals",
    "harmonic_matrix",
    "kernel_rule",
    "l1_rule",
    "land",
    "least_squares",
    "magsat",
    "magsat_orbit",
    "mean",
    "mesh_norm",
    "min_norm_degree",
    "min_norm_rule",
    "partition_norm",
    "read_points",
    "relief",
    "separation",
    "spectral_rule",
    "spiral",
    "stable_degree",
    "to_latlon",
    "voronoi_areas",
    "voronoi_rule",
    "write_weights",
]
