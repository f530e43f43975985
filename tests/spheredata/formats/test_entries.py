"""An entry means the same however it is spelled, and whatever stands in the rest of its column."""

import numpy as np
import pytest

import nbsupport as nb


@pytest.mark.parametrize("hours", [False, True])
@pytest.mark.parametrize("name", ["ra", "ra (hours)"])
@pytest.mark.parametrize(
    ("entry", "degrees"),
    [
        ("12.5h", 187.5),
        ("+12.5h", 187.5),
        ("-0.5h", -7.5),
        ("0,5h", 7.5),
        ("12.5ʰ", 187.5),
        ("12h30m", 187.5),
        ("0ʰ30ᵐ", 7.5),
    ],
)
def test_an_hour_is_fifteen_degrees(read, entry, degrees, name, hours):
    source = read(f"{name};dec\n{entry};10\n{entry};-40\n", hours=hours)
    assert source.longitude.tolist() == [degrees, degrees]


def test_a_declination_is_never_in_hours(refusal):
    assert "'dec' is '1.5h'" in refusal("ra,dec\n100,1.5h\n200,-40\n")


def levels(first, second):
    return f"lat;lon;level\n90;0;{first}\n0;100;{second}\n-90;0;20\n"


@pytest.mark.parametrize("other", ["10", "", "n/a", "1,5", "1.0D+01"])
@pytest.mark.parametrize("entry", ["-inf", "-Inf", "-INFINITY", "−inf", "-∞"])
def test_minus_infinity_is_a_value_beside_any_other_entry(read, entry, other):
    source = read(levels(entry, other), values="level")
    assert source.measurements["level"][1] == source.table["level"][1] == -np.inf


@pytest.mark.parametrize("other", ["10", "", "n/a"])
@pytest.mark.parametrize("entry", ["inf", "+Infinity", "∞"])
def test_plus_infinity_is_refused_beside_any_other_entry(refusal, entry, other):
    assert f"line 2: 'level' is '{entry}'" in refusal(levels(entry, other), values="level")


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
def test_a_silent_hemisphere_halves_the_power(read):
    source = read(levels("-inf", "n/a"), values="level")
    column = source.measurements["level"].to_numpy()
    found = nb.mean(source.points, column, decibels=True, gaps="fill", method="voronoi")
    assert found.value == pytest.approx(10 * np.log10(100 / 2))


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_column_may_be_called_inf(read, delimiter):
    text = "lat,lon,inf\n10,20,1.5\n30,140,2.5\n".replace(",", delimiter)
    assert read(text, integrate="inf").values.tolist() == [1.5, 2.5]
