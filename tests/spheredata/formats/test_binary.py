"""Workbooks, and the files of NumPy and MATLAB."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import nbsupport as nb

POINTS = nb.halton(11)[1:]
LAT, LON = nb.to_latlon(POINTS)
VALUES = np.arange(10.0)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


ROWS = [["Lat", "Lon", "v"], *zip(LAT, LON, VALUES, strict=True)]
FILES = {
    "xlsx": workbook(data=ROWS),
    "xlsx with a title and notes": workbook(
        notes=[["Read me"]], data=[["Survey", 2024], [], *([None, *row] for row in ROWS)]
    ),
    "xlsx with numbers as text": workbook(
        data=[[str(entry).replace(".", ",") for entry in row] for row in ROWS]
    ),
    "npy": saved(np.save, POINTS),
    "npy 3 × N": saved(np.save, POINTS.T),
    "npy in kilometres": saved(np.save, 6371 * POINTS),
    "npy with weights": saved(np.save, np.column_stack([POINTS, VALUES])),
    "npy records": saved(np.save, np.rec.fromarrays([LON, LAT], names="lon,lat")),
    "npz": saved(np.savez, lon=LON, lat=LAT, v=VALUES),
    "npz with a matrix": saved(np.savez_compressed, nodes=POINTS, series=np.ones((10, 12))),
    "mat": saved(savemat, {"nodes": POINTS, "v": VALUES, "n": 10}),
    "mat 3 × N": saved(savemat, {"nodes": POINTS.T}, do_compression=True),
    "mat vectors": saved(savemat, {"v": VALUES, "lon": LON, "lat": LAT}),
    "mat x, y, z": saved(savemat, dict(zip("XYZ", POINTS.T, strict=True))),
}


@pytest.mark.parametrize("form", FILES)
def test_formats_are_told_by_content(read, form):
    np.testing.assert_allclose(read(FILES[form]).points, POINTS, atol=2e-15)


@pytest.mark.parametrize(
    ("form", "column"), [("xlsx", "v"), ("mat", "v"), ("mat vectors", "v"), ("npy with weights", 4)]
)
def test_other_columns_come_along(read, form, column):
    assert read(FILES[form]).table[column].tolist() == VALUES.tolist()


def test_a_meshgrid_keeps_its_values_with_their_points(read):
    lat, lon = np.meshgrid([-30.0, 30], [0.0, 120, 240])
    result = read(saved(savemat, {"lat": lat, "lon": lon, "f": lat + lon}), integrate="f")
    assert len(result.points) == 6
    assert (result.values == result.latitude + result.longitude).all()


def test_several_candidates_need_a_choice(read, refusal):
    content = workbook(first=ROWS, second=ROWS[:4])
    assert "--sheet" in refusal(content) and "'second'" in refusal(content, sheet="third")
    assert len(read(content, sheet="second").points) == 3
    content = saved(savemat, {"a": POINTS, "b": POINTS[:5]})
    assert "--variable" in refusal(content)
    assert len(read(content, variable="b").points) == 5


def test_two_columns_of_numbers_need_their_kind(read, refusal):
    content = saved(np.save, np.column_stack([LAT, LON]))
    assert "--coordinates" in refusal(content)
    assert read(content, coordinates="latlon").latitude.tolist() == LAT.tolist()


def test_faults_are_named_by_their_place(refusal):
    assert "row 4: 'Lon' is empty" in refusal(workbook(data=[["Title"], *ROWS[:2], [10, None, 1]]))
    broken = POINTS.copy()
    broken[4] = np.nan
    assert "row 5" in refusal(saved(np.save, broken))
    assert "column 5" in refusal(saved(np.save, broken.T))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FILES["xlsx"][:200], "cannot read it as a zip archive or a workbook"),
        (FILES["npy"][:150], "cannot read it as a .npy"),
        (FILES["mat"][:200], "cannot read it as a MATLAB"),
        (saved(np.save, np.array([{}], dtype=object)), "cannot read it as a .npy"),
        (saved(np.save, POINTS.astype(str)), "save numbers"),
        (saved(np.save, VALUES), "one row for each point"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "-v7"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as plain .xlsx"),
    ],
    ids=range(8),
)
def test_unreadable_files(refusal, content, cause):
    assert cause in refusal(content)


def test_records_may_be_big_endian_with_names_in_utf8(read):
    names = np.char.encode(np.full(10, "Orléans"), "utf-8")
    records = np.rec.fromarrays(
        [names, LAT, LON, VALUES], formats="S8,>f8,>f8,>f4", names="n,lat,lon,v"
    )
    table = read(saved(np.save, records)).table
    assert table["n"].tolist() == ["Orléans"] * 10 and table["v"].sum() == 45


def test_formulas_without_a_stored_value_are_named(read, refusal):
    content = workbook(data=[*ROWS[:3], ["=1+1", "=2+2", "=3+3"], *ROWS[3:], [10, 20, "=A1"]])
    assert "row 4: 'Lat' is a formula with no stored value" in refusal(content)
    source = read(content, drop_invalid=True)
    assert len(source.points) == 11 and "2 rows hold formulas" in " ".join(source.notes)
    assert "2 invalid rows: rows 4, 13" in refusal(content, values="v")
    assert "open the workbook" in refusal(workbook(data=[ROWS[0], ["=1", "=2", "=3"]]))


def test_formulas_with_a_stored_value_are_that_value(read):
    source, target = io.BytesIO(workbook(data=[*ROWS[:3], ["=5+5", 20, '=""']])), io.BytesIO()
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            xml = re.sub(rb"(5\+5</f>)<v ?(/>|></v>)", rb"\1<v>10</v>", old.read(name))
            new.writestr(name, xml.replace(b'<c r="C4">', b'<c r="C4" t="str">'))
    result = read(target.getvalue(), values="v")
    assert result.latitude[2] == 10 and np.isnan(result.measurements["v"][3])
    assert len(result.notes) == 1


@pytest.mark.parametrize("far", ["A65536", "XFD2000", "XFD1048576"])
def test_a_far_entry_with_a_space_changes_nothing(read, far):
    book = openpyxl.load_workbook(io.BytesIO(FILES["xlsx"]))
    book["data"][far] = " "
    result = read(saved(book.save))
    assert len(result.points) == 10 and list(result.table) == ["v"]
