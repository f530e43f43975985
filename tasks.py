"""Build the book, test it or open it, on any system: ``python tasks.py book``, ``test`` or ``lab``.

Each first creates .venv from requirements.txt, if it has to. Further arguments go to the tool that
does the work. The Makefile calls this file too.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
READY = VENV / "installed"
OLDEST, NEWEST = (3, 11), (3, 14)  # The Pythons for which the pinned packages have wheels.

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}
# For each task: its command, and the variables that it adds to the environment.
TASKS = {
    # --all reads every page again, so no warning is forgotten. Execution stays cached.
    "book": ("jupyter-book build . --all --warningiserror --keep-going", {}),
    "test": ("python -m pytest -n auto --maxprocesses 4 --dist worksteal", ONE_THREAD),
    "lab": ("jupyter-lab notebooks", {"NBSUPPORT_CACHE": str(ROOT / "_build" / "results")}),
    "runtime": ("python book/_ext/spherebook/runtime.py", {}),
    "install": ("python -m pip install --disable-pip-version-check -r requirements.txt", {}),
}


def run(task: str, *arguments: str) -> None:
    """Run a task's command from .venv, and end this program if it fails."""
    command, variables = TASKS[task]
    program, *options = command.split()
    path = os.pathsep.join([str(PROGRAMS), *os.get_exec_path()])
    # Windows would otherwise read and write text in a local code page.
    environment = {**os.environ, **variables, "PATH": path, "PYTHONUTF8": "1"}
    process = subprocess.Popen(
        [PROGRAMS / program, *options, *arguments], cwd=ROOT, env=environment
    )
    while process.poll() is None:
        try:
            process.wait()
        except KeyboardInterrupt:  # The tool hears Ctrl-C too, and decides when to end.
            continue
    if process.returncode:
        sys.exit(process.returncode)


def install() -> None:
    """Create .venv or bring it up to date, unless that has been done since the pins changed."""
    changed = max((ROOT / name).stat().st_mtime for name in ("requirements.txt", "pyproject.toml"))
    if READY.exists() and READY.stat().st_mtime >= changed:
        return
    if not any(PROGRAMS.glob("pip*")):
        if not OLDEST <= sys.version_info[:2] <= NEWEST:
            sys.exit(
                "The pinned packages need Python {}.{} to {}.{}. ".format(*OLDEST, *NEWEST)
                + "Name one, as in 'make book PYTHON=python3.13' or 'py -3.13 tasks.py book'."
            )
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    run("install")
    READY.touch()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(f"usage: python tasks.py {'|'.join(TASKS)} [ARGUMENTS]")
    install()
    if sys.argv[1] != "install":
        run(*sys.argv[1:])
