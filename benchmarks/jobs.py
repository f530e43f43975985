"""The jobs. Each yields rows of the page, after checking that both sides agree."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial import SphericalVoronoi

import nbsupport as nb
from nbsupport._common.types import Array
from nbsupport.paper import published
from nbsupport.voronoi import Sites
from spheredata.command import main

from . import baselines
from .calibration import DATA, temperatures
from .measure import peak_gigabytes, side_by_side, within

_GHCN = DATA / "ghcn_stations.csv"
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
    """The rules for integration and the critical degree, against the floor."""
    x = nb.halton(8192)
    Y, truncated = nb.harmonic_matrix(x, 55), nb.TruncatedSobolev(2.5, 13185)
    floor = partial(baselines.floor, nb.CuiFreeden().matrix(x), Y)
    with_matrix = partial(baselines.dense_kernel_rule, x, 55)
    base, cf, td, dense, bl, critical = side_by_side(
        runs,
        floor,
        partial(nb.kernel_rule, x, 55),
        partial(nb.kernel_rule, x, 55, kernel=truncated),
        with_matrix,
        partial(nb.bandlimited_rule, x, 55, bandwidth=68),
        partial(nb.critical_degree, x),
    )
    same = partial(assert_allclose, rtol=0, atol=1e-6 * 4 * np.pi / len(x))
    same(cf.answer.weights, base.answer)
    same(dense.answer.weights, base.answer)
    same(td.answer.weights, baselines.floor(truncated.matrix(x), Y).answer)
    # Every residual vanishes here, so the answer is the minimum-norm rule of degree 68.
    same(bl.answer.weights, baselines.floor(np.eye(len(x)), nb.harmonic_matrix(x, 68)).answer)
    proof = critical.answer
    assert proof.weights.min() >= 0 and nb.Rule(x, proof.weights).degree == proof.degree
    assert proof.witness(x).min() >= 0 > proof.witness.integral
    against = partial(Row, baseline="the floor", theirs=base.seconds)
    yield against("Cui–Freeden, N = 8,192, degree 55", cf.seconds, limit=0.1)
    yield against("Truncated, s = 2.5, L = 13,185, same size", td.seconds, limit=0.5)
    yield against("Cui–Freeden with its matrix, same size", dense.seconds, limit=1.4)
    yield Row("The same, peak memory", peak_gigabytes(with_matrix), "the budget", 1.5, 1, "GB")
    yield against("Bandlimited, L = 68, same size", bl.seconds, limit=1)
    yield against("Critical degree, N = 8,192", critical.seconds, limit=20)


def stations(runs: int) -> Iterator[Row]:
    """The kernel rule on a crowded network, against the floor of 8,192 points."""
    if not _GHCN.is_file():
        print(f"stations: left out, since {_GHCN.name} is not beside this checkout")
        return
    x, sites = nb.halton(8192), Sites(nb.read_points(_GHCN).points).points
    floor = partial(baselines.floor, nb.CuiFreeden().matrix(x), nb.harmonic_matrix(x, 55))
    with warnings.catch_warnings(action="ignore", category=nb.CoverageWarning):
        ours, base = side_by_side(runs, partial(nb.kernel_rule, sites, 6), floor)
        dense = baselines.dense_kernel_rule(sites, 6)
    assert abs(ours.answer.report.objective - dense.report.objective) <= ours.answer.report.gap
    assert abs(ours.answer.weights - dense.weights).sum() <= 1e-6 * 4 * np.pi
    job = f"Cui–Freeden, {len(sites):,} GHCN sites, degree 6"
    yield Row(job, ours.seconds, "the floor", base.seconds, 0.6)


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
    """Two rules without a matrix, against SciPy's Voronoi areas and against a smaller run."""
    x = nb.halton(1_000_000)
    chi, kernel = (
        (partial(rule, x, 500), partial(rule, x[:100_000], 158))
        for rule in (nb.chi_square_rule, nb.kernel_rule)
    )
    ours, tenth, best, best_tenth, scipy = side_by_side(
        runs, *chi, *kernel, lambda: SphericalVoronoi(x).calculate_areas()
    )
    assert_allclose(
        ours.answer.weights, nb.chi_square_rule(x, 500, prior=scipy.answer).weights, 1e-5
    )
    assert all(abs(rule.answer.residuals(500)).max() <= 1e-11 for rule in (ours, best))
    assert best.answer.report.gap <= 1e-6 * best.answer.report.objective
    summed = best_tenth.answer.discrepancy(nb.CuiFreeden()) ** 2
    assert_allclose(best_tenth.answer.report.objective, summed, rtol=1e-6)
    areas, smaller = ("SciPy's areas alone", scipy.seconds), "N = 100,000, degree 158"
    peak = peak_gigabytes(chi[0])
    yield Row("χ², N = 1,000,000, degree 500, areas included", ours.seconds, *areas, 1)
    yield Row("The same, peak memory", peak, "the budget", 2, 1, "GB")
    yield Row("The same, growth in time", ours.seconds, smaller, tenth.seconds, 13)
    yield Row("The same, growth in memory", peak, "N = 100,000", peak_gigabytes(chi[1]), 13, "GB")
    yield Row("Cui–Freeden, N = 1,000,000, degree 500", best.seconds, *areas, 2.5)
    yield Row("The same, peak memory", peak_gigabytes(kernel[0]), "the budget", 2.5, 1, "GB")
    yield Row("The same, growth in time", best.seconds, smaller, best_tenth.seconds, 13)


def least_squares(runs: int) -> Iterator[Row]:
    """A fit to a random polynomial, which any weighting recovers, against ducc0's."""
    x, truth = nb.halton(100_000), np.random.default_rng(0).standard_normal(151**2)
    values = nb.Expansion(truth)(x)
    ours, theirs = side_by_side(
        runs,
        partial(nb.least_squares, x, values, 150),
        partial(baselines.pseudo_analysis, x, values, 150),
    )
    assert_allclose([ours.answer.coefficients, theirs.answer], [truth, truth], rtol=0, atol=1e-7)
    job, baseline = "Least squares, N = 100,000, degree 150", "our areas and ducc0's fit"
    yield Row(job, ours.seconds, baseline, theirs.seconds, 1)


def stable_degree(runs: int) -> Iterator[Row]:
    """The search for the stable degree, against SciPy's Voronoi areas."""
    x = nb.halton(100_000)
    ours, scipy = side_by_side(
        runs, partial(nb.stable_degree, x), lambda: SphericalVoronoi(x).calculate_areas()
    )
    rules = (nb.chi_square_rule(x, ours.answer + step, prior=scipy.answer) for step in (0, 1))
    there, beyond = (abs(rule.weights).sum() / (4 * np.pi) for rule in rules)
    assert there <= 1.25 < beyond
    yield Row("Stable degree, N = 100,000", ours.seconds, "SciPy's areas alone", scipy.seconds, 5)


def _quiet_mean(points: Array, values: Array) -> nb.Estimate:
    with warnings.catch_warnings(action="ignore", category=nb.CoverageWarning):
        return nb.mean(points, values, gaps="fill")


def means(runs: int) -> Iterator[Row]:
    """The fitted mean with its error, against other libraries' fits alone, and against areas."""
    if not _GHCN.is_file():
        print("means: left out, since the real data are not beside this checkout")
        return
    x, nodes = Sites(nb.read_points(_GHCN).points).points, nb.equal_area(5000)
    call = partial(_quiet_mean, x, nb.relief(x))
    ours, theirs = side_by_side(runs, call, partial(baselines.gpboost_fit, x, nb.relief(x)))
    field = theirs.answer.predict(gp_coords_pred=nodes, X_pred=np.ones((len(nodes), 1)))["mu"]
    assert abs(ours.answer.value - field.mean()) < ours.answer.error
    yield Row(
        "Mean of the relief, 27,249 GHCN sites", ours.seconds, "GPBoost's fit", theirs.seconds, 0.5
    )
    yield Row("The same, peak memory", peak_gigabytes(call), "the budget", 2, 1, "GB")

    x = np.random.default_rng(0).permutation(x)[:2000]
    ours, theirs = side_by_side(
        runs, *(partial(fit, x, nb.relief(x)) for fit in (_quiet_mean, baselines.scikit_learn_fit))
    )
    assert abs(ours.answer.value - theirs.answer.predict(nodes).mean()) < ours.answer.error
    yield Row(
        "The same, 2,000 of those sites", ours.seconds, "scikit-learn's fit", theirs.seconds, 0.2
    )

    source = temperatures("1850:2010")
    table = np.asarray(source.measurements)
    ours, theirs = side_by_side(
        runs, *(partial(f, source.points, table) for f in (_quiet_mean, baselines.scipy_series))
    )
    assert np.mean(abs(ours.answer.value - theirs.answer) < 2 * ours.answer.error) > 0.95
    yield Row(
        "Means of 161 years, 4,336 stations",
        ours.seconds,
        "SciPy's areas for each year",
        theirs.seconds,
        10,
    )


def _mean_of_file(path: Path) -> Array:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        main(["mean", str(path), "--values", "t", "--method", "voronoi"])
    return np.loadtxt(out.getvalue().splitlines(), delimiter=",", skiprows=1, usecols=1)


def netcdf(runs: int) -> Iterator[Row]:
    """The command on a model's output, against the areas and xarray's own weighted mean."""
    import xarray as xr

    x = nb.halton(1_000_000)
    values = np.add.outer(np.arange(100, dtype="f4"), nb.relief(x).astype("f4"))
    coords = {name: ("cell", a) for name, a in zip(("lat", "lon"), nb.to_latlon(x), strict=True)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nc")
        xr.Dataset({"t": (("time", "cell"), values)}, coords).to_netcdf(path)
        call = partial(_mean_of_file, path)
        ours, theirs = side_by_side(runs, call, partial(baselines.xarray_means, x, path))
        assert_allclose(ours.answer, theirs.answer, rtol=1e-10)
        job = "Voronoi means of a netCDF file, 1,000,000 cells, 100 times"
        yield Row(job, ours.seconds, "our areas and xarray's mean", theirs.seconds, 2)
        yield Row("The same, peak memory", peak_gigabytes(call), "the budget", 2, 1, "GB")


JOBS: dict[str, Callable[[int], Iterator[Row]]] = {
    job.__name__: job
    for job in (
        kernels,
        stations,
        critical,
        against_cvxpy,
        against_a_product,
        million,
        least_squares,
        stable_degree,
        means,
        netcdf,
    )
}
