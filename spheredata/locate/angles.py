"""The angles or the vectors in the chosen columns of a table, and the rows that hold none.

An angle gets its sign from the letters N, S, E and W, in its own entry or in a column of them. Then
`labels.units` settles its unit, and what is out of range is recorded in the sheet's `faults`.
"""

import re
from collections.abc import Sequence

import numpy as np

from nbsupport._common.errors import option
from nbsupport._common.fillers import looks_like_filler
from nbsupport._common.types import Array, Mask

from ..formats.entries import FIRST_ENTRIES, SIXTIETHS, angles, has_unit_letters, is_binary, number
from ..formats.layout import sample
from ..formats.sheet import Sheet, mark, parse_numbers
from ..labels.names import role
from ..labels.units import (
    FURTHEST_LONGITUDE,
    HOUR,
    RADIAN,
    ROUNDING,
    RawAngles,
    at_most,
    stated_size,
    unit_sizes,
)

_IN_DEGREES = re.compile(r"[°º]|^[NSEW]\s*\d|\d\s*[NSEW]$")  # 48.2° or N 48.2 or 48.2N


def read_angles(
    sheet: Sheet, kind: str, indices: Sequence[int], radians: bool | None, hours: bool
) -> tuple[Array, Array]:
    """Return latitudes and longitudes in degrees."""
    first_index, second_index = indices
    on_grid = sheet.grid is not None
    raw = [_with_unit(sheet, i, values) for i, values in _signed(sheet, indices, kind).items()]
    hours = hours and not any(map(has_unit_letters, _first_entries(sheet, second_index)))
    first_size, second_size = unit_sizes(raw, kind, radians, hours, sheet.notes, on_grid=on_grid)
    first = raw[0].numbers * first_size
    second = raw[1].numbers * second_size

    if kind == "latlon":
        latitude = _within(-90, 90, first, sheet, first_index, first_size)
    else:
        if _runs_through_poles(sheet.names[first_index], first, second):
            first, second = _folded_at_poles(sheet, first_index, first, second)
        latitude = 90 - _within(0, 180, first, sheet, first_index, first_size)
    limit = FURTHEST_LONGITUDE if _is_late_turn(second, on_grid) else 360
    return latitude, _within(-limit, limit, second, sheet, second_index, second_size)


def read_vectors(sheet: Sheet, indices: Sequence[int]) -> Array:
    """Return the columns x, y and z side by side."""
    vectors = np.column_stack([parse_numbers(sheet, i) for i in indices])
    for index, values in zip(indices, vectors.T, strict=True):
        mark(sheet, ~np.isfinite(values), index, "not a number")
    for i in np.flatnonzero(~vectors.any(axis=1)).tolist():
        sheet.faults.setdefault(i, "the zero vector has no direction")
    return vectors


def _with_unit(sheet: Sheet, index: int, values: Array) -> RawAngles:
    """Return a column's angles with the unit that its entries show, or else with its header's."""
    name = sheet.names[index]
    unit = sheet.units.get(index, "")
    label = sheet.label(index)
    entries = _first_entries(sheet, index)
    if any(_IN_DEGREES.search(entry) or has_unit_letters(entry) for entry in entries):
        return RawAngles(values, "", "degrees", label)  # Whatever its name says.

    # A right ascension such as 12:30:00 may be in hours or in degrees.
    if role(name) == "right ascension" and any(map(SIXTIETHS.fullmatch, entries)):
        is_stated = stated_size(name, unit) or (unit and sheet.grid)
        if not is_stated and not ((values > 24) & (values <= 360)).any():
            sheet.notes.append(f"{label} is read as hours, minutes and seconds")
            unit = "hours"
    return RawAngles(values, name, unit, label)


def _first_entries(sheet: Sheet, index: int) -> list[str]:
    """Return enough of a column to show how it is written, and nothing of a binary one."""
    entries = sheet.columns[index]
    return [] if is_binary(entries) else [entry.strip() for entry in entries[:FIRST_ENTRIES]]


# Hemispheres. An axis is known by its two letters, the positive one first.

_WORDS = {"NS": "N|NORTH|S|SOUTH", "EW": "E|EAST|W|WEST"}
_NAME_OF_SIGNS = re.compile(r"hemi|lat|lon|^n.?s$|^e.?w$", re.IGNORECASE)  # lat_dir, N/S


def lettered_position(sheet: Sheet) -> tuple[int, ...] | None:
    """Return the columns of latitude and longitude, if entries like N 48.2 or 16°30'W show them."""
    latitudes, longitudes = (
        _columns_like(sheet, rf"[{axis}]\s*\d[^A-Z]*|\d[^A-Z]*[{axis}]") for axis in _WORDS
    )
    return (*latitudes, *longitudes) if len(latitudes) == len(longitudes) == 1 else None


def _columns_like(sheet: Sheet, pattern: str) -> list[int]:
    """Return the columns of text in which most entries match a pattern, once in capitals."""
    rows = sample(range(len(sheet.places)))
    found = []
    for index, entries in enumerate(sheet.columns):
        some = [] if is_binary(entries) else [entries[i].strip().upper() for i in rows]
        if sum(re.fullmatch(pattern, entry) is not None for entry in some) > len(rows) / 2:
            found.append(index)
    return found


def _signed(sheet: Sheet, indices: Sequence[int], kind: str) -> dict[int, Array]:
    """Return the angles of each column, with the signs that a column of letters gives them."""
    axes = ("NS" if kind == "latlon" else "", "EW")  # A colatitude has no hemisphere.
    letters = {axis: _columns_like(sheet, _WORDS[axis]) if axis else [] for axis in axes}
    signed = {}
    for index, axis in zip(indices, axes, strict=True):
        signed[index] = angles(sheet.columns[index], axis)
        sources = letters[axis]
        if index + 1 in sources:
            sources = [index + 1]
        elif not all(letters.values()):  # A lone column may be a flag, unless its name says more.
            sources = [i for i in sources if _NAME_OF_SIGNS.search(sheet.names[i])]
        if sources and _lack_signs(signed[index]):
            signed[index] = _with_signs(sheet, signed[index], sources[0], axis)
            note = f"the sign of {sheet.label(index)} comes from {sheet.label(sources[0])}"
            sheet.notes.append(note)
    return signed


def _lack_signs(values: Array) -> bool:
    """Tell whether no angle shows its hemisphere itself, by being negative or beyond 180°."""
    values = values[at_most(values, 360)]  # Without fillers such as -999.
    return not ((values < 0) | (values > 180 + ROUNDING)).any()


def _with_signs(sheet: Sheet, values: Array, source: int, axis: str) -> Array:
    """Return angles signed by the column `source`, and record the rows that have no letter."""
    positive, negative = tuple(axis)
    letter_of = {word: word[0] for word in _WORDS[axis].split("|")}
    letters = np.array([letter_of.get(x.strip().upper(), "") for x in sheet.columns[source]])
    needs_no_sign = (values == 0) | (abs(values - 180) <= ROUNDING)
    for i in np.flatnonzero((letters == "") & ~needs_no_sign).tolist():
        sheet.faults.setdefault(i, f"{sheet.label(source)} is neither {positive} nor {negative}")
    return np.where(letters == negative, -values, values)


# Ranges.

_ROUNDING_OF_RADIANS = 0.03  # In degrees. π printed as 3.142 is still a pole.

# Invalid angles suggest the wrong columns if they exceed a share of the rows. One value is a
# filler, and two may be, so they need the larger share. Lower shares would blame more mere slips.
_MISREAD_SHARE_OF_TWO_VALUES = 0.3
_MISREAD_SHARE_OF_MORE = 0.01

# One turn of longitudes spans no more degrees than this. A grid may repeat its first columns.
_TURN = 360.001
_TURN_OF_A_GRID = 370
_LONGEST_STEP = 45  # A longitude past 360° that is further from its neighbour is a stray value.


def _within(low: int, high: int, degrees: Array, sheet: Sheet, index: int, size: float) -> Array:
    """Return a column's angles clipped to a range, and record those outside it as invalid.

    The file's own unit has `size` degrees.
    """
    rounding = _ROUNDING_OF_RADIANS if size == RADIAN else ROUNDING
    valid = (low - rounding <= degrees) & (degrees <= high + rounding)
    sheet.misread |= _are_misread(sheet, index, ~valid)
    unit = {RADIAN: "radians", HOUR: "hours"}.get(size)
    limits = f"[{low / size:.4g}, {high / size:.4g}]" if unit else f"[{low}, {high}]"
    mark(sheet, ~np.isfinite(degrees), index, "not an angle such as -48.2 or 48.2S")
    mark(sheet, ~valid, index, f"outside {limits} {unit or 'degrees'}")
    return degrees.clip(low, high)


def _are_misread(sheet: Sheet, index: int, invalid: Mask) -> bool:
    """Tell whether invalid angles are too many and too varied to be gaps, fillers or slips."""
    rows = [i for i in np.flatnonzero(invalid).tolist() if i not in sheet.faults]
    entries = [str(sheet.columns[index][i]) for i in sample(rows)]
    wrong = [x for x in entries if re.search(r"\d", x) and not looks_like_filler(number(x))]
    different = len(set(wrong))
    if different < 2:
        return False
    wrong_share = len(rows) / len(invalid) * len(wrong) / len(entries)
    limit = _MISREAD_SHARE_OF_TWO_VALUES if different == 2 else _MISREAD_SHARE_OF_MORE
    return wrong_share > limit


def _is_late_turn(degrees: Array, on_grid: bool) -> bool:
    """Tell longitudes that pass ±360° in small steps and go round once, as from 20.5 to 379.5."""
    if not (abs(degrees) > 360 + ROUNDING).any():
        return False
    turn = np.unique(degrees[at_most(degrees, FURTHEST_LONGITUDE)])
    outer_steps = np.diff(turn)[(turn[:-1] < -360) | (turn[1:] > 360)]
    has_small_steps = outer_steps.size > 0 and outer_steps.max() <= _LONGEST_STEP
    return bool(has_small_steps and np.ptp(turn) <= (_TURN_OF_A_GRID if on_grid else _TURN))


# A polar angle that follows whole great circles, as in the cuts of an antenna pattern.

_POLAR = re.compile("^$|^th|theta|θ|colat|zen")  # The name of a polar angle, or no name.
_PAST_A_POLE = 0.1  # In degrees. Less may be rounding.
# Whole great circles have about half of their points past a pole. A small share is bad data.
_SHARE_PAST_A_POLE = 0.2
_FEWEST_POINTS_A_CUT = 4  # With fewer for each longitude, the points look scattered.


def _past_a_pole(theta: Array) -> Mask:
    """Mark the polar angles outside [0°, 180°], but not fillers such as −999."""
    return ((theta < -_PAST_A_POLE) | (theta > 180 + _PAST_A_POLE)) & at_most(theta, 360)


def _runs_through_poles(name: str, theta: Array, phi: Array) -> bool:
    past = _past_a_pole(theta)
    if not _POLAR.search(name.lower()) or past.mean() < _SHARE_PAST_A_POLE:
        return False
    may_be_filler = len(np.unique(theta[past])) < 2
    # Cuts need only half a turn of longitudes. With more, an angle down to −90° is a latitude.
    is_latitude = at_most(theta[past], 90).all() and np.ptp(np.nan_to_num(phi[past])) > 180
    return not (may_be_filler or is_latitude)


def _folded_at_poles(sheet: Sheet, index: int, theta: Array, phi: Array) -> tuple[Array, Array]:
    """Bring θ into [0°, 180°], as (−θ, φ) is the point (θ, φ + 180°). A filler stays invalid."""
    note = f"{sheet.label(index)} runs through the poles, so beyond one it is 180° further round"
    sheet.notes.append(note)

    # A longitude and a colatitude, swapped, have the same ranges as signed cuts at 0° to 180°.
    cuts = np.unique(np.nan_to_num(phi))
    passes_180 = theta[_past_a_pole(theta)].max() > 0
    ends_at_a_pole = abs(cuts.max() - 180) <= ROUNDING
    is_scattered = len(phi) < _FEWEST_POINTS_A_CUT * len(cuts)
    if not sheet.names[index] or passes_180 or ends_at_a_pole or is_scattered:
        sheet.doubts.append(f"{note}; if it is the longitude, swap {option('columns')}.")

    signed = np.where(at_most(theta, 360), (theta + 180) % 360 - 180, theta)
    opposite = (signed < 0) & at_most(phi, 360)
    return abs(signed), np.where(opposite, (phi + 180) % 360, phi)
