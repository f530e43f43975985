"""Rounded points and weights: a word names the tolerance, and that tolerance restores the rule."""

import re
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import lebedev_rule

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings("error::nbsupport.DataWarning")

SOLVERS = {
    "min-norm": nb.min_norm_rule,
    "nonnegative": partial(nb.min_norm_rule, nonnegative=True),
    "l1": nb.l1_rule,
    "chi-square": nb.chi_square_rule,
    "kernel": nb.kernel_rule,
    "bandlimited": nb.bandlimited_rule,
    "d-optimal": nb.d_optimal_rule,
    "spectral": nb.spectral_rule,
}
SEARCHES = {
    "min-norm": nb.min_norm_degree,
    "default": nb.default_degree,
    "stable": nb.stable_degree,
    "critical": lambda points, **options: nb.critical_degree(points, **options).degree,
}


def lebedev(degree):
    points, weights = lebedev_rule(degree)
    return points.T, weights


def advised(message):
    return float(re.search(r"tolerance=([\d.e-]*\d)", str(message))[1])


@pytest.mark.parametrize("decimals", [12, 10, 8, 6])
def test_a_printed_table_has_its_degree_at_the_tolerance_that_the_warning_names(decimals):
    table = [part.round(decimals) for part in lebedev(41)]
    with pytest.warns(nb.DataWarning, match="exact to degree 41") as caught:
        assert nb.Rule(*table).degree != 41
    assert caught[0].filename == __file__
    assert nb.Rule(*table, tolerance=advised(caught[0].message)).degree == 41


def test_weights_that_are_merely_good_are_not_called_rounded():
    for points in (nb.spiral(3000), nb.equal_area(3000), nb.halton(3000)):
        assert nb.Rule(points, nb.voronoi_areas(points)).degree in (0, 1)
        assert nb.Rule(points, np.full(3000, 4 * np.pi / 3000)).degree in (0, 1)


@pytest.mark.parametrize("region", [None, nb.Cap(0, 0, 90)])
def test_weights_that_sum_to_one_get_a_hint(region):
    points, weights = lebedev(17)
    with pytest.warns(nb.DataWarning, match="sum to 1.*multiply them by the area"):
        assert nb.Rule(points, (weights / 4 / np.pi).round(6), region).degree is None


def test_the_hint_spares_a_region_whose_area_is_one():
    cap = nb.Cap(90, 0, np.degrees(np.arccos(1 - 1 / (2 * np.pi))))
    assert nb.Rule([[0, 0, 1]], [1], cap).degree == 0


@pytest.mark.parametrize("name", SOLVERS)
def test_rounded_points_give_lebedevs_weights_at_the_tolerance_that_the_refusal_names(name):
    points, weights = lebedev(17)
    with pytest.raises(nb.InfeasibleError) as refusal:
        SOLVERS[name](points.round(8), 17)
    tolerance = advised(refusal.value)
    rule = SOLVERS[name](points.round(8), 17, tolerance=tolerance)
    assert_allclose(rule.weights, weights, rtol=1e-6)
    assert (rule.tolerance, rule.reached_degree) == (tolerance, 17)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize(("points", "degree"), [(lebedev(17)[0], 17), (nb.gauss_grid(15)[0], 15)])
def test_a_search_says_when_rounding_has_cost_it_a_degree(name, points, degree):
    assert SEARCHES[name](points) == degree
    with pytest.warns(nb.DataWarning, match="round") as caught:
        nb.min_norm_degree(points.round(7))
    assert SEARCHES[name](points.round(7), tolerance=advised(caught[0].message)) == degree


@pytest.mark.parametrize(("exact_to", "degree"), [(17, "stable"), (17, None), (41, None)])
def test_a_rule_says_so_too(exact_to, degree):
    with pytest.warns(nb.DataWarning, match="tolerance="):
        assert nb.chi_square_rule(lebedev(exact_to)[0].round(8), degree).degree < exact_to


@pytest.mark.parametrize("name", SOLVERS)
def test_a_tolerance_leaves_the_weights_of_scattered_points_alone(name):
    loose, tight = (SOLVERS[name](nb.halton(80), tolerance=size) for size in (1e-4, 1e-11))
    assert loose.degree == tight.degree
    assert_allclose(loose.weights, tight.weights, rtol=0, atol=1e-9)


@pytest.mark.parametrize("tolerance", [0, -1e-8, 1e-15, 1, np.nan, "1e-8", None])
def test_a_tolerance_must_make_sense(tolerance, octahedron):
    wrap = partial(nb.Rule, weights=np.ones(6))
    for function in (wrap, *SOLVERS.values(), *SEARCHES.values()):
        with pytest.raises(nb.InputError, match="tolerance must"):
            function(octahedron, tolerance=tolerance)
