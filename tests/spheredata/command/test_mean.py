"""``nbsupport mean``, and the flags that ``weights`` shares with it."""

import csv
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import nbsupport as nb

X = nb.halton(200)
LAT, LON = nb.to_latlon(X)
T = 278 + 30 * (1 / 3 - X[:, 2] ** 2)


@pytest.fixture
def table(tmp_path):
    def table(columns, points=X, name="data.csv"):
        lat, lon = nb.to_latlon(points)
        pd.DataFrame({"lat": lat, "lon": lon} | columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return table


@pytest.fixture
def means(run):
    def means(*arguments):
        status, out, err = run("mean", *arguments)
        assert status == 0, err
        assert out.startswith("name,mean,error,integral,points\n")
        return pd.read_csv(io.StringIO(out), dtype={"name": str}), "\n".join(err)

    return means


def test_the_row_is_the_library_s_estimate(means, table):
    rows, err = means(table({"t": T}), "--values", "t")
    found = nb.mean(nb.from_latlon(LAT, LON), T)
    assert rows.iloc[0, 1:].tolist() == pytest.approx(
        [found.value, found.error, found.integral, 200], rel=1e-12
    )
    assert found.value == pytest.approx(278, abs=1e-3) and "errors that the points share" in err
    assert np.isnan(means(table({"t": T}), "--values", 3, "--method", "voronoi")[0]["error"][0])


def test_a_series_wide_and_long(means, table, tmp_path):
    years = {str(1990 + k): np.where(np.arange(200) % 7 == k, np.nan, T + k) for k in range(4)}
    years["1992"] = np.full(200, np.nan)
    wide, err = means(table(years), "--values", "1990:1993", "--gaps", "fill")
    np.testing.assert_allclose(wide["mean"], [278, 279, np.nan, 281], atol=0.01)
    assert wide["points"][2] == 0 and "warning: There are no values in column '1992'" in err
    melted = pd.read_csv(table(years), dtype=str).melt(["lat", "lon"], var_name="year")
    melted.to_csv(path := tmp_path / "long.csv", index=False)
    pd.testing.assert_frame_equal(
        means(path, "--values", "value", "--by", "year", "--gaps", "fill")[0], wide
    )
    picked = means(table(years), "--values", "1993,1990", "--values", "1991", "--gaps", "fill")[0]
    assert picked["name"].tolist() == ["1993", "1990", "1991"]


def test_names_that_hold_a_colon_or_a_comma(means, table):
    path = table({"06:00": T, "12:00": T + 1, "a,b": T + 2, "g": ["007", "x"] * 100})
    assert means(path, "--values", "06:00:12:00", "--values", "a,b")[0][
        "mean"
    ].round().tolist() == [278, 279, 280]
    names = means(path, "--values", "3,4", "--by", "g")[0]["name"].tolist()
    assert names == ["007:06:00", "007:12:00", "x:06:00", "x:12:00"]


@pytest.mark.parametrize(
    ("texts", "region"),
    [
        (["cap:-30,170,40"], nb.Cap(-30, 170, 40)),
        (["cap:0,0,2223.9km"], nb.Cap(0, 0, 20)),
        (["box:-5,45,190,240"], nb.Box(-5, 45, 190, 240)),
        (["near:556km"], nb.Near(X, 5)),
        (["Ocean", "box:0,90"], ~nb.land() & nb.Box(0, 90)),
        (["land"], nb.land()),
        (["{}/shapes.geojson:two"], nb.Box(0, 40, 20, 60)),
    ],
)
def test_regions(means, run, table, tmp_path, texts, region):
    boxes = {"one": [[0, 0], [9, 0], [9, 9]], "two": [[20, 0], [60, 0], [60, 40], [20, 40]]}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, ring in boxes.items()
    ]
    (tmp_path / "shapes.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    flags = [part for text in texts for part in ("--region", text.format(tmp_path))]
    row = means(table({"z": 2 + X[:, 2]}), "--values", "z", *flags)[0].iloc[0]
    exact = 2 * region.area + region.harmonic_integrals(1)[2] * np.sqrt(4 * np.pi / 3)
    assert row["integral"] == pytest.approx(exact, rel=2e-4)
    status, out, err = run(
        "weights", table({"z": 2 + X[:, 2]}), "--integrate", "z", "--degree", 1, *flags
    )
    assert pd.read_csv(io.StringIO(out))["weight"].sum() == pytest.approx(region.area, rel=2e-4)
    assert float(err[-1].removeprefix("mean: ")) == pytest.approx(exact / region.area, rel=2e-4)


def test_regional_data_without_a_region_are_told_about_it(means, table):
    patch = nb.from_latlon(np.arange(-5, 6)[:, None], np.arange(190, 241, 5))
    path = table({"sst": 27 + patch[:, 2]}, patch)
    assert "give --region." in means(path, "--values", "sst")[1]
    rows, err = means(path, "--values", "sst", "--region", "box:-5,5,190,240")
    assert rows["mean"][0] == pytest.approx(27) and "warning" not in err


@pytest.mark.parametrize("filler", ["-999.9", "-1.6375e30"])
def test_a_filler_in_both_commands(means, run, table, filler):
    path = table({"t": np.where(np.arange(200) % 50 == 3, float(filler), T)})
    status, out, (line,) = run("mean", path, "--values", "t")
    assert (status, out) == (2, "") and "--missing" in line and "Python" not in line
    rows, _ = means(path, "--values", "t", "--missing", filler, "--gaps", "fill")
    assert rows["mean"][0] == pytest.approx(278, abs=0.01) and rows["points"][0] == 196
    assert "looks like a filler" in run("weights", path, "--integrate", "t")[2][-1]
    assert "filler" not in run("weights", path, "--integrate", "t", "--missing", "none")[2][-1]
    _, out, err = run("weights", path, "--integrate", "t", "--missing", filler)
    assert len(out.splitlines()) == 197 and any("lines 5, 55, 105, 155" in line for line in err)
    assert float(err[-1].removeprefix("mean: ")) == pytest.approx(278)


def test_every_integrated_column_is_named_and_reported(run, table):
    err = run("weights", table({"a": T, "b": -T}), "--integrate", "a", "--integrate", "b")[2]
    said = [line for line in err if line.startswith(("integrated", "mean"))]
    assert said == ["integrated: 'a'", "mean: 278", "integrated: 'b'", "mean: -278"]


def test_even_in_both_commands(means, run, table):
    half = nb.equal_area(120)[:60]
    path = table({"signal": half[:, 2] ** 2}, half)
    assert means(path, "--values", "signal", "--even")[0]["mean"][0] == pytest.approx(
        1 / 3, abs=1e-4
    )
    _, out, err = run("weights", path, "--even", "--integrate", "signal")
    weights = pd.read_csv(io.StringIO(out))["weight"]
    assert len(weights) == 60 and weights.sum() == pytest.approx(4 * np.pi)
    assert err[-1] == "mean: 0.333333333333"


@pytest.mark.parametrize(
    "header",
    [
        "Theta [deg.]  Phi   [deg.]  Abs(Gain)[dBi   ]   Abs(Phi)[dBi   ]\n" + "-" * 60,
        "Theta Phi Abs(Gain) Other\n[deg] [deg] [dBi] [V]",
    ],
)
def test_an_antenna_pattern_keeps_its_header(means, run, tmp_path, header):
    gain = 10 * np.log10(1.5 * (1 - X[:, 2] ** 2) + 1e-20)
    path, flags = tmp_path / "pattern.txt", ["--columns", "theta,phi", "--coordinates", "colatlon"]
    np.savetxt(
        path, np.column_stack([90 - LAT, LON, gain, gain]), "%14.6f", header=header, comments=""
    )
    rows, err = means(path, *flags, "--values", "Abs(Gain)", "--decibels")
    assert (
        abs(rows["mean"][0]) < 1e-3
        and rows["name"][0].startswith("Abs(Gain)")
        and "warning" not in err
    )
    assert "add --decibels" in means(path, *flags, "--values", 3)[1]
    assert "--decibels" in run("weights", path, *flags, "--integrate", 3)[2][-1]


def test_complex_values_in_every_format(run, table, tmp_path):
    p = 1 + 2j + X[:, 0] * (1 - 1j)
    savemat(tmp_path / "p.mat", {"el": LAT, "az": LON, "p": p})
    np.save(tmp_path / "p.npy", np.rec.fromarrays([LAT, LON, p], names="lat,lon,p"))
    matlab = table({"p": [f"{z.real:.9f} {z.imag:+.9f}i" for z in p]}, name="i.csv")
    for path in (tmp_path / "p.mat", tmp_path / "p.npy", table({"p": p}), matlab):
        (row,) = csv.DictReader(io.StringIO(run("mean", path, "--values", "p")[1]))
        assert complex(row["mean"]) == pytest.approx(1 + 2j, abs=1e-4)
        assert complex(run("weights", path, "--integrate", "p")[2][-1][6:]) == pytest.approx(1 + 2j)


def test_names_stay_text_in_the_table_and_the_figure(means, table, tmp_path):
    names = ["=1+1", "@SUM(A1)", "-5", "+x", "cost_$_per_$", "Zürich"]
    path = table(dict.fromkeys(names, T))
    rows, _ = means(path, "--values", "3:8", "--plot", tmp_path / "series.png")
    assert rows["name"].tolist() == ["'=1+1", "'@SUM(A1)", "-5", "'+x", "cost_$_per_$", "Zürich"]
    for k, flags in enumerate([[], ["--region", "cap:50,10,12"], ["--region", "ocean"]]):
        means(path, "--values", "cost_$_per_$", *flags, "--plot", tmp_path / f"map{k}.png")
    pictures = [picture.read_bytes() for picture in tmp_path.glob("*.png")]
    assert len(set(pictures)) == 4 and all(p.startswith(b"\x89PNG") for p in pictures)


def test_a_failure_leaves_the_output_whole(run, table, tmp_path):
    (output := tmp_path / "means.csv").write_text("earlier")
    path = table({"t": np.append(T[1:], np.nan)})
    assert run("mean", path, "--values", "t", "-o", output)[0] == 2
    assert output.read_text() == "earlier"
    assert run("mean", path, "--values", "t", "--gaps", "fill", "-o", output)[:2] == (0, "")
    assert pd.read_csv(output)["points"][0] == 199
    assert "input file" in run("mean", path, "--values", "t", "-o", path)[2][0]


def test_plot_names_the_extra_that_it_needs(run, table, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert (
        "'notebooks' extra"
        in run("mean", table({"t": T}), "--values", "t", "--plot", tmp_path / "a.png")[2][0]
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("mean", "--values"),
        ("mean --values u", "no column 'u'"),
        ("mean --values t:u", "no column 'u'"),
        ("mean --values gappy:t", "runs backwards"),
        ("mean --values gappy", "--gaps fill lets"),
        ("mean --values text --gaps fill", "line 2: 'text' is 'warm', not a number"),
        ("mean --values t --by gappy", "'gappy' is empty"),
        ("mean --values t --region cap:1,2", "--region must be cap:"),
        ("mean --values t --region near:far", "--region must be cap:"),
        ("mean --values t --region box:9,1", "--region box:9,1: south"),
        ("mean --values t --region absent.geojson:x", "cannot open"),
        ("mean --values t --region land --region ocean", "is empty"),
        ("mean --values t --missing x", "--missing takes numbers"),
        ("mean --values t --plot figure.csv", ".png"),
        ("weights --missing 9", "--missing must go with"),
        ("weights --method l1 --region land", "--region belongs to --method voronoi"),
    ],
)
def test_refusals(run, table, flags, cause):
    path = table({"t": T, "gappy": np.append(np.nan, T[1:]), "text": ["warm", *T[1:]]})
    command, *rest = flags.split()
    status, out, (line,) = run(command, path, *rest)
    assert (status, out) == (2, "") and cause in line
