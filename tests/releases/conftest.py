"""Earlier releases, unpacked from the repository's history."""

import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LINES = Path(__file__).with_name("releases.txt").read_text(encoding="utf-8").splitlines()
FORMAT_OF = dict(line.split() for line in LINES if not line.startswith("#"))


def pytest_generate_tests(metafunc):
    """Run a test that asks for `each_release` once for each commit, from the format it names."""
    if "each_release" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("from_format")
        first = marker.args[0] if marker else 1
        commits = [commit for commit, version in FORMAT_OF.items() if int(version) >= first]
        metafunc.parametrize("each_release", commits, scope="session")


@pytest.fixture(scope="session")
def last_release():
    return list(FORMAT_OF)[-1]


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A function from a commit to a folder that holds its package and its book."""

    @cache
    def unpack(commit):
        command = ["git", "-C", ROOT, "archive", commit]
        archive = subprocess.run(command, capture_output=True)
        if archive.returncode:
            pytest.skip("this checkout lacks the repository's history")
        folder = tmp_path_factory.mktemp(commit)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return folder

    return unpack


@pytest.fixture(scope="session")
def stored_by(release):
    """A function that runs code under a release, and opens the `result` that it pickled there."""

    def run(commit, code):
        folder = release(commit)
        program = "\n".join(
            [
                "import pickle, sys, numpy as np, nbsupport as nb",
                f"assert nb.__file__.startswith({str(folder.resolve())!r})",
                code,
                "sys.stdout.buffer.write(pickle.dumps(result))",
            ]
        )
        done = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return pickle.loads(done.stdout)

    return run
