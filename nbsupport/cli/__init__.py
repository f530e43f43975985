"""The ``nbsupport`` command."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ..common.errors import InfeasibleError, InputError, SolverError
from .arguments import parse
from .mean import run_mean
from .messages import say
from .weights import run_weights


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, or 2 after one line on standard error."""
    try:
        options = parse(argv)
        if options.command == "weights":
            run_weights(options)
        elif options.command == "mean":
            run_mean(options)
        else:
            from ..site.copy_book import copy_book

            copy_book(Path(options.directory), solutions=not options.without_solutions)
            say(f"The book is in {options.directory}.")
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, InfeasibleError, SolverError, OSError) as error:
        say("error: ", error)
        return 2
    except MemoryError:
        say("error: out of memory; use fewer points, a lower --degree or --method voronoi.")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    return 0
