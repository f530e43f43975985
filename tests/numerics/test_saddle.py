"""The kernel rule without its matrix, held against the one with it."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport._numerics import kernel_weights
from nbsupport.solvers import kernel as model
from nbsupport.voronoi import Sites

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")


def crowd(count):
    """Nine tenths of the points lie in a cap of 10°."""
    rng = np.random.default_rng(0)
    drop = np.where(np.arange(count) % 10, 1 - np.cos(np.radians(10)), 2) * rng.random(count)
    return nb.from_latlon(np.degrees(np.arcsin(1 - drop)), 360 * rng.random(count))


SETS = {
    "halton": (nb.halton(1000), 20),
    "orbit": (nb.magsat_orbit(np.arange(1000) * 71.0), 12),
    "crowd": (crowd(1000), 4),
    "grid": (nb.from_latlon(np.arange(-86, 90, 8)[:, None] + 2, np.arange(0, 360, 8)), 21),
    "hemisphere": (nb.halton(2000)[nb.halton(2000)[:, 0] > 0], 2),
}
KERNELS = [
    nb.CuiFreeden(),
    nb.GeneralizedDistance(1.1),
    nb.Wahba(2),
    nb.TruncatedSobolev(2.5, 9000),
    nb.Matern(1.5, 0.05),
    nb.Matern(2.5, 0.5),
]


def iterate(points, degree, kernel, steps):
    plan = kernel_weights.Plan(Sites(points), degree)
    plan.steps = steps
    zeros = np.zeros(len(points))
    error = kernel_weights.SquaredError(kernel, variances=zeros, z=zeros, c=0.0)
    return kernel_weights.by_minres(plan, error, 1e-6)


def compare(points, degree, kernel, steps=1500):
    """Check the iteration's claims; return its largest error, in units of the mean weight."""
    dense = nb.kernel_rule(points, degree, kernel=kernel)
    w, objective, gap, history, _ = iterate(points, degree, kernel, steps)
    assert dense.report.iterations == 0 < len(history)
    assert abs(nb.harmonic_matrix(points, degree) @ w - nb.harmonic_integrals(degree)).max() < 1e-11
    excess = (w - dense.weights) @ kernel.matrix(points) @ (w - dense.weights)
    assert max(excess, abs(objective - dense.report.objective)) <= gap <= 1e-6 * objective
    return abs(w - dense.weights).max() / w.mean()


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize("name", SETS)
def test_the_gap_covers_the_true_error(name, kernel):
    error = compare(*SETS[name], kernel)
    assert error < 1e-6 or name != "halton"


@settings(max_examples=8)
@given(st.integers(60, 700), st.integers(0, 1000), st.floats(1.1, 2.6), st.floats(0.05, 1))
def test_the_gap_covers_it_on_random_problems(scatter, count, seed, s, length):
    compare(scatter(count, seed), seed % 5, nb.Matern(s, length))


def test_the_gap_covers_an_iteration_cut_short():
    assert compare(*SETS["halton"], nb.CuiFreeden(), steps=18) > 1e-6
    assert iterate(*SETS["halton"], nb.CuiFreeden(), steps=4) is None


def test_a_low_truncation_goes_into_the_far_part_whole():
    assert compare(*SETS["halton"], nb.TruncatedSobolev(1, 200)) < 1e-6


def test_the_papers_rows_keep_their_digits():
    rule = nb.kernel_rule(nb.halton(8192), 55)
    w = rule.weights
    row = f"{w.min():.4e} {w.max():.4e} {abs(w).sum():.4f} {w.var(ddof=1):.4e} {np.sum(w > 0)}"
    assert row == "-9.4273e-05 3.6096e-03 12.5666 2.7870e-07 8191"
    assert 0 < rule.report.iterations < 35


def test_repeated_points_and_their_order_do_not_matter():
    points, order = nb.halton(4000), np.random.default_rng(0).permutation(4000)
    plain, mixed = nb.kernel_rule(points, 30), nb.kernel_rule(np.tile(points[order], (2, 1)), 30)
    assert mixed.report.iterations > 0
    assert_allclose(2 * mixed.weights[:4000], plain.weights[order], atol=1e-6 * np.pi / 1000)


@pytest.mark.parametrize(
    ("kernel", "advice"),
    [(nb.TruncatedSobolev(5, 3000), "lower s"), (nb.TruncatedSobolev(0.5, 3000), "raise s")],
)
def test_beyond_its_reach_the_matrix_serves_or_the_job_is_refused(kernel, advice, monkeypatch):
    report = nb.kernel_rule(nb.halton(3500), 35, kernel=kernel).report
    assert report.iterations == 0 and report.gap <= 1e-6 * report.objective
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.09")
    with pytest.raises(nb.SolverError, match=f"does not fit in memory; {advice}.*chi-square"):
        nb.kernel_rule(nb.halton(3500), 35, kernel=kernel)


def test_a_crowd_needs_no_matrix(monkeypatch):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.4")
    points = crowd(8000)
    rule = nb.kernel_rule(points, 0)
    potential = nb.CuiFreeden().matrix(points[::7], points) @ rule.weights
    assert np.ptp(potential) < 1e-6 * potential.mean()  # The condition for an optimum.


def test_a_degree_that_a_hole_defeats_is_blamed(always_fast, monkeypatch):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.09")
    always_fast()
    with pytest.raises(nb.InfeasibleError, match=r"degree \d+ works"):
        nb.kernel_rule(nb.halton(6000)[nb.halton(6000)[:, 2] < 0.3], 25)


def test_without_ducc0_the_matrix_serves_or_the_extra_is_named(monkeypatch):
    fast = nb.kernel_rule(nb.halton(4000))
    monkeypatch.setitem(sys.modules, "ducc0", None)
    dense = nb.kernel_rule(nb.halton(4000))
    assert dense.report.iterations == 0 < fast.report.iterations and dense.degree == fast.degree
    assert_allclose(fast.weights, dense.weights, rtol=0, atol=1e-6 * np.pi / 1000)
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "8")
    with pytest.raises(nb.InputError, match="'large' extra"):
        nb.kernel_rule(nb.halton(50_000))


def test_many_points_and_a_low_truncation_give_zero_discrepancy(monkeypatch):
    monkeypatch.setattr(model, "_with_matrix", None)
    rule = nb.kernel_rule(nb.halton(50_000), 10, kernel=nb.TruncatedSobolev(2, 120))
    assert rule.degree == 10 and abs(rule.residuals(120)).max() < 1e-11
