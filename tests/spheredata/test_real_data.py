"""Files as their users saved them give the known answers, in Python and from the command."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat
from scipy.spatial import KDTree

import nbsupport as nb
from spheredata.command import main

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

MAGSAT, SWARM = "magsat_1980-01-01.dat", "SW_A_AprilMayJune18_dark_quiet_NEC.txt"
POSITION = {
    MAGSAT: {"columns": "2,3", "coordinates": "latlon"},
    SWARM: {"columns": "3,4", "coordinates": "colatlon"},
    "igra2-station-list.txt": {"columns": "2,3", "coordinates": "latlon"},
}


@pytest.fixture
def read(data):
    return lambda name, **options: nb.read_points(data / name, **POSITION.get(name, {}), **options)


@pytest.fixture
def command(data, capsys):
    """Run the command; return the columns that it wrote, or None, and its standard error."""

    def command(name, flags=""):
        position = [f"--{key}={value}" for key, value in POSITION.get(name, {}).items()]
        status = main(["weights", str(data / name), *position, *flags.split()])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        return np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1).T if out else None, err

    return command


def hole(points):
    return np.degrees(nb.mesh_norm(points))


def dipole(name, source, weights):
    table = source.table
    radius, field = (table[4], -table[7]) if name == MAGSAT else (table["r [km]"], table["B_r (5)"])
    scaled = (field * (radius / 6371.2) ** 3).to_numpy()
    return 3 / (8 * np.pi) * (weights * scaled) @ source.points[:, [2, 0, 1]]


@pytest.mark.parametrize(
    ("name", "degree", "expected"),
    [
        (MAGSAT, None, (-30359, -1947, 5568)),
        (MAGSAT, 8, (-29993, -1979, 5613)),
        (SWARM, None, (-29214, -1451, 4687)),
        (SWARM, 6, (-29456, -1464, 4689)),
    ],
)
def test_dipole(read, command, name, degree, expected):
    source = read(name)
    if degree is None:
        rule, flags = nb.voronoi_rule(source.points), "--method voronoi"
    else:
        rule = nb.kernel_rule(source.points, degree, kernel=nb.CuiFreeden())
        flags = f"--degree {degree}"
    for weights in (rule.weights, command(name, flags)[0][3]):
        np.testing.assert_allclose(dipole(name, source, weights), expected, rtol=0, atol=2)


def test_dipole_with_equal_weights(read):
    found = dipole(MAGSAT, read(MAGSAT), 4 * np.pi / 285)
    np.testing.assert_allclose(found, (-43580, -1715, 3933), rtol=0, atol=2)


def test_magsat_is_read_as_its_widths_say(data, read):
    widths = (8, 8, 8, 9, 8, 8, 8, 5)
    expected = np.genfromtxt(data / MAGSAT, delimiter=widths)
    assert expected.shape == (285, 8)
    for source in (read(MAGSAT), read(MAGSAT, widths=widths)):
        assert np.array_equal([source.latitude, source.longitude], expected.T[1:3])
        assert np.array_equal(source.table, np.delete(expected, [1, 2], axis=1))


def test_the_orbit_model_meets_the_measured_positions(read):
    source = read(MAGSAT)
    chords = np.linalg.norm(nb.magsat_orbit(source.table[1] / 1000) - source.points, axis=1)
    assert np.degrees(2 * np.arcsin(chords.max() / 2)) < 0.1


@pytest.mark.parametrize("name", POSITION)
def test_files_that_do_not_name_their_position_are_refused(data, capsys, name):
    assert main(["weights", str(data / name)]) == 2
    assert "--columns" in capsys.readouterr().err


def test_swarm(read, command):
    points = read(SWARM).points
    assert len(points) == 2773 and hole(points) == pytest.approx(22.9, abs=0.05)
    assert nb.min_norm_degree(points) == 4
    assert [nb.min_norm_rule(points, n).weights.min() > 0 for n in (4, 5, 6)] == [True, False, True]
    err = command(SWARM, "--method min-norm")[1]
    assert "degree: 4\n" in err and "largest hole: 22.9 " in err


def test_observatories_share_the_weight_of_their_site(read, command):
    source = read("oamjumpsapplied.dat")
    assert len(source.points) == 15887 and source.latitude[0] == pytest.approx(90 - 6.55)
    (_, lat, lon, weights), err = command("oamjumpsapplied.dat")
    assert "points: 15887 at 596 distinct sites" in err
    assert len(np.unique([lat, lon, weights], axis=1).T) == len(np.unique([lat, lon], axis=1).T)
    assert weights.sum() == pytest.approx(4 * np.pi)


def test_one_arc_leaves_more_than_a_hemisphere_unseen(read, command):
    points = read("test_data_01.csv").points
    # The Voronoi vertices lie within 96° of the arc, but the far side of the sphere does not.
    farthest = np.degrees(2 * np.arcsin(KDTree(points).query(nb.spiral(20_000))[0].max() / 2))
    assert len(points) == 192 and 96 < farthest <= hole(points) < farthest + 1
    with pytest.warns(nb.CoverageWarning, match="hole of radius 119"):
        nb.voronoi_rule(points)
    assert "warning: The points leave a hole of radius 119" in command("test_data_01.csv")[1]


@pytest.mark.parametrize(
    ("name", "named", "dropped", "kept"),
    [
        ("igra2-station-list.txt", "99 invalid rows: lines 2780-2855, 2857-2879", 99, 2780),
        ("55dir_grad.bvec", "column 1: the zero vector", 1, 55),
    ],
)
def test_fillers_are_named_and_dropped_on_request(read, command, name, named, dropped, kept):
    with pytest.raises(nb.InputError, match=named):
        read(name)
    source = read(name, drop_invalid=True)
    assert (len(source.dropped), len(source.points)) == (dropped, kept)
    out, err = command(name)
    assert out is None and named in err and err.count("\n") == 1
    rows = command(name, "--drop-invalid --method voronoi")[0][0]
    assert rows.tolist() == sorted(set(range(1, dropped + kept + 1)) - set(source.dropped))


def test_kemar(read, command):
    name = "kemar_source_positions.csv"
    points = read(name).points
    assert len(points) == 710 and hole(points) == pytest.approx(50)
    assert nb.critical_degree(points).degree == 3
    out, err = command(name, "--method nonnegative --degree 3")
    assert out[3].min() >= 0 and "hole of radius 50" in err
    out, err = command(name, "--method nonnegative --degree 4")
    assert out is None and "works" in err


def test_a_design_is_exact_beyond_its_count(read, command):
    points = read("tdesign45.txt").points
    assert nb.critical_degree(points).degree >= 8
    from_command = command("tdesign45.txt", "--degree 8")[0][3]
    for weights in (nb.min_norm_rule(points, 8).weights, from_command):
        np.testing.assert_allclose(weights, np.full(45, 4 * np.pi / 45), rtol=0, atol=1e-10)


MODELS = {
    "min-norm": nb.min_norm_rule,
    "nonnegative": lambda points, degree: nb.min_norm_rule(points, degree, nonnegative=True),
    "l1": nb.l1_rule,
    "chi-square": nb.chi_square_rule,
    "kernel": nb.kernel_rule,
    "bandlimited": nb.bandlimited_rule,
    "d-optimal": nb.d_optimal_rule,
    "spectral": nb.spectral_rule,
}


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize(("name", "degree"), [("md029.00900", 29), ("md00400.mat", 19)])
def test_every_model_returns_womersleys_weights(data, read, command, name, degree, method):
    source = read(name)
    if name.endswith(".mat"):
        published, column = loadmat(data / name)["wghts"].ravel(), "wghts"
    else:
        published, column = np.loadtxt(data / name)[:, 3], 4
    assert np.array_equal(source.table[column], published)
    from_command = command(name, f"--method {method} --degree {degree}")[0][3]
    for weights in (MODELS[method](source.points, degree).weights, from_command):
        np.testing.assert_allclose(weights, published, rtol=0, atol=1e-10)


def test_stable_degrees_of_networks(read, command):
    assert nb.stable_degree(read("igra2-station-list.txt", drop_invalid=True).points) == 7
    assert "degree: 6\n" in command("oamjumpsapplied.dat", "--degree stable")[1]


def test_the_kernel_rule_on_all_ghcn_sites(read, command):
    out, err = command("ghcn_stations.csv", "--method kernel")
    assert "at 27249 distinct sites" in err and "degree: 0\n" in err
    # At degree 0, the optimum is where K w is the same at every point.
    points = read("ghcn_stations.csv").points
    potential = nb.CuiFreeden().matrix(points[::100], points) @ out[3]
    assert np.ptp(potential) < 1e-6 * potential.mean()
    assert out[3].sum() == pytest.approx(4 * np.pi, abs=1e-11)


def means(data, capsys, name, flags):
    assert main(["mean", str(data / name), *flags.split()]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.mark.parametrize("method", ["fitted", "voronoi"])
def test_relief_and_salinity(data, capsys, method):
    relief = means(data, capsys, "etopo60.cdf", f"--values ROSE --method {method}")
    assert relief["mean"].tolist() == pytest.approx([-2388.2], abs=0.5)
    flags = f"--values S --missing 0 --gaps exclude --method {method}"
    salt = means(data, capsys, "icon_ocean.nc", flags)
    assert salt["mean"].tolist() == pytest.approx([34.693, 34.717, 34.794], abs=0.01)
    assert salt["name"][2] == "S time=20981118 depth=50"


@pytest.mark.parametrize(
    ("name", "area", "count", "tolerance"),
    [("mpas_QU1920.nc", "areaCell", 162, 1e-7), ("CSne8_scrip.nc", "grid_area", 384, 0.06)],
)
def test_voronoi_weights_are_the_areas_of_a_mesh(data, command, name, area, count, tolerance):
    areas, weights = xr.load_dataset(data / name)[area], command(name, "--method voronoi")[0][3]
    assert len(weights) == count
    np.testing.assert_allclose(weights, 4 * np.pi * areas / areas.sum(), rtol=tolerance)


@pytest.mark.parametrize(("name", "variable"), [("etopo60.cdf", "ROSE"), ("icon_ocean.nc", "S")])
def test_xarray_finds_our_means_with_the_written_weights(data, capsys, tmp_path, name, variable):
    main(["weights", str(data / name), "--method", "voronoi", "-o", str(tmp_path / "w.nc")])
    w, values = xr.load_dataarray(tmp_path / "w.nc"), xr.load_dataset(data / name)[variable]
    ours = means(data, capsys, name, f"--values {variable} --method voronoi")["mean"]
    np.testing.assert_allclose(ours, values.weighted(w).mean(w.dims).values.ravel(), rtol=1e-12)


def test_weather_reports_without_a_position(command):
    assert "530 invalid rows" in command("95031800_sao.cdf")[1]
    assert command("95031800_sao.cdf", "--drop-invalid")[0].shape == (4, 1554)


def test_the_sofa_file_gives_the_weights_of_its_export(command):
    sofa, export = (
        command(name)[0] for name in ("MIT_KEMAR_normal_pinna.sofa", "kemar_source_positions.csv")
    )
    np.testing.assert_allclose(sofa, export, rtol=0, atol=1e-7)
