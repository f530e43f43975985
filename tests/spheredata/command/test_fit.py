"""``nbsupport fit``."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import nbsupport as nb

POINTS = nb.halton(300)[nb.halton(300)[:, 2] > -0.5]


@pytest.fixture
def file(tmp_path):
    """The columns are 1 + y/2 and z, each with noise, and z has a gap and a filler."""
    lat, lon = nb.to_latlon(POINTS)
    noise = np.random.default_rng(0).normal(0, 0.01, len(POINTS))
    table = pd.DataFrame({"lat": lat, "lon": lon, "f": 1 + POINTS[:, 1] / 2 + noise, "sigma": 0.01})
    table["=z"] = POINTS[:, 2] + noise
    table.loc[[3, 4], "=z"] = np.nan, -9999
    table.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_it_writes_the_coefficients_of_each_column(run, file):
    status, out, err = run("fit", file, "--values", "f,=z", "--degree", 1, "--missing", -9999)
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and any(line.startswith("Fit of degree 1: smoothness") for line in err)
    assert table["name"].tolist() == ["f"] * 4 + ["'=z"] * 4
    assert table["degree"].tolist() == [0, 1, 1, 1] * 2
    assert table["order"].tolist() == [0, -1, 0, 1] * 2
    expected = np.sqrt(4 * np.pi / 3) * np.array([np.sqrt(3), 0.5, 0, 0, 0, 0, 1, 0])
    assert_allclose(table["coefficient"], expected, atol=0.02)


def test_it_writes_a_grid_that_has_a_mean_and_draws_the_maps(run, file, tmp_path):
    grid, picture = tmp_path / "grid.nc", tmp_path / "maps.png"
    flags = ["--noise", "sigma", "--grid", 10, "-o", grid, "--plot", picture]
    assert run("fit", file, "--values", "f", *flags)[0] == 0
    written = xr.load_dataset(grid).sel(name="f")
    lat, lon = np.radians(written["latitude"]), np.radians(written["longitude"])
    assert written["value"].shape == (18, 36)
    assert abs(written["value"] - 1 - np.cos(lat) * np.sin(lon) / 2).max() < 0.03
    assert written["error"][0].mean() > 2 * written["error"][-1].mean() > 0
    assert nb.mean(written, "value").value == pytest.approx(1, abs=0.005)
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--values", "=z"], "--missing -9999"),
        (["--values", "f", "--grid", "0"], "--grid must be"),
        (["--values", "f", "--grid", "1e-4"], "wider --grid"),
        (["--values", "f", "--noise", "nothing"], "no column 'nothing'"),
        (["--values", "f", "--plot", "maps.txt"], "--plot must name"),
    ],
)
def test_a_mistake_gets_one_line(run, file, flags, words):
    status, out, err = run("fit", file, *flags)
    assert (status, out, len(err)) == (2, "", 1)
    assert words in err[0]
