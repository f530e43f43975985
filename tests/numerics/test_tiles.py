"""Tiled linear algebra: right on small tiles, and alive at the orders that crash OpenBLAS."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import blas, lapack

import nbsupport as nb
from nbsupport._common.machine import memory_budget
from nbsupport._numerics import linalg

sizes = st.integers(1, 30)


@pytest.fixture(scope="class")
def small_tiles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linalg, "WHOLE", 8)
        yield


def draw(*shape, order="F"):
    return np.asarray(np.random.default_rng(shape).standard_normal(shape), order=order)


@pytest.mark.usefixtures("small_tiles")
class TestSmallTiles:
    @given(sizes, sizes, st.sampled_from("CF"))
    def test_updates_change_the_lower_triangle_only(self, rows, columns, order):
        a, start = draw(rows, columns, order=order), draw(rows, rows)
        b, out = np.cos(a), start.copy(order="F")
        linalg.gram(a, sign=-1.0, add_to=out)
        linalg.add_symmetrized(out, a, b)
        assert_allclose(out, start + np.tril(a @ b.T + b @ a.T - a @ a.T), atol=1e-12)

    @given(sizes, st.data())
    def test_cholesky_agrees_with_numpy_up_to_the_first_bad_row(self, order, data):
        matrix = draw(order, order) @ draw(order, order).T + np.eye(order)
        good = data.draw(st.integers(0, order))
        matrix[good : good + 1, good : good + 1] = -1
        out = matrix.copy(order="F")
        assert linalg.cholesky(out) == good
        expected = np.linalg.cholesky(matrix[:good, :good])
        assert_allclose(np.tril(out[:good, :good]), expected, atol=1e-12)
        assert np.array_equal(np.triu(out, 1), np.triu(matrix, 1))

    @given(sizes, st.integers(0, 20))
    def test_lu_restores_the_matrix_and_pivots(self, columns, extra):
        matrix = draw(columns + extra, columns)
        out = matrix.copy(order="F")
        order = linalg.lu(out)
        lower = np.tril(out, -1) + np.eye(*out.shape)
        assert_allclose(lower @ np.triu(out[:columns]), matrix[order], atol=1e-12)
        assert abs(lower).max() <= 1


@pytest.mark.parametrize("model", ["kernel", "bandlimited", "d_optimal", "spectral", "l1"])
def test_no_model_hands_a_fragile_routine_more_than_a_tile(model, monkeypatch):
    solve, points, orders = getattr(nb, f"{model}_rule"), nb.halton(100), []
    whole = solve(points, 7).report.objective

    def watch(library, name, order):
        routine = getattr(library, name)

        def watched(*arguments, **options):
            result = routine(*arguments, **options)
            orders.append(order(result))
            return result

        monkeypatch.setattr(library, name, watched)

    for name in ("dsyrk", "dsyr2k"):
        watch(blas, name, len)
    for name in ("dpotrf", "dgetrf"):
        watch(lapack, name, lambda result: result[0].shape[1])
    monkeypatch.setattr(linalg, "WHOLE", 16)
    assert solve(points, 7).report.objective == pytest.approx(whole, rel=1e-7)
    assert 0 < max(orders) <= 16


LARGE = {
    "the kernel rule": """
sys.modules["ducc0"] = None
rule = nb.kernel_rule(nb.halton(17000), 10)
assert rule.report.iterations == 0 and rule.report.gap < 1e-12 * rule.report.objective
assert abs(rule.integrate(nb.f1) - nb.f1.integral) < 1e-4
""",
    "a Gram matrix": """
assert (linalg.gram(np.ones((24000, 800), order="F"))[-1] == 800).all()
""",
    "a symmetrized product": """
a, out = np.ones((24000, 800), order="F"), np.zeros((24000, 24000), order="F")
linalg.add_symmetrized(out, a, a)
assert (out[-1] == 1600).all()
""",
}


@pytest.mark.skipif(memory_budget() < 14e9, reason="needs a machine with 20 GB of memory")
@pytest.mark.parametrize("job", LARGE)
def test_large_orders_survive_two_threads(job):
    imports = "import sys, numpy as np, nbsupport as nb\nfrom nbsupport._numerics import linalg"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    run = subprocess.run([sys.executable, "-c", imports + LARGE[job]], env=environment)
    assert run.returncode == 0
