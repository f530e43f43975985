"""The Krylov methods, the split and the preconditioner, each against dense algebra."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import nbsupport as nb
from nbsupport._numerics import krylov, split, vecchia

KERNELS = [nb.CuiFreeden(), nb.Wahba(2), nb.Matern(2.5, 0.3), nb.TruncatedSobolev(2.5, 5000)]


@given(st.integers(1, 25), st.integers(0, 1000), st.booleans())
def test_krylov_methods_solve_and_know_their_residual(size, seed, definite):
    rng = np.random.default_rng(seed)
    basis, b = np.linalg.qr(rng.standard_normal((size, size)))[0], rng.standard_normal(size)
    signs = 1 if definite else rng.choice([-1, 1], size)
    A = basis * signs * rng.uniform(1, 4, size) @ basis.T
    for x, residual in islice((krylov.cg if definite else krylov.minres)(A.dot, b), 3 * size + 1):
        assert residual == pytest.approx(np.linalg.norm(b - A @ x), abs=1e-12)
        if residual < 1e-12:
            break
    assert_allclose(x, np.linalg.solve(A, b), atol=1e-11)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_the_split_applies_the_matrix_within_its_stated_error(kernel, scatter):
    points, rng = np.vstack([scatter(600), np.eye(3), -np.eye(3)]), np.random.default_rng(0)
    w, nu, Y = rng.standard_normal(606), rng.standard_normal(16), nb.harmonic_matrix(points, 3)
    K = kernel.matrix(points) - Y.T * kernel.coefficients(3)[nb.harmonic_degrees(3)] @ Y
    coarse = split.Split(kernel, 40)
    pairs = split.near_pairs(KDTree(points), coarse.radius)
    assert coarse.finer().error < coarse.error / 10 < 1e-10
    for parts in coarse, coarse.finer():
        product, moments = split.Product(parts, points, pairs, 3)(w, 0 * nu)
        assert abs(product - K @ w).max() < 3 * parts.error * np.linalg.norm(w) + 1e-12
        assert_allclose(moments, Y @ w, atol=1e-11)


@given(st.integers(1, 200), st.integers(1, 12), st.integers(0, 1000))
def test_neighbours_are_earlier_distinct_and_start_with_the_nearest(scatter, size, count, seed):
    points = scatter(size, seed)
    order = vecchia.coarse_to_fine(points)
    assert sorted(order) == list(range(size))
    neighbours = vecchia.earlier_neighbours(points, order, count)
    for rank, point in enumerate(order):
        found = neighbours[point][neighbours[point] >= 0]
        nearest = order[:rank][np.argsort(cdist(points[[point]], points[order[:rank]])[0])]
        assert found.tolist() == nearest[: len(found)].tolist()


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_the_factor_is_exact_with_all_neighbours_and_close_with_few(kernel):
    def spectrum(points, count):
        U = vecchia.inverse_factor(kernel, points, count).toarray()
        K = kernel.matrix(points) + kernel.coefficients(1)[1] / (4 * np.pi)
        return np.linalg.eigvalsh(U.T @ K @ U)

    assert_allclose(spectrum(nb.halton(30), 29), 1, atol=1e-9)
    assert abs(np.log(spectrum(nb.magsat_orbit(np.arange(800) * 45.0), 25))).max() < np.log(2)
