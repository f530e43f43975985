"""netCDF and SOFA, in each convention. The field is 3z², whose mean is 1."""

import io
import os
import pickle
import sys
import tracemalloc

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy.spatial import ConvexHull

import nbsupport as nb

X = nb.halton(301)[1:]
LAT, LON = nb.to_latlon(X)
F = 3 * X[:, 2] ** 2
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
DEGREES, RADIANS = {"units": "degrees"}, {"units": "radian"}
OTHER = nb.to_latlon(nb.equal_area(77))


def angles(dim, lat, lon, where=(LAT, LON), about=None, radians=False):
    first, second = np.radians(where) if radians else where
    return {lat: (dim, first, about or {}), lon: (dim, second, about or {})}


MESHES = {
    "CF units": {"a": ("n", LAT, NORTH), "b": ("n", LON, EAST)},
    "CF standard names": {
        "a": ("n", np.radians(LAT), RADIANS | {"standard_name": "latitude"}),
        "b": ("n", np.radians(LON), RADIANS | {"standard_name": "longitude"}),
    },
    "westward": {"a": ("n", LAT, NORTH), "b": ("n", -LON, {"units": "degrees_west"})},
    "MPAS": angles("nEdges", "latEdge", "lonEdge", OTHER, radians=True)
    | angles("n", "latCell", "lonCell", radians=True),
    "ICON": angles("vertex", "vlat", "vlon", OTHER, RADIANS, True)
    | angles("n", "clat", "clon", about=RADIANS, radians=True),
    "SCRIP": angles(("n", "c"), "grid_corner_lat", "grid_corner_lon", np.zeros((2, 300, 4)))
    | angles("n", "grid_center_lat", "grid_center_lon", about=DEGREES),
    "ESMF": {
        "nodeCoords": (("nodeCount", "d"), np.transpose(OTHER[::-1]), DEGREES),
        "centerCoords": (("n", "d"), np.column_stack([LON, LAT]), DEGREES),
    },
    "UGRID": {
        "Mesh2_node_x": ("node", OTHER[1], EAST),
        "Mesh2_node_y": ("node", OTHER[0], NORTH),
        "Mesh2_face_x": ("n", LON, EAST),
        "Mesh2_face_y": ("n", LAT, NORTH),
    },
    "CAM-SE": angles("n", "lat", "lon"),
    "vectors": {name: ("n", 6371 * x) for name, x in zip("xyz", X.T, strict=True)},
    "a sky survey": angles("n", "dec", "ra"),
}


@pytest.fixture
def store(tmp_path):
    def store(variables, name="data.nc", **options):
        dataset = variables if isinstance(variables, xr.Dataset) else xr.Dataset(variables)
        dataset.to_netcdf(tmp_path / name, engine="netcdf4", **options)
        return tmp_path / name

    return store


def voronoi(source, **options):
    return nb.mean(source.points, source.measurements, method="voronoi", **options)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("mesh", MESHES)
def test_each_convention_gives_its_cell_centres(store, mesh, form):
    source = nb.read_points(store(MESHES[mesh] | {"f": ("n", F)}, format=form))
    np.testing.assert_allclose(source.points, X, atol=1e-14)
    assert source.table["f"].tolist() == F.tolist()
    several = mesh in ("MPAS", "ICON", "ESMF", "UGRID")
    assert any("took the cell centres" in note for note in source.notes) == several


@pytest.mark.parametrize("mesh", MESHES)
def test_the_mesh_may_be_another_file_with_another_name_for_its_cells(store, mesh):
    data = store({"f": (("time", "cells"), np.outer([1, 2], F))})
    with pytest.raises(nb.InputError, match="`mesh`"):
        nb.read_points(data, values="f")
    source = nb.read_points(data, values="f", mesh=store(MESHES[mesh], "mesh.nc"))
    np.testing.assert_allclose(voronoi(source).value["f"], [1, 2], rtol=3e-3)
    assert source.grid.sizes == {"cells": 300}


def test_a_mesh_that_was_opened_raw_is_scaled(store):
    packed = angles("n", "lat", "lon", (2 * LAT, 2 * LON), {"scale_factor": 0.5})
    source = nb.read_points(store({"f": ("n", F)}), mesh=xr.Dataset(packed))
    np.testing.assert_allclose(source.points, X, atol=1e-14)


def test_a_mesh_that_does_not_fit_is_refused(store, tmp_path):
    mesh = store(MESHES["CAM-SE"], "mesh.nc")
    (tmp_path / "mesh.csv").write_text("lat,lon\n10,20\n")
    axes = {"lat": [-45.0, 45], "lon": [0.0, 120, 240]}
    for data, other, cause in (
        ({"f": ("n", F[1:])}, mesh, r"points on \(n: 300\), and the data have \(n: 299\)"),
        ({"f": (("a", "b"), np.outer(F, F))}, mesh, "could lie on"),
        ({"f": ("n", F)}, tmp_path / "mesh.csv", "give the mesh as netCDF"),
        ({"f": ("n", F)}, tmp_path / "absent.nc", "`mesh`.*No such file"),
        (
            {"f": (("lat", "lon"), np.eye(2, 3)), "lat": [50.0, -45]},
            xr.Dataset(axes),
            "other 'lat'",
        ),
    ):
        with pytest.raises(nb.InputError, match=cause):
            nb.read_points(store(data), values="f", mesh=other)


def test_a_variable_settles_which_positions_are_meant(store):
    path = store(MESHES["MPAS"] | {"f": ("n", F), "u": (("Time", "nEdges"), np.ones((2, 77)))})
    for options in ({"values": "u"}, {"variable": "u"}, {"columns": "lonEdge,latEdge"}):
        np.testing.assert_allclose(nb.read_points(path, **options).latitude, OTHER[0], atol=1e-12)
    with pytest.raises(nb.InputError, match="'f' has .* 'u' has"):
        nb.read_points(path, values="f,u")
    twins = store(angles("a", "a_y", "a_x"))
    with pytest.raises(nb.InputError, match="no variables say"):
        nb.read_points(twins)
    assert len(nb.read_points(twins, columns="a_y,a_x", coordinates="latlon").points) == 300


def test_staggered_points_on_shared_dimensions_follow_the_coordinates_attribute(store):
    staggered = angles("n", "ULAT", "ULONG", (LAT, LON + 1)) | angles("n", "TLAT", "TLONG")
    path = store(staggered | {"u": ("n", F, {"coordinates": "ULONG ULAT"}), "t": ("n", F)})
    assert nb.read_points(path, values="u").longitude.tolist() == (LON + 1).tolist()
    assert nb.read_points(path, values="t").longitude.tolist() == LON.tolist()


@pytest.mark.parametrize("start", [0, 1])
def test_cells_that_have_only_corners_get_their_centres(store, start):
    faces = ConvexHull(X).simplices
    padded = np.column_stack([faces + start, np.full(len(faces), -1)])
    about = {"cf_role": "mesh_topology", "node_coordinates": "x y", "face_node_connectivity": "c"}
    ugrid = {"mesh": ((), 0, about), "x": ("node", LON, EAST), "y": ("node", LAT, NORTH)}
    ugrid["c"] = (("face", "k"), padded, {"start_index": start, "_FillValue": -1})
    esmf = {"nodeCoords": (("node", "d"), np.column_stack([LON, LAT]), DEGREES)}
    esmf["elementConn"] = (("face", "k"), padded, {} if start else {"start_index": 0})
    centres = X[faces].sum(axis=1)
    centres /= np.linalg.norm(centres, axis=1, keepdims=True)
    for variables in (ugrid, esmf):
        np.testing.assert_allclose(nb.read_points(store(variables)).points, centres, atol=1e-13)


def grid(size=(36, 36), order=("lat", "lon")):
    lat = (np.arange(size[0]) + 0.5) * 180 / size[0] - 90
    lon = np.arange(size[1]) * 360 / size[1] + 25.0  # It runs past 360.
    axes = xr.Dataset(coords={"lat": ("lat", lat, NORTH), "lon": ("lon", lon, EAST)})
    field = 3 * np.sin(np.radians(axes.lat)) ** 2 + np.cos(np.radians(axes.lon))
    return axes.assign(f=field.drop_attrs(deep=False).transpose(*order))


@pytest.mark.parametrize("size", [(36, 36), (30, 40)])
@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
def test_regular_and_curvilinear_grids(store, size, order):
    regular = grid(size, order)
    y, x = xr.broadcast(regular.lat, regular.lon)
    curved = xr.Dataset({"f": regular.f.variable, "nav_lat": y.variable, "nav_lon": x.variable})
    wrf = curved.rename(nav_lat="XLAT", nav_lon="XLONG", lat="j", lon="i").expand_dims(Time=3)
    for dataset in (regular, curved.rename(lat="y", lon="x"), wrf):
        source = nb.read_points(store(dataset), values="f")
        assert len(source.points) == size[0] * size[1]
        np.testing.assert_allclose(voronoi(source).to_frame()["mean"], 1, atol=3e-3)


def test_a_flat_scrip_mesh_serves_data_on_two_dimensions(store):
    regular = grid((30, 40))
    flat = [x.values.ravel() for x in xr.broadcast(regular.lat, regular.lon)]
    mesh = angles("n", "grid_center_lat", "grid_center_lon", flat) | {"grid_dims": ("r", [40, 30])}
    source = nb.read_points(
        store({"f": (("y", "x"), regular.f.values)}), values="f", mesh=store(mesh, "mesh.nc")
    )
    assert voronoi(source).value.item() == pytest.approx(1, abs=3e-3)


def test_a_rotated_pole_or_a_map_projection_is_no_position(store):
    rotated = {"standard_name": "grid_latitude"}, {"standard_name": "grid_longitude"}
    for first, second in (rotated, [{"units": "km"}] * 2):
        with pytest.raises(nb.InputError, match="no grid mapping says"):
            nb.read_points(store({"lat": ("n", LAT, first), "lon": ("n", LON, second)}))
    with pytest.raises(nb.InputError, match="'furlong', which is no angle"):
        nb.read_points(store(angles("n", "lat", "lon", about={"units": "furlong"})))


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_station_series(store, indexed):
    station = np.repeat(np.arange(300), 2)
    links = (
        ("obs", station, {"instance_dimension": "n"})
        if indexed
        else ("n", np.full(300, 2), {"sample_dimension": "obs"})
    )
    time = ("obs", np.tile([0, 31], 300), {"units": "days since 2001-01-01"})
    path = store(
        MESHES["CAM-SE"] | {"links": links, "time": time, "f": ("obs", np.outer(F, [1, 2]).ravel())}
    )
    source = nb.read_points(path, values="f", by="time")
    means = voronoi(source, by=source.groups).to_frame()["mean"]
    assert means.to_dict() == pytest.approx({"2001-01-01": 1, "2001-02-01": 2}, rel=3e-3)


def profiles():
    """Two profiles at each station, in no order, each with two depths."""
    station, month = np.divmod(np.random.default_rng(0).permutation(600), 2)
    links = {
        "station": ("profile", station, {"instance_dimension": "n"}),
        "count": ("profile", np.full(600, 2), {"sample_dimension": "obs"}),
    }
    f = np.add.outer(F[station] + month, [0, 10]).ravel()
    values = {"month": ("profile", month), "z": ("obs", np.tile([0, 5], 600)), "f": ("obs", f)}
    return xr.Dataset(MESHES["CAM-SE"] | links | values)


@pytest.mark.parametrize(("by", "means"), [("z", {0: 1.5, 5: 11.5}), ("month", {0: 6, 1: 7})])
def test_ragged_series_of_profiles(store, by, means):
    source = nb.read_points(store(profiles()), values="f", by=by)
    for found in (
        voronoi(source, by=source.groups),
        nb.mean(profiles(), "f", by=by, method="voronoi"),
    ):
        by_label = {int(label): mean for label, mean in found.to_frame()["mean"].items()}
        assert by_label == pytest.approx(means, abs=3e-3)


def test_a_profile_without_a_station_has_no_position():
    data = profiles()
    data["station"][1] = -1
    assert list(nb.read_points(data, values="f", drop_invalid=True).dropped) == [3, 4]


@pytest.mark.parametrize("group", [None, "inner"])
def test_no_file_stays_open(store, group, monkeypatch, tmp_path):
    series = {"f": (("time", "n"), np.outer([1, 2], F))}
    mesh = store(MESHES["CAM-SE"], "mesh.nc")
    store(series, group=group)
    monkeypatch.chdir(tmp_path)
    name = f"{group}/f" if group else "f"
    source = nb.read_points("data.nc", values=name, mesh=mesh)
    monkeypatch.chdir(tmp_path.parent)
    for values in (source.measurements, pickle.loads(pickle.dumps(source.measurements))) * 2:
        found = nb.mean(source.points, values, method="voronoi")
        np.testing.assert_allclose(found.value[name], [1, 2], rtol=3e-3)

    store(series, "mesh.nc")  # HDF5 refuses to overwrite a file that is open.
    os.utime(store(series, group=group), (0, 0))
    with pytest.raises(nb.InputError, match="data.nc has changed"):
        voronoi(source)


def test_a_mesh_that_the_caller_opened_stays_open(store):
    with xr.open_dataset(
        store(MESHES["CAM-SE"], "mesh.nc").read_bytes(), engine="netcdf4", cache=False
    ) as mesh:
        nb.read_points(store({"f": ("n", F)}), mesh=mesh)
        assert mesh["lat"].values.tolist() == LAT.tolist()


@pytest.mark.parametrize("dims", [("n",), ("time", "n")])
def test_scales_fill_values_and_valid_ranges_are_honoured(tmp_path, dims):
    packed = np.round((F - 1) / 0.001).astype("i2")
    with netCDF4.Dataset(tmp_path / "packed.nc", "w") as file:
        file.createDimension("n", 300), file.createDimension("time", 1)
        file.createVariable("lat", "f8", "n")[:], file.createVariable("lon", "f8", "n")[:] = (
            LAT,
            LON,
        )
        for name, filler, about in (
            ("filled", -9000, {}),
            ("missing", -9000, {"missing_value": np.int16(-9000)}),
            ("range", 9000, {"valid_range": np.array([packed.min(), packed.max()])}),
            ("unpacked", 9000, {"valid_max": 3.5}),
            ("unwritten", -32767, {}),
        ):
            x = file.createVariable(
                name, "i2", dims, fill_value=filler if name == "filled" else None
            )
            x[:] = np.where(np.arange(300) == 7, filler, packed)
            x.setncatts(about | {"scale_factor": 0.001, "add_offset": 1.0})
    source = nb.read_points(tmp_path / "packed.nc", values="filled:unwritten")
    table = voronoi(source, gaps="fill").to_frame()
    assert table["points"].tolist() == [299] * 5
    np.testing.assert_allclose(table["mean"], 1, atol=4e-3)


@pytest.mark.parametrize(
    ("time", "labels"),
    [
        (
            {"time": ("time", [0, 59], {"units": "days since 2001-01-01"})},
            ["2001-01-01", "2001-03-01"],
        ),
        (
            {"time": ("time", [0, 59], {"units": "days since 2001-01-01", "calendar": "360_day"})},
            ["2001-01-01", "2001-02-30"],
        ),
        ({"time": ("time", [0.5, 1.5], {"units": "months since 2001-01-01"})}, ["0.5", "1.5"]),
        (
            {"xtime": ("time", np.array([b"0001-01-01_00", b"0001-02-01_00"]))},
            ["0001-01-01_00", "0001-02-01_00"],
        ),
        ({}, ["0", "1"]),
    ],
)
def test_times_and_levels_become_labelled_rows(store, time, labels):
    scales = np.array([[1.0, 2, 3], [4, 5, 6]])
    field = {"f": (("time", "n", "z"), scales[:, None] * F[:, None]), "z": np.float32([0.1, 5, 20])}
    path = store(MESHES["CAM-SE"] | field | time)
    names = [f"f time={t} z={z}" for t in labels for z in ("0.1", "5", "20")]
    table = voronoi(nb.read_points(path, values="f")).to_frame()
    assert table.index.tolist() == names
    np.testing.assert_allclose(table["mean"], scales.ravel(), rtol=3e-3)
    assert nb.read_points(path, integrate="f").measurements.columns.tolist() == names


def test_a_variable_larger_than_the_memory_is_read_in_pieces(store, monkeypatch):
    steps = np.arange(1.0, 10_001)
    lat = np.where(np.arange(300) == 3, np.nan, LAT)
    path = store(angles("n", "lat", "lon", (lat, LON)) | {"f": (("time", "n"), np.outer(steps, F))})
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.01")  # The variable takes 0.024.
    source = nb.read_points(path, values="f", drop_invalid=True)
    tracemalloc.start()
    found = voronoi(source)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = nb.voronoi_areas(np.delete(X, 3, 0)) @ np.delete(F, 3) / (4 * np.pi)
    np.testing.assert_allclose(found.value["f"], expected * steps, rtol=1e-13)
    assert peak < 1e7


def test_groups_and_plain_hdf5(tmp_path):
    with netCDF4.Dataset(tmp_path / "swath.nc", "w") as file:
        file.createDimension("n", 300)
        for name, values in (("geo/lat", LAT), ("geo/lon", LON), ("science/f", F)):
            file.createVariable(name, "f8", "n")[:] = values
    source = nb.read_points(tmp_path / "swath.nc", values="science/f")
    assert voronoi(source).value.item() == pytest.approx(1, rel=3e-3)
    # HDF5 without dimensions opens with one made-up dimension for each length.
    square = grid()
    variables = {
        k: (("phony_dim_0", "phony_dim_1")[: x.ndim], x.values) for k, x in square.variables.items()
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "plain.h5")
    assert len(nb.read_points(tmp_path / "plain.h5").points) == 36 * 36


def test_datasets_and_open_files_are_read_as_their_file_is(store):
    path = store(grid(), encoding={"f": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -9}})
    expected = nb.read_points(path, values="f")
    with xr.open_dataset(path) as cooked, xr.open_dataset(path, decode_cf=False) as raw:
        stacked = cooked.stack(cell=("lat", "lon"))
        for given in (cooked, raw, cooked.f, stacked, io.BytesIO(path.read_bytes())):
            source = nb.read_points(given, values="f")
            assert (source.points == expected.points).all()
            assert source.measurements.equals(expected.measurements)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("lost", [16, 2000, 7000])
def test_a_file_cut_short_is_not_filled_with_zeros(store, refusal, form, lost):
    content = store(MESHES["CF units"] | {"f": ("n", F)}, format=form).read_bytes()
    assert "copy or" in refusal(content[:-lost], values="f")


def test_without_the_extra_the_message_names_it(store, refusal, monkeypatch, tmp_path):
    path = store(MESHES["CAM-SE"])
    source = nb.read_points(path)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert "'netcdf' extra" in refusal(path.read_bytes())
    with pytest.raises(nb.InputError, match="'netcdf' extra"):
        nb.write_weights(tmp_path / "w.nc", source, F)


def sofa(positions, kind, units, **others):
    about = {"Type": kind, "Units": units}
    variables = {"SourcePosition": (("M", "C"), positions, about)} | others
    return xr.Dataset(variables, attrs={"Conventions": "SOFA"})


def test_sofa(advice, store):
    spherical = np.column_stack([LON % 360, LAT, np.full(300, 1.4)])
    unit = "degree, degree, metre"
    for dataset in (sofa(spherical, "spherical", unit), sofa(1.4 * X, "cartesian", "metre")):
        np.testing.assert_allclose(nb.read_points(store(dataset)).points, X, atol=1e-14)
    with pytest.raises(nb.InputError, match="spherical or cartesian"):
        nb.read_points(sofa(X, "spherical harmonics", "metre"))
    with pytest.warns(nb.DataWarning, match="ListenerPosition"):
        nb.read_points(sofa(X, "cartesian", "metre", ListenerPosition=(("I", "C"), [[0, 0, 1.0]])))
    receivers = (("R", "C", "I"), spherical[..., None], {"Type": "spherical", "Units": unit})
    loudspeaker = sofa(X[:1], "cartesian", "metre", ReceiverPosition=receivers)
    options = advice(nb.read_points, loudspeaker, match="single point")
    advised = {option.name: option.value for option in options}
    np.testing.assert_allclose(nb.read_points(loudspeaker, **advised).points, X, atol=1e-14)


@pytest.mark.parametrize(
    ("kind", "view", "up", "turned"),
    [
        ("cartesian", [2, 0, 0], [0, 0, 1], None),
        ("spherical", [0, 0, 1], [0, 90, 1], None),
        ("cartesian", [0, 1, 0], [0, 0, 1], "ListenerView"),
        ("cartesian", [-1, 0, 0], [0, 0, 1], "ListenerView"),
        ("spherical", [90, 0, 1], [0, 90, 1], "ListenerView"),
        ("cartesian", [1, 0, 0], [0, 1, 0], "ListenerUp"),
    ],
)
def test_a_listener_who_is_turned_draws_a_warning(kind, view, up, turned, recwarn):
    listener = {
        "ListenerView": (("I", "C"), [view], {"Type": kind}),
        "ListenerUp": (("I", "C"), [up]),
    }
    nb.read_points(sofa(X, "cartesian", "metre", **listener))
    said = [str(w.message).split()[1] for w in recwarn if w.category is nb.DataWarning]
    assert said == ([turned] if turned else [])


@pytest.mark.parametrize("kind", ["spherical", "cartesian"])
def test_sources_at_two_distances(kind):
    r = np.repeat([0.25, 1], 300)
    spherical = np.column_stack([np.tile(LON, 2), np.tile(LAT, 2), r])
    positions = spherical if kind == "spherical" else r[:, None] * np.tile(X, (2, 1))
    unit = "degree, degree, metre" if kind == "spherical" else "metre"
    head = sofa(positions, kind, unit, power=("M", r**-2))
    with pytest.warns(nb.DataWarning, match="distances from 0.25 to 1.*by='distance'"):
        nb.read_points(head)
    source = nb.read_points(head, values="power", by="distance")
    assert np.ravel(voronoi(source, by=source.groups).value) == pytest.approx([16, 1])
    for by in ("distance", r):
        assert np.ravel(nb.mean(head, "power", by=by, method="voronoi").value) == pytest.approx(
            [16, 1]
        )
