import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, KDTree, SphericalVoronoi
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import nbsupport as nb
from nbsupport._numerics import diagram as machinery

PROBES = nb.equal_area(200_000) @ Rotation.from_rotvec([0.4, 0.1, 0.9]).as_matrix()
LONGITUDES = np.array([0, 20, 75, 130, 200, 310])
AWKWARD = {
    "one": nb.from_latlon(10, 20),
    "two": nb.from_latlon([10, 50], [20, 70]),
    "antipodes": nb.from_latlon([10, -10], [20, 200]),
    "three": nb.from_latlon([10, 50, 40], [20, 70, 0]),
    "equator": nb.from_latlon(0, LONGITUDES),
    "small circle": nb.from_latlon(60, LONGITUDES),
    "short arc": nb.from_latlon(20, LONGITUDES / 10),
    "nearly a circle": nb.from_latlon(30 + 1e-9 * np.array([1, -1, 2, 0, 3, -2]), LONGITUDES),
    "nearly an arc": nb.from_latlon(1e-6 * np.array([1, -1, 2, 0, 3, -2]), LONGITUDES / 4),
    "circle and pole": nb.from_latlon([0, 0, 0, 0, 90], [0, 90, 180, 270, 0]),
    "half circle and pole": nb.from_latlon([0, 0, 0, 90], [0, 90, 180, 0]),
    "hemisphere": nb.halton(60)[nb.halton(60)[:, 2] > 0],
    "small cap": nb.halton(3000)[nb.halton(3000)[:, 0] > 0.99],
    "tiny patch": nb.from_latlon(48 + 1e-3 * nb.halton(9)[:, 0], 16 + 1e-3 * nb.halton(9)[:, 2]),
    "tiny arc": nb.from_latlon(48, 16 + 1e-5 * LONGITUDES),
    "grid": nb.from_latlon(np.arange(-75, 90, 30)[:, None], np.arange(0, 360, 30)),
    "regional grid": nb.from_latlon(np.arange(10, 60, 10)[:, None], np.arange(0, 50, 10)),
}


@pytest.mark.parametrize("turn", [[0, 0, 0], [1, 2, 3]])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sets_agree_with_nearest_point_counting(name, turn):
    points = Rotation.from_rotvec(turn).apply(AWKWARD[name])
    chords, nearest = KDTree(points).query(PROBES)
    counted = np.bincount(nearest, minlength=len(points)) * 4 * np.pi / len(PROBES)
    assert_allclose(nb.voronoi_areas(points), counted, atol=5e-3)
    assert -1e-7 < nb.mesh_norm(points) - 2 * np.arcsin(chords.max() / 2) < 0.01


@given(st.integers(4, 9), st.integers(0, 10_000), st.floats(0, 3))
def test_few_lopsided_points_agree_with_counting(scatter, count, seed, pull):
    points = scatter(count, seed) + [0, 0, pull]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    chords, nearest = KDTree(points).query(PROBES[::7])
    assert_allclose(
        nb.voronoi_areas(points), np.bincount(nearest) / len(chords) * 4 * np.pi, atol=0.03
    )
    assert -1e-7 < nb.mesh_norm(points) - 2 * np.arcsin(chords.max() / 2) < 0.05


@given(st.integers(30, 400), st.integers(0, 1000))
def test_random_sets_agree_with_scipy(scatter, count, seed):
    points = scatter(count, seed)
    diagram = SphericalVoronoi(points)
    assert_allclose(nb.voronoi_areas(points), diagram.calculate_areas(), atol=1e-10)
    diameter = max(pdist(diagram.vertices[region]).max() for region in diagram.regions)
    if diameter < 2**0.5:  # In a larger cell the diameter may end inside an edge.
        assert nb.partition_norm(points) == pytest.approx(2 * np.arcsin(diameter / 2))
    assert nb.separation(points) == pytest.approx(2 * np.arcsin(pdist(points).min() / 2))


def test_the_icosahedron(icosahedron):
    assert_allclose(nb.voronoi_areas(icosahedron), np.pi / 3)
    assert nb.separation(icosahedron) == pytest.approx(np.arctan(2))
    assert nb.mesh_norm(icosahedron) == pytest.approx(np.arctan(3 - 5**0.5))


def test_a_grid_with_poles_and_a_seam_shares_its_repeats():
    grid = nb.from_latlon(np.arange(-90, 91, 30)[:, None], np.arange(0, 361, 30))
    areas = nb.voronoi_areas(grid).reshape(7, 13)
    assert areas.sum() == pytest.approx(4 * np.pi)
    assert_allclose(areas[0], areas[-1, 0])
    assert_allclose(areas[1:-1, [0, -1]], areas[1:-1, [1, 1]] / 2)
    assert nb.separation(grid) == 0


@pytest.mark.parametrize("gap", [1e-12, 5e-9, 2e-8, 1e-7, 1e-6])
def test_a_tight_cluster_keeps_the_area_of_one_site(scatter, gap):
    points = scatter(50)
    areas = nb.voronoi_areas(np.vstack([points, points[0] + gap * scatter(6, 1)]))
    assert areas.min() > 0
    assert_allclose(areas[1:50], nb.voronoi_areas(points)[1:], atol=1e-5)


def test_a_tiny_separation_keeps_its_digits():
    assert nb.separation([[1, 0, 0], [1, 1e-10, 0]]) == pytest.approx(1e-10, rel=1e-12)


@pytest.mark.parametrize(
    ("latitudes", "span"),
    [([-70, -20, 5, 80], 360), ([10, 20, 45], 70), ([30, 30.5], 360), ([-90, 0, 89.9], 360)],
)
def test_long_rings_get_the_same_cells_with_their_lids(latitudes, span, monkeypatch):
    points = nb.from_latlon(np.array(latitudes)[:, None], np.arange(500) * span / 500)
    areas, hole = nb.voronoi_areas(points), nb.mesh_norm(points)
    monkeypatch.setattr(machinery, "_LARGE_RING", 10**9)
    assert_allclose(areas, nb.voronoi_areas(points), rtol=1e-6)
    assert hole == pytest.approx(nb.mesh_norm(points))


def test_two_long_rings_share_the_sphere_equally_and_need_no_large_face(monkeypatch):
    hulls = []
    monkeypatch.setattr(
        "scipy.spatial.ConvexHull", lambda image: hulls.append(ConvexHull(image)) or hulls[-1]
    )
    points = nb.from_latlon([[-40], [40]], np.arange(7200) / 20)
    assert_allclose(nb.voronoi_areas(points), 4 * np.pi / len(points), rtol=1e-8)
    assert [np.unique(h.equations, axis=0, return_counts=True)[1].max() for h in hulls] == [2]
