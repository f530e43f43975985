from itertools import count

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog

import nbsupport as nb
from nbsupport._numerics.transforms import use_transforms
from nbsupport.solvers.degrees import _around, last_passing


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


def growth_at(points, degree):
    try:
        return abs(nb.chi_square_rule(points, degree).weights).sum() / (4 * np.pi)
    except nb.InfeasibleError:
        return np.inf


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize(("make", "degree"), [(nb.halton, 40), (nb.magsat, 35)])
def test_the_stable_degrees_of_the_paper_sets(make, degree, fast, always_fast):
    if fast:
        always_fast()
    assert nb.stable_degree(make(2048)) == degree


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
@given(st.integers(1, 300), st.integers(0, 1000), st.floats(1, 3), st.floats(0, 2))
def test_the_stable_degree_meets_its_definition(scatter, size, seed, growth, pull):
    points = scatter(size, seed) + [0, 0, pull]
    degree = nb.stable_degree(points, growth)
    assert growth_at(points, degree) <= growth * (1 + 1e-10) < growth_at(points, degree + 1)


@pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")
@pytest.mark.parametrize("growth", [1, 1.25, 4])
@pytest.mark.parametrize("name", ["orbit", "cut"])
def test_the_iteration_meets_the_definition_around_holes(name, growth):
    even = nb.halton(30_000)
    points = (
        nb.magsat_orbit(np.arange(30_000) * 37.0) if name == "orbit" else even[even[:, 0] < 0.98]
    )
    degree = nb.stable_degree(points, growth)
    assert use_transforms(len(points), degree, solving=True) or growth == 1
    assert growth_at(points, degree) <= growth * (1 + 1e-10) < growth_at(points, degree + 1)


def test_symmetric_sets_are_stable_as_far_as_they_are_exact(octahedron, icosahedron):
    sets = [[[0, 0, 1]], octahedron, icosahedron, nb.gauss_grid(15)[0]]
    assert [nb.stable_degree(points) for points in sets] == [0, 3, 5, 15]


@pytest.mark.parametrize("growth", [0.99, -1, np.nan, np.inf, "2"])
def test_a_bad_growth_is_named(growth):
    with pytest.raises(nb.InputError, match="^growth must"):
        nb.stable_degree(nb.halton(10), growth)


@given(st.integers(0, 99), st.integers(0, 120))
def test_the_search_finds_the_last_degree_from_any_guess_and_tries_none_twice(answer, guess):
    tried = []

    def passes(degree):
        tried.append(degree)
        return degree <= answer

    assert last_passing(passes, 0, 100, _around(guess)) == answer
    assert len(set(tried)) == len(tried) <= 14
