"""The checks of a fit against dense algebra, and the warnings where they are due."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb
from benchmarks import geography
from nbsupport.fits._likelihood import Column, Likelihood
from spheredata.samples.model import Check

X = nb.halton(400)


def said_by(*arguments, **options):
    """Return the estimate, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = nb.mean(*arguments, **options)
    return found, " ".join(str(warning.message) for warning in caught)


def test_the_misses_and_the_slope_are_those_of_dense_kriging():
    x, kernel = X[:15], nb.Matern(2.5, 0.8)  # So few that each has all the others as neighbours.
    rng = np.random.default_rng(0)
    d, g = rng.normal(x[:, 0], 0.2), rng.standard_normal(15)
    likelihood = Likelihood(x, np.ones(15), kernel, even=False)
    fit = likelihood.fit(Column(d, None, 0.0, 0))
    check = Check(likelihood.whitening(fit), d, fit.amplitude, np.zeros(15))

    C = kernel.matrix(x) + 1 + fit.ratio * np.eye(15)
    for j, miss in enumerate(check.misses()):
        others = np.arange(15) != j
        system = np.block([[C[others][:, others], np.ones((14, 1))], [np.ones(14), 0]])
        w = np.linalg.solve(system, np.append(C[others, j], 1))[:-1]
        assert miss == pytest.approx(d[j] - w @ d[others], abs=1e-7)

    F = np.column_stack([np.ones(15), g])
    coefficients = np.linalg.solve(F.T @ np.linalg.solve(C, F), F.T @ np.linalg.solve(C, d))
    assert_allclose(check.slope(g).size, coefficients[1], rtol=1e-6)


def test_a_peak_is_not_averaged_away():
    lat, lon = np.arange(-87.0, 90, 6), np.arange(3.0, 360, 6)
    grid = nb.from_latlon(lat[:, None], lon)
    rng = np.random.default_rng(0)
    people = np.where(rng.random(len(grid)) < 0.05, rng.lognormal(3, 1.5, len(grid)), 0)
    box = nb.Box(0, 18, 18, 36)
    people[box.contains(grid)] = [0, 0, 0, 0, 6300, 0, 0, 0, 0]
    found, said = said_by(grid, people, region=box)
    assert found.value == pytest.approx(700, rel=0.1)
    assert "contradict the fit" in said and "method='cells'" in said


def test_a_peak_in_a_real_table_is_kept(data):
    source = nb.read_points(data.parent / "cases/cells/density.csv.gz", values="people")
    found, _ = said_by(source.points, source.measurements, region=nb.Box(28, 34, 30, 36))
    assert found.value == pytest.approx(700.284, abs=70)


@given(st.integers(0, 10_000))
def test_positive_data_never_get_a_negative_mean(seed):
    rng = np.random.default_rng(seed)
    x = nb.from_latlon(rng.uniform(-15, 15, 30), rng.uniform(-15, 15, 30))
    values = np.exp(rng.uniform(5, 40) * x[:, 1])
    found, _ = said_by(x, values, region=nb.Cap(0, -20, 15))
    assert found.value > 0


def test_close_pairs_do_not_make_the_weights_wild_in_silence(scatter):
    x = nb.common.checks.as_points(np.repeat(scatter(40), 3, axis=0) + 1e-3 * scatter(120, 1))
    found, said = said_by(x, np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1]))
    assert abs(found.weights).sum() < 10 * 4 * np.pi or "sum of |w|" in said
    assert abs(found.value) < 2 * found.error


def test_exact_values_of_a_smooth_function_draw_no_warning():
    x = nb.halton(2000)
    found, said = said_by(x, x[:, 2], region=nb.Cap(90, 0, 90))
    assert said == "" and abs(found.value - 0.5) < found.error < 1e-4


def test_no_rain_at_twenty_gauges_proves_no_error_of_zero():
    found, said = said_by(X[:20], np.zeros(20))
    assert found.value == 0 and np.isnan(found.error) and "all alike" in said


def test_an_ordinary_hole_widens_the_bar_and_a_huge_one_warns():
    values = np.random.default_rng(0).normal(nb.f1(X), 0.05)
    outside_small, outside_huge = X[:, 0] < np.cos(np.radians(35)), X[:, 0] < 0
    holed, said = said_by(X[outside_small], values[outside_small])
    assert said == "" and holed.error > 1.2 * nb.mean(X, values).error
    _, said = said_by(X[outside_huge], values[outside_huge])
    assert "extrapolation" in said and "covariates" in said and "region" in said


@pytest.mark.parametrize("radius", [35, 50, 90])
def test_a_hole_does_not_widen_the_error_that_a_given_noise_causes(radius):
    x = X[X[:, 0] < np.cos(np.radians(radius))]
    levels = np.random.default_rng(0).uniform(1, 3, len(x))
    flat = np.full(len(x), 20.0)
    holed, _ = said_by(x, flat, noise=levels)
    whole = nb.mean(nb.halton(len(x)), flat, noise=levels)
    assert holed.error == pytest.approx(whole.error, rel=0.01)
    # Student's factor adds over 1% to the closed form, with or without a hole.
    assert whole.error == pytest.approx(np.sum(levels**-2) ** -0.5, rel=0.02)


def test_a_hole_still_widens_the_error_from_the_field_when_the_noise_is_given():
    x = X[X[:, 0] < np.cos(np.radians(50))]
    values = np.random.default_rng(0).normal(nb.f1(x), 0.01)
    found, _ = said_by(x, values, noise=0.01)
    with pytest.warns(nb.CoverageWarning):
        rule = nb.kernel_rule(x, 0, kernel=found.kernel, noise=0.01 / found.amplitude)
    by_chance = found.amplitude * np.sqrt(rule.report.objective) / (4 * np.pi)
    assert found.error > 1.3 * by_chance


def test_stations_in_the_lowlands_draw_a_warning_that_names_the_cure():
    x = nb.halton(5000)
    x = x[nb.land().contains(x) & (nb.relief(x) < 700)]
    air = np.random.default_rng(0).normal(28 - 40 * x[:, 2] ** 2 - 0.0065 * nb.relief(x), 0.3)
    _, said = said_by(x, air, region=nb.land() & nb.Box(-50, 60))
    assert "follow the height" in said and "covariates=[nb.relief]" in said


def test_a_coast_drawn_from_the_gaps_counts_in_the_error(scatter):
    """The field is smooth, so nearly all of the error is in the region's shape."""
    ocean = ~nb.land()
    truth = ocean.harmonic_integrals(1)[2] * np.sqrt(4 * np.pi / 3) / ocean.area
    scores = []
    for seed in range(30):
        x = scatter(200, seed)
        found, _ = said_by(x, np.where(ocean.contains(x), x[:, 2], np.nan), gaps="exclude")
        scores.append((found.value - truth) / found.error)
    assert np.mean(np.abs(scores) < 1.96) >= 0.85 and np.std(scores) > 0.5


needs_fields = pytest.mark.skipif(
    not (geography.NCAR / "nug").is_dir(), reason="Debian's libncarg-data is not installed"
)


@needs_fields
def test_the_error_bars_hold_on_real_geography():
    """A small version of the benchmark, on the cases that need no file from elsewhere."""
    cases = [
        geography.Case("air temperature", 300, "airports"),
        geography.Case("air temperature", 50, "airports", "India", inside=True),
        geography.Case("500 hPa anomaly", 200, "airports", "north"),
        geography.Case("500 hPa anomaly", 300, "ship reports", "tropics", noise=3),
        geography.Case("humidity", 200, "random points"),
    ]
    table = pd.DataFrame([geography.figures(case, trials=10) for case in cases])
    found = geography.summary(table)
    assert found["covered"] >= 0.9 and found["warned"] <= 0.35 and found["silent"] <= 0.25
    assert found["voronoi"] <= 0.92 and found["worst"] <= 1.4


@needs_fields
def test_height_and_latitude_cure_the_mean_over_land():
    known = ("height", "latitude")
    case = geography.Case("air temperature", 500, "airports", "land", covariates=known)
    found = geography.figures(case, trials=20)
    assert found["covered"] >= 0.8 and found["voronoi"] <= 0.6
