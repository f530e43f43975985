"""The χ² and kernel rules on a region, and with noise, against cvxpy and the dense path."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport.solvers import kernel as kernel_module

BOX, POINTS = nb.Box(-20, 50, 140, 250), nb.halton(250)


def nodes():
    t, w = leggauss(50)
    lat = 15 + 35 * t
    weights = np.outer(w * np.cos(np.radians(lat)), w).ravel() * np.radians(35) * np.radians(55)
    return nb.from_latlon(lat[:, None], 195 + 55 * t), weights


@pytest.mark.parametrize("degree", [None, 3])
@pytest.mark.parametrize("noise", [0, 0.2, np.linspace(0, 1, 250)], ids=["clean", "even", "uneven"])
def test_the_kernel_rule_is_the_optimum(degree, noise):
    kernel, (y, a), w = nb.Matern(2.5, 0.5), nodes(), cp.Variable(250)
    K, z = kernel.matrix(POINTS) + np.eye(250) * noise**2, kernel.matrix(POINTS, y) @ a
    exact = nb.harmonic_matrix(POINTS, degree or 0) @ w == nb.harmonic_matrix(y, degree or 0) @ a
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, cp.psd_wrap(K)) - 2 * z @ w), [exact])
    least = problem.solve("CLARABEL") + a @ kernel.matrix(y) @ a
    rule = nb.kernel_rule(POINTS, degree, kernel=kernel, region=BOX, noise=noise)
    assert_allclose(rule.weights, w.value, atol=2e-5)
    assert rule.report.objective == pytest.approx(least, rel=2e-3)
    assert rule.degree == (degree or 0) and abs(rule.residuals(rule.degree)).max() < 1e-11
    square = rule.discrepancy(kernel) ** 2 + np.sum((noise * rule.weights) ** 2)
    assert square == pytest.approx(rule.report.objective, rel=1e-3)


def test_the_chi_square_rule_is_the_optimum():
    (y, a), prior = nodes(), nb.voronoi_rule(POINTS, region=BOX).weights
    used, rule = prior > 0, nb.chi_square_rule(POINTS, 4, region=BOX)
    w = cp.Variable(used.sum())
    exact = nb.harmonic_matrix(POINTS[used], 4) @ w == nb.harmonic_matrix(y, 4) @ a
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares((w - prior[used]) / np.sqrt(prior[used]))), [exact]
    )
    assert rule.report.objective == pytest.approx(problem.solve("CLARABEL"), rel=1e-5)
    assert_allclose(rule.weights[used], w.value, atol=1e-6)
    assert not rule.weights[~used].any() and rule.weights[~BOX.contains(POINTS)].any()
    assert_allclose(nb.chi_square_rule(POINTS, region=BOX).weights, prior)
    equal = nb.chi_square_rule(POINTS, prior=np.ones(250), region=BOX)
    assert_allclose(equal.weights, BOX.area / 250)


def test_a_rule_remembers_its_region():
    rule = pickle.loads(pickle.dumps(nb.kernel_rule(POINTS, 3, region=BOX)))
    assert "Box(-20, 50, 140, 250)" in repr(rule)
    assert nb.Rule(POINTS, rule.weights, rule.region).degree == 3
    assert nb.Rule(POINTS, rule.weights).degree is None


@pytest.mark.parametrize("radius", [1e-4, 5])
def test_a_degree_that_the_region_cannot_have(radius):
    with pytest.raises(nb.InfeasibleError, match="on the region; degree 0 works"):
        nb.chi_square_rule(POINTS, 3, region=nb.Cap(0, 0, radius))
    with pytest.raises(nb.InputError, match="integer on a region"):
        nb.kernel_rule(POINTS, "stable", region=BOX)


def test_repeats_are_pooled_by_their_noise():
    twice = np.vstack([POINTS, POINTS])
    rule = nb.kernel_rule(twice, 2, noise=np.repeat([0.3, 0.6], 250))
    single = nb.kernel_rule(POINTS, 2, noise=(0.3**-2 + 0.6**-2) ** -0.5)
    assert_allclose(rule.weights.reshape(2, -1), np.outer([0.8, 0.2], single.weights))
    exact = nb.kernel_rule(twice, 2, noise=np.repeat([0, 0.6], 250))
    assert_allclose(exact.weights, np.append(nb.kernel_rule(POINTS, 2).weights, np.zeros(250)))
    assert_allclose(nb.kernel_rule(POINTS, 0, noise=1e5).weights, 4 * np.pi / 250)


@pytest.mark.parametrize("noise", [-1, np.nan, [1, 2], "much"])
def test_bad_noise(noise):
    with pytest.raises(nb.InputError, match="noise"):
        nb.kernel_rule(POINTS, noise=noise)


@pytest.mark.parametrize(
    "options",
    [{"region": BOX}, {"region": BOX, "degree": 3, "noise": 0.1}, {"degree": 12, "noise": 0.2}],
)
def test_the_iteration_agrees_with_the_matrix(monkeypatch, scatter, options):
    pytest.importorskip("ducc0")
    points = scatter(6000)
    fast = nb.kernel_rule(points, **options)
    monkeypatch.setattr(kernel_module, "ITERATE_FROM", np.inf)
    dense = nb.kernel_rule(points, **options)
    assert fast.report.iterations > 0 == dense.report.iterations
    assert fast.report.objective == pytest.approx(dense.report.objective, rel=2e-6)
    assert_allclose(fast.weights, dense.weights, rtol=0, atol=2e-3 * 4 * np.pi / 6000)


@pytest.mark.parametrize("rule", [nb.voronoi_rule, nb.chi_square_rule, nb.kernel_rule])
def test_what_the_warnings_say(rule, recwarn):
    north = POINTS[POINTS[:, 2] > 0]
    for region in (nb.Cap(90, 0, 90), nb.Cap(45, 0, 0.01), ~nb.Box(-90, 0)):
        rule(north, region=region)
    assert not recwarn
    with pytest.warns(nb.CoverageWarning, match="far from all the data"):
        rule(north, region=nb.Cap(-60, 0, 1))
    with pytest.warns(nb.CoverageWarning, match="`region`"):
        rule(north)
