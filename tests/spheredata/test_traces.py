"""Measurements from netCDF keep their cells wherever they go, or `mean` says that they are lost."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

# The bounds are not halfway between the centres, so the points alone cannot give these areas.
EDGES = np.array([-90.0, -20, 5, 30, 90])
HEIGHTS = np.diff(np.sin(np.radians(EDGES)))
FIELD = np.arange(12.0).reshape(4, 3) ** 2
MEAN = HEIGHTS @ FIELD.mean(axis=1) / 2
MODEL = xr.Dataset(
    {
        "f": (("lat", "lon"), FIELD),
        "series": (("time", "lat", "lon"), FIELD[None]),
        "edges": (("lat", "two"), np.column_stack([EDGES[:-1], EDGES[1:]])),
    },
    {"lat": ("lat", [-70.0, 0, 10, 80], {"bounds": "edges"}), "lon": [0.0, 120, 240]},
)


@pytest.fixture
def path(tmp_path):
    MODEL.to_netcdf(tmp_path / "model.nc")
    return tmp_path / "model.nc"


@pytest.fixture(params=["file", "Dataset", "stream"])
def given(request, path):
    return {"file": path, "Dataset": MODEL, "stream": io.BytesIO(path.read_bytes())}[request.param]


def of_cells(points, values):
    found = nb.mean(points, values)
    assert found.method == "cells"
    return found.to_frame()["mean"].item()


@pytest.mark.parametrize("name", ["f", "series"])
def test_the_cells_survive_arithmetic_choosing_sorting_and_pickling(given, name):
    source = nb.read_points(given, values=name)
    values = source.measurements
    ordered = values[::-1] if name == "f" else values.sortby("longitude")
    for same in (
        values,
        values[name],
        (2 * values) / 2,
        ordered,
        pickle.loads(pickle.dumps(values)),
    ):
        assert of_cells(source.points, same) == pytest.approx(MEAN, rel=1e-13)


@pytest.mark.parametrize("name", ["f", "series"])
def test_the_difference_of_two_models_has_their_cells(path, name):
    first, second = (nb.read_points(given, values=name) for given in (path, MODEL))
    difference = 2 * first.measurements - second.measurements
    assert of_cells(first.points, difference) == pytest.approx(MEAN)


def test_a_fresh_process_finds_the_same_cells(path, tmp_path):
    sources = [nb.read_points(x, values=name) for x in (path, MODEL) for name in ("f", "series")]
    program = """
import pickle, sys
import nbsupport as nb
for points, values in pickle.load(sys.stdin.buffer):
    print(nb.mean(points, values).to_frame()["mean"].item())
"""
    pairs = pickle.dumps([(source.points, source.measurements) for source in sources])
    done = subprocess.run([sys.executable, "-c", program], input=pairs, capture_output=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([MEAN] * 4, rel=1e-13)


def test_the_measurements_can_be_saved_with_their_cells(given, path, tmp_path):
    source = nb.read_points(given, values="f")
    assert source.measurements.to_csv().startswith("row,f\n1,0.0\n")
    source.measurements.to_parquet(tmp_path / "f.parquet")
    assert of_cells(source.points, pd.read_parquet(tmp_path / "f.parquet")) == pytest.approx(MEAN)
    if isinstance(given, io.BytesIO):
        given.seek(0)
    nb.read_points(given, values="series").measurements.to_netcdf(tmp_path / "series.nc")
    assert of_cells(source.points, xr.load_dataset(tmp_path / "series.nc")) == pytest.approx(MEAN)


def test_dropped_rows_and_a_mesh_are_remembered(path):
    holed = MODEL.f.where(MODEL.lat < 50, -999).drop_vars(["lat", "lon"])
    expected = HEIGHTS[:3] @ FIELD[:3].mean(axis=1) / HEIGHTS[:3].sum()
    for mesh in (path, MODEL):
        source = nb.read_points(holed, integrate="f", missing=-999, mesh=mesh)
        assert of_cells(source.points, source.measurements) == pytest.approx(expected)


@pytest.mark.parametrize("change", [lambda path: path.unlink(), MODEL.isel(lon=[0]).to_netcdf])
def test_the_cells_outlive_their_file(path, change):
    source = nb.read_points(path, values="f")
    change(path)
    assert of_cells(source.points, source.measurements) == pytest.approx(MEAN)
    assert path.name not in source.measurements.attrs["read_by"]


def test_tables_from_two_files_on_one_grid_keep_it_when_they_are_joined(path):
    other = (2 * MODEL[["f"]]).assign(edges=MODEL.edges).assign_attrs(history="doubled")
    first, second = (nb.read_points(given, values="f") for given in (path, other))
    both = pd.concat([first.measurements, second.measurements], axis=1, keys=["one", "two"])
    assert nb.mean(first.points, both).value == pytest.approx([MEAN, 2 * MEAN])


def shaped_otherwise():
    """Yield data whose cells have corners, areas alone, or nothing but their points."""
    lat, lon = np.meshgrid(np.arange(-40.0, 41, 10), np.arange(0.0, 90, 10), indexing="ij")
    curved = {"lat": (("y", "x"), lat + lon / 9), "lon": (("y", "x"), lon + lat / 7)}
    yield xr.Dataset({"f": (("y", "x"), lat**2 + lon)}, curved)
    lat, lon = nb.to_latlon(nb.halton(80))
    mesh = xr.Dataset({"f": ("n", lat**2 + lon)}, {"lat": ("n", lat), "lon": ("n", lon)})
    yield mesh
    area = ("n", np.linspace(0.1, 0.2, 80), {"units": "sr"})
    yield mesh.assign(f=mesh.f.assign_attrs(cell_measures="area: a"), a=area)


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
@pytest.mark.parametrize("data", list(shaped_otherwise()))
def test_every_kind_of_cell_gives_the_mean_of_its_dataset(data):
    source = nb.read_points(data, values="f")
    options = {"method": "cells", "region": nb.Cap(0, 40, 25)}
    found = nb.mean(source.points, pickle.loads(pickle.dumps(source.measurements)), **options)
    expected = nb.mean(data, "f", **options)
    assert found.value == pytest.approx([float(expected.value)], rel=1e-13)
    assert found.notes == expected.notes


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
def test_other_rows_or_points_are_taken_as_samples_only_with_a_warning():
    source = nb.read_points(MODEL, values="f")
    points, values = source.points, source.measurements
    for other in ((points[1:], values[1:]), (points, values.reset_index(drop=True))):
        with pytest.warns(nb.DataWarning) as caught:
            assert nb.mean(*other).method == "fitted"
        assert "cells are not used" in str(caught[0].message)


def test_stations_have_no_cells_to_lose():
    lat, lon = nb.to_latlon(nb.halton(60))
    stations = xr.Dataset(
        {"f": ("n", np.sin(np.radians(lat))), "lat": ("n", lat), "lon": ("n", lon)}
    )
    source = nb.read_points(stations, values="f")
    assert nb.mean(source.points[1:], source.measurements[1:]).method == "fitted"


def test_a_damaged_trace_is_refused():
    source = nb.read_points(MODEL, values="f")
    source.measurements.attrs["read_by"] = source.measurements.attrs["read_by"][:-9]
    with pytest.raises(nb.InputError, match="damaged"):
        nb.mean(source.points, source.measurements)


def test_the_trace_of_a_dataset_holds_none_of_its_fields():
    long = MODEL.assign(other=(("step", "lat", "lon"), np.ones((9999, 4, 3))))
    assert len(nb.read_points(long, values="other").measurements.attrs["read_by"]) < 5000
