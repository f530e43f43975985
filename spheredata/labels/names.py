"""What the name of a column or a variable says, and what the type of its container does.

A name may show a coordinate, levels in decibels, or directions such as the wind's. The last two
sections tell the containers of pandas and xarray apart, and spell their labels as text.
"""

from __future__ import annotations

import math
import re
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Numbers

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_LONGEST_NAME = 200  # No coordinate has a longer name, and an entry of a file may be enormous.
_MOST_HOLDERS = 12  # Of one role. The ways to combine them grow like the square or the cube.

# These patterns see a name in lower case, with only its letters and digits. A plain name has up to
# four parts, of which only the second is needed: "site" "lat" "wgs84" "deg".
_BEFORE = "(decimal|geo|geographic|geocentric|geodetic|station|site|source|gps|pos|position)?"
_FRAME = "(angle|[jb]?(2000|1950)|icrs|wgs84)?"
_ANGLE = "(in)?(dd|dms|(decimal)?deg(rees?)?|rad(ians?)?)(n|north|e|east)?"
_LENGTH = f"(in)?k?m|{_ANGLE}"
HOURS = "h|hrs?|hours?|hms|hourangle"
_ROLES = {  # The spellings of each coordinate, and the units that may follow them.
    "latitude": ("latitudes?|lats?", f"{_ANGLE}|n|north"),
    "colatitude": ("colatitude|colat", _ANGLE),
    "longitude": ("longitudes?|lons|long?|lng", f"{_ANGLE}|e|east"),
    "elevation": ("elevation|elev?|el", _ANGLE),
    "zenith": ("zenith", _ANGLE),
    "azimuth": ("azimuth|azim?|az", f"{_ANGLE}|n|north"),
    "declination": ("declination|decl?|de|delta(?=j2000)", f"{_ANGLE}|d"),
    "right ascension": ("rightascension|ra|alpha(?=j2000)", f"{_ANGLE}|(in)?({HOURS})"),
    "x": ("x", _LENGTH),
    "y": ("y", _LENGTH),
    "z": ("z", _LENGTH),
}
# What models and catalogues put around lat and lon: clat, nav_lat, GLAT, latCell, XLAT_M.
_PREFIX = "[cegtuvx]|nav|gal|galactic|ecl|ecliptic|(grid|cell)?cent(er|re)|cell|face|edge|node"
_SUFFIX = "[tuvm]|rho|psi|cell|edge|vertex"

# Each pattern, with its role and whether it is for plain names.
_PATTERNS = [
    (re.compile(f"{_BEFORE}(?P<core>{spellings}){_FRAME}({units})?"), role, True)
    for role, (spellings, units) in _ROLES.items()
] + [
    (re.compile(f"({_PREFIX})?(?P<core>{_ROLES[role][0]})({_SUFFIX})?({_ANGLE})?"), role, False)
    for role in ("latitude", "longitude")
]

# What comes first in "dwc:decimalLatitude", "pos.lat" or "grid/cells/lat".
_PATH = re.compile(r"[\w:./]+[:./](?=\w)")

# The CF conventions tell a coordinate by its unit, such as degrees_north or degree_E.
_CF_UNITS = {
    "latitude": "deg(ree)?s?+[ _]?(n|north|s|south)",
    "longitude": "deg(ree)?s?+[ _]?(e|east|w|west)",
}

# The roles that make a position together, in the order that each kind of coordinates lists them.
SYSTEMS = {
    ("latitude", "longitude"): "latlon",
    ("colatitude", "longitude"): "colatlon",
    ("elevation", "azimuth"): "latlon",
    ("zenith", "azimuth"): "colatlon",
    ("declination", "right ascension"): "latlon",
    ("x", "y", "z"): "xyz",
}

# A way to make a position: the kind of its coordinates, and the indices of their columns.
Way = tuple[str, tuple[int, ...]]


def role(name: str, attributes: Mapping[str, object] | None = None) -> str | None:
    """Return the coordinate that a name stands for, unless its CF `attributes` know better.

    >>> role("LAT (°N)"), role("RAJ2000"), role("theta"), role("lat_error"), role("latCell")
    ('latitude', 'right ascension', None, None, 'latitude')
    >>> role("Y", {"units": "degrees_N"}), role("lat", {"standard_name": "grid_latitude"})
    ('latitude', None)
    """
    attributes = attributes or {}
    standard = str(attributes.get("standard_name", ""))
    unit = str(attributes.get("units", "")).strip().lower()
    if standard.startswith(("grid_", "projection_")):  # About a rotated pole, or on a flat map.
        return None
    for coordinate, cf_unit in _CF_UNITS.items():
        if standard == coordinate or re.fullmatch(cf_unit, unit):
            return coordinate
    return _parse(name).role


def is_plain(name: str) -> bool:
    """Tell a name that any field would use, such as lat, from one such as GLAT."""
    return _parse(name).is_plain


def are_partners(names: Sequence[str]) -> bool:
    """Tell whether names differ only in their coordinate, as TLAT and TLONG do."""
    return len({_parse(name).rest for name in names}) == 1


def named_positions(names: Sequence[str]) -> list[Way]:
    """Return every way the names make a position, as its kind and the indices of its columns.

    Partners make one. So do plain names that are no partners, unless each of them has a partner.
    """
    ways = positions_among([role(name) for name in names])
    partners = {indices for _, indices in ways if are_partners([names[i] for i in indices])}
    partnered = {i for indices in partners for i in indices}

    positions = []
    for kind, indices in ways:
        all_plain = all(is_plain(names[i]) for i in indices)
        if indices in partners or (all_plain and not partnered.issuperset(indices)):
            positions.append((kind, indices))
    return positions


def positions_among(roles: Sequence[str | None]) -> list[Way]:
    """Return the ways to make a position from the first dozen holders of each role."""
    ways = []
    for system, kind in SYSTEMS.items():
        candidates = []
        for needed in system:
            holders = [i for i, held in enumerate(roles) if held == needed]
            candidates.append(holders[:_MOST_HOLDERS])
        ways += [(kind, indices) for indices in product(*candidates)]
    return ways


class _Name(NamedTuple):
    """What a name says."""

    role: str | None
    rest: str  # The name with "*" for its coordinate and without its unit: "t*" for TLAT_deg.
    is_plain: bool


def _parse(name: str) -> _Name:
    """Read the whole name, and failing that, the part after its path."""
    text = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).lower()
    prefix = _PATH.match(text)
    for path in ("", prefix.group()) if prefix else ("",):
        letters = re.sub(r"[\W_]", "", text.removeprefix(path))
        for pattern, coordinate, is_plain in _PATTERNS:
            match = pattern.fullmatch(letters)
            if match:
                start, end = match.span("core")
                rest = re.sub(f"{_ANGLE}$", "", f"{letters[:start]}*{letters[end:]}")
                return _Name(coordinate, path + rest, is_plain and not path)
    # Its attributes may yet give it a role, and then the rest of the name finds its partner.
    return _Name(None, re.sub("latitude|longitude|lat|long?|[xy]$", "*", text), is_plain=False)


# Levels in decibels: how to tell them by name, and the powers that they stand for.

_DECIBELS = re.compile(
    r"""
      (?<![A-Za-z]) dB[A-Za-z]{0,3} (?![A-Za-z])  # A word such as dB, dBi or dBSPL.
    | (?<![A-Za-z]) (?i:decibels?) (?![A-Za-z])   # The whole word, in either case.
    | [_(\[] db[imaz]? \b                         # Small letters, as in spl_db or gain(dbi).
    """,
    re.VERBOSE,
)
_DERIVATIVE = re.compile(r"dB\s*/?d[a-z]")  # Such as dB/dt or dBdt, of a magnetic field B.
_HIGHEST_LEVEL = 3000  # Its power is 1e300, near the largest double.


def in_decibels(name: str) -> bool:
    """Tell whether a column's name gives decibels as its unit.

    >>> [in_decibels(name) for name in ("Gain [dBi]", "spl_db", "dBdt", "feedback")]
    [True, True, False, False]
    """
    return bool(_DECIBELS.search(name)) and not _DERIVATIVE.search(name)


def to_power(levels: Numbers) -> Array:
    """Return the powers that levels in decibels stand for."""
    if np.iscomplexobj(levels):
        raise InputError(f"{option('decibels', True)} needs real values, and these are complex.")
    if (levels > _HIGHEST_LEVEL).any():
        raise InputError(f"{np.nanmax(levels):g} is too large for decibels; check the column.")
    return 10 ** (levels / 10)


# Directions, such as the wind's. They go round, so they cannot be averaged as numbers.

DIRECTIONS = (
    "The values of {} seem to be directions, and are averaged as plain numbers, so that 350° and "
    "10° give 180°. Average their sines and their cosines instead, or the components u and v, and "
    "take arctan2 of the two means."
)

_DIRECTION = re.compile(
    r"""
      direction | azimuth | bearing | heading | aspect | course | orientation | phase
    | (?<![a-z]) (w|wi?nd|wave|mean|peak|curr?)?dir (?![a-z])  # Such as dir, wdir or wind_dir.
    | (?<![a-z]) (m?wd|dd|drct) (?![a-z])
    """,
    re.VERBOSE,
)
# As a whole unit, or at the end of a name. Not degrees Celsius, and not degree days.
_DEGREES = re.compile(r"(?<![a-z])(deg(ree)?s?|°)([ _]?(t|true|magnetic))?[\])]?\s*$")
_RADIANS = re.compile(r"(?<![a-z])rad(ian)?s?[\])]?\s*$")


def are_directions(name: str, unit: str, low: float, high: float) -> bool:
    """Tell directions by their name, their unit, and the range from `low` to `high` that they fill.

    >>> are_directions("wdir", "", 2, 358), are_directions("theta", "degree", 2, 358)
    (True, True)
    >>> are_directions("slope", "degree", 0, 70), are_directions("t", "degC", -80, 350)
    (False, False)
    """
    name = name.lower().strip("'\"")
    # In decibels, "Dir." is an antenna's directivity.
    is_named = bool(_DIRECTION.search(name)) and not in_decibels(f"{name} {unit}")
    stated = unit.lower() or name
    if _RADIANS.search(stated):
        return is_named and high - low > math.pi
    goes_round = low >= -360 and high <= 360 and high - low > 180
    if _DEGREES.search(stated):
        return goes_round or is_named
    return is_named and goes_round and not unit


# Which kind of object holds the values. None of these functions imports pandas or xarray, and those
# that look for an attribute also accept the libraries that imitate them.


def is_xarray(data: object) -> TypeGuard[xr.DataArray | xr.Dataset]:
    """Tell an xarray DataArray or Dataset. There can be none until someone imports xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def is_dataset(data: object) -> TypeGuard[xr.Dataset]:
    """Tell an xarray Dataset, which holds several variables."""
    return hasattr(data, "data_vars")


def is_frame(data: object) -> TypeGuard[pd.DataFrame]:
    """Tell a table with named columns."""
    return hasattr(data, "columns")


def is_pandas(data: object) -> TypeGuard[pd.DataFrame | pd.Series]:
    """Tell a pandas table, or one column of it."""
    return hasattr(data, "iloc")


def is_nullable(
    data: object,
) -> TypeGuard[pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray]:
    """Tell any container of pandas. Its gaps may be `pd.NA`, which NumPy does not know."""
    return hasattr(data, "isna")


# Labels as text.


def as_text(labels: np.ndarray) -> NDArray[np.object_]:
    """Return numbers, dates or bytes as the shortest text that tells them apart.

    >>> as_text(np.array([10, 0.1], "f4")), as_text(np.array(["2020-01-16"], "M8[ns]"))
    (array(['10', '0.1'], dtype=object), array(['2020-01-16'], dtype=object))
    """
    if labels.dtype.kind == "M":  # Dates.
        dates = np.datetime_as_string(labels, _coarsest_unit(labels)).tolist()
        texts = [date.replace("NaT", "") for date in dates]
    elif labels.dtype.kind == "m":  # Lengths of time.
        texts = [f"{hours:g}h" for hours in labels / np.timedelta64(1, "h")]
    else:
        texts = [_spell(label) for label in labels]
    return np.array(texts, dtype=object)


def _coarsest_unit(dates: NDArray[np.datetime64]) -> Literal["D", "m", "s", "auto"]:
    """Return the first of days, minutes and seconds in which all the dates are whole."""
    known = dates[~np.isnat(dates)]
    for unit in ("D", "m", "s"):
        if (known == known.astype(f"datetime64[{unit}]")).all():
            return unit
    return "auto"


def _spell(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", "replace").strip("\0 ")
    if hasattr(label, "isoformat"):  # A date, in any calendar.
        return label.isoformat().removesuffix("T00:00:00")
    text = str(label).encode("utf-8", "replace").decode()  # JSON allows half a character.
    return text.removesuffix(".0") if isinstance(label, np.floating) else text
