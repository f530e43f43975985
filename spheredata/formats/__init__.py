"""The table of formats, and `load`, which brings a table to a `Sheet` and opens a netCDF file.

A file's first bytes choose its row of `FORMATS`, since names such as .dat say nothing. A CSV file
has no signature, so it falls through to the last row, and `text.read` reads it.

The book's page "Reading the code" shows how to add a format. In a reader, rows of text become a
sheet through `layout.from_rows`, named arrays through `arrays.from_named`, and a DataFrame through
`frames.from_frame`. An optional library is imported inside the function, and its extra is named in
the row, in `_MODULES_OF_EXTRA` and in pyproject.toml.

An option that no format has yet also needs a field of `Request`, a place in `_SPECIFIC_OPTIONS`, a
keyword of `read_points` and a flag of the command.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from nbsupport._common.errors import InputError, lacking, option

from ..labels.names import is_pandas, is_xarray
from . import arrays, frames, netcdf, records, text, workbook
from .sheet import Sheet
from .source import HEAD, Request, Source, as_source, errors_about, listing, unpack

if TYPE_CHECKING:
    import xarray as xr

Reader = Callable[[Source, Request], Sheet | netcdf.Contents]


class Format(NamedTuple):
    """A kind of file: how it begins, and how it is read.

    The signature is a regular expression that must match at the start of the first `HEAD` bytes.
    In it, a dot matches any byte and ^ the start of any line. A zip archive is matched by the names
    of its members instead: it is seen as PK: and then each name with a newline after it.
    """

    name: str  # As it reads in a message, after "this is".
    signature: bytes
    read: Reader | str  # For a format that is not read, the advice on what to do instead.
    options: tuple[str, ...] = ()  # Those of `_SPECIFIC_OPTIONS` that the reader uses.
    extra: str = ""  # The extra of the package that installs the reader's libraries.

    def reader(self) -> Reader:
        """Return the function that reads this format, or say why it cannot be read here."""
        if isinstance(self.read, str):
            raise InputError(f"this is {self.name}, which is not read; {self.read}.")
        require_extra(self.extra, f"this is {self.name}, and reading it")
        return self.read


_MODULES_OF_EXTRA = {"netcdf": ("xarray", "netCDF4"), "parquet": ("pyarrow",)}

# The fields of a `Request` that only some formats use. The other formats refuse them.
_TEXT_OPTIONS = ("skip_lines", "delimiter", "widths", "encoding")
_NETCDF_OPTIONS = ("variable", "mesh")
_SPECIFIC_OPTIONS = (*_TEXT_OPTIONS, "sheet", "variable", "member", "mesh")

_WITH_OGR = "convert it with ogr2ogr -f GeoJSON -t_srs EPSG:4326 points.geojson FILE"
_AS_CSV = "export its table as CSV"

_TEXT = Format(name="a text file", signature=rb"", read=text.read, options=_TEXT_OPTIONS)

# The first row that matches holds, so a special case stands above the general one. A signature must
# not match the header of a table. So a word such as PAR1 or CDF needs a byte after it that text
# lacks.
FORMATS = (
    # Part 1: the formats that have a signature and a reader.
    Format(
        name="a netCDF file",
        signature=rb"CDF[\1\2\5]|\x89HDF",  # netCDF 4 is stored as HDF5.
        read=netcdf.read,
        options=_NETCDF_OPTIONS,
        extra="netcdf",
    ),
    Format(
        name="a Parquet file",
        signature=rb"PAR1[\0-\x08\x0e-\x1f]",
        read=frames.read_parquet,
        extra="parquet",
    ),
    Format(
        name="a .npy file",
        signature=rb"\x93NUMPY",
        read=arrays.read_npy,
    ),
    Format(
        name="a .npz file",
        signature=rb"PK:([^\n]*\.npy\n)+\Z",  # A zip archive of nothing but .npy files.
        read=arrays.read_npz,
        options=("variable",),
    ),
    # This version is not read, and the row below would match it.
    Format("a MATLAB 7.3 file", rb"MATLAB 7\.3", "save it in MATLAB with save(..., '-v7')"),
    Format(
        name="a MATLAB file",
        signature=rb"MATLAB.*\0",
        read=arrays.read_matlab,
        options=("variable",),
    ),
    Format(
        name="a workbook",
        signature=rb"PK:.*xl/workbook\.xml\n",
        read=workbook.read,
        options=("skip_lines", "sheet"),
    ),
    # Part 2: the formats that are only recognized. Each has advice in place of a reader.
    Format("a zipped shapefile", rb"PK:.*\.(?i:shp)\n", f"unpack it and {_WITH_OGR}"),
    Format("an office document", rb"PK:.*(mimetype|Content_Types\]\.xml)\n", _AS_CSV),
    Format("an old or encrypted Excel file", rb"\xd0\xcf\x11\xe0", "save it as plain .xlsx or CSV"),
    Format(
        "a FITS file",
        rb"SIMPLE  =",
        "convert it with astropy: Table.read(FILE).write('points.csv')",
    ),
    Format("a shapefile", rb"\0\0\x27\x0a", _WITH_OGR),
    Format("a GeoPackage or SQLite database", rb"SQLite format 3\0", f"{_WITH_OGR}, or {_AS_CSV}"),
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
    Format("an XML file", rb"(\xef\xbb\xbf)?<\?xml", f"{_AS_CSV}; for KML or GPX, {_WITH_OGR}"),
    Format("a tar archive", rb".{257}ustar[ \0]", "unpack it"),
    Format("a 7z, RAR or Zstandard archive", rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "unpack it"),
    # Part 3: text. These stay last, since they match so much.
    Format(
        name="a JSON file",
        # Perhaps a byte-order mark, then blanks or the zeros of UTF-16, then [ or {.
        signature=rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*[\[{]",
        read=records.read,
        options=(*_TEXT_OPTIONS, "variable"),
    ),
    _TEXT,
)


def load(file: Any, request: Request) -> Sheet | netcdf.Contents:
    """Return what is in a path, an open file, or a table of pandas or xarray."""
    if is_xarray(file):
        import xarray as xr

        _refuse_options(request, _NETCDF_OPTIONS, "a Dataset")
        return netcdf.Contents(netcdf.decoded(file), stored=xr.Dataset())
    if is_pandas(file):
        _refuse_options(request, (), "a DataFrame")
        return frames.from_frame(file)

    source, file_format, archives = _identify(file, request.member)
    read = file_format.reader()
    allowed = (*file_format.options, "member") if archives else file_format.options
    _refuse_options(request, allowed, file_format.name)
    contents = read(source, request)
    contents.notes += archives
    return contents


def open_netcdf(file: Any, keyword: str) -> xr.Dataset:
    """Open a second file, which was given as that `keyword`, such as "mesh" or "weights".

    To close the result closes that file, unless it is a dataset that the caller opened.
    """
    if is_xarray(file):
        return netcdf.decoded(file)
    with errors_about(option(keyword)):
        source, file_format, _ = _identify(file)
        if file_format.reader() is not netcdf.read:
            raise InputError(f"this is {file_format.name}; give the {keyword} as netCDF.")
        contents = netcdf.contents_of(source)
    contents.data.set_close(contents.stored.close)
    return contents.data


def _identify(file: Any, member: str | None = None) -> tuple[Source, Format, list[str]]:
    """Return the file inside any archives, its format, and a note on each archive."""
    source = as_source(file)
    notes: list[str] = []
    while True:
        head = _head(source)
        file_format = next(
            row for row in FORMATS if re.match(row.signature, head, re.DOTALL | re.MULTILINE)
        )
        # A plain archive has no row in the table, so it falls through like text.
        inner = unpack(source, head, member, notes) if file_format is _TEXT else None
        if inner is None:
            return source, file_format, notes
        source = inner


def _head(source: Source) -> bytes:
    """Return the bytes that the signatures are matched against."""
    head = listing(source) or source.read(HEAD)
    if not head:
        raise InputError("the file is empty.")
    # MATLAB's version 4 has no signature, so it is given one. It begins with a small integer of
    # four bytes, which has a zero among them. So may gzip.
    is_gzip = head.startswith(b"\x1f\x8b")
    if source.name.lower().endswith(".mat") and b"\0" in head[:4] and not is_gzip:
        return b"MATLAB\0"
    return head


def require_extra(extra: str, job: str) -> None:
    """Refuse a job whose libraries are not installed."""
    try:
        for module in _MODULES_OF_EXTRA.get(extra, ()):
            import_module(module)
    except ImportError as error:
        raise lacking(job, error, extra) from None


def _refuse_options(request: Request, allowed: tuple[str, ...], kind: str) -> None:
    """Refuse an option that this kind of file would silently ignore."""
    for name in _SPECIFIC_OPTIONS:
        value = getattr(request, name)
        is_given = is_xarray(value) or value  # The truth value of a mesh does not tell.
        if is_given and name not in allowed:
            raise InputError(f"{option(name)} does not apply to {kind}; leave it out.")
