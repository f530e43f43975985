"""The ``nbsupport`` command.

It turns flags into arguments, calls the library, and prints. `arguments` declares the flags, and
`inputs` understands those that name files, regions and covariates. Then `mean`, `fit` or
`weights` makes the calls, writes the result, and returns the lines of a summary. Nothing is printed
or written until the result exists, so an error stands alone.
"""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from nbsupport._common.errors import InfeasibleError, InputError, SolverError, spelled_by

from .arguments import parse
from .fit import run_fit
from .mean import run_mean
from .messages import flag, relayed_warnings, say
from .weights import run_weights

_FAILED = 2
# A shell reports a program that a signal has ended as 128 plus the number of the signal.
_INTERRUPTED = 130  # SIGINT
_PIPE_CLOSED = 141  # SIGPIPE

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python would collect after every few hundred.


@spelled_by(flag)
def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, or 2 after one line on standard error."""
    try:
        options = parse(argv)
        commands = {
            "mean": run_mean,
            "fit": run_fit,
            "weights": run_weights,
            "copy-book": _run_copy_book,
            "mark": _run_mark,
        }
        with relayed_warnings():
            summary = commands[options.command](options)
            sys.stdout.flush()
            for line in summary:
                say(line)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        # Python flushes standard output as it exits, which must not fail again.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        return _PIPE_CLOSED
    except (InputError, InfeasibleError, SolverError, OSError) as error:
        say(f"error: {error}")
        return _FAILED
    except MemoryError:
        say("error: out of memory; use fewer points, a lower --degree or --method voronoi.")
        return _FAILED
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    return 0


def run() -> NoReturn:
    """Be the whole program, from the start of Python to its end."""
    # The libraries leave many objects that live to the end. Searching them for garbage, as
    # they load and again at the exit, would take a quarter of the time for a year of daily maps.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    sys.exit(status)


def _run_copy_book(options: Namespace) -> list[str]:
    from nbsupport.site.copy_book import copy_book
    from nbsupport.site.upgrade import upgrade_book

    if options.upgrade:
        lines = [f"Upgraded {path}." for path in upgrade_book(options.directory)]
        return [*lines, f"The book in {options.directory} has no outdated checks."]
    copy_book(Path(options.directory), solutions=not options.without_solutions)
    return [f"The book is in {options.directory}."]


def _run_mark(options: Namespace) -> list[str]:
    try:
        from nbsupport.site.marking import INSTALLED_BOOK, mark
    except ModuleNotFoundError as error:
        raise InputError(
            f"Marking needs {error.name}; install nbsupport with its 'book' extra "
            "(pip install '.[book]' in a clone)."
        ) from None

    book = options.book or INSTALLED_BOOK
    say("This runs the students' code with your rights; it is no sandbox.")
    rows = mark(options.directory, options.output, book, options.seconds)
    passed = sum(row.mark for row in rows)
    checks = options.book or "the installed book"
    return [f"{passed} of {len(rows)} pass the checks of {checks}; see {options.output}."]
