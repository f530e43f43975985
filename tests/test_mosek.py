"""The real MOSEK without a licence. The pinned versions and the `mosek` extra both bring it."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

PROGRAM = """
import nbsupport as nb
from nbsupport import reference

points = nb.halton(40)
for name, options in [("min_norm", {}), ("spectral", {"mz_degree": 2})]:
    model = getattr(reference, name)(points, 2, **options)
    fast = getattr(nb, name + "_rule")(points, 2, **options)
    assert abs(reference.solve(model)[1] - fast.report.objective) < 1e-6
    print(model.solver_stats.solver_name)
try:
    reference.solve(reference.l1(points, 2), "MOSEK")
except nb.SolverError as error:
    print(error)
"""


def run(home, prelude="", **variables):
    done = subprocess.run(
        [sys.executable, "-c", prelude + PROGRAM],
        cwd=home,
        env=os.environ | {"HOME": str(home)} | variables,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split("\n", 2)


@pytest.mark.skipif(not find_spec("mosek"), reason="the mosek extra is not installed")
@pytest.mark.parametrize("content", [None, "not a licence"], ids=["missing", "invalid"])
def test_open_solvers_take_over_and_asking_for_mosek_names_the_cure(content, tmp_path):
    licence = tmp_path / "mosek.lic"
    if content:
        licence.write_text(content)
    *solvers, message = run(tmp_path, MOSEKLM_LICENSE_FILE=str(licence))
    assert solvers == ["CLARABEL", "SCS"]
    assert message.startswith("MOSEK has no working licence") and "open one" in message


def test_asking_for_a_mosek_that_is_absent_names_the_extra(tmp_path):
    without_mosek = "import sys; sys.modules['mosek'] = None"
    assert "install the 'mosek' extra" in run(tmp_path, without_mosek)[2]
