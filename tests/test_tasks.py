"""`tasks.py`, in a folder whose .venv holds a stand-in for each tool."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")


@pytest.fixture
def script(tmp_path):
    for name in ("tasks.py", "requirements.txt", "pyproject.toml"):
        shutil.copyfile(Path(__file__).parent.parent / name, tmp_path / name)
    return tmp_path / "tasks.py"


def test_it_installs_once_and_passes_on_the_arguments_and_the_status(script):
    programs = script.parent / ".venv" / "bin"
    programs.mkdir(parents=True)
    for name, status in [("pip", 0), ("python", 0), ("jupyter-book", 3)]:
        (programs / name).write_text(f'#!/bin/sh\necho "{name} $*"\nexit {status}\n')
        (programs / name).chmod(0o755)

    def run(*arguments):
        command = [sys.executable, script, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        return done.returncode, done.stdout.splitlines()

    status, (installed, tested) = run("test", "-k", "kernel")
    assert status == 0 and installed.endswith("-r requirements.txt")
    assert tested.startswith("python -m pytest") and tested.endswith("-k kernel")
    assert run("book") == (3, ["jupyter-book build . --all --warningiserror --keep-going"])
    assert run("bake") == (1, [])


@pytest.mark.parametrize("version", [(3, 10, 0), (3, 15, 0)])
def test_a_python_without_wheels_is_refused_before_anything_is_made(script, version, monkeypatch):
    install = runpy.run_path(str(script))["install"]
    monkeypatch.setattr(sys, "version_info", version)
    with pytest.raises(SystemExit, match="Python 3.11 to 3.14"):
        install()
    assert not (script.parent / ".venv").exists()
