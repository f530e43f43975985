"""netCDF in and out of the command, against xarray's own weighted mean."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nbsupport as nb

RNG = np.random.default_rng(0)
LAT, LON = nb.to_latlon(nb.halton(120))
TIME = {"time": pd.date_range("2020", periods=3, freq="MS")}
SKEW = np.add.outer(np.linspace(-80, 80, 12), np.linspace(-3, 3, 12))


def field(dims, coords):
    data = xr.Dataset(coords=TIME | coords)
    values = RNG.normal(280, 9, [data.sizes[dim] for dim in dims]).astype("f4")
    return data.assign(t=(dims, np.where(values < 265, np.nan, values)))


DATA = {
    "stations": field(
        ("station", "time"),
        {
            "station": [f"S{i}" for i in range(120)],
            "lat": ("station", LAT),
            "lon": ("station", LON),
        },
    ),
    "regular": field(
        ("time", "lon", "lat"),
        {"lat": np.float32(np.linspace(82.3, -82.3, 12)), "lon": np.arange(12) * 30 + 40},
    ),
    "curvilinear": field(
        ("time", "y", "x"), {"lat": (("y", "x"), SKEW), "lon": (("x", "y"), 2.2 * SKEW)}
    ),
    "lost positions": field(
        ("time", "n"), {"lat": ("n", np.where(LON > 170, np.nan, LAT)), "lon": ("n", LON)}
    ),
}


@pytest.mark.parametrize("name", DATA)
def test_the_written_weights_give_xarray_the_same_means(run, tmp_path, name):
    DATA[name].to_netcdf(path := tmp_path / "data.nc")
    flags = ["--method", "voronoi", "--drop-invalid"]
    assert run("weights", path, *flags, "-o", tmp_path / "w.nc")[0] == 0
    ours = pd.read_csv(
        io.StringIO(run("mean", path, *flags, "--values", "t", "--gaps", "exclude")[1])
    )
    w = xr.load_dataarray(tmp_path / "w.nc")
    assert w.attrs["units"] == "sr" and w.attrs["method"] == "voronoi"
    assert w.sum() == pytest.approx(4 * np.pi) and set(w.dims) == set(DATA[name].dims) - {"time"}
    theirs = xr.load_dataset(path).t.weighted(w).mean(w.dims)
    np.testing.assert_allclose(ours["mean"], theirs, rtol=1e-12)
    assert ours["name"].tolist() == [f"t time=2020-0{month}-01" for month in (1, 2, 3)]


def test_a_table_gives_netcdf_on_its_rows_that_is_read_back(run, save, tmp_path):
    path, target = save(nb.halton(100)), tmp_path / "w.nc"
    run("weights", path, "--kernel", "wahba", "--smoothness", 2, "--degree", 4, "-o", target)
    again, w = nb.read_points(target, integrate="weight"), xr.load_dataarray(target)
    assert nb.Rule(again.points, again.values).degree == 4 and w.dims == ("row",)
    assert {
        "method": "kernel",
        "kernel": "wahba",
        "smoothness": 2,
        "degree": 4,
    }.items() <= w.attrs.items()
    run("mean", path, "--values", "f", "-o", target)
    assert xr.load_dataset(target)["mean"].sel(name="f") == pytest.approx(1 / 3, abs=1e-3)


@pytest.mark.parametrize("failing", [(xr.Dataset, "to_netcdf"), (os, "fsync")])
def test_a_failure_leaves_the_old_file_whole(run, save, tmp_path, monkeypatch, failing):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    path = save(nb.halton(50))
    (tmp_path / "w.nc").write_text("old")
    monkeypatch.setattr(*failing, full)
    status, _, (line,) = run("weights", path, "-o", tmp_path / "w.nc")
    assert status == 2 and "No space" in line and (tmp_path / "w.nc").read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["points.csv", "w.nc"]


def test_the_mesh_is_never_replaced(run, tmp_path):
    data, mesh = tmp_path / "data.nc", tmp_path / "mesh.nc"
    DATA["stations"].drop_vars(["lat", "lon"]).to_netcdf(data)
    DATA["stations"].drop_vars("t").to_netcdf(mesh)
    status, _, (line,) = run("weights", data, "--mesh", mesh, "-o", mesh)
    assert status == 2 and "input" in line
    with pytest.raises(nb.InputError, match="input"):
        nb.write_weights(mesh, nb.read_points(data, mesh=mesh), LAT)


def test_zeros_for_land_draw_a_warning_whose_advice_is_right(run, tmp_path):
    salt = np.where(LON > 60, 0, 35 + LAT / 90)
    xr.Dataset({"S": (("z", "n"), [salt]), "lat": ("n", LAT), "lon": ("n", LON)}).to_netcdf(
        path := tmp_path / "sea.nc"
    )
    assert "--missing 0" in run("mean", path, "--values", "S", "--method", "voronoi")[2][-1]
    flags = [
        "--missing",
        0,
        "--gaps",
        "exclude",
        "--region",
        "near:30",
        "--plot",
        tmp_path / "a.png",
    ]
    _, out, err = run("mean", path, "--values", "S", *flags)
    assert pd.read_csv(io.StringIO(out))["mean"][0] == pytest.approx(35, abs=0.05)
    assert not any("warning" in line for line in err) and (tmp_path / "a.png").stat().st_size


def test_standard_input_is_read_and_never_replaced(save):
    path = save(nb.halton(50))
    command = [sys.executable, "-m", "nbsupport", "weights", "-"]
    piped = subprocess.run(command, input=path.read_bytes(), capture_output=True)
    assert piped.stdout.count(b"\n") == 51
    with path.open() as stream:
        done = subprocess.run([*command, "-o", path], stdin=stream, capture_output=True)
    assert done.returncode == 2 and b"it is the input file" in done.stderr
