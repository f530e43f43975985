"""Every name and flag that a release promised is still there, and takes the same arguments."""

import re
import runpy
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

import nbsupport as nb
from spheredata.command import main

PROMISED = Path(__file__).with_name("promised.py")
parameters_of = runpy.run_path(PROMISED)["parameters_of"]

# What "Reading the code" has named in its prose, under the module that held it then.
IN_PROSE = {
    "numerics.linalg": ["dot", "inner"],
    "common.checks": ["as_points", "as_integer"],
    "common.progress": ["working", "progress"],
    "common.limits": ["require_memory"],
    "common.errors": ["the", "argument", "option"],
    "cli.methods": ["METHODS", "KERNELS"],
    "cli.mean_output": ["as_csv"],
    "files.reading.formats": ["FORMATS", "Format"],
    "files.reading.source": ["limit_growth"],
}

# A recipe in that guide uses these two only as types in a signature. So they keep their names and
# their required arguments, but not the optional fields that pass between the package's own readers.
ONLY_AS_TYPES = {"nbsupport.files.reading.sheet.Sheet", "nbsupport.files.reading.source.Request"}

# Where releases disagree with each other, the latest holds. The default of `mean` takes a grid as
# cells, since a fit there gave wrong means. Notebooks only print the source of `line_search`.
SUPERSEDED = {
    "nbsupport.mean has method=None for 'fitted'",
    "nbsupport.solvers.d_optimal.line_search has lost decrement",
    "nbsupport.solvers.d_optimal.line_search now needs promised",
}


def faults_of(old, new):
    """Yield each way in which a call that suited the old parameters could fail or change."""
    today = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in today:
            yield f"has lost {name}"
            continue
        new_place, new_kind, new_default = today.pop(name)
        if kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind):
            yield f"has moved {name}"
        if default is not None and new_default != default:
            yield f"has {name}={new_default} for {default}"
    for name, (_, kind, default) in today.items():
        if default is None and not kind.startswith("VAR_"):
            yield f"now needs {name}"


def test_a_changed_signature_is_noticed():
    x, n = ("x", "POSITIONAL_OR_KEYWORD", None), ("n", "POSITIONAL_OR_KEYWORD", "1")
    assert list(faults_of([x], [x, n])) == []
    assert list(faults_of([x, n], [x])) == ["has lost n"]
    assert list(faults_of([x, n], [n, x])) == ["has moved x", "has moved n"]
    assert list(faults_of([n], [(*n[:2], "2"), x])) == ["has n=2 for 1", "now needs x"]


def test_every_promised_name_takes_its_arguments(stored_by, each_release, last_release):
    code = f"""
import pathlib, runpy
result = runpy.run_path({str(PROMISED)!r})["promises"](pathlib.Path())
"""
    promises = stored_by(each_release, code)
    samples = {"Rule.integrate", "plots.globe", "solvers.spectral.spectral_path", "site.extension"}
    assert {f"nbsupport.{name}" for name in samples} <= promises.keys()
    for name in ONLY_AS_TYPES & promises.keys():
        promises[name] = [(key, kind, None) for key, kind, default in promises[name] if not default]
    faults = [
        f"{name} {fault}"
        for name, parameters in sorted(promises.items())
        for fault in faults_of(parameters, parameters_of(name))
    ]
    assert set(faults) <= (set() if each_release == last_release else SUPERSEDED)


@pytest.mark.parametrize("module", IN_PROSE)
def test_the_names_in_the_guide_to_the_code_are_kept(module):
    for name in IN_PROSE[module]:
        assert resolve_name(f"nbsupport.{module}:{name}")


@pytest.mark.parametrize("command", ["weights", "mean", "copy-book"])
def test_every_flag_is_kept(release, each_release, command, capsys):
    call = [sys.executable, "-m", "nbsupport", command, "--help"]
    released = subprocess.run(call, cwd=release(each_release), capture_output=True, text=True)
    assert "--help" in released.stdout or "invalid choice" in released.stderr
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flag = re.compile(r"(?<![\w-])--?[a-z][a-z-]*[a-z]\b")
    assert set(flag.findall(released.stdout)) <= set(flag.findall(capsys.readouterr().out))


def test_every_released_module_still_imports(release, each_release):
    folder = release(each_release)
    paths = [path.relative_to(folder) for path in folder.glob("nbsupport/**/*.py")]
    assert Path("nbsupport/rule.py") in paths
    for path in paths:
        import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))


def test_every_successor_exists():
    table = Path(nb.__file__).parent / "_forwarding" / "paths.toml"
    for successor in tomllib.loads(table.read_text(encoding="utf-8")):
        assert Path(import_module(successor).__file__).is_file()


@pytest.mark.parametrize(
    "program",
    [
        "import nbsupport.solvers.iterative.split as m; m.Split",
        "from nbsupport.solvers import iterative; iterative.project",
        "from nbsupport.kernels.sobolev import Wahba",
        "from nbsupport.means import Estimate, mean",
        "from nbsupport.cli import main, run",
        "from nbsupport.copy_book import copy_book",
        "import nbsupport as nb; nb.legendre.clenshaw; nb.regions.cells.overlap; nb.plots.globe",
        "import nbsupport as nb; nb.solvers.shared.constraints.Constraints; nb.reading.PointTable",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


@pytest.mark.parametrize("path", ["nbsupport", "nbsupport.checks", "nbsupport.kernels"])
def test_a_name_that_never_was_is_refused_as_usual(path):
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        import_module(path).nothing  # noqa: B018
    with pytest.raises(ModuleNotFoundError):
        import_module(f"{path}.nothing")
