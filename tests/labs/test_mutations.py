"""The mutations are the ones that they claim to be, and a mutant cannot run for ever."""

import pytest

from .mutations import mutants, with_limited_loops


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("a - b", {"a", "b", "a + b", "b - a"}),
        ("a < b", {"a <= b", "a == b", "a != b", "a >= b", "a > b"}),
        ("a[2]", {"a", "a[1]", "a[3]"}),
        ("abs(a.T)", {"a.T", "abs(a)"}),
        ("a.max(axis=k)", {"a", "a.max()", "a.min(axis=k)"}),
        ("a += b", {"a -= b", "a = b"}),
    ],
)
def test_each_mutant_has_one_change(source, expected):
    found = mutants(source)
    assert found.pop("pass") == f"without: {source}"
    assert found == {line: line for line in expected}


def test_a_mutant_is_named_by_its_changed_line():
    found = mutants("for i in a.T:\n    b = -i")
    assert found == {
        "for i in a:\n    b = -i": "for i in a:",
        "for i in a.T:\n    b = i": "b = i",
        "for i in a.T:\n    pass": "without: b = -i",
    }


def test_a_loop_stops_at_its_limit():
    names = {}
    with pytest.raises(TimeoutError):
        exec(with_limited_loops("n = 0\nwhile n < 1000:\n    n += 1", limit=10), names)
    assert names["n"] == 10
