"""One line of progress for long jobs, in a terminal or a notebook.

The line names the steps under way, from the outermost in. It appears after two seconds, and is
erased at the end. NBSUPPORT_PROGRESS=0 hides it, and 1 shows it even where standard error is
redirected.
"""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event, Thread
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0  # A job that ends sooner shows no line.
_LONG_FLOPS = 1e11  # About as long, on a laptop.
_TICK_SECONDS = 0.25  # Often enough for a clock that shows whole seconds.


@dataclass(eq=False)
class Step:
    """A part of a job that is under way."""

    label: str


class _Line:
    """The open steps, and a thread that keeps their clock running."""

    def __init__(self) -> None:
        from tqdm.std import tqdm

        self.steps: list[Step] = []
        self.done = Event()
        columns, rows = shutil.get_terminal_size()  # tqdm draws nothing on a terminal of size 0.
        self._bar = tqdm(
            ncols=columns - 1,
            nrows=rows,
            bar_format="{desc} [{elapsed}]",
            delay=_QUIET_SECONDS,
            miniters=0,
            leave=False,
        )
        self._clock = Thread(target=self._tick, daemon=True)
        self._clock.start()

    def _tick(self) -> None:
        while not self.done.wait(_TICK_SECONDS):
            self.draw()

    def draw(self, *, at_once: bool = False) -> None:
        """Redraw the line, but not within the quiet seconds unless it is wanted `at_once`."""
        steps = self.steps.copy()  # Another thread may open or close a step meanwhile.
        distinct = dict.fromkeys(step.label for step in steps)
        self._bar.desc = ": ".join(distinct)
        if at_once:
            self._bar.delay = 0
            self._bar.refresh()
        else:
            self._bar.update(0)

    def close(self) -> None:
        self.done.set()
        self._clock.join()
        self._bar.close()


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


def _watched() -> bool:
    """Tell whether anyone is there to see the line."""
    setting = os.environ.get("NBSUPPORT_PROGRESS")
    if setting in ("0", "1"):
        return setting == "1"
    if "ipykernel" in sys.modules:  # A notebook.
        return True
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def working(label: str, flops: float = 0) -> Iterator[Step]:
    """Name what a block or a decorated function does.

    Most of SciPy's BLAS and LAPACK calls stop all other Python threads, the clock included. Give
    the `flops` of such a call, and a long one is announced before it starts.
    """
    step = Step(label)
    with ExitStack() as at_the_end:
        line = _line.get()
        if line is None or line.done.is_set():  # No outer step has a line to share.
            if not _watched():
                yield step
                return
            line = _Line()
            _line.set(line)
            at_the_end.callback(line.close)
        line.steps.append(step)
        at_the_end.callback(line.steps.remove, step)
        if flops >= _LONG_FLOPS or _QUIET_SECONDS == 0:
            line.draw(at_once=True)
        yield step


def erase() -> None:
    """End the line early, so that a message can have it."""
    line = _line.get()
    if line is not None:
        line.close()


def progress(steps: Iterable[T], label: str, *, unit: str = "steps") -> Iterator[T]:
    """Pass `steps` through, and count them. A limit is no forecast, so there is no percentage."""
    with working(label) as shown:
        for count, step in enumerate(steps):
            shown.label = f"{label}, {count} {unit}"
            yield step
