"""The budget of memory that the environment sets."""

import math

import pytest

import nbsupport as nb
from nbsupport._common.machine import memory_budget, require_memory


@pytest.mark.parametrize("setting", ["nan", "-1", "0", "-inf", "8GB"])
def test_a_budget_that_means_nothing_is_refused(monkeypatch, setting):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", setting)
    with pytest.raises(nb.InputError, match=f"NBSUPPORT_MEMORY_GB.*above 0, not '{setting}'"):
        nb.halton(10)


@pytest.mark.parametrize(("setting", "expected"), [("0.5", 5e8), ("8", 8e9), ("inf", math.inf)])
def test_the_budget_is_in_gigabytes(monkeypatch, setting, expected):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", setting)
    assert memory_budget() == expected


@pytest.mark.parametrize(("setting", "limit"), [("0.01", "10 MB"), ("2", "2.0 GB")])
def test_a_refusal_never_rounds_the_limit_to_nothing(monkeypatch, setting, limit):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", setting)
    with pytest.raises(nb.InputError, match=f"about 8.0 GB of memory.* is {limit}; wait"):
        require_memory(1e9, "A job", "wait")
