"""What the machine allows: its cores, the threads that share them, and its memory.

``os.cpu_count()`` counts the machine's cores, of which a container or a batch job may have few. The
same goes for memory. A job that cannot fit is refused before anything is allocated.
"""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path
from typing import TypeVar

from .errors import InputError
from .progress import progress

# What libraries read for their number of threads: most of them the first, and each BLAS its own.
GENERAL_VARIABLE = "OMP_NUM_THREADS"
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
DUCC_VARIABLE = "DUCC0_NUM_THREADS"

# Linux rations processor time by control groups, which are folders in a tree.
_GROUP_TREE = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")  # Lines such as "0::/user.slice" or "3:cpu,cpuacct:/job".


def usable_cores() -> int:
    """Return the number of cores that this process may run on, or its quota if that is less.

    Returns
    -------
    int
    """
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:  # On macOS and Windows, Python does not tell.
        cores = os.cpu_count() or 1
    return min([cores, *_quotas()])


def thread_count(variable: str = GENERAL_VARIABLE) -> int:
    """Return the size for a pool: the usable cores, or fewer if the environment asks for fewer.

    A library's own `variable` comes before OMP_NUM_THREADS, as it does in that library.
    """
    cores = usable_cores()
    wanted = _setting(variable) or _setting(GENERAL_VARIABLE) or cores
    return min(wanted, cores)


def share_cores() -> None:
    """Keep linear algebra to one thread, so that several notebooks can share a machine.

    The threads of the BLAS, which multiplies and factorizes for NumPy and SciPy, wait for each
    other by spinning. When more threads run than there are cores, the waiting ones take the time
    that the working ones need. The threads of the fast transforms and of this package sleep while
    they wait, so they are left as they are.

    The limit holds for the whole process and the commands that it starts. Each chapter sets it, and
    nothing in the package does. It is not set if OMP_NUM_THREADS, OPENBLAS_NUM_THREADS,
    MKL_NUM_THREADS or VECLIB_MAXIMUM_THREADS names a number of threads already.
    """
    from threadpoolctl import threadpool_limits

    if any(_setting(variable) for variable in (GENERAL_VARIABLE, *BLAS_VARIABLES)):
        return
    threadpool_limits(1, user_api="blas")  # For the libraries that are loaded,
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))  # and for those that load later.


def _setting(variable: str) -> int | None:
    """Return the number of threads that a variable names. Like OpenMP, ignore a senseless one."""
    outermost, _, _ = os.environ.get(variable, "").partition(",")  # "4,2" is for nested loops.
    if outermost.strip().isdecimal():
        return int(outermost) or None
    return None


def _quotas() -> list[int]:
    """Return the cores' worth of time, rounded up, that each group around this process allows."""
    quotas = []
    for folder in _group_folders():
        with suppress(OSError, ValueError):  # Most groups have no quota, or "max" for one.
            allowed, period = _microseconds(folder)
            if allowed > 0:  # Version 1 writes −1 for no limit.
                quotas.append(math.ceil(allowed / period))
    return quotas


def _group_folders() -> list[Path]:
    """Return the folders of this process's groups for processor time, and of those above them."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:  # Only Linux has them.
        return []
    folders = []
    for line in lines:
        _, controllers, name = line.split(":", maxsplit=2)
        # Version 1 has a tree for each controller. Version 2 has one tree, and names none.
        if not controllers or "cpu" in controllers.split(","):
            group = Path(name.lstrip("/"))
            folders += [_GROUP_TREE / controllers / part for part in (group, *group.parents)]
    return folders


def _microseconds(folder: Path) -> tuple[int, int]:
    """Return the processor time that a group may take in each period, and that period."""
    if (folder / "cpu.max").exists():  # Version 2.
        allowed, period = (folder / "cpu.max").read_text().split()
    else:
        allowed = (folder / "cpu.cfs_quota_us").read_text()
        period = (folder / "cpu.cfs_period_us").read_text()
    return int(allowed), int(period)


# Memory. Sizes count floating-point numbers.

_BYTES_PER_DOUBLE = 8
_SHARE = 0.7  # Of the memory. The rest is for the caller's own data and for other programs.
_ASSUMED_BYTES = 16e9  # Where the system does not tell.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_budget() -> float:
    """Return the bytes one job may take: NBSUPPORT_MEMORY_GB, or 70% of what is there.

    Returns
    -------
    float
    """
    setting = os.environ.get("NBSUPPORT_MEMORY_GB")
    if setting:
        return _as_gigabytes(setting) * 1e9
    return _SHARE * min(_system_limits(), default=_ASSUMED_BYTES)


def _as_gigabytes(setting: str) -> float:
    """Return the number that NBSUPPORT_MEMORY_GB holds."""
    with suppress(ValueError):
        gigabytes = float(setting)
        if gigabytes > 0:  # NaN is not.
            return gigabytes
    raise InputError(
        f"NBSUPPORT_MEMORY_GB must be a number above 0, not {setting!r}; set it to the gigabytes "
        "that a job may take, such as 8, or unset it."
    )


def _system_limits() -> list[int]:
    """Return the bytes that the machine, the container and the process may use, where known."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):  # Windows has no such module.
        import resource

        soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        limits.append(soft_limit)
    return [limit for limit in limits if limit > 0]  # "No limit" is given as −1.


def fits_in_memory(numbers: float) -> bool:
    """Tell whether `numbers` doubles fit in the budget."""
    return _BYTES_PER_DOUBLE * numbers <= memory_budget()


def require_memory(numbers: float, job: str, way_out: str) -> None:
    """Raise an InputError unless `numbers` doubles fit in the budget."""
    needed = _BYTES_PER_DOUBLE * numbers
    budget = memory_budget()
    if needed > budget:
        raise InputError(
            f"{job} needs about {_spelled(needed)} of memory, and the limit here is "
            f"{_spelled(budget)}; {way_out}."
        )


def _spelled(size: float) -> str:
    """Spell a number of bytes, in a unit in which it is not rounded to 0."""
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


# Threads, for the calls of NumPy and SciPy that release the interpreter.

S = TypeVar("S")
T = TypeVar("T")

_MOST_THREADS = 8  # Threads take turns at the interpreter between calls, so each more gains less.


def spans(count: int, width: int) -> list[slice]:
    """Return slices of that `width` which cover `count` items."""
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def in_parallel(task: Callable[[T], S], blocks: Iterable[T], label: str) -> list[S]:
    """Do `task` for each block. An error or an interrupt cancels the blocks not yet begun."""
    pool = ThreadPoolExecutor(min(thread_count(), _MOST_THREADS))
    context = copy_context()  # In a copy of it, a task's errors spell options as ours do.
    try:
        results = pool.map(lambda block: context.copy().run(task, block), blocks)
        return list(progress(results, label, unit="blocks"))
    finally:
        pool.shutdown(cancel_futures=True)


def together(first: Callable[[], S], second: Callable[[], T]) -> tuple[S, T]:
    """Make two calls, at once if a second thread is allowed, and return both results."""
    if thread_count() == 1:
        return first(), second()
    with ThreadPoolExecutor(1) as pool:
        # With a copy of the context, the second call reports to the same line of progress.
        later = pool.submit(copy_context().run, second)
        return first(), later.result()
