"""The table of formats. A file's first bytes choose its row, since names such as .dat say nothing.

Each module here brings one format to a `Sheet`.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

from ....common.errors import InputError, lacking, option
from ...labels.angles import is_labelled
from ..sheet import Sheet
from ..source import HEAD, Request, Source, as_source
from . import arrays, frames, matlab, netcdf, packed, records, text, workbook


class Format(NamedTuple):
    """A kind of file: how it begins, and its reader with the options that apply, or advice."""

    name: str
    signature: bytes
    read: Callable[[Source, Request], Sheet] | str
    options: tuple[str, ...] = ()
    extra: str = ""


_EXTRAS = {"netcdf": ("xarray", "netCDF4"), "parquet": ("pyarrow",)}
_SPECIFIC = ("skip_lines", "delimiter", "widths", "encoding", "sheet", "variable", "member", "mesh")
_FOR_TEXT, _FOR_NETCDF = _SPECIFIC[:4], ("variable", "mesh")
_OGR = "convert it with ogr2ogr -f GeoJSON -t_srs EPSG:4326 points.geojson FILE"
_AS_CSV = "export its table as CSV"

# The first row that matches holds. A zip archive is seen as PK: and its members, each on a line.
FORMATS = (
    Format("a netCDF file", rb"CDF[\1\2\5]|\x89HDF", netcdf.read, _FOR_NETCDF, "netcdf"),
    Format("a Parquet file", rb"PAR1[\0-\x08\x0e-\x1f]", frames.read_parquet, (), "parquet"),
    Format("a .npy file", rb"\x93NUMPY", arrays.read_npy),
    Format("a .npz file", rb"PK:([^\n]*\.npy\n)+\Z", arrays.read_npz, ("variable",)),
    Format("a MATLAB 7.3 file", rb"MATLAB 7\.3", "save it in MATLAB with save(..., '-v7')"),
    Format("a MATLAB file", rb"MATLAB.*\0", matlab.read, ("variable",)),
    Format("a workbook", rb"PK:.*xl/workbook\.xml\n", workbook.read, ("skip_lines", "sheet")),
    Format("a zipped shapefile", rb"PK:.*\.(?i:shp)\n", f"unpack it and {_OGR}"),
    Format("an office document", rb"PK:.*(mimetype|Content_Types\]\.xml)\n", _AS_CSV),
    Format("an old or encrypted Excel file", rb"\xd0\xcf\x11\xe0", "save it as plain .xlsx or CSV"),
    Format(
        "a FITS file",
        rb"SIMPLE  =",
        "convert it with astropy: Table.read(FILE).write('points.csv')",
    ),
    Format("a shapefile", rb"\0\0\x27\x0a", _OGR),
    Format("a GeoPackage or SQLite database", rb"SQLite format 3\0", f"{_OGR}, or {_AS_CSV}"),
    Format(
        "an IES photometric file",
        rb"(\xef\xbb\xbf)?(IESNA|IES:LM-63)|.*^TILT=",
        "export the vertical angle, the horizontal angle and the candelas as three columns of CSV",
    ),
    Format("a GRIB file", rb"GRIB.{3}[\0-\2]", "convert it with cdo -f nc copy FILE data.nc"),
    Format("an HDF4 file", rb"\x0e\x03\x13\x01", "convert it to netCDF"),
    Format("a TIFF image", rb"II[*+]\0|MM\0[*+]", "convert it with gdal_translate -of netCDF"),
    Format("a picture or a PDF", rb"\x89PNG|\xff\xd8\xff|%PDF-\d", "give the data behind it"),
    Format("a NIfTI image", rb".{344}n[+i]1\0", "give the .bvec file of its directions"),
    Format("an Arrow or Feather file", rb"ARROW1\0", "save it as Parquet"),
    Format("a Python pickle", rb"\x80[\2-\5]", "save it as .npz or CSV, which run no code"),
    Format("an R data file", rb"RD[XA]\d\n|X\n\0\0\0", _AS_CSV),
    Format("an XML file", rb"(\xef\xbb\xbf)?<\?xml", f"{_AS_CSV}; for KML or GPX, {_OGR}"),
    Format("a tar archive", rb".{257}ustar[ \0]", "unpack it"),
    Format("a 7z, RAR or Zstandard archive", rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "unpack it"),
    # The zeros are those of UTF-16.
    Format(
        "a JSON file",
        rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*[\[{]",
        records.read,
        (*_FOR_TEXT, "variable"),
    ),
    Format("a text file", rb"", text.read, _FOR_TEXT),
)


def load(file: Any, request: Request) -> Sheet:
    """Return the sheet of a path, an open file, or a table of pandas or xarray."""
    if request.mesh is not None:
        request = replace(request, mesh=_mesh(request.mesh))
    if is_labelled(file):
        _refuse_options(request, _FOR_NETCDF, "a Dataset")
        return netcdf.from_dataset(file, request)
    if hasattr(file, "iloc"):
        _refuse_options(request, (), "a DataFrame")
        return frames.from_frame(file)
    source, found, notes = _identify(file, request.member)
    _refuse_options(request, found.options + ("member",) * bool(notes), found.name)
    sheet = found.read(source, request)  # type: ignore[operator]
    sheet.notes += notes
    return sheet


def _identify(file: Any, member: str | None) -> tuple[Source, Format, list[str]]:
    """Unpack a file until a format is reached that can be read."""
    source, notes = as_source(file), list[str]()
    while True:
        if not (head := packed.listing(source) or source.read(HEAD)):
            raise InputError("the file is empty.")
        if source.name.lower().endswith(".mat") and b"\0" in head[:4] and head[:2] != b"\x1f\x8b":
            head = b"MATLAB\0"  # Version 4 has no signature.
        found = next(row for row in FORMATS if re.match(row.signature, head, re.S | re.M))
        if found is not FORMATS[-1] or not (inner := packed.unpack(source, head, member, notes)):
            break
        source = inner
    if isinstance(found.read, str):
        raise InputError(f"this is {found.name}, which is not read; {found.read}.")
    require_extra(found.extra, f"this is {found.name}, and reading it")
    return source, found, notes


def require_extra(extra: str, job: str) -> None:
    """Refuse a job whose libraries are not installed."""
    try:
        for module in _EXTRAS.get(extra, ()):
            import_module(module)
    except ImportError as error:
        raise lacking(job, error, extra) from None


def _mesh(file: Any) -> Any:
    if is_labelled(file):
        return file
    try:
        source, found, _ = _identify(file, None)
        if found.read is not netcdf.read:
            raise InputError(f"this is {found.name}; give the mesh as netCDF.")
        return netcdf.open_dataset(source)
    except OSError as error:
        raise InputError(f"{option('mesh')}: cannot open it: {error.strerror}.") from None
    except InputError as error:
        raise error.about(option("mesh")) from None


def _refuse_options(request: Request, allowed: tuple[str, ...], kind: str) -> None:
    for name in _SPECIFIC:
        value = getattr(request, name)
        if name not in allowed and (is_labelled(value) or value):
            raise InputError(f"{option(name)} does not apply to {kind}; leave it out.")
