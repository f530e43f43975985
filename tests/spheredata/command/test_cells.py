"""The command on a file of cells, and the faults of its output."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nbsupport as nb

RNG = np.random.default_rng(0)
SPACE = ("lat", "lon")
MODEL = xr.Dataset(
    {
        "t": (("time", *SPACE), RNG.normal(280, 9, (2, 18, 36)).astype("f4")),
        "land": (SPACE, RNG.random((18, 36)) * 100, {"units": "%"}),
    },
    {
        "time": pd.date_range("2020", periods=2),
        "lat": np.arange(-85.0, 90, 10),
        "lon": np.arange(5.0, 360, 10),
    },
)
MODEL["t"] = MODEL.t.where(MODEL.t > 268)
AREA = np.cos(np.radians(MODEL.lat))


def square(west, south, **about):
    ring = [[west, south], [west + 20, south], [west + 20, south + 20], [west, south + 20]]
    return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}} | about


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODEL.to_netcdf("model.nc", encoding={"t": {"_FillValue": 1e20}})
    MODEL[["land"]].sortby("lat", ascending=False).to_netcdf("land.nc")
    features = [
        square(0, 0, properties={"NAME": "A"}),
        square(-15, 33, properties={"NAME": "=B"}),
        square(100, -50, properties={"NAME": "A"}),
        {"type": "Feature", "geometry": None, "properties": None},
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "areas.geojson").write_text(json.dumps(collection))


def table(out):
    return pd.read_csv(io.StringIO(out), index_col=0)


def test_a_grid_needs_no_flags_and_the_summary_names_its_areas(run):
    status, out, err = run("mean", "model.nc", "--values", "t")
    assert status == 0 and table(out).index.tolist() == ["t time=2020-01-01", "t time=2020-01-02"]
    assert_allclose(table(out)["mean"], MODEL.t.weighted(AREA).mean(SPACE), rtol=1e-12)
    assert table(out)["error"].isna().all()
    assert {"method: cells", "areas: from the midpoints of the grid"} <= set(err)
    assert not any(line.startswith("warning") for line in err)


def test_an_explicit_method_takes_samples(run):
    status, _, (line,) = run("mean", "model.nc", "--values", "t", "--method", "voronoi")
    assert status == 2 and "say what a gap means" in line
    _, out, err = run("mean", "model.nc", "--values", "land", "--method", "fitted")
    assert table(out)["error"].item() > 0 and "method: fitted" in err


@pytest.mark.parametrize("weights", ["land", "land.nc:land"])
def test_weights_come_from_this_file_or_another(run, weights):
    _, out, _ = run("mean", "model.nc", "--values", "t", "--weights", weights)
    assert_allclose(table(out)["mean"], MODEL.t.weighted(AREA * MODEL.land).mean(SPACE))


def test_each_feature_gets_a_row(run):
    _, out, err = run("mean", "model.nc", "--values", "land", "--region", "areas.geojson", "--each")
    assert table(out).index.tolist() == ["A", "'=B", "A (feature 3)", "feature 4"]
    boxes = [nb.Box(0, 20, 0, 20), nb.Box(33, 53, -15, 5), nb.Box(-50, -30, 100, 120)]
    alone = [nb.mean(MODEL, "land", region=box).value for box in boxes]
    assert_allclose(table(out)["mean"], [*alone, np.nan])
    assert "'feature 4'" in err[-1]


def test_bands_give_a_profile_within_the_other_regions(run):
    flags = ["--region", "bands:30", "--region", "box:-60,90,0,100", "--plot", "profile.png"]
    _, out, _ = run("mean", "model.nc", "--values", "land", *flags)
    assert table(out).index.tolist()[1:4] == ["60S-30S", "30S-0", "0-30N"]
    part = MODEL.land.sel(lat=slice(0, 30), lon=slice(0, 100))
    assert table(out)["mean"]["0-30N"] == pytest.approx(part.weighted(AREA).mean().item())
    assert table(out)["points"]["90S-60S"] == 0 and os.path.getsize("profile.png")


def test_a_table_has_bands_too_and_cells_if_they_are_asked_for(run, save):
    path = save(nb.equal_area(2000))
    _, out, err = run("mean", path, "--values", "f", "--region", "bands:90")
    assert_allclose(table(out)["mean"], 1 / 3, rtol=1e-3)
    assert "method: fitted" in err
    _, out, _ = run("mean", path, "--values", "f", "--method", "cells", "--weights", "F")
    assert table(out)["mean"].item() == pytest.approx(3 / 5, rel=2e-3)


@pytest.mark.parametrize(
    "flags",
    [
        ["--method", "cells"],
        ["--weights", "land.nc:land", "--region", "land"],
        ["--weights", "land", "--region", "bands:45"],
    ],
)
def test_the_written_weights_give_xarray_the_same_means(run, flags):
    assert run("weights", "model.nc", *flags, "-o", "w.nc")[0] == 0
    weights = xr.load_dataarray("w.nc")
    theirs = MODEL.t.weighted(weights).mean(SPACE).transpose(..., "time")
    _, out, _ = run("mean", "model.nc", "--values", "t", *flags)
    assert_allclose(table(out)["mean"], theirs.values.ravel(), rtol=1e-12)
    as_csv = table(run("weights", "model.nc", *flags)[1])
    assert as_csv["weight"].sum() == pytest.approx(weights.sum().item())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("mean model.nc --values t --each", "--each needs --region FILE.geojson"),
        ("mean model.nc --values t --region bands:0", "degrees wide"),
        ("mean model.nc --values t --region bands:9 --region areas.geojson --each", "one list"),
        ("mean model.nc --values t --weights land.nc", "land.nc:VARIABLE"),
        ("mean model.nc --values t --weights absent.nc:a", "--weights: cannot open it"),
        ("mean model.nc --values t --weights land.nc:sea", "land.nc: there is no column 'sea'"),
        ("mean model.nc --values t --weights land.nc:land -o land.nc", "it is the input file"),
        ("mean model.nc --values t --weights land --method fitted", "--method cells"),
        ("mean model.nc --values t --delimiter ;", "does not apply"),
        ("mean model.nc --values t --by time", "a label for each point"),
        ("weights model.nc --weights land --method kernel", "belong to --method cells"),
        ("weights model.nc --method cells --degree 3", "--degree belongs to"),
        ("weights model.nc --method cells --integrate land", "nbsupport mean"),
    ],
)
def test_refusals(run, arguments, cause):
    status, out, (line,) = run(*arguments.split())
    assert (status, out) == (2, "") and cause in line


def test_a_single_mean_of_cells_can_be_drawn(run):
    flags = ["--region", "near:20", "--region", "cap:0,0,30", "--plot", "map.png"]
    assert run("mean", "model.nc", "--values", "land", *flags)[0] == 0
    assert os.path.getsize("map.png")


def test_cells_come_through_a_pipe_and_load_none_of_scipys_slow_parts():
    program = """
import sys
from spheredata.command import main
assert main(["mean", "-", "--values", "t"]) == 0
assert {"scipy.linalg", "scipy.sparse", "scipy.spatial", "scipy.special"}.isdisjoint(sys.modules)
"""
    with open("model.nc", "rb") as file:
        done = subprocess.run(
            [sys.executable, "-c", program], input=file.read(), capture_output=True
        )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    ("header", "values", "warns"),
    [
        ("wind_dir", (5, 355), True),
        ("angle (deg)", (5, 355), True),
        ("heading [rad]", (0.1, 6.2), True),
        ("height", (5, 355), False),
        ("Abs(Dir.)[dBi]", (-200, 8), False),
        ("slope (deg)", (0, 60), False),
    ],
)
def test_directions_draw_a_warning_that_names_the_cure(run, header, values, warns):
    lat, lon = nb.to_latlon(nb.halton(40))
    pd.DataFrame({"lat": lat, "lon": lon, header: np.resize(values, 40)}).to_csv("wind.csv")
    for command, flag in (("mean", "--values"), ("weights", "--integrate")):
        _, _, err = run(command, "wind.csv", flag, header)
        assert any("sines and their cosines" in line for line in err) == warns


@pytest.mark.parametrize("control", ["\r", "\n", "\x1b[2J", "\x9b", "\u2028", "\u202e"])
def test_control_characters_reach_neither_the_table_nor_the_terminal(run, control):
    lat, lon = nb.to_latlon(nb.halton(5))
    label = f"a{control}=1+1"
    records = [{"lat": a, "lon": b, label: 1.0, "by": label} for a, b in zip(lat, lon, strict=True)]
    with open("labels.json", "w") as file:
        json.dump(records, file)
    for flags in ([], ["--by", "by"]):
        _, out, err = run("mean", "labels.json", "--values", "3", *flags)
        _, (name, *_) = csv.reader(io.StringIO(out, newline=""))
        assert name.startswith("a\\") and name.endswith("=1+1")
        assert all(line.isprintable() for line in out.split("\n") + err)


def test_a_picture_that_cannot_be_written_leaves_the_output_as_it_was(run, tmp_path, monkeypatch):
    def fail_for_the_picture(descriptor):
        if os.fstat(descriptor).st_size > 1000:
            raise OSError(28, "No space left on device")

    (tmp_path / "means.csv").write_text("old")
    before = set(os.listdir())
    monkeypatch.setattr(os, "fsync", fail_for_the_picture)
    for output in (["-o", "means.csv"], []):
        status, out, (line,) = run("mean", "model.nc", "--values", "t", *output, "--plot", "a.png")
        assert (status, out) == (2, "") and "a.png: No space" in line
    assert (tmp_path / "means.csv").read_text() == "old" and set(os.listdir()) == before


def test_polygons_on_a_map_are_refused(run):
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    with open("map.geojson", "w") as file:
        json.dump(square(0, 0, crs=crs), file)
    status, _, (line,) = run("mean", "model.nc", "--values", "t", "--region", "map.geojson")
    assert status == 2 and "is a projection" in line
