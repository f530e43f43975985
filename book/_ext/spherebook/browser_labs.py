"""Give each lab on the site an editor and a button that runs its check in the browser.

This happens only if `runtime` has fetched Python for the browser. The editor is written into the
page, so a reader who leaves it alone loads no further file. The first check loads these:

    _labs/pyodide-…/          the runtime, and worker.js, which starts it
    _labs/notebooks/….zip     the lab's properties, check and arrays, and the code that runs them

The folder `browser`, beside this file, holds what is sent to the browser.
"""

import ast
import hashlib
import html
import inspect
import io
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import Any
from zipfile import ZipFile, ZipInfo

import numpy as np
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from nbsupport.labs import check

from . import runtime
from .answer import missing_names
from .labs import Lab, read_lab

_SOURCES = Path(__file__).with_name("browser")
_FOLDER = "_labs"  # In the site's top folder.
_MODULES = {"numpy", *sys.stdlib_module_names}  # What a browser can import.
_log = logging.getLogger(__name__)


class NeedsNotebook(Exception):
    """A lab cannot run in a browser. The message says why."""


def setup(app: Sphinx) -> None:
    """Register the steps that copy the runtime and add the editors."""
    app.add_config_value("lab_editor", "", "html")  # A change makes Sphinx write every page again.
    app.connect("config-inited", _configure)
    app.connect("builder-inited", _copy_runtime)
    app.connect("html-page-context", _add_editor)


def _configure(app: Sphinx, config: Config) -> None:
    """Set `lab_editor` to the version of all that the editors share, if there is a runtime."""
    folder = runtime.location(Path(app.srcdir))
    if folder.is_dir():
        sources = [path.read_bytes() for path in sorted(_SOURCES.glob("*.*"))]
        config.lab_editor = _version(b"".join([folder.name.encode(), *sources]))


def _version(content: bytes) -> str:
    """Return a short text that changes with the content, so that no browser uses an old copy."""
    return hashlib.sha256(content).hexdigest()[:12]


def _writes_site(app: Sphinx) -> bool:
    return app.builder.name in ("html", "dirhtml")


def _copy_runtime(app: Sphinx) -> None:
    """Put the runtime into the site, in the place of any earlier one."""
    if not _writes_site(app):
        return
    for earlier in Path(app.outdir, _FOLDER).glob("pyodide-*"):
        shutil.rmtree(earlier)
    if app.config.lab_editor:
        source = runtime.location(Path(app.srcdir))
        target = Path(app.outdir, _FOLDER, source.name)
        shutil.copytree(source, target)
        shutil.copyfile(_SOURCES / "worker.js", target / "worker.js")


def _add_editor(app: Sphinx, page: str, template: str, context: dict[str, Any], *_: object) -> None:
    """Append the editor to a page with a lab. Its script moves it into the place of the stub."""
    has_stub = page in app.env.found_docs and "tag_lab-stub" in context.get("body", "")
    if not (app.config.lab_editor and _writes_site(app) and has_stub):
        return
    lab = read_lab(Path(app.env.doc2path(page)))
    if lab is None:
        return
    try:
        content = bundle(lab)
    except NeedsNotebook as reason:
        # Not a warning, which would fail a build with --warningiserror.
        _log.info(f"{page}: the lab gets no editor, because {reason}", color="bold")
        return
    name = f"{_FOLDER}/{page}.zip"
    target = Path(app.outdir, name)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)

    worker = f"{_FOLDER}/{runtime.location(Path(app.srcdir)).name}/worker.js"
    address = context["pathto"]  # With True, it leads to a file, and not to a page.
    context["body"] += Template(_source("editor.html")).substitute(
        style=_source("editor.css"),
        script=_source("editor.js"),
        stub=html.escape(lab.stub),
        file=html.escape(f"lab_{Path(page).name}.py"),
        worker=html.escape(f"{address(worker, True)}?v={app.config.lab_editor}"),
        bundle=html.escape(f"{address(name, True)}?v={_version(content)}"),
    )


def _source(name: str) -> str:
    return (_SOURCES / name).read_text(encoding="utf-8")


def bundle(lab: Lab) -> bytes:
    """Return the zip file with which a browser checks a lab, or raise `NeedsNotebook`."""
    _check_code(lab)
    files: dict[str, str | bytes] = {
        "session.py": _source("session.py"),
        "labs.py": Path(inspect.getfile(check)).read_bytes(),  # For the notebook's own messages.
        "properties.txt": lab.properties,
        "check.txt": lab.check,
        "data.npz": _pack_arrays(lab),
    }
    content = io.BytesIO()
    with ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(ZipInfo(name), text)  # Undated, so each build gives the same bytes.
    return content.getvalue()


def _pack_arrays(lab: Lab) -> bytes:
    try:
        arrays: dict[str, Any] = lab.arrays()
    except Exception as error:  # A teacher's cell may fail in any way.
        raise NeedsNotebook(f"its lab-data cell does not run alone: {error!r}.") from None
    for name, array in arrays.items():
        if array.dtype.hasobject or not isinstance(name, str):
            raise NeedsNotebook(f"lab_data[{name!r}] is not an array of numbers under a name.")
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def _check_code(lab: Lab) -> None:
    """Refuse a lab whose code needs anything that only its notebook has."""
    code = "\n".join([lab.stub, lab.properties, lab.check])
    try:
        compile(code, "lab", "exec")
    except SyntaxError as error:
        raise NeedsNotebook(f"its code is not plain Python: {error.msg}.") from None

    match ast.parse(lab.check).body:
        case [ast.Expr(ast.Call(ast.Attribute(ast.Name("labs"), "check")))]:
            pass
        case _:
            raise NeedsNotebook("its lab-check cells must hold one call of labs.check, alone.")

    given = {"lab_data"} if lab.data else set()
    missing = (missing_names(code) - given) | (set(_imports(code)) - _MODULES)
    if missing:
        raise NeedsNotebook(
            f"it uses {', '.join(sorted(missing))}. A browser has NumPy alone; "
            "compute the rest in a cell tagged lab-data."
        )


def _imports(code: str) -> Iterator[str]:
    """Yield the packages that some code imports."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or ".").partition(".")[0]
