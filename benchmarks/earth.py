"""Real fields, and the networks that sample them.

The fields come with Debian's packages libncarg-data and ferret-datasets.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import airportsdata
import numpy as np
import scipy
import xarray as xr

import nbsupport as nb
from nbsupport._common.types import Array

from .calibration import DATA, NETWORKS

NCAR = Path("/usr/share/ncarg/data")
FERRET = Path("/usr/share/ferret-vis/data")

Network = Callable[[np.random.Generator], Array]  # It returns its sites in a random order.

_RANDOM_SITES = 20_000
_SITES_ON_TRACK = 200


@dataclass(frozen=True)
class Field:
    """A variable whose last two axes are latitude and longitude. The others number its frames."""

    path: Path
    variable: str
    anomaly: bool = False  # Whether to subtract the mean of the frames.

    @cached_property
    def frames(self) -> xr.DataArray:
        """The values, with sorted axes and with one more column at each end of the longitudes."""
        with xr.open_dataset(self.path, decode_times=False) as file:
            variable = file[self.variable].load()
        lat, lon = (variable[dim].to_numpy().astype(float) for dim in variable.dims[-2:])
        values = variable.to_numpy().astype(float).reshape(-1, len(lat), len(lon))
        if self.anomaly:
            values = values - values.mean(axis=0)
        grid = xr.DataArray(values, {"lat": lat, "lon": lon % 360}, ("frame", "lat", "lon"))
        grid = grid.drop_duplicates("lon").sortby(["lat", "lon"])
        axis = grid["lon"].to_numpy()
        around = np.concatenate([axis[-1:] - 360, axis, axis[:1] + 360])
        return grid.pad(lon=1, mode="wrap").assign_coords(lon=around)

    def __call__(self, points: Array, frame: int = 0) -> Array:
        """Interpolate linearly. A point whose nearest node is a gap gets NaN."""
        values = self.frames[frame].to_numpy()
        axes = self.frames["lat"].to_numpy(), self.frames["lon"].to_numpy()
        lat, lon = nb.to_latlon(points)
        places = np.column_stack([lat.clip(axes[0][0], axes[0][-1]), lon % 360])

        # Beside a coast, interpolation needs a number in the gap too. It gets its neighbour's.
        _, source = scipy.ndimage.distance_transform_edt(np.isnan(values), return_indices=True)
        smooth = scipy.interpolate.interpn(axes, values[tuple(source)], places)
        nearest = scipy.interpolate.interpn(axes, values, places, method="nearest")
        return np.where(np.isnan(nearest), np.nan, smooth)


def _listed(read: Callable[[], Array]) -> Network:
    sites = cache(lambda: np.unique(read(), axis=0))
    return lambda rng: rng.permutation(sites())


def _file(name: str, options: dict[str, Any]) -> Network:
    return _listed(lambda: nb.read_points(DATA / name, **options).points)


def _airports() -> Array:
    rows = airportsdata.load().values()
    return nb.from_latlon([row["lat"] for row in rows], [row["lon"] for row in rows])


def _directions(rng: np.random.Generator, count: int) -> Array:
    return _unit(rng.standard_normal((count, 3)))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def _voyages(count: int, length: float, south: float, north: float) -> Network:
    """Return `count` arcs, `length` degrees long, which start between two latitudes."""

    def network(rng: np.random.Generator) -> Array:
        ports = nb.from_latlon(rng.uniform(south, north, count), rng.uniform(0, 360, count))
        courses = _unit(np.cross(ports, _directions(rng, count)))
        sailed = np.radians(rng.uniform(0, length, (_SITES_ON_TRACK, count, 1)))
        sites = ports * np.cos(sailed) + courses * np.sin(sailed)
        return rng.permutation(sites.reshape(-1, 3))

    return network


SITES: dict[str, Network] = {
    "GHCN stations": _file("ghcn_stations.csv", {}),
    "radiosondes": _file(*NETWORKS["radiosondes"]),
    "observatories": _file(*NETWORKS["observatories"]),
    "airports": _listed(_airports),
    "random points": lambda rng: _directions(rng, _RANDOM_SITES),
    "ship reports": _voyages(60, 50, -40, 60),
    "cruise stations": _voyages(12, 70, -55, 55),
}

FIELDS = {
    "air temperature": Field(NCAR / "nug/tas_rectilinear_grid_2D.nc", "tas"),
    "upper-air temperature": Field(NCAR / "nug/rectilinear_grid_3D.nc", "t"),
    "humidity": Field(NCAR / "nug/rectilinear_grid_3D.nc", "rhumidity"),
    "model's height": Field(NCAR / "nug/orog_mod1_rectilinear_grid_2D.nc", "orog"),
    "model's wind": Field(NCAR / "nug/uas_rectilinear_grid_2D.nc", "uas"),
    "upper-air wind": Field(NCAR / "cdf/nc4uvt.nc", "U"),
    "surface pressure": Field(NCAR / "cdf/vinth2p.nc", "PS"),
    "500 hPa height": Field(NCAR / "cdf/hgt.nc", "HGT"),
    "500 hPa anomaly": Field(NCAR / "cdf/hgt.nc", "HGT", anomaly=True),
    "ice sheet": Field(NCAR / "cdf/ice5g_21k_1deg.nc", "Icemask"),
    "ice-age relief": Field(NCAR / "cdf/ice5g_21k_1deg.nc", "Topo"),
    "eastward wind": Field(FERRET / "monthly_navy_winds.cdf", "UWND"),
    "northward wind": Field(FERRET / "monthly_navy_winds.cdf", "VWND"),
    "relief": Field(FERRET / "etopo20.cdf", "ROSE"),
    "sea temperature": Field(FERRET / "coads_climatology.cdf", "SST"),
    "sea-level pressure": Field(FERRET / "coads_climatology.cdf", "SLP"),
    "wind speed": Field(FERRET / "coads_climatology.cdf", "WSPD"),
    "water vapour": Field(FERRET / "coads_climatology.cdf", "SPEH"),
    "cloud": Field(FERRET / "esku_heat_budget.cdf", "CLD"),
    "salinity": Field(FERRET / "levitus_climatology.cdf", "SALT"),
    "ocean temperature": Field(FERRET / "levitus_climatology.cdf", "TEMP"),
}
