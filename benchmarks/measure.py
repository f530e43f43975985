"""Time calls side by side, and run them alone to see their memory."""

import gc
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nbsupport._common.machine import memory_budget

Call = Callable[[], Any]


@dataclass
class Timed:
    """The median seconds of a call, and its last answer."""

    seconds: float
    answer: Any


def timed(call: Call) -> Timed:
    """Time one call. One that has work to leave off the clock returns its own `Timed`."""
    gc.collect()
    time.sleep(0.3)  # The threads of the last call spin for a moment before they sleep.
    start = time.perf_counter()
    answer = call()
    return answer if isinstance(answer, Timed) else Timed(time.perf_counter() - start, answer)


def side_by_side(runs: int, *calls: Call) -> list[Timed]:
    """Run the calls in turn, `runs` times, so that a drift in the machine's speed hits them all."""
    rounds = [[timed(call) for call in calls] for _ in range(runs)]
    return [
        Timed(statistics.median(run.seconds for run in series), series[-1].answer)
        for series in zip(*rounds, strict=True)
    ]


def _peak_of(call: Call) -> float:
    call()
    if sys.platform == "linux":  # Here getrusage would report the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def peak_gigabytes(call: Call) -> float:
    """Return the peak resident memory of a fresh interpreter that makes the call."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak_of, (call,))


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(memory_budget()),) * 2)


def within(seconds: float, call: Call) -> Timed | None:
    """Time a call in a fresh interpreter; return None if it runs out of `seconds` or of memory."""
    with multiprocessing.get_context("spawn").Pool(1, _limit_memory) as pool:
        try:
            return pool.apply_async(timed, (call,)).get(seconds + 5)
        except (multiprocessing.TimeoutError, MemoryError):
            return None
