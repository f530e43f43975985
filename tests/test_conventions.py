"""Each convention against its own library, or published values; and the power spectrum.

pyshtools, healpy and DIPY come with the `peers` extra. Without it, their tests are skipped.
"""

from datetime import datetime

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import nbsupport as nb

DEGREE = 6
X = nb.halton(40)
LAT, LON = nb.to_latlon(X)
THETA, PHI = np.radians(90 - LAT), np.radians(LON)
REAL = np.random.default_rng(0).standard_normal((DEGREE + 1) ** 2)
P = nb.Expansion(REAL)
COMPLEX = nb.Expansion(REAL + 1j * REAL[::-1])
EVEN = nb.Expansion(REAL * (nb.harmonic_degrees(DEGREE) % 2 == 0))


@pytest.mark.parametrize("p", [P, COMPLEX])
def test_scipy(p):
    harmonics = scipy.special.sph_harm_y_all(DEGREE, DEGREE, THETA, PHI)
    assert_allclose(np.tensordot(p.to_convention("scipy"), harmonics), p(X))


def test_pyshtools():
    pyshtools = pytest.importorskip("pyshtools")
    for name, options in {"pyshtools": {}, "schmidt": {"normalization": "schmidt"}}.items():
        theirs = pyshtools.SHCoeffs.from_array(P.to_convention(name), **options)
        assert_allclose(theirs.expand(lat=LAT, lon=LON), P(X))
        assert_allclose(theirs.spectrum(convention="energy"), P.spectrum())


def test_healpy():
    healpy = pytest.importorskip("healpy")
    centres = np.transpose(healpy.pix2vec(4, np.arange(192)))
    assert_allclose(healpy.alm2map(P.to_convention("healpy"), 4), P(centres))


def test_mrtrix_as_dipy_has_it():
    shm = pytest.importorskip("dipy.reconst.shm")
    basis, _, _ = shm.real_sh_tournier(DEGREE, THETA, PHI, legacy=False)
    assert_allclose(basis @ EVEN.to_convention("mrtrix"), EVEN(X))


def test_schmidt_gives_the_radial_field_of_igrf():
    ppigrf = pytest.importorskip("ppigrf")
    date = datetime(2020, 1, 1)
    gauss = np.zeros((2, 14, 14))
    for part, table in zip(gauss, ppigrf.ppigrf.read_shc(), strict=True):
        for (ell, m), value in table.loc[date].items():
            part[ell, m] = (ell + 1) * value
    radial, _, _ = ppigrf.igrf_gc(6371.2, 90 - LAT, LON, date)
    assert_allclose(nb.Expansion.from_convention("schmidt", gauss)(X), radial[0])


def test_sn3d_has_the_nine_channels_of_second_order_ambisonics():
    x, y, z = X.T
    r = np.sqrt(3)
    second = [r * x * y, r * y * z, (3 * z * z - 1) / 2, r * x * z, r * (x * x - y * y) / 2]
    channels = np.column_stack([np.ones(len(X)), y, z, x, *second])
    assert_allclose(nb.Expansion.from_convention("sn3d", np.eye(9))(X), channels, atol=1e-14)


@pytest.mark.parametrize("name", ["scipy", "pyshtools", "healpy", "schmidt", "sn3d", "mrtrix"])
def test_several_functions_come_back_unchanged(name):
    coefficients = EVEN.coefficients[:, None, None] * np.array([[1, 2, 3], [4, 5, 0]])
    array = nb.Expansion(coefficients).to_convention(name)
    back = nb.Expansion.from_convention(name, array).coefficients
    assert back.dtype == float
    assert_allclose(back, coefficients, atol=1e-14)


def test_what_a_convention_cannot_hold_is_refused():
    for call, words in [
        (lambda: P.to_convention("mrtrix"), "only even functions"),
        (lambda: COMPLEX.to_convention("healpy"), "only real functions"),
        (lambda: P.to_convention("n3d"), "one of scipy"),
        (lambda: nb.Expansion.from_convention("sn3d", np.ones(5)), "No degree has the shape"),
        (lambda: nb.Expansion.from_convention("schmidt", np.ones((2, 3, 3))), "check its layout"),
    ]:
        with pytest.raises(nb.InputError, match=words):
            call()


def test_the_spectrum_sums_to_the_integral_of_the_squared_modulus():
    grid = nb.Rule(*nb.gauss_grid(2 * DEGREE))
    assert COMPLEX.spectrum().sum() == pytest.approx(grid.integrate(lambda x: abs(COMPLEX(x)) ** 2))
    assert_allclose(
        grid.hyperinterpolate(lambda x: x[:, 0], 2).spectrum(), [0, 4 * np.pi / 3, 0], atol=1e-14
    )
