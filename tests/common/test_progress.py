import sys
import threading
import time

import pytest

import nbsupport as nb
from nbsupport._common import progress


@pytest.mark.parametrize(
    ("place", "setting", "shown"),
    [
        ("terminal", "", True),
        ("notebook", "", True),
        ("notebook", "0", False),
        ("pipe", "", False),
        ("pipe", "1", True),
    ],
)
def test_progress_shows_only_where_someone_watches(place, setting, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("NBSUPPORT_PROGRESS", setting)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert list(progress.progress(range(3), "solving")) == [0, 1, 2]
    assert ("solving" in capsys.readouterr().err) == shown


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setenv("NBSUPPORT_PROGRESS", "1")


def test_a_step_without_a_loop_shows_once_it_has_lasted(watched, monkeypatch, capsys):
    with progress.working("brief"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    with progress.working("outer"), progress.working("inner"):
        seen, deadline = "", time.monotonic() + 60
        while "outer: inner" not in seen and time.monotonic() < deadline:
            time.sleep(0.05)
            seen += capsys.readouterr().err
    assert "outer: inner [" in seen


def test_a_long_call_is_announced_before_it_starts(watched, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LONG_FLOPS", 1e4)
    nb.chi_square_rule(nb.gauss_grid(7)[0], 7)
    assert "χ² rule: reducing nearly dependent conditions" in capsys.readouterr().err


def test_an_error_ends_the_line_and_its_clock(watched):
    with pytest.raises(nb.InfeasibleError):
        nb.l1_rule(nb.halton(50), 9)
    assert not [thread for thread in threading.enumerate() if "_tick" in thread.name]
