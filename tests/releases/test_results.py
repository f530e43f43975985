"""The same calls give the same numbers as in the last release, to rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nbsupport as nb

pytestmark = pytest.mark.filterwarnings(
    "ignore::nbsupport.CoverageWarning", "ignore::nbsupport.DataWarning"
)

RULES = [
    "nb.voronoi_rule(nb.magsat(700))",
    "nb.voronoi_rule(np.repeat(nb.halton(90), 2, axis=0), region=nb.land())",
    "nb.min_norm_rule(nb.magsat(700))",
    "nb.min_norm_rule(nb.halton(400), 14, nonnegative=True)",
    "nb.min_norm_rule(nb.halton(9000))",
    "nb.l1_rule(nb.halton(300), 14)",
    "nb.chi_square_rule(nb.magsat(700), 'stable')",
    "nb.chi_square_rule(nb.halton(700), 4, region=nb.Box(-20, 60, 150, -100))",
    "nb.chi_square_rule(nb.halton(20_000), 'stable')",
    "nb.kernel_rule(nb.magsat(700))",
    "nb.kernel_rule(nb.halton(500), kernel=nb.Wahba(2.5))",
    "nb.kernel_rule(nb.halton(500), kernel=nb.GeneralizedDistance(1.3))",
    "nb.kernel_rule(nb.halton(500), kernel=nb.TruncatedSobolev(2))",
    "nb.kernel_rule(nb.halton(500), 5, kernel=nb.TruncatedSobolev(2, 12))",
    "nb.kernel_rule(nb.halton(500), 2, kernel=nb.Matern(2.2, 0.3), region=nb.land(), noise=0.1)",
    "nb.bandlimited_rule(nb.magsat(500), 8, bandwidth=21)",
    "nb.bandlimited_rule(nb.halton(500), regularizer='chi-square')",
    "nb.d_optimal_rule(nb.halton(400))",
    "nb.d_optimal_rule(nb.magsat(200), 5, mz_degree=9, regularization=0)",
    "nb.spectral_rule(nb.magsat(300))",
    "nb.Rule(nb.magsat(500), nb.critical_degree(nb.magsat(500)).weights)",
]

# These iterate with transforms whose threads add in no fixed order, so that two runs of one
# release differ too. Their solver settles the weights to about 1e-7 of the mean.
ITERATED_RULES = [
    "nb.kernel_rule(nb.halton(9000), 30)",
    "nb.kernel_rule(nb.halton(9000), 1, region=nb.Cap(20, 30, 50))",
]

SAMPLES = """
x = nb.magsat(700)
rng = np.random.default_rng(0)
height = nb.relief(x)
warmth = 30 * (1 - x[:, 2] ** 2) - 0.006 * np.maximum(height, 0) + rng.normal(0, 0.3, 700)
gappy = np.where(rng.random(700) < 0.2, np.nan, warmth)
many = nb.halton(3000)
"""

MEANS = [
    "nb.mean(x, height)",
    "nb.mean(x, nb.f1(x))",
    "nb.mean(x, warmth, region=nb.land())",
    "nb.mean(x, warmth, region=nb.land(), covariates=[nb.relief])",
    "nb.mean(x, warmth, noise=0.3, kernel=nb.Matern(2.5, 0.5))",
    "nb.mean(x, warmth + 1j * height, even=True)",
    "nb.mean(x, warmth, decibels=True, by=x[:, 0] > 0)",
    "nb.mean(x, np.column_stack([warmth, gappy]), gaps='fill')",
    "nb.mean(x, gappy, gaps='exclude', region=nb.Box(30, 70))",
    "nb.mean(x, gappy, gaps='exclude', method='voronoi')",
]

ITERATED_MEANS = ["nb.mean(many, nb.relief(many), region=nb.Cap(20, 30, 70))"]

STATIONS = """
years = nb.read_points({folder!r} + "/crutem3_annual_anomalies.csv", values="1950:1953")
x, table = years.points, years.measurements
"""

MEANS_OF_STATIONS = [
    "nb.mean(x, table, gaps='fill', method='voronoi', by=x[:, 2] > 0)",
    "nb.mean(x, table, gaps='fill')",
    "nb.mean(x, table, gaps='exclude', region=nb.Box(30, 70))",
]


@pytest.fixture(scope="module")
def released_rules(stored_by, last_release):
    return stored_by(last_release, f"result = {{t: eval(t) for t in {RULES + ITERATED_RULES}}}")


@pytest.mark.parametrize("call", RULES + ITERATED_RULES)
def test_every_rule_has_its_released_weights(released_rules, call):
    released = released_rules[call]
    rule = eval(call)
    share = 1e-10 if call in RULES else 1e-7
    assert rule.degree == released.degree
    assert_allclose(rule.weights, released.weights, rtol=0, atol=share * abs(rule.weights).mean())
    assert_allclose(rule.report.objective, released.report.objective, rtol=1e-8, atol=1e-20)


def assert_same_mean(call, setup, released, share):
    """The last release took all samples to be on the Earth, and had no note to say so."""
    names = {"nb": nb, "np": np}
    exec(setup, names)
    found = eval(call.removesuffix(")") + ", earth=True)", names)
    assert tuple(note for note in found.notes if not note.startswith("earth:")) == released.notes
    assert_allclose(found.value, released.value, rtol=share)
    assert_allclose(found.error, released.error, rtol=share)
    assert_allclose(found.weights, released.weights, rtol=0, atol=share * abs(found.weights).mean())


@pytest.fixture(scope="module")
def released_means(stored_by, last_release):
    calls = MEANS + ITERATED_MEANS
    return stored_by(last_release, f"{SAMPLES}\nresult = {{t: eval(t) for t in {calls}}}")


@pytest.mark.parametrize("call", MEANS + ITERATED_MEANS)
def test_every_mean_has_its_released_value_error_and_weights(released_means, call):
    assert_same_mean(call, SAMPLES, released_means[call], 1e-10 if call in MEANS else 1e-7)


@pytest.mark.parametrize("call", MEANS_OF_STATIONS)
def test_means_on_real_stations_are_the_released_ones(stored_by, last_release, data, call):
    setup = STATIONS.format(folder=str(data))
    assert_same_mean(call, setup, stored_by(last_release, f"{setup}\nresult = {call}"), 1e-10)
