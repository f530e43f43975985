"""The areas of cells, whole and within regions, against closed forms, shapely and counting."""

import numpy as np
import pytest
import shapely
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull, SphericalVoronoi

import nbsupport as nb
from nbsupport.regions.base import Drawn
from spheredata.cells import grids as midpoints
from spheredata.cells.average import Domain
from spheredata.cells.geometry import Lattice, Outlines

REGIONS = {
    "box over the date line": nb.Box(-33.3, 41.7, 151.2, -128.9),
    "cap over a pole": nb.Cap(80, 25, 31),
    "small cap": nb.Cap(12.3, 45.6, 0.5),
    "with a hole": nb.country("South Africa"),
    "Antarctica": nb.country("Antarctica"),
    "ocean": ~nb.land(),
}


def pairs(edges):
    return np.column_stack([edges[:-1], edges[1:]])


def lattice(step, start=0.0):
    return Lattice(pairs(np.arange(-90, 90.1, step)), pairs(start + np.arange(0, 360.1, step)))


def triangles(count):
    x = nb.halton(count)
    return x[ConvexHull(x).simplices]


def inside(geometry, region):
    return geometry.within([region])[0].spread(len(geometry.areas))


def test_the_area_of_a_box_is_its_closed_form():
    found = Lattice(np.array([[10.0, 50], [-90, -89.999]]), np.array([[350.0, 371]])).areas
    boxes = [nb.Box(10, 50, -10, 11), nb.Box(-90, -89.999, -10, 11)]
    assert_allclose(found, [box.area for box in boxes], rtol=1e-9)


@pytest.mark.parametrize("name", REGIONS)
def test_each_cell_of_a_lattice_has_the_area_that_shapely_finds(name):
    region = REGIONS[name]
    south, west = np.meshgrid(np.arange(-90, 90, 15), np.arange(-180, 180, 15), indexing="ij")
    boxes = shapely.box(west, south, west + 15, south + 15).ravel()
    expected = [Drawn(box & region._shape).area for box in boxes]
    assert_allclose(inside(lattice(15, -180), region), expected, atol=1e-13)


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("kind", ["lattice", "triangles", "few triangles"])
def test_cells_that_fill_the_sphere_hold_all_of_a_region(name, kind):
    region = REGIONS[name]
    if kind == "lattice":
        geometry, tolerance = lattice(2.5, start=21.25), 2e-6  # A cap is drawn as a polygon.
    else:
        geometry, tolerance = Outlines(triangles(2000 if kind == "triangles" else 30)), 2e-3
    assert geometry.areas.sum() == pytest.approx(4 * np.pi, rel=1e-13)
    assert inside(geometry, region).sum() == pytest.approx(region.area, rel=tolerance)


@pytest.mark.parametrize("name", ["box over the date line", "cap over a pole", "ocean"])
def test_the_shares_of_voronoi_polygons_are_those_of_the_voronoi_rule(name):
    """Two unrelated algorithms: one draws on the map, the other walks along the boundary."""
    x = nb.halton(400)
    diagram = SphericalVoronoi(x)
    diagram.sort_vertices_of_regions()
    most = max(map(len, diagram.regions))
    corners = [cell + cell[-1:] * (most - len(cell)) for cell in diagram.regions]
    outlines = Outlines(diagram.vertices[corners])
    assert_allclose(outlines.areas, diagram.calculate_areas(), rtol=1e-10)
    expected = nb.voronoi_rule(x, region=REGIONS[name]).weights
    assert abs((inside(outlines, REGIONS[name]) - expected) / outlines.areas).max() < 3e-3


def test_cells_that_meet_at_a_pole_or_enclose_it_are_cut_rightly():
    octants = np.array([np.diag([a, b, c]) for a in (1, -1) for b in (1, -1) for c in (1, -1)])
    cap = nb.Cap(90, 0, 40)
    expected = np.where(octants[:, 2, 2] > 0, cap.area / 4, 0)
    assert_allclose(inside(Outlines(octants.astype(float)), cap), expected, rtol=2e-3)
    lid = Outlines(nb.from_latlon(-70, [0, 90, 180, 270])[None])
    assert inside(lid, nb.Box(-90, -80, 0, 180)) == pytest.approx(nb.Box(-90, -80).area / 2, 2e-3)


def test_corners_may_run_either_way_or_across():
    square = nb.from_latlon([0, 0, 10, 10], [0, 10, 10, 0])
    areas = Outlines(square[[[0, 1, 2, 3], [3, 2, 1, 0], [0, 1, 3, 2]]]).areas
    assert_allclose(areas, areas[0])
    assert areas[0] == pytest.approx(nb.Box(0, 10, 0, 10).area, rel=5e-3)


def test_cells_that_overlap_count_once():
    rows = pairs(np.array([-90.0, 0, 90]))
    assert Lattice(rows, pairs(np.arange(0, 420, 30.0))).areas.sum() == pytest.approx(4 * np.pi)
    corners = triangles(50)
    rounded_copies = corners[:7].astype("f4").astype(float)
    (part,) = Domain.from_corners(np.vstack([corners, rounded_copies])).parts([None])
    assert part.areas.sum() == pytest.approx(4 * np.pi, rel=1e-12)


@given(st.lists(st.integers(-80, 80), min_size=3, max_size=9, unique=True))
def test_the_bounds_of_an_uneven_axis_are_its_midpoints(centres):
    centres = np.cumsum(np.abs(centres) + np.sqrt(np.arange(2, len(centres) + 2)))
    bounds = midpoints.straight_bounds(centres[::-1])[::-1]
    assert_allclose(bounds[1:, 0], (centres[1:] + centres[:-1]) / 2)
    assert_allclose(bounds[1:, 0], bounds[:-1, 1])


def test_no_cell_is_stretched_over_rows_or_columns_that_were_cut_out():
    lat = np.r_[-87.5:-60:5, 62.5:90:5]
    assert_allclose(midpoints.latitude_bounds(lat), np.column_stack([lat - 2.5, lat + 2.5]))
    lon = np.r_[350:360:2, 0:10:2, 100:110:2].astype(float)
    assert_allclose(midpoints.longitude_bounds(lon), np.column_stack([lon - 1, lon + 1]))


def test_a_gaussian_grid_reaches_the_poles_and_a_band_does_not():
    z, gauss_weights = np.polynomial.legendre.leggauss(96)
    bounds = midpoints.latitude_bounds(np.degrees(np.arcsin(z)))
    assert_allclose(np.ptp(np.sin(np.radians(bounds)), axis=1), gauss_weights, atol=1e-4)
    assert bounds.min() == -90 and bounds.max() == 90
    assert midpoints.latitude_bounds(np.arange(-88.0, 89, 2)).max() == 89
