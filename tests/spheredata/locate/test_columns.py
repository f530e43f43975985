"""Names that are understood, and ambiguities that are refused with the option that settles them."""

import warnings

import numpy as np
import pytest

import nbsupport as nb

LAT = np.array([30.0, -45, 0, -60])
LON = np.array([90.0, 180, -90, 0])
POINTS = np.array(
    [[0, 3**0.5 / 2, 0.5], [-(0.5**0.5), 0, -(0.5**0.5)], [0, -1, 0], [0.5, 0, -(3**0.5) / 2]]
)


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows])


def assert_right(result):
    np.testing.assert_allclose(result.points, POINTS, atol=1e-15)


@pytest.mark.parametrize("case", [str.lower, str.upper, str.title])
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("lat,lon", (LAT, LON)),
        ("lat,lon", (LAT, LON % 360)),
        ("longitude,latitude", (LON, LAT)),
        ("lat (°N),long (°E)", (LAT, LON)),
        ("decimalLatitude,decimalLongitude", (LAT, LON)),
        ("lat_deg,lng_deg", (LAT, LON)),
        ("lat [rad],lon [rad]", np.radians([LAT, LON])),
        ("colatitude,longitude", (90 - LAT, LON)),
        ("long,colat", (LON, 90 - LAT)),
        ("azimuth,elevation", (LON % 360, LAT)),
        ("az,el", (LON, LAT)),
        ("zenith,azimuth", (90 - LAT, LON)),
        ("ra,dec", (LON % 360, LAT)),
        ("RAJ2000,DEJ2000", (LON % 360, LAT)),
        ("x,y,z", POINTS.T * [1e-3, 2, 6371, 7e6]),
        ("z (km),y (km),x (km)", 6371 * POINTS.T[::-1]),
        ("lat,lon,elevation", (LAT, LON, LAT[::-1])),
        ("x,y,z,lat,lon", (LON, LON, LAT, LAT, LON)),
        ("from,to,lat,lon", (LON, LON, LAT, LON)),
    ],
)
def test_usual_names(read, case, header, columns):
    assert_right(read(table(case(header), *columns)))


def test_columns_by_name_or_position(read):
    text = table("id,East,North", range(4), LON, LAT)
    for columns in (["North", "East"], "north, EAST", (3, 2), "3,2", ["North", 2]):
        assert_right(read(text, columns=columns, coordinates="latlon"))
    assert_right(read(table("lon,lat", LON, LAT), columns="lon,lat"))


AMBIGUOUS = {
    "no header": (table("", LAT, LON), "--coordinates", {"coordinates": "latlon"}),
    "no header, with values": (
        table("", LON, LAT, [1, 2, 3, 4]),
        "--columns",
        {"columns": (2, 1), "coordinates": "latlon"},
    ),
    "no header, vectors of several lengths": (
        table("", *POINTS.T * [1, 2, 3, 4]),
        "--coordinates",
        {"coordinates": "xyz"},
    ),
    "theta and phi": (
        table("theta,phi", 90 - LAT, LON),
        "theta and phi",
        {"columns": "theta,phi", "coordinates": "colatlon"},
    ),
    "radians": (table("lat,lon", *np.radians([LAT, LON])), "--radians", {"radians": True}),
    "colatitudes in radians": (
        table("colat,lon", *np.radians([90 - LAT, LON % 360])),
        "--radians",
        {"radians": True},
    ),
    "two positions": (
        table("lat,lon,ra,dec", LAT, LON, LON, -LAT),
        "--columns",
        {"columns": "lat,lon"},
    ),
    "a name twice": (table("lat,lon,lat", LAT, LON, -LAT), "--columns", {"columns": (1, 2)}),
    "a map's x, y and z": (
        table("x,y,z", *np.tile([LON, LAT, LAT], 2)),
        "--columns y,x",
        None,
    ),
    "hours": (table("ra,dec", LON % 360 / 15, LAT), "hours", None),
    "minutes apart": (
        table("lat_deg,lat_min,lon_deg,lon_min", LAT, LON, LON, LON),
        "minutes",
        None,
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_nothing_is_guessed(read, refusal, case):
    text, advice, options = AMBIGUOUS[case]
    assert advice in refusal(text)
    if options:
        assert_right(read(text, **options))


def test_small_angles_may_be_declared_degrees(read):
    assert read("lat,lon\n1,2\n-1,3\n", radians=False).latitude.tolist() == [1, -1]
    assert read("lat_deg,lon_deg\n1,2\n-1,3\n").latitude.tolist() == [1, -1]


def test_two_columns_need_their_kind_unless_the_values_prove_it(read, refusal):
    assert_right(read(table("", LAT, LON), columns=(1, 2)))
    for first, second in ((abs(LAT), LON), (LAT, LON / 2), ([30, 45, 0, -9], LON), (90 - LAT, LON)):
        assert "--coordinates" in refusal(table("", first, second), columns=(1, 2))


def test_hemisphere_letters_stand_in_for_a_header(read):
    assert_right(read("90E 30N\n180W 45S\n90W 0N\n0E 60S\n"))


@pytest.mark.parametrize(
    "text",
    [
        table("lat,a,lon,b", abs(LAT), "NSNS", abs(LON), "EEWE"),
        table("lat,lon,a,b", abs(LAT), abs(LON), "NSNS", "EEWE"),
        table("lat,lon,hemisphere", abs(LAT), LON, ["North", "South", "north", "south"]),
        table("lat,a,lon,b", LAT, "NSNS", LON, "EEWE"),
        table("lat,heading,lon", LAT, "SSNN", LON),
    ],
)
def test_hemispheres_in_columns_of_their_own(read, text):
    assert_right(read(text))


def test_a_flag_is_no_hemisphere_and_a_missing_hemisphere_is_a_fault(read, refusal):
    assert read(table("lat,lon,size", abs(LAT), LON, "SSSL")).latitude.min() == 0
    assert "line 3" in refusal(table("lat,ns,lon", abs(LAT), "N?NS", LON))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "lat,height"}, "no column 'height'; counting from 1, the columns are 1 'lat'"),
        ({"columns": (0, 1)}, "no column '0'"),
        ({"columns": (1, 4)}, "no column '4'"),
        ({"columns": "lat,1"}, "twice"),
        ({"columns": "lat,lon", "coordinates": "xyz"}, "takes 3 columns"),
        ({"columns": "lat,lon,v"}, "three columns mean x, y, z"),
        ({"columns": "lon,lat", "coordinates": "latlon"}, "against its name"),
        ({"columns": "lat,lon", "coordinates": "colatlon"}, "against its name"),
        ({"columns": (1, 2, 3), "coordinates": "xyz", "radians": True}, "is for angles"),
        ({"integrate": "w"}, "no column 'w'"),
        ({"sheet": "A"}, "does not apply"),
    ],
)
def test_options_that_do_not_fit_the_file(refusal, options, cause):
    assert cause in refusal(table("lat,lon,v", LAT, LON, LAT), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": [1]},
        {"coordinates": "polar"},
        {"radians": "yes"},
        {"decimal": ";"},
        {"delimiter": "::"},
        {"widths": "8,x"},
        {"skip_lines": -1},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(nb.InputError, match=next(iter(options))):
        read("lat,lon\n10,20\n", **options)


def sixtieths(angles, marks):
    """Spell angles with one of three marks after the degrees, the minutes and the seconds."""
    a, b, c = marks
    entries = []
    for angle in angles:
        sign = "-" if angle < 0 else ""
        minutes, seconds = divmod(round(abs(angle) * 3600), 60)
        degrees, minutes = divmod(minutes, 60)
        entries.append(f"{sign}{degrees:02}{a}{minutes:02}{b}{seconds:04.1f}{c}".strip())
    return entries


HOURS = LON % 360 / 15


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("GLON,GLAT", (LON, LAT)),
        ("lat,lon\ndeg S,deg W", (-LAT, -LON)),
        ("nav_lon,nav_lat", (LON, LAT)),
        ("TLONG,TLAT", (LON, LAT)),
        ("latCell,lonCell", np.radians([LAT, LON % 360])),
        ("latCell,lonCell", (LAT, LON)),
        ("dwc:decimalLatitude,dwc:decimalLongitude", (LAT, LON)),
        ("ALPHA_J2000,DELTA_J2000", (LON % 360, LAT)),
        ("ra,dec,glon,glat", (LON % 360, LAT, LON, -LAT)),
        ("ra_hours,dec_deg", (HOURS, LAT)),
        ("RA [h],Dec", (HOURS, LAT)),
        ("ra,dec\nh,deg", (HOURS, LAT)),
        ("ra,dec", (sixtieths(HOURS, "hms"), sixtieths(LAT, "dms"))),
        ("RAJ2000,DEJ2000", (sixtieths(HOURS, ":: "), sixtieths(LAT, ":: "))),
        ("RAJ2000,DEJ2000", (sixtieths(HOURS, "   "), sixtieths(LAT, "   "))),
        ("ra,dec", (sixtieths(LON % 360, ":: "), sixtieths(LAT, ":: "))),
        ("RAh,RAm,DEd,DEm,GLON,GLAT", (HOURS, [7] * 4, abs(LAT), [9, 8, 7, 6], LON, LAT)),
        ("Rain,Dec,lat,lon", (LON, LAT[::-1], LAT, LON)),
    ],
)
def test_names_of_climate_astronomy_and_biodiversity(read, header, columns):
    assert_right(read(table(header, *columns)))


@pytest.fixture
def offers(advice, read):
    """A function from a refused table to the options that are offered with a value."""

    def offers(text, **options):
        return [option for option in advice(read, text, **options) if option.value is not None]

    return offers


def test_a_unit_may_count_westwards_or_be_a_height(read, refusal):
    text = table("lat (°N),lon (°W)", LAT, -LON)
    assert_right(read(text, columns=(1, 2), coordinates="latlon", radians=False))
    assert "no angle" in refusal(table("elevation,azimuth\nm,deg", abs(LAT), LON))


def test_decimal_hours_need_a_word(offers, read):
    hours, _ = offers(table("ra,dec", HOURS, LAT))
    assert_right(read(table("ra,dec", HOURS, LAT), **{hours.name: hours.value}))


def test_only_columns_with_the_range_and_spread_of_a_position_are_offered(offers, read):
    heights = [120, 950, 2400, 3100]
    fixed = [48.2] * 4
    for text in (
        table("elevation,azimuth,lat,lon", heights, LON, LAT, LON),
        table("lat,lon,ra,dec", fixed, fixed, LON % 360, LAT),
    ):
        (offer,) = offers(text)
        assert_right(read(text, columns=offer.value))


def test_minutes_are_never_taken_for_angles(offers, read, refusal):
    ra_parts = [1, 20, 30, 59]
    dec_parts = [5, 9, 40, 2]
    text = table("RAh,RAm,RAs,DEd,DEm,DEs", HOURS, ra_parts, ra_parts, LAT, dec_parts, dec_parts)
    assert "join" in refusal(text) and not offers(text)
    assert "only minutes" in refusal(text, columns="DEm,RAm", coordinates="latlon")
    with pytest.warns(nb.DataWarning, match="minutes of 'DEd'"):
        read(text, columns="DEd,RAh")


@pytest.mark.parametrize("mark", ["%", "#", ""])
@pytest.mark.parametrize("gap", ["\t", "  "])
def test_bars_between_the_names_alone(read, mark, gap):
    header = (
        f"{mark} year | colat | lon |  Fa  Fb  |\n{mark or '#'}      | [deg] | [deg] | field [nT] |"
    )
    result = read(header + table("", [2020.5] * 4, 90 - LAT, LON, LAT, LON).replace(",", gap))
    assert_right(result)
    assert list(result.table) == ["year", "Fa", "Fb"]


@pytest.mark.parametrize("angles", [range(-180, 181, 10), range(0, 360, 10), range(-90, 91, 10)])
def test_a_polar_angle_may_run_through_the_poles(read, angles):
    theta, phi = (x.ravel() for x in np.meshgrid(angles, range(0, 180, 10)))
    t, p = np.radians([theta, phi])
    exact = np.column_stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    with warnings.catch_warnings(record=True, action="always") as doubts:
        result = read(table("Phi,Theta", phi, theta), columns="Theta,Phi", coordinates="colatlon")
    assert len(doubts) == (1 if max(angles) > 180 else 0)
    np.testing.assert_allclose(result.points, exact, atol=1e-14)
    with pytest.warns(nb.DataWarning, match="if it is the longitude"):
        read(table("", theta, phi), coordinates="colatlon")


def test_rows_that_a_wrong_reading_puts_out_of_range_are_not_offered_for_dropping(read, refusal):
    lat, lon = nb.to_latlon(nb.halton(200))
    for text, options in (
        (table("lat,lon", lon * 0.53, lat), {}),
        (table("lat,lon", 90 - lat, lon), {}),
        (table("lat,lon", [f"({-x})" if x < 0 else x for x in lat], lon), {}),
        (table("theta,phi", lat, lon), {"columns": "theta,phi", "coordinates": "colatlon"}),
    ):
        message = refusal(text, **options)
        assert "--drop-invalid" not in message and "--coordinates" in message
        with pytest.warns(nb.DataWarning, match="may bias the result"):
            read(text, drop_invalid=True, **options)


def test_longitudes_may_pass_360_within_one_turn(read, refusal):
    turn = np.arange(20.5, 380)
    assert read(table("lat,lon", 0 * turn + 10, turn)).longitude.tolist() == turn.tolist()
    assert "line 6" in refusal(table("lat,lon", [10] * 5, [0, 90, 180, 350, 365]))
