"""Run the chapters side by side into the execution cache, before Sphinx reads the first page.

MyST-NB would run them one after another as it reads them. It finds their outputs cached instead.
"""

import atexit
import os
import re
import shutil
import sys
import time
from pathlib import Path
from subprocess import Popen
from tempfile import TemporaryDirectory
from threading import Thread

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from jupyter_client.manager import KernelManager
from myst_nb.core.config import NbParserConfig
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import ConfigError
from sphinx.util import logging

from nbsupport import memory_budget, usable_cores
from nbsupport.paper import fingerprint

from . import processes
from .chapters import site_notebook, site_text
from .sockets import SocketFileManager

# Chapters are named here, and not in _config.yml, so that a copy from an earlier release gains by
# it too. A wrong or missing name costs time and nothing else.

# These start first, in this order, so that no long chapter runs on alone at the end.
LONGEST_FIRST = (
    "10_hyperinterpolation",
    "14_million",
    "06_bandlimited",
    "09_integration",
    "16_regions",
)
# A chapter waits for those whose rules it takes from the cache of results, or it would solve for
# them again. It comes last, so that it holds up no other.
WAITS_FOR = {"11_reproduction": ("06_bandlimited", "09_integration", "10_hyperinterpolation")}

_BYTES_PER_CHAPTER = 4e9  # Room for the largest chapter, at the paper's sizes.
# The GNU C library gives each large array back to the system, which must then clear new pages for
# the next. With these settings it keeps the memory for reuse. Other libraries ignore them.
_REUSE_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": f"{_BYTES_PER_CHAPTER:.0f}"}

_OWN_SETTINGS = {"mystnb", "execution"}  # The keys under which a notebook says how to run it.
_SECONDS_BETWEEN_LOOKS = 0.1  # At the chapters that are running.
_SECONDS_WITHOUT_KERNEL = 30  # A client needs about one, to start its kernel or to notice its end.
_DIED = "The kernel died. If it ran out of memory, set NBSUPPORT_JOBS=1 or NBSUPPORT_SCALE=quick."
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Register the scale, and the steps that come before the pages are read."""
    app.add_config_value("nbsupport_scale", "paper", "env")
    app.connect("config-inited", _configure_cache)
    app.connect("config-inited", _configure_kernels)
    app.connect("env-before-read-docs", _run_chapters)


def _configure_cache(app: Sphinx, config: Config) -> None:
    """Choose the folder for the outputs of this scale and code, and delete those of other code."""
    scale = os.environ.get("NBSUPPORT_SCALE") or "paper"
    if scale not in ("paper", "quick"):
        raise ConfigError(f"NBSUPPORT_SCALE must be 'paper' or 'quick', not {scale!r}.")
    config.nbsupport_scale = scale
    if scale == "quick":
        config.html_theme_options["announcement"] = (
            "This copy was built at quick scale: its point sets are smaller than the paper's."
        )
    caches = Path(app.outdir).parent / ".jupyter_cache"
    current = caches / f"{scale}-{fingerprint()}"
    for stale in set(caches.glob(f"{scale}-*")) - {current}:
        shutil.rmtree(stale)
    # Sphinx reads every page again when this path changes, and finds nothing cached there.
    config.nb_execution_cache_path = str(current)


def _configure_kernels(app: Sphinx, config: Config) -> None:
    """Set what the kernels that run the cells inherit from this process."""
    os.environ["NBSUPPORT_PROGRESS"] = "0"
    # Cells may call the nbsupport command, whether or not this environment has been activated.
    commands = Path(sys.executable).parent
    os.environ["PATH"] = os.pathsep.join([str(commands), *os.get_exec_path()])
    os.environ.setdefault("NBSUPPORT_CACHE", str(Path(app.outdir).parent / "results"))
    # Kernels warn about an unencrypted connection, and the executor takes no setting for it.
    encryption = KernelManager.class_traits().get("transport_encryption")
    if encryption is not None:
        encryption.default_value = "auto"


class _Run(NotebookClient):
    """A chapter's notebook, `nb`, which gains its outputs from a kernel, in a thread of its own.

    Jupyter's client can wait for ever as it closes its connections. So nothing waits for that
    thread: the build looks at it, and at the kernel's process, from time to time.
    """

    def __init__(
        self, page: str, path: Path, notebook: NotebookNode, settings: NbParserConfig
    ) -> None:
        super().__init__(
            notebook,
            timeout=settings.execution_timeout,
            allow_errors=settings.execution_allow_errors,
            record_timing=False,
            kernel_manager_class=SocketFileManager,
        )
        self.page = page
        self.path = path
        self.in_temp = settings.execution_in_temp
        self.failure = _DIED  # Until the cells have ended in some other way.
        self._manager = self.create_kernel_manager()  # The client forgets its own as it ends.
        self._thread: Thread | None = None

    def start(self, environment: dict[str, str]) -> None:
        """Begin to run the cells."""
        _log.info(f"{self.page}: running")
        self.started = self._last_alive = time.monotonic()
        # Python does not wait for a daemon when it exits.
        self._thread = Thread(target=self._run_cells, args=[environment], daemon=True)
        self._thread.start()

    def _run_cells(self, environment: dict[str, str]) -> None:
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            folder = scratch if self.in_temp else str(self.path.parent)
            try:
                self.execute(cwd=folder, env=environment, cleanup_kc=False)
                self.failure = ""
            except DeadKernelError:
                self.failure = _DIED
            except (CellExecutionError, CellTimeoutError) as error:
                self.failure = str(error)
            except Exception as error:  # Of any kind, since no caller would hear of it.
                self.failure = f"The kernel could not run it. {type(error).__name__}: {error}"
            atexit.unregister(self._cleanup_kernel)  # Left there by a kernel that did not start.
            if self.kc is not None:
                self._cleanup_kernel()

    def _kernel(self) -> Popen | None:
        """Return the kernel's process, unless it has yet to start or has been shut down."""
        return getattr(self._manager.provisioner, "process", None)

    def has_ended(self) -> bool:
        """Tell whether the thread has ended, or has long been without a kernel."""
        kernel = self._kernel()
        if kernel is not None and kernel.poll() is None:
            self._last_alive = time.monotonic()
        is_stuck = time.monotonic() - self._last_alive > _SECONDS_WITHOUT_KERNEL
        return is_stuck or self._thread is None or not self._thread.is_alive()

    def kill(self) -> None:
        """End the kernel, if there is one."""
        kernel = self._kernel()
        if kernel is not None:
            processes.kill(kernel)


def _run_chapters(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Run the chapters among the `pages` whose outputs the cache lacks."""
    settings: NbParserConfig = vars(env)["mystnb_config"]
    if settings.execution_mode != "cache":
        return
    jobs = job_count()
    cache = get_cache(settings.execution_cache_path)
    for record in cache.list_cache_records():
        if record.data.get("failed"):  # In an earlier build. It must not pass for finished.
            cache.remove_cache(record.pk)
    runs = []
    for page in sorted(pages, key=rank):
        path = Path(env.doc2path(page))
        notebook = _read_chapter(path, env, settings)
        if notebook and not _holds(cache, notebook):
            runs.append(_Run(page, path, notebook, settings))
    if runs:
        jobs = min(jobs, len(runs))
        scale = app.config.nbsupport_scale
        _log.info(f"chapters to run at {scale} scale: {len(runs)}, {jobs} at a time", color="bold")
        _run_all(runs, jobs, cache)


def _read_chapter(
    path: Path, env: BuildEnvironment, settings: NbParserConfig
) -> NotebookNode | None:
    """Return a page as MyST-NB will see it, if it is a chapter that runs as the book's own do.

    Any other chapter is left to MyST-NB.
    """
    text = path.read_text(encoding=env.config.source_encoding)
    excluded = any(path.match(pattern) for pattern in settings.execution_excludepatterns)
    if excluded or settings.execution_raise_on_error:
        return None
    if path.suffix == ".ipynb":
        notebook = site_notebook(text, env.config.nbsupport_scale)
    elif is_myst_markdown_notebook(text):
        text = site_text(text, env.config.nbsupport_scale)
        notebook = read_myst_markdown_notebook(text, config=vars(env)["myst_config"], path=path)
    else:
        return None
    kernel = notebook.metadata.get("kernelspec", {})
    for pattern, alias in settings.kernel_rgx_aliases.items():
        if "name" in kernel and re.fullmatch(pattern, kernel["name"]):
            kernel["name"] = alias
            break
    return notebook if _OWN_SETTINGS.isdisjoint(notebook.metadata) else None


def _holds(cache: JupyterCacheAbstract, notebook: NotebookNode) -> bool:
    try:
        cache.match_cache_notebook(notebook)
    except KeyError:
        return False
    return True


def _run_all(runs: list[_Run], jobs: int, cache: JupyterCacheAbstract) -> None:
    """Keep `jobs` kernels busy, and store each chapter's outputs as it ends."""
    environment = kernel_environment(jobs)
    queued = list(runs)
    running: list[_Run] = []
    try:
        while queued or running:
            while queued and len(running) < jobs and not _must_wait(queued[0], running):
                running.append(queued.pop(0))
                running[-1].start(environment)
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            for run in [run for run in running if run.has_ended()]:
                run.kill()
                running.remove(run)
                ended = len(runs) - len(queued) - len(running)
                _store(run, cache, f"{ended} of {len(runs)}")
    finally:  # Kernels do not hear Ctrl-C.
        _stop(running)


def _must_wait(run: _Run, running: list[_Run]) -> bool:
    reused = WAITS_FOR.get(run.path.stem, ())
    return any(other.path.stem in reused for other in running)


def _stop(running: list[_Run]) -> None:
    """Kill the kernels until their chapters end, since one may only now be starting."""
    while running:
        for run in running:
            run.kill()
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        running = [run for run in running if not run.has_ended()]


def _store(run: _Run, cache: JupyterCacheAbstract, count: str) -> None:
    """Cache a chapter's outputs and report on it."""
    seconds = time.monotonic() - run.started
    # A failure is cached too, or MyST-NB would run the chapter again.
    facts = {"execution_seconds": seconds, "failed": bool(run.failure)}
    bundle = CacheBundleIn(run.nb, str(run.path), data=facts)
    cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    _report(run.page, seconds, run.failure, count)


def _report(page: str, seconds: float, failure: str, count: str) -> None:
    outcome = "failed after" if failure else "done in"
    _log.info(f"{page}: {outcome} {seconds:.0f} s ({count})", color="bold")
    if failure:
        # The type is MyST-NB's own for this warning.
        message = f"Executing notebook failed:\n{failure}"
        _log.warning(message, location=page, type="mystnb", subtype="exec")


def rank(page: str) -> tuple[bool, int, str]:
    """Return the key that sorts long chapters first, those that wait last, and others by name."""
    chapter = Path(page).name
    place = LONGEST_FIRST.index(chapter) if chapter in LONGEST_FIRST else len(LONGEST_FIRST)
    return chapter in WAITS_FOR, place, page


def job_count() -> int:
    """Return NBSUPPORT_JOBS, or as many chapters as the cores and the memory can take at once."""
    setting = os.environ.get("NBSUPPORT_JOBS")
    if not setting:
        room = int(min(usable_cores(), memory_budget() / _BYTES_PER_CHAPTER))
        return max(room, 1)
    if not setting.isdecimal() or int(setting) == 0:
        raise ConfigError(f"NBSUPPORT_JOBS must be a whole number above 0, not {setting!r}.")
    return int(setting)


def kernel_environment(jobs: int) -> dict[str, str]:
    """Return the variables for a kernel: one thread beside others, and every core when alone."""
    inherited = _REUSE_MEMORY | os.environ
    if jobs > 1:
        return inherited | processes.ONE_THREAD
    # Without a number, a chapter's call of `share_cores` would choose one thread.
    return {"OMP_NUM_THREADS": str(usable_cores())} | inherited
