"""Use several cores for NumPy and SciPy calls that release the interpreter."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from .cores import thread_count
from .progress import progress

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
