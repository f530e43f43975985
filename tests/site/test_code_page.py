"""The guide to the code: its diagram, its paths, and its three recipes on a copy of the code."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book" / "code.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
LAYERS = {
    contract["containers"][0]: contract["layers"]
    for contract in SETTINGS["tool"]["importlinter"]["contracts"]
    if contract["type"] == "layers"
}


def test_the_diagram_shows_the_layers_of_the_contracts():
    drawing = (ROOT / "book" / "_static" / "layers.svg").read_text(encoding="utf-8")
    drawn = re.findall(r'class="layer"[^>]*>([^<]*)', drawing)
    layers = [*LAYERS["nbsupport"], *LAYERS["spheredata"]]
    assert drawn == [layer.removeprefix("__main__ | ").replace(" | ", ", ") for layer in layers]


def test_every_path_on_the_page_exists():
    paths = re.findall(r"`(\w+/[\w/.]*)`", PAGE)
    assert "solvers/chi_square.py" in paths
    for path in paths:
        assert any((ROOT / folder / path).exists() for folder in ("", *LAYERS)), path


@pytest.fixture(scope="module")
def run_extended(tmp_path_factory):
    """A function that runs code with a copy of the packages that has the page's additions."""
    folder = tmp_path_factory.mktemp("extended")
    for package in LAYERS:
        shutil.copytree(ROOT / package, folder / package)
    *modules, row = BLOCKS
    for module in modules:
        path = module.splitlines()[0].removeprefix("# ")
        with (folder / path).open("a", encoding="utf-8") as file:
            file.write(module)
    table = folder / "spheredata" / "formats" / "__init__.py"
    text = table.read_text(encoding="utf-8")
    extended = text.replace("FORMATS = (\n", f"from . import feather\nFORMATS = (\n{row}")
    table.write_text(extended, encoding="utf-8")

    def run(code):
        imports = "import numpy as np, nbsupport as nb; from numpy.testing import assert_allclose"
        subprocess.run([sys.executable, "-c", f"{imports}\n{code}"], cwd=folder, check=True)

    return run


def test_the_new_model_agrees_with_cvxpy(run_extended):
    run_extended("""
import cvxpy as cp
from nbsupport import reference
from nbsupport.solvers.plain import plain_rule
x = nb.halton(80)
w, exact = reference.exact_weights(x, 5)
model = cp.Problem(cp.Minimize(cp.sum_squares(w - nb.voronoi_areas(x))), exact)
weights, objective = reference.solve(model)
rule = plain_rule(x, 5)
assert_allclose(rule.weights, weights, atol=1e-8)
assert_allclose(rule.report.objective, objective, rtol=1e-7)
""")


def test_the_new_kernel_has_its_coefficients_and_serves_rules_and_means(run_extended):
    run_extended("""
from nbsupport.kernels import Poisson
assert_allclose(Poisson(0.7).coefficients(20)[1:], 0.7 ** np.arange(1, 21), rtol=1e-10)
x, north = nb.halton(300), nb.Cap(90, 0, 90)
assert_allclose(nb.kernel_rule(x, kernel=Poisson()).integrate(nb.f3), nb.f3.integral, rtol=1e-2)
assert_allclose(nb.mean(x, x[:, 2], kernel=Poisson(), region=north).value, 0.5, rtol=1e-4)
""")


def test_the_new_format_is_read(run_extended):
    run_extended("""
import pandas as pd
pd.DataFrame({"lat": [10.0, -60], "lon": [20.0, 140], "T": [1.5, 2.5]}).to_feather("points")
table = nb.read_points("points", integrate="T")
assert_allclose(table.points, nb.from_latlon([10, -60], [20, 140]))
assert table.values.tolist() == [1.5, 2.5]
""")
