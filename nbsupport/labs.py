"""Checks that tell a student whether the answer to a lab is right, and if not, what is wrong.

A lab's check is a function that takes the student's function and asserts properties of it. Each
assertion carries a message that names the likely mistake. `check` turns the first failure into a
sentence, so that a notebook with an unfinished lab still runs to its end.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Verdict:
    """What a check found.

    Attributes
    ----------
    passed : bool
        Whether every property holds.
    message : str
        What to tell the student. A notebook shows it as the cell's result.
    """

    passed: bool
    message: str

    def __repr__(self) -> str:
        return self.message


def check(properties: Callable[..., None], *answers: object) -> Verdict:
    """Test a student's answers, and say what is wrong with them.

    Parameters
    ----------
    properties : callable
        Takes the answers, and asserts what must be true of them.
    *answers
        The student's functions. A stub raises `NotImplementedError`.

    Returns
    -------
    Verdict

    Examples
    --------
    >>> def area_properties(area):
    ...     assert area(2) == 4 * area(1), "Twice the radius must give four times the area."
    >>> check(area_properties, lambda radius: 12.566 * radius)
    Not yet. Twice the radius must give four times the area.
    >>> check(area_properties, lambda radius: 12.566 * radius**2)
    Passed: every property holds.
    """
    try:
        properties(*answers)
    except NotImplementedError:
        return Verdict(False, "Not started. Fill in the stub, run it, and run this check again.")
    except AssertionError as failure:
        return Verdict(False, f"Not yet. {failure}")
    except Exception as error:  # A student's code may fail in any way.
        kind = type(error).__name__
        advice = "Call your function yourself to see the line."
        return Verdict(False, f"Stopped by {kind}: {error}\n{advice}")
    return Verdict(True, "Passed: every property holds.")
