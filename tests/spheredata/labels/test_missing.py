"""What a variable's attributes mark as missing is a gap, however the file is opened."""

import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr

import nbsupport as nb
from spheredata.command import main

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

UNSIGNED = {"_Unsigned": "true"}
UNWRITTEN = None

# The type, the attributes, what is stored in most cells and in the gaps, and the right mean.
CASES = {
    "flags": ("u1", {"flag_values": np.uint8([251, 254]), "units": "%"}, 40, 254, 40),
    "packed flags": ("u1", {"flag_values": np.uint8(251), "scale_factor": 0.01}, 40, 251, 0.4),
    "flags without a unit": ("f4", {"flag_values": np.float32([-1, -2])}, 0.5, -2, 0.5),
    "unsigned flags": ("i1", UNSIGNED | {"flag_values": np.int8(-5), "units": "%"}, 9, -5, 9),
    "unsigned filler": ("i1", UNSIGNED | {"missing_value": np.int8(-1)}, -56, -1, 200),
    "unsigned range": ("i2", UNSIGNED | {"valid_range": np.int16([0, -536])}, -600, -6, 64936),
    "filler in double": ("f4", {"missing_value": -7.7}, 3, -7.7, 3),
    "two fillers": ("f4", {"missing_value": np.float32([-7, -8])}, 3, -8, 3),
    "range": ("f4", {"valid_range": np.float32([0, 50])}, 50, 51, 50),
    "minimum": ("i2", {"valid_min": np.int16(0), "scale_factor": 0.5}, 0, -1, 0),
    "unpacked range": ("i2", {"valid_max": 20.0, "scale_factor": 0.1}, 200, 201, 20),
    "mirrored range": ("i2", {"valid_min": 20.0, "scale_factor": -0.1}, -200, -199, 20),
    "stored range in floats": ("u1", {"valid_range": [0.0, 100], "scale_factor": 0.1}, 50, 254, 5),
    "high stored range": (
        "u2",
        {"valid_range": [7500.0, 65535], "scale_factor": 0.02},
        15000,
        0,
        300,
    ),
    "range in integers": (
        "f4",
        {"valid_range": np.int32([0, 100]), "scale_factor": 0.1},
        50,
        254,
        5,
    ),
    "unwritten beside a filler": ("i2", {"missing_value": np.int16(-9)}, 4, UNWRITTEN, 4),
    "unwritten, unsigned": ("i2", UNSIGNED | {"add_offset": 1.0}, 4, UNWRITTEN, 5),
}
for kind in ("i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"):
    CASES[f"unwritten {kind}"] = (kind, {}, 7, UNWRITTEN, 7)
    CASES[f"unwritten {kind}, packed"] = (kind, {"scale_factor": 0.25}, 8, UNWRITTEN, 2)


def write(path, kind, attributes, usual, gap):
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (("time", [0]), ("lat", np.r_[-75:90:30]), ("lon", np.r_[0:360:30])):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        for name, dims in (("map", ("lat", "lon")), ("series", ("time", "lat", "lon"))):
            variable = file.createVariable(name, kind, dims)
            variable.set_auto_maskandscale(False)
            variable[..., 1:, :] = usual
            if gap is not UNWRITTEN:
                variable[..., 0, :] = gap
            variable.setncatts(attributes)
    return path


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("case", CASES)
def test_every_way_in_finds_the_same_gaps(case, tmp_path, capsys):
    *stored, right = CASES[case]
    path = write(tmp_path / "data.nc", *stored)
    estimates = []
    for name in ("map", "series"):
        source = nb.read_points(path, values=name)
        estimates.append(nb.mean(source.points, source.measurements, method="voronoi", gaps="fill"))
    for options in ({}, {"decode_cf": False}):
        with xr.open_dataset(path, **options) as data:
            estimates += [nb.mean(data, "series"), nb.mean(source.points, data["map"])]
    for estimate in estimates:
        (row,) = estimate.to_frame().itertuples()
        assert (row.mean, row.points) == (pytest.approx(right, rel=1e-6), 60)

    assert main(["mean", str(path), "--values", "series"]) == 0
    _, mean, _, _, points = capsys.readouterr().out.splitlines()[1].split(",")
    assert (float(mean), points) == (pytest.approx(right, rel=1e-6), "60")


@pytest.mark.parametrize(("kind", "attributes"), [("u1", {}), ("i1", {}), ("i1", UNSIGNED)])
def test_an_unwritten_byte_is_a_gap_and_draws_a_warning(kind, attributes, tmp_path):
    path = write(tmp_path / "data.nc", kind, attributes, 7, UNWRITTEN)
    with pytest.warns(nb.DataWarning, match="never written"):
        assert nb.mean(xr.load_dataset(path), "map").value == pytest.approx(7)


def test_bytes_that_use_their_whole_range_are_all_real(tmp_path):
    path = write(tmp_path / "data.nc", "u1", {}, 254, 255)
    assert nb.mean(xr.load_dataset(path), "map").points == 72


def test_without_netcdf4_only_a_variable_that_needs_its_fillers_is_refused(tmp_path, monkeypatch):
    data = xr.load_dataset(write(tmp_path / "data.nc", "f4", {}, 7, UNWRITTEN))["map"]
    points = nb.from_latlon(data.lat.values[:, None], data.lon.values)
    whole = [
        xr.load_dataset(write(tmp_path / f"{kind}.nc", kind, {}, 7, 7))["map"]
        for kind in ("f4", "i2")
    ]
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert [float(nb.mean(points, one).value) for one in whole] == pytest.approx([7, 7])
    assert nb.mean(points, data.where(data < 10).drop_encoding()).value == pytest.approx(7)
    with pytest.raises(nb.InputError, match="needs netCDF4; install .* 'netcdf' extra"):
        nb.mean(points, data)
    with pytest.raises(nb.InputError, match="needs netCDF4"):
        nb.voronoi_rule(nb.halton(12)).integrate(data[0].drop_vars("lat"))


def test_a_mask_is_nothing_but_flags_and_keeps_them(tmp_path):
    path = write(tmp_path / "mask.nc", "i1", {"flag_values": np.int8([0, 1])}, 0, 1)
    assert nb.mean(xr.load_dataset(path), "map").integral == pytest.approx(nb.Box(60, 90).area)
    path = write(tmp_path / "classes.nc", "i1", {"flag_values": np.int8([10, 20])}, 10, 20)
    with pytest.warns(nb.DataWarning, match="codes and not measurements"):
        nb.mean(xr.load_dataset(path), "map")


def test_a_range_that_arithmetic_has_outdated_takes_nothing_out():
    axes = {"lat": np.r_[-75:90:30], "lon": np.r_[0:360:30]}
    kelvin = xr.DataArray(np.linspace(250, 300, 72).reshape(6, 12), axes, attrs={"valid_min": 0})
    assert nb.mean(kelvin.where(kelvin > 255, -5).assign_attrs(valid_min=0)).points == 64
    celsius = (kelvin - 273.15).assign_attrs(valid_min=0)
    with pytest.warns(nb.DataWarning, match="outdated by arithmetic"):
        assert nb.mean(celsius).value == pytest.approx(275 - 273.15)


def test_a_rule_refuses_what_is_out_of_range():
    values = xr.DataArray(np.r_[500.0, np.ones(49)], attrs={"valid_max": 100})
    with pytest.raises(nb.InputError, match="row 0 .* NaN"):
        nb.voronoi_rule(nb.halton(50)).integrate(values)


def packed(codes, **attributes):
    axes = {"lat": np.r_[-75:90:30], "lon": np.r_[0:360:30]}
    return xr.DataArray(np.resize(np.int16(codes), (6, 12)), axes, attrs=attributes)


def test_an_unpacked_range_keeps_the_measurements():
    codes = np.r_[-3500:3600:100]  # From 263 to 277. Only three are within the range as stored.
    for scale in (0.002, 0.01):
        field = packed(
            [*codes, 0], scale_factor=scale, add_offset=270.0, valid_range=[150.0, 400.0]
        )
        assert nb.mean(field).points == 72


def test_a_range_that_can_be_read_in_two_ways_says_which_was_taken():
    about = {"scale_factor": 0.1, "valid_range": [0.0, 100.0]}
    with pytest.warns(nb.DataWarning, match="judged as stored"):
        assert nb.mean(packed([50, 254], **about)).value == pytest.approx(5)
    with pytest.warns(nb.DataWarning, match="the values are kept"):
        assert nb.mean(packed(np.r_[0:144:2], **about)).points == 72
