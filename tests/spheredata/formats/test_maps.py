"""The points of a map: which column holds them, and in what reference system."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import nbsupport as nb

LON = [140.0, -20.5, 3.0]
LAT = [-30.0, 64.25, 8.0]

IN_DEGREES = ["EPSG:4283", "EPSG:4269", "EPSG:4490", "EPSG:4979", "EPSG:4326+5773"]
IN_DEGREES += ["+proj=longlat +ellps=intl +towgs84=-87,-98,-121", "IAU_2015:30100"]
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371000"
NOT_IN_DEGREES = {
    "EPSG:3857": "'WGS 84 / Pseudo-Mercator' is a projection",
    "EPSG:27700+5701": "is a projection",
    "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121": "is a projection",
    "EPSG:4807": "'NTF (Paris)' has the unit 'grad'",
    "EPSG:4813": "counts longitudes from 'Jakarta'",
    "EPSG:4978": "no geographic longitude",
    "IAU_2015:49901": "to the north and the east",
    ROTATED: "rotated",
}


def named(name):
    return {"type": "name", "properties": {"name": name}}


def geojson(crs, on="collection"):
    points = [{"type": "Point", "coordinates": pair} for pair in zip(LON, LAT, strict=True)]
    features = [{"type": "Feature", "geometry": point} for point in points]
    collection = {"type": "FeatureCollection", "features": features}
    holder = {"collection": collection, "feature": features[-1], "geometry": points[-1]}[on]
    holder["crs"] = crs
    return json.dumps(collection)


def assert_right(source):
    np.testing.assert_array_equal([source.longitude, source.latitude], [LON, LAT])


@pytest.fixture
def no_pyproj(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)


@pytest.mark.parametrize("name", [*IN_DEGREES, "urn:ogc:def:crs:EPSG::7844"])
def test_geojson_in_any_system_of_degrees(read, name):
    assert_right(read(geojson(named(name))))


@pytest.mark.parametrize("name", NOT_IN_DEGREES)
@pytest.mark.parametrize("on", ["collection", "feature", "geometry"])
def test_geojson_in_any_other_system_is_refused(refusal, name, on):
    message = refusal(geojson(named(name), on))
    assert NOT_IN_DEGREES[name] in message and "ogr2ogr -t_srs EPSG:4326" in message


def test_a_projection_that_mentions_wgs_84_is_a_projection(refusal):
    text = pyproj.CRS("EPSG:32633").to_wkt("WKT1_GDAL")
    assert "4326" in text and "is a projection" in refusal(geojson(named(text)))


@pytest.mark.parametrize(
    "crs", [named("EPSG:943260"), {"type": "link", "properties": {"href": "points.crs"}}, [1], 1.5]
)
def test_an_unknown_system_is_refused(refusal, crs):
    assert "is unknown; correct it" in refusal(geojson(crs))


@pytest.mark.parametrize(
    "crs",
    [
        None,
        "EPSG:4326",
        named("urn:ogc:def:crs:OGC:1.3:CRS84"),
        named("urn:ogc:def:crs:EPSG::4326"),
        named("http://www.opengis.net/def/crs/OGC/1.3/CRS84"),
        {"type": "EPSG", "properties": {"code": 4326}},
    ],
)
def test_wgs_84_needs_no_library(read, no_pyproj, crs):
    assert_right(read(geojson(crs)))


def test_another_system_names_the_library_that_it_needs(refusal, no_pyproj):
    message = refusal(geojson(named("EPSG:4283")))
    assert "'EPSG:4283'" in message and "needs pyproj" in message and "'netcdf' extra" in message


SITES = shapely.points(LON, LAT)
DECOYS = shapely.points([1, 2, 3], [40, 50, 60])
ENCODED = {
    "WKB": shapely.to_wkb(SITES).tolist(),
    "point": [{"x": x, "y": y, "z": 9.0} for x, y in zip(LON, LAT, strict=True)],
}


def geoparquet(columns, primary="site", **about):
    """Write the columns, of which "site" is described by `about` and "geometry" is projected."""
    described = {
        "geometry": {"encoding": "WKB", "crs": pyproj.CRS(3857).to_json_dict()},
        "site": {"encoding": "WKB"} | about,
    }
    geo = {"version": "1.1.0", "primary_column": primary, "columns": described}
    table = pa.table(columns, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, stream := io.BytesIO(), row_group_size=2)
    return stream.getvalue()


def in_system(name):
    return geoparquet({"site": ENCODED["WKB"]}, crs=pyproj.CRS(name).to_json_dict())


@pytest.mark.parametrize("encoding", ENCODED)
def test_the_primary_geometry_gives_the_position(read, encoding):
    columns = {"site": ENCODED[encoding], "geometry": shapely.to_wkb(DECOYS)}
    columns |= {"lat": [1, 2, 3], "lon": [40, 50, 60]}
    source = read(geoparquet(columns, encoding=encoding))
    assert_right(source)
    assert list(source.table) == ["lat", "lon"] and "'site'" in source.notes[-1]


@pytest.mark.parametrize("encoding", ENCODED)
def test_a_row_without_a_geometry_is_invalid(read, refusal, encoding):
    content = geoparquet({"site": [*ENCODED[encoding], None]}, encoding=encoding)
    assert "row 4: it is not a point" in refusal(content)
    assert_right(read(content, drop_invalid=True))


def test_no_other_geometry_stands_in_for_the_primary(refusal):
    assert "'site' as the primary" in refusal(geoparquet({"geometry": shapely.to_wkb(DECOYS)}))


def test_an_encoding_of_lines_is_refused(refusal):
    content = geoparquet({"site": [ENCODED["point"]]}, encoding="linestring")
    assert "the encoding 'linestring'" in refusal(content)


@pytest.mark.parametrize("name", IN_DEGREES)
def test_geoparquet_in_any_system_of_degrees(read, name):
    assert_right(read(in_system(name)))


@pytest.mark.parametrize("name", NOT_IN_DEGREES)
def test_geoparquet_in_any_other_system_is_refused(refusal, name):
    message = refusal(in_system(name))
    assert NOT_IN_DEGREES[name] in message and "to_crs(4326)" in message


def test_a_system_that_is_not_stated_is_noted(read):
    source = read(geoparquet({"site": ENCODED["WKB"]}, crs=None))
    assert_right(source)
    assert "crs is not stated" in source.notes[-1]


def test_geoparquet_without_the_library(read, refusal, monkeypatch):
    usual, projected, other = (in_system(code) for code in (4326, 3857, 4283))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert_right(read(usual))
    assert "is a projection" in refusal(projected)
    assert "'GDA94'" in refusal(other) and "needs pyproj" in refusal(other)


def geoframe(code):
    """Return a table with the two attributes by which GeoPandas tells its active geometry."""

    class GeoFrame(pd.DataFrame):
        crs = pyproj.CRS(code)
        geometry = property(lambda self: self["site"])

    return GeoFrame({"site": SITES, "centre": DECOYS})


def test_a_table_gives_its_active_geometry_in_degrees():
    assert_right(nb.read_points(geoframe(4283)))
    with pytest.raises(nb.InputError, match="'grad'.*to_crs"):
        nb.read_points(geoframe(4807))


def test_two_geometries_of_equal_rank_are_refused():
    with pytest.raises(nb.InputError, match="'site', 'centre' all hold shapes"):
        nb.read_points(pd.DataFrame({"site": SITES, "centre": DECOYS}))
