"""Do the error bars hold on real geography?

A trial draws some sites of a real network, reads one frame of a real field there, and compares the
estimate with that frame's own mean. Nothing is rotated, so the sites keep their liking for the
north, the lowlands and the coasts. `mean` is told that they are on the Earth.

The method's constants were chosen on `TUNED` and `ALSO_TUNED`. `SET_ASIDE` was written down
first, and run only afterwards. Whoever changes the method after seeing them needs new ones.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import nbsupport as nb
from nbsupport._common.types import Array

from .calibration import DATA, rms
from .earth import FERRET, FIELDS, NCAR, SITES

TRIALS = 40  # They give a case's coverage to about 0.07.
_DRAWN_FRAMES = 10_000  # More than any field has.
_SMALL_REGION = 1  # Steradians. A smaller one gets more of the even points that give the truth.
_EVEN_POINTS = 200_000
_EVEN_POINTS_IF_SMALL = 3_000_000

_REGIONS: dict[str, Callable[[], nb.Region | None]] = {
    "globe": lambda: None,
    "land": nb.land,
    "north": lambda: nb.Box(0, 90),
    "tropics": lambda: nb.Box(-23, 23),
    "north of 20°": lambda: nb.Box(20, 90),
    "Arctic": lambda: nb.Cap(90, 0, 30),
    "Europe": lambda: nb.Box(35, 70, -10, 40),
}
_COVARIATES: dict[str, Callable[[Array], Array]] = {
    "height": FIELDS["model's height"],
    "latitude": lambda points: points[:, 2:] ** [1, 2],
}


@dataclass(frozen=True)
class Case:
    """A field, `count` sites of a network, and a place: a name, or the ocean between latitudes."""

    field: str
    count: int
    network: str
    place: str | tuple[int, int] = "globe"
    inside: bool = False  # Whether all the sites are drawn from the place itself.
    noise: float = 0.0
    excludes_gaps: bool = False  # Whether sites with no value are kept, to mark the coast.
    covariates: tuple[str, ...] = ()

    def __str__(self) -> str:
        place = self.place if isinstance(self.place, str) else "ocean"
        if self.excludes_gaps:
            place = "gaps excluded"
        name = f"{self.field}, {self.count:,} {self.network}, {place}"
        return f"{name}, with {' and '.join(self.covariates)}" if self.covariates else name


TUNED = [
    Case("air temperature", 500, "GHCN stations"),
    Case("air temperature", 500, "GHCN stations", "land"),
    Case("air temperature", 600, "radiosondes", "land", noise=0.5),
    Case("air temperature", 200, "observatories"),
    Case("air temperature", 60, "GHCN stations", "China", inside=True),
    Case("air temperature", 20, "GHCN stations", "Brazil", inside=True),
    Case("air temperature", 400, "radiosondes", "Egypt"),
    Case("500 hPa anomaly", 300, "radiosondes"),
    Case("500 hPa anomaly", 300, "GHCN stations", "north", noise=5),
    Case("500 hPa anomaly", 20, "radiosondes"),
    Case("eastward wind", 500, "radiosondes"),
    Case("eastward wind", 800, "ship reports", "tropics", noise=1),
    Case("eastward wind", 50, "GHCN stations", "Australia", inside=True),
    Case("relief", 500, "random points"),
    Case("relief", 600, "radiosondes", "land"),
    Case("sea temperature", 800, "ship reports", (-45, 60), noise=0.3),
    Case("sea temperature", 500, "cruise stations", (-45, 60)),
    Case("sea temperature", 400, "random points", excludes_gaps=True),
    Case("salinity", 1000, "random points", excludes_gaps=True),
    Case("salinity", 500, "cruise stations", (-60, 60)),
    Case("ice sheet", 100, "random points"),
    Case("ice sheet", 400, "radiosondes", "land"),
]
ALSO_TUNED = [
    Case("500 hPa anomaly", 400, "airports", "land"),
    Case("air temperature", 50, "airports", "India", inside=True),
    Case("air temperature", 30, "airports", "Peru", inside=True),
    Case("air temperature", 80, "GHCN stations", "Russia", inside=True),
    Case("humidity", 400, "radiosondes"),
    Case("500 hPa height", 120, "observatories"),
    Case("northward wind", 700, "GHCN stations", "Europe"),
    Case("relief", 200, "airports", "USA", inside=True),
    Case("relief", 500, "GHCN stations"),
    Case("sea-level pressure", 600, "ship reports", (-40, 60), noise=0.5),
    Case("ocean temperature", 400, "cruise stations", (-55, 55)),
    Case("wind speed", 500, "random points", excludes_gaps=True),
]
SET_ASIDE = [
    Case("upper-air temperature", 400, "GHCN stations", "land"),
    Case("upper-air wind", 300, "radiosondes", "north of 20°", noise=1),
    Case("surface pressure", 600, "airports", "land"),
    Case("surface pressure", 25, "GHCN stations", "Argentina", inside=True),
    Case("air temperature", 80, "airports", "Canada", inside=True),
    Case("air temperature", 500, "radiosondes", "Arctic"),
    Case("model's wind", 500, "airports"),
    Case("model's wind", 800, "GHCN stations", "Mexico"),
    Case("ice-age relief", 150, "observatories"),
    Case("water vapour", 500, "ship reports", (-40, 55), noise=0.3),
    Case("cloud", 400, "cruise stations", (-35, 55)),
    Case("ocean temperature", 600, "random points", excludes_gaps=True),
]
WITH_COVARIATES = [
    Case("air temperature", 500, "GHCN stations", "land", covariates=("height", "latitude")),
    Case("air temperature", 600, "radiosondes", "land", noise=0.5, covariates=("height",)),
    Case("air temperature", 60, "GHCN stations", "China", inside=True, covariates=("height",)),
]


class Trial(NamedTuple):
    """The errors of both methods, the one that was stated, and whether there was a warning."""

    fitted: float
    voronoi: float
    stated: float
    warned: bool


def is_possible() -> bool:
    """Tell whether the fields are installed, and the lists of stations are at hand."""
    return NCAR.is_dir() and FERRET.is_dir() and DATA.is_dir()


@cache
def _region(place: str | tuple[int, int]) -> nb.Region | None:
    if isinstance(place, tuple):
        return ~nb.land() & nb.Box(*place)
    return _REGIONS[place]() if place in _REGIONS else nb.country(place)


@cache
def _even_points(place: str | tuple[int, int]) -> Array:
    region = _region(place)
    if region is None:
        return nb.equal_area(_EVEN_POINTS)
    is_small = region.area <= _SMALL_REGION
    points = nb.equal_area(_EVEN_POINTS_IF_SMALL if is_small else _EVEN_POINTS)
    return points[region.contains(points)]


@cache
def _true_mean(field: str, frame: int, place: str | tuple[int, int]) -> float:
    return float(np.nanmean(FIELDS[field](_even_points(place), frame)))


def trial(case: Case, seed: int) -> Trial:
    """Draw a frame and some sites, and estimate the mean by both methods."""
    rng = np.random.default_rng(seed)
    field = FIELDS[case.field]
    region = _region(case.place)
    frame = int(rng.integers(_DRAWN_FRAMES)) % len(field.frames)
    points = SITES[case.network](rng)
    if case.inside and region is not None:
        points = points[region.contains(points)]
    values = field(points, frame)
    usable = np.isfinite(values) | case.excludes_gaps
    points = points[usable][: case.count]
    values = rng.normal(values[usable][: case.count], case.noise)

    options: dict[str, Any] = {"region": region, "gaps": "exclude" if case.excludes_gaps else None}
    covariates = [_COVARIATES[name] for name in case.covariates]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = nb.mean(points, values, covariates=covariates, earth=True, **options)
        warned = any(one.category in (nb.CoverageWarning, nb.DataWarning) for one in caught)
        voronoi = nb.mean(points, values, method="voronoi", **options)
    truth = _true_mean(case.field, frame, case.place)
    return Trial(fitted.value - truth, voronoi.value - truth, fitted.error, warned)


def figures(case: Case, trials: int = TRIALS) -> dict[str, float]:
    """Return the shares of the trials that are covered, warned of, and neither; and two ratios."""
    with threadpool_limits(1):  # The cases run side by side.
        found = pd.DataFrame([trial(case, seed) for seed in range(trials)])
    covered = found["fitted"].abs() <= 1.96 * found["stated"]
    return {
        "covered": covered.mean(),
        "warned": found["warned"].mean(),
        "silent": (~covered & ~found["warned"]).mean(),
        "stated": rms(found["stated"]) / rms(found["fitted"]),
        "voronoi": rms(found["fitted"]) / rms(found["voronoi"]),
    }


def summary(table: pd.DataFrame) -> dict[str, float]:
    """Return the figures by which the method is judged, from those of some cases."""
    return {
        "covered": table["covered"].mean(),
        "least covered": table["covered"].min(),
        "silent": table["silent"].max(),
        "warned": table["warned"].mean(),
        "stated": np.exp(np.log(table["stated"]).mean()),
        "voronoi": np.exp(np.log(table["voronoi"]).mean()),
        "worst": table["voronoi"].max(),
    }


# For each of those figures: its title, its target and its format.
_LINES = {
    "covered": ("Intervals that hold the truth", "≥ 90%", ".0%"),
    "least covered": ("The same, in the worst case", "none", ".0%"),
    "silent": ("Misses with no warning, in the worst case", "≤ 25%", ".0%"),
    "warned": ("Trials that draw a warning", "≤ 35%", ".0%"),
    "stated": ("Stated over true error, geometric mean", "≤ 1.5", ".2f"),
    "voronoi": ("Error over Voronoi's, geometric mean", "≤ 0.92", ".2f"),
    "worst": ("The same, in the worst case", "≤ 1.4", ".2f"),
}


def _summary_table(tables: dict[str, pd.DataFrame]) -> list[str]:
    titles = [f"{len(table)} {name}" for name, table in tables.items()]
    lines = [f"| | Target | {' | '.join(titles)} |", "|---|--:|" + "--:|" * len(tables)]
    summaries = [summary(table) for table in tables.values()]
    for key, (title, target, form) in _LINES.items():
        cells = [title, target, *(format(found[key], form) for found in summaries)]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def _case_table(table: pd.DataFrame, title: str = "cases") -> list[str]:
    lines = [
        f"| The {title} | Held | Warned | Silent misses | Stated over true | Over Voronoi's |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for name, row in table.iterrows():
        shares = [f"{row[key]:.0%}" for key in ("covered", "warned", "silent")]
        ratios = [f"{row[key]:.2f}" for key in ("stated", "voronoi")]
        lines.append(f"| {' | '.join([str(name), *shares, *ratios])} |")
    return lines


def report(trials: int = TRIALS) -> str:
    """Run the study, and return it as Markdown."""
    with ProcessPoolExecutor() as pool:

        def run(cases: list[Case]) -> pd.DataFrame:
            rows = pool.map(partial(figures, trials=trials), cases)
            return pd.DataFrame(rows, index=[str(case) for case in cases])

        tables = {
            "main cases": run(TUNED),
            "further cases": run(ALSO_TUNED),
            "cases set aside": run(SET_ASIDE),
        }
        with_covariates = run(WITH_COVARIATES)

    lines = [*_summary_table(tables), "", "With covariates:", "", *_case_table(with_covariates)]
    for name, table in tables.items():
        lines += ["", f":::{{dropdown}} The {name}", *_case_table(table, name), ":::"]
    return "\n".join(lines)
