"""Areas and membership, against closed forms and against each other."""

import json
import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, strategies as st
from scipy.integrate import quad

import nbsupport as nb

SAMPLE = nb.halton(100_000)
latitudes = st.one_of(st.floats(-90, 90), st.sampled_from([-90, 0, 90]))
longitudes = st.one_of(st.floats(-180, 180), st.sampled_from([-180, 0, 180, 360]))
caps = st.builds(nb.Cap, latitudes, longitudes, st.one_of(st.floats(1, 179), st.just(90)))
boxes = st.builds(
    lambda a, b, west, width: nb.Box(min(a, b), max(a, b), west, (west + width) % 360),
    latitudes, latitudes, st.integers(0, 359), st.integers(1, 359),
)  # fmt: skip


def polygon(*rings):
    return nb.Polygons({"type": "Polygon", "coordinates": rings})


def rectangle(south, north, west, east):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def lens(radius, distance):
    """The area that two equal caps share, from the angles of a spherical triangle."""
    r, d = np.radians([radius, distance])
    at_centre = np.arccos(np.tan(d / 2) / np.tan(r))
    at_corner = np.arcsin(np.sin(d / 2) / np.sin(r))
    return 2 * np.pi - 4 * at_corner - 4 * at_centre * np.cos(r)


@pytest.mark.parametrize("radius", [1e-5, 1, 60, 90, 179, 180])
def test_the_area_of_a_cap(radius):
    integral, _ = quad(np.sin, 0, np.radians(radius))
    exact = 2 * np.pi * integral
    cap = nb.Cap(12, 179, radius)
    assert cap.area == pytest.approx(exact, rel=1e-13) and cap.accuracy == 0
    assert (~cap).area == pytest.approx(4 * np.pi - exact) and ~~cap is cap


@pytest.mark.parametrize(
    ("west", "east"), [(170, -170), (170, 190), (-190, -170), (-10, 10), (350, 10)]
)
def test_a_box_runs_eastwards(west, east):
    box = nb.Box(0, 30, west, east)
    assert box.area == pytest.approx(np.radians(20) / 2, rel=1e-14)
    points = nb.from_latlon([0, 30, 10, 10, 31], west + np.array([0, 20, 10, 21, 10]))
    assert box.contains(points).tolist() == [True, True, True, False, False]


@given(st.one_of(caps, boxes), st.one_of(caps, boxes))
def test_combinations_obey_the_algebra_of_sets(a, b):
    both = a & b
    either = a | b
    slack = both.accuracy + either.accuracy + 1e-12
    assert both.area + either.area == pytest.approx(a.area + b.area, abs=slack)
    assert (a & ~b).area == pytest.approx(a.area - both.area, abs=2 * slack + (a & ~b).accuracy)
    inside = both.contains(SAMPLE)
    assert np.array_equal(inside, a.contains(SAMPLE) & b.contains(SAMPLE))
    assert both.area == pytest.approx(4 * np.pi * inside.mean(), abs=0.01)


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (0, 180), (80, 17), (-90, 0)])
@pytest.mark.parametrize("radius", [0.05, 40])
def test_small_and_large_overlaps_get_the_same_digits(lat, lon, radius):
    other = lat + radius if lat <= 0 else lat - radius
    a = nb.Cap(lat, lon, radius)
    b = nb.Cap(other, lon, radius)
    exact = lens(radius, radius)
    assert abs((a & b).area - exact) <= (a & b).accuracy < 1e-5 * exact
    near = nb.Near(nb.from_latlon([lat, other], lon), radius)
    assert abs(near.area - (2 * a.area - exact)) <= near.accuracy < 1e-5 * near.area


def test_a_neighbourhood_of_many_points(scatter):
    apart = nb.equal_area(300)
    crowded = scatter(300)
    assert nb.Near(apart, 2).area == pytest.approx(300 * nb.Cap(0, 0, 2).area, rel=1e-5)
    inside = (SAMPLE @ crowded.T).max(axis=1) > np.cos(np.radians(8))
    near = nb.Near(crowded, 8)
    assert np.array_equal(near.contains(SAMPLE), inside)
    assert near.area == pytest.approx(4 * np.pi * inside.mean(), rel=2e-3)
    assert nb.Near(crowded, 40).area == 4 * np.pi and nb.Near(crowded, 0).area == 0


@pytest.mark.parametrize("size", [1e-4, 1, 30])
def test_a_polygon_with_a_hole_and_a_slanted_edge(size):
    outer = np.array([[0, 0], [2, 0], [0, 2]])
    hole = rectangle(0.2, 0.6, 0.2, 0.6)
    region = polygon(outer * size + (175, 20), np.array(hole) * size + (175, 20))
    side, base = np.radians([2 * size, 20])
    triangle, _ = quad(lambda t: (side - t) * np.cos(base + t), 0, side)
    cut = nb.Box(*(size * np.array([0.2, 0.6, 0.2, 0.6]) + (20, 20, 175, 175)))
    assert region.area == pytest.approx(triangle - cut.area, rel=1e-8)
    lon, lat = (size * np.array([[0.1, 0.1], [0.4, 0.4], [1.5, 1.5]]) + (175, 20)).T
    assert region.contains(nb.from_latlon(lat, lon)).tolist() == [True, False, False]


@pytest.mark.parametrize("lat", [60, -60])
@pytest.mark.parametrize("lons", [range(-180, 181, 30), range(0, 360, 90), range(170, -190, -10)])
def test_a_ring_around_a_pole_holds_the_smaller_side(lat, lons):
    region = polygon([[lon, lat] for lon in lons])
    assert region.area == pytest.approx(nb.Cap(90, 0, 30).area)
    assert region.contains([[0, 0, lat], [0, 0, -lat]]).tolist() == [True, False]


def test_a_ring_that_can_be_read_in_two_ways_says_which_was_taken():
    with pytest.warns(UserWarning, match="short way round"):
        assert polygon(rectangle(0, 10, 170, -170)).area == pytest.approx(
            nb.Box(0, 10, 170, 190).area
        )
    with pytest.warns(UserWarning, match="long way round"):
        assert polygon(rectangle(0, 10, -100, 100)).area == pytest.approx(
            nb.Box(0, 10, -100, 100).area
        )
    assert polygon(rectangle(-30, 30, -180, 180)).area == pytest.approx(2 * np.pi)


def area_as_drawn(shape):
    """RFC 7946's area: that of a fine polygon in longitude and the sine of latitude."""
    fine = shapely.segmentize(shapely.make_valid(shape), 0.02)
    flat = shapely.transform(
        fine, lambda c: np.c_[np.radians(c[:, 0]), np.sin(np.radians(c[:, 1]))]
    )
    return flat.area


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    "rings",
    [
        [rectangle(-90, 90, -180, 180), rectangle(-30, 30, -100, 100)],
        [[[-100, -20], [100, -20], [100, 20], [0, 20], [-100, 20]]],
        [[[-140, 0], [140, 10], [0, 50]]],
        [[[-100, 0], [100, 0], [100, 20], [0, 20], [1, 21], [-1, 21], [0, 20], [-100, 20]]],
    ],
)
def test_a_long_edge_is_straight_whichever_way_its_ring_runs(rings, way):
    with pytest.warns(UserWarning, match="long way round"):
        region = polygon(*(ring[::way] for ring in rings))
    assert region.area == pytest.approx(area_as_drawn(shapely.Polygon(rings[0], rings[1:])))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("loop", [[[1, 21], [-1, 21]], [[-1, 21], [1, 21]], [[1, 19], [-1, 19]]])
def test_a_band_that_touches_itself_stays_a_band(loop, way):
    ring = [[-180, -20], [180, -20], [180, 20], [0, 20], *loop, [0, 20], [-180, 20]]
    region = polygon(ring[::way])
    assert region.area == pytest.approx(area_as_drawn(shapely.Polygon(ring)))
    assert region.contains(nb.from_latlon([0, 80], 10)).tolist() == [True, False]


def test_an_edge_of_nearly_a_full_turn():
    wide = shapely.box(-170, 0, 170, 10)
    world = rectangle(-90, 90, -180, 180)
    with pytest.warns(UserWarning, match="long way round"):
        for shape in (wide, wide.reverse(), wide.__geo_interface__):
            assert nb.Polygons(shape).area == pytest.approx(area_as_drawn(wide))
        holed = polygon(world, wide.reverse().exterior.coords[:])
    assert holed.area == pytest.approx(4 * np.pi - area_as_drawn(wide))

    for way in (1, -1):  # A hole lies in its polygon, here across the date line.
        with pytest.warns(UserWarning, match="short way round"):
            holed = polygon(rectangle(0, 30, 170, -170), rectangle(10, 20, 175, -175)[::way])
        assert holed.area == pytest.approx(
            nb.Box(0, 30, 170, 190).area - nb.Box(10, 20, 175, 185).area
        )


def test_every_kind_of_source(tmp_path):
    shapes = {"North": shapely.box(0, 0, 20, 20), "South": shapely.box(0, -20, 20, 10)}
    features = [
        {
            "type": "Feature",
            "properties": {"NAME": name, "code": name[0], "ruler": "North"},
            "geometry": shape.__geo_interface__,
        }
        for name, shape in shapes.items()
    ]
    collection = {
        "type": "FeatureCollection",
        "features": [*features, {"type": "Feature", "geometry": None}],
    }
    path = tmp_path / "two.geojson"
    path.write_text(json.dumps(collection), encoding="utf-8-sig")
    for source in (path, str(path), collection, shapely.GeometryCollection(list(shapes.values()))):
        assert nb.Polygons(source).area == pytest.approx(nb.Box(-20, 20, 0, 20).area)
    assert nb.Polygons(path, "north").area == pytest.approx(nb.Box(0, 20, 0, 20).area)
    assert nb.Polygons(path, "S").area == pytest.approx(nb.Box(-20, 10, 0, 20).area)


def test_a_long_chain_and_a_pickle():
    region = nb.Box(0, 1, 0, 0.1)
    for k in range(1, 1500):
        region |= nb.Box(0, 1, k / 10, (k + 1) / 10)
    assert pickle.loads(pickle.dumps(region)).area == pytest.approx(nb.Box(0, 1, 0, 150).area)


def test_the_earth():
    assert nb.land().area / (4 * np.pi) == pytest.approx(0.29, abs=0.005)
    places = nb.from_latlon([-90, 48.9, 66, 90, 0], [0, 2.3, -175, 0, -150])
    assert nb.land().contains(places).tolist() == [True, True, True, False, False]
    assert nb.country("bra").area == nb.country("Brazil").area
    tibet, pacific = nb.relief(nb.from_latlon([33, 30], [88, 160]))
    assert tibet > 4500
    assert pacific < -5000


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nb.Cap(100, 0, 1), "latitude must be .* from -90 to 90"),
        (lambda: nb.Cap(0, 0, 1200), "radius must be .* degrees"),
        (lambda: nb.Cap(0, 0, np.nan), "radius"),
        (lambda: nb.Box(10, -10), "south first"),
        (lambda: nb.Box(0, 1, -200, 200), "more than once around"),
        (lambda: nb.Near([[0, 0, 1]], "3"), "radius"),
        (lambda: nb.Polygons("absent.geojson"), "cannot open it"),
        (lambda: nb.Polygons(__file__), "not GeoJSON"),
        (lambda: nb.Polygons({"type": "Point", "coordinates": [0, 0]}), "no polygon"),
        (lambda: polygon(rectangle(0, 5e5, 0, 4e5)), "longitude first"),
        (lambda: nb.country("Brasil"), "closest are 'Brazil'"),
        (lambda: nb.voronoi_rule(SAMPLE[:9], region="land"), "region must be"),
        (lambda: nb.voronoi_rule(SAMPLE[:9], region=nb.land() & ~nb.land()), "is empty"),
        (lambda: nb.kernel_rule(SAMPLE[:9], region=nb.Box(5, 5)), "is empty"),
        (
            lambda: nb.mean(SAMPLE[:9], np.ones(9), region=nb.Cap(0, 0, 9) & nb.Cap(0, 90, 9)),
            "is empty",
        ),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(nb.InputError, match=cause):
        make()
