"""What every rule promises."""

import re
import sys
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
EXACT = {
    "min-norm": nb.min_norm_rule,
    "nonnegative": partial(nb.min_norm_rule, nonnegative=True),
    "l1": nb.l1_rule,
    "chi-square": nb.chi_square_rule,
    "kernel": nb.kernel_rule,
    "truncated": partial(nb.kernel_rule, kernel=nb.TruncatedSobolev(2)),
    "matern": partial(nb.kernel_rule, kernel=nb.Matern(2.5, 0.5)),
    "bandlimited": nb.bandlimited_rule,
    "d-optimal": nb.d_optimal_rule,
    "spectral": nb.spectral_rule,
}
RULES = EXACT | {"voronoi": lambda points, degree=None: nb.voronoi_rule(points)}


@pytest.mark.parametrize("offset", [0, 4e-9])
@pytest.mark.parametrize("name", RULES)
def test_a_doubled_vertex_shares_its_weight(name, offset, octahedron):
    rule = RULES[name](np.vstack([[1, -offset, 0], octahedron[1:], [1, offset, 0]]))
    assert_allclose(rule.weights / np.pi * 3, [1, 2, 2, 2, 2, 2, 1], atol=1e-7)


@pytest.mark.parametrize("name", EXACT)
def test_an_overdetermined_yet_consistent_system(name, icosahedron):
    assert_allclose(EXACT[name](icosahedron, 5).weights, np.pi / 3)


@pytest.mark.parametrize("degree", [3, 4, 7])
@pytest.mark.parametrize("name", EXACT)
def test_rank_deficient_systems(name, degree):
    rule = EXACT[name](nb.gauss_grid(7)[0], degree)
    assert rule.degree == degree
    assert abs(rule.residuals(degree)).max() <= 1e-11


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(
    "points",
    [
        nb.from_latlon(5, 5),
        nb.from_latlon([5, 5], 5),
        nb.from_latlon([5, 50], 5),
        np.eye(3),
        nb.from_latlon(0, np.arange(0, 360, 20)),
        nb.from_latlon(40, np.arange(0, 100, 5)),
        nb.halton(80)[nb.halton(80)[:, 2] > 0],
        nb.from_latlon(np.arange(-90, 91, 30)[:, None], np.arange(0, 361, 30)),
        nb.from_latlon([[-35], [35]], np.arange(0, 360, 5)),
    ],
    ids=["one", "one twice", "two", "three", "equator", "arc", "hemisphere", "grid", "rings"],
)
def test_the_defaults_work_on_awkward_points(name, points):
    rule = RULES[name](points)
    assert abs(rule.residuals(rule.degree)).max() <= 1e-11


@pytest.mark.parametrize("degree", [7, 12, 10**6])
@pytest.mark.parametrize("name", EXACT)
def test_too_high_a_degree_names_one_that_works(name, degree):
    with pytest.raises(nb.InfeasibleError) as error:
        EXACT[name](nb.halton(50), degree)
    works = int(re.search(r"degree (\d+) works", str(error.value))[1])
    assert EXACT[name](nb.halton(50), works).degree == works
    with pytest.raises(nb.InfeasibleError):
        EXACT[name](nb.halton(50), works + 1)


def test_the_refusal_names_the_highest_degree_on_a_dummy_heads_directions(data):
    azimuth, elevation, _ = np.loadtxt(
        data / "kemar_source_positions.csv", delimiter=",", skiprows=1
    ).T
    points = nb.from_latlon(elevation, azimuth)
    with pytest.raises(nb.InfeasibleError, match="degree 12 works"):
        nb.kernel_rule(points, 13)
    assert abs(nb.kernel_rule(points, 12).residuals(12)).max() < 1e-9

    # A tolerance would allow degree 13, but not without negative weights.
    with pytest.raises(nb.InfeasibleError, match=rf"{nb.critical_degree(points).degree} works\.$"):
        nb.min_norm_rule(points, 13, nonnegative=True)


def test_negative_weights_from_the_default_mz_degree_are_reported(scatter):
    points = scatter(500)
    with pytest.warns(nb.CoverageWarning, match="Lower mz_degree from its default") as caught:
        rule = nb.d_optimal_rule(points)
    assert f"With {np.count_nonzero(rule.weights < 0)} negative" in str(caught[0].message)
    assert 1.25 < abs(rule.weights).sum() / (4 * np.pi) < 3  # Other rules warn only from 3 on.


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[1, 0, 0], [0, np.nan, 1]], "row 1"),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 0]], "row 2.*zero vector"),
        (np.ones((3, 5)), "transpose"),
        (np.ones((5, 2)), "from_latlon"),
        (np.ones((0, 3)), "N > 0"),
        ([[1, 0, 0], [1, 0]], "real numbers"),
        (np.eye(3) * 1j, "real"),
    ],
)
def test_bad_points_are_named(name, points, message):
    with pytest.raises(nb.InputError, match=message):
        RULES[name](points)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        *[(name, "degree", value) for name in EXACT for value in (-1, 2.5, "high")],
        ("chi-square", "prior", np.zeros(30)),
        ("chi-square", "prior", np.ones(3)),
        ("kernel", "kernel", "cui-freeden"),
        ("bandlimited", "bandwidth", 0),
        ("bandlimited", "smoothness", -1),
        ("bandlimited", "regularization", 0),
        ("bandlimited", "regularizer", "l1"),
        ("d-optimal", "regularization", -1),
        ("spectral", "regularization", np.inf),
        ("spectral", "mz_degree", 1.5),
    ],
)
def test_bad_options_are_named(name, option, value):
    with pytest.raises(nb.InputError, match=f"^{option}"):
        EXACT[name](nb.halton(30), **{option: value})


@pytest.mark.parametrize("name", RULES)
def test_a_hole_is_reported_with_its_radius(name):
    points = nb.from_latlon(np.arange(-80, 41, 20)[:, None], np.arange(0, 360, 20))
    with pytest.warns(nb.CoverageWarning, match="radius 50.0°") as caught:
        RULES[name](points, 2)
    assert caught[0].filename == __file__


def test_large_weights_are_reported():
    with pytest.warns(nb.CoverageWarning, match="times 4 pi"):
        nb.min_norm_rule(nb.halton(400), 19)


@pytest.mark.filterwarnings("error")
def test_good_sets_raise_no_warning(octahedron, scatter):
    for points in (octahedron, nb.halton(20), nb.halton(100), nb.magsat(1024), scatter(500)):
        assert nb.kernel_rule(points).weights.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("name", ["kernel", "bandlimited", "d-optimal", "spectral", "l1"])
def test_a_job_too_large_for_memory_is_refused_with_a_way_out(name, monkeypatch):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "8")
    if name == "kernel":
        monkeypatch.setitem(sys.modules, "ducc0", None)
    with pytest.raises(nb.InputError, match="GB.*chi-square"):
        EXACT[name](nb.halton(200_000))


@pytest.mark.parametrize("name", sorted(RULES.keys() - {"l1"}))
@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_rotating_and_permuting_the_points_does_so_to_the_rule(name, seed, scatter):
    points, order = scatter(70, seed), np.random.default_rng(seed).permutation(70)
    # The bandlimited model's 1-norm singles out the z axis, and the quarter turns about it.
    axis = [0, 0, np.pi / 2] if name == "bandlimited" else 2 * scatter(1, seed + 1)[0]
    moved = Rotation.from_rotvec(axis).apply(points)[order]
    assert_allclose(RULES[name](moved).weights, RULES[name](points).weights[order], atol=1e-7)


@given(st.integers(0, 1000))
def test_the_l1_optimum_ignores_rotation_and_order(scatter, seed):
    points = scatter(50, seed)
    moved = Rotation.from_rotvec([1, 2, seed]).apply(points)[::-1]
    assert nb.l1_rule(moved, 5).report.objective == pytest.approx(
        nb.l1_rule(points, 5).report.objective, rel=1e-8
    )


@pytest.mark.parametrize("name", sorted(EXACT.keys() - {"nonnegative"}))
def test_every_rule_takes_the_stable_degree(name):
    points = nb.halton(150)
    assert EXACT[name](points, "stable").degree == nb.stable_degree(points) > 7


def test_nonnegative_weights_take_the_stable_degree_where_they_exist(icosahedron):
    assert EXACT["nonnegative"](icosahedron, "stable").degree == 5
    with pytest.raises(nb.InfeasibleError, match=r"No nonnegative.*degree \d+ works"):
        EXACT["nonnegative"](nb.halton(500), "stable")
