"""Point sets and helpers that many tests share."""

import os
import re
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import papermill
import pytest

import nbsupport as nb
from nbsupport._common.errors import spelled_by
from nbsupport._numerics import transforms
from spherebook.sockets import SocketFileManager


@pytest.fixture(scope="session")
def scatter():
    """A function from a count and a seed to uniformly random points."""

    def draw(count, seed=0):
        points = np.random.default_rng(seed).standard_normal((count, 3))
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    return draw


@pytest.fixture(scope="session")
def octahedron():
    return np.vstack([np.eye(3), -np.eye(3)])


@pytest.fixture(scope="session")
def icosahedron():
    corners = np.array([(0, a, b * (1 + 5**0.5) / 2) for a, b in product((-1, 1), repeat=2)])
    points = np.vstack([np.roll(corners, turn, axis=1) for turn in range(3)])
    return points / np.linalg.norm(points[0])


@pytest.fixture(scope="session")
def fejer_grid():
    return nb.from_latlon([[22.5], [67.5], [-22.5], [-67.5]], np.arange(0, 360, 45))


@pytest.fixture(scope="session")
def advice():
    """A function that makes a call, and returns the options that its refusal or warning names."""

    def named_by(call, *args, match="", **keywords):
        options = []

        def numbered(option):
            options.append(option)
            return f"<option {len(options) - 1}>"

        with warnings.catch_warnings(), spelled_by(numbered):
            warnings.simplefilter("error", nb.DataWarning)
            with pytest.raises((nb.InputError, nb.DataWarning), match=match or None) as caught:
                call(*args, **keywords)
        return [options[int(n)] for n in re.findall(r"<option (\d+)>", str(caught.value))]

    return named_by


@pytest.fixture
def always_fast(monkeypatch):
    """A function that sends every later job, however small, through the fast transforms."""

    def switch(dense_up_to=0):
        monkeypatch.setattr(transforms, "FAST_ABOVE", 0)
        monkeypatch.setattr(transforms, "DENSE_UP_TO", dense_up_to)

    return switch


@pytest.fixture
def run_notebook(tmp_path, tmp_path_factory, monkeypatch):
    """Run a notebook through papermill in an empty folder, and return it with its outputs."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    monkeypatch.setenv("NBSUPPORT_CACHE", str(shared / "results"))
    monkeypatch.setenv("NBSUPPORT_PROGRESS", "0")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(path, /, **parameters):
        executed = papermill.execute_notebook(
            path.with_suffix(".ipynb"),
            tmp_path / "executed.ipynb",
            {"scale": "quick", **parameters},
            cwd=tmp_path,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=900,
            kernel_manager_class=SocketFileManager,
        )
        assert all(cell.execution_count for cell in executed.cells if cell.cell_type == "code")
        return executed

    return run


@pytest.fixture(scope="session")
def contents():
    """A function from a folder to the bytes of each file in it, by relative path."""

    def read(folder):
        files = [path for path in folder.rglob("*") if path.is_file()]
        return {path.relative_to(folder): path.read_bytes() for path in files}

    return read
