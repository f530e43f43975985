"""The mean and its error bar belong to the data, and the Earth enters only where it is known to."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import lebedev_rule
from scipy.spatial.transform import Rotation

import nbsupport as nb
from nbsupport.voronoi import Sites
from spheredata.samples.survey import with_near_repeats_joined

pytestmark = pytest.mark.filterwarnings(
    "ignore::nbsupport.CoverageWarning", "ignore::nbsupport.DataWarning"
)

RNG = np.random.default_rng(2)
LAT, LON = np.degrees(np.arcsin(RNG.uniform(-1, 1, 200))), RNG.uniform(0, 360, 200)
X = nb.from_latlon(LAT, LON)
METRE = 1 / 111_195  # In degrees of latitude on the Earth.

POINTS = {
    "random": X,
    "track": nb.magsat(200),
    "grid": nb.from_latlon(np.arange(-90, 91, 15)[:, None], np.arange(0, 360, 20)),
    "local grid": nb.from_latlon(np.arange(40, 43, 0.25)[:, None], np.arange(0, 3, 0.25)),
    "Lebedev": lebedev_rule(23)[0].T,
    "equator": nb.from_latlon(0, np.arange(0, 360, 5)),
}


def smooth(x):
    return 15 + 5 * np.sin(3 * x[:, 0]) + 3 * x[:, 1] * x[:, 2]


def noisy(x):
    return np.random.default_rng(0).normal(smooth(x))


FIELDS = {
    "smooth": (smooth, {}),
    "noisy": (noisy, {}),
    "yes or no": (lambda x: 1.0 * (noisy(x) > smooth(x).mean()), {}),
    "complex": (lambda x: noisy(x) + 1j * smooth(x), {}),
    "even": (noisy, {"even": True}),
    "like the Earth": (lambda x: nb.relief(x) + 5000 * x[:, 2] ** 2, {}),
    "with gaps": (
        lambda x: np.where(np.arange(len(x)) % 70 == 50, np.nan, smooth(x)),
        {"gaps": "exclude"},
    ),
}


def assert_alike(found, expected, share):
    assert found.error == pytest.approx(expected.error, rel=share)
    assert abs(found.value - expected.value) < share * expected.error


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("points", POINTS)
def test_turning_and_ordering_the_points_changes_nothing(points, field):
    x, (f, options) = POINTS[points], FIELDS[field]
    rng = np.random.default_rng(0)
    order = rng.permutation(len(x))
    found = nb.mean(Rotation.random(rng=rng).apply(x)[order], f(x)[order], **options)
    assert_alike(found, nb.mean(x, f(x), **options), 0.01)


def test_the_origin_of_longitude_changes_nothing():
    for shift in (5, 90, 225):
        found = nb.mean(nb.from_latlon(LAT, (LON + shift) % 360), noisy(X))
        assert_alike(found, nb.mean(X, noisy(X)), 1e-6)


def test_a_region_may_turn_with_the_points():
    turn = Rotation.random(rng=np.random.default_rng(0))
    (lat,), (lon,) = nb.to_latlon(turn.apply([[0, 0, 1]]))
    found = nb.mean(turn.apply(X), noisy(X), region=nb.Cap(lat, lon, 70))
    assert_alike(found, nb.mean(X, noisy(X), region=nb.Cap(90, 0, 70)), 0.01)


def test_on_a_grid_a_column_does_not_depend_on_the_others():
    x = POINTS["grid"]
    table = np.random.default_rng(0).normal(smooth(x), size=(4, len(x)))
    assert_allclose(nb.mean(x, table.T).error, [nb.mean(x, one).error for one in table], rtol=1e-9)


@pytest.mark.parametrize("earth", [False, True])
@pytest.mark.parametrize(
    ("rows", "metres"), [([0], 11), ([3], 1000), ([1, 1], [11, -30]), (range(20), 11)]
)
def test_a_row_repeated_nearby_acts_as_an_exact_repeat(rows, metres, earth):
    def repeated(north):
        x = np.vstack([X, nb.from_latlon(LAT[rows] + north, LON[rows])])
        return nb.mean(x, np.append(noisy(X), noisy(X)[rows]), earth=earth)

    assert_alike(repeated(METRE * np.array(metres)), repeated(0), 0.01)


def test_a_repeat_is_found_in_a_dense_network_too():
    x = nb.from_latlon(*METRE * np.random.default_rng(0).uniform(0, 5000, (2, 100)))
    lat, lon = nb.to_latlon(x[:1])
    repeated = np.vstack([x, nb.from_latlon(lat + 11 * METRE, lon)])
    index = with_near_repeats_joined(Sites(repeated)).index
    assert index[-1] == index[0]


def test_the_points_of_a_fine_grid_or_a_track_stay_apart():
    steps = METRE * np.arange(30)
    for x in (nb.from_latlon(steps[:, None], steps), nb.from_latlon(0, steps), X[:1], X[:2]):
        assert len(with_near_repeats_joined(Sites(x))) == len(x)


def is_on_earth(estimate):
    (note,) = [note for note in estimate.notes if note.startswith("earth:")]
    assert ("earth=True" in note) == ("not taken" in note) != ("earth=False" in note)
    return "not taken" not in note


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, False),
        ({"region": nb.Box(0, 60)}, False),
        ({"covariates": [lambda x: x[:, 2]]}, False),
        ({"earth": True}, True),
        ({"covariates": [nb.relief]}, True),
        ({"region": nb.Box(0, 60) & ~nb.country("Chad")}, True),
        ({"region": {"land": nb.land(), "north": nb.Box(0, 90)}}, True),
        ({"region": nb.country("Chad"), "earth": False}, False),
    ],
)
def test_the_result_says_whether_the_earth_was_used(options, expected):
    assert is_on_earth(nb.mean(X, noisy(X), **options)) == expected


def test_only_on_the_earth_does_the_bar_allow_for_its_relief():
    x = nb.halton(600)
    x = x[nb.relief(x) < 0]
    values = np.random.default_rng(0).normal(nb.relief(x), 100)
    on_earth = nb.mean(x, values, earth=True)
    with pytest.warns(nb.CoverageWarning, match="seem to follow the Earth's relief.*earth=True"):
        undecided = nb.mean(x, values)
    with warnings.catch_warnings(record=True, action="always") as caught:
        elsewhere = nb.mean(x, values, earth=False)
    assert not any("relief" in str(warning.message) for warning in caught)
    true_relief = -2388
    assert abs(on_earth.value - true_relief) < 1.96 * on_earth.error
    assert on_earth.error > 3 * elsewhere.error == 3 * undecided.error


def test_only_on_the_earth_is_the_latitude_a_covariate():
    values = np.random.default_rng(0).normal(40 * X[:, 2] ** 2 + nb.f1(X), 0.3)
    assert "latitude" in " ".join(nb.mean(X, values, earth=True).notes)
    assert "latitude" not in " ".join(nb.mean(X, values).notes)


def test_earth_must_be_a_truth_value():
    with pytest.raises(nb.InputError, match="earth must be True or False, not 'no'"):
        nb.mean(X, noisy(X), earth="no")
