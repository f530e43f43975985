"""Watch and end a child process together with those that it has started, on any system."""

from contextlib import suppress
from subprocess import Popen, TimeoutExpired

import psutil

# The variables for a child that runs beside others.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "DUCC0_NUM_THREADS": "1",
}
_SECONDS_TO_DIE = 10  # A killed process first gives back its memory.


def family(child: Popen) -> list[psutil.Process]:
    """Return a child and its descendants, or none once it has ended."""
    if child.poll() is None:  # After that, its number may be another's.
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            return [process, *process.children(recursive=True)]
    return []


def memory(processes: set[psutil.Process]) -> int:
    """Return the bytes that the processes hold. Some may have ended."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def kill(child: Popen, known: set[psutil.Process] | None = None) -> None:
    """End a child's family, and any `known` members of it that have lost their parent."""
    for process in {*family(child), *(known or ())}:
        with suppress(psutil.Error):
            process.kill()
    with suppress(TimeoutExpired):
        child.wait(_SECONDS_TO_DIE)
