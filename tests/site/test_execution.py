"""Build books of a few one-cell chapters, which note in a diary when they run."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from spherebook import processes
from spherebook.sockets import SocketFileManager

PATIENCE = 300  # Seconds for any wait. A build takes about ten.
# A job that a shell runs in the background would inherit deafness to Ctrl-C.
LAUNCHER = """
import signal
from jupyter_book.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""
PRELUDE = """
import os, pathlib, sys, time
diary = pathlib.Path(os.environ["DIARY"])
def note(word):
    with diary.open("a") as file:
        print(word, file=file)
def wait_for(word):
    for _ in range(3000):
        if word in diary.read_text().split():
            return
        time.sleep(0.1)
    raise TimeoutError(word)
"""


@pytest.fixture
def diary(tmp_path):
    path = tmp_path / "diary.txt"
    path.touch()
    return path


@pytest.fixture
def start(small_book, sample, tmp_path, diary):
    """Return a function that writes chapters, from their names and code, and starts a build."""
    head = sample.partition("(ch-sample)")[0]
    (tmp_path / "book" / "start.md").write_text("# Start\n")
    for name in ("references.md", "terms.md"):
        (tmp_path / "book" / name).unlink()

    builds = []

    def start(chapters, *options, jobs=2, first=""):
        contents = "format: jb-book\nroot: book/start\nchapters:\n"
        for name, code in chapters.items():
            text = f"{head}# Chapter\n\n```{{code-cell}} ipython3{PRELUDE}{code}\n```\n"
            (tmp_path / "notebooks" / f"{name}.md").write_text(text)
            contents += f"- file: notebooks/{name}\n"
        (tmp_path / "_toc.yml").write_text(contents)
        with (tmp_path / "log.txt").open("w") as log:  # A stray kernel would hold a pipe open.
            build = subprocess.Popen(
                [sys.executable, "-c", first + LAUNCHER, "build", ".", "--all", "-W", *options],
                cwd=tmp_path,
                env=small_book | {"NBSUPPORT_JOBS": str(jobs), "DIARY": str(diary)},
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        build.log = tmp_path / "log.txt"
        builds.append(build)
        return build

    yield start
    for build in builds:
        processes.kill(build)


def finish(build):
    try:
        build.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        pytest.fail(f"The build hangs after:\n{build.log.read_text()}")
    return build.returncode, build.log.read_text()


def test_chapters_run_side_by_side_once_each_and_after_those_they_reuse(start, diary, tmp_path):
    chapters = {
        "09_integration": "note('nine'); wait_for('twelve'); note('solved')",
        "11_reproduction": "note('eleven')",
        "12_case_study": "wait_for('nine'); note('twelve'); 'on ' + os.environ['OMP_NUM_THREADS']",
    }
    status, log = finish(start(chapters))
    assert status == 0, log
    assert diary.read_text().split() == ["nine", "twelve", "solved", "eleven"]
    assert "chapters to run at quick scale: 3, 2 at a time" in log
    assert log.count(": done in ") == 3 and "(3 of 3)" in log
    assert "on 1" in (tmp_path / "_build/html/notebooks/12_case_study.html").read_text()


def test_a_chapter_waits_only_for_those_that_it_reuses(start):
    chapters = {"11_reproduction": "note('eleven')", "14_million": "wait_for('eleven')"}
    status, log = finish(start(chapters))
    assert status == 0, log


def test_a_failure_runs_once_fails_the_build_and_is_tried_again_in_the_next(start, diary):
    chapters = {
        "dies": "note('dies'); os._exit(1)",
        "fails": "note('fails'); assert 2 < 1, 'the bound ' + 'fails'",
        "passes": "note('passes')",
        "warns": "note('warns'); print('careful', file=sys.stderr)",
    }
    for expected in (list(chapters), ["dies", "fails"]):
        diary.write_text("")
        status, log = finish(start(chapters, "--keep-going"))
        assert status != 0
        assert sorted(diary.read_text().split()) == expected, log
        for cause in ("notebooks/fails: failed", "the bound fails", "kernel died", "stderr was"):
            assert cause in log


def test_one_job_runs_one_chapter_after_another(start, diary):
    chapters = {name: f"note('{name}'); time.sleep(1); note('{name}')" for name in ("a", "b")}
    status, log = finish(start(chapters, jobs=1))
    assert status == 0, log
    assert diary.read_text().split() == ["a", "a", "b", "b"]


def test_an_excluded_chapter_does_not_run(start, diary, tmp_path):
    config = tmp_path / "_config.yml"
    excluding = config.read_text().replace("execute:\n", "execute:\n  exclude_patterns: [b.md]\n")
    config.write_text(excluding)
    status, log = finish(start({"a": "note('a')", "b": "note('b')"}))
    assert status == 0, log
    assert diary.read_text().split() == ["a"]


def test_another_program_cannot_take_a_kernels_port(start, diary):
    first = """
import socket
from jupyter_client.connect import LocalPortCache
taken = []
def lose_the_race(self, ip):
    taken.append(socket.create_server((ip, 0)))
    return taken[-1].getsockname()[1]
LocalPortCache.find_available_port = lose_the_race
"""
    code = "import ipykernel; note(ipykernel.get_connection_info(unpack=True)['ip'])"
    status, log = finish(start({"a": code}, first=first))
    assert status == 0, log
    stem = Path(diary.read_text().strip())
    assert stem.is_absolute() and not list(stem.parent.glob(f"{stem.name}*"))  # None is left.


def test_a_folder_too_deep_for_socket_files_leaves_the_kernel_its_ports(tmp_path, monkeypatch):
    deep = tmp_path / ("folder" * 20)
    deep.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    assert SocketFileManager().transport == "tcp"


def test_an_interrupt_ends_the_kernels_and_starts_no_more(start, diary):
    build = start({name: f"note(os.getpid()); wait_for('{name}')" for name in ("a", "b", "c")})
    deadline = time.monotonic() + PATIENCE
    while len(diary.read_text().split()) < 2:
        assert build.poll() is None and time.monotonic() < deadline, build.log.read_text()
        time.sleep(0.1)
    os.kill(build.pid, signal.SIGINT)
    status, log = finish(build)
    kernels = [int(word) for word in diary.read_text().split()]
    assert status != 0 and "TimeoutError" not in log
    assert [psutil.pid_exists(kernel) for kernel in kernels] == [False, False]


def test_a_client_that_never_closes_and_a_kernel_that_never_starts_hold_up_nothing(start):
    """Jupyter's heartbeat hangs like this, if it is stopped before its thread has begun to run."""
    first = """
import sys, threading
import jupyter_client.channels, nbclient
sys.path.insert(0, "book/_ext")
from spherebook import execution
execution._SECONDS_WITHOUT_KERNEL = 3
jupyter_client.channels.HBChannel.stop = lambda self: threading.Event().wait()
launch = nbclient.NotebookClient.async_start_new_kernel
async def launch_all_but_one(self, **options):
    if self.page == "notebooks/absent":
        raise OSError("no more processes")
    await launch(self, **options)
nbclient.NotebookClient.async_start_new_kernel = launch_all_but_one
"""
    chapters = {"absent": "", "dies": "os._exit(1)", "passes": "note('passes')"}
    status, log = finish(start(chapters, "--keep-going", jobs=3, first=first))
    assert status != 0 and "Traceback" not in log
    for words in ("absent: failed", "no more processes", "kernel died", "passes: done in"):
        assert words in log
