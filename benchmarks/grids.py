"""The exact mean of a year of daily maps, against CDO. Each side is timed as a whole process."""

import compileall
import gzip
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import nbsupport as nb

from .jobs import Row
from .measure import peak_gigabytes, side_by_side

PACKAGE = Path(nb.__file__).parent
_DAYS = 365
_COUNTRIES = 177
_AGREEMENT = 1e-3  # Of the field's standard deviation.
RUNS_FOR_EACH = 3  # These runs take seconds, so the medians can afford more of them.


def is_possible() -> bool:
    """Tell whether CDO is installed."""
    return shutil.which("cdo") is not None


def grids(runs: int) -> Iterator[Row]:
    """Yield the rows for one mean a day, and for one in each country."""
    for package in (PACKAGE, PACKAGE.with_name("spheredata")):
        compileall.compile_dir(package, quiet=1)  # As pip does when it installs one.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spread = _write_year(folder / "year.nc")
        countries = folder / "countries.geojson"
        packed = PACKAGE / "regions" / "earth" / "countries.geojson.gz"
        countries.write_bytes(gzip.decompress(packed.read_bytes()))

        mean = ["mean", str(folder / "year.nc"), "--values", "t", "-o"]
        single = [*mean, str(folder / "single.csv")]
        each = [*mean, str(folder / "each.csv"), "--region", str(countries), "--each"]
        commands = [
            [sys.executable, "-m", "nbsupport", *single],
            [sys.executable, "-m", "nbsupport", *each],
            ["cdo", "-s", "fldmean", str(folder / "year.nc"), str(folder / "cdo.nc")],
        ]
        calls = [partial(subprocess.run, c, check=True, capture_output=True) for c in commands]
        side_by_side(1, *calls)  # This brings the file into the system's cache, for all alike.
        ours, by_country, cdo = side_by_side(RUNS_FOR_EACH * runs, *calls)
        _check(folder, spread)
        peak = peak_gigabytes(partial(_run_in_process, single))

    yield Row("365 maps of 721 × 1440 cells, 1.5 GB", ours.seconds, "CDO", cdo.seconds, 1.25)
    yield Row("The same, peak memory", peak, "the budget", 0.5, 1, "GB")
    yield Row(
        "The same, for each of 177 countries", by_country.seconds, "one mean", ours.seconds, 5
    )


def _write_year(path: Path) -> float:
    """Write the relief, which rises by a metre each day; return its standard deviation."""
    import netCDF4

    lat = np.linspace(90, -90, 721)
    lon = np.arange(1440) / 4
    relief = nb.relief(nb.from_latlon(lat[:, None], lon)).reshape(len(lat), len(lon))
    axes = {
        "time": (np.arange(_DAYS), "days since 2001-01-01"),
        "lat": (lat, "degrees_north"),
        "lon": (lon, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, unit) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", name)
            axis[:] = values
            axis.units = unit
        field = file.createVariable("t", "f4", tuple(axes), fill_value=1e20)
        for day in range(_DAYS):
            field[day] = relief + day
    return float(relief.std())


def _check(folder: Path, spread: float) -> None:
    """Compare the means with CDO's, and the countries' areas with those of their polygons."""
    import xarray as xr

    ours = pd.read_csv(folder / "single.csv")["mean"]
    theirs = xr.load_dataset(folder / "cdo.nc")["t"].values.ravel()
    assert_allclose(ours, theirs, rtol=0, atol=_AGREEMENT * spread)

    integrals = pd.read_csv(folder / "each.csv")["integral"].to_numpy().reshape(_COUNTRIES, _DAYS)
    areas = integrals[:, 1] - integrals[:, 0]  # One metre more, everywhere.
    assert_allclose(areas.sum(), nb.land().area, rtol=1e-6)


def _run_in_process(arguments: list[str]) -> None:
    from spheredata.command import main

    assert main(arguments) == 0
