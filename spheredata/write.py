"""Write weights and means as CSV or netCDF, without ever harming a file that exists.

The name of a file chooses its format. Its content is made first, and `write_together` then puts it
in place.
"""

from __future__ import annotations

import cmath
import csv
import io
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from nbsupport._common.checks import as_vector
from nbsupport._common.errors import InputError
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Array

from .formats import require_extra
from .read import PointTable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf")
# CSV under such a name would not open. Names such as .txt, .dat or .v2 promise nothing.
_OTHER_FORMAT = re.compile(
    r"""\.(
      np[yz] | mat | sav | rds | rda(ta)? | dta | pkl | pickle | pt                   # arrays
    | xls[xmb]? | ods | parquet | pq | feather | arrow | orc | db | sqlite3?          # tables
    | nc3 | netcdf | h[45] | he5 | hdf[45]? | zarr | sofa | fits? | gri?b2? | nii     # science
    | (geo|nd)?jsonl? | xml | ya?ml | toml | html? | km[lz] | gpx | shp | gpkg        # text, maps
    | gz | tgz | bz2 | xz | zst | zip | 7z | rar | tar                                # archives
    | png | jpe?g | gif | tiff? | svg | pdf | eps | docx?                             # pictures
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_COPIES = 2  # Of the weights of all the regions, on their way into a netCDF file.
OF_MEANS = ["mean", "error", "integral", "points"]  # The columns that are written.

# What steers a terminal or breaks a line, and the marks that turn the direction of writing.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")  # Such as -10, +.5 or 2e-3.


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
        was read from is refused, under any name, and so is a name that promises another format,
        such as .npz or .csv.gz.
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
    weights = as_vector(weights, len(source.points), "weights")

    if not isinstance(output, str | os.PathLike):
        for line in _weight_lines(source, weights):
            output.write(line)
        return
    check_output(output, source.path, source.mesh)  # It says so if xarray is not installed.
    if _is_netcdf(output):
        dataset = _weights_dataset(source, weights, attributes or {})
        write_together({output: [_as_netcdf(dataset)]})
    else:
        write_together({output: map(str.encode, _weight_lines(source, weights))})


def _weight_lines(source: PointTable, weights: Array) -> Iterator[str]:
    """Yield the header and the rows. The repr of a Python float reads back as the same number."""
    yield "row,latitude,longitude,weight\n"
    for row, latitude, longitude, weight in zip(
        source.rows.tolist(),
        source.latitude.tolist(),
        source.longitude.tolist(),
        weights.tolist(),
        strict=True,
    ):
        yield f"{row},{latitude!r},{longitude!r},{weight!r}\n"


def _weights_dataset(
    source: PointTable, weights: Array, attributes: Mapping[str, str | float]
) -> xr.Dataset:
    """Return the weights on the input's own dimensions, or on its rows if it has none."""
    import xarray as xr

    values = _on_every_row(source, weights, dropped=0)
    about = {"units": "sr", "long_name": "quadrature weight", **attributes}
    if source.grid is not None:
        sizes = source.grid.sizes
        weight = (tuple(sizes), values.reshape(tuple(sizes.values())), about)
        return xr.Dataset({"weight": weight}, source.grid.coords)
    coords = {
        "row": np.arange(1, len(values) + 1),
        "latitude": ("row", _on_every_row(source, source.latitude), {"units": "degrees_north"}),
        "longitude": ("row", _on_every_row(source, source.longitude), {"units": "degrees_east"}),
    }
    return xr.Dataset({"weight": ("row", values, about)}, coords)


def _on_every_row(source: PointTable, values: Array, dropped: float = np.nan) -> Array:
    """Put each point's value in its row of the input, and `dropped` in the other rows."""
    full = np.full(len(source.rows) + len(source.dropped), dropped, dtype=float)
    full[source.rows - 1] = values
    return full


# The weights of several regions, and means. Only the command writes these.


def write_regions(
    output: str,
    source: PointTable,
    names: list[str],
    weights: Iterable[Array],
    attributes: Mapping[str, str],
) -> None:
    """Write the weights of each region: along a dimension of netCDF, or as a long table."""
    if not _is_netcdf(output):
        write_together({output: map(str.encode, region_lines(source, names, weights))})
        return
    import xarray as xr

    job = f"Writing the weights of {len(names):,} regions as netCDF"
    require_memory(_COPIES * len(names) * len(source.points), job, "write them as CSV")
    datasets = [_weights_dataset(source, one, attributes) for one in weights]
    joined = xr.concat(datasets, "region", coords="minimal", compat="override", join="override")
    joined = joined.assign_coords(region=names)
    joined["weight"].encoding["zlib"] = True  # Most of them are zero.
    write_together({output: [_as_netcdf(joined)]})


def region_lines(source: PointTable, names: list[str], weights: Iterable[Array]) -> Iterator[str]:
    """Yield a header, and a line for each cell that has a weight in each region."""
    yield "region,row,latitude,longitude,weight\n"
    for name, of_region in zip(names, weights, strict=True):
        used = np.flatnonzero(of_region)
        columns = (source.rows, source.latitude, source.longitude, of_region)
        for numbers in zip(*(column[used].tolist() for column in columns), strict=True):
            yield _csv_line(name, numbers)


def as_csv(means: pd.DataFrame) -> str:
    """Return a header, and a line for each mean."""
    return table_text(means[OF_MEANS])


def table_file(output: str, table: pd.DataFrame, method: str | None) -> bytes:
    """Return a table as CSV or netCDF. Its index holds a name, and then perhaps numbers."""
    if not _is_netcdf(output):
        return table_text(table).encode()
    return _as_netcdf(table.to_xarray().assign_attrs(method=method))


def table_text(table: pd.DataFrame) -> str:
    """Return such a table as CSV."""
    flat = table.reset_index()
    lines = [_csv_line(name, numbers) for name, *numbers in flat.itertuples(index=False)]
    return f"{','.join(flat.columns)}\n" + "".join(lines)


def _csv_line(name: str, numbers: Iterable[complex]) -> str:
    """Return a row with every digit, a complex number without its brackets, and nothing for NaN."""
    name = printable(name)
    if name.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(name):
        name = f"'{name}"  # Or a spreadsheet would run it as a formula.
    entries = ["" if cmath.isnan(number) else repr(number).strip("()") for number in numbers]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([name, *entries])
    return text.getvalue()


def printable(text: str) -> str:
    """Write each control character as its escape, since text from a file may hold any.

    >>> print(printable("a\\rb\\x1b[2J"))
    a\\rb\\x1b[2J
    """
    return _CONTROL.sub(lambda match: ascii(match[0]).strip("'"), text)


# Files.


def _is_netcdf(output: str | os.PathLike[str]) -> bool:
    """Tell whether a name asks for netCDF."""
    return Path(output).suffix.lower() in _NETCDF_SUFFIXES


def _as_netcdf(dataset: xr.Dataset) -> bytes:
    """Return a Dataset as a file. One made in memory could not be appended to later."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, "draft.nc")
            dataset.to_netcdf(draft, engine="netcdf4", auto_complex=True)
            return draft.read_bytes()
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot make the netCDF file ({cause}); write CSV instead.") from None


def write_together(files: Mapping[Any, Iterable[bytes]]) -> None:
    """Write each content to its path. No file that exists is replaced until all are complete."""
    drafts: dict[Path, Path] = {}
    target = Path()
    try:
        for output, content in files.items():
            target = Path(os.path.expanduser(output))
            if target.exists() and not target.is_file():  # A pipe or a device is not replaced.
                with target.open("wb") as stream:
                    stream.writelines(content)
            else:
                drafts[target] = target.resolve().with_name(f".weights-{secrets.token_hex(8)}.tmp")
                _write_draft(drafts[target], target, content)
        for target, draft in drafts.items():
            draft.replace(target.resolve())  # Within a folder, that is a single step.
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}.") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def check_output(
    output: str | os.PathLike[str], *sources: Path | None, is_picture: bool = False
) -> None:
    """Refuse a path that is not to be written. This is cheap, so ask before a long solve."""
    target = Path(os.path.expanduser(output))
    fault = _obstacle(output, target, sources)
    if fault is None and not is_picture and _OTHER_FORMAT.fullmatch(target.suffix):
        fault = "the result is written as CSV or netCDF; end the name in .csv or .nc"
    if fault is not None:
        raise InputError(f"cannot write {target}: {fault}.")
    if _is_netcdf(target):
        require_extra("netcdf", f"writing {target.name}")


def _obstacle(
    output: str | os.PathLike[str], target: Path, sources: Iterable[Path | None]
) -> str | None:
    """Return why `target` must not or cannot be written, or None if it can."""
    folder = Path(os.path.realpath(target)).parent  # A link is written where it leads.
    ends_in_slash = os.fspath(output).endswith(("/", os.sep))  # A Path has lost that slash.
    if os.path.isdir(target) or ends_in_slash:
        return "it is a folder; name a file"
    inputs = [source for source in sources if source is not None and os.path.exists(source)]
    if os.path.isfile(target) and any(target.samefile(source) for source in inputs):
        return "it is the input file; choose another name"
    if os.path.exists(target):
        return None if os.access(target, os.W_OK) else "it is read-only"
    if not os.path.isdir(folder):
        return "its folder does not exist"
    if not os.access(folder, os.W_OK):
        return "its folder is read-only"
    return None


def _write_draft(draft: Path, target: Path, content: Iterable[bytes]) -> None:
    """Write a new file that can take the place of the target."""
    with draft.open("xb") as stream:
        stream.writelines(content)
        stream.flush()
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, draft)
