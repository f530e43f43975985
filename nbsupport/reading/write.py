"""Write results, without ever harming a file that exists."""

import os
import secrets
import shutil
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import TextIO

from numpy.typing import ArrayLike

from ..checks import as_vector
from ..errors import InputError
from .read import PointTable


def write_weights(
    output: str | os.PathLike[str] | TextIO, source: PointTable, weights: ArrayLike
) -> None:
    """Write the CSV ``row,latitude,longitude,weight``, with every digit, in the input's order.

    Parameters
    ----------
    output : path or text stream
        A file that exists is replaced only once the new one is complete. The file that `source`
        was read from is refused, under any name.
    source : PointTable
        What `read_points` returned.
    weights : (N,) array_like
        One weight for each of its points.

    Examples
    --------
    >>> import pathlib, sys, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "poles.csv")
    ...     _ = path.write_text("lat,lon\\n90,0\\n-90,0\\n")
    ...     poles = nb.read_points(path)
    >>> nb.write_weights(sys.stdout, poles, [2 * np.pi, 2 * np.pi])
    row,latitude,longitude,weight
    1,90.0,0.0,6.283185307179586
    2,-90.0,0.0,6.283185307179586
    """
    if not isinstance(source, PointTable):
        raise InputError(f"source must come from read_points, not be a {type(source).__name__}.")
    column = as_vector(weights, len(source.points), "weights")
    columns = (source.rows, source.latitude, source.longitude, column)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    lines = chain(
        ["row,latitude,longitude,weight\n"],
        (f"{row},{lat!r},{lon!r},{w!r}\n" for row, lat, lon, w in rows),
    )
    if isinstance(output, str | os.PathLike):
        write_whole(output, source.path, map(str.encode, lines))
    else:
        for line in lines:
            output.write(line)


def write_whole(output: str | os.PathLike[str], source: Path, content: Iterable[bytes]) -> None:
    """Write a file that is not `source`. One that exists is replaced only by a complete one."""
    target = check_output(output, source)
    try:
        if target.exists() and not target.is_file():  # A pipe or a device has nothing to replace.
            with target.open("wb") as stream:
                stream.writelines(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None


def check_output(output: str | os.PathLike[str], source: Path) -> Path:
    """Return the path to write, or refuse it. This is cheap, so ask before a long solve."""
    target = Path(os.path.expanduser(output))
    folder = Path(os.path.realpath(target)).parent
    if os.path.isdir(target) or os.fspath(output).endswith(("/", os.sep)):
        fault = "it is a folder; name a file"
    elif os.path.isfile(target) and os.path.exists(source) and target.samefile(source):
        fault = "it is the input file; choose another name"
    elif target.suffix.lower() in (".xlsx", ".xls", ".npy", ".mat"):
        fault = "the result is written as CSV; end the name in .csv"
    elif os.path.exists(target):
        fault = "" if os.access(target, os.W_OK) else "it is read-only"
    elif not os.path.isdir(folder):
        fault = "its folder does not exist"
    else:
        fault = "" if os.access(folder, os.W_OK) else "its folder is read-only"
    if fault:
        raise InputError(f"cannot write {target}: {fault}.")
    return target


def _replace(target: Path, content: Iterable[bytes]) -> None:
    draft = target.with_name(f".weights-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.writelines(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
