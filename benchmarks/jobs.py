"""The jobs. Each yields rows of the page, after checking that both sides agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import SphericalVoronoi

import nbsupport as nb
from nbsupport.paper import published

from . import baselines
from .measure import peak_gigabytes, side_by_side, within

_MZ_MODELS = {"d_optimal": ("D-optimal", 0.02), "spectral": ("Spectral", 0.002)}


@dataclass
class Row:
    """A measurement beside its baseline. The ratio of the two should not exceed `limit`."""

    job: str
    ours: float
    baseline: str
    theirs: float
    limit: float
    unit: str = "s"


def kernels(runs: int) -> Iterator[Row]:
    """The three rules for integration and the critical degree, against the floor."""
    x = nb.halton(8192)
    Y, truncated = nb.harmonic_matrix(x, 55), nb.TruncatedSobolev(2.5, 13185)
    floor = partial(baselines.floor, nb.CuiFreeden().matrix(x), Y)
    closed_form = partial(nb.kernel_rule, x, 55)
    base, cf, td, bl, critical = side_by_side(
        runs,
        floor,
        closed_form,
        partial(nb.kernel_rule, x, 55, kernel=truncated),
        partial(nb.bandlimited_rule, x, 55, bandwidth=68),
        partial(nb.critical_degree, x),
    )
    same = partial(assert_allclose, rtol=0, atol=1e-6 * 4 * np.pi / len(x))
    same(cf.answer.weights, base.answer)
    same(td.answer.weights, baselines.floor(truncated.matrix(x), Y).answer)
    # Every residual vanishes here, so the answer is the minimum-norm rule of degree 68.
    same(bl.answer.weights, baselines.floor(np.eye(len(x)), nb.harmonic_matrix(x, 68)).answer)
    proof = critical.answer
    assert proof.weights.min() >= 0 and nb.Rule(x, proof.weights).degree == proof.degree
    assert proof.witness(x).min() >= 0 > proof.witness.integral
    yield Row("Cui–Freeden, N = 8,192, degree 55", cf.seconds, "the floor", base.seconds, 1.4)
    yield Row("The same, peak memory", peak_gigabytes(closed_form), "the budget", 1.5, 1, "GB")
    yield Row(
        "Truncated, s = 2.5, L = 13,185, same size", td.seconds, "the floor", base.seconds, 1.8
    )
    yield Row("Bandlimited, L = 68, same size", bl.seconds, "the floor", base.seconds, 1)
    yield Row("Critical degree, N = 8,192", critical.seconds, "the floor", base.seconds, 20)


def critical(runs: int) -> Iterator[Row]:
    """The critical degree, against bisection on nonnegative least squares."""
    x = nb.halton(2048)
    ours, theirs = side_by_side(
        runs, partial(nb.critical_degree, x), partial(baselines.critical_degree_by_nnls, x)
    )
    assert ours.answer.degree == theirs.answer
    yield Row(
        "Critical degree, N = 2,048", ours.seconds, "bisection on `nnls`", theirs.seconds, 0.5
    )


def against_cvxpy(runs: int) -> Iterator[Row]:
    """The two MZ rules, against the faster of cvxpy's open solvers."""
    x = nb.halton(512)
    for model, (name, strength) in _MZ_MODELS.items():
        options = {"mz_degree": 10, "regularization": strength}
        ours, scs = side_by_side(
            runs,
            partial(getattr(nb, f"{model}_rule"), x, 14, **options),
            partial(baselines.cvxpy_objective, model, "SCS", x, 14, **options),
        )
        clarabel = partial(baselines.cvxpy_objective, model, "CLARABEL", x, 14, **options)
        solvers = {"SCS": scs, "Clarabel": within(scs.seconds, clarabel) or scs}
        solver = min(solvers, key=lambda name: solvers[name].seconds)
        assert_allclose(ours.answer.report.objective, solvers[solver].answer, rtol=0, atol=1e-6)
        job = f"{name}, N = 512, degree 14, MZ degree 10"
        yield Row(job, ours.seconds, f"cvxpy with {solver}", solvers[solver].seconds, 0.01)


def against_a_product(runs: int) -> Iterator[Row]:
    """The two MZ rules at the paper's size, against one matrix product."""
    x, table = nb.halton(2048), published("hyperinterpolation").loc["halton"]
    for (model, (name, strength)), limit in zip(_MZ_MODELS.items(), (6, 40), strict=True):
        rule = partial(getattr(nb, f"{model}_rule"), x, 28, mz_degree=22, regularization=strength)
        ours, product = side_by_side(runs, rule, partial(baselines.matrix_product, 2048))
        assert_allclose(ours.answer.mz_constants(22).eta, table.eta[name.lower()], rtol=5e-3)
        job = f"{name}, N = 2,048, degree 28, MZ degree 22"
        yield Row(job, ours.seconds, "a 2048 × 2048 product", product.seconds, limit)


def million(runs: int) -> Iterator[Row]:
    """The χ² rule without a matrix, against SciPy's Voronoi areas and against a smaller run."""
    x = nb.halton(1_000_000)
    large, small = (
        partial(nb.chi_square_rule, x, 500),
        partial(nb.chi_square_rule, x[:100_000], 158),
    )
    ours, tenth, scipy = side_by_side(
        runs, large, small, lambda: SphericalVoronoi(x).calculate_areas()
    )
    assert_allclose(
        ours.answer.weights, nb.chi_square_rule(x, 500, prior=scipy.answer).weights, 1e-5
    )
    assert abs(ours.answer.residuals(500)).max() <= 1e-11
    peak = peak_gigabytes(large)
    job = "χ², N = 1,000,000, degree 500, areas included"
    yield Row(job, ours.seconds, "SciPy's areas alone", scipy.seconds, 1)
    yield Row("The same, peak memory", peak, "the budget", 2, 1, "GB")
    yield Row(
        "The same, growth in time", ours.seconds, "N = 100,000, degree 158", tenth.seconds, 13
    )
    yield Row("The same, growth in memory", peak, "N = 100,000", peak_gigabytes(small), 13, "GB")


JOBS: dict[str, Callable[[int], Iterator[Row]]] = {
    job.__name__: job for job in (kernels, critical, against_cvxpy, against_a_product, million)
}
