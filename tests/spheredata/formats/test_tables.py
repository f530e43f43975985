"""JSON, Parquet, pandas, archives and open files, which all hold the same table."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import nbsupport as nb

X = nb.halton(21)[1:]
FRAME = pd.DataFrame(dict(zip(("lat", "lon"), np.round(nb.to_latlon(X), 8), strict=True)))
FRAME["t"], FRAME["name"] = np.arange(20) + 0.5, "Orléans"
RECORDS = FRAME.to_dict("records")
CSV = FRAME.to_csv(index=False).encode()


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def geoparquet(about="{}"):
    shapes = shapely.to_wkb(shapely.points(FRAME["lon"], FRAME["lat"]))
    table = pa.Table.from_pandas(FRAME[["t", "name"]].assign(geometry=shapes))
    stream = io.BytesIO()
    pq.write_table(table.replace_schema_metadata({"geo": about}), stream)
    return stream.getvalue()


FEATURES = [
    feature(
        {"type": "Point", "coordinates": [r["lon"], r["lat"], 9]}, t=r["t"], name=r["name"], lat=0
    )
    for r in RECORDS
]
NESTED = [
    {"at": {"lat": r["lat"], "lon": r["lon"]}, "t": r["t"], "name": r["name"]} for r in RECORDS
]
FILES = {
    **{
        form: FRAME.to_json(orient=form)
        for form in ("records", "columns", "index", "split", "table")
    },
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON arrays": json.dumps(FRAME.to_dict("list")),
    "JSON in UTF-16": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "JSON in JSON": json.dumps({"gains": [[1, 2]], "layout": {"speakers": NESTED}}),
    "JSON above CSV": b'{"run": 7}\n' + CSV,
    "a bracket above CSV": b"[Data]\n" + CSV,
    "GeoJSON": collection(FEATURES, crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    "GeoJSON lines": "\n".join(map(json.dumps, FEATURES)),
    "Parquet": FRAME.to_parquet(),
    "Parquet with an index": FRAME.set_index(["lat", "lon"]).to_parquet(),
    "GeoParquet": geoparquet(),
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"d/a.csv": CSV, "__MACOSX/d/._a.csv": "x", "README.txt": "x", "d/": ""}),
    "Parquet in gzip in zip": zipped(a=gzip.compress(FRAME.to_parquet())),
    "netCDF in gzip": gzip.compress(FRAME.to_xarray().to_netcdf(engine="netcdf4")),
}


def assert_right(source):
    np.testing.assert_allclose(source.points, X, atol=1e-9)
    assert source.values.tolist() == FRAME["t"].tolist()
    assert source.table["name"].tolist() == ["Orléans"] * 20


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_table(read, form):
    assert_right(read(FILES[form], integrate="t"))


@pytest.mark.parametrize("form", ["records", "Parquet", "zip", "netCDF in gzip"])
def test_open_files_and_standard_input(form, monkeypatch):
    content = FILES[form].encode() if form == "records" else FILES[form]
    assert_right(nb.read_points(io.BytesIO(content), integrate="t"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_right(nb.read_points("-", integrate="t"))


def test_a_file_that_is_open_as_text(tmp_path):
    assert_right(nb.read_points(io.StringIO(CSV.decode()), integrate="t"))
    (tmp_path / "a").write_bytes(FILES["gzip"])
    with (
        (tmp_path / "a").open(encoding="utf-8") as stream,
        pytest.raises(nb.InputError, match="a: .*'rb'"),
    ):
        nb.read_points(stream)


def test_data_frames_of_any_types():
    dated = FRAME.assign(day=pd.date_range("2020-01-01", periods=20))
    for frame in (
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        dated.set_index(["day", "lat"]),
    ):
        source = nb.read_points(frame, integrate="t")
        assert_right(source)
    assert source.path is None and source.table["day"][2] == "2020-01-02"
    np.testing.assert_allclose(nb.read_points(pd.DataFrame(X)).points, X)
    gappy = FRAME.convert_dtypes()
    gappy.loc[3, "lat"] = pd.NA
    for frame, cause in ((gappy, "row 4: 'lat' is missing"), (FRAME[:0], "no rows")):
        with pytest.raises(nb.InputError, match=cause):
            nb.read_points(frame)


def test_json_rows_are_read_as_the_rows_of_a_text(read):
    for rows in (
        X.tolist(),
        X.T.tolist(),
        [["lat", "lon"], *FRAME[["lat", "lon"]].values.tolist()],
    ):
        np.testing.assert_allclose(read(json.dumps(rows)).points, X, atol=1e-9)
    assert list(read(json.dumps([*X.tolist(), [], None]), drop_invalid=True).dropped) == [21, 22]


def test_a_table_is_found_by_its_whole_path_before_the_end_of_another(read):
    document = {"sites": [{"lat": 10, "lon": 20}], "old": {"sites": [{"lat": 30, "lon": 40}]}}
    assert read(json.dumps(document), variable="sites").latitude.tolist() == [10]
    assert read(json.dumps(document), variable="old.sites").latitude.tolist() == [30]


def test_a_collection_of_geometries_is_no_point(refusal):
    several = {"type": "GeometryCollection", "geometries": [FEATURES[0]["geometry"]]}
    assert "feature 21: it is not a point" in refusal(collection([*FEATURES, feature(several)]))


def test_no_record_or_feature_vanishes(read, refusal):
    line = feature({"type": "LineString", "coordinates": [[0, 0], [1, 1]]})
    pair = feature({"type": "MultiPoint", "coordinates": [[0, 10], [0, 20]]})
    for content, first, kept in (
        (
            collection([*FEATURES, line, feature(None), 7, pair]),
            "feature 21: it is not a point",
            22,
        ),
        (json.dumps([*RECORDS, {"lat": 1}, None, {"lat": "x", "lon": 2}]), "record 21", 20),
    ):
        assert first in refusal(content) and "3 invalid rows" in refusal(content)
        assert len(read(content, drop_invalid=True).points) == kept


def test_several_tables_need_a_choice(read, refusal):
    content = json.dumps({"a": RECORDS, "b": {"c": RECORDS[:3]}})
    assert "'a', 'b.c' with --variable" in refusal(content)
    assert len(read(content, variable="c").points) == 3
    content = zipped(**{"a.csv": CSV, "d/b.csv": b"lat,lon\n10,20\n"})
    assert "'a.csv', 'd/b.csv' with --member" in refusal(content)
    assert len(read(content, member="b.csv").points) == 1
    assert "--member does not apply" in refusal(CSV, member="b.csv")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(RECORDS, indent=1)[:-40], "cannot read it as JSON"),
        ('{"a": 1}', "no list of records"),
        (collection(FEATURES, crs={"properties": {"name": "EPSG:3857"}}), "projection"),
        (collection([feature({"type": "Polygon", "coordinates": []})]), "--region"),
        (geoparquet('{"crs": {"type": "ProjectedCRS"}}'), "projected"),
        (FILES["gzip"][:-9], "cannot read it as a gzip"),
        (FILES["Parquet"][:-9], "cannot read it as Parquet"),
        (gzip.compress(b""), "empty"),
        (zipped(), "empty"),
    ],
    ids=range(9),
)
def test_refusals(refusal, content, cause):
    assert cause in refusal(content)


def test_parquet_names_its_extra(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "'parquet' extra" in refusal(FILES["Parquet"])
