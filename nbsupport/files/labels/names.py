"""The names and units that say what a coordinate is."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

_BEFORE = "(decimal|geo|geographic|geocentric|geodetic|station|site|source|gps|pos|position)?"
_FRAME = "(angle|[jb]?(2000|1950)|icrs|wgs84)?"
_ANGLE = "(in)?(dd|dms|(decimal)?deg(rees?)?|rad(ians?)?)(n|north|e|east)?"
_LENGTH = f"(in)?k?m|{_ANGLE}"
_HOURS = "h|hrs?|hours?|hms|hourangle"
_ROLES = {  # The names, and the units that may follow them.
    "latitude": ("latitudes?|lats?", f"{_ANGLE}|n|north"),
    "colatitude": ("colatitude|colat", _ANGLE),
    "longitude": ("longitudes?|lons|long?|lng", f"{_ANGLE}|e|east"),
    "elevation": ("elevation|elev?|el", _ANGLE),
    "zenith": ("zenith", _ANGLE),
    "azimuth": ("azimuth|azim?|az", f"{_ANGLE}|n|north"),
    "declination": ("declination|decl?|de|delta(?=j2000)", f"{_ANGLE}|d"),
    "right ascension": ("rightascension|ra|alpha(?=j2000)", f"{_ANGLE}|(in)?({_HOURS})"),
    "x": ("x", _LENGTH),
    "y": ("y", _LENGTH),
    "z": ("z", _LENGTH),
}
# What models and catalogues put around lat and lon: clat, nav_lat, GLAT, latCell, XLAT_M.
_PREFIX = "[cegtuvx]|nav|gal|galactic|ecl|ecliptic|(grid|cell)?cent(er|re)|cell|face|edge|node"
_SUFFIX = "[tuvm]|rho|psi|cell|edge|vertex"
_PLAIN = {
    role: re.compile(f"{_BEFORE}(?P<core>{names}){_FRAME}({units})?")
    for role, (names, units) in _ROLES.items()
}
_SPECIAL = {
    role: re.compile(f"({_PREFIX})?(?P<core>{_ROLES[role][0]})({_SUFFIX})?({_ANGLE})?")
    for role in ("latitude", "longitude")
}
_CF_UNITS = {"latitude": "n|north|s|south", "longitude": "e|east|w|west"}
_DEGREES_IN = {
    r"(arc_?|decimal[ _]?)?(deg(ree)?s?|°)([ _]?(n|north|e|east))?": 1.0,
    r"deg(ree)?s?[ _]?(s|south|w|west)": -1.0,
    r"rad(ian)?s?": 180 / math.pi,
    _HOURS: 15.0,
    r"arc_?min(ute)?s?": 1 / 60,
    r"arc_?sec(ond)?s?": 1 / 3600,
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
Way = tuple[str, tuple[int, ...]]


def _parse(name: str) -> tuple[str | None, str, bool]:
    """Return a name's role, the rest of the name, and whether it is one of the plain names."""
    text = unicodedata.normalize("NFKC", name[:200]).lower()
    path = re.match(r"[\w:./]+[:./](?=\w)|", text)[0]  # type: ignore[index]  # As in dwc: or pos.
    for patterns, before in ((_PLAIN, ""), (_SPECIAL, ""), (_PLAIN, path), (_SPECIAL, path)):
        letters = re.sub(r"[\W_]", "", text[len(before) :])
        for found, pattern in patterns.items():
            if match := pattern.fullmatch(letters):
                rest = letters[: match.start("core")] + "*" + letters[match.end("core") :]
                return (
                    found,
                    before + re.sub(f"{_ANGLE}$", "", rest),
                    patterns is _PLAIN and not before,
                )
    return None, re.sub("latitude|longitude|lat|long?|[xy]$", "*", text), False


def role(name: str, attributes: Mapping[Any, Any] | None = None) -> str | None:
    """Return the coordinate that a name stands for, unless its CF `attributes` know better.

    >>> role("LAT (°N)"), role("RAJ2000"), role("theta"), role("lat_error"), role("latCell")
    ('latitude', 'right ascension', None, None, 'latitude')
    >>> role("Y", {"units": "degrees_N"}), role("lat", {"standard_name": "grid_latitude"})
    ('latitude', None)
    """
    standard, units = (str((attributes or {}).get(key, "")) for key in ("standard_name", "units"))
    if standard.startswith(("grid_", "projection_")):  # About a rotated pole, or on a flat map.
        return None
    for found, sides in _CF_UNITS.items():
        if standard == found or re.fullmatch(f"deg(ree)?s?+[ _]?({sides})", units.strip().lower()):
            return found
    return _parse(name)[0]


def is_plain(name: str) -> bool:
    """Tell a name that any field would use, such as lat, from one such as GLAT."""
    return _parse(name)[2]


def are_partners(names: Sequence[str]) -> bool:
    """Tell whether names differ only in their coordinate, as TLAT and TLONG do."""
    return len({_parse(name)[1] for name in names}) == 1


def named_positions(names: Sequence[str]) -> list[Way]:
    """Return every way the names make a position, as its kind and the indices of its columns."""
    ways = positions_among([role(name) for name in names])
    matched = [way for way in ways if are_partners([names[i] for i in way[1]])]
    taken = {i for _, indices in matched for i in indices}
    return [
        way
        for way in ways
        if way in matched
        or (all(is_plain(names[i]) for i in way[1]) and not taken.issuperset(way[1]))
    ]


def positions_among(roles: Sequence[str | None]) -> list[Way]:
    """Return the ways to make a position from the first dozen holders of each role."""
    return [
        (kind, indices)
        for system, kind in SYSTEMS.items()
        for indices in product(
            *([i for i, r in enumerate(roles) if r == part][:12] for part in system)
        )
    ]


def unit_in_name(text: str) -> str | None:
    """Return "degrees", "radians" or "hours" if a column's name says so."""
    text = text.lower()
    if re.search(r"[°º]|deg(rees?)?(?![a-z])", text):
        return "degrees"
    if role(text) == "right ascension" and re.search(rf"({_HOURS})\W*$", text):
        return "hours"
    return "radians" if re.search(r"(?<!g)rad(ians?)?(?![a-z])", text) else None


def degrees_in(unit: str) -> float | None:
    """Return the size of a unit of angle, or None if it is none.

    >>> degrees_in("degrees_west"), degrees_in("[h]"), degrees_in("km")
    (-1.0, 15.0, None)
    """
    unit = unit.strip(' []()"').lower()
    return next((size for known, size in _DEGREES_IN.items() if re.fullmatch(known, unit)), None)
