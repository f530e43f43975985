"""A progress line for long solves, in a terminal or a notebook."""

import os
import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")
_QUIET_SECONDS = 2.0


def progress(steps: Iterable[T], label: str, *, unit: str = "steps") -> Iterable[T]:
    """Pass `steps` through, counting them on standard error once two seconds have gone by.

    Nothing is shown when standard error is redirected, or when NBSUPPORT_PROGRESS is 0.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or os.environ.get("NBSUPPORT_PROGRESS") == "0":
        return steps
    from tqdm.std import tqdm

    # A limit on iterations is no forecast, so the line shows a count and no percentage.
    line = "{desc}: {n} {unit} [{elapsed}]"
    return tqdm(steps, label, unit=unit, bar_format=line, delay=_QUIET_SECONDS, leave=False)
