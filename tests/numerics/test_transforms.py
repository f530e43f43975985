"""The matrix-free path, held against the dense one."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport._numerics.transforms import GramOperator, Transform

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
SETS = {"halton": nb.halton(1500), "orbit": nb.magsat_orbit(np.arange(4000) * 211.0)}


def test_the_transforms_apply_the_matrix_and_its_transpose(scatter):
    points, rng = np.vstack([scatter(200), np.eye(3), -np.eye(3)]), np.random.default_rng(0)
    Y, c, w = nb.harmonic_matrix(points, 15), rng.standard_normal(256), rng.standard_normal(206)
    transform = Transform(points)
    assert_allclose(transform.evaluate(c), Y.T @ c, atol=1e-11)
    assert_allclose(transform.moments(w, 15), Y @ w, atol=1e-11)
    assert_allclose(GramOperator(transform.moments(w, 30), 15)(c), Y * w @ Y.T @ c, atol=1e-10)


@pytest.mark.parametrize("name", SETS)
def test_both_paths_agree(name, always_fast):
    points = SETS[name]

    def everything():
        rules = nb.min_norm_rule(points, 28), nb.chi_square_rule(points, 28)
        fit, mz = rules[1].hyperinterpolate(nb.f1, 14), rules[0].mz_constants(20)
        weights = [rule.weights / rule.weights.mean() for rule in rules]
        numbers = [mz.A, mz.B, mz.c, nb.min_norm_degree(points)]
        values = np.concatenate([*weights, fit.coefficients, fit(points), numbers])
        return values, rules[0].report.iterations

    dense, direct = everything()
    always_fast()
    fast, iterations = everything()
    assert direct == 0 < iterations
    assert_allclose(fast, dense, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("degree", [30, 60])
def test_a_long_orbit_with_polar_holes_converges(degree):
    points = nb.magsat_orbit(np.arange(100_000) * 37.0)
    rule = nb.chi_square_rule(points, degree)
    assert rule.report.iterations > 0
    sums = sum(Y @ rule.weights[at] for at, Y in nb.harmonics.harmonic_blocks(points, degree))
    assert_allclose(sums, nb.harmonic_integrals(degree), rtol=0, atol=1e-11)


def test_a_degree_that_the_holes_defeat_raises_with_one_that_works(always_fast):
    points = nb.halton(3000)[nb.halton(3000)[:, 2] < 0.3]
    works = nb.min_norm_degree(points)
    always_fast()
    with pytest.raises(nb.InfeasibleError, match=f"degree {works} works"):
        nb.chi_square_rule(points, 25)


def test_without_ducc0_a_large_job_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ducc0", None)
    with pytest.raises(nb.InputError, match="'large' extra"):
        nb.chi_square_rule(nb.halton(50_000), 120)
    assert nb.Expansion(np.ones(60**2))(nb.halton(15_000)).shape == (15_000,)
