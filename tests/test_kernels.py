import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import eval_legendre, roots_legendre

import nbsupport as nb
from nbsupport._numerics.zonal import clenshaw
from nbsupport.kernels import require_definite

KERNELS = [
    nb.CuiFreeden(),
    *map(nb.GeneralizedDistance, (1.1, 1.5, 1.9)),
    *map(nb.Wahba, np.arange(1.5, 8, 0.5)),
    nb.Wahba(20),
    nb.TruncatedSobolev(0, 7),
    nb.TruncatedSobolev(2.5, 100),
    *(nb.Matern(s, length) for s in (1.2, 1.5, 2, 4.5) for length in (0.3, 3)),
]


def profile(kernel, angles):
    others = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    return kernel.matrix([[0, 0, 1]], others)[0]


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_each_kernel_has_its_legendre_coefficients(kernel):
    nodes, weights = roots_legendre(400)
    u = (nodes + 1) / 2
    angles = np.pi * u**3  # Crowding the nodes tames the singularity at zero.
    measure = 3 * np.pi**2 * u**2 * weights * np.sin(angles)
    projected = eval_legendre(np.arange(13)[:, None], np.cos(angles)) @ (
        measure * profile(kernel, angles)
    )
    expected = kernel.coefficients(12)
    assert_allclose(projected, expected, rtol=0, atol=1e-12 * expected.max())


@pytest.mark.parametrize("s", [1.5, 2, 3, 4, 4.5, 7])
@pytest.mark.parametrize("angle", [1e-6, 0.01, 1.0, 3.1])
def test_wahba_agrees_with_its_integral(s, angle):
    k = round(2 * s - 2)
    with mp.workdps(30):
        t = mp.cos(angle)
        cuts = [0, 0.9, 0.999, 0.99999, 1]
        q = mp.quad(lambda h: (1 - h) ** k / mp.sqrt(1 - 2 * h * t + h * h), cuts)
        exact = float((q - mp.mpf(1) / (k + 1)) / mp.factorial(k) / (2 * mp.pi))
    top, ours = profile(nb.Wahba(s), np.array([0, angle]))
    assert abs(ours - exact) < 1e-13 * top


@pytest.mark.parametrize(("s", "level"), [(0, 300), (0.5, 2000), (1.5, 2000), (2.5, 13185)])
def test_the_table_agrees_with_a_sum_in_forty_digits(s, level):
    kernel, angles = nb.TruncatedSobolev(s, level), np.array([0, 3e-9, 1.234e-3, 0.77, np.pi])
    c = (2 * np.arange(level + 1) + 1) / (4 * np.pi) * kernel.coefficients(level)
    exact = []
    with mp.workdps(40):
        for t in map(mp.cos, angles):
            older, newer, total = 1, t, 0
            for ell in range(1, level + 1):
                total += float(c[ell]) * newer
                older, newer = newer, ((2 * ell + 1) * t * newer - ell * older) / (ell + 1)
            exact.append(float(total))
    assert_allclose(profile(kernel, angles), exact, rtol=0, atol=3e-15 * c.sum())
    assert clenshaw(c, np.cos(0.77)) == pytest.approx(exact[3], abs=1e-13 * c.sum())


@pytest.mark.parametrize("kernel", [KERNELS[0], KERNELS[2], KERNELS[5], nb.TruncatedSobolev(1)])
def test_the_matrix_is_symmetric_and_positive_definite(kernel):
    points = nb.halton(200)
    matrix = kernel.matrix(points)
    assert (matrix == matrix.T).all()
    assert_allclose(matrix, kernel.matrix(points, points), atol=1e-15)
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: nb.GeneralizedDistance(2),
        lambda: nb.Wahba(1.7),
        lambda: nb.Wahba(1),
        lambda: nb.TruncatedSobolev(-1),
        lambda: nb.TruncatedSobolev(np.nan),
        lambda: nb.Matern(1, 1),
        lambda: nb.Matern(2, 0),
        lambda: nb.Matern(2, 5000),
        lambda: nb.TruncatedSobolev(2, 0),
        lambda: nb.TruncatedSobolev(2, 10**9),
    ],
)
def test_bad_parameters_are_named(make):
    with pytest.raises(nb.InputError, match=r"^(s|truncation|length) must"):
        make()


def test_two_close_points_make_the_default_truncation_absurd():
    points = np.vstack([nb.halton(20), [1e-7, 0, -1]])
    with pytest.raises(nb.InputError, match="give a truncation"):
        nb.kernel_rule(points, kernel=nb.TruncatedSobolev(2))


@pytest.mark.parametrize("s", [1.01, 1.5, 2, 2.5, 3.3, 6.5, 50])
def test_matern_agrees_with_its_bessel_function(s):
    chords, nu = np.array([1e-12, 1e-6, 0.01, 0.3, 2]), mp.mpf(s - 1)
    with mp.workdps(30):
        zs = [mp.sqrt(2 * nu) * chord / 0.25 for chord in chords]
        exact = [float(2 * (z / 2) ** nu * mp.besselk(nu, z) / mp.gamma(nu)) for z in zs]
    assert_allclose(nb.Matern(s, 0.25).profile(np.append(chords, 0)), [*exact, 1], rtol=1e-12)


@pytest.mark.parametrize("length", [1e-5, 0.01, 0.5])
def test_materns_matrix_lacks_the_constant_term(length):
    mean = length**2 / 2 * (1 - (1 + 2 / length) * np.exp(-2 / length))
    assert nb.Matern(1.5, length).matrix([[0, 0, 1]]) == pytest.approx(1 - mean, abs=1e-15)


@pytest.mark.parametrize("s", [1.5, 2, 2.5])
def test_materns_coefficients_fall_at_the_sobolev_rate(s):
    a = nb.Matern(s, 0.5).coefficients(200)
    assert np.log(a[100] / a[200]) / np.log(200.5 / 100.5) == pytest.approx(2 * s, abs=0.01)


def test_quadrature_keeps_its_accuracy_at_high_degrees():
    lifted = custom(profile=lambda d: 3 - d).coefficients(1500)  # 1e-15 of its size is promised.
    assert_allclose(lifted, DISTANCE.coefficients(1500), rtol=0, atol=2e-14)
    assert_allclose(lifted[1000:], DISTANCE.coefficients(1500)[1000:], rtol=0, atol=3 * 1e-15)


def custom(**members):
    """Return an instance of a subclass with these methods and attributes."""
    methods = {name: staticmethod(m) if callable(m) else m for name, m in members.items()}
    return type("Custom", (nb.Kernel,), methods)()


DISTANCE, SERIES = nb.GeneralizedDistance(1.5), nb.TruncatedSobolev(2, 400)
TWINS = {
    "a profile": (DISTANCE, custom(profile=lambda d: 7 - d)),
    "both methods": (DISTANCE, custom(profile=lambda d: -d, coefficients=DISTANCE.coefficients)),
    "a series": (SERIES, custom(coefficients=SERIES.coefficients, truncation=400)),
    "a pairwise function": (
        DISTANCE,
        custom(
            _coefficients=DISTANCE._coefficients,
            _pairwise=lambda points, exact_to=0: lambda x, y: 4 / 3 - cdist(x, y),
        ),
    ),
    "a child": (DISTANCE, type("Child", (nb.GeneralizedDistance,), {})(1.5)),
}


@pytest.mark.parametrize("count", [200, 4000])
@pytest.mark.parametrize("name", TWINS)
def test_a_subclass_acts_like_the_kernel_that_it_copies(name, count):
    (ours, theirs), points = TWINS[name], nb.halton(count)
    assert_allclose(theirs.coefficients(300), ours.coefficients(300), rtol=0, atol=1e-13)
    assert_allclose(theirs.matrix(points[:50]), ours.matrix(points[:50]), rtol=0, atol=1e-14)
    expected, rule = (nb.kernel_rule(points, 9, kernel=kernel) for kernel in (ours, theirs))
    assert_allclose(rule.weights, expected.weights, rtol=0, atol=1e-6 * 4 * np.pi / count)
    assert rule.report.objective == pytest.approx(expected.report.objective, rel=1e-7)
    assert bool(rule.report.iterations) == (count == 4000)


@pytest.mark.parametrize("count", [200, 4000])
@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "needs a method profile"),
        ({"truncation": 9}, "needs a method profile"),
        ({"coefficients": SERIES.coefficients}, "or a truncation"),
        ({"profile": lambda d: 1.0}, "each entry of an array"),
        ({"profile": lambda d: np.where(d > 0, d, np.inf)}, "finite"),
        ({"profile": lambda d: -d, "coefficients": lambda n: np.ones(n + 1)}, "starts with 0"),
        ({"profile": lambda d: d}, "not positive definite"),
        ({"profile": lambda d: np.exp(-((3 * d) ** 3))}, "not positive definite"),
    ],
)
def test_a_faulty_subclass_is_told_its_fault(members, message, count):
    with pytest.raises(nb.InputError, match=message):
        nb.kernel_rule(nb.halton(count), 5, kernel=custom(**members))


@pytest.mark.parametrize("parent", [nb.Wahba, nb.TruncatedSobolev])
def test_a_new_profile_over_old_coefficients_is_refused(parent):
    child = type("Child", (parent,), {"profile": lambda self, chord: -chord})
    with pytest.raises(nb.InputError, match="subclass Kernel itself"):
        nb.kernel_rule(nb.halton(50), kernel=child(2))


def test_a_kernel_with_a_kink_gets_its_own_optimum():
    kernel, points = custom(profile=lambda d: (1 - d / 0.7).clip(0) ** 2), nb.halton(4000)
    rule, mean = nb.kernel_rule(points, 0, kernel=kernel), 0.7**2 / 24
    potential = (kernel.profile(cdist(points, points)) - mean) @ rule.weights
    assert_allclose(potential, rule.report.objective / (4 * np.pi), rtol=1e-6)


def test_rounding_is_not_taken_for_an_indefinite_kernel():
    with pytest.raises(nb.SolverError, match="lower s or the length"):
        nb.kernel_rule(nb.halton(4000), 3, kernel=nb.Matern(5, 1000))


def test_a_polynomial_profile_may_name_its_last_degree():
    def cubic(chord):
        return (2 - chord**2 / 2) ** 3

    points = nb.halton(50)
    series = custom(profile=cubic, truncation=3)
    assert_allclose(series.matrix(points), custom(profile=cubic).matrix(points), atol=1e-13)
    assert abs(nb.kernel_rule(points, 0, kernel=series).residuals(3)).max() < 1e-13


@pytest.mark.parametrize("s", [1.01, 1.5, 3.3, 5, 50])
@pytest.mark.parametrize("length", [1e-6, 0.01, 1, 1000])
def test_no_child_of_matern_is_taken_for_indefinite(s, length):
    child = type("Child", (nb.Matern,), {})
    for degree in (2, 64, 500):
        require_definite(child(s, length), degree)
