"""The four forms of ``--covariate``."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nbsupport as nb

X = nb.halton(300)
LAT, LON = nb.to_latlon(X)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(X))


@pytest.fixture
def mean_of(run, tmp_path, monkeypatch):
    """Average a column of values, with other columns beside it; return the mean or the error."""
    monkeypatch.chdir(tmp_path)

    def mean_of(values, *flags, **columns):
        pd.DataFrame({"lat": LAT, "lon": LON, "t": values + NOISE, **columns}).to_csv("in.csv")
        status, out, err = run("mean", "in.csv", "--values", "t", *flags)
        if status:
            return "\n".join(err)
        assert any(line.startswith("covariates: ") for line in err)
        return pd.read_csv(io.StringIO(out))["mean"][0]

    return mean_of


def save_ridges(south=-89.5):
    axes = {"lat": np.arange(south, 90), "lon": np.arange(0.5, 360)}
    stripes = np.floor((axes["lon"] + 3) / 10) % 2 + np.zeros((len(axes["lat"]), 1))
    xr.DataArray(stripes, axes, name="ridges").to_netcdf("ridges.nc")


def test_latitude(mean_of):
    found = mean_of(30 * X[:, 2] ** 2 + 6 * X[:, 2], "--covariate", "latitude", "--region=box:0,90")
    assert found == pytest.approx(13, abs=0.003)


def test_height(mean_of):
    centres = nb.from_latlon(np.arange(-89.9, 90, 0.2)[:, None], np.arange(0.1, 360, 0.2))
    truth = np.average(nb.relief(centres).clip(0), weights=np.hypot(*centres.T[:2]))
    assert mean_of(nb.relief(X).clip(0), "--covariate", "height") == pytest.approx(truth, rel=0.01)


def test_a_column_with_its_mean(mean_of):
    heights = np.random.default_rng(1).uniform(0, 1000, len(X))
    found = mean_of(20 - 0.0065 * heights, "--covariate", "Elevation=800", elevation=heights)
    assert found == pytest.approx(20 - 0.0065 * 800, abs=0.003)


def test_a_field_in_a_file(mean_of):
    save_ridges()
    found = mean_of(3 + 8 * (np.floor((LON + 3) % 360 / 10) % 2), "--covariate", "ridges.nc:ridges")
    assert found == pytest.approx(7, abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h", "needs its mean"),
        ("h=high", "must be a number"),
        ("depth=3", "no column 'depth'"),
        ("flat=3", "constant"),
        ("holed=3", "no finite value of --covariate holed=3"),
        ("ridges.nc", "ridges.nc:VARIABLE"),
        ("ridges.nc:other", "'other'"),
        ("ridges.nc:ridges", "no finite value"),
        ("absent.nc:ridges", "--covariate: cannot open it"),
    ],
)
def test_refusals(mean_of, text, cause):
    save_ridges(south=0.5)
    columns = {"h": X[:, 0], "flat": 1.0, "holed": np.append(X[1:, 0], np.nan)}
    assert cause in mean_of(X[:, 1], "--covariate", text, **columns)


def test_the_output_does_not_replace_a_covariate_s_file(mean_of):
    save_ridges()
    assert "ridges.nc" in mean_of(X[:, 1], "--covariate", "ridges.nc:ridges", "-o", "ridges.nc")
    assert "ridges" in xr.load_dataset("ridges.nc")
