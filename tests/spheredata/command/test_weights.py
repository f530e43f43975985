"""``nbsupport weights``: what it writes, what it says and what it refuses."""

import io
import subprocess
import sys

import numpy as np
import pytest

import nbsupport as nb
from nbsupport._numerics import transforms
from nbsupport.solvers import degrees, problem

POINTS = nb.halton(100)


def columns(out):
    assert out.startswith("row,latitude,longitude,weight\n")
    return np.loadtxt(io.StringIO(out), delimiter=",", skiprows=1, ndmin=2).T


def summary(err):
    return dict(line.split(": ", 1) for line in err)


RULES = {
    "": nb.kernel_rule,
    "--method voronoi": nb.voronoi_rule,
    "--method min-norm": nb.min_norm_rule,
    "--method min-norm --degree 6": lambda x: nb.min_norm_rule(x, 6),
    "--method nonnegative --degree 6": lambda x: nb.min_norm_rule(x, 6, nonnegative=True),
    "--method l1 --degree 4": lambda x: nb.l1_rule(x, 4),
    "--method chi-square": nb.chi_square_rule,
    "--method kernel --degree 0": lambda x: nb.kernel_rule(x, 0),
    "--kernel wahba --smoothness 2.5": lambda x: nb.kernel_rule(x, kernel=nb.Wahba(2.5)),
    "--kernel generalized-distance --smoothness 1.25": lambda x: nb.kernel_rule(
        x, kernel=nb.GeneralizedDistance(1.25)
    ),
    "--kernel truncated-sobolev --smoothness 2 --truncation 40": lambda x: nb.kernel_rule(
        x, kernel=nb.TruncatedSobolev(2, 40)
    ),
    "--kernel matern --smoothness 2.5 --length 0.4": lambda x: nb.kernel_rule(
        x, kernel=nb.Matern(2.5, 0.4)
    ),
    "--degree stable": lambda x: nb.kernel_rule(x, nb.stable_degree(x)),
    "--method chi-square --degree stable": lambda x: nb.chi_square_rule(x, nb.stable_degree(x)),
    "--method bandlimited": nb.bandlimited_rule,
    "--method bandlimited --degree 3 --bandwidth 11 --smoothness 2 --regularization 0.1 "
    "--regularizer chi-square": lambda x: nb.bandlimited_rule(
        x, 3, bandwidth=11, smoothness=2, regularization=0.1, regularizer="chi-square"
    ),
    "--method d-optimal": nb.d_optimal_rule,
    "--method d-optimal --mz-degree 5 --regularization 0.5": lambda x: nb.d_optimal_rule(
        x, mz_degree=5, regularization=0.5
    ),
    "--method spectral --degree 4 --mz-degree 3 --regularization 0.5": lambda x: nb.spectral_rule(
        x, 4, mz_degree=3, regularization=0.5
    ),
}


@pytest.mark.parametrize("flags", RULES)
def test_each_method_writes_the_weights_of_its_rule(run, save, flags):
    path = save(POINTS)
    status, out, err = run("weights", path, *flags.split())
    rule = RULES[flags](nb.read_points(path).points)
    row, lat, lon, weight = columns(out)
    assert status == 0 and row.tolist() == list(range(1, 101))
    assert np.array_equal([lat, lon], nb.to_latlon(POINTS))
    np.testing.assert_allclose(weight, rule.weights, rtol=0, atol=1e-14)
    assert summary(err)["degree"] == str(rule.degree)


def test_summary_on_the_octahedron_with_a_vertex_doubled(run, save):
    points = np.vstack([np.eye(3), -np.eye(3), [[1, 0, 0]]])
    status, out, err = run("weights", save(points), "--integrate", "f")
    np.testing.assert_allclose(columns(out)[3] * 3 / np.pi, [1, 2, 2, 2, 2, 2, 1])
    said = summary(err)
    assert status == 0 and "warning" not in said
    assert said["points"] == "7 at 6 distinct sites" and said["degree"] == "3"
    assert said["sum of |w|"].startswith("12.566371") and said["largest hole"].startswith("54.7 ")
    assert float(said["integral"]) == pytest.approx(4 * np.pi / 3, rel=1e-11)
    assert float(said["mean"]) == pytest.approx(1 / 3, rel=1e-11)


def test_reading_flags_and_row_numbers(run, tmp_path):
    path = tmp_path / "angles.txt"
    path.write_text("# run 7\nid phi theta\n1 0 0\n\n2 0 -999\n3 0 3.141592653589793\n")
    flags = ["--coordinates", "colatlon", "--radians", "--drop-invalid"]
    for chosen in ("theta,phi", "3,2"):
        _, out, err = run("weights", path, "--columns", chosen, *flags)
        np.testing.assert_allclose(columns(out), [[1, 3], [90, -90], [0, 0], [2 * np.pi] * 2])
        assert "note: dropped 1 invalid row: line 5" in err


def test_a_hole_gives_one_clean_warning(run, save):
    status, _, err = run("weights", save(POINTS[POINTS[:, 2] > 0]), "--method", "voronoi")
    (warning,) = (line for line in err if "arning" in line)
    assert status == 0 and warning.startswith("warning: The points leave a hole of radius 9")
    assert not any(".py" in line for line in err)


def test_a_refusal_names_the_tolerance_that_rounded_positions_need(run, save):
    points, weights = nb.gauss_grid(9)
    path = save(points.round(8))
    status, _, (error,) = run("weights", path, "--degree", 9)
    assert status == 2
    tolerance = error.partition("--tolerance ")[2].rstrip(".")
    _, out, _ = run("weights", path, "--degree", 9, "--tolerance", tolerance)
    assert columns(out)[-1] == pytest.approx(weights, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--degree 30", "--degree 9 works"),  # It has as many harmonics as there are points.
        ("--tolerance 1", "--tolerance must"),
        ("--degree -1", "--degree must be"),
        ("--degree high", "--degree"),
        ("--method best", "chi-square"),
        ("--method voronoi --degree 3", "not voronoi"),
        ("--mz-degree 3", "belongs to --method d-optimal or spectral"),
        ("--method spectral --mz-degree 20", "--mz-degree 20 has"),
        ("--method d-optimal --regularization -1", "--regularization must"),
        ("--method bandlimited --bandwidth 1", "--bandwidth must"),
        ("--kernel wahba", "needs --smoothness"),
        ("--kernel wahba --smoothness 1.7", "--smoothness must"),
        ("--method kernel --smoothness 2", "--kernel"),
        ("--kernel wahba --smoothness 2 --truncation 9", "--truncation belongs"),
        ("--kernel matern --smoothness 2", "needs --length"),
        ("--kernel matern --smoothness 2 --length 0", "--length must"),
        ("--kernel matern --smoothness 30 --length 9", "lower --smoothness or --length"),
        ("--kernel wahba --smoothness 2 --length 1", "--length belongs"),
        ("--columns a,b", "no column 'a'"),
        ("--integrate g", "no column 'g'"),
        ("--radians --degrees", "not allowed"),
        ("--radians", "outside [-1.571, 1.571] radians"),
        ("--colour", "--colour"),
    ],
)
def test_an_error_is_one_line_and_leaves_the_output_alone(run, save, tmp_path, flags, cause):
    target = tmp_path / "w.csv"
    target.write_text("old")
    status, out, (line,) = run("weights", save(POINTS), *flags.split(), "-o", target)
    assert (status, out, target.read_text()) == (2, "", "old")
    assert line.startswith("error: ") and cause in line and "Python" not in line


def test_a_job_too_large_names_a_method_that_fits(run, save, monkeypatch):
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", "0.01")
    status, _, (line,) = run("weights", save(nb.halton(2000)))
    assert status == 2 and "--method chi-square" in line


def test_an_interrupt_leaves_the_output_alone(run, save, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(problem.Problem, "finish", interrupt)
    assert run("weights", save(POINTS), "-o", tmp_path / "w.csv") == (130, "", ["interrupted"])
    assert not (tmp_path / "w.csv").exists()


def test_the_output_file_replaces_an_old_one_but_never_the_input(run, save, tmp_path):
    path, target = save(POINTS), tmp_path / "w.csv"
    target.write_text("old")
    assert run("weights", path, "-o", target)[:2] == (0, "")
    assert target.read_text() == run("weights", path)[1] == run("weights", path, "-o", "-")[1]
    before = path.read_bytes()
    status, _, (line,) = run("weights", path, "-o", path)
    assert status == 2 and "input" in line and path.read_bytes() == before


def test_the_default_method_counts_distinct_sites(run, save):
    assert [nb.default_method(nb.halton(n)) for n in (10_000, 10_001)] == ["kernel", "chi-square"]
    err = run("weights", save(np.tile(POINTS, (101, 1))))[2]
    assert summary(err)["method"] == "kernel (cui-freeden)"


def test_a_large_file_goes_without_the_harmonic_matrix(run, save, monkeypatch):
    pytest.importorskip("ducc0")
    points, degree = nb.halton(12_000), 80
    assert transforms.use_transforms(len(points), degree)
    monkeypatch.setattr(problem.Problem, "Y", None)
    status, out, err = run("weights", save(points), "--degree", degree)
    assert status == 0 and summary(err)["method"] == "chi-square"
    assert columns(out)[3] @ points[:, 0] ** degree == pytest.approx(4 * np.pi / 81, abs=1e-11)


def test_the_default_degree_stops_at_its_limit(run, save, monkeypatch):
    assert nb.default_degree(POINTS) == nb.min_norm_degree(POINTS) > 3
    monkeypatch.setattr(degrees, "DEGREE_LIMIT", 3)
    err = run("weights", save(POINTS), "--method", "chi-square")[2]
    assert summary(err)["degree"].startswith("3 (the default stops here")


def test_a_reader_that_stops_early_causes_no_traceback(save):
    command = [sys.executable, "-m", "nbsupport", "weights", save(nb.halton(5000))]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--method", "voronoi"], **pipes) as process:
        assert process.stdout.readline().startswith(b"row,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize(("header", "column"), [("", "4"), ("x y z bval", "bval")])
def test_each_shell_gets_its_own_rule(run, tmp_path, header, column):
    b = np.random.default_rng(0).permutation(np.repeat([1000, 3000], 50))
    path = tmp_path / "dwi.b"
    np.savetxt(path, np.column_stack([POINTS, b]), header=header, comments="", fmt="%.17g")
    flags = ("--even", "--degree", 4)
    assert any(f"--by {column}" in line for line in run("weights", path, *flags)[2])

    status, out, err = run("weights", path, *flags, "--by", column)
    assert status == 0 and not any(line.startswith("warning") for line in err)
    for shell in (1000, 3000):
        weights = columns(out)[3][b == shell]
        assert weights @ POINTS[b == shell, 0] ** 4 == pytest.approx(4 * np.pi / 5)
        assert weights.sum() == pytest.approx(4 * np.pi) and f"group: {shell}" in err

    status, _, err = run("weights", path, "--degree", 20, "--by", column)
    assert status == 2 and f"group: {b[0]}: " in err[-1]
    assert "--by" in run("weights", path, "--method", "cells", "--by", column)[2][-1]


@pytest.mark.parametrize("last", [[0, 995, 1000, 1005], np.linspace(250, 310, 100), [1, 2]])
def test_one_shell_or_a_measurement_draws_no_warning(run, tmp_path, last):
    np.savetxt(tmp_path / "table", np.column_stack([POINTS, np.resize(last, 100)]))
    status, _, err = run("weights", tmp_path / "table", "--method", "voronoi")
    assert status == 0 and not any(line.startswith("warning") for line in err)
