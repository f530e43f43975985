"""Run the benchmarks, on a machine that is doing nothing else."""

from argparse import ArgumentParser

from . import calibration, fits, geography, grids, page
from .jobs import JOBS

if __name__ == "__main__":
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--runs", type=int, default=3, choices=range(1, 100), metavar="N")
    parser.add_argument(
        "--only",
        choices=[*JOBS, "grids", "calibration", "geography", "fits"],
        help="run one job; the page then gets only a table that this job fills by itself",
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

    if options.only in (None, "grids"):
        if grids.is_possible():
            rows = list(grids.grids(options.runs))
            print(*map(page.line, rows), sep="\n", flush=True)
            page.write(rows, grids.RUNS_FOR_EACH * options.runs, part="the grids")
        else:
            print("grids: left out, since CDO is not installed")

    if options.only in (None, "calibration"):
        if calibration.DATA.is_dir():
            print(text := calibration.report())
            page.replace(text, "the calibration")
        else:
            print("calibration: left out, since NBSUPPORT_DATA names no folder of real files")

    if options.only in (None, "geography"):
        if geography.is_possible():
            print(text := geography.report())
            page.replace(text, "the geography")
        else:
            print("geography: left out, since its fields or its networks are missing")

    if options.only in (None, "fits"):
        rows = list(fits.speeds(options.runs))
        print(*map(page.line, rows), sep="\n", flush=True)
        page.write(rows, options.runs, part="the speed of fits")
        if geography.is_possible():
            print(text := fits.report())
            page.replace(text, "the accuracy of fits")
        else:
            print("fits: their accuracy is left out, since the real data are missing")
    if not options.only:
        print("The tables are in book/performance.md.")
