# The public names. Editors read this list, and so does lazy_loader. "as" marks a name as exported.

from ._common.errors import (
    CoverageWarning as CoverageWarning,
    DataWarning as DataWarning,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    SolverError as SolverError,
)
from ._common.machine import (
    memory_budget as memory_budget,
    share_cores as share_cores,
    usable_cores as usable_cores,
)
from ._forwarding.names import (
    Estimate as Estimate,
    PointTable as PointTable,
    mean as mean,
    read_points as read_points,
    write_weights as write_weights,
)
from .fits.penalized import FittedExpansion as FittedExpansion, fit as fit
from .fits.plain import least_squares as least_squares
from .functions import (
    KnownFunction as KnownFunction,
    f1 as f1,
    f2 as f2,
    f3 as f3,
    f4 as f4,
    f5 as f5,
)
from .harmonics import (
    Expansion as Expansion,
    harmonic_degrees as harmonic_degrees,
    harmonic_integrals as harmonic_integrals,
    harmonic_matrix as harmonic_matrix,
)
from .kernels import (
    CuiFreeden as CuiFreeden,
    GeneralizedDistance as GeneralizedDistance,
    Kernel as Kernel,
    Matern as Matern,
    TruncatedSobolev as TruncatedSobolev,
    Wahba as Wahba,
)
from .points import (
    equal_area as equal_area,
    from_latlon as from_latlon,
    gauss_grid as gauss_grid,
    halton as halton,
    magsat as magsat,
    magsat_orbit as magsat_orbit,
    spiral as spiral,
    to_latlon as to_latlon,
)
from .regions import Box as Box, Cap as Cap, Near as Near, Polygons as Polygons, Region as Region
from .regions.earth import country as country, land as land, relief as relief
from .rule import MZConstants as MZConstants, Report as Report, Rule as Rule
from .solvers.bandlimited import bandlimited_rule as bandlimited_rule
from .solvers.chi_square import chi_square_rule as chi_square_rule
from .solvers.d_optimal import d_optimal_rule as d_optimal_rule
from .solvers.degrees import (
    CriticalDegree as CriticalDegree,
    critical_degree as critical_degree,
    default_degree as default_degree,
    default_method as default_method,
    min_norm_degree as min_norm_degree,
    stable_degree as stable_degree,
)
from .solvers.kernel import kernel_rule as kernel_rule
from .solvers.l1 import l1_rule as l1_rule
from .solvers.min_norm import min_norm_rule as min_norm_rule
from .solvers.spectral import spectral_rule as spectral_rule
from .solvers.voronoi import voronoi_rule as voronoi_rule
from .voronoi import (
    mesh_norm as mesh_norm,
    partition_norm as partition_norm,
    separation as separation,
    voronoi_areas as voronoi_areas,
)

__version__: str
