"""After any chain of xarray's usual steps, a mean is right or comes with a word.

Each grid starts with areas that are found without the package. They follow the data through the
chain, where a step that merges or splits cells adds them up or shares them out.

For a longer search, set NBSUPPORT_SEEDS to a range such as 0:100.
"""

import os
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import nbsupport as nb
from spheredata.subject import subject_of

SEEDS = range(*map(int, os.environ.get("NBSUPPORT_SEEDS", "8").split(":")))
NCAR = Path("/usr/share/ncarg/data")
GLOBE = pyproj.Geod(a=1, b=1)
AREA_TOLERANCE = 0.025  # Derived cells end only about where the merged or split ones do.
MEAN_TOLERANCE = 0.02  # Of the field's standard deviation on the whole grid.


# The grids: a dataset with the variable "f", and its areas.


def polygon_areas(lat, lon):
    rows = zip(lon.reshape(-1, lon.shape[-1]), lat.reshape(-1, lat.shape[-1]), strict=True)
    areas = [GLOBE.polygon_area_perimeter(*row)[0] for row in rows]
    return np.abs(areas).reshape(lat.shape[:-1])


def box_areas(lat_bounds, lon_bounds):
    heights = np.ptp(np.sin(np.radians(lat_bounds)), axis=1)
    return np.outer(heights, np.radians(np.ptp(lon_bounds, axis=1)))


def field(lat, lon):
    return 280 + 30 * np.cos(np.radians(lat)) ** 2 + 10 * np.cos(np.radians(lon - 40))


def real(path, **names):
    if not path.exists():
        pytest.skip(f"{path.name} is not installed")
    data = xr.load_dataset(path, decode_times=False).rename(names)
    return data.isel(time=0, depth=0, drop=True, missing_dims="ignore")


def regular(_):
    lat, lon = np.arange(-88.5, 90, 3), np.arange(-178.5, 180, 3)
    bounds = {
        "lat_bnds": (("lat", "two"), lat[:, None] + [-1.5, 1.5]),
        "lon_bnds": (("lon", "two"), lon[:, None] + [-1.5, 1.5]),
    }
    data = xr.Dataset(bounds, {"lat": lat, "lon": lon})
    return data.assign(f=field(data.lat, data.lon)), box_areas(
        data.lat_bnds.values, data.lon_bnds.values
    )


def measured(folder):
    data, areas = regular(folder)
    f = data.f.assign_attrs(cell_measures="area: areacella")
    return data.assign(f=f, areacella=(f.dims, areas, {"units": "sr"})), areas


def tilted(_):
    """A grid of 2° across the date line."""
    up, across = np.meshgrid(np.arange(-39.0, 40, 2), np.arange(121.0, 240, 2), indexing="ij")
    turn = Rotation.from_euler("xy", [25, 15], degrees=True)

    def placed(up, across):
        points = turn.apply(nb.from_latlon(up.ravel(), across.ravel()))
        return (angle.reshape(up.shape) for angle in nb.to_latlon(points))

    lat, lon = placed(up, across)
    north, east = placed(up[..., None] + [-1, -1, 1, 1], across[..., None] + [-1, 1, 1, -1])
    dims = ("y", "x", "corner")
    variables = {
        "f": (dims[:2], field(lat, lon)),
        "lat_bnds": (dims, north),
        "lon_bnds": (dims, east),
    }
    data = xr.Dataset(variables, {"lat": (dims[:2], lat), "lon": (dims[:2], lon)})
    return data, polygon_areas(north, east)


def gaussian(_):
    data = real(NCAR / "nug/tas_rectilinear_grid_2D.nc", tas="f")
    return data, box_areas(data.lat_bnds.values, data.lon_bnds.values)


def bipolar(_):
    data = real(NCAR / "nug/tos_ocean_bipolar_grid.nc", tos="f").isel(x=slice(2, None))  # No halo.
    return data, polygon_areas(data.lat_bnds.values, data.lon_bnds.values)


def rotated(_):
    data = real(NCAR / "nug/tas_rotated_grid_EUR11.nc", tas="f")
    data = data.isel(rlat=slice(90), rlon=slice(100)).squeeze(drop=True)
    data["rotated_pole"] = (), 0, data.rotated_pole.attrs  # Text cannot be averaged.
    half = [-0.055, 0.055]
    return data, box_areas(data.rlat.values[:, None] + half, data.rlon.values[:, None] + half)


def relief(folder):
    data = real(folder / "etopo60.cdf", ROSE="f")
    lat, lon = (data[dim].values[:, None] + [-0.5, 0.5] for dim in data.f.dims)
    return data, box_areas(lat, lon)


def icon(folder):
    data = real(folder / "icon_ocean.nc", S="f")
    lat, lon = np.degrees([data.clat_vertices, data.clon_vertices])
    return data.drop_vars("wet_c").assign(f=data.f.where(data.wet_c > 0)), polygon_areas(lat, lon)


def mpas(folder):
    mesh = real(folder / "mpas_QU1920.nc")
    names = ["latCell", "lonCell", "latVertex", "lonVertex", "verticesOnCell", "nEdgesOnCell"]
    f = field(np.degrees(mesh.latCell), np.degrees(mesh.lonCell)).drop_attrs()
    return mesh[[*names, "areaCell"]].assign(f=f), mesh.areaCell.values


def scrip(folder):
    data = real(folder / "CSne8_scrip.nc")
    f = field(data.grid_center_lat, data.grid_center_lon).drop_attrs()
    return data.assign(f=f), polygon_areas(data.grid_corner_lat.values, data.grid_corner_lon.values)


@cache
def start(make, folder, has_bounds):
    data, areas = make(folder)
    if not has_bounds:
        data = data.drop_vars(["lat_bnds", "lon_bnds"])
        for angle in (data.lat, data.lon):
            angle.attrs.pop("bounds", None)
    unlabelled = {
        dim: np.arange(size) * 1.0 for dim, size in data.f.sizes.items() if dim not in data
    }
    data = data.assign_coords(unlabelled)
    return data, xr.DataArray(areas, {dim: data[dim].values for dim in data.f.dims})


# The steps. Each takes the data, their areas, a dimension and a generator. A thinned grid may be
# read in two ways, as the cells that were kept or as larger ones, so `areas` holds every reading.


def both(data, areas, change):
    return change(data), change(areas)


def sel(data, areas, dim, rng):
    labels = data[dim].values
    low, high = np.quantile(labels, [rng.uniform(0, 0.3), rng.uniform(0.6, 1)])
    is_inside = (labels >= low) & (labels <= high)
    kept = labels[is_inside if rng.random() < 0.6 or is_inside.mean() > 0.7 else ~is_inside]
    return both(data, areas, lambda x: x.sel({dim: kept}))


def isel(data, areas, dim, rng):
    step = rng.choice([-1, 1, 2, 3])
    rows = {dim: slice(rng.integers(3) if step > 0 else None, None, step)}
    data, areas = both(data, areas, lambda x: x.isel(rows))
    return data, xr.concat([areas, areas * abs(step)], "reading")


def where(data, areas, dim, rng):
    mask = ~(data.f > data.f.quantile(rng.uniform(0.5, 0.9)).item())
    if rng.random() < 0.5 and "level" not in data.dims:
        mask = xr.concat([mask, mask | (rng.random(mask.shape) < 0.5)], "level")
    return data.where(mask), areas


def coarsen(data, areas, dim, rng):
    dims = [dim] if rng.random() < 0.5 else areas.dims[1:]
    window = dict.fromkeys(dims, int(rng.integers(2, 5)))
    data, areas = both(data, areas, lambda x: x.coarsen(window, boundary="trim"))
    return data.mean(), areas.sum()


def interp(data, areas, dim, rng):
    data, areas = both(data, areas, lambda x: x.sortby(dim))
    old = data[dim].values
    places = np.arange(0.3, len(old) - 1, step := rng.choice([0.5, 0.8, 1, 1.25, 2.5]))
    labels = {dim: np.interp(places, np.arange(len(old)), old)}
    return data.interp(labels), step * areas.interp(labels)


def roll(data, areas, dim, rng):
    shift = {dim: int(rng.integers(data.sizes[dim]))}
    return both(data, areas, lambda x: x.roll(shift, roll_coords=True))


def sortby(data, areas, dim, rng):
    ascending = rng.random() < 0.5
    return both(data, areas, lambda x: x.sortby(dim, ascending=ascending))


def shuffle(data, areas, dim, rng):
    """This comes last. To thin or merge shuffled rows makes a new grid, with other right areas."""
    key = xr.DataArray(rng.permutation(data.sizes[dim]), dims=dim)
    return both(data, areas, lambda x: x.sortby(key))


def transpose(data, areas, dim, rng):
    return data.transpose(*rng.permutation(list(data.dims)).tolist()), areas


def stack(data, areas, dim, rng):
    dims = areas.dims[1:]
    if len(dims) == 1:
        return data, areas
    labels = {"cell": np.arange(areas[0].size) * 1.0}
    return both(data, areas, lambda x: x.stack(cell=dims).reset_index("cell").assign_coords(labels))


STEPS = [sel, isel, where, coarsen, interp, roll, sortby, transpose, stack]
FEWEST_ENTRIES = 16  # A shorter dimension takes no further step.


def changed(data, areas, steps, rng):
    areas = areas.expand_dims("reading")
    for step in steps:
        if min(areas.shape[1:]) >= FEWEST_ENTRIES:
            data, areas = step(data, areas, str(rng.choice(areas.dims[1:])), rng)
    return data, areas


def outcome(data, areas, spread):
    """Say how a mean turns out. A result that is "wrong" came without a word."""
    with warnings.catch_warnings(record=True) as words:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", nb.DataWarning)
        try:
            if subject_of(data, "f", None, None).cells is None:  # That spares the slow fit.
                return "samples, with a word" if words else "wrong"
            found = nb.mean(data, "f")
        except nb.InputError:
            return "refused"

    dims = areas.dims[1:]
    values = data.f.reset_coords(drop=True).drop_vars(dims).astype(float)
    weights = xr.DataArray(areas.values, dims=areas.dims).where(values.notnull())
    total = weights.sum(dims)
    mean = (weights * values).sum(dims) / total
    is_right = (abs(found.value - mean) < MEAN_TOLERANCE * spread) & (
        abs(found.integral / found.value / total - 1) < AREA_TOLERANCE
    )
    if np.size(found.value) != mean[0].size:
        return "a word" if words else "wrong"
    if words:
        return "right, with a word" if is_right.any("reading").all() else "a word"
    return "right" if is_right.any("reading").all() else "wrong"


GRIDS = [
    *(
        (make, has_bounds)
        for make in (regular, measured, tilted, gaussian, bipolar)
        for has_bounds in (True, False)
    ),
    *((make, True) for make in (rotated, relief, icon, mpas, scrip)),
]


@pytest.fixture(params=GRIDS, ids=lambda grid: grid[0].__name__ + "-bare" * (not grid[1]))
def grid(request):
    make, has_bounds = request.param
    folder = request.getfixturevalue("data") if make in (relief, icon, mpas, scrip) else None
    return start(make, folder, has_bounds)


def chain(grid, seed):
    rng = np.random.default_rng([seed, grid[1].size, len(grid[0])])
    steps = [*rng.choice(STEPS, rng.integers(1, 5)), *[shuffle] * (rng.random() < 0.1)]
    return [step.__name__ for step in steps], *changed(*grid, steps, rng)


def test_a_chain_of_steps_ends_in_the_right_mean_or_in_a_word(grid):
    outcomes = Counter()
    for seed in SEEDS:
        names, data, areas = chain(grid, seed)
        result = outcome(data, areas, grid[0].f.std().item())
        assert result != "wrong", (seed, names)
        outcomes[result] += 1
    assert outcomes["right"], outcomes


@pytest.mark.parametrize(
    ("make", "has_bounds", "seed"),
    [(measured, False, 37), (measured, False, 78), (tilted, False, 21), (mpas, True, 22)],
)
def test_rare_chains_come_with_a_word(request, make, has_bounds, seed):
    """Areas that were blanked and then merged, longitudes averaged at 180°, and a blended mesh."""
    grid = start(make, request.getfixturevalue("data") if make is mpas else None, has_bounds)
    _, data, areas = chain(grid, seed)
    assert outcome(data, areas, grid[0].f.std().item()) in ("samples, with a word", "refused")


def test_steps_that_keep_the_cells_draw_no_word(grid):
    rng = np.random.default_rng(0)
    chains = [[], [transpose], [roll], [where]]
    if grid[1].ndim == 2:  # A range of a mesh's numbers may be scattered like stations.
        chains.append([sel, sortby])
    for steps in chains:
        assert outcome(*changed(*grid, steps, rng), grid[0].f.std().item()) == "right", steps
