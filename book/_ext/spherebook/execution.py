"""Run the chapters side by side into the execution cache, before Sphinx reads the first page.

MyST-NB would run them one after another as it reads them. It finds their outputs cached instead.
"""

from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from myst_nb.core.config import NbParserConfig
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from .chapters import site_text
from .kernel import ChapterRun
from .schedule import job_count, kernel_environment, next_page

_OWN_SETTINGS = {"mystnb", "execution"}  # The keys under which a notebook says how to run it.
_KILL_AGAIN = 0.2  # Seconds. A kernel that is still starting escapes the first attempt.
_log = logging.getLogger(__name__)


def run_chapters(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Run the chapters among the `pages` whose outputs the cache lacks."""
    settings: NbParserConfig = vars(env)["mystnb_config"]
    if settings.execution_mode != "cache":
        return
    jobs = job_count()
    cache = get_cache(settings.execution_cache_path)
    _forget_failures(cache)
    runs = {}
    for page in pages:
        path = Path(env.doc2path(page))
        notebook = _read_chapter(path, env)
        if notebook and _is_ordinary(path, notebook, settings) and not _holds(cache, notebook):
            runs[page] = ChapterRun(path, notebook, settings)
    if runs:
        jobs = min(jobs, len(runs))
        scale = app.config.nbsupport_scale
        _log.info(f"chapters to run at {scale} scale: {len(runs)}, {jobs} at a time", color="bold")
        _run_all(runs, jobs, cache)


def _read_chapter(path: Path, env: BuildEnvironment) -> NotebookNode | None:
    """Return a page as MyST-NB will see it, or None if it is not a chapter."""
    text = path.read_text(encoding=env.config.source_encoding)
    if not is_myst_markdown_notebook(text):
        return None
    text = site_text(text, env.config.nbsupport_scale)
    return read_myst_markdown_notebook(text, config=vars(env)["myst_config"], path=path)


def _is_ordinary(path: Path, notebook: NotebookNode, settings: NbParserConfig) -> bool:
    """Tell whether a chapter runs as the book's own do. Any other is left to MyST-NB."""
    if settings.kernel_rgx_aliases or settings.execution_raise_on_error:
        return False
    if any(path.match(pattern) for pattern in settings.execution_excludepatterns):
        return False
    return _OWN_SETTINGS.isdisjoint(notebook.metadata)


def _holds(cache: JupyterCacheAbstract, notebook: NotebookNode) -> bool:
    try:
        cache.match_cache_notebook(notebook)
    except KeyError:
        return False
    return True


def _run_all(runs: dict[str, ChapterRun], jobs: int, cache: JupyterCacheAbstract) -> None:
    """Keep `jobs` kernels busy. Each has a thread here, which only waits for its outputs."""
    environment = kernel_environment(jobs)
    waiting = set(runs)
    running: dict[Future[None], str] = {}
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while waiting or running:
                page = next_page(waiting, running.values())
                if page and len(running) < jobs:
                    waiting.remove(page)
                    running[pool.submit(runs[page].execute, environment)] = page
                    _log.info(f"{page}: running")
                else:
                    page = _wait_for_one(running)
                    finished = len(runs) - len(waiting) - len(running)
                    _store(runs[page], cache)
                    _report(page, runs[page], f"{finished} of {len(runs)}")
        finally:  # Kernels do not hear Ctrl-C, and an error here would wait for them all.
            while not all(future.done() for future in running):
                for page in running.values():
                    runs[page].kill()
                wait(running, timeout=_KILL_AGAIN)


def _wait_for_one(running: dict[Future[None], str]) -> str:
    """Wait until a chapter ends, take it out of `running`, and return its page."""
    ended, _ = wait(running, return_when=FIRST_COMPLETED)
    future = ended.pop()
    future.result()  # This raises an error that is no cell's, such as that of a missing kernel.
    return running.pop(future)


def _store(run: ChapterRun, cache: JupyterCacheAbstract) -> None:
    """Cache a chapter's outputs, even if it failed: otherwise MyST-NB would run it again."""
    facts = {"execution_seconds": run.seconds, "failed": bool(run.failure)}
    bundle = CacheBundleIn(run.notebook, str(run.path), data=facts)
    cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)


def _forget_failures(cache: JupyterCacheAbstract) -> None:
    """Drop the chapters that failed in an earlier build, so that none passes for finished."""
    for record in cache.list_cache_records():
        if record.data.get("failed"):
            cache.remove_cache(record.pk)


def _report(page: str, run: ChapterRun, count: str) -> None:
    outcome = "failed after" if run.failure else "done in"
    _log.info(f"{page}: {outcome} {run.seconds:.0f} s ({count})", color="bold")
    if run.failure:
        # The type is MyST-NB's own for this warning.
        message = f"Executing notebook failed:\n{run.failure}"
        _log.warning(message, location=page, type="mystnb", subtype="exec")
