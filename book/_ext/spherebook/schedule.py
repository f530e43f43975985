"""Decide how many chapters run at once, with how many threads, and which one starts next.

The chapters are named here, and not in ``_config.yml``, so that any copy of the book gains by it.
A wrong or missing name costs time and nothing else.
"""

import os
from collections.abc import Collection
from pathlib import PurePosixPath

from sphinx.errors import ConfigError

from nbsupport._common.machine import (
    BLAS_VARIABLES,
    DUCC_VARIABLE,
    GENERAL_VARIABLE,
    memory_budget,
    usable_cores,
)

# These start first, in this order, so that no long chapter runs on alone at the end.
LONGEST_FIRST = (
    "10_hyperinterpolation",
    "14_million",
    "06_bandlimited",
    "09_integration",
    "16_regions",
)
# A chapter waits for those whose rules it takes from the cache of results, or it would solve for
# them again.
WAITS_FOR = {"11_reproduction": ("06_bandlimited", "09_integration", "10_hyperinterpolation")}

_BYTES_PER_CHAPTER = 4e9  # Room for the largest chapter, at the paper's sizes.

# The GNU C library gives each large array back to the system, which must then clear new pages for
# the next. With these settings it keeps the memory for reuse. Other libraries ignore them.
_REUSE_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": f"{_BYTES_PER_CHAPTER:.0f}"}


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
        one_thread = dict.fromkeys([GENERAL_VARIABLE, DUCC_VARIABLE, *BLAS_VARIABLES], "1")
        return inherited | one_thread
    # Without a number, a chapter's call of `share_cores` would choose one thread.
    return {GENERAL_VARIABLE: str(usable_cores())} | inherited


def next_page(waiting: Collection[str], running: Collection[str]) -> str | None:
    """Return the page to start now, or None if each of the `waiting` needs an unfinished one."""
    unfinished = {_chapter(page) for page in (*waiting, *running)}
    for page in sorted(waiting, key=_rank):
        if unfinished.isdisjoint(WAITS_FOR.get(_chapter(page), ())):
            return page
    return None


def _rank(page: str) -> tuple[int, str]:
    """Return the key that sorts the long chapters first, and the others in the book's order."""
    chapter = _chapter(page)
    if chapter in LONGEST_FIRST:
        return LONGEST_FIRST.index(chapter), page
    return len(LONGEST_FIRST), page


def _chapter(page: str) -> str:
    """Return "01_tour" for "notebooks/01_tour"."""
    return PurePosixPath(page).name
