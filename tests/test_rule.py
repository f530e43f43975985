import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb


def test_weights_from_elsewhere_get_their_degree(icosahedron):
    assert nb.Rule(icosahedron, np.full(12, np.pi / 3)).degree == 5
    assert nb.Rule(*nb.gauss_grid(21)).degree == 21
    assert nb.Rule(icosahedron, np.ones(12)).degree is None
    assert np.isnan(nb.Rule(icosahedron, np.ones(12)).report.objective)


def test_a_rule_cannot_be_changed_even_after_pickling():
    points, weights = nb.gauss_grid(3)
    original = nb.Rule(points, weights)
    weights[:] = 0
    for rule in (original, pickle.loads(pickle.dumps(original))):
        assert rule.weights.sum() == pytest.approx(4 * np.pi)
        with pytest.raises(ValueError, match="read-only"):
            rule.weights[0] = 1
        with pytest.raises(AttributeError):
            rule.weights = weights


def test_integrate_takes_functions_and_arrays_of_any_trailing_shape():
    rule = nb.Rule(*nb.gauss_grid(3))
    outer = rule.points[:, :, None] * rule.points[:, None, :]
    assert_allclose(rule.integrate(outer), 4 * np.pi / 3 * np.eye(3), atol=1e-14)
    assert isinstance(rule.integrate(lambda x: x[:, 0]), float)
    with pytest.raises(nb.InputError, match="one value or row for each point"):
        rule.integrate([1, 2, 3])
    with pytest.raises(nb.InputError, match="row 2"):
        rule.integrate(np.where(np.arange(8) == 2, np.nan, 1))


def test_mz_constants_are_eigenvalues(scatter):
    points, weights = scatter(300), np.random.default_rng(1).normal(0.04, 0.03, 300)
    Y = nb.harmonic_matrix(points, 4)
    signed, absolute = (np.linalg.eigvalsh(Y * w @ Y.T) for w in (weights, abs(weights)))
    mz = nb.Rule(points, weights).mz_constants(4)
    assert_allclose([mz.A, mz.B, mz.c], [signed[0], signed[-1], absolute[-1]])
    assert mz.eta == pytest.approx(abs(signed - 1).max())
    assert mz.kappa == pytest.approx(signed[-1] / signed[0])
    assert nb.Rule(points[:5], np.ones(5)).mz_constants(4).kappa == np.inf


def test_discrepancy_is_the_weighted_norm_of_the_residuals():
    rule, kernel = nb.voronoi_rule(nb.halton(400)), nb.TruncatedSobolev(1.5, 30)
    a = kernel.coefficients(30)[nb.harmonic_degrees(30)]
    assert rule.discrepancy(kernel) == pytest.approx(np.sqrt(a @ rule.residuals(30) ** 2))


def test_both_representations_give_the_size_and_degree():
    rule = nb.min_norm_rule(nb.halton(1024), 7)
    assert "points 1,024, degree 7" in repr(rule)
    assert "<td>1,024</td><td>7 (imposed)</td>" in rule._repr_html_()


def test_the_degree_imposed_is_told_from_the_degree_reached(octahedron):
    solved = nb.voronoi_rule(octahedron)
    wrapped = nb.Rule(octahedron, solved.weights)
    assert (solved.degree, solved.reached_degree) == (0, 3)
    assert (wrapped.degree, wrapped.reached_degree) == (3, 3)
    assert "degree 0 (imposed)" in repr(solved)
    assert "degree 3 (reached)" in repr(wrapped)
