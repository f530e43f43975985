"""The packages' shape: what each use loads, who sees the names, and which way imports run."""

import graphlib
import subprocess
import sys
from importlib.metadata import version

import grimp

import nbsupport as nb

LOADED_WHEN_NEEDED = {"spheredata", "pandas", "xarray", "shapely", "matplotlib", "cvxpy"}


def loaded_by(code):
    """Run the code in a fresh interpreter; return which of the heavier packages it loaded."""
    program = f"import sys, numpy as np, nbsupport as nb\n{code}\nprint(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    return LOADED_WHEN_NEEDED.intersection(modules)


def test_plain_arrays_on_the_sphere_need_numpy_and_scipy_alone():
    code = """
x = np.vstack([nb.halton(60), nb.from_latlon([10, 20.5], np.float32(5))])
for rule in (nb.kernel_rule(x), nb.chi_square_rule(x), nb.d_optimal_rule(x)):
    rule.integrate(nb.f1), rule.hyperinterpolate(list(x), 2), rule.discrepancy(nb.CuiFreeden())
nb.least_squares(x, x, 2), nb.Cap(0, 0, 10).area
"""
    assert loaded_by(code) == set()


def test_the_data_tool_loads_on_first_use_and_without_its_libraries():
    assert loaded_by("from nbsupport import mean") == {"spheredata"}


def test_completion_offers_every_name_before_it_is_loaded():
    assert loaded_by("assert set(nb.__all__) <= set(dir(nb))") == set()
    loaded_by("from nbsupport import *; assert set(nb.__all__) <= set(globals())")


def test_the_version_is_the_installed_one():
    assert nb.__version__ == version("nbsupport")


def test_no_import_makes_a_cycle():
    """Imports inside functions count. Only the forwarding leads back from one package."""
    graph = grimp.build_graph("nbsupport", "spheredata", cache_dir=None)
    needs = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "spheredata.command" in needs["nbsupport._forwarding"]  # It is inside a function.
    for module in ("nbsupport._forwarding", "nbsupport._forwarding.names"):
        needs[module] = {name for name in needs[module] if not name.startswith("spheredata")}
    graphlib.TopologicalSorter(needs).prepare()  # It raises an error that names any cycle.
