import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb


def radical_inverse(index, base):
    return (index % base + radical_inverse(index // base, base)) / base if index else 0.0


def test_halton_is_the_radical_inverse_mapped_by_area():
    u, v = (np.array([radical_inverse(i, base) for i in range(200)]) for base in (2, 3))
    expected = nb.from_latlon(np.degrees(np.arcsin(2 * u - 1)), 360 * v)
    assert_allclose(nb.halton(200), expected, atol=1e-14)


@pytest.mark.parametrize("make", [nb.halton, nb.spiral, nb.equal_area, nb.magsat])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 33, 1000])
def test_every_set_has_the_right_number_of_unit_vectors(make, count):
    assert_allclose(np.linalg.norm(make(count), axis=1), np.ones(count), atol=1e-15)


@pytest.mark.parametrize("count", [0, -1, 2.5, "7", True, 10**13])
def test_a_bad_count_is_refused(count):
    with pytest.raises(nb.InputError):
        nb.halton(count)


def test_equal_area_points_are_even():
    points = nb.equal_area(2000)
    assert nb.separation(points) > 3 / np.sqrt(2000)
    assert_allclose(nb.voronoi_areas(points), 4 * np.pi / 2000, rtol=0.1)


def test_the_spiral_winds_25_times():
    longitude = np.unwrap(np.radians(nb.to_latlon(nb.spiral(5000)[1:-1])[1]))
    assert abs(longitude[-1] - longitude[0]) / (2 * np.pi) == pytest.approx(25, abs=0.02)


def test_the_orbit_has_the_truncation_level_that_the_paper_prints():
    assert np.ceil(110 / nb.separation(nb.magsat(8192))) == 4202
    with pytest.raises(nb.InputError, match="magsat_orbit"):
        nb.magsat(10444)


@given(st.floats(-89.9, 89.9), st.floats(-179.9, 179.9))
def test_latitude_and_longitude_round_trip(lat, lon):
    assert_allclose(np.ravel(nb.to_latlon(nb.from_latlon(lat, lon + 360))), [lat, lon], atol=1e-10)


def test_bad_angles_are_named_by_row():
    with pytest.raises(nb.InputError, match="lat: row 1"):
        nb.from_latlon([0, 91], 0)
    with pytest.raises(nb.InputError, match="lon: row 2"):
        nb.from_latlon(0, [0, 1, np.nan])


def test_importing_the_package_loads_no_heavy_library():
    heavy = "{'pandas', 'matplotlib', 'cvxpy', 'ducc0', 'tqdm', 'cartopy', 'openpyxl', 'shapely'}"
    code = f"import sys, nbsupport; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
