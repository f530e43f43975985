"""The result of `read_points`, and its treatment of invalid rows."""

import subprocess
import sys

import numpy as np
import pytest

import nbsupport as nb

FAULTY = """\
# Two good rows, with faults between them.
name,lat,lon,T

a,10,20,1.5
b,91,20,2
c,,20,3
d,n/a,20,4

e,10,-999,5
f,10E,20N,6
g,h,10,20,7
i,-30,40,
Total,20,60,28.5
"""


def test_invalid_rows_are_named_by_line(refusal):
    message = refusal(FAULTY)
    assert "line 5: 'lat' is '91'" in message
    assert "7 invalid rows: lines 5-7, 9-11, 13" in message
    assert "--drop-invalid" in message


def test_dropped_rows_keep_the_count_of_the_others(read):
    result = read(FAULTY, drop_invalid=True)
    assert result.rows.tolist() == result.table.index.tolist() == [1, 8]
    assert result.table["name"].tolist() == ["a", "i"]
    assert list(result.dropped) == [2, 3, 4, 5, 6, 7, 9]
    assert result.dropped[3] == "line 6: 'lat' is empty"
    assert "dropped 7 invalid rows" in repr(result)


def test_a_missing_value_matters_only_when_it_is_integrated(read, refusal):
    text = "lat,lon,T\n10,20,1.5\n30,40,\n"
    assert np.isnan(read(text).table["T"][2])
    assert "line 3: 'T' is empty" in refusal(text, integrate="T")
    assert read(text, integrate=3, drop_invalid=True).values.tolist() == [1.5]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("x,y,z\n1,0,0\n0,0,0\n", "line 3: the zero vector"),
        ("x,y,z\n1,0,0\n0,inf,0\n", "line 3: 'y' is 'inf'"),
        ("colat,lon\n-1,20\n100,20\n", "line 2: 'colat' is '-1', outside [0, 180]"),
        ("lat,lon\nnan,nan\n10,20\n", "line 2"),
        ("lat,lon\n10,20\n-10S,20\n", "line 3"),
        ("lat,lon\n10,20\nlat,lon\n30,40\n", "line 3"),
        ("lat lon T\n10 20 1\n30 40\n50 60 3\n", "line 3"),
        ('n,lat,lon\n"two\nlines",10,20\nb,99,20\n', "line 4"),
    ],
)
def test_faults(refusal, text, fault):
    assert fault in refusal(text)


def test_many_rows_out_of_range_point_at_the_columns(refusal):
    assert "--coordinates" in refusal("lat,lon\n48,16\n120,151\n170,30\n")
    assert "no row is valid" in refusal("lat,lon\n120,151\n170,30\n", drop_invalid=True)


def test_a_row_in_a_comment_is_reported(read):
    result = read("lat,lon\n10,20\n#30,40\n50,60\n")
    assert result.latitude.tolist() == [10, 50]
    assert "skipped line 3, marked as comment" in result.notes


def test_other_columns_keep_their_types(read):
    table = read("id,lat,lon,n,B,B,,kind\n007,10,20,3,1.5,2,9,x\n010,30,40,4,NA,3,8,mean\n").table
    assert list(table) == ["id", "n", "B (5)", "B (6)", 7, "kind"]
    assert table["id"].tolist() == ["007", "010"]
    assert (table["n"].dtype.kind, table["B (5)"].dtype.kind) == ("i", "f")


def test_the_result_cannot_be_changed_by_accident(read):
    result = read("lat,lon\n10,350\n")
    assert result.longitude.tolist() == [350]
    for array in (result.points, result.latitude, result.longitude, result.rows):
        assert not array.flags.writeable


def test_paths_that_are_no_file(tmp_path):
    for path, cause in ((tmp_path / "no.csv", "No such file"), (tmp_path, "cannot"), (3, "path")):
        with pytest.raises(nb.InputError, match=cause):
            nb.read_points(path)


def test_importing_the_package_leaves_pandas_unloaded():
    code = "import sys, spheredata.command; assert not {'pandas', 'openpyxl'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_space_after_each_comma_and_a_comma_in_a_name(read):
    result = read("id, lat, lon, t\nS1, 84.268, -180.0, 248.349\nS2, 8.064, -42.492, 249.043\n")
    assert result.latitude.tolist() == [84.268, 8.064]
    text = 'lat,lon,"T, max (K)",P (Pa),Q\n10,20,1,2,3\n'
    assert read(text, integrate="t, max").values.tolist() == [1]
    assert read(text, integrate="P (Pa),Q").values.tolist() == [[2, 3]]
