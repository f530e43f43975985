"""What the solvers are measured against."""

import math
import time
import warnings
from bisect import bisect_left
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.linalg import blas, cho_solve, eigh, lapack
from scipy.optimize import nnls
from scipy.spatial import SphericalVoronoi

import nbsupport as nb
from nbsupport._common.machine import DUCC_VARIABLE, thread_count
from nbsupport._common.types import Array
from nbsupport._numerics.transforms import _to_real

from .measure import Timed


def floor(K: Array, Y: Array) -> Timed:
    """Time the four LAPACK calls that no direct kernel solve avoids; answer with the weights."""
    K, B = K.copy(order="F"), Y.T.copy(order="F")
    start = time.perf_counter()
    L, info = lapack.dpotrf(K, lower=1, clean=0, overwrite_a=1)
    B = blas.dtrsm(1.0, L, B, lower=1, overwrite_b=1)
    S, schur_info = lapack.dpotrf(blas.dsyrk(1.0, B, trans=1, lower=1), lower=1, overwrite_a=1)
    seconds = time.perf_counter() - start
    if info or schur_info:
        raise RuntimeError("The baseline's matrix is not positive definite.")
    nu = cho_solve((S, True), nb.harmonic_integrals(math.isqrt(len(Y)) - 1))
    return Timed(seconds, blas.dtrsv(L, blas.dgemv(1.0, B, nu), lower=1, trans=1))


def dense_kernel_rule(points: Array, degree: int) -> nb.Rule:
    """Return the Cui–Freeden rule as it is found without ducc0."""
    with patch("nbsupport.solvers.kernel.ITERATE_FROM", math.inf):
        return nb.kernel_rule(points, degree)


def pseudo_analysis(points: Array, values: Array, degree: int) -> Array:
    """Compute the Voronoi areas, then fit by ducc0's own iteration; return the coefficients."""
    from ducc0.sht import pseudo_analysis_general

    nb.voronoi_areas(points)
    lat, lon = np.radians(nb.to_latlon(points))
    angles = np.column_stack([np.pi / 2 - lat, lon % (2 * np.pi)])
    where = {"loc": angles, "spin": 0, "nthreads": thread_count(DUCC_VARIABLE)}
    found = pseudo_analysis_general(
        map=values[None], lmax=degree, maxiter=1000, epsilon=1e-10, **where
    )
    return _to_real(found[0], degree)


def critical_degree_by_nnls(points: Array) -> int:
    """Bisect the degrees below √N for the last at which nonnegative least squares is exact."""

    def fails(degree: int) -> bool:
        Y, b = nb.harmonic_matrix(points, degree), nb.harmonic_integrals(degree)
        return bool(nnls(Y, b, maxiter=50 * len(points))[1] > 1e-9)

    return bisect_left(range(math.isqrt(len(points))), True, key=fails) - 1


def cvxpy_objective(model: str, solver: str, points: Array, degree: int, **options: Any) -> float:
    """State a model in cvxpy and solve it to 1e-7."""
    from nbsupport import reference

    names = (
        ("eps_abs", "eps_rel") if solver == "SCS" else ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    )
    problem = getattr(reference, model)(points, degree, **options)
    return reference.solve(problem, solver, **dict.fromkeys(names, 1e-7))[1]


def matrix_product(size: int) -> Timed:
    """Time one product of square matrices, as the median of seven in a row."""
    a, seconds = np.random.default_rng(0).random((size, size)).T, []
    out = np.zeros_like(a)
    for _ in range(7):
        start = time.perf_counter()
        blas.dgemm(1.0, a, a, c=out, overwrite_c=1)
        seconds.append(time.perf_counter() - start)
    return Timed(float(np.median(seconds)), None)


def gpboost_fit(points: Array, values: Array) -> Any:
    """Fit an exponential covariance, noise and a constant, by Vecchia's approximation."""
    from gpboost import GPModel

    options = {"cov_fct_shape": 0.5, "gp_approx": "vecchia", "num_neighbors": 20}
    model = GPModel(gp_coords=points, cov_function="matern", **options)
    return model.fit(y=values, X=np.ones((len(points), 1)))


def scikit_learn_fit(points: Array, values: Array) -> Any:
    """Fit the same model with its matrix."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(0.5, nu=0.5) + kernels.WhiteKernel(0.1)
    with warnings.catch_warnings(action="ignore"):  # It finds no noise, and says so.
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)


def scipy_series(points: Array, table: Array) -> Timed:
    """Return each column's mean by SciPy's Voronoi areas; only those are timed."""
    means, seconds = [], 0.0
    for column in table.T:
        sites, index = np.unique(points[~np.isnan(column)], axis=0, return_inverse=True)
        start = time.perf_counter()
        areas = SphericalVoronoi(sites).calculate_areas()
        seconds += time.perf_counter() - start
        means.append(
            np.average(column[~np.isnan(column)], weights=(areas / np.bincount(index))[index])
        )
    return Timed(seconds, np.array(means))


def xarray_means(points: Array, path: Path) -> Array:
    """Return the mean of the variable t at each time, weighted by the Voronoi areas."""
    import xarray as xr

    areas = xr.DataArray(nb.voronoi_areas(points), dims="cell")
    with xr.open_dataset(path) as data:
        return data["t"].weighted(areas).mean("cell").values


def cross_validated_tikhonov(points: Array, values: Array) -> nb.Expansion:
    """Fit with the penalty λ Σ (ℓ(ℓ + 1))ᵖ c², where p is 1 or 2, as acousticians do.

    Both λ and p are those that best predict each value from all the others. With the kernel matrix
    K that the penalty defines, that error is α_j / (K + λI)⁻¹_jj, where α = (K + λI)⁻¹ values.
    """
    degree = min(round(2 * len(points) ** 0.5), 60)  # A higher one gains little, and is slow.
    Y = nb.harmonic_matrix(points, degree)
    ell = nb.harmonic_degrees(degree)
    mean = values.mean()
    best = np.inf
    for power in (1, 2):
        variances = np.maximum(ell * (ell + 1.0), 1) ** -power
        eigenvalues, V = eigh(Y.T @ (variances[:, None] * Y))
        squares = V**2
        for penalty in np.logspace(-10, 2, 37):
            alpha = V @ ((values - mean) @ V / (eigenvalues + penalty))
            left_out = alpha / (squares @ (1 / (eigenvalues + penalty)))
            if left_out @ left_out < best:
                best = left_out @ left_out
                coefficients = variances * (Y @ alpha)
    coefficients[0] += np.sqrt(4 * np.pi) * mean
    return nb.Expansion(coefficients)
