"""The command against `cdo fldmean`, on the real files of the NCL User Guide.

Debian's packages cdo and libncarg-data bring both. Where CDO warns that it has no bounds, it gives
every cell the same weight, which is wrong; it is then told what the cells are, and asked again.
"""

import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spheredata.command import main

FOLDER = Path("/usr/share/ncarg/data/nug")
FILES = sorted(path.name for path in FOLDER.glob("*.nc"))
AGREEMENT = 1e-3  # Of the field's standard deviation.

WITHOUT_POSITIONS = "atm_phy_mag0004_1985.nc"  # Neither program can place it by itself.
ITS_MESH = "triangular_grid_ICON.nc"
WITHOUT_CELLS = "camse_unstructured_grid.nc"  # CDO cannot make up any, and we take Voronoi's.
WITHOUT_BOUNDS = [name for name in FILES if "regional_model" in name]


@pytest.fixture(autouse=True)
def _installed():
    if not (FILES and shutil.which("cdo")):
        stop = pytest.fail if os.environ.get("NBSUPPORT_REQUIRE_CDO") else pytest.skip
        stop("these tests need Debian's packages cdo and libncarg-data")


def fields(path):
    """Return the variables that lie on the grid, as CDO lists them."""
    return subprocess.check_output(["cdo", "-s", "showname", path], text=True).split()


def cdo(*operators):
    """Return CDO's means, and whether it has fallen back on equal weights."""
    command = ["cdo", "-s", "outputf,%.12g", "-fldmean", *map(str, operators)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float), "constant grid cell area weights" in done.stderr


@pytest.fixture
def ours(capsys):
    def means(path, name, *flags):
        assert main(["mean", str(path), "--values", name, *map(str, flags)]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))["mean"].to_numpy()

    return means


def assert_agree(found, theirs, path, name):
    with xr.open_dataset(path, decode_times=False) as data:
        spread = data[name].astype(float).std().item()
    rounding = 1e-7 * abs(theirs).max()  # CDO's result is in single precision.
    np.testing.assert_allclose(found, theirs, rtol=0, atol=AGREEMENT * spread + rounding)


def test_the_folder_has_the_files_that_are_set_apart():
    assert len(FILES) == 32 and len(WITHOUT_BOUNDS) == 4
    assert {WITHOUT_POSITIONS, ITS_MESH, WITHOUT_CELLS} <= set(FILES)


@pytest.mark.parametrize(
    "file",
    [name for name in FILES if name not in (WITHOUT_POSITIONS, WITHOUT_CELLS, *WITHOUT_BOUNDS)],
)
def test_every_field_has_cdos_mean(ours, file):
    path = FOLDER / file
    for name in set(fields(path)) - {"gw"}:  # The Gaussian weights are no field.
        theirs, is_unweighted = cdo(f"-selname,{name}", path)
        assert not is_unweighted
        assert_agree(ours(path, name), theirs, path, name)


@pytest.mark.parametrize("file", WITHOUT_BOUNDS)
def test_cdo_agrees_once_it_sees_the_rotated_axes(ours, file, tmp_path):
    path = FOLDER / file
    (name,) = fields(path)
    data = xr.load_dataset(path, decode_times=False, decode_coords=False)
    unweighted, is_unweighted = cdo(path)
    assert is_unweighted and unweighted == pytest.approx(data[name].astype(float).mean().item())

    del data[name].attrs["coordinates"]
    data.drop_vars(["lat", "lon"]).to_netcdf(tmp_path / "axes.nc")
    theirs, is_unweighted = cdo(tmp_path / "axes.nc")
    assert not is_unweighted
    assert_agree(ours(path, name), theirs, path, name)
    assert abs(ours(path, name) - unweighted) > AGREEMENT * data[name].std().item()


def test_a_file_without_positions_agrees_on_its_mesh(ours):
    path = FOLDER / WITHOUT_POSITIONS
    theirs, is_unweighted = cdo(f"-setgrid,{FOLDER / ITS_MESH}", "-selname,ts", path)
    assert not is_unweighted
    assert_agree(ours(path, "ts", "--mesh", FOLDER / ITS_MESH), theirs, path, "ts")


def test_a_mesh_without_cells_agrees_with_cdos_nearest_neighbours(ours, tmp_path):
    path = FOLDER / WITHOUT_CELLS
    assert cdo(path)[1]
    xr.load_dataset(path).set_coords(["lat", "lon"]).to_netcdf(tmp_path / "placed.nc")
    theirs, _ = cdo("-remapnn,r720x360", tmp_path / "placed.nc")
    assert_agree(ours(path, "T850", "--method", "cells"), theirs, path, "T850")


def test_weights_from_another_file_agree(ours):
    path = FOLDER / "orog_mod1_rectilinear_grid_2D.nc"
    land = FOLDER / "sftlf_mod1_rectilinear_grid_2D.nc"
    theirs = cdo("-mul", path, land)[0] / cdo(land)[0]
    assert_agree(ours(path, "orog", "--weights", f"{land}:sftlf"), theirs, path, "orog")


@pytest.mark.parametrize(
    ("file", "name", "right"),
    [
        ("tas_rotated_grid_EUR11.nc", "tas", 276.09),
        ("HSURF_regional_model_0.11deg.nc", "HSURF", 208.46),
    ],
)
def test_regional_models_need_no_flags(ours, file, name, right):
    assert ours(FOLDER / file, name) == pytest.approx([right], abs=0.005)
