"""Means of cells: against sums written out here, and the laws that any exact mean must obey."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport.regions.shapes import bands
from spheredata.cells.average import WeightedSum
from spheredata.cells.geometry import Part
from spheredata.labels import values as arrays

LAT = np.arange(-85.0, 90, 10)
LON = np.arange(5.0, 360, 10)
RNG = np.random.default_rng(0)
GRID = xr.Dataset(
    {
        "t": (("time", "lat", "lon"), RNG.normal(280, 9, (3, 18, 36)).astype("f4")),
        "share": (("lat", "lon"), RNG.random((18, 36))),
    },
    {"time": [1, 2, 3], "lat": LAT, "lon": LON},
)
AREA = np.radians(10) * (np.sin(np.radians(GRID.lat + 5)) - np.sin(np.radians(GRID.lat - 5)))
SPACE = ("lat", "lon")
GAPPY = GRID.assign(t=GRID.t.where(GRID.t > 272))

NORTH, EAST = xr.broadcast(GRID.lat, GRID.lon)
CURVED = xr.Dataset(
    {"t": (("time", "y", "x"), GRID.t.values)},
    {
        "lat": (("y", "x"), NORTH.values / 2 + 5 * np.sin(np.radians(EAST.values))),
        "lon": (("y", "x"), EAST.values / 2 + NORTH.values / 5 + 100),
    },
)

boxes = st.builds(
    lambda south, height, west, width: nb.Box(south, south + height, west, west + width),
    st.floats(-40, 10),
    st.floats(1, 30),
    st.floats(120, 200),
    st.floats(1, 60),
)


def weighted(values, weights):
    return values.astype(float).weighted(weights).mean(SPACE)


@pytest.mark.parametrize("data", [GRID, GAPPY])
@pytest.mark.parametrize("piece", [1, 1500, 10**6])
def test_the_mean_is_xarrays_with_the_areas_and_without_the_gaps(data, piece, monkeypatch):
    monkeypatch.setattr(arrays, "_PIECE", piece)
    found = nb.mean(data, "t")
    assert found.method == "cells" and np.isnan(found.error).all()
    xr.testing.assert_allclose(found.value, weighted(data.t, AREA), rtol=1e-13)
    xr.testing.assert_allclose(found.integral, (data.t * AREA).sum(SPACE).rename("t"), rtol=1e-13)
    xr.testing.assert_allclose((found.weights * data.t).sum(SPACE), found.integral, rtol=1e-13)
    assert (found.points == data.t.count(SPACE)).all()
    assert any("gaps are left out" in note for note in found.notes) == (data is GAPPY)


@given(boxes, st.floats(-1e3, 1e3), st.sampled_from([GAPPY, CURVED]))
def test_a_constant_gives_itself(box, constant, data):
    flat = data.assign(t=data.t.astype(float) * 0 + constant).fillna(constant)
    for region in (None, box):
        assert_allclose(nb.mean(flat, "t", region=region).value, constant, rtol=1e-14, atol=1e-300)


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning", "ignore:Every cell")
@given(boxes, st.sampled_from([GRID, GAPPY, CURVED]))
def test_the_integrals_of_a_partition_add_up(box, data):
    parts = {"box": box, "north": ~box & nb.Box(3, 90), "south": ~box & nb.Box(-90, 3)}
    integrals = nb.mean(data, "t", region=parts).integral
    assert_allclose(integrals.sum("region"), nb.mean(data, "t").integral, rtol=1e-9)


@given(
    boxes,
    st.sampled_from([GAPPY, CURVED]),
    st.tuples(st.booleans(), st.booleans(), st.integers(0, 35), st.permutations(range(3))),
)
def test_no_flip_roll_or_transposition_changes_a_mean(box, data, change):
    flip_rows, flip_columns, shift, order = change
    _, rows, columns = dims = data.t.dims
    moved = data.isel({rows: slice(None, None, 1 - 2 * flip_rows)})
    moved = moved.isel({columns: slice(None, None, 1 - 2 * flip_columns)})
    if data is GAPPY:
        moved = moved.roll(lon=shift, roll_coords=True)
    moved = moved.transpose(*(dims[k] for k in order))
    moved = moved.assign_coords(lon=(moved.lon + 180) % 360 - 180)
    regions = {"all": None, "box": box}
    expected = nb.mean(data.fillna(0), "t", region=regions, missing=False).value
    found = nb.mean(moved.fillna(0), "t", region=regions, missing=False).value
    assert_allclose(found, expected, rtol=1e-9)


def test_a_cut_cell_counts_by_its_share_and_a_peak_is_kept():
    peak = GRID.assign(t=xr.zeros_like(GRID.share))
    peak.t.loc[{"lat": 35, "lon": 25}] = 900
    assert nb.mean(peak, "t", region=nb.Box(30, 40, 20, 30)).value == pytest.approx(900)
    assert nb.mean(peak, "t", region=nb.Box(30, 40, 27, 36)).value == pytest.approx(300)
    nothing = nb.mean(peak, "t", region=nb.Box(30, 40, 30, 50))
    assert (nothing.value, nothing.points) == (0, 2)


def test_the_domain_is_the_cells_and_a_region_says_how_much_they_cover():
    part = GRID.sel(lat=slice(0, 30), lon=slice(0, 90))
    whole = nb.mean(part, "t")
    assert_allclose(whole.integral / whole.value, nb.Box(0, 30, 0, 90).area)
    with pytest.warns(nb.CoverageWarning, match=r"cover only 25% of the region Box\(0, 30"):
        assert_allclose(nb.mean(part, "t", region=nb.Box(0, 30)).value, whole.value)
    with pytest.raises(nb.InputError, match="No cell with any weight lies in the region"):
        nb.mean(part, "t", region=nb.Box(-30, 0))
    regions = {"in": nb.Box(0, 10, 0, 10), "out": nb.Box(-9, 0), "empty": nb.Box(5, 5)}
    with pytest.warns(nb.DataWarning, match="lies in 'out', 'empty'"):
        found = nb.mean(part, "t", region=regions)
    assert found.points.sel(time=1).values.tolist() == [1, 0, 0]


def test_bands_give_the_zonal_means():
    found = nb.mean(GAPPY, "t", region=bands(10))
    assert found.value.dims == ("region", "time") and found.weights is None
    assert_allclose(found.value, GAPPY.t.astype(float).mean("lon").T, rtol=1e-13)
    assert found.to_frame().index[0] == "90S-80S:t time=1"


def test_weights_multiply_the_areas():
    expected = weighted(GAPPY.t, AREA * GRID.share)
    percent = (100 * GRID.share).assign_attrs(units="%")
    turned = GRID.share.T.sortby("lat", ascending=False).roll(lon=7, roll_coords=True)
    renamed = turned.assign_coords(lon=turned.lon - 360).rename(lat="latitude", lon="longitude")
    dated = GRID.share.expand_dims(time=[1850])
    for weights in ("share", GRID.share, GRID.share.values, percent, turned, renamed, dated):
        found = nb.mean(GAPPY, "t", weights=weights)
        assert_allclose(found.value, expected, rtol=1e-13)
        assert_allclose(found.integral, (GAPPY.t * AREA * GRID.share).sum(SPACE), rtol=1e-13)


def test_weights_may_vary_be_missing_or_cover_more_than_the_values():
    varying = (GRID.share * GRID.time**GRID.share).where(GRID.share > 0.2)
    expected = weighted(GAPPY.t, (AREA * varying).fillna(0))
    assert_allclose(nb.mean(GAPPY, "t", weights=varying.isel(time=[2, 0, 1])).value, expected)
    part = GRID.isel(lat=slice(3, 9), lon=slice(20, 30))
    expected = nb.mean(part, "t", weights="share").value
    assert_allclose(nb.mean(part, "t", weights=GRID.share).value, expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": GRID.share - 0.5}, "must not be negative"),
        ({"weights": GRID.share.where(GRID.share > 0.1, 1e20)}, "fillers"),
        ({"weights": GRID.share.isel(lat=slice(1, None))}, "are not theirs"),
        ({"weights": GRID.share.assign_coords(lon=LON + 5)}, "are not theirs"),
        ({"weights": GRID.share.expand_dims(level=2)}, "must lie on the dimensions"),
        ({"weights": np.ones(7)}, "an entry for each of the 648 points"),
        ({"weights": "absent"}, "no column 'absent'"),
        ({"weights": 0 * GRID.share}, "no mean"),
        ({"weights": "share", "method": "voronoi"}, "method='cells'"),
        ({"method": "cells", "even": True}, "is for samples"),
        ({"method": "cells", "noise": 1}, "would ignore noise"),
        ({"region": {}}, "empty mapping"),
        ({"region": {"a": "land"}}, "region must be"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.mean(GRID, "t", **options)


def test_weights_that_hold_the_area_already_draw_a_warning():
    with pytest.warns(nb.DataWarning, match="counts that twice"):
        nb.mean(GRID, "t", weights=GRID.share.assign_attrs(units="persons"))


def test_a_filled_gap_takes_the_nearest_value():
    row = GRID.share.sel(lat=[5, 15]).copy(data=np.tile(np.arange(36.0), (2, 1)))
    gappy = row.where((row.lon < 100) | (row.lon > 120))
    filled = row.where(row.lon != 105, 9).where(row.lon != 115, 12)
    found = nb.mean(gappy, gaps="fill", region=nb.Box(0, 20, 90, 110))
    expected = nb.mean(filled, region=nb.Box(0, 20, 90, 110))
    assert (found.value, found.integral) == pytest.approx((expected.value, expected.integral))


def test_groups_decibels_complex_values_and_fillers():
    north = nb.mean(GRID, "t", by=GRID.lat > 0).value.sel(group=True)
    assert_allclose(north, nb.mean(GRID, "t", region=nb.Box(0, 90)).value)
    power = nb.mean(10 * np.log10(GRID.share), decibels=True)
    assert power.value == pytest.approx(10 * np.log10(weighted(GRID.share, AREA).item()))
    assert nb.mean(GRID.share * 2j).value == pytest.approx(2j * nb.mean(GRID.share).value)
    with pytest.raises(nb.InputError, match="holds -999 .* missing=-999"):
        nb.mean(GAPPY.fillna(-999), "t")
    assert_allclose(nb.mean(GAPPY.fillna(-999), "t", missing=-999).value, weighted(GAPPY.t, AREA))
    with pytest.raises(nb.InputError, match="infinite"):
        nb.mean(GAPPY.fillna(np.inf), "t")


def test_the_users_values_are_not_changed():
    data = GAPPY.fillna(-999)
    before = data.copy(deep=True)
    nb.mean(data, "t", missing=-999, weights="share", gaps="fill", decibels=True)
    xr.testing.assert_identical(data, before)


def test_what_stays_a_sample():
    points = nb.from_latlon(GRID.lat, GRID.lon)
    assert nb.mean(points, GRID.share).method == "cells"
    assert nb.mean(points, GRID.share.values.ravel()).method == "fitted"
    assert nb.mean(GRID, "share", noise=0.1).method == "fitted"
    by_name = nb.mean(GRID, "share", method="voronoi").value
    assert by_name == nb.mean(points, GRID.share.values.ravel(), method="voronoi").value


def test_several_regions_of_samples_are_each_as_if_alone():
    x = nb.halton(300)
    regions = {"north": nb.Box(0, 90), "cap": nb.Cap(-20, 40, 50)}
    half = np.arange(300) // 150
    together = nb.mean(x, nb.relief(x), region=regions, by=half)
    assert together.groups.tolist() == ["north:0", "north:1", "cap:0", "cap:1"]
    alone = [nb.mean(x, nb.relief(x), region=region, by=half) for region in regions.values()]
    assert_allclose(together.value, np.ravel([one.value for one in alone]))
    assert_allclose(together.error, np.ravel([one.error for one in alone]))


def test_points_without_cells_get_voronoi_areas_and_a_warning_if_they_leave_a_hole():
    x = nb.equal_area(8000)
    found = nb.mean(x, x[:, 0], method="cells")
    assert_allclose(found.weights, nb.voronoi_areas(x))
    assert "Voronoi" in found.notes[0]
    sea = x[~nb.Cap(0, 0, 14).contains(x)]  # Too small a hole for the warning about samples.
    with pytest.warns(nb.CoverageWarning, match=r"the sphere \(up to 14.* bare"):
        nb.mean(sea, sea[:, 0], method="cells")
    with np.testing.assert_no_warnings():
        nb.mean(sea, sea[:, 0], method="cells", region=nb.Box(20, 60))


def test_a_long_series_is_never_in_memory_at_once(tmp_path):
    axes = {"lat": np.arange(-89.5, 90), "lon": np.arange(360.0)}
    steps = np.arange(400, dtype="f4")
    values = np.broadcast_to(steps[:, None, None], (400, 180, 360))  # 100 MB.
    xr.Dataset({"t": (("time", "lat", "lon"), values)}, axes).to_netcdf(tmp_path / "long.nc")
    with xr.open_dataset(tmp_path / "long.nc") as data, pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "_PIECE", 100_000)
        tracemalloc.start()
        found = nb.mean(data, "t")
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert_allclose(found.value, steps, rtol=1e-13)
    assert found.weights.isel(time=7).sum() == pytest.approx(4 * np.pi) and peak < 2e7


@given(st.sampled_from([1, 31, 32, 100]), st.integers(1, 5), st.booleans())
def test_a_weighted_sum_keeps_double_precision(run, runs, is_uneven):
    rng = np.random.default_rng(run)
    weights = np.repeat(rng.random(runs), run)
    weights[-1] *= 1 + 1e-9 * is_uneven
    rows = rng.normal(1e4, 1, (2, len(weights))).astype("f4")
    add_up = WeightedSum(Part(slice(None), weights))
    assert_allclose(add_up(rows), rows.astype(float) @ weights, rtol=1e-14)
