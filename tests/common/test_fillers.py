"""Several fillers in one column, and the values that match a declared one."""

import shlex

import numpy as np
import pytest
from hypothesis import example, given, strategies as st

import nbsupport as nb
from nbsupport._common.fillers import find_fillers
from spheredata.command.messages import flag
from spheredata.labels.missing import declared

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

X = nb.halton(200)
KELVIN = 278 + 15 * X[:, 2]
HEIGHTS = 1800 + 2100 * X[:, 2]  # Some are negative, and some are larger than 999.


def with_fillers(values, fillers, copies):
    """Return the values with fillers in place of the first, and with gaps in the same places."""
    filled = values.copy()
    gappy = values.copy()
    count = copies * len(fillers)
    filled[:count] = np.repeat(fillers, copies)
    gappy[:count] = np.nan
    return filled, gappy


def advised(options):
    """Return the numbers that a message tells the command's user to declare."""
    name, numbers = shlex.split(flag(options[0]))
    assert name == "--missing"
    return [float(number) for number in numbers.split(",")]


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("values", "fillers", "copies"),
    [
        (HEIGHTS, [-999], 3),
        (HEIGHTS, [-999, -999.9], 2),
        (HEIGHTS, [-999, -999.9], 10),
        (HEIGHTS, [-999, -9999, 99999, 1e20], 3),
        (KELVIN, [-99, -99.9, -99.99, -888.8, -999, -999.9], 1),
        (KELVIN, [1e20, 1e30, 1e35, 9.96921e36, -1e30], 1),
    ],
)
def test_one_refusal_gives_all_that_the_mean_needs(advice, values, fillers, copies, precision):
    filled, gappy = with_fillers(values.astype(precision), fillers, copies)
    with pytest.raises(nb.InputError, match="gaps='fill'"):
        nb.mean(X, filled, method="voronoi")
    missing = advised(advice(nb.mean, X, filled, method="voronoi"))
    assert sorted(missing) == sorted(fillers)
    found = nb.mean(X, filled, missing=missing, gaps="fill", method="voronoi")
    assert found.value == nb.mean(X, gappy, gaps="fill", method="voronoi").value


def test_each_filler_is_counted_and_python_is_given_a_list():
    values = np.append([-999.9, np.float32(-999.9), -999], KELVIN[3:])
    with pytest.raises(nb.InputError) as refusal:
        nb.mean(X, values)
    assert "-999.9 (2 times) and -999 (1 time)" in str(refusal.value)
    assert "missing=[-999.9, -999]" in str(refusal.value)


@pytest.mark.parametrize(("known", "other"), [(-999, -999.9), (-999.9, -999)])
def test_a_filler_beside_a_declared_one_is_named(advice, known, other):
    filled, _ = with_fillers(HEIGHTS, [known, other], 5)
    with pytest.raises(nb.InputError, match="beside any that you have declared"):
        nb.mean(X, filled, missing=known, gaps="fill")
    assert advised(advice(nb.mean, X, filled, missing=known, gaps="fill")) == [other]


def test_a_column_to_integrate_draws_one_warning_for_all(advice, tmp_path):
    filled, _ = with_fillers(HEIGHTS, [-999, -999.9, 99999], 5)
    path = tmp_path / "heights.csv"
    np.savetxt(path, np.column_stack([X, filled]), "%.9g", ",", header="x,y,z,h", comments="")
    with pytest.warns(nb.DataWarning) as caught:
        nb.read_points(path, integrate="h")
    assert len(caught) == 1
    missing = advised(advice(nb.read_points, path, integrate="h"))
    source = nb.read_points(path, integrate="h", missing=missing)
    np.testing.assert_allclose(source.values, HEIGHTS[15:], rtol=1e-8)


def test_a_measurement_that_looks_like_a_filler_is_not_named_with_one():
    humidity = np.array([60, 80, 95, 99.9, 99.9, 99.9, -999])
    assert find_fillers(humidity) == [-999]


def test_repeated_depths_near_the_others_are_left_alone():
    depths = np.append(np.linspace(-990, 3000, 100), [-999] * 5)
    assert find_fillers(depths) == []


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@given(filler=st.floats(-3e38, 3e38))
@example(filler=0.0)
@example(filler=-999.9)
@example(filler=-32768.0)
@example(filler=9.96921e36)
def test_a_declared_filler_matches_what_numpy_calls_close(precision, filler):
    tolerance = 1e-5 if abs(filler) >= 1e10 else 1e-7
    landmarks = (filler * np.array([1 - tolerance, 1, 1 + tolerance])).astype(precision)
    neighbours = [landmarks + steps * np.spacing(landmarks) for steps in range(-4, 5)]
    values = np.append(neighbours, [0, np.nan, np.inf, -np.inf]).astype(precision)
    expected = np.isclose(values, filler, rtol=tolerance, atol=0)
    assert declared(values, filler).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("filler", "expected"),
    [(-3.4028235e38, [0]), (np.inf, [2]), (1e300, [2]), (np.nan, [])],
)
def test_a_filler_at_or_past_the_end_of_single_precision(filler, expected):
    values = np.array([np.finfo("f4").min, 1, np.inf, -np.inf, np.nan], dtype="f4")
    assert np.flatnonzero(declared(values, filler)).tolist() == expected


@pytest.mark.parametrize("kind", [int, complex, ">f4"])
def test_fillers_are_declared_in_any_type(kind):
    values = np.array([[-999, 5], [-998, 0]], dtype=kind)
    assert declared(values, [-999, 0]).tolist() == [[True, False], [False, True]]
