"""The warnings of one call, each said once however many columns it concerns."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

from ..common.errors import CoverageWarning, DataWarning, option
from ..common.fillers import ZEROS
from ..regions import Region
from ..solvers.shared.coverage import hole_message
from .likelihood import FEWEST
from .survey import Survey

_TEXTS = {
    "empty": "There are no values in {}, so there is no mean.",
    "outside": "Every cell of the region is a gap in {}, so there is no mean.",
    "single": "There is only one site in {}, which cannot give an error bar.",
    "few": (
        f"There are fewer than {FEWEST} sites in {{}}, too few to fit a kernel, so the error bar "
        "is only a rough guide."
    ),
    "jump": (
        "The values in {} jump at the edge of the region, so the points outside it bias the mean "
        "by more than its error bar; leave those points out."
    ),
    "negative": (
        "The mean power comes out negative in {}, so it has no level; the points do not resolve "
        "the peaks."
    ),
    "zeros": ZEROS,
    "decibels": (
        "The unit of {} seems to be decibels, and the levels are averaged as they stand; to "
        f"average the power, add {option('decibels', True)}."
    ),
}


class Remarks:
    """Collects the columns that deserve each warning."""

    def __init__(
        self, names: list[str], groups: NDArray[Any] | None, region: Region | None
    ) -> None:
        self._names, self._groups, self._region = names, groups, region
        self._about: dict[str, list[str]] = {}
        self._hole = 0.0, ""

    def _name(self, group: int, column: int) -> str:
        where = "" if self._groups is None else f" for {str(self._groups[group])!r}"
        return self._names[column] + where

    def add(self, kind: str, group: int, columns: Sequence[int]) -> None:
        """Note a fault of some columns in one group."""
        self._about.setdefault(kind, []).extend(self._name(group, k) for k in columns)

    def add_column(self, kind: str, column: int) -> None:
        """Note a fault of a column in all groups."""
        self._about.setdefault(kind, []).append(self._names[column])

    def add_survey(
        self, survey: Survey, group: int, columns: Sequence[int], *, fitted: bool
    ) -> None:
        """Note what is wrong with the points that these columns share."""
        if not survey.area:
            self.add("outside", group, columns)
        elif fitted and len(survey.independent) < FEWEST:
            self.add("few" if len(survey.independent) > 1 else "single", group, columns)
        if survey.hole:
            self.add("hole", group, columns)
            self._hole = max(self._hole, (survey.hole, self._name(group, columns[0])))

    def nothing(self) -> str:
        """Say why no column has a mean."""
        return " ".join(
            _TEXTS[kind].format(_listed(self._about[kind]))
            for kind in ("empty", "outside")
            if kind in self._about
        )

    def __iter__(self) -> Iterator[tuple[str, type[Warning]]]:
        for kind, names in self._about.items():
            if kind != "hole":
                yield _TEXTS[kind].format(_listed(names)), DataWarning
                continue
            several = len(self._names) > 1 or self._groups is not None
            others = f", and {len(names) - 1:,} more have a large one" * (len(names) > 1)
            where = f" That hole is in {self._hole[1]}{others}." * several
            yield hole_message(self._hole[0], self._region) + where, CoverageWarning


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)
