"""Which columns of a table hold the position, or which option would say so.

The caller's word comes first, then that of the file's format, then the names of the columns, and
last their entries. The answer is a `Way`: a key of `KINDS`, and the columns in that kind's order.
`select` finds the other columns that a caller names, such as those of the values.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array

from ..formats.entries import Entries, angles, numbers
from ..formats.layout import lie_on_sphere
from ..formats.sheet import Sheet
from ..formats.source import Selection
from ..labels.names import SYSTEMS, Way, is_plain, named_positions, role
from ..labels.units import FURTHEST_LONGITUDE, ROUNDING, at_most
from .angles import lettered_position

KINDS = {
    "latlon": ("latitude", "longitude"),
    "colatlon": ("colatitude", "longitude"),
    "xyz": ("x", "y", "z"),
}

_SAMPLE_ROWS = 5000  # The values of a column are judged by this many. More would be slower.
# Shares of the rows that must be in range. The rest may be fillers or slips. More is asked where
# the values are the only evidence than where they confirm the names.
_SHARE_TO_PROVE = 0.9
_SHARE_TO_CONFIRM = 0.8
# The x, y, z of a map are suspected from this many rows on, if x is a longitude that reaches this
# far, well beyond any latitude. Lower values would catch more maps, and refuse more true vectors.
_FEWEST_MAP_ROWS = 8
_MAP_REACH = 135
_WAYS_SHOWN = 4  # In the message about a file with several positions.

_MINUTES = re.compile(r"(lat\w*|lon\w*|de\w*|ra)[\W_]*m(in|inutes)?\W*|minutes")  # lat_min, ram
_MINUTES_OR_SECONDS = re.compile(  # RAm, DEs, lon_sec
    r"(lat|long?|dec?|ra)[\W_]*(m|s|min(utes)?|sec(onds)?)", re.IGNORECASE
)
_JOIN = "join the sign, the degrees, the minutes and any seconds in one column, as in -48:12:00"


def choose(sheet: Sheet, columns: Sequence[str | int] | None, coordinates: str | None) -> Way:
    """Return the kind of coordinates and the indices of their columns, in that kind's order."""
    if columns is not None:
        return _as_given(sheet, columns, coordinates)
    if sheet.position and coordinates in (None, sheet.position[0]):
        return sheet.position
    named = [way for way in named_positions(sheet.names) if coordinates in (None, way[0])]
    if not named:
        return _by_entries(sheet, coordinates)
    kind, indices = _best(sheet, named)
    if kind == "xyz" and coordinates is None:
        _refuse_map_coordinates(sheet, indices)
    return kind, indices


# The columns that the caller gives.


def _as_given(sheet: Sheet, columns: Sequence[str | int], coordinates: str | None) -> Way:
    indices = tuple(sheet.find(column) for column in columns)
    if len(set(indices)) < len(indices):
        raise InputError(f"{option('columns')} names one column twice.")
    if sheet.position and coordinates is None and set(sheet.position[1]) == set(indices):
        return sheet.position

    for i in indices:
        two_before = range(max(i - 2, 0), i)
        if _MINUTES_OR_SECONDS.fullmatch(sheet.names[i]) and _split_angle(sheet, two_before):
            raise InputError(f"{sheet.label(i)} holds only minutes or seconds; {_JOIN}.")
    split = _split_angle(sheet, indices)
    if split:
        sheet.doubts.append(f"{split}, which are left out; {_JOIN}.")

    def is_latlon() -> bool:
        values = (angles(sheet.columns[i], "") for i in indices)
        return lettered_position(sheet) == indices or must_be_latlon(*values)

    names = [sheet.names[i] for i in indices]
    labels = [sheet.label(i) for i in indices]
    are_numbered = all(str(column).strip().isdecimal() for column in columns)
    notes = sheet.notes if are_numbered else None
    kind, order = arrange(names, labels, coordinates, is_latlon, notes)
    return kind, tuple(indices[k] for k in order)


def arrange(
    names: Sequence[str],
    labels: Sequence[str],
    coordinates: str | None,
    is_latlon: Callable[[], bool],
    notes: list[str] | None = None,
) -> Way:
    """Return the kind and the order of the columns or variables that a caller gives as a position.

    Messages call them by their `labels`. If neither `coordinates` nor the names tell the kind,
    `is_latlon` looks at the values. To read one against its name is refused, unless there are
    `notes` to say so in.
    """
    if coordinates is None:
        for kind, order in named_positions(names):
            if len(order) == len(names):
                return kind, order
        if len(names) == 3 and any(map(_is_angle, names)):
            raise InputError(
                f"three columns mean x, y, z; for angles, give two in {option('columns')}."
            )
        if len(names) != 3 and not is_latlon():
            raise InputError(
                f"nothing says whether {labels[0]} is a latitude or a colatitude; say which with "
                f"{option('coordinates', 'latlon')} or {option('coordinates', 'colatlon')}, and "
                "list that column first."
            )
    kind = coordinates or ("xyz" if len(names) == 3 else "latlon")
    if len(KINDS[kind]) != len(names):
        raise InputError(
            f"{kind} takes {len(KINDS[kind])} columns, but {option('columns')} gives {len(names)}."
        )

    for k, name in enumerate(names):
        allowed = {roles[k] for roles, its_kind in SYSTEMS.items() if its_kind == kind}
        if _is_angle(name) and role(name) not in allowed:
            conflict = f"{kind} takes {labels[k]} as the {KINDS[kind][k]}, against its name"
            if notes is None:
                raise InputError(
                    f"{conflict}; use {_settle()}, or give positions to overrule the names."
                )
            notes.append(conflict)
            break
    return kind, tuple(range(len(names)))


def must_be_latlon(first: Array, second: Array) -> bool:
    """Tell whether two lists of angles rule out a colatitude, and the longitude coming first."""
    valid = at_most(first, 90) & at_most(second, 360)
    southern = np.unique(first[valid & (first < -ROUNDING)])
    first_is_no_colatitude = len(southern) > 1  # A single negative value may be a filler.
    second_is_no_latitude = not at_most(second[valid], 90).all()
    return bool(valid.mean() > _SHARE_TO_PROVE and first_is_no_colatitude and second_is_no_latitude)


# The columns that have the names of a position.


def _best(sheet: Sheet, named: list[Way]) -> Way:
    """Prefer angles with plain names, then angles that the values confirm, then vectors."""
    whole = [way for way in named if not _split_angle(sheet, way[1])]
    if not whole:
        raise InputError(f"{_split_angle(sheet, named[0][1])}; {_JOIN}.")
    # Beside angles, X, Y and Z are usually the components of a measured field.
    vectors = [way for way in whole if way[0] == "xyz"]
    pairs = [way for way in whole if way[0] != "xyz"]
    plain = [way for way in pairs if all(is_plain(sheet.names[i]) for i in way[1])]
    confirmed = [way for way in pairs if _values_confirm(sheet, *way)]
    best = plain or confirmed or vectors or whole
    if len(best) == 1:
        return best[0]

    shown = [f"({', '.join(map(sheet.label, indices))})" for _, indices in best[:_WAYS_SHOWN]]
    offered = [way for way in best if way in confirmed + vectors][:_WAYS_SHOWN]
    cure = " or ".join(_as_option(sheet, indices) for _, indices in offered) or _settle()
    raise InputError(f"{' and '.join(shown)} each have the names of a position; use {cure}.")


def _values_confirm(sheet: Sheet, kind: str, indices: Sequence[int]) -> bool:
    """Tell whether most values have the range of such angles, and are not all the same."""
    pairs = np.column_stack([angles(_some_entries(sheet, i), "NSEW") for i in indices])
    pairs = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)  # So a filler counts once.
    first_is_inside = at_most(pairs[:, 0], 90 if kind == "latlon" else 180)
    inside = np.count_nonzero(first_is_inside & at_most(pairs[:, 1], FURTHEST_LONGITUDE))
    are_most = inside >= _SHARE_TO_CONFIRM * len(pairs) - 1  # Even a short file may have one slip.
    are_varied = inside >= min(len(sheet.places), 2)
    return bool(are_most and are_varied)


def _refuse_map_coordinates(sheet: Sheet, indices: Sequence[int]) -> None:
    """Mapping programs call the longitude x, the latitude y and the value z."""
    vectors = _some_vectors(sheet, indices)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    largest_x, largest_y, _ = abs(vectors).max(axis=0, initial=0)
    has_ranges = _MAP_REACH < largest_x <= 360 + ROUNDING and largest_y <= 90 + ROUNDING
    if has_ranges and len(vectors) >= _FEWEST_MAP_ROWS and not lie_on_sphere(vectors):
        raise InputError(
            "x and y have the ranges of longitude and latitude; if so, use "
            f"{_as_option(sheet, [indices[1], indices[0]])} {option('coordinates', 'latlon')}, "
            f"and if not, {option('coordinates', 'xyz')}."
        )


def _split_angle(sheet: Sheet, indices: Sequence[int]) -> str | None:
    """Describe whole degrees or hours that a column of minutes follows: a part of an angle."""
    for i in indices:
        has_minutes = i + 1 < len(sheet.names) and _MINUTES.fullmatch(sheet.names[i + 1].lower())
        if has_minutes and not (angles(sheet.columns[i], "NSEW") % 1 > 0).any():
            return f"{sheet.label(i + 1)} seems to hold the minutes of {sheet.label(i)}"
    return None


# A table whose names make no position.


def _by_entries(sheet: Sheet, coordinates: str | None) -> Way:
    """Return the position that the entries show, if they leave no doubt."""
    lettered = coordinates in (None, "latlon") and lettered_position(sheet)
    if lettered:
        return "latlon", lettered
    width = len(sheet.columns)
    if coordinates and width == len(KINDS[coordinates]):  # There are no other columns.
        # A position would overrule the name of an angle, so such a column goes by its name.
        keys = [name if _is_angle(name) else i + 1 for i, name in enumerate(sheet.names)]
        return _as_given(sheet, keys, coordinates)
    may_be_vectors = coordinates in (None, "xyz") and not any(map(_is_angle, sheet.names[:3]))
    if may_be_vectors and width >= 3 and lie_on_sphere(_some_vectors(sheet, (0, 1, 2))):
        return "xyz", (0, 1, 2)
    raise _no_position(sheet)


def _no_position(sheet: Sheet) -> InputError:
    """Return the error for a sheet in which nothing shows the position."""
    if any(name.lower().startswith(("theta", "phi", "θ", "φ", "ϕ")) for name in sheet.names):
        cause = "theta and phi mean different angles in different fields"
    elif any(sheet.names):
        cause = "the column names do not say where the position is"
    else:
        cause = "no header says which columns hold the position"
    if sheet.notes:
        cause += f" ({'; '.join(sheet.notes)})"

    cure = f"use {_settle()}"
    height = len(sheet.places)
    may_run_across = height <= 4 and height < len(sheet.columns)  # At most x, y, z and a value.
    if may_run_across and not any(sheet.names):
        cure += f"; if each column is a point, add {option('transpose', True)}"
    return InputError(f"{cause}; {cure}; {sheet.listing()}.")


def _is_angle(name: str) -> bool:
    return role(name) not in (None, "x", "y", "z")


def _some_entries(sheet: Sheet, index: int) -> Entries:
    """Return entries from all parts of a column."""
    step = len(sheet.places) // _SAMPLE_ROWS + 1
    return sheet.columns[index][::step]


def _some_vectors(sheet: Sheet, indices: Sequence[int]) -> Array:
    return np.column_stack([numbers(_some_entries(sheet, i), sheet.decimal) for i in indices])


def _as_option(sheet: Sheet, indices: Sequence[int]) -> str:
    """Spell the option that gives these columns: by name, unless one is shared or holds a comma."""
    keys = [sheet.names[i] for i in indices]
    if any(sheet.names.count(name) > 1 or "," in name for name in keys):
        keys = [str(i + 1) for i in indices]
    return option("columns", ",".join(keys))


def _settle() -> str:
    """Name the options that settle which columns hold the position."""
    return (
        f"{option('columns')}, the latitude or colatitude first, and {option('coordinates')} "
        "(latlon, colatlon or xyz)"
    )


# Directions on several spheres, which one rule would mix.

_SAME_SHELL = 1.1  # Radii within this factor are one, which a rig or a scanner did not quite keep.
_B_VALUE = re.compile(r"b([\W_]?val(ue)?s?)?(\W+s\W+mm.*)?", re.IGNORECASE)  # bval, b (s/mm²)
_LEAST_B = 100  # In s/mm². Images with less count as unweighted.
_FEWEST_IN_SHELL = 6  # A diffusion tensor needs so many directions.


def about_shells(radii: Array, what: str, column: str) -> Iterator[str]:
    """Say so if the directions have several `radii`, which the `column` holds."""
    if radii.max() > _SAME_SHELL * radii.min():
        yield (
            f"The directions have {what} from {radii.min():g} to {radii.max():g}, and are taken "
            f"as one sphere, which mixes those; take each by itself with {option('by', column)}, "
            "after rounding that column if it scatters."
        )


def about_gradients(sheet: Sheet, indices: Sequence[int], values: Sequence[int]) -> Iterator[str]:
    """Say so if the vectors at `indices` are a gradient table, x y z b, of several shells."""
    for i, name in enumerate(sheet.names):
        may_be_b = _B_VALUE.fullmatch(name) if name else len(sheet.names) == 4
        if may_be_b and i not in (*indices, *values):
            b = numbers(sheet.columns[i], sheet.decimal)
            b = np.sort(b[b >= _LEAST_B])
            shells = np.split(b, 1 + np.flatnonzero(b[1:] > _SAME_SHELL * b[:-1]))
            # Measurements may stand there too, but they do not fall into a few narrow groups.
            if all(len(x) >= _FEWEST_IN_SHELL and x[-1] <= _SAME_SHELL * x[0] for x in shells):
                yield from about_shells(b, "b-values", name or str(i + 1))


# The columns of values, and any others that a caller names.


def select(sheet: Sheet, wanted: Selection) -> list[int]:
    """Return the indices of columns given one by one, as "A,B", or as a range "A:B"."""
    keys: Any = wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    indices = [index for key in keys for index in _find(sheet, key)]
    return list(dict.fromkeys(indices))  # Each once, in the order given.


def _find(sheet: Sheet, key: str | int) -> list[int]:
    """Return the columns that one key means. A whole name comes first, whatever signs it holds."""
    if not isinstance(key, str) or sheet.has(key):
        return [sheet.find(key)]
    prefix = f"{key.strip()} index=".casefold()  # An array that became several columns.
    family = [i for i, name in enumerate(sheet.names) if name.casefold().startswith(prefix)]
    if family:
        return family
    if "," in key:
        return select(sheet, key.split(","))
    if ":" not in key:
        return [sheet.find(key)]
    first, last = _ends_of_range(sheet, key)
    if first > last:
        raise InputError(f"the range {key!r} runs backwards; give the earlier column first.")
    return list(range(first, last + 1))


def _ends_of_range(sheet: Sheet, key: str) -> tuple[int, int]:
    """Return the columns A and B of "A:B". A name may hold a colon too, as 12:00 does."""
    for colon in re.finditer(":", key):
        with suppress(InputError):
            return sheet.find(key[: colon.start()]), sheet.find(key[colon.end() :])
    # No colon parts two columns, so this raises the error for the first.
    first, _, last = key.partition(":")
    return sheet.find(first), sheet.find(last)
