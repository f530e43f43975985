"""The means of many columns, which share the work that depends only on where their gaps are."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, Indices
from ..kernels import Kernel
from ..progress import progress
from ..regions import Region
from ..sites import Sites, mirrored
from .fitted import Answer, Fitter
from .remarks import Remarks
from .survey import Survey
from .tables import Table

RESULTS = ("value", "error", "integral", "points", "kernel", "amplitude", "noise")
_REMEMBERED = 1_000_000  # The points of the surveys that are kept for the next piece.


class Tally:
    """Takes a table piece by piece. `found` has a row for each group and an entry each column."""

    def __init__(
        self,
        points: Array,
        members: list[Indices],
        region: Region | None,
        remarks: Remarks,
        data: Table,
        kernel: Kernel | None,
        method: str,
        gaps: str | None,
        even: bool,
    ) -> None:
        self._members, self._remarks, self._kernel = members, remarks, kernel
        self._fitted = method == "fitted"
        shape = (len(members), len(data.names))
        self.found: dict[str, Any] = {name: np.full(shape, np.nan) for name in RESULTS}
        self.found |= {"points": np.zeros(shape, int), "kernel": np.full(shape, None)}
        self.found |= {name: np.full(shape, np.nan, data.dtype) for name in ("value", "integral")}

        @lru_cache(1)
        def sites(group: int) -> Sites:
            own = points[members[group]]
            return Sites(mirrored(own) if even else own)

        @lru_cache(max(1, min(_REMEMBERED // len(points), 200)))
        def survey(group: int, pattern: bytes) -> Survey:
            present = np.unpackbits(np.frombuffer(pattern, np.uint8), count=len(members[group]))
            return Survey(sites(group), present > 0, region, exclude=gaps == "exclude", even=even)

        self._survey = survey

    def add(self, start: int, table: NDArray[Any], noise: Array | None) -> Array:
        """Average the columns from number `start` on, and return their weights."""
        weights = np.zeros_like(table, dtype=float)
        for g, pattern, rows, columns in progress(self._patterns(table), "columns", unit="done"):
            numbers = [start + k for k in columns]
            if not len(rows):
                self._remarks.add("empty", g, numbers)
                continue
            survey = self._survey(g, pattern)
            self._remarks.add_survey(survey, g, numbers, fitted=self._fitted)
            fitter = Fitter(survey, self._kernel)
            at = slice(None) if len(rows) == len(table) else rows
            for k in columns if survey.area else ():
                column = table[at, k]
                if self._fitted:
                    answer = fitter(column, None if noise is None else noise[at, k])
                elif k == columns[0]:
                    answer = Answer(survey.gather(survey.sites.share(survey.areas / survey.area)))
                if answer.jumps:
                    self._remarks.add("jump", g, [start + k])
                value = column[0] + np.sum(answer.weights * (column - column[0]))
                weights[at, k] = answer.weights * survey.area
                totals = {"value": value, "integral": value * survey.area, "points": len(rows)}
                results = vars(answer) | totals
                for name in RESULTS:
                    self.found[name][g, start + k] = results[name]
        return weights

    def _patterns(self, table: NDArray[Any]) -> Iterator[tuple[int, bytes, Indices, list[int]]]:
        """Yield a group's number, a pattern of its gaps, its other rows, and the columns."""
        known = ~np.isnan(table.T)
        for g, rows in enumerate(self._members):
            present, patterns = known.take(rows, axis=1), dict[bytes, list[int]]()
            for k, column in enumerate(present):
                patterns.setdefault(np.packbits(column).tobytes(), []).append(k)
            for pattern, columns in patterns.items():
                yield g, pattern, rows[present[columns[0]]], columns
