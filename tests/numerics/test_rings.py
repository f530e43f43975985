"""The closed form for grids, against the convex hull."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import nbsupport as nb
from nbsupport import voronoi
from nbsupport._numerics import diagram as hulls
from nbsupport._numerics.diagram import of_grid
from nbsupport.regions._overlap import overlap
from nbsupport.voronoi import Sites


def measures(points, smallest):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hulls, "_LARGE_GRID", smallest)
        diagram = voronoi.Diagram(points)
        return diagram, np.r_[diagram.areas, diagram.reach, nb.partition_norm(points)]


@given(st.integers(0, 1000), st.sampled_from([[], [90], [-90, 90]]), st.sampled_from([-89, 20]))
def test_a_grid_has_the_cells_that_the_hull_gives(seed, poles, south):
    rng = np.random.default_rng(seed)
    lat = np.r_[rng.uniform(south, 89, rng.integers(3, 9)), poles]
    lon = np.r_[0, 120, 180, 240, 360, rng.uniform(0, 360, rng.integers(9))]
    points = Sites(rng.permutation(nb.from_latlon(lat[:, None], lon))).points
    assert of_grid(points) is not None
    (direct, ours), (hull, theirs) = measures(points, 0), measures(points, np.inf)
    assert_allclose(ours, theirs, atol=1e-9)
    box = nb.Box(-35, 62, 170, -20)
    assert_allclose(*(overlap(d, box)[0] for d in (direct, hull)), atol=1e-8)


def test_other_points_are_left_to_the_hull():
    lat, lon = np.arange(-80.0, 81, 20)[:, None], np.arange(0.0, 360, 30)
    whole = nb.from_latlon(lat, lon)
    for points in (whole[1:], nb.from_latlon(lat, lon / 3), nb.from_latlon(lat, lon + lat / 9)):
        assert of_grid(points) is None
