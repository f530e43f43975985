import shutil
from pathlib import Path

import grimp
import numpy as np
import pytest

import nbsupport as nb
from nbsupport import paper as cache


@pytest.fixture
def remember(tmp_path, monkeypatch):
    """A function that asks the cache for a request, and tells how many computations there were."""
    monkeypatch.setenv("NBSUPPORT_CACHE", str(tmp_path / "results"))
    calls = []

    def compute():
        calls.append(1)
        return {"x": np.arange(1000.0)}

    def ask(request):
        assert (cache.remember(request, compute)["x"] == np.arange(1000.0)).all()
        return len(calls)

    return ask


def test_a_request_is_computed_once(remember):
    assert [remember("a"), remember("a"), remember("b")] == [1, 1, 2]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:4000], lambda b: b[:4000] + b"x" + b[4001:]]
)
def test_a_damaged_entry_is_computed_again(remember, damage, tmp_path):
    remember("a")
    (entry,) = (tmp_path / "results").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [remember("a"), remember("a")] == [2, 2]


def test_a_change_in_a_solver_makes_entries_stale(remember, tmp_path, monkeypatch):
    digest, solver = cache.fingerprint.__wrapped__, tmp_path / "solvers" / "kernel.py"
    monkeypatch.setattr(cache, "fingerprint", lambda: digest(tmp_path))
    solver.parent.mkdir()
    for version in (1, 2):
        solver.write_text(f"version = {version}")
        assert remember("a") == remember("a") == version


def test_the_fingerprint_covers_all_the_code_that_a_result_depends_on(tmp_path):
    graph = grimp.build_graph("nbsupport", cache_dir=None)
    needed = {"nbsupport.paper.experiments"}
    # The package itself plugs in the adapter, which no import of the experiments shows.
    for start in ("nbsupport.paper.experiments", "nbsupport"):
        needed |= {start} | graph.find_upstream_modules(start)
    assert {"nbsupport.numerics.tiles", "nbsupport.regions.cells"} <= needed

    package = shutil.copytree(Path(nb.__file__).parent, tmp_path / "nbsupport")
    digest = cache.fingerprint.__wrapped__
    before = digest(package)
    for module in sorted(needed):
        place = tmp_path.joinpath(*module.split("."))
        file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        file.write_bytes(file.read_bytes() + b"#")
        after = digest(package)
        assert after != before, module
        before = after


def test_a_change_in_a_figure_keeps_the_entries(tmp_path):
    digest = cache.fingerprint.__wrapped__
    before = digest(tmp_path)
    (tmp_path / "plots").mkdir()
    (tmp_path / "plots" / "maps.py").write_text("colour = 'red'")
    assert digest(tmp_path) == before


def test_a_folder_that_cannot_be_made_only_costs_time(remember, tmp_path):
    (tmp_path / "results").touch()
    assert [remember("a"), remember("a")] == [1, 2]
