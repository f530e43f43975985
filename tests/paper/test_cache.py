import shutil
from pathlib import Path

import grimp
import numpy as np
import pytest

from nbsupport import paper

ROOT = Path(__file__).parents[2]


@pytest.fixture
def remember(tmp_path, monkeypatch):
    """A function that asks the cache for a request, and tells how many computations there were."""
    monkeypatch.setenv("NBSUPPORT_CACHE", str(tmp_path / "results"))
    calls = []

    def compute():
        calls.append(1)
        return {"x": np.arange(1000.0)}

    def ask(request):
        assert (paper._remember(request, compute)["x"] == np.arange(1000.0)).all()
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


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """A function that changes or adds a file in a copy of the packages, which the digest reads."""
    for package in ("nbsupport", "spheredata"):
        shutil.copytree(ROOT / package, tmp_path / package)
    monkeypatch.setattr(paper, "_INSTALLED", tmp_path)
    monkeypatch.setattr(paper, "fingerprint", paper.fingerprint.__wrapped__)

    def change(module):
        place = tmp_path.joinpath(*module.split("."))
        path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write("#")

    return change


def test_a_change_in_a_solver_makes_entries_stale(remember, edit):
    for version in (1, 2):
        edit("nbsupport.solvers.kernel")
        assert remember("a") == remember("a") == version


def test_the_fingerprint_covers_all_the_code_that_a_result_depends_on(edit, monkeypatch):
    monkeypatch.setattr(paper, "distributions", list)  # None, which saves reading them each time.
    graph = grimp.build_graph("nbsupport", "spheredata", cache_dir=None)
    # The forwarding can start the command, which no result does.
    for module in graph.find_modules_directly_imported_by("nbsupport._forwarding"):
        if module.startswith("spheredata.command"):
            graph.remove_import(importer="nbsupport._forwarding", imported=module)
    needed = {"nbsupport", "nbsupport.paper"} | graph.find_upstream_modules("nbsupport.paper")
    assert {"nbsupport.kernels", "nbsupport._common.checks"} <= needed

    before = paper.fingerprint(displays=False)
    for module in sorted(needed):
        edit(module)
        after = paper.fingerprint(displays=False)
        assert after != before, module
        before = after


@pytest.mark.parametrize("module", ["nbsupport.plots.maps", "spheredata.command.mean"])
def test_a_change_in_a_display_keeps_the_results_and_not_the_chapters(remember, edit, module):
    remember("a")
    before = paper.fingerprint()
    edit(module)
    assert remember("a") == 1
    assert paper.fingerprint() != before


def test_the_book_in_a_wheel_and_other_packages_do_not_count(edit):
    before = paper.fingerprint()
    edit("nbsupport._book.book._ext.spherebook.pdf")
    edit("neighbour.module")
    assert paper.fingerprint() == before


@pytest.mark.parametrize("name", ["relief.npz", "countries.geojson.gz"])
def test_a_change_in_the_earths_data_makes_entries_stale(remember, edit, tmp_path, name):
    remember("a")
    path = tmp_path / "nbsupport" / "regions" / "earth" / name
    path.write_bytes(path.read_bytes()[:-1])
    assert remember("a") == 2


@pytest.mark.parametrize("library", ["xarray", "netCDF4", "clarabel"])
def test_a_new_version_of_any_library_counts(edit, tmp_path, monkeypatch, library):
    record = tmp_path / "libraries" / f"{library}.dist-info" / "METADATA"
    record.parent.mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "libraries")
    digests = set()
    for version in ("1.0", "1.1"):
        record.write_text(f"Name: {library}\nVersion: {version}\n")
        digests.add(paper.fingerprint())
    assert len(digests) == 2


def test_what_python_and_editors_leave_behind_does_not_count(edit, tmp_path):
    before = paper.fingerprint()
    for name in ("__pycache__/rule.cpython-399.pyc", ".rule.py.swp"):
        path = tmp_path / "nbsupport" / name
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert paper.fingerprint() == before


def test_a_folder_that_cannot_be_made_only_costs_time(remember, tmp_path):
    (tmp_path / "results").touch()
    assert [remember("a"), remember("a")] == [1, 2]
