import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.special import eval_legendre, sph_harm_y

import nbsupport as nb


def exact_harmonic(ell, k, point):
    """Sum the explicit polynomial for a derivative of P, in enough digits to survive it."""
    with mp.workdps(900):
        x, y, z = mp.matrix(point.tolist()) / mp.norm(point.tolist())
        m, f = abs(k), mp.factorial
        derivative = (
            mp.fsum(
                (-1) ** j
                * f(2 * ell - 2 * j)
                / (f(j) * f(ell - j) * f(ell - 2 * j - m))
                * z ** (ell - 2 * j - m)
                for j in range((ell - m) // 2 + 1)
            )
            / 2**ell
        )
        turn = mp.mpc(x, y) ** m
        norm = mp.sqrt((2 if k else 1) * (2 * ell + 1) / (4 * mp.pi) * f(ell - m) / f(ell + m))
        return float(norm * derivative * (turn.imag if k < 0 else turn.real))


@pytest.mark.parametrize("lat", [90, -90, 89.9999, -89.99, 89.9, 68.4, 30, 0])
def test_degree_1000_agrees_with_mpmath(lat):
    point, orders = nb.from_latlon(lat, 37), [0, 1, -2, 17, 368, -500, 999, -1000]
    ours = nb.harmonic_matrix(point, 1000)[[1000 * 1001 + k for k in orders], 0]
    exact = [exact_harmonic(1000, k, point[0]) for k in orders]
    assert_allclose(ours, exact, rtol=0, atol=1e-9)


def test_low_degrees_agree_with_scipy(scatter):
    points = scatter(20)
    lat, lon = np.radians(nb.to_latlon(points))
    ell = nb.harmonic_degrees(12)[:, None]
    k = np.arange(169)[:, None] - ell * (ell + 1)
    complex_form = (-1.0) ** k * sph_harm_y(ell, abs(k), np.pi / 2 - lat, lon)
    expected = np.where(k < 0, complex_form.imag, complex_form.real) * np.where(k, 2**0.5, 1)
    assert_allclose(nb.harmonic_matrix(points, 12), expected, atol=1e-13)


@given(st.integers(0, 60), st.integers(0, 1000))
def test_the_addition_theorem(scatter, ell, seed):
    points = scatter(2, seed)
    x, y = nb.harmonic_matrix(points, ell)[ell**2 :].T
    legendre = eval_legendre(ell, points[0] @ points[1])
    assert x @ y == pytest.approx((2 * ell + 1) / (4 * np.pi) * legendre, abs=1e-11)


def test_hyperinterpolation_reproduces_polynomials_with_any_trailing_shape():
    coefficients = np.random.default_rng(0).standard_normal((81, 2, 3))
    p = nb.Expansion(coefficients)
    recovered = nb.Rule(*nb.gauss_grid(16)).hyperinterpolate(p, 8)
    assert_allclose(recovered.coefficients, coefficients, atol=1e-13)
    assert_allclose(p.integral, nb.Rule(*nb.gauss_grid(8)).integrate(p), atol=1e-13)


def test_bad_expansions_and_degrees_are_refused():
    with pytest.raises(nb.InputError, match="rows"):
        nb.Expansion([1, 2, 3])
    with pytest.raises(nb.InputError, match="at most 1800"):
        nb.harmonic_matrix([[0, 0, 1]], 1801)
