"""The page of solutions to the homework is not executed, so its claims are tried here.

Each exercise has one test, named after its label. The tables, the code and the measured numbers
are read from the page itself.
"""

import re
from fractions import Fraction
from math import ceil, log, pi, sqrt
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from numpy.linalg import cond, eigvalsh, inv, norm, solve
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import null_space
from scipy.sparse.linalg import cg
from scipy.spatial.transform import Rotation

import nbsupport as nb

# The examples have few points or large weights on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "book" / "homework.md").read_text(encoding="utf-8")
SOLVES = r"This solves \{ref\}`([\w-]+)`"
X = nb.halton(60)
AREAS = nb.voronoi_areas(X)
POLE = np.array([[0.0, 0, 1]])


@pytest.fixture
def random():
    return np.random.default_rng(0)


def solution(label):
    """The text that solves an exercise."""
    return PAGE.split(f"This solves {{ref}}`{label}`")[1].split("\n#")[0]


def table(label):
    """The cells of the table in a solution, row by row, with the head first."""
    lines = [line for line in solution(label).splitlines() if line.startswith("| ")]
    return [[cell.strip(" $") for cell in line.strip("|").split("|")] for line in lines]


def gram(points, w, degree):
    Y = nb.harmonic_matrix(points, degree)
    return (Y * w) @ Y.T


def chi(w):
    return norm((w - AREAS) / np.sqrt(AREAS))


def sobolev(s, degree):
    """The coefficient a_l of each harmonic up to the degree."""
    return (nb.harmonic_degrees(degree) + 0.5) ** (-2.0 * s)


def kernel_factor(points, s, degree):
    """The matrix F for which the truncated kernel matrix is FᵀF."""
    return (np.sqrt(sobolev(s, degree))[:, None] * nb.harmonic_matrix(points, degree))[1:]


def kernel_matrix(points, s, degree):
    F = kernel_factor(points, s, degree)
    return F.T @ F


def least_weights(matrix):
    """The weights with the sum 4π that minimize a quadratic form."""
    w = solve(matrix, np.ones(len(matrix)))
    return 4 * pi * w / w.sum()


def test_the_page_solves_what_each_lecture_sets():
    teaching = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[(\d+)\]\S+ \|(.*)", teaching, re.MULTILINE)
    homework = {number: re.findall(r"`(\w+-ex-[\w-]+)`", row) for number, row in rows}
    lectures = [part.split(":", 1) for part in PAGE.split("\n## Lecture ")[1:]]
    assert {number: re.findall(SOLVES, text) for number, text in lectures} == homework
    assert len(homework) == 12


def test_each_solution_has_a_test():
    names = {"test_" + label.replace("-", "_") for label in re.findall(SOLVES, PAGE)}
    assert names == {name for name in globals() if re.match(r"test_[a-z]+_ex_", name)}


def test_tour_ex_lipschitz():
    places = nb.equal_area(20_000)
    distance = np.arccos((places @ X.T).max(axis=1))
    guarantee = 4 * pi * distance.mean()
    assert guarantee <= 4 * pi * nb.mesh_norm(X)
    assert abs(AREAS @ np.arccos(X[:, 2]) - 2 * pi**2) <= guarantee  # The angle from the pole.
    steps = np.arccos(np.sum(places[1:] * places[:-1], axis=1))
    assert (abs(np.diff(distance)) <= steps + 1e-9).all()


def test_tour_ex_belt():
    c = 0.4
    bound = 4 * pi * (2 / (3 * c**2) - 1)
    heights = np.linspace(-c, c, 21)
    w = cp.Variable(21)
    exact = [cp.sum(w) == 4 * pi, heights**2 @ w == 4 * pi / 3]
    assert cp.Problem(cp.Minimize(cp.norm1(w)), exact).solve("CLARABEL") == approx(bound)
    assert_allclose(solve([[1, 1], [c**2, 0]], [4 * pi, 4 * pi / 3]) @ [1, -1], bound)


def test_sphere_ex_fewest(random):
    tetrahedron = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / sqrt(3)
    rule = nb.min_norm_rule(tetrahedron, 2)
    data = random.standard_normal(4)
    assert_allclose(rule.weights, pi)
    assert_allclose(rule.hyperinterpolate(data, 1)(tetrahedron), data)
    with pytest.raises(nb.InfeasibleError):
        nb.min_norm_rule(tetrahedron[:3], 2)


def test_sphere_ex_threshold():
    y = nb.harmonic_matrix(X[:1], 6)[:, 0]
    scaled = np.sqrt(sobolev(1, 6)) * y
    largest = eigvalsh(np.outer(scaled, scaled))[-1]
    assert largest == approx(sum(1 / (2 * ell + 1) for ell in range(7)) / pi)

    ell = np.arange(2, 7)
    series = legendre.Legendre([0, 0, *(1 / (ell * np.log(ell)))])
    f = nb.Rule(*nb.gauss_grid(12)).hyperinterpolate(lambda x: series(x[:, 2]), 6)
    terms = pi * (2 * ell + 1) / (ell * np.log(ell)) ** 2
    assert np.sum(f.coefficients**2 / sobolev(1, 6)) == approx(terms.sum())
    assert f(POLE)[0] == approx(np.sum(1 / (ell * np.log(ell))))


def test_polya_ex_largest(icosahedron):
    assert nb.l1_rule(X, 4).weights.min() > -1e-9
    assert nb.l1_rule(X, 4).weights.max() <= 4 * pi / 9
    assert nb.Rule(icosahedron, np.full(12, 4 * pi / 12)).degree == 5
    rings = nb.from_latlon(np.degrees(np.arcsin([[-1 / 3], [0], [1 / 3]])), [0, 120, 240])
    assert nb.Rule(rings, np.repeat([2 * pi, -8 * pi / 3, 2 * pi], 3)).degree == 2


def test_polya_ex_eigenvalue(icosahedron):
    def bound(points, degree):
        return 4 * pi / sqrt(eigvalsh(gram(points, 4 * pi / len(points), degree))[0])

    w, lower = nb.min_norm_rule(X, 6).weights, nb.min_norm_rule(X, 5).weights
    assert norm(w, 1) <= bound(X, 6)
    assert norm(nb.min_norm_rule(icosahedron, 2).weights, 1) == approx(bound(icosahedron, 2))
    assert w @ w == approx(lower @ lower + norm(w - lower) ** 2)


def test_kernels_ex_signed(scatter):
    points, n = scatter(60), 6
    w = nb.min_norm_rule(points, n).weights
    assert w.min() < 0
    for s in (1.5, 2.5):
        bound = norm(w, 1) * n ** (1 - s) / sqrt(4 * pi * (s - 1))
        assert norm(kernel_factor(points, s, 60) @ w) <= bound


def test_kernels_ex_pythagoras(octahedron):
    K = nb.CuiFreeden().matrix(X)
    best, w = nb.kernel_rule(X, 4).weights, nb.min_norm_rule(X, 4).weights
    assert w @ K @ w - best @ K @ best == approx((w - best) @ K @ (w - best))
    for degree in range(4):
        assert_allclose(nb.kernel_rule(octahedron, degree).weights, 2 * pi / 3)


def test_bandlimited_ex_monotone():
    points = np.array([[1, 2, 7], [-2, -5, 5]]) / sqrt(54)
    F = kernel_factor(points, 2.5, 1)
    c = sqrt(1.5**-5 / (72 * pi))
    path = {1 / 4: 6 * pi / 7, 2 / 5: 5 / 2, 1: 2 * pi / 3, 4: 1}  # λ/c and t, one for each row.
    counts = [int(row[2]) for row in table("bandlimited-ex-monotone")[1:]]
    first_terms, lengths = [], []
    for (ratio, t), count in zip(path.items(), counts, strict=True):
        w = nb.bandlimited_rule(points, 0, bandwidth=1, regularization=ratio * c).weights
        assert_allclose(w, [2 * pi + t, 2 * pi - t], atol=1e-4)
        assert np.sum(abs(F @ w) < 1e-4) == count
        first_terms.append(norm(F @ w, 1))
        lengths.append(norm(w))
    assert (np.diff(first_terms) > 0).all() and (np.diff(lengths) < 0).all()


def test_bandlimited_ex_distance(random):
    strength = 0.01
    best = nb.bandlimited_rule(X, 2, bandwidth=8, regularization=strength).weights
    F = kernel_factor(X, 2.5, 8)[8:]  # The degrees 3 to 8.
    shortest, free = nb.min_norm_rule(X, 2).weights, null_space(nb.harmonic_matrix(X, 2))
    u = cp.Variable(len(F))
    dual = u @ (F @ shortest) - cp.sum_squares(free.T @ F.T @ u) / (2 * strength)
    highest = cp.Problem(cp.Maximize(dual), [cp.abs(u) <= 1]).solve("CLARABEL")
    highest += strength / 2 * shortest @ shortest
    for size in (0.001, 0.1, 100):
        w = best + size * free @ random.standard_normal(free.shape[1])
        gap = norm(F @ w, 1) + strength / 2 * w @ w - highest
        assert strength / 2 * norm(w - best) ** 2 <= gap
    assert sqrt(2 * 5e-15 / strength) == approx(1e-6)


def test_integration_ex_unbiased():
    text, names = solution("integration-ex-unbiased"), {}
    exec(text.split("```python")[1].split("```")[0], names)
    assert rf"${names['value']:.4f} \pm {names['error']:.4f}$" in text
    assert f"= {nb.f2.integral:.4f}$" in text
    assert abs(names["value"] - nb.f2.integral) < 2 * names["error"]


def test_integration_ex_typical():
    n, kernel = 4, nb.CuiFreeden()
    w = nb.kernel_rule(X, n).weights
    worst = w @ kernel.matrix(X) @ w  # The error on the worst function, which has the norm D(w).
    turns = Rotation.random(100, rng=0).as_matrix()
    errors = np.array([w @ kernel.matrix(X @ U.T, X) @ w for U in turns])
    assert np.mean(errors**2) <= worst**2 / (2 * n + 3)
    assert np.median(abs(errors)) <= sqrt(2 / (2 * n + 3)) * worst
    assert sqrt(2 / (2 * 28 + 3)) < 1 / 5


def test_conditioning_ex_always(scatter):
    ell = np.arange(2, 1000)
    S = np.sum((ell + 0.5) * (5 / (2 * ell + 1)) ** 4)
    spans, bases = table("conditioning-ex-always")
    for span, base in zip(spans[1:], bases[1:], strict=True):
        first, last = map(int, span.split(" to "))
        for N in range(first, last + 1):
            roots = {s: cond(kernel_factor(scatter(N), s, 12)) for s in (2, 20, 21)}
            assert roots[21] / roots[20] == approx(float(Fraction(base)), rel=0.02), N
            assert all(root**2 >= 3 / (2 * N * S) * (5 / 3) ** (2 * s) for s, root in roots.items())


def test_conditioning_ex_more():
    s, N = 2.5, 20
    K = kernel_matrix(X[:N], s, 100)
    assert (np.diff([cond(K[:count, :count]) for count in range(1, N + 1)]) >= 0).all()
    levels = np.arange(4, 15)
    least = np.array([eigvalsh(kernel_matrix(X[:N], s, L))[0] for L in levels])
    lost = eigvalsh(K)[0] - least
    assert (np.diff(least) >= 0).all() and (lost >= 0).all()
    assert (lost <= N * (levels + 0.5) ** (2 - 2 * s) / (4 * pi * (s - 1))).all()


def test_stability_ex_norm():
    for n in range(1, 7):
        w, voronoi = nb.chi_square_rule(X, n).weights, nb.voronoi_rule(X).mz_constants(n)
        assert norm(w, 1) <= 4 * pi + sqrt(4 * pi) * chi(w)
        assert chi(w) <= sqrt(4 * pi / voronoi.A) * voronoi.eta


def test_stability_ex_hole():
    points = X[X[:, 2] < 0]
    rule, h = nb.voronoi_rule(points), nb.mesh_norm(points)
    for m in range(1, 5):
        assert (2 * m + 1) * np.cos(h / 2) ** (4 * m) >= rule.mz_constants(m).A

    text, m, reach = solution("stability-ex-hole"), 20, log(2 - 1 / sqrt(2))
    assert (1 - np.expm1(reach)) ** 2 == approx(1 / 2)
    assert f"{reach:.3f}" in text
    assert f"{reach / (m + 0.5):.4f} and {sqrt(2 * log(4 * m + 2) / m):.2f}" in text


def test_spectrum_ex_equivalence(scatter):
    def levels(points, w):
        """The numbers T_j for m = 1, as multiples of M/4π."""
        Y = nb.harmonic_matrix(points, 1)
        return pi * np.sum(Y * solve(gram(points, w, 1), Y), axis=0)

    points = scatter(7)
    signed = nb.d_optimal_rule(points, 0, mz_degree=1, regularization=0).weights
    assert signed.min() < 0
    assert_allclose(levels(points, signed), 1, atol=1e-6)

    Y, w = nb.harmonic_matrix(points, 1), cp.Variable(7, nonneg=True)
    objective = cp.Maximize(cp.log_det(Y @ cp.diag(w) @ Y.T))
    cp.Problem(objective, [cp.sum(w) == 4 * pi]).solve("CLARABEL")
    used, found = w.value > 1e-4, levels(points, w.value)
    assert_allclose(found[used], 1, atol=1e-3)
    assert found[~used].max() < 1


@pytest.mark.parametrize(
    ("make", "J"),
    [
        (nb.spectral_rule, lambda G: abs(eigvalsh(G) - 1).max()),
        (nb.d_optimal_rule, lambda G: -np.log(eigvalsh(G)).sum()),
    ],
)
def test_spectrum_ex_monotone(make, J):
    u = nb.chi_square_rule(X, 2).weights
    path = {size: make(X, 2, mz_degree=4, regularization=size).weights for size in (0.1, 1, 10)}
    assert (np.diff([chi(w) for w in path.values()]) < 0).all()
    assert (np.diff([J(gram(X, w, 4)) for w in path.values()]) > 0).all()
    for strength, w in path.items():
        distance = np.sum((w - u) ** 2 / AREAS)
        assert distance == approx(chi(w) ** 2 - chi(u) ** 2)
        assert distance <= 2 * J(gram(X, u, 4)) / strength


def test_hyper_ex_partial():
    m, points = 22, nb.halton(2048)
    grid = nb.Rule(*nb.gauss_grid(100))
    series = {f: grid.hyperinterpolate(f, 40).coefficients for f in (nb.f3, nb.f4)}
    # Each function is symmetric about an axis. This circle passes through both axes.
    plane = null_space(np.cross([1, 1, 1], [1, 2, 3])[None])
    angles = np.linspace(0, 2 * pi, 2000)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ plane.T
    for degree, *quoted in table("hyper-ex-partial")[1:]:
        n = int(degree)
        rule = nb.chi_square_rule(points, n)
        c = rule.mz_constants(m).c
        found = []
        for f, coefficients in series.items():
            p = nb.Expansion(coefficients[: (n - m + 1) ** 2])
            miss = coefficients.copy()
            miss[: (m + 1) ** 2] -= rule.hyperinterpolate(f, m).coefficients
            found += [(c + 1) * sqrt(4 * pi) * abs(f(circle) - p(circle)).max(), norm(miss)]
        numbers = [float(cell.replace(r" \times 10^{", "e").rstrip("}")) for cell in quoted]
        # Two digits are within 5% of the number that they round.
        assert_allclose([c, *found], numbers, rtol=0.05)
        assert 300 < found[0] / found[1] < 500


def test_hyper_ex_short():
    u = nb.chi_square_rule(X, 4).weights
    products = np.array([np.outer(y, y).ravel() for y in nb.harmonic_matrix(X, 2).T])
    multiplier = np.linalg.lstsq(products, u / AREAS - 1, rcond=1e-10)[0]
    a = abs(eigvalsh(multiplier.reshape(9, 9))).sum()
    corner, bowl = {}, {}
    for strength in (0.01, 10):
        for make, etas in ((nb.spectral_rule, corner), (nb.d_optimal_rule, bowl)):
            rule = make(X, 1, mz_degree=2, regularization=strength)
            assert chi(rule.weights) <= chi(u) + 1e-5
            etas[strength] = rule.mz_constants(2).eta
        bound, eta = strength / 2 * chi(u) ** 2, bowl[strength]
        assert corner[strength] <= bound
        assert eta - np.log1p(eta) <= min(bound, strength * a * eta)
    assert corner[0.01] < 1e-6
    weak = [nb.d_optimal_rule(X, 1, mz_degree=2, regularization=size) for size in (1e-4, 1e-5)]
    assert weak[0].mz_constants(2).eta / weak[1].mz_constants(2).eta == approx(10, rel=0.02)


def test_case_ex_gap():
    places = nb.equal_area(20_000)
    polar, radius, D = np.arccos(places[:, 2]), 0.8, 6
    gap = polar < radius
    means = np.array([np.where(gap, level, 1 + places[:, 0]).mean() for level in (0, D / 2, D)])
    assert_allclose(np.diff(means), gap.mean() * D / 2)

    # With the slope 1, the angle from the pole is as bad for the filling as a field can be.
    filled = np.where(gap, radius, polar)
    share = (1 - np.cos(radius)) / 2
    mean_distance = (radius - np.sin(radius)) / (1 - np.cos(radius))
    assert filled.mean() - pi / 2 == approx(share * mean_distance, rel=0.01)


def test_case_ex_quiet(icosahedron):
    def estimators(points):
        Y = nb.harmonic_matrix(points, 2)
        return Y * nb.chi_square_rule(points, 4).weights, np.linalg.pinv(Y.T)

    H, F = estimators(X)
    assert_allclose(H @ H.T, F @ F.T + (H - F) @ (H - F).T, atol=1e-12)
    assert (norm(F, axis=1) < norm(H, axis=1)).all()
    assert_allclose(*estimators(icosahedron), atol=1e-12)


def test_bars_ex_shared():
    C = nb.CuiFreeden().matrix(X) + 0.1**2 * np.eye(len(X))
    w, shared = nb.kernel_rule(X, 0, noise=0.1).weights, 0.3**2
    assert_allclose(least_weights(C + shared), w)
    assert (w @ (C + shared) @ w - w @ C @ w) / (4 * pi) ** 2 == approx(shared)

    country = np.digitize(X[:, 2], [0.4, 0.8])
    S = country[:, None] == country
    totals = [np.bincount(country, least_weights(C + size * S)) for size in (0, 0.1, 1, 1e5)]
    assert (np.diff(norm(totals, axis=1)) < 0).all()
    assert_allclose(totals[-1], 4 * pi / 3, rtol=1e-3)


def test_bars_ex_misses(random):
    C, d = nb.CuiFreeden().matrix(X[:8]), random.standard_normal(8)
    P = inv(C)
    for j in range(8):
        others = np.arange(8) != j
        c = solve(C[others][:, others], C[others, j])
        assert d[j] - c @ d[others] == approx((P @ d)[j] / P[j, j])
        assert C[j, j] - c @ C[others, j] == approx(1 / P[j, j])


def test_regions_ex_more():
    cap, kernel = nb.Cap(40, 10, 50), nb.CuiFreeden()
    rules = [nb.kernel_rule(X[:count], 0, region=cap) for count in range(20, 26)]
    assert (np.diff([rule.discrepancy(kernel) for rule in rules]) < 0).all()

    points = np.vstack([POLE, -POLE, [1, 0, 0]])
    two, three = nb.voronoi_rule(points[:2]), nb.voronoi_rule(points)
    assert_allclose(three.weights, [3 * pi / 2, 3 * pi / 2, pi])
    before, after = (rule.discrepancy(nb.TruncatedSobolev(4, 100)) for rule in (two, three))
    assert re.findall(r"0\.\d+", solution("regions-ex-more")) == [f"{before:.2f}", f"{after:.2f}"]


def test_regions_ex_cut(random):
    inside = np.arange(10) < np.array([[0], [3], [5], [9], [10]])  # Five cells of ten unit areas.
    w = inside.sum(axis=1)

    def error_and_bound(f):
        return abs(w @ f.mean(axis=1) - f[inside].sum()), w * (1 - w / 10) @ np.ptp(f, axis=1)

    error, bound = error_and_bound(random.random(inside.shape))
    assert error < bound
    error, bound = error_and_bound(~inside * random.random((5, 1)))
    assert error == approx(bound)


def test_million_ex_moments():
    n = 3
    g = nb.voronoi_rule(X).hyperinterpolate(np.ones(len(X)), 2 * n)
    grid, u = nb.gauss_grid(4 * n)
    assert_allclose(gram(grid, u * g(grid), n), gram(X, AREAS, n), atol=1e-13)


def test_million_ex_outliers():
    a, B, small = 0.5, 2, np.array([0.001, 0.01])
    eigenvalues = np.append(small, np.linspace(a, B, 100))
    zeta = (sqrt(B / a) + 1) / (sqrt(B / a) - 1)

    def reduction(steps):
        """The energy norm of the error, relative to the first; the solution is all ones."""
        guess, _ = cg(np.diag(eigenvalues), eigenvalues, rtol=0, maxiter=steps)
        return sqrt(eigenvalues @ (guess - 1) ** 2 / eigenvalues.sum())

    for i in range(25):
        assert reduction(len(small) + i) <= 2 * zeta**-i * np.prod(B / small)
    steps = log(2 / 1e-6) / log(zeta) + np.sum(1 + np.log(B / small) / log(zeta))
    assert reduction(ceil(steps)) <= 1e-6


def test_beyond_ex_lower(random):
    # For d = 2 and s = 1, the bump sin²(α/2) sin²(β/2) is smooth enough. Its mean is 1/4.
    N, size = 40, 360
    points, k = random.uniform(0, 2 * pi, (N, 2)), ceil(sqrt(2 * N))
    empty = np.histogram2d(*points.T, bins=k, range=[[0, 2 * pi]] * 2)[0] == 0

    def f(x):
        cube = (k * x / (2 * pi)).astype(int)
        return empty[cube[..., 0], cube[..., 1]] * np.prod(np.sin(k * x / 2) ** 2, axis=-1) / k

    step = 2 * pi / size
    values = f(step * np.indices((size, size)).T)
    assert not f(points).any()
    assert abs(np.array(np.gradient(values, step))).max() <= 1
    assert values.mean() >= (1 / 4) / 2**2.5 / sqrt(N)


def test_beyond_ex_lattice():
    N, z = 13, 5
    points = 2 * pi * np.outer(np.arange(N), [1, z]) / N
    t = (points[:, None] - points) % (2 * pi)
    K = np.prod(1 + pi**2 / 3 - pi * t + t**2 / 2, axis=2) - 1
    phases = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) @ points.T  # The waves of degree 1.
    Y = np.vstack([np.ones(N), np.cos(phases), np.sin(phases)])
    w = solve(K, Y.T) @ inv(Y @ solve(K, Y.T))[:, 0]
    assert_allclose(w, 1 / N)

    # Here a_k is a product, so we first sum each factor over the k with the same remainder.
    k = np.arange(-100_000, 100_001)
    sums = np.bincount(k % N, 1 / np.maximum(1, k**2))
    assert w @ K @ w == approx(sums @ sums[-z * np.arange(N) % N] - 1, rel=1e-4)


def test_fits_ex_more():
    sigma, Y = 0.1, nb.harmonic_matrix(X, 5)

    def covariance(count):
        """Of the field at all the points, given readings at the first few."""
        seen = Y[:, :count]
        return Y.T @ solve(seen @ seen.T / sigma**2 + np.diag(1 / sobolev(2, 5)), Y)

    old, new = covariance(20), covariance(21)
    assert_allclose(np.diag(old - new), old[20] ** 2 / (sigma**2 + old[20, 20]), atol=1e-13)
    assert new[20, 20] < sigma**2


def test_fits_ex_limit(random):
    Y, a, d = nb.harmonic_matrix(X[:12], 5), sobolev(2, 5), random.standard_normal(12)
    least = np.sqrt(a) * np.linalg.lstsq(Y.T * np.sqrt(a), d)[0]  # It has the least penalty.
    for sigma in (1, 0.1, 1e-4):
        c = solve(Y @ Y.T / sigma**2 + np.diag(1 / a), Y @ d / sigma**2)
        assert np.sum(c**2 / a) < np.sum(least**2 / a)
    assert_allclose(c, least, atol=1e-4)
