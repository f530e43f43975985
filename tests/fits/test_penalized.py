"""`fit` against closed forms, dense algebra, simulation and real measurements."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import nbsupport as nb
from nbsupport.fits import _kriging, penalized

pytestmark = pytest.mark.filterwarnings("error")
EVERYWHERE = nb.spiral(1500)


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


def slope(x):
    return 1 + x[:, 1] / 2


def above(height, count):
    return nb.halton(count)[nb.halton(count)[:, 2] > height]


def noisy(f, points, noise, seed=0):
    return f(points) + noise * np.random.default_rng(seed).standard_normal(len(points))


def random_field(kernel, seed, degree=60):
    deviations = np.sqrt(kernel.coefficients(degree))[nb.harmonic_degrees(degree)]
    return nb.Expansion(np.random.default_rng(seed).normal(0, deviations))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("height", "bound"), [(-0.64, 0.05), (0, 0.1)])
def test_it_stays_tame_in_a_hole_and_its_error_grows_there(height, bound, seed):
    points = above(height, 900)
    p = nb.fit(points, noisy(slope, points, 0.01, seed))
    assert abs(p(EVERYWHERE) - slope(EVERYWHERE)).max() < bound
    assert p.noise == pytest.approx(0.01, rel=0.2)
    north, south = p.error([[0, 0, 1], [0, 0, -1]])
    assert south > 1.5 * north


def test_the_kriging_is_least_squares_with_the_penalty_of_the_kernel():
    points, kernel, degree = above(-0.3, 90), nb.Matern(5.5, 1.0), 35
    variances = np.linspace(0.001, 0.01, len(points))
    values = noisy(nb.f1, points, 0.1)
    kriging = _kriging.Kriging(points, variances, kernel, 2.0, even=False)

    a = kernel.coefficients(degree)
    a[0] = np.sum(a[1:] * (2 * np.arange(1, degree + 1) + 1))  # The level varies as the rest does.
    Y = nb.harmonic_matrix(points, degree)
    covariance = np.linalg.inv(Y / variances @ Y.T + np.diag(1 / a[nb.harmonic_degrees(degree)]))
    expected = covariance @ (Y / variances @ values)
    assert_allclose(kriging.coefficients(values, degree), expected, atol=1e-6)
    Z = nb.harmonic_matrix(nb.spiral(40), degree)
    errors = 2 * np.sqrt(np.sum(Z * (covariance @ Z), axis=0))
    assert_allclose(kriging.error(nb.spiral(40), degree), errors, rtol=1e-4)


@pytest.mark.parametrize("s", [1.5, 2.5, 3.5])
def test_the_band_holds_a_random_field_and_is_not_much_too_wide(s):
    points = above(-0.6, 600)
    scores = []
    for seed in range(4):
        field = random_field(nb.Matern(s, 0.7), seed)
        p = nb.fit(points, noisy(field, points, 0.03, seed))
        scores.append((p(EVERYWHERE) - field(EVERYWHERE)) / p.error(EVERYWHERE))
    assert np.mean(np.abs(scores) < 1.96) > 0.9
    assert rms(np.array(scores)) > 0.6


def test_a_lower_degree_cuts_the_fit_off_and_the_error_says_so():
    points = above(-0.5, 500)
    values = noisy(random_field(nb.Matern(2.5, 0.3), 0), points, 0.01)
    full, cut = nb.fit(points, values), nb.fit(points, values, degree=4)
    assert cut.degree == 4 < full.degree
    assert_allclose(cut.coefficients, full.coefficients[:25], atol=1e-10)
    assert rms(cut.error(points)) == pytest.approx(rms(cut(points) - values), rel=0.4)


def test_a_noise_for_each_value_keeps_bad_ones_from_spoiling_the_fit():
    points = nb.halton(400)
    noise = np.where(np.arange(400) % 5 == 0, 1.0, 0.01)
    values = noisy(slope, points, noise)
    told = nb.fit(points, values, noise=noise, smoothness=3.5)
    assert told.smoothness == 3.5
    assert_allclose(told.noise, noise)
    assert rms(told(EVERYWHERE) - slope(EVERYWHERE)) < 0.005
    assert rms(nb.fit(points, values)(EVERYWHERE) - slope(EVERYWHERE)) > 0.02


def test_an_even_function_needs_half_the_sphere():
    def signal(x):
        return np.exp(-2 * x[:, 0] ** 2)

    points = above(0, 130)
    p = nb.fit(points, signal, even=True)
    assert_allclose(p(EVERYWHERE), signal(EVERYWHERE), atol=2e-3)
    assert_allclose(p.spectrum()[1::2], 0, atol=1e-20)
    assert_allclose(p.error(EVERYWHERE), p.error(-EVERYWHERE), rtol=1e-3)


def test_each_column_is_fitted_as_if_it_were_alone_and_without_its_gaps():
    points = nb.halton(200)
    values = np.column_stack([noisy(nb.f1, points, 0.1), noisy(slope, points, 0.01)])
    values[::3, 1] = np.nan
    both = nb.fit(points, np.ma.masked_invalid(values).reshape(200, 1, 2), degree=8)
    assert both.error(EVERYWHERE).shape == both(EVERYWHERE).shape == (1500, 1, 2)
    for k, column in enumerate(values.T):
        known = np.isfinite(column)
        alone = nb.fit(points[known], column[known], degree=8)
        assert_allclose(both.coefficients[:, 0, k], alone.coefficients, atol=1e-9)
        assert_allclose(both.error(points)[:, 0, k], alone.error(points), rtol=1e-6)
        assert both.noise[0, k] == pytest.approx(alone.noise)


def test_a_complex_wave_is_fitted_and_its_phase_does_not_matter():
    def wave(x):
        return np.exp(4j * x[:, 0])

    points = nb.halton(300)
    values = noisy(wave, points, 0.01) + 0.01j * np.random.default_rng(1).standard_normal(300)
    p = nb.fit(points, values)
    assert rms(p(EVERYWHERE) - wave(EVERYWHERE)) < 0.015
    assert p.noise == pytest.approx(0.014, rel=0.3)
    assert_allclose(nb.fit(points, values * np.exp(1j))(points), p(points) * np.exp(1j), atol=1e-8)


@settings(max_examples=5)
@given(st.sampled_from([1e-150, -3.0, 1e150]), st.integers(-100, 100), st.integers(0, 99))
def test_the_units_and_the_order_of_the_rows_do_not_matter(factor, offset, seed):
    points = above(-0.5, 120)
    values = noisy(nb.f1, points, 0.05, seed)
    order = np.random.default_rng(seed).permutation(len(points))
    p = nb.fit(points, values, degree=10)
    q = nb.fit(points[order], factor * (values[order] + offset), degree=10)
    assert_allclose(q(points) / factor - offset, p(points), atol=1e-6)
    assert_allclose(q.error(points) / abs(factor), p.error(points), rtol=1e-6)


def test_turning_the_points_turns_the_fit():
    points, turn = above(-0.5, 400), Rotation.from_rotvec([1, 2, 3])
    values = noisy(nb.f1, points, 0.02)
    p, q = nb.fit(points, values), nb.fit(turn.apply(points), values)
    assert rms((q(turn.apply(EVERYWHERE)) - p(EVERYWHERE)) / p.error(EVERYWHERE)) < 0.3


def test_repeated_points_count_as_more_measurements():
    points = np.tile(nb.halton(100), (9, 1))
    values = noisy(nb.f1, points, 0.09)
    averages = values.reshape(9, 100).mean(axis=0)
    p, q = nb.fit(points, values, noise=0.09), nb.fit(points[:100], averages, noise=0.03)
    assert rms((p(EVERYWHERE) - q(EVERYWHERE)) / q.error(EVERYWHERE)) < 0.5
    assert rms(p.error(points)) == pytest.approx(rms(q.error(points)), rel=0.2)


def test_constant_values_give_that_constant():
    p = nb.fit(nb.halton(50), np.full(50, 3.0))
    assert_allclose(p(EVERYWHERE), 3)


@pytest.mark.parametrize("even", [False, True])
def test_the_iteration_and_the_subsets_agree_with_the_matrix(even, monkeypatch):
    points = above(-0.7, 1800)
    field = random_field(nb.Matern(2.5, 0.4), 0)
    values = noisy(lambda x: field(x) + even * field(-x), points, 0.05)
    exact = nb.fit(points, values, even=even)
    monkeypatch.setattr(_kriging, "EXACT_UP_TO", 300)
    monkeypatch.setattr(_kriging, "_USUAL_STEPS", 0)
    monkeypatch.setattr(_kriging.Kriging, "_factor", None)
    large = nb.fit(points, values, even=even)
    assert large.error_is_estimated and "estimated" in repr(large)
    assert not exact.error_is_estimated and "estimated" not in repr(exact)
    estimated = large.error(EVERYWHERE)
    monkeypatch.undo()
    errors = exact.error(EVERYWHERE)
    assert rms((large(EVERYWHERE) - exact(EVERYWHERE)) / errors) < 0.2
    # A subset makes the error larger. Pooling moves the sites, which can also make it smaller.
    assert np.min(estimated / errors) > 0.9 and np.max(estimated / errors) < 1.6
    assert np.median(estimated / errors) == pytest.approx(1, abs=0.1)


def test_without_the_fast_transforms_it_says_what_the_degree_loses(monkeypatch):
    monkeypatch.setattr(penalized, "have_transforms", lambda: False)
    monkeypatch.setattr(penalized, "_MOST_WITHOUT_TRANSFORMS", 6)
    points = above(0, 400)
    with pytest.warns(nb.DataWarning, match="more detail than the degree 6"):
        p = nb.fit(points, nb.f1)
    assert rms(p(points) - nb.f1(points)) < 2 * rms(p.error(points))


def test_it_pickles_and_has_a_picture():
    p = nb.fit(nb.halton(60), nb.f1)
    copy = pickle.loads(pickle.dumps(p))
    assert_allclose(copy.error(EVERYWHERE), p.error(EVERYWHERE))
    assert copy._repr_png_().startswith(b"\x89PNG")
    assert list(p._maps()) == [f"Degree {p.degree}", "Standard error"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"values": np.ones(29)}, "one value or row for each point"),
        ({"values": np.r_[np.inf, np.ones(29)]}, "infinite"),
        ({"values": np.r_[np.ones(9), np.full(21, np.nan)]}, "10 distinct points"),
        ({"noise": -1}, "noise"),
        ({"noise": np.ones(29)}, "noise"),
        ({"degree": -1}, "degree"),
        ({"degree": 10**6}, "lower the degree"),
        ({"smoothness": 1}, "must"),
    ],
)
def test_bad_input_is_refused(changes, words):
    with pytest.raises(nb.InputError, match=words):
        nb.fit(**{"points": nb.halton(30), "values": nb.f1} | changes)


def test_a_real_head_stays_within_its_own_levels_below_its_lowest_measurement(data):
    from benchmarks import fits

    points, levels = fits.kemar(4)
    fitted = nb.fit(points, levels)(EVERYWHERE)
    assert levels.min() - 3 < fitted.min() and fitted.max() < levels.max() + 3
    found = fits.figures(fits.TUNED["KEMAR at 4 kHz, a fifth"], trials=1)
    assert found["plain"] < 0.8 and found["held"] > 0.9


def test_swarm_gives_the_earths_dipole(data):
    rows = np.loadtxt(data / "SW_A_AprilMayJune18_dark_quiet_NEC.txt", comments="%")[::4]
    points = nb.from_latlon(90 - rows[:, 2], rows[:, 3])
    p = nb.fit(points, rows[:, 4] * (rows[:, 1] / 6371.2) ** 3)
    g, h = p.to_convention("schmidt") / 2  # The radial field of degree 1 is twice the potential.
    assert_allclose([g[1, 0], g[1, 1], h[1, 1]], [-29_415, -1_466, 4_696], atol=60)  # IGRF's.
