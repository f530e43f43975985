"""Each grid mapping in CF's appendix F, against the same map as a PROJ string."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import nbsupport as nb

HEIGHT = 35_786_000.0
X, Y = np.array([-4e5, 1e5, 7e5]), np.array([-3e5, 8e5])
LAT_0, LON_0 = "latitude_of_projection_origin", "longitude_of_projection_origin"
MERIDIAN, PARALLEL = "longitude_of_central_meridian", "standard_parallel"
VERTICAL, SCALE = "straight_vertical_longitude_from_pole", "scale_factor_at_projection_origin"
ORIGIN = {LAT_0: 40.0, LON_0: -95.0}
CONE = {LAT_0: 40.0, MERIDIAN: -95.0}
AT_ORIGIN = "+lat_0=40 +lon_0=-95"
SATELLITE = {LAT_0: 0.0, LON_0: -75.0, "perspective_point_height": HEIGHT}

# The name in CF, the attributes, and the PROJ string.
MAPS = [
    ("azimuthal_equidistant", ORIGIN, f"aeqd {AT_ORIGIN}"),
    (
        "geostationary",
        SATELLITE | {"sweep_angle_axis": "x"},
        f"geos +lon_0=-75 +h={HEIGHT} +sweep=x",
    ),
    (
        "geostationary",
        SATELLITE | {"fixed_angle_axis": "x"},
        f"geos +lon_0=-75 +h={HEIGHT} +sweep=y",
    ),
    ("lambert_azimuthal_equal_area", ORIGIN, f"laea {AT_ORIGIN}"),
    ("lambert_conformal_conic", {LON_0: 9.0, PARALLEL: 50.0}, "lcc +lat_1=50 +lat_0=50 +lon_0=9"),
    ("lambert_cylindrical_equal_area", {MERIDIAN: 9.0, PARALLEL: 30.0}, "cea +lon_0=9 +lat_ts=30"),
    ("lambert_cylindrical_equal_area", {MERIDIAN: 9.0, SCALE: 0.8}, "cea +lon_0=9 +k_0=0.8"),
    ("mercator", {LON_0: 9.0, PARALLEL: -30.0}, "merc +lon_0=9 +lat_ts=-30"),
    ("mercator", {LON_0: 9.0, SCALE: 0.9}, "merc +lon_0=9 +k_0=0.9"),
    ("mercator", {MERIDIAN: 9.0, PARALLEL: 30.0, SCALE: 1.0}, "merc +lon_0=9 +lat_ts=30"),
    ("orthographic", ORIGIN, f"ortho {AT_ORIGIN}"),
    ("sinusoidal", {LON_0: 9.0}, "sinu +lon_0=9"),
    ("sinusoidal", {MERIDIAN: 9.0}, "sinu +lon_0=9"),
    ("stereographic", ORIGIN | {SCALE: 0.9}, f"stere {AT_ORIGIN} +k_0=0.9"),
    (
        "transverse_mercator",
        CONE | {"scale_factor_at_central_meridian": 0.9},
        f"tmerc {AT_ORIGIN} +k_0=0.9",
    ),
    ("vertical_perspective", SATELLITE | ORIGIN, f"nsper {AT_ORIGIN} +h={HEIGHT}"),
]
for name, proj in (("albers_conical_equal_area", "aea"), ("lambert_conformal_conic", "lcc")):
    for stated, first, second in (
        ([25.0, 50.0], 25, 50),
        (25.0, 25, 25),
        ("25", 25, 25),
        ([25.0, 0.0], 25, 0),
    ):
        MAPS.append(
            (name, CONE | {PARALLEL: stated}, f"{proj} {AT_ORIGIN} +lat_1={first} +lat_2={second}")
        )
for azimuth in (90.0, 30.0, -50.0):
    MAPS.append(
        (
            "oblique_mercator",
            ORIGIN | {"azimuth_of_central_line": azimuth, SCALE: 0.9},
            f"omerc +lat_0=40 +lonc=-95 +alpha={azimuth} +k_0=0.9",
        )
    )
for pole in (90, -90):
    for meridian in (LON_0, VERTICAL):
        about, proj = {LAT_0: pole, meridian: -45.0}, f"stere +lat_0={pole} +lon_0=-45"
        MAPS.append(("polar_stereographic", about | {SCALE: 0.9}, f"{proj} +k_0=0.9"))
        for parallel in (71.0, -71.0):
            MAPS.append(
                (
                    "polar_stereographic",
                    about | {PARALLEL: parallel},
                    f"{proj} +lat_ts={71 * pole / 90}",
                )
            )

WGS84 = "+ellps=WGS84"  # For a mapping that states no figure of the Earth.


def placed(mapping, x, y, unit, axis="projection_{}_coordinate".format):
    axes = {
        k: (k, values, {"units": unit, "standard_name": axis(k)})
        for k, values in (("y", y), ("x", x))
    }
    field = (("y", "x"), np.ones((len(y), len(x))), {"grid_mapping": "crs"})
    return nb.read_points(xr.Dataset({"f": field, "crs": ((), 0, mapping)}, axes)).points


def by_proj(text):
    lon, lat = pyproj.Proj(text)(*np.meshgrid(X, Y), inverse=True)
    return nb.from_latlon(lat.ravel(), lon.ravel())


@pytest.mark.parametrize(("name", "attributes", "proj"), MAPS, ids=[row[2] for row in MAPS])
def test_a_map_lies_where_proj_puts_it(name, attributes, proj):
    unit, size = ("rad", HEIGHT) if name == "geostationary" else ("km", 1000)
    shift = {"false_easting": 2e5 / size, "false_northing": -1e5 / size}
    mapping = {"grid_mapping_name": name} | attributes | shift
    expected = by_proj(f"+proj={proj} {WGS84} +x_0=2e5 +y_0=-1e5")
    np.testing.assert_allclose(placed(mapping, X / size, Y / size, unit), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("figure", "globe"),
    [
        ({"earth_radius": 6371229.0}, "+R=6371229"),
        ({"semi_major_axis": 6370000.0}, "+R=6370000"),
        ({"semi_major_axis": 6378388.0, "inverse_flattening": 297.0}, "+a=6378388 +rf=297"),
        ({"semi_major_axis": 6378137.0, "reference_ellipsoid_name": "WGS 84"}, WGS84),
    ],
)
def test_the_figure_of_the_earth(figure, globe):
    mapping = {"grid_mapping_name": "oblique_mercator", "azimuth_of_central_line": 30.0}
    expected = by_proj(f"+proj=omerc +lat_0=40 +lonc=-95 +alpha=30 {globe}")
    np.testing.assert_allclose(placed(mapping | ORIGIN | figure, X, Y, "m"), expected, atol=1e-9)


@pytest.mark.parametrize("key", ["crs_wkt", "spatial_ref"])
def test_wkt_keeps_its_own_skew(key):
    text = "+proj=omerc +lat_0=40 +lonc=-95 +alpha=30 +gamma=0 +R=6371000"
    mapping = ORIGIN | {"grid_mapping_name": "oblique_mercator", "azimuth_of_central_line": 30.0}
    mapping[key] = pyproj.CRS(text).to_wkt()
    np.testing.assert_allclose(placed(mapping, X, Y, "m"), by_proj(text), atol=1e-9)


@pytest.mark.parametrize("turn", [0, 25])
def test_a_rotated_pole(turn):
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
        "north_pole_grid_longitude": turn,
    }
    x, y = X / 1e4, Y / 1e4
    rotation = pyproj.Proj(
        f"+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p={turn} +lon_0=18"
    )
    lon, lat = rotation(*np.radians(np.meshgrid(x, y)), inverse=True)
    found = placed(mapping, x, y, "degrees", {"x": "grid_longitude", "y": "grid_latitude"}.get)
    np.testing.assert_allclose(found, nb.from_latlon(lat.ravel(), lon.ravel()), atol=1e-9)


def test_latitude_and_longitude_stay_as_they_are():
    mapping = {"grid_mapping_name": "latitude_longitude", "earth_radius": 6371000.0}
    found = placed(mapping, X / 1e4, Y / 1e4, "degrees", {"x": "longitude", "y": "latitude"}.get)
    lon, lat = np.meshgrid(X / 1e4, Y / 1e4)
    np.testing.assert_allclose(found, nb.from_latlon(lat.ravel(), lon.ravel()), atol=1e-14)


def test_a_mapping_that_cannot_be_used_is_refused():
    with pytest.raises(nb.InputError, match="it lacks 'azimuth_of_central_line'"):
        placed({"grid_mapping_name": "oblique_mercator"} | ORIGIN, X, Y, "m")
    mapping = {"grid_mapping_name": "healpix", "refinement_level": 0, "indexing_scheme": "nested"}
    field = ("cell", np.ones(12), {"grid_mapping": "crs"})
    with pytest.raises(nb.InputError, match="give the file that has them"):
        nb.read_points(xr.Dataset({"f": field, "crs": ((), 0, mapping)}, {"cell": range(12)}))
