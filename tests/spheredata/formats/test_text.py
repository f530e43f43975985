"""A text file as people save it gives the same result as a clean one."""

import codecs
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import nbsupport as nb

CLEAN = """\
Station,Lat,Lon,T
São Paulo,-23.55,-46.63,19.5
Wien,48.2,16.37,11.25
La Paz,-16.5,-68.15,8.0
Tromsø,69.65,118.96,-3.5
"""
FRAME = pd.read_csv(io.StringIO(CLEAN))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def with_positions(*entries):
    rows = zip(FRAME["Station"], entries, FRAME["T"], strict=True)
    return "Station;Lat;Lon;T\n" + "".join(f"{a};{b};{c}\n" for a, b, c in rows)


LETTERED = with_positions("23.55°S;46.63°W", "48.2°N;16.37°E", "16.5°S;68.15°W", "69.65°N;118.96°E")
SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "spaces": CLEAN.replace(",", " "),
    "spaces and quotes": FRAME.to_csv(index=False, sep=" "),
    "aligned": FRAME.to_string(index=False),
    "aligned with an index": FRAME.to_string(),
    "index": FRAME.to_csv(),
    "exponents": FRAME.to_csv(index=False, float_format="%.6E"),
    "Fortran exponents": FRAME.to_csv(index=False, float_format="%.6E").replace("E", "D"),
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n"),
    "title": "Survey of 2024, 4 stations\n\n" + CLEAN,
    "padded title": "Survey;;;\nYear;2024;;\n;;;\n" + EUROPEAN,
    "title that names coordinates": "Lat and lon of the stations\n" + CLEAN,
    "comments": "# from 1, 2, 3\n% second\n" + CLEAN.replace("Wien", "# moved\nWien"),
    "header in a comment": "# " + CLEAN,
    "units": CLEAN.replace("T\n", "T\n,deg,deg,°C\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "no-break spaces": CLEAN.replace(",-", ",\xa0-"),
    "hemispheres": LETTERED.replace("°", ""),
    "hemispheres and degree signs": LETTERED,
    "hemispheres and decimal commas": LETTERED.replace("°", " ").replace(".", ","),
    "hemispheres first": with_positions(
        "S23.55;W46.63", "N48.2;E16.37", "s 16.5;w 68.15", "N69.65;E118.96"
    ),
    "minutes and seconds": with_positions(
        "23°33′S;46°37′48″W", "48°12';16°22.2'", "-16:30:00;-68:09:00", "69:39:00N;118:57:36E"
    ),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": LETTERED.encode("cp1252"),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_result(read, form):
    result = read(SAVED[form], integrate="T")
    np.testing.assert_allclose(result.latitude, FRAME["Lat"], rtol=1e-15)
    np.testing.assert_allclose(result.longitude, FRAME["Lon"], rtol=1e-15)
    assert result.rows.tolist() == [1, 2, 3, 4]
    assert result.values.tolist() == result.table["T"].tolist() == FRAME["T"].tolist()
    assert result.table["Station"].tolist() == FRAME["Station"].tolist()


@pytest.mark.parametrize("encoding", ["cp850", "mac_roman", "cp1250", "cp1251"])
def test_other_code_pages_keep_the_positions_and_say_so(read, encoding):
    result = read(LETTERED.encode(encoding, "replace"))
    assert result.latitude.tolist() == FRAME["Lat"].tolist()
    assert any("`encoding`" in note for note in result.notes)


def test_a_named_encoding_restores_the_names(read, refusal):
    content = "Город,lat,lon\nОмск,55,73\n".encode("cp1251")
    assert read(content, encoding="cp1251").table["Город"].tolist() == ["Омск"]
    assert "--encoding" in refusal(content, encoding="utf-8")
    assert "--encoding" in refusal(content, encoding="klingon")


def test_fixed_width_numbers_that_touch(read, refusal):
    text = "   14181  68.296-111.378\n  309107 -82.890  67.931\n"
    assert read(text, columns=(2, 3), coordinates="latlon").longitude.tolist() == [-111.378, 67.931]
    text += "  607966  72.005105.0710\n"
    assert "--widths" in refusal(text, columns=(2, 3), coordinates="latlon")
    result = read(text, columns="2,3", coordinates="latlon", widths=(8, 8, 8))
    assert result.longitude.tolist() == [-111.378, 67.931, 105.071]


@pytest.mark.parametrize(
    "text",
    [
        "Name          Lat    Lon\nLa Paz      -16.5  -68.1\nNew York     40.7  -74.0\n",
        "Name     Lat    Lon\nSite 1  -16.5  -68.1\nSite 2   40.7  -74.0\n",
        "Site name   Lat    Lon\nLa Paz    -16.5  -68.1\nQueens     40.7  -74.0\n",
        "      time    lat    lon\n1 May 12:00 -16.5  -68.1\n1 May 12:10  40.7  -74.0\n",
        "Height  Lat    Lon\n3640  -16.5  -68.1\n       40.7  -74.0\n",
    ],
)
def test_aligned_columns_with_spaces_or_gaps_in_them(read, text):
    result = read(text)
    assert (result.latitude.tolist(), result.longitude.tolist()) == ([-16.5, 40.7], [-68.1, -74])


def test_a_header_that_does_not_fit_the_rows_is_not_trusted(refusal):
    assert "2 names but the rows have 4 fields" in refusal("lat,lon\n48,2,16,4\n-33,9,151,2\n")
    assert "--columns" in refusal("lat lon\n7 48 16\n8 -33 151\n")


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("radius", [1, 6371.2])
def test_three_rows_of_vectors(read, separator, radius):
    points = nb.halton(12)
    text = "\n".join(separator.join(map(str, row)) for row in radius * points.T)
    np.testing.assert_allclose(read(text).points, points, atol=1e-15)


def test_other_tables_that_run_across(read, refusal):
    assert read("lat,10,20,30\nlon,100,-20,30\n").longitude.tolist() == [100, -20, 30]
    text = "10 20 30\n100 -20 30\n"
    assert "--transpose" in refusal(text, coordinates="latlon")
    assert read(text, coordinates="latlon", transpose=True).latitude.tolist() == [10, 20, 30]
    assert "differ in length" in refusal("1 2 3\n4 5\n", transpose=True)


def test_the_column_numbers_of_pandas_are_no_point(read, refusal):
    points = nb.halton(9)[1:]
    assert len(read(pd.DataFrame(points).to_csv(index=False)).points) == 8
    assert len(read("0,1,2\n3,4,5\n-1,2,3\n1,1,1\n", coordinates="xyz").points) == 4
    assert "line 1" in refusal("0,1\n48.2,16.4\n-33.9,151.2\n", coordinates="latlon")


def test_explicit_layout(read):
    text = "lat,lon\n10,20\nlat~lon\n30~40\n"
    assert read(text, skip_lines=2, delimiter="~").latitude.tolist() == [30]


def test_thousands_are_told_from_decimals_or_asked_about(read, refusal):
    text = 'lat,lon,v\n48,16,"1,234"\n-33,151,"2,500"\n'
    assert "--decimal" in refusal(text, integrate="v")
    assert read(text, integrate="v", decimal=",").values.tolist() == [1.234, 2.5]
    assert read(text, integrate="v", decimal=".").values.tolist() == [1234, 2500]
    assert read("lat;lon;v\n48,5;16;1.234\n", integrate="v").values.tolist() == [1234]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("lat,lon\n", "no rows"),
        ("id,lat,lon\n#1,38,-77\n#2,41,12\n", "are comments"),
        (bytes(range(256)) * 3, "not a text"),
        ('n,lat,lon\n"a,48,16\nb,10,20\nc,30,40\n', "line 2 opens a quotation"),
    ],
)
def test_unreadable_text(refusal, content, cause):
    assert cause in refusal(content)


@given(
    positions=st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 360)), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_every_digit_survives(tmp_path_factory, positions, marks, encoding, newline):
    lines = ["lat~lon", *(f"{lat!r}~{lon!r}" for lat, lon in positions)]
    path = tmp_path_factory.getbasetemp() / "digits.csv"
    path.write_bytes(newline.join(lines).translate(str.maketrans("~.", marks)).encode(encoding))
    result = nb.read_points(path, radians=False)
    assert list(zip(result.latitude, result.longitude, strict=True)) == positions


@given(st.lists(st.sampled_from([*',; \t\n\n"#-.NE', "lat", "lon", "x", "0", "48", "1.5"])))
def test_any_text_is_read_or_refused_cleanly(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "jumble.csv"
    path.write_text("lat,lon\n" + "".join(pieces))
    try:
        points = nb.read_points(path, drop_invalid=True).points
    except nb.InputError as error:
        assert str(error).startswith("jumble.csv: ")
    else:
        np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1)
