from pathlib import Path

import pytest
from sphinx.errors import ConfigError

from spherebook import execution

CHAPTERS = {path.stem for path in Path(__file__).parents[2].glob("notebooks/*.md")}
PAGES = {f"notebooks/{chapter}" for chapter in CHAPTERS}


def test_every_name_is_a_chapter():
    awaited = {name for names in execution.WAITS_FOR.values() for name in names}
    assert {*execution.LONGEST_FIRST, *execution.WAITS_FOR, *awaited} <= CHAPTERS


def test_long_chapters_start_first_and_one_that_waits_holds_up_no_other():
    order = [Path(page).name for page in sorted(PAGES, key=execution.rank)]
    long, waiting = list(execution.LONGEST_FIRST), list(execution.WAITS_FOR)
    assert order == long + sorted(CHAPTERS - {*long, *waiting}) + waiting


@pytest.mark.parametrize(("cores", "gigabytes", "jobs"), [(2, 64, 2), (16, 13, 3), (8, 1, 1)])
def test_cores_and_memory_limit_the_jobs(monkeypatch, cores, gigabytes, jobs):
    monkeypatch.setattr(execution, "usable_cores", lambda: cores)
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", str(gigabytes))
    monkeypatch.delenv("NBSUPPORT_JOBS", raising=False)
    assert execution.job_count() == jobs
    monkeypatch.setenv("NBSUPPORT_JOBS", "5")
    assert execution.job_count() == 5


@pytest.mark.parametrize("setting", ["0", "-1", "1.5", "auto"])
def test_a_senseless_number_of_jobs_is_refused(monkeypatch, setting):
    monkeypatch.setenv("NBSUPPORT_JOBS", setting)
    with pytest.raises(ConfigError, match="NBSUPPORT_JOBS must be a whole number"):
        execution.job_count()


def test_a_kernel_has_one_thread_beside_others_and_all_or_the_users_number_alone(monkeypatch):
    monkeypatch.setattr(execution, "usable_cores", lambda: 6)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert execution.kernel_environment(1)["OMP_NUM_THREADS"] == "6"
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    assert execution.kernel_environment(1)["OMP_NUM_THREADS"] == "4"
    beside = execution.kernel_environment(2)
    assert beside["OMP_NUM_THREADS"] == beside["OPENBLAS_NUM_THREADS"] == "1"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_kernel_reuses_its_memory_unless_the_user_says_otherwise(jobs, monkeypatch):
    monkeypatch.delenv("MALLOC_MMAP_MAX_", raising=False)
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "1000")
    environment = execution.kernel_environment(jobs)
    assert environment["MALLOC_MMAP_MAX_"] == "0"
    assert environment["MALLOC_TRIM_THRESHOLD_"] == "1000"
