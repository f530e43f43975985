"""The module paths of earlier releases, and where their code is now.

Programs import them, pickles store them, and the notebooks of a copied book use them. No file
stands at an old path: Python's import system asks the finder below, which makes up a module that
looks for each name in its successors. Those are listed in ``paths.toml``.
"""

import sys
import tomllib
from collections.abc import Sequence
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent.parent

# This path leads to the code that builds the book, which belongs to the book and not to a package.
_SITE = "nbsupport.site"
_SITE_IN_BOOK = Path("book", "_ext", "spherebook", "__init__.py")


class Message(str):
    """A note of an `Estimate` that was pickled in version 3 of the format."""


def install() -> None:
    """Let the import system find the old paths."""
    sys.meta_path.insert(0, _OldPathFinder())


def look_up(module: str, name: str) -> object:
    """Return an attribute that a module lacks: a name that has moved, or a module under it."""
    if not name.startswith("__"):  # Tools probe for such names, which must load nothing.
        if find_spec(f"{module}.{name}"):
            return import_module(f"{module}.{name}")
        for successor in _successors().get(module, []):
            names = vars(import_module(successor))
            if name in names:
                return names[name]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


@cache
def _successors() -> dict[str, list[str]]:
    """Return the modules that succeed each old one. A folder above an old one may have none."""
    table = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    successors: dict[str, list[str]] = {}
    for new, old_paths in table.items():
        for old in old_paths:
            path = f"nbsupport.{old}"
            successors.setdefault(path, []).append(new)
            while path := path.rpartition(".")[0]:
                successors.setdefault(path, [])
    return successors


class _OldPathFinder(MetaPathFinder):
    """Chooses a loader for each path in the table, and ignores all others."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname == _SITE:
            in_wheel = _PACKAGE / "_book"
            book = in_wheel if in_wheel.is_dir() else _PACKAGE.parent
            return spec_from_file_location(fullname, book / _SITE_IN_BOOK)
        if not fullname.startswith("nbsupport.") or fullname not in _successors():
            return None
        spec = PathFinder.find_spec(fullname, path)
        if spec is None or spec.origin is None:  # An upgrade may leave an empty folder behind.
            return ModuleSpec(fullname, _StandIn())
        spec.loader = _SourceWithOldNames(fullname, spec.origin)
        return spec


class _StandIn(Loader):
    """Loads a module that has no file any more."""

    def exec_module(self, module: ModuleType) -> None:
        _answer_for_old_names(module)


class _SourceWithOldNames(SourceFileLoader):
    """Loads a module from its file as usual, and lets it answer for what it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _answer_for_old_names(module)


def _answer_for_old_names(module: ModuleType) -> None:
    # Python imports a dotted path only under a module that has a `__path__`, and it calls a
    # module's `__getattr__` for any attribute that it does not find.
    vars(module).setdefault("__path__", [])
    vars(module)["__getattr__"] = partial(look_up, module.__name__)
