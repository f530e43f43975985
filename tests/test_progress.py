import sys

import pytest

from nbsupport import progress


@pytest.mark.parametrize(
    ("place", "setting", "shown"),
    [("terminal", "", True), ("notebook", "", True), ("notebook", "0", False), ("pipe", "", False)],
)
def test_progress_shows_only_where_someone_watches(place, setting, shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("NBSUPPORT_PROGRESS", setting)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert list(progress.progress(range(3), "solving")) == [0, 1, 2]
    assert ("solving" in capsys.readouterr().err) == shown
