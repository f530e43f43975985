"""Symmetric grids, whose conditions of exactness are nearly dependent, need no dense reduction."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import nbsupport as nb
from nbsupport._numerics.exactness import Constraints


def healpix(side):
    rings = []
    for i in range(1, 4 * side):
        k = min(i, 4 * side - i, side)
        polar = np.sign(2 * side - i) * (1 - k**2 / (3 * side**2))
        z, shift = (
            (polar, 0.5) if k < side else ((2 * side - i) / (1.5 * side), (i - side + 1) % 2 / 2)
        )
        rings.append(nb.from_latlon(np.degrees(np.arcsin(z)), (np.arange(4 * k) + shift) * 90 / k))
    return np.vstack(rings)


def cubed_sphere(side):
    a, b = np.tan((np.indices((side, side)).reshape(2, -1) + 0.5) * np.pi / 2 / side - np.pi / 4)
    faces = [np.column_stack([a, b, np.full(side**2, sign)]) for sign in (1, -1)]
    return np.vstack([np.roll(face, turn, axis=1) for face in faces for turn in range(3)])


def subdivided(corners, side):
    shares = np.array([(i, j, side - i - j) for i in range(side + 1) for j in range(side + 1 - i)])
    return np.vstack([shares @ corners[face] for face in ConvexHull(corners).simplices])


@pytest.fixture
def grids(icosahedron):
    return {
        "HEALPix": healpix(32),
        "HEALPix to four decimals": nb.from_latlon(*np.round(nb.to_latlon(healpix(32)), 4)),
        "cubed sphere": cubed_sphere(41),
        "icosahedral": subdivided(icosahedron, 32),
        "latitude-longitude": nb.from_latlon(
            np.linspace(-90, 90, 73)[:, None], np.arange(144) * 2.5
        ),
    }


@pytest.mark.parametrize(
    "name",
    ["HEALPix", "HEALPix to four decimals", "cubed sphere", "icosahedral", "latitude-longitude"],
)
def test_the_default_degree_is_one_that_the_rules_reach(name, grids, monkeypatch):
    monkeypatch.setattr(Constraints, "_orthonormalize", None)
    monkeypatch.setattr(nb.solvers.kernel, "_with_matrix", None)
    points = grids[name]
    smallest = nb.min_norm_rule(points)
    degree = smallest.degree
    assert smallest.weights.min() > 0 and degree > 70
    rules = [smallest, nb.chi_square_rule(points, degree), nb.kernel_rule(points, degree)]
    weights = np.column_stack([rule.weights for rule in rules])
    sums = sum(Y @ weights[at] for at, Y in nb.harmonics.harmonic_blocks(smallest.points, degree))
    assert abs(sums.T - nb.harmonic_integrals(degree)).max() <= 1e-11


def test_a_grid_of_rings_is_exact_up_to_its_number_of_rings():
    grid = nb.from_latlon(np.arange(-89, 90, 2)[:, None], np.arange(0, 360, 2))
    assert nb.min_norm_degree(grid) == nb.stable_degree(grid) == 89


def test_a_small_healpix_grid_needs_no_dense_reduction_either(monkeypatch):
    monkeypatch.setattr(Constraints, "_orthonormalize", None)
    points = healpix(16)
    degree = nb.min_norm_degree(points)
    assert degree == 49  # As a singular value decomposition at each degree finds.
    assert abs(nb.kernel_rule(points, degree).residuals(degree)).max() <= 1e-11
