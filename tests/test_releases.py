"""What an earlier release stored still opens, and the modules that it had still import."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import nbsupport as nb

STORE = """
import pickle, sys, nbsupport as nb
assert not hasattr(nb, "Matern")
x, kernel = nb.halton(60), nb.Wahba(2)
stored = nb.kernel_rule(x, 4, kernel=kernel), kernel, nb.critical_degree(x)
sys.stdout.buffer.write(pickle.dumps(stored))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """A folder with the package of format version 1."""
    command = ["git", "-C", Path(__file__).parent.parent, "archive", "758c823", "nbsupport"]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout lacks the repository's history")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def test_pickles_open_whole(release):
    run = subprocess.run(
        [sys.executable, "-c", STORE], cwd=release, capture_output=True, check=True
    )
    rule, kernel, proof = pickle.loads(run.stdout)
    again = nb.kernel_rule(rule.points, rule.degree, kernel=kernel)
    np.testing.assert_allclose(rule.weights, again.weights, rtol=1e-9)
    assert rule.report.objective == pytest.approx(again.report.objective)
    assert isinstance(proof, nb.CriticalDegree) and proof.witness.integral < 0


def test_every_solver_module_keeps_its_name(release):
    names = [path.stem for path in release.glob("nbsupport/solvers/[a-z]*.py")]
    assert "critical" in names
    for name in names:
        assert import_module(f"nbsupport.solvers.{name}") is getattr(nb.solvers, name)
