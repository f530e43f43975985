"""The Sphinx extension that ``_config.yml`` loads: execution, caching, solutions and buttons."""

import gc
import hashlib
import os
import shutil
import sys
from importlib.metadata import distributions
from pathlib import Path

from jupyter_client.manager import KernelManager
from myst_nb.core.read import is_myst_markdown_notebook
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

import nbsupport

from . import citations, colab, index, pdf
from .chapters import site_text
from .execution import run_chapters
from .layout import ArrangeCells, CellFigure, KeepBars, LabelFolds
from .theme import AFTER_THEME, PageContext

_PACKAGE = Path(nbsupport.__file__).parent
# A new version of any of these can change what a cell shows.
_LIBRARIES = (
    "numpy",
    "scipy",
    "matplotlib",
    "cartopy",
    "pandas",
    "cvxpy",
    "ducc0",
    "ppigrf",
    "shapely",
    "airportsdata",
)
# Sphinx loads a page's whole tree for each numbered reference. At Python's usual threshold of new
# objects, the garbage collector then takes a quarter of the time that the pages need.
_OBJECTS_PER_COLLECTION = 200_000


def fingerprint(package: Path = _PACKAGE) -> str:
    """Return a digest of the source that cells run, and of the libraries' versions."""
    versions = [found.version for name in _LIBRARIES for found in distributions(name=name)]
    digest = hashlib.sha256(" ".join(versions).encode())
    sources = set(package.rglob("*.py")) - set(package.glob("site/**/*.py"))
    for path in sorted(sources):
        name = path.relative_to(package).as_posix()
        digest.update(name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:16]


def _configure_execution(app: Sphinx, config: Config) -> None:
    scale = os.environ.get("NBSUPPORT_SCALE") or "paper"
    if scale not in ("paper", "quick"):
        raise ConfigError(f"NBSUPPORT_SCALE must be 'paper' or 'quick', not {scale!r}.")
    build = Path(app.outdir).parent
    # Sphinx reads every page again when this path changes, and finds nothing cached there.
    config.nb_execution_cache_path = str(_current_cache(build, scale))
    config.nbsupport_scale = scale
    _configure_kernels(build)
    if scale == "quick":
        config.html_theme_options["announcement"] = (
            "This copy was built at quick scale: its point sets are smaller than the paper's."
        )


def _current_cache(build: Path, scale: str) -> Path:
    """Return the folder for the outputs of this code, and delete those of other code."""
    caches = build / ".jupyter_cache"
    current = caches / f"{scale}-{fingerprint()}"
    for stale in set(caches.glob(f"{scale}-*")) - {current}:
        shutil.rmtree(stale)
    return current


def _configure_kernels(build: Path) -> None:
    """Set what the kernels that run the cells inherit from this process."""
    os.environ["NBSUPPORT_PROGRESS"] = "0"
    # Cells may call the nbsupport command, whether or not this environment has been activated.
    commands = Path(sys.executable).parent
    os.environ["PATH"] = os.pathsep.join([str(commands), *os.get_exec_path()])
    os.environ.setdefault("NBSUPPORT_CACHE", str(build / "results"))
    # Kernels warn about an unencrypted connection, and the executor takes no setting for it.
    encryption = KernelManager.class_traits().get("transport_encryption")
    if encryption is not None:
        encryption.default_value = "auto"


def _configure_repository(app: Sphinx, config: Config) -> None:
    """Show launch buttons only where GitHub's variables say which repository this is."""
    options = config.html_theme_options
    options.update(repository_url="", launch_buttons={})
    url = colab.repository()
    if url:
        options.update(
            repository_url=url,
            repository_branch=os.environ.get("GITHUB_REF_NAME", "main"),
            use_repository_button=True,
            launch_buttons={
                "notebook_interface": "jupyterlab",
                "binderhub_url": "https://mybinder.org",
                "colab_url": "https://colab.research.google.com",
            },
        )


def _translate_chapter(app: Sphinx, docname: str, source: list[str]) -> None:
    """Translate a chapter for the site. Sphinx passes its text in a list, to be replaced there."""
    if is_myst_markdown_notebook(source[0]):
        source[0] = site_text(source[0], app.config.nbsupport_scale)


def _finish_page(app: Sphinx, page: str, template: str, context: PageContext, *_: object) -> None:
    # Jupyter Book always loads Thebe, which this site does not use, and declares its names twice.
    context["script_files"] = [
        script
        for script in context.get("script_files", [])
        if "thebe" not in f"{script.filename} {script.attributes}"
    ]
    if Path(app.srcdir, f"{page}.ipynb").is_file():
        context["ipynb_source"] = f"{page}.ipynb"


def _point_at_colab_copies(
    app: Sphinx, page: str, template: str, context: PageContext, *_: object
) -> None:
    branch = app.config.html_theme_options.get("repository_branch")
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = button["url"].replace(f"/blob/{branch}/", f"/blob/{colab.BRANCH}/")


def _offer_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Make the download button give the notebook as written, not as translated for the site."""
    for page in app.env.found_docs:
        notebook = Path(app.srcdir, f"{page}.ipynb")
        target = Path(app.outdir, "_sources", page)
        if notebook.is_file() and target.parent.is_dir():
            shutil.copyfile(notebook, target.with_suffix(".ipynb"))


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    app.add_config_value("nbsupport_scale", "paper", "env")
    app.connect("config-inited", _configure_execution)
    app.connect("config-inited", _configure_repository)
    app.connect("env-before-read-docs", run_chapters)
    app.connect("source-read", _translate_chapter)
    app.connect("html-page-context", _finish_page)
    app.connect("html-page-context", _point_at_colab_copies, priority=AFTER_THEME)
    app.connect("build-finished", _offer_notebooks)
    app.add_directive("figure", CellFigure, override=True)
    app.add_transform(ArrangeCells)
    app.add_transform(LabelFolds)
    app.add_transform(KeepBars)
    citations.setup(app)
    index.setup(app)
    pdf.setup(app)
    app.set_html_assets_policy("always")  # Formulas in tables need MathJax too.
    return {"parallel_read_safe": True}
