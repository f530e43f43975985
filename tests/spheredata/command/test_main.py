"""The command as a whole."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from spheredata.command import main


def test_the_process_exits_with_status_2(tmp_path):
    command = [sys.executable, "-m", "nbsupport", "weights", tmp_path / "absent.csv"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "error: absent.csv: cannot open it: No such file or directory.\n"


def test_no_command_points_to_the_help(run):
    status, _, (line,) = run()
    assert status == 2 and "nbsupport --help" in line


def test_the_help_and_the_book_list_the_same_flags(capsys):
    for command in ("mean", "fit", "weights", "copy-book"):
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
    book = Path(__file__).parents[3] / "book"
    pages = [(book / name).read_text(encoding="utf-8") for name in ("files.md", "grids.md")]
    flags = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*\b")
    in_help = set(flags.findall(capsys.readouterr().out))
    assert in_help == set(flags.findall(" ".join(pages)))


@pytest.mark.parametrize(("flags", "solutions"), [([], True), (["--without-solutions"], False)])
def test_copy_book_passes_its_arguments_on(run, tmp_path, monkeypatch, flags, solutions):
    calls = []
    monkeypatch.setattr(
        "nbsupport.site.copy_book.copy_book", lambda *args, **options: calls.append((args, options))
    )
    assert run("copy-book", tmp_path, *flags)[0] == 0
    assert calls == [((tmp_path,), {"solutions": solutions})]
