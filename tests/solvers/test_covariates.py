"""The kernel rule with covariates, against cvxpy, closed forms and the dense path."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport.solvers import kernel as kernel_module
from nbsupport.solvers.covariates import nodes_of

X = nb.halton(150)
NORTH = nb.Cap(90, 0, 60)


def growth(x):
    """Its mean is sinh(3)/3 over the sphere, and (e³ − e^1.5)/1.5 over NORTH."""
    return np.exp(3 * x[:, 2])


@pytest.mark.parametrize("noise", [0, 0.1])
def test_it_is_the_model_with_one_more_row(noise):
    kernel, row = nb.CuiFreeden(), abs(X[:, 0])
    w = cp.Variable(len(X))
    K = kernel.matrix(X) + noise**2 * np.eye(len(X))
    exactness = [nb.harmonic_matrix(X, 3) @ w == nb.harmonic_integrals(3), row @ w == 2 * np.pi]
    cp.Problem(cp.Minimize(cp.quad_form(w, cp.psd_wrap(K))), exactness).solve(solver="CLARABEL")

    rule = nb.kernel_rule(X, 3, noise=noise, covariates=[(row, 0.5)])
    assert_allclose(rule.weights, w.value, atol=1e-6)
    assert rule.report.objective > nb.kernel_rule(X, 3, noise=noise).report.objective


@pytest.mark.parametrize(
    ("region", "mean"), [(None, np.sinh(3) / 3), (NORTH, (np.exp(3) - np.exp(1.5)) / 1.5)]
)
def test_the_mean_of_a_function_is_computed(region, mean):
    rule = nb.kernel_rule(X[:30], 0, region=region, covariates=growth)
    assert rule.integrate(growth) / rule.weights.sum() == pytest.approx(mean, rel=1e-7)


def test_harmonics_as_covariates_raise_the_degree():
    def degree_two(x):
        return nb.harmonic_matrix(x, 2)[4:].T

    with_them = nb.kernel_rule(X, 1, covariates=[degree_two])
    assert_allclose(with_them.weights, nb.kernel_rule(X, 2).weights, atol=1e-10)


@given(st.integers(-100, 100), st.floats(-1e3, 1e3))
def test_the_unit_and_the_zero_of_a_covariate_do_not_matter(power, shift):
    x, scale = X[:40], 10.0**power
    plain = nb.kernel_rule(x, 1, covariates=(growth(x), 3))
    moved = nb.kernel_rule(x, 1, covariates=((growth(x) + shift) * scale, (3 + shift) * scale))
    assert_allclose(moved.weights, plain.weights, atol=1e-9)


def test_repeated_points_may_differ_in_a_covariate():
    twice = np.vstack([X, X])
    heights = np.random.default_rng(0).uniform(0, 1, len(twice))
    assert nb.kernel_rule(twice, 2, covariates=[(heights, 0.4)]).weights @ heights == pytest.approx(
        0.4 * 4 * np.pi
    )


@pytest.mark.parametrize("region", [None, NORTH])
def test_the_iteration_agrees_with_the_matrix(monkeypatch, region):
    pytest.importorskip("ducc0")
    x = nb.halton(4500)
    fast = nb.kernel_rule(x, 2, region=region, covariates=[nb.relief])
    monkeypatch.setattr(kernel_module, "ITERATE_FROM", np.inf)
    dense = nb.kernel_rule(x, 2, region=region, covariates=[nb.relief])
    assert fast.report.iterations > 0 == dense.report.iterations
    assert fast.report.objective == pytest.approx(dense.report.objective, rel=1e-5)
    assert fast.integrate(nb.relief) == pytest.approx(dense.integrate(nb.relief), rel=1e-9)


@pytest.mark.parametrize("region", [nb.Box(-20, 50, 140, 250), nb.country("Chile"), ~nb.land()])
def test_the_nodes_lie_in_their_region_and_integrate_beyond_their_degree(region):
    nodes, weights = nodes_of(region)
    assert region.contains(nodes).mean() > 0.9999 and weights.min() > 0
    found = nb.harmonic_matrix(nodes, 6) @ weights
    assert_allclose(found, region.harmonic_integrals(6) / region.area, atol=1e-4)


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ([lambda x: np.full(len(x), 3.0)], "constant"),
        ([lambda x: 2 * x[:, 0] + 1], "collinear"),
        ([growth, lambda x: 5 - growth(x)], r"covariates\[1\] is collinear"),
        ([(np.append(growth(X)[1:], np.nan), 1)], "no finite value .* row 149"),
        ([(np.append(growth(X)[1:], -9999), 1)], "filler"),
        ([lambda x: np.where(x[:, 2] > 0.9999, np.nan, growth(x))], "of the region"),
        ([(growth(X)[1:], 1)], "shape"),
        ([(growth(X), np.nan)], "finite number"),
        ([(growth(X), [1, 2])], "for each of its 1"),
        ([(growth(X) * 1j, 1)], "real numbers"),
        ([growth(X)], "or a pair"),
        ("height", "must be a list"),
    ],
)
def test_refusals(covariates, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.kernel_rule(X, 1, covariates=covariates)
