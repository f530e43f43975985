"""Angles that single precision has pushed past the end of their range."""

import numpy as np
import pandas as pd
import pytest

import nbsupport as nb


def past(limit):
    """Return the next number of single precision beyond a limit."""
    return float(np.nextafter(np.float32(limit), np.float32(2 * limit)))


@pytest.mark.parametrize(
    ("header", "row", "latitude", "longitude"),
    [
        ("lat,lon", (past(90), 10), 90, 10),
        ("lat,lon", (past(-90), 10), -90, 10),
        ("colat,lon", (past(180), 10), -90, 10),
        ("colat,lon", (90 - past(90), 10), 90, 10),
        ("lat,lon", (10, past(360)), 10, 360),
        ("lat,lon", (10, past(-360)), 10, -360),
        ("lat,lon", (10, past(-180)), 10, past(-180)),
        ("dec,ra (hours)", (10, past(24)), 10, 360),
    ],
)
def test_the_end_of_a_range_is_read_as_the_end(read, header, row, latitude, longitude):
    text = f"{header}\n{row[0]},{row[1]}\n40,20\n"
    frame = pd.DataFrame([row, (40, 20)], columns=header.split(","), dtype="f4")
    for source in (read(text), nb.read_points(frame)):
        assert (source.latitude[0], source.longitude[0]) == (latitude, longitude)


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n90.001,10\n40,20\n",
        "lat,lon\n-90.0002,10\n40,20\n",
        "colat,lon\n-0.001,10\n40,20\n",
        "colat,lon\n180.001,10\n40,20\n",
        "lat,lon\n10,360.001\n40,20\n",
    ],
)
def test_more_than_rounding_is_refused(refusal, text):
    message = refusal(text)
    assert "line 2" in message and "outside" in message


def test_the_last_meridian_of_a_grid_is_its_first(read):
    rows = [f"10,{longitude}" for longitude in [*range(0, 360, 30), past(360)]]
    points = read("\n".join(["lat,lon", *rows])).points
    assert points[-1].tolist() == points[0].tolist()


def test_a_rounded_date_line_does_not_cancel_the_hemispheres(read):
    source = read(f"lat,ns,lon,ew\n10,N,70,W\n20,S,{past(180)},E\n")
    assert source.longitude[0] == -70


def test_a_cut_through_the_poles_is_folded_on_its_last_meridian(read):
    rows = [f"{theta},{past(360)}" for theta in range(-150, 180, 30)]
    source = read("\n".join(["theta,phi", *rows]), columns="theta,phi", coordinates="colatlon")
    expected = np.sin(np.radians(np.arange(-150, 180, 30)))
    np.testing.assert_allclose(source.points[:, 0], expected, atol=1e-6)


def test_a_rounded_day_may_still_be_hours(refusal):
    assert "--hours" in refusal(f"ra,dec\n{past(24)},10\n12,50\n")


def test_a_rounded_pole_does_not_prove_a_longitude(refusal):
    text = f"a,b\n-10,{past(90)}\n-20,30\n40,50\n"
    assert "--coordinates" in refusal(text, columns="a,b")


def test_a_map_with_a_rounded_pole_is_not_taken_for_vectors(refusal):
    rows = [f"{x},{x / 4},{x % 7}" for x in range(-170, 180, 10)]
    text = "\n".join(["x,y,z", *rows, f"0,{past(90)},3"])
    assert "ranges of longitude and latitude" in refusal(text)
