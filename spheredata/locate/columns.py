"""Decide which columns hold the position, or say which option would."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array

from ..formats.entries import ROUNDING, Cells, angles, at_most, numbers
from ..formats.layout import are_directions
from ..formats.sheet import Sheet
from ..labels.names import SYSTEMS, is_plain, named_positions, role
from .units import FURTHEST_LONGITUDE, lettered_position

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
_CHOICES_SHOWN = 4  # In the message about a file with several positions.

_MINUTES = re.compile(r"(lat\w*|lon\w*|de\w*|ra)[\W_]*m(in|inutes)?\W*|minutes")  # lat_min, ram
_MINUTES_OR_SECONDS = re.compile(  # RAm, DEs, lon_sec
    r"(lat|long?|dec?|ra)[\W_]*(m|s|min(utes)?|sec(onds)?)", re.IGNORECASE
)
_JOIN = "join the sign, the degrees, the minutes and any seconds in one column, as in -48:12:00"


class Choice(NamedTuple):
    """The columns of a position."""

    kind: str  # A key of `KINDS`.
    indices: tuple[int, ...]  # In the order of that kind's coordinates.


def choose(sheet: Sheet, columns: Sequence[str | int] | None, coordinates: str | None) -> Choice:
    """Return the kind of coordinates and the indices of their columns, in that kind's order."""
    if columns is not None:
        return _as_given(sheet, columns, coordinates)
    if sheet.position:
        stated = Choice(*sheet.position)
        if coordinates in (None, stated.kind):
            return stated
    named = [choice for choice in _named(sheet.names) if coordinates in (None, choice.kind)]
    if named:
        return _by_names(sheet, named, coordinates)
    return _by_cells(sheet, coordinates)


def _named(names: Sequence[str]) -> list[Choice]:
    """Return every position that the names make."""
    return [Choice(kind, indices) for kind, indices in named_positions(names)]


def _by_names(sheet: Sheet, named: list[Choice], coordinates: str | None) -> Choice:
    """Return the best of the positions that the names make, if there is just one."""
    whole = [choice for choice in named if not _split_angle(sheet, choice.indices)]
    if not whole:
        raise InputError(f"{_split_angle(sheet, named[0].indices)}; {_JOIN}.")
    confirmed = [choice for choice in whole if _values_confirm(sheet, choice)]
    best = _preferred(sheet, whole, confirmed)
    if len(best) > 1:
        raise _ambiguity(sheet, best, confirmed)
    (choice,) = best
    if choice.kind == "xyz" and coordinates is None:
        _refuse_map_coordinates(sheet, choice.indices)
    return choice


def _preferred(sheet: Sheet, choices: list[Choice], confirmed: list[Choice]) -> list[Choice]:
    """Prefer angles with plain names, then angles that the values confirm, then vectors."""
    # Beside angles, X, Y and Z are usually the components of a measured field.
    vectors = [choice for choice in choices if choice.kind == "xyz"]
    pairs = [choice for choice in choices if choice.kind != "xyz"]
    plain_pairs = [pair for pair in pairs if all(is_plain(sheet.names[i]) for i in pair.indices)]
    confirmed_pairs = [pair for pair in pairs if pair in confirmed]
    for group in (plain_pairs, confirmed_pairs, vectors):
        if group:
            return group
    return choices


def _values_confirm(sheet: Sheet, choice: Choice) -> bool:
    """Tell whether most values have the range of such angles, and are not all the same."""
    if choice.kind == "xyz":
        return True
    pairs = np.column_stack([angles(_some_cells(sheet, i), "NSEW") for i in choice.indices])
    pairs = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)  # So a filler counts once.
    first, second = abs(pairs).T
    first_limit = 90 if choice.kind == "latlon" else 180
    inside = np.count_nonzero(at_most(first, first_limit) & at_most(second, FURTHEST_LONGITUDE))
    are_most = inside >= _SHARE_TO_CONFIRM * len(pairs) - 1  # Even a short file may have one slip.
    are_varied = inside >= min(len(sheet.places), 2)
    return bool(are_most and are_varied)


def _ambiguity(sheet: Sheet, choices: list[Choice], confirmed: list[Choice]) -> InputError:
    """Return the error for several positions. It offers those that the values confirm."""
    shown = []
    for choice in choices[:_CHOICES_SHOWN]:
        labels = ", ".join(sheet.label(i) for i in choice.indices)
        shown.append(f"({labels})")
    offered = [choice for choice in choices if choice in confirmed][:_CHOICES_SHOWN]
    offers = [option("columns", _spelled(sheet, choice.indices)) for choice in offered]
    cure = " or ".join(offers) or _settle()
    return InputError(f"{' and '.join(shown)} each have the names of a position; use {cure}.")


def _refuse_map_coordinates(sheet: Sheet, indices: Sequence[int]) -> None:
    """Mapping programs call the longitude x, the latitude y and the value z."""
    vectors = _some_vectors(sheet, indices)
    vectors = vectors[np.isfinite(vectors).all(axis=1)]
    if len(vectors) < _FEWEST_MAP_ROWS or are_directions(vectors):
        return
    largest_x, largest_y, _ = abs(vectors).max(axis=0)
    if _MAP_REACH < largest_x <= 360 + ROUNDING and largest_y <= 90 + ROUNDING:
        x_column, y_column, _ = indices
        raise InputError(
            "x and y have the ranges of longitude and latitude; if so, use "
            f"{option('columns', _spelled(sheet, [y_column, x_column]))} "
            f"{option('coordinates', 'latlon')}, and if not, {option('coordinates', 'xyz')}."
        )


def _by_cells(sheet: Sheet, coordinates: str | None) -> Choice:
    """Return the position in a sheet whose names make none, if its cells leave no doubt."""
    if coordinates in (None, "latlon"):
        lettered = lettered_position(sheet)
        if lettered:
            return Choice("latlon", lettered)
    width = len(sheet.columns)
    if coordinates and width == len(KINDS[coordinates]):  # There are no other columns.
        # A position would overrule the name of an angle, so such a column goes by its name.
        keys = [name if _is_angle(name) else i + 1 for i, name in enumerate(sheet.names)]
        return _as_given(sheet, keys, coordinates)
    if coordinates in (None, "xyz") and width >= 3:
        names_an_angle = any(map(_is_angle, sheet.names[:3]))
        if not names_an_angle and are_directions(_some_vectors(sheet, (0, 1, 2))):
            return Choice("xyz", (0, 1, 2))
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


def _as_given(sheet: Sheet, columns: Sequence[str | int], coordinates: str | None) -> Choice:
    """Return the columns that the caller gives, with the kind that is given or evident."""
    indices = _find_all(sheet, columns, coordinates)
    if sheet.position and coordinates is None:
        stated = Choice(*sheet.position)
        if set(stated.indices) == set(indices):
            return stated
    _check_minutes(sheet, indices)

    if coordinates is None:
        for kind, order in _named([sheet.names[i] for i in indices]):
            if len(order) == len(indices):
                return Choice(kind, tuple(indices[k] for k in order))
        coordinates = _evident_kind(sheet, indices)

    choice = Choice(coordinates, indices)
    conflict = _conflict(sheet, choice)
    if conflict:
        if not all(str(column).strip().isdecimal() for column in columns):
            raise InputError(
                f"{conflict}; use {_settle()}, or give positions to overrule the names."
            )
        sheet.notes.append(conflict)
    return choice


def _find_all(
    sheet: Sheet, columns: Sequence[str | int], coordinates: str | None
) -> tuple[int, ...]:
    """Return the indices of the columns, which must differ and be as many as the coordinates."""
    indices = tuple(sheet.find(column) for column in columns)
    if len(set(indices)) < len(indices):
        raise InputError(f"{option('columns')} names one column twice.")
    if coordinates and len(KINDS[coordinates]) != len(indices):
        raise InputError(
            f"{coordinates} takes {len(KINDS[coordinates])} columns, but "
            f"{option('columns')} gives {len(indices)}."
        )
    return indices


def _check_minutes(sheet: Sheet, indices: Sequence[int]) -> None:
    """Refuse minutes or seconds without their degrees, and doubt degrees without their minutes."""
    for i in indices:
        two_before = range(max(i - 2, 0), i)
        if _MINUTES_OR_SECONDS.fullmatch(sheet.names[i]) and _split_angle(sheet, two_before):
            raise InputError(f"{sheet.label(i)} holds only minutes or seconds; {_JOIN}.")
    split = _split_angle(sheet, indices)
    if split:
        sheet.doubts.append(f"{split}, which are left out; {_JOIN}.")


def _evident_kind(sheet: Sheet, indices: Sequence[int]) -> str:
    """Return the kind of coordinates in columns whose names do not tell it."""
    if len(indices) == 3:
        if any(_is_angle(sheet.names[i]) for i in indices):
            raise InputError(
                f"three columns mean x, y, z; for angles, give two in {option('columns')}."
            )
        return "xyz"
    if _must_be_latlon(sheet, indices):
        return "latlon"
    raise InputError(
        f"nothing says whether {sheet.label(indices[0])} is a latitude or a colatitude; say "
        f"which with {option('coordinates', 'latlon')} or {option('coordinates', 'colatlon')}, "
        "and list that column first."
    )


def _must_be_latlon(sheet: Sheet, indices: Sequence[int]) -> bool:
    """Tell whether the values rule out a colatitude, and the longitude coming first."""
    if lettered_position(sheet) == tuple(indices):
        return True
    first, second = (angles(sheet.columns[i], "") for i in indices)
    valid = at_most(first, 90) & at_most(second, 360)
    southern = np.unique(first[valid & (first < -ROUNDING)])
    first_is_no_colatitude = len(southern) > 1  # A single negative value may be a filler.
    second_is_no_latitude = not at_most(second[valid], 90).all()
    return bool(valid.mean() > _SHARE_TO_PROVE and first_is_no_colatitude and second_is_no_latitude)


def _conflict(sheet: Sheet, choice: Choice) -> str | None:
    """Describe a column that is to be read as something other than its name says."""
    kind, indices = choice
    for k, i in enumerate(indices):
        allowed = {roles[k] for roles, its_kind in SYSTEMS.items() if its_kind == kind}
        if _is_angle(sheet.names[i]) and role(sheet.names[i]) not in allowed:
            return f"{kind} takes {sheet.label(i)} as the {KINDS[kind][k]}, against its name"
    return None


def _split_angle(sheet: Sheet, indices: Sequence[int]) -> str | None:
    """Describe whole degrees or hours that a column of minutes follows: a part of an angle."""
    for i in indices:
        is_last = i + 1 == len(sheet.names)
        if is_last or not _MINUTES.fullmatch(sheet.names[i + 1].lower()):
            continue
        has_fractions = (angles(sheet.columns[i], "NSEW") % 1 > 0).any()
        if not has_fractions:
            return f"{sheet.label(i + 1)} seems to hold the minutes of {sheet.label(i)}"
    return None


def _is_angle(name: str) -> bool:
    return role(name) not in (None, "x", "y", "z")


def _spelled(sheet: Sheet, indices: Sequence[int]) -> str:
    """Return columns as the option takes them: by name, unless one is shared or holds a comma."""
    names = [sheet.names[i] for i in indices]
    if all(sheet.names.count(name) == 1 and "," not in name for name in names):
        return ",".join(names)
    return ",".join(str(i + 1) for i in indices)


def _some_cells(sheet: Sheet, index: int) -> Cells:
    """Return cells from all parts of a column."""
    step = len(sheet.places) // _SAMPLE_ROWS + 1
    return sheet.columns[index][::step]


def _some_vectors(sheet: Sheet, indices: Sequence[int]) -> Array:
    return np.column_stack([numbers(_some_cells(sheet, i), sheet.decimal) for i in indices])


def _settle() -> str:
    """Name the options that settle which columns hold the position."""
    return (
        f"{option('columns')}, the latitude or colatitude first, and {option('coordinates')} "
        "(latlon, colatlon or xyz)"
    )
