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
from zipfile import BadZipFile

import numpy as np
import scipy
from numpy.typing import ArrayLike

Arrays = dict[str, ArrayLike]
_PACKAGE = Path(__file__).parent.parent
_NAME_LENGTH = 32  # Hexadecimal digits: too many for two requests ever to share a name.

# No result depends on these folders, which only pass results on. All other code counts, so that a
# new folder is covered without a word here.
_DOWNSTREAM = ("cli", "plots", "site")


@cache
def fingerprint(package: Path = _PACKAGE) -> str:
    """Return a digest of all the code that a result can depend on."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__}".encode())
    for path in sorted(package.rglob("*.py")):
        name = path.relative_to(package)
        if name.parts[0] not in _DOWNSTREAM:
            digest.update(name.as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def remember(request: str, compute: Callable[[], Arrays]) -> dict[str, np.ndarray]:
    """Return the arrays that `compute` gives, from the cache if it holds them for `request`."""
    folder = os.environ.get("NBSUPPORT_CACHE")
    if not folder:
        return _as_arrays(compute())
    digest = hashlib.sha256(f"{fingerprint()} {request}".encode()).hexdigest()
    path = Path(folder, f"{digest[:_NAME_LENGTH]}.npz")
    # An entry that is missing or damaged is computed again.
    with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
        return dict(np.load(file))
    arrays = _as_arrays(compute())
    with suppress(OSError):  # A folder that cannot be written to costs time, and nothing else.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, path.name)
            np.savez(draft, **arrays)  # type: ignore[arg-type]  # It fears a key "allow_pickle".
            draft.replace(path)
    return arrays


def _as_arrays(results: Arrays) -> dict[str, np.ndarray]:
    """Give new results the form that stored ones come back in."""
    return {name: np.asarray(value) for name, value in results.items()}
