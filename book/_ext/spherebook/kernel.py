"""Run one chapter in a Jupyter kernel, which another thread can stop."""

import asyncio
import time
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from myst_nb.core.config import NbParserConfig
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

_DIED = "The kernel died. If it ran out of memory, set NBSUPPORT_JOBS=1 or NBSUPPORT_SCALE=quick."


class ChapterRun:
    """A chapter's `notebook`, which gains its outputs, with the `seconds` and any `failure`."""

    def __init__(self, path: Path, notebook: NotebookNode, settings: NbParserConfig) -> None:
        self.path = path
        self.notebook = notebook
        self.seconds = 0.0
        self.failure = ""
        self._in_temp = settings.execution_in_temp
        self._client = NotebookClient(
            notebook,
            timeout=settings.execution_timeout,
            allow_errors=settings.execution_allow_errors,
            record_timing=False,
        )

    def execute(self, environment: dict[str, str]) -> None:
        """Run the cells, up to the first that fails."""
        started = time.perf_counter()
        place = TemporaryDirectory() if self._in_temp else nullcontext(str(self.path.parent))
        with place as folder:
            try:
                self._client.execute(cwd=folder, env=environment)
            except (CellExecutionError, CellTimeoutError) as error:
                self.failure = str(error)
            except DeadKernelError:
                self.failure = _DIED
        self.seconds = time.perf_counter() - started

    def kill(self) -> None:
        """End the kernel, if it has started, so that `execute` returns."""
        manager = self._client.km
        if manager is not None and manager.provisioner is not None:
            asyncio.run(manager.provisioner.kill())
