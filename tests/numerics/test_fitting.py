"""Least squares without its matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport import fits as least_squares

SETS = {
    "halton": nb.halton(1500),
    "orbit": nb.magsat_orbit(np.arange(3000) * 211.0),
    "repeats": np.vstack([nb.halton(1200), nb.halton(300)]),
    "a hole": nb.halton(2000)[nb.halton(2000)[:, 0] < 0.92],
}


@pytest.mark.parametrize("name", SETS)
def test_both_paths_agree_at_any_scale(name, always_fast, monkeypatch):
    points, scales = SETS[name], np.array([[1, 1e-200], [0, 1e200]])
    values = np.random.default_rng(0).standard_normal((len(points), 2, 2))
    dense = nb.least_squares(points, values, 18).coefficients
    always_fast()
    monkeypatch.setattr(least_squares, "_with_matrix", None)
    fast = nb.least_squares(points, values * scales, 18).coefficients
    assert (abs(fast - dense * scales) <= 1e-10 * abs(dense).max() * scales).all()


def test_a_large_fit_recovers_a_polynomial():
    points, truth = nb.halton(100_000), np.random.default_rng(0).standard_normal(151**2)
    fitted = nb.least_squares(points, nb.Expansion(truth), 150)
    assert_allclose(fitted.coefficients, truth, rtol=0, atol=1e-10)


def test_a_grid_that_hides_one_polynomial_is_refused_even_for_constant_data(monkeypatch):
    grid = nb.from_latlon(np.linspace(-88, 88, 45)[:, None], np.arange(0, 360, 2))
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.1")
    assert nb.least_squares(grid, np.ones(len(grid)), 44).integral == pytest.approx(4 * np.pi)
    with pytest.raises(nb.InfeasibleError, match="lower the degree"):
        nb.least_squares(grid, np.ones(len(grid)), 45)


def test_the_matrix_takes_over_where_the_iteration_fails(always_fast):
    points = nb.halton(2000)[nb.halton(2000)[:, 0] < 0.3]
    dense = nb.least_squares(points, nb.f1, 14).coefficients
    always_fast()
    assert_allclose(nb.least_squares(points, nb.f1, 14).coefficients, dense, rtol=1e-12)
