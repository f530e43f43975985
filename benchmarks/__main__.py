"""Run the benchmarks, on a machine that is doing nothing else."""

from argparse import ArgumentParser

from . import page
from .jobs import JOBS

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument("--only", choices=JOBS, help="run one job, and leave the page as it is")
    options = parser.parse_args()
    rows = []
    for name in [options.only] if options.only else JOBS:
        print(f"{name}: running", flush=True)
        for row in JOBS[name](options.runs):
            rows.append(row)
            print(page.line(row), flush=True)
    if not options.only:
        page.write(rows, options.runs)
        print("The table is in book/performance.md.")
