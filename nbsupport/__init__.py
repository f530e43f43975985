"""Quadrature weights for scattered points on the sphere."""
from .errors import CoverageWarning, InfeasibleError, InputError, SolverError
from .points import equal_area, from_latlon, gauss_grid, halton, magsat, magsat_orbit, spiral, to_latlon
