"""Run the benchmarks, on a machine that is doing nothing else."""

from argparse import ArgumentParser

from . import calibration, page
from .jobs import JOBS

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument(
        "--only", choices=[*JOBS, "calibration"], help="run one job, and leave the page as it is"
    )
    options = parser.parse_args()
    rows = []
    for name in JOBS:
        if options.only in (None, name):
            print(f"{name}: running", flush=True)
            for row in JOBS[name](options.runs):
                rows.append(row)
                print(page.line(row), flush=True)
    if not options.only:
        page.write(rows, options.runs)
    if options.only in (None, "calibration"):
        if not calibration.DATA.is_dir():
            print("calibration: left out, since the real data are not beside this checkout")
        else:
            print(text := calibration.report())
            if not options.only:
                page.replace(text, "the calibration")
    if not options.only:
        print("The tables are in book/performance.md.")
