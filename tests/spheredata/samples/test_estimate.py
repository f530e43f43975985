"""`mean`, against closed forms, dense kriging and simulation."""

import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

import nbsupport as nb
from benchmarks import calibration
from spheredata.samples import model

pytestmark = pytest.mark.filterwarnings(
    "error::nbsupport.DataWarning", "ignore::nbsupport.CoverageWarning"
)

X, FINE = nb.halton(300), nb.halton(100_000)
F, TRUE = nb.f1(X), nb.f1.integral / (4 * np.pi)
NOISY = F + 0.1 * np.random.default_rng(0).standard_normal(300)


def draws(points, kernel, noise, count):
    covariance = kernel.profile(cdist(points, points)) + (noise**2 + 1e-10) * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ np.random.default_rng(1).standard_normal(
        (len(points), count)
    )


def test_the_parts_of_an_estimate():
    found = nb.mean(X, NOISY)
    assert all(type(x) is float for x in (found.value, found.error, found.integral, found.noise))
    assert abs(found.value - TRUE) < 2 * found.error
    assert found.error == pytest.approx(0.1 / np.sqrt(300), rel=0.25)
    assert found.noise == pytest.approx(0.1, rel=0.2) and isinstance(found.kernel, nb.Matern)
    assert found.integral == pytest.approx(4 * np.pi * found.value) == found.weights @ NOISY
    assert found.weights.sum() == pytest.approx(4 * np.pi) and found.points == 300


@pytest.mark.parametrize("region", [None, nb.Cap(10, 20, 50)])
def test_it_is_the_kernel_rule_of_what_it_reports(region):
    found = nb.mean(X, NOISY, region=region)
    options = {"kernel": found.kernel, "noise": found.noise / found.amplitude, "region": region}
    rule = nb.kernel_rule(X, 0, **options)
    assert_allclose(found.weights, rule.weights, atol=1e-8)
    least = found.amplitude * np.sqrt(rule.report.objective) / rule.weights.sum()
    assert least <= found.error < 1.3 * least


def test_the_noise_is_that_of_the_exact_restricted_likelihood():
    kernel, x = nb.Matern(2.5, 0.6), X[:150]
    y, K = draws(x, kernel, 0.2, 1)[:, 0], kernel.profile(cdist(x, x))

    def profile(log_ratio):
        inverse = np.linalg.inv(K + np.exp(log_ratio) * np.eye(150))
        r = y - inverse.sum(axis=0) @ y / inverse.sum()
        square = r @ inverse @ r
        return 149 * np.log(square) - np.linalg.slogdet(inverse)[1] + np.log(
            inverse.sum()
        ), square / 149

    best = minimize_scalar(lambda t: profile(t)[0], bounds=(-10, 2)).x
    found = nb.mean(x, y, kernel=kernel)
    assert found.kernel is kernel
    assert found.noise == pytest.approx(np.sqrt(np.exp(best) * profile(best)[1]), rel=0.15)
    assert found.amplitude == pytest.approx(np.sqrt(profile(best)[1]), rel=0.15)


@pytest.mark.parametrize(
    ("kernel", "noise"), [(nb.Matern(2.5, 0.4), 0.1), (nb.Matern(3.5, 0.25), 0)]
)
def test_the_parameters_of_a_random_field_are_recovered(kernel, noise):
    x = nb.halton(1000)
    found = nb.mean(x, draws(x, kernel, noise, 15))
    assert np.median([k.s for k in found.kernel]) == kernel.s
    assert np.median([k.length for k in found.kernel]) == pytest.approx(kernel.length, rel=0.3)
    assert np.median(found.noise) == pytest.approx(noise, abs=0.02)


def test_calibration_on_a_crowded_network(scatter):
    points = np.vstack([scatter(120), scatter(200, 1) + (0, 2, 2)])
    for trials in calibration.rotated_fields("", nb.common.checks.as_points(points), 100):
        assert trials.passes, trials.name


def test_a_field_that_is_smooth_only_between_close_neighbours(scatter):
    """A short, smooth kernel would win on likelihood alone, and misjudge the wide gaps."""
    x = nb.common.checks.as_points(np.repeat(scatter(150), 4, axis=0) + 0.01 * scatter(600, 1))
    rng, ell = np.random.default_rng(0), nb.harmonic_degrees(60)
    scale = np.sqrt(nb.Matern(1.5, 2).coefficients(60)[ell])
    found = nb.mean(x, nb.Expansion(scale[:, None] * rng.standard_normal((61**2, 100)))(x))
    assert np.mean(abs(found.value) < 1.96 * found.error) >= 0.88
    assert np.median([kernel.s for kernel in found.kernel]) == 1.5


@pytest.mark.parametrize("region", [nb.Cap(40, 0, 15), nb.Box(-60, -20, 100, 260)])
@pytest.mark.parametrize("even", [False, True])
def test_calibration_on_a_region(region, even, scatter):
    rng, ell, x = np.random.default_rng(2), nb.harmonic_degrees(40), scatter(200)
    scale = np.sqrt(nb.Matern(2.5, 0.4).coefficients(40)[ell]) * (1 - even * (ell % 2))
    terms = scale[:, None] * rng.standard_normal((41**2, 150))
    found = nb.mean(x, rng.normal(nb.Expansion(terms)(x), 0.1), region=region, even=even)
    z = (found.value - region.harmonic_integrals(40) @ terms / region.area) / found.error
    assert np.mean(abs(z) < 1.96) >= 0.88 and 0.6 < z.std() < 1.2


@given(st.integers(-200, 200), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_units_and_the_order_of_rows_do_not_matter(power, shift, seed):
    order, scale = np.random.default_rng(seed).permutation(100), 10.0**power
    plain, moved = nb.mean(X[:100], NOISY[:100]), nb.mean(X[order], (NOISY[order] + shift) * scale)
    assert moved.value / scale - shift == pytest.approx(plain.value, abs=1e-9)
    assert moved.error / scale == pytest.approx(plain.error, rel=1e-6)


def test_a_column_gets_the_same_answer_alone_as_among_others():
    columns = np.stack([F, NOISY, np.where(X[:, 0] > 0.9, np.nan, F), nb.relief(X)], axis=1)
    together = nb.mean(X, columns.reshape(300, 2, 2), gaps="fill")
    assert together.error.shape == (2, 2) and together.weights.shape == (300, 2, 2)
    for k, column in enumerate(columns.T):
        alone = nb.mean(X, np.ma.masked_invalid(column), gaps="fill")
        assert (alone.value, alone.error) == (together.value.flat[k], together.error.flat[k])
        assert not alone.weights[np.isnan(column)].any()
    long = nb.mean(np.vstack([X] * 4), columns.T.ravel(), by=np.repeat([*"dcba"], 300), gaps="fill")
    assert (
        long.groups.tolist() == [*"dcba"] and long.value.tolist() == together.value.ravel().tolist()
    )


def test_complex_values_turn_with_their_phase():
    values = NOISY + 1j * (2 + X[:, 0])
    found, turned = nb.mean(X, values), nb.mean(X, values * np.exp(0.7j))
    assert abs(found.value - (TRUE + 2j)) < 2 * found.error
    assert turned.value == pytest.approx(found.value * np.exp(0.7j))
    assert turned.error == pytest.approx(found.error)


@pytest.mark.parametrize("method", ["fitted", "voronoi"])
def test_the_two_meanings_of_a_gap(method):
    grid = nb.from_latlon(np.arange(-87, 90, 6)[:, None], np.arange(0, 360, 6))
    values, quarter = np.where(grid[:, 2] > 0, grid[:, 2], np.nan), nb.Box(-90, 90, 100, 190)
    with pytest.raises(nb.InputError, match="900 of 1,800 .*gaps='fill'.*gaps='exclude'"):
        nb.mean(grid, values, method=method)
    for region, area in ((None, 2 * np.pi), (quarter, np.pi / 2)):
        found = nb.mean(grid, values, gaps="exclude", region=region, method=method)
        assert found.integral == pytest.approx(area * found.value)
        # Voronoi's weights are of second order in the spacing.
        assert abs(found.value - 0.5) < (np.radians(6) ** 2 / 12 if method == "voronoi" else 1e-5)
    filled = nb.mean(grid, values, gaps="fill", method=method)
    assert filled.value == nb.mean(grid[900:], values[900:], method=method).value
    with pytest.raises(nb.InputError, match="Every cell of the region is a gap"):
        nb.mean(grid, values, gaps="exclude", region=nb.Cap(-90, 0, 20), method=method)


@pytest.mark.parametrize("method", ["fitted", "voronoi"])
def test_an_even_function_needs_half_the_directions(method, recwarn):
    half = nb.equal_area(120)[:60]
    found = nb.mean(half, half[:, 2] ** 2, even=True, method=method)
    assert found.value == pytest.approx(1 / 3, abs=5e-3) and not recwarn
    flipped = half * np.random.default_rng(0).choice([-1, 1], (60, 1))
    assert nb.mean(flipped, half[:, 2] ** 2, even=True, method=method).value == pytest.approx(
        found.value
    )
    south = nb.mean(half, half[:, 2] ** 2, even=True, method=method, region=nb.Cap(-90, 0, 60))
    assert south.value == pytest.approx(7 / 12, abs=0.02)


def test_a_mirror_image_is_no_second_measurement():
    values = np.random.default_rng(0).standard_normal(300)
    assert nb.mean(X, values, even=True, noise=1).error == pytest.approx(300**-0.5, rel=0.15)


def test_given_noise_is_kept():
    levels = np.where(np.arange(300) % 2, 0.01, 1)
    values = np.random.default_rng(0).normal(F, levels)
    found = nb.mean(X, values, noise=levels)
    assert abs(found.value - TRUE) < 2 * found.error
    assert found.error < nb.mean(X, values).error
    assert nb.mean(X, NOISY, noise=0.3).noise == 0.3 and nb.mean(X, NOISY, noise=0).noise == 0
    values[0] = levels[0] = np.nan
    assert nb.mean(X, values, noise=levels, gaps="fill").points == 299


def test_repeats_tell_the_noise_but_copies_do_not():
    four = np.vstack([X] * 4)
    repeated = nb.mean(four, np.random.default_rng(0).normal(np.tile(F, 4), 0.1))
    assert repeated.noise == pytest.approx(0.1, rel=0.1)
    assert repeated.error == pytest.approx(0.1 / np.sqrt(1200), rel=0.25)
    copied, once = nb.mean(four, np.tile(NOISY, 4)), nb.mean(X, NOISY)
    assert (copied.value, copied.error) == pytest.approx((once.value, once.error))


def test_constant_data_few_points_and_empty_columns():
    with pytest.warns(nb.DataWarning, match="all alike"):
        constant = nb.mean(X, np.full(300, 7.1))
    assert constant.value == 7.1 and np.isnan(constant.error)
    with pytest.warns(nb.DataWarning, match="fewer than 10 sites"):
        three = nb.mean(np.eye(3), [1, 2, 6])
    assert three.value == pytest.approx(3) and three.error > np.std([1, 2, 6], ddof=1) / np.sqrt(3)
    with pytest.warns(nb.DataWarning, match="only one site"):
        one = nb.mean([[0, 0, 1]] * 2, [1, 2])
    assert one.value == 1.5 and np.isnan(one.error)
    with pytest.warns(nb.DataWarning, match="no values in column '1851'"):
        series = nb.mean(X, pd.DataFrame({1850: F, 1851: pd.array([None] * 300, dtype="Float64")}))
    assert series.points.tolist() == [300, 0] and np.isnan(series.value).tolist() == [False, True]


def test_decibels():
    with np.errstate(divide="ignore"):
        points = np.vstack([X, [0, 0, 1]])
        gain = pd.Series(10 * np.log10(1.5 * (1 - points[:, 2] ** 2)), name="gain [dBi]")
    found = nb.mean(points, gain, decibels=True)
    assert abs(found.value) < 1e-4 and found.integral == pytest.approx(4 * np.pi, rel=1e-4)
    power, level = nb.mean(X, 1 + NOISY), nb.mean(X, 10 * np.log10(1 + NOISY), decibels=True)
    assert level.error == pytest.approx(10 * np.log10(1 + power.error / power.value), rel=0.01)
    with pytest.warns(nb.DataWarning, match="decibels=True"):
        nb.mean(X[1:], gain[1:300])


@pytest.mark.parametrize("options", [{}, {"region": nb.land()}, {"even": True}])
def test_the_iteration_agrees_with_the_matrix_and_with_itself(monkeypatch, scatter, options):
    pytest.importorskip("ducc0")
    x = scatter(2000 if options.get("even") else 4000)
    values = np.random.default_rng(0).normal(nb.f1(x), 0.05)
    with monkeypatch.context() as patch:
        patch.setattr(model, "KernelSystem", None)
        fast, again = (nb.mean(x, values, **options) for _ in range(2))
    assert (fast.value, fast.error) == (again.value, again.error)
    monkeypatch.setattr(model, "ITERATE_FROM", np.inf)
    dense = nb.mean(x, values, **options)
    assert abs(fast.value - dense.value) < 0.02 * dense.error
    assert fast.error == pytest.approx(dense.error, rel=0.05)


def test_too_many_sites_without_the_transforms(monkeypatch):
    monkeypatch.setitem(sys.modules, "ducc0", None)
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.05")
    x = nb.halton(4000)
    with pytest.raises(nb.InputError, match="method='voronoi'"):
        nb.mean(x, x[:, 0])


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (F[:-1], {}, "one row for each point"),
        (np.ones((2, 300)), {}, "transpose"),
        (["a"] * 300, {}, "array of numbers"),
        (np.full(300, np.nan), {}, "no values"),
        (np.append(F[1:], np.inf), {}, "row 299 .* infinite"),
        (F, {"gaps": "skip"}, "'fill' or 'exclude'"),
        (F, {"method": "best"}, "'fitted', 'voronoi' or 'cells'"),
        (F, {"method": "voronoi", "noise": 1}, "would ignore"),
        (F, {"kernel": "matern"}, "kernel must be"),
        (F, {"noise": -1}, "standard deviation"),
        (F, {"missing": "none"}, "missing must be"),
        (F, {"by": [1, 2]}, "a label for each row"),
        (F * 1j, {"decibels": True}, "real values"),
    ],
)
def test_refusals(values, options, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.mean(X, values, **options)


@pytest.mark.parametrize("transforms", [True, False])
def test_the_bar_of_smooth_data_covers_the_treatment_of_a_detailed_boundary(
    monkeypatch, transforms
):
    if not transforms:
        monkeypatch.setitem(sys.modules, "ducc0", None)
    t = np.linspace(0, 2 * np.pi, 20_001)
    ring = (30 + 5 * np.sin(7 * t))[:, None] * np.column_stack([np.cos(t), np.sin(t)]) + (0, 30)
    for region in (nb.Polygons({"type": "Polygon", "coordinates": [ring]}), nb.country("Canada")):
        found = nb.mean(X, X[:, 2], region=region)
        exact = region.harmonic_integrals(1)[2] * np.sqrt(4 * np.pi / 3) / region.area
        assert abs(found.value - exact) < 2 * found.error < 1e-3


@pytest.mark.parametrize("background", [0, 1])
def test_a_rare_large_value_widens_the_bar_wherever_it_falls(background):
    x = nb.halton(2000)
    values = np.tile(background * x[:, :1], 20)
    values[np.arange(20) * 97 + 5, np.arange(20)] += 50
    found = nb.mean(x, values)
    assert np.all(found.value > 0) and np.all(found.error > found.value / 6)


def test_a_jump_at_the_edge_of_the_region_draws_a_warning():
    cap = nb.Cap(0, 0, 50)
    for region, values in ((nb.land(), nb.relief(X)), (cap, NOISY + 2 * cap.contains(X))):
        with pytest.warns(nb.DataWarning, match="jump at the edge"):
            nb.mean(X, values, region=region)
    inside = nb.land().contains(X)
    found = nb.mean(X[inside], nb.relief(X[inside]), region=nb.land())
    assert abs(found.value - nb.relief(FINE[nb.land().contains(FINE)]).mean()) < 2 * found.error
