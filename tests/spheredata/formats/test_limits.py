"""Formats that are only named, bytes that mean nothing, and small files that grow."""

import gzip
import io
import json
import pickle
import re
import sys
import tarfile
import zipfile

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy.io import savemat

import nbsupport as nb

CSV = b"lat,lon\n10,20\n-30,140\n"


def written(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def zipped(stream, members):
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


@pytest.mark.parametrize(
    ("content", "name", "cure"),
    [
        (b"SIMPLE  =                    T".ljust(2880), "FITS", "astropy"),
        (gzip.compress(b"SIMPLE  =                    T".ljust(2880)), "FITS", "astropy"),
        (b"MATLAB 7.3 MAT-file".ljust(512, b"\0") + b"\x89HDF", "MATLAB 7.3", "-v7"),
        (written(savemat, {"c": np.array([np.eye(3), 1], object)}), "cell array", "c{1}"),
        (written(savemat, {"s": {"lat": [1, 2], "lon": [3, 4]}}), "struct", "'-struct', 's'"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile", "ogr2ogr"),
        (written(zipped, {"a.dbf": "", "a.shp": ""}), "shapefile", "ogr2ogr"),
        (b"IESNA:LM-63-2002\nTILT=NONE\n1 1000 1 3 1 1 2 0 0 0\n", "IES", "CSV"),
        (b"A lamp of 1986\r\nTILT=NONE\r\n1 1000 1 3 1 1 2 0 0 0\r\n", "IES", "CSV"),
        (b"GRIB\0\0\0\2" + bytes(50), "GRIB", "cdo"),
        (pickle.dumps([1, 2]), "pickle", ".npz"),
        (written(zipped, {"mimetype": "", "content.xml": ""}), "office document", "CSV"),
        (written(tarred), "tar archive", "unpack"),
        (b'<?xml version="1.0"?><kml/>', "XML", "KML"),
    ],
    ids=range(14),
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(refusal, content, name, cure):
    message = refusal(content)
    assert name in message and cure in message


@pytest.mark.parametrize(
    "first", ["GRIB_id", "PAR1", "CDF", "BZh9", "PK", "PK:", "MATLAB", "SIMPLE", "[id]"]
)
def test_a_column_may_be_named_like_a_signature(read, first):
    assert read(f"{first},lat,lon\n1,10,20\n").latitude.tolist() == [10]


STARTS = [
    b"",
    CSV,
    b"CDF\1",
    b"\x89HDF\r\n\x1a\n",
    b"\x93NUMPY\1\0",
    b"PK\3\4",
    b"\x1f\x8b",
    b"PAR1\x15",
]
STARTS += [b"MATLAB 5.0".ljust(124) + b"\0\1IM", b'{"', b"\xff\xfe", b"a,b\n1,2\n" * 200]


@settings(max_examples=150)
@given(
    st.sampled_from(STARTS), st.integers(0, 2**32), st.sampled_from([20, 300, 5000]), st.booleans()
)
def test_no_binary_byte_reaches_a_message(start, seed, size, sparse):
    noise = np.random.default_rng(seed).integers(0, 256, size, dtype=np.uint8)
    try:
        said = " ".join(
            nb.read_points(io.BytesIO(start + (noise * (noise > 200 * sparse)).tobytes())).notes
        )
    except nb.InputError as error:
        said = str(error)
    assert said.isprintable() and not re.search(r"\\[xu][0-9a-f]|\ufffd", said)


def far_cells(path):
    book = openpyxl.Workbook()
    for row in range(1, 3000):
        for column in (1, 2, 16384):
            book.active.cell(row, column, row)
    book.save(path)


def unwritten(path, **sizes):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name in ("lat", "lon"):
            axis = file.createVariable(name, "f4", name, zlib=True)
            axis[:50] = np.arange(50)
        if "time" in sizes:
            file.createVariable("t", "f4", tuple(sizes), zlib=True)


def nested(content, times):
    return nested(gzip.compress(content), times - 1) if times else content


ZEROS = np.zeros((4_000_000, 3))
BOMBS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(b"0,0\n" * 2**20) * 1000),
    "gzip in gzip": lambda path: path.write_bytes(gzip.compress(gzip.compress(bytes(2**22)) * 999)),
    "zip": lambda path: zipped(path, {"a.csv": b"0,0\n" * 10**7}),
    "archives in archives": lambda path: path.write_bytes(nested(CSV, 50)),
    "npz": lambda path: path.write_bytes(written(np.savez_compressed, x=ZEROS)),
    "mat": lambda path: path.write_bytes(written(savemat, {"x": ZEROS}, do_compression=True)),
    "axes": lambda path: path.write_bytes(
        written(np.savez, lat=np.arange(9e4), lon=np.arange(8e4))
    ),
    "Parquet": lambda path: pd.DataFrame(ZEROS, columns=list("xyz")).to_parquet(path),
    "workbook": far_cells,
    "workbook of blanks": lambda path: zipped(path, {"xl/workbook.xml": b" " * 4 * 10**7}),
    "a wide header": lambda path: path.write_text(
        "lat,lon" + ",a" * 30_000 + ("\n1,2" * 150 + "\n1,2" + ",3" * 30_000) + "\n1,2" * 29_900
    ),
    "a wide line": lambda path: path.write_text("10 20\n" * 30_000 + "1 " * 30_000),
    "JSON keys": lambda path: path.write_text(json.dumps([{f"k{i}": 1} for i in range(30_000)])),
    "JSON lists": lambda path: path.write_text("[" * 10**6),
    "JSON objects": lambda path: path.write_text('{"a":' * 500 + "1" + "}" * 500),
    "netCDF axes": lambda path: unwritten(path, lat=10**5, lon=10**5),
    "a netCDF axis": lambda path: unwritten(path, lat=10**10, lon=50),
    "netCDF times": lambda path: unwritten(path, time=10**9, lat=50, lon=50),
}
CAP = "import resource; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)"


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory is Linux's.")
def test_small_files_that_grow_are_refused_against_a_limit(tmp_path, read_apart):
    for name, write in BOMBS.items():
        write(tmp_path / name)
        assert (tmp_path / name).stat().st_size < 5e6
    messages, kilobytes = read_apart(BOMBS, setup=CAP)
    for name, message in zip(BOMBS, messages, strict=True):
        assert re.match(rf"{name}: .*\d.*the limit", message), message
    assert kilobytes < 1e6
