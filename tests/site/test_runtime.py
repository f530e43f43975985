"""Fetch the runtime with the real npm and pip, from registries that the tests set up."""

import hashlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
from zipfile import ZipFile

import pytest

from spherebook import runtime
from spherebook.copy_book import copy_book

from .test_browser import serve, unavailable

WHEEL = f"numpy-{runtime.NUMPY}-cp314-cp314-pyemscripten_2026_0_wasm32.whl"


@pytest.fixture
def registry(tmp_path, monkeypatch):
    """A folder of small stand-ins for both packages, which npm and pip are set to use."""
    if not shutil.which("npm"):
        unavailable("npm is not installed")
    folder = tmp_path / "registry"
    folder.mkdir()
    manifest = {"name": "pyodide", "version": runtime.PYODIDE}
    with tarfile.open(folder / "pyodide.tgz", "w:gz") as archive:
        content = json.dumps(manifest).encode()
        for name in [*runtime.PYODIDE_FILES, "console.html"]:
            entry = tarfile.TarInfo(f"package/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    with ZipFile(folder / WHEEL, "w") as wheel:
        info = f"numpy-{runtime.NUMPY}.dist-info"
        metadata = f"Metadata-Version: 2.1\nName: numpy\nVersion: {runtime.NUMPY}\n"
        wheel.writestr(f"{info}/METADATA", metadata)
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\n")
    for pin, name in [("PYODIDE_SHA256", "pyodide.tgz"), ("NUMPY_SHA256", WHEEL)]:
        monkeypatch.setattr(runtime, pin, hashlib.sha256((folder / name).read_bytes()).hexdigest())

    with serve(folder) as address:
        release = manifest | {"dist": {"tarball": f"{address}pyodide.tgz"}}
        listing = {"name": "pyodide", "versions": {runtime.PYODIDE: release}}
        (folder / "pyodide").write_text(json.dumps(listing))
        for name, value in {
            "npm_config_registry": address,
            "npm_config_noproxy": "127.0.0.1",
            "npm_config_cache": str(tmp_path / "cache"),
            "npm_config_update_notifier": "false",
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(folder),
        }.items():
            monkeypatch.delenv(name.upper(), raising=False)
            monkeypatch.setenv(name, value)
        yield folder


@pytest.fixture
def book(tmp_path):
    (tmp_path / "my book").mkdir()
    return tmp_path / "my book"


def test_the_runtime_is_fetched_once_and_git_does_not_see_it(registry, book):
    folder = runtime.fetch(book)
    assert {path.name for path in folder.iterdir()} == {
        *runtime.PYODIDE_FILES.values(),
        "numpy.whl",
    }
    assert (folder / "numpy.whl").read_bytes() == (registry / WHEEL).read_bytes()

    shutil.rmtree(registry)
    assert runtime.fetch(book) == folder
    subprocess.run(["git", "init", "--quiet"], cwd=book, check=True, timeout=60)
    assert subprocess.check_output(["git", "status", "--porcelain"], cwd=book, timeout=60) == b""


def test_a_download_with_another_hash_leaves_nothing(registry, book):
    with ZipFile(registry / WHEEL, "a") as wheel:
        wheel.writestr("numpy/extra.py", "")
    with pytest.raises(runtime.FetchError, match="NumPy does not have the pinned"):
        runtime.fetch(book)
    assert [path.name for path in runtime.location(book).parent.iterdir()] == [".gitignore"]


def test_a_registry_without_the_package_is_reported_in_its_own_words(registry, book):
    (registry / "pyodide").unlink()
    with pytest.raises(runtime.FetchError, match="(?s)Pyodide could not be fetched.*404"):
        runtime.fetch(book)
    assert not runtime.location(book).exists()


def test_the_script_of_a_copy_serves_that_copy_and_says_when_npm_is_missing(book, monkeypatch):
    copy_book(book)
    monkeypatch.setenv("PATH", "")
    command = [sys.executable, book / "book/_ext/spherebook/runtime.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr == "error: Pyodide is fetched with npm. Install Node.js, which brings it.\n"

    runtime.location(book).mkdir(parents=True)
    said = subprocess.check_output(command, text=True, timeout=60)
    assert str(runtime.location(book)) in said
