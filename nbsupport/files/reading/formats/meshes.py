"""Positions that a file holds in a form of its own: SOFA, ESMF, UGRID and ragged station series.

Each function yields them as the plain variables that `conventions` looks for.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ....common.errors import InputError, option
from ....points import from_latlon, to_latlon
from ...labels.names import degrees_in, role
from ..source import limit_growth

Named = Iterator[tuple[str, xr.Variable]]


def sofa(dataset: xr.Dataset, name: str | None, doubts: list[str]) -> Named:
    """Yield the directions of the sources, or of another of the file's positions."""
    name = name if name and name.endswith(("Position", "View")) else "SourcePosition"
    if name not in dataset or dataset[name].sizes.get("C") != 3 or dataset[name].ndim < 2:
        raise InputError(f"this SOFA file has no {name} with three coordinates.")
    stored = dataset[name].transpose(..., "C")
    rows = stored.values.reshape(len(stored), -1, 3)[:, 0]
    if len(np.unique(rows, axis=0)) < 2:
        other = "ListenerView" if dataset.sizes.get("R", 0) < 3 else "ReceiverPosition"
        raise InputError(
            f"its {name} is a single point; if the directions are those of another variable, "
            f"name it, as with {option('variable', other)}."
        )
    for part in ("ListenerPosition", "ListenerView") if name == "SourcePosition" else ():
        listener = dataset[part].values if part in dataset else np.zeros((1, 3))
        if (listener != (0 if part == "ListenerPosition" else listener[:1])).any():
            doubts.append(
                f"The {part} is off the origin or varies, and the sources are taken as they are "
                "stored, so they are not the directions that the listener hears."
            )
    kind = str(stored.attrs.get("Type", "")).lower()
    units = [*str(stored.attrs.get("Units", "")).replace(",", " ").split(), "", "", ""]
    names = {"spherical": ("azimuth", "elevation", "distance"), "cartesian": ("x", "y", "z")}
    if kind not in names:
        raise InputError(f"the Type of {name} must be spherical or cartesian; correct the file.")
    for part, column, unit in zip(names[kind], rows.T, units, strict=False):
        yield part, xr.Variable(stored.dims[0], column, {"units": unit or units[0]})


def derived(dataset: xr.Dataset) -> Named:
    """Yield the latitudes and longitudes that are packed into other variables."""
    for name, place in (("nodeCoords", "node"), ("centerCoords", "center")):  # ESMF.
        if name in dataset and dataset[name].ndim == 2:
            packed = dataset[name].variable
            yield from {f"{place}_lon": packed[:, 0], f"{place}_lat": packed[:, 1]}.items()
    if {"nodeCoords", "elementConn"} <= set(dataset.variables) and "centerCoords" not in dataset:
        nodes = dataset["nodeCoords"].variable
        yield from _centres(
            "center", [nodes[:, 1], nodes[:, 0]], dataset["elementConn"].variable, 1
        )
    for mesh, variable in dataset.variables.items():
        if variable.attrs.get("cf_role") == "mesh_topology":
            yield from _ugrid(dataset, str(mesh), variable.attrs)
        elif variable.ndim == 1 and {"sample_dimension", "instance_dimension"} & set(
            variable.attrs
        ):
            yield from _ragged(dataset, variable)


def _ugrid(dataset: xr.Dataset, mesh: str, about: dict[Any, Any]) -> Named:
    def angles(place: str) -> list[xr.Variable]:
        names = [name for name in about.get(f"{place}_coordinates", "").split() if name in dataset]
        found = {role(name, dataset[name].attrs): dataset[name].variable for name in names}
        return [found[part] for part in ("latitude", "longitude") if part in found]

    for place in ("face", "edge"):
        links = about.get(f"{place}_node_connectivity")
        if links in dataset and len(angles("node")) == 2 and not angles(place):
            table = dataset[links].variable
            table = table.transpose(about.get(f"{place}_dimension", table.dims[0]), ...)
            yield from _centres(f"{mesh}_{place}", angles("node"), table, 0)


def _centres(name: str, nodes: list[xr.Variable], links: xr.Variable, first: int) -> Named:
    """Yield the centres of the cells whose corners `links` lists, counted from `first`."""
    if links.ndim != 2:
        return
    lat, lon = (x.values * (degrees_in(str(x.attrs.get("units", "deg"))) or np.nan) for x in nodes)
    if not (abs(lat) <= 90.001).all():
        return
    corners = np.vstack([from_latlon(lat.clip(-90, 90), lon), np.zeros(3)])
    index = links.values - int(links.attrs.get("start_index", first))
    index = np.where((index >= 0) & (index < len(lat)), index, -1).astype(np.intp)
    centres = to_latlon(sum(corners[column] for column in index.T))
    for part, values, side in zip(("lat", "lon"), centres, ("north", "east"), strict=True):
        yield f"{name}_{part}", xr.Variable(links.dims[0], values, {"units": f"degrees_{side}"})


def _ragged(dataset: xr.Dataset, links: xr.Variable) -> Named:
    """Yield the position of each observation, where the file gives only its station's."""
    numbers = links.values
    if "sample_dimension" in links.attrs:
        station, observation = links.dims[0], links.attrs["sample_dimension"]
        limit_growth(np.nansum(numbers), dataset.sizes.get(observation, 0), "cells")
        numbers = np.repeat(np.arange(len(numbers)), np.nan_to_num(numbers).astype(int))
    else:
        station, observation = links.attrs["instance_dimension"], links.dims[0]
    count, stations = dataset.sizes.get(observation, 0), dataset.sizes.get(station, 0)
    index = np.full(count, -1)
    index[: len(numbers)] = np.where((numbers >= 0) & (numbers < stations), numbers, -1)[:count]
    for name, variable in dataset.variables.items():
        if variable.dims == (station,) and role(str(name), variable.attrs) in (
            "latitude",
            "longitude",
        ):
            values = np.append(variable.values, np.nan)[index]
            yield f"{observation}/{name}", xr.Variable(observation, values, variable.attrs)
