"""Keep results on disk, so that chapters which need the same rule compute it once.

An entry's name is a digest of its request, of the numerical source and of the versions of NumPy
and SciPy, so a stale entry is never found. It is written under another name and then renamed, and
its checksums are verified on reading, so a half-written one is never used.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import scipy

Arrays = dict[str, Any]
_PACKAGE = Path(__file__).parent.parent


@cache
def fingerprint(package: Path = _PACKAGE) -> str:
    """Return a digest of all the code that a result can depend on."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for pattern in ("*.py", "kernels/*.py", "regions/*.py", "solvers/**/*.py", "paper/*.py"):
        for path in sorted(package.glob(pattern)):
            digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def remember(request: str, compute: Callable[[], Arrays]) -> Arrays:
    """Return the arrays that `compute` gives, from the cache if it holds them for `request`."""
    if not (folder := os.environ.get("NBSUPPORT_CACHE")):
        return compute()
    name = hashlib.sha256(f"{fingerprint()} {request}".encode()).hexdigest()[:32]
    path = Path(folder, f"{name}.npz")
    with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    arrays = compute()
    with suppress(OSError):  # A folder that cannot be written to costs time, and nothing else.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            np.savez(Path(scratch, path.name), **arrays)
            Path(scratch, path.name).replace(path)
    return arrays
