"""Fillers are caught, and real values are not taken for them."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import nbsupport as nb
from nbsupport._common.fillers import find_filler

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

X = nb.halton(200)
KELVIN = 278 + 15 * X[:, 2]
FILLERS = [
    -999.9,
    -999,
    -9999,
    -99.99,
    -99,
    999.9,
    9999,
    99999,
    9999999,
    -32768,
    1e20,
    -1e10,
    9.96921e36,
    -1.6375e30,
]


@pytest.mark.parametrize("filler", FILLERS)
@pytest.mark.parametrize("count", [1, 150])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_filler_is_refused_until_it_is_declared(advice, filler, count, precision):
    values = np.append(np.full(count, filler), KELVIN[count:]).astype(precision)
    options = advice(nb.mean, X, values, method="voronoi", gaps="fill", match="looks like a filler")
    advised = float(options[0].value)
    found = nb.mean(X, values, missing=advised, gaps="fill", method="voronoi")
    assert found.points == 200 - count and found.value == pytest.approx(278, abs=0.5)
    assert nb.mean(X, values, missing=False, method="voronoi").points == 200


@pytest.mark.parametrize(
    ("values", "filler"),
    [
        ([*np.linspace(-7000, 5000, 50), -9999, -9999, -9999], -9999),
        ([*np.linspace(0, 4000, 50), -999], -999),
        ([*KELVIN, -999, -9999], -9999),
        ([*KELVIN, 1e20, -999], -999),
        ([-999.9] * 5, -999.9),
        ([9.96921e36] * 5, 9.96921e36),
    ],
)
def test_fillers_that_hide(values, filler):
    assert find_filler(np.array(values)) == filler


def test_declaring_one_filler_does_not_excuse_another():
    with pytest.raises(nb.InputError, match="holds 99999"):
        nb.mean(X, np.append(KELVIN[2:], [-999, 99999]), missing=-999, gaps="fill")


@pytest.mark.parametrize(
    "values",
    [
        [*KELVIN, 8848], [*KELVIN, 1e6], [*KELVIN, -10911], [-200] * 36 + [-13.4, 1.76],
        [999.9, 1003, 1013, 1030], [950, 980, 999.9], [-4000, -4200, -3900, -99], [0, 0, 0, 1000],
        [60, 80, 99.9, 99.9, 99.9, 95], [1.9e30, 2.2e30, 4e31], [0.0] * 9, [9.99, 0.1, 0.2],
    ],
)  # fmt: skip
def test_real_values_are_left_alone(values):
    assert find_filler(np.array(values, dtype=float)) is None


@given(st.integers(0, 10**6), st.integers(-30, 30))
def test_heavy_tails_at_any_scale_are_left_alone(seed, power):
    rng = np.random.default_rng(seed)
    for values in (rng.standard_cauchy(500), rng.lognormal(0, 3, 500)):
        assert find_filler(values * 10.0**power) is None
