import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre, roots_legendre

import nbsupport as nb
from nbsupport.legendre import clenshaw

KERNELS = [
    nb.CuiFreeden(),
    *map(nb.GeneralizedDistance, (1.1, 1.5, 1.9)),
    *map(nb.Wahba, np.arange(1.5, 8, 0.5)),
    nb.Wahba(20),
    nb.TruncatedSobolev(0, 7),
    nb.TruncatedSobolev(2.5, 100),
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
        lambda: nb.TruncatedSobolev(2, 0),
        lambda: nb.TruncatedSobolev(2, 10**9),
    ],
)
def test_bad_parameters_are_named(make):
    with pytest.raises(nb.InputError, match=r"^(s|truncation) must"):
        make()


def test_two_close_points_make_the_default_truncation_absurd():
    points = np.vstack([nb.halton(20), [1e-7, 0, -1]])
    with pytest.raises(nb.InputError, match="give a truncation"):
        nb.kernel_rule(points, kernel=nb.TruncatedSobolev(2))
