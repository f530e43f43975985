"""Values meet their own points, and their own groups and noise, in whatever order they come."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

COUNT = 80
X = nb.halton(COUNT + 1)[1:]
LAT, LON = nb.to_latlon(X)
T = 10 + 10 * X[:, 2] + X[:, 0]
NORTH = nb.Box(0, 90)
RIGHT = nb.mean(X, T, region=NORTH, method="voronoi").value
NAMES = np.array([f"S{k}" for k in range(COUNT)])
STATIONS = xr.DataArray(T, {"lat": ("station", LAT), "lon": ("station", LON)}, "station", "t")
SHUFFLED = np.random.default_rng(0).permutation(COUNT)


def north(points, values, **options):
    estimate = nb.mean(points, values, region=NORTH, method="voronoi", **options)
    return estimate.to_frame()["mean"].item()


@given(st.permutations(range(COUNT)), st.sampled_from([None, "station"]))
def test_values_that_were_reordered_are_aligned(order, dim):
    moved = STATIONS[order]
    assert north(X, moved, dim=dim) == pytest.approx(RIGHT)
    weights = nb.mean(X, moved, dim=dim, method="voronoi").weights
    assert_allclose(weights, nb.voronoi_areas(X)[order])
    rule = nb.voronoi_rule(X)
    assert rule.integrate(moved, dim=dim) == pytest.approx(rule.integrate(T))
    for fit in (lambda f: rule.hyperinterpolate(f, 1), lambda f: nb.least_squares(X, f, 1)):
        assert_allclose(fit(moved).coefficients, fit(T).coefficients, atol=1e-12)


@pytest.mark.parametrize("dim", [None, ("lat", "lon")])
@pytest.mark.parametrize("method", ["voronoi", "cells"])
def test_a_grid_that_was_flipped_or_rolled_is_aligned(dim, method):
    axes = {"lat": np.linspace(-90, 90, 13), "lon": np.arange(0.0, 360, 30)}
    points = nb.from_latlon(axes["lat"][:, None], axes["lon"])
    field = xr.DataArray((points[:, 2] + points[:, 0]).reshape(13, 12), axes)
    options = {"region": nb.Box(0, 90, 0, 90), "dim": dim, "method": method}
    right = nb.mean(points, field, **options).value
    for moved in (field[::-1], field.roll(lon=5, roll_coords=True).T):
        assert nb.mean(points, moved, **options).value == pytest.approx(right)


@pytest.mark.parametrize("dim", [None, "station"])
def test_values_that_were_cut_are_refused(dim):
    with pytest.raises(nb.InputError, match="[Rr]ead the points again"):
        nb.mean(X[:50], STATIONS[20:70], dim=dim)
    with pytest.raises(nb.InputError, match="50 points"):
        nb.mean(X[:50], STATIONS[:40], dim=dim)
    with pytest.raises(nb.InputError, match="[Rr]ead the points again"):
        nb.voronoi_rule(X[:50]).hyperinterpolate(STATIONS[20:70], 1)


@pytest.mark.parametrize("dim", [None, "station"])
def test_other_points_altogether_are_paired_in_order_with_a_warning(dim):
    turned = nb.from_latlon(LAT, LON + 1)
    with pytest.warns(nb.DataWarning, match="paired with them in order"):
        assert north(turned, STATIONS, dim=dim) == pytest.approx(RIGHT)


def test_groups_and_noise_are_aligned_by_position_or_by_label():
    half = STATIONS.copy(data=np.arange(COUNT) // 40)
    noise = STATIONS.copy(data=np.linspace(0.1, 3, COUNT))
    right = nb.mean(X, T, by=half.values, noise=noise.values).value
    named = [array.assign_coords(station=NAMES) for array in (STATIONS, half, noise)]
    bare = [array.drop_vars(["lat", "lon"]) for array in named]
    for values, by, deviations in (
        (T, half[SHUFFLED], noise[::-1]),
        (STATIONS, half[SHUFFLED], noise[::-1]),
        (STATIONS[::-1], half, noise[SHUFFLED]),
        (named[0][::-1], bare[1], bare[2][SHUFFLED]),
        (bare[0], bare[1][SHUFFLED], bare[2][::-1]),
    ):
        assert_allclose(nb.mean(X, values, by=by, noise=deviations).value, right)


def test_companions_that_cannot_be_aligned_are_refused():
    named = STATIONS.assign_coords(station=NAMES).drop_vars(["lat", "lon"])
    for values, by, cause in (
        (STATIONS[::-1], np.arange(COUNT) // 40, "does not say which it follows"),
        (named, named.assign_coords(station=np.char.add(NAMES, "x")), "lacks 80 of their"),
        (STATIONS, STATIONS.assign_coords(lon=STATIONS.lon + 1), "not theirs"),
    ):
        with pytest.raises(nb.InputError, match=cause):
            nb.mean(X, values, by=by)


def test_pandas_columns_are_aligned_by_their_index():
    table = pd.DataFrame({"t": T, "half": np.arange(COUNT) // 40, "sd": 0.1 + abs(T) / 9}, NAMES)
    right = nb.mean(X, table.t, by=table.half, noise=table.sd).value
    found = nb.mean(X, table.t, by=table.half[::-1], noise=table.sd.sort_values()).value
    assert_allclose(found, right)
    counted = table.reset_index()
    with pytest.warns(nb.DataWarning, match="paired as they stand"):
        nb.mean(X[SHUFFLED], counted.t[SHUFFLED], by=counted.half)


@pytest.mark.parametrize(
    ("in_data", "in_mesh"),
    [
        ({"station": ("station", NAMES)},) * 2,
        ({"station_id": ("station", np.arange(COUNT) * 7)},) * 2,
        (
            {"a": ("station", NAMES.astype("S"), {"cf_role": "timeseries_id"})},
            {"b": ("station", NAMES, {"cf_role": "timeseries_id"})},
        ),
    ],
)
def test_a_mesh_is_paired_by_identifiers(in_data, in_mesh):
    mesh = xr.Dataset(in_mesh | {"lat": ("station", LAT), "lon": ("station", LON)})
    data = xr.Dataset(in_data | {"t": ("station", T)}).isel(station=SHUFFLED)
    source = nb.read_points(data, values="t", mesh=mesh)
    assert north(source.points, source.measurements) == pytest.approx(RIGHT)
    fewer = nb.read_points(data.isel(station=slice(9)), values="t", mesh=mesh)
    assert_allclose(fewer.points, X[SHUFFLED[:9]], atol=1e-14)
    with pytest.raises(nb.InputError, match="lacks 1 of theirs"):
        nb.read_points(data, values="t", mesh=mesh.isel(station=slice(1, None)))


def test_a_mesh_in_another_order_without_identifiers_is_refused():
    with pytest.raises(nb.InputError, match="in another order"):
        nb.read_points(STATIONS[SHUFFLED], values="t", mesh=STATIONS.to_dataset())


@pytest.mark.parametrize("own_size", [None, COUNT, 50])
@pytest.mark.parametrize("coordinates", ["", "lat lon", "/buoys/lat ../buoys/lon"])
def test_a_group_takes_its_own_positions(tmp_path, own_size, coordinates):
    rows = SHUFFLED[:own_size]
    with netCDF4.Dataset(tmp_path / "groups.nc", "w") as file:
        file.createDimension("station", COUNT)
        if own_size:
            file.createGroup("buoys").createDimension("station", own_size)
        for name, values in (("lat", LAT), ("lon", LON), ("t", T)):
            file.createVariable(name, "f8", "station")[:] = values
            file.createVariable(f"buoys/{name}", "f8", "station")[:] = values[rows]
        file.createVariable("buoys/night/t", "f8", "station")[:] = T[rows]
        file["buoys/t"].coordinates = coordinates
    for name, expected in (("buoys/t", X[rows]), ("buoys/night/t", X[rows]), ("t", X)):
        points = nb.read_points(tmp_path / "groups.nc", values=name).points
        assert_allclose(points, expected, atol=1e-14)
    with pytest.raises(nb.InputError, match="different points|choose variables that share"):
        nb.read_points(tmp_path / "groups.nc", values="t,buoys/t")
