"""Means and integrals of xarray and pandas data, against plain arrays and xarray's own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb

X = nb.halton(60)
LAT, LON = nb.to_latlon(X)
RULE = nb.voronoi_rule(X)
W = xr.DataArray(RULE.weights, dims="p")
CUBE = xr.DataArray(
    np.random.default_rng(0).normal(size=(4, 60, 3)) + 5 * X[:, 2:],
    {"time": pd.date_range("2020", periods=4), "level": [10, 20, 50]},
    ("time", "p", "level"),
    "t",
    {"units": "K"},
)
SQUARE = np.outer(np.arange(60), X[:, 2] ** 2)


def voronoi(values, **options):
    return nb.mean(X, values, method="voronoi", **options)


@given(st.permutations(CUBE.dims), st.sampled_from([1, 8, 25, 130, 10**6]), st.booleans())
def test_any_order_of_dimensions_and_any_size_of_piece_give_xarrays_mean(order, piece, gappy):
    data = (CUBE.where(CUBE > -3) if gappy else CUBE).transpose(*order)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("spheredata.labels.values._PIECE", piece)
        found = voronoi(data, gaps="exclude")
        xr.testing.assert_allclose(
            RULE.integrate(data.fillna(0) * 1j), 1j * data.weighted(W).sum("p")
        )
    xr.testing.assert_allclose(found.value, data.weighted(W).mean("p"))
    xr.testing.assert_allclose((found.weights * data).sum("p"), found.integral)
    assert found.weights.dims == data.dims and found.value.attrs == {"units": "K"}


def test_fitted_means_noise_and_groups_keep_their_labels():
    noise, half = 1 + CUBE.level / 50, np.arange(60) // 30
    found = nb.mean(X, CUBE, noise=noise, by=half)
    plain = nb.mean(X, CUBE.transpose("p", ...).values, noise=np.tile(noise, (60, 4, 1)), by=half)
    assert found.error.dims == ("group", "time", "level")
    assert_allclose(found.value, plain.value), assert_allclose(found.error, plain.error)
    assert found.to_frame().index[1] == "0:t time=2020-01-01 level=20"
    with pytest.raises(nb.InputError, match="noise must lie on"):
        nb.mean(X, CUBE, noise=noise[1:])


def test_a_dataset_gives_a_dataset_and_one_series_a_number():
    data = xr.Dataset({"t": CUBE, "z": ("p", X[:, 2] ** 2), "year": CUBE.time.dt.year})
    found = voronoi(data)
    xr.testing.assert_allclose(found.value, data[["t", "z"]].weighted(W).mean("p"))
    assert repr(found) == "<Estimate: means of t, z>" and len(found.to_frame()) == 13
    assert voronoi(data.z).integral == pytest.approx(RULE.integrate(data.z))
    assert type(RULE.integrate(data.z)) is float


@pytest.mark.parametrize("turn", [False, True])
def test_a_square_array_is_reduced_along_its_points_or_refused(turn):
    def square(dims, **coords):
        data = xr.DataArray(SQUARE, coords, dims)
        return data.T if turn else data

    right = SQUARE @ RULE.weights
    track = square(("station", "time"), lat=("time", LAT), lon=("time", LON))
    for data, dim in ((square(("time", "cell")), None), (track, None), (square(("a", "b")), "b")):
        assert_allclose(RULE.integrate(data, dim=dim), right)
        assert_allclose(voronoi(data, dim=dim).integral, right, atol=1e-12)
    for fit in (RULE.hyperinterpolate(track, 0), nb.least_squares(X, track, 0)):
        assert_allclose(fit.coefficients[0] * np.sqrt(4 * np.pi), right, atol=1e-9)
    for call in (RULE.integrate, voronoi):
        with pytest.raises(nb.InputError, match="More than one dimension .* `dim`"):
            call(square(("time", "channel")))
        with pytest.raises(nb.InputError, match="dim must name"):
            call(square(("a", "b")), dim="c")


def test_a_grid_is_matched_to_the_points_by_its_coordinates():
    lat, lon = np.linspace(-85, 85, 18), np.arange(0.0, 360, 20)
    field = np.tile(3 * np.sin(np.radians(lat[:, None])) ** 2, 18)
    data = xr.DataArray(field, {"lat": lat, "lon": lon})
    for points in (nb.from_latlon(lat[:, None], lon), nb.from_latlon(lat, lon[:, None])):
        for values in (data, data.T):
            assert nb.mean(points, values, method="voronoi").value == pytest.approx(1, abs=0.01)
    with pytest.raises(nb.InputError, match="coordinates are not those of the points"):
        nb.mean(points, data.assign_coords(lon=lon + 1))


@pytest.mark.parametrize(
    "call",
    [
        lambda values: nb.mean(X, values, method="voronoi"),
        lambda values: RULE.integrate(values),
        lambda values: RULE.hyperinterpolate(values, 0),
    ],
)
def test_the_warning_about_other_coordinates_points_at_the_caller(call):
    data = xr.DataArray(X[:, 2], {"lat": ("p", LAT), "lon": ("p", LON + 1)}, "p")
    with pytest.warns(nb.DataWarning, match="not those of the points") as caught:
        call(data)
    (warning,) = caught
    assert warning.filename == __file__
    assert warning.lineno == call.__code__.co_firstlineno


def test_an_array_that_was_opened_raw_is_unpacked():
    stored = np.r_[-9, np.full(59, 40)].astype("i2")
    raw = xr.DataArray(stored, attrs={"_FillValue": -9, "scale_factor": 0.5})
    assert voronoi(raw, gaps="fill").value == 20


def test_weights_that_differ_and_do_not_fit_are_left_out(monkeypatch):
    monkeypatch.setattr("spheredata.labels.values._PIECE", 60)
    monkeypatch.setattr("spheredata.samples.columns.fits_in_memory", lambda count: False)
    assert voronoi(CUBE.where(CUBE > -5), gaps="fill").weights is None
    assert_allclose(voronoi(CUBE).weights[3, :, 2], RULE.weights)


def test_a_pandas_table_may_have_its_points_in_the_columns():
    wide = pd.DataFrame(SQUARE, pd.Index(range(1900, 1960), name="year"))
    right = SQUARE @ RULE.weights
    for table, dim in (
        (wide, "columns"),
        (wide.rename_axis(columns="station"), None),
        (wide[:9], None),
    ):
        assert_allclose(RULE.integrate(table, dim=dim), right[: len(table)])
        assert voronoi(table, dim=dim).to_frame()["integral"]["1905"] == pytest.approx(right[5])
    assert isinstance(voronoi(wide.T).value, np.ndarray)


def test_complex_values_are_integrated():
    rule = nb.kernel_rule(X, 2)
    assert rule.integrate(lambda x: 1 + 3j * x[:, 2] ** 2) == pytest.approx(4 * np.pi * (1 + 1j))
    with pytest.raises(nb.InputError, match="row 2 .* NaN"):
        rule.integrate(np.where(np.arange(60) == 2, complex(0, np.nan), 1))
