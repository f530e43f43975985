from pathlib import Path

import pytest
from sphinx.errors import ConfigError

from spherebook import schedule

CHAPTERS = {path.stem for path in Path(__file__).parents[2].glob("notebooks/*.md")}
PAGES = {f"notebooks/{chapter}" for chapter in CHAPTERS}
REPRODUCTION = "notebooks/11_reproduction"


def test_every_name_is_a_chapter():
    awaited = {name for names in schedule.WAITS_FOR.values() for name in names}
    assert {*schedule.LONGEST_FIRST, *schedule.WAITS_FOR, *awaited} <= CHAPTERS


def test_long_chapters_start_first_and_every_chapter_starts():
    waiting, order = set(PAGES), []
    while page := schedule.next_page(waiting, []):
        waiting.remove(page)
        order.append(Path(page).name)
    long = list(schedule.LONGEST_FIRST)
    assert order == long + sorted(CHAPTERS - set(long))


def test_a_chapter_waits_only_for_the_unfinished_ones_that_it_reuses():
    running = ["notebooks/09_integration"]
    assert schedule.next_page([REPRODUCTION], running) is None
    assert schedule.next_page([REPRODUCTION, "notebooks/mine"], running) == "notebooks/mine"
    assert schedule.next_page([REPRODUCTION], ["notebooks/14_million"]) == REPRODUCTION


@pytest.mark.parametrize(("cores", "gigabytes", "jobs"), [(2, 64, 2), (16, 13, 3), (8, 1, 1)])
def test_cores_and_memory_limit_the_jobs(monkeypatch, cores, gigabytes, jobs):
    monkeypatch.setattr(schedule, "usable_cores", lambda: cores)
    monkeypatch.setenv("NBSUPPORT_MEMORY_GB", str(gigabytes))
    monkeypatch.delenv("NBSUPPORT_JOBS", raising=False)
    assert schedule.job_count() == jobs
    monkeypatch.setenv("NBSUPPORT_JOBS", "5")
    assert schedule.job_count() == 5


@pytest.mark.parametrize("setting", ["0", "-1", "1.5", "auto"])
def test_a_senseless_number_of_jobs_is_refused(monkeypatch, setting):
    monkeypatch.setenv("NBSUPPORT_JOBS", setting)
    with pytest.raises(ConfigError, match="NBSUPPORT_JOBS must be a whole number"):
        schedule.job_count()


def test_a_kernel_has_one_thread_beside_others_and_all_or_the_users_number_alone(monkeypatch):
    monkeypatch.setattr(schedule, "usable_cores", lambda: 6)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert schedule.kernel_environment(1)["OMP_NUM_THREADS"] == "6"
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    assert schedule.kernel_environment(1)["OMP_NUM_THREADS"] == "4"
    beside = schedule.kernel_environment(2)
    assert beside["OMP_NUM_THREADS"] == beside["OPENBLAS_NUM_THREADS"] == "1"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_kernel_reuses_its_memory_unless_the_user_says_otherwise(jobs, monkeypatch):
    monkeypatch.delenv("MALLOC_MMAP_MAX_", raising=False)
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "1000")
    environment = schedule.kernel_environment(jobs)
    assert environment["MALLOC_MMAP_MAX_"] == "0"
    assert environment["MALLOC_TRIM_THRESHOLD_"] == "1000"
