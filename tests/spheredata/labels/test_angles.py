"""Angles with units, fillers among longitudes, and angles passed as vectors."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb

X = nb.halton(50)
LAT, LON = nb.to_latlon(X)


class Astropy(np.ndarray):
    """An array with a unit, as astropy's Quantity is."""


def like_astropy(values, unit):
    array = np.asarray(values).view(Astropy)
    array.unit = unit
    return array


def like_pint(values, unit):
    return type("Quantity", (), {"magnitude": values, "units": unit})()


def like_netcdf(values, unit):
    return xr.DataArray(values, attrs={"units": unit})


@pytest.mark.parametrize("carry", [like_astropy, like_pint, like_netcdf])
def test_a_unit_is_honoured_or_refused(carry):
    for unit, size in (
        ("deg", 1),
        ("rad", 180 / np.pi),
        ("radian", 180 / np.pi),
        ("hourangle", 15),
    ):
        assert_allclose(
            nb.from_latlon(carry(LAT / size, unit), carry(LON / size, unit)), X, atol=1e-14
        )
    assert_allclose(nb.from_latlon(LAT, carry(-LON, "degrees_west")), X, atol=1e-14)
    with pytest.raises(nb.InputError, match="lon has the unit 'km'"):
        nb.from_latlon(LAT, carry(LON, "km"))
    with pytest.raises(nb.InputError, match="list of angles with units"):
        nb.from_latlon([carry(1.0, "rad")], 0)


@pytest.mark.parametrize(
    ("unit", "size"), [("deg", 1), ("radians", 180 / np.pi), ("arcmin", 1 / 60)]
)
def test_a_table_a_grid_and_from_latlon_agree_on_a_unit(unit, size):
    lat, lon = np.array([-50.0, 0, 50]), np.array([0.0, 90, 180, 270])
    plain = xr.DataArray(np.arange(12.0).reshape(3, 4), {"lat": lat, "lon": lon}, name="f")
    field = plain.assign_coords(
        lat=("lat", lat / size, {"units": unit}), lon=("lon", lon / size, {"units": unit})
    )
    points = nb.from_latlon(lat[:, None], lon)
    assert_allclose(nb.from_latlon(field.lat, field.lon), points, atol=1e-14)
    assert_allclose(nb.read_points(field).points, points, atol=1e-14)
    assert_allclose(nb.mean(field).weights, nb.mean(plain).weights, rtol=1e-13)


def test_a_unit_that_np_degrees_left_behind_is_not_applied_again():
    assert_allclose(
        nb.from_latlon(like_netcdf(LAT, "radian"), like_netcdf(LON, "radian")), X, atol=1e-14
    )


def test_two_named_axes_make_a_grid_although_they_are_equally_long():
    lat, lon = xr.DataArray(LAT, dims="y"), xr.DataArray(LON, dims="x")
    assert (nb.from_latlon(lat, lon) == nb.from_latlon(LAT[:, None], LON)).all()


@pytest.mark.parametrize("filler", [-999, -999.9, 9999, -888, -32767, 1e20, 9.96921e36])
def test_a_filler_is_no_longitude(filler):
    for lon in (filler, [10, filler, 350]):
        with pytest.raises(nb.InputError, match="lon: row"):
            nb.from_latlon(0, lon)


def test_a_longitude_may_wind():
    for lon in (np.arange(-2000, 2000), 137.508 * np.arange(100), [379.5, 720, 1000]):
        assert_allclose(nb.from_latlon(10, lon), nb.from_latlon(10, np.mod(lon, 360)), atol=1e-13)


@pytest.mark.parametrize(
    "columns",
    [
        (LON % 360, LAT, 1.5),
        (LON, 90 - LAT, 1),
        (2, 90 - LAT, LON),
        (LAT, LON, 40 * X[:, 0]),
        (np.radians(LON), np.radians(LAT), 1),
    ],
)
def test_angles_passed_as_vectors_draw_a_warning(columns):
    with pytest.warns(nb.DataWarning, match="from_latlon"):
        nb.voronoi_areas(np.column_stack(np.broadcast_arrays(*columns)))


@given(st.integers(0, 1000), st.sampled_from([1, 3, 40, 90, 6371]), st.booleans())
def test_vectors_of_any_length_do_not(seed, scale, upper):
    vectors = scale * np.random.default_rng(seed).normal(size=(200, 3))
    vectors[:, 2] = abs(vectors[:, 2]) if upper else vectors[:, 2]
    with warnings.catch_warnings(action="error"):
        nb.to_latlon(vectors)
