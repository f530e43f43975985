"""Is `fit` accurate, and is its error honest? Real values are left out, and then predicted.

The method was tuned on `TUNED`. `SET_ASIDE` was run only afterwards. Whoever changes the method
after seeing those needs new ones.
"""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import nbsupport as nb
from nbsupport._common.types import Array, Mask

from . import baselines
from .calibration import DATA, rms
from .earth import FIELDS, SITES
from .jobs import Row
from .measure import peak_gigabytes, side_by_side

TRIALS = 3
_PLAIN_DEGREES = range(19)  # In no case is a higher degree better.
_PLACES = 2000  # At which a gridded field is compared with its fit.
_HOLE = 40  # Degrees: the radius of a cap that is left out.

Data = tuple[Array, Array]  # Points, and a value at each.
Random = np.random.Generator


class Trial(NamedTuple):
    """What a fit is given, and what it must predict."""

    given: Data
    hidden: Data


def kemar(kilohertz: float) -> Data:
    """Return the level in decibels at the left ear, for sound from each direction."""
    with xr.open_dataset(DATA / "MIT_KEMAR_normal_pinna.sofa") as file:
        azimuth, elevation, _ = file["SourcePosition"].to_numpy().T
        responses = file["Data.IR"].to_numpy()[:, 0]
        rate = file["Data.SamplingRate"].item()
    frequencies = np.fft.rfftfreq(responses.shape[1], 1 / rate)
    nearest = np.argmin(abs(frequencies - 1000 * kilohertz))
    levels = 20 * np.log10(abs(np.fft.rfft(responses)[:, nearest]))
    return nb.from_latlon(elevation, azimuth), levels


def swarm(component: int) -> Data:
    """Return the magnetic field along Swarm's tracks: 0 is upward, 1 southward and 2 eastward."""
    rows = np.loadtxt(DATA / "SW_A_AprilMayJune18_dark_quiet_NEC.txt", comments="%")
    return nb.from_latlon(90 - rows[:, 2], rows[:, 3]), rows[:, 4 + component]


def anomalies(year: int) -> Data:
    """Return the anomalies of temperature at the stations that reported in a year."""
    table = pd.read_csv(DATA / "crutem3_annual_anomalies.csv").dropna(subset=str(year))
    return nb.from_latlon(table["lat"], table["lon"]), table[str(year)].to_numpy()


def _a_fifth(points: Array, rng: Random) -> Mask:
    return rng.permutation(len(points)) < len(points) // 5


def _the_bottom(points: Array, rng: Random) -> Mask:
    return points[:, 2] < np.sin(np.radians(-15))


def _a_cap(points: Array, rng: Random) -> Mask:
    return points @ rng.choice(points) > np.cos(np.radians(_HOLE))


def _measured(
    read: Callable[[], Data], hide: Callable[[Array, Random], Mask], rng: Random
) -> Trial:
    points, values = read()
    hidden = hide(points, rng)
    return Trial((points[~hidden], values[~hidden]), (points[hidden], values[hidden]))


def _gridded(name: str, count: int, network: str, rng: Random) -> Trial:
    """Sample one frame of a field at some sites of a network. All the rest of it is hidden."""
    field = FIELDS[name]
    frame = int(rng.integers(len(field.frames)))

    def known(points: Array) -> Data:
        values = field(points, frame)
        return points[np.isfinite(values)], values[np.isfinite(values)]

    points, values = known(SITES[network](rng))
    return Trial((points[:count], values[:count]), known(nb.equal_area(_PLACES)))


Cases = dict[str, Callable[[Random], Trial]]


def _head(*kilohertz: float) -> Cases:
    return {
        f"KEMAR at {frequency} kHz, {part}": partial(_measured, partial(kemar, frequency), hide)
        for part, hide in [("a fifth", _a_fifth), ("all below −15°", _the_bottom)]
        for frequency in kilohertz
    }


def _both_ways(name: str, read: Callable[[], Data]) -> Cases:
    return {
        f"{name}, a fifth": partial(_measured, read, _a_fifth),
        f"{name}, a cap": partial(_measured, read, _a_cap),
    }


def _fields(*cases: tuple[str, int, str]) -> Cases:
    return {"{}, {} {}".format(*case): partial(_gridded, *case) for case in cases}


TUNED = (
    _head(1, 4, 8)
    | _both_ways("Swarm, upward field", partial(swarm, 0))
    | _both_ways("Anomalies of 1950", partial(anomalies, 1950))
    | _fields(
        ("air temperature", 500, "GHCN stations"),
        ("air temperature", 200, "observatories"),
        ("eastward wind", 500, "radiosondes"),
        ("sea temperature", 800, "ship reports"),
    )
)
SET_ASIDE = (
    _head(2, 6, 12)
    | _both_ways("Swarm, southward field", partial(swarm, 1))
    | _both_ways("Anomalies of 1935", partial(anomalies, 1935))
    | _fields(
        ("500 hPa anomaly", 300, "radiosondes"),
        ("relief", 500, "random points"),
        ("salinity", 500, "cruise stations"),
        ("ice sheet", 400, "radiosondes"),
    )
)


def _best_plain_error(trial: Trial) -> float:
    """Return the error of `least_squares` at the degree that hindsight shows to be the best."""
    points, truth = trial.hidden
    errors = []
    for degree in _PLAIN_DEGREES:
        try:
            errors.append(rms(nb.least_squares(*trial.given, degree)(points) - truth))
        except nb.InfeasibleError:
            break
    return min(errors)


def figures(case: Callable[[Random], Trial], trials: int = TRIALS) -> dict[str, float]:
    """Return the fit's error over those of two rivals, and the share of values within its band."""
    rows = []
    with threadpool_limits(1), warnings.catch_warnings():  # The cases run side by side.
        warnings.simplefilter("ignore", nb.CoverageWarning)
        for seed in range(trials):
            trial = case(np.random.default_rng(seed))
            points, truth = trial.hidden
            fit = nb.fit(*trial.given)
            errors = fit(points) - truth
            band = 1.96 * np.hypot(fit.error(points), fit.noise)
            rival = baselines.cross_validated_tikhonov(*trial.given)
            held = float(np.mean(abs(errors) <= band))
            rows.append([rms(errors), _best_plain_error(trial), rms(rival(points) - truth), held])
    ours, plain, tikhonov, held = np.mean(rows, axis=0)
    return {"plain": ours / plain, "Tikhonov": ours / tikhonov, "held": held}


def _line(name: str, row: pd.Series) -> str:
    return f"| {name} | {row['plain']:.2f} | {row['Tikhonov']:.2f} | {row['held']:.0%} |"


def report(trials: int = TRIALS) -> str:
    """Run the study, and return it as Markdown."""
    lines = []
    with ProcessPoolExecutor() as pool:
        for title, cases in {"Cases tuned on": TUNED, "Cases set aside": SET_ASIDE}.items():
            rows = pool.map(partial(figures, trials=trials), cases.values())
            table = pd.DataFrame(rows, index=list(cases))
            lines.append(f"| {title} | Over least squares | Over Tikhonov | Held |")
            lines.append("|---|--:|--:|--:|")
            lines += [_line(str(name), row) for name, row in table.iterrows()]
            lines += [_line("**Average**", table.mean()), ""]
    return "\n".join(lines).rstrip()


def _noisy_relief(count: int) -> Data:
    """Return the Earth's relief at random points, with a noise of 100 m."""
    rng = np.random.default_rng(0)
    vectors = rng.standard_normal((count, 3))
    points = vectors / np.linalg.norm(vectors, axis=1)[:, None]
    return points, rng.normal(nb.relief(points), 100)


def _fit_and_error_map(data: Data, degree: int) -> Array:
    """The map has as many places as Gauss's grid for that degree."""
    places, _ = nb.gauss_grid(2 * degree)
    return nb.fit(*data, degree=degree).error(places)


def _a_million() -> None:
    _fit_and_error_map(_noisy_relief(1_000_000), 200)


def speeds(runs: int) -> Iterator[Row]:
    """Measure the time beside pyshtools, and the memory for a million points."""
    import pyshtools

    points, values = data = _noisy_relief(20_000)
    lat, lon = nb.to_latlon(points)
    ours, theirs = side_by_side(
        runs,
        partial(_fit_and_error_map, data, 60),
        partial(pyshtools.expand.SHExpandLSQ, values, lat, lon, 60),
    )
    job = "`fit` and its error map, 20,000 points, degree 60"
    yield Row(job, ours.seconds, "`SHExpandLSQ`", theirs.seconds, 0.2)
    job = "The same for a million points and degree 200, peak memory"
    yield Row(job, peak_gigabytes(_a_million), "the budget", 4, 1, "GB")
