"""The column names that say what a coordinate is, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import product

_ROLES = {
    "latitude": "lat|lats|latitudes?",
    "colatitude": "colat|colatitude",
    "longitude": "lon|lons|long|lng|longitudes?",
    "elevation": "el|ele|elev|elevation",
    "zenith": "zenith",
    "azimuth": "az|azi|azim|azimuth",
    "declination": "de|dec|decl|declination",
    "right ascension": "ra|rightascension",
    "x": "x",
    "y": "y",
    "z": "z",
}
_BEFORE = "(decimal|geo|geographic|geocentric|geodetic|station|site|source|gps|pos|position)?"
_AFTER = (
    "(angle|j2000|icrs|wgs84)?(in)?(dd|(decimal)?deg(rees?)?|rad(ians?)?|k?m)?(n|north|e|east)?"
)
_PATTERNS = {role: re.compile(f"{_BEFORE}({names}){_AFTER}") for role, names in _ROLES.items()}

# The roles that make a position together, in the order that each kind of coordinates lists them.
SYSTEMS = {
    ("latitude", "longitude"): "latlon",
    ("colatitude", "longitude"): "colatlon",
    ("elevation", "azimuth"): "latlon",
    ("zenith", "azimuth"): "colatlon",
    ("declination", "right ascension"): "latlon",
    ("x", "y", "z"): "xyz",
}


def role(name: str) -> str | None:
    """Return the coordinate that a name stands for.

    >>> role("LAT (°N)"), role("RAJ2000"), role("theta"), role("lat_error")
    ('latitude', 'right ascension', None, None)
    """
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(letters)), None)


def unit(text: str) -> str | None:
    """Return "degrees" or "radians" if a name or a unit says so."""
    if re.search(r"[°º]|deg(rees?)?(?![a-z])", text.lower()):
        return "degrees"
    return "radians" if re.search(r"(?<!g)rad(ians?)?(?![a-z])", text.lower()) else None


def named_positions(names: Sequence[str]) -> list[tuple[str, tuple[int, ...]]]:
    """Return every way the names make a position, as its kind and the indices of its columns."""
    roles = [role(name) for name in names]
    return [
        (kind, indices)
        for system, kind in SYSTEMS.items()
        for indices in product(*([i for i, r in enumerate(roles) if r == part] for part in system))
    ]
