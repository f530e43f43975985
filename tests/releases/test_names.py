"""The modules of earlier releases still import, and still hold their names."""

import ast
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import nbsupport as nb
from nbsupport import _forwarding as old_names

RELEASES = ["758c823", "f4cf692", "16deec0"]

# Helpers of the first release that no page or notebook showed, and that the second had not.
WITHOUT_SUCCESSOR = {
    "cli.messages.library_errors",
    "cli.messages.with_flags",
    "reading.binary.from_array",
    "reading.binary.read_mat",
    "reading.binary.read_workbook",
    "reading.layout.arrange",
    "reading.messages.option",
    "reading.messages.without_python",
    "reading.positions.read_numbers",
    "reading.text.split",
    "solvers.problem.coverage_faults",
}


def modules_in(folder):
    """Yield the dotted path and the source of each module, the package's own name left out."""
    for path in sorted(folder.glob("nbsupport/**/*.py")):
        parts = path.relative_to(folder / "nbsupport").with_suffix("").parts
        dotted = ".".join(part for part in parts if part != "__init__")
        if dotted not in ("", "__main__"):
            yield dotted, path.read_text(encoding="utf-8")


def names_in(source):
    """Yield the names without an underscore that a module defines or exports."""
    for node in ast.parse(source).body:
        names = []
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.AnnAssign):
            names = [node.target.id]
        elif isinstance(node, ast.Assign):
            names = [part.id for part in ast.walk(node.targets[0]) if isinstance(part, ast.Name)]
            if names == ["__all__"]:
                names = ast.literal_eval(node.value)
        yield from (name for name in names if not name.startswith("_"))


@pytest.mark.parametrize("commit", RELEASES)
def test_every_module_keeps_its_path_and_its_names(release, commit):
    modules = dict(modules_in(release(commit)))
    assert "solvers.kernel" in modules and "rule" in modules
    lost = set()
    for dotted, source in modules.items():
        module = import_module(f"nbsupport.{dotted}")
        assert reduce(getattr, dotted.split("."), nb) is module
        lost |= {f"{dotted}.{name}" for name in names_in(source) if not hasattr(module, name)}
    assert lost <= WITHOUT_SUCCESSOR


@pytest.mark.parametrize("commit", RELEASES)
def test_every_public_name_is_kept(stored_by, commit):
    assert set(stored_by(commit, "result = nb.__all__")) <= set(nb.__all__)


def test_an_old_path_is_the_new_module_itself_and_has_no_file():
    package = Path(nb.__file__).parent
    for old, new in old_names.MODULES.items():
        module = import_module(f"nbsupport.{old}")
        assert module is import_module(f"nbsupport.{new}")
        assert module.__name__ == module.__spec__.name == f"nbsupport.{new}"
        assert not (package / old.replace(".", "/")).with_suffix(".py").exists()


def test_every_old_name_leads_to_its_successor():
    def fetch(dotted):
        module, _, name = dotted.rpartition(".")
        return getattr(import_module(f"nbsupport.{module}"), name)

    for old, new in old_names.NAMES.items():
        assert fetch(old) is fetch(new), old


@pytest.mark.parametrize(
    "program",
    [
        "import nbsupport.solvers.iterative.split as m; m.Split",
        "from nbsupport.solvers import iterative; iterative.project",
        "from nbsupport.reading.formats.text import decode",
        "from nbsupport.means import Estimate, mean",
        "from nbsupport.voronoi import spatial_order",
        "from nbsupport.copy_book import copy_book",
        "import nbsupport as nb; nb.legendre.clenshaw; nb.regions.cells.overlap",
        "import nbsupport as nb; nb.solvers.shared.constraints.Constraints; nb.reading.PointTable",
    ],
)
def test_an_old_path_works_as_the_first_import(program):
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


@pytest.mark.parametrize("path", ["nbsupport", "nbsupport.checks", "nbsupport.reading"])
def test_a_name_that_never_was_is_refused_as_usual(path):
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        import_module(path).nothing  # noqa: B018
    with pytest.raises(ModuleNotFoundError):
        import_module(f"{path}.nothing")
