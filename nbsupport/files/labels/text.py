"""Labels as text."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray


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
    if isinstance(label, np.floating):
        return text.removesuffix(".0")
    return text
