"""Cells, harmonics and kernels over regions, against quadrature inside them."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.polynomial.legendre import leggauss
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

import nbsupport as nb
from nbsupport.regions import _integrals as integrals
from nbsupport.regions._overlap import CellUnion
from nbsupport.voronoi import Sites

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

SAMPLE = nb.halton(400_000)
GRID = nb.from_latlon(np.arange(-90, 91, 15)[:, None], np.arange(0, 361, 15))
REGIONS = {
    "cap": nb.Cap(30, 170, 40),
    "through the pole": nb.Cap(70, 0, 20),
    "along the cells": nb.Box(7.5, 52.5, 7.5, 97.5),
    "through the points": nb.Box(0, 90, 165, -165),
    "sphere": nb.Box(-90, 90),
    "ocean": ~nb.land(),
    "mixed": (nb.land() | nb.Cap(0, 180, 20)) & ~nb.Box(-10, 10),
}


def gauss_box(south, north, west, east, count):
    t, w = leggauss(count)
    lat = south + (north - south) * (t + 1) / 2
    lon = west + (east - west) * (t + 1) / 2
    scale = np.radians(north - south) * np.radians(east - west) / 4
    weights = scale * np.outer(w * np.cos(np.radians(lat)), w)
    return nb.from_latlon(lat[:, None], lon), weights.ravel()


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("points", [nb.halton(1), nb.halton(2), nb.halton(150), GRID], ids=len)
def test_voronoi_weights_are_the_nearest_parts(name, points):
    region = REGIONS[name]
    sites = Sites(points)
    rule = nb.voronoi_rule(points, region=region)
    _, owners = KDTree(sites.points).query(SAMPLE[region.contains(SAMPLE)])
    counted = np.bincount(owners, minlength=len(sites)) * 4 * np.pi / len(SAMPLE)
    assert_allclose(sites.collect(rule.weights), counted, rtol=2e-3, atol=8e-4)
    assert rule.weights.sum() == pytest.approx(region.area, rel=1e-13)
    assert rule.weights.min() >= 0


@given(st.integers(0, 10**6), st.integers(3, 300), st.floats(0.01, 179))
def test_a_region_and_its_complement_share_out_every_cell(scatter, seed, count, radius):
    points = scatter(count, seed)
    cap = nb.Cap(seed % 180 - 90, seed % 360, radius)
    inside, outside = (nb.voronoi_rule(points, region=part).weights for part in (cap, ~cap))
    assert_allclose(inside + outside, nb.voronoi_areas(points), rtol=1e-4)


@pytest.mark.parametrize("size", [1e-3, 0.1, 10])
def test_a_survey_of_a_small_field(size):
    """Its outer cells reach across the sphere."""
    lat, lon = np.array([[48], [11]]) + size * np.random.default_rng(0).random((2, 200))
    points = nb.from_latlon(lat, lon)
    bounds = (48, 48 + size, 11, 11 + size)
    k = np.arange(832_040) + 0.5  # A Fibonacci lattice.
    lat = 48 + size * k / len(k)
    lon = 11 + size * (k * (5**0.5 - 1) / 2 % 1)
    weights = np.radians(size) ** 2 * np.cos(np.radians(lat)) / len(k)
    _, owners = KDTree(points).query(nb.from_latlon(lat, lon))
    counted = np.bincount(owners, weights)
    found = nb.voronoi_rule(points, region=nb.Box(*bounds)).weights
    assert_allclose(found, counted, atol=0.01 * counted.mean())


def test_cells_as_a_region(scatter):
    for points in (scatter(200), Sites(GRID).points):
        diagram = Sites(points).diagram
        kept = nb.relief(points) < 0
        cells = CellUnion(diagram, kept)
        both = cells & nb.Box(-90, 90)
        assert abs(both.area - diagram.areas[kept].sum()) < both.accuracy < 1e-3
        inside = cells.contains(SAMPLE)
        assert_allclose(
            cells.harmonic_integrals(2),
            4 * np.pi * nb.harmonic_matrix(SAMPLE, 2) @ inside / len(inside),
            atol=2e-3,
        )


@pytest.mark.parametrize("bounds", [(-5, 40, 170, 260), (60, 90, -180, 180), (10, 10.01, 5, 5.01)])
def test_harmonics_over_a_box(bounds):
    nodes, weights = gauss_box(*bounds, 80)
    expected = nb.harmonic_matrix(nodes, 25) @ weights
    assert_allclose(
        nb.Box(*bounds).harmonic_integrals(25), expected, rtol=0, atol=1e-11 * weights.sum()
    )


@pytest.mark.parametrize(
    "kernel", [nb.CuiFreeden(), nb.Matern(2.5, 0.1), nb.TruncatedSobolev(2, 50)]
)
@pytest.mark.parametrize("even", [False, True])
def test_a_kernel_over_a_cap_is_the_series_of_funk_and_hecke(kernel, even, scatter):
    ell = np.arange(1, 1500)
    t = np.cos(np.radians(35))
    points = scatter(40)
    a = kernel.coefficients(1499)[1:].copy()
    if kernel.truncation:
        a[ell > kernel.truncation] = 0
    if even:
        a[ell % 2 == 1] = 0
    chi = 2 * np.pi * (eval_legendre(ell - 1, t) - eval_legendre(ell + 1, t)) / (2 * ell + 1)
    terms = (2 * ell + 1) / (4 * np.pi) * a * chi
    z, c = integrals.kernel_integrals(nb.Cap(20, -60, 35), kernel, points, 2000, even=even)
    heights = points @ nb.from_latlon(20, -60)[0]
    assert_allclose(z, terms @ eval_legendre(ell[:, None], heights), rtol=0, atol=2e-7)
    assert c == pytest.approx(terms @ chi, rel=1e-7)


@pytest.mark.parametrize("even", [False, True])
def test_the_series_and_the_boundary_agree_on_land(monkeypatch, even):
    pytest.importorskip("ducc0")
    problem = nb.land(), nb.Matern(1.5, 0.5), nb.halton(300), 100
    z, c = integrals.kernel_integrals(*problem, even=even)
    assert any(name == "_series" for name, *_ in nb.land()._store)
    monkeypatch.setattr(integrals, "have_transforms", lambda: False)
    direct_z, direct_c = integrals.kernel_integrals(*problem, even=even)
    assert_allclose(z, direct_z, rtol=0, atol=1e-5)
    assert c == pytest.approx(direct_c, abs=1e-6)


def test_turning_the_points_and_the_cap_together_changes_nothing(scatter):
    points = scatter(100)
    turn = Rotation.from_euler("y", 70, degrees=True)
    here = nb.kernel_rule(points, 2, region=nb.Cap(90, 0, 50))
    there = nb.kernel_rule(turn.apply(points), 2, region=nb.Cap(20, 0, 50))
    assert_allclose(here.weights, there.weights, atol=1e-5)


@pytest.mark.parametrize("side", ["inside", "complement", "hole"])
def test_a_small_circle_of_many_corners_from_either_side(side):
    radius = np.radians(2)
    turn = np.linspace(0, 2 * np.pi, 9001)
    x = np.full_like(turn, np.cos(radius))
    rim = np.column_stack([x, np.sin(radius) * np.cos(turn), np.sin(radius) * np.sin(turn)])
    lat, lon = nb.to_latlon(rim)
    ring = np.column_stack([lon, lat]).tolist()
    circle = nb.Polygons({"type": "Polygon", "coordinates": [ring]})
    region = {"inside": circle, "complement": ~circle, "hole": nb.Box(-90, 90) & ~circle}[side]

    # The series of Funk and Hecke for the cap. The other side has the opposite integrals.
    kernel = nb.Matern(2.5, 0.5)
    ell = np.arange(1, 500)
    t = np.cos(radius)
    chi = 2 * np.pi * (eval_legendre(ell - 1, t) - eval_legendre(ell + 1, t)) / (2 * ell + 1)
    terms = (2 * ell + 1) / (4 * np.pi) * kernel.coefficients(499)[1:] * chi
    points = nb.from_latlon(0, [0, 1, 5, 120])
    on_cap = terms @ eval_legendre(ell[:, None], points[:, 0])

    z, c = integrals.kernel_integrals(region, kernel, points, 100)
    assert_allclose(z, on_cap if side == "inside" else -on_cap, rtol=1e-5)
    assert c == pytest.approx(terms @ chi, rel=1e-5)


@pytest.mark.parametrize(
    "whole",
    [nb.Cap(0, 0, 180), nb.Cap(33, 17, 180 - 1e-7), ~nb.Cap(0, 0, 0), ~nb.Cap(5, 7, 1e-9)],
    ids=str,
)
def test_a_region_that_leaves_nothing_out_is_the_sphere(whole):
    points = nb.halton(100)
    values = 15 + np.sin(3 * points[:, 0]) + np.random.default_rng(0).normal(0, 0.5, 100)
    found, expected = nb.mean(points, values, region=whole), nb.mean(points, values)
    assert_allclose([found.value, found.error], [expected.value, expected.error], rtol=1e-6)
    weights = nb.kernel_rule(points, 0, region=whole).weights
    assert_allclose(weights, nb.kernel_rule(points, 0).weights, rtol=1e-6)
