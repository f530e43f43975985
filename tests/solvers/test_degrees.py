from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import nbsupport as nb


def check_proof(points):
    proof = nb.critical_degree(points)
    assert proof.weights.min() >= 0
    assert abs(nb.Rule(points, proof.weights).residuals(proof.degree)).max() <= 1e-11
    assert proof.witness.degree == proof.degree + 1
    assert proof.witness(points).min() >= 0 > proof.witness.integral
    return proof.degree


@pytest.mark.parametrize(
    ("make", "size", "degrees"),
    [(nb.halton, 1024, (20, 24)), (nb.halton, 2048, (28, 36)), (nb.magsat, 1024, (16, 22))],
)
def test_the_sets_of_the_paper(make, size, degrees):
    assert (nb.min_norm_degree(make(size)), check_proof(make(size))) == degrees


def test_symmetric_sets_go_beyond_counting(octahedron, icosahedron, fejer_grid):
    gauss, doubled = nb.gauss_grid(15)[0], np.vstack([octahedron, octahedron[:2]])
    for points, degree in [(doubled, 3), (icosahedron, 5), (gauss, 15), (fejer_grid, 3)]:
        assert nb.min_norm_degree(points) == check_proof(points) == degree


def test_an_answer_that_forces_some_weights_to_zero(icosahedron, scatter):
    points = np.vstack([icosahedron, scatter(3)])
    assert check_proof(points) == 5
    weights = nb.min_norm_rule(points, 5, nonnegative=True).weights
    assert weights == pytest.approx([np.pi / 3] * 12 + [0] * 3, abs=1e-11)


@pytest.mark.parametrize(
    ("lat", "lon", "degree"),
    [(0, 0, 0), ([90, -90], 0, 1), (0, [0, 120, 240], 1), ([0, 0, 50, 70], [0, 180, 0, 90], 1)],
)
def test_tiny_sets(lat, lon, degree):
    assert check_proof(nb.from_latlon(lat, lon)) == degree


@pytest.mark.parametrize(
    "points",
    [
        nb.spiral(700),
        nb.equal_area(300),
        nb.from_latlon(np.arange(-90, 91, 15)[:, None], np.arange(0, 361, 15)),
        nb.from_latlon(np.arange(-40, 91, 10)[:, None], np.arange(0, 360, 10)),
        nb.halton(600)[nb.halton(600)[:, 0] >= 0],
        nb.magsat_orbit(np.arange(300) * 60.0),
    ],
    ids=["spiral", "equal area", "grid", "cut grid", "hemisphere", "three orbits"],
)
def test_structured_sets_are_proved(points):
    assert check_proof(points) >= nb.min_norm_degree(points)


@given(st.integers(1, 120), st.integers(0, 1000))
def test_random_sets_agree_with_highs_and_lstsq(scatter, size, seed):
    points = scatter(size, seed)

    def system(degree):
        return nb.harmonic_matrix(points, degree), nb.harmonic_integrals(degree)

    def feasible(Y, b):
        return linprog(np.zeros(size), A_eq=Y, b_eq=b).success

    def positive(Y, b):
        w = np.linalg.lstsq(Y, b)[0]
        return w.min() > 0 and np.allclose(Y @ w, b)

    assert check_proof(points) == next(n for n in count() if not feasible(*system(n + 1)))
    assert nb.min_norm_degree(points) == next(n for n in count() if not positive(*system(n + 1)))


def test_a_search_too_large_for_memory_is_refused():
    with pytest.raises(nb.InputError, match="min_norm_degree"):
        nb.critical_degree(nb.halton(200_000))
