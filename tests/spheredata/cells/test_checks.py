"""Cells that make no sense are not believed, and what takes their place gives the right value."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

LAT, LON = np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)
TRUE_MEAN = 250 + 50 * 2 / 3
GLOBE = xr.Dataset(
    {
        "t": (("lat", "lon"), 250 + 50 * np.cos(np.radians(LAT))[:, None] ** 2 + 0 * LON),
        "lat_bnds": (("lat", "two"), LAT[:, None] + [-1, 1]),
        "lon_bnds": (("lon", "two"), LON[:, None] + [-1, 1]),
    },
    {"lat": LAT, "lon": LON},
)
BARE = GLOBE[["t"]]
MEASURED = BARE.assign(
    t=BARE.t.assign_attrs(cell_measures="area: a"),
    a=(("lat", "lon"), np.cos(np.radians(LAT))[:, None] * np.radians(2) ** 2 + 0 * LON),
)


@pytest.mark.parametrize(
    ("lat", "lon", "box", "fault"),
    [
        (np.arange(-88.75, 90, 2.5), np.arange(1.25, 360, 2.5), (-90, 90), "do not meet"),
        (np.arange(30.25, 50, 0.5), np.arange(10.25, 30, 0.5), (30, 50, 10, 30), "overlap"),
        (np.r_[LAT[:60], np.arange(30.0, 89.1, 0.25)], LON, (-90, 90), "overlap"),
        (np.r_[LAT[:70], np.arange(52.0, 89, 4)], LON, (-90, 90), "do not meet"),
    ],
)
def test_interpolated_bounds_give_way_to_midpoints(lat, lon, box, fault):
    with pytest.warns(nb.DataWarning, match=f"'lat_bnds' {fault}.*midpoints"):
        found = nb.mean(GLOBE.interp(lat=lat, lon=lon), "t")
    south, north = np.sin(np.radians(box[:2]))
    assert found.value == pytest.approx(
        300 - 50 * (south**2 + south * north + north**2) / 3, abs=0.03
    )
    assert found.weights.sum() == pytest.approx(nb.Box(*box).area, rel=2e-4)


def stations(grid, count=200):
    lat, lon = nb.to_latlon(nb.halton(count))
    lat, lon = xr.DataArray(lat, dims="station"), xr.DataArray(lon % 360, dims="station")
    return grid.sel(lat=lat, lon=lon, method="nearest")


@pytest.mark.parametrize("keeps_index", [True, False])
def test_a_stacked_grid_is_not_taken_for_samples_in_silence(keeps_index):
    """As cells these give the mean of the band, 295.8, and as samples that of the sphere."""
    stacked = BARE.sel(lat=slice(-30, 30), lon=LON[::5]).stack(cell=("lat", "lon"))
    stacked = stacked if keeps_index else stacked.reset_index("cell")
    with pytest.warns(nb.CoverageWarning), pytest.warns(nb.DataWarning, match="was stacked"):
        assert nb.mean(stacked, "t").method == "fitted"
    with pytest.warns(nb.CoverageWarning):
        nb.mean(stacked, "t", method="fitted")


def test_stations_are_not_taken_for_a_stacked_grid():
    lat, lon = np.round(nb.to_latlon(nb.halton(600)))  # So each shares its latitude with others.
    rounded = xr.DataArray(lat, {"lat": ("site", lat), "lon": ("site", lon)}, "site", "f")
    repeated = rounded.assign_coords(site=np.arange(600)).expand_dims(visit=np.arange(4))
    track = np.linspace(-89, 89, 600).reshape(25, 24)
    places = {"lat": (("buoy", "hour"), track), "lon": (("buoy", "hour"), 13 * track % 360)}
    hourly = xr.DataArray(track, places, ("buoy", "hour"))
    for data in (rounded, repeated.stack(row=("site", "visit")), hourly):
        assert nb.mean(data).value == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("grid", [GLOBE, MEASURED, GLOBE.assign(MEASURED)])
def test_stations_from_a_grid_are_samples(grid):
    with pytest.warns(nb.DataWarning, match="do not meet.*taken as samples"):
        found = nb.mean(stations(grid), "t")
    assert found.method == "fitted"
    assert found.value == pytest.approx(TRUE_MEAN, abs=0.01)
    assert found.error > 0


def test_cells_that_were_picked_on_purpose_serve_on_request():
    with pytest.warns(nb.DataWarning, match="do not meet.*come from the bounds"):
        found = nb.mean(stations(GLOBE), "t", method="cells")
    assert_allclose(found.weights, stations(MEASURED).a, rtol=1e-4)


def test_reading_stations_from_a_grid_says_so_too():
    with pytest.warns(nb.DataWarning, match="taken as samples"):
        source = nb.read_points(stations(GLOBE), values="t")
    assert nb.mean(source.points, source.measurements).method == "fitted"


def sheared():
    """A band from 70° S to 70° N, in which the date line crosses the columns."""
    lat, x = np.meshgrid(LAT[10:-10], LON, indexing="ij")
    lon = (x + 0.3 * lat + 180) % 360 - 180
    dims = ("y", "x")
    return xr.Dataset(
        {"t": (dims, BARE.t.values[10:-10])}, {"lat": (dims, lat), "lon": (dims, lon)}
    )


def coarsened_as_the_manual_says(data, **window):
    lon = np.radians(data.lon.variable)
    coarse = data.assign(sin=np.sin(lon), cos=np.cos(lon)).coarsen(window).mean()
    return coarse.assign_coords(lon=np.degrees(np.arctan2(coarse.sin, coarse.cos)).variable)


@pytest.mark.parametrize("size", [2, 5])
def test_centres_that_coarsen_has_misplaced_are_refused_and_the_cure_works(size):
    misplaced = sheared().coarsen(x=size, y=size).mean()
    with pytest.raises(nb.InputError, match="misplaced.*sines and cosines"):
        nb.mean(misplaced, "t")
    with pytest.warns(nb.DataWarning, match="from the midpoints"):
        nb.mean(misplaced, "t", method="cells")
    found = nb.mean(coarsened_as_the_manual_says(sheared(), x=size, y=size), "t")
    assert found.value == pytest.approx(300 - 50 * np.sin(np.radians(70)) ** 2 / 3, abs=0.15)
    assert found.weights.sum() == pytest.approx(nb.Box(-70, 70).area, rel=0.01)


@pytest.mark.parametrize("columns", [np.r_[-1, :180, 0], np.r_[:90, 89:180]])
def test_repeated_columns_without_bounds_count_once(columns):
    repeated = sheared().isel(x=columns)
    assert nb.mean(repeated, "t").integral == pytest.approx(nb.mean(sheared(), "t").integral)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_column_that_coarsen_has_misplaced_draws_a_warning(size):
    with pytest.warns(nb.DataWarning, match="spacing of 'lon' jumps"):
        nb.mean(BARE.roll(lon=1, roll_coords=True).coarsen(lon=size).mean(), "t")


def scrip(step):
    edges = np.meshgrid(np.arange(-90.0, 90, step), np.arange(0.0, 360, step), indexing="ij")
    south, west = (edge.ravel() for edge in edges)
    north, east = south + step, west + step
    heights = np.sin(np.radians(north)) - np.sin(np.radians(south))
    degrees = {"units": "degrees"}
    corners = ("grid_size", "grid_corners")
    return xr.Dataset(
        {
            "grid_center_lat": ("grid_size", south + step / 2, degrees),
            "grid_center_lon": ("grid_size", west + step / 2, degrees),
            "grid_corner_lat": (corners, np.c_[south, south, north, north], degrees),
            "grid_corner_lon": (corners, np.c_[west, east, east, west], degrees),
            "grid_area": ("grid_size", heights * np.radians(step), {"units": "steradian"}),
            "tropics": ("grid_size", 1.0 * (abs(south + step / 2) < 30)),
        }
    )


@pytest.mark.parametrize("step", [30, 10, 2])
def test_the_areas_of_scrip_overrule_its_corners(step):
    assert nb.mean(scrip(step), "tropics").value == pytest.approx(0.5, abs=1e-14)


def test_placeholders_for_the_areas_of_scrip_do_not():
    data = scrip(2)
    found = nb.mean(data.assign(grid_area=0 * data.grid_area), "tropics")
    assert found.value == pytest.approx(0.5, abs=1e-4)


def test_two_meshes_in_one_list_cover_too_much():
    both = xr.concat([scrip(10), scrip(6)], "grid_size")
    with pytest.warns(nb.DataWarning, match="cover more than the sphere"):
        nb.mean(both, "tropics", method="cells")


def test_a_real_mesh_keeps_its_means_under_a_mask_with_depths(data):
    ocean = xr.load_dataset(data / "icon_ocean.nc")
    expected = nb.mean(ocean, "S", missing=0).value
    wet = ocean.where(ocean.wet_c > 0)
    for depths in ([0, 1, 2], [0, 1]):
        found = nb.mean(wet.isel(depth=depths), "S")
        assert_allclose(found.value, expected.isel(depth=depths), rtol=1e-12)
    with pytest.warns(nb.DataWarning, match="gaps are not filled"):
        nb.mean(wet, "S", gaps="fill")
