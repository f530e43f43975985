import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from nbsupport._numerics.linalg import least_eigenvalue, quadratic_forms

SPECTRA = {
    "spread": lambda n: np.linspace(-1, 3, n),
    "positive": lambda n: np.geomspace(1e-3, 1, n),
    "barely apart": lambda n: np.r_[-1.02, np.linspace(-1, -0.999, n - 2), 50],
    "repeated": lambda n: np.resize([-1.0, 0, 2], n),
    "zero": np.zeros,
}


@pytest.mark.parametrize("size", [5, 320])
@pytest.mark.parametrize("kind", SPECTRA)
def test_the_least_eigenvalue_is_bounded_closely_from_below(kind, size):
    spectrum, basis = SPECTRA[kind](size), ortho_group.rvs(size, random_state=0)
    bound, least = least_eigenvalue(np.tril(basis * spectrum @ basis.T)), spectrum.min()
    assert least - 0.0051 * abs(least) - 1e-12 <= bound <= least + 1e-12


def test_quadratic_forms_read_one_triangle_and_leave_it_alone():
    rng = np.random.default_rng(0)
    half, b = rng.standard_normal((6, 6)), rng.standard_normal((6, 9))
    lower = np.asfortranarray(np.tril(half + half.T))
    assert_allclose(quadratic_forms(lower, b), np.diag(b.T @ (half + half.T) @ b))
    assert np.array_equal(lower, np.tril(half + half.T))
