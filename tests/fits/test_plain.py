"""Least squares: without its matrix, with weights and complex values, and beside a hole."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport.fits import plain as least_squares

SETS = {
    "halton": nb.halton(1500),
    "orbit": nb.magsat_orbit(np.arange(3000) * 211.0),
    "repeats": np.vstack([nb.halton(1200), nb.halton(300)]),
    "a hole": nb.halton(2000)[nb.halton(2000)[:, 0] < 0.92],
}


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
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


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
def test_the_matrix_takes_over_where_the_iteration_fails(always_fast):
    points = nb.halton(2000)[nb.halton(2000)[:, 0] < 0.3]
    dense = nb.least_squares(points, nb.f1, 14).coefficients
    always_fast()
    assert_allclose(nb.least_squares(points, nb.f1, 14).coefficients, dense, rtol=1e-12)


def amplification(points, degree):
    """The largest standard deviation of the fit to unit noise, from the matrices."""
    root = np.sqrt(nb.voronoi_areas(points))
    solution = np.linalg.pinv(nb.harmonic_matrix(points, degree).T * root[:, None]) * root
    return np.linalg.norm(nb.harmonic_matrix(nb.spiral(4000), degree).T @ solution, axis=1).max()


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("lowest", [0, -0.64])
def test_a_hole_draws_a_warning_with_the_factor_and_a_safe_degree(lowest, fast, always_fast):
    points = nb.halton(1200)[nb.halton(1200)[:, 2] > lowest]
    if fast:
        always_fast(dense_up_to=1e9)
    with pytest.warns(nb.CoverageWarning, match="`fit`") as caught:
        nb.least_squares(points, nb.f1, 10)
    factor, safe = re.search(r"about (\S+) times.*Degree (\d+)", str(caught[0].message)).groups()
    # The iteration measures it with one column of noise, and the matrix with sixteen.
    assert abs(np.log(float(factor.replace(",", "")) / amplification(points, 10))) < np.log(
        5 if fast else 1.5
    )
    assert amplification(points, int(safe)) < 30
    with warnings.catch_warnings(action="error"):
        nb.least_squares(points, nb.f1, int(safe))


@pytest.mark.filterwarnings("error")
def test_points_without_a_hole_draw_no_warning(scatter):
    nb.least_squares(nb.halton(400), nb.f1, 14)
    nb.least_squares(scatter(2000), nb.f1, 20)
    nb.least_squares(nb.gauss_grid(30)[0], nb.f1, 15)


def test_weights_take_the_place_of_the_areas(scatter):
    points = scatter(300)
    values = np.random.default_rng(1).standard_normal(300)
    Y = nb.harmonic_matrix(points, 4)
    for weights in (1, np.arange(300)):
        expected = np.linalg.solve(Y * weights @ Y.T, Y * weights @ values)
        found = nb.least_squares(points, values, 4, weights=weights).coefficients
        assert_allclose(found, expected, atol=1e-12)
    for wrong in (0, -1, np.ones(299), np.nan):
        with pytest.raises(nb.InputError, match="weights"):
            nb.least_squares(points, values, 4, weights=wrong)


def test_complex_values_are_fitted_and_hyperinterpolated():
    def wave(x):
        return (x[:, 0] + 1j * x[:, 1]) ** 3 + 2j

    x = nb.spiral(50)
    assert_allclose(nb.least_squares(nb.halton(100), wave, 3)(x), wave(x), atol=1e-12)
    assert_allclose(nb.Rule(*nb.gauss_grid(6)).hyperinterpolate(wave, 3)(x), wave(x), atol=1e-12)


@pytest.mark.parametrize("filler", [-1.6375e30, -9999, 9.96921e36])
def test_every_call_notices_a_filler(filler):
    rule = nb.Rule(*nb.gauss_grid(20))
    values = nb.f1(rule.points)
    values[7] = filler
    for call in (
        rule.integrate,
        lambda values: rule.hyperinterpolate(values, 2),
        lambda values: nb.least_squares(rule.points, values, 2),
        lambda values: nb.fit(rule.points, values, degree=2),
    ):
        with pytest.warns(nb.DataWarning, match="filler"):
            call(values)
