"""Are the error bars right? Known fields on real networks, and real stations against GISTEMP."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import ppigrf
from scipy.spatial.transform import Rotation

import nbsupport as nb
from nbsupport._common.types import Array
from nbsupport.voronoi import Sites

# The real files that tests/real_data.md lists. Without the setting, no such folder is found.
DATA = Path(os.environ.get("NBSUPPORT_DATA") or os.devnull)
_BY_POSITION: dict[str, Any] = {"columns": "2,3", "coordinates": "latlon", "drop_invalid": True}
NETWORKS: dict[str, tuple[str, dict[str, Any]]] = {
    "observatories": ("oamjumpsapplied.dat", {}),
    "radiosondes": ("igra2-station-list.txt", _BY_POSITION),
    "MAGSAT points": ("magsat_1980-01-01.dat", _BY_POSITION),
}


def rms(errors: Array) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(np.square(errors))))


@dataclass
class Trials:
    """The errors of both methods in many trials, and the errors that the fitted one stated."""

    name: str
    voronoi: Array
    fitted: Array
    stated: Array
    smooth: bool = False  # Neither noisy nor rough, so the bar may be wider than the error.

    @property
    def covered(self) -> float:
        """The share of the 95% intervals that hold the truth."""
        return float(np.mean(abs(self.fitted) < 1.96 * self.stated))

    @property
    def passes(self) -> bool:
        """Whether the bars cover 88%, are right to a factor of 2, and cost at most 15%."""
        honest = self.smooth or 0.5 <= rms(self.stated) / rms(self.fitted) <= 2
        return self.covered >= 0.88 and honest and rms(self.fitted) <= 1.15 * rms(self.voronoi)


@cache
def _intensity() -> nb.Expansion:
    grid = nb.Rule(*nb.gauss_grid(100))
    lat, lon = nb.to_latlon(grid.points)
    components = ppigrf.igrf_gc(6371.2, 90 - lat, lon, datetime(2020, 1, 1))
    return grid.hyperinterpolate(np.linalg.norm(components, axis=0)[0], 50)


def _true_relief() -> float:
    lat = np.arange(-89.5, 90)[:, None]
    rows = nb.relief(nb.from_latlon(lat, np.arange(0.5, 360))).reshape(180, 360).mean(axis=1)
    return float(np.average(rows, weights=np.cos(np.radians(lat.ravel()))))


def rotated_fields(name: str, points: Array, count: int) -> Iterator[Trials]:
    """Estimate the mean of four fields, each turned by `count` random rotations."""
    rng = np.random.default_rng(0)
    turned = np.einsum("rij,nj->nri", Rotation.random(count, rng=rng).as_matrix(), points)

    def sampled(f: Callable[[Array], Array]) -> Array:
        return f(turned.reshape(-1, 3)).reshape(len(points), count)

    clean, level = sampled(_intensity()), float(_intensity().integral) / (4 * np.pi)
    fields = {"relief, m": (sampled(nb.relief), _true_relief()), "intensity, nT": (clean, level)}
    for noise in (300, 5000):
        fields[f"the same, noise {noise:,}"] = rng.normal(clean, noise), level
    for field, (values, truth) in fields.items():
        fitted, cells = nb.mean(points, values), nb.mean(points, values, method="voronoi")
        errors = cells.value - truth, fitted.value - truth, fitted.error
        yield Trials(f"{len(points):,} {name}: {field}", *errors, smooth=values is clean)


def temperatures(years: str) -> nb.PointTable:
    """Return the stations' annual anomalies."""
    return nb.read_points(DATA / "crutem3_annual_anomalies.csv", values=years)


def thinning(draws: int) -> Trials:
    """Estimate the mean over land from 200 stations, against Voronoi's from all of that year."""
    source, rng, errors = temperatures("1961:1990"), np.random.default_rng(0), []
    for column in np.asarray(source.measurements).T:
        x, y = source.points[~np.isnan(column)], column[~np.isnan(column)]
        truth = nb.mean(x, y, region=nb.land(), method="voronoi").value
        for _ in range(draws):
            drawn = rng.choice(len(y), 200, replace=False)
            cells = nb.mean(x[drawn], y[drawn], region=nb.land(), method="voronoi")
            fitted = nb.mean(x[drawn], y[drawn], region=nb.land())
            errors.append((cells.value - truth, fitted.value - truth, fitted.error))
    voronoi, found, stated = np.array(errors).T
    return Trials("200 weather stations: anomaly over land, °C", voronoi, found, stated)


def against_gistemp(method: Any) -> float:
    """Return the standard deviation of the difference from GISTEMP, from 1900 to 2010."""
    source = temperatures("1900:2010")
    ours = nb.mean(source.points, np.asarray(source.measurements), gaps="fill", method=method)
    theirs = pd.read_csv(DATA / "gistemp_annual_land.csv", index_col="Year")["Land"]
    return float(np.std(ours.value - theirs.loc[1900:2010].to_numpy()))


def report() -> str:
    """Run the studies, and return them as Markdown."""
    warnings.simplefilter("ignore", nb.CoverageWarning)
    lines = [
        "| Case | Voronoi | Fitted | Stated | Covered | Targets |",
        "|---|--:|--:|--:|--:|---|",
    ]
    cases = [
        (trials, trials.passes)
        for name, (file, options) in NETWORKS.items()
        for trials in rotated_fields(
            name, Sites(nb.read_points(DATA / file, **options).points).points, 200
        )
    ]
    thinned = thinning(4)
    for trials, met in [*cases, (thinned, thinned.passes and rms(thinned.fitted) <= 0.066)]:
        errors = (f"{rms(e):.3g}" for e in (trials.voronoi, trials.fitted, trials.stated))
        cells = [trials.name, *errors, f"{trials.covered:.1%}", "met" if met else "**missed**"]
        lines.append(f"| {' | '.join(cells)} |")
    fitted, voronoi = (against_gistemp(method) for method in ("fitted", "voronoi"))
    return "\n".join(lines) + (
        f"\n\nThe series for 1900 to 2010 differs from GISTEMP's by {fitted:.3f} °C in standard "
        f"deviation, and by {voronoi:.3f} °C with Voronoi's weights. The target of 0.07 °C is "
        f"{'met' if fitted <= 0.07 else '**missed**'}."
    )
