"""Workbooks, and the files of NumPy and MATLAB."""

import io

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
        data=[[str(cell).replace(".", ",") for cell in row] for row in ROWS]
    ),
    "npy": saved(np.save, POINTS),
    "npy 3 × N": saved(np.save, POINTS.T),
    "npy in kilometres": saved(np.save, 6371 * POINTS),
    "npy with weights": saved(np.save, np.column_stack([POINTS, VALUES])),
    "npy records": saved(np.save, np.rec.fromarrays([LON, LAT], names="lon,lat")),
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
        (FILES["xlsx"][:200], "cannot read it as an .xlsx"),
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
