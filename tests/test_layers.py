"""The package's shape: what importing it loads, who sees its names, and which way imports run."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import nbsupport as nb

ROOT = Path(__file__).parent.parent
THE_PAPERS_PART = {"points", "harmonics", "voronoi", "kernels", "rule", "solvers"}
UNDER_IT = {"numerics", "common"}


def parts_loaded_by(code):
    """Run the code in a fresh interpreter; return the parts of the package that it loaded."""
    program = f"import sys, numpy as np, nbsupport as nb\n{code}\nprint(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    return {name.split(".")[1] for name in modules if name.startswith("nbsupport.")}


def test_importing_loads_the_papers_part_alone():
    assert parts_loaded_by("") == THE_PAPERS_PART | UNDER_IT


def test_plain_arrays_on_the_sphere_load_nothing_more():
    code = """
x = np.vstack([nb.halton(60), nb.from_latlon([10, 20.5], np.float32(5))])
for rule in (nb.kernel_rule(x), nb.chi_square_rule(x), nb.d_optimal_rule(x)):
    rule.integrate(x), rule.hyperinterpolate(list(x), 2), rule.discrepancy(nb.CuiFreeden())
nb.least_squares(x, x, 2)
"""
    assert parts_loaded_by(code) == THE_PAPERS_PART | UNDER_IT


@pytest.mark.parametrize(
    ("code", "more"),
    [
        ("nb.Cap", {"regions"}),
        ("from nbsupport import mean", {"files", "means", "regions"}),
        ("nb.f1; assert 'pandas' not in sys.modules", {"paper"}),
    ],
)
def test_the_rest_loads_on_first_use(code, more):
    assert parts_loaded_by(code) == THE_PAPERS_PART | UNDER_IT | more


def test_completion_offers_every_name_before_it_is_loaded():
    assert parts_loaded_by("assert set(nb.__all__) <= set(dir(nb))") == THE_PAPERS_PART | UNDER_IT
    parts_loaded_by("from nbsupport import *; assert set(nb.__all__) <= set(globals())")


def test_type_checkers_read_the_names_that_python_loads():
    tree = ast.parse(Path(nb.__file__).read_text(encoding="utf-8"))
    (branch,) = (node for node in tree.body if isinstance(node, ast.If))
    declared = {f".{line.module}": [alias.name for alias in line.names] for line in branch.body}
    assert declared == nb._ON_FIRST_USE


def test_no_import_makes_a_cycle():
    """Imports inside functions count, and so does the `__init__` of each folder on the way."""
    graph = grimp.build_graph("nbsupport", cache_dir=None)
    needs = {}
    for module in graph.modules:
        needs[module] = set()
        for imported in graph.find_modules_directly_imported_by(module):
            parts = imported.split(".")
            folders = (".".join(parts[:end]) for end in range(2, len(parts)))
            foreign = {folder for folder in folders if not f"{module}.".startswith(f"{folder}.")}
            needs[module] |= {imported} | foreign
    assert "nbsupport.regions.integrals" in needs["nbsupport.rule"]  # It is inside a function.
    graphlib.TopologicalSorter(needs).prepare()  # It raises an error that names any cycle.
