"""`mean` with covariates, against universal kriging and fields with known means."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

MEAN_RIDGES = 2 / np.pi  # Of |sin t|.


def ridges(x):
    return abs(np.sin(20 * np.arctan2(x[:, 1], x[:, 0])))


def field(x):
    return 15 + 2 * x[:, 0] - 6 * ridges(x)


FINE = nb.halton(900)
VALLEYS = FINE[ridges(FINE) < 0.6]
TRUTH = 15 - 6 * MEAN_RIDGES
READINGS = np.random.default_rng(0).normal(field(VALLEYS), 0.1)


def test_a_covariate_cures_biased_siting():
    plain = nb.mean(VALLEYS, READINGS)
    cured = nb.mean(VALLEYS, READINGS, covariates=[ridges])
    assert plain.value - TRUTH > 1.5
    assert abs(cured.value - TRUTH) < 2 * cured.error < 0.06
    assert cured.noise == pytest.approx(0.1, rel=0.2)


def test_the_weights_are_those_of_universal_kriging():
    kernel, x = nb.Matern(2.5, 1), VALLEYS
    found = nb.mean(x, READINGS, kernel=kernel, noise=0.1, covariates=[(ridges(x), MEAN_RIDGES)])
    C = found.amplitude**2 * kernel.matrix(x) + 0.1**2 * np.eye(len(x))
    F = np.array([np.ones(len(x)), ridges(x)])
    system = np.block([[C, F.T], [F, np.zeros((2, 2))]])
    w = np.linalg.solve(system, np.append(np.zeros(len(x)), [1, MEAN_RIDGES]))[:-2]
    assert_allclose(found.weights / (4 * np.pi), w, atol=1e-9)
    assert found.kernel is kernel and found.noise == 0.1


def test_adding_a_multiple_of_a_covariate_adds_that_of_its_mean():
    known = [(ridges(VALLEYS), MEAN_RIDGES)]
    before = nb.mean(VALLEYS, READINGS, covariates=known)
    after = nb.mean(VALLEYS, READINGS + 40 * ridges(VALLEYS), covariates=known)
    assert after.value == pytest.approx(before.value + 40 * MEAN_RIDGES, abs=1e-9)
    assert after.error == pytest.approx(before.error)


def test_each_region_and_each_column_is_exact_on_its_own_mean():
    columns = np.column_stack([READINGS, np.where(VALLEYS[:, 1] > 0.9, np.nan, READINGS)])
    regions = {"north": nb.Box(0, 90), "south": nb.Box(-90, 0)}
    heights = [lambda x: ridges(x) + x[:, 2]]
    columns = columns - 6 * VALLEYS[:, 2:]
    found = nb.mean(VALLEYS, columns, region=regions, gaps="fill", covariates=heights)
    assert_allclose(found.value, [[TRUTH - 3] * 2, [TRUTH + 3] * 2], atol=0.1)


def test_a_covariate_may_be_missing_where_the_values_are():
    values, heights = READINGS.copy(), ridges(VALLEYS)
    values[0] = heights[0] = np.nan
    found = nb.mean(VALLEYS, values, gaps="fill", covariates=[(heights, MEAN_RIDGES)])
    assert found.value == pytest.approx(TRUTH, abs=0.06)
    with pytest.raises(nb.InputError, match="no finite value .* row 0"):
        nb.mean(VALLEYS, READINGS, covariates=[(heights, MEAN_RIDGES)])


def test_a_group_that_cannot_use_the_covariate_loses_only_its_own_mean():
    x = np.vstack([VALLEYS, VALLEYS])
    heights = np.append(ridges(VALLEYS), np.zeros(len(VALLEYS)))
    groups = np.repeat(["hilly", "flat"], len(VALLEYS))
    with pytest.warns(nb.DataWarning, match="'flat'.*constant"):
        found = nb.mean(x, np.tile(READINGS, 2), by=groups, covariates=[(heights, MEAN_RIDGES)])
    assert found.value[0] == pytest.approx(TRUTH, abs=0.06) and np.isnan(found.value[1])


def test_a_labelled_covariate_follows_its_stations():
    lat, lon = nb.to_latlon(VALLEYS)
    coords = {"lat": ("station", lat), "lon": ("station", lon)}
    variables = {"t": ("station", READINGS), "h": ("station", ridges(VALLEYS))}
    stations = xr.Dataset(variables, coords)
    found = nb.mean(stations, "t", covariates=[(stations["h"], MEAN_RIDGES)])
    assert float(found.value) == pytest.approx(TRUTH, abs=0.06)


def test_an_even_function_takes_even_covariates():
    found = nb.mean(VALLEYS, READINGS - 2 * VALLEYS[:, 0], even=True, covariates=[ridges])
    assert abs(found.value - TRUTH) < 3 * found.error < 0.1
    with pytest.raises(nb.InputError, match="antipode"):
        nb.mean(VALLEYS, READINGS, even=True, covariates=[lambda x: x[:, 2]])


def test_a_mean_far_from_the_values_of_a_covariate_draws_two_warnings():
    with pytest.warns() as caught:
        nb.mean(VALLEYS, READINGS, covariates=[(ridges(VALLEYS), 10)])
    said = " ".join(str(warning.message) for warning in caught)
    assert "sign of the mean" in said and "|w| is over 10" in said


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": [lambda x: np.ones(len(x))]}, "constant"),
        ({"covariates": [ridges, ridges]}, "collinear"),
        ({"covariates": [ridges], "method": "voronoi"}, "Only the fitted"),
        ({"covariates": [ridges], "method": "cells"}, "Only the fitted"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.mean(VALLEYS, READINGS, **options)
