"""The recipes on the pages about files, run as they are printed, on files with known answers."""

import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nbsupport as nb
from spheredata.command import main

BOOK = Path(__file__).parents[2] / "book"
PAGE = "".join((BOOK / name).read_text(encoding="utf-8") for name in ("files.md", "grids.md"))
X = nb.equal_area(600)
LAT, LON = nb.to_latlon(X)
TIME = pd.date_range("2020", periods=2, freq="YS")


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run the code under a heading in an empty folder, and return Python's variables."""
    monkeypatch.chdir(tmp_path)

    def follow(heading, **names):
        section = re.split(r"\n#+ ", PAGE.split(f"# {heading}\n")[1])[0]
        for language, code in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "python":
                exec(code, names)
            for line in code.replace("\\\n", "").splitlines() if language == "console" else ():
                assert main(shlex.split(line.removeprefix("$ nbsupport "))) == 0
        return names

    return follow


def test_a_station_series(follow):
    rng = np.random.default_rng(0)
    tas = np.add.outer(10 * X[:, 2], [280, 281]) + rng.normal(0, 0.3, (600, 2))
    tas[rng.random(tas.shape) < 0.2] = np.nan
    coords = {"time": TIME, "lat": ("station", LAT), "lon": ("station", LON)}
    xr.Dataset({"tas": (("station", "time"), tas)}, coords).to_netcdf("stations.nc")
    follow("A station series")
    fine, series = nb.equal_area(100_000), pd.read_csv("series.csv")
    truth = np.add([280, 281], 10 * fine[nb.land().contains(fine), 2].mean())
    assert (abs(series["mean"] - truth) < 3 * series["error"]).all()
    # In the second year the noise happens to look like a bias, which widens that bar.
    assert (series["error"] < [0.05, 0.1]).all() and series["name"][1] == "tas time=2021-01-01"


def test_a_difference_a_trend_and_an_average(follow):
    rng = np.random.default_rng(0)
    years = np.arange(1991, 2021)
    offsets = rng.normal(0, 5, (600, 1))  # They last, so they cancel in a difference.
    table = pd.DataFrame(rng.normal(offsets + 0.02 * (years - 1991), 0.1), columns=years)
    table.iloc[0, 5] = np.nan
    table.assign(lat=LAT, lon=LON).to_csv("annual.csv", index=False)
    found = follow("A difference, a trend or an annual mean", nb=nb, np=np, pd=pd)["estimate"]
    assert (abs(found.value - [0.58, 0.02, 0.29]) < 3 * found.error).all()
    expected = np.array([0.1 * np.sqrt(2), 0.1 / np.std(years) / np.sqrt(30), 5]) / np.sqrt(600)
    np.testing.assert_allclose(found.error, expected, rtol=0.2)


def test_a_model_mesh(follow):
    radians = {"clat": ("cell", np.radians(LAT)), "clon": ("cell", np.radians(LON))}
    xr.Dataset(radians).to_netcdf("grid.nc")
    salt = np.where(LAT > 30, 0, np.add.outer([[34, 35], [36, 37]], X[:, 2]))
    coords = {"time": TIME, "depth": [10, 50]}
    xr.Dataset({"salt": (("time", "depth", "ncells"), salt)}, coords).to_netcdf("ocean.nc")
    found = follow("A model mesh")["means"]
    truth = np.arange(34, 38) + (np.mean(LAT <= 30) - 1)  # The mean of z below a parallel.
    np.testing.assert_allclose(pd.read_csv("means.csv")["mean"], truth, atol=0.01)
    np.testing.assert_allclose(found.values.ravel(), truth, atol=0.01)


def test_a_head_related_transfer_function(follow):
    impulses = np.zeros((600, 2, 16))
    impulses[:, :, 3] = 1 + np.outer(X[:, 1], [1, -1])  # A cardioid, of mean power 4/3.
    about = {"Type": "spherical", "Units": "degree, degree, metre"}
    sources = (("M", "C"), np.column_stack([LON % 360, LAT, np.ones(600)]), about)
    variables = {"SourcePosition": sources, "Data.IR": (("M", "R", "N"), impulses)}
    xr.Dataset(variables, attrs={"Conventions": "SOFA"}).to_netcdf("head.sofa", engine="netcdf4")
    diffuse = follow("A head-related transfer function")["diffuse"]
    np.testing.assert_allclose(diffuse, np.full((2, 9), 10 * np.log10(4 / 3)), atol=0.005)


def test_diffusion_directions(follow):
    half = nb.halton(64)[1::2]
    directions = np.vstack([[0, 0, 0], half])
    np.savetxt("dwi.bvec", directions.T)
    follow("Diffusion directions")
    weights = pd.read_csv("weights.csv")
    signal = directions[weights["row"] - 1, 0] ** 4
    assert weights["weight"] @ signal == pytest.approx(4 * np.pi / 5, abs=1e-10)


def test_an_antenna_pattern(follow, capsys):
    theta, phi = (x.ravel() for x in np.meshgrid(np.arange(-180, 181, 10), np.arange(0, 180, 10)))
    along = np.sin(np.radians(theta)) * np.cos(np.radians(phi))
    gain = 10 * np.log10(0.75 * (1.001 + along) ** 2)
    header = "Theta [deg]  Phi [deg]  Gain [dBi]"
    np.savetxt("pattern.txt", np.column_stack([theta, phi, gain]), header=header, comments="")
    follow("An antenna pattern")
    level = pd.read_csv(io.StringIO(capsys.readouterr().out))["mean"][0]
    assert level == pytest.approx(10 * np.log10(0.75 * (1.001**2 + 1 / 3)), abs=1e-4)


def test_the_land_of_each_country(follow):
    axes = {"lat": [-45.0, 45], "lon": [-90.0, 90]}
    xr.DataArray([[9.0, 9], [1, 5]], axes, name="gpp").to_netcdf("gpp.nc")
    xr.DataArray([[0, 0], [75, 25]], axes, name="sftlf").to_netcdf("sftlf.nc")
    ring = [[-10, -10], [10, -10], [10, 10], [-10, 10]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "geometry": geometry, "properties": {"name": "Square"}}
    Path("countries.geojson").write_text(json.dumps(feature))
    follow("The land of each country")
    assert pd.read_csv("countries.csv", index_col=0)["mean"]["Square"] == pytest.approx(2)


def test_the_direction_of_the_wind(follow):
    direction = (355 + 30 * X[:, 2]) % 360
    pd.DataFrame({"lat": LAT, "lon": LON, "direction": direction}).to_csv("wind.csv")
    assert follow("The direction of the wind")["prevailing"] == pytest.approx(355, abs=0.01)


def test_the_example_of_labelled_data(follow):
    axes = {"time": TIME, "lat": np.arange(-89.0, 90, 2), "lon": np.arange(1.0, 360, 2)}
    tas = xr.DataArray(np.add.outer([280, 281], np.zeros((90, 180))), axes)
    tas.to_dataset(name="tas").to_netcdf("model.nc")
    estimate = follow("xarray and pandas", nb=nb, xr=xr)["estimate"]
    assert estimate.value.sel(region="Peru", time="2021").item() == pytest.approx(281)
