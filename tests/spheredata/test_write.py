"""The weights file, and the files that writing it must not harm."""

import os

import numpy as np
import pytest

import nbsupport as nb

WEIGHTS = [np.pi / 3, 1e-300]


@pytest.fixture
def source(read):
    return read("lat,lon\n0.1,350\n99,0\n-33.123456789012345,20\n", drop_invalid=True)


def test_every_digit_is_written(source, tmp_path):
    nb.write_weights(tmp_path / "w.csv", source, WEIGHTS)
    assert (tmp_path / "w.csv").read_bytes().startswith(b"row,latitude,longitude,weight\n1,")
    assert np.loadtxt(tmp_path / "w.csv", delimiter=",", skiprows=1).tolist() == [
        [1, 0.1, 350, WEIGHTS[0]],
        [3, -33.123456789012345, 20, WEIGHTS[1]],
    ]
    again = nb.read_points(tmp_path / "w.csv", integrate="weight")
    assert (again.points == source.points).all() and again.values.tolist() == WEIGHTS


def test_the_input_is_refused_under_any_name(source, tmp_path):
    before = source.path.read_bytes()
    (tmp_path / "soft").symlink_to(source.path)
    (tmp_path / "hard").hardlink_to(source.path)
    for name in ("points.txt", "soft", "hard", f"../{tmp_path.name}/points.txt"):
        with pytest.raises(nb.InputError, match="it is the input file"):
            nb.write_weights(tmp_path / name, source, WEIGHTS)
    assert source.path.read_bytes() == before


def test_a_full_disk_leaves_the_old_file(source, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "w.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(nb.InputError, match="No space left"):
        nb.write_weights(tmp_path / "w.csv", source, WEIGHTS)
    assert (tmp_path / "w.csv").read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["points.txt", "w.csv"]


def test_replacing_keeps_links_and_permissions(source, tmp_path):
    target, link = tmp_path / "w.csv", tmp_path / "link.csv"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    nb.write_weights(link, source, WEIGHTS)
    assert link.is_symlink() and target.read_text().startswith("row,")
    assert target.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "weights", "cause"),
    [
        (".", WEIGHTS, "folder"),
        ("no/w.csv", WEIGHTS, "does not exist"),
        ("w.xlsx", WEIGHTS, "written as CSV"),
        ("w.npz", WEIGHTS, "written as CSV"),
        ("w.csv.gz", WEIGHTS, "written as CSV"),
        ("w.JSON", WEIGHTS, "written as CSV"),
        ("w.csv", [1.0], "one for each point"),
        ("w.csv", [1.0, np.nan], "NaN"),
    ],
)
def test_refusals_write_nothing(source, tmp_path, name, weights, cause):
    with pytest.raises(nb.InputError, match=cause):
        nb.write_weights(tmp_path / name, source, weights)
    assert os.listdir(tmp_path) == ["points.txt"]
