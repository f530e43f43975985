"""Each way in which a file can describe its cells, against areas that are known."""

import pickle

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, SphericalVoronoi
from scipy.spatial.transform import Rotation

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
RADIUS = 6_371_000


def pairs(edges):
    return np.column_stack([edges[:-1], edges[1:]]).astype(float)


def areas(data, name="f", **options):
    return nb.mean(data, name, **options).weights


def saved(data, tmp_path):
    data.to_netcdf(tmp_path / "data.nc")
    return xr.load_dataset(tmp_path / "data.nc")


# Grids of latitude and longitude.

LAT_EDGES = np.array([-20, 0, 5, 30, 72])
LON_EDGES = np.array([340, 355, 365, 400])
BOXES = np.outer(np.diff(np.sin(np.radians(LAT_EDGES))), np.radians(np.diff(LON_EDGES)))
BOUNDED = xr.Dataset(
    {
        "f": (("lat", "lon"), np.arange(12.0).reshape(4, 3)),
        "ys": (("lat", "two"), pairs(LAT_EDGES)),
        "xs": (("lon", "two"), pairs(LON_EDGES) % 360),
    },
    {
        "lat": ("lat", [-15.0, 1, 20, 40], NORTH | {"bounds": "ys"}),
        "lon": ("lon", [350.0, 0, 10], EAST | {"bounds": "xs"}),
    },
)


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data,
        lambda data: data.isel(two=[1, 0]).transpose("two", ...),
        lambda data: data.assign(ys=data.ys.expand_dims(time=2), xs=data.xs.expand_dims(time=2)),
        lambda data: data.drop_attrs().rename(ys="lat_bnds", xs="lon_bnds"),
        lambda data: data.drop_attrs().assign(lat_b=("y", LAT_EDGES), lon_b=("x", LON_EDGES)),
        lambda data: xr.decode_cf(data, decode_coords="all"),
    ],
)
def test_bounds_give_the_areas(change):
    found = nb.mean(change(BOUNDED), "f")
    assert_allclose(found.weights, BOXES, rtol=1e-13)
    assert found.notes[0].startswith("areas: from the bounds")


def test_bounds_that_are_lost_or_out_of_date_draw_a_warning():
    with pytest.warns(nb.DataWarning, match="name 'ys', 'xs' .* give the whole dataset"):
        nb.mean(BOUNDED.f)
    moved = BOUNDED.assign_coords(lon=BOUNDED.lon.copy(data=BOUNDED.lon + 180))
    with pytest.warns(nb.DataWarning, match="'xs' do not enclose 'lon'"):
        assert nb.mean(moved, "f", region=nb.Box(-20, 0, 166, 174)).value == pytest.approx(0)


@pytest.mark.parametrize(
    ("unit", "size"), [("m2", RADIUS**2), ("km^2", 6371**2), ("sr", 1), ("", 1), ("", RADIUS**2)]
)
def test_measures_overrule_the_bounds_and_keep_their_shapes(unit, size):
    stated = BOXES * np.linspace(0.5, 1, 12).reshape(4, 3)
    data = BOUNDED.assign(a=(("lon", "lat"), size * stated.T, {"units": unit}))
    data["f"] = data.f.assign_attrs(cell_measures="volume: v area: a")
    assert_allclose(areas(data), stated)
    assert_allclose(areas(data, region=nb.Box(-20, 72, 0, 40))[:, 1], stated[:, 1] / 2)


def test_a_measure_in_another_file_is_noted_and_a_missing_one_refused():
    data = BOUNDED.assign(f=BOUNDED.f.assign_attrs(cell_measures="area: areacella"))
    assert "'areacella' is not in the file" in nb.mean(data, "f").notes[1]
    data["areacella"] = data.f.dims, np.where(data.f > 0, BOXES, np.nan)
    with pytest.raises(nb.InputError, match="1 values whose cell has no valid position or area"):
        nb.mean(data, "f")


@pytest.mark.parametrize("methods", ["area: mean where land", "area: mean where sea_ice over sea"])
def test_a_mean_over_part_of_each_cell_needs_weights(methods):
    data = BOUNDED.assign(f=BOUNDED.f.assign_attrs(cell_methods=f"time: mean {methods}"))
    with pytest.warns(nb.DataWarning, match=f"fraction of {methods.split()[-1]} .* `weights`"):
        nb.mean(data, "f")
    nb.mean(data, "f", weights=xr.ones_like(BOUNDED.f))
    data.f.attrs["cell_methods"] = "area: mean where land over all_area_types"
    nb.mean(data, "f")


def test_a_repeated_column_and_rows_at_the_poles_count_once():
    lat, lon = np.linspace(-90, 90, 13), np.linspace(0, 360, 25)
    field = xr.DataArray(np.tile(np.cos(np.radians(lon)), (13, 1)), {"lat": lat, "lon": lon})
    found = nb.mean(field)
    assert found.value == pytest.approx(0, abs=1e-15)
    assert found.weights.sum() == pytest.approx(4 * np.pi)


def test_a_zonal_mean_stands_for_its_band():
    profile = xr.DataArray([1.0, 2, 7], {"lat": [-60.0, 0, 60]})
    for data in (profile, profile.expand_dims(lon=[0.0])):
        found = nb.mean(data)
        assert (found.value, found.integral) == pytest.approx((3, 12 * np.pi))
        assert nb.mean(data, region=nb.Box(0, 90, 10, 20)).value == pytest.approx(4.5)
    with pytest.warns(nb.DataWarning, match="'lon' has one entry and no bounds"):
        nb.mean(profile.expand_dims(lon=[25.0]))
    with pytest.raises(nb.InputError, match="no variables say"):
        nb.mean(profile.assign_coords(lon=25.0))


@pytest.mark.parametrize("order", ["lat lon", "lon lat"])
def test_gathered_values_take_the_cells_of_their_grid(order):
    kept = np.array([7, 1, 2, 11])
    data = BOUNDED.assign(g=("land", BOUNDED.f.transpose(*order.split()).values.ravel()[kept]))
    data.coords["land"] = ("land", kept, {"compress": order})
    expected = (BOXES if order == "lat lon" else BOXES.T).ravel()[kept]
    assert_allclose(areas(data, "g"), expected)
    assert_allclose(areas(data, "g", weights="f"), expected * data.g)
    with pytest.raises(nb.InputError, match="outside its grid"):
        nb.mean(data.assign_coords(land=data.land.copy(data=kept + 1)), "g")


def test_a_list_of_boxes():
    listed = BOUNDED.stack(cell=("lat", "lon")).reset_index("cell").transpose("cell", ...)
    assert_allclose(areas(listed), BOXES.ravel())


# Rotated poles and maps.

POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40.0,
    "grid_north_pole_longitude": -170.0,
}
RLAT, RLON = np.arange(-19.5, 20), np.arange(-24.5, 25)
# The grid's origin lies at 50° N, 10° E.
TRUE = Rotation.from_euler("yz", [-50, 10], degrees=True).apply(nb.from_latlon(RLAT[:, None], RLON))
ROTATED = xr.Dataset(
    {"f": (("rlat", "rlon"), TRUE[:, 2].reshape(40, 50), {"grid_mapping": "pole"})},
    {
        "rlat": ("rlat", RLAT, {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", RLON, {"standard_name": "grid_longitude", "units": "degrees"}),
    },
).assign(pole=((), 0, POLE))


def with_true_positions(data):
    lat, lon = (angle.reshape(40, 50).astype("f4") for angle in nb.to_latlon(TRUE))
    return data.assign_coords(lat=(("rlat", "rlon"), lat), lon=(("rlat", "rlon"), lon))


@pytest.mark.parametrize(
    ("data", "tolerance"),
    [
        (ROTATED, 1e-13),
        (ROTATED.transpose("rlon", "rlat"), 1e-13),
        (ROTATED.assign_coords(rlat=("rlat", RLAT, NORTH), rlon=("rlon", RLON, EAST)), 1e-13),
        (ROTATED.assign_coords(rlat=RLAT, rlon=RLON).rename(rlat="lat", rlon="lon"), 1e-13),
        (ROTATED.assign(f=ROTATED.f.drop_attrs(deep=False)), 1e-13),
        (with_true_positions(ROTATED), 1e-13),
        (with_true_positions(ROTATED).transpose("rlon", "rlat"), 1e-13),
        (with_true_positions(ROTATED).drop_vars("pole"), 1e-4),
    ],
)
def test_a_rotated_grid_keeps_its_areas_and_meets_regions_in_true_coordinates(data, tolerance):
    whole = nb.mean(data, "f")
    assert whole.weights.sum() == pytest.approx(nb.Box(-20, 20, -25, 25).area, rel=tolerance)
    mean_z = (np.sin(np.radians(45)) + np.sin(np.radians(60))) / 2
    box = nb.mean(data, "f", region=nb.Box(45, 60, 0, 25))
    assert box.value == pytest.approx(mean_z, abs=1e-4)
    assert box.weights.sum() == pytest.approx(nb.Box(45, 60, 0, 25).area, rel=1e-4)


def test_the_points_of_a_rotated_grid_are_its_true_ones_whatever_columns_are_named():
    for options in ({}, {"columns": "rlat,rlon", "coordinates": "latlon"}):
        assert_allclose(nb.read_points(ROTATED, **options).points, TRUE, atol=1e-12)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (ROTATED.drop_vars("pole"), "grid mapping 'pole' is not among the data"),
        (ROTATED.drop_vars("pole").drop_attrs(), "no grid mapping says"),
        (ROTATED.assign(pole=((), 0, POLE | {"grid_mapping_name": "potato"})), "potato"),
        (ROTATED.assign(pole=((), 0, dict(list(POLE.items())[:2]))), "lacks 'grid_north_pole_lon"),
        (ROTATED.assign_coords(rlat=ROTATED.rlat.assign_attrs(units="m")), "does not suit"),
    ],
)
def test_what_cannot_be_placed_is_refused_without_advice_to_take_it_for_angles(advice, data, cause):
    assert [option.name for option in advice(nb.mean, data, "f", match=cause)] == ["mesh"]


def test_axes_that_are_forced_to_be_angles_draw_a_warning():
    with pytest.warns(nb.DataWarning, match="will be misplaced"):
        nb.read_points(ROTATED.drop_vars("pole"), columns="rlat,rlon", coordinates="latlon")


def on_map(mapping, y, x, unit):
    axes = {
        name: (name, values, {"standard_name": f"projection_{name}_coordinate", "units": unit})
        for name, values in (("y", y), ("x", x))
    }
    ones = (("y", "x"), np.ones((len(y), len(x))), {"grid_mapping": "crs"})
    return xr.Dataset({"f": ones, "crs": ((), 0, mapping)}, axes)


@pytest.mark.parametrize(("unit", "size"), [("m", 1000), ("km", 1)])
def test_an_equal_area_map_over_the_pole_has_equal_cells(unit, size):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "latitude_of_projection_origin": 90,
        "longitude_of_projection_origin": 0,
        "false_easting": 300 * size,
        "earth_radius": RADIUS,
    }
    axis = size * np.arange(-2000.0, 2001, 100)
    data = on_map(mapping, axis[::-1], axis + 300 * size, unit)
    assert_allclose(areas(data), (100 / 6371) ** 2, rtol=1e-4)
    cap = nb.Cap(90, 0, 15)
    inside = areas(data, region=cap)
    assert inside.sum() == pytest.approx(cap.area, rel=2e-4)
    assert_allclose(inside, inside[:, ::-1], atol=1e-8)


def test_a_map_that_is_given_as_wkt_is_placed_as_pyproj_places_it():
    y, x = 5.2e6 + 1e3 * np.arange(5), 4e5 + 1e3 * np.arange(4)
    data = on_map({"spatial_ref": pyproj.CRS(32632).to_wkt()}, y, x, "metre").drop_attrs(deep=False)
    lat, lon = pyproj.Transformer.from_crs(32632, 4326).transform(*np.meshgrid(x, y))
    assert_allclose(nb.read_points(data).points, nb.from_latlon(lat, lon), atol=1e-12)
    assert_allclose(areas(data), 1 / 6371**2, rtol=5e-3)  # The Earth is no sphere.


def test_a_satellites_view_may_look_past_the_globe_where_it_has_no_values():
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "longitude_of_projection_origin": -75.0,
        "sweep_angle_axis": "x",
    }
    angles = np.linspace(-0.15, 0.15, 61)
    view = on_map(mapping, angles, angles, "rad")
    with pytest.raises(nb.InputError, match="no valid position"):
        nb.mean(view, "f")
    view["f"] = view.f.where(np.hypot(view.x, view.y) < 0.14)
    cap = nb.Cap(0, -75, 40)
    assert nb.mean(view, "f", region=cap).integral == pytest.approx(cap.area, rel=1e-3)


def test_the_tiles_of_a_cubed_sphere_fill_it():
    across = np.tan(np.radians(np.arange(-43.5, 45, 3)))
    a, b = np.meshgrid(across, across)
    face = np.stack([a, b, np.ones_like(a)], axis=-1)
    points = np.array([sign * np.roll(face, k, axis=-1) for k in range(3) for sign in (1, -1)])
    lat, lon = (angle.reshape(6, 30, 30) for angle in nb.to_latlon(points.reshape(-1, 3)))
    dims = ("tile", "y", "x")
    data = xr.Dataset(
        {"f": (dims, np.sin(np.radians(lat)) ** 2)}, {"lat": (dims, lat), "lon": (dims, lon)}
    )
    assert nb.mean(data, "f").integral == pytest.approx(4 * np.pi / 3, rel=1e-3)


def test_stations_and_tracks_on_two_dimensions_stay_samples():
    lat, lon = (angle.reshape(10, 12) for angle in nb.to_latlon(nb.halton(120)))
    dims = ("ship", "report")
    data = xr.Dataset({"f": (dims, lat)}, {"lat": (dims, lat), "lon": (dims, lon)})
    assert nb.mean(data, "f").method == "fitted"


# Meshes. The cells are the Voronoi cells of the northern points, which leave the south bare.

X = nb.halton(200)
DIAGRAM = SphericalVoronoi(X)
DIAGRAM.sort_vertices_of_regions()
KEPT = np.flatnonzero(X[:, 2] > 0)
CELL_AREAS = DIAGRAM.calculate_areas()[KEPT]
COUNTS = np.array([len(DIAGRAM.regions[k]) for k in KEPT])
NODES = np.array([DIAGRAM.regions[k] + [-1] * (10 - len(DIAGRAM.regions[k])) for k in KEPT])
LAT, LON = nb.to_latlon(X[KEPT])
NODE_LAT, NODE_LON = nb.to_latlon(DIAGRAM.vertices)
CORNER_LAT, CORNER_LON = (np.append(angle, np.nan)[NODES] for angle in (NODE_LAT, NODE_LON))
CORNERS = ("n", "corner")
RADIAN = {"units": "radian"}

MESHES = {
    "CF": {
        "lat": ("n", LAT, {"bounds": "a"}),
        "lon": ("n", LON, {"bounds": "b"}),
        "a": (CORNERS, CORNER_LAT),
        "b": (CORNERS, CORNER_LON),
    },
    "SCRIP": {
        "grid_center_lat": ("n", LAT, {"units": "degrees"}),
        "grid_center_lon": ("n", LON, {"units": "degrees"}),
        "grid_corner_lat": (CORNERS, np.radians(CORNER_LAT), RADIAN),
        "grid_corner_lon": (CORNERS, np.radians(CORNER_LON), RADIAN),
    },
    "UGRID": {
        "mesh": (
            (),
            0,
            {"cf_role": "mesh_topology", "node_coordinates": "x y", "face_node_connectivity": "c"},
        ),
        "x": ("node", NODE_LON, EAST),
        "y": ("node", NODE_LAT, NORTH),
        "c": (CORNERS, NODES, {"_FillValue": -1}),
    },
    "ESMF": {
        "nodeCoords": (
            ("node", "two"),
            np.column_stack([NODE_LON, NODE_LAT]),
            {"units": "degrees"},
        ),
        "elementConn": (CORNERS, np.where(NODES < 0, -1, NODES + 1)),
    },
    "MPAS": {
        "latCell": ("n", np.radians(LAT)),
        "lonCell": ("n", np.radians(LON)),
        "latVertex": ("node", np.radians(NODE_LAT)),
        "lonVertex": ("node", np.radians(NODE_LON)),
        "verticesOnCell": (CORNERS, np.where(NODES < 0, 7, NODES + 1)),
        "nEdgesOnCell": ("n", COUNTS),
    },
    "ICON": {
        "clat": ("n", np.radians(LAT), RADIAN),
        "clon": ("n", np.radians(LON), RADIAN),
        "vlat": ("node", np.radians(NODE_LAT), RADIAN),
        "vlon": ("node", np.radians(NODE_LON), RADIAN),
        "vertex_of_cell": (CORNERS[::-1], NODES.T + 1),
    },
    "areas alone": {
        "lat": ("n", LAT),
        "lon": ("n", LON),
        "cell_area": ("n", CELL_AREAS * RADIUS**2, {"units": "m2"}),
    },
}


@pytest.mark.parametrize("mesh", MESHES)
def test_each_convention_gives_the_areas_of_its_cells(mesh, tmp_path):
    data = saved(xr.Dataset(MESHES[mesh] | {"f": ("n", LAT)}), tmp_path)
    assert_allclose(areas(data), CELL_AREAS, rtol=1e-9)
    region = nb.Box(30, 90, 100, -60)
    expected = nb.voronoi_rule(X, region=region).weights[KEPT]
    assert abs((areas(data, region=region) - expected) / CELL_AREAS).max() < 5e-3
    with pytest.raises(nb.InputError, match="No cell"):
        nb.mean(data, "f", region=nb.Box(-90, -30))


@pytest.mark.parametrize("mesh", MESHES)
def test_the_cells_may_be_in_a_mesh_whose_labels_have_another_order(mesh):
    order = np.random.default_rng(0).permutation(len(KEPT))[:70]
    data = xr.Dataset({"f": ("cell", LAT[order]), "cell_id": ("cell", order)})
    source = nb.read_points(
        data, values="f", mesh=xr.Dataset(MESHES[mesh] | {"cell_id": ("n", np.arange(len(KEPT)))})
    )
    found = nb.mean(source.points, source.measurements)
    assert_allclose(found.weights[:, 0], CELL_AREAS[order], rtol=1e-9)


@pytest.mark.parametrize("mesh", MESHES)
def test_a_transposed_mesh_keeps_its_cells(mesh):
    data = xr.Dataset(MESHES[mesh] | {"f": ("n", LAT)})
    assert_allclose(areas(data.transpose()), CELL_AREAS, rtol=1e-9)


@pytest.mark.parametrize("mesh", ["CF", "SCRIP", "areas alone"])
@pytest.mark.parametrize("lowest", [20, [20, 0], [10, 20, 30]], ids=str)
def test_a_mask_with_or_without_depths_leaves_a_mesh_its_cells(mesh, lowest):
    data = xr.Dataset(MESHES[mesh] | {"f": ("n", LAT)})
    is_wet = data.f > xr.DataArray(lowest, dims=["depth"] * np.ndim(lowest))
    found = nb.mean(data.where(is_wet), "f")
    assert_allclose(found.integral, (CELL_AREAS * LAT) @ is_wet.values, rtol=1e-9)


@pytest.mark.parametrize("mesh", ["UGRID", "ESMF", "MPAS", "ICON"])
def test_a_mask_that_ruins_the_nodes_is_refused_and_serves_on_the_variable(mesh):
    data = xr.Dataset(MESHES[mesh] | {"f": ("n", LAT)})
    with pytest.raises(nb.InputError, match=r"position|latitude|missing"):
        nb.mean(data.where(data.f > 20), "f")
    assert_allclose(areas(data.assign(f=data.f.where(data.f > 20))), CELL_AREAS * (LAT > 20))


def test_a_meshs_own_mask_takes_cells_out():
    data = xr.Dataset(MESHES["SCRIP"] | {"f": ("n", LAT), "grid_imask": ("n", 1 * (LON > 0))})
    assert_allclose(areas(data), CELL_AREAS * (LON > 0))


def test_values_at_the_nodes_share_the_cells_around_them():
    triangles = ConvexHull(X).simplices
    triangles = triangles[X[triangles, 2].min(axis=1) > 0]
    lat, lon = nb.to_latlon(X)
    nodes = {"x": ("node", lon, EAST), "y": ("node", lat, NORTH), "c": (CORNERS, triangles)}
    data = xr.Dataset(MESHES["UGRID"] | nodes)
    data["f"] = ("node", X[:, 0] ** 2)
    data["on_faces"] = ("n", data.f.values[triangles].mean(axis=1))
    assert nb.mean(data, "f").integral == pytest.approx(nb.mean(data, "on_faces").integral)


def test_a_masked_copy_of_a_cell_leaves_it_its_whole_area():
    data = xr.Dataset(MESHES["CF"] | {"f": ("n", LAT)})
    halo = data.isel(n=slice(9)).assign(f=("n", np.full(9, np.nan)))
    found = nb.mean(xr.concat([halo, data], "n"), "f")
    assert found.integral == pytest.approx(CELL_AREAS @ LAT)


def test_real_meshes_have_the_areas_that_they_state(data):
    for name, variable in (("mpas_QU1920.nc", "areaCell"), ("CSne8_scrip.nc", "grid_area")):
        mesh = xr.load_dataset(data / name)
        found = nb.mean(mesh.rename({variable: "f"}), "f")
        assert "corner" in found.notes[0]
        assert_allclose(found.weights, mesh[variable], rtol=1e-6)


# The way through `read_points`.


@pytest.mark.parametrize("series", [False, True])
def test_measurements_remember_their_cells(series):
    data = BOUNDED.assign(f=BOUNDED.f.expand_dims(time=[5])) if series else BOUNDED
    source = nb.read_points(data, values="f")
    values = source.measurements
    expected = (BOXES * BOUNDED.f).sum().item() / BOXES.sum()
    reordered = values.sortby("latitude", ascending=False) if series else values[::-1]
    for given in (values, values["f"], reordered):
        found = nb.mean(source.points, given)
        assert found.method == "cells"
        assert found.to_frame()["mean"].item() == pytest.approx(expected)
    assert type(pickle.loads(pickle.dumps(values)).attrs["read_by"]) is str


def test_a_dataarray_keeps_its_cells_beside_points_in_any_order():
    field = BOUNDED.f.drop_attrs().assign_coords(lon=[-10.0, 0, 10])
    points = np.random.default_rng(0).permutation(nb.from_latlon(field.lat, field.lon))
    xr.testing.assert_allclose(nb.mean(points, field).weights, nb.mean(field).weights)
    bare = ROTATED.f.drop_vars(["rlat", "rlon"])
    found = nb.mean(TRUE, bare, dim=("rlat", "rlon"))
    assert found.value == pytest.approx(nb.mean(ROTATED, "f").value, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((BOUNDED,), "Name the variable"),
        ((BOUNDED, "absent"), "no column 'absent'"),
        ((X,), "points and their values"),
        (("model.nc", "tas"), "open_dataset"),
        ((BOUNDED.assign_coords(lat=[-15.0, 1, 20, np.nan]), "f"), "missing or out of range"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.mean(*arguments)


# What xarray does to a grid, and to its description.


def globe(step=5):
    lat_edges, lon_edges = np.arange(-90, 91, step), np.arange(0, 361, step)
    lat, lon = pairs(lat_edges).mean(axis=1), pairs(lon_edges).mean(axis=1)
    boxes = np.outer(np.diff(np.sin(np.radians(lat_edges))), np.radians(np.diff(lon_edges)))
    variables = {
        "f": (("lat", "lon"), 300 - abs(lat[:, None]) + np.cos(np.radians(lon))),
        "lat_bnds": (("lat", "two"), pairs(lat_edges)),
        "lon_bnds": (("lon", "two"), pairs(lon_edges)),
        "area": (("lat", "lon"), boxes),
    }
    return xr.Dataset(variables, {"lat": lat, "lon": lon})


def tilted(rows=24, columns=30, corners=False):
    """A grid of 2° about the equator, turned so that its positions are tables; and its areas."""
    up, across = 2 * np.arange(rows) - rows + 1.0, 2 * np.arange(columns) + 1.0
    turn = Rotation.from_euler("xy", [35, -20], degrees=True)

    def placed(up, across):
        up, across = np.broadcast_arrays(up, across)
        points = turn.apply(nb.from_latlon(up.ravel(), across.ravel()))
        return (angle.reshape(up.shape) for angle in nb.to_latlon(points))

    lat, lon = placed(up[:, None], across)
    data = xr.Dataset(
        {"f": (("y", "x"), lat)}, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    )
    if corners:
        north, east = placed(
            up[:, None, None] + [-1, -1, 1, 1], across[:, None] + np.array([-1, 1, 1, -1])
        )
        data = data.assign(lat_bnds=(("y", "x", "v"), north), lon_bnds=(("y", "x", "v"), east))
    exact = 2 * np.sin(np.radians(1)) * np.cos(np.radians(up))[:, None] * np.radians(2)
    return data, xr.DataArray(exact * np.ones(columns), dims=("y", "x"))


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.isel(y=np.r_[:6, 15:24]),
        lambda data: data.isel(y=np.r_[:6, 8:24], x=np.r_[:10, 20:30]),
        lambda data: data.roll(x=11, y=5, roll_coords=True),
    ],
)
def test_no_cell_of_a_curved_grid_is_stretched_over_a_cut(change):
    data, exact = tilted()
    assert_allclose(areas(change(data)), change(exact), rtol=2e-3)


def test_no_row_of_an_uneven_axis_is_stretched_over_a_cut():
    lat = np.degrees(np.arctan(np.sinh(np.linspace(-2, 2, 80))))  # Mercator's rows.
    data = xr.Dataset({"f": (("lat", "lon"), np.ones((80, 4)))}, {"lat": lat, "lon": [0, 1, 2, 3]})
    kept = {"lat": abs(lat) > 30}
    assert_allclose(areas(data.isel(kept)), areas(data).isel(kept), rtol=0.02)


@pytest.mark.parametrize("placeholder", [0, -1])
def test_made_up_positions_over_land_do_not_bend_the_cells_beside_them(placeholder):
    data, exact = tilted()
    is_sea = xr.ones_like(exact, bool)
    is_sea[8:14, 10:18] = False
    skipped = data.assign(f=data.f.where(is_sea)).assign_coords(
        lat=data.lat.variable.where(is_sea.variable, placeholder),
        lon=data.lon.variable.where(is_sea.variable, placeholder),
    )
    assert_allclose(areas(skipped), exact.where(is_sea, 0), rtol=2e-3)


@pytest.mark.parametrize(
    "data",
    [
        globe().coarsen(lat=2, lon=2).mean(),
        globe().isel(lon=slice(None, None, 3)),
        tilted(corners=True)[0].coarsen(x=2).mean(),
        tilted(corners=True)[0].coarsen(y=3).mean(),
    ],
)
def test_bounds_that_no_longer_meet_draw_a_warning_whose_cure_works(data):
    with pytest.warns(nb.DataWarning, match="do not meet.*delete its bounds"):
        nb.mean(data, "f")
    total = areas(data.drop_vars(["lat_bnds", "lon_bnds"])).sum()
    assert_allclose(total, tilted()[1].sum() if "x" in data.dims else 4 * np.pi, rtol=2e-3)


def test_bounds_that_meet_draw_no_warning():
    data, exact = tilted(corners=True)
    assert_allclose(areas(data), exact, rtol=1e-3)


@pytest.mark.parametrize("change", [lambda x: x.coarsen(lat=2).mean(), lambda x: x**2])
def test_areas_that_were_changed_with_the_values_draw_a_warning(change):
    data = change(globe().drop_vars(["lat_bnds", "lon_bnds"]))
    data.f.attrs["cell_measures"] = "area: area"
    with pytest.warns(nb.DataWarning, match="times those of the cells' shapes"):
        nb.mean(data, "f")


def test_cells_without_area_are_counted_in_a_note():
    data = globe(30)
    data["area"] = data.area.where(data.lat > 0, 0)
    data.f.attrs["cell_measures"] = "area: area"
    assert "36 cells have the area 0" in nb.mean(data, "f").notes[1]


def test_the_mask_of_roms_takes_out_the_land_of_its_own_grid():
    data, exact = tilted()
    data["mask_u"] = ("y", "x_u"), np.eye(24, 29)
    assert_allclose(areas(data), exact, rtol=2e-3)
    data["mask_rho"] = (data.f > 10) * 1.0
    assert_allclose(areas(data), exact * data.mask_rho, rtol=2e-3)


def test_weights_whose_percent_sign_is_out_of_date():
    data = globe()
    percent = xr.where(data.lat > 0, 100.0, 0.0).assign_attrs(units="%")
    north = data.f.where(data.lat > 0) * data.area
    for weights in (percent, (percent > 50).assign_attrs(units="%")):
        assert nb.mean(data, "f", weights=weights).integral == pytest.approx(north.sum())
    with pytest.warns(nb.DataWarning, match="100 times too small"):
        nb.mean(data, "f", weights=(percent / 100).assign_attrs(units="%"))


@pytest.mark.parametrize("is_masked", [False, True])
def test_the_cosine_of_the_latitude_is_no_weight(is_masked):
    data = globe()
    cosine = np.cos(np.radians(data.lat)).astype("f4")
    with pytest.warns(nb.DataWarning, match="cosine of the latitude"):
        nb.mean(data, "f", weights=cosine * (data.lon < 90) if is_masked else cosine)


def test_flat_weights_are_refused_where_their_order_is_in_doubt():
    data = globe()
    is_warm = data.f > 270
    expected = nb.mean(data.f.where(is_warm)).value
    assert nb.mean(data, "f", weights=is_warm.values.ravel()).value == pytest.approx(expected)
    with pytest.raises(nb.InputError, match="runs fastest"):
        nb.mean(data.transpose("lon", ...), "f", weights=is_warm.T.values.ravel())


@pytest.mark.parametrize(
    "labels",
    [
        pd.interval_range(0, 2),
        pd.period_range("2000", periods=2, freq="M"),
        pd.date_range("2000", periods=2, tz="UTC"),
        pd.CategoricalIndex(["a", "b"]),
    ],
)
def test_other_dimensions_may_have_the_labels_of_pandas(labels):
    data = globe(30)
    expected = data.f.weighted(data.area).mean().item()
    field = data.f.expand_dims(k=2).assign_coords(k=labels)
    for found in (nb.mean(field), nb.mean(nb.read_points(data).points, field)):
        assert_allclose(found.value, expected)
        assert found.value.indexes["k"].equals(labels)
