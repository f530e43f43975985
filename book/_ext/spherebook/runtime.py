"""Fetch the Python that runs the labs in a browser: ``python book/_ext/spherebook/runtime.py``.

It is Pyodide, from npm, and NumPy's wheel for WebAssembly, from PyPI. The user's own npm and pip
fetch them, so that a mirror or a proxy works as it does for any package. Neither installs anything.
This file is run as a script, and so imports nothing from the book.
"""

import hashlib
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

PYODIDE = "314.0.8"
PYODIDE_SHA256 = "9a52704e0ae5b07aaacb8e4fed9f1658e8024694a078695ea45ac79dee4cefcb"
NUMPY = "2.6.0rc1"  # The first release with such a wheel on PyPI.
NUMPY_SHA256 = "e716de8a724cf127b8a0accf200d13cc1f985021dfa99894085ea60c16755da8"
# The wheel must suit this Pyodide: see "info" in its pyodide-lock.json.
_WHEEL_FOR = ["--python-version", "3.14", "--platform", "pyemscripten_2026_0_wasm32"]

# What is kept of npm's package, and under which name. A browser refuses a script that is served
# with the wrong type, and some servers do not know ".mjs".
PYODIDE_FILES = {
    "pyodide.mjs": "pyodide.js",
    "pyodide.asm.mjs": "pyodide.asm.js",
    "pyodide.asm.wasm": "pyodide.asm.wasm",
    "pyodide-lock.json": "pyodide-lock.json",
    "python_stdlib.zip": "python_stdlib.zip",
    "package.json": "package.json",  # It names Pyodide's licence and source.
}


class FetchError(Exception):
    """The runtime could not be fetched. The message says why."""


def location(book: Path) -> Path:
    """Return the folder for a book's runtime. If it exists, it is complete."""
    return book / ".lab-runtime" / f"pyodide-{PYODIDE}-numpy-{NUMPY}"


def fetch(book: Path) -> Path:
    """Fetch the runtime for a book, unless it is there already, and return its folder."""
    target = location(book)
    if target.is_dir():
        return target
    npm = shutil.which("npm")
    if npm is None:
        raise FetchError("Pyodide is fetched with npm. Install Node.js, which brings it.")
    target.parent.mkdir(exist_ok=True)
    (target.parent / ".gitignore").write_text("*\n")  # For a copy in a teacher's own repository.
    with TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, "runtime")
        draft.mkdir()
        _fetch_pyodide(npm, Path(scratch, "npm"), draft)
        _fetch_numpy(Path(scratch, "pip"), draft)
        draft.rename(target)
    return target


def _fetch_pyodide(npm: str, downloads: Path, draft: Path) -> None:
    command = [npm, "pack", f"pyodide@{PYODIDE}", "--ignore-scripts"]
    package = _download("Pyodide", command, downloads, PYODIDE_SHA256)
    with tarfile.open(package) as archive:
        for name, new_name in PYODIDE_FILES.items():
            member = archive.extractfile(f"package/{name}")
            assert member is not None  # The hash vouches for the contents.
            (draft / new_name).write_bytes(member.read())


def _fetch_numpy(downloads: Path, draft: Path) -> None:
    pip = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
    command = [*pip, "download", f"numpy=={NUMPY}", "--no-deps", "--only-binary=:all:", *_WHEEL_FOR]
    wheel = _download("NumPy", command, downloads, NUMPY_SHA256)
    wheel.rename(draft / "numpy.whl")


def _download(name: str, command: list[str], folder: Path, sha256: str) -> Path:
    """Run a command in a new folder, and return the file that it leaves there with this hash."""
    folder.mkdir()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise FetchError(
            f"{name} could not be fetched. Mend what this reports, and try again:\n{done.stderr}"
        )
    for file in folder.iterdir():
        if hashlib.sha256(file.read_bytes()).hexdigest() == sha256:
            return file
    raise FetchError(
        f"The download of {name} does not have the pinned SHA-256 hash, and was deleted. "
        "Check which registry npm and pip are set to use."
    )


if __name__ == "__main__":
    try:
        folder = fetch(Path(__file__).absolute().parents[3])
    except (FetchError, OSError) as error:
        sys.exit(f"error: {error}")
    print(f"The runtime is in {folder}. The next build gives each lab an editor.")
