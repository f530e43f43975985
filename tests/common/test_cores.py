import os
import subprocess
import sys
import threading
from unittest.mock import patch

import numpy as np
import pytest
import scipy.spatial

import nbsupport as nb
from nbsupport._common import machine as cores
from nbsupport._common.machine import in_parallel, together
from nbsupport._numerics import transforms, vecchia

VARIABLES = (cores.GENERAL_VARIABLE, cores.DUCC_VARIABLE, *cores.BLAS_VARIABLES)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Pretend to run on 6 cores of 64; return a function that lays out control groups."""
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)
    monkeypatch.setattr(cores, "_GROUP_TREE", tmp_path)
    monkeypatch.setattr(cores, "_OWN_GROUPS", tmp_path / "own")
    for variable in VARIABLES:
        monkeypatch.delenv(variable, raising=False)

    def lay_out(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


def test_affinity_counts_and_the_machine_only_where_there_is_none(machine, monkeypatch):
    assert cores.usable_cores() == 6
    monkeypatch.delattr(os, "sched_getaffinity")
    assert cores.usable_cores() == 64


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "3200000 100000"}, 6),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}, 2),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 6),
        ("4:memory:/\n2:cpu,cpuacct:/job", version_1("cpu,cpuacct/job", 200_000), 2),
        ("1:cpu:/seen/from/the/host", version_1("cpu", 300_000), 3),
        ("1:cpu:/", version_1("cpu", -1), 6),
    ],
)
def test_the_tightest_quota_above_the_process_counts(machine, own, files, expected):
    machine(own, files)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("1", 1), (" 3 ", 3), ("4,2", 4), ("99", 6), ("", 6), ("0", 6), ("-2", 6), ("many", 6)],
)
def test_the_environment_may_ask_for_fewer_threads(machine, monkeypatch, setting, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert cores.thread_count() == cores.thread_count(cores.DUCC_VARIABLE) == expected
    monkeypatch.setenv("DUCC0_NUM_THREADS", "2")
    assert (cores.thread_count(), cores.thread_count(cores.DUCC_VARIABLE)) == (expected, 2)


def test_one_thread_means_one_at_a_time(machine, monkeypatch):
    assert len(set(together(threading.get_ident, threading.get_ident))) == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert len(set(together(threading.get_ident, threading.get_ident))) == 1
    assert len(set(in_parallel(lambda _: threading.get_ident(), range(200), "work"))) == 1


def test_the_search_for_neighbours_keeps_to_the_quota(machine):
    machine("0::/", {"cpu.max": "200000 100000"})
    points = nb.halton(3000)
    query = scipy.spatial.KDTree.query
    with patch.object(scipy.spatial.KDTree, "query", autospec=True, side_effect=query) as spy:
        vecchia.earlier_neighbours(points, np.arange(len(points)), 4)
    assert {call.kwargs["workers"] for call in spy.call_args_list} == {1, 2}


def test_the_transforms_keep_to_the_quota(machine):
    sht = pytest.importorskip("ducc0").sht
    machine("0::/", {"cpu.max": "200000 100000"})
    with patch.object(transforms, "_sht") as loader:
        loader.return_value = spy = type(loader)(wraps=sht)
        moments = transforms.Transform(nb.halton(50)).moments(np.ones(50), 4)
        transforms.GramOperator(moments, 2)(np.ones(9))
    assert {call.kwargs["nthreads"] for call in spy.mock_calls if call.kwargs} == {2}


def blas_threads(code, **variables):
    """Give the BLAS two threads in a new process and run the code; return what it then has."""
    program = f"""
import os, nbsupport as nb, threadpoolctl
threadpoolctl.threadpool_limits(2)
{code}
pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
print(max(pool["num_threads"] for pool in pools), os.environ.get("OPENBLAS_NUM_THREADS"))
"""
    clean = {name: value for name, value in os.environ.items() if name not in VARIABLES}
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, env=clean | variables, text=True).split()


def test_only_a_call_of_share_cores_limits_the_blas_and_a_users_number_stands():
    assert blas_threads("nb.share_cores()") == ["1", "1"]
    assert blas_threads("nb.share_cores()", OMP_NUM_THREADS="2") == ["2", "None"]
    assert blas_threads("from nbsupport import plots; plots.use_style()") == ["2", "None"]
