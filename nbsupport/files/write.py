"""Write results, without ever harming a file that exists."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import as_vector
from ..common.errors import InputError
from ..common.types import Array
from .reading.formats import require_extra
from .reading.sheet import Grid
from .reading.table import PointTable


def write_weights(
    output: str | os.PathLike[str] | TextIO,
    source: PointTable,
    weights: ArrayLike,
    *,
    attributes: Mapping[str, str | float] | None = None,
) -> None:
    """Write the CSV ``row,latitude,longitude,weight``, with every digit, in the input's order.

    A name that ends in .nc gives netCDF instead: one variable ``weight`` on the input's own
    dimensions, zero where a point was dropped, as xarray's ``data.weighted`` takes it.

    Parameters
    ----------
    output : path or text stream
        A file that exists is replaced only once the new one is complete. The file that `source`
        was read from is refused, under any name.
    source : PointTable
        What `read_points` returned.
    weights : (N,) array_like
        One weight for each of its points.
    attributes : mapping, optional
        What netCDF records beside the unit, such as ``{"method": "voronoi"}``.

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
    if isinstance(output, str | os.PathLike) and is_netcdf(output):
        check_output(output, source.path, source.mesh)
        write_whole(output, source, [as_netcdf(_on_grid(source, column, attributes or {}))])
        return
    columns = (source.rows, source.latitude, source.longitude, column)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    lines = chain(
        ["row,latitude,longitude,weight\n"],
        (f"{row},{lat!r},{lon!r},{w!r}\n" for row, lat, lon, w in rows),
    )
    if isinstance(output, str | os.PathLike):
        write_whole(output, source, map(str.encode, lines))
    else:
        for line in lines:
            output.write(line)


def is_netcdf(output: str | os.PathLike[str]) -> bool:
    """Tell whether a name asks for netCDF."""
    return Path(output).suffix.lower() in (".nc", ".nc4", ".cdf")


def _on_grid(source: PointTable, weights: Array, attributes: Mapping[str, Any]) -> Any:
    import xarray as xr

    def spread(values: Array, elsewhere: float) -> Array:
        full = np.full(len(source.rows) + len(source.dropped), elsewhere, dtype=float)
        full[source.rows - 1] = values
        return full

    full = spread(weights, 0)
    sizes, coords = source.grid or Grid(
        {"row": len(full)},
        {
            "row": ("row", np.arange(1, len(full) + 1), {}),
            "latitude": ("row", spread(source.latitude, np.nan), {"units": "degrees_north"}),
            "longitude": ("row", spread(source.longitude, np.nan), {"units": "degrees_east"}),
        },
    )
    about = {"units": "sr", "long_name": "quadrature weight", **attributes}
    return xr.Dataset({"weight": (tuple(sizes), full.reshape(*sizes.values()), about)}, coords)


def as_netcdf(dataset: Any) -> bytes:
    """Return a Dataset as a file. One made in memory could not be appended to later."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            dataset.to_netcdf(
                draft := Path(folder, "draft.nc"), engine="netcdf4", auto_complex=True
            )
            return draft.read_bytes()
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot make the netCDF file ({cause}); write CSV instead.") from None


def write_whole(
    output: str | os.PathLike[str], source: PointTable, content: Iterable[bytes]
) -> None:
    """Write a file that is no input. One that exists is replaced only by a complete one."""
    target = check_output(output, source.path, source.mesh)
    try:
        if target.exists() and not target.is_file():  # A pipe or a device has nothing to replace.
            with target.open("wb") as stream:
                stream.writelines(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None


def check_output(output: str | os.PathLike[str], *sources: Path | None) -> Path:
    """Return the path to write, or refuse it. This is cheap, so ask before a long solve."""
    target = Path(os.path.expanduser(output))
    folder = Path(os.path.realpath(target)).parent
    if os.path.isdir(target) or os.fspath(output).endswith(("/", os.sep)):
        fault = "it is a folder; name a file"
    elif os.path.isfile(target) and any(x and x.exists() and target.samefile(x) for x in sources):
        fault = "it is the input file; choose another name"
    elif target.suffix.lower() in (".xlsx", ".xls", ".npy", ".mat"):
        fault = "the result is written as CSV or netCDF; end the name in .csv or .nc"
    elif os.path.exists(target):
        fault = "" if os.access(target, os.W_OK) else "it is read-only"
    elif not os.path.isdir(folder):
        fault = "its folder does not exist"
    else:
        fault = "" if os.access(folder, os.W_OK) else "its folder is read-only"
    if fault:
        raise InputError(f"cannot write {target}: {fault}.")
    if is_netcdf(target):
        require_extra("netcdf", f"writing {target.name}")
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
