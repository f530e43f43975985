"""The letters N, S, E and W, in an angle's cell or in a column of their own."""

import re
from collections.abc import Sequence

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.fillers import looks_like_filler
from nbsupport._common.types import Array, Mask

from ..formats.entries import (
    FIRST_CELLS,
    HOUR,
    ROUNDING,
    SIXTIETHS,
    Cells,
    angles,
    at_most,
    has_unit_letters,
    is_binary,
    number,
)
from ..formats.layout import sample
from ..formats.sheet import Sheet, mark, parse_numbers
from ..formats.source import quoted
from ..labels.names import degrees_in, role, unit_in_name

AXES = ("NS", "EW")  # The letters of a latitude and of a longitude, the positive one first.
_LETTER = {
    "N": "N",
    "S": "S",
    "E": "E",
    "W": "W",
    "NORTH": "N",
    "SOUTH": "S",
    "EAST": "E",
    "WEST": "W",
}
_NAME = re.compile(r"hemi|lat|lon|^n.?s$|^e.?w$", re.IGNORECASE)  # hemisphere, lat_dir, N/S


def lettered_position(sheet: Sheet) -> tuple[int, int] | None:
    """Return the columns of latitude and longitude if cells such as 48.2N show them."""
    latitudes, longitudes = (_lettered_columns(sheet, axis) for axis in AXES)
    if len(latitudes) == 1 and len(longitudes) == 1:
        return latitudes[0], longitudes[0]
    return None


def signed_angles(sheet: Sheet, indices: Sequence[int], kind: str) -> list[Array]:
    """Return the two columns of angles, with the signs that columns of letters give them."""
    _, east_west = AXES
    axes = AXES if kind == "latlon" else ("", east_west)  # A colatitude has no hemisphere.
    candidates = {axis: _columns_of_letters(sheet, axis) for axis in axes}
    both_axes_have_one = all(candidates.values())

    result = []
    for index, axis in zip(indices, axes, strict=True):
        values = angles(sheet.columns[index], axis)
        source = _source_of_signs(sheet, index, candidates[axis], both_axes_have_one)
        if source is not None and _lack_signs(values):
            values = _with_signs(sheet, values, source, axis)
            sheet.notes.append(f"the sign of {sheet.label(index)} comes from {sheet.label(source)}")
        result.append(values)
    return result


def _source_of_signs(
    sheet: Sheet, index: int, candidates: list[int], both_axes_have_one: bool
) -> int | None:
    """Return the column of letters that belongs to a column of angles, if any does.

    A lone column of N and S may be a flag, unless its place or its name says otherwise.
    """
    if index + 1 in candidates:
        return index + 1
    for candidate in candidates:
        if both_axes_have_one or _NAME.search(sheet.names[candidate]):
            return candidate
    return None


def _lack_signs(values: Array) -> bool:
    """Tell whether no angle shows its hemisphere itself, by being negative or beyond 180°."""
    values = values[at_most(values, 360)]  # Without fillers such as -999.
    return not ((values < 0) | (values > 180 + ROUNDING)).any()


def _with_signs(sheet: Sheet, values: Array, source: int, axis: str) -> Array:
    """Return angles signed by the column `source`, and record the rows that have no letter."""
    positive, negative = tuple(axis)
    letters = [_LETTER.get(cell.strip().upper(), "?") for cell in sheet.columns[source]]
    needs_no_sign = (values == 0) | (abs(values - 180) <= ROUNDING)
    for i, letter in enumerate(letters):
        if letter not in axis and not needs_no_sign[i]:
            fault = f"{sheet.label(source)} is neither {positive} nor {negative}"
            sheet.faults.setdefault(i, fault)
    return np.where(np.array(letters) == negative, -values, values)


def _lettered_columns(sheet: Sheet, axis: str) -> list[int]:
    """Return the columns of angles that carry a letter of this axis, as N 48.2 and 48°12'S do."""
    pattern = rf"[{axis}]\s*\d[^A-Z]*|\d[^A-Z]*[{axis}]"
    return [i for i, cells in enumerate(sheet.columns) if _mostly(cells, pattern)]


def _columns_of_letters(sheet: Sheet, axis: str) -> list[int]:
    """Return the columns that hold just the letters of this axis, or their words."""
    if not axis:
        return []
    pattern = "|".join(word for word, letter in _LETTER.items() if letter in axis)
    return [i for i, cells in enumerate(sheet.columns) if _mostly(cells, pattern)]


def _mostly(cells: Cells, pattern: str) -> bool:
    """Tell whether most cells of a sample match the pattern, once they are in capitals."""
    if is_binary(cells):
        return False
    some = [cells[i].strip().upper() for i in sample(range(len(cells)))]
    matching = [cell for cell in some if re.fullmatch(pattern, cell)]
    return len(matching) > len(some) / 2


# MERGED FROM files.reading.units:
# Decide whether angles are in degrees, radians or hours, or say which option would.
#
# A unit is given by its size in degrees. It is negative if it counts southwards or westwards.

DEGREE = 1.0
RADIAN = 180 / np.pi

# A whole turn and a right angle in radians, with room for rounding in print.
_TURN_IN_RADIANS = 2 * np.pi + 0.01
_RIGHT_ANGLE = 1.571
# Angles look like radians if more than this share lie within a turn. The rest may be fillers.
_SHARE_OF_SMALL = 0.9

_IN_DEGREES = re.compile(r"[°º]|^[NSEW]\s*\d|\d\s*[NSEW]$")  # 48.2° or N 48.2 or 48.2N
_BACKWARDS = re.compile(r"(°|deg(ree)?s?+)[ _]?(w|west|s|south)\W*$", re.IGNORECASE)  # lon (°W)
_MESH = re.compile("lat[ _]?(cell|edge|vertex)|[cv]lat", re.IGNORECASE)  # Of MPAS and ICON.


def unit_sizes(
    sheet: Sheet,
    kind: str,
    indices: Sequence[int],
    raw: list[Array],
    radians: bool | None,
    hours: bool,
) -> list[float]:
    """Return the degrees in each unit: the caller's, the file's, or 1 where that is safe."""
    try:
        stated = [_stated(sheet, i, values) for i, values in zip(indices, raw, strict=True)]
    except InputError:
        if radians is None:
            raise
        stated = [None, None]  # The caller overrules a unit that is no angle.
    first_stated, second_stated = stated
    first_index, second_index = indices

    if hours and not _is_lettered(sheet, second_index):
        return [first_stated or DEGREE, HOUR]
    if radians is not None:
        return _as_told(sheet, stated, radians)

    first, second = _magnitudes(raw, kind)
    small = np.maximum(first, second) <= _TURN_IN_RADIANS
    if not any(stated) and small.any() and small.mean() > _SHARE_OF_SMALL:
        _confirm_radians(sheet, first_index, first[small])
        return [RADIAN, RADIAN]
    if not second_stated and _may_be_hours(sheet.names[second_index], second):
        raise InputError(
            "no right ascension exceeds 24, so they may be hours; say which they are with "
            f"{option('hours', True)} or {option('radians', False)}."
        )
    default = RADIAN if RADIAN in stated else DEGREE
    return [size or default for size in stated]


def _stated(sheet: Sheet, index: int, values: Array) -> float | None:
    """Return the degrees in the unit of a column, if its cells, its unit or its name tell."""
    cells = sheet.columns[index]
    name = sheet.names[index]
    unit = sheet.units.get(index, "")
    is_ascension = role(name) == "right ascension"

    head = [] if is_binary(cells) else [cell.strip() for cell in cells[:FIRST_CELLS]]
    if any(_IN_DEGREES.search(cell) or has_unit_letters(cell) for cell in head):
        return DEGREE
    if _BACKWARDS.search(name):
        return -DEGREE
    size = _size_in_words(name, unit)
    if size and (size != HOUR or is_ascension):
        return size

    is_height = role(name) == "elevation" and unit.strip(" []()") in ("m", "km", "ft")
    if is_height or (unit and sheet.grid):  # On a grid, a unit is never a mere remark.
        raise InputError(
            f"{sheet.label(index)} has the unit {quoted(unit)}, which is no angle; give other "
            f"{option('columns')}, or state the unit with {option('radians', True)} or "
            f"{option('radians', False)}."
        )
    if is_ascension and any(map(SIXTIETHS.fullmatch, head)):  # 12:30:00 may be either.
        beyond_a_day = (values > 24) & (values <= 360)
        if not beyond_a_day.any():
            sheet.notes.append(f"{sheet.label(index)} is read as hours, minutes and seconds")
            return HOUR
    return None


def _size_in_words(name: str, unit: str) -> float | None:
    """Return the size of a column's unit, or else of one that its name or its unit mentions."""
    for word in (unit, unit_in_name(name), unit_in_name(unit)):
        size = degrees_in(word or "")
        if size:
            return size
    return None


def _is_lettered(sheet: Sheet, index: int) -> bool:
    """Tell a column of cells such as 12h30m, which carry their own unit."""
    return any(has_unit_letters(str(cell)) for cell in sheet.columns[index][:FIRST_CELLS])


def _as_told(sheet: Sheet, stated: list[float | None], radians: bool) -> list[float]:
    """Return the caller's unit for each column, counted backwards where the file says so."""
    told = RADIAN if radians else DEGREE
    if any(size is not None and abs(size) != told for size in stated):
        unit = "radians" if radians else "degrees"
        sheet.notes.append(f"the angles are read in {unit}, although the file says otherwise")
    return [-told if size == -told else told for size in stated]


def _magnitudes(raw: list[Array], kind: str) -> tuple[Array, Array]:
    """Return the absolute angles, without the rows that are invalid or 0, 0 in any unit."""
    first, second = (abs(values) for values in raw)
    first_limit = 90 if kind == "latlon" else 180
    telling = at_most(first, first_limit) & at_most(second, 360) & (first + second > 0)
    return first[telling], second[telling]


def _confirm_radians(sheet: Sheet, index: int, first: Array) -> None:
    """Refuse small angles, unless the first is the latitude of a mesh that is known for radians."""
    if not _MESH.fullmatch(sheet.names[index]) or first.max() >= _RIGHT_ANGLE:
        raise InputError(
            "the angles are so small that they look like radians; say which they are with "
            f"{option('radians', True)} or {option('radians', False)}."
        )
    sheet.notes.append("the angles are read in radians, as MPAS and ICON store them")


def _may_be_hours(name: str, angles: Array) -> bool:
    if role(name) != "right ascension" or angles.size == 0:
        return False
    return bool(angles.max() <= 24 + ROUNDING / HOUR)


# MERGED FROM files.reading.positions:
# Turn the chosen columns into positions, and record the rows that hold none.

_ROUNDING_OF_RADIANS = 0.03  # In degrees. π printed as 3.142 is still a pole.

# Invalid angles suggest the wrong columns if they exceed a share of the rows. One value is a
# filler, and two may be, so they need the larger share. Lower shares would blame more mere slips.
_MISREAD_SHARE_OF_TWO_VALUES = 0.3
_MISREAD_SHARE_OF_MORE = 0.01

_POLAR = re.compile("^$|^th|theta|θ|colat|zen")  # The name of a polar angle, or no name.
_PAST_A_POLE = 0.1  # In degrees. Less may be rounding.
# Whole great circles have about half of their points past a pole. A small share is bad data.
_SHARE_PAST_A_POLE = 0.2
_FEWEST_POINTS_A_CUT = 4  # With fewer for each longitude, the points look scattered.

# One turn of longitudes spans no more degrees than this. A grid may repeat its first columns.
_TURN = 360.001
_TURN_OF_A_GRID = 370
FURTHEST_LONGITUDE = 720  # The end of a turn that starts as late as 360°.
_LONGEST_STEP = 45  # A longitude past 360° that is further from its neighbour is a stray value.


def read_angles(
    sheet: Sheet, kind: str, indices: Sequence[int], radians: bool | None, hours: bool
) -> tuple[Array, Array]:
    """Return latitudes and longitudes in degrees."""
    raw = signed_angles(sheet, indices, kind)
    first_size, second_size = unit_sizes(sheet, kind, indices, raw, radians, hours)
    first_raw, second_raw = raw
    first = first_raw * first_size
    second = second_raw * second_size

    first_index, second_index = indices
    if kind == "latlon":
        latitude = _within((-90, 90), first, sheet, first_index, first_size)
    else:
        if _runs_through_poles(sheet.names[first_index], first, second):
            _report_poles(sheet, first_index, first, second)
            first, second = _folded_at_poles(first, second)
        latitude = 90 - _within((0, 180), first, sheet, first_index, first_size)
    limits = _longitude_limits(second, on_grid=sheet.grid is not None)
    longitude = _within(limits, second, sheet, second_index, second_size)
    return latitude, longitude


def _within(
    limits: tuple[int, int], degrees: Array, sheet: Sheet, index: int, size: float
) -> Array:
    """Return a column's angles clipped to the limits, and record those outside as invalid.

    The file's own unit has `size` degrees.
    """
    low, high = limits
    rounding = _ROUNDING_OF_RADIANS if size == RADIAN else ROUNDING
    valid = (low - rounding <= degrees) & (degrees <= high + rounding)
    if _are_misread(sheet, index, ~valid):
        sheet.misread = True
    mark(sheet, ~np.isfinite(degrees), index, "not an angle such as -48.2 or 48.2S")
    mark(sheet, ~valid, index, f"outside {_interval(low, high, size)}")
    return degrees.clip(low, high)


def _interval(low: int, high: int, size: float) -> str:
    """Spell a range of degrees in the file's own unit."""
    unit = {RADIAN: "radians", HOUR: "hours"}.get(size)
    if unit:
        return f"[{low / size:.4g}, {high / size:.4g}] {unit}"
    return f"[{low}, {high}] degrees"


def _are_misread(sheet: Sheet, index: int, invalid: Mask) -> bool:
    """Tell whether invalid angles are too many and too varied to be gaps, fillers or slips."""
    rows = [i for i in np.flatnonzero(invalid).tolist() if i not in sheet.faults]
    cells = [str(sheet.columns[index][i]) for i in sample(rows)]
    with_digits = [cell for cell in cells if re.search(r"\d", cell)]
    wrong = [cell for cell in with_digits if not looks_like_filler(number(cell))]
    different = len(set(wrong))
    if different < 2:
        return False
    invalid_share = len(rows) / len(invalid)
    wrong_share = invalid_share * len(wrong) / len(cells)
    if different == 2:
        return wrong_share > _MISREAD_SHARE_OF_TWO_VALUES
    return wrong_share > _MISREAD_SHARE_OF_MORE


def _longitude_limits(degrees: Array, on_grid: bool) -> tuple[int, int]:
    """Return the valid range. It is wider where one turn starts late, as from 20.5 to 379.5."""
    if (abs(degrees) > 360 + ROUNDING).any() and _is_one_turn(degrees, on_grid):
        return -FURTHEST_LONGITUDE, FURTHEST_LONGITUDE
    return -360, 360


def _is_one_turn(degrees: Array, on_grid: bool) -> bool:
    """Tell whether longitudes pass ±360° in small steps, and go round no more than once."""
    turn = np.unique(degrees[at_most(degrees, FURTHEST_LONGITUDE)])
    is_outer = (turn[:-1] < -360) | (turn[1:] > 360)
    outer_steps = np.diff(turn)[is_outer]
    if outer_steps.size == 0:
        return False
    longest_span = _TURN_OF_A_GRID if on_grid else _TURN
    return bool(np.ptp(turn) <= longest_span and outer_steps.max() <= _LONGEST_STEP)


def _past_a_pole(theta: Array) -> Mask:
    """Mark the polar angles outside [0°, 180°], but not fillers such as −999."""
    outside = (theta < -_PAST_A_POLE) | (theta > 180 + _PAST_A_POLE)
    return outside & at_most(theta, 360)


def _runs_through_poles(name: str, theta: Array, phi: Array) -> bool:
    """Tell a polar angle that follows whole great circles, as in the cuts of an antenna pattern."""
    if not _POLAR.search(name.lower()):
        return False
    past = _past_a_pole(theta)
    if past.mean() < _SHARE_PAST_A_POLE:
        return False
    if len(np.unique(theta[past])) < 2:  # A single value may be a filler.
        return False
    # Cuts need only half a turn of longitudes. With more, an angle down to −90° is a latitude.
    is_latitude = at_most(theta[past], 90).all() and np.ptp(np.nan_to_num(phi[past])) > 180
    return not is_latitude


def _report_poles(sheet: Sheet, index: int, theta: Array, phi: Array) -> None:
    """Note that a polar angle runs through the poles, and doubt it if it may be a longitude."""
    note = f"{sheet.label(index)} runs through the poles, so beyond one it is 180° further round"
    sheet.notes.append(note)

    # A longitude and a colatitude, swapped, have the same ranges as signed cuts at 0° to 180°.
    phi = np.nan_to_num(phi)
    is_unnamed = not sheet.names[index]
    passes_180 = theta[_past_a_pole(theta)].max() > 0
    ends_at_a_pole = abs(phi.max() - 180) <= ROUNDING
    is_scattered = len(phi) < _FEWEST_POINTS_A_CUT * len(np.unique(phi))
    if is_unnamed or passes_180 or ends_at_a_pole or is_scattered:
        sheet.doubts.append(f"{note}; if it is the longitude, swap {option('columns')}.")


def _folded_at_poles(theta: Array, phi: Array) -> tuple[Array, Array]:
    """Bring θ into [0°, 180°], as (−θ, φ) is the point (θ, φ + 180°). A filler stays invalid."""
    signed = np.where(at_most(theta, 360), (theta + 180) % 360 - 180, theta)
    opposite = (signed < 0) & at_most(phi, 360)
    return abs(signed), np.where(opposite, (phi + 180) % 360, phi)


def read_vectors(sheet: Sheet, indices: Sequence[int]) -> Array:
    """Return the columns x, y and z side by side."""
    vectors = np.column_stack([parse_numbers(sheet, i) for i in indices])
    for index, values in zip(indices, vectors.T, strict=True):
        mark(sheet, ~np.isfinite(values), index, "not a number")
    for i in np.flatnonzero(~vectors.any(axis=1)).tolist():
        sheet.faults.setdefault(i, "the zero vector has no direction")
    return vectors
