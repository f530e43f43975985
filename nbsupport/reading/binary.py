"""Excel workbooks, and the arrays of NumPy and MATLAB."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import mode

import numpy as np

from ..errors import InputError, option
from .cells import EITHER_MARK, is_number
from .layout import Rows, sample
from .names import named_positions
from .sheet import Sheet


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and other things not read.
            yield
    except NotImplementedError:
        raise InputError(
            "MATLAB's v7.3 format is not read; save it with save(..., '-v7')."
        ) from None
    except Exception as error:  # These readers fail on a damaged file in many different ways.
        raise InputError(f"cannot read it as {kind} ({error}); save it again, or as CSV.") from None


def read_workbook(content: bytes, sheet: str | None) -> Rows:
    """Return the cells of the chosen worksheet, or of the only one with rows of numbers."""
    import pandas as pd

    with _opening("an .xlsx workbook"):
        frames = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    sheets = {
        name: [[_spell(value) for value in row] for row in frame.to_numpy()]
        for name, frame in frames.items()
    }
    tables = [
        name
        for name, rows in sheets.items()
        if any(sum(map(is_number, row)) >= 2 for row in sample(rows))
    ]
    if sheet is None and len(tables) <= 1:
        return sheets[tables[0]] if tables else []
    if sheet not in sheets:
        names = ", ".join(map(repr, sheets))
        raise InputError(f"choose one of the worksheets {names} with {option('--sheet NAME')}.")
    return sheets[sheet]


def _spell(value: object) -> str:
    """Write a cell as text in which a true number cannot be taken for a group of thousands."""
    text = str(value)
    return text + "0" if isinstance(value, float) and EITHER_MARK.fullmatch(text) else text


def read_npy(content: bytes) -> np.ndarray:
    """Return a matrix, or a vector of records."""
    with _opening("a .npy array of numbers"):
        array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.dtype.names and array.ndim == 1 and array.size:
        if all(array[name].ndim == 1 for name in array.dtype.names):
            return array
    elif array.dtype.kind in "iufc" and array.ndim == 2 and array.size:
        return array
    raise InputError(
        f"it holds {array.dtype} of shape {array.shape}; save numbers, one row for each point."
    )


def from_array(array: np.ndarray, place: str = "row") -> Sheet:
    """Return the sheet whose rows are those of a matrix, or the records of a vector."""
    names = list(array.dtype.names or [""] * array.shape[1])
    columns = [array[name] for name in names] if array.dtype.names else list(array.T)
    columns = [cells if cells.dtype.kind in "biufc" else cells.astype(str) for cells in columns]
    return Sheet(list(columns), names, range(1, len(array) + 1), place)


def read_mat(
    content: bytes, variable: str | None
) -> tuple[np.ndarray | None, dict[str, np.ndarray]]:
    """Return the matrix of points, unless vectors hold them, and the other variables as vectors."""
    from scipy.io import loadmat

    with _opening("a MATLAB file"):
        found = loadmat(io.BytesIO(content))
    numeric = {
        name: value
        for name, value in found.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1
    }
    arrays = {name: value for name, value in numeric.items() if value.dtype.kind != "c"}
    matrices = [name for name, value in arrays.items() if value.ndim == 2 and min(value.shape) > 1]
    vectors = {name: value.ravel(order="F") for name, value in numeric.items()}
    if variable is None:
        for _, indices in named_positions(list(arrays)):
            parts = [list(arrays.values())[i].squeeze() for i in indices]
            if len({part.shape for part in parts}) == 1:
                return None, {k: v for k, v in vectors.items() if v.size == parts[0].size}
        if vectors and not matrices:
            size = mode(vector.size for vector in vectors.values())
            if sum(vector.size == size for vector in vectors.values()) > 1:
                return None, {k: v for k, v in vectors.items() if v.size == size}
        narrow = [name for name in matrices if min(arrays[name].shape) <= 4] or matrices
        variable = narrow[0] if len(narrow) == 1 else None
    if variable not in matrices:
        listing = ", ".join(f"{name} {value.shape}" for name, value in arrays.items()) or "none"
        raise InputError(
            f"name the matrix of points with {option('--variable NAME')}, or save one vector of "
            f"equal length for each coordinate; the real arrays outside structs are: {listing}."
        )
    return arrays[variable], {k: v for k, v in vectors.items() if k not in matrices}
